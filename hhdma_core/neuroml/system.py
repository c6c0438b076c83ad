"""A cell's state variables, gathered as its channels are read."""

import keyword
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from hhdma_core.models.channels import TEMPERATURE
from hhdma_core.models.functions import as_number
from hhdma_core.models.smoothness import Fault, faults, made_safe
from hhdma_core.neuroml.documents import Documents, Element
from hhdma_core.neuroml.expressions import Unusable
from hhdma_core.neuroml.standard import BUILT_IN_CONSTANTS
from hhdma_core.neuroml.types import Types
from hhdma_core.neuroml.units import Units
from hhdma_core.parameters import ADVANCED, ENSEMBLE, EXTENSION_DEFAULTS, Parameter
from hhdma_core.support.cancellation import raise_if_cancelled

VOLTAGE = sp.Symbol("v")  # in mV
INPUT = sp.Dummy("input")  # the current that is attached to a cell, in amperes
MAX_VARIABLES = 32
_LARGEST_FORMULA = 4000  # terms and operations, once every variable in it is written out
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

    `usual` holds each constant's value, and each variable's initial value once that is known. `notes` say where the
    file is read as jNeuroML reads it, and not as it may seem.
    """

    def __init__(self, documents: Documents, temperature: float) -> None:
        self.documents, self.types, self.units = documents, Types(documents, self.note), Units(documents)
        self.notes: list[str] = []
        self._globals: dict[str, list[Element]] = {}
        for each in documents.of_kind("Constant"):
            self._globals.setdefault(each.attributes.get("symbol") or each["name"], []).append(each)
        self._sizes: dict[sp.Expr, int] = {}
        self.constants: list[Parameter] = []
        self.states: dict[sp.Symbol, Found] = {}
        self.usual: dict[sp.Symbol, Any] = {TEMPERATURE: temperature, INPUT: 0}
        self.voltages = _VOLTAGES  # The formulas must be smooth over these.
        # A constant may be called bias, as it could in earlier releases. The cell then has no holding current.
        self._taken = {"v", *EXTENSION_DEFAULTS.keys() - {"bias"}, *(each.key for each in (*ENSEMBLE, *ADVANCED))}
        self._starting: set[sp.Symbol] = set()

    def note(self, element: Element, text: str) -> None:
        self.notes.append(f"{element}: jNeuroML {text}, and so does hhdma.")

    def global_constant(self, name: str) -> sp.Expr | None:
        """Return the value of a constant at the top of a file, if there is one of this name."""
        given = self._globals.get(name, [])
        values = {self.units.read(each, "value", each.attributes.get("dimension", "none")) for each in given}
        if len(values) > 1:
            raise given[1].refusal(f"another constant has this name, in {given[0]}. Rename one")
        return values.pop() if values else None

    def refuse_changes(self, element: Element, variables: Iterable[str], own: Collection[str] = ()) -> None:
        """Refuse what would make jNeuroML change a standard type's `variables` or constants, apart from its `own`."""
        for name in (each for each in variables if each in self._globals and each not in own):
            raise self._globals[name][0].refusal("the standard has a variable of this name. Rename the constant")
        for name in sorted(BUILT_IN_CONSTANTS.intersection(element.attributes).difference(own)):
            raise element.refusal(f"its {name} would replace a constant of the standard. Declare a type of your own")

    def check_size(self, expression: sp.Expr) -> None:
        """Refuse a formula so long that SymPy would take minutes over it. Variables can double its length each."""

        def size(part: sp.Expr) -> int:
            if part not in self._sizes:
                self._sizes[part] = 1 + sum(map(size, part.args))
            return self._sizes[part]

        raise_if_cancelled()
        if size(expression) > _LARGEST_FORMULA:
            raise Unusable(f"the formula has over {_LARGEST_FORMULA:,} terms once it is written out. Simplify it")

    def is_steady(self, expression: sp.Expr) -> bool:
        return not expression.free_symbols & {VOLTAGE, INPUT, *self.states}

    def frozen(self, expression: sp.Expr) -> sp.Expr:
        """Return the expression with every variable in it held at its initial value."""
        changing = expression.free_symbols & {VOLTAGE, *self.states}
        starts = {INPUT: 0.0, **{each: self.start_of(each) for each in changing}}

        # Parts are worked out whole, because SymPy cannot evaluate our own functions of a number.
        def held(part: sp.Expr) -> sp.Expr:
            if part.free_symbols.isdisjoint(starts):
                return part
            if not part.free_symbols <= starts.keys():
                return part.func(*map(held, part.args))
            return sp.Rational(repr(value)) if np.isfinite(value := as_number(part, starts)) else sp.nan

        return held(expression)

    def reserve(self, names: Iterable[str]) -> None:
        self._taken.update(names)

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
    ) -> sp.Expr:
        """Add a state variable, and return its value in SI units. The variable itself is in mV if it is a voltage."""
        if len(self.states) + 1 >= MAX_VARIABLES:
            raise element.refusal(f"with this the cell has over {MAX_VARIABLES} variables, too many for the theory")
        symbol, size = self.new_symbol(wish, f"{wish}_{owner}"), 1000 if dimension == "voltage" else 1
        rate, start = rate_and_start
        self.states[symbol] = Found(element, owner, dimension, lambda: size * rate(), lambda: size * start())
        return symbol / size

    def rates(self) -> dict[sp.Symbol, sp.Expr]:
        """Return every state variable's rate of change, per ms. Reading one rate may reveal more variables."""
        rates: dict[sp.Symbol, sp.Expr] = {}
        while waiting := [symbol for symbol in self.states if symbol not in rates]:
            rates |= {symbol: self.states[symbol].rate() / 1000 for symbol in waiting}
        return rates

    def _with_dimension(self, dimension: str) -> list[sp.Symbol]:
        return [symbol for symbol, each in self.states.items() if each.dimension == dimension]

    def made_safe(self, expression: sp.Expr) -> sp.Expr:
        for voltage in (VOLTAGE, *self._with_dimension("voltage")):
            expression = made_safe(expression, voltage, self.usual)
        return expression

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

    def _faults(self, expression: sp.Expr) -> Iterator[Fault]:
        raise_if_cancelled()
        self.at_start(expression)
        ranges = dict.fromkeys(self._with_dimension("voltage"), _VOLTAGES)
        ranges |= dict.fromkeys(self._with_dimension("concentration"), _CONCENTRATIONS)
        return faults(expression, self.usual, {VOLTAGE: self.voltages, **ranges})

    def _refusal(self, fault: Fault, element: Element, what: str) -> Exception:
        kind, symbol, place = fault
        where = f"{symbol} = {place:.4g} {'mM' if symbol in self._with_dimension('concentration') else 'mV'}"
        remedy = "Smooth that discontinuity: blend the pieces with a sigmoid, or make them meet within 2%"
        return element.refusal(f"{what} {kind} at {where}, and the theory needs continuous equations. {remedy}")

    def check_smooth(self, expression: sp.Expr, element: Element, what: str) -> None:
        """Refuse an expression with a pole, a jump or no value at a voltage or concentration that a cell can have."""
        for fault in self._faults(expression):
            raise self._refusal(fault, element, what)

    def check_rates(self, rates: dict[sp.Symbol, sp.Expr]) -> tuple[float, ...]:
        """Refuse a rate that is not smooth, unless only a time constant jumps. Return the voltages of such jumps."""
        jumps = set()
        for symbol, rate in rates.items():
            found, opening, decay = self.states[symbol], rate.xreplace({symbol: sp.S.Zero}), -rate.diff(symbol)
            what = f"in {found.owner}, its rate of change"
            if found.dimension != "none" or decay == 0:
                self.check_smooth(rate, found.element, what)
                continue
            # A gate's two terms are checked apart. Their sum is 0 at rest, where a jump would look like rounding.
            for fault in (*self._faults(opening), *self._faults(decay)):
                if fault[1] != VOLTAGE or not fault[0].startswith("jumps") or any(self._faults(opening / decay)):
                    raise self._refusal(fault, found.element, what)
                jumps.add(level := round(float(fault[2]), 4) + 0.0)
                self.notes.append(f"A time constant of {found.owner} jumps at {level:g} mV.")
        return tuple(sorted(jumps))
