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
from hhdma_core.models import checks
from hhdma_core.models.channels import TEMPERATURE, Channel
from hhdma_core.models.functions import as_number, sigmoid
from hhdma_core.models.model_parameters import ModelParameters
from hhdma_core.models.smoothness import made_safe
from hhdma_core.models.standard_form import with_branches
from hhdma_core.models.units import Units, is_physical, millisecond, millivolt, usual_zero
from hhdma_core.parameters import Parameter

THETA, EPSILON = sp.symbols("theta epsilon")
_USUAL_INPUTS = (SingleSpike(),)
_AREA = Parameter("area", "", "", None, "µm²", 1e-9, 1e18)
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
    """The file that a model came from: its name without the folder, and a hash of everything that was read.

    `automatic` names the defaults that were found by trying the model out: "beta0", and kinds of input.
    """

    file: str
    revision: str
    automatic: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class NeuronModel(ModelParameters):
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
        The units in which the formulas are written. With "V" or "s", the defaults, limits and sliders of the shared
        parameters are converted, and every value in a scenario is read in these units.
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
    suggested_noise : float, optional
        The β0 that the page sets when the model is chosen in its menu. It is not a default. `load_neuroml` sets it.
    area : float, optional
        The membrane's area in µm², with which currents in pA or nA are converted. `load_neuroml` sets it. It does not
        switch channel noise on; a scenario's own `area` does that.
    jumps : sequence of float, default ()
        The voltages at which a gate's time constant jumps, for the verdict to check. `load_neuroml` sets them.

    Raises
    ------
    BadValue
        If there is no variable, a name is undeclared or declared twice, a constant has the key of a shared parameter, a
        formula jumps or cannot be compiled, or a channel with a density lacks gates of its own.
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
    inputs: Sequence[Input] = _USUAL_INPUTS
    channels: Sequence[Channel] = ()
    follows_rest: bool = True
    notes: Sequence[str] = ()
    source: ModelFile | None = None
    suggested_noise: float | None = None
    area: float | None = None
    jumps: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not self.variables:
            raise BadValue(f"The model {self.name} has no variables. Declare the voltage first.", "model")
        checks.check_names(self, self._used_symbols)
        with_branches(self.name, self._formulas)
        self._follow_the_units()
        if self.area is not None:
            object.__setattr__(self, "area", _AREA.check(self.area))
        if self.inputs is not _USUAL_INPUTS:
            object.__setattr__(self, "inputs", tuple(each.for_area(self.area) for each in self.inputs))
        checks.check_continuous(self)

    def _follow_the_units(self) -> None:
        """Replace the defaults that suit only mV and ms, where the model has other units and has kept them."""
        ms, mV, voltage = millisecond(self.time_unit), millivolt(self.voltage_unit), self.variables[0]
        if ms != 1 and self.time_scale == 1 and (ms > 1 or checks.fastest_start(self) > 50):
            object.__setattr__(self, "time_scale", ms)
        if mV != 1 and voltage.scale in (1, Variable.scale):
            object.__setattr__(self, "variables", (replace(voltage, scale=mV), *self.variables[1:]))
        if self.inputs is _USUAL_INPUTS and (mV, ms) != (1, 1):
            usual = (self.units.converted(each).default for each in SingleSpike.parameters().values())
            object.__setattr__(self, "inputs", (SingleSpike(*map(float, filter(None, usual))),))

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

    def in_standard_form(self, formula: sp.Expr | float) -> sp.Expr:
        """Rewrite a formula for compiling, with no change in its value.

        Parameters
        ----------
        formula : sympy.Expr or float
            A formula of this model.

        Returns
        -------
        sympy.Expr
            The formula with `sigmoid` and `linoid` in place of their written-out forms, and with branches in place of
            `Abs`, `Min`, `Max` and `Piecewise`.
        """
        (expression,) = with_branches(self.name, [sp.sympify(formula, strict=True)])
        if not any(each.exp == -1 and each.base.is_Add and each.base.has(sp.exp) for each in expression.atoms(sp.Pow)):
            return expression
        mV = millivolt(self.voltage_unit) if is_physical(self.voltage_unit) else self.variables[0].scale
        return made_safe(expression, self.symbols[0], checks.starting_values(self), mV)

    @cached_property
    def divides_by_zero(self) -> bool:
        """Whether a rate has a 0/0 or a pole that `in_standard_form` leaves. Near it, float32 loses all its digits."""
        return checks.divides_by_zero(self)

    @cached_property
    def units(self) -> Units:
        """How this model's voltages, times and currents relate to those in which the shared parameters are declared."""
        values, rest = checks.starting_values(self), self.variables[0].initial
        span, capacitance = as_number(self.voltage_span, values), as_number(self.capacitance, values)
        zero = usual_zero(rest, span, self.voltage_unit)
        zero = self.defaults.get("theta", zero) if zero and checks.starts_at_rest(self, span) else 0.0
        return Units(millivolt(self.voltage_unit), millisecond(self.time_unit, self.time_scale), capacitance, zero)

    @cached_property
    def constant_symbols(self) -> list[sp.Symbol]:
        """The symbols of θ, ε and the model's constants. `Scenario.kernel_constants` begins in this order."""
        # A variable may be named theta or epsilon, and must not be taken for the threshold or the width.
        shared = [sp.Symbol(f"({each})") if each in self.symbols else each for each in (THETA, EPSILON)]
        return [*shared, *(sp.Symbol(constant.key) for constant in self.constants)]

    @cached_property
    def output(self) -> sp.Expr:
        """The sigmoid G(v) that a neuron sends to the others (Eq. 1)."""
        theta, epsilon, *_ = self.constant_symbols
        return sigmoid((self.symbols[0] - theta) / epsilon)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the model's equations, initial state, scales and default constants. It names the kernels."""
        declared = (self.variables, self.constant_symbols, self.capacitance, self.voltage_span, self.time_scale)
        of_channels = [(each.name, each.density, len(each.gates)) for each in self.channels]
        text = repr((declared, of_channels, self.default_values, self.voltage_unit)) + sp.srepr(self._formulas)
        text += self.time_unit * (self.units.ms != 1)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @cached_property
    def default_values(self) -> dict[sp.Symbol, Any]:
        """The default value of every symbol that is not a variable."""
        symbols = [*self.constant_symbols, *([TEMPERATURE] if self.feels_temperature else [])]
        return {symbol: self.parameters[symbol.name.strip("()")].default for symbol in symbols}


@lru_cache(maxsize=64)
def _unpacked(packed: bytes) -> NeuronModel:
    kind, values = pickle.loads(packed)
    model: NeuronModel = object.__new__(kind)
    model.__dict__.update(values)
    return model
