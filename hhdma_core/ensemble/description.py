"""The one form that the equations take, whatever is switched on. For neuron i:

    du_i = F(u_i) dt + e [reach(u_i) I(t)/C + Σ strength · gain(u_i) · (the others' mean of sent(u_j))] dt + noise

where e is the voltage's direction. With one coupling, w G(v_j), and white noise on the voltage, this is Eqs. 1–4.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import sympy as sp

from hhdma_core.models.declaration import NeuronModel, Variable
from hhdma_core.support.arrays import Bools, Floats


def own_symbol(name: str) -> sp.Symbol:
    """Return a symbol for the library's own use. Its brackets keep it apart from any symbol of a model."""
    return sp.Symbol(f"({name})")


DRIVE = own_symbol("I/C")
Found = TypeVar("Found")


class Coupling(NamedTuple):
    """One coupling, which adds strength · gain · (the other neurons' mean of `sent`) to the voltage's rate.

    `strength` is one of the ensemble's settings. `gain` depends on the state of the neuron that receives, and `sent` on
    that of a neuron that sends.
    """

    strength: sp.Symbol
    gain: sp.Expr
    sent: sp.Expr
    is_delayed: bool = False


class NoiseSource(NamedTuple):
    """A noise that is independent in each neuron. It adds weight·√variance·dW to each variable in `moves` (Itô).

    A jitter's budget adds up the sources that have the same `name`, such as those of one kind of channel.
    """

    variance: sp.Expr
    moves: Mapping[sp.Symbol, int]
    name: str


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The equations of one model with its extensions, in the form given at the top of this module.

    Attributes
    ----------
    model, fingerprint : NeuronModel, str
        The neuron, and a hash of it and the switches, which names the kernels.
    variables : tuple of Variable
        The state, with the rates F. The model's variables come first, and those that extensions add start at 0.
    couplings : tuple of Coupling
        The couplings, of which the first is the paper's.
    settings : mapping of str to Symbol
        The scenario's values that the equations read besides the model's constants, by key.
    shown : mapping of str to Expr
        The quantities that results report, by name, as formulas in the variables. The model's own come first.
    channels : tuple of Expr
        Each channel's conductance and then each one's current, in symbols named after the `shown` quantities.
    reach : Expr
        The factor on the input, which is 1 unless the neurons' capacitances differ.
    sources : tuple of NoiseSource
        Each neuron's own noise, apart from the paper's.
    filter : Symbol or None
        With coloured noise, the variable η. It obeys τ dη = −η dt + β dW, and is added to the voltage's rate.
    offset : Symbol or None
        With a spread, the variable that each neuron draws once, with the standard deviation `spread`, and keeps.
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
        """The symbols of the constants and settings, in the order of `Scenario.kernel_constants`."""
        return [*self.model.constant_symbols, *self.settings.values()]

    @cached_property
    def own_rates(self) -> list[sp.Expr]:
        """The rates F of a neuron by itself, without the input or what it receives from the others."""
        return [variable.rate for variable in self.variables]

    @cached_property
    def received(self) -> list[sp.Symbol]:
        """For each coupling, a symbol for the other neurons' mean of what is sent."""
        return [own_symbol(f"received {index}") for index in range(len(self.couplings))]

    @cached_property
    def rates(self) -> list[sp.Expr]:
        """The whole drift, with `DRIVE` and `received` in it."""
        pulls = (each.strength * each.gain * y for each, y in zip(self.couplings, self.received, strict=True))
        return [self.own_rates[0] + self.reach * DRIVE + sum(pulls), *self.own_rates[1:]]

    def among_equals(self, formula: sp.Expr) -> sp.Expr:
        """Return the formula for the case that all neurons are alike, so that each receives what it sends."""
        return formula.xreplace({y: each.sent for y, each in zip(self.received, self.couplings, strict=True)})

    @cached_property
    def delayed(self) -> list[int]:
        """The indices of the couplings that are delayed."""
        return [index for index, each in enumerate(self.couplings) if each.is_delayed]

    @cached_property
    def stepped(self) -> list[int]:
        """The indices of the variables that a simulation steps numerically: all but the filter and the offset."""
        return [p for p, symbol in enumerate(self.symbols) if symbol not in (self.filter, self.offset)]

    @property
    def allows_long_steps(self) -> bool:
        """Whether a simulation may lengthen its steps while the neurons are quiet.

        A delay forbids it because its history is stored at even steps, and a noise source because its size changes too
        fast.
        """
        return not (self.sources or self.delayed)

    @property
    def noise_index(self) -> int:
        """The index of the variable on which the paper's noise acts: the voltage, or else the filter."""
        return 0 if self.filter is None else self.symbols.index(self.filter)

    @property
    def noise_gain(self) -> sp.Expr:
        """The variance that the paper's noise adds to that variable per unit of time, for β0 = 1."""
        return sp.S.One if self.filter is None else self.settings["noise_tau"] ** -2

    def diffusion(self, p: int, q: int) -> sp.Expr:
        """Return the entry [p, q] of the diffusion matrix D = Σ B Bᵀ, summed over the `sources`."""
        first, second = self.symbols[p], self.symbols[q]
        return sp.Add(*(each.moves.get(first, 0) * each.moves.get(second, 0) * each.variance for each in self.sources))

    @cached_property
    def gates(self) -> list[str]:
        """The names of the shown variables that are plotted as gates: the model's without a unit, and the synapse."""
        sent = {each.sent for each in self.couplings}
        own = [str(each.symbol) for each in self.model.variables if not each.unit]
        return [name for name, each in list(self.shown.items())[1:] if name in own or each in sent]

    @cached_property
    def reads(self) -> Bools:
        """For each shown variable (rows), which of the variables it depends on."""
        return np.array([[u in each.free_symbols for u in self.symbols] for each in self.shown.values()])


def per_ensemble(function: Callable[[Ensemble], Found]) -> Callable[[Ensemble], Found]:
    """Cache a function of an ensemble, without keeping the ensemble and its kernels alive."""
    known: WeakKeyDictionary[Ensemble, Found] = WeakKeyDictionary()

    @wraps(function)
    def cached(ensemble: Ensemble) -> Found:
        return known[ensemble] if ensemble in known else known.setdefault(ensemble, function(ensemble))

    return cached
