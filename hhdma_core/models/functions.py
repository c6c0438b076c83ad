"""Functions for model declarations whose naive forms lose their digits or overflow."""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp


class sigmoid(sp.Function):  # type: ignore[misc]
    """1/(1 + exp(−x)). Its derivatives are polynomials in itself, so they cannot overflow."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self - self**2

    def plain(self) -> sp.Expr:
        return 1 / (1 + sp.exp(-self.args[0]))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = printer._print(self.plain())
        return rf"\left({text}\right)^{{{exp}}}" if exp else str(text)


class Linoid(sp.Function):  # type: ignore[misc]
    """Linoid(k, x) is the k-th derivative of x/(1 − exp(−x))."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        order, x = self.args
        return Linoid(order + 1, x)

    def _latex(self, printer: Any) -> str:
        x = self.args[1]
        return rf"\frac{{{printer._print(x)}}}{{1 - {printer._print(sp.exp(-x))}}}"


def linoid(x: sp.Expr) -> sp.Expr:
    """x/(1 − exp(−x)), computed from its series near x = 0, where it reads 0/0."""
    return Linoid(0, x)


def as_number(expression: sp.Expr | float, values: Mapping[sp.Symbol, Any]) -> float:
    """Its value, or NaN where it has none. It takes milliseconds: kernels are for what is needed often."""
    numbers = {symbol: sp.Float(value) for symbol, value in values.items()}
    found = sp.sympify(expression, strict=True).xreplace(numbers).replace(sigmoid, lambda x: 1 / (1 + sp.exp(-x)))
    found = found.replace(Linoid, lambda _, x: 1 + x / 2 if x.is_Number and abs(x) < 1e-6 else x / (1 - sp.exp(-x)))
    return float(found) if found.is_number and found.is_real else math.nan
