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
    """C dv/dt = −Σ g (v − reversal) (Eq. 37), from `initial` mV, with a variable for each of the channels' gates.

    `others` are further variables, such as a concentration. The rest is `declared` as for a `NeuronModel`.
    """
    ionic = sum(channel.current(voltage) for channel in channels)
    membrane = Variable(voltage, -ionic / capacitance, initial, scale=1.0, meaning="membrane potential")
    gates = list(dict.fromkeys(gate for channel in channels for gate in channel.gates))
    variables = [membrane, *(Variable(g.symbol, g.rate, g.initial or 0.0, meaning=g.meaning) for g in gates), *others]
    model = NeuronModel(name, variables, channels=channels, capacitance=capacitance, **declared)
    start = model.default_values | {each.symbol: each.initial for each in (membrane, *others)}
    for place, gate in enumerate(gates, start=1):
        if gate.initial is None:
            variables[place] = replace(variables[place], initial=_steady_state(name, gate, start))
    return replace(model, variables=tuple(variables))


def _steady_state(name: str, gate: Gate, start: dict[sp.Symbol, Any]) -> float:
    if not 0 <= (share := as_number(gate.opening / (gate.opening + gate.closing), start)) <= 1:
        found = f"The gate {gate.symbol} of the model {name} has no steady state between 0 and 1 at the start"
        raise BadValue(f"{found}. Check its rates, or give its initial value.", "model")
    return share
