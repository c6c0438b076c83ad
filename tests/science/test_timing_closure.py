import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchmarks.timing_closure import errors
from hhdma_core import ConstantCurrent, PeriodicSpikes, PulseTrain, Scenario, SingleSpike, simulate, solve_dma

INPUTS = [{"input": SingleSpike(5, 30), "duration": 42}, {"input": PeriodicSpikes(), "duration": 65}]
SHORT = {"input": SingleSpike(5, 10), "duration": 30}


@pytest.mark.parametrize("setting", INPUTS)
@pytest.mark.parametrize("beta0", [0.1, 0.3])
def test_without_coupling(beta0, setting):
    scenario = Scenario(beta0, N=16, **setting)
    jitter, sigma = errors(solve_dma(scenario, "timing"), simulate(scenario, 1000, workers=None))
    assert abs(jitter) <= 0.06
    assert sigma <= 0.12


@pytest.mark.parametrize("setting", INPUTS)
@pytest.mark.parametrize(("beta1", "J", "N"), [(0, 100, 100), (0, 200, 3), (0.2, 200, 10), (0.3, 200, 4)])
def test_with_coupling(beta1, J, N, setting):
    scenario = Scenario(0.3, beta1, J, N, **setting)
    simulated, timing = simulate(scenario, 3000 if N < 100 else 400, workers=None), solve_dma(scenario, "timing")
    jitter, sigma = errors(timing, simulated)
    assert abs(jitter) <= 0.10
    assert sigma < errors(solve_dma(scenario), simulated)[1]
    assert timing.firings[-1].jitter_g == approx(simulated.firings[-1].jitter_g, rel=0.10)
    assert timing.firings[-1].time == approx(simulated.firings[-1].time, abs=0.015)
    assert timing.sigma_g.max() == approx(simulated.sigma_g.max(), rel=0.10)
    assert timing.warnings == []


@pytest.mark.parametrize("given", [SingleSpike(5, 10), PulseTrain(40, 0.3, 50, 10), ConstantCurrent(10)])
@pytest.mark.parametrize("beta0", [0, 1e-4, 0.02])
def test_weak_noise_gives_dma(beta0, given):
    scenario = Scenario(beta0, beta0 / 2, 100, 10, given, 30)
    timing, dma = solve_dma(scenario, "timing"), solve_dma(scenario)
    for own, other in zip(timing.firings, dma.firings, strict=True):
        assert (own.time, own.jitter_l, own.jitter_g) == approx((other.time, other.jitter_l, other.jitter_g), rel=0.01)
    assert np.interp(dma.t, timing.t, timing.sigma_l) == approx(dma.sigma_l, abs=0.02 * dma.sigma_l.max())


@given(st.floats(0.01, 0.4), st.floats(0, 1), st.floats(0, 300), st.integers(1, 10**6))
def test_laws_that_any_closure_must_keep(beta0, share, J, N):
    result = solve_dma(Scenario(beta0, share * beta0, J, N, **SHORT), "timing")
    assert np.isfinite([result.mu_v, result.sigma_l, result.U0]).all()
    assert (result.sigma_g <= result.sigma_l).all()
    assert np.trapezoid([result.Z_l, result.Z_g], result.t) == approx([1, 1], abs=0.01)
    common = solve_dma(Scenario(beta0, beta0, J, N, **SHORT), "timing")
    assert common.firings[0].jitter_g == approx(common.firings[0].jitter_l)


@pytest.mark.parametrize("N", [2, 100, 10**6])
def test_independent_neurons_have_no_synchrony_and_pool_as_the_root_of_n(N):
    result = solve_dma(Scenario(0.3, N=N, **SHORT), "timing")
    assert np.abs(result.S).max() < 1e-3 / N
    approximated = solve_dma(Scenario(0.3, J=1e-6, N=N, **SHORT), "timing")
    assert np.abs(approximated.S).max() < 0.1 / N


@pytest.mark.parametrize(
    "scenario",
    [Scenario(input=ConstantCurrent(-50, 10, 100)), Scenario(C=0.1), Scenario(0.5, input=ConstantCurrent()),
     Scenario(50), Scenario(duration=103.6), Scenario(input=SingleSpike(5000, 0)),
     Scenario(input=ConstantCurrent(-5000))],
)  # fmt: skip
def test_hard_cases_stay_finite(scenario):
    result = solve_dma(scenario, "timing")
    assert np.isfinite([result.mu_v, result.sigma_l, result.sigma_g, result.S, result.Z_l, result.Z_g]).all()
