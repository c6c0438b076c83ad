"""Every variable's mean and spread, the channels, and the rate and regularity of firing."""

import pickle
from dataclasses import replace

import naive
import numpy as np
import pytest
from pytest import approx

from hhdma_core import (
    BadValue,
    ConstantCurrent,
    FrozenNoise,
    PeriodicSpikes,
    PulseTrain,
    Scenario,
    SingleSpike,
    SpikeTimes,
    channel_curves,
    covariance,
    simulate,
    solve_dma,
    solve_moments,
    sweep,
)
from hhdma_core.measures.firing_rates import interval_histogram
from hhdma_core.montecarlo import block
from hhdma_core.montecarlo.block import Block, blank_statistics
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.tables import IntervalTable

SHORT = {"input": SingleSpike(5, 10), "duration": 20}


def distance(theory, simulation, kind, name):
    own, true = np.interp(simulation.t, theory.t, getattr(theory, kind)[name]), getattr(simulation, kind)[name]
    return np.sqrt(np.trapezoid((own - true) ** 2, simulation.t) / np.trapezoid(true**2, simulation.t))


@pytest.mark.parametrize("solve", [solve_dma, lambda s: solve_dma(s, "timing"), lambda s: simulate(s, 1)])
def test_without_noise_the_means_are_the_plain_trajectory(solve):
    result = pickle.loads(pickle.dumps(solve(Scenario(0, **SHORT))))
    exact = naive.noise_free(naive.alpha_input(5, [10]), 20).sol(result.t)
    assert list(result.means) == list(result.sigmas) == ["v", "m", "h", "n"]
    assert np.array([result.means[name] for name in "mhn"]) == approx(exact[1:], abs=0.002)
    assert not np.any(list(result.sigmas.values()))


def test_the_theorys_moments_are_those_of_the_full_moment_method():
    scenario = Scenario(0.1, 0.05, 100, 3, **SHORT)
    theory, full = solve_dma(scenario), solve_moments(scenario)

    def at(curve):
        return np.interp(full.t, theory.t, curve)

    assert at(theory.means["h"]) == approx(full.means[:, 0, 2], abs=3e-4)
    assert at(theory.sigmas["n"]) ** 2 == approx(full.covariances[:, 0, 3, 0, 3], rel=0.02, abs=1e-8)
    assert at(covariance(theory, "v", "n")) == approx(full.covariances[:, 0, 0, 0, 3], rel=0.02, abs=3e-4)
    with pytest.raises(BadValue, match="'q' is not a variable"):
        covariance(theory, "v", "q")


@pytest.mark.parametrize(("beta0", "closure", "N"), [(0.02, "dma", 1), (0.02, "dma", 50), (0.3, "timing", 50)])
def test_theory_and_simulation_agree_on_every_variable(beta0, closure, N):
    scenario = Scenario(beta0, beta0 / 3, 50, N, **SHORT)
    theory, simulation = solve_dma(scenario, closure), simulate(scenario, 20_000 // N + 7)
    for name in "vmhn":
        assert distance(theory, simulation, "means", name) < 0.005
        assert distance(theory, simulation, "sigmas", name) < 0.06


def test_a_simulations_sums_are_those_of_its_kept_neurons():
    result = simulate(Scenario(0.3, N=1, **SHORT), 24)
    states, on_samples = result.samples.states[:, :, 0].astype(float), np.isin(result.t, result.samples.t)
    for p, name in enumerate("vmhn"):
        assert result.means[name][on_samples] == approx(states[..., p].mean(axis=1), abs=1e-6)
        assert result.sigmas[name][on_samples] == approx(states[..., p].std(axis=1, ddof=1), rel=1e-4, abs=1e-7)


def test_the_channels_currents_move_the_voltage():
    result = solve_dma(scenario := Scenario(0, g_K=30, C=2, input=SingleSpike(20, 5), duration=20))
    conductances, currents = channel_curves(scenario, result.means)
    assert conductances["K"] == approx(30 * result.means["n"] ** 4)
    slope = (result.current - sum(currents.values())) / 2
    assert np.diff(result.mu_v) / np.diff(result.t) == approx((slope[1:] + slope[:-1]) / 2, abs=0.5)
    assert currents["Na"].min() < -300 < 300 < currents["K"].max()


def test_rate_cv_and_histogram_are_those_of_the_spikes(monkeypatch):
    scenario = Scenario(2, N=5, input=ConstantCurrent(4), duration=400)
    result = simulate(scenario, 20)  # every spike of these is in the raster
    times, trials, neurons = result.samples.spikes[result.samples.spikes[:, 2] >= 0].T
    own = [np.diff(np.sort(times[trials * 5 + neurons == k])) for k in range(100)]
    intervals, squares = np.concatenate(own), [each.var(ddof=1) / each.mean() ** 2 for each in own]
    assert result.rate == approx(len(times) / 100 / 0.4)
    assert result.cv == approx(np.average(squares, weights=[len(each) - 1 for each in own]) ** 0.5, rel=1e-6)
    histogram = result.interval_histogram
    assert histogram.density == approx(np.histogram(intervals, histogram.edges, density=True)[0])
    monkeypatch.setattr(block, "SLICE_WORK", 900_000)
    sliced = simulate(scenario, 20, workers=2)
    assert (sliced.rate, sliced.cv, *sliced.intervals["cv"]) == (result.rate, result.cv, *result.intervals["cv"])


def test_their_intervals_cover_the_truth_about_95_times_in_100():
    scenario = Scenario(2, 1, N=2, input=ConstantCurrent(4), duration=100)
    truth, hits = simulate(scenario, 20_000, seed=999), []
    for seed in range(150):
        result = simulate(scenario, 32, seed)
        hits.append([np.diff(result.intervals[name] > getattr(truth, name))[0] for name in ("rate", "cv")])
    assert np.mean(hits, axis=0) == approx([0.94] * 2, abs=0.05)


def test_silence_has_a_rate_with_a_bound_and_no_cv():
    result = simulate(Scenario(input=SingleSpike(0), duration=10), 10)
    assert (result.rate, result.interval_histogram, np.isnan(result.cv)) == (0, None, True)
    assert result.intervals["rate"] == approx([0, 3.689 / 10], rel=1e-3)


def test_a_sweep_gives_the_f_i_curve():
    scenario, currents = Scenario(0.02, N=2, input=ConstantCurrent(), duration=300), [1, 8, 20]
    counts = [len(naive.noise_free(lambda t, level=level: level, 300).t_events[0]) for level in currents]
    theory, simulated = sweep(scenario, amplitude=currents), sweep(scenario, amplitude=currents, trials=4)
    assert theory.rate == approx(np.divide(counts, 0.3))
    assert simulated.rate == approx(theory.rate)
    assert np.isnan([*theory.cv, simulated.cv[0]]).all()
    assert (simulated.cv[1:] < 0.04).all()


def test_population_spikes_a_few_milliseconds_apart_stay_apart():
    for given, count in ((PulseTrain(400, 0.5, 3.5, 5), 11), (PeriodicSpikes(), 2)):
        scenario = Scenario(input=given, duration=50)
        theory, simulated = solve_dma(scenario).firings, simulate(scenario, 16).firings
        assert len(theory) == count
        assert [each.time for each in simulated] == approx([each.time for each in theory], abs=0.02)
        assert [each.probability for each in simulated] == [1] * count


def test_frozen_noise_has_its_mean_deviation_and_correlation_time():
    t = np.arange(0, 200_000, 0.37)
    current = Scenario(input=FrozenNoise(7, 5, 3.7), duration=200_000).drive().current(t)
    assert (current.mean(), current.std()) == approx((7, 5), abs=0.1)
    assert np.corrcoef(current[10:], current[:-10])[0, 1] == approx(np.exp(-1), abs=0.04)
    short = Scenario(input=FrozenNoise(7, 5, 3.7, start=10, stop=50.1), duration=60).drive().current(t[:160] + 10)
    assert short == approx(current[:160] * (t[:160] < 40.1))
    assert FrozenNoise(seed=1).drive(60, 1).current(t[:100]) != approx(FrozenNoise().drive(60, 1).current(t[:100]))
    assert not FrozenNoise(start=90).drive(60, 1).current(t[:160]).any()


def test_the_intervals_histogram_holds_them_all_however_few_bins_they_fill():
    statistics = blank_statistics(make_plan(Scenario(duration=1), 0), Block(0, 16, False))
    for first in (7.0095, 7.5514, 14.019, 20.0):
        table = IntervalTable.empty().with_intervals(first * np.array([1, 1, 1, 1, 1.0014]), np.arange(5))
        histogram = interval_histogram(replace(statistics, intervals=table))
        assert histogram.density @ np.diff(histogram.edges) == approx(1)


def test_the_histogram_of_intervals_is_empty_between_sharp_peaks():
    scenario = Scenario(0.01, 0, 0, 100, SpikeTimes([5, 25, 85, 235], 8), 250)
    histogram = simulate(scenario, 4).interval_histogram
    assert histogram.density[np.searchsorted(histogram.edges, [40, 100]) - 1].tolist() == [0, 0]
