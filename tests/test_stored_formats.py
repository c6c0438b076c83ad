"""What a release stored must open in every later one. Never regenerate the files in the format folders."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from harness import Server

from hhdma_core import Scenario, Waveform, load_scenario

STORED = Path(__file__).with_name("format_1")
LINK = (
    "input=waveform&beta1=0.05&J=50&N=10&duration=5&g_K=35&data=f5282fa780204fe2d2e3afeb"
    "&trials=20&seed=0&job=ba8653dac3209a8560b7"
)


def test_a_scenario_file():
    wanted = Scenario(0.1, 0.05, 50, 10, Waveform([0, 1, 1, 2, 2], [0, 0, 20, 20, 0]), 5, g_K=35)
    assert load_scenario(STORED / "scenario.json") == wanted


@pytest.mark.parametrize("ledger", ["format_1", "format_2"])
def test_a_link_to_a_job_with_an_upload(tmp_path, ledger):
    folder = shutil.copytree(STORED, tmp_path / "data")
    (folder / "jobs").mkdir()
    with closing(sqlite3.connect(folder / "jobs" / "ledger.sqlite")) as db:
        dump = (STORED.with_name(ledger) / "ledger.sql").read_text(encoding="utf-8")
        db.executescript(dump + "UPDATE jobs SET opened = 4e9;")
    with Server(folder) as server:
        row = server.visitor().ask(f"view?{LINK}")["rows"][1]
    assert [row["label"], *(cell[0] for cell in row["cells"][:3])] == ["20 trials", "2.262", "0.00654", "0.00407"]
    assert "starts at trial" not in server.log.read_text()
