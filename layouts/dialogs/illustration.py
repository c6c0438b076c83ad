"""The picture at the top of the dialog "What am I looking at?". Its curves come from a simulation."""

import base64
from functools import cache

import numpy as np

from hhdma_core import Scenario, SingleSpike, simulate
from hhdma_core.support.arrays import Floats

DESCRIPTION = (
    "One input reaches several noisy neurons. Their spikes come at slightly different times. "
    "The average of a hundred such neurons is far more punctual."
)
_INK, _ONE, _MEAN = "#17202b", "#d55e00", "#0072b2"
_SCENARIO = Scenario(0.6, input=SingleSpike(6, 14), duration=22)
_SHOWN = 13.0, 22.0  # ms
_COUNT = 4


def _curve(t: Floats, y: Floats, left: float, width: float, colour: str) -> str:
    """Return an SVG polyline of `y`, whose values run from 0 to 1, against the times `t`."""
    kept = t >= _SHOWN[0]
    points = zip(left + width * (t[kept] - _SHOWN[0]) / np.ptp(_SHOWN), 170 - 120 * y[kept], strict=True)
    listed = " ".join(f"{x:.1f},{height:.1f}" for x, height in points)
    return f'<polyline points="{listed}" fill="none" stroke="{colour}" stroke-width="2" opacity="0.85"/>'


def _words(x: float, title: str, remark: str) -> str:
    return f'<text x="{x}" y="26" font-weight="bold">{title}</text><text x="{x}" y="204" font-size="14">{remark}</text>'


def _arrow(x: float) -> str:
    return f'<path d="M{x},112h30m-9,-7l9,7l-9,7" fill="none" stroke="{_INK}" stroke-width="2"/>'


def _neurons(x: float) -> str:
    angles = np.arange(6) * np.pi / 3
    places = list(zip(x + 56 * np.cos(angles), 112 + 56 * np.sin(angles), strict=True))
    links = "".join(f"M{a:.0f},{b:.0f}L{c:.0f},{d:.0f}" for k, (a, b) in enumerate(places) for c, d in places[:k])
    bodies = "".join(f'<circle cx="{a:.0f}" cy="{b:.0f}" r="13" fill="{_ONE}"/>' for a, b in places)
    return f'<path d="{links}" stroke="#b4bcc8" stroke-width="1.5"/>{bodies}'


@cache
def illustration() -> str:
    """Return the picture as an SVG in a data URL."""
    trials = [simulate(_SCENARIO, 1, seed) for seed in range(_COUNT)]
    first = trials[0]
    assert first.samples

    def scaled(voltage: Floats) -> Floats:
        return (voltage + 78) / 120

    parts = [
        _words(70, "One input", "the same for all"),
        _curve(first.t, 0.1 + 0.5 * first.current / first.current.max(), 20, 100, _INK),
        _arrow(128),
        _words(240, "N noisy neurons", "noise β, coupling J"),
        _neurons(240),
        _arrow(322),
        _words(450, "Single neurons", "each fires at its own time"),
        *(_curve(first.samples.t, scaled(trace), 365, 170, _ONE) for trace in first.samples.traces),
        _arrow(548),
        _words(680, "The average of 100", f"{_COUNT} trials, almost alike"),
        *(_curve(each.t, scaled(each.mu_v), 592, 170, _MEAN) for each in trials),
    ]
    style = f'font-family="Helvetica, Arial, sans-serif" font-size="16" text-anchor="middle" fill="{_INK}"'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 780 220" {style}>{"".join(parts)}</svg>'
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
