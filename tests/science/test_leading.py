"""The method that leads: `estimate`, and sweeps that use it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.leading import is_close
from hhdma_core import BadValue, ConstantCurrent, Scenario, SingleSpike, estimate, export, simulate, solve_dma, sweep
from hhdma_core.studies.leading import Ranking

TRAIN = Scenario(0.2, model="wb", input=ConstantCurrent(2))


@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        (Scenario(), "dma"),
        (Scenario(beta0=0), "dma"),
        (Scenario(beta0=0.3), "timing"),
        (Scenario(beta0=0.3, input=SingleSpike(3.7)), "simulation"),
        (Scenario(beta0=0.3, J=40, delay=2, duration=120), "simulation"),
        (Scenario(beta0=2, beta1=1, N=10, input=ConstantCurrent(4)), "simulation"),
        (TRAIN, "simulation"),
    ],
)
def test_the_estimate_is_close_to_a_large_simulation_with_another_seed(scenario, method):
    found = estimate(scenario)
    assert (found.method, found.warnings) == (method, [])
    assert not scenario.noise or is_close(found, simulate(scenario, 10_000 // scenario.N, seed=1))


def test_the_measure_of_closeness_can_fail():
    truth = simulate(TRAIN, 16)
    assert not is_close(solve_dma(TRAIN), truth)
    assert not is_close(replace(truth, sigma_l=1.25 * truth.sigma_l), truth)
    assert is_close(replace(truth, sigma_l=1.15 * truth.sigma_l), truth)


def test_its_sample_is_an_ordinary_simulation():
    found = estimate(TRAIN, seed=4)
    assert found.trials * TRAIN.N >= 1600
    assert np.array_equal(found.sigma_l, simulate(TRAIN, found.trials, 4).sigma_l)
    assert found.steady_rate == approx(101.8, abs=1)


def test_without_an_affordable_sample_it_says_so_at_once():
    found = estimate(TRAIN.with_values(N=10**10))
    assert (found.method, found.diverged_at) == ("timing", None)
    assert "too large for a quick sample" in found.warnings[-1]
    with pytest.raises(BadValue, match="seed"):
        estimate(Scenario(), seed=-1)


def test_the_order_of_the_methods():
    scenario = Scenario(beta0=0.05)
    solve, simulation = partial(solve_dma, scenario), simulate(scenario, 32)

    def leader(chosen, *more):
        return Ranking(list(map(solve, chosen)), solve, *more).leader().method

    assert leader(["timing", "dma"]) == leader(["dma"], simulation) == "dma"
    assert (leader(["timing"]), leader(["dma2"])) == ("timing", "dma2")
    assert leader(["dma"], simulation, True) == "simulation"
    assert leader(["dma"], replace(simulation, diverged_at=200.0), True) == "dma"
    assert leader(["dma"], replace(simulation, sigma_l=3 * simulation.sigma_l, intervals={
        **simulation.intervals, "sigma_l": 3 * simulation.intervals["sigma_l"]})) == "simulation"  # fmt: skip


def test_a_sweep_takes_the_best_method_at_each_point(tmp_path):
    noises = [0.05, 0.3, 1.5]
    best = sweep(Scenario(), closure="best", seed=2, beta0=noises)
    assert best.methods.tolist() == ["dma", "timing", "simulation"]
    assert not best.doubtful.any()
    assert best.jitter_l == approx(sweep(Scenario(), trials=100, beta0=noises).jitter_l, rel=0.1)
    assert best.jitter_l[2] == estimate(Scenario(1.5), seed=2).firings[0].jitter_l
    assert np.isnan(best.intervals["jitter_l"]).all(axis=0).tolist() == [True, True, False]
    export(best, tmp_path / "best.csv")
    assert pd.read_csv(tmp_path / "best.csv")["point_method"].tolist() == best.methods.tolist()
    assert sweep(Scenario(), beta1=[0, 1]).methods.tolist() == ["dma", ""]
