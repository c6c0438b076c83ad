"""Ion channels and their gates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import sympy as sp

from hhdma_core.errors import BadValue, quoted

TEMPERATURE = sp.Symbol("temperature")


def q10(factor: float, measured_at: float) -> sp.Expr:
    """Return the factor by which the scenario's temperature multiplies a rate, for use as a `Gate`'s `pace`.

    Parameters
    ----------
    factor : float
        The Q10: how many times faster the rate is at a temperature 10 °C higher.
    measured_at : float
        The temperature at which the rate was measured, in °C.

    Returns
    -------
    sympy.Expr
        factor^((temperature − measured_at)/10).
    """
    return sp.Float(factor) ** ((TEMPERATURE - measured_at) / 10)


@dataclass(frozen=True)
class Gate:
    """One kind of gate of an ion channel. Its open share x obeys dx/dt = pace·(opening·(1 − x) − closing·x).

    Attributes
    ----------
    symbol : sympy.Symbol
        The variable x.
    opening, closing : sympy.Expr
        The rates at which a gate opens and closes, in 1/ms. They usually depend on the voltage.
    power : int, default 1
        How many gates of this kind a channel has, such as 3 for m³.
    initial : float, optional
        The open share at the start. By default it is the steady state at the initial voltage.
    meaning : str, default ""
        A few words that describe the gate, such as "sodium activation".
    pace : sympy.Expr or float, default 1
        A factor on both rates, such as the one that `q10` gives.

    Raises
    ------
    BadValue
        If `power` is not a whole number of at least 1.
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
        """The rate of change dx/dt of the open share, in 1/ms."""
        return self.pace * (self.opening - (self.opening + self.closing) * self.symbol)


@dataclass(frozen=True)
class Channel:
    """One kind of ion channel in the membrane.

    Attributes
    ----------
    name : str
        The name under which its conductance and current are reported, such as "Na".
    conductance : sympy.Expr or float
        The conductance with all `gates` open, in mS/cm². It may depend on any variable, so an instantaneous gate
        belongs here.
    reversal : sympy.Expr or float
        The reversal potential, in mV.
    gates : sequence of Gate, default ()
        The gates, all of which must be open for the channel to conduct.
    density : float, optional
        The number of channels per µm². Without it, the channel adds no channel noise.

    Raises
    ------
    BadValue
        If `density` is negative or is not a finite number.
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
        """The share of the channels that conduct: the product of the gates, each to its power."""
        return sp.Mul(*(gate.symbol**gate.power for gate in self.gates))

    @property
    def is_noisy(self) -> bool:
        """Whether the channel can have channel noise, which needs both gates and a density."""
        return bool(self.gates and self.density)

    def current(self, voltage: sp.Symbol) -> sp.Expr:
        """Return the formula for the channel's current.

        Parameters
        ----------
        voltage : sympy.Symbol
            The model's voltage.

        Returns
        -------
        sympy.Expr
            conductance·open_share·(voltage − reversal), in µA/cm². An outward current is positive.
        """
        return self.conductance * self.open_share * (voltage - self.reversal)
