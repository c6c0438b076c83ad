import contextlib
import io
import json
import subprocess
import sys
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
from harness import ROOT, Server
from pytest import approx
from replies import finished

from hhdma_core import (
    Scenario,
    Waveform,
    __version__,
    export,
    load_scenario,
    save_scenario,
    simulate,
    solve_dma,
    sweep,
)
from hhdma_core.files.scenario_file import ScenarioFile
from hhdma_core.links.reading import scenario_from_link

QUERY, SCENARIO = "J=30&N=10&g_K=35&trials=20&seed=4", Scenario(J=30, N=10, g_K=35)
RECORDED = Scenario(N=4, input=Waveform(np.arange(500) / 7, np.sin(np.arange(500) / 30) * 9), duration=70)


@pytest.fixture
def shown(visitor):
    return f"{QUERY}&closure=dma,dma2&job={visitor.finish(visitor.start(QUERY))['id']}"


def post(visitor, content):
    return json.loads(visitor.fetch("api/files", "POST", content, {"Content-Type": "application/octet-stream"})[2])


def run_script(visitor, path, folder):
    (folder / "script.py").write_bytes(visitor.fetch(path)[2])
    code = f"import sys; sys.path.insert(0, {str(ROOT)!r}); exec(open('script.py').read())"
    return subprocess.run(
        [sys.executable, "-X", "utf8", "-c", code], cwd=folder, capture_output=True, check=True
    ).stdout.decode()


def test_the_csv_opens_plainly_and_holds_every_point(visitor, shown):
    _, headers, content = visitor.fetch(f"api/view/export/data.csv?{shown}")
    assert headers["Content-Disposition"].endswith('"hh_single_beta0-0.1_beta1-0_J-30_N-10.csv"')
    assert content.isascii()
    table = dict(list(pd.read_csv(io.BytesIO(content)).groupby("method")))
    simulated, rows = simulate(SCENARIO, 20, 4), table["simulation"]
    assert table["dma2"]["sigma_l (mV)"].to_numpy() == approx(solve_dma(SCENARIO, "dma2").sigma_l, rel=1e-12)
    assert rows[["t (ms)", "S_high95"]].T.to_numpy() == approx(np.array([simulated.t, simulated.intervals["S"][1]]))
    assert rows.iloc[0][["trials", "seed", "version"]].tolist() == [20, 4, __version__]
    assert scenario_from_link(dict(parse_qsl(rows.iloc[0]["scenario"])), None) == SCENARIO
    firings = pd.read_csv(io.BytesIO(visitor.fetch(f"api/view/export/firings.csv?{shown}")[2]))
    assert firings["jitter_g_low95 (ms)"][2] == approx(simulated.firings[0].intervals["jitter_g"][0])


def test_the_npz_needs_no_pickle(visitor, shown):
    stored = np.load(io.BytesIO(visitor.fetch(f"api/view/export/data.npz?{shown}")[2]))
    metadata = json.loads(stored["metadata"].item())
    assert np.array_equal(stored["dma_Z_g"], solve_dma(SCENARIO).Z_g)
    assert stored["simulation_firing_time"] == simulate(SCENARIO, 20, 4).firings[0].time
    assert (Scenario.from_dict(metadata["scenario"]), metadata["units"]["Z_g"]) == (SCENARIO, "1/ms")
    assert metadata["methods"]["simulation"]["seed"] == 4


def test_a_map_is_exported_with_its_gaps(tmp_path):
    found = sweep(Scenario(), amplitude=[1, 5], beta1=[0, 0.05, 0.2])
    export(found, tmp_path / "map.csv")
    export(found, tmp_path / "map.npz")
    table = pd.read_csv(tmp_path / "map.csv")
    assert table["status"].tolist() == ["no spike", "no spike", "impossible", "ok", "ok", "impossible"]
    assert table["jitter_g (ms)"].tolist() == approx(found.jitter_g.ravel().tolist(), nan_ok=True)
    assert np.load(tmp_path / "map.npz")["dma_beta1"].shape == (2, 3)
    with pytest.raises(ValueError, match=r"Use \.csv or \.npz"):
        export(found, tmp_path / "map.xls")


def test_the_copied_script_prints_the_numbers_on_screen(visitor, shown, tmp_path):
    printed = run_script(visitor, f"api/view/export/script.py?{shown}", tmp_path)
    rows = visitor.ask(f"view?{shown}")["rows"]
    assert len(rows) == 3
    for row in rows:
        assert f"δt_ℓ = {float(row['cells'][1][0]):g}, δt_g = {float(row['cells'][2][0]):g} ms" in printed


def test_the_script_of_a_sweep_with_a_long_upload(visitor, tmp_path):
    query = post(visitor, ScenarioFile(RECORDED).to_bytes())["address"] + "&x=J&xn=3"
    finished(visitor, f"sweep{query}")
    _, headers, content = visitor.fetch(f"api/sweep/export/scenario.json{query}")
    (tmp_path / headers.get_filename()).write_bytes(content)
    printed = run_script(visitor, f"api/sweep/export/script.py{query}", tmp_path)
    assert str(sweep(RECORDED, J=[0, 150, 300]).jitter_l) in printed


def test_a_script_does_not_run_another_uploads_data(visitor, tmp_path):
    other = RECORDED.with_values(input=Waveform(np.arange(400.0), np.ones(400)))
    own, others = (post(visitor, ScenarioFile(each).to_bytes())["address"] for each in (RECORDED, other))
    name = visitor.fetch(f"api/view/export/scenario.json{own}")[1].get_filename()
    (tmp_path / name).write_bytes(visitor.fetch(f"api/view/export/scenario.json{others}")[2])
    script = visitor.fetch(f"api/view/export/script.py{own}")[2]
    with contextlib.chdir(tmp_path), pytest.raises(SystemExit, match="holds another input"):
        exec(script, {})


def test_a_scenario_file_carries_upload_pin_and_view_to_another_server(visitor, tmp_path):
    query = (
        post(visitor, ScenarioFile(RECORDED, pinned=RECORDED.with_values(J=9)).to_bytes())["address"] + "&t0=1&t1=30"
    )
    content = visitor.fetch(f"api/view/export/scenario.json{query}")[2]
    with Server(tmp_path / "other") as other:
        assert "not on this server" in other.visitor().ask(f"view{query}")["errors"]["input"]
        address = post(other.visitor(), content)["address"]
        assert other.visitor().ask(f"view{address}") == visitor.ask(f"view{query}")
    save_scenario(RECORDED, tmp_path / "saved.json")
    assert load_scenario(tmp_path / "saved.json") == RECORDED


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "Upgrade"), ({"kind": "x"}, "no \"kind\""), ({"scenario": []}, "must be objects"),
        ({"scenario": {"N": 0}}, "N = 0"), ({"scenario": {"self": 1}}, "'self' is not a parameter"),
        ({"scenario": {"input": {"type": "Waveform"}}}, "takes t, current"),
        ({"scenario": {"model": [1]}}, "not known"),
        ({"view": {"t0": "\ud800"}}, "half a character"), ({"scenario": {"\udfff": 1}}, "half a character"),
        ({"pinned": {"model": ["\ud800"]}}, "half a character"),
        ({"scenario": {"duration": 1e6}}, "HHDMA_MAX_DURATION"),
    ],
)  # fmt: skip
def test_a_bad_scenario_file_is_refused_in_words(visitor, change, words):
    content = json.dumps(json.loads(ScenarioFile(SCENARIO).to_bytes()) | change).encode()
    assert words in " ".join(post(visitor, content)["errors"].values())


def test_results_read_well_and_show_progress(capsys):
    text = repr(simulate(SCENARIO, 200, progress=True))
    assert text.startswith("Simulation (200 trials, seed 0) of Scenario(beta0=0.1,")
    assert "g_K=35.0" in text
    assert len(text) < 400
    assert capsys.readouterr().err.endswith("200 of 200 trials (100%)\n")
