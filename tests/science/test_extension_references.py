"""The extensions against another program's simulations, a naive second implementation and a published rhythm."""

import naive
import numpy as np
import pytest
from pytest import approx

from hhdma_core import ConstantCurrent, Scenario, SingleSpike, simulate, solve_dma, solve_moments
from hhdma_core.theory.readout import variances
from hhdma_core.theory.trajectory import solve_equations

# Float64 Heun at 0.01 ms, with exact Markov chains for the channels, in 2,500 or 3,000 trials.
# For each spike its time, δt_ℓ, δt_g and probability; then σ_ℓ and σ_g when the input comes.
CASES = {
    "warm": (
        Scenario(0.1, 0, 0, 10, SingleSpike(8, 30), 38, temperature=16.3),
        [(32.1765, 0.024486, 0.0076471, 1.0)],
        (0.094404, 0.028996),
    ),
    "coloured noise": (
        Scenario(0.1, 0.05, 100, 10, SingleSpike(5, 30), 38, noise_tau=3),
        [(33.474, 0.031568, 0.020887, 1.0)],
        (0.060218, 0.034929),
    ),
    "unequal currents": (
        Scenario(0.05, 0, 0, 10, SingleSpike(5, 30), 38, spread=0.1),
        [(33.5898, 0.042298, 0.013143, 1.0)],
        (0.10176, 0.031578),
    ),
    "unequal g_K": (
        Scenario(0.05, 0, 100, 10, SingleSpike(5, 30), 38, spread=0.3, spread_of="g_K"),
        [(33.473, 0.031535, 0.012305, 1.0)],
        (0.06315, 0.020303),
    ),
    "gap junctions": (
        Scenario(0.1, 0, 0, 10, SingleSpike(5, 30), 38, g_gap=0.5),
        [(33.5888, 0.031232, 0.021617, 1.0)],
        (0.076372, 0.034799),
    ),
    "excitatory synapses": (
        Scenario(0.05, 0, 0, 10, SingleSpike(4.2, 30), 40, g_syn=2),
        [(34.3806, 0.070508, 0.022599, 1.0)],
        (0.054752, 0.01741),
    ),
    "inhibitory synapses": (
        Scenario(0.05, 0, 0, 10, SingleSpike(5, 20), 70, g_syn=2, E_syn=-85, tau_syn=3),
        [(23.5925, 0.037936, 0.010898, 1.0)],
        (0.054688, 0.017404),
    ),
    "short delay": (
        Scenario(0.05, 0, 200, 10, SingleSpike(5, 30), 38, delay=0.2),
        [(33.4177, 0.027173, 0.0095514, 1.0)],
        (0.054898, 0.017739),
    ),
    "long delay reverberates": (
        Scenario(0.05, 0, 40, 10, SingleSpike(5, 20), 62, delay=15),
        [(23.5728, 0.033695, 0.010971, 1.0), (39.4468, 0.011459, 0.01099, 1.0), (55.3189, 0.011103, 0.011007, 1.0)],
        (0.054906, 0.017614),
    ),
    "channel noise, large cell": (
        Scenario(0, 0, 0, 1, SingleSpike(6, 30), 38, area=30000),
        [(33.0819, 0.049062, 0.049062, 1.0)],
        (0.094612, 0.094612),
    ),
    "channel noise, small cell": (
        Scenario(0, 0, 0, 1, SingleSpike(5, 30), 40, area=500),
        [(33.6627, 0.73072, 0.73072, 0.928)],
        (0.75298, 0.75298),
    ),
}
RELIABLE = [name for name, (_, spikes, _) in CASES.items() if spikes[0][3] == 1]


def spreads_at_the_input(result):
    return [np.interp(result.scenario.input.time, result.t, each) for each in (result.sigma_l, result.sigma_g)]


@pytest.mark.parametrize("name", CASES)
def test_the_simulation(name):
    scenario, spikes, spreads = CASES[name]
    result = simulate(scenario, 40_000 if scenario.N == 1 else 5000, workers=2)
    for firing, (_, local, of_mean, probability) in zip(result.firings, spikes, strict=True):
        assert (firing.jitter_l, firing.jitter_g) == approx((local, of_mean), rel=0.06)
        assert firing.probability == approx(probability, abs=0.03)
    # In the small cell σ depends on the number of trials: one in 3,000 fires by itself, and the reference had none.
    assert spreads_at_the_input(simulate(scenario, 3000)) == approx(spreads, rel=0.06)


@pytest.mark.parametrize("name", RELIABLE)
def test_the_theory(name):
    scenario, spikes, spreads = CASES[name]
    for closure, tolerance in [("dma", 0.1)] + [("timing", 0.03)] * (not scenario.delay):
        result = solve_dma(scenario, closure)
        for firing, (time, local, of_mean, _) in zip(result.firings, spikes, strict=True):
            assert firing.time == approx(time, abs=0.01)
            assert (firing.jitter_l, firing.jitter_g) == approx((local, of_mean), rel=tolerance)
        assert spreads_at_the_input(result) == approx(spreads, rel=0.04)


def test_the_small_cell_is_flagged():
    assert all(solve_dma(CASES["channel noise, small cell"][0], closure).warnings for closure in ("dma", "timing"))


@pytest.mark.parametrize(("area", "current", "rate", "cv"), [(100, 10, 64.04, 0.254), (20, 0, 32.27, 0.505)])
def test_intervals_are_those_of_the_markov_chain(area, current, rate, cv):
    scenario = Scenario(0, 0, 0, 1, ConstantCurrent(current), 2100, area=area)
    result = simulate(scenario, 64)
    assert result.rate == approx(rate, rel=0.04)
    assert result.cv == approx(cv, rel=0.1)
    assert solve_dma(scenario).warnings


@pytest.mark.parametrize(("g_syn", "rate"), [(0, 59.7), (0.1, 39.04)])
def test_wang_and_buzsakis_rhythm(g_syn, rate):
    scenario = Scenario(0, 0, 0, 4, ConstantCurrent(1), 500, model="wb", g_syn=g_syn, E_syn=-75, tau_syn=10)
    for result in (solve_dma(scenario), simulate(scenario, 1)):
        assert 1000 / (result.firings[-1].time - result.firings[-2].time) == approx(rate, rel=0.002)


TOGETHER = {
    "temperature": 10, "noise_tau": 0.5, "spread": 0.01, "spread_of": "C", "g_syn": 1.5, "E_syn": -10, "tau_syn": 3,
    "g_gap": 0.2,
}  # fmt: skip


@pytest.mark.long
def test_all_together_follow_a_naive_simulation():
    scenario = Scenario(0.02, 0.01, 30, 3, SingleSpike(8, 3), 19, C=1.2, delay=10.005, **TOGETHER)
    fired, voltages = naive.extended_heun(scenario, trials=3000, seed=1)
    for result, lateness in ((simulate(scenario, 20_000), 0.002), (solve_dma(scenario), 0.004)):
        first, echo = result.firings
        assert first.time < 6
        assert echo.time == approx(fired.mean(), abs=lateness)
        assert (echo.jitter_l, echo.jitter_g) == approx((fired.std(), fired.mean(axis=1).std()), rel=0.06)
        assert (result.sigma_l[-1], result.sigma_g[-1]) == approx((voltages.std(), voltages.mean(1).std()), rel=0.06)


@pytest.mark.long
@pytest.mark.parametrize("extensions", [TOGETHER, {"area": 1e5, "g_gap": 0.3}], ids=["most", "channel noise"])
def test_the_full_moment_method_has_dmas_averages(extensions):
    scenario = Scenario(0.05, 0.02, 50, 3, SingleSpike(8, 1), 7, **extensions)
    full, reduced = solve_moments(scenario), solve_dma(scenario)
    mu_v, *scaled = solve_equations(scenario, scenario.drive(), "dma", tolerance=1e-10).at(full.t)
    assert full.mu_v == approx(mu_v, abs=1e-4)
    assert np.array([full.sigma_l, full.sigma_g]) == approx(np.sqrt(variances(scenario, *scaled)), rel=1e-3, abs=1e-6)
    assert full.means[-1, 0] == approx([each[-1] for each in reduced.means.values()], rel=1e-3, abs=1e-6)
    assert np.diag(full.covariances[-1, 0, :, 0]) == approx([each[-1] ** 2 for each in reduced.sigmas.values()], 1e-3)


def test_the_timing_closure_holds_where_dma_does_not():
    scenario = Scenario(0.2, 0.05, 0, 20, SingleSpike(6, 15), 24, **TOGETHER | {"spread": 0.03, "g_gap": 0.05})
    true = simulate(scenario, 3000).firings[0].jitter_l
    assert solve_dma(scenario, "timing").firings[0].jitter_l == approx(true, rel=0.03)
    assert solve_dma(scenario).firings[0].jitter_l != approx(true, rel=0.08)


def test_the_simulation_resolves_the_synchrony_of_a_spike_that_arrives_late():
    scenario = Scenario(0.01, 0, 200, 15, SingleSpike(8, 5), 16, delay=4.1)
    assert simulate(scenario, 2000).S_max == approx(solve_dma(scenario).S_max, abs=0.01)


def test_synchrony_that_synapses_put_wrong_is_flagged():
    scenario = Scenario(0.076, 0.066, 0, 4, SingleSpike(4.5, 20), 30, g_syn=0.026, E_syn=-80, tau_syn=9.5)
    theory = solve_dma(scenario)
    assert theory.S_max - simulate(scenario, 4000).S_max > 0.02
    assert "synchrony" in theory.warnings[0]
