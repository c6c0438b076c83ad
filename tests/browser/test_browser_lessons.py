"""Each lesson as a student takes it: open it, make its move, and find its answer on the screen."""

import itertools

import pytest
from pages import box, control, plot, press, settle, slot, type_in
from playwright.sync_api import expect
from pytest import approx

from callbacks.pages import BUILT_IN_LESSONS
from hhdma_core.service.storage.lessons import read_lessons

LESSONS = [lesson.name for lesson in read_lessons(BUILT_IN_LESSONS)]

COLUMNS = ("time", "jitter_l", "jitter_g", "probability", "S_max", "S_prime_max")


@pytest.fixture
def page(open_page, request):
    opened = open_page("lesson/" + request.node.name.removeprefix("test_").replace("_", "-"))
    settle(opened)
    return opened


AXES_AND_FIT = """plots => plots.map(({ layout: { xaxis, yaxis }, _fullData, offsetParent }) => {
    const isIn = (value, [low, high]) => low <= value && value <= high;
    const lines = _fullData.filter((each) => each.mode === "lines" && each.yaxis === "y" && each.opacity === 1);
    const curves = lines.filter((each) => each.meta !== "dma2");  // One lesson shows DMA2 leaving the plot.
    const heights = curves.flatMap(({ x, y }) => [...y].filter((_, k) => isIn(x[k], xaxis.range)));
    const isHeld = offsetParent.dataset.panel !== "phase";
    return [isHeld && [xaxis.range, yaxis.range], !isHeld || heights.every((each) => isIn(each, yaxis.range))];
})"""


def move(page, **values):
    """Make a move. The axes must hold still, and the curves must stay within them."""
    before = page.locator("main .plot:visible").evaluate_all(AXES_AND_FIT)
    for key, value in values.items():
        type_in(page, key, str(value))
    settle(page)
    assert page.locator("main .plot:visible").evaluate_all(AXES_AND_FIT) == [[each[0], True] for each in before]
    expect(page.locator("main")).not_to_contain_text("outside these axes")


def readout(page, column, row=0):
    cell = slot(page, "readouts").locator("tr").nth(row).locator("td").nth(COLUMNS.index(column))
    expect(cell).to_be_in_viewport()
    return float(cell.inner_text().split()[0])


def drawn_heights(page, name):
    expect(plot(page, name)).to_be_in_viewport(ratio=0.99)
    return [each.bounding_box()["height"] for each in plot(page, name).locator(".js-line").all()]


def test_every_lesson_is_taken_here():
    assert all(f"test_{name.replace('-', '_')}" in globals() for name in LESSONS)


def test_action_potential(page):
    move(page, amplitude=6)
    pinned, _, fired = (
        each.bounding_box()["height"]
        for each in plot(page, "traces").locator(".trace:not([class*=live]) .js-line").all()
    )
    assert fired > 10 * pinned


@pytest.mark.long
def test_f_i_curve(page):
    def rates():
        return plot(page, "steady_rate").evaluate("plot => [...plot._fullData[0].y]")

    assert "/sweep?" in page.url
    expect(slot(page, "lesson")).to_be_visible()
    expect(page.get_by_role("slider")).to_have_count(1)
    assert rates()[6] == 0
    move(page, beta0=2)
    assert rates()[6] > 40
    press(page, "Reset")
    expect(box(page, "beta0")).to_have_value("0")


def test_pooling(page):
    expect(page.locator(".panel:visible")).to_have_count(2)
    expect(page.get_by_role("slider")).to_have_count(1)
    move(page, N=100)
    assert readout(page, "jitter_g", row=1) == approx(0.066, abs=0.0005)
    assert readout(page, "jitter_g") == approx(readout(page, "jitter_g", row=1) / 10)
    assert readout(page, "jitter_l") == readout(page, "jitter_l", row=1)
    pinned, pooled = drawn_heights(page, "Z_g")
    assert pooled / pinned == approx(10, rel=0.25)
    press(page, "Reset")
    expect(box(page, "N")).to_have_value("1")
    expect(slot(page, "readouts")).to_contain_text("Pinned")
    press(page, "Close")
    expect(page.locator(".panel:visible")).to_have_count(6)
    page.go_back()
    expect(slot(page, "lesson")).to_be_visible()


@pytest.mark.long
def test_common_noise(page):
    assert readout(page, "jitter_l") / readout(page, "jitter_g") == approx(100)
    move(page, beta1=0.01)
    assert readout(page, "jitter_l") / readout(page, "jitter_g") == approx(10, rel=0.01)
    move(page, beta1=0.05, N=1000)
    assert readout(page, "jitter_g") / readout(page, "jitter_l") == approx(0.5, rel=0.01)


@pytest.mark.long
def test_coupling(page):
    move(page, J=200)
    gains = [1 - readout(page, name) / readout(page, name, row=1) for name in ("jitter_l", "jitter_g")]
    assert gains[0] > 0.4
    assert gains[1] == approx(0.15, abs=0.01)
    assert readout(page, "time") < readout(page, "time", row=1)
    move(page, J=-50)
    pinned, inhibited = drawn_heights(page, "Z_l")
    assert inhibited < pinned


@pytest.mark.long
def test_synchrony(page):
    assert (readout(page, "S_max"), readout(page, "S_prime_max")) == (0.25, 0)
    assert drawn_heights(page, "S")[1] < 15
    move(page, beta1=0, J=100)
    assert readout(page, "S_max") > 0.05
    assert drawn_heights(page, "S")[1] > 60


@pytest.mark.long
def test_refractoriness(page):
    expect(slot(page, "spike")).to_have_text("Spike 1 of 8")
    expect(control(page, "interval").get_by_role("slider")).to_be_visible()
    move(page, interval=10)
    expect(slot(page, "spike")).to_have_text("Spike 1 of 10")
    move(page, amplitude=20)
    assert int(slot(page, "spike").inner_text().split()[-1]) > 10


@pytest.mark.long
def test_fourth_order(page):
    expect(plot(page, "sigma_l")).not_to_contain_text("ends")
    move(page, beta0=0.1)
    expect(plot(page, "sigma_l")).to_contain_text("DMA2 ends")
    assert plot(page, "sigma_l").evaluate("plot => plot.layout.shapes.at(-1).x0") == approx(61, abs=0.5)
    press(page, "Run simulation")
    expect(slot(page, "job")).to_contain_text("Finished")
    settle(page)
    assert readout(page, "jitter_l", row=2) > 2 * readout(page, "jitter_l")


def live_readout(page, column):
    return float(slot(page, "live").locator("td").nth(column).inner_text().split()[0])


@pytest.mark.long
def test_why_it_fails(page):
    def height_of_the_cloud():
        return plot(page, "phase").locator(".points").first.bounding_box()["height"]

    before = height_of_the_cloud()
    move(page, beta0=0.3)
    assert height_of_the_cloud() > 2 * before
    assert readout(page, "jitter_l") == 0.136
    assert live_readout(page, 1) == approx(0.21, abs=0.015)
    expect(slot(page, "verdict")).to_contain_text("wrong here")


@pytest.mark.long
def test_stochastic_resonance(page):
    def answering():
        times = plot(page, "raster").evaluate("plot => [...plot._fullData.find((trace) => trace.mode === 'markers').x]")
        return sum(2 < (each - 15) % 25 < 8 for each in times) / len(times)

    expect(page.locator('[data-panel="raster"]')).to_contain_text("None of these neurons fires")
    move(page, beta0=0.5)
    assert answering() > 0.95
    assert live_readout(page, 4) == approx(8, abs=0.7)
    expect(plot(page, "intervals").locator(".js-line")).to_be_in_viewport()
    move(page, beta0=4)
    assert answering() < 0.5


@pytest.mark.long
def test_reliable_timing(page):
    assert live_readout(page, 1) > 1
    assert plot(page, "raster").locator(".point").count() > 1200
    move(page, deviation=6)
    assert live_readout(page, 1) == approx(0.1, abs=0.03)


@pytest.mark.long
def test_small_patch(page):
    expect(page.locator('[data-panel="raster"]')).to_contain_text("None of these neurons fires")
    move(page, area=100)
    assert live_readout(page, 4) == approx(9, abs=1)
    expect(slot(page, "verdict")).to_contain_text("wrong here")


@pytest.mark.long
def test_gap_junctions(page):
    move(page, spread=0.3)
    assert readout(page, "jitter_l") > 5 * readout(page, "jitter_l", row=1)
    move(page, g_gap=2)
    assert readout(page, "jitter_l") < readout(page, "jitter_l", row=1)
    assert readout(page, "S_max") > 0.7


@pytest.mark.long
def test_delay(page):
    expect(slot(page, "spike")).to_have_text("Spike 1 of 1")
    move(page, delay=10)
    expect(slot(page, "spike")).to_have_text("Spike 16 of 16")
    assert readout(page, "jitter_l") == approx(readout(page, "jitter_g"), rel=0.05)


@pytest.mark.long
def test_gamma_rhythm(page):
    def longest_silence():
        """In the first trial, within the frame."""
        times = sorted(
            plot(page, "raster").evaluate("plot => [...plot._fullData.find((each) => each.uid === 'live0-markers').x]")
        )
        return max(later - earlier for earlier, later in itertools.pairwise(times))

    assert longest_silence() < 8
    move(page, g_syn=0.1)
    assert longest_silence() > 20


@pytest.mark.long
def test_channel_budget(page):
    def widths():
        return [each.bounding_box()["width"] for each in plot(page, "budget").locator(".js-line").all()]

    expect(plot(page, "budget")).to_contain_text("K channels: 72%")
    before = widths()
    move(page, area=10000, beta0=0.1)
    assert widths()[1:] == approx([3 * each for each in before], rel=0.15)


@pytest.mark.long
def test_forgetting(page):
    def early_sensitivity():
        return plot(page, "sensitivity").evaluate(
            "({ _fullData: [{ x, y }] }) => Math.max(...[...y].filter((_, k) => x[k] < 100))"
        )

    assert early_sensitivity() > 0.8
    move(page, deviation=6)
    assert early_sensitivity() < 0.005
