"""The standard's quantities, such as "120 mS_per_cm2", as exact numbers in SI."""

import re
from collections import Counter
from typing import NamedTuple

import sympy as sp

from hhdma_core.errors import quoted
from hhdma_core.neuroml.documents import Documents, Element

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"\s*([-+]?{NUMBER})\s*(\w*)\s*")
_PREFIXES = {"": 0, "M": 6, "k": 3, "c": -2, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15, "a": -18}
# Each unit's size, and its powers of the volt, ampere, second, metre, mole and kelvin.
_UNITS: dict[str, tuple[str, dict[str, int]]] = {
    "s": ("1", {"s": 1}), "min": ("60", {"s": 1}), "hour": ("3600", {"s": 1}), "Hz": ("1", {"s": -1}),
    "m": ("1", {"m": 1}), "litre": ("0.001", {"m": 3}), "V": ("1", {"V": 1}), "A": ("1", {"A": 1}),
    "S": ("1", {"A": 1, "V": -1}), "ohm": ("1", {"A": -1, "V": 1}), "F": ("1", {"A": 1, "s": 1, "V": -1}),
    "C": ("1", {"A": 1, "s": 1}), "e": ("1.602176634e-19", {"A": 1, "s": 1}), "J": ("1", {"A": 1, "s": 1, "V": 1}),
    "mol": ("1", {"mol": 1}), "M": ("1000", {"mol": 1, "m": -3}), "K": ("1", {"K": 1}), "degC": ("1", {"K": 1}),
}  # fmt: skip
DIMENSIONS = {
    "none": "", "time": "ms", "per_time": "per_ms", "voltage": "mV", "per_voltage": "per_mV", "conductance": "pS",
    "conductanceDensity": "mS_per_cm2", "capacitance": "pF", "specificCapacitance": "uF_per_cm2", "resistance": "ohm",
    "charge": "C", "charge_per_mole": "C_per_mol", "current": "nA", "currentDensity": "uA_per_cm2", "length": "um",
    "area": "um2", "volume": "um3", "concentration": "mM", "substance": "mol", "permeability": "cm_per_s",
    "temperature": "degC", "idealGasConstantDims": "J_per_K_per_mol", "rho_factor": "mol_per_m_per_A_per_s",
}  # fmt: skip
ZERO_CELSIUS = sp.Rational("273.15")


class Unit(NamedTuple):
    size: sp.Rational
    powers: Counter[str] | None  # This is None for a dimension that the file itself defines.
    offset: sp.Rational = sp.S.Zero


def _standard_unit(symbol: str) -> Unit | None:
    """Parse a unit's symbol, or return None if it is unknown. "_" joins factors, and "per" inverts the next one."""
    size, powers = sp.S.One, Counter[str]()
    for per, name, digit in re.findall(r"(?:^|_)(per_)?([^_]*?)([23]?)(?=_|$)", symbol) if symbol else ():
        prefix, base = ("", name) if name in _UNITS else (name[:1], name[1:])
        if prefix not in _PREFIXES or base not in _UNITS:
            return None
        power = int(digit or 1) * (-1 if per else 1)
        size *= (sp.Rational(_UNITS[base][0]) * sp.Integer(10) ** _PREFIXES[prefix]) ** power
        powers.update({key: value * power for key, value in _UNITS[base][1].items()})
    return Unit(size, powers, ZERO_CELSIUS if symbol == "degC" else sp.S.Zero)


class Units:
    """Reads quantities in the standard's units, and in those that the files declare."""

    def __init__(self, documents: Documents) -> None:
        self._declared = {each["symbol"]: each for each in documents.of_kind("Unit")}

    def _unit(self, symbol: str) -> Unit | None:
        if symbol not in self._declared:
            return _standard_unit(symbol)
        declared = self._declared[symbol]
        power, scale, offset = (
            self.read(declared, name, "none") if name in declared.attributes else usual
            for name, usual in (("power", 0), ("scale", 1), ("offset", 0))
        )
        like = _standard_unit(DIMENSIONS.get(declared["dimension"], "?"))
        return Unit(scale * sp.Integer(10) ** power, like.powers if like else None, offset)

    def as_written(self, element: Element, attribute: str) -> tuple[float, str]:
        """Return the number and the unit's symbol of a quantity that `read` has accepted."""
        number, symbol = _QUANTITY.findall(element[attribute])[0]
        return float(number), symbol

    def size_of(self, symbol: str) -> sp.Rational:
        return unit.size if (unit := self._unit(symbol)) else sp.S.One

    def read(self, element: Element, attribute: str, dimension: str) -> sp.Rational:
        text, example = element[attribute], DIMENSIONS.get(dimension)
        found = f"{attribute} = {quoted(text)}"
        if not (parts := _QUANTITY.fullmatch(text)):
            raise element.refusal(f"{found} is not a number with a unit")
        number, unit = sp.Rational(parts[1]), self._unit(parts[2])
        if unit is None:
            raise element.refusal(f"{found} has an unknown unit" + (f". Use {example}, say" if example else ""))
        wanted = None if example is None else _standard_unit(example)
        if wanted and unit.powers is not None and unit.powers != wanted.powers and (number or parts[2]):
            remedy = f"Give it in {example}, say" if example else "Give a plain number"
            raise element.refusal(f"{found} does not have the dimension {dimension}. {remedy}")
        return number * unit.size + unit.offset
