"""LEMS expressions as SymPy ones, with the precedence that jNeuroML gives them. No text is ever run."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from hhdma_core.errors import quoted
from hhdma_core.models.channels import TEMPERATURE
from hhdma_core.models.functions import Branch
from hhdma_core.neuroml.units import NUMBER

# A condition is a function of (value if true, value if false) that returns the piecewise expression.
Condition = Callable[[sp.Expr, sp.Expr], sp.Expr]

_RELATIONS = {
    ".gt.": operator.gt, ".geq.": operator.ge, ".ge.": operator.ge, ".lt.": operator.lt, ".leq.": operator.le,
    ".le.": operator.le, ".eq.": operator.eq, ".neq.": operator.ne, ".ne.": operator.ne,
}  # fmt: skip
_WORD = "|".join(map(re.escape, [*_RELATIONS, ".and.", ".or."]))
_TOKEN = re.compile(rf"\s*({_WORD}|\d+(?={_WORD})|{NUMBER}|[A-Za-z_]\w*|[-+*/^()])", re.ASCII)
_FUNCTIONS: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    **{name: getattr(sp, name) for name in ("exp", "log", "ln", "sqrt", "sin", "cos", "sinh", "cosh", "tanh")},
    "tan": lambda x: sp.sin(x) / sp.cos(x),
    "abs": lambda x: Branch(x, x, -x),
}
_OF_CONSTANTS = {"ceil": sp.ceiling, "floor": sp.floor, "factorial": lambda x: sp.gamma(sp.Float(x) + 1)}
_MOST_TOKENS, _LARGEST_NUMBER = 4000, 1e300


class Unusable(Exception):
    """An expression cannot be used. The message says why, and the caller adds where it is in the file."""


class Context(NamedTuple):
    """What an expression is read with.

    `note` is told how jNeuroML reads what could be meant otherwise. `is_steady` says whether a formula keeps its value
    through a run. `on_guard` is given (gap, value where the gap is 0, value elsewhere) for a changing gap.
    """

    look_up: Callable[[str], sp.Expr]
    note: Callable[[str], object] = lambda text: None
    is_steady: Callable[[sp.Expr], bool] = lambda formula: bool(formula.is_number)
    on_guard: Callable[[sp.Expr, sp.Expr, sp.Expr], object] = lambda *parts: None


def _by_sign(gap: sp.Expr, below: sp.Expr, at: sp.Expr, above: sp.Expr) -> sp.Expr:
    """Return the formula that has these values for each sign of a steady gap, which may be exactly 0."""
    if gap.free_symbols == {TEMPERATURE} and (slope := gap.diff(TEMPERATURE)).is_number and slope != 0:
        gap = sp.sign(slope) * (TEMPERATURE + gap.subs(TEMPERATURE, 0) / slope)  # This form is not rounded.
    return Branch(gap, above, Branch(-gap, below, at))


def _where_positive(gap: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """Return a where a changing gap is positive, and b elsewhere. A later test of the same gap is already decided."""
    if isinstance(b, Branch) and b.args[0] in (gap, -gap):
        b = b.args[2 if b.args[0] == gap else 1]
    return Branch(gap, a, b)


class _Reader:
    """Parses one expression, and works out its value as it goes. Each method reads one level of precedence."""

    def __init__(self, text: str, context: Context) -> None:
        self.context, self.fault = context, Unusable(f"{quoted(text, 80)} is not an expression that LEMS allows")
        self.tokens, self.place = _TOKEN.findall(text), 0
        if "".join(self.tokens) != "".join(text.split()) or len(self.tokens) > _MOST_TOKENS:
            raise self.fault

    def whole(self, is_condition: bool) -> Any:
        try:
            found = self._logic()
        except RecursionError:
            if self.tokens.count("(") < 50:  # The depth then comes from a long chain of variables.
                raise
            raise self.fault from None
        if self.place < len(self.tokens) or isinstance(found, sp.Expr) == is_condition:
            raise self.fault
        return found

    def _take(self, *tokens: str) -> str:
        """Return the next token and move past it if it is one of these, and otherwise return ""."""
        if self.place < len(self.tokens) and self.tokens[self.place] in tokens:
            self.place += 1
            return str(self.tokens[self.place - 1])
        return ""

    def _number(self, found: Any) -> sp.Expr:
        if not isinstance(found, sp.Expr):
            raise self.fault
        return found

    def _logic(self) -> Any:
        found, has_or = self._comparison(), False
        while word := self._take(".and.", ".or."):
            if isinstance(found, sp.Expr) or isinstance(later := self._comparison(), sp.Expr):
                raise self.fault
            if has_or and word == ".and.":
                self.context.note("takes .or. and .and. from left to right")
            found, has_or = _joined(found, later, word), has_or or word == ".or."
        return found

    def _comparison(self) -> Any:
        left = self._sum()
        if not (word := self._take(*_RELATIONS)):
            return left
        gap, relation, context = self._number(left) - self._number(self._sum()), _RELATIONS[word], self.context
        if gap.is_number and not gap.is_real:
            raise Unusable("a comparison has a side with no value")
        if context.is_steady(gap):
            return lambda a, b: _by_sign(gap, *(a if relation(sign, 0) else b for sign in (-1, 0, 1)))
        if relation not in (operator.eq, operator.ne):
            return lambda a, b: _where_positive(gap if relation(1, 0) else -gap, a, b)

        def guarded(a: sp.Expr, b: sp.Expr) -> sp.Expr:
            """A changing quantity equals another only for an instant, so such a test only guards a 0/0."""
            at, elsewhere = (a, b) if relation is operator.eq else (b, a)
            context.on_guard(gap, at, elsewhere)
            return elsewhere

        return guarded

    def _sum(self) -> Any:
        # Only a sign that opens an expression or a bracket waits for the powers. One after an operator binds first.
        sign = self._take("+", "-") if self.place == 0 or self.tokens[self.place - 1] == "(" else ""
        found = -self._number(self._product()) if sign == "-" else self._product()
        while sign := self._take("+", "-"):
            found = (operator.add if sign == "+" else operator.sub)(self._number(found), self._number(self._product()))
        return found

    def _product(self) -> Any:
        found = self._power()
        while sign := self._take("*", "/"):
            found = (operator.mul if sign == "*" else operator.truediv)(*map(self._number, (found, self._power())))
        return found

    def _power(self) -> Any:
        is_negated, found, count = self.tokens[self.place : self.place + 1] == ["-"], self._signed(), 0
        while self._take("^"):
            found, count = power(self._number(found), self._number(self._signed())), count + 1
        if count and is_negated:
            self.context.note("reads a * -x^2 as a * (-x)^2, and the same after any other operator")
        if count > 1:
            self.context.note("reads a^b^c as (a^b)^c")
        return found

    def _signed(self) -> Any:
        if sign := self._take("-", "+"):
            return self._number(self._signed()) * (-1 if sign == "-" else 1)
        if self._take("("):
            return self._bracketed()
        token = self._take(*self.tokens[self.place : self.place + 1])
        if re.fullmatch(NUMBER, token):
            return sp.Rational(token)
        if not token.isidentifier():
            raise self.fault
        return self._call(token, self._number(self._bracketed())) if self._take("(") else self.context.look_up(token)

    def _bracketed(self) -> Any:
        found = self._logic()
        if not self._take(")"):
            raise self.fault
        return found

    def _call(self, name: str, argument: sp.Expr) -> sp.Expr:
        if argument.is_number and not (argument.is_real and abs(argument) < _LARGEST_NUMBER):
            raise Unusable(f"{name} is given a number that is too large or not real")
        if name == "H" and self.context.is_steady(argument):
            return _by_sign(argument, sp.S.Zero, sp.S.Half, sp.S.One)
        if name == "H":
            return Branch(argument, 1, 0)
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](argument)
        if name in _OF_CONSTANTS and argument.is_number:
            return _OF_CONSTANTS[name](argument)
        raise Unusable(f"{quoted(name)} is not a smooth function that is known. Use {', '.join(_FUNCTIONS)}, H")


def _joined(first: Condition, second: Condition, word: str) -> Condition:
    if word == ".and.":
        return lambda a, b: second(first(a, b), b)
    return lambda a, b: second(a, first(a, b))


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Return base**exponent, in floating point where an exact power of two numbers could have too many digits."""
    if base.is_number and exponent.is_number:
        if not (base.is_real and exponent.is_real and max(abs(base), abs(exponent)) < _LARGEST_NUMBER):
            return sp.nan
        is_short = not base.is_Rational or max(abs(base.p), base.q).bit_length() < 200
        if not (exponent.is_Integer and abs(exponent) <= 12 and is_short):
            return sp.Float(base.evalf()) ** exponent.evalf()
    if exponent.is_number and exponent.is_real and abs(exponent) > 100:
        raise Unusable(f"a power of {float(exponent):g} is too high")
    return base**exponent


def read_value(text: str, context: Context) -> sp.Expr:
    return _Reader(text, context).whole(is_condition=False)


def read_condition(text: str, context: Context) -> Condition:
    condition: Condition = _Reader(text, context).whole(is_condition=True)
    return condition
