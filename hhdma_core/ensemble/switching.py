"""What the values of the extensions mean for a model: whether they are allowed, and what they switch on."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from hhdma_core.ensemble.building import Switches
from hhdma_core.ensemble.channel_states import channel_state_count
from hhdma_core.errors import BadValue, quoted
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.models.functions import as_number
from hhdma_core.parameters import BIAS, EXTENSION_DEFAULTS

MAX_CHANNEL_STATES = 32  # The number of the theory's equations grows with the square of this.
# A noise time or a delay this short, in time scales, is ignored: its effect is below the solver's tolerance.
_INSTANT = 1e-6
_LACKS = {
    "area": "has no channels with gates and a density, so it can have no channel noise",
    "temperature": "has no rate that depends on the temperature",
}


def checked_extensions(model: NeuronModel, given: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Check the given extensions, and return those that differ from their defaults, in a fixed order."""
    if not given:
        return ()
    defaults, of = model.extension_defaults, given.get("spread_of", BIAS)
    if not isinstance(of, str) or of not in model.spread_choices:
        choices = ", ".join(model.spread_choices)
        raise BadValue(f"spread_of = {quoted(of)} is not known. Use one of {choices}.", "spread_of")
    values = {}
    for key in (key for key in EXTENSION_DEFAULTS if key in given):
        if key in model.extensions:
            values[key] = (model.spread_parameter(of) if key == "spread" else model.extensions[key]).check(given[key])
        elif key == "spread_of" and "spread" in model.extensions:
            values[key] = of
        elif not isinstance(given[key], float | int | str | None) or given[key] != defaults[key]:
            cause = f"{model.label or model.name} {_LACKS.get(key, 'has a constant of that name')}"
            raise BadValue(f"{key} = {quoted(given[key])} cannot be used: {cause}. Leave {key} out.", key)
    if values.get("area"):
        _check_states(model)
    return tuple((key, value) for key, value in values.items() if value != defaults[key])


def _check_states(model: NeuronModel) -> None:
    if (count := channel_state_count(model)) > MAX_CHANNEL_STATES:
        found = f"The channels of {model.label or model.name} have {count} states"
        raise BadValue(f"{found}, and channel noise can follow {MAX_CHANNEL_STATES}. Leave area out.", "area")


def switches_of(model: NeuronModel, values: Mapping[str, Any], J: float, N: int) -> Switches:
    instant, synapses = _INSTANT * model.time_scale, values["g_syn"] > 0 and N > 1
    return Switches(
        temperature=model.feels_temperature and values["temperature"] != model.extension_defaults["temperature"],
        channel_noise=values["area"] is not None,
        coloured_noise=values["noise_tau"] > instant,
        synapses=synapses,
        gap_junctions=values["g_gap"] > 0 and N > 1,
        delay=("J",) * (J != 0) + ("g_syn",) * synapses if values["delay"] > instant and N > 1 else (),
        spread_of=values["spread_of"] if values["spread"] > 0 else "",
    )


def own_noise(model: NeuronModel, values: Mapping[str, Any], constants: tuple[tuple[str, float], ...]) -> float:
    """Return the β that is roughly equivalent to the channel noise, the spread and the model's declared noise.

    Each is measured by how far it moves its variable in one time scale, in units of that variable's `scale`. The result
    is the β that moves the voltage as far.
    """
    sizes = [_declared_noise(model, constants)]
    if values["spread"]:
        sizes.append(values["spread"] / model.spread_scale(values["spread_of"]))
    for channel in (each for each in model.channels if each.is_noisy and values["area"]):
        # The open share of n channels has a standard deviation of at most 0.5/√n, and a gate's scale is 0.01.
        sizes.append(0.5 / math.sqrt(channel.density * values["area"]) / 0.01)
    return math.hypot(*sizes) * model.variables[0].scale / math.sqrt(model.time_scale)


@lru_cache(maxsize=256)
def _declared_noise(model: NeuronModel, constants: tuple[tuple[str, float], ...]) -> float:
    """Return the size of the model's declared noise, in variables' scales per time scale.

    It is averaged over the initial state and one a little to each side, because it may vanish at the initial state.
    """
    sizes = []
    for variable in (each for each in model.variables if each.noise != 0):
        for shift in (-1, 0, 1):
            values = model.default_values | {sp.Symbol(key): value for key, value in constants}
            values |= {each.symbol: each.initial + shift * each.scale for each in model.variables}
            sizes.append(as_number(model.in_standard_form(variable.noise), values) / variable.scale)
    return math.hypot(*(size for size in sizes if not math.isnan(size))) * math.sqrt(model.time_scale / 3)
