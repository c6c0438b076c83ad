"""The sliders, and the drafts that stand in for Plotly at the start and during a gesture."""

import io

import numpy as np
import pytest
from pages import SHOWN, box, control, plot, settle, slot, type_in
from PIL import Image
from playwright.sync_api import expect
from scipy.ndimage import binary_dilation

from hhdma_core import Scenario, solve_dma

COUNT_REDRAWS = """() => {
    const react = Plotly.react;
    window.redraws = 0;
    Plotly.react = (...given) => (redraws++, react(...given));
}"""


def pictures(page):
    return [np.asarray(Image.open(io.BytesIO(each.screenshot())).convert("L"), int) for each in plots(page).all()]


def plots(page):
    return page.locator("main .plot:visible")


def assert_alike(first, second):
    """Whatever is dark in one picture is so, within two pixels, in the other."""
    for one, other in (*zip(first, second, strict=True), *zip(second, first, strict=True)):
        ink, near_ink = (np.abs(each - np.median(each)) > level for each, level in ((one, 90), (other, 45)))
        assert ink.sum() > 200
        assert (ink & ~binary_dilation(near_ink, np.ones((5, 5)))).sum() < 5


def thumb_of(page, key):
    thumb = control(page, key).get_by_role("slider").bounding_box()
    return thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2


@pytest.mark.parametrize(
    "query",
    [
        "?J=100&beta1=0.05&closure=dma,dma2,timing",
        pytest.param("?view=neurons&input=periodic&duration=60", marks=pytest.mark.long),
        pytest.param("?present=1&closure=dma,dma2&input=constant&duration=80&live=0", marks=pytest.mark.long),
    ],
)
def test_the_page_is_drawn_without_plotly_and_looks_the_same(open_page, query):
    page = open_page(query, refusals=True, device_scale_factor=1)
    settle(page)
    by_plotly = pictures(page)
    page.route("**/vendor/plotly-*", lambda route: route.abort())
    page.reload()
    expect(page.locator(".draft")).to_have_count(len(by_plotly))
    settle(page, by_plotly=False)
    assert_alike(pictures(page), by_plotly)
    page.unroute("**/vendor/plotly-*")
    plots(page).first.hover()
    expect(page.locator(".draft")).to_have_count(0)


def test_a_drag_needs_no_plotly_and_shows_what_plotly_would(open_page):
    page = open_page("?J=20")
    settle(page)
    page.evaluate(COUNT_REDRAWS)
    x, y = thumb_of(page, "J")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 100, y, steps=10)
    settle(page)
    assert page.evaluate("redraws") == 0
    assert {each.get_attribute("data-drafted") for each in plots(page).all()} == {"curves", "all"}
    J = float(box(page, "J").input_value())
    expect(slot(page, "readouts")).to_contain_text(f"{solve_dma(Scenario(J=J)).firings[0].time:.3f}")
    drafts = pictures(page)
    for each in plots(page).all():
        each.dispatch_event("pointermove")
    expect(page.locator(".draft")).to_have_count(0)
    assert_alike(drafts, pictures(page))


def test_plotly_sets_up_no_trace_that_is_never_drawn(open_page):
    types = open_page().evaluate("Object.keys(Plotly.PlotSchema.get().traces)")
    assert {"scatter", "heatmap"} <= set(types)
    assert len(types) < 10


def test_a_slider_reaches_both_ends_and_a_click_on_its_thumb_keeps_a_typed_value(open_page):
    page = open_page()
    type_in(page, "J", "33.3")
    page.mouse.click(*thumb_of(page, "J"))
    settle(page)
    expect(box(page, "J")).to_have_value("33.3")
    expect(control(page, "J").get_by_role("slider")).to_be_focused()
    for key, pixels, value in (("J", 600, "300"), ("N", -600, "1")):
        x, y = thumb_of(page, key)
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(max(x + pixels, 0), y + 100, steps=3)
        page.mouse.up()
        expect(box(page, key)).to_have_value(value)
    settle(page)
    assert plot(page, "S").evaluate(f"plot => {SHOWN}(plot) === plot")
