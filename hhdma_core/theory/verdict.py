"""Says when the theory should not be trusted, by comparing it with its linear limit, in which all noise → 0.

That takes one cheap extra solve. The limits below are shares of the cell's own sizes, and were chosen by comparing with
simulations of four kinds of cell (docs/validity.md).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hhdma_core.ensemble.description import Ensemble, per_ensemble
from hhdma_core.ensemble.drive import LEVEL, SINE, Drive
from hhdma_core.measures.synchrony import synchrony
from hhdma_core.result import Firing
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.theory.equations import voltage_components
from hhdma_core.theory.problem import FINISHED
from hhdma_core.theory.readout import find_firings, variances
from hhdma_core.theory.spike_window import Nonlinearity
from hhdma_core.theory.stray_firing import easiest_firing, risky_moments
from hhdma_core.theory.trajectory import Trajectory, linear_path, solve_equations

MAX_GAP = 0.07  # This limits the relative difference between δt_ℓ and its linear limit.
MAX_SPREAD = 0.33  # This limits the linear σ_ℓ at a spike, as a share of the voltage span.
MAX_OWN_SPREAD = 0.158  # This limits DMA's own σ_ℓ, as the same share. Beyond it, that curve is over 20% off.
MAX_INHIBITION = 0.05  # This limits how far inhibition lowers the voltage in one jitter, as the same share.
MAX_SYNCHRONY_GAP = 0.02  # This limits the difference between S_max and its linear limit.
MAX_GATE_EXCESS = 0.05  # This limits how far a gate's mean may lie outside 0 to 1.
EASIEST_FIRING = 4.5  # Noise of this many standard deviations must not fire a stray spike.
# Below the first σ_ℓ no stray spike is looked for. With a delay none can be, so the second σ_ℓ is the limit. Both are
# in units of the voltage's scale.
SAFE_QUIET_SPREAD, MAX_QUIET_SPREAD = 0.2, 0.6
# These are the timing closure's limits: on the two kinds of `Nonlinearity`, and on the CV of a steady train whose
# spikes overlap.
MAX_ASTRAY, MAX_LEFT_OVER, MAX_IRREGULARITY = 1e-4, 1.0, 0.1
# Each spike starts from the linear limit, so what coupling did to earlier jitters beyond that limit is lost. This
# limits the sum of those relative changes.
MAX_LOST_CHANGE = 0.5
_AMPLIFIED = 2  # A first jitter of this many time scales for each voltage scale of noise is blamed on the input.
_MOST_POINTS = 130_000
# Models other than Hodgkin-Huxley get the tighter tolerance, because slow variables carry errors from spike to spike.
_LOOSE_TOLERANCE, _FOR_SLOW_VARIABLES = 3e-4, 1e-5


def linear_limit(
    scenario: Scenario, drive: Drive, solved: Trajectory, firings: list[Firing], max_steps: int
) -> Trajectory:
    """Solve the linear limit over the part of the run in which something happens.

    If the input begins after a quiet time, the solution starts there, from the state that `solved` had reached.
    """
    edges, scale = drive.edges[: drive.edges.searchsorted(scenario.duration)], scenario.neuron.time_scale
    end, initial, last = solved.end, None, drive.pieces[len(edges) - 1]
    if scenario.switches.delay:  # Delayed signals keep arriving and feed errors back, so the whole run is solved.
        return solve_equations(scenario, drive, "linear", max_steps=max_steps, duration=end)
    if len(edges) > 1 and not any(drive.pieces[0]) and edges[1] < min([end, *(each.time for each in firings[:1])]):
        initial = solved.after_first_piece
    if not (last[LEVEL] or last[SINE]):
        end = min(end, max([edges[-1] + 5 * drive.tau, *(each.time for each in firings[-1:])]) + 20 * scale)
    tolerance = _LOOSE_TOLERANCE if scenario.model == "hh" else _FOR_SLOW_VARIABLES
    return solve_equations(scenario, drive, "linear", tolerance, max_steps, after_first_piece=initial, duration=end)


class TimedSpike(NamedTuple):
    """A spike's `linear` limit and its `firing` by the timing closure.

    `nonlinearity` is None if no representative neurons could be run. `is_wide` says if δt_ℓ exceeds the spike's width.
    """

    linear: Firing
    firing: Firing
    nonlinearity: Nonlinearity | None
    is_wide: bool


@per_ensemble
def _gates_of(ensemble: Ensemble) -> tuple[list[int], list[int]]:
    """Return the indices of the channels' gates, and of the synapses'."""
    of_channels = {gate.symbol for each in ensemble.model.channels for gate in each.gates}
    kinds = of_channels, {each.sent for each in ensemble.couplings}
    first, second = ([p for p, symbol in enumerate(ensemble.symbols) if p and symbol in kind] for kind in kinds)
    return first, second


def _watched_gates(scenario: Scenario) -> list[int]:
    """Return the indices of the gates that may fail while the voltage holds. The squid's are too gentle for that."""
    of_channels, of_synapses = _gates_of(scenario.ensemble)
    return of_synapses if scenario.model == "hh" else of_channels + of_synapses


def watched(scenario: Scenario) -> list[int]:
    """Return the components of the state that `dma_doubts` reads."""
    return [*voltage_components(scenario.ensemble), *_watched_gates(scenario)]


def _at(scenario: Scenario, time: float) -> str:
    return f"{time:.4g} {scenario.neuron.time_unit}"


def _stray_firing(
    scenario: Scenario,
    drive: Drive,
    linear: Trajectory,
    spikes: list[Firing],
    whole: Callable[[], Trajectory] | None = None,
) -> list[str]:
    """Warn if noise may fire neurons between the `spikes`. If `linear` is no `linear_path`, `whole` solves one."""
    scale = scenario.neuron.variables[0].scale
    if not (moments := risky_moments(scenario, linear, spikes, SAFE_QUIET_SPREAD * scale)):
        return []
    if scenario.switches.delay:
        spread, time = max((each.spread, each.time) for each in moments)
        is_near = spread > MAX_QUIET_SPREAD * scale
    else:
        score, time = easiest_firing(scenario, drive, whole() if whole else linear, moments)
        is_near = score <= EASIEST_FIRING
    if not is_near:
        return []
    if spikes and time > scenario.duration - scenario.neuron.time_scale:
        return [
            "At the run's end the neurons are close to firing. Noise may fire some early, which the theory can miss."
        ]
    cause = f"Around {_at(scenario, time)} the neurons are near threshold for this noise"
    return [f"{cause}. It may fire some, which the theory misses. Even a few such spikes put σ and S far off."]


def _impossible_gates(scenario: Scenario, solved: Trajectory) -> list[str]:
    ensemble = scenario.ensemble
    for p in _watched_gates(scenario):
        means = np.concatenate([part.quartics[:, solved.columns([p])[0], 0] for part in solved.parts()])
        if abs((furthest := means[np.abs(means - 0.5).argmax()]) - 0.5) > 0.5 + MAX_GATE_EXCESS:
            name = str(ensemble.symbols[p]).strip("()")
            found = f"the mean of the gate {name} reaches {furthest:.3g}, although a gate lies between 0 and 1"
            return [f"The noise is too strong for this theory: {found}."]
    return []


def _held_back(scenario: Scenario, spikes: list[Firing]) -> list[str]:
    """Warn if inhibition from the early neurons could stop the late ones from firing."""
    for spike in spikes if scenario.coupling < 0 else ():
        own_share = math.sqrt(max(spike.jitter_l**2 - spike.jitter_g**2, 0))
        if -scenario.coupling * own_share > MAX_INHIBITION * scenario.voltage_span:
            effect = "Inhibition may hold back the latest neurons, which the theory misses: σ and S may be far off"
            return [f"{effect} after {_at(scenario, spike.time)}."]
    return []


def _synchrony_gap(scenario: Scenario, solved: Trajectory, linear: Trajectory) -> list[str]:
    """Warn if S_max is far from its linear limit. With synapses or a delay, S can be wrong while the jitters hold."""
    if not (scenario.switches.synapses or scenario.switches.delay):
        return []
    t = linear.grid(scenario.neuron.time_scale, _MOST_POINTS, 1)
    effort.spend(len(t) * prices.CURVE_POINT)
    moments = voltage_components(scenario.ensemble)[1:]
    found, limit = (
        synchrony(scenario, t, *variances(scenario, *each.at(t, moments)))[0].max() for each in (solved, linear)
    )
    if (gap := abs(found - limit)) <= MAX_SYNCHRONY_GAP:
        return []
    return [f"The noise is too strong for this theory's synchrony: S_max is {gap:.2f} from its weak-noise limit."]


def _too_wide(scenario: Scenario, highest_sigma: float) -> list[str]:
    """Warn if the voltages spread over so much of a spike that they are far from normal, even if the jitters hold."""
    if (share := highest_sigma / scenario.voltage_span) <= MAX_OWN_SPREAD:
        return []
    return [f"The noise is too strong for this theory's σ: in a spike, σ_ℓ reaches {share:.0%} of the voltage range."]


def dma_doubts(
    scenario: Scenario, drive: Drive, solved: Trajectory, firings: list[Firing], highest_sigma: float, max_steps: int
) -> list[str]:
    """Return the warnings on why DMA or DMA2 may be wrong here, or none if it can be trusted."""
    if scenario.noise == 0:
        return []
    linear = linear_limit(scenario, drive, solved, firings, max_steps)

    def whole() -> Trajectory:
        return linear_path(scenario, drive, max_steps, duration=solved.end)

    # The quick solution's loose tolerance can lose a spike that is near threshold, or let the solver fail.
    is_unsure = len(linear.crossings.times) != len(firings) and solved.status == FINISHED
    if is_whole := is_unsure and not scenario.switches.delay:
        linear = whole()
    limits = find_firings(scenario, linear)
    if len(limits) != len(firings) and solved.status == FINISHED:
        if linear.status != FINISHED:
            return [f"The theory cannot check itself after {_at(scenario, linear.end)}, where the jitter has no bound."]
        counts = f"{len(firings)} with noise, {len(limits)} without"
        return [f"The noise changes the number of spikes ({counts}): probably only some of the neurons fire."]
    for number, (firing, limit, slope) in enumerate(
        zip(firings, limits, linear.crossings.slopes, strict=False), start=1
    ):
        gap = abs(firing.jitter_l / limit.jitter_l - 1) if limit.jitter_l > 0 else 0.0
        if gap > MAX_GAP:
            sign = f"δt_ℓ is {gap:.0%} from its weak-noise limit"
        elif limit.jitter_l * slope > MAX_SPREAD * scenario.voltage_span:
            sign = "δt_ℓ is longer than the spike's upstroke"
        else:
            continue
        if number > 1:
            cause = f"Jitter builds up by spike {number}"
        elif (
            limit.jitter_l
            > _AMPLIFIED * scenario.noise * scenario.neuron.time_scale**1.5 / scenario.neuron.variables[0].scale
        ):
            cause = "The input is near threshold for this noise, so some neurons may fire late or not at all"
        else:
            cause = "The noise is too strong for this theory"
        return [f"{cause}: {sign}.", *_held_back(scenario, limits)]
    doubts = _stray_firing(scenario, drive, linear, limits, None if is_whole else whole) + _held_back(scenario, limits)
    doubts = doubts or _synchrony_gap(scenario, solved, linear) or _impossible_gates(scenario, solved)
    return doubts or (_too_wide(scenario, highest_sigma) if solved.status == FINISHED else [])


def _is_a_steady_clock(drive: Drive, before: Firing | None, spike: Firing) -> bool:
    """Return whether the spike follows the last under a steady input, with little jitter of its own.

    A shift in time then neither grows nor shrinks, so the linear limit holds however large the shift has become.
    """
    start, inherited = (before.time, before.jitter_l) if before else (0.0, 0.0)
    is_steady = drive.is_steady(
        start if before else max(spike.time - 3 * spike.jitter_l, 0), spike.time + 2 * spike.jitter_l
    )
    return is_steady and spike.jitter_l**2 - inherited**2 < (MAX_IRREGULARITY * (spike.time - start)) ** 2


def timing_doubts(scenario: Scenario, drive: Drive, linear: Trajectory, spikes: list[TimedSpike]) -> list[str]:
    """Return the warnings for the timing closure. `linear` must be a `linear_path`."""
    is_coupled, left_over, lost = scenario.is_coupled, 0.0, 0.0
    limits = [each.linear for each in spikes]
    for before, (limit, firing, nonlinearity, is_wide) in zip([None, *limits], spikes, strict=False):
        at = _at(scenario, firing.time)
        if nonlinearity is None and not _is_a_steady_clock(drive, before, limit):
            doubt = f"The spike at {at} is too widely spread to correct, so it is only rough."
        elif nonlinearity and nonlinearity.astray > MAX_ASTRAY:
            doubt = f"Firing at {at} is unreliable, with some neurons far too late or silent, so this is only rough."
        elif is_coupled and (left_over > MAX_LEFT_OVER or lost > MAX_LOST_CHANGE):
            doubt = f"By {at} the coupling may have driven the neurons apart or together, so this is only rough."
        elif is_coupled and is_wide:
            doubt = f"At {at} the jitter is wider than the spike, which blurs the coupling, so this is only rough."
        else:
            left_over += nonlinearity.left_over if nonlinearity else 0.0
            narrower, wider = sorted((firing.jitter_l, limit.jitter_l))
            lost += wider / narrower - 1 if narrower > 0 else 0.0
            continue
        return [doubt, *_held_back(scenario, limits)]
    return _stray_firing(scenario, drive, linear, limits) + _held_back(scenario, limits)
