"""Sweeps in the browser, and another visitor's sliders meanwhile."""

import statistics
import threading
import time
from pathlib import Path

import numpy as np
from harness import Server, launch_chromium
from playwright.sync_api import Page, sync_playwright

from benchmarks.report import show

RECORDER = """() => {
    addEventListener("keydown", (event) => ((window.began = event.timeStamp), (window.took = 0)), true);
    document.addEventListener("hhdma-drawn", ({ detail }) => detail.done === 1 &&
        requestAnimationFrame(() => setTimeout(() => (window.took = performance.now() - began))));
}"""


def redraw_seconds(page: Page, url: str, repeats: int) -> float:
    """From typing a new amplitude to the last point painted."""
    page.goto(url)
    page.wait_for_selector("text=Click any point")
    page.evaluate(RECORDER)
    times = []
    for repeat in range(repeats):
        page.wait_for_timeout(500)
        page.fill("[data-control=amplitude] input", f"5.{repeat + 1}")
        page.keyboard.press("Enter")
        times.append(page.wait_for_function("() => window.took", polling=100).json_value() / 1e3)
    return statistics.median(times)


def measure(scratch: Path) -> None:
    with Server(scratch / "sweeps") as server, sync_playwright() as playwright:
        page = launch_chromium(playwright).new_page(viewport={"width": 1366, "height": 768})
        show("40 points, painted", redraw_seconds(page, f"{server.url}sweep", 7), "s", most=0.3)
        finished, replies, visitor = threading.Event(), [], server.visitor()

        def drag() -> None:
            while not finished.wait(0.2) and len(replies) < 500:
                began = time.perf_counter()
                visitor.fetch(f"api/view?J={len(replies) + 0.5}")
                replies.append(time.perf_counter() - began)

        threading.Thread(target=drag, daemon=True).start()
        show("a 40 × 40 map, painted", redraw_seconds(page, f"{server.url}sweep?y=beta1", 3), "s", most=4)
        finished.set()
        show("another visitor's slider meanwhile, 95th percentile", np.percentile(replies, 95) * 1e3, "ms")
