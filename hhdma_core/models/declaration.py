"""What a neuron model declares. Theory and simulation are both generated from it."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy as sp

from hhdma_core.errors import BadValue
from hhdma_core.inputs import Input, SingleSpike
from hhdma_core.models.functions import sigmoid
from hhdma_core.parameters import ADVANCED, ENSEMBLE, Parameter

THETA, EPSILON = sp.symbols("theta epsilon")
ARBITRARY_UNITS: dict[str, Any] = {"voltage_unit": "a.u.", "time_unit": "a.u.", "current_unit": "a.u."}


@dataclass(frozen=True)
class Variable:
    """A state variable: du/dt = `rate`, starting from `initial`.

    `scale` is a change in it that is small but matters (1 mV, or 0.01 for a gate). It sets
    the solver's absolute tolerance.
    """

    symbol: sp.Symbol
    rate: sp.Expr
    initial: float
    scale: float = 0.01
    meaning: str = ""


@dataclass(frozen=True)
class Channel:
    """A kind of ion channel, by its open `conductance` (which may depend on any variable) and its `reversal`."""

    name: str
    conductance: sp.Expr
    reversal: sp.Expr

    def current(self, voltage: sp.Symbol) -> sp.Expr:
        """Positive when it flows outward."""
        return self.conductance * (voltage - self.reversal)


@dataclass(frozen=True, eq=False)
class NeuronModel:
    """A smooth K-variable neuron (Eqs. 1 and 2). The first variable is the voltage.

    Noise, input and coupling act on the voltage and are added by the library; the last two
    are divided by `capacitance`. `voltage_span` is the range that the voltage can cover.
    `time_scale` is about the width of a spike; windows are multiples of it, and the simulation
    divides it into `steps_per_time_scale` steps.
    `defaults` and `sliders` override those of the shared parameters by key. `inputs` holds
    inputs that make the model fire, at most one of each type; the first is the default.
    `channels` are what the page plots as conductances and currents.
    """

    name: str
    variables: Sequence[Variable]
    voltage_span: sp.Expr | float
    constants: Sequence[Parameter] = ()
    capacitance: sp.Expr | float = 1.0
    time_scale: float = 1.0
    steps_per_time_scale: int = 100
    label: str = ""
    voltage_unit: str = "mV"
    time_unit: str = "ms"
    current_unit: str = "µA/cm²"
    defaults: Mapping[str, float] = field(default_factory=dict)
    sliders: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    inputs: Sequence[Input] = (SingleSpike(),)
    channels: Sequence[Channel] = ()

    def __post_init__(self) -> None:
        if not self.variables:
            raise BadValue(f"The model {self.name} has no variables. Declare the voltage first.", "model")
        shared = {parameter.key for parameter in (*ENSEMBLE, *ADVANCED)}
        if taken := shared & {constant.key for constant in self.constants}:
            raise BadValue(f"The model {self.name} declares {min(taken)}, a shared parameter. Rename it.", "model")
        used = set().union(*(each.free_symbols for each in (*self.rates, *self.channel_formulas)))
        if unknown := used - {*self.symbols, *self.constant_symbols}:
            names = ", ".join(sorted(map(str, unknown)))
            remedy = "Declare each as a Variable or a constant, made with sympy.symbols and no assumptions."
            raise BadValue(f"The model {self.name} uses {names} without declaring it. {remedy}", "model")

    def __repr__(self) -> str:
        return f"<NeuronModel {self.name}: {', '.join(map(str, self.symbols))}>"

    @property
    def usual_step(self) -> float:
        return self.time_scale / self.steps_per_time_scale

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        return [variable.symbol for variable in self.variables]

    @cached_property
    def names(self) -> list[str]:
        return list(map(str, self.symbols))

    @cached_property
    def channel_formulas(self) -> list[sp.Expr]:
        """Each channel's conductance, and then each one's current."""
        formulas = [each.conductance for each in self.channels] + [
            each.current(self.symbols[0]) for each in self.channels
        ]
        return [sp.sympify(each, strict=True) for each in formulas]

    @cached_property
    def rates(self) -> list[sp.Expr]:
        return [sp.sympify(variable.rate, strict=True) for variable in self.variables]

    @cached_property
    def constant_symbols(self) -> list[sp.Symbol]:
        """The constants that kernels read, in the order of `Scenario.kernel_constants`."""
        return [THETA, EPSILON, *(sp.Symbol(constant.key) for constant in self.constants)]

    @cached_property
    def output(self) -> sp.Expr:
        """G(v), what a neuron sends to the others (Eq. 1)."""
        return sigmoid((self.symbols[0] - THETA) / EPSILON)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all in the declaration that a result depends on."""
        declared = (self.variables, self.constant_symbols, self.capacitance, self.voltage_span, self.time_scale)
        return hashlib.sha256((repr(declared) + sp.srepr(self.rates + self.channel_formulas)).encode()).hexdigest()[:12]

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter but the input's, with this model's defaults, ranges and units."""
        return {
            each.key: self.adapt(replace(each, default=self.defaults.get(each.key, each.default)))
            for each in (*ENSEMBLE, *ADVANCED, *self.constants)
        }

    def input_parameters(self, input_type: type[Input]) -> dict[str, Parameter]:
        """An input's parameters by field name, with this model's defaults, ranges and units."""
        if input_type not in self._adapted:
            example = next((each for each in self.inputs if type(each) is input_type), None)
            self._adapted[input_type] = {
                name: self.adapt(replace(each, default=getattr(example, name, each.default)))
                for name, each in input_type.parameters().items()
            }
        return self._adapted[input_type]

    @cached_property
    def _adapted(self) -> dict[type[Input], dict[str, Parameter]]:
        return {}

    def adapt(self, parameter: Parameter) -> Parameter:
        return replace(
            parameter, unit=self.unit(parameter.unit), slider=self.sliders.get(parameter.key, parameter.slider)
        )

    def unit(self, template: str) -> str:
        """Fill {v}, {t}, {i}, {g} and {r}. Anything built from arbitrary units is in arbitrary units."""
        if template == "{r}":  # a rate: spikes in a thousand units of time
            return "Hz" if self.time_unit == "ms" else f"per 1000 {self.time_unit}"
        conductance = f"{self.current_unit} per {self.voltage_unit}".replace("µA/cm² per mV", "mS/cm²")
        text = template.format(v=self.voltage_unit, t=self.time_unit, i=self.current_unit, g=conductance)
        return "a.u." if "a.u." in text else text
