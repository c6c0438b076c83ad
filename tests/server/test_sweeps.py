import numpy as np
import plotly.graph_objects as go
import pytest
from harness import Server, free_port
from pytest import approx
from replies import finished, values

from hhdma_core import ConstantCurrent, PeriodicSpikes, Scenario, SingleSpike, simulate, solve_dma, sweep
from hhdma_core.studies.paper_numbers import simulation_numbers, theory_numbers
from hhdma_core.studies.small_coupling import fit_small_coupling
from layouts.paper.figures import FIGURES


def test_a_map_obeys_the_pooling_law_and_marks_what_is_impossible():
    N, beta1 = np.array([2, 10, 1000]), np.array([0, 0.05, 0.1, 0.2])
    found = sweep(Scenario(), N=N, beta1=beta1)
    law = np.sqrt(1 / N[:, None] + (1 - 1 / N[:, None]) * (beta1[:3] / 0.1) ** 2)
    assert (found.jitter_g / found.jitter_l)[:, :3] == approx(law)
    assert found.status.tolist() == [["ok", "ok", "ok", "impossible"]] * 3
    assert np.isnan(found.S_max[:, 3]).all()
    assert "3 impossible, 9 ok" in repr(found)


def test_silent_and_diverged_points_are_kept_and_marked():
    found = sweep(Scenario(input=ConstantCurrent()), closure="dma2", amplitude=[0, 4, 10])
    assert found.status.tolist() == ["no spike", "ok", "diverged"]
    assert np.isnan(found.time).tolist() == [True, False, True]


def test_a_later_spike_and_simulated_points_with_progress():
    scenario, calls = Scenario(N=10, input=PeriodicSpikes(), duration=50), []
    found = sweep(scenario, interval=[25, 30], spike=2, trials=20, seed=3, progress=lambda *count: calls.append(count))
    alone = simulate(scenario.with_values(interval=30), 20, 3).firings[1]
    assert (found.time[1], tuple(found.intervals["jitter_l"][:, 1])) == (alone.time, alone.intervals["jitter_l"])
    assert calls == [(1, 2), (2, 2)]


@pytest.mark.parametrize("axes", [{}, {"Q": [1]}, {"N": [2.5]}, {"J": 3}, {"J": []}])
def test_bad_axes_are_refused(axes):
    with pytest.raises(ValueError, match=r"Use|Give"):
        sweep(Scenario(), **axes)


def test_the_small_coupling_laws_predict_points_that_they_were_not_fitted_to():
    laws = fit_small_coupling(sweep(Scenario(beta1=0.05), J=np.linspace(0, 100, 6)))
    between, predicted = solve_dma(Scenario(beta1=0.05, J=50)), laws.curves(np.array([50.0]))
    assert predicted["jitter_l"][0] == approx(between.firings[0].jitter_l, rel=0.002)
    assert predicted["S_max"][0] == approx(between.S_max, rel=0.005)
    assert fit_small_coupling(sweep(Scenario(input=SingleSpike(1)), J=[0, 1, 2])) is None


def test_the_table_says_where_the_paper_differs():
    rows = theory_numbers() + simulation_numbers(simulate(Scenario()))
    assert [row.quantity for row in rows if not row.agrees] == ["σ_g/σ_ℓ at N = 100", "δt_g by simulation (ms)"]
    assert [row.agrees for row in simulation_numbers(None)] == [None, None]


def test_the_page_leaves_a_gap_and_a_mark_where_nothing_fires(visitor):
    figure = finished(visitor, "sweep?x=amplitude&x0=-10&x1=10&xn=5")["panels"]["jitter_l"]
    assert np.isnan(values(figure["data"][0]["y"])).tolist() == [False, True, True, False, False]
    assert [values(each["x"]).tolist() for each in figure["data"] if each["name"] == "no spike"] == [[-5, 0]]


def test_a_map_fills_in_and_equals_the_library(visitor):
    query = "sweep?x=J&xn=50&y=N&yn=50&y0=100"
    assert 0 < visitor.ask(query)["done"] < 1
    heat = finished(visitor, query)["panels"]["jitter_g"]["data"][0]
    wanted = sweep(Scenario(), J=values(heat["x"])[:2], N=values(heat["y"])[-3:]).jitter_g
    assert np.array_equal(values(heat["z"]).reshape(50, 50)[-3:, :2], wanted.T)


@pytest.mark.parametrize(
    ("query", "key"),
    [("x=Q", "x"), ("x=J&y=J", "y"), ("x0=5&x1=5", "x1"), ("xscale=log", "x0"), ("xn=1", "xn"), ("x=N&x0=0", "x0"),
     ("xn=1000&y=N&yn=1000", "xn")],
)  # fmt: skip
def test_bad_sweep_links_get_a_message(visitor, query, key):
    assert list(visitor.ask(f"sweep?{query}")["errors"]) == [key]


@pytest.mark.parametrize(("number", "count"), list(enumerate([3, 2, 2, 2, 2, 3, 4, 2, 2, 2], start=1)))
def test_every_panel_of_the_paper_is_computed(visitor, number, count):
    panels = finished(visitor, f"paper/{number}")["panels"]
    assert len(panels) == len(FIGURES[number - 1].panels) == count
    for figure in panels.values():
        assert go.Figure(figure["data"], figure["layout"]).layout.yaxis.title.text
        curve = values(figure["data"][0]["y"])
        assert len(curve) > 15
        assert np.isfinite(curve).all()


def test_closures_are_overlaid_and_the_probability_is_drawn(visitor):
    panels = finished(visitor, "sweep?x=amplitude&x0=3&x1=4.5&xn=7&beta0=0.2&closure=dma,timing")["panels"]
    dma, timing = (values(each["y"]) for each in panels["probability"]["data"] if each["mode"] == "lines")
    wanted = sweep(Scenario(0.2), closure="timing", amplitude=np.linspace(3, 4.5, 7)).probability
    assert timing.tolist() == np.nan_to_num(wanted).tolist()
    assert set(dma) == {0, 1} < set(timing)


def test_a_constant_map_says_its_value_and_has_no_colour_bar(visitor):
    reply = finished(visitor, "sweep?x=N&x0=2&xn=4&y=beta1&yn=3&closure=dma,timing")
    notes = {name: figure.get("note") for name, figure in reply["panels"].items()}
    assert notes == {
        "jitter_l": "δt_ℓ = 0.0661 ms everywhere.", "time": "t* = 103.583 ms everywhere.", "jitter_g": None,
        "probability": "P = 1.00 everywhere.", "S_max": None, "S_prime_max": "S′_max = 0 everywhere.",
    }  # fmt: skip
    assert all(
        figure["data"][0].get("showscale", True) == (not notes[name]) for name, figure in reply["panels"].items()
    )
    assert reply["notes"][0] == "A map shows one theory: this is DMA."


def test_all_of_the_papers_figures_can_wait_to_be_simulated(tmp_path):
    with Server(tmp_path / "data", dask_scheduler=f"127.0.0.1:{free_port()}") as server:  # so that none finishes
        visitor = server.visitor()
        assert [visitor.ask(f"paper/{number}/simulate", "POST").get("state") for number in range(1, 11)] == [
            "running"
        ] * 10
        assert [bool(visitor.ask(f"view/simulate?seed={k + 1}", "POST").get("id")) for k in range(5)] == [True] * 4 + [
            False
        ]
