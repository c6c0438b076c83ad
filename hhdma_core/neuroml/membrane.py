"""A cell's channel densities and ion species, as conductances and reversal potentials in mS/cm² and mV."""

import re
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import sympy as sp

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
        self.currents: list[Current] = []
        for element in currents:
            self._asker = element
            self.currents.append(self._current(element))

    def _new_pool(self, ion: str) -> Component:
        found = [each for each in self._species if each.attributes.get("ion", each.id) == ion]
        if len(found) != 1:
            raise self._asker.refusal(
                f"it needs the concentration of {ion}, and the cell has {len(found)} <species> for it"
            )
        names = "initialConcentration", "initialExtConcentration"
        starts = {name: partial(self.system.units.read, found[0], name, "concentration") for name in names}
        model = self.system.documents.named(found[0]["concentrationModel"], found[0], self._is("concentrationModel"))
        return Component(self.system, model, Surroundings(starts, self._cell), ion)

    def _is(self, base: str) -> Callable[[Element], bool]:
        return lambda element: base in self.system.types.lineage(element.kind)

    def _concentration(self, ion: str, side: str) -> sp.Expr:
        return self._pool(ion)[side]

    def _inflow(self, ion: str) -> sp.Expr:
        """Return the inward current of an ion, in amperes.

        Only a state's rate may ask for it, because the rates are read after all the currents are known.
        """
        own = [each for each in self.currents if each.element.attributes.get("ion") == ion]
        return sum((each.conductance * (each.reversal - VOLTAGE) for each in own), sp.S.Zero) * (self.area * 1e-14)

    def _current(self, element: Element) -> Current:
        element.only()
        read, kind = self.system.units.read, element.kind
        name = plain_name((element.id or element["ionChannel"]).removesuffix("_all"))
        while not all(self.system.is_free(f"{letter}_{name}") for letter in "gEP"):
            name += "2"
        declared = self.system.documents.named(element["ionChannel"], element, self._is("baseIonChannel"))
        shift = {"vShift": partial(read, element, "vShift", "voltage")} if kind == "channelDensityVShift" else {}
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
        inside, outside = (self._concentration(ion, side) for side in ("concentration", "extConcentration"))
        if not min(self.system.at_start(inside), self.system.at_start(outside)) > 0:
            raise element.refusal(f"it needs concentrations of {ion} above 0, inside and outside. Check the <species>")
        return inside, outside


def _size(key: str, symbol: str, label: str, value: float, unit: str) -> Parameter:
    most = max(2000, 10 * value)
    return Parameter(key, symbol, label, value, unit, 0, most, "With all gates open.", (0, 2 * value or 1))
