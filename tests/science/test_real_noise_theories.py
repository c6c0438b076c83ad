"""The theories and their verdicts away from the paper's ground: wide spikes, steep cells, chaos and slow noise."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.leading import is_close
from benchmarks.real_cells import steep_cell
from hhdma_core import ConstantCurrent, Scenario, SingleSpike, Waveform, simulate, solve_dma


def sigma_error(theory, simulation, name="sigma_l"):
    true = getattr(simulation, name)
    difference = np.interp(simulation.t, theory.t, getattr(theory, name)) - true
    return np.sqrt(np.trapezoid(difference**2, simulation.t) / np.trapezoid(true**2, simulation.t))


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(0.3, N=20, model="wb", input=ConstantCurrent(1), duration=400),
        Scenario(0.3, 0.2, N=5, model="wb", input=ConstantCurrent(1), duration=200),
        Scenario(0.5, N=20, input=ConstantCurrent(12), duration=400),
    ],
    ids=["a steep cell", "common noise", "the squid"],
)
def test_the_timing_closures_spread_holds_where_the_jitter_is_wider_than_the_spike(scenario):
    theory, simulation = solve_dma(scenario, "timing"), simulate(scenario, 4000 // scenario.N)
    assert simulation.firings[-2].jitter_l > 1.2
    assert sigma_error(theory, simulation) < 0.1
    assert sigma_error(theory, simulation, "sigma_g") < 0.15
    assert theory.sigma_l.max() == approx(simulation.sigma_l.max(), rel=0.05)


def test_a_clock_with_a_wide_jitter_is_trusted_and_right():
    scenario = Scenario(0.15, N=20, model="wb", input=ConstantCurrent(1), duration=200)
    theory, simulation = solve_dma(scenario, "timing"), simulate(scenario, 200)
    assert theory.firings[-2].jitter_l == approx(simulation.firings[len(theory.firings) - 2].jitter_l, rel=0.05)
    assert theory.firings[-2].jitter_l > 1
    assert theory.warnings == []


def test_the_timing_closure_warns_where_coupling_drives_the_neurons_apart():
    scenario = Scenario(0.02, J=10, N=5, model="wb", input=ConstantCurrent(0.75, 20), duration=150)
    theory = solve_dma(scenario, "timing")
    assert simulate(scenario, 100).firings[5].jitter_l > 5 * theory.firings[5].jitter_l
    assert "coupling may have driven the neurons apart" in theory.warnings[0]


@pytest.mark.parametrize(("beta0", "is_right"), [(0.05, True), (0.6, False)])
def test_a_steep_cell_is_judged_by_its_own_upstroke(beta0, is_right):
    scenario = Scenario(beta0, N=20, model=steep_cell(), input=SingleSpike(12, 10), duration=25)
    theory = solve_dma(scenario)
    assert (sigma_error(theory, simulate(scenario, 200)) < 0.3) == is_right == (not theory.warnings)


def test_a_gate_beyond_its_range_is_named():
    result = solve_dma(Scenario(g_syn=0.1))
    assert result.means["s"].max() > 1.5
    assert "the mean of the gate s reaches 1.8" in result.warnings[0]


@pytest.mark.parametrize("noise_tau", [30, 3000, 10_000])
def test_very_slow_noise_changes_no_spike_count(noise_tau):
    scenario = Scenario(N=10, noise_tau=noise_tau)
    theory, (simulated,) = solve_dma(scenario), simulate(scenario, 200).firings
    assert (theory.warnings, theory.firings[0].jitter_l) == ([], approx(simulated.jitter_l, rel=0.06))


def test_chaos_without_noise_runs_to_its_end_and_is_named():
    result = solve_dma(Scenario(0, N=1, model="hr", input=ConstantCurrent(3.25), duration=2000))
    assert (result.diverged_at, len(result.firings)) == (None, approx(80, abs=6))  # SciPy's DOP853 gives 80.
    assert "too sensitive to compute" in result.warnings[0]


def test_a_slow_ramp_without_noise_is_too_sensitive_and_a_fast_one_is_not():
    slow = Scenario(0, N=2, input=Waveform([0, 2000], [0, 40]), duration=1600)
    fast = Scenario(0, N=2, input=Waveform([0, 100], [0, 40]), duration=80)
    for solve in (solve_dma, lambda scenario: simulate(scenario, 2)):
        assert "too sensitive to compute" in solve(slow).warnings[0]
        assert solve(fast).warnings == []


@pytest.mark.parametrize(("kHz", "size", "is_named"), [(5, 200, True), (10, 600, True), (5, 20, False)])
def test_a_ripple_that_is_counted_as_spikes_is_named(kHz, size, is_named):
    t = np.arange(0, 60.001, 0.0125)
    scenario = Scenario(0.02, N=10, input=Waveform(t, 10 + size * np.sin(2 * np.pi * kHz * t)), duration=60)
    for result in (solve_dma(scenario), simulate(scenario, 10)):
        assert (
            any("ripple" in each for each in result.warnings) == is_named == (result.rate > 67)
        )  # There are four spikes.


@pytest.mark.parametrize("beta0", [0.1, 0.2])
def test_a_steep_spike_that_is_not_yet_wide_has_no_needle_in_sigma(beta0):
    """Here the jitter is a few times the upstroke, and less than the spike's width."""
    scenario = Scenario(beta0, model="wb", input=ConstantCurrent(2), duration=52)
    assert solve_dma(scenario, "timing").sigma_l.max() == approx(simulate(scenario, 32).sigma_l.max(), rel=0.12)


def test_the_timing_closure_is_doubtful_once_coupling_has_narrowed_earlier_spikes():
    scenario = Scenario(0.4, J=61, N=1000, input=ConstantCurrent(12), duration=200)
    theory, simulated = solve_dma(scenario, "timing"), simulate(scenario, 8)
    assert theory.firings[-2].jitter_l > 1.15 * simulated.firings[-2].jitter_l
    assert "coupling may have driven" in theory.warnings[0]
    assert not solve_dma(scenario.with_values(duration=35), "timing").warnings


def test_dma_is_doubtful_where_a_steep_spikes_sigma_is_off_although_its_jitter_holds():
    scenario = Scenario(0.02, model=steep_cell(), input=SingleSpike(8, 20), duration=40)
    scenario = scenario.with_values(beta0=0.02 * 0.036 / solve_dma(scenario, "timing").firings[0].jitter_l)
    theory, simulated = solve_dma(scenario), simulate(scenario, 64)
    assert theory.firings[0].jitter_l == approx(simulated.firings[0].jitter_l, rel=0.06)
    assert not is_close(theory, simulated)
    assert "this theory's σ" in theory.warnings[0]


@pytest.mark.parametrize("amplitude", [4.2, 4.5, 5])
def test_the_timing_closures_verdict_changes_once_as_the_noise_grows(amplitude):
    base = Scenario(N=10, input=SingleSpike(amplitude, 10), duration=30)
    doubted = [bool(solve_dma(base.with_values(beta0=k / 100), "timing").warnings) for k in range(5, 70)]
    assert doubted == sorted(doubted)
    assert doubted[0] != doubted[-1]
