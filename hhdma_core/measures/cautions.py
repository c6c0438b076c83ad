"""The notes that theory and simulation both add to a result, on what is undefined or could be misread."""

import math
from collections.abc import Iterable

import numpy as np

from hhdma_core.compiler.jit import jit_brief
from hhdma_core.inputs import SpikeTimes, Waveform
from hhdma_core.measures.steady_firing import is_still_slowing
from hhdma_core.parameters import BIAS
from hhdma_core.result import Firing
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.rest import starting_state

# A note that begins with one of these phrases is a caution, which the user must not overlook.
CAUTIONS = _NO_REST, _LATE_INPUT, CUT, _OSCILLATION, _NEGATIVE, _FEW, _LOW_THETA, _UNITS = (
    "The neuron has no stable rest",
    "The input comes after the end",
    "The run's end cuts a spike",
    "The voltage oscillates below θ",
    "The spread is too wide",
    "The membrane has very few channels",
    "θ is too close to the rest",
    "Check the units",
)
OVERLAP = "Population spikes overlap"
UNSETTLED_RATE = "The steady rate has not settled"
FAINT_SPIKES = "So few neurons fire that an earlier spike may be missing from the count"
SHORT_FOR_CV = "The run is too short for the CV"
NO_MEAN_SPIKE = (
    "Where too few neurons fire together for the mean voltage to reach θ, δt_g is undefined. The jitter of the centre "
    "takes its place: the spread, over trials, of the neurons' mean firing time."
)
STEP_ERROR = "The step of"
EARLIER_MODEL = "The model's file has changed"
OTHER_REVISION = f"{EARLIER_MODEL} since this scenario was saved or opened. The plots show the model as it is now."
_FEWEST_CHANNELS = 300


def scenario_notes(scenario: Scenario, t: Floats, voltage: Floats, firings: list[Firing]) -> list[str]:
    """Return the notes on a result. `voltage` is a typical neuron's voltage at the times `t`."""
    model, notes = scenario.neuron, []
    if (start := starting_state(scenario)).lacks_rest:
        cause = "Under this holding current" if scenario.extension_values["bias"] else "With these constants"
        notes.append(
            f"{_NO_REST}. {cause} it starts at {start.state[0]:.4g} {model.voltage_unit}, and it "
            "may be active even without the input."
        )
    if scenario.duration <= (onset := scenario.input.onset) < math.inf:
        notes.append(
            f"{_LATE_INPUT}: at {onset:g} {model.time_unit}, in a run of {scenario.duration:g}. "
            "Lengthen the duration, or move the input."
        )
    if _is_cut_short(scenario, t, voltage, firings):
        notes.append(
            f"{CUT}. A simulation misses the neurons that fire after {scenario.duration:g} {model.time_unit}, "
            "so its time is too early, and its firing probability and jitter are too small. Lengthen the duration."
        )
    if is_still_slowing(scenario, firings) and t[-1] >= scenario.duration * (1 - 1e-9):
        notes.append(
            f"{UNSETTLED_RATE}: the intervals may still be growing, so it may be too high. Keep the input on longer."
        )
    # A mere subthreshold response stays well below this level, even from a rest that a holding current has lowered.
    stunted = max(start.state[0], model.variables[0].initial if scenario.extension_values["bias"] else -math.inf)
    stunted += scenario.voltage_span / 6
    swings, highest = _swings_below(voltage, stunted, scenario.theta, scenario.voltage_span / 20)
    if swings >= 3:
        notes.append(
            f"{_OSCILLATION}: {swings} swings peak at up to {highest:.3g} {model.voltage_unit}, "
            "and do not count as spikes. Lower θ to count them."
        )
    if scenario.noise == 0:
        notes.append("Without noise all neurons are identical: S is undefined, and Z is a spike of no width.")
    if scenario.N == 1:
        notes.append("One neuron has no partner: S is undefined, coupling has no effect, and global equals local.")
    if not firings:
        notes.append("There is no population spike, so firing time and jitter are undefined and Z is empty.")
    return [*notes, *_of_conventions(scenario), *_of_extensions(scenario), *model.notes]


def _of_conventions(scenario: Scenario) -> list[str]:
    """Return the cautions for values that seem meant for another rest or for other units."""
    model, notes, rest = scenario.neuron, [], scenario.neuron.variables[0].initial
    if model.units.zero and scenario.theta < rest + scenario.voltage_span / 12:
        found = f"θ = {scenario.theta:g} and the rest is at {rest:g} {model.voltage_unit}"
        notes.append(f"{_LOW_THETA}: {found}, so its crossings are not spikes. Raise θ to about {model.units.zero:g}.")
    if model.voltage_unit == "mV" and scenario.voltage_span < 0.5:
        found = f"the voltage spans only {scenario.voltage_span:g} mV"
        notes.append(f'{_UNITS}: {found}. If the formulas are in volts, declare voltage_unit="V".')
    if model.units.ms != 1 and isinstance(scenario.input, SpikeTimes | Waveform):
        found = f"this model reads the input's times in {model.time_unit}, but a file's times are loaded in ms"
        notes.append(f"The input's times are not converted: {found}.")
    return notes


def ripple_warnings(scenario: Scenario, intervals: Floats, counts: Floats | None = None) -> list[str]:
    """Warn if over 1% of the `intervals` between spikes are far shorter than the rest, and fit within one spike.

    Each interval occurs `counts` times, or once.
    """
    model, counts = scenario.neuron, np.ones(len(intervals)) if counts is None else counts
    if not intervals.min() < 2 * model.time_scale:
        return []
    usual = np.quantile(intervals, 0.9, weights=counts, method="inverted_cdf")
    limit = min(2 * model.time_scale, max(usual / 3, model.time_scale / 2))
    if (share := counts[intervals < limit].sum() / counts.sum()) <= 0.01:
        return []
    found = f"{share:.0%} of the intervals between spikes are under {limit:.2g} {model.time_unit}"
    return [
        f"The voltage ripples across θ within a spike, which is then counted more than once: {found}. The rate and the "
        "CV are too high. Move θ to the steepest part of the spike, or smooth the input."
    ]


def idle_settings(scenario: Scenario, keys: Iterable[str]) -> list[str]:
    """Return a note for each extension in `keys` that has no effect because of another setting."""
    values = scenario.extension_values
    causes = {
        "delay": "J and g_syn are 0" * (not scenario.J and not values["g_syn"]),
        "temperature": "none of this model's rates depends on it" * (not scenario.neuron.feels_temperature),
        "noise_tau": "β_0 is 0" * (not scenario.beta0),
        **dict.fromkeys(("E_syn", "tau_syn"), "g_syn is 0" * (not values["g_syn"])),
    }
    idle = [scenario.neuron.extensions[key] for key in keys if causes.get(key) and key in scenario.neuron.extensions]
    return [f"The {each.label.lower()} has no effect while {causes[each.key]}." for each in idle]


def fewest_channels(scenario: Scenario) -> tuple[float, str]:
    """Return the number and the name of the scarcest channels. The number is infinite without channel noise."""
    area, channels = scenario.extension_values["area"], scenario.neuron.channels
    return min(
        ((each.density * area, each.name) for each in channels if each.is_noisy and area), default=(math.inf, "")
    )


def _of_extensions(scenario: Scenario) -> list[str]:
    model, values = scenario.neuron, scenario.extension_values
    notes = idle_settings(scenario, dict(scenario.extensions)) if scenario.extensions else []
    if scenario.own_noise and scenario.beta1 and scenario.N > 1:
        notes.append("S′_max subtracts (β_1/β_0)², which is more than the background once a neuron has other noise.")
    if (of := scenario.switches.spread_of) not in ("", BIAS) and model.parameters[of].low >= 0:
        negative = math.erfc(scenario[of] / values["spread"] / math.sqrt(2)) / 2
        if negative > 1e-4:
            notes.append(f"{_NEGATIVE}: {100 * negative:.2g}% of the neurons have a negative {of}. Lower the spread.")
    count, channel = fewest_channels(scenario)
    if count < _FEWEST_CHANNELS:
        notes.append(
            f"{_FEW}: {count:.0f} of {channel}. Their noise is treated as smooth, so the neurons "
            "fire too often. For comparison, the spontaneous rate of Hodgkin-Huxley is 12% too high with 108 potassium "
            "channels, 43% with 36, and 67% with 18."
        )
    others = [each for each in model.channels if values["area"] and not each.is_noisy]
    if quiet := [each.name for each in others if (each.conductance * each.open_share).has(*model.symbols[1:])]:
        notes.append(
            f"No channel noise comes from {', '.join(quiet)}: it needs independent gates and a channel density."
        )
    return notes


def _is_cut_short(scenario: Scenario, t: Floats, voltage: Floats, firings: list[Firing]) -> bool:
    """Return whether the run ends during a spike's upstroke, or before the latest neurons have fired."""
    if len(t) < 2 or t[-1] < scenario.duration * (1 - 1e-9):
        return False
    if firings and firings[-1].time + 3 * firings[-1].jitter_l > scenario.duration:
        return True
    slope = (voltage[-1] - voltage[-2]) / (t[-1] - t[-2])
    return bool(voltage[-1] < scenario.theta and slope > scenario.voltage_span / 8 / scenario.neuron.time_scale)


@jit_brief
def _swings_below(voltage: Floats, floor: float, theta: float, least: float) -> tuple[int, float]:
    """Count the voltage's swings of at least `least` that peak between `floor` and θ, and find the highest peak."""
    count, highest, turn, is_rising = 0, -np.inf, voltage[0], False
    for value in voltage:
        if (value > turn) == is_rising:
            turn = value
        elif abs(value - turn) >= least:
            if is_rising and floor < turn < theta:
                count, highest = count + 1, max(highest, turn)
            turn, is_rising = value, not is_rising
    return count, highest
