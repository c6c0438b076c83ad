"""The start and the noise that the timing closure gives to a representative neuron, for each of its two scores."""

import math
from typing import NamedTuple

import numpy as np

from hhdma_core.compiler.jit import jit, jit_brief
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.linearisation import Linearised
from hhdma_core.theory.representatives import LANES
from hhdma_core.theory.score_grids import QUIET


class FluctuationPart(NamedTuple):
    """One of a fluctuation's two independent parts: the ensemble's mean, or a neuron's deviation from it.

    Its covariance is `of_gamma` times the state's scaled γ, plus `of_rho` times its scaled ρ. It gets `paper_variance`
    of the paper's β0² and this share of a neuron's own noise. `feedback` is the weight with which the coupling acts on
    it.
    """

    of_gamma: float
    of_rho: float
    paper_variance: float
    of_own_noise: float
    feedback: float


def fluctuation_parts(scenario: Scenario) -> tuple[FluctuationPart, FluctuationPart]:
    """Return the part of the mean and that of the deviation. A part that gets no noise has no covariance."""
    variance, pooling, N = scenario.noise**2, scenario.pooling, scenario.N

    def part(of_gamma: float, of_rho: float, of_paper: float, of_own: float, feedback: float) -> FluctuationPart:
        unit = variance if of_paper > 1e-9 or (scenario.own_noise and of_own) else 0.0
        return FluctuationPart(unit * of_gamma, unit * of_rho, of_paper * scenario.beta0**2, of_own, feedback)

    return part(0, pooling, pooling, 1 / N, 1.0), part(1, -pooling, 1 - pooling, 1 - 1 / N, -1 / max(N - 1, 1))


@jit
def expected_noise(
    along: Linearised, parts: tuple[FluctuationPart, FluctuationPart], covariances: Floats, variances: Floats,
    noise_index: int, h: float, times: int,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """Return what one unit of each score means: the last voltage's offset, the first state's, and the noise.

    The equations are linearised `along` the path every h/2. `covariances` holds the scaled γ and ρ at the first of
    those times, and `variances` the scaled γ_vv and ρ_vv at the last. The results are indexed [score], [variable,
    score] and [score, time, variable]. The noise is padded with zeros to this many `times`.
    """
    count, size = along.rates.shape
    widths, offsets, noise = np.zeros(2), np.zeros((size, 2)), np.zeros((2, times, size))
    for score, part in enumerate(parts):
        variance = part.of_gamma * variances[0] + part.of_rho * variances[1]
        if not variance > 0:
            continue
        widths[score] = math.sqrt(variance)
        at_steps = _timing_sensitivity(along, part.feedback, h, 1 / widths[score])
        for q in range(size):
            for p in range(size):
                covariance = part.of_gamma * covariances[0, p, q] + part.of_rho * covariances[1, p, q]
                offsets[p, score] += covariance * at_steps[0, q]
            for time in range(count):
                sensitivity = (at_steps[time // 2, q] + at_steps[(time + 1) // 2, q]) / 2
                for p in range(size):
                    noise[score, time, p] += part.of_own_noise * along.diffusion[time, p, q] * sensitivity
                if q == noise_index:
                    noise[score, time, q] += part.paper_variance * along.noise_gain[time] * sensitivity
    return widths, offsets, noise


@jit
def _timing_sensitivity(along: Linearised, feedback: float, h: float, unit: float) -> Floats:
    """λ(t): how much the voltage at the last time moves for a nudge to each variable at t, times a `unit`.

    It solves dλ/dt = −Aᵀλ backwards from λ = e by RK4. The equations are given every h/2, and the result every h.
    """
    jacobians, partners = along.jacobians, along.partners
    steps, size = len(jacobians) // 2, jacobians.shape[1]
    found, slopes, trial = np.zeros((steps + 1, size)), np.zeros((5, size)), np.empty(size)
    found[steps, 0] = unit
    for step in range(steps, 0, -1):
        for stage in range(4):
            back = (stage + 1) // 2
            for p in range(size):
                trial[p] = found[step, p] + back * h / 2 * slopes[stage, p]
            for q in range(size):
                total = feedback * partners[2 * step - back, q] * trial[0]
                for p in range(size):
                    total += jacobians[2 * step - back, p, q] * trial[p]
                slopes[stage + 1, q] = total
        for p in range(size):
            change = slopes[1, p] + 2 * slopes[2, p] + 2 * slopes[3, p] + slopes[4, p]
            found[step - 1, p] = found[step, p] + h / 6 * change
    return found


@jit_brief
def time_shifts(rates: Floats, offsets: Floats, scales: Floats, scores: Floats) -> tuple[Floats, float]:
    """Return each lane's shift in time, and the summed sizes of the two scores' shifts.

    A score has a shift as far as its `offsets` point along the path, whose direction is given by its `rates`.
    """
    shifts, total = np.zeros(LANES), 0.0
    for score in range(2):
        along = speed = length = 0.0
        for p in range(len(rates)):
            rate, offset = rates[p] / scales[p], offsets[p, score] / scales[p]
            along, speed, length = along + rate * offset, speed + rate**2, length + offset**2
        alignment = along**2 / (speed * length + 1e-300)
        shift = min(max(10 * (alignment - 0.85), 0), 1) * along / (speed + 1e-300)
        total += abs(shift)
        for lane in range(QUIET):
            shifts[lane] += shift * scores[score, lane]
    return shifts, total
