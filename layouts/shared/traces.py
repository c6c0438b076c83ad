"""Plotly traces and axes as plain dicts, which are thirty times quicker to build than a `go.Figure`.

A trace carries a role in `meta`; the browser gives each role its colour for the current theme.
"""

import base64
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.support.thinning import extremes, thin
from layouts.shared.text import markup

Trace = dict[str, Any]
Figure = dict[str, Any]  # Plotly's `data` and `layout`; assets/scripts/state/types.js lists the other keys
# An overlay's `data` goes behind the figure's own. It may also replace the figure's axes (`layout`) and `note`.
Overlay = dict[str, Any]
Span = tuple[float, float]
BAND = 2  # the theory's band and ellipse reach this many standard deviations
FAINT = 0.33  # the opacity of a theory that is not to be believed
_DASHES = {"dma2": "dot", "timing": "dash", "law": "dash"}


def packed(values: Any, dtype: str = "f4") -> dict[str, str]:
    return {"dtype": dtype, "bdata": base64.b64encode(np.asarray(values, dtype=f"<{dtype}").tobytes()).decode()}


def _times(t: Floats, frame: Span) -> dict[str, str]:
    """Pack times as float32, or as float64 if the frame is so narrow and late that float32 would be too coarse."""
    return packed(t, "f4" if frame[1] - frame[0] > 1e-3 * abs(frame[1]) else "f8")


class Thinner:
    """Makes traces against the times `t`, keeping only enough points for about a pixel's detail inside the frame."""

    def __init__(self, t: Floats, frame: Span, slivers: int = 260) -> None:
        self.t, self.frame, self.slivers = t, frame, slivers
        first, last = np.searchsorted(t, frame)
        self.inside = slice(max(first - 1, 0), last + 1)

    def pick(self, y: Floats) -> Ints:
        return thin(self.t, np.ascontiguousarray(y), float(self.frame[0]), float(self.frame[1]), self.slivers)

    def line(self, y: Floats, role: str, name: str, **options: Any) -> Trace:
        picked = self.pick(y)
        return line(_times(self.t[picked], self.frame), packed(y[picked]), role, name, **options)

    def band(self, low: Floats, high: Floats, role: str) -> Trace:
        lower, upper = self.pick(low)[::-1], self.pick(high)
        outline = _times(self.t[np.append(upper, lower)], self.frame), packed(np.append(high[upper], low[lower]))
        return area(*outline, role)


def line(x: Any, y: Any, role: str, name: str, **options: Any) -> Trace:
    style = {"dash": _DASHES.get(role, "solid")}
    return {"x": x, "y": y, "mode": "lines", "meta": role, "name": markup(name), "line": style, **options}


def area(x: Any, y: Any, role: str) -> Trace:
    return {"x": x, "y": y, "mode": "none", "fill": "toself", "meta": role, "hoverinfo": "skip"}


def markers(x: Floats, y: Floats, role: str, symbol: str, size: float, dtype: str = "f8", **options: Any) -> Trace:
    style = {"symbol": symbol, "size": size, "line": {"width": 1.3 * symbol.endswith("open")}}
    points = {"x": packed(x, dtype), "y": packed(y)}
    return {**points, "mode": "markers", "marker": style, "meta": role, "hoverinfo": "skip", **options}


def thin_line(trace: Trace, width: float, opacity: float) -> Trace:
    """Return the trace as a faint line, with `width` as a share of the usual width.

    It has no hover label, because there are too many such lines.
    """
    return trace | {"line": trace["line"] | {"width": width}, "opacity": opacity, "hoverinfo": "skip"}


def axis(title: str, span: Span | None = None, **options: Any) -> dict[str, Any]:
    return {"title": {"text": markup(title)}, **({"range": list(map(float, span))} if span else {}), **options}


def round_span(curves: Iterable[Any], from_zero: bool = False, least: float = 0.0, steps: int = 4) -> Span:
    """Return an axis range that holds the curves. It is rounded outwards, so that it seldom changes during a drag."""
    ends = [end for curve in curves for end in extremes(np.ascontiguousarray(curve, float)) if math.isfinite(end)]
    ends = ends + [0.0] * from_zero or [0.0]
    low, high = min(ends), max(ends)
    if high - low <= max(least, 1e-9 * abs(high)):
        reach = least or abs(high) / 2 or 1.0
        low, high = (0.0, reach) if from_zero else (low - reach / 2, high + reach / 2)
    rough = (high - low) / steps
    power = 10.0 ** math.floor(math.log10(max(rough, 1e-300)))
    step = next((size * power for size in (1, 2, 5) if size * power >= rough * 0.7), 10 * power)
    low, high = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
    return low - 0.02 * (high - low), high + 0.02 * (high - low)
