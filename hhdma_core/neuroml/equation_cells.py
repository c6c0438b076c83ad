"""From a cell that is a set of smooth equations, with no channels, to a declaration."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from hhdma_core.links.keys import LINK_KEYS
from hhdma_core.models.channels import TEMPERATURE
from hhdma_core.models.declaration import NeuronModel, Variable
from hhdma_core.models.functions import numerically
from hhdma_core.neuroml.cell import other_variable, steps_in_a_ms
from hhdma_core.neuroml.components import Component, Surroundings
from hhdma_core.neuroml.documents import Element
from hhdma_core.neuroml.standard import State
from hhdma_core.neuroml.system import INPUT, VOLTAGE, System
from hhdma_core.neuroml.types import RESET
from hhdma_core.neuroml.units import ZERO_CELSIUS
from hhdma_core.parameters import Parameter
from hhdma_core.studies import ranging

_USUAL_SPAN = 120.0  # This is the range of a spike, in mV.
_LEAST_USUAL_START = 20  # A voltage that starts closer to 0 than this is not in the usual mV, and has a smaller span.


class _Cell(Component):
    """A cell's own component. Its voltage is the model's first variable, and its parameters become constants."""

    def __init__(self, system: System, element: Element) -> None:
        warmth = Surroundings({"temperature": lambda: TEMPERATURE + ZERO_CELSIUS})
        super().__init__(system, element, warmth, element.id)
        name = next((each for each in map(self.exposed, "vV") if each in self.dynamics), "")
        for _ in self.dynamics:  # The voltage may be another name for a state variable.
            name = alias.strip() if isinstance(alias := self.dynamics.get(name), str) else name
        if not isinstance(voltage := self.dynamics.get(name), State) or not (voltage.rate or voltage.reset):
            raise element.refusal("it has no state variable v or V with a TimeDerivative, to serve as the voltage")
        if voltage.reset:
            raise voltage.reset.refusal(RESET)
        self._name, self.voltage, self.size = name, voltage, 1000 if voltage.dimension == "voltage" else 1
        # What only gives a start cannot be a constant, because the start does not follow the constants.
        texts = [str(each.rate if isinstance(each, State) else each) for each in self.dynamics.values()]
        self._in_rates = set(re.findall(r"\w+", " ".join([*texts, *self.type.derived.values()])))

    def state(self, name: str, state: State) -> sp.Expr:
        return VOLTAGE / self.size if name == self._name else super().state(name, state)

    def parameter(self, name: str, dimension: str) -> sp.Expr:
        """Return a parameter as a constant of the model, in the unit in which the file gives it."""
        value = super().parameter(name, dimension)
        number, unit = self.system.units.as_written(self.element, name)
        if name not in self._in_rates or dimension == "temperature":
            return value
        reach = 2 * abs(number) or 1.0
        declared = Parameter(
            name, "", name, number, unit.replace("_per_", "/"), -1e3 * reach, 1e3 * reach,
            "A parameter of the cell's equations.", (min(0, 2 * number), max(0, 2 * number) if number else reach),
        )  # fmt: skip
        return self.system.add_constant(self.element, declared) * self.system.units.size_of(unit)


def _rounded(value: float) -> float:
    return float(f"{value:.1g}")


def _sized(model: NeuronModel, is_usual: bool) -> NeuronModel:
    """Return the model with its span, scales and threshold taken from a run without noise or input."""
    states = ranging.idle_states(model)
    low, high = states[0].min(), states[0].max()
    span = _USUAL_SPAN if is_usual else max(high - low, model.voltage_span)
    scales = [_rounded(span / _USUAL_SPAN), *(_rounded(np.ptp(row) / 100) for row in states[1:])]
    variables = [
        replace(each, scale=max(scale, each.scale) if k else scale)
        for k, (each, scale) in enumerate(zip(model.variables, scales, strict=True))
    ]
    defaults = dict(model.defaults)
    if not is_usual:
        swings = high - low > span / 2 and not low + span / 5 < 0 < high - span / 10
        defaults |= {"theta": _rounded((low + high) / 2) if swings else 0.0, "epsilon": _rounded(span / 12)}
    return replace(model, variables=variables, voltage_span=float(f"{span:.2g}"), defaults=defaults)


def declare_equations(system: System, name: str, element: Element) -> tuple[NeuronModel, float]:
    """Return the model, and the area in µm² that turns the file's currents into the model's."""
    system.reserve(key.name for key in LINK_KEYS)
    cell = _Cell(system, element)
    initial = system.at_start(cell.size * cell.formula("the start of the voltage", cell.voltage.start))
    if not abs(initial) <= 200:
        raise element.refusal(f"its voltage starts at {initial:g}. Check its OnStart, and the units")
    system.usual[VOLTAGE], is_usual = initial, abs(initial) >= _LEAST_USUAL_START
    span = _USUAL_SPAN if is_usual else max(4.0, 3 * abs(initial))
    system.voltages = system.voltages if is_usual else np.linspace(-0.5001, 0.5003, 661) * span
    driven = cell.size * cell.formula("the rate of the voltage", str(cell.voltage.rate)) / 1000
    rates, gain = system.rates(), driven.diff(INPUT)
    if not system.is_steady(gain) or any(each.has(INPUT) for each in rates.values()):
        raise element.refusal("its input does more than add to the voltage's rate, which the theory needs")
    rate = driven.xreplace({INPUT: sp.S.Zero})
    system.check_smooth(rate, element, "its voltage's rate of change")
    jumps = system.check_rates(rates)

    of_an_ampere, is_physical = system.at_start(gain), cell.size > 1
    units: dict[str, Any] = {} if is_physical else {"voltage_unit": "a.u."}
    if not (of_an_ampere and is_physical):
        units["current_unit"] = "a.u."
    if not of_an_ampere:
        system.notes.append("The file's cell takes no current, so the input is added to its voltage's rate per ms.")
    # Without the usual mV, a spike is about as long as the voltage takes to relax where it is fastest.
    speed = np.nanmax(np.abs(numerically(rate.diff(VOLTAGE), system.usual | {VOLTAGE: system.voltages})))
    time_scale = 1.0 if is_usual or not speed else min(_rounded(10 / speed), 1e4)
    model = NeuronModel(
        name,
        [
            Variable(VOLTAGE, rate, initial, span / _USUAL_SPAN, "membrane potential"),
            *(replace(other_variable(system, each, rates[each]), meaning="variable of the cell") for each in rates),
        ],
        span,
        tuple(system.constants),
        capacitance=of_an_ampere / gain if of_an_ampere else 1.0,
        time_scale=time_scale,
        steps_per_time_scale=steps_in_a_ms(system, rates) if is_usual else 100,
        follows_rest=False,
        defaults={"temperature": system.usual[TEMPERATURE], "tau_s": time_scale},
        area=1e14 / of_an_ampere if of_an_ampere > 0 and is_physical else None,
        jumps=jumps,
        **units,
    )
    return _sized(model, is_usual), 1e14 / (of_an_ampere or 1e14)
