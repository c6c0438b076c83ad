"""Rewrites the formulas of a declaration with the few functions that are compiled, or says why it cannot."""

import math
from collections.abc import Iterable
from functools import cache, reduce
from typing import Any

import sympy as sp

from hhdma_core.errors import BadValue, quoted
from hhdma_core.models.functions import Branch, Linoid, sigmoid

_FUNCTIONS = sp.exp, sp.log, sp.sin, sp.cos, sp.tanh, sp.sinh, sp.cosh, sigmoid, Linoid, Branch
_COMPILED = sp.Symbol, sp.Add, sp.Mul, sp.Pow, *_FUNCTIONS


def _larger(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return Branch(a - b, a, b)


def _smaller(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return Branch(a - b, b, a)


_REWRITTEN: dict[Any, Any] = {
    sp.Abs: lambda x: Branch(x, x, -x),
    sp.Max: lambda *values: reduce(_larger, values),
    sp.Min: lambda *values: reduce(_smaller, values),
    sp.Heaviside: lambda x, *_: Branch(x, 1, 0),
    sp.sign: lambda x: Branch(x, 1, -1),
    sp.tan: lambda x: sp.sin(x) / sp.cos(x),
    sp.coth: lambda x: 1 / sp.tanh(x),
    sp.sech: lambda x: 1 / sp.cosh(x),
    sp.csch: lambda x: 1 / sp.sinh(x),
    # SymPy writes these for the absolute value of an exponential, because it does not know that a symbol is real.
    sp.re: lambda x: x,
    sp.im: lambda _: sp.S.Zero,
}
MAY_JUMP = sp.Piecewise, sp.Heaviside, sp.sign
_ALLOWED = "powers, exp, log, the trigonometric and hyperbolic functions, sigmoid, linoid, Abs, Min, Max and Piecewise"


class _Unusable(Exception):
    """A part of a formula cannot be compiled. The message completes the sentence "The model ..."."""


def _chosen(condition: Any, if_true: sp.Expr, if_false: sp.Expr) -> sp.Expr:
    """Return the expression that has one value where the condition holds, and the other elsewhere."""
    if isinstance(condition, sp.And):
        return reduce(lambda so_far, part: _chosen(part, so_far, if_false), condition.args, if_true)
    if isinstance(condition, sp.Or):
        return reduce(lambda so_far, part: _chosen(part, if_true, so_far), condition.args, if_false)
    if isinstance(condition, sp.Not):
        return _chosen(condition.args[0], if_false, if_true)
    # A changing quantity equals another only for an instant. Such a test guards a 0/0, so the two are taken to differ.
    if isinstance(condition, sp.Eq | sp.Ne):
        return if_true if isinstance(condition, sp.Ne) else if_false
    if isinstance(condition, sp.Lt | sp.Gt):
        return Branch(_with_branches(condition.gts - condition.lts), if_true, if_false)
    if isinstance(condition, sp.Le | sp.Ge):
        return Branch(_with_branches(condition.lts - condition.gts), if_false, if_true)
    raise _Unusable(f"has the condition {quoted(condition)}. Compare two values with <, <=, > or >=")


def _with_branches(formula: sp.Expr) -> sp.Expr:
    @cache
    def rewritten(part: sp.Expr) -> sp.Expr:
        if part.is_number:
            if not (part.is_real and math.isfinite(part)):
                raise _Unusable(f"has {quoted(part)} in a formula. Use only real, finite numbers")
            return part
        if isinstance(part, sp.Piecewise):
            *pieces, (otherwise, last) = part.args
            if last is not sp.true:
                raise _Unusable(f"has a Piecewise that ends with {quoted(last)}. End it with a piece for True")
            return reduce(
                lambda rest, piece: _chosen(piece[1], rewritten(piece[0]), rest), pieces[::-1], rewritten(otherwise)
            )
        if part.func not in _REWRITTEN and not isinstance(part, _COMPILED):
            raise _Unusable(f"uses {part.func.__name__}, which cannot be compiled. Write it with {_ALLOWED}")
        arguments = tuple(map(rewritten, part.args))
        if part.func in _REWRITTEN:
            return _REWRITTEN[part.func](*arguments)
        return part if arguments == part.args else part.func(*arguments)

    return rewritten(formula)


def with_branches(name: str, formulas: Iterable[sp.Expr]) -> list[sp.Expr]:
    """Return the formulas of the model `name`, with Abs, Min, Max, Piecewise and the like as a `Branch` each."""
    try:
        return list(map(_with_branches, formulas))
    except _Unusable as error:
        raise BadValue(f"The model {name} {error}.", "model") from None
