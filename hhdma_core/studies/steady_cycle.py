"""The phase response of a neuron that fires steadily."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.inputs import ConstantCurrent, FrozenNoise, SingleSpike
from hhdma_core.scenario import Scenario, check_scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.support.notebooks import data_frame
from hhdma_core.theory.adjoint import noise_free_path, solve_adjoint, without_noise
from hhdma_core.theory.problem import FINISHED
from hhdma_core.theory.readout import ending_warning
from hhdma_core.theory.trajectory import Trajectory

_LENGTHS = 200 * 2 ** np.arange(9)  # Runs of these lengths, in time scales, are tried until the firing has settled.
_SETTLED = 1e-4  # It has settled once the intervals in a run's later half differ by less than this share.
_FEWEST_CYCLES, _ENOUGH_TO_JUDGE = 4, 60  # These count the intervals in that half.
_POINTS_A_TIME_SCALE, _FEWEST_POINTS, _MOST_POINTS = 50, 1000, 100_000
_NOT_STEADY = "The neuron does not fire steadily, so it has no phase response"
_OF_THE_ENSEMBLE = (
    "The neurons are coupled, so this is the response of the whole ensemble, firing in step, to a kick that every "
    "neuron gets. Use N = 1 for a lone neuron's."
)


@dataclass(frozen=True, eq=False)
class PhaseResponse:
    """How far a small kick to the voltage advances all later spikes, by the phase at which it comes.

    Attributes
    ----------
    period : float
        The time between two spikes, in ms.
    phase : ndarray
        Evenly spaced phases, from 0 at one rise through θ to 1 at the next.
    advance : ndarray
        The lasting advance for a kick at each phase, in ms for each mV. A negative value is a delay.
    voltage : ndarray
        The voltage at each phase, in mV.
    integral_of_square : float
        The integral of `advance`² over a period. A cycle adds β0² times this to the variance of the firing time.
    notes : list of str
        What is easily misread.
    """

    period: float
    phase: Floats = field(repr=False)
    advance: Floats = field(repr=False)
    voltage: Floats = field(repr=False)
    integral_of_square: float
    notes: list[str]

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each phase."""
        return data_frame({name: (getattr(self, name), "") for name in ("phase", "advance", "voltage")})


def _held_for_ever(scenario: Scenario) -> Scenario:
    """Return the noise-free scenario with its steady current from the start, and without an end."""
    given = scenario.input
    if isinstance(given, ConstantCurrent) or (isinstance(given, FrozenNoise) and not given.deviation):
        given = ConstantCurrent(given.amplitude)
    elif isinstance(given, SingleSpike):
        given = replace(given, time=0.0)
    elif isinstance(given, FrozenNoise) or getattr(given, "amplitude", None) != 0:
        found = f"A phase response needs a neuron that fires steadily, but the input {type(given).__name__} varies"
        raise BadValue(f"{found}. Use ConstantCurrent, or spike_sensitivity for this input.", "input")
    else:
        given = ConstantCurrent(0)
    lone = {} if scenario.is_coupled else {"N": 1}
    return without_noise(scenario).with_values(input=given, duration=scenario.neuron.time_scale, **lone)


def _is_at_rest(scenario: Scenario, path: Trajectory) -> bool:
    states = path.at(np.linspace(path.end / 2, path.end, 50))
    return bool((np.ptp(states, axis=1) < 1e-3 * scenario.ensemble.scales).all())


def _refuse_oscillation(scenario: Scenario, path: Trajectory) -> None:
    """Raise a `BadValue` if the voltage swings again and again in the run's later half, in which there is no spike."""
    (voltage,) = path.at(np.arange(path.end / 2, path.end, scenario.neuron.time_scale / 4), [0])
    if (swing := np.ptp(voltage)) > scenario.voltage_span / 20 and np.abs(np.diff(voltage)).sum() > 100 * swing:
        span = f"{voltage.min():.3g} and {voltage.max():.3g} {scenario.neuron.voltage_unit}"
        raise BadValue(f"{_NOT_STEADY}: its voltage swings between {span}. Move θ into that range.", "input")


def _settled_run(scenario: Scenario) -> tuple[Scenario, Trajectory]:
    """Return a run whose later half has equal intervals, or raise a `BadValue` that says why there is none."""
    unit, longest = scenario.neuron.time_unit, scenario.parameters["duration"].high
    for length in np.minimum(_LENGTHS * scenario.neuron.time_scale, longest).tolist():
        path = noise_free_path(run := scenario.with_values(duration=length))
        if path.status != FINISHED:
            raise BadValue(f"{_NOT_STEADY}. {ending_warning(run, path)[0]}", "input")
        times = path.crossings.times
        if not (times > length / 2).any():
            _refuse_oscillation(run, path)
        intervals = np.diff(times[times > length / 2])
        goes_on = len(intervals) >= _FEWEST_CYCLES and length - times[-1] < 1.01 * intervals.max()
        if goes_on and np.ptp(intervals) < _SETTLED * intervals[-1]:
            return run, path
        # Intervals that only grow or only shrink may yet settle, but those that keep going up and down will not.
        is_uneven = len(intervals) >= _ENOUGH_TO_JUDGE and np.abs(np.diff(intervals)).sum() > 5 * np.ptp(intervals)
        if (is_uneven and np.ptp(intervals) > 0.05 * intervals.max()) or _is_at_rest(run, path):
            break
    if len(intervals) > 1:
        found = f"after {length / 2:g} {unit}, its intervals still range from {intervals.min():.5g} to"
        remedy = "Use another current, or spike_sensitivity for one spike"
        raise BadValue(f"{_NOT_STEADY}: {found} {intervals.max():.5g}. {remedy}.", "input")
    found = f"it stops after {len(times)} spike{'s' * (len(times) > 1)}" if len(times) else "it does not fire at all"
    raise BadValue(f"{_NOT_STEADY}: {found}. Use a ConstantCurrent that keeps it firing.", "input")


@lru_cache(maxsize=16)
def _response_or_refusal(scenario: Scenario) -> PhaseResponse | str:
    try:
        run, path = _settled_run(scenario)
    except BadValue as refusal:
        return str(refusal)
    times = path.crossings.times
    # A kick's passing effects die away as fast as those of the start did, so half of the run is time enough.
    start, end = times[times > run.duration / 2][:2]
    t, voltage, response, _ = solve_adjoint(run, path, len(times) - 1, since=start)
    points = np.clip(_POINTS_A_TIME_SCALE * (end - start) / run.neuron.time_scale, _FEWEST_POINTS, _MOST_POINTS)
    phase = np.linspace(0, 1, 1 + 100 * int(points // 100))
    advance, voltage = (np.interp(start + (end - start) * phase, t, each) for each in (response.advance, voltage))
    integral = float(np.trapezoid(advance**2, phase) * (end - start))
    return PhaseResponse(float(end - start), phase, advance, voltage, integral, [_OF_THE_ENSEMBLE] * run.is_coupled)


def response_to_steady_input(scenario: Scenario) -> PhaseResponse | None:
    """Return the phase response if the input is a `ConstantCurrent` under which the neuron fires steadily."""
    found = _response_or_refusal(_held_for_ever(scenario)) if isinstance(scenario.input, ConstantCurrent) else ""
    return None if isinstance(found, str) else found


def phase_response(scenario: Scenario) -> PhaseResponse:
    """Find the phase response curve of a neuron that fires steadily: the lasting advance that a small kick causes.

    The input's steady current and the `bias` are held until the firing has settled, whatever the scenario's duration.
    The noise plays no part. If the neurons are coupled, the kick reaches all of them.

    Parameters
    ----------
    scenario : Scenario
        The neuron and its current. The input is a `ConstantCurrent`, or one that passes if a `bias` drives the neuron.

    Returns
    -------
    PhaseResponse
        The `period` in ms, and the `advance` in ms for each mV at each `phase` from 0 to 1.

    Raises
    ------
    BadValue
        If the input varies, or the neuron does not fire steadily: it is silent, stops, bursts or is irregular.
    """
    check_scenario(scenario)
    found = _response_or_refusal(_held_for_ever(scenario))
    if isinstance(found, str):
        raise BadValue(found, "input")
    # The caller gets copies, so that it cannot change what is cached.
    arrays = {name: getattr(found, name).copy() for name in ("phase", "advance", "voltage", "notes")}
    return replace(found, **arrays)
