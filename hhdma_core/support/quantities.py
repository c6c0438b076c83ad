"""Converts values that carry units: those of Neo, quantities, Brian2, pint and astropy, and time differences.

They are recognised by their methods, so that none of those libraries has to be imported.
"""

import datetime
from typing import Any, NamedTuple

import numpy as np

from hhdma_core.errors import BadValue, quoted
from hhdma_core.support.arrays import Floats


class _Unit(NamedTuple):
    """A unit, given by its size in SI units and its powers of the metre, kilogram, second and ampere."""

    size: float
    powers: tuple[float, float, float, float]

    @property
    def in_base_units(self) -> str:
        return " * ".join(
            f"{base}**{power}" for base, power in zip(("m", "kg", "s", "A"), self.powers, strict=True) if power
        )


_UNITS = {
    "ms": _Unit(1e-3, (0, 0, 1, 0)),
    "Hz": _Unit(1, (0, 0, -1, 0)),
    "mV": _Unit(1e-3, (2, 1, -3, -1)),
    "mV/√ms": _Unit(1e-3**0.5, (2, 1, -3.5, -1)),
    "µA/cm²": _Unit(1e-2, (-2, 0, 0, 1)),
    "mS/cm²": _Unit(10, (-4, -1, 3, 2)),
    "µF/cm²": _Unit(1e-2, (-4, -1, 4, 2)),
    "pA": _Unit(1e-12, (0, 0, 0, 1)),
    "µm²": _Unit(1e-12, (2, 0, 0, 0)),
}
_PLAIN = {float, int, str, bool, type(None), np.float64, np.float32, np.int64}
_TIME_DIFFERENCES, _DATES = (datetime.timedelta, np.timedelta64), (datetime.date, datetime.time, np.datetime64)


def without_rounding_noise(values: Floats) -> Floats:
    """Round converted values below a million to nine decimals, so that 0.0615 s and 61.5 ms give the same input."""
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = np.array(np.round(values, 9), copy=None)
    np.copyto(rounded, values, where=(values >= 1e6) | (values <= -1e6))
    return rounded


def in_unit(value: Any, unit: str, key: str) -> Any:
    """Convert a value that carries units, or a list of such values, to plain numbers in `unit`.

    A value without units is returned as it is. `key` names the value in the `BadValue` raised if it cannot be
    converted.
    """
    if type(value) in _PLAIN:
        return value
    if np.ma.is_masked(value):
        raise BadValue(f"{key} has masked values. Fill them, or leave them out with .compressed().", key)
    if getattr(value, "unit", None) is not None and hasattr(value, "quantity"):  # This is an astropy column.
        value = value.quantity
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if kind == "b" and unit == "ms" and np.ndim(value):
        raise BadValue(f"{key} holds True and False, as a binned raster does. Give the times themselves.", key)
    if kind == "M" or isinstance(value, _DATES):
        raise BadValue(f"{key} = {quoted(value)} is a date or a clock time. Subtract the start of the recording.", key)
    if kind == "m" or isinstance(value, _TIME_DIFFERENCES) or _has_units(value):
        return _converted(value, unit, key)
    if isinstance(value, list | tuple) or (kind == "O" and np.ndim(value) == 1):
        return value if set(map(type, value)) <= _PLAIN else _of_items(list(value), unit, key)
    return value


def _is_brians(value: Any) -> bool:
    return hasattr(getattr(value, "dim", None), "get_dimension")


def _has_units(value: Any) -> bool:
    return _is_brians(value) or any(hasattr(value, name) for name in ("rescale", "m_as", "to_value"))


def _of_items(items: list[Any], unit: str, key: str) -> list[Any]:
    converted = [in_unit(each, unit, key) for each in items]
    if len({new is old for new, old in zip(converted, items, strict=True)}) > 1:
        raise BadValue(f"Some of {key} carry units and others do not. Give units to all, or to none.", key)
    return converted


def _converted(value: Any, unit: str, key: str) -> Any:
    wanted = f"in {unit}" if unit in _UNITS else "as plain numbers, which this model and parameter take"
    try:
        target = _UNITS[unit]
        numbers = np.asarray(_in_si(value, target), dtype=float) / target.size
    except Exception as error:  # Each library raises its own kinds of error.
        found = f"{key} = {quoted(value)} has units that do not fit"
        raise BadValue(f"{found}. Give it {wanted}.", key) from error
    # Neo stores a signal as a matrix with one column.
    numbers = without_rounding_noise(numbers[:, 0] if numbers.shape[1:] == (1,) else numbers)
    return numbers if numbers.ndim else float(numbers)


def _in_si(value: Any, target: _Unit) -> Any:
    if _is_brians(value):
        if [value.dim.get_dimension(base) for base in ("m", "kg", "s", "A", "K", "mol", "cd")] != [
            *target.powers,
            0,
            0,
            0,
        ]:
            raise ValueError("other dimensions")
        return np.asarray(value)
    if hasattr(value, "rescale"):  # Convert to float64 first, because rescaling float32 would lose digits.
        return (value.magnitude.astype(float) * value.units).rescale(target.in_base_units).magnitude
    if _has_units(value):
        return value.m_as(target.in_base_units) if hasattr(value, "m_as") else value.to_value(target.in_base_units)
    if target is not _UNITS["ms"] or str(getattr(value, "dtype", "")) == "timedelta64":
        raise ValueError("not a time")
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1)
    return np.asarray(value) / np.timedelta64(1, "s")
