import numpy as np
import pytest
from pytest import approx

from hhdma_core import ConstantCurrent, Scenario, SingleSpike, solve_moments
from hhdma_core.theory.readout import variances
from hhdma_core.theory.trajectory import solve_equations


@pytest.mark.parametrize(
    ("N", "equations", "given"),
    [(2, 44, SingleSpike(5, 3)), (3, 90, ConstantCurrent(10, 1, 4)), (10, 860, SingleSpike(5, 3))],
)
def test_the_averages_are_those_of_dma(N, equations, given):
    scenario = Scenario(0.2, 0.08, 150, N, given, 15)
    full = solve_moments(scenario)
    mu_v, *scaled = solve_equations(scenario, scenario.drive(), "dma", tolerance=1e-10).at(full.t)
    assert (full.equations, full.t[-1], full.diverged_at) == (equations, 15, None)
    assert full.mu_v == approx(mu_v, abs=1e-4)
    assert np.array([full.sigma_l, full.sigma_g]) == approx(np.sqrt(variances(scenario, *scaled)), rel=1e-4, abs=1e-6)


def test_the_limit_on_n_is_stated():
    with pytest.raises(ValueError, match=r"N = 21 .* at most 20"):
        solve_moments(Scenario(N=21))
