"""The one form that the equations take, whatever is switched on. For neuron i:

    du_i = F(u_i) dt + e [reach(u_i) I(t)/C + Σ strength · gain(u_i) · (the others' mean of sent(u_j))] dt + noise

where e is the voltage's direction. With one coupling, w G(v_j), and white noise on the voltage, this is Eqs. 1–4.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from hhdma_core.models.declaration import NeuronModel, Variable
from hhdma_core.support.arrays import Bools, Floats


def own_symbol(name: str) -> sp.Symbol:
    """One that no model's declaration uses."""
    return sp.Symbol(f"({name})")


DRIVE = own_symbol("I/C")


class Coupling(NamedTuple):
    """`strength` is a setting. `gain` is of the neuron that receives, and `sent` of the others."""

    strength: sp.Symbol
    gain: sp.Expr
    sent: sp.Expr
    is_delayed: bool = False


class NoiseSource(NamedTuple):
    """A neuron's own noise: √variance dW, times each weight of `moves`, is added to that variable (Itô)."""

    variance: sp.Expr
    moves: Mapping[sp.Symbol, int]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The `variables` have the rates F. The model's come first, and the others start at 0.

    couplings  the first is the paper's
    settings   the scenario's values that the equations read, by key, after the model's constants
    filter     the variable η, if the paper's noise passes τ dη = −η dt + β dW before it reaches the voltage
    offset     the variable that never moves, if each neuron starts it at a normal deviate of size `spread`
    shown      what results report, by name, from the variables: one for each of the model's comes first
    channels   each channel's conductance and then each one's current, from what is shown, by symbols of its names
    """

    model: NeuronModel
    fingerprint: str
    variables: tuple[Variable, ...]
    couplings: tuple[Coupling, ...]
    settings: Mapping[str, sp.Symbol]
    shown: Mapping[str, sp.Expr]
    channels: tuple[sp.Expr, ...]
    reach: sp.Expr = sp.S.One
    sources: tuple[NoiseSource, ...] = ()
    filter: sp.Symbol | None = None
    offset: sp.Symbol | None = None

    @cached_property
    def size(self) -> int:
        return len(self.variables)

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        return [variable.symbol for variable in self.variables]

    @cached_property
    def scales(self) -> Floats:
        return np.array([variable.scale for variable in self.variables], dtype=float)

    @cached_property
    def constant_symbols(self) -> list[sp.Symbol]:
        """In the order of `Scenario.kernel_constants`."""
        return [*self.model.constant_symbols, *self.settings.values()]

    @cached_property
    def own_rates(self) -> list[sp.Expr]:
        """F."""
        return [variable.rate for variable in self.variables]

    @cached_property
    def received(self) -> list[sp.Symbol]:
        """For each coupling, the others' mean of what is sent."""
        return [own_symbol(f"received {index}") for index in range(len(self.couplings))]

    @cached_property
    def rates(self) -> list[sp.Expr]:
        """The whole drift, with `DRIVE` and `received` in it."""
        pulls = (each.strength * each.gain * y for each, y in zip(self.couplings, self.received, strict=True))
        return [self.own_rates[0] + self.reach * DRIVE + sum(pulls), *self.own_rates[1:]]

    def among_equals(self, formula: sp.Expr) -> sp.Expr:
        """Where all neurons are alike, so that each receives what it sends."""
        return formula.xreplace({y: each.sent for y, each in zip(self.received, self.couplings, strict=True)})

    @cached_property
    def delayed(self) -> list[int]:
        """Which couplings are."""
        return [index for index, each in enumerate(self.couplings) if each.is_delayed]

    @cached_property
    def stepped(self) -> list[int]:
        """The variables that need a solver: all but the filter and the offset."""
        return [p for p, symbol in enumerate(self.symbols) if symbol not in (self.filter, self.offset)]

    @property
    def allows_long_steps(self) -> bool:
        """In a simulation. The past is kept at even steps, and a source's size changes too fast."""
        return not (self.sources or self.delayed)

    @property
    def noise_index(self) -> int:
        """The variable on which the paper's noise acts."""
        return 0 if self.filter is None else self.symbols.index(self.filter)

    @property
    def noise_gain(self) -> sp.Expr:
        """The variance that it gets in a unit of time, for β0 = 1."""
        return sp.S.One if self.filter is None else self.settings["noise_tau"] ** -2

    def diffusion(self, p: int, q: int) -> sp.Expr:
        """D = Σ B Bᵀ over the `sources`, for two variables."""
        first, second = self.symbols[p], self.symbols[q]
        return sp.Add(*(each.moves.get(first, 0) * each.moves.get(second, 0) * each.variance for each in self.sources))

    @cached_property
    def gates(self) -> list[str]:
        """The shown variables that are drawn together: the model's after the voltage, and those that are sent."""
        sent = {each.sent for each in self.couplings}
        own = [str(each.symbol) for each in self.model.variables if not each.unit]
        return [name for name, each in list(self.shown.items())[1:] if name in own or each in sent]

    @cached_property
    def reads(self) -> Bools:
        """For each shown variable (rows), which of the variables it depends on."""
        return np.array([[u in each.free_symbols for u in self.symbols] for each in self.shown.values()])
