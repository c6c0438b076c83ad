"""At its fullest, on a projector, a laptop, a tablet and a phone, the page hides nothing."""

import itertools

import pytest
from axe_playwright_python.sync_playwright import Axe
from pages import plot, press, settle, slot, type_in

SIZES = {"projector": (1280, 720), "laptop": (1366, 650), "tablet": (820, 1180), "phone": (390, 844)}
# Long warnings from each closure, a solution that ends, a simulation and a pin, beside the longest answer.
FULL = "?lesson=fourth-order&closure=dma,dma2,timing&input=constant&beta0=0.3&beta1=0.01&J=30&trials=12&run=1&pin=?J=30"
PAGES = {
    "default": "?",
    "explorer": FULL,
    "neurons": "?view=neurons&input=periodic&beta0=0.3&beta1=0.1&closure=dma,timing&pin=?J=30&spike=3",
    "precision": "?view=precision&input=frozen&beta1=0.05&J=9&spread=0.1&closure=dma,timing&pin=?input=frozen&spike=3",
    "sample": "?model=wb&input=constant&beta0=0.2&closure=dma,dma2&pin=?model=wb%26input=constant%26beta0=0.4&spike=12",
    "best": "sweep?x=beta0&x0=0.05&x1=0.85&xn=4&best_method=1",
    "rhythm": "sweep?x=amplitude&xn=5&input=constant&trials=4&points=2&run=1",
    "small numbers": "?beta0=0.006&J=-12.25&N=10&trials=3&run=1&pin=?beta0=0.006%26J=-12.25%26N=123456789",
    "sweep": "sweep?x=N&x1=300&xn=8&closure=dma,dma2,timing&beta0=0.3&trials=4&points=2&run=1",
    "map": "sweep?x=beta0&x0=0.02&x1=0.4&xn=6&y=N&yn=5",
    "gaps": "sweep?x=beta0&x0=0&x1=0.6&xn=10&closure=dma,dma2",
    "paper": "paper?",
}
FAULTS = """() => {
    const faults = [], boxes = [], walker = document.createTreeWalker(document.querySelector(".app"), NodeFilter.SHOW_TEXT);
    const isOutside = (inner, outer, sides) => sides.some(([low, high]) => inner[low] < outer[low] - 1 || inner[high] > outer[high] + 1);
    const ACROSS = ["left", "right"], DOWN = ["top", "bottom"];
    for (let text; (text = walker.nextNode()); ) {
        const holder = text.parentElement, range = document.createRange();
        if (!text.data.replaceAll("\\u200b", "").trim() || !holder.checkVisibility({ visibilityProperty: true })) continue;
        if (holder.closest("text")?.style.opacity === "0" || holder.closest(".scroller")) continue;
        range.selectNode(text);
        for (const { left, right, top, bottom, width, height } of range.getClientRects()) {
            if (!width) continue;
            // A line's box is higher than its letters.
            const isUpright = !holder.closest(".ytitle, .cbtitle"), [dx, dy] = isUpright ? [0, 0.2 * height] : [0.2 * width, 0];
            const box = { left: left + dx, right: right - dx, top: top + dy, bottom: bottom - dy, text: text.data };
            for (let frame = holder, sides = [ACROSS, DOWN]; frame; frame = frame.parentElement) {
                const { overflowY, contain } = getComputedStyle(frame);
                if (overflowY === "auto") sides = [ACROSS];  // what scrolls is not lost
                const clips = overflowY !== "visible" || contain === "strict" || frame.matches(".readouts, .app");
                if (clips && isOutside(box, frame.getBoundingClientRect(), sides)) faults.push(`${text.data} is cut off by ${frame.className}`);
            }
            boxes.push({ ...box, line: holder.closest("text") ?? text, area: holder.closest("header, aside, main") });
        }
    }
    for (const [k, a] of boxes.entries()) {
        for (const b of boxes.slice(k + 1)) {
            const overlaps = ([low, high]) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]) > 1.5;
            if (a.line !== b.line && a.area === b.area && overlaps(ACROSS) && overlaps(DOWN)) faults.push(`${a.text} is on ${b.text}`);
        }
    }
    const boxesCut = [...document.querySelectorAll("[data-control] input[type=text]")].filter((each) => each.scrollWidth > each.clientWidth + 1);
    return [...faults, ...boxesCut.map((each) => `${each.value} does not fit its box`)];
}"""


def opened(open_page, path, size, **options):
    width, height = SIZES[size]
    page = open_page(
        path + "&present=1" * (size == "projector"), viewport={"width": width, "height": height}, **options
    )
    settle(page)
    for answer in page.get_by_text("Show the answer").all():
        answer.click()
    return page


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    return [(each["id"], node["html"][:200]) for each in serious for node in each["nodes"][:3]]


def cases(names, sizes, quick):
    """Every page at every size. All but the `quick` ones are long."""
    pairs = itertools.product(names, sizes)
    return [pytest.param(*pair, marks=() if pair in quick else pytest.mark.long) for pair in pairs]


QUICK = ("explorer", "projector"), ("neurons", "laptop"), ("sweep", "phone"), ("paper", "tablet")


@pytest.mark.parametrize(("name", "size"), cases(PAGES, SIZES, QUICK))
def test_nothing_is_clipped_or_overprinted(open_page, name, size):
    page = opened(open_page, PAGES[name], size)
    assert page.evaluate(FAULTS) == []
    assert page.evaluate("document.documentElement.scrollWidth") == SIZES[size][0]
    assert all(each.locator(".xtick").count() >= 2 for each in page.locator("main .plot:visible").all())
    if size in ("projector", "laptop") and name != "paper":
        boxes = [panel.bounding_box() for panel in page.locator(".screen .panel:visible").all()]
        assert len(boxes) == {"neurons": 7, "precision": 4, "rhythm": 8}.get(name, 6)
        assert max(each["y"] + each["height"] for each in boxes) <= SIZES[size][1]
    if name == "explorer":
        assert slot(page, "readouts").locator("tr").count() == 5
        assert slot(page, "notes").locator(".warning").count() >= 2
        slot(page, "more").click()
        notes = page.locator(".verdict .remarks").bounding_box()
        assert notes["x"] + notes["width"] <= SIZES[size][0]
        assert notes["y"] + notes["height"] <= SIZES[size][1]


def test_the_check_for_clipping_can_fail(open_page):
    page = opened(open_page, "?", "laptop")
    page.add_style_tag(
        content=".panel h2 { white-space: nowrap; font-size: 40px } .numbers td { position: absolute; left: 0 }"
    )
    faults = " ".join(page.evaluate(FAULTS))
    assert "Spread of one neuron is cut off" in faults
    assert "103.583 is on" in faults


@pytest.mark.long
def test_a_presentations_six_plots_are_high_and_the_readouts_hold_still(open_page):
    plain, full = (opened(open_page, path, "projector") for path in ("?", FULL))
    for page in (plain, full):
        assert min(each.bounding_box()["height"] for each in page.locator(".screen .plot:visible").all()) >= 215
    before = plot(plain, "S").bounding_box()
    assert plot(full, "S").bounding_box()["y"] == pytest.approx(before["y"], abs=1)
    type_in(plain, "beta0", "0.4")
    slot(plain, "more").click()
    settle(plain)
    assert plot(plain, "S").bounding_box() == pytest.approx(before, abs=1)
    lesson = slot(full, "lesson").bounding_box()
    assert lesson["x"] + lesson["width"] <= plot(full, "mu_v").bounding_box()["x"]


@pytest.mark.parametrize(
    ("name", "size"), cases(["explorer", "neurons", "sweep", "paper"], ["laptop", "projector", "phone"], QUICK[:1])
)
def test_axe_finds_nothing_serious(open_page, name, size):
    scheme = "dark" if size == "projector" else "light"
    assert serious_faults(opened(open_page, PAGES[name], size, color_scheme=scheme)) == []


@pytest.mark.long
def test_axe_finds_nothing_serious_in_menus_and_dialogs(open_page):
    page = opened(open_page, "?g_K=30", "laptop")
    page.evaluate("document.querySelectorAll('aside details').forEach((each) => (each.open = true))")
    page.get_by_text("Export", exact=True).click()
    assert serious_faults(page) == []
    for name, ready in (("Paste or upload your own…", "select"), ("What am I looking at?", "mjx-container")):
        page.keyboard.press("Escape")
        press(page, name)
        if ready == "select":
            page.get_by_label("Or type or paste").fill("Plate 1\nt,unit,quality\n1,a,x\n2,a,y\n3,b,x")
        page.locator(f"dialog[open] {ready}").first.wait_for()
        assert serious_faults(page) == []
