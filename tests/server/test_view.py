"""What the server tells the page to draw."""

import io

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from replies import finished, values

from callbacks.replies import read_link
from hhdma_core import PeriodicSpikes, Scenario, simulate, solve_dma
from layouts.shared.traces import Thinner


def roles(view, panel="sigma_l"):
    return {trace["meta"] for trace in view["panels"][panel]["data"]}


def test_the_default_view_is_valid_plotly_and_small(visitor):
    view = visitor.ask("view")
    assert [cell[0] for cell in view["rows"][0]["cells"][:3]] == ["103.583", "0.0661", "0.00661"]
    for figure in view["panels"].values():
        assert go.Figure(figure["data"], figure["layout"]).layout.xaxis.title.text == "t (ms)"
    low, high = view["panels"]["Z_g"]["layout"]["xaxis"]["range"]
    assert low < 103.583 < high < low + 0.1
    assert len(visitor.fetch("api/view?J=100&beta1=0.05")[2]) < 60_000


@given(st.integers(1, 5000), st.integers(0, 100), st.floats(-1, 1))
def test_thinning_keeps_the_extremes_in_and_out_of_the_frame(size, seed, start):
    random = np.random.default_rng(seed)
    t, y = np.sort(random.random(size)), random.normal(size=size)
    picked = Thinner(t, (start, start + 0.4)).pick(y)
    assert {y.argmin(), y.argmax()} <= set(picked)
    if (inside := np.flatnonzero((t >= start) & (t < start + 0.4))).size:
        assert inside[y[inside].argmax()] in picked
    assert len(picked) < 600


def test_a_long_run_is_thinned_without_losing_its_peaks(visitor):
    trace = visitor.ask("view?input=periodic&interval=100&duration=10000")["panels"]["sigma_l"]["data"][0]
    whole = solve_dma(Scenario(input=PeriodicSpikes(5, 100), duration=10_000))
    assert len(values(trace["y"])) < 700
    assert values(trace["y"]).max() == approx(whole.sigma_l.max())
    assert len(set(values(trace["x"])[values(trace["y"]) > 10] // 100)) == 100


@pytest.mark.parametrize(
    ("query", "key"),
    [
        ("beta1=0.3", "beta1"), ("N=0", "N"), ("N=2.5", "N"), ("beta0=-1", "beta0"), ("J=nan", "J"), ("J=", "J"),
        ("beta0=0,1", "beta0"), ("J=%3Cb%3E%FF", "J"), ("input=x", "input"), ("closure=x", "closure"), ("t0=x", "t0"),
        ("input=constant&start=9&stop=1", "stop"), ("pin=N%3D0", "pin"), ("input=waveform&data=../x", "input"),
    ],
)  # fmt: skip
def test_a_bad_link_gets_a_message_by_its_key_and_still_a_view(visitor, query, key):
    view = visitor.ask(f"view?{query}")
    assert list(view["errors"]) == [key]
    assert len(view["panels"]) == 6


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("N=1", "S is undefined"), ("beta0=0", "no width"), ("amplitude=1", "no population spike"),
        ("closure=dma2&input=constant", "ends at 6"), ("input=constant&amplitude=-9000", "ends at"),
        ("beta=0.3", "'beta' means nothing"), ("time=500", "no population spike"), ("duration=0.01", "no population"),
        ("beta0=100", "only some"),
        ("beta0=1e-300", ""), ("N=1e12&t0=900&t1=901&spike=7", ""), ("amplitude=-20", ""),
    ],
)  # fmt: skip
def test_edges_say_what_is_so_and_plot_no_nan(visitor, query, words):
    view = visitor.ask(f"view?{query}")
    assert not view["errors"]
    assert words in " ".join(view["notes"] + view["warnings"])
    for figure in view["panels"].values():
        assert np.isfinite(figure["layout"]["yaxis"]["range"]).all()
        assert all(np.isfinite(values(trace["y"])).all() for trace in figure["data"])


def test_a_simulation_is_drawn_only_over_its_own_scenario(visitor):
    job = visitor.start("J=50&trials=8")
    assert visitor.finish(job)["state"] == "done"
    own = visitor.ask(f"view?J=50.0&job={job}")
    assert all(roles(own, panel) == {"dma", "simulation"} for panel in ("sigma_l", "sigma_g", "S", "Z_l", "Z_g"))
    assert len(values(own["overlays"]["Z_l"]["data"][0]["x"])) == 100
    for other in ("J=51", "J=50&g_L=0.31", "J=50&time=101"):
        view = visitor.ask(f"view?{other}&job={job}")
        assert (roles(view), view["elsewhere"], len(view["rows"]), view["overlays"]) == ({"dma"}, True, 1, {})


def test_a_program_gets_the_raster_and_the_traces_unless_it_names_its_panels(visitor):
    job, samples = visitor.finish(visitor.start("J=60&trials=8"))["id"], simulate(Scenario(J=60), 8).samples
    six = ["mu_v", "sigma_l", "sigma_g", "S", "Z_l", "Z_g"]
    figures = visitor.ask(f"view?J=60&job={job}")["panels"]
    assert list(figures) == [*six, "raster", "traces"]
    (spikes,) = figures["raster"]["data"]
    assert np.array_equal(
        [values(spikes["x"]), values(spikes["y"])], [samples.raster_times, samples.raster_neurons + 1]
    )
    assert [values(each["y"]).max() for each in figures["traces"]["data"]] == approx(samples.traces.max(axis=1))
    for more, extra in (("panels=mu_v,S", []), ("panels=S,traces", ["traces"]), ("present=1", []), ("fine=1", [])):
        assert list(visitor.ask(f"view?J=60&job={job}&{more}")["panels"]) == six + extra
    assert list(visitor.ask("view?J=60")["panels"]) == six


def test_where_the_mean_has_no_spike_the_centres_jitter_is_shown_and_labelled(visitor):
    query = "model=wb&input=constant&amplitude=1&beta0=0.3&N=20&duration=200&closure=timing&trials=16&spike=9"
    job = visitor.finish(visitor.start(query))["id"]
    firing = simulate(read_link(query).scenario(None), 16).firings[8]
    theory, simulated = visitor.ask(f"view?{query}&job={job}")["rows"]
    assert theory["cells"][2][0].startswith("centre ")
    assert float(simulated["cells"][2][0].removeprefix("centre ")) == approx(firing.jitter_centre, rel=0.01)
    table = pd.read_csv(io.BytesIO(visitor.fetch(f"api/view/export/firings.csv?{query}&job={job}")[2]))
    assert table[table["method"] == "simulation"]["jitter_centre (ms)"].iloc[8] == approx(firing.jitter_centre)
    panel = finished(visitor, f"sweep?{query}&x=beta0&x0=0.01&x1=0.3&xn=2")["panels"]["jitter_g"]
    assert [values(each["x"]).tolist() for each in panel["data"] if "centre" in each["name"]] == [[0.3]]


def test_a_sweep_draws_the_steady_rate_and_names_its_cautions(visitor):
    query = "input=constant&N=1&beta0=0&x=amplitude&x0=20&x1=80&xn=2"
    drawn = finished(visitor, f"sweep?{query}")
    assert ("steady_rate" in drawn["defaults"]["figure"], "rate" in drawn["panels"]) == (True, True)
    assert drawn["caution"] == "The voltage oscillates below θ"
    table = pd.read_csv(io.BytesIO(visitor.fetch(f"api/sweep/export/data.csv?{query}")[2]))
    assert (table["steady_rate (Hz)"][1], table["cautions"][1]) == (0, "The voltage oscillates below θ.")
