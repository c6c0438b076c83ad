import naive
import numpy as np
import pytest
from pytest import approx

from hhdma_core import ConstantCurrent, PeriodicSpikes, Scenario, SingleSpike, simulate, solve_dma
from hhdma_core.montecarlo.block import Block, advance
from hhdma_core.montecarlo.plan import make_plan
from hhdma_core.montecarlo.tables import SpikeTable

SHORT = {"input": SingleSpike(5, 10), "duration": 20}


def resting(result, curve, start, end):
    return getattr(result, curve)[(result.t > start) & (result.t < end)].mean()


def standard_error(firing, name):
    return np.ptp(firing.intervals[name]) / 4


@pytest.mark.parametrize(
    ("beta1", "J", "delay", "jitter", "sigma"),
    [  # Brian2 2.9.0, float64, extrapolated to dt → 0: (value, error)
        (0, 0, (3.590, 0.001), (0.0687, 0.0005), (0.1095, 0.0008)),
        (0.05, 100, (3.470, 0.002), (0.0545, 0.0007), (0.1106, 0.0011)),
    ],
)
def test_agrees_with_brian2(beta1, J, delay, jitter, sigma):
    result = simulate(Scenario(0.1, beta1, J, 100, SingleSpike(5, 50), 60), 1000)
    (firing,) = result.firings
    assert firing.time - 50 == approx(delay[0], abs=2 * np.hypot(delay[1], standard_error(firing, "time")))
    assert firing.jitter_l == approx(jitter[0], abs=2 * np.hypot(jitter[1], standard_error(firing, "jitter_l")))
    assert resting(result, "sigma_l", 40, 50) == approx(sigma[0], abs=2 * sigma[1])
    assert firing.probability == 1
    assert np.trapezoid([result.Z_l, result.Z_g], result.t) == approx([1, 1])
    if J == 0:
        assert firing.jitter_g == approx(0.0070, abs=0.0005)


@pytest.mark.parametrize("dt", [0.02, 0.01, 0.0025])
def test_the_noise_does_not_change_with_the_step(dt):
    result = simulate(Scenario(0.1, 0.05, 0, 10, SingleSpike(0), 80), 400, dt=dt)
    assert resting(result, "sigma_l", 30, 80) == approx(0.1095, rel=0.015)
    assert resting(result, "S", 30, 80) == approx(0.25, abs=0.02)


@pytest.mark.parametrize("J", [0, 200])
def test_the_drift_is_of_second_order(J):
    scenario = Scenario(0, J=J, N=2, input=SingleSpike(5, 0), duration=12)
    exact = naive.noise_free(naive.alpha_input(5, [0]), 12, J)
    runs = [simulate(scenario, 1, dt=dt) for dt in (0.01, 0.005, 0.0025)]
    errors = [np.abs(run.mu_v - exact.sol(run.t)[0]).max() for run in runs]
    assert -np.diff(np.log2(errors)) == approx([2, 2], abs=0.25)
    assert runs[0].firings[0].time == approx(exact.t_events[0][0], abs=0.0002)


@pytest.mark.parametrize(("N", "trials"), [(2, 8000), (7, 3000), (33, 1500), (250, 600)])
def test_weak_noise_follows_the_theory_for_every_layout_of_lanes(N, trials):
    scenario = Scenario(0.02, 0.008, 150, N, **SHORT)
    simulated, theory = simulate(scenario, trials), solve_dma(scenario)
    found, wanted = simulated.firings[0], theory.firings[0]
    for name in ("jitter_l", "jitter_g"):
        assert getattr(found, name) == approx(getattr(wanted, name), abs=3.5 * standard_error(found, name))
    assert simulated.S_max == approx(theory.S_max, abs=np.ptp(simulated.intervals["S_max"]))
    assert np.interp(simulated.t, theory.t, theory.U0) == approx(simulated.U0, abs=0.01)


def test_intervals_cover_the_truth_about_95_times_in_100():
    scenario = Scenario(0.02, 0.012, 0, 16, SingleSpike(5, 3), 8)
    theory, hits = solve_dma(scenario), []
    for seed in range(200):
        result = simulate(scenario, 48, seed)
        firing, k = result.firings[0], np.searchsorted(result.t, 2.0)
        truths = [getattr(theory.firings[0], name) for name in ("time", "jitter_l", "jitter_g")]
        truths += [
            np.interp(result.t[k], theory.t, getattr(theory, name)) for name in ("mu_v", "sigma_l", "sigma_g", "S")
        ]
        bounds = [firing.intervals[name] for name in ("time", "jitter_l", "jitter_g")]
        bounds += [result.intervals[name][:, k] for name in ("mu_v", "sigma_l", "sigma_g", "S")]
        hits.append([low <= truth <= high for truth, (low, high) in zip(truths, bounds, strict=True)])
    assert np.mean(hits, axis=0) == approx([0.95] * 7, abs=0.045)


def test_near_threshold_only_some_fire():
    result = simulate(Scenario(input=SingleSpike(3.6, 50), duration=70))
    assert [firing.probability for firing in result.firings] == approx([0.42], abs=0.02)
    assert np.trapezoid(result.Z_l, result.t) == approx(result.firings[0].probability, abs=1e-3)
    assert np.isnan(result.firings[0].jitter_g)


def test_each_spike_of_a_train_is_counted_once():
    result = simulate(Scenario(0.4, N=20, input=PeriodicSpikes(10, 25), duration=100), 30)
    assert [firing.probability for firing in result.firings] == [1] * 4
    assert np.bincount(result.samples.raster_neurons).tolist() == [4] * 20
    assert result.samples.traces.max(axis=1) == approx([40] * 4, abs=4)


def test_what_is_undefined_is_nan_and_noted():
    quiet = simulate(Scenario(0, N=5, **SHORT), 3)
    lone = simulate(Scenario(N=1, **SHORT), 50)
    once = simulate(Scenario(**SHORT), 1)
    assert np.isnan([quiet.S_max, lone.S_max, once.S_max, once.firings[0].jitter_g]).all()
    assert quiet.firings[0].jitter_l == quiet.sigma_l.max() == 0
    assert np.array_equal(lone.sigma_l, lone.sigma_g)
    assert all(result.notes for result in (quiet, lone, once))


def test_a_fast_membrane_gets_a_shorter_step():
    scenario = Scenario(0, N=2, input=ConstantCurrent(10), duration=10, C=0.1)
    result = simulate(scenario, 1)
    assert result.dt < 0.002
    assert result.firings[0].time == approx(solve_dma(scenario).firings[0].time, abs=0.001)


def test_statistics_do_not_grow_with_the_trials():
    table, random = SpikeTable.empty(20, 1), np.random.default_rng(0)
    for _ in range(30):
        table = table.with_spikes(random.uniform(0, 20, 5000), np.arange(5000))
    assert table.counts.sum() == table.moments[:, 0].sum() == 150_000
    assert len(table.bins) <= table.capacity
    assert len(table.cells) == 80 * 16


def test_a_large_block_runs_in_slices_that_can_be_retried():
    plan = make_plan(Scenario(N=100_000, **SHORT), 0)
    paused = advance(plan, Block.number(0, plan, 1))
    assert 0 < paused.trials_done < 0.5
    assert np.array_equal(advance(plan, paused).statistics.sums, advance(plan, paused).statistics.sums)
