"""Functions for model declarations whose naive forms lose their digits or overflow."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import sympy as sp


class sigmoid(sp.Function):  # type: ignore[misc]
    """The SymPy function 1/(1 + exp(−x)), for use in a model's formulas.

    Use it in place of the written-out form: its derivatives are polynomials in itself, so they cannot overflow.

    Parameters
    ----------
    x : sympy.Expr
        The dimensionless argument, such as `(v + 35) / 10`.
    """

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """Return the derivative, sigmoid − sigmoid². SymPy calls this when it differentiates."""
        return self - self**2

    def plain(self) -> sp.Expr:
        """Return the written-out form 1/(1 + exp(−x))."""
        return 1 / (1 + sp.exp(-self.args[0]))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = printer._print(self.plain())
        return rf"\left({text}\right)^{{{exp}}}" if exp else str(text)


class Linoid(sp.Function):  # type: ignore[misc]
    """Linoid(k, x) is the k-th derivative of x/(1 − exp(−x))."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        order, x = self.args
        return Linoid(order + 1, x)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        x = self.args[1]
        text = rf"\frac{{{printer._print(x)}}}{{1 - {printer._print(sp.exp(-x))}}}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def linoid(x: sp.Expr) -> sp.Expr:
    """Return the SymPy function x/(1 − exp(−x)), for use in a model's formulas.

    The written-out form is 0/0 at x = 0, and its derivatives lose their digits near there. This one is computed from a
    series near 0.

    Parameters
    ----------
    x : sympy.Expr
        The dimensionless argument, such as `(v + 40) / 10`.

    Returns
    -------
    sympy.Expr
        The function of `x`. It is 1 at x = 0.
    """
    return Linoid(0, x)


class Branch(sp.Function):  # type: ignore[misc]
    """Branch(x, a, b) is a where x is positive, and b elsewhere. Its derivatives are those of a and b."""

    @classmethod
    def eval(cls, x: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if x.is_number:
            return a if x.is_extended_positive else b
        return a if a == b else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        x, a, b = self.args
        return Branch(x, a.diff(symbol), b.diff(symbol))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        x, a, b = map(printer._print, self.args)
        text = rf"\left\{{\begin{{array}}{{ll}}{a} & {x} > 0 \\ {b} & \text{{else}}\end{{array}}\right\}}"
        return f"{text}^{{{exp}}}" if exp else text


_NUMERICALLY: dict[Any, Callable[..., Any]] = {
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: np.power,
    sigmoid: lambda x: 1 / (1 + np.exp(-x)),
    Linoid: lambda _, x: np.where(x == 0, 1.0, x / -np.expm1(-x)),
    Branch: lambda x, a, b: np.where(x > 0, a, b),
    **{getattr(sp, name): getattr(np, name) for name in ("exp", "log", "sin", "cos", "sinh", "cosh", "tanh")},
}


def numerically(expression: sp.Expr | float, values: Mapping[sp.Symbol, Any]) -> Any:
    """Evaluate an expression for numbers or arrays, giving NaN where it has no value.

    This is slow. Compile a kernel for anything that is evaluated often.
    """

    @cache
    def value(part: sp.Expr) -> Any:
        if part.is_number:
            return np.float64(part if part.is_real else math.nan)
        if part.is_Symbol:
            return np.asarray(values.get(part, math.nan), dtype=float)
        return _NUMERICALLY[part.func](*map(value, part.args)) if part.func in _NUMERICALLY else np.float64(math.nan)

    with np.errstate(all="ignore"):
        return value(sp.sympify(expression, strict=True))


def as_number(expression: sp.Expr | float, values: Mapping[sp.Symbol, Any]) -> float:
    return float(numerically(expression, values))
