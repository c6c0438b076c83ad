"""The extensions against exact laws and their own limits."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.special import expit, exprel

from hhdma_core import ConstantCurrent, NeuronModel, Scenario, SingleSpike, Variable, covariance, simulate, solve_dma
from hhdma_core.montecarlo import block
from hhdma_core.theory import delay_history, trajectory

PAPER = Scenario(0.1, 0.05, 100, 10, SingleSpike(5, 10), 18)
v, x = sp.symbols("v x")


def linear(name, *variables):
    return NeuronModel(name, variables, voltage_span=1000.0, defaults={"epsilon": 1000}, inputs=[ConstantCurrent(0)])


LEAKY = linear("leaky", Variable(v, -v / 2, 0.0, 1.0))


def measures(result):
    (firing,) = result.firings
    return firing.jitter_l, firing.jitter_g, result.sigma_l[-1], result.sigma_g[-1]


@pytest.mark.parametrize(
    "faint",
    [
        {"temperature": 6.3001}, {"noise_tau": 1e-4}, {"spread": 1e-5}, {"spread": 1e-5, "spread_of": "g_K"},
        {"area": 1e13}, {"g_syn": 1e-5}, {"g_gap": 1e-5}, {"delay": 1e-5},
    ],
    ids=str,
)  # fmt: skip
def test_each_tends_to_the_papers_result_as_it_vanishes(faint):
    scenario = PAPER.with_values(**faint)
    assert any(scenario.switches)
    for solve in (solve_dma, lambda each: simulate(each, 200, dt=0.01)):
        found, wanted = solve(scenario), solve(PAPER)
        assert found.firings[0].time == approx(wanted.firings[0].time, abs=1e-3)
        assert measures(found) == approx(measures(wanted), rel=3e-3)


def test_what_is_off_adds_nothing():
    idle = Scenario(E_syn=-80, tau_syn=9, spread_of="g_K", delay=5)
    assert idle.ensemble is Scenario().ensemble is Scenario(N=1, J=9, g_syn=1, g_gap=1, delay=3).ensemble
    assert "The delay has no effect while J and g_syn are 0." in solve_dma(idle).notes


def test_channel_noise_goes_with_the_root_of_the_area():
    large, small = (Scenario(0, 0, 0, 1, SingleSpike(6, 10), 18, area=area) for area in (1e8, 1e6))
    assert measures(solve_dma(small)) == approx(10 * np.array(measures(solve_dma(large))), rel=3e-3)
    assert measures(simulate(small, 500)) == approx(10 * np.array(measures(simulate(large, 500))), rel=0.01)


def test_at_a_held_voltage_the_open_shares_are_binomial():
    # With no conductance, a pulse takes the voltage to −30 mV and leaves it there.
    scenario = Scenario(0, 0, 0, 64, ConstantCurrent(0, 0, 1), 40, area=200, g_Na=0, g_K=0, g_L=0)
    scenario = scenario.with_values(amplitude=-30 - solve_dma(scenario).mu_v[0])
    rates = {
        "m": (1 / exprel(-1), 4 * math.exp(-35 / 18)),
        "h": (0.07 * math.exp(-35 / 20), expit(0.5)),
        "n": (0.1 / exprel(-2.5), 0.125 * math.exp(-35 / 80)),
    }
    m, h, n = (opening / (opening + closing) for opening, closing in rates.values())
    coins = {
        "open_Na": (m**3 * h, 12_000),
        "open_K": (n**4, 3600),
        "m": (m, 36_000),
        "h": (h, 12_000),
        "n": (n, 14_400),
    }
    for result, tolerance in ((solve_dma(scenario), 1e-3), (simulate(scenario, 200), 0.025)):
        assert (result.mu_v[-1], result.sigma_l[-1]) == approx((-30, 0), abs=1e-3)
        for name, (share, count) in coins.items():
            assert result.means[name][-1] == approx(share, rel=0.004)
            assert result.sigmas[name][-1] == approx(math.sqrt(share * (1 - share) / count), rel=tolerance)


@pytest.mark.parametrize("tau", [0.002, 0.05, 3])
def test_coloured_noise_on_a_leaky_membrane(tau):
    scenario = Scenario(0.2, 0.1, 0, 8, duration=40, model=LEAKY, noise_tau=tau)
    sigma = 0.2 / math.sqrt(1 + tau / 2)
    for result, tolerance in ((solve_dma(scenario), 1e-4), (simulate(scenario, 10_000), 0.02)):
        assert (result.sigma_l[-1], result.sigma_g[-1]) == approx((sigma, sigma * scenario.pooling**0.5), rel=tolerance)


def test_gap_junctions_shrink_a_spread_and_leave_the_mean():
    scenario = Scenario(0, 0, 0, 5, duration=40, model=LEAKY, spread=0.3, g_gap=2)
    rho = (0.3 / 0.5) ** 2 / 5
    gamma = rho + (0.3 / (0.5 + 2 * 5 / 4)) ** 2 * 4 / 5
    for result, tolerance in ((solve_dma(scenario), 1e-4), (simulate(scenario, 20_000), 0.015)):
        assert (result.sigma_l[-1], result.sigma_g[-1]) == approx((gamma**0.5, rho**0.5), rel=tolerance)
        assert result.sigmas["z"][[0, -1]] == approx(0.3, rel=tolerance)
    assert covariance(solve_dma(scenario), "v", "z")[-1] == approx(0.09 * (1 / 5 / 0.5 + 4 / 5 / 3), rel=1e-4)


@pytest.mark.parametrize("delay", [0.004, 0.137, 1.5])
def test_delayed_feedback_has_the_variance_of_its_closed_form(delay):
    """dx = −(a x(t) + b x(t − d)) dt + dW. G is all but straight here."""

    def variance(a, b):
        root = np.sqrt(complex(a * a - b * b))
        return ((b * np.sinh(root * delay) + root) / (2 * root * (a + b * np.cosh(root * delay)))).real

    scenario = Scenario(0.3, 0, -3200, 3, ConstantCurrent(1600), 120, model=LEAKY, delay=delay)
    rho = 0.09 * variance(0.5, 0.8) / 3
    gamma = rho + 0.09 * variance(0.5, -0.4) * 2 / 3
    for result, tolerance in ((solve_dma(scenario), 0.01), (simulate(scenario, 12_000), 0.02)):
        assert (result.sigma_l[-1], result.sigma_g[-1]) == approx((gamma**0.5, rho**0.5), rel=tolerance)


def test_a_declaration_can_put_noise_on_any_variable():
    """One on the voltage, and a geometric Brownian motion, whose mean shows that the noise is Itô's."""
    noisy = linear("noisy", Variable(v, -v / 2, 0.0, 1.0, noise=0.4), Variable(x, -x / 10, 1.0, 0.1, noise=0.2 * x))
    scenario = Scenario(0.3, 0, 0, 16, duration=10, model=noisy)
    for result, tolerance in ((solve_dma(scenario), 1e-4), (simulate(scenario, 4000), 0.02)):
        assert result.sigma_l[-1] == approx(0.5, rel=tolerance)
        assert result.means["x"][-1] == approx(math.exp(-1), rel=tolerance)
        assert result.sigmas["x"][-1] == approx(math.exp(-1) * math.sqrt(math.expm1(0.4)), rel=tolerance)
    assert solve_dma(replace(scenario, beta0=0)).sigma_g[-1] == approx(0.1, rel=1e-4)


def test_warmth_is_a_faster_clock():
    """With the membrane quickened as much as the gates, only the unit of time changes."""
    warm = Scenario(0.1 * 27**0.5, 0, 0, 1, SingleSpike(5, 10 / 27), 18 / 27, temperature=36.3, C=1 / 27, tau_s=1 / 27)
    cold = Scenario(0.1, 0, 0, 1, SingleSpike(5, 10), 18)
    for solve, tolerance in ((solve_dma, 1e-4), (lambda each: simulate(each, 20_000), 0.02)):
        (found,), (wanted,) = solve(warm).firings, solve(cold).firings
        assert 27 * found.time == approx(wanted.time, abs=0.004)
        assert 27 * found.jitter_l == approx(wanted.jitter_l, rel=tolerance)


ECHOING = Scenario(0.02, 0, 40, 5, SingleSpike(5, 1), 120, delay=35, g_syn=0.1)


def test_a_past_that_grows_or_is_lived_again_changes_no_number(monkeypatch):
    whole = solve_dma(ECHOING)
    monkeypatch.setattr(delay_history, "FIRST_NODES", 8)
    monkeypatch.setattr(trajectory, "PART_STEPS", 200)
    monkeypatch.setattr(trajectory, "KEPT_BYTES", 1000)
    parted = solve_dma(ECHOING)
    assert len(whole.firings) == 4
    assert np.array_equal(parted.t, whole.t)
    assert parted.sigma_g == approx(whole.sigma_g, rel=1e-9)


def test_a_past_with_no_more_room_ends_the_solution_and_says_so(monkeypatch):
    monkeypatch.setattr(delay_history, "FIRST_NODES", 8)
    for module in (delay_history, trajectory):
        monkeypatch.setattr(module, "MAX_NODES", 60)
    result = solve_dma(ECHOING)
    assert result.diverged_at < 35
    assert "Shorten the delay" in result.warnings[0]


@pytest.mark.long
def test_slices_workers_and_further_trials_change_no_number(monkeypatch):
    scenario = Scenario(0.05, 0, 50, 30, SingleSpike(8, 1), 8, area=1e4, spread=0.1, delay=1.234)
    whole = simulate(scenario, 150)
    monkeypatch.setattr(block, "SLICE_WORK", 500_000)
    sliced = simulate(scenario, 150, workers=2)
    assert sliced.firings == whole.firings
    assert np.array_equal(sliced.sigmas["open_K"], whole.sigmas["open_K"])
    assert np.array_equal(simulate(scenario, 4).samples.states[-1], whole.samples.states[-1])
    assert len(np.unique(whole.samples.states[0, :, :, -1])) == whole.samples.states[0, :, :, -1].size
