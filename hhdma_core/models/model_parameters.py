"""The parameters that a model offers to a scenario, with the model's own defaults, sliders and units."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from hhdma_core.inputs import Input
from hhdma_core.models.channels import Channel
from hhdma_core.models.functions import as_number
from hhdma_core.models.units import Units
from hhdma_core.parameters import ADVANCED, BIAS, ENSEMBLE, EXTENSION_DEFAULTS, EXTENSIONS, Parameter

if TYPE_CHECKING:
    from hhdma_core.models.declaration import Variable


class ModelParameters(ABC):
    """The part of `NeuronModel` that adapts parameters. `NeuronModel` supplies the attributes declared here."""

    variables: Sequence["Variable"]
    constants: Sequence[Parameter]
    capacitance: sp.Expr | float
    time_scale: float
    voltage_unit: str
    time_unit: str
    current_unit: str
    defaults: Mapping[str, float]
    sliders: Mapping[str, tuple[float, float]]
    inputs: Sequence[Input]
    channels: Sequence[Channel]
    area: float | None

    @property
    @abstractmethod
    def feels_temperature(self) -> bool: ...

    @property
    @abstractmethod
    def units(self) -> Units: ...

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
        found = {each.key: self._with_default(each) for each in EXTENSIONS if each.key not in absent}
        if "spread" in found and not found["spread"].slider:
            found["spread"] = replace(found["spread"], slider=(0, self.spread_scale(BIAS)))
        if "bias" in found and "bias" not in self.sliders and (of_input := self.sliders.get("amplitude")):
            reach = max(map(abs, of_input)) / 2
            found["bias"] = replace(found["bias"], slider=(-reach, reach))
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
        return replace(spread, symbol=symbol, unit=constant.unit, area=constant.area, slider=(0, self.spread_scale(of)))

    def _with_default(self, parameter: Parameter) -> Parameter:
        adapted = self.adapt(parameter)
        return replace(adapted, default=self.defaults.get(parameter.key, adapted.default))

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
            adapted = {name: self.adapt(each) for name, each in input_type.parameters().items()}
            self._adapted[input_type] = {
                name: replace(each, default=getattr(example, name, each.default)) for name, each in adapted.items()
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
            A copy with this model's unit, default and slider range.
        """
        parameter = parameter if parameter in self.constants else self.units.converted(parameter)
        slider = self.sliders.get(parameter.key, parameter.slider)
        area = self.area if parameter.is_current else None
        return replace(parameter, unit=self.unit(parameter.unit), slider=slider, area=area)

    def time_text(self, time: float, decimals: int = 3) -> str:
        """Write a time without its unit.

        Parameters
        ----------
        time : float
            The time, in the model's unit.
        decimals : int, default 3
            The decimals that a time in ms gets. One in seconds gets three more.

        Returns
        -------
        str
            The number.
        """
        return f"{time:.{decimals + 3 * (self.units.ms < 1)}f}"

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
