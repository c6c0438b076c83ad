import os
import tempfile
from pathlib import Path

import pytest
from harness import ROOT, Server, chromium_options
from hypothesis import settings
from pages import wait_for_plotly
from playwright.sync_api import expect, sync_playwright

# Before the package is imported: never touch the user's own data, and compile only once.
for name in [name for name in os.environ if name.startswith("HHDMA_")]:
    del os.environ[name]
_scratch = tempfile.TemporaryDirectory(prefix="hhdma-tests-")
os.environ["HHDMA_DATA_DIR"] = _scratch.name
os.environ["MPLBACKEND"] = "agg"  # a copied script must not open a window
os.environ["HHDMA_KERNEL_DIR"] = str(ROOT / "build" / "test-kernels")
os.environ["HHDMA_PREPARE_LESSONS"] = "0"  # Otherwise every server would load every lesson's kernels.

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
expect.set_options(timeout=20_000)


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run the tests that are marked long, too")


def pytest_collection_modifyitems(config, items):
    """A long test also runs when it is asked for by its name or its marker."""
    if not (config.option.all or config.option.markexpr or any("::" in each for each in config.args)):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture(scope="session")
def server():
    with Server(Path(_scratch.name) / "shared-server") as running:
        yield running
    assert "Traceback" not in running.log.read_text()


@pytest.fixture
def visitor(server):
    return server.visitor()


@pytest.fixture(scope="module")
def profile():
    """A browser context that keeps its cache of compiled scripts, which halves the time that a page takes to load."""
    with sync_playwright() as playwright:
        context = playwright.chromium.launch_persistent_context(Path(_scratch.name) / "browser", **chromium_options())
        context.set_default_timeout(60_000)
        yield context
        context.close()


def _forget_visitor(profile, page, origin):
    profile.clear_cookies()
    page.context.new_cdp_session(page).send(
        "Storage.clearDataForOrigin", {"origin": origin, "storageTypes": "local_storage"}
    )


@pytest.fixture
def open_page(profile, server):
    """Opens pages, each as a new visitor. Fails the test on a console error or a request to another host."""
    faults, contexts = [], []

    def opened(path="", url=server.url, refusals=False, viewport=None, color_scheme="light", **options):
        origin = "/".join(url.split("/")[:3])
        # A test's first visitor uses the profile. Any other needs cookies of its own.
        contexts.append(profile.browser.new_context(**options) if options or profile in contexts else profile)
        page = contexts[-1].new_page()
        if page.context is profile:
            _forget_visitor(profile, page, origin)
        page.set_viewport_size(viewport or {"width": 1366, "height": 768})
        page.emulate_media(color_scheme=color_scheme)

        def logged(message):
            if message.type == "error" and not (refusals and "Failed to load resource" in message.text):
                faults.append(message.text)

        page.on("console", logged)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda sent: sent.url.startswith((origin, "data:", "blob:")) or faults.append(sent.url))
        page.goto(url + path)
        wait_for_plotly(page)
        return page

    yield opened
    for each in [*profile.pages[1:], *(context for context in contexts if context is not profile)]:
        each.close()
    assert not faults


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("inputs") / "input"

    def written(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written
