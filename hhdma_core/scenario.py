"""The one description of what is to be computed."""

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
    """An ensemble, its noise and its input. What is left out takes the model's default.

    For Hodgkin-Huxley, `beta0` and `beta1` are in mV/√ms (Eq. 4), `J` in µA/cm², `duration`
    and `tau_s` in ms, and `theta` and `epsilon` in mV. A model's own constants are keywords
    too: `Scenario(g_Na=100)`. `model` is a built-in model's name or a `NeuronModel`.

    Beyond the paper, and off by default: `temperature` in °C, `area` in µm², `noise_tau`, `tau_syn` and `delay`
    in ms, `g_syn` and `g_gap` in mS/cm², `E_syn` in mV, and `spread` in the unit of what it is a `spread_of`.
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
    extensions: tuple[tuple[str, Any], ...]  # only those that are not at their defaults

    temperature, area, noise_tau = map(_extension, ("temperature", "area", "noise_tau"))
    spread, spread_of, g_gap, delay = map(_extension, ("spread", "spread_of", "g_gap", "delay"))
    g_syn, E_syn, tau_syn = map(_extension, ("g_syn", "E_syn", "tau_syn"))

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
        self.__dict__.update(
            {key: values.pop(key) for key in _SHARED},
            constants=tuple(values.items()),
            extensions=beyond,
            input=neuron.inputs[0] if input is _DEFAULT else input,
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
        if not isinstance(self.input, Input):
            raise BadValue(f"input = {quoted(self.input)} is not an input. Use SingleSpike(), for example.", "input")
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
        """The four sliders, and any extensions. Jobs are named by a hash that includes it."""
        beyond = (
            f", {key} {value:g}" if isinstance(value, float) else f", {key} {value}" for key, value in self.extensions
        )
        return f"β₀ {self.beta0:g}, β₁ {self.beta1:g}, J {self.J:g}, N {self.N:,}{''.join(beyond)}"

    def unusual_values(self) -> dict[str, Any]:
        """The model and the seldom-changed parameters, where they differ from the defaults."""
        rare = {key: self[key] for key in ("theta", "epsilon", "tau_s")} | dict(self.constants)
        changed = {key: value for key, value in rare.items() if value != self.neuron.parameters[key].default}
        changed |= dict(self.extensions)
        return changed if self.model == "hh" else {"model": self.model, **changed}

    @property
    def neuron(self) -> NeuronModel:
        return MODELS[self.model] if isinstance(self.model, str) else self.model

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every numeric parameter by key, the input's included."""
        of_input = self.neuron.input_parameters(type(self.input)).values()
        spread = [self.neuron.spread_parameter(of) for key, of in self.extensions if key == "spread_of"]
        return self.neuron.parameters | {parameter.key: parameter for parameter in (*spread, *of_input)}

    @cached_property
    def extension_values(self) -> dict[str, Any]:
        """All of them. Unlike the attributes, these are never a model's own constants of the same names."""
        return self.neuron.extension_defaults | dict(self.extensions)

    @cached_property
    def switches(self) -> Switches:
        return switches_of(self.neuron, self.extension_values, self.J, self.N)

    @property
    def ensemble(self) -> Ensemble:
        """The equations."""
        return ensemble_of(self.neuron, self.switches)

    def __getitem__(self, key: str) -> Any:
        """The value of any numeric parameter, the input's included."""
        if key in _SHARED:
            return getattr(self, key)
        of_input = {each.key: getattr(self.input, name) for name, each in self.input.parameters().items()}
        return (self.extension_values | of_input | dict(self.constants))[key]

    def with_values(self, **changes: Any) -> "Scenario":
        """A copy with some parameters changed, the input's included: `s.with_values(amplitude=4)`."""
        names = {each.key: name for name, each in self.input.parameters().items()}
        if of_input := {names[key]: changes.pop(key) for key in names.keys() & changes.keys()}:
            changes["input"] = replace(self.input, **of_input)
        return Scenario(**({item.name: getattr(self, item.name) for item in fields(self)} | changes))

    @cached_property
    def key(self) -> str:
        """A hash that is equal for equal scenarios, in any process."""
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
        """Every value but the extensions that are at their defaults, as plain data for JSON."""
        values = {key: self[key] for key in _SHARED} | dict(self.constants) | dict(self.extensions)
        return {"model": self.neuron.name, **values, "input": self.input.to_dict()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Scenario":
        """The inverse of `to_dict`. Absent keys take their defaults."""
        _check_keys(values.keys() - {"model", "input"}, find_model(values.get("model", "hh")))
        given = dict(values)
        if "input" in given:
            given["input"] = input_from_dict(given["input"])
        return cls(**given)

    def drive(self) -> Drive:
        """The input current over the run."""
        is_small = not isinstance(self.input, SpikeTimes | Waveform) and self.input.event_count(self.duration) < 100
        return (_recent_drive if is_small else type(self.input).drive)(self.input, self.duration, self.tau_s)

    @property
    def kernel_constants(self) -> Floats:
        """The values of the ensemble's `constant_symbols`."""
        settings = map(self.setting, self.ensemble.settings)
        return np.array([self.theta, self.epsilon, *(value for _, value in self.constants), *settings])

    def setting(self, key: str) -> float:
        """As the equations take it: couplings are divided by the capacitance."""
        if key == "J":
            return self.coupling
        return float(self.extension_values[key] / (self.capacitance if key in ("g_syn", "g_gap") else 1))

    @cached_property
    def own_noise(self) -> float:
        """Roughly the β that is worth as much as the channels' noise, the spread and what the model declares."""
        return own_noise(self.neuron, self.extension_values, self.constants)

    @cached_property
    def noise(self) -> float:
        """The same with β0. It is the unit in which fluctuations are solved for, and 0 only if there are none."""
        return math.hypot(self.beta0, self.own_noise)

    @cached_property
    def capacitance(self) -> float:
        return _evaluate(self.neuron.capacitance, self.constants)

    @cached_property
    def voltage_span(self) -> float:
        return _evaluate(self.neuron.voltage_span, self.constants)

    @property
    def coupling(self) -> float:
        """w = J/C. A lone neuron has nobody to couple to."""
        return self.J / self.capacitance if self.N > 1 else 0.0

    @property
    def rearm_level(self) -> float:
        """The voltage must fall below this before another crossing of θ counts as a spike."""
        return self.theta - self.voltage_span / 25

    @property
    def background_synchrony(self) -> float:
        """S_b = (β1/β0)², the synchrony that common noise gives without coupling (Eq. 36)."""
        return (self.beta1 / self.beta0) ** 2 if self.beta0 > 0 else 0.0

    @cached_property
    def pooling(self) -> float:
        """ρ/γ without coupling (Eq. 22)."""
        return 1 / self.N + (1 - 1 / self.N) * self.background_synchrony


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
