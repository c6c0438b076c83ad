"""What a neuron model declares. Theory and simulation are both generated from it."""

import hashlib
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sympy as sp

from hhdma_core.errors import BadValue, quoted
from hhdma_core.inputs import Input, SingleSpike
from hhdma_core.models.channels import TEMPERATURE, Channel
from hhdma_core.models.functions import as_number, sigmoid
from hhdma_core.parameters import ADVANCED, BIAS, COUPLING, ENSEMBLE, EXTENSION_DEFAULTS, NOISE, Parameter

THETA, EPSILON = sp.symbols("theta epsilon")
ARBITRARY_UNITS: dict[str, Any] = {"voltage_unit": "a.u.", "time_unit": "a.u.", "current_unit": "a.u."}


@dataclass(frozen=True)
class Variable:
    """A state variable: du/dt = `rate`, starting from `initial`.

    `scale` is a change in it that is small but matters (1 mV, or 0.01 for a gate). It sets
    the solver's absolute tolerance. Each neuron adds `noise` dW to it, with a W of its own (Itô).
    One with a `unit` is not drawn among the gates.
    """

    symbol: sp.Symbol
    rate: sp.Expr
    initial: float
    scale: float = 0.01
    meaning: str = ""
    noise: sp.Expr | float = 0
    unit: str = ""


class ModelFile(NamedTuple):
    """A file's name, without its folder, and a hash of all that was read."""

    file: str
    revision: str


@dataclass(frozen=True, eq=False)
class NeuronModel:
    """A smooth K-variable neuron (Eqs. 1 and 2). The first variable is the voltage.

    Noise, input and coupling act on the voltage and are added by the library; the last two
    are divided by `capacitance`. `voltage_span` is the range that the voltage can cover.
    `time_scale` is about the width of a spike; windows are multiples of it, and the simulation
    divides it into `steps_per_time_scale` steps.
    `defaults` and `sliders` override those of the shared parameters by key. `inputs` holds
    inputs that make the model fire, at most one of each type; the first is the default.
    `channels` give the plots of conductances and currents, and the channel noise.
    If it `follows_rest`, a start at rest moves with the rest as the constants change.
    `notes` are added to every result. `source` is set by the functions that load a model from a file.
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
    follows_rest: bool = True
    notes: Sequence[str] = ()
    source: ModelFile | None = None

    def __post_init__(self) -> None:
        if not self.variables:
            raise BadValue(f"The model {self.name} has no variables. Declare the voltage first.", "model")
        shared = {parameter.key for parameter in (*ENSEMBLE, *ADVANCED)}
        if taken := shared & {constant.key for constant in self.constants}:
            raise BadValue(f"The model {self.name} declares {min(taken)}, a shared parameter. Rename it.", "model")
        if unknown := self._used_symbols - {*self.symbols, *self.constant_symbols, TEMPERATURE}:
            names = ", ".join(sorted(map(str, unknown)))
            remedy = "Declare each as a Variable or a constant, made with sympy.symbols and no assumptions."
            raise BadValue(f"The model {self.name} uses {names} without declaring it. {remedy}", "model")
        gates = [gate.symbol for channel in self.channels if channel.is_noisy for gate in channel.gates]
        if wrong := [gate for gate in gates if gates.count(gate) > 1 or gate not in self.symbols[1:]]:
            remedy = "Give each channel that has a density gates of its own, and declare it with conductance_based."
            raise BadValue(f"The model {self.name} cannot put channel noise on {wrong[0]}. {remedy}", "model")

    def __repr__(self) -> str:
        return f"<NeuronModel {self.name}: {', '.join(map(str, self.symbols))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent the model with every slice, and should rebuild its expressions only once."""
        return _unpacked, (self._packed,)

    @cached_property
    def _packed(self) -> bytes:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return pickle.dumps((type(self), values | {"fingerprint": self.fingerprint}))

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
    def _formulas(self) -> list[sp.Expr]:
        declared = [part for each in self.variables for part in (each.rate, each.noise)]
        declared += [part for each in self.channels for part in (each.conductance, each.open_share, each.reversal)]
        try:
            return [sp.sympify(each, strict=True) for each in declared]
        except sp.SympifyError as error:
            found = f"The model {self.name} has {quoted(error.expr)} where a formula belongs"
            raise BadValue(f"{found}. Give a number or a SymPy expression.", "model") from None

    @cached_property
    def _used_symbols(self) -> set[sp.Symbol]:
        return set().union(*(each.free_symbols for each in self._formulas))

    @cached_property
    def channel_formulas(self) -> list[sp.Expr]:
        """Each channel's open conductance, and then each one's current."""
        formulas = [each.conductance * each.open_share for each in self.channels]
        return formulas + [each.current(self.symbols[0]) for each in self.channels]

    @cached_property
    def rates(self) -> list[sp.Expr]:
        return [self.at_usual_temperature(variable.rate) for variable in self.variables]

    @cached_property
    def feels_temperature(self) -> bool:
        return TEMPERATURE in self._used_symbols - {*self.symbols, *self.constant_symbols}

    def at_usual_temperature(self, formula: sp.Expr | float) -> sp.Expr:
        expression = sp.sympify(formula, strict=True)
        if not self.feels_temperature:
            return expression
        usual = expression.xreplace({TEMPERATURE: sp.Float(self.extensions["temperature"].default)})
        # A factor of 1.0 would stay, in print and in the kernels.
        return usual.replace(lambda part: part.is_Float and abs(part - 1) < 1e-14, lambda _: sp.S.One)

    @cached_property
    def constant_symbols(self) -> list[sp.Symbol]:
        """In the order in which `Scenario.kernel_constants` begins."""
        return [THETA, EPSILON, *(sp.Symbol(constant.key) for constant in self.constants)]

    @cached_property
    def output(self) -> sp.Expr:
        """G(v), what a neuron sends to the others (Eq. 1)."""
        return sigmoid((self.symbols[0] - THETA) / EPSILON)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all in the declaration that a result depends on."""
        declared = (self.variables, self.constant_symbols, self.capacitance, self.voltage_span, self.time_scale)
        of_channels = [(each.name, each.density, len(each.gates)) for each in self.channels]
        text = repr((declared, of_channels, self.default_values, self.voltage_unit)) + sp.srepr(self._formulas)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @cached_property
    def default_values(self) -> dict[sp.Symbol, Any]:
        """Of every symbol that is not a variable."""
        symbols = [*self.constant_symbols, *([TEMPERATURE] if self.feels_temperature else [])]
        return {symbol: self.parameters[symbol.name].default for symbol in symbols}

    @cached_property
    def extensions(self) -> dict[str, Parameter]:
        """The parameters beyond the paper that suit this model. A constant of the same name goes first."""
        absent = {constant.key for constant in self.constants}
        if not (self.feels_temperature or self.channels):
            absent.add("temperature")
        if not any(channel.is_noisy for channel in self.channels):
            absent.add("area")
        if "spread_of" in absent:
            absent.add("spread")
        found = {each.key: self._with_default(each) for each in (*NOISE, *COUPLING) if each.key not in absent}
        if "spread" in found and not found["spread"].slider:
            found["spread"] = replace(found["spread"], slider=(0, self.spread_scale(BIAS)))
        return found

    @cached_property
    def extension_defaults(self) -> dict[str, Any]:
        """Also of those that do not, and of `spread_of`."""
        return EXTENSION_DEFAULTS | {key: each.default for key, each in self.extensions.items()}

    @cached_property
    def spread_choices(self) -> dict[str, str]:
        """The label of each value of `spread_of`."""
        return {BIAS: "Bias current"} | {each.key: each.label for each in self.constants if each.key != BIAS}

    def spread_scale(self, of: str) -> float:
        """A spread that matters about as much as the voltage's `scale`."""
        return float(f"{self._spread_scales[of]:.1g}") or 0.1

    @cached_property
    def _spread_scales(self) -> dict[str, float]:
        usual = {sp.Symbol(each.key): self.defaults.get(each.key, each.default or 0.0) for each in self.constants}
        of_bias = as_number(self.capacitance, usual) * self.variables[0].scale / self.time_scale
        return {symbol.name: abs(value) / 10 for symbol, value in usual.items()} | {BIAS: of_bias}

    def spread_parameter(self, of: str) -> Parameter:
        """`spread` has the unit of what it is a spread of."""
        if of == BIAS:
            return self.extensions["spread"]
        spread, constant = self.extensions["spread"], self.parameters[of]
        symbol = spread.symbol + (constant.symbol or of)
        return replace(spread, symbol=symbol, unit=constant.unit, slider=(0, self.spread_scale(of)))

    def _with_default(self, parameter: Parameter) -> Parameter:
        return self.adapt(replace(parameter, default=self.defaults.get(parameter.key, parameter.default)))

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter but the input's, with this model's defaults, ranges and units."""
        own = {each.key: self._with_default(each) for each in (*ENSEMBLE, *ADVANCED, *self.constants)}
        return own | self.extensions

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


@lru_cache(maxsize=64)
def _unpacked(packed: bytes) -> NeuronModel:
    kind, values = pickle.loads(packed)
    model: NeuronModel = object.__new__(kind)
    model.__dict__.update(values)
    return model
