"""The measures on real equations at real noise, in one solve and in sweeps."""

import naive
import numpy as np
import pytest
import sympy as sp
from pytest import approx

from benchmarks.real_cells import adapting_cell
from hhdma_core import (
    ConstantCurrent,
    NeuronModel,
    PeriodicSpikes,
    Scenario,
    SingleSpike,
    Variable,
    simulate,
    solve_dma,
    sweep,
)
from hhdma_core.theory.trajectory import MAX_STEPS

WIDE = Scenario(0.6, N=20, model="wb", input=ConstantCurrent(1), duration=400)


def test_a_noisy_trains_kth_spike_is_each_neurons_kth():
    result = simulate(WIDE.with_values(N=1), 100, dt=0.02)
    time, trial, neuron = result.samples.spikes.T
    trains = np.array([np.sort(time[(trial == k) & (neuron == 0)])[:20] for k in range(100)])
    assert trains[:, -1].std() > 5
    assert [each.time for each in result.firings[:20]] == approx(trains.mean(axis=0), abs=0.05)
    assert [each.jitter_l for each in result.firings[:20]] == approx(trains.std(axis=0, ddof=1), rel=0.03)


def test_more_noise_never_looks_more_precise():
    curve = sweep(WIDE, beta0=[0.05, 0.15, 0.3, 0.6, 0.9], spike=18, trials=32)
    assert curve.time == approx(curve.time[0], rel=0.02)
    assert curve.jitter_l / curve.axes["beta0"] == approx(curve.jitter_l[0] / 0.05, rel=0.15)
    assert np.isnan(curve.jitter_g[2:]).all()
    assert curve.jitter_centre == approx(curve.jitter_l / 20**0.5, rel=0.35)


def test_the_first_spike_is_the_response_and_not_a_stray_one():
    curve = sweep(Scenario(N=1, input=SingleSpike(6, 30), duration=45), beta0=[1.2, 1.5], trials=4000)
    assert curve.time == approx(33.1, abs=0.15)
    assert curve.jitter_l[1] == approx(0.76, rel=0.15)


def test_spontaneous_firing_has_no_population_spike_and_needs_a_longer_run():
    for seed in range(3):
        result = simulate(Scenario(2, input=ConstantCurrent(0)), 100, seed)
        assert not result.firings
        assert any("too short for the CV" in note for note in result.notes)


def test_unequal_clocks_are_still_clocks():
    assert simulate(Scenario(0, N=50, model="wb", input=ConstantCurrent(1), duration=1000, spread=0.2), 8).cv < 0.001


@pytest.mark.parametrize(("beta1", "J"), [(0, 0), (0.05, 50)])
def test_at_weak_noise_the_centres_jitter_is_the_means(beta1, J):
    scenario = Scenario(0.1, beta1, J, 20, SingleSpike(5, 10), 25)
    for result in (solve_dma(scenario), solve_dma(scenario, "timing"), simulate(scenario, 200)):
        assert result.firings[0].jitter_centre == approx(result.firings[0].jitter_g, rel=0.05)


def test_the_timing_closures_centre_obeys_the_pooling_law_where_the_mean_has_no_spike():
    result = solve_dma(WIDE.with_values(beta0=0.3, duration=200), "timing")
    last = result.firings[-2]
    assert np.isnan(last.jitter_g)
    assert last.jitter_centre == approx(last.jitter_l / 20**0.5, rel=0.05)
    assert any("jitter of the centre" in note for note in result.notes)


def test_the_f_i_curve_of_a_brief_step_is_that_of_a_long_one():
    currents = [1, 4, 7, 7.5, 8, 20]
    spikes = [naive.noise_free(lambda t, level=level: level, 300).t_events[0] for level in currents]
    wanted = [1000 / (each[-1] - each[-2]) if len(each) > 5 else 0 for each in spikes]
    step = Scenario(0.02, N=4, input=ConstantCurrent(10, 50, 150))
    for curve in (sweep(step, amplitude=currents), sweep(step, amplitude=currents, trials=4)):
        assert curve.steady_rate == approx(wanted, rel=0.003)
        assert curve.rate[2:] == approx(curve.steady_rate[2:] / 2, rel=0.15)


def test_a_sweep_keeps_the_cautions_of_its_points():
    curve = sweep(Scenario(0, N=1, input=ConstantCurrent(80), duration=497), amplitude=[20, 70, 80, 100])
    assert curve.doubtful.tolist() == ["oscillates below θ" in each for each in curve.cautions] == [0, 1, 1, 1]
    assert curve.notes == ["The voltage oscillates below θ at 3 of 4 points."]


def test_a_run_that_ends_early_has_no_rate():
    theory = solve_dma(Scenario(0.01, input=ConstantCurrent()), max_steps=MAX_STEPS // 10_000)
    simulation = simulate(Scenario(0.02, N=2, input=ConstantCurrent(), duration=30, g_syn=900, E_syn=-80), 4, dt=0.02)
    for result in (theory, simulation):
        assert result.diverged_at
        assert np.isnan([result.rate, result.steady_rate, result.cv]).all()


@pytest.mark.parametrize(("beta0", "N", "duration"), [(2, 2, 2000), (2, 10, 300), (0.1, 2, 300)])
def test_independent_neurons_are_not_called_synchronous(beta0, N, duration):
    results = [
        simulate(Scenario(beta0, N=N, input=ConstantCurrent(0), duration=duration), 100, seed) for seed in range(20)
    ]
    assert sum(each.intervals["S_max"][0] > 0 for each in results) <= 1
    assert np.mean([np.mean((each.intervals["S"][0] <= 0) & (each.intervals["S"][1] >= 0)) for each in results]) > 0.92


@pytest.mark.long
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(0.1, 0.05, 50, 10, SingleSpike(5, 10), 25),
        Scenario(1, 0, 0, 10, SingleSpike(5, 10), 25),
        Scenario(1.2, 0, 0, 10, ConstantCurrent(0), 100),
        Scenario(2, 0, 0, 10, ConstantCurrent(10), 100),
    ],
    ids=["weak noise", "strong noise", "rare spikes", "noisy firing"],
)
def test_every_interval_covers_the_value_of_a_far_larger_simulation(scenario):
    truth, t = simulate(scenario, 20_000, 999), np.linspace(1, scenario.duration, 200)
    hits = {}
    for result in (simulate(scenario, 32, seed) for seed in range(100)):
        for name, (low, high) in result.intervals.items():
            if np.ndim(true := getattr(truth, name)):
                low, high, true = np.interp(t, result.t, low), np.interp(t, result.t, high), np.interp(t, truth.t, true)
            if not np.isnan(true + low).all():
                hits.setdefault(name, []).append(np.mean((low <= true) & (true <= high)))
    assert len(hits) >= 7
    assert {name: share for name, each in hits.items() if (share := np.mean(each)) < 0.9} == {}


def test_the_step_is_shortened_for_a_strong_synapse():
    scenario = Scenario(0.02, N=2, input=ConstantCurrent(10), duration=100, g_syn=300, E_syn=-80)
    result = simulate(scenario, 16)
    assert (result.diverged_at, result.rate) == (None, approx(35, rel=0.03))  # by plain Heun steps of 0.0005 ms


def test_a_slow_variable_does_not_stall_in_float32():
    v, x = sp.symbols("v x")
    slow = NeuronModel("slow", [Variable(v, -(v + 65) / 5, -65.0, 1.0), Variable(x, (140.5 - x) / 5000, 140.0)], 100.0)
    scenario = Scenario(0.1, N=1, model=slow, input=ConstantCurrent(0), duration=500)
    moved = 0.5 * -np.expm1(-500 / 5000)
    assert simulate(scenario, 2).means["x"][-1] - 140 == approx(moved, rel=1e-4)
    assert simulate(scenario, 2, precision="float32", dt=0.01).means["x"][-1] - 140 != approx(moved, rel=0.1)


def test_a_tiny_patch_says_how_far_off_its_rate_is():
    result = simulate(Scenario(0, N=1, input=ConstantCurrent(0), duration=2000, area=6), 64)
    assert result.rate / 42.4 == approx(1.12, abs=0.03)  # 42.4 Hz is from exact Markov chains
    assert any("108 of K" in note and "12% too high with 108" in note for note in result.notes)
    tiniest = simulate(result.scenario.with_values(area=1, duration=200), 64)
    assert tiniest.diverged_at and "Use a larger area" in tiniest.warnings[0]


@pytest.mark.parametrize("duration", [250, 300, 340])
def test_a_train_whose_last_spikes_are_cut_has_not_stopped(duration):
    scenario = Scenario(0.3, model="wb", input=ConstantCurrent(0.25), duration=duration)
    period = np.diff([each.time for each in solve_dma(scenario.with_values(beta0=0)).firings])[-1]
    assert solve_dma(scenario, "timing").steady_rate == approx(1000 / period, rel=0.02)
    assert simulate(scenario.with_values(beta0=0.2), 16).steady_rate == approx(1000 / period, rel=0.15)


def test_a_rate_that_has_not_settled_is_pointed_out():
    scenario = Scenario(0, model=adapting_cell(), input=ConstantCurrent(2.5), duration=150)
    brief, long = (sweep(scenario.with_values(duration=each), amplitude=[2.5]) for each in (150, 1500))
    assert brief.steady_rate[0] > 1.1 * long.steady_rate[0] > 0
    assert ("has not settled" in brief.cautions[0], "has not settled" in long.cautions[0]) == (True, False)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(0.3, model="wb", input=ConstantCurrent(0.25), duration=300),
        Scenario(2, 1, N=20, input=ConstantCurrent(2)),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_spike_amid_other_firing_is_called_rough(scenario, seed):
    assert any(note.startswith("Population spikes overlap") for note in simulate(scenario, 32, seed).notes)


def test_a_sweep_doubts_its_count_where_volleys_are_too_faint_to_find():
    swept = sweep(Scenario(0.3, input=PeriodicSpikes(5, 25, 20)), amplitude=[3, 5], spike=2, trials=32)
    assert ["missing from the count" in each for each in swept.cautions] == swept.doubtful.tolist() == [True, False]
