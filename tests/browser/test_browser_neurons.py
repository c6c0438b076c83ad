"""The live sample and the Neurons view in the browser."""

import re

import pytest
from pages import SHOWN, control, plot, press, settle, slot, type_in, wait_for_plot
from playwright.sync_api import expect

LIVE = "plot => plot.data.filter((trace) => trace.uid?.startsWith('live')).length"
# After every change to the page: is a sample of other values on it without saying so?
WATCH = """() => {
    window.seen = { samples: 0, unmarked: 0 };
    let view, live;
    const check = () => queueMicrotask(() => {
        const label = document.querySelector('[data-slot="live"] th')?.textContent;
        const { data } = SHOWN(document.querySelector("[data-panel=mu_v] .plot"));
        const isFaded = data.every(({ meta, opacity }) => meta !== "live" || opacity < 0.3);
        const isMarked = !label || (label.startsWith("Live, ") && isFaded);
        seen.unmarked += Boolean(view && live && view !== live && !isMarked);
    });
    document.addEventListener("hhdma-drawn", ({ detail }) => { view = detail.scenario; check(); });
    document.addEventListener("hhdma-live", ({ detail }) => {
        seen.samples += live !== detail.scenario;
        live = detail.scenario;
        check();
    });
}""".replace("SHOWN", SHOWN)


def test_it_follows_a_drag_and_never_passes_for_other_values(open_page):
    page = open_page()
    settle(page)
    page.evaluate(WATCH)
    thumb = control(page, "beta0").get_by_role("slider").bounding_box()
    page.mouse.move(thumb["x"] + 5, thumb["y"] + 5)
    page.mouse.down()
    for step in range(2000):
        page.mouse.move(thumb["x"] + 10 + step % 100, thumb["y"] + 5)
        if page.evaluate("seen.samples") >= 8:
            break
    seen = page.evaluate("seen")
    assert (seen["samples"] >= 8, seen["unmarked"]) == (True, 0)
    page.mouse.up()
    settle(page)
    expect(slot(page, "live").locator("th")).to_have_text("Live: 16 trials")
    expect(page.locator("[data-age=behind], [data-age=stale]")).to_have_count(0)


def test_it_can_be_switched_off_and_the_link_keeps_that(open_page):
    page = open_page()
    settle(page)
    assert (plot(page, "mu_v").evaluate(LIVE), plot(page, "Z_l").locator(".point").count()) == (12, 100)
    control(page, "live").get_by_role("checkbox").click()
    expect(page).to_have_url(re.compile("live=0"))
    asked = []
    page.on("request", lambda sent: asked.append(sent.url))
    type_in(page, "J", "50")
    settle(page)
    assert plot(page, "mu_v").evaluate(LIVE) == 0
    assert not any("api/live" in each for each in asked)
    expect(slot(page, "no-simulation")).to_have_text("Not run yet.")


def test_a_sample_that_is_too_large_says_so(open_page):
    page = open_page("?view=neurons")
    type_in(page, "N", "1000000")
    expect(page.locator('[data-panel="raster"]')).to_contain_text("too large for a live sample")
    settle(page)
    assert plot(page, "traces").evaluate(LIVE) == 0


def test_the_views_share_a_link_and_the_history(open_page):
    page = open_page("?J=50")
    page.get_by_role("link", name="Neurons").click()
    expect(page).to_have_url(re.compile(r"\?J=50&view=neurons$"))
    expect(page.locator(".panel:visible")).to_have_count(7)
    expect(page.get_by_role("columnheader", name="CV")).to_be_visible()
    page.get_by_role("link", name="Sweep").click()
    expect(plot(page, "jitter_l")).to_be_visible()
    page.get_by_role("link", name="Neurons").click()
    expect(plot(page, "phase")).to_be_visible()
    page.get_by_role("link", name="Explorer").click()
    expect(plot(page, "S")).to_be_visible()
    expect(page).to_have_url(re.compile(r"\?J=50$"))


@pytest.mark.long
def test_play_moves_the_cloud_without_the_server_and_pause_keeps_the_moment(open_page):
    page, asked = open_page("?view=neurons&beta0=0.3"), []
    settle(page)
    cloud = f"String({SHOWN}(plot).data.findLast((trace) => trace.mode === 'markers').x)"
    before, time = plot(page, "phase").evaluate(f"plot => {cloud}"), slot(page, "moment").inner_text()
    page.on("request", lambda sent: asked.append(sent.url))
    press(page, "Play")
    wait_for_plot(page, "phase", f"{cloud} !== '{before}'")
    expect(slot(page, "moment")).not_to_have_text(time)
    press(page, "Pause")
    settle(page)
    assert not any("/api/" in each for each in asked)
    again = open_page("?" + page.url.split("?")[1])
    expect(slot(again, "moment")).to_have_text(slot(page, "moment").inner_text())


def test_the_exported_figure_has_the_neurons_and_names_the_live_sample(open_page):
    page = open_page("?view=neurons&figure=raster,phase")
    settle(page)
    page.get_by_text("Export", exact=True).click()
    with page.expect_download() as download:
        press(page, "Figure as SVG")
    picture = download.value.path().read_text(encoding="utf-8")
    assert "Live sample, 16 trials, seed 0" in picture
    assert picture.count('class="point"') > 250
    assert "t = 103.69 ms" in picture and "A diamond is" in picture
    assert len(re.findall(r'class="xlines-above crisp" d="M[^"]+H', picture)) == 2
