"""The page in headless Chromium: start-up, slider steps, a drag and a simulation."""

import statistics
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
from harness import Server, launch_chromium, wait_for
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.baseline import REVISION, baseline_tree
from benchmarks.report import show

ROUNDS = 5
_FIRST_PAINT = """addEventListener("hhdma-drawn", () =>
    requestAnimationFrame(() => setTimeout(() => (window.drawn ??= Date.now()))), true)"""
_NEURONS_READY = "[data-panel=phase] .point"
# Notes the time from a key press or click to the frame after each drawing. Two drawings in one frame count once.
RECORDER = """() => {
    window.painted = [];
    window.samples = 0;
    let began = 0;
    document.addEventListener("hhdma-live", () => requestAnimationFrame(() => samples++));
    for (const kind of ["keydown", "click"]) addEventListener(kind, (event) => (began = event.timeStamp), true);
    let frame = 0;
    document.addEventListener("hhdma-drawn", ({ detail }) => {
        cancelAnimationFrame(frame);
        frame = requestAnimationFrame(() => setTimeout(() =>
            painted.push({ ms: performance.now() - began, overlay: detail?.rows[1]?.label })));
    });
}"""


def opened(browser: Browser, url: str, ready: str = "[data-panel=Z_g] .js-line") -> Page:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    page.wait_for_selector(ready, state="attached", timeout=120_000)
    page.evaluate(RECORDER)
    return page


def step_milliseconds(page: Page) -> float:
    """Return the median time from a key press on J to the paint."""
    page.focus("[data-control=J] [role=slider]")
    times = []
    for _ in range(11):
        page.wait_for_timeout(500)
        page.evaluate("painted = []")
        page.keyboard.press("ArrowRight")
        page.wait_for_timeout(250)
        page.wait_for_function("() => painted.length")
        times.append(page.evaluate("painted[0].ms"))
    return statistics.median(times)


def drag_rates(page: Page) -> tuple[float, float]:
    """Return the repaints a second of the theory, and of the live sample, while J is dragged from end to end."""
    track = page.locator("[data-control=J] :is(.slider, .dash-slider-track)").bounding_box()
    assert track
    start, width, y = track["x"] + 10, track["width"] - 20, track["y"] + track["height"] / 2
    page.mouse.move(start, y)
    page.mouse.down()
    page.evaluate("painted = []; samples = 0")
    began = time.perf_counter()
    while (elapsed := time.perf_counter() - began) < 3:
        page.mouse.move(start + width * elapsed / 3, y)
    count, samples = page.evaluate("[painted.length, samples]")
    page.mouse.up()
    return count / elapsed, samples / elapsed


def start_seconds(browser: Browser, server: Server) -> float:
    """Return the time from the command to a drawn page, with nothing in the browser's cache."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.add_init_script(_FIRST_PAINT)
    began = time.time()
    server.launch()
    try:
        wait_for(server.is_listening)
        page.goto(server.url, timeout=120_000)
        seconds = page.wait_for_function("() => window.drawn", polling=100, timeout=120_000).json_value() / 1e3 - began
        wait_for(lambda: server.health() == 200, 120, pause=0.5)
        return seconds
    finally:
        page.close()
        server.__exit__()


def in_turns(calls: Iterable[Callable[[], float | tuple[float, ...]]], rounds: int = ROUNDS) -> list:
    """Return each call's median. They take turns, because the page's figures vary from minute to minute."""
    calls = list(calls)
    return np.median([[call() for call in calls] for _ in range(rounds)], axis=0).tolist()


def _on_new_page(browser: Browser, action: Callable[[Page], object], url: str, *ready: str) -> object:
    with opened(browser, url, *ready) as page:
        page.wait_for_timeout(1000)
        return action(page)


def servers(scratch: Path) -> tuple[Server, Server]:
    """Return the baseline's server and ours. Ours prepares no lessons, which it would do only once for a release."""
    command = sys.executable, str(baseline_tree(scratch) / "app.py")
    earlier = Server(scratch / "baseline-page", command, kernel_dir=scratch / "baseline-kernels")
    server = Server(scratch / "page", kernel_dir=scratch / "fresh-kernels", prepare_lessons=0)
    for each in (earlier, server):  # A user's Python keeps its bytecode.
        each.environment.pop("PYTHONDONTWRITEBYTECODE", None)
    return earlier, server


def measure_start(browser: Browser, earlier: Server, server: Server) -> None:
    start_seconds(browser, earlier)
    show("command to a drawn page, first ever", start_seconds(browser, server), "s", most=25)
    before, later = in_turns(partial(start_seconds, browser, each) for each in (earlier, server))
    show(f"a later start: {later:.2f} s, over {REVISION}'s {before:.2f} s", later / before, "×", most=0.6)


def measure_steps(browser: Browser, bare: Server, server: Server) -> None:
    cases = {
        "sample on": (server.url,),
        "sample off": (f"{server.url}?live=0",),
        "Neurons": (f"{server.url}?view=neurons", _NEURONS_READY),
    }
    pages = [(bare.url, "[role=slider]"), *cases.values()]
    floor, *steps = in_turns(partial(_on_new_page, browser, step_milliseconds, *each) for each in pages)
    show("a slider step on the bare canvas", floor, "ms")
    for case, step in zip(cases, steps, strict=True):
        show(f"a slider step, {case}: {step:.0f} ms, over that", step / floor, "×", most=1.3)


def measure_drags(browser: Browser, earlier: Server, server: Server) -> None:
    for case, query, *ready in (
        ("sample on", ""),
        ("sample off", "?live=0"),
        ("Neurons", "?view=neurons", _NEURONS_READY),
    ):
        drags = (partial(_on_new_page, browser, drag_rates, each.url + query, *ready) for each in (earlier, server))
        (before, samples_before), (repaints, samples) = in_turns(drags)
        name = f"a drag, {case}: {repaints:.0f} repaints/s, over {REVISION}'s {before:.0f}"
        show(name, repaints / before, "×", least=None if query else 2)
        if samples:
            show(f"its live samples ({REVISION}: {samples_before:.1f})", samples, "/s", least=None if query else 8)


def measure(scratch: Path) -> None:
    earlier, server = servers(scratch)
    bare = Server(scratch / "bare", (sys.executable, str(Path(__file__).with_name("bare_canvas.py"))))
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        measure_start(browser, earlier, server)
        with earlier, server, bare:
            _measure_server(server)
            measure_steps(browser, bare, server)
            measure_drags(browser, earlier, server)
            _measure_simulation(browser, server)
            busy = f"{server.url}?N=101&job={server.visitor().start('trials=1000000')}"
            show("a slider step while simulating", _on_new_page(browser, step_milliseconds, busy), "ms")
            show("repaints in a drag while simulating", _on_new_page(browser, drag_rates, busy)[0], "/s", least=8)


def _measure_server(server: Server) -> None:
    visitor, times, sizes = server.visitor(), [], []
    for step in range(300):
        began = time.perf_counter()
        sizes.append(len(visitor.fetch(f"api/view?beta1=0.05&J={step + 0.5}")[2]))
        times.append(time.perf_counter() - began)
    show("a fresh view, over HTTP", statistics.median(times) * 1e3, "ms", most=10)
    show("its size", max(sizes) / 1e3, "kB", most=60)


def _measure_simulation(browser: Browser, server: Server) -> None:
    firsts, lasts = [], []
    for seed in range(5):
        page = opened(browser, f"{server.url}?J=100&beta1=0.05&seed={seed}")
        page.wait_for_timeout(1000)
        page.click("[data-action=run]")
        page.wait_for_timeout(1500)
        page.wait_for_function("() => painted.some(each => each.overlay === '100 trials')")
        overlays = [each for each in page.evaluate("painted") if each.get("overlay")]
        firsts.append(overlays[0]["ms"] / 1e3)
        lasts.append(next(each["ms"] / 1e3 for each in overlays if each["overlay"] == "100 trials"))
        page.close()
    show("Run simulation to the first overlay", statistics.median(firsts), "s")
    show("Run simulation to the finished overlay", statistics.median(lasts), "s", most=0.4)
