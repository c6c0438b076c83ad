"""A view that is declared as the manual says appears everywhere, with no other edit."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from harness import ROOT, Server
from pages import download, plot, press, settle
from playwright.sync_api import expect

from layouts.explorer.declaration import Panel, check_views
from layouts.views import FIRST_VIEW, VIEWS


def test_a_panel_that_a_copied_script_could_not_draw_is_refused():
    with pytest.raises(ValueError, match="has no panel new"):
        Panel("new", "", "New", "", dict)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"panels": FIRST_VIEW.panels[:1], "controls": ()}, "panel mu_v is declared twice"),
        ({"panels": VIEWS["neurons"].panels[:1]}, "group plane names the panel phase"),
        ({"read_settings": lambda reader: {"scale": reader.text("jscale")}}, "key jscale, which is not declared"),
    ],
)
def test_a_mistake_in_a_view_is_named_at_the_start(changes, message):
    with pytest.raises(ValueError, match=message):
        check_views([FIRST_VIEW, replace(VIEWS["neurons"], **changes)])


@pytest.mark.long
def test_the_manuals_view_has_its_tab_pin_and_exports(tmp_path, open_page):
    for name in ("assets", "callbacks", "layouts", "hhdma_core"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "app.py", tmp_path)
    code, *_ = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "extending.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "layouts" / "output").mkdir()
    (tmp_path / "layouts" / "output" / "view.py").write_text(code, "utf-8")
    table = tmp_path / "layouts" / "views.py"
    listed = r"from layouts.output.view import OUTPUT_VIEW\n\1, OUTPUT_VIEW"
    table.write_text(re.sub(r"(_DECLARED = [\w, ]*\w)", listed, table.read_text("utf-8")), "utf-8")

    with Server(tmp_path / "data", (sys.executable, tmp_path / "app.py")) as server:
        page = open_page("?closure=dma,timing", server.url)
        page.get_by_role("link", name="Output").click()
        press(page, "Pin")
        settle(page)
        expect(page.locator(".panel:visible")).to_have_count(1)
        expect(page.locator(".numbers thead th:visible")).to_have_count(7)
        assert plot(page, "U0").evaluate("plot => plot.data.map((each) => each.meta)") == [
            "pinned",
            "dma",
            "timing",
        ]
        assert "Output" in "".join(ElementTree.parse(download(page, "Figure as SVG").path()).getroot().itertext())
        script = server.visitor().fetch("api/view/export/script.py?view=output")[2]
        page.close()
    check = b"assert (figure.axes[0].lines[0].get_ydata() == dma.U0).all()"
    subprocess.run([sys.executable, "-"], input=script + check, cwd=ROOT, check=True)
