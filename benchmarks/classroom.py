"""A class as it comes: 100 students and one Chromium page arrive within 10 s, open one lesson and move its sliders.

The variable LESSONS may name some lessons, with commas between them.
"""

import itertools
import json
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from harness import Server, launch_chromium, wait_for
from playwright.sync_api import Browser, Page, sync_playwright
from playwright.sync_api import TimeoutError as PlaywrightTimeout

from benchmarks import costly_class
from benchmarks.memory import peak_megabytes
from benchmarks.report import show
from benchmarks.students import ARRIVAL_SECONDS, SECONDS, Record, Request, Script, attend
from callbacks.pages import BUILT_IN_LESSONS
from hhdma_core.links.reading import LinkReader
from hhdma_core.service.computations.lesson_stops import links_along_moves, named_links, stops_of
from hhdma_core.service.storage.lessons import Lesson, read_lessons

_COSTLIEST = ("stochastic-resonance", "small-patch", "gamma-rhythm", "f-i-curve")
# Notes the time at which each view and each sample is drawn.
_RECORDER = """window.drawn = { "hhdma-drawn": [], "hhdma-live": [] };
for (const name in drawn) addEventListener(name, ({ detail }) =>
    requestAnimationFrame(() => setTimeout(() => drawn[name].push([performance.now(), detail]))), true);
addEventListener("keydown", (event) => (window.pressed = event.timeStamp), true);"""
_PICTURE_MS = """() => {
    const [viewAt, view] = drawn["hhdma-drawn"].at(-1) ?? [], since = window.pressed ?? drawn["hhdma-drawn"][0]?.[0];
    if (!(viewAt >= since) || view.done < 1) return false;
    const live = drawn["hhdma-live"].find(([at, { scenario }]) => at >= since && scenario === view.scenario);
    return view.wants_live ? live && live[0] - since + 1 : viewAt - since + 1;
}"""
# A panel may have nothing to draw, as when no neuron fires, but then the sample's reply says why.
_EMPTY_PANELS = """() => [...document.querySelectorAll("main [data-panel]:not([hidden])")]
    .filter((panel) => !(panel.querySelector(".draft")?.figure ?? panel.querySelector(".plot")).data?.length)
    .map((panel) => [panel.dataset.panel, drawn["hhdma-live"].at(-1)?.[1]])
    .filter(([name, live]) => !live?.overlays[name]?.note && !live?.view?.panels[name]?.note)
    .map(([name]) => `The panel ${name} is empty in Chromium.`)"""


def _recorded_waves(browser: Browser, server: Server, lesson: Lesson) -> list[list[Request]]:
    """Return the requests with which Chromium loads the lesson's page, up to its first view."""
    page, made = browser.new_page(), []
    page.route("**/api/**", lambda route: route.abort())
    page.on("request", lambda sent: made.append(Request(sent.url.removeprefix(server.url[:-1]), sent.post_data_buffer)))
    page.goto(f"{server.url}lesson/{lesson.name}")
    page.wait_for_selector("button.dash-dropdown", state="attached")
    page.close()
    files = [each for each in dict.fromkeys(made) if not each.path.startswith("/api/")]
    waves = [[files[0]], [files[1]], [], [], [], []]
    for each in files[2:]:
        is_late = any(earlier.body for earlier in files[: files.index(each)])
        is_layout = urlsplit(each.path).path in ("/_dash-layout", "/_dash-dependencies")
        waves[4 if each.body else 5 if is_late else 3 if is_layout else 2].append(each)
    return waves


def _load_seconds(page: Page) -> float:
    """Wait for the first view, and return when it was on the screen. A figure with no draft has to wait for Plotly."""
    page.wait_for_function(_PICTURE_MS, polling=100, timeout=120_000)
    if page.evaluate(_EMPTY_PANELS):
        with suppress(PlaywrightTimeout):  # A panel that stays empty is reported as a fault.
            filled = f"() => !({_EMPTY_PANELS})().length && performance.now()"
            return page.wait_for_function(filled, polling=100, timeout=20_000).json_value() / 1000
    return page.evaluate("drawn['hhdma-drawn'][0][0]") / 1000


def _attend_in_chromium(browser: Browser, server: Server, lesson: Lesson, record: Record) -> None:
    ends = time.monotonic() + SECONDS
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.add_init_script(_RECORDER)
    page.on("pageerror", lambda error: record.faults.append(error.message))
    time.sleep(ARRIVAL_SECONDS / 2)
    page.goto(f"{server.url}lesson/{lesson.name}", wait_until="commit")
    key = lesson.prepare[0].partition("=")[0]
    # A key that would pass the end of the slider moves nothing, so the first presses go towards its middle.
    stops, start = stops_of(lesson)[key], LinkReader.from_query(lesson.query).scenario(None)[key]
    there, back = ("ArrowRight", "ArrowLeft") if start < stops[len(stops) // 2] else ("ArrowLeft", "ArrowRight")
    keys = itertools.cycle([there] * 4 + [back] * 4)
    record.loads.append(_load_seconds(page))
    while True:
        began = time.monotonic()
        picture = page.wait_for_function(_PICTURE_MS, polling=100, timeout=120_000).json_value()
        record.pictures.append(picture / 1000)
        record.faults += page.evaluate(_EMPTY_PANELS)
        if began > ends:
            break
        time.sleep(max(began + 1 - time.monotonic(), 0))
        page.focus(f"[data-control={key}] [role=slider]")
        page.keyboard.press(next(keys))
    page.close()


def _hold_class(browser: Browser, server: Server, lesson: Lesson, waves: list[list[Request]]) -> None:
    """Start the server, let the class in as soon as it is ready, and print one line."""
    script = Script(server.port, waves, lesson.page or "view", named_links(lesson)[0], links_along_moves(lesson))
    over, chromium, spawn = threading.Event(), Record(), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as process, ThreadPoolExecutor(1) as thread:
        process.submit(Record).result()
        with server:
            memory, students = thread.submit(peak_megabytes, server, over), process.submit(attend, script)
            try:
                _attend_in_chromium(browser, server, lesson, chromium)
                record = students.result()
            finally:
                over.set()
    faults = record.faults + chromium.faults
    figures = [
        (max(record.loads), 5), (chromium.loads[0], 5), (np.percentile(record.replies, 95) * 1e3, 100),
        (max(record.pictures), 2), (max(chromium.pictures), 2), (memory.result(), 1200), (len(faults), 0),
    ]  # fmt: skip
    cells = "".join(f"{value:>9.4g}{'!' if value > most else ' '}" for value, most in np.round(figures, 2))
    print(f"  {lesson.name:<22}{cells}{len(record.replies):>9}{record.small_samples:>9}", *set(faults), flush=True)


def _lessons_state(server: Server) -> str:
    return json.loads(server.visitor().fetch("healthz")[2])["lessons"]


def measure(scratch: Path) -> None:
    lessons = read_lessons(BUILT_IN_LESSONS)
    lessons = [each for each in lessons if each.name in os.environ.get("LESSONS", each.name).split(",")]
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        with Server(scratch / "classroom", kernel_dir=scratch / "classroom-kernels") as server:
            began = time.monotonic()
            wait_for(lambda: _lessons_state(server) != "preparing", 1800, pause=1)
            show("preparing the lessons, after the first start ever", time.monotonic() - began, "s")
        with Server(scratch / "recording", prepare_lessons=0) as other:
            waves = {each: _recorded_waves(browser, other, each) for each in lessons}
        show("requests for a page", max(sum(map(len, each)) for each in waves.values()))
        print("  Each class is the first after a start. A ! marks a missed target. The columns are:")
        print("  the slowest load (s), of the students and of Chromium; slider replies, 95th percentile (ms);")
        print("  the slowest picture (s), of both; peak PSS (MB); empty panels and errors; moves; small samples.")
        for lesson in lessons:
            _hold_class(browser, server, lesson, waves[lesson])
        print("  The first start ever, with nothing compiled or prepared:")
        for lesson in (each for each in lessons if each.name in _COSTLIEST):
            fresh = Server(scratch / lesson.name, kernel_dir=scratch / lesson.name / "kernels")
            _hold_class(browser, fresh, lesson, waves[lesson])
    print("  A class that shares nothing, with ten costly visitors:")
    costly_class.measure(scratch)
