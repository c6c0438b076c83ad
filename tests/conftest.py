import os
import tempfile
from pathlib import Path

import pytest
from harness import ROOT, Server, launch_chromium
from hypothesis import settings
from playwright.sync_api import expect, sync_playwright

# Before the package is imported: never touch the user's own data, and compile only once.
for name in [name for name in os.environ if name.startswith("HHDMA_")]:
    del os.environ[name]
_scratch = tempfile.TemporaryDirectory(prefix="hhdma-tests-")
os.environ["HHDMA_DATA_DIR"] = _scratch.name
os.environ["MPLBACKEND"] = "agg"  # a copied script must not open a window
os.environ["HHDMA_KERNEL_DIR"] = str(ROOT / "build" / "test-kernels")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
expect.set_options(timeout=20_000)


@pytest.fixture(scope="session")
def server():
    with Server(Path(_scratch.name) / "shared-server") as running:
        yield running
    assert "Traceback" not in running.log.read_text()


@pytest.fixture
def visitor(server):
    return server.visitor()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture
def open_page(browser, server):
    """Opens pages, and fails the test on a console error or a request to another host."""
    faults, contexts = [], []

    def opened(path="", url=server.url, refusals=False, **options):
        origin = "/".join(url.split("/")[:3])
        contexts.append(browser.new_context(**{"viewport": {"width": 1366, "height": 768}, **options}))
        page = contexts[-1].new_page()

        def logged(message):
            if message.type == "error" and not (refusals and "Failed to load resource" in message.text):
                faults.append(message.text)

        page.on("console", logged)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda sent: sent.url.startswith((origin, "data:", "blob:")) or faults.append(sent.url))
        page.goto(url + path)
        page.wait_for_selector(".plot .main-svg")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("inputs") / "input"

    def written(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written


@pytest.fixture(scope="session")
def lessons_compiled():
    """For tests that count a server's processes: it then starts none to prepare the lessons."""
    from callbacks.pages import BUILT_IN_LESSONS
    from hhdma_core.service.storage.lessons import read_lessons
    from hhdma_core.service.workers.preparation import Preparation, lesson_scenarios

    Preparation().run(lesson_scenarios(read_lessons(BUILT_IN_LESSONS), None))
