"""Says when the theory should not be trusted, by comparing it with its linear limit, in which all noise → 0.

That takes one cheap extra solve. The limits below were tuned on Hodgkin-Huxley simulations (docs/validity.md), and are
scaled to other models by their time scale and voltage span.
"""

import math

import numpy as np

from hhdma_core.ensemble.drive import LEVEL, SINE, Drive
from hhdma_core.measures.synchrony import synchrony
from hhdma_core.result import Firing
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.theory.equations import voltage_components
from hhdma_core.theory.problem import FINISHED
from hhdma_core.theory.readout import find_firings, variances
from hhdma_core.theory.trajectory import Trajectory, solve_equations

MAX_GAP = 0.07  # This limits the relative difference between δt_ℓ and its linear limit.
MAX_JITTER = 0.25  # This limits δt_ℓ, in time scales.
MAX_QUIET_SPREAD = 0.0047  # This limits σ_ℓ away from any spike, as a share of the voltage span.
MAX_INHIBITION = 0.05  # This limits how far inhibition lowers the voltage in one jitter, as the same share.
MAX_SYNCHRONY_GAP = 0.02  # This limits the difference between S_max and its linear limit.
_MOST_POINTS = 130_000
# Models other than Hodgkin-Huxley get the tighter tolerance, because slow variables carry errors from spike to spike.
_LOOSE_TOLERANCE, _FOR_SLOW_VARIABLES = 3e-4, 1e-5


def linear_limit(
    scenario: Scenario, drive: Drive, solved: Trajectory, firings: list[Firing], max_steps: int
) -> Trajectory:
    """Solve the linear limit over the part of the run in which something happens.

    If the input begins after a quiet time, the solution starts there, from the state that `solved` had reached.
    """
    edges, scale = drive.edges[drive.edges < scenario.duration], scenario.neuron.time_scale
    end, initial = solved.end, None
    if scenario.switches.delay:  # Delayed signals keep arriving and feed errors back, so the whole run is solved.
        return solve_equations(scenario, drive, "linear", max_steps=max_steps, duration=end)
    if len(edges) > 1 and not drive.pieces[0].any() and edges[1] < min([end, *(each.time for each in firings[:1])]):
        initial = solved.after_first_piece
    if not drive.pieces[len(edges) - 1, [LEVEL, SINE]].any():
        end = min(end, max([edges[-1] + 5 * drive.tau, *(each.time for each in firings[-1:])]) + 20 * scale)
    tolerance = _LOOSE_TOLERANCE if scenario.model == "hh" else _FOR_SLOW_VARIABLES
    return solve_equations(scenario, drive, "linear", tolerance, max_steps, after_first_piece=initial, duration=end)


def _quiet_spread(scenario: Scenario, linear: Trajectory, spikes: list[Firing]) -> tuple[float, float]:
    """The time and size of the largest σ_ℓ away from any spike."""
    scale, (column,) = scenario.neuron.time_scale, linear.columns(voltage_components(scenario.ensemble)[1:2])
    times, peaks = np.array([-np.inf, *(each.time for each in spikes), np.inf]), []
    for part in linear.parts():
        t = part.times[:-1]
        following = np.searchsorted(times, t)
        quiet = (t > times[following - 1] + 5 * scale) & (t < times[following] - 3 * scale)
        variance = part.quartics[:, column, 0] * quiet
        peaks.append((float(t[variance.argmax()]), scenario.noise * float(np.sqrt(max(variance.max(), 0)))))
    return max(peaks, key=lambda peak: peak[1])


def _at(scenario: Scenario, time: float) -> str:
    return f"{time:.4g} {scenario.neuron.time_unit}"


def _unseen_firing(scenario: Scenario, linear: Trajectory, spikes: list[Firing]) -> list[str]:
    time, spread = _quiet_spread(scenario, linear, spikes)
    if spread <= MAX_QUIET_SPREAD * scenario.voltage_span:
        return []
    cause = f"Around {_at(scenario, time)} the neurons are near threshold or spread widely"
    return [f"{cause}: noise may fire some, which the theory misses. Even a few such spikes put σ and S far off."]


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
    found, limit = (synchrony(scenario, t, *variances(scenario, *each.at(t)[1:]))[0].max() for each in (solved, linear))
    if (gap := abs(found - limit)) <= MAX_SYNCHRONY_GAP:
        return []
    return [f"The noise is too strong for this theory's synchrony: S_max is {gap:.2f} from its weak-noise limit."]


def dma_doubts(
    scenario: Scenario, drive: Drive, solved: Trajectory, firings: list[Firing], max_steps: int
) -> list[str]:
    """Return the warnings on why DMA or DMA2 may be wrong here, or none if it can be trusted."""
    if scenario.noise == 0:
        return []
    linear = linear_limit(scenario, drive, solved, firings, max_steps)
    limits = find_firings(scenario, linear)
    if len(limits) != len(firings) and solved.status == FINISHED:
        counts = f"{len(firings)} with noise, {len(limits)} without"
        return [f"The noise changes the number of spikes ({counts}): probably only some of the neurons fire."]
    doubts = _unseen_firing(scenario, linear, limits) + _held_back(scenario, limits)
    for number, (firing, limit) in enumerate(zip(firings, limits, strict=False), start=1):
        gap = abs(firing.jitter_l / limit.jitter_l - 1) if limit.jitter_l > 0 else 0.0
        if limit.jitter_l > MAX_JITTER * scenario.neuron.time_scale and number == 1:
            cause = "The input is near threshold for this noise, so some neurons may fire late or not at all"
        elif gap > MAX_GAP or limit.jitter_l > MAX_JITTER * scenario.neuron.time_scale:
            cause = "The noise is too strong for this theory" if number == 1 else f"Jitter builds up by spike {number}"
        else:
            continue
        return [f"{cause}: δt_ℓ is {gap:.0%} from its weak-noise limit.", *doubts]
    return doubts or _synchrony_gap(scenario, solved, linear)


def timing_doubts(scenario: Scenario, linear: Trajectory, firings: list[Firing], unsound: list[float]) -> list[str]:
    """Return the warnings for the timing closure. `unsound` holds the times of spikes that it could not correct."""
    doubts = [f"The spike at {_at(scenario, time)} is shown in its weak-noise limit only." for time in unsound[:1]]
    for firing in firings:
        if firing.probability < 0.99 or firing.jitter_l > 2 * MAX_JITTER * scenario.neuron.time_scale:
            doubts.append(
                f"Firing at {_at(scenario, firing.time)} is unreliable or widely spread, so this is only rough."
            )
            break
    return doubts + _unseen_firing(scenario, linear, firings) + _held_back(scenario, firings)
