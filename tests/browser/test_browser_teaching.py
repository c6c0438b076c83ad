"""The sweep and paper pages, lessons and presentation mode, in Chromium."""

import re

import pytest
from pages import box, choose, control, plot, press, slot, type_in, wait_for_plot
from playwright.sync_api import expect


def click_at(page, target):
    spot = target.bounding_box()
    page.mouse.move(spot["x"] + spot["width"] / 2 - 1, spot["y"] + spot["height"] / 2)
    page.wait_for_timeout(200)
    page.mouse.click(spot["x"] + spot["width"] / 2, spot["y"] + spot["height"] / 2)


def test_a_sweep_is_chosen_simulated_and_opened_in_the_explorer(open_page):
    page = open_page("?N=10")
    page.get_by_role("link", name="Sweep").click()
    expect(slot(page, "notes")).to_contain_text("a₁ = 0.00")
    choose(page, "x", "Common noise")
    expect(box(page, "x1")).to_have_value("0.1")
    type_in(page, "points", "3")
    press(page, "Run simulation")
    expect(slot(page, "job")).to_have_text("Finished: 300 trials.")
    simulated = plot(page, "jitter_g").locator(".trace:has(.errorbar) .point")
    expect(simulated).to_have_count(3)
    expect(page).to_have_url(re.compile(r"sweep\?N=10&x=beta1&points=3&job="))
    click_at(page, simulated.nth(1))
    expect(page).to_have_url(re.compile(r"/\?N=10&beta1=0.05&job="))
    expect(slot(page, "readouts")).to_contain_text("100 trials")


def test_a_sweeps_job_can_be_cancelled(open_page):
    page = open_page("sweep?trials=20000")
    press(page, "Run simulation")
    press(page, "Cancel")
    expect(slot(page, "job")).to_contain_text("Cancelled")


def test_a_map_opens_its_cells(open_page):
    page = open_page("sweep?xn=5&yn=3")
    choose(page, "y", "Ensemble size")
    wait_for_plot(page, "S_max", "plot.data[0].type === 'heatmap'")
    click_at(page, plot(page, "S_max").locator(".nsewdrag"))
    expect(page).to_have_url(re.compile(r"/\?J=150&N=100$"))


def test_changing_the_input_drops_a_swept_parameter_that_it_does_not_have(open_page):
    page = open_page("sweep?input=periodic&x=interval&xn=4")
    expect(box(page, "spike")).to_have_value("2")
    choose(page, "input", "Single spike")
    expect(control(page, "x")).to_contain_text("Coupling")
    expect(page.locator(".error:not(:empty)")).to_have_count(0)


@pytest.mark.long
def test_the_paper_page_draws_everything_and_simulates_on_request(open_page):
    page = open_page("paper")
    expect(page.locator("[data-verdict=agrees]")).to_have_count(14)
    expect(page.locator(".js-plotly-plot")).to_have_count(24)
    press(page, "Simulate Figure 2")
    expect(page.locator("[data-verdict=differs]").last).to_contain_text("0.0083")
    expect(page.locator('[data-figure="2"] .js-fill')).to_have_count(2)
    page.locator('[data-figure="10"]').get_by_role("link").first.click()
    expect(slot(page, "notes")).to_contain_text("ends at 28.67 ms")


@pytest.mark.long
def test_a_lesson_sets_the_controls_and_reveals_its_answer(open_page):
    page = open_page()
    page.get_by_text("Lessons", exact=True).click()
    page.get_by_role("link", name="Pooling and").click()
    expect(box(page, "N")).to_have_value("1")
    expect(page.get_by_text("One hundred.")).to_be_hidden()
    page.get_by_text("Show the answer").click()
    expect(page.get_by_text("One hundred.")).to_be_visible()
    page.get_by_role("link", name="Next lesson").click()
    expect(box(page, "N")).to_have_value("10000")


def test_a_lecturers_own_lesson_is_text_and_a_broken_one_is_explained(open_page, server):
    folder = server.folder / "lessons"
    lines = (
        'title = "Mine"',
        'question = "<b>Why?</b>"',
        'link = "http://lab/?J=42&pin=?N=7"',
        'move = "m"',
        'answer = "a"',
    )
    (folder / "mine.toml").write_text("\n".join(lines))
    (folder / "broken.toml").write_text("\n".join(lines[:-1]))
    page = open_page("lesson/mine")
    expect(slot(page, "lesson")).to_contain_text("<b>Why?</b>")
    expect(box(page, "J")).to_have_value("42")
    expect(slot(page, "pinned")).to_contain_text("N 7")
    expect(page.locator("header .menu").first).to_contain_text("'broken.toml' cannot be read: it needs a line answer")


def test_presentation_mode_is_kept_in_the_link(open_page):
    page = open_page("?controls=J")
    press(page, "Present")
    page.get_by_text("What to present").click()
    control(page, "panels").get_by_role("checkbox").first.uncheck()
    expect(page).to_have_url(re.compile("present=1&panels=sigma_l"))
    again = open_page("?" + page.url.split("?")[1])
    wait_for_plot(again, "S", "plot.layout.font.size >= 18 && plot.data[0].line.width > 4")
    expect(again.locator(".panel:visible")).to_have_count(5)
    expect(again.get_by_role("slider")).to_have_count(1)


def test_the_equations_are_typeset_without_the_internet(open_page):
    page = open_page()
    press(page, "What am I looking at?")
    expect(page.locator("dialog mjx-container")).to_have_count(12)
    expect(page.locator("dialog [data-mjx-error]")).to_have_count(0)
    expect(page.locator("dialog.about")).to_contain_text("24 deterministic equations")
    assert page.locator("#about > :first-child").evaluate("image => image.naturalWidth > 0")
    expect(page.locator("#about > :nth-last-child(3) mjx-container")).to_have_count(4)
