"""Ion channels and their gates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import sympy as sp

from hhdma_core.errors import BadValue, quoted

TEMPERATURE = sp.Symbol("temperature")


def q10(factor: float, measured_at: float) -> sp.Expr:
    """How much faster a rate is at the scenario's temperature than at the one, in °C, where it was measured."""
    return sp.Float(factor) ** ((TEMPERATURE - measured_at) / 10)


@dataclass(frozen=True)
class Gate:
    """A channel has `power` gates of this kind, each of which is `opening` and `closing` at these rates, in 1/ms.

    Both rates are multiplied by `pace`. With no `initial` share of open gates, it starts at its steady state.
    """

    symbol: sp.Symbol
    opening: sp.Expr
    closing: sp.Expr
    power: int = 1
    initial: float | None = None
    meaning: str = ""
    pace: sp.Expr | float = 1

    def __post_init__(self) -> None:
        if not isinstance(self.power, Integral) or self.power < 1:
            raise BadValue(
                f"The gate {self.symbol} has power = {quoted(self.power)}. Use a whole number from 1.", "model"
            )

    @property
    def rate(self) -> sp.Expr:
        return self.pace * (self.opening - (self.opening + self.closing) * self.symbol)


@dataclass(frozen=True)
class Channel:
    """A kind of ion channel. `conductance` is that with all its `gates` open, and may depend on any variable.

    `density` is the number of channels on a µm². Without it, they add no channel noise.
    """

    name: str
    conductance: sp.Expr
    reversal: sp.Expr
    gates: Sequence[Gate] = ()
    density: float | None = None

    def __post_init__(self) -> None:
        if self.density is not None and not (isinstance(self.density, Real) and 0 <= self.density < math.inf):
            found = f"The channel {self.name} has density = {quoted(self.density)}"
            raise BadValue(f"{found}. Give the number of channels on a µm², or None.", "model")

    @property
    def open_share(self) -> sp.Expr:
        return sp.Mul(*(gate.symbol**gate.power for gate in self.gates))

    @property
    def is_noisy(self) -> bool:
        return bool(self.gates and self.density)

    def current(self, voltage: sp.Symbol) -> sp.Expr:
        """Positive when it flows outward."""
        return self.conductance * self.open_share * (voltage - self.reversal)
