"""`plot`, and the table of the panels that it can draw."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hhdma_core.errors import BadValue, quoted
from hhdma_core.measures.reliability import WIDTH
from hhdma_core.parameters import Parameter
from hhdma_core.plotting import ensemble, neurons, precision, sweeps
from hhdma_core.plotting.drawing import Axes, Drawing, series_of
from hhdma_core.result import CURVE_UNITS, Result
from hhdma_core.studies.sweeps import MEASURE_UNITS, SPIKE, Sweep
from hhdma_core.support.notebooks import optional_module

RESULT_PANELS: dict[str, Callable[[Axes, Drawing], None]] = {
    **{name: partial(ensemble.curve, name=name) for name in CURVE_UNITS},
    "traces": neurons.traces,
    "raster": neurons.raster,
    "phase": neurons.phase,
    "gates": neurons.gates,
    "conductances": partial(neurons.channels, is_current=False),
    "currents": partial(neurons.channels, is_current=True),
    "intervals": neurons.intervals,
    "jitter": precision.jitter,
    "budget": precision.budget,
    "sensitivity": precision.sensitivity,
    "phase_response": precision.phase_curve,
    "activity": precision.activity,
}
_OF_A_RESULT = "mu_v", "sigma_l", "sigma_g", "S", "Z_l", "Z_g"
_OF_A_SWEEP = "jitter_l", "jitter_g", "time", "probability", "S_max", "steady_rate"
_NOT_OVER_THE_RUN = "Z_l", "Z_g", "phase", "intervals", "jitter", "budget", "phase_response"
_TIME = Parameter("near", "", "", None, "{t}", 0, 1e7, optional=True)


def _checked_panels(results: Sequence[Result | Sweep], panels: Sequence[str] | None) -> list[str]:
    kind = Sweep if results and isinstance(results[0], Sweep) else Result
    if not results or (misfits := [each for each in results if not isinstance(each, kind)]):
        found = f"plot cannot draw {quoted(misfits[0])} here" if results else "plot was given nothing to draw"
        remedy = 'Give either results or sweeps, as in plot(theory, simulation) or plot(theory, panels=["budget"])'
        raise BadValue(f"{found}. {remedy}.", "results")
    if len({tuple(getattr(each, "axes", ())) for each in results}) > 1:
        raise BadValue("The sweeps vary different parameters. Plot each by itself.", "results")
    known, usual = (MEASURE_UNITS, _OF_A_SWEEP) if kind is Sweep else (RESULT_PANELS, _OF_A_RESULT)
    names = [panels] if isinstance(panels, str) else list(panels or usual)
    if unknown := [each for each in names if each not in known]:
        raise BadValue(f"The panel {quoted(unknown[0])} is not known. Use one of {', '.join(known)}.", "panels")
    return names


def plot(
    *results: Result | Sweep,
    panels: Sequence[str] | None = None,
    spike: int = 1,
    near: float | None = None,
    xlim: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    log: str = "",
    width: float | None = None,
    plane: tuple[str, str] | None = None,
    moment: float | None = None,
) -> Any:
    """Draw results together, or sweeps, in a matplotlib figure. By default it has the paper's six panels.

    Parameters
    ----------
    *results : Result or Sweep
        What to draw. The budget, the sensitivity and the phase response are those of the first result's scenario.
    panels : sequence of str, optional
        For results: "mu_v", "sigma_l", "sigma_g", "S", "Z_l", "Z_g", "U0", "traces", "raster", "phase", "gates",
        "conductances", "currents", "intervals", "jitter", "budget", "sensitivity", "phase_response" and "activity".
        For sweeps: the names of their measures.
    spike : int, default 1
        The spike that the Z panels, the budget and the sensitivity show, counting from 1 at the input's onset.
    near : float, optional
        A time in ms. If it is given, the spike nearest to it is shown instead.
    xlim : (float, float) or mapping, optional
        The span of time, in ms, of the panels that show the whole run; or a horizontal range for each panel, by name.
    log : {"", "x", "y", "xy"}, default ""
        The logarithmic axes of a sweep.
    width : float, optional
        The width for the reliability in "activity", in ms. By default it is the model's time scale.
    plane : (str, str), optional
        The two variables of "phase". By default they are the model's first and last.
    moment : float, optional
        The time of the neurons in "phase", in ms. By default it is the spike's.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Its `axes` are in the order of the panels.

    Raises
    ------
    BadValue
        If results and sweeps are mixed, or a panel is not known.
    ImportError
        If matplotlib is not installed.
    """
    names, series = _checked_panels(results, panels), series_of(results)
    times = _TIME.check(near), replace(_TIME, key="moment").check(moment)
    drawing = Drawing(
        series, SPIKE.check(spike), times[0], plane, times[1], None if width is None else WIDTH.check(width)
    )
    if not isinstance(xlim, Mapping):
        xlim = {name: xlim for name in names if xlim and name not in _NOT_OVER_THE_RUN}
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows, pyplot = math.ceil(len(names) / columns), optional_module("matplotlib.pyplot", "plot")
    figure = pyplot.figure(figsize=(3.8 * columns, 2.8 * rows + 0.3), layout="constrained")
    panels_axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(names))]
    try:
        for axes, name in zip(panels_axes, names, strict=True):
            if isinstance(results[0], Sweep):
                sweeps.measure(axes, series, name)
                axes.set(**{f"{letter}scale": "log" for letter in "xy" if letter in log})
            else:
                RESULT_PANELS[name](axes, replace(drawing, xlim=xlim.get(name)))
            axes.set(**({"xlim": xlim[name]} if name in xlim else {}))
    except BadValue:
        pyplot.close(figure)  # Otherwise a notebook would show the half-drawn figure.
        raise
    _add_legend(figure, [each for each in panels_axes if not each.get_legend()], results)
    return figure


def _add_legend(figure: Any, panels: list[Axes], results: Sequence[Result | Sweep]) -> None:
    """Put one legend over the figure, and say under it if a result has a warning."""
    keys = {label: key for axes in panels for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if keys:
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=min(len(keys), 3), frameon=False)
    if doubted := [each.label for each in series_of(results) if getattr(each.outcome, "warnings", None)]:
        figure.supxlabel(f"Not to be trusted here: {'; '.join(doubted)}. See the warnings.", fontsize="small")
