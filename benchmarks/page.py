"""The page in headless Chromium: start-up, slider steps, a drag and a simulation."""

import statistics
import sys
import time
from pathlib import Path

from harness import Server, launch_chromium, wait_for
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.report import show

# Notes the time from a key press or click to the frame after each drawing.
RECORDER = """() => {
    window.painted = [];
    window.samples = 0;
    let began = 0;
    document.addEventListener("hhdma-live", () => requestAnimationFrame(() => samples++));
    for (const kind of ["keydown", "click"]) addEventListener(kind, (event) => (began = event.timeStamp), true);
    document.addEventListener("hhdma-drawn", ({ detail }) => requestAnimationFrame(() => setTimeout(() =>
        painted.push({ ms: performance.now() - began, overlay: detail?.rows[1]?.label }))));
}"""


def opened(browser: Browser, url: str, ready: str = "[data-panel=Z_g] .js-line") -> Page:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    page.wait_for_selector(ready, state="attached", timeout=120_000)
    page.evaluate(RECORDER)
    return page


def step_milliseconds(page: Page) -> float:
    page.focus("[data-control=J] [role=slider]")
    times = []
    for _ in range(31):
        page.wait_for_timeout(500)
        page.evaluate("painted = []")
        page.keyboard.press("ArrowRight")
        page.wait_for_timeout(250)
        page.wait_for_function("() => painted.length")
        times.append(page.evaluate("painted[0].ms"))
    return statistics.median(times)


def drag_rates(page: Page) -> tuple[float, float]:
    """Of the theory, and of the live sample."""
    track = page.locator("[data-control=J] .dash-slider-track").bounding_box()
    assert track
    page.mouse.move(track["x"] + 10, track["y"] + 2)
    page.mouse.down()
    page.evaluate("painted = []; samples = 0")
    began = time.perf_counter()
    while (elapsed := time.perf_counter() - began) < 3:
        page.mouse.move(track["x"] + 10 + (track["width"] - 20) * elapsed / 3, track["y"] + 2)
    count, samples = page.evaluate("[painted.length, samples]")
    page.mouse.up()
    return count / elapsed, samples / elapsed


def start_seconds(browser: Browser, server: Server) -> float:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.add_init_script("addEventListener('hhdma-drawn', () => setTimeout(() => (window.drawn ??= Date.now())), true)")
    began = time.time()
    server.launch()
    try:
        wait_for(server.health)
        page.goto(server.url)
        wait_for(lambda: server.health() == 200, 120, pause=0.5)
        return page.wait_for_function("() => window.drawn").json_value() / 1e3 - began
    finally:
        page.close()
        server.__exit__()


def measure(scratch: Path) -> None:
    server = Server(scratch / "page", kernel_dir=scratch / "fresh-kernels")
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        show("command to a drawn page, first ever", start_seconds(browser, server), "s", most=25)
        later = statistics.median(start_seconds(browser, server) for _ in range(3))
        show("command to a drawn page, later (empty browser cache)", later, "s", most=4)
        with Server(scratch / "bare", (sys.executable, str(Path(__file__).with_name("bare_canvas.py")))) as bare:
            floor = step_milliseconds(opened(browser, bare.url, "[role=slider]"))
        show("slider step, bare canvas", floor, "ms")
        with server:
            _measure_server(server)
            page = opened(browser, server.url)
            _measure_sliders(page, floor, "")
            _measure_sliders(opened(browser, f"{server.url}?live=0"), floor, ", live off")
            _measure_sliders(
                opened(browser, f"{server.url}?view=neurons", "[data-panel=phase] .point"), floor, ", Neurons"
            )
            _measure_simulation(browser, server)
            visitor = server.visitor()
            job = visitor.start("trials=1000000")
            _measure_sliders(opened(browser, f"{server.url}?N=101&job={job}"), floor, ", while simulating")


def _measure_server(server: Server) -> None:
    visitor, times, sizes = server.visitor(), [], []
    for step in range(300):
        began = time.perf_counter()
        sizes.append(len(visitor.fetch(f"api/view?beta1=0.05&J={step + 0.5}")[2]))
        times.append(time.perf_counter() - began)
    show("a fresh view, over HTTP", statistics.median(times) * 1e3, "ms", most=10)
    show("its size", max(sizes) / 1e3, "kB", most=60)


def _measure_sliders(page: Page, floor: float, case: str) -> None:
    step = step_milliseconds(page)
    show(f"slider step to the panels{case}", step, "ms")
    show(f"that / bare canvas{case}", step / floor, "×", most=2)
    repaints, samples = drag_rates(page)
    show(f"repaints in a drag{case}", repaints, "/s", least=8)
    if "live=0" not in page.url:
        show(f"live samples in a drag{case}", samples, "/s", least=None if case else 8)
    page.close()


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
