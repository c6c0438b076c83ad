"""DMA against exact laws, closed forms and a naive solver."""

import mpmath
import naive
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from hhdma_core import (
    ConstantCurrent,
    NeuronModel,
    PoissonSpikes,
    Scenario,
    SingleSpike,
    Variable,
    linoid,
    simulate,
    solve_dma,
)
from hhdma_core.compiler.kernels import apply_formulas, formula_address
from hhdma_core.theory.trajectory import solve_equations

SHORT = {"input": SingleSpike(5, 10), "duration": 30}
noises, sizes, couplings = st.floats(0.001, 0.5), st.integers(2, 10**9), st.floats(-100, 300)
x = sp.Symbol("x")
LEAKY = NeuronModel("leaky", [Variable(x, -x / 4, 0.0, scale=1.0)], voltage_span=1000.0, defaults={"theta": 50})


@given(noises, st.floats(0, 1), sizes)
def test_without_coupling_only_common_noise_survives_pooling(beta0, share, N):
    result = solve_dma(Scenario(beta0, share * beta0, 0, N, **SHORT))
    assert result.sigma_g**2 == approx(result.sigma_l**2 * (1 / N + (1 - 1 / N) * share**2), rel=1e-8)
    assert np.allclose([result.S, result.S_raw], share**2, rtol=0, atol=1e-8)


@given(noises, couplings, sizes)
def test_purely_common_noise_makes_global_equal_local(beta0, J, N):
    result = solve_dma(Scenario(beta0, beta0, J, N, **SHORT))
    assert result.sigma_g == approx(result.sigma_l, rel=1e-6)


@given(couplings, st.floats(4.5, 20))
def test_without_noise_the_mean_is_the_plain_trajectory(J, amplitude):
    result = solve_dma(Scenario(0, J=J, input=SingleSpike(amplitude, 0), duration=10))
    assert result.mu_v == approx(naive.noise_free(naive.alpha_input(amplitude, [0]), 10, J).sol(result.t)[0], abs=0.02)
    assert not result.sigma_l.any()
    assert np.isnan(result.S).all()


@given(st.floats(1e-4, 0.5), sizes)
def test_densities_have_unit_area_however_narrow(beta0, N):
    result = solve_dma(Scenario(beta0, N=N, **SHORT))
    assert np.trapezoid([result.Z_l, result.Z_g], result.t) == approx([1, 1], abs=1e-3)


def test_a_lone_neuron_ignores_coupling():
    coupled, alone = (solve_dma(Scenario(N=1, J=J)) for J in (200, 0))
    assert coupled.firings == alone.firings
    assert coupled.sigma_g == approx(coupled.sigma_l)
    assert np.isnan(coupled.S_max)
    assert "S is undefined" in coupled.notes[0]


def test_linear_model_against_its_closed_form():
    scenario = Scenario(0.3, 0.1, 0, 8, ConstantCurrent(2), 20, model=LEAKY)
    for result, tolerance in ((solve_dma(scenario), 1e-4), (simulate(scenario, 8000), 0.03)):
        variance = 2 * -np.expm1(-result.t / 2)
        assert result.mu_v == approx(8 * -np.expm1(-result.t / 4), rel=tolerance, abs=1e-6)
        assert result.sigma_l == approx(0.3 * np.sqrt(variance), rel=tolerance)
        assert result.sigma_g == approx(np.sqrt(variance * (0.09 / 8 + 0.01 * 7 / 8)), rel=tolerance)


def test_the_solver_is_of_fifth_order():
    scenario = Scenario(0.3, input=ConstantCurrent(2), duration=8, model=LEAKY)
    errors = []
    for step in (0.2, 0.1, 0.05):
        path = solve_equations(scenario, scenario.drive(), "dma", tolerance=1e3, longest_step=step)
        errors.append(abs(path.at(np.array([8.0]))[1, 0] - 2 * -np.expm1(-4)))
    assert -np.diff(np.log2(errors)) == approx([5, 5], abs=0.2)


def test_linoid_and_its_derivatives_keep_their_digits():
    formulas = [], [x], [linoid(x).diff(x, order) for order in range(4)]
    address, found = formula_address("test_linoid", Scenario().ensemble, lambda _: formulas), np.empty(4)
    for point in (0, 1e-9, -1e-4, 0.03, 0.4999, -0.5001, 0.5001, 3, -12):
        apply_formulas(address, np.zeros(1), np.array([float(point)]), found)
        with mpmath.workdps(60):
            exact = mpmath.diffs(lambda y: y / -mpmath.expm1(-y) if y else 1, mpmath.mpf(point), 3)
            assert found == approx([float(each) for each in exact], rel=1e-10, abs=1e-14)


@pytest.mark.parametrize("amplitude", [-5, -20, -50])
def test_hyperpolarisation_fires_on_the_rebound(amplitude):
    scenario = Scenario(0, N=2, input=ConstantCurrent(amplitude, 0, 30), duration=50)
    (exact,) = naive.noise_free(lambda t: amplitude * (t < 30), 50, method="Radau").t_events[0]
    for result, within in ((solve_dma(scenario), 0.001), (simulate(scenario, 1), 0.005)):
        assert [firing.time for firing in result.firings] == approx([exact], abs=within)
        assert result.diverged_at is None


@pytest.mark.parametrize("amplitude", [-5000, -1e5, 1e5])
@pytest.mark.parametrize("method", [solve_dma, lambda scenario: simulate(scenario, 2)])
def test_absurd_inputs_give_finite_curves_and_say_where_they_end(amplitude, method):
    result = method(Scenario(N=4, input=ConstantCurrent(amplitude, 5), duration=30))
    assert np.isfinite([result.mu_v, result.sigma_l, result.sigma_g, result.S]).all()
    assert result.t[-1] == approx(30) or f"ends at {result.diverged_at:.4g}" in result.warnings[0]


def test_a_poisson_train_against_a_naive_sum_of_alpha_functions():
    train = PoissonSpikes(5, 15, seed=3)
    exact = naive.noise_free(naive.alpha_input(5, train.spike_times(150), tau=2), 150).t_events[0]
    found = solve_dma(Scenario(0, input=train, duration=150, tau_s=2)).firings
    assert len(exact) > 3
    assert [firing.time for firing in found] == approx(exact, abs=0.001)


def test_doubling_capacitance_and_every_current_changes_nothing():
    doubled = Scenario(J=200, input=SingleSpike(10), C=2, g_Na=240, g_K=72, g_L=0.6)
    for method in (solve_dma, lambda scenario: simulate(scenario, 2)):
        assert method(doubled).firings[0].time == approx(method(Scenario(J=100)).firings[0].time, abs=1e-4)


def test_a_weak_input_says_that_nothing_fires():
    result = solve_dma(Scenario(input=SingleSpike(1)))
    assert not result.firings
    assert not result.Z_l.any()
    assert "no population spike" in result.notes[0]
