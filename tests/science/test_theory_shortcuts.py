"""The theory's shortcuts give what the long way does."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from hhdma_core import ConstantCurrent, FrozenNoise, PeriodicSpikes, Scenario
from hhdma_core.compiler.kernels import apply_formulas
from hhdma_core.theory import equations, wide_spikes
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


def test_the_table_of_the_normal_distribution():
    scores = np.linspace(-4.499, 4.499, 2001)
    found = [wide_spikes._tail(wide_spikes._tail_cubics(), each) for each in scores]
    assert found == approx(stats.norm.sf(scores), abs=1e-9)
