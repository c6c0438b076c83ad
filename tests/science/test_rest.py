"""Where a run starts, and the notes on what could be misread."""

import naive
import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import fsolve

from hhdma_core import (
    ConstantCurrent,
    NeuronModel,
    Parameter,
    PoissonSpikes,
    Scenario,
    SingleSpike,
    SpikeTimes,
    Variable,
    Waveform,
    simulate,
    solve_dma,
    solve_moments,
)

SOLVERS = [solve_dma, lambda scenario: solve_dma(scenario, "timing"), lambda scenario: simulate(scenario, 16)]


@pytest.mark.parametrize("solve", SOLVERS)
def test_the_response_is_to_the_input_and_not_to_the_start(solve):
    assert [each.time for each in solve(Scenario(v_K=-70)).firings] == approx([102.87], abs=0.01)


def test_the_start_is_the_rest_of_the_changed_equations():
    rest = fsolve(lambda u: naive.rates(*u) + np.array([36 * u[3] ** 4 * 7, 0, 0, 0]), naive.REST)
    scenario = Scenario(v_K=-70, N=2, duration=1)
    assert [each[0] for each in solve_dma(scenario).means.values()] == approx(rest, abs=2e-4)
    assert solve_moments(scenario).means[0, 1] == approx(rest, abs=2e-4)


@pytest.mark.parametrize("changes", [{}, {"C": 2}, {"J": 300, "theta": -10}, {"v_K": -77 + 1e-9}])
def test_the_papers_constants_keep_the_papers_start(changes):
    assert [each[0] for each in solve_dma(Scenario(**changes)).means.values()] == approx(naive.REST, abs=1e-8)


@pytest.mark.parametrize(
    "constants", [{"v_L": -150}, {"v_K": -30}, {"g_Na": 0}, {"g_K": 2000}, {"g_K": 0}, {"g_L": 0}, {"g_L": 100}]
)
def test_wherever_the_rest_goes_the_neuron_stays_in_it(constants):
    result = solve_dma(Scenario(0, input=SingleSpike(0), duration=50, **constants))
    assert np.ptp(result.mu_v) < 0.05
    assert all(0 <= result.means[name][0] <= 1 + 1e-9 for name in "mhn")


def test_a_model_that_is_declared_to_start_elsewhere_still_does():
    v, rest = sp.symbols("v rest")
    model = NeuronModel("leaky", [Variable(v, rest - v, -20, 1)], 100, [Parameter("rest", "", "", -65)])
    assert solve_dma(Scenario(model=model, rest=-50, duration=1)).mu_v[0] == -20


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (Scenario(v_L=-10, duration=50, input=SingleSpike(0, 1)), "no stable rest"),
        (Scenario(duration=103.6), "cuts a spike"),
        (Scenario(duration=103.5), "cuts a spike"),
        (Scenario(duration=100), "comes after the end"),
        (Scenario(duration=9, input=ConstantCurrent(10, 20)), "comes after the end"),
        (Scenario(duration=9, input=SpikeTimes([30, 20])), "comes after the end: at 20 ms"),
        (Scenario(duration=9, input=Waveform([0, 20, 21], [0, 0, 5])), "comes after the end: at 20 ms"),
        (Scenario(duration=9, input=PoissonSpikes(5, 1e5)), "comes after the end"),
        (Scenario(input=ConstantCurrent(90), duration=50), "oscillates below θ"),
    ],
)
def test_what_could_be_misread_is_noted(solve, scenario, words):
    assert any(words in note for note in solve(scenario).notes)


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize(
    "scenario",
    [Scenario(), Scenario(duration=104), Scenario(v_K=-70), Scenario(input=SpikeTimes([9, 9, 60, 90, 120, 150], 3.2))],
)
def test_and_nothing_else_is(solve, scenario):
    assert solve(scenario).notes == []
