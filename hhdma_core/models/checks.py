"""What a declaration is checked for, and what is read from its formulas before anything is compiled."""

from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from hhdma_core.errors import BadValue
from hhdma_core.models.channels import TEMPERATURE
from hhdma_core.models.functions import as_number, numerically
from hhdma_core.models.smoothness import faults
from hhdma_core.models.standard_form import MAY_JUMP
from hhdma_core.parameters import ADVANCED, ENSEMBLE
from hhdma_core.support.arrays import Floats

if TYPE_CHECKING:
    from hhdma_core.models.declaration import NeuronModel


def check_names(model: "NeuronModel", used: set[sp.Symbol]) -> None:
    """Refuse a name that is declared twice or not at all. `used` holds the symbols in the model's formulas."""
    keys = [constant.key for constant in model.constants]
    if taken := {parameter.key for parameter in (*ENSEMBLE, *ADVANCED)}.intersection(keys):
        raise BadValue(f"The model {model.name} declares {min(taken)}, a shared parameter. Rename it.", "model")
    if twice := [name for name in (*model.names, *keys) if [*model.names, *keys].count(name) > 1]:
        remedy = "Give each variable and each constant a name of its own."
        raise BadValue(f"The model {model.name} declares {twice[0]} twice. {remedy}", "model")
    if unknown := used - {*model.symbols, *model.constant_symbols, TEMPERATURE}:
        names = ", ".join(sorted(map(str, unknown)))
        remedy = "Declare each as a Variable or a constant, made with sympy.symbols and no assumptions."
        raise BadValue(f"The model {model.name} uses {names} without declaring it. {remedy}", "model")
    gates = [gate.symbol for channel in model.channels if channel.is_noisy for gate in channel.gates]
    if wrong := [gate for gate in gates if gates.count(gate) > 1 or gate not in model.symbols[1:]]:
        remedy = "A channel with a density cannot share a gate. Give it its own, and use conductance_based."
        raise BadValue(f"The model {model.name} cannot put channel noise on {wrong[0]}. {remedy}", "model")


def starting_values(model: "NeuronModel") -> dict[sp.Symbol, Any]:
    """Return the variables' initial values, and the defaults of the model's own constants and of the temperature."""
    values: dict[sp.Symbol, Any] = {TEMPERATURE: model.defaults.get("temperature", 6.3)}
    values |= {sp.Symbol(each.key): model.defaults.get(each.key, each.default) for each in model.constants}
    return values | {each.symbol: each.initial for each in model.variables}


def _voltages(model: "NeuronModel") -> Floats:
    """Return the voltages that the cell may reach. Their steps are uneven fractions, so that none is a round number."""
    span = as_number(model.voltage_span, starting_values(model))
    return model.variables[0].initial + span * np.linspace(-0.3001, 1.0003, 661)


def check_continuous(model: "NeuronModel") -> None:
    """Refuse a rate with a jump, which the theory's derivatives would miss."""
    for variable in (each for each in model.variables if sp.sympify(each.rate).has(*MAY_JUMP)):
        # The variables are moved off their rest, where the rate's terms cancel and any jump would seem large.
        values = model.default_values | {each.symbol: each.initial + 7 * each.scale for each in model.variables}
        ranges = {
            each.symbol: np.linspace(
                min(each.initial / 100, each.initial - 100 * each.scale * (each.initial < 0)),
                each.initial + 100 * each.scale,
                401,
            )
            for each in model.variables[1:]
        }
        ranges = {model.symbols[0]: _voltages(model), **ranges}
        fault = next(faults(model.in_standard_form(variable.rate), values, ranges), None)
        if fault and fault[0].startswith("jumps"):
            where = f"{fault[1]} = {round(fault[2], 6) + 0:.4g}"
            forms = " or ".join(each.__name__ for each in MAY_JUMP if variable.rate.has(each))
            found = f"In the model {model.name}, the rate of {variable.symbol} jumps at {where}, because of its {forms}"
            remedy = "blend the pieces with a sigmoid, or make them meet within 2%"
            raise BadValue(f"{found}. The theory needs continuous equations: {remedy}.", "model")


def divides_by_zero(model: "NeuronModel") -> bool:
    """Return whether a rate still has a divisor that passes through 0 at some voltage, as an unrecognised 0/0 has."""
    v, rates = model.symbols[0], [model.in_standard_form(each.rate) for each in model.variables]
    divisors = {each.base for rate in rates for each in rate.atoms(sp.Pow) if each.exp.is_negative and each.base.has(v)}
    values = starting_values(model) | {v: _voltages(model)}
    return any(np.ptp((numerically(each, values) > 0).astype(int)) for each in divisors)


def fastest_start(model: "NeuronModel") -> float:
    """Return the highest rate at which a variable relaxes at the start, per unit of time."""
    speeds = (model.in_standard_form(each.rate).diff(each.symbol) for each in model.variables)
    return float(np.nanmax([0, *(abs(as_number(each, starting_values(model))) for each in speeds)]))


def starts_at_rest(model: "NeuronModel", span: float) -> bool:
    """Return whether the voltage starts so slowly that it would take over 20 time scales to cover its `span`."""
    rate = as_number(model.in_standard_form(model.variables[0].rate), starting_values(model))
    return abs(rate) * model.time_scale < span / 20
