"""The adjoint of the noise-free path: how far a small kick at each earlier moment advances one spike.

The advance λ(t) for a kick to each variable obeys dλ/dt = −Aᵀλ, where A is the Jacobian along the path. It is solved
backwards from λ = e/v̇ at the spike, once for a kick to the ensemble's mean and once for a neuron's deviation from that
mean. The steps are Hermite-Simpson's, which are of fourth order and stable for gates of any speed. docs/precision.md
has the derivation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from hhdma_core.compiler.jit import jit
from hhdma_core.compiler.kernels import Formulas, formula_address, map_formulas
from hhdma_core.ensemble.description import DRIVE, Ensemble
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory.trajectory import PATH, TOLERANCE, Trajectory, solve_equations

_LONGEST_STEP = 0.25  # in time scales
# Fast variables settle in a moment just before the spike, so the steps there grow gradually from this share.
_SHORTEST_SHARE = 1e-5
_NUMBERS_AT_ONCE = 2**16  # The steps are taken in batches whose Jacobians hold about this many numbers.
_RANDOM_EXTENSIONS = "area", "noise_tau", "spread", "spread_of"
_SIMPSON = np.array([1, 4, 1]) / 6


def without_noise(scenario: Scenario) -> Scenario:
    """Return the scenario with the same noise-free path and the fewest variables."""
    kept = tuple(each for each in scenario.extensions if each[0] not in _RANDOM_EXTENSIONS)
    return scenario.with_values(beta0=0, beta1=0, extensions=kept)


def noise_free_path(scenario: Scenario) -> Trajectory:
    """Solve the path that every neuron takes without noise. It keeps the variables of `without_noise(scenario)`."""
    quiet = without_noise(scenario)
    return solve_equations(quiet, quiet.drive(), PATH, TOLERANCE / 10, components=range(quiet.ensemble.size))


class Response(NamedTuple):
    """How a spike responds to kicks that reach one part of the ensemble: its mean, or a neuron's deviation.

    `advance` is the advance for a kick to the voltage at each of the adjoint's times, in ms per mV. The others are the
    variances of the spike's time, in ms², from the paper's noise at β = 1, from a spread of 1, and from each of the
    ensemble's `sources`. For a model with `jumps`, `of_variables` holds the advance for a kick to each variable.
    """

    advance: Floats
    of_paper_noise: float
    of_spread: float
    of_sources: Floats
    of_variables: Floats | None = None


class Adjoint(NamedTuple):
    """The times `t` up to a spike, the noise-free `voltage` then, and the response of each part of the ensemble."""

    t: Floats
    voltage: Floats
    mean: Response
    deviation: Response


class _Coefficients(NamedTuple):
    """What the adjoint needs of the equations. Each array's first index is the state's."""

    jacobians: Floats
    gains: Floats
    sent: Floats
    sent_slopes: Floats
    variances: Floats
    noise_gain: Floats


def _derive(ensemble: Ensemble) -> Formulas:
    u, couplings = ensemble.symbols, ensemble.couplings
    # What a delayed coupling receives is an argument. Any other receives what the neuron itself sends.
    at_once = {y: each.sent for y, each in zip(ensemble.received, couplings, strict=True) if not each.is_delayed}
    formulas: list[sp.Expr] = [rate.diff(x).xreplace(at_once) for rate in ensemble.rates for x in u]
    formulas += [*(each.strength * each.gain for each in couplings), *(each.sent for each in couplings)]
    formulas += [each.sent.diff(x) for each in couplings for x in u]
    formulas += [*(each.variance for each in ensemble.sources), ensemble.noise_gain]
    return ensemble.constant_symbols, [*u, *ensemble.received, DRIVE], formulas


def _coefficients(
    scenario: Scenario, states: Floats, received: Floats | float, drives: Floats | float
) -> _Coefficients:
    ensemble, (count, size) = scenario.ensemble, states.shape
    couplings = len(ensemble.couplings)
    lengths = [size**2, couplings, couplings, couplings * size, len(ensemble.sources), 1]
    given, out = np.empty((count, size + couplings + 1)), np.empty((count, sum(lengths)))
    given[:, :size], given[:, size:-1], given[:, -1] = states, received, drives
    map_formulas(formula_address("adjoint", ensemble, _derive), scenario.kernel_constants, given, out)
    jacobians, gains, sent, slopes, variances, noise_gain = np.split(out, np.cumsum(lengths)[:-1], axis=1)
    shaped = jacobians.reshape(count, size, size), gains, sent, slopes.reshape(count, couplings, size)
    return _Coefficients(*shaped, variances, noise_gain[:, 0])


def _step_edges(scenario: Scenario, path: Trajectory, since: float, time: float) -> Floats:
    longest = _LONGEST_STEP * scenario.neuron.time_scale
    # The path's steps are halved, because in a steady train the errors of all the cycles add up.
    edges = np.append(path.grid(longest, path.steps, 2), time - longest * np.geomspace(_SHORTEST_SHARE, 1, 18))
    edges = np.append(edges[edges < time], time)
    if scenario.switches.delay:  # A kick acts through a delayed coupling on whatever happens one delay later.
        edges = np.append(edges, edges - scenario.setting("delay"))
    return np.unique(np.append(since, edges[edges > since]))


def _step_matrices(transposed: Floats, forcing: Floats, h: Floats) -> Floats:
    """Return, for each step, the matrices that give λ at its early end and in its middle.

    The arguments are indexed [step, early end or middle or late end, ...]. λ's rate, backwards in time, is `transposed`
    times λ plus `forcing` times the delayed terms. The matrices act on λ at the late end, followed by the delayed terms
    at the three points.
    """
    steps, _, size, signals = forcing.shape
    h, identity = h[:, None, None], np.eye(size, size + 3 * signals)
    early, middle, late = known_rates = np.zeros((3, steps, size, size + 3 * signals))
    late[..., :size] = transposed[:, 2]
    for point in range(3 * bool(signals)):
        known_rates[point, ..., size + point * signals :][..., :signals] = forcing[:, point]
    # Hermite's cubic gives λ in the middle as `known` plus `of_early` times λ at the early end.
    known, of_early = identity / 2 + h / 8 * (late - early), identity[:, :size] / 2 - h / 8 * transposed[:, 0]
    left = identity[:, :size] - h / 6 * (transposed[:, 0] + 4 * transposed[:, 1] @ of_early)
    to_early = np.linalg.solve(left, identity + h / 6 * (early + late + 4 * (middle + transposed[:, 1] @ known)))
    return np.stack((to_early, known + of_early @ to_early), axis=1)


@jit
def _delayed_term(edges: Floats, terms: Floats, time: float, first_step: int) -> float:
    """Interpolate `terms`, which are given at the steps' edges and middles, by a parabola through one step."""
    step = min(max(int(np.searchsorted(edges, time)) - 1, first_step), len(edges) - 2)
    x = min((time - edges[step]) / (edges[step + 1] - edges[step]), 1.0)
    value: float = (1 - 2 * x) * ((1 - x) * terms[2 * step] - x * terms[2 * step + 2])
    return value + 4 * x * (1 - x) * float(terms[2 * step + 1])


@jit
def _take_steps(
    matrices: Floats, last: Floats, first: int, edges: Floats, delay: float, gains: Floats, terms: Floats
) -> Floats:
    """Return λ at each step's three points, for a batch of steps that begins with step `first` and ends at `last`.

    `terms` gets each delayed coupling's gain times the voltage's λ, for the earlier steps to read.
    """
    size, signals = len(last), len(terms)
    found, given = np.empty((len(matrices), 3, size)), np.zeros(size + 3 * signals)
    for k in range(len(matrices) - 1, -1, -1):
        step, h = first + k, edges[first + k + 1] - edges[first + k]
        for p in range(size):
            given[p] = found[k, 2, p] = last[p] if k == len(matrices) - 1 else found[k + 1, 0, p]
        for signal in range(signals):
            terms[signal, 2 * step : 2 * step + 3] = gains[k, 2, signal] * given[0]
        arrives_in_time = edges[step] + h / 2 + delay < edges[-1]
        for _ in range(4 if signals and delay < h else 1):  # With so short a delay, the step reads its own result.
            for place in range(3 * signals if arrives_in_time else 0):
                time = edges[step] + place // signals * h / 2 + delay
                given[size + place] = _delayed_term(edges, terms[place % signals], time, step)
            for point in range(2):
                for p in range(size):
                    total = 0.0
                    for q in range(len(given)):
                        total += matrices[k, point, p, q] * given[q]
                    found[k, point, p] = total
                for signal in range(signals):
                    terms[signal, 2 * step + point] = gains[k, point, signal] * found[k, point, 0]
    return found


class _Part:
    """The adjoint of one part of the ensemble, on which the couplings act with the weight `feedback`."""

    def __init__(self, scenario: Scenario, edges: Floats, slope: float, feedback: float) -> None:
        self.scenario, self.edges, self.feedback = scenario, edges, feedback
        ensemble, points = scenario.ensemble, 2 * len(edges) - 1
        self.last = np.eye(ensemble.size)[0] / slope
        self.advance, self.terms = np.full(points, 1 / slope), np.zeros((len(ensemble.delayed), points))
        self.of_variables = np.zeros((points, ensemble.size)) if scenario.neuron.jumps else None
        moves = [[each.moves.get(u, 0) for each in ensemble.sources] for u in ensemble.symbols]
        self.moves, self.of_paper_noise, self.of_sources = np.array(moves, float), 0.0, np.zeros(len(ensemble.sources))

    def step_back(self, first: int, along: _Coefficients) -> None:
        """Take the steps from number `first` on, whose three points each have coefficients in `along`."""
        ensemble, steps = self.scenario.ensemble, len(along.jacobians) // 3
        delayed, size, h = ensemble.delayed, ensemble.size, np.diff(self.edges[first : first + steps + 1])
        transposed = along.jacobians.transpose(0, 2, 1).copy()
        for index in (each for each in range(len(ensemble.couplings)) if each not in delayed):
            transposed[:, :, 0] += self.feedback * along.gains[:, index, None] * along.sent_slopes[:, index]
        forcing = self.feedback * along.sent_slopes[:, delayed].transpose(0, 2, 1)
        matrices = _step_matrices(
            transposed.reshape(steps, 3, size, size), forcing.reshape(steps, 3, size, len(delayed)), h
        )
        gains = np.ascontiguousarray(along.gains[:, delayed]).reshape(steps, 3, len(delayed))
        found = _take_steps(matrices, self.last, first, self.edges, self.scenario.setting("delay"), gains, self.terms)
        self.last, self.advance[2 * first : 2 * (first + steps)] = found[0, 0].copy(), found[:, :2, 0].ravel()
        if self.of_variables is not None:
            self.of_variables[2 * first : 2 * (first + steps)] = found[:, :2].reshape(-1, size)
        weights, found = np.outer(h, _SIMPSON).ravel(), found.reshape(-1, size)
        self.of_paper_noise += float(weights @ (along.noise_gain * found[:, ensemble.noise_index] ** 2))
        self.of_sources += weights @ (along.variances * (found @ self.moves) ** 2)

    def response(self) -> Response:
        ensemble = self.scenario.ensemble
        of_spread = 0.0 if ensemble.offset is None else float(self.last[ensemble.symbols.index(ensemble.offset)] ** 2)
        return Response(self.advance, self.of_paper_noise, of_spread, self.of_sources, self.of_variables)


def _state_reader(scenario: Scenario, path: Trajectory, t: Floats) -> Callable[[Ints], Floats]:
    """Return a function from indices of `t` to the whole states there. What noise adds to the state is 0."""
    symbols, values = scenario.ensemble.symbols, path.at(t).T
    places = [symbols.index(each) for each in without_noise(scenario).ensemble.symbols]

    def states(indices: Ints) -> Floats:
        whole = np.zeros((len(indices), len(symbols)))
        whole[:, places] = values[indices]
        return whole

    return states


def solve_adjoint(scenario: Scenario, path: Trajectory, index: int, since: float = 0.0) -> Adjoint:
    """Solve the adjoint of the spike with this `index` on the scenario's `noise_free_path`, back to the time `since`.

    In chaos the values may overflow, and are then not finite.
    """
    return _solve(scenario, path, path.crossings.times[index], path.crossings.slopes[index], since)


def _solve(scenario: Scenario, path: Trajectory, time: float, slope: float, since: float) -> Adjoint:
    ensemble, drive = scenario.ensemble, scenario.drive()
    edges = _step_edges(scenario, path, since, time)
    feedbacks = [1.0, -1 / (scenario.N - 1)] if scenario.is_coupled else [1.0]
    step_price = prices.ADJOINT_STEP * len(feedbacks) * max(ensemble.size / 4, 1) ** 1.5
    effort.require(len(edges) * step_price)
    t = np.interp(np.arange(2 * len(edges) - 1), 2 * np.arange(len(edges)), edges)
    now = _state_reader(scenario, path, t)
    past = _state_reader(scenario, path, np.maximum(t - scenario.setting("delay"), 0)) if ensemble.delayed else None
    parts = [_Part(scenario, edges, slope, each) for each in feedbacks]
    batch, voltage = max(_NUMBERS_AT_ONCE // (3 * ensemble.size**2), 64), np.empty(len(t))
    for first in reversed(range(0, len(edges) - 1, batch)):
        steps = np.arange(first, min(first + batch, len(edges) - 1))
        effort.spend(len(steps) * step_price)
        points = (2 * steps[:, None] + np.arange(3)).ravel()
        # The input may jump at a step's edge, so it is read just inside the step.
        inside = np.nextafter(t[points], np.repeat(t[2 * steps + 1], 3))
        states, received = now(points), _coefficients(scenario, past(points), 0.0, 0.0).sent if past else 0.0
        along = _coefficients(scenario, states, received, drive.current(inside) / scenario.capacitance)
        voltage[points] = states[:, 0]
        with np.errstate(over="ignore", invalid="ignore"):
            for part in parts:
                part.step_back(first, along)
    with np.errstate(over="ignore"):
        return Adjoint(t, voltage, parts[0].response(), parts[-1].response())


def prepare_adjoint(scenario: Scenario) -> None:
    """Compile or load all that the scenario's adjoint needs, by solving one for the end of its run."""
    path = noise_free_path(scenario)
    _solve(scenario, path, path.end, 1.0, 0.0)
