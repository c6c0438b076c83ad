"""A sweep's measures, as curves for one parameter and as maps for two."""

from collections.abc import Sequence

import numpy as np

from hhdma_core.plotting.drawing import Axes, Series, label_of
from hhdma_core.studies.sweeps import MEASURE_NAMES, MEASURE_UNITS, Sweep


def _parameter_label(found: Sweep, key: str) -> str:
    parameter = found.scenario.parameters[key]
    return label_of(parameter.symbol or parameter.label, parameter.unit)


def measure(axes: Axes, all_series: Sequence[Series], name: str) -> None:
    """Draw a measure of each sweep. A map shows only the first sweep. Doubtful points get a cross."""
    first: Sweep = all_series[0].outcome
    label = label_of(MEASURE_NAMES[name][0], first.scenario.neuron.unit(MEASURE_UNITS[name]))
    across, *up = (_parameter_label(first, key) for key in first.axes)
    axes.set(xlabel=across, ylabel=up[0] if up else label)
    if up:
        axes.figure.colorbar(axes.pcolormesh(*first.axes.values(), getattr(first, name).T), label=label)
        axes.scatter(*(each[first.doubtful] for each in np.meshgrid(*first.axes.values(), indexing="ij")), 12, "r", "x")
        return
    for series in all_series:
        found = series.outcome
        (x,), y = found.axes.values(), getattr(found, name)
        if found.trials:
            axes.errorbar(x, y, abs(found.intervals[name] - y), fmt="o", color=series.colour, label=series.label)
        else:
            axes.plot(x, y, **series.style)
        if found.doubtful.any():
            axes.scatter(
                x[found.doubtful], y[found.doubtful], 24, series.colour, "x", label=f"{series.label}, doubtful"
            )
