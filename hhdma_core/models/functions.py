"""Functions for model declarations whose naive forms lose their digits or overflow."""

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
