"""Theory and simulation get the same input, however brief."""

import naive
import numpy as np
import pytest
from pytest import approx

from hhdma_core import PulseTrain, Scenario, Sinusoid, SpikeTimes, Waveform, simulate, solve_dma


def both(given, duration):
    scenario = Scenario(0, N=2, input=given, duration=duration)
    return [[firing.time for firing in result.firings] for result in (solve_dma(scenario), simulate(scenario, 1))]


@pytest.mark.parametrize(
    "pulse", [PulseTrain(40, 0.3, 5000, 1000.004), Waveform([0, *[1000.004] * 2, *[1000.304] * 2], [0, 0, 40, 40, 0])]
)
def test_a_brief_pulse_after_a_second_of_rest_is_not_stepped_over(pulse):
    exact = naive.noise_free(lambda t: 40 * (150 <= t < 150.3), 160).t_events[0] + 850.004
    assert both(pulse, 1020) == [approx(exact, abs=0.001)] * 2


@pytest.mark.parametrize(
    ("given", "current"),
    [
        (Sinusoid(6, 20, 5, 45), lambda t: 6 * np.sin(np.pi * (t - 5) / 10) * (5 <= t < 45)),
        (SpikeTimes([40, 3, 3.5], 6), naive.alpha_input(6, [40, 3, 3.5])),
        (Waveform([2, 5, 31, 50], [0, 12, 9, 0]), lambda t: np.interp(t, [2, 5, 31, 50], [0, 12, 9, 0])),
    ],
)
def test_against_a_naive_solver(given, current):
    exact = naive.noise_free(current, 60).t_events[0]
    assert len(exact) >= 2
    assert both(given, 60) == [approx(exact, abs=0.002)] * 2
