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
    """One state variable u of a neuron, which obeys du = rate·dt + noise·dW.

    Attributes
    ----------
    symbol : sympy.Symbol
        The variable u. Make it with `sympy.symbols`, without assumptions.
    rate : sympy.Expr
        The rate of change du/dt, per ms. For the voltage, leave out the input, the coupling and the noise β.
    initial : float
        The value at the start.
    scale : float, default 0.01
        A change that is small but matters, such as 1 for a voltage in mV or 0.01 for a gate. It sets the solver's
        absolute tolerance and limits the simulation's steps.
    meaning : str, default ""
        A few words that describe the variable.
    noise : sympy.Expr or float, default 0
        The strength of the variable's own noise (Itô), which is independent between neurons and may depend on the
        state.
    unit : str, default ""
        The unit, for labels. A variable that has one is not plotted among the gates.
    """

    symbol: sp.Symbol
    rate: sp.Expr
    initial: float
    scale: float = 0.01
    meaning: str = ""
    noise: sp.Expr | float = 0
    unit: str = ""


class ModelFile(NamedTuple):
    """The file that a model came from: its name without the folder, and a hash of everything that was read."""

    file: str
    revision: str


@dataclass(frozen=True, eq=False)
class NeuronModel:
    """The declaration of a smooth neuron with K variables (Eqs. 1 and 2), for `Scenario(model=...)`.

    The library adds the noise, the input and the coupling to the voltage's rate. The units given here and elsewhere
    assume the default `voltage_unit`, `time_unit` and `current_unit`.

    Attributes
    ----------
    name : str
        The name by which links and files refer to the model.
    variables : sequence of Variable
        The state variables. The first is the voltage.
    voltage_span : sympy.Expr or float
        The range that the voltage can cover, in mV. A σ_ℓ above half of it counts as divergence.
    constants : sequence of Parameter, default ()
        The constants that a scenario can set. Each key is the name of a symbol in the formulas.
    capacitance : sympy.Expr or float, default 1
        The capacitance in µF/cm², by which the input and the coupling are divided.
    time_scale : float, default 1
        About the width of a spike, in ms. Windows and steps are set in proportion to it.
    steps_per_time_scale : int, default 100
        How many of the simulation's usual steps make one `time_scale`.
    label : str, default ""
        The name shown on the page.
    voltage_unit, time_unit, current_unit : str, default "mV", "ms" and "µA/cm²"
        The units in which the formulas are written.
    defaults : mapping of str to float, optional
        Replacements for the defaults of parameters, such as `beta0` or `theta`, by key.
    sliders : mapping of str to (float, float), optional
        Replacements for the ranges of the page's sliders, by key.
    inputs : sequence of Input, default (SingleSpike(),)
        Inputs that make the model fire, at most one of each type. The first is the default.
    channels : sequence of Channel, default ()
        The channels whose conductances and currents are plotted, and from which channel noise comes.
    follows_rest : bool, default True
        Whether a model that starts at rest moves its start to the new rest when the constants change.
    notes : sequence of str, default ()
        Sentences that are added to the notes of every result.
    source : ModelFile, optional
        The file that the model came from. `load_declarations` and `load_neuroml` set it.

    Raises
    ------
    BadValue
        If there is no variable, a formula uses an undeclared symbol, a constant has the key of a shared parameter, or a
        channel with a density lacks gates of its own.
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
            remedy = "A channel with a density cannot share a gate. Give it its own, and use conductance_based."
            raise BadValue(f"The model {self.name} cannot put channel noise on {wrong[0]}. {remedy}", "model")

    def __repr__(self) -> str:
        return f"<NeuronModel {self.name}: {', '.join(map(str, self.symbols))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the model as one byte string, so that a worker that is sent it with every slice unpacks it once."""
        return _unpacked, (self._packed,)

    @cached_property
    def _packed(self) -> bytes:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return pickle.dumps((type(self), values | {"fingerprint": self.fingerprint}))

    @property
    def usual_step(self) -> float:
        """The simulation's usual step, in ms."""
        return self.time_scale / self.steps_per_time_scale

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        """The variables' symbols, with the voltage first."""
        return [variable.symbol for variable in self.variables]

    @cached_property
    def names(self) -> list[str]:
        """The variables' names, with the voltage first."""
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
        """The formulas of each channel's open conductance, followed by those of each channel's current."""
        formulas = [each.conductance * each.open_share for each in self.channels]
        return formulas + [each.current(self.symbols[0]) for each in self.channels]

    @cached_property
    def rates(self) -> list[sp.Expr]:
        """Each variable's rate of change, at the model's default temperature."""
        return [self.at_usual_temperature(variable.rate) for variable in self.variables]

    @cached_property
    def feels_temperature(self) -> bool:
        """Whether any formula depends on the scenario's temperature, as one made with `q10` does."""
        return TEMPERATURE in self._used_symbols - {*self.symbols, *self.constant_symbols}

    def at_usual_temperature(self, formula: sp.Expr | float) -> sp.Expr:
        """Substitute the model's default temperature into a formula.

        Parameters
        ----------
        formula : sympy.Expr or float
            A formula of this model.

        Returns
        -------
        sympy.Expr
            The formula at that temperature. It is unchanged if the model does not depend on the temperature.
        """
        expression = sp.sympify(formula, strict=True)
        if not self.feels_temperature:
            return expression
        usual = expression.xreplace({TEMPERATURE: sp.Float(self.extensions["temperature"].default)})
        # SymPy keeps a factor of 1.0, which would clutter the printed formulas and the kernels.
        return usual.replace(lambda part: part.is_Float and abs(part - 1) < 1e-14, lambda _: sp.S.One)

    @cached_property
    def constant_symbols(self) -> list[sp.Symbol]:
        """The symbols of θ, ε and the model's constants. `Scenario.kernel_constants` begins in this order."""
        return [THETA, EPSILON, *(sp.Symbol(constant.key) for constant in self.constants)]

    @cached_property
    def output(self) -> sp.Expr:
        """The sigmoid G(v) that a neuron sends to the others (Eq. 1)."""
        return sigmoid((self.symbols[0] - THETA) / EPSILON)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the model's equations, initial state, scales and default constants. It names the kernels."""
        declared = (self.variables, self.constant_symbols, self.capacitance, self.voltage_span, self.time_scale)
        of_channels = [(each.name, each.density, len(each.gates)) for each in self.channels]
        text = repr((declared, of_channels, self.default_values, self.voltage_unit)) + sp.srepr(self._formulas)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @cached_property
    def default_values(self) -> dict[sp.Symbol, Any]:
        """The default value of every symbol that is not a variable."""
        symbols = [*self.constant_symbols, *([TEMPERATURE] if self.feels_temperature else [])]
        return {symbol: self.parameters[symbol.name].default for symbol in symbols}

    @cached_property
    def extensions(self) -> dict[str, Parameter]:
        """The declarations of the extensions beyond the paper that apply to this model, by key.

        An extension is left out if the model has a constant of the same name.
        """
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
        """The default of every extension, including `spread_of` and those that do not apply to this model."""
        return EXTENSION_DEFAULTS | {key: each.default for key, each in self.extensions.items()}

    @cached_property
    def spread_choices(self) -> dict[str, str]:
        """The values that `spread_of` can take, each with its label."""
        return {BIAS: "Bias current"} | {each.key: each.label for each in self.constants if each.key != BIAS}

    def spread_scale(self, of: str) -> float:
        """Return the size of a spread that is small but matters.

        Parameters
        ----------
        of : str
            One of the `spread_choices`.

        Returns
        -------
        float
            For the bias current, the current that moves the voltage by its `scale` in one `time_scale`. For a constant,
            a tenth of its default. It is rounded to one digit, and is 0.1 in place of 0.
        """
        return float(f"{self._spread_scales[of]:.1g}") or 0.1

    @cached_property
    def _spread_scales(self) -> dict[str, float]:
        usual = {sp.Symbol(each.key): self.defaults.get(each.key, each.default or 0.0) for each in self.constants}
        of_bias = as_number(self.capacitance, usual) * self.variables[0].scale / self.time_scale
        return {symbol.name: abs(value) / 10 for symbol, value in usual.items()} | {BIAS: of_bias}

    def spread_parameter(self, of: str) -> Parameter:
        """Return the declaration of `spread` for one value of `spread_of`.

        Parameters
        ----------
        of : str
            One of the `spread_choices`.

        Returns
        -------
        Parameter
            The declaration, with the unit of the quantity that is spread and a slider to suit it.
        """
        if of == BIAS:
            return self.extensions["spread"]
        spread, constant = self.extensions["spread"], self.parameters[of]
        symbol = spread.symbol + (constant.symbol or of)
        return replace(spread, symbol=symbol, unit=constant.unit, slider=(0, self.spread_scale(of)))

    def _with_default(self, parameter: Parameter) -> Parameter:
        return self.adapt(replace(parameter, default=self.defaults.get(parameter.key, parameter.default)))

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The declaration of every parameter except the input's, with this model's defaults, sliders and units."""
        own = {each.key: self._with_default(each) for each in (*ENSEMBLE, *ADVANCED, *self.constants)}
        return own | self.extensions

    def input_parameters(self, input_type: type[Input]) -> dict[str, Parameter]:
        """Return the declarations of an input's parameters, adapted to this model.

        Parameters
        ----------
        input_type : type
            A class of input, such as `SingleSpike`.

        Returns
        -------
        dict of str to Parameter
            The declarations by field name, with this model's defaults, sliders and units.
        """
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
        """Adapt a parameter's declaration to this model.

        Parameters
        ----------
        parameter : Parameter
            The general declaration.

        Returns
        -------
        Parameter
            A copy with this model's unit and slider range.
        """
        return replace(
            parameter, unit=self.unit(parameter.unit), slider=self.sliders.get(parameter.key, parameter.slider)
        )

    def unit(self, template: str) -> str:
        """Write out a unit in this model's units.

        Parameters
        ----------
        template : str
            A unit in which {v}, {t}, {i} and {g} stand for the units of voltage, time, current and conductance, or
            "{r}" alone for the unit of a firing rate.

        Returns
        -------
        str
            The unit. Anything built from arbitrary units is just "a.u.".
        """
        if template == "{r}":  # A firing rate counts the spikes in a thousand units of time.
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
