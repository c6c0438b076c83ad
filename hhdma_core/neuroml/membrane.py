"""A cell's channel densities and ion species, as conductances and reversal potentials in mS/cm² and mV."""

import re
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import sympy as sp

from hhdma_core.errors import quoted
from hhdma_core.models.channels import TEMPERATURE
from hhdma_core.models.functions import linoid
from hhdma_core.neuroml.components import Component, Surroundings
from hhdma_core.neuroml.documents import Element
from hhdma_core.neuroml.system import VOLTAGE, System, plain_name
from hhdma_core.neuroml.units import ZERO_CELSIUS
from hhdma_core.parameters import Parameter

_OHMIC = ("channelDensity", "channelDensityVShift", "channelPopulation")
_NERNST = ("channelDensityNernst", "channelDensityNernstCa2", "channelPopulationNernst")
CURRENTS = (*_OHMIC, *_NERNST, "channelDensityGHK", "channelDensityGHK2")
# The standard's definitions have variables of these names, which a constant of the whole file would replace.
_OF_THE_CELL = "v", "temperature", "surfaceArea", "length", "radius", "caConc", "caConcExt", "iCa", "iSyn", "iChannels"
_OF_A_CURRENT = "channelf", "gDensity", "iDensity", "erev", "i", "g", "geff", "channelg"
_OF_GOLDMAN = {"channelDensityGHK": ("K", "expKv"), "channelDensityGHK2": ("V", "T", "tmp", "pOpen")}
_FARADAY, _GAS = 96485.3, 8.3144621
_KELVIN = TEMPERATURE + ZERO_CELSIUS
_CALCIUM_VOLTAGE = 1000 * _GAS / (2 * _FARADAY) * _KELVIN  # RT/zF, in mV


class Current(NamedTuple):
    """One outward current, `conductance` × (v − `reversal`). `density` is in channels per µm², if it is known."""

    element: Element
    name: str
    conductance: sp.Expr
    reversal: sp.Expr
    density: float | None


class Membrane:
    """Reads the `currents` and the ion pools of a membrane whose `area` is in µm²."""

    def __init__(self, system: System, area: float, currents: list[Element], species: list[Element]) -> None:
        self.system, self.area, self._species = system, area, species
        self._pool = cache(self._new_pool)
        self._cell = Surroundings(
            {
                "v": lambda: VOLTAGE / 1000,
                "temperature": lambda: _KELVIN,
                "vShift": lambda: sp.S.Zero,
                "surfaceArea": lambda: sp.Float(area * 1e-12),
                **{f"caConc{n}": partial(self._concentration, f"ca{n}", "concentration") for n in ("", "2")},
                **{f"caConcExt{n}": partial(self._concentration, f"ca{n}", "extConcentration") for n in ("", "2")},
                **{f"iCa{n}": partial(self._inflow, f"ca{n}") for n in ("", "2")},
            }
        )
        system.refuse_changes(currents[0], _OF_THE_CELL)
        self._elements, self._read = currents, dict[Element, Current | None]()
        self.currents = list(map(self._current_of, currents))

    def _current_of(self, element: Element) -> Current:
        """Return an element's current, reading it now if another channel needs it before its turn."""
        if element not in self._read:
            self._read[element] = None
            self._read[element] = self._current(element)
        if not (current := self._read[element]):
            raise element.refusal("its current depends on itself, through iCa. Give the pool a TimeDerivative")
        return current

    def _new_pool(self, ion: str) -> Component | None:
        found = [each for each in self._species if each.attributes.get("ion") == ion]
        if len(found) > 1:
            raise found[1].refusal(f"the cell has {len(found)} <species> for {ion}. Give it one")
        if not found:
            self.system.notes.append(
                f'The cell has no <species ion="{ion}">, so as in jNeuroML its concentration is 0.'
            )
            return None
        names = "initialConcentration", "initialExtConcentration"
        starts = {name: partial(self.system.units.read, found[0], name, "concentration") for name in names}
        model = self.system.documents.named(found[0]["concentrationModel"], found[0], self._is("concentrationModel"))
        return Component(self.system, model, Surroundings(starts, self._cell), ion)

    def _is(self, base: str) -> Callable[[Element], bool]:
        return lambda element: base in self.system.types.lineage(element.kind)

    def _concentration(self, ion: str, side: str) -> sp.Expr:
        return pool[side] if (pool := self._pool(ion)) else sp.S.Zero

    def _inflow(self, ion: str) -> sp.Expr:
        """Return the inward current of an ion, in amperes."""
        own = [self._current_of(each) for each in self._elements if each.attributes.get("ion") == ion]
        return sum((each.conductance * (each.reversal - VOLTAGE) for each in own), sp.S.Zero) * (self.area * 1e-14)

    def _current(self, element: Element) -> Current:
        element.only()
        read, kind = self.system.units.read, element.kind
        if kind not in CURRENTS:
            raise element.refusal(f"its type {quoted(kind)} is not one of the standard's currents")
        self.system.refuse_changes(element, _OF_A_CURRENT + _OF_GOLDMAN.get(kind, ()))
        name = plain_name((element.id or element["ionChannel"]).removesuffix("_all"))
        while not all(self.system.is_free(f"{letter}_{name}") for letter in "gEP"):
            name += "2"
        declared = self.system.documents.named(element["ionChannel"], element, self._is("baseIonChannel"))
        is_shifted = kind == "channelDensityVShift" or "vShift" in element.attributes
        shift = {"vShift": partial(read, element, "vShift", "voltage")} if is_shifted else {}
        share = Component(self.system, declared, Surroundings(shift, self._cell), name)["fopen"]
        single = read(declared, "conductance", "conductance") if "conductance" in declared.attributes else 0
        short = re.sub(r"(?i)_?(conductance|chan(nel)?s?)$", "", name) or name
        subscript, words = short.replace("_", ""), short.replace("_", " ")

        if kind == "channelDensityGHK":
            value = float(read(element, "permeability", "permeability") * 100)
            size = self.system.add_constant(
                element, _size(f"P_{name}", f"P_{subscript}", f"{words} permeability", value, "cm/s")
            )
            # cm/s × C/mol × mM is µA/cm², so no factor is needed.
            size, density = size * (2 * _FARADAY) * self._calcium(element)[1] / _CALCIUM_VOLTAGE, None
        else:
            if "Population" in kind:
                whole = (
                    read(element, "number", "none") * read(declared, "conductance", "conductance") * 1e12 / self.area
                )
            else:
                whole = read(element, "condDensity", "conductanceDensity")
            size = self.system.add_constant(
                element, _size(f"g_{name}", f"g_{subscript}", f"{words} conductance", float(whole / 10), "mS/cm²")
            )
            density = float(whole / single) * 1e-12 if single > 0 else None

        if kind in _OHMIC:
            value, help = float(1000 * read(element, "erev", "voltage")), "These channels pull the voltage here."
            declaration = Parameter(
                f"E_{name}",
                f"E_{subscript}",
                f"{words} reversal",
                value,
                "mV",
                -300,
                300,
                help,
                (value - 30, value + 30),
            )
            return Current(element, name, size * share, self.system.add_constant(element, declaration), density)
        inside, outside = self._calcium(element)
        if kind in _NERNST:
            return Current(element, name, size * share, _CALCIUM_VOLTAGE * sp.log(outside / inside), density)
        # Goldman's current is written as a conductance times a driving force, both of which stay finite.
        unit = _CALCIUM_VOLTAGE if kind == "channelDensityGHK" else 25 / (2 * 293.15) * _KELVIN
        force = unit * (inside / outside * sp.exp(VOLTAGE / unit) - 1)
        return Current(element, name, size * share * linoid(-VOLTAGE / unit), VOLTAGE - force, density)

    def _calcium(self, element: Element) -> tuple[sp.Expr, sp.Expr]:
        """Return the calcium concentrations inside and outside the cell."""
        ion = "ca2" if element.kind.endswith("Ca2") else "ca"
        if element.attributes.get("ion", ion) not in ("ca", "ca2"):
            raise element.refusal("the standard defines it for calcium only. Use a channelDensity with a fixed erev")
        if not self._pool(ion):
            raise element.refusal(f"it needs the concentration of {ion}, and the cell has 0 <species> for it")
        inside, outside = (self._concentration(ion, side) for side in ("concentration", "extConcentration"))
        if not min(self.system.at_start(inside), self.system.at_start(outside)) > 0:
            raise element.refusal(f"it needs concentrations of {ion} above 0, inside and outside. Check the <species>")
        return inside, outside


def _size(key: str, symbol: str, label: str, value: float, unit: str) -> Parameter:
    most = max(2000, 10 * value)
    return Parameter(key, symbol, label, value, unit, 0, most, "With all gates open.", (0, 2 * value or 1))
