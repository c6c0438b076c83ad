"""The paper's six panels, and any other curve of a result."""

import math

import numpy as np

from hhdma_core.plotting.drawing import Axes, Drawing, write_note
from hhdma_core.result import CURVE_SYMBOLS, CURVE_UNITS


def curve(axes: Axes, drawing: Drawing, name: str) -> None:
    for series in drawing.series:
        result = series.outcome
        axes.plot(result.t, getattr(result, name), **series.style)
        if name in result.intervals:
            axes.fill_between(result.t, *result.intervals[name], color=series.colour, alpha=0.25, linewidth=0)
    drawing.against_time(axes, CURVE_SYMBOLS[name], CURVE_UNITS[name])
    if name.startswith("Z") and not drawing.xlim:
        _show_the_chosen_spike(axes, drawing, "jitter_l" if name == "Z_l" else "jitter_g")
    _fit_height(axes, drawing, name)


def _show_the_chosen_spike(axes: Axes, drawing: Drawing, width: str) -> None:
    ends = []
    for firing in (each for each in drawing.firings if getattr(each, width) > 0):
        # With a wide jitter, the mean voltage fires later than the neurons' mean time.
        reach = 4 * getattr(firing, width) + firing.jitter_l**2 / drawing.first.scenario.neuron.time_scale
        ends += [firing.time - reach, firing.time + reach]
    if ends:
        axes.set_xlim(min(ends), max(ends))
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.locator_params(axis="x", nbins=4)


def _fit_height(axes: Axes, drawing: Drawing, name: str) -> None:
    """Fit the vertical axis to what is in view. A result with a warning counts only if all have one."""
    results, (start, end) = [each.outcome for each in drawing.series], axes.get_xlim()
    believed = [each for each in results if not each.warnings] or results
    shown = np.concatenate([getattr(each, name)[(each.t >= start) & (each.t <= end)] for each in believed])
    low, high = (extreme.reduce(shown, initial=math.nan) for extreme in (np.fmin, np.fmax))
    if math.isnan(low):
        write_note(axes, "This is undefined here. The result's notes say why.")
    elif high > low:
        low = low if name == "mu_v" else min(low, 0)
        axes.set_ylim(low - 0.05 * (high - low), high + 0.1 * (high - low))
