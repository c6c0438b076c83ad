"""A neuron that is declared by its channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from hhdma_core.errors import BadValue
from hhdma_core.models.channels import Channel, Gate
from hhdma_core.models.declaration import NeuronModel, Variable
from hhdma_core.models.functions import as_number


def conductance_based(
    name: str,
    voltage: sp.Symbol,
    initial: float,
    channels: Sequence[Channel],
    capacitance: sp.Expr | float = 1.0,
    others: Sequence[Variable] = (),
    **declared: Any,
) -> NeuronModel:
    """Declare a neuron by its ion channels: C dv/dt = −Σ g·(v − reversal) (Eq. 37).

    Parameters
    ----------
    name : str
        The model's name.
    voltage : sympy.Symbol
        The symbol of the membrane potential v.
    initial : float
        The voltage at the start, in mV.
    channels : sequence of Channel
        The channels. Each of their gates becomes a variable.
    capacitance : sympy.Expr or float, default 1
        The membrane capacitance C, in µF/cm².
    others : sequence of Variable, default ()
        Further variables, such as a concentration.
    **declared
        Any other argument of `NeuronModel`. `voltage_span` is required.

    Returns
    -------
    NeuronModel
        The model. Its variables are the voltage, then the gates, then `others`.

    Raises
    ------
    BadValue
        If a gate has neither an initial value nor a steady state between 0 and 1, or `NeuronModel` refuses the model.
    """
    ionic = sum(channel.current(voltage) for channel in channels)
    membrane = Variable(voltage, -ionic / capacitance, initial, scale=1.0, meaning="membrane potential")
    gates = list(dict.fromkeys(gate for channel in channels for gate in channel.gates))
    variables = [membrane, *(Variable(g.symbol, g.rate, g.initial or 0.0, meaning=g.meaning) for g in gates), *others]
    model = NeuronModel(name, variables, channels=channels, capacitance=capacitance, **declared)
    start = model.default_values | {each.symbol: each.initial for each in (membrane, *others)}
    for place, gate in enumerate(gates, start=1):
        if gate.initial is None:
            variables[place] = replace(variables[place], initial=_steady_state(model, gate, start))
    return replace(model, variables=tuple(variables))


def _steady_state(model: NeuronModel, gate: Gate, start: dict[sp.Symbol, Any]) -> float:
    opening, closing = map(model.in_standard_form, (gate.opening, gate.closing))
    if not 0 <= (share := as_number(opening / (opening + closing), start)) <= 1:
        found = f"The gate {gate.symbol} of the model {model.name} has no steady state between 0 and 1 at the start"
        raise BadValue(f"{found}. Check its rates, or give its initial value.", "model")
    return share
