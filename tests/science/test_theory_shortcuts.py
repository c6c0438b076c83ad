"""The theory's shortcuts give what the long way does."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from hhdma_core import (
    ConstantCurrent,
    FrozenNoise,
    PeriodicSpikes,
    PulseTrain,
    Scenario,
    SingleSpike,
    Sinusoid,
    solve_dma,
)
from hhdma_core.compiler.kernels import apply_formulas
from hhdma_core.theory import equations, runge_kutta, trajectory, wide_spikes
from hhdma_core.theory.trajectory import solve_equations


@pytest.mark.parametrize("extensions", [{}, {"g_syn": 0.2, "noise_tau": 2}])
def test_the_linear_kernel_is_the_general_one_without_noise(extensions):
    scenario = Scenario(0.2, 0.1, 80, 7, **extensions)
    state = equations.initial_state(scenario)
    state = state + np.random.default_rng(0).uniform(0.01, 0.1, len(state))
    constants, rates = equations.equation_constants(scenario, "linear"), np.empty((2, len(state)))
    addresses = [equations.equations_address(scenario.ensemble, is_linear) for is_linear in (False, True)]
    for address, out in zip(addresses, rates, strict=True):
        apply_formulas(address, constants, state, out)
    assert addresses[0] != addresses[1]
    assert rates[1] == approx(rates[0], rel=1e-10)


@pytest.mark.parametrize("given", [ConstantCurrent(12), PeriodicSpikes(8, 25, 0), FrozenNoise(8, 3)])
def test_a_path_that_is_carried_on_is_the_one_that_was_solved_whole(given):
    scenario, t = Scenario(input=given, duration=50), np.linspace(0, 110, 500)
    short = solve_equations(scenario, scenario.drive(), "linear")
    longer = short.continued(scenario.drive(110), 110.0)
    whole = solve_equations(scenario, scenario.drive(110), "linear", duration=110)
    assert (short.end, longer.end) == (50, 110)
    assert len(short.crossings.times) < len(longer.crossings.times)
    assert longer.crossings.times == approx(whole.crossings.times, abs=1e-3)
    assert longer.at(t)[0] == approx(whole.at(t)[0], abs=0.05)


# The last current is so strong that the stiff solver takes over.
@pytest.mark.parametrize("given", [PeriodicSpikes(8, 25, 0), FrozenNoise(8, 3), ConstantCurrent(-60, 20, 50)])
def test_a_long_path_gives_the_states_and_results_of_one_that_keeps_every_component(given, monkeypatch):
    scenario, t = Scenario(0.1, 0.05, 40, input=given, duration=90), np.linspace(0, 90, 37)
    whole, expected = trajectory.linear_path(scenario, scenario.drive(), 10**6), solve_dma(scenario, "timing")
    sigma_n = expected.sigmas["n"].max()
    monkeypatch.setattr(trajectory, "SHORT_PATH", 0)
    monkeypatch.setattr(trajectory, "PART_STEPS", 100)
    lean, found = trajectory.linear_path(scenario, scenario.drive(), 10**6), solve_dma(scenario, "timing")
    assert (len(lean.at(t)), len(whole.at(t))) == (6, 24)
    scales = equations.state_scales(scenario.ensemble)
    for time, state in zip(t, whole.at(t).T, strict=True):
        assert lean.state_at(time) / scales == approx(state / scales, rel=1e-3, abs=1e-4)
    assert [each.jitter_l for each in found.firings] == approx([each.jitter_l for each in expected.firings], rel=1e-4)
    assert found.sigma_g.max() == approx(expected.sigma_g.max(), rel=1e-3)
    assert found.warnings == expected.warnings
    assert found.sigmas["n"].max() == approx(sigma_n, rel=1e-3)


def test_the_table_of_the_normal_distribution():
    scores = np.linspace(-4.499, 4.499, 2001)
    found = [wide_spikes._tail(wide_spikes._tail_cubics(), each) for each in scores]
    assert found == approx(stats.norm.sf(scores), abs=1e-9)


def test_a_wide_spike_is_averaged_as_a_convolution_would():
    grid, t = np.linspace(0, 40, 8001), np.linspace(8, 32, 20_001)
    (found,) = wide_spikes._averaged(grid, stats.norm.pdf(grid, 20, 0.5)[None], 0.0, np.full(len(grid), 2.0), t)
    exact = stats.norm.pdf(t, 20, np.hypot(0.5, 2))
    assert found == approx(exact, abs=2e-3 * exact.max())


@pytest.mark.parametrize(("method", "limit"), [(runge_kutta.ACCURATE, 3.3), (runge_kutta.STABLE, 9.3)])
def test_each_method_has_order_four_within_a_step_and_its_limit_of_stability(method, limit):
    A, c = np.pad(runge_kutta.WEIGHTS[method], ((0, 0), (0, 1))), runge_kutta.NODES[method]
    trees = np.array([c**0, c, c**2, A @ c, c**3, c * (A @ c), A @ c**2, A @ A @ c])
    exact = 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])
    assert trees @ A[6] == approx(exact, abs=1e-13)
    assert trees @ runge_kutta.BULGES[method] == approx(exact * (np.arange(8) > 3), abs=1e-13)

    def growth(z):
        return abs(np.linalg.solve(np.eye(7) - z * A, np.ones(7))[6])

    assert max(map(growth, -np.linspace(0.01, limit, 500))) < 1 < growth(-1.03 * limit)


def test_near_rest_the_steps_pass_the_accurate_limit_and_lose_no_accuracy():
    scenario, t = Scenario(), np.r_[20:100:0.37, 130:200:0.37]
    path = solve_equations(scenario, scenario.drive(), "linear")
    (part,) = path.parts()
    assert np.count_nonzero((part.times > 40) & (part.times < 100)) < 60 / 0.8  # The accurate method's step is 0.35 ms.
    exact = solve_equations(scenario, scenario.drive(), "linear", 1e-10, longest_step=0.2)
    assert path.at(t) == approx(exact.at(t), rel=3e-6)


@pytest.mark.parametrize(
    ("given", "span", "is_steady"),
    [
        (ConstantCurrent(5, 10, 50), (11, 49), True),
        (ConstantCurrent(5, 10, 50), (9, 49), False),
        (PulseTrain(5, 0.01, 50, 10), (0, 29.3), False),  # The pulse is too brief for samples to find.
        (SingleSpike(5, 10), (20, 30), False),
        (SingleSpike(5, 10), (70, 90), True),
        (Sinusoid(1, 10, 0), (0, 290), False),
    ],
)
def test_which_inputs_are_steady(given, span, is_steady):
    assert Scenario(input=given, duration=300).drive().is_steady(*span) == is_steady
