"""The `Scenario`, which describes everything that a solve or a simulation needs."""

import hashlib
import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from hhdma_core.ensemble.building import Switches, ensemble_of
from hhdma_core.ensemble.description import Ensemble
from hhdma_core.ensemble.drive import Drive
from hhdma_core.ensemble.switching import checked_extensions, own_noise, switches_of
from hhdma_core.errors import BadValue, quoted
from hhdma_core.inputs import Input, SpikeTimes, Waveform, input_from_dict
from hhdma_core.models import MODELS, find_model
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.parameters import ADVANCED, ENSEMBLE, EXTENSION_DEFAULTS, Parameter
from hhdma_core.support.arrays import Floats

MAX_INPUT_EVENTS = 5_000_000
_SHARED = tuple(parameter.key for parameter in (*ENSEMBLE, *ADVANCED))


class _ModelDefault:
    def __repr__(self) -> str:
        return "<the model's default>"


_DEFAULT: Any = _ModelDefault()


def _extension(key: str) -> Any:
    return property(lambda scenario: dict(scenario.constants).get(key, scenario.extension_values[key]))


@dataclass(frozen=True, init=False)
class Scenario:
    """An ensemble of neurons, with its noise, its coupling and its input.

    A scenario is immutable, and each parameter can be read as `s["J"]`. What is left out takes the model's default. The
    defaults and units below are those of Hodgkin-Huxley. A value that carries its own units is converted. If
    the model knows its area, a current may be in pA or nA, as a quantity or as a text such as "50 pA".

    Parameters
    ----------
    beta0 : float, default 0.1
        The strength β0 of the total noise on each neuron, in mV/√ms (Eq. 4).
    beta1 : float, default 0
        The strength β1 of the part of that noise that all neurons share, in mV/√ms. It cannot exceed `beta0`.
    J : float, default 0
        The all-to-all coupling, in µA/cm². Positive values excite and negative ones inhibit.
    N : int, default 100
        The number of neurons.
    input : Input, default SingleSpike()
        The current that every neuron receives.
    duration : float, default 200
        The length of the run, in ms.
    model : str or NeuronModel, default "hh"
        The neuron: "hh" (Hodgkin-Huxley), "wb" (Wang-Buzsáki), "fhn" (FitzHugh-Nagumo), "hr" (Hindmarsh-Rose) or a
        declaration of your own.
    constants : mapping, optional
        Values for the model's constants, by key. The attribute holds all the constants, as (key, value) pairs.
    extensions : tuple of (str, value), optional
        Values for the extensions beyond the paper. The attribute holds those that differ from their defaults.
    **others
        Any of the model's constants, as in `Scenario(g_Na=100)`, and any of the attributes below. Those from
        `temperature` on are the extensions, which are off by default.

    Attributes
    ----------
    theta : float, default 0
        The threshold θ, in mV. A spike is an upward crossing of it, and it is the middle of the sigmoid G.
    epsilon : float, default 10
        The width ε of the coupling sigmoid G, in mV.
    tau_s : float, default 1
        The time from an input spike to its peak current, in ms.
    temperature : float, default 6.3
        The temperature, in °C.
    area : float or None, default None
        The membrane's area, in µm². Giving it switches channel noise on.
    noise_tau : float, default 0
        The correlation time of the noise β, in ms. At 0 the noise is white.
    spread : float, default 0
        The standard deviation, across neurons, of the quantity that `spread_of` names, in that quantity's unit.
    spread_of : str, default "current"
        What differs between neurons: a bias current, or the constant with this key.
    g_syn, E_syn, tau_syn : float, default 0, 0 and 2
        The synapses' total conductance in mS/cm², reversal potential in mV and decay time in ms.
    g_gap : float, default 0
        The gap junctions' total conductance, in mS/cm².
    delay : float, default 0
        The delay of the coupling J and of the synapses, in ms.
    bias : float, default 0
        A holding current under the input, in µA/cm². The run starts from the rest that it gives a lone neuron.

    Raises
    ------
    BadValue
        If a keyword is unknown, a value is out of range, or two values cannot go together.
    """

    beta0: float
    beta1: float
    J: float
    N: int
    input: Input
    duration: float
    theta: float
    epsilon: float
    tau_s: float
    model: str | NeuronModel
    constants: tuple[tuple[str, float], ...]
    extensions: tuple[tuple[str, Any], ...]  # Only the extensions that differ from their defaults are listed.

    temperature, area, noise_tau = map(_extension, ("temperature", "area", "noise_tau"))
    spread, spread_of, g_gap, delay = map(_extension, ("spread", "spread_of", "g_gap", "delay"))
    g_syn, E_syn, tau_syn, bias = map(_extension, ("g_syn", "E_syn", "tau_syn", "bias"))

    def __init__(
        self,
        beta0: float = _DEFAULT,
        beta1: float = _DEFAULT,
        J: float = _DEFAULT,
        N: int = _DEFAULT,
        input: Input = _DEFAULT,
        duration: float = _DEFAULT,
        *,
        model: str | NeuronModel = "hh",
        constants: Mapping[str, float] | tuple[tuple[str, float], ...] = (),
        extensions: tuple[tuple[str, Any], ...] = (),
        **others: Any,
    ) -> None:
        neuron = find_model(model)
        given = {"beta0": beta0, "beta1": beta1, "J": J, "N": N, "duration": duration}
        given |= {**dict(constants), **dict(extensions), **others}
        _check_keys(given.keys(), neuron)
        values = {
            key: parameter.check(parameter.default if given.get(key, _DEFAULT) is _DEFAULT else given[key])
            for key, parameter in neuron.parameters.items()
            if key not in neuron.extensions
        }
        beyond = checked_extensions(neuron, {key: value for key, value in given.items() if key not in values})
        if not isinstance(input := neuron.inputs[0] if input is _DEFAULT else input, Input):
            raise BadValue(f"input = {quoted(input)} is not an input. Use SingleSpike(), for example.", "input")
        self.__dict__.update(
            {key: values.pop(key) for key in _SHARED},
            constants=tuple(values.items()),
            extensions=beyond,
            input=input.for_area(neuron.area),
            model=neuron.name if MODELS.get(neuron.name) is neuron else neuron,
        )
        self._check_together()

    def _check_together(self) -> None:
        if self.beta1 > self.beta0:
            found = f"beta1 = {quoted(self.beta1)} is above beta0 = {quoted(self.beta0)}"
            raise BadValue(f"{found}. Common noise is part of the total: lower beta1 or raise beta0.", "beta1")
        of, spread = self.extension_values["spread_of"], self.extension_values["spread"]
        if spread and sp.Symbol(of) == self.neuron.capacitance and spread > self[of] / 5:
            found = f"spread = {quoted(spread)} would give some neurons a negative capacitance"
            raise BadValue(f"{found}. Use at most {self[of] / 5:g}, a fifth of {of}.", "spread")
        if (events := self.input.event_count(self.duration)) > MAX_INPUT_EVENTS:
            found = f"The input has about {events:.3g} events in this run, and {MAX_INPUT_EVENTS:,} is the most"
            raise BadValue(f"{found}. Space them further apart or shorten the duration.", "input")

    def __repr__(self) -> str:
        shown = [f"{key}={self[key]!r}" for key in ("beta0", "beta1", "J", "N")]
        shown += [f"input={self.input!r}", f"duration={self.duration!r}"]
        shown += [f"{key}={value!r}" for key, value in self.unusual_values().items()]
        return f"Scenario({', '.join(shown)})"

    @property
    def headline(self) -> str:
        """One line with β0, β1, J, N and any extensions that are set.

        Rewording it changes the hashes that name jobs.
        """
        beyond = (
            f", {key} {value:g}" if isinstance(value, float) else f", {key} {value}" for key, value in self.extensions
        )
        return f"β₀ {self.beta0:g}, β₁ {self.beta1:g}, J {self.J:g}, N {self.N:,}{''.join(beyond)}"

    def unusual_values(self) -> dict[str, Any]:
        """Return the seldom-changed settings that differ from their defaults.

        Returns
        -------
        dict
            Those of the model, `theta`, `epsilon`, `tau_s`, the constants and the extensions that differ, by key.
        """
        rare = {key: self[key] for key in ("theta", "epsilon", "tau_s")} | dict(self.constants)
        changed = {key: value for key, value in rare.items() if value != self.neuron.parameters[key].default}
        changed |= dict(self.extensions)
        return changed if self.model == "hh" else {"model": self.model, **changed}

    @property
    def neuron(self) -> NeuronModel:
        """The model's declaration, even if `model` is only its name."""
        return MODELS[self.model] if isinstance(self.model, str) else self.model

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The declaration of every numeric parameter, including the input's, by key."""
        of_input = self.neuron.input_parameters(type(self.input)).values()
        spread = [self.neuron.spread_parameter(of) for key, of in self.extensions if key == "spread_of"]
        return self.neuron.parameters | {parameter.key: parameter for parameter in (*spread, *of_input)}

    @cached_property
    def extension_values(self) -> dict[str, Any]:
        """The value of every extension, including those at their defaults, by key.

        If the model has a constant with an extension's name, the attribute of that name gives the constant, whereas
        this still gives the extension.
        """
        return self.neuron.extension_defaults | dict(self.extensions)

    @cached_property
    def switches(self) -> Switches:
        """Which extensions are switched on. Scenarios with the same model and switches share their compiled code."""
        return switches_of(self.neuron, self.extension_values, self.J, self.N)

    @cached_property
    def ensemble(self) -> Ensemble:
        """The ensemble's equations, in SymPy. Their compiled kernels stay loaded while this scenario lives."""
        return ensemble_of(self.neuron, self.switches)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "ensemble"}

    def __getitem__(self, key: str) -> Any:
        """Return the value of any parameter, including the input's, by its key."""
        if key in _SHARED:
            return getattr(self, key)
        of_input = {each.key: getattr(self.input, name) for name, each in self.input.parameters().items()}
        return (self.extension_values | of_input | dict(self.constants))[key]

    def with_values(self, **changes: Any) -> "Scenario":
        """Return a copy with some parameters changed.

        Parameters
        ----------
        **changes
            The new values. The keys are the constructor's keywords or the input's parameters, as in
            `s.with_values(J=100, amplitude=4)`. The input's seed has the key `input_seed`.

        Returns
        -------
        Scenario
            The changed copy.

        Raises
        ------
        BadValue
            If the constructor refuses the new values.
        """
        names = {each.key: name for name, each in self.input.parameters().items()}
        if of_input := {names[key]: changes.pop(key) for key in names.keys() & changes.keys()}:
            changes["input"] = replace(self.input, **of_input)
        return Scenario(**({item.name: getattr(self, item.name) for item in fields(self)} | changes))

    @cached_property
    def key(self) -> str:
        """A hash that is the same for equal scenarios, in any process."""
        values = [
            self.neuron.name,
            self.input.digest,
            self.constants,
            *(self[key] for key in _SHARED),
            *self.extensions,
        ]
        values += [self.neuron.source.revision] if self.neuron.source else []
        return hashlib.sha256(repr(values).encode()).hexdigest()[:24]

    def to_dict(self) -> dict[str, Any]:
        """Return the scenario as plain data for JSON.

        Returns
        -------
        dict
            The model's name, the input and every parameter, except the extensions that are at their defaults.
        """
        values = {key: self[key] for key in _SHARED} | dict(self.constants) | dict(self.extensions)
        return {"model": self.neuron.name, **values, "input": self.input.to_dict()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Scenario":
        """Build a scenario from the data that `to_dict` gives.

        Parameters
        ----------
        values : mapping
            The values by key. Absent keys take their defaults.

        Returns
        -------
        Scenario
            The scenario that they describe.

        Raises
        ------
        BadValue
            If a key is unknown or a value cannot be used.
        """
        _check_keys(values.keys() - {"model", "input"}, find_model(values.get("model", "hh")))
        given = dict(values)
        if "input" in given:
            given["input"] = input_from_dict(given["input"])
        return cls(**given)

    def drive(self, until: float | None = None) -> Drive:
        """Return the input current, with the holding current under it.

        Parameters
        ----------
        until : float, optional
            The time in ms up to which the current is needed. By default it is the run's end.

        Returns
        -------
        Drive
            The current in exact, piecewise form. Its `current(t)` gives values in µA/cm² at times in ms.
        """
        end = until or self.duration
        is_small = not isinstance(self.input, SpikeTimes | Waveform) and self.input.event_count(end) < 100
        drive = (_recent_drive if is_small else type(self.input).drive)(self.input, end, self.tau_s)
        return drive.raised_by(self.extension_values["bias"])

    @cached_property
    def kernel_constants(self) -> Floats:
        """The values of the ensemble's `constant_symbols`, in the order in which compiled code reads them."""
        settings = map(self.setting, self.ensemble.settings)
        return np.array([self.theta, self.epsilon, *(value for _, value in self.constants), *settings])

    def setting(self, key: str) -> float:
        """Return the coupling J or an extension in the form that the equations use.

        Parameters
        ----------
        key : str
            "J", or the key of a numeric extension.

        Returns
        -------
        float
            The value. J, `g_syn` and `g_gap` are divided by the capacitance.
        """
        if key == "J":
            return self.coupling
        return float(self.extension_values[key] / (self.capacitance if key in ("g_syn", "g_gap") else 1))

    @cached_property
    def own_noise(self) -> float:
        """The rough size of channel noise, spread and the model's declared noise, as an equivalent β in mV/√ms."""
        return own_noise(self.neuron, self.extension_values, self.constants)

    @cached_property
    def noise(self) -> float:
        """The rough size of all the noise, √(β0² + own_noise²), in mV/√ms.

        The theory solves for the fluctuations in this unit. It is 0 only if there are no fluctuations.
        """
        return math.hypot(self.beta0, self.own_noise)

    @cached_property
    def capacitance(self) -> float:
        """The membrane capacitance C, in µF/cm²."""
        return _evaluate(self.neuron.capacitance, self.constants)

    @cached_property
    def voltage_span(self) -> float:
        """The range that the voltage can cover with these constants, in mV."""
        return _evaluate(self.neuron.voltage_span, self.constants)

    @property
    def coupling(self) -> float:
        """The coupling w = J/C, in mV/ms. It is 0 for a single neuron."""
        return self.J / self.capacitance if self.N > 1 else 0.0

    @property
    def is_coupled(self) -> bool:
        """Whether the neurons act on one another, through J, synapses or gap junctions."""
        return bool(self.coupling) or self.switches.synapses or self.switches.gap_junctions

    @property
    def rearm_level(self) -> float:
        """The level in mV below which the voltage must fall before another crossing of θ counts as a spike."""
        return self.theta - self.voltage_span / 25

    @property
    def background_synchrony(self) -> float:
        """S_b = (β1/β0)², the synchrony that common noise gives without coupling (Eq. 36)."""
        return (self.beta1 / self.beta0) ** 2 if self.beta0 > 0 else 0.0

    @cached_property
    def pooling(self) -> float:
        """The ratio ρ/γ without coupling, 1/N + (1 − 1/N)(β1/β0)² (Eq. 22)."""
        return 1 / self.N + (1 - 1 / self.N) * self.background_synchrony


def check_scenario(given: object) -> None:
    if not isinstance(given, Scenario):
        remedy = "Pass its .scenario" if hasattr(given, "scenario") else "Pass one, such as Scenario()"
        raise BadValue(f"A {type(given).__name__} is not a Scenario. {remedy}.", "scenario")


def _check_keys(keys: Set[str], model: NeuronModel) -> None:
    if unknown := keys - model.parameters.keys() - EXTENSION_DEFAULTS.keys():
        key = min(unknown)
        raise BadValue(f"{quoted(key)} is not a parameter here. Use one of {', '.join(model.parameters)}.", key)


@lru_cache(maxsize=64)
def _recent_drive(given: Input, duration: float, tau_s: float) -> Drive:
    return given.drive(duration, tau_s)


@lru_cache(maxsize=256)
def _evaluate(expression: sp.Expr | float, constants: tuple[tuple[str, float], ...]) -> float:
    return float(sp.sympify(expression, strict=True).xreplace({sp.Symbol(key): value for key, value in constants}))
