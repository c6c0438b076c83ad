"""A cell's state variables, gathered as its channels are read."""

import keyword
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from hhdma_core.models.channels import TEMPERATURE
from hhdma_core.models.functions import as_number
from hhdma_core.models.smoothness import first_fault, made_safe
from hhdma_core.neuroml.documents import Documents, Element
from hhdma_core.neuroml.types import Types
from hhdma_core.neuroml.units import Units
from hhdma_core.parameters import ADVANCED, ENSEMBLE, EXTENSION_DEFAULTS, Parameter

VOLTAGE = sp.Symbol("v")  # in mV
MAX_VARIABLES = 32
# These points avoid the round numbers at which a published rate may be 0/0.
_VOLTAGES, _CONCENTRATIONS = np.linspace(-105.013, 60.017, 661), np.geomspace(1.01e-6, 1.01, 301)


class Found(NamedTuple):
    """A state variable that has been found in the files.

    Its `rate`, per second, and its `start` are computed only on request, because they may need variables that have not
    been found yet.
    """

    element: Element
    owner: str
    dimension: str
    rate: Callable[[], sp.Expr]
    start: Callable[[], sp.Expr]


def plain_name(text: str) -> str:
    """Return an id as a name that is safe in a link, a label and a formula."""
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:40] or "x"


class System:
    """The constants and the state variables of one cell.

    `usual` holds each constant's value, and each variable's initial value once that is known.
    """

    def __init__(self, documents: Documents, temperature: float) -> None:
        self.documents, self.types, self.units = documents, Types(documents), Units(documents)
        self.constants: list[Parameter] = []
        self.states: dict[sp.Symbol, Found] = {}
        self.usual: dict[sp.Symbol, Any] = {TEMPERATURE: temperature}
        # A constant may be called bias, as it could in earlier releases. The cell then has no holding current.
        self._taken = {"v", *EXTENSION_DEFAULTS.keys() - {"bias"}, *(each.key for each in (*ENSEMBLE, *ADVANCED))}
        self._starting: set[sp.Symbol] = set()

    def new_symbol(self, *wishes: str) -> sp.Symbol:
        """Return a symbol with the first of these names that is free, or else with a variant of the last."""
        names = [name if name[0].isalpha() else f"x{name}" for name in map(plain_name, wishes)]
        name = next((each for each in names if each not in self._taken), names[-1])
        while name in self._taken or keyword.iskeyword(name):
            name += "2"
        self._taken.add(name)
        return sp.Symbol(name)

    def is_free(self, name: str) -> bool:
        return name not in self._taken

    def add_constant(self, element: Element, parameter: Parameter) -> sp.Symbol:
        symbol = self.new_symbol(parameter.key)
        if not parameter.low <= (value := parameter.default or 0) <= parameter.high:
            found = f"{parameter.label} is {value:g} {parameter.unit}"
            raise element.refusal(f"{found}, outside {parameter.low:g} to {parameter.high:g}. Check its unit")
        self.constants.append(replace(parameter, key=symbol.name))
        self.usual[symbol] = value
        return symbol

    def add_state(
        self, element: Element, wish: str, owner: str, dimension: str, *rate_and_start: Callable[[], sp.Expr]
    ) -> sp.Symbol:
        if len(self.states) + 1 >= MAX_VARIABLES:
            raise element.refusal(f"with this the cell has over {MAX_VARIABLES} variables, too many for the theory")
        symbol = self.new_symbol(wish, f"{wish}_{owner}")
        self.states[symbol] = Found(element, owner, dimension, *rate_and_start)
        return symbol

    def made_safe(self, expression: sp.Expr) -> sp.Expr:
        return made_safe(expression, VOLTAGE, self.usual)

    def at_start(self, expression: sp.Expr) -> float:
        for symbol in expression.free_symbols - self.usual.keys():
            self.start_of(symbol)
        return as_number(expression, self.usual)

    def start_of(self, symbol: sp.Symbol) -> float:
        if symbol not in self.usual:
            found = self.states[symbol]
            if symbol in self._starting:
                raise found.element.refusal("its initial value depends on itself")
            self._starting.add(symbol)
            if not np.isfinite(start := self.at_start(found.start())):
                raise found.element.refusal("it has no initial value at the initial potential. Check its rates")
            self.usual[symbol] = start
        return float(self.usual[symbol])

    def check_smooth(self, expression: sp.Expr, element: Element, what: str) -> None:
        """Refuse an expression with a pole, a jump or no value at a voltage or concentration that a cell can have."""
        self.at_start(expression)
        ranges = {symbol: _CONCENTRATIONS for symbol, each in self.states.items() if each.dimension == "concentration"}
        if fault := first_fault(expression, self.usual, {VOLTAGE: _VOLTAGES, **ranges}):
            kind, symbol, place = fault
            where = f"{symbol} = {place:.4g} {'mV' if symbol == VOLTAGE else 'mM'}"
            remedy = "Smooth that discontinuity: blend the pieces with a sigmoid, or make them meet within 2%"
            raise element.refusal(f"{what} {kind} at {where}, and the theory needs continuous equations. {remedy}")
