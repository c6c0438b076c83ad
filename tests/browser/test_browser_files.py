import re
import struct
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from made_files import saved as saved_bytes
from pages import box, choose, control, download, plot, press, slot, wait_for_plot
from playwright.sync_api import expect
from pytest import approx

from hhdma_core import Scenario, SpikeTimes, Waveform, solve_dma


def upload(page, name, content):
    page.set_input_files("input[type=file]", {"name": name, "mimeType": "text/plain", "buffer": content})


def answer(page, key, label):
    page.locator(f'[data-question="{key}"]').get_by_role("button").first.click()
    page.get_by_role("option", name=label, exact=True).click()


def test_upload_questions_preview_solve_share_and_download(open_page):
    page = open_page()
    choose(page, "input", "Your waveform")
    upload(page, "<b>cell.txt", b"t;a;b\n3600;0;0\n3600,01;0;0\n3600,0105;0;80\n3600,03;0;80\n3600,0305;0;0\n")
    expect(slot(page, "file-name")).to_have_text("<b>cell.txt")
    for key, label in (("column", "'b'"), ("time_unit", "s"), ("current_unit", "pA")):
        expect(page.get_by_role("button", name="Use this input")).to_be_disabled()
        answer(page, key, label)
    page.get_by_label("Membrane area").fill("1000")
    expect(page.locator("#import-message")).to_contain_text("5 samples from 3600000 to 3600030.5 ms, from 0 to 8")
    expect(plot(page, "preview").locator(".js-line")).to_be_visible()
    press(page, "Use this input")

    wanted = solve_dma(Scenario(input=Waveform([0, 10, 10.5, 30, 30.5], [0, 0, 8, 8, 0]), duration=30.5))
    expect(slot(page, "readouts")).to_contain_text(f"{wanted.firings[0].time:.3f}")
    expect(control(page, "input")).to_contain_text("Your waveform")
    expect(page).to_have_url(re.compile("data="))
    expect(slot(open_page("?" + page.url.split("?")[1]), "readouts")).to_contain_text(f"{wanted.firings[0].time:.3f}")
    curves = pd.read_csv(download(page, "Curves as CSV").path())
    assert curves.query("method == 'dma'")["mu_v (mV)"].tolist() == approx(wanted.mu_v)


@pytest.mark.long
def test_typed_times_and_a_broken_file_that_leaves_them_in_place(open_page):
    page = open_page()
    press(page, "Paste or upload your own…")
    page.get_by_label("Or type or paste").fill("61.5, 20, 110.25")
    answer(page, "unit", "ms")
    page.get_by_label("Window to").fill("100")
    expect(page.locator("#import-message")).to_contain_text("The window holds 2 of them")
    press(page, "Use this input")
    expect(slot(page, "spike")).to_have_text("Spike 1 of 2")
    expect(box(page, "amplitude")).to_have_value("5")

    upload(page, "broken.csv", b"t (ms)\n1\ntwo\n3")
    expect(page.locator("#import-message")).to_contain_text("Line 3: 'two' is not a finite number")
    expect(page.get_by_role("button", name="Use this input")).to_be_disabled()
    time = solve_dma(Scenario(input=SpikeTimes([20]))).firings[0].time
    expect(slot(page, "readouts")).to_contain_text(f"{time:.3f}")


@pytest.mark.long
def test_an_answer_that_stops_fitting_can_be_taken_back(open_page):
    page = open_page()
    upload(page, "two.csv", b"t (ms),a,b (uA/cm2)\n0,1,2\n5,1,2\n")
    expect(page.locator("#import-message")).to_contain_text("choose Current waveform")
    page.get_by_text("Current waveform", exact=True).click()
    answer(page, "column", "'a'")
    answer(page, "current_unit", "mA/cm²")
    answer(page, "column", "'b (uA/cm2)'")
    expect(page.locator("#import-message")).to_contain_text("contradicts the header")
    page.locator('[data-question="current_unit"] .dash-dropdown-clear').click()
    expect(page.locator("#import-message")).to_contain_text("from 2 to 2 µA/cm²")


@pytest.mark.long
def test_a_dropped_scenario_file_restores_everything(open_page):
    page = open_page("?input=times&times=30,70&J=25&N=7&trials=9&seed=2&closure=dma,dma2&spike=2")
    press(page, "Run simulation")
    expect(slot(page, "readouts")).to_contain_text("9 trials")
    saved, other = download(page, "Scenario file"), open_page("paper")
    drop = """text => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "saved.json"));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    other.evaluate(drop, saved.path().read_text())
    expect(slot(other, "readouts")).to_have_text(slot(page, "readouts").text_content())
    expect(slot(other, "spike")).to_have_text("Spike 2 of 2")


@pytest.mark.long
def test_pictures_are_light_complete_and_well_named(open_page):
    page = open_page("?J=100", color_scheme="dark")
    picture = download(page, "Figure as SVG")
    assert picture.suggested_filename == "hh_single_beta0-0.1_beta1-0_J-100_N-100.svg"
    text = "".join(ElementTree.parse(picture.path()).getroot().itertext())
    assert all(words in text for words in ("(f) Firing times of the mean", "J = 100 µA/cm²", "DMA", "t (ms)"))
    assert "rgb(0, 114, 178)" in picture.path().read_text()
    assert struct.unpack(">I", download(page, "Figure as PNG").path().read_bytes()[16:20]) == (4140,)

    page = open_page("sweep?xn=4&y=N&yn=3")
    wait_for_plot(page, "time", "plot.data[0].type === 'heatmap'")
    assert download(page, "Figure as PNG").suggested_filename == "hh_sweep-J-N_single_beta0-0.1_beta1-0.png"


def test_copy_as_python_reaches_the_clipboard(open_page):
    page = open_page("?J=12.5", permissions=["clipboard-read"])
    page.get_by_text("Export", exact=True).click()
    press(page, "Copy as Python")
    expect(slot(page, "copied")).to_contain_text("Copied")
    assert "J=12.5," in page.evaluate("() => navigator.clipboard.readText()")


@pytest.mark.long
def test_the_grid_shows_each_role_and_lets_it_be_changed(open_page):
    page = open_page()
    message = page.locator("#import-message")
    upload(
        page,
        "cells.csv",
        b"Plate <b>1\nt (ms),Electrode,quality\n20,A1,good\n30,<i>B2,good\n61.5,A1,poor\n70,C3,good\n",
    )
    expect(message).to_have_text("Does 'quality' tell trains apart?")
    expect(slot(page, "grid").locator("tbody tr").first).to_have_text("1 titlePlate <b>1")
    expect(page.locator('[data-question="layout"]')).to_contain_text("a spike in each row")
    press(page, "Ignored")
    answer(page, "train", "'A1'")
    expect(message).to_contain_text("Read 2 spikes from 20 to 61.5 ms.")
    expect(message).to_contain_text("Left out: 'quality'; the other 2 train(s).")
    answer(page, "pooled", "'<i>B2'")
    page.keyboard.press("Escape")
    expect(message).to_contain_text("Read 3 spikes")
    page.get_by_label("Role of column 2").select_option("name")
    expect(message).to_have_text("The file holds 4 spike trains.")
    answer(page, "train", "'A1', 'poor'")
    expect(message).to_contain_text("Read 1 spikes from 61.5")


def test_a_file_that_comes_before_the_menus_have_loaded(open_page):
    page, held = open_page(), []
    page.route("**/async-dropdown*", lambda route: held.append(route))
    page.reload(wait_until="commit")
    page.wait_for_selector(".plot .main-svg")
    upload(page, "cells.csv", b"t (ms),Electrode\n20,A1\n30,B2\n61.5,A1\n")
    expect(slot(page, "file-name")).to_have_text("cells.csv")
    (request,) = held
    request.continue_()
    expect(page.locator('[data-question="layout"]')).to_contain_text("a spike in each row")


def test_the_page_asks_where_python_only_warns(open_page):
    page = open_page()
    upload(page, "series.csv", b"0\n20.0\n61.5\n")
    expect(page.locator("#import-message")).to_have_text("Is line 1, '0', data or a header?")
    press(page, "A header")
    answer(page, "unit", "ms")
    expect(page.locator("#import-message")).to_contain_text("Read 2 spikes from 20 to")


@pytest.mark.long
def test_a_sorters_pair_after_a_damaged_file(open_page):
    page = open_page()
    message = page.locator("#import-message")
    upload(page, "broken.nwb", b"\x89HDF\r\n\x1a\n" + bytes(500))
    expect(message).to_contain_text("cannot be read", timeout=60_000)
    pair = {"spike_times.npy": [600, 900, 1845], "spike_clusters.npy": [3, 7, 3]}
    files = [{"name": name, "mimeType": "", "buffer": saved_bytes(np.save, values)} for name, values in pair.items()]
    page.set_input_files("input[type=file]", files)
    answer(page, "train", "cluster 3")
    page.get_by_label("Sampling rate").fill("30000")
    expect(message).to_contain_text("Read 2 spikes from 20 to 61.5 ms")
    press(page, "Use this input")
    expect(slot(page, "spike")).to_have_text("Spike 1 of 2")
