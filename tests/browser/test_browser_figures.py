"""Figures for a journal."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest
from harness import ROOT
from pages import box, choose, control, download, press, settle, slot, type_in
from PIL import Image
from playwright.sync_api import expect
from pytest import approx
from replies import finished

from hhdma_core import PulseTrain

SVG = "{http://www.w3.org/2000/svg}"


def words(picture):
    texts = ElementTree.parse(picture.path()).getroot().iter(f"{SVG}text")
    return " ".join("".join(each.itertext()) for each in texts).replace("\u200b", "")


def test_chosen_panels_at_a_chosen_width_with_or_without_the_caption(open_page):
    page = open_page("?trials=16&run=1&figure=mu_v,sigma_l,Z_l")
    settle(page)
    assert "J = 0 µA/cm²" in words(download(page, "Figure as SVG"))
    page.get_by_text("Export", exact=True).click()
    control(page, "figure").get_by_role("checkbox").nth(1).uncheck()
    page.get_by_text("Leave the caption out").click()
    type_in(page, "figure_width", "85")
    page.keyboard.press("Escape")
    settle(page)
    picture = download(page, "Figure as SVG")
    root, text = ElementTree.parse(picture.path()).getroot(), words(picture)
    assert all(each in text for each in ("(a) Mean voltage", "(b) Firing times of one", "input", "U₀", "16 trials"))
    assert not any(each in text for each in ("(c)", "J = 0"))
    assert root.get("width") == "85mm"
    assert float(root.get("font-size")) * 85 / float(root.get("viewBox").split()[2]) == approx(8 * 25.4 / 72, rel=0.01)

    def drawn(style):
        return [each for each in root.iter(f"{SVG}path") if style in each.get("class", "").split()]

    for lines, count in (("xlines-above", 2), ("ylines-above", 3)):  # The input's strip has a scale too.
        assert sum("stroke-opacity: 1" in each.get("style") for each in drawn(lines)) == count
    assert min(len(drawn("xtick")), len(drawn("ytick"))) >= 6
    assert len(drawn("point")) > 20  # the simulation's markers, which need no colour
    with Image.open(download(page, "Figure as PNG").path()) as image:
        assert (image.width, image.info["dpi"][0]) == approx((85 / 25.4 * 600, 600), abs=0.6)


@pytest.mark.long
def test_the_papers_figures_carry_their_own_values_and_symbols(open_page):
    page = open_page("paper?present=1")
    settle(page)
    seventh = page.locator('[data-figure="7"]')
    assert "β1 = 0.05 mV/√ms, J = 100" in seventh.locator(".panel-setting").nth(2).inner_text()
    assert "β0 = 0.2 mV/√ms, β1 = 0 mV/√ms, J = 0 µA/cm², N = 1;" in page.locator('[data-figure="10"]').inner_text()
    with page.expect_download() as started:
        seventh.get_by_role("button", name="SVG").click()
    assert words(started.value).count("J = 100 µA/cm²") == 3
    for number in (3, 4, 5):
        markers = page.locator(f'[data-figure="{number}"] .plot').first.evaluate(
            "plot => plot.data.filter((each) => each.marker).map((each) => [each.name, each.marker.symbol])"
        )
        assert all(("ℓ" in name) == symbol.startswith("square") for name, symbol in markers)
    press(page, "Stop presenting")


@pytest.mark.long
@pytest.mark.parametrize(
    ("path", "axes", "lines"),
    [
        ("view/export/script.py?closure=dma,timing&figure=sigma_l,Z_g", 2, 2),
        ("sweep/export/script.py?x=N&xn=3&closure=dma,dma2", 6, 2),
        ("sweep/export/script.py?xn=2&y=N&yn=2&figure=time", 2, 0),
    ],
)
def test_the_copied_script_draws_the_figure_if_it_can(visitor, tmp_path, path, axes, lines):
    if path.startswith("sweep"):
        finished(visitor, path.replace("/export/script.py", ""))
    script = visitor.fetch(f"api/{path}")[2].decode("ascii")

    def last_line(before, after=""):
        (tmp_path / "script.py").write_text(
            f"import sys; sys.path.insert(0, {str(ROOT)!r}); {before}\n{script}\n{after}"
        )
        done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, check=True)
        assert b"missing from font" not in done.stderr
        return done.stdout.decode().splitlines()[-1]

    counting = "figure.savefig('figure.png'); print(len(figure.axes), len(figure.axes[0].lines))"
    assert last_line("import matplotlib; matplotlib.use('agg')", counting) == f"{axes} {lines}"
    assert last_line("sys.modules['matplotlib'] = None").startswith("Install matplotlib")


def test_a_refused_export_is_seen_from_far_down_the_papers_page(open_page):
    page = open_page("paper?figure=d")
    page.locator('[data-figure="5"]').get_by_role("button", name="PNG").click()
    expect(page.get_by_text("Nothing was exported")).to_be_in_viewport()


def test_an_old_links_width_becomes_the_figures_and_stays_apart_from_a_pulses(open_page):
    page = open_page("?width=85&trials=4&run=1&panels=S,raster")
    expect(slot(page, "job")).to_contain_text("Finished")
    settle(page)
    expect(page.locator(".panel:visible")).to_have_count(6)
    assert "?figure_width=85&" in page.url
    choose(page, "input", "Pulse")
    expect(box(page, "width")).to_have_value(f"{PulseTrain().width:g}")
    type_in(page, "interval", "100")
    type_in(page, "width", "30")
    settle(page)
    expect(page.locator("main.outdated, .error:not(:empty)")).to_have_count(0)
    assert ElementTree.parse(download(page, "Figure as SVG").path()).getroot().get("width") == "85mm"
    type_in(page, "width", "185")
    expect(page.locator("main.outdated")).to_have_count(1)
