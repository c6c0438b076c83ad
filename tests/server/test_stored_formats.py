"""What a release stored must open in every later one. Never regenerate the files in the format folders."""

import math
import shutil
import sqlite3
from contextlib import closing

import pytest
from harness import ROOT, Server

from hhdma_core import ConstantCurrent, Scenario, Waveform, load_scenario
from hhdma_core.montecarlo.summary import summarise
from hhdma_core.service.jobs.archive import Archive

STORED = ROOT / "tests" / "format_1"
LINK = (
    "input=waveform&beta1=0.05&J=50&N=10&duration=5&g_K=35&data=f5282fa780204fe2d2e3afeb"
    "&trials=20&seed=0&job=ba8653dac3209a8560b7"
)


def test_a_scenario_file():
    wanted = Scenario(0.1, 0.05, 50, 10, Waveform([0, 1, 1, 2, 2], [0, 0, 20, 20, 0]), 5, g_K=35)
    assert load_scenario(STORED / "scenario.json") == wanted


def data_folder(tmp_path, ledger):
    folder = shutil.copytree(STORED, tmp_path / "data")
    (folder / "jobs").mkdir()
    with closing(sqlite3.connect(folder / "jobs" / "ledger.sqlite")) as db:
        dump = (STORED.with_name(ledger) / "ledger.sql").read_text(encoding="utf-8")
        db.executescript(dump + "UPDATE jobs SET opened = 4e9;")
    return folder


def test_a_result_of_format_2():
    scenario = Scenario(N=4, input=ConstantCurrent(30), duration=25)
    result = summarise(scenario, Archive(STORED.with_name("format_2")).statistics("result"), 0)
    found = [result.rate, result.cv, result.firings[2].time, result.sigmas["m"].max()]
    assert found == pytest.approx([120, 0.029499676, 21.999064, 0.033680263], rel=1e-6)
    assert result.samples.states.shape[1:] == (3, 4, 4)
    assert math.isnan(result.firings[0].jitter_centre)
    assert any("Run it again for the jitter of the centre" in note for note in result.notes)


def test_a_result_of_format_3():
    scenario = Scenario(N=4, input=ConstantCurrent(30), duration=25)
    result = summarise(scenario, Archive(STORED.with_name("format_3")).statistics("result"), 0)
    found = [result.rate, result.firings[2].time, result.firings[2].jitter_centre, result.sigmas["m"].max()]
    assert found == pytest.approx([120.0, 21.993067, 0.01250962, 0.033083849], rel=1e-6)


@pytest.mark.parametrize("ledger", ["format_1", "format_2"])
def test_a_link_to_a_job_with_an_upload(tmp_path, ledger):
    with Server(data_folder(tmp_path, ledger)) as server:
        row = server.visitor().ask(f"view?{LINK}")["rows"][1]
        neurons = server.visitor().ask(f"view?{LINK}&view=neurons")
        assert server.visitor().fetch(f"api/view/export/spikes.csv?{LINK}&view=neurons")[2].count(b"simulation,") == 10
    assert not neurons["errors"] and len(neurons["overlays"]["traces"]["data"]) == 4
    assert any("stored with the voltage alone" in note for note in neurons["notes"])
    assert [row["label"], *(cell[0] for cell in row["cells"][:3])] == ["20 trials", "2.262", "0.00654", "0.00407"]
    assert "starts at trial" not in server.log.read_text()
