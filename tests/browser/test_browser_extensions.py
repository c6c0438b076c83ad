"""The groups Noise and Coupling, in Chromium."""

import pytest
from pages import box, choose, control, press, settle, slot, type_in
from playwright.sync_api import expect


def test_they_are_folded_and_are_part_of_the_scenario(open_page):
    page = open_page("?live=0")
    expect(control(page, "spread")).to_be_hidden()
    page.locator("[data-group=noise] summary").click()
    assert control(page, "area").get_by_role("slider").get_attribute("aria-valuenow") == "5"
    type_in(page, "spread", "0.3")
    choose(page, "spread_of", "Leak reversal")
    expect(control(page, "spread").locator(".unit")).to_have_text("mV")
    expect(box(page, "spread")).to_have_value("0.3")
    expect(page.locator("[data-group=noise] summary")).to_contain_text("2 changed")
    settle(page)
    press(page, "Pin")
    type_in(page, "spread", "1")
    expect(slot(page, "readouts")).to_contain_text("Pinned, ΔvL = 0.3")
    press(page, "Reset")
    expect(control(page, "spread").locator(".unit")).to_have_text("µA/cm²")
    expect(page.locator("[data-group=noise] .changed")).to_be_empty()


@pytest.mark.long
def test_a_lesson_shows_only_its_own_and_an_area_can_be_taken_away(open_page):
    page = open_page("lesson/small-patch")
    expect(box(page, "area")).to_be_visible()
    expect(control(page, "spread")).to_be_hidden()
    expect(page.locator("[data-group=coupling]")).to_be_hidden()
    type_in(page, "area", "")
    expect(page.locator("[data-group=noise] .changed")).to_be_empty()
    assert "area=3000" not in page.url


@pytest.mark.long
def test_a_model_is_offered_only_what_can_act_on_it(open_page):
    page = open_page("?model=fhn&area=100")
    expect(page.locator('[data-error=""]')).to_contain_text("FitzHugh-Nagumo has no channels")
    assert [control(page, key).count() for key in ("area", "temperature", "g_gap")] == [0, 0, 1]
