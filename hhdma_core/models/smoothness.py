"""Rewrites rates so that they can be differentiated safely, and finds the poles and jumps that remain."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from hhdma_core.models.functions import Branch, as_number, linoid, numerically, sigmoid
from hhdma_core.support.arrays import Floats

Fault = tuple[str, sp.Symbol, float]  # what is wrong, and at which value of which variable
_SAME_ROOT = 0.05  # Published constants are rounded, so a numerator's zero may miss its denominator's by this many mV.
_LARGEST_JUMP = 0.02  # For the same reason, two pieces that are meant to meet may differ by this share.


def _slope(line: sp.Expr, v: sp.Symbol) -> sp.Expr | None:
    """Return the expression's slope if it is a straight line in the voltage, and otherwise None."""
    if v not in line.free_symbols or line.has(sp.Function):
        return None
    return None if v in (slope := line.diff(v)).free_symbols else slope


def _one_and_exponential(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """(a, b, x) if it is 1/(a + b·exp(x)) with numbers a and b."""
    if not (factor.is_Pow and factor.exp == -1 and factor.base.is_Add):
        return None
    a, rest = factor.base.as_independent(*factor.free_symbols, as_Add=True)
    b, call = rest.as_independent(*factor.free_symbols, as_Add=False)
    return (a, b, call.args[0]) if a != 0 and (a / b).is_real and isinstance(call, sp.exp) else None


def _safe_product(product: sp.Expr, v: sp.Symbol, usual: Mapping[sp.Symbol, Any], mV: float) -> sp.Expr:
    factors = list(sp.Mul.make_args(product))
    for place, factor in enumerate(factors):
        if not (found := _one_and_exponential(factor)):
            continue
        a, b, x = found
        x += sp.log(abs(b / a))
        if b / a > 0:
            factors[place] = sigmoid(-x) / a
            continue
        if (steepness := _slope(x, v)) is None:
            continue
        for other, line in enumerate(factors):
            slope = _slope(line, v)
            if slope is not None and abs(as_number(line / slope - x / steepness, {**usual, v: 0})) < _SAME_ROOT * mV:
                factors[place], factors[other] = -linoid(-x) / a, slope / steepness
                break
    return sp.Mul(*factors)


def made_safe(expression: sp.Expr, v: sp.Symbol, usual: Mapping[sp.Symbol, Any], mV: float = 1.0) -> sp.Expr:
    """Rewrite each 1/(1 + eˣ) as a sigmoid, and each x/(eˣ − 1) as a linoid.

    `usual` has the other symbols' values, and `mV` is the size of a millivolt in the unit of the voltage `v`.
    """

    @cache
    def rewritten(part: sp.Expr) -> sp.Expr:
        if not part.free_symbols or part.is_Symbol:
            return part
        whole = part.func(*map(rewritten, part.args))
        return _safe_product(whole, v, usual, mV) if whole.is_Mul or whole.is_Pow else whole

    return rewritten(expression)


def _zeros(function: Callable[[Any], Any], points: Floats) -> list[tuple[float, float]]:
    """Return a point just before and a point just after each change of the function's sign."""
    is_positive, found = np.broadcast_to(function(points) > 0, points.shape), []
    for place in np.flatnonzero(is_positive[1:] != is_positive[:-1]):
        low, high = points[place : place + 2]
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (middle, high) if (function(middle) > 0) == is_positive[place] else (low, middle)
        found.append((2 * low - high, 2 * high - low))
    return found


def faults(expression: sp.Expr, usual: Mapping[sp.Symbol, Any], ranges: Mapping[sp.Symbol, Floats]) -> Iterator[Fault]:
    """Yield each pole, jump and undefined value in the expression.

    Each variable in turn goes through its range, while the others keep their `usual` values.
    """
    edges = [each.args[0] for each in expression.atoms(Branch)]
    edges += [each.base for each in expression.atoms(sp.Pow) if each.exp.is_negative]
    for symbol in (each for each in ranges if each in expression.free_symbols):

        def along(formula: sp.Expr, symbol: sp.Symbol = symbol) -> Callable[[Any], Any]:
            return lambda x: numerically(formula, {**usual, symbol: x})

        values = np.broadcast_to(along(expression)(ranges[symbol]), ranges[symbol].shape)
        if not np.isfinite(values).all():
            yield "has no value", symbol, ranges[symbol][np.argmin(np.isfinite(values))]
            continue
        for sides in (
            each for edge in edges if symbol in edge.free_symbols for each in _zeros(along(edge), ranges[symbol])
        ):
            before, after = along(expression)(np.array(sides)) + np.zeros(2)
            nearby = np.abs(values[np.searchsorted(ranges[symbol], sides[0]) - 1 :][:2]).max(initial=0)
            if not max(abs(before), abs(after)) <= 100 * nearby and nearby > 0:
                yield "has a pole", symbol, sides[0]
            elif abs(after - before) > _LARGEST_JUMP * max(abs(before), abs(after), nearby):
                yield f"jumps by {abs(after - before) / max(abs(before), abs(after)):.1%}", symbol, sides[0]
