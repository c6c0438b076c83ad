"""From a solution of the moment equations to the observables."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.measures.cautions import NO_MEAN_SPIKE, ripple_warnings, scenario_notes
from hhdma_core.measures.steady_firing import theory_steady_rate
from hhdma_core.measures.synchrony import is_resolved, synchrony
from hhdma_core.result import Firing, Result, Variables
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.theory.equations import matrix_places, voltage_components
from hhdma_core.theory.problem import DIVERGED, FINISHED, OUT_OF_ROOM, OUT_OF_STEPS
from hhdma_core.theory.shown import shown_slopes, shown_values
from hhdma_core.theory.trajectory import Trajectory

Pairs = Sequence[tuple[int, int]]
_REACH = 8.0  # A firing density is drawn out to this many standard deviations.
# A run is given fewer points once it has this many steps, or this many points around its firings.
_MOST_STEPS, _MOST_AROUND_FIRINGS = 130_000, 200_000
_AT_ONCE = 20_000  # Moments are read at this many times at once, to limit the memory.


def variances(scenario: Scenario, scaled_gamma: Floats, scaled_rho: Floats) -> tuple[Floats, Floats]:
    """γ_vv and ρ_vv in mV², from the scaled components of the state."""
    variance = scenario.noise**2
    return _unscaled(scaled_gamma, variance, 1.0), _unscaled(scaled_rho, variance, scenario.pooling)


@jit_brief
def _unscaled(scaled: Floats, variance: float, share: float) -> Floats:
    values = np.empty(len(scaled))
    for k in range(len(scaled)):
        values[k] = 0.0 if scaled[k] < 0 else share * (variance * scaled[k])
    return values


def _places(ensemble: Ensemble, p: int, q: int) -> Ints:
    """Return where the state holds γ between the variables on which the shown variables p and q depend."""
    return matrix_places(ensemble.size)[0][np.ix_(ensemble.reads[p], ensemble.reads[q])]


def moment_components(ensemble: Ensemble, pairs: Pairs) -> list[int]:
    """Return the state's indices of the means, and then of the γ that these pairs of shown variables need."""
    of_pairs = (place for p, q in pairs for place in _places(ensemble, p, q).ravel().tolist())
    return [*range(ensemble.size), *dict.fromkeys(of_pairs)]


def read_moments(scenario: Scenario, trajectory: Trajectory, t: Floats, pairs: Pairs) -> tuple[Floats, Floats]:
    """Return each shown variable at the mean state, and γ to first order for the `pairs`, as rows on the times `t`."""
    ensemble, components = scenario.ensemble, moment_components(scenario.ensemble, pairs)
    rows = np.zeros(max(components) + 1, np.int64)
    rows[components] = np.arange(len(components))
    means, gammas = np.empty((len(ensemble.shown), len(t))), np.empty((len(pairs), len(t)))
    for near in (slice(first, first + _AT_ONCE) for first in range(0, len(t), _AT_ONCE)):
        values = trajectory.at(np.minimum(t[near], trajectory.end), components)
        states = values[: ensemble.size].T
        means[:, near], slopes = shown_values(ensemble, states).T, shown_slopes(ensemble, states)
        for row, (p, q) in enumerate(pairs):
            gammas[row, near] = np.einsum("ta,abt,tb->t", slopes[p], values[rows[_places(ensemble, p, q)]], slopes[q])
    return means, np.multiply(gammas, scenario.noise**2, out=gammas)


def mean_rate(firings: list[Firing], end: float) -> float:
    """Return one neuron's firing rate, in spikes per 1000 units of time (Hz for ms)."""
    return 1000 * sum(each.probability for each in firings) / float(end)


def find_firings(scenario: Scenario, trajectory: Trajectory) -> list[Firing]:
    """A firing for each rise of μ_v through θ, with δt = σ/μ̇_v (Eqs. 28 and 32)."""
    times, slopes, values = trajectory.crossings
    variance, firings = scenario.noise**2, []
    of_gamma, of_rho = trajectory.columns(voltage_components(scenario.ensemble)[1:])
    for time, slope, gamma, rho in np.array([times, slopes, values[of_gamma], values[of_rho]]).T.tolist():
        per_volt = 1 / slope if slope else math.inf
        of_mean = math.sqrt(scenario.pooling * (variance * max(rho, 0.0))) * per_volt
        firings.append(Firing(time, math.sqrt(variance * max(gamma, 0.0)) * per_volt, of_mean, jitter_centre=of_mean))
    return firings


@cache
def _offsets(each_side: int) -> Floats:
    return np.linspace(-_REACH, _REACH, 1 + 2 * each_side)


def step_grid(scenario: Scenario, trajectory: Trajectory, parts: int = 2) -> Floats:
    """Return the times of the solver's steps, with each step cut into at least `parts`."""
    spacing = max(0.2 * scenario.neuron.time_scale, scenario.duration / 200_000)
    most = max(_MOST_STEPS, int(6.5 * scenario.duration / scenario.neuron.time_scale))
    return trajectory.grid(spacing, 2 * most // parts, parts)


def output_grid(steps: Floats, firings: list[Firing], of_means: list[Firing], peaks_in_run: int = 0) -> Floats:
    """Return the times of a result: those of `steps`, and more around the spikes within their span.

    The added times resolve Z_ℓ around each of `firings`, and Z_g around each of `of_means`. For a part of a run, give
    the number of such peaks in all of it.
    """
    peaks = {(each.time, each.jitter_l) for each in firings} | {(each.time, each.jitter_g) for each in of_means}
    offsets = _offsets(min(max(_MOST_AROUND_FIRINGS // (2 * (peaks_in_run or len(peaks)) + 1), 16), 80))
    effort.spend((len(steps) + len(peaks) * len(offsets)) * prices.CURVE_POINT)
    pieces = [steps, *(time + width * offsets for time, width in peaks if is_resolved(time, width))]
    (times := np.concatenate(pieces)).sort(kind="stable")
    t: Floats = _distinct(times, steps[0], steps[-1])
    return t


@jit_brief
def _distinct(ascending: Floats, start: float, end: float) -> Floats:
    kept, count = np.empty(len(ascending)), 0
    for time in ascending:
        if start <= time <= end and (count == 0 or time > kept[count - 1]):
            kept[count], count = time, count + 1
    return kept[:count]


def firing_density(t: Floats, firings: list[Firing], width: str) -> Floats:
    """Return Z: a normal density about each firing, whose area is the firing probability.

    `width` names the jitter to use. This replaces Eqs. 26 and 31, which as printed are not densities.
    """
    peaks = [(each.time, getattr(each, width), each.probability) for each in firings]
    if not all(is_resolved(time, jitter) for time, jitter, _ in peaks):
        return np.full_like(t, np.nan)
    density: Floats = _normal_peaks(t, np.array(peaks, dtype=float).reshape(-1, 3))
    return density


@jit_brief
def _normal_peaks(t: Floats, peaks: Floats) -> Floats:
    density = np.zeros(len(t))
    for peak in range(len(peaks)):
        time, jitter, height = peaks[peak, 0], peaks[peak, 1], peaks[peak, 2] / math.sqrt(2 * math.pi)
        for k in range(np.searchsorted(t, time - _REACH * jitter), np.searchsorted(t, time + _REACH * jitter)):
            density[k] += height / jitter * math.exp(-0.5 * ((t[k] - time) / jitter) ** 2)
    return density


def sigmoid_output(scenario: Scenario, voltage: Floats) -> Floats:
    """G(v) (Eq. 1)."""
    return 1 / (1 + np.exp(np.minimum((scenario.theta - voltage) / scenario.epsilon, 700)))


def mean_output(scenario: Scenario, mu_v: Floats, gamma: Floats) -> Floats:
    """U0 = G + ½ G'' γ_vv (Eq. 20)."""
    output: Floats = _mean_output(mu_v, gamma, scenario.theta, scenario.epsilon)
    return output


@jit_brief
def _mean_output(mu_v: Floats, gamma: Floats, theta: float, epsilon: float) -> Floats:
    output = np.empty(len(mu_v))
    for k in range(len(mu_v)):
        G = 1 / (1 + math.exp(min((theta - mu_v[k]) / epsilon, 700)))
        output[k] = G * (1 + (1 - G) * (0.5 - G) * gamma[k] / epsilon**2)
    return output


def ending_warning(scenario: Scenario, trajectory: Trajectory) -> list[str]:
    """Say where and why a solution ends early."""
    if trajectory.status == FINISHED:
        return []
    model = scenario.neuron
    if trajectory.status == DIVERGED:
        limit = f"{scenario.voltage_span / 2:g} {model.voltage_unit}"
        lowered = "the noise" if scenario.own_noise else "β_0"
        cause = f"the equations diverge (σ_ℓ leaves the possible range, 0 to {limit}). Lower {lowered}, or simulate"
    elif trajectory.status == OUT_OF_ROOM:
        cause = "more spikes fall within one delay than the theory can store. Shorten the delay, or simulate"
    elif trajectory.status == OUT_OF_STEPS:
        cause = "the solver reached its limit on steps. Shorten the run or simplify the input"
    else:
        cause = "the equations become too stiff to solve. Use a weaker input or milder constants"
    return [f"The solution ends at {trajectory.end:.4g} {model.time_unit}, where {cause}."]


def assemble(
    scenario: Scenario,
    method: str,
    trajectory: Trajectory,
    t: Floats,
    moments: tuple[Floats, Floats, Floats, Floats],
    firings: list[Firing],
    doubts: list[str],
    of_means: list[Firing],
    variables_at: Callable[[Floats], Variables],
    typical: Floats | None = None,
) -> Result:
    """Build the result from `moments` = (μ_v, γ_vv, ρ_vv, U0) on the times `t`.

    Z_ℓ is drawn about `firings`, and Z_g about `of_means`. The notes need a single neuron's voltage, so give that as
    `typical` if μ_v is an average over very different ones. `variables_at` is called only if the other variables are
    read.
    """
    mu_v, gamma, rho, U0 = moments
    S, S_raw = synchrony(scenario, t, gamma, rho)
    is_whole, notes = (
        trajectory.status == FINISHED,
        scenario_notes(scenario, t, mu_v if typical is None else typical, firings),
    )
    notes += [NO_MEAN_SPIKE] * any(math.isnan(each.jitter_g) for each in firings)
    ripples = ripple_warnings(scenario, np.diff(trajectory.crossings.times)) if len(firings) > 1 else []
    return Result(
        scenario, method, t, mu_v, np.sqrt(gamma), np.sqrt(rho), U0,
        firing_density(t, firings, "jitter_l"), firing_density(t, of_means, "jitter_g"), S, S_raw, firings,
        diverged_at=None if is_whole else float(t[-1]),
        warnings=ending_warning(scenario, trajectory) + ripples + doubts,
        notes=notes,
        other_variables=partial(variables_at, t),
        rate=mean_rate(firings, t[-1]) if is_whole else math.nan,
        steady_rate=theory_steady_rate(scenario, firings) if is_whole else math.nan,
    )  # fmt: skip
