"""The Precision view, as a researcher uses it."""

import re
import sys
from xml.etree import ElementTree

import pytest
from cells import save, squid
from harness import ROOT, Server
from pages import box, control, download, plot, press, settle, slot, type_in
from playwright.sync_api import expect


def test_a_slider_a_click_the_pin_and_a_picture(open_page):
    page = open_page("?input=constant&duration=80")
    page.get_by_role("link", name="Precision").click()
    expect(page.locator('[data-panel="sensitivity"]')).to_contain_text("period 14.65 ms")
    expect(page.locator('[data-panel="activity"]')).to_contain_text("Reliability 0.9")
    press(page, "Pin")
    control(page, "beta1").get_by_role("slider").press("End")
    expect(plot(page, "budget")).to_contain_text("Common noise: 100%")
    settle(page)
    marker = plot(page, "jitter").locator(".trace:has(.point)").last.locator(".point").nth(3).bounding_box()
    page.mouse.click(marker["x"] + marker["width"] / 2, marker["y"])
    expect(slot(page, "spike")).to_have_text("Spike 4 of 6")
    expect(page.locator('[data-panel="budget"]')).to_contain_text("Spike at 46.2 ms")
    page.get_by_label("Phase response").click()
    expect(page.locator('[data-panel="sensitivity"]')).to_contain_text("gives the spike at 46.2 ms")
    words = "".join(ElementTree.parse(download(page, "Figure as SVG").path()).getroot().itertext())
    assert all(each in words for each in ("Common noise: 100%", "Reliability", "Pinned"))


def test_the_box_sets_the_noise_for_a_jitter_or_says_why_not(open_page):
    page = open_page("?view=precision&beta1=0.05", refusals=True)
    wanted = page.get_by_label("Wanted jitter")
    wanted.fill("soon")
    press(page, "Set the noise")
    expect(page.locator('[data-error="jitter"]')).to_contain_text("'soon' is not a number")
    wanted.fill("0.2")
    wanted.press("Enter")
    expect(page).to_have_url(re.compile(r"beta0=0\.28"))
    expect(box(page, "beta1")).to_have_value(re.compile(r"0\.14"))
    expect(page.locator("tr[data-leads] td").nth(1)).to_have_text("0.200")
    expect(page.locator('[data-error="jitter"]')).to_be_empty()
    page.go_back()
    expect(box(page, "beta0")).to_have_value("0.1")
    expect(slot(page, "found-noise")).to_be_empty()


@pytest.mark.long
def test_a_cell_from_a_file_takes_picoamperes_in_boxes_and_files(open_page, tmp_path):
    cell = save(tmp_path / "squid.nml", squid())
    with Server(tmp_path / "data", (sys.executable, ROOT / "app.py", "--model", cell)) as server:
        server.visitor().ask("view?model=squid")
        page = open_page("?model=squid&input=constant&bias=-20 pA", server.url)
        expect(box(page, "bias")).to_have_value("-2")
        type_in(page, "amplitude", "0.15 nA")
        expect(box(page, "amplitude")).to_have_value("15")
        settle(page)
        assert plot(page, "mu_v").evaluate("plot => plot._fullData.find((each) => each.meta === 'input').y[5]") == 13
        content = {"name": "i.csv", "mimeType": "text/csv", "buffer": b"t (ms),I (pA)\n0,0\n5,80\n9,80\n"}
        press(page, "Paste or upload your own…")
        page.get_by_label("Current waveform").click()
        page.set_input_files("input[type=file]", content)
        expect(page.locator("#import-message")).to_contain_text("from 0 to 8 µA/cm²")
        page.close()
