"""The live sample and the Neurons view, as the server gives them."""

import io
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from harness import ROOT, Server, wait_for
from pytest import approx
from replies import values

from hhdma_core import Scenario, simulate

NEURONS = ["traces", "raster", "phase", "gates", "conductances", "currents", "intervals"]


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    """A server of its own, since a busy one holds the sample back."""
    with Server(tmp_path_factory.mktemp("live") / "data") as server:
        yield server, server.visitor()
    assert "Traceback" not in server.log.read_text()


def test_it_is_the_first_trials_of_the_simulation_and_says_that_it_is_live(quiet):
    live, (firing,) = quiet[1].ask("live?J=50&seed=3"), simulate(Scenario(J=50), 16, 3).firings
    assert live["neurons"] >= 1000
    assert live["scenario"] == quiet[1].ask("view?J=50")["scenario"] != quiet[1].ask("view?J=51")["scenario"]
    assert live["row"]["label"] == "Live: 16 trials"
    assert [float(cell[0]) for cell in live["row"]["cells"][:2]] == approx([firing.time, firing.jitter_l], abs=5e-4)
    assert all(cell[1].startswith("±") for cell in live["row"]["cells"][:3])
    assert list(live["overlays"]) == ["mu_v", "Z_l"]
    assert {trace["meta"] for each in live["overlays"].values() for trace in each["data"]} == {"live"}


def test_it_is_no_job_and_a_cheap_one_writes_nothing(quiet):
    server, visitor = quiet

    def stored():
        files = (each for each in server.log.with_name("data").rglob("*") if each.is_file())
        return {each: each.stat().st_size for each in files if "jobs" not in each.parts}

    assert visitor.ask("live")["overlays"]
    before = stored()
    for query in ("J=7", "J=8&view=neurons"):
        assert visitor.ask(f"live?{query}")["overlays"]
    assert before
    assert stored() == before
    assert visitor.ask("jobs")["jobs"] == []


def test_it_shows_only_what_its_trials_support(quiet):
    moving, resting = (quiet[1].ask(f"live?N=10000{more}") for more in ("&moving=1", ""))
    assert (moving["neurons"], resting["neurons"]) == (10_000, 40_000)
    assert {cell[0] for cell in moving["row"]["cells"]} == {"–"}
    assert [cell[0] != "–" for cell in resting["row"]["cells"]] == [True, True, False, True, False, False]


def test_a_costly_one_waits_for_the_hand_to_rest_and_a_huge_one_is_refused(quiet):
    assert quiet[1].ask("live?N=40000&moving=1")["reason"] == "moving"
    assert quiet[1].ask("live?N=40000")["neurons"] >= 40_000
    for query in ("N=1e12", "N=1000000&moving=1", "duration=20000&input=constant", "C=0.01&N=5000"):
        assert "Run a simulation" in quiet[1].ask(f"live?{query}")["note"]


def test_it_is_evidence_for_the_verdict(quiet):
    assert quiet[1].ask("live")["verdict"]["text"] == "DMA: trustworthy here"
    assert quiet[1].ask("live?beta0=0.3")["verdict"]["text"] == "DMA: wrong here, by the live sample"


def test_a_busy_server_gives_it_to_a_visitor_at_rest_and_drops_what_is_optional(quiet):
    (server, visitor), over = quiet, threading.Event()

    def slide(number):
        other = server.visitor()
        for step in range(100_000):
            if over.is_set() or not other.ask(f"view?J={number + step / 1000}")["panels"]:
                return

    with ThreadPoolExecutor(3) as pool:
        try:
            crowd = [pool.submit(slide, number) for number in range(3)]
            wait_for(lambda: visitor.ask("view")["busy"])
            assert visitor.ask("live?J=11&moving=1")["reason"] == "moving"
            assert visitor.ask("live?J=11&growing=1")["reason"] == "busy"
            assert visitor.ask("live?J=11")["neurons"] == 1600
        finally:
            over.set()
    assert [each.result() for each in crowd] == [None] * 3
    wait_for(lambda: "overlays" in visitor.ask("live?moving=1"))


@pytest.mark.parametrize(
    "query",
    ["", "N=1", "beta0=0", "beta0=3", "amplitude=1", "duration=0.01", "input=frozen&closure=timing,dma2&px=m&py=m",
     "closure=dma2&input=constant&spike=last", "input=constant&amplitude=-9000", "t0=900&t1=901", "beta0=1e-300",
     "model=fhn", "model=hr&input=constant&py=y", "N=3&pin=?J=50",
     pytest.param("duration=2000&input=constant&t0=0&t1=2000&N=1", marks=pytest.mark.long)],
)  # fmt: skip
def test_the_neurons_view_is_valid_and_finite_at_the_edges(quiet, query):
    view, live = (quiet[1].ask(f"{route}?view=neurons&{query}") for route in ("view", "live"))
    assert not view["errors"]
    assert list(view["panels"]) == NEURONS
    assert live["overlays"].keys() == set(NEURONS)
    for name, figure in view["panels"].items():
        overlay = live["overlays"][name]
        data, layout = overlay["data"] + figure["data"], figure["layout"] | overlay.get("layout", {})
        go.Figure([{key: each for key, each in trace.items() if key != "frames"} for trace in data], layout)
        assert all(np.diff(layout[axis]["range"]) > 0 for axis in ("xaxis", "yaxis"))
        assert all(np.isfinite(values(trace[axis])).all() for trace in data for axis in "xy")
        assert sum(len(values(trace["x"])) for trace in data) < 40_000


@pytest.mark.parametrize("moment", [10, 42, 100])
def test_at_weak_noise_the_ellipse_holds_86_in_100(quiet, moment):
    query = "view=neurons&beta0=0.006&py=h"
    traces = (
        quiet[1].ask(f"view?{query}")["panels"]["phase"]["data"][1],
        quiet[1].ask(f"live?{query}")["overlays"]["phase"]["data"][0],
    )
    ring, dots = (np.array([values(each[axis]).reshape(121, -1)[moment] for axis in "xy"], float) for each in traces)
    centre, shape = ring[:, 1:].mean(axis=1, keepdims=True), 2 * np.cov(ring[:, 1:], ddof=0)
    inside = np.sum((dots - centre) * np.linalg.solve(shape, dots - centre), axis=0) < 1
    assert dots.shape[1] > 150
    assert inside.mean() == approx(0.865, abs=0.08)


def test_the_spread_is_a_good_part_of_the_frame_at_the_default_noise(quiet):
    start, end = quiet[1].ask("view?view=neurons")["panels"]["raster"]["layout"]["xaxis"]["range"]
    *ticks, means = (values(each["x"]) for each in quiet[1].ask("live?view=neurons")["overlays"]["raster"]["data"])
    assert [len(each) for each in (*ticks, means)] == [25, 25, 25, 25, 4]
    assert np.ptp(ticks) > 0.2 * (end - start) > 5 * np.ptp(means)


def test_a_simulation_takes_the_live_samples_place(quiet):
    visitor, query = quiet[1], "view=neurons&input=periodic&trials=20"
    query += f"&job={visitor.finish(visitor.start(query))['id']}"
    view, live = visitor.ask(f"view?{query}"), visitor.ask(f"live?{query}")
    assert {each["source"] for each in view["overlays"].values()} == {"simulation"}
    assert (list(live["overlays"]), "row" in live) == (["phase"], False)
    assert view["rows"][1]["cells"][4][0] == "40.0"
    assert view["rows"][1]["cells"][5][1].startswith("±")


def test_the_views_data_and_its_script(quiet, tmp_path):
    def fetched(file, more=""):
        return quiet[1].fetch(f"api/view/export/{file}?view=neurons&input=periodic&duration=100{more}")[2]

    curves, spikes, intervals = (
        pd.read_csv(io.BytesIO(fetched(f"{name}.csv"))) for name in ("data", "spikes", "intervals")
    )
    assert set(curves["method"]) == {"dma", "live"}
    assert {"mean_m", "sigma_n_l", "conductance_Na (mS/cm2)"} <= set(curves)
    assert (spikes.groupby(["trial", "neuron"]).size() == 4).all()
    live = intervals[intervals["method"] == "live"]
    assert (live["density (1/ms)"] * (live["to (ms)"] - live["from (ms)"])).sum() == approx(1)
    assert set(intervals["rate (Hz)"]) == {40}
    assert b"Run a simulation first" in fetched("spikes.csv", "&live=0")
    assert b"live" not in quiet[1].fetch("api/view/export/data.csv")[2]
    script = fetched("script.py") + b"print([len(each.lines) + len(each.patches) > 0 for each in figure.axes])"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True, text=True)
    assert done.stdout.strip().endswith(str([True] * 7))
