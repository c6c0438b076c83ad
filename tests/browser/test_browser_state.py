"""Effects can be seen, everything explains itself, and nothing is lost."""

import re

import pytest
from pages import SHOWN, box, choose, control, plot, press, settle, slot, type_in, wait_for_plot
from playwright.sync_api import expect

SPREADS_AND_DENSITIES = ("sigma_l", "sigma_g", "Z_l", "Z_g")


def ranges(page, *names):
    settle(page)
    both = f"plot => [{SHOWN}(plot).layout.xaxis.range, {SHOWN}(plot).layout.yaxis.range]"
    return [plot(page, name).evaluate(both) for name in names]


def grab(page, key):
    """Take hold of a slider. Returns a function that moves the hand to some pixels from there."""
    thumb = control(page, key).get_by_role("slider").bounding_box()
    x, y = thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    return lambda pixels: (page.mouse.move(x + pixels, y, steps=3), settle(page))


def point_in(page, name, share):
    area = plot(page, name).locator(".nsewdrag").first.bounding_box()
    return area["x"] + share * area["width"], area["y"] + area["height"] / 2


def query(page):
    settle(page)
    return page.url.partition("?")[2]


@pytest.mark.long
def test_axes_hold_in_a_drag_and_fit_again_after_it(open_page):
    page = open_page()
    before, peak = ranges(page, *SPREADS_AND_DENSITIES), plot(page, "sigma_g").locator(".js-line")
    height = peak.bounding_box()["height"]
    grab(page, "N")(60)
    assert ranges(page, *SPREADS_AND_DENSITIES) == before
    plot(page, "sigma_g").dispatch_event("pointermove")  # Plotly then draws what the draft shows.
    assert peak.bounding_box()["height"] == pytest.approx(
        height * (100 / int(box(page, "N").input_value())) ** 0.5, abs=5
    )
    page.mouse.up()
    assert ranges(page, "sigma_g")[0][1][1] < before[1][1][1] / 2


@pytest.mark.long
def test_held_axes_never_leave_a_panel_empty(open_page):
    page = open_page()
    ((start, end), _), _ = ranges(page, "Z_g", "S")
    grab(page, "J")(120)
    ((low, high), _), _ = ranges(page, "Z_g", "S")
    assert low < float(slot(page, "readouts").locator("td").first.inner_text()) < high < start
    assert high - low == pytest.approx(end - start)
    page.mouse.up()
    press(page, "Reset")
    grab(page, "beta1")(150)
    assert ranges(page, "S")[0][1][1] > 0.2


def test_a_pin_holds_the_axes_and_gets_a_row(open_page):
    page = open_page()
    before = ranges(page, "sigma_l", "sigma_g")
    press(page, "Pin")
    type_in(page, "beta0", "0.02")
    assert ranges(page, "sigma_l", "sigma_g") == before
    expect(slot(page, "readouts").locator("tr").last).to_have_text(re.compile(r"Pinned, β0 = 0.1103.5830.06610.00661"))


def test_each_pair_can_share_a_scale(open_page):
    page = open_page()
    press(page, "Same scale")
    sigma_l, sigma_g, Z_l, Z_g = ranges(page, *SPREADS_AND_DENSITIES)
    assert (sigma_l, Z_l, query(page)) == (sigma_g, Z_g, "paired=1")
    assert Z_l[1][1] > 60


@pytest.mark.long
def test_the_chosen_spike_is_marked_a_click_chooses_one_and_a_link_asks_for_the_last(open_page):
    page = open_page("?input=periodic&spike=last")
    expect(slot(page, "spike")).to_have_text("Spike 8 of 8")
    type_in(page, "interval", "20")
    expect(slot(page, "spike")).to_have_text("Spike 10 of 10")
    (((start, end), _),) = ranges(page, "S")
    page.mouse.move(*point_in(page, "S", (65 - start) / (end - start)))
    page.wait_for_timeout(200)
    page.mouse.click(*point_in(page, "S", (66 - start) / (end - start)))
    expect(slot(page, "spike")).to_have_text("Spike 4 of 10")
    for name in ("mu_v", "sigma_l", "sigma_g", "S"):
        wait_for_plot(page, name, "plot.layout.shapes[0].x0 > 60 && plot.layout.shapes[0].x0 < 65")


@pytest.mark.long
def test_a_density_zooms_by_itself(open_page):
    page = open_page()
    before = ranges(page, "Z_g", "Z_l", "mu_v")
    page.mouse.move(*point_in(page, "Z_g", 0.4))
    page.mouse.down()
    page.mouse.move(*point_in(page, "Z_g", 0.6), steps=4)
    page.mouse.up()
    ((low, high), _), *others = ranges(page, "Z_g", "Z_l", "mu_v")
    assert (others, query(page)[:8]) == (before[1:], "zg0=103.")
    assert high - low == pytest.approx((before[0][0][1] - before[0][0][0]) / 5, rel=0.1)
    press(page, "Fit")
    assert ranges(page, "Z_g") == before[:1]


@pytest.mark.long
@pytest.mark.parametrize(
    ("path", "name", "reading"),
    [
        ("", "sigma_l", r"t = 1\d\d\.?\d* ms.*DMA : σℓ = [\d.]+ mV"),
        ("", "Z_g", r"t = 103\.\d+ ms.*DMA : Zg = [\d.]+ 1/ms"),
        ("sweep?xn=5", "jitter_l", r"J = 150 µA/cm².*DMA : δtℓ = 0\.0\d+ ms"),
        ("sweep?xn=5&y=N&yn=3", "jitter_l", r"J = 150 µA/cm².*N = 100 neurons.*δtℓ = 0\.0\d+ ms"),
    ],
)
def test_hover_has_one_format(open_page, path, name, reading):
    page = open_page(path)
    settle(page)
    page.mouse.move(*point_in(page, name, 0.5), steps=3)
    expect(plot(page, name).locator(".hoverlayer")).to_contain_text("=")
    assert re.search(reading, plot(page, name).locator(".hoverlayer").text_content().replace("\u200b", ""))


def test_a_line_that_ends_is_named_and_the_strip_has_its_key_in_a_presentation(open_page):
    page = open_page("?input=constant&closure=dma,dma2&present=1")
    for words in ("DMA2 ends", "input", "U₀"):
        expect(plot(page, "mu_v")).to_contain_text(words)


@pytest.mark.long
@pytest.mark.parametrize("path", ["?input=pulses&pin=?N=3", "sweep?y=N&xn=2&yn=2", "?model=hr"])
def test_every_symbol_and_readout_has_an_explanation(open_page, path):
    page = open_page(path)
    settle(page)
    named = "[data-control] .row label, .panel h2 .symbol, .numbers th[scope] > :last-child"
    helps = page.locator(named).evaluate_all(
        "all => all.map((each) => each.closest('[data-help][tabindex]')?.dataset.help)"
    )
    assert len(helps) > 25
    assert all(text and len(text) > 15 for text in helps)


@pytest.mark.long
def test_explanations_come_on_hover_focus_and_tap(open_page):
    page = open_page(has_touch=True)
    expect(page.locator(".way-in")).to_be_in_viewport()
    tip = page.get_by_role("tooltip")
    page.get_by_text("that fires", exact=True).hover()
    expect(tip).to_contain_text("The share of the neurons")
    control(page, "beta0").get_by_role("slider").press("Tab")
    expect(tip).to_contain_text("all neurons share")
    control(page, "J").locator("label").tap()
    expect(tip).to_contain_text("positive excites")
    expect(box(page, "J")).not_to_be_focused()
    page.keyboard.press("Escape")
    expect(tip).to_be_hidden()


@pytest.mark.long
def test_back_and_forward_step_through_settled_states(open_page):
    page, states = open_page(), [""]

    def drag():
        move = grab(page, "J")
        for pixels in (20, 50, 80):
            move(pixels)
        page.mouse.up()

    for action in (
        drag,
        lambda: choose(page, "input", "Periodic"),
        lambda: type_in(page, "N", "7"),
        lambda: press(page, "Reset"),
    ):
        action()
        page.wait_for_timeout(200)
        states.append(query(page))
    assert len(set(states)) == 4
    for wanted in states[-2::-1]:
        page.go_back()
        assert query(page) == wanted
        expect(box(page, "N")).to_have_value("7" if "N=7" in wanted else "100")
        expect(control(page, "interval")).to_have_count(wanted.count("periodic"))
    for wanted in states[1:]:
        page.go_forward()
        assert query(page) == wanted


@pytest.mark.long
def test_settings_survive_a_visit_to_the_other_pages(open_page):
    page = open_page("?J=40&input=periodic&closure=dma,timing&spike=2")
    for name in ("Paper", "Sweep"):
        page.get_by_role("link", name=name, exact=True).click()
        page.wait_for_selector(f"[data-page={name.lower()}] .plot .main-svg")
    expect(box(page, "J")).to_have_value("40")
    choose(page, "x", "Total noise")
    type_in(page, "N", "9")
    page.get_by_role("link", name="Explorer").click()
    assert query(page) == "J=40&input=periodic&closure=dma,timing&N=9&spike=2"
    page.get_by_role("link", name="Sweep").click()
    expect(control(page, "x")).to_contain_text("Total noise")


@pytest.mark.long
def test_common_noise_comes_back_within_one_drag(open_page):
    page = open_page("?beta1=0.08")
    move = grab(page, "beta0")
    move(-35)
    assert box(page, "beta1").input_value() == box(page, "beta0").input_value() < "0.05"
    move(20)
    page.mouse.up()
    assert re.fullmatch(r"beta1=0.08&beta0=0.1\d+", query(page))


@pytest.mark.long
def test_each_arrow_key_changes_N(open_page):
    page, seen = open_page("?N=1"), []
    for key in ["ArrowRight"] * 12 + ["ArrowLeft"] * 12:
        control(page, "N").get_by_role("slider").press(key)
        seen.append(int(box(page, "N").input_value()))
    assert seen == [*range(2, 12), 13, 14, 13, *range(11, 0, -1)]


def test_a_trains_interval_has_a_slider_and_a_folded_change_shows(open_page):
    page = open_page("?input=periodic&g_K=30")
    control(page, "interval").get_by_role("slider").press("End")
    expect(slot(page, "spike")).to_have_text("Spike 1 of 4")
    expect(page.locator("[data-group=advanced] summary")).to_contain_text("1 changed")


@pytest.mark.long
def test_escape_closes_what_is_open_and_then_leaves_the_presentation(open_page):
    page = open_page("?present=1")
    for opener in (control(page, "input").get_by_role("button"), page.get_by_text("Export", exact=True)):
        opener.click()
        page.wait_for_timeout(200)
        page.keyboard.press("Escape")
        assert query(page) == "present=1"
    page.keyboard.press("Escape")
    assert query(page) == ""


@pytest.mark.long
def test_the_swept_parameter_stays_while_another_moves(open_page):
    page = open_page("sweep?x=beta1&xn=3")
    control(page, "beta0").get_by_role("slider").press("ArrowRight")
    expect(box(page, "x1")).to_have_value("0.102")
    expect(control(page, "x").get_by_role("button")).to_have_text("β1 Common noise")


@pytest.mark.long
def test_a_dropdown_works_by_keyboard(open_page):
    page = open_page()
    control(page, "N").get_by_role("slider").focus()
    for key in ("Tab", "Tab", "Enter", "ArrowDown", "Enter"):
        page.keyboard.press(key)
        settle(page)
    assert query(page) == "input=periodic"
    expect(control(page, "input").get_by_role("button")).to_be_focused()


def test_beside_a_pin_both_peaks_stay_in_view_during_a_drag(open_page):
    page = open_page("lesson/coupling")
    grab(page, "J")(150)
    (((low, high), _),) = ranges(page, "Z_g")
    assert low < float(slot(page, "readouts").locator("td").first.inner_text()) < 103.45 < 103.583 < high


def test_a_new_parameter_never_shows_the_last_ones_range(open_page):
    page, held = open_page("sweep?xn=3"), []
    settle(page)
    page.route("**/api/sweep?*", lambda route: held.append(route))
    choose(page, "x", "Common noise")
    page.wait_for_selector("[data-built-for*=beta1]")
    page.wait_for_timeout(400)
    assert held
    assert box(page, "x1").input_value() == "0.1"
    page.unroute_all(behavior="ignoreErrors")


def test_a_double_click_chooses_no_spike(open_page):
    page = open_page("?input=periodic&live=0")
    settle(page)
    page.mouse.move(*point_in(page, "sigma_l", 0.5))
    expect(plot(page, "sigma_l").locator(".hoverlayer .legend")).to_be_visible()
    page.mouse.dblclick(*point_in(page, "sigma_l", 0.5))
    assert query(page) == "input=periodic&live=0"
