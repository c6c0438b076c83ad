"""Carries the shared parameters, which are declared in mV and ms with the rest near −65 mV, into a model's terms."""

from dataclasses import replace
from typing import NamedTuple

from hhdma_core.parameters import Parameter

_MILLIVOLT = {"mV": 1.0, "V": 1e-3, "µV": 1e3, "uV": 1e3}
_MILLISECOND = {"ms": 1.0, "s": 1e-3, "µs": 1e3, "us": 1e3}
_POTENTIALS = "theta", "E_syn"  # These are levels, not differences, so they move with the rest.
_USUAL_REST, _PLAUSIBLE_RESTS = -65.0, (-110.0, -15.0)  # mV
_SLOWEST_SPIKE = 100  # A model with a longer time scale, in ms, is not a nerve cell, so its times are left as declared.


def millivolt(unit: str) -> float:
    """Return the size of 1 mV in this unit, or 1 if the unit is not known."""
    return _MILLIVOLT.get(unit, 1.0)


def is_physical(voltage_unit: str) -> bool:
    return voltage_unit in _MILLIVOLT


def millisecond(unit: str, time_scale: float = 0.0) -> float:
    """Return the size of 1 ms in this unit, or 1 if the unit is not known or the model's `time_scale` is very long."""
    size = _MILLISECOND.get(unit, 1.0)
    return size if time_scale < _SLOWEST_SPIKE * size else 1.0


def usual_zero(rest: float, span: float, voltage_unit: str) -> float:
    """Return the level that is to this rest what 0 mV is to a usual one. It is 0 unless the rest is far from usual."""
    if not is_physical(voltage_unit) or span < 30 * millivolt(voltage_unit):
        return 0.0 if -span < rest < -span / 8 else rest + span / 2
    low, high = (each * millivolt(voltage_unit) for each in _PLAUSIBLE_RESTS)
    return 0.0 if low < rest < high else rest - _USUAL_REST * millivolt(voltage_unit)


class Units(NamedTuple):
    """The sizes of 1 mV and 1 ms in a model's units, its capacitance, and its `usual_zero`."""

    mV: float = 1.0
    ms: float = 1.0
    capacitance: float = 1.0
    zero: float = 0.0

    def factor(self, template: str) -> float:
        """Return what a value in the usual unit is multiplied by, for a unit's template such as "{v}/√{t}"."""
        per_time = (self.capacitance if (self.mV, self.ms) != (1, 1) else 1.0) / self.ms
        sizes = {"{v}": self.mV, "{t}": self.ms, "{v}/√{t}": self.mV / self.ms**0.5, "{g}": per_time}
        return self.mV * per_time if template == "{i}" else sizes.get(template, 1.0)

    def converted(self, parameter: Parameter) -> Parameter:
        """Return a shared parameter with its default and slider in these units. Its limits only widen."""
        factor, offset = self.factor(parameter.unit), self.zero * (parameter.key in _POTENTIALS)
        if factor == 1 and not offset:
            return parameter

        def moved(value: float) -> float:
            return float(f"{value * factor + offset:.{2 if '√' in parameter.unit else 9}g}")

        default, slider = parameter.default, parameter.slider
        return replace(
            parameter,
            default=None if default is None else moved(default),
            low=min(parameter.low, moved(parameter.low)),
            high=max(parameter.high, moved(parameter.high)),
            slider=slider and (moved(slider[0]), moved(slider[1])),
        )
