"""Formats symbols with subscripts, numbers and HTML attributes."""

import math
import re
from functools import lru_cache
from typing import Any

from dash import html

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SUBSCRIPT = re.compile(r"_([^\W_]+)")


def rich(text: str) -> list[Any]:
    """Turn text into Dash components, in which the letters and digits after each "_" are a subscript."""
    return [html.Sub(part) if index % 2 else part for index, part in enumerate(_SUBSCRIPT.split(text)) if part]


@lru_cache(maxsize=512)
def markup(text: str) -> str:
    """Turn "_" subscripts into Plotly's markup. Nothing is escaped, so never pass it a user's text."""
    return _SUBSCRIPT.sub(r"<sub>\1</sub>", text)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def significant(value: float, digits: int = 3) -> str:
    """Format a number with this many significant digits, or as a dash if it is not finite."""
    if not math.isfinite(value):
        return "–"
    number, _, power = f"{value:#.{digits}g}".partition("e")
    exponent = f"×10{str(int(power)).translate(_RAISED)}" if power else ""
    return number.rstrip(".").replace("-", "−") + exponent if value else "0"


def data(**attributes: Any) -> dict[str, Any]:
    """Return data-* attributes, by which the scripts find elements."""
    return {f"data-{name}": value for name, value in attributes.items()}


def aria(**attributes: Any) -> dict[str, Any]:
    return {f"aria-{name}": value for name, value in attributes.items()}
