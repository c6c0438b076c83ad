"""From a cell's elements to a declaration by channels."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from hhdma_core.models.channels import TEMPERATURE, Channel, Gate
from hhdma_core.models.conductance_based import conductance_based
from hhdma_core.models.declaration import NeuronModel, Variable
from hhdma_core.models.functions import numerically
from hhdma_core.neuroml.compartment import Compartment, part_of
from hhdma_core.neuroml.documents import Element
from hhdma_core.neuroml.membrane import CURRENTS, Current, Membrane
from hhdma_core.neuroml.system import VOLTAGE, System
from hhdma_core.parameters import Parameter

_MOST_CURRENTS = 100


class Parts(NamedTuple):
    """What a cell consists of. The `area` is in µm², the `capacitance` in µF/cm², and the two voltages in mV."""

    area: float
    capacitance: float
    initial: float
    threshold: float
    currents: list[Element]
    species: list[Element]


def _of_point_cell(system: System, cell: Element) -> Parts:
    """Read a point cell. It has no area, so it is given the area on which its capacitance is 1 µF/cm²."""
    cell.only("channelPopulation")
    initial, threshold = (float(1000 * system.units.read(cell, name, "voltage")) for name in ("v0", "thresh"))
    if (area := float(system.units.read(cell, "C", "capacitance") * 10**14)) <= 0:
        raise cell.refusal("its capacitance C must be above 0")
    return Parts(area, 1.0, initial, threshold, cell.all("channelPopulation"), [])


def read_parts(system: System, cell: Element) -> Parts:
    if cell.kind == "pointCellCondBased":
        return _of_point_cell(system, cell)

    def either(tag: str) -> tuple[str, str]:
        return tag, f"{tag}2CaPools"

    cell.only("morphology", *either("biophysicalProperties"))
    compartment = Compartment(part_of(system.documents, cell, "morphology"), system)
    properties = part_of(system.documents, cell, *either("biophysicalProperties"))
    properties.only(*either("membraneProperties"), *either("intracellularProperties"), "extracellularProperties")
    membrane, species = properties.one(*either("membraneProperties")), list[Element]()
    membrane.only(*CURRENTS, "spikeThresh", "specificCapacitance", "initMembPotential")
    for inside in properties.all(*either("intracellularProperties"), "extracellularProperties"):
        inside.only("species", "resistivity")
        species += inside.all("species")
    for absent in (each for each in (*membrane.children, *species) if not compartment.has(each)):
        system.note(absent, "applies this to the cell, although its segment group does not hold the cell's segment")
    if len(capacitances := membrane.all("specificCapacitance") or [membrane.one("specificCapacitance")]) > 1:
        system.note(capacitances[1], "adds up all the specific capacitances")

    def last(tag: str) -> float:
        if len(given := membrane.all(tag) or [membrane.one(tag)]) > 1:
            system.note(given[-1], f"takes the last <{tag}>")
        return float(system.units.read(given[-1], "value", "voltage"))

    capacitance = sum(float(system.units.read(each, "value", "specificCapacitance")) for each in capacitances)
    return Parts(
        compartment.area,
        capacitance=round(100 * capacitance, 12),
        initial=round(1000 * last("initMembPotential"), 12),
        threshold=1000 * last("spikeThresh") if membrane.all("spikeThresh") else 0.0,
        currents=membrane.all(*CURRENTS),
        species=species,
    )


def _channel(system: System, current: Current, rates: dict[sp.Symbol, sp.Expr]) -> Channel:
    """Return a current as a `Channel`.

    A variable becomes one of its gates if it relaxes linearly and the conductance is proportional to a power of it.
    """
    conductance, gates = current.conductance, []
    for symbol, found in system.states.items():
        rest, factor = conductance.as_independent(symbol, as_Add=False)
        (base, power), decay = factor.as_base_exp(), -rates[symbol].diff(symbol)
        is_own = found.owner == current.name and found.dimension == "none"
        if is_own and base == symbol and power.is_Integer and power > 0 and not decay.has(symbol):
            opening, meaning = rates[symbol].xreplace({symbol: sp.S.Zero}), f"open share of a gate of {current.name}"
            gates.append(Gate(symbol, opening, decay - opening, int(power), system.start_of(symbol), meaning))
            conductance = rest
    return Channel(current.name, conductance, current.reversal, tuple(gates), current.density)


def other_variable(system: System, symbol: sp.Symbol, rate: sp.Expr) -> Variable:
    found, start = system.states[symbol], system.start_of(symbol)
    if found.dimension == "concentration":
        return Variable(symbol, rate, start, max(start / 10, 1e-5), f"concentration of {found.owner}", unit="mM")
    if found.dimension == "voltage":
        return Variable(symbol, rate, start, 1.0, f"voltage in {found.owner}", unit="mV")
    scale = 0.01 if found.dimension == "none" else abs(start) / 100 or 1e-6
    return Variable(symbol, rate, start, scale, f"share in a state of {found.owner}")


def steps_in_a_ms(system: System, rates: dict[sp.Symbol, sp.Expr]) -> int:
    """Return how many steps per ms the simulation needs to follow the fastest gate through a spike."""
    values = system.usual | {VOLTAGE: np.linspace(-90.01, 50.01, 57)}
    fastest = max((np.abs(numerically(rate.diff(symbol), values)).max() for symbol, rate in rates.items()), default=0)
    return next((steps for steps in (100, 200, 400) if fastest < steps), 800)


def declare(system: System, name: str, cell: Element, parts: Parts) -> NeuronModel:
    if len(parts.currents) > _MOST_CURRENTS:
        raise cell.refusal(f"it has {len(parts.currents)} channel densities, and {_MOST_CURRENTS} is the most")
    if not parts.currents:
        raise cell.refusal("it has no channels. Add a channelDensity")
    if not -200 <= parts.initial <= 100:
        raise cell.refusal(f"it starts at {parts.initial:g} mV. Check the unit of its initial potential")
    system.usual[VOLTAGE] = parts.initial
    capacitance = Parameter(
        "C", "C", "Capacitance", parts.capacitance, "µF/cm²", 0.01, 100, "A larger one slows the voltage's changes."
    )
    C = system.add_constant(cell, capacitance)
    currents = Membrane(system, parts.area, parts.currents, parts.species).currents
    rates = system.rates()
    for current in currents:
        system.check_smooth(current.conductance, current.element, "its conductance")
    jumps = system.check_rates(rates)

    channels = [_channel(system, current, rates) for current in currents]
    gates = {gate.symbol for channel in channels for gate in channel.gates}
    reversals = [system.at_start(each.reversal) for each in currents if not each.reversal.has(VOLTAGE)]
    return conductance_based(
        name,
        VOLTAGE,
        parts.initial,
        channels,
        capacitance=C,
        others=[other_variable(system, symbol, rate) for symbol, rate in rates.items() if symbol not in gates],
        constants=tuple(system.constants),
        voltage_span=max(min(max(reversals, default=0), 60) - min(reversals, default=0), 100.0),
        steps_per_time_scale=steps_in_a_ms(system, rates),
        follows_rest=False,
        area=parts.area,
        jumps=jumps,
        defaults={"temperature": system.usual[TEMPERATURE]},
    )
