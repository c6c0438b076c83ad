import subprocess
import sys

import pytest
from harness import ROOT, Server
from pages import slot
from playwright.sync_api import expect


@pytest.mark.long
def test_the_wheel_serves_the_whole_page_from_a_folder_with_its_own_app(tmp_path, open_page):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    site, folder = tmp_path / "site", tmp_path / "own"
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True)
    (folder / "assets").mkdir(parents=True)
    for name in ("app.py", "layouts.py", "callbacks.py", "assets/own.js"):
        (folder / name).write_text("raise SystemExit('not ours')")
    server = Server(tmp_path / "data", command=[str(site / "bin" / "hhdma")], cwd=folder)
    server.environment["PYTHONPATH"] = str(site)
    with server:
        expect(slot(page := open_page(url=server.url), "readouts")).to_contain_text("103.583")
        page.close()
        visitor = server.visitor()
        assert visitor.finish(visitor.start("trials=4"))["state"] == "done"
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {"bin", "hhdma_app", "hhdma_core"}


def test_the_science_imports_nothing_of_the_server():
    science = [path for path in (ROOT / "hhdma_core").rglob("*.py") if "service" not in path.parts]
    assert len(science) > 50
    assert not [path for path in science if "hhdma_core.service" in path.read_text(encoding="utf-8")]


def test_the_core_imports_nothing_of_the_page():
    code = "import sys, hhdma_core.service.context; sys.exit(bool({'dash', 'flask', 'plotly'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
