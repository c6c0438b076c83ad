import re

import pytest
from pages import box, choose, control, plot, press, slot, type_in, wait_for_plot
from playwright.sync_api import expect

from hhdma_core import PeriodicSpikes, Scenario, solve_dma
from layouts.shared.text import significant

PANELS = ("mu_v", "sigma_l", "sigma_g", "Z_l", "Z_g", "S")
SIMULATED = "plot.data.some(trace => trace.meta === 'simulation')"


def expect_readout(page, scenario):
    expect(slot(page, "readouts").locator("td").nth(2)).to_have_text(
        significant(solve_dma(scenario).firings[0].jitter_g)
    )


def test_the_first_view_is_drawn_and_fits_a_laptop(open_page):
    page = open_page()
    expect_readout(page, Scenario())
    for name in PANELS:
        expect(plot(page, name).locator(".js-line").first).to_be_attached()
        expect(plot(page, name)).to_be_in_viewport(ratio=0.99)
    for name in ("β0 Total noise", "β1 Common noise", "J Coupling", "N Ensemble size"):
        expect(page.get_by_role("slider", name=name)).to_be_in_viewport(ratio=0.99)


def test_each_slider_moves_the_theory_by_keyboard_and_the_link_restores_it(open_page):
    page, values = open_page(), {}
    for key, value in {"beta0": 0.102, "J": 2, "N": 110, "beta1": 0.00102}.items():
        page.wait_for_timeout(400)
        control(page, key).get_by_role("slider").press("ArrowRight")
        values[key] = value
        expect(box(page, key)).to_have_value(str(value))
        expect_readout(page, Scenario(**values))
    expect(page).to_have_url(re.compile(r"\?beta0=0.102&J=2&N=110&beta1=0.00102$"))
    again = open_page("?" + page.url.split("?")[1])
    expect_readout(again, Scenario(**values))
    expect(box(again, "N")).to_have_value("110")


def test_common_noise_follows_total_noise_down(open_page):
    page = open_page("?beta1=0.1")
    control(page, "beta0").get_by_role("slider").press("ArrowLeft")
    expect(box(page, "beta1")).to_have_value("0.098")
    expect_readout(page, Scenario(0.098, 0.098))


@pytest.mark.long
def test_changing_the_input_and_resetting(open_page):
    page = open_page("?J=40")
    choose(page, "input", "Periodic train")
    type_in(page, "interval", "50")
    expect(slot(page, "spike")).to_have_text("Spike 1 of 4")
    expect_readout(page, Scenario(J=40, input=PeriodicSpikes(5, 50)))
    press(page, "Next spike")
    wait_for_plot(page, "Z_g", "plot.layout.xaxis.range[0] > 53 && plot.layout.xaxis.range[1] < 54")
    press(page, "Reset")
    expect_readout(page, Scenario())
    expect(box(page, "time")).to_have_value("100")
    expect(box(page, "J")).to_have_value("0")
    expect(page).to_have_url(re.compile("/$"))


def test_the_inputs_own_controls_follow_its_type_and_reset(open_page):
    page, thumb = open_page(), "[data-control=amplitude] [role=slider]"
    type_in(page, "amplitude", "7")
    expect(page.locator(thumb)).to_have_attribute("aria-valuenow", "7")
    press(page, "Reset")
    expect(box(page, "amplitude")).to_have_value("5")
    page.locator(thumb).press("ArrowRight")
    expect_readout(page, Scenario().with_values(amplitude=5.2))
    choose(page, "input", "Constant current")
    expect(box(page, "amplitude")).to_have_value("10")
    expect(page.locator(thumb)).to_have_attribute("aria-valuenow", "10")
    expect(page).to_have_url(re.compile(r"/\?input=constant$"))


def test_bad_values_leave_the_last_good_plots(open_page):
    page = open_page("?J=100")
    for key, text, words in (("N", "2.5", "whole number"), ("beta1", "0.4", "above beta0"), ("J", "<b>x", "'<b>x'")):
        before = box(page, key).input_value()
        type_in(page, key, text)
        expect(control(page, key).get_by_role("alert")).to_contain_text(words)
        expect_readout(page, Scenario(J=100))
        type_in(page, key, before)
        expect(control(page, key).locator(".error")).to_be_empty()


def test_a_bad_link_shows_its_message_even_in_a_folded_group(open_page):
    page = open_page("?g_Na=lots&N=0&input=none")
    for key in ("g_Na", "N", "input"):
        expect(control(page, key).get_by_role("alert")).to_be_visible()
    expect_readout(page, Scenario())


def test_zoom_is_shared_and_survives_the_sliders_and_pin_stays(open_page):
    page = open_page()
    area = plot(page, "sigma_l").bounding_box()
    page.mouse.move(area["x"] + 130, area["y"] + 100)
    page.mouse.down()
    page.mouse.move(area["x"] + 200, area["y"] + 100, steps=4)
    page.mouse.up()
    expect(page).to_have_url(re.compile("t0=10"))
    press(page, "Pin")
    type_in(page, "J", "200")
    expect_readout(page, Scenario(J=200))
    zoom = plot(page, "sigma_l").evaluate("plot => plot.layout.xaxis.range")
    assert zoom[1] - zoom[0] < 10
    for name in ("mu_v", "sigma_g", "S"):
        wait_for_plot(page, name, f"plot.layout.xaxis.range[0] === {zoom[0]} && plot.data[0].meta === 'pinned'")
    expect(slot(page, "pinned")).to_contain_text("J 0,")


def test_a_simulation_lands_hides_for_other_values_and_comes_back_with_its_link(open_page):
    page = open_page("?trials=16&seed=5")
    press(page, "Run simulation")
    expect(slot(page, "job")).to_have_text("Finished: 16 trials.")
    for name in PANELS:
        wait_for_plot(page, name, SIMULATED)
    expect(page).to_have_url(re.compile("job="))
    wait_for_plot(open_page("?" + page.url.split("?")[1]), "S", SIMULATED)
    type_in(page, "J", "10")
    expect(slot(page, "notes")).to_contain_text("other parameters")
    wait_for_plot(page, "S", f"!{SIMULATED}")
    page.get_by_text("My simulations").click()
    expect(slot(page, "jobs")).to_contain_text("16 trials")


@pytest.mark.long
def test_a_long_simulation_sharpens_leaves_the_sliders_live_and_can_be_cancelled(open_page):
    page = open_page("?trials=50000")
    press(page, "Run simulation")
    label = slot(page, "readouts").locator("th").nth(1)
    expect(label).not_to_have_text(label.inner_text())
    expect(slot(page, "progress")).to_be_visible()
    type_in(page, "N", "4")
    expect_readout(page, Scenario(N=4))
    press(page, "Cancel")
    expect(slot(page, "job")).to_contain_text("Cancelled")


def test_the_switch_simulates_whenever_the_sliders_rest(open_page):
    page = open_page("?trials=8&seed=6")
    page.get_by_text("Run whenever the sliders rest").click()
    wait_for_plot(page, "S", SIMULATED)
    type_in(page, "J", "200")
    expect(slot(page, "readouts").locator("tr").nth(1)).to_contain_text("103.3")


def test_a_phone_in_the_dark(open_page):
    page = open_page(viewport={"width": 390, "height": 844}, color_scheme="dark")
    assert page.evaluate("() => document.documentElement.scrollWidth") == 390
    expect(plot(page, "mu_v")).to_be_in_viewport(ratio=0.5)
    expect(control(page, "beta0")).to_be_in_viewport(ratio=0.99)
    wait_for_plot(page, "mu_v", "plot.layout.paper_bgcolor === '#19202a'")
    press(page, "Light")
    wait_for_plot(page, "mu_v", "plot.layout.paper_bgcolor === '#ffffff'")
