"""The page when another method than DMA leads, and what it says of jobs, links and lost requests."""

import itertools
import re
from urllib.parse import parse_qsl, urlsplit
from xml.etree import ElementTree

import numpy as np
import pytest
import segno
from harness import Server
from pages import SHOWN, box, choose, control, download, plot, press, settle, slot, type_in
from playwright.sync_api import expect

_GO_TO = "query => { history.pushState(null, '', query); dispatchEvent(new PopStateEvent('popstate')) }"
TRAIN = "?model=wb&input=constant&beta0=0.2"


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A busy server holds the sample back, so these tests have their own."""
    with Server(tmp_path_factory.mktemp("lead") / "data") as server:
        yield server
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def visit(open_page, own):
    def visited(path, **options):
        page = open_page(path, own.url, **options)
        settle(page)
        return page

    return visited


def link_of(page):
    return dict(parse_qsl(urlsplit(page.url).query))


def test_the_sample_leads_grows_and_has_spikes_to_step_through(visit):
    page = visit(TRAIN)
    expect(page.locator("[data-leads]")).to_contain_text("Live: 128 trials")
    expect(slot(page, "verdict")).to_have_text("Believe the live sample: DMA is wrong here.")
    expect(slot(page, "readouts")).to_contain_text("wrong")
    expect(page.locator(".numbers")).to_contain_text("Jitter of one neuron")
    press(page, "Next spike")
    expect(slot(page, "spike")).to_have_text("Spike 2 of 20")
    settle(page)
    expect(page.locator("[data-leads]")).to_contain_text("Live: 128 trials")
    assert plot(page, "Z_l").evaluate("plot => plot.layout.xaxis.range[0]") > 12
    assert "Live sample, 128 trials, seed 0, 95% interval" in download(page, "Figure as SVG").path().read_text()
    assert (
        "trials=128"
        in page.request.get(
            f"{page.url.partition('?')[0]}api/view/export/script.py{TRAIN}&best_method=1&sample_round=4"
        ).text()
    )


WATCH = """() => {
    window.seen = [];
    const look = () => {
        const plot = document.querySelector('[data-panel="sigma_l"] .plot');
        const { data, layout: { xaxis, yaxis } } = SHOWN(plot);
        const isClear = ({ mode, lags, opacity = 1 }) => mode === "lines" && opacity > (lags ? 0.5 : 0.9);
        const lead = data.find(isClear)?.meta ?? "nothing";
        seen.push([lead, String([xaxis.range, yaxis.range]), plot.getBoundingClientRect().top]);
        requestAnimationFrame(look);
    };
    look();
}""".replace("SHOWN", SHOWN)


@pytest.mark.long
def test_a_drag_through_two_changes_of_lead_keeps_the_axes_and_always_has_a_clear_curve(visit):
    page = visit("?beta0=0.02&amplitude=4.2&N=10&time=10&duration=30")
    track = control(page, "beta0").locator(".slider").bounding_box()
    thumb = control(page, "beta0").get_by_role("slider").bounding_box()
    x, y = thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.evaluate(WATCH)
    for place in np.linspace(x, track["x"] + 0.9 * track["width"], 30):
        page.mouse.move(place, y)
        settle(page)
    leads, axes, tops = zip(*page.evaluate("seen"), strict=True)
    page.mouse.up()
    assert [lead for lead, _ in itertools.groupby(leads)] == ["dma", "timing", "live"]
    assert len(set(axes)) == len(set(tops)) == 1


def test_without_an_affordable_sample_a_lesson_offers_a_simulation(visit):
    page = visit("?lesson=pooling&controls=N,readouts&N=150000&amplitude=3.7&beta0=0.3&duration=1000&present=1")
    expect(slot(page, "no-simulation")).to_contain_text("too large for a live sample")
    expect(page.locator("[data-leads]")).to_have_count(0)
    expect(page.get_by_role("button", name="Run simulation")).to_be_visible()
    type_in(page, "N", "100")
    expect(page.locator("[data-leads]")).to_contain_text("Live")
    expect(page.get_by_role("button", name="Run simulation")).to_be_hidden()


def test_holding_the_axes_and_letting_them_go(visit):
    def ranges():
        return page.locator("main .plot:visible").evaluate_all(
            "all => all.map(({ layout }) => [...layout.xaxis.range, ...layout.yaxis.range])"
        )

    page = visit("")
    before = np.array(ranges())
    page.get_by_text("What to present").click()
    press(page, "Hold the axes")
    type_in(page, "beta0", "0.02")
    settle(page)
    assert np.array(ranges()) == pytest.approx(before, rel=1e-6)
    press(page, "Fit")
    assert link_of(page) == {"beta0": "0.02"}


def test_going_back_to_a_simulation_changes_only_its_values(visit):
    page = visit("?lesson=pooling&present=1&pin=?N=1&closure=dma,timing&view=neurons&J=10&trials=4&run=1")
    expect(slot(page, "job")).to_contain_text("Finished")
    before = link_of(page)
    type_in(page, "J", "20")
    type_in(page, "N", "7")
    slot(page, "no-simulation").get_by_text("Go back to them.").click()
    expect(slot(page, "readouts")).to_contain_text("4 trials")
    assert link_of(page) == before | {"seed": "0"}


def test_my_simulations_tell_their_runs_apart_and_keep_the_focus(visit):
    page = visit("?trials=2&seed=3&input=periodic&interval=30&run=1")
    page.get_by_text("My simulations").click()
    first = slot(page, "jobs").get_by_role("link").first
    expect(first).to_contain_text(re.compile(r"Hodgkin-Huxley, periodic train, interval 30, seed 3; \d+ \w+ \d{4}"))
    expect(slot(page, "job")).to_contain_text("Finished")
    settle(page)
    for name in ("jobs", "readouts"):
        slot(page, name).locator("a, [tabindex]").first.focus()
        old = page.evaluate_handle("document.activeElement")
        page.evaluate(
            _GO_TO,
            f"?J={len(name)}" + "&closure=dma,dma2" * (name == "readouts"),  # A new row has the table rebuilt.
        )
        page.wait_for_function("old => !old.isConnected", arg=old)
        expect(slot(page, name).locator("a, [tabindex]").first).to_be_focused()


def test_a_rebuilt_menu_keeps_the_focus(visit):
    page = visit("sweep?xn=3")
    choose(page, "x", "Total noise")
    expect(box(page, "x1")).to_have_value("0.5")
    settle(page)
    expect(control(page, "x").get_by_role("button")).to_be_focused()


@pytest.mark.long
def test_the_papers_figures_fit_a_projector_and_open_with_their_simulation(visit):
    page = visit("paper?present=1", viewport={"width": 1280, "height": 720})
    for figure in page.locator("[data-figure]").all():
        figure.evaluate("each => each.scrollIntoView()")
        expect(figure.locator(".keys")).to_be_in_viewport(ratio=0.99)
    figure = page.locator("#figure-5")
    figure.get_by_role("button", name="Simulate").click()
    expect(slot(figure, "job")).to_contain_text("Finished", timeout=120_000)
    figure.get_by_text("Open in sweep").first.click()
    page.wait_for_url("**/sweep?*")
    settle(page)
    assert link_of(page)["present"] == "1"
    assert plot(page, "jitter_l").locator(".errorbar").count() == 7


def test_lost_requests_say_that_nothing_happened(visit):
    page = visit("", refusals=True)
    press(page, "Paste or upload your own…")
    page.get_by_label("Or type or paste").fill("20 61.5")
    page.locator('[data-question="unit"]').get_by_role("button").first.click()
    page.get_by_role("option", name="ms").first.click()
    page.get_by_text("Read 2 spikes").wait_for()
    page.evaluate("console.error = () => {}")  # Dash logs the lost callback.
    page.route("**/*", lambda route: route.abort())
    press(page, "Use this input")
    expect(page.locator("#import-message")).to_contain_text("this input was not used")
    page.keyboard.press("Escape")
    press(page, "Run simulation")
    expect(page.locator('[data-error="job"]')).to_contain_text("nothing was started")


def test_the_badge_dims_with_the_plots(visit):
    page = visit("")
    green = slot(page, "verdict").evaluate("badge => getComputedStyle(badge).color")
    type_in(page, "beta0", "-1")
    expect(slot(page, "verdict")).not_to_have_css("color", green)


def test_on_a_phone_a_scroll_leaves_a_slider_alone_and_the_readouts_are_legible(visit):
    page = visit("?beta0=0.3&pin=?J=5", viewport={"width": 390, "height": 844}, has_touch=True, is_mobile=True)
    session = page.context.new_cdp_session(page)

    def swipe(across, down):
        control(page, "J").scroll_into_view_if_needed()
        track = control(page, "J").locator(".slider").bounding_box()
        x, y = track["x"] + 0.5 * track["width"], track["y"] + track["height"] / 2
        for step in range(9):
            point = {"x": x + across * step / 8, "y": y + down * step / 8}
            session.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [point]}
            )
        page.wait_for_timeout(200)  # A finger that rests before it lifts starts no fling.
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        settle(page)
        return float(box(page, "J").input_value())

    assert swipe(3, -90) == 0
    assert page.locator("aside").evaluate("aside => aside.scrollTop") > 40
    assert swipe(0, 0) == 100
    assert 150 < swipe(80, 3) < 220
    sizes = page.locator(".numbers :is(td, th, small):visible").evaluate_all(
        "all => all.map((each) => parseFloat(getComputedStyle(each).fontSize))"
    )
    assert min(sizes) >= 12


def test_share_shows_the_links_code_and_warns_of_a_local_address(visit, own):
    def shared():
        press(page, "Share")
        expect(page.locator("dialog.share")).to_be_visible()
        address, canvas = slot(page, "share-address").inner_text(), page.locator("dialog.share canvas")
        pixels = canvas.evaluate("c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]")
        assert [int(each == 0) for each in pixels[::4]] == np.ravel(
            list(segno.make_qr(address, error="L").matrix_iter(border=3))
        ).tolist()
        assert canvas.bounding_box()["height"] > 480
        expect(slot(page, "share-warning")).to_contain_text("Only this machine")
        page.keyboard.press("Escape")
        return address

    page = visit("lesson/pooling?present=1", viewport={"width": 1280, "height": 720})
    assert shared() == f"{own.url}lesson/pooling"
    type_in(page, "N", "9")
    assert shared() == page.url.replace("&present=1", "")
    assert b"too long for a QR code" in own.visitor().fetch("api/share", "POST", b"x" * 10**6)[2]


def test_a_broken_lessons_address_gives_the_reason(visit, own):
    (own.folder / "lessons" / "broken.toml").write_text('title = "Only a title"')
    expect(slot(visit("lesson/broken"), "lesson")).to_contain_text('it needs a line question = "…"')


def test_an_svg_has_only_absolute_sizes_and_a_caption_for_any_reader(visit):
    svg = download(visit("?input=times&times=20,60"), "Figure as SVG").path().read_text()
    sizes = re.findall(r'font-size(?:="|: ?)([^;"]+)', svg)
    assert len(sizes) > 20
    assert all(re.fullmatch(r"[\d.]+(px)?", each) for each in sizes)
    assert not re.search(r'baseline-shift|dy="[^"]*(em|%)', svg)
    text = " ".join(ElementTree.fromstring(svg).itertext())
    assert "spike times" in text
    assert "your" not in text.lower()


def test_a_bad_value_far_down_the_sidebar_is_explained_above_the_plots(visit):
    page = visit("?lesson=pooling&panels=sigma&present=1", viewport={"width": 1280, "height": 720})
    expect(page.locator(".banner")).to_contain_text("panels = 'sigma' is not known")


def test_a_costly_theory_follows_the_prompt_reply(visit):
    page = visit("?input=periodic&duration=4000&beta0=0.02&live=0")
    page.evaluate("leads = []; document.addEventListener('hhdma-drawn', ({ detail }) => leads.push(detail.lead))")
    type_in(page, "beta0", "0.25")
    settle(page)
    press(page, "Next spike")
    settle(page)
    assert page.evaluate("leads") == ["", "timing", "timing"]
