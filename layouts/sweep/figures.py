"""The figures of a sweep: curves for one parameter, heat maps for two."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhdma_core.result import METHOD_LABELS
from hhdma_core.scenario import Scenario
from hhdma_core.studies.small_coupling import SmallCouplingLaws
from hhdma_core.studies.sweeps import BEST, MEASURE_NAMES, MEASURE_UNITS, Sweep
from hhdma_core.support.arrays import Floats
from hhdma_core.support.thinning import extremes
from layouts.shared.text import markup, significant, with_unit
from layouts.shared.traces import FAINT, Figure, Trace, axis, line, packed, round_span

# These measures have square markers, as in the paper's figures.
SQUARES = "jitter_l", "S_prime_max"
# With the best method, each point's role and marker show where it comes from.
BY_METHOD = {"dma": ("dma", "circle"), "timing": ("timing", "triangle-down"), "simulation": ("live", "star")}
_PLAIN = "#7fb8b5"
GAP_SYMBOLS = {"no spike": "x-thin-open", "diverged": "triangle-up", "impossible": "line-ew-open"}


@dataclass(frozen=True)
class SweepScene:
    """Everything that a sweep's figures are drawn from.

    If the best method is shown, it is the first of `theories`. `link` opens the base scenario in the explorer.
    A click on a point adds that point's values to the link.
    """

    theories: list[Sweep]
    logs: list[bool]
    link: str
    simulation: Sweep | None = None
    laws: SmallCouplingLaws | None = None
    is_outdated: bool = False  # the simulation is from before the model's file changed

    @property
    def theory(self) -> Sweep:
        return self.theories[0]

    @property
    def has_best(self) -> bool:
        return self.theory.method == BEST

    @property
    def sweeps(self) -> list[Sweep]:
        return [*self.theories, *([self.simulation] if self.simulation else [])]

    @property
    def believed(self) -> list[Sweep]:
        """The sweeps, without the theories that are only drawn faintly behind the best method."""
        return [each for each in self.sweeps if not self.has_best or each is self.theory or each.trials]

    def parameter_axis(self, index: int) -> dict[str, Any]:
        parameter = self.theory.scenario.parameters[list(self.theory.axes)[index]]
        values = list(self.theory.axes.values())[index]
        margin = 0.04 * float(np.ptp(values)) or 0.5
        scale = _logarithmic(values) if self.logs[index] else {"range": [values[0] - margin, values[-1] + margin]}
        return axis(with_unit(parameter.symbol or parameter.label, parameter.unit), fixedrange=True, **scale)

    def measure_title(self, names: tuple[str, ...]) -> str:
        unit = self.theory.scenario.neuron.unit(MEASURE_UNITS[names[0]])
        return with_unit(", ".join(MEASURE_NAMES[name][0] for name in names), unit)

    def finished(self, traces: list[Trace], **layout: Any) -> Figure:
        opens = {"link": self.link, "keys": list(self.theory.axes)}
        return {"data": traces, "layout": {"xaxis": self.parameter_axis(0), **layout}, "opens": opens}


def _logarithmic(values: Any) -> dict[str, Any]:
    """Return the options of a logarithmic axis, with ticks at the powers of ten, and more if the range is short."""
    low, high = values[values > 0].min(), values[values > 0].max()
    steps = (1,) if high > 200 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [step * 10.0**power for power in powers for step in steps]
    return {"type": "log", "tickvals": ticks, "tickformat": ".5~g"}


def _markers(x: Any, y: Any, role: str, name: str, symbol: str, size: int, **options: Any) -> Trace:
    style = {"symbol": symbol, "size": size, "line": {"width": 1.5 * symbol.endswith("open")}}
    points = {"x": packed(x, "f8"), "y": packed(y, "f8")}
    return {
        **points,
        "mode": "markers",
        "meta": role,
        "name": markup(name),
        "marker": style,
        "cliponaxis": False,
        **options,
    }


def _gap_marks(sweep: Sweep, heights: Any, size: int, named: bool, **options: Any) -> list[Trace]:
    x = np.meshgrid(*sweep.axes.values(), indexing="ij")[0]
    heights = np.broadcast_to(heights, x.shape)
    role, prefix = (sweep.method, f"{METHOD_LABELS[sweep.method]}: ") if named else ("gap", "")
    return [
        _markers(x[marked], heights[marked], role, prefix + status, symbol, size, hoverinfo="name", **options)
        for status, symbol in GAP_SYMBOLS.items()
        if (marked := sweep.status == status).any()
    ]


def _values(sweep: Sweep, name: str) -> Floats:
    values: Floats = getattr(sweep, name)
    return np.where(sweep.status == "no spike", 0.0, values) if name == "probability" else values


def needs_centre(sweep: Sweep) -> Any:
    """Whether, at each point, δt_g is undefined and the jitter of the centre can stand in for it."""
    return np.isnan(sweep.jitter_g) & ~np.isnan(sweep.jitter_centre)


def _error_bars(sweep: Sweep, name: str, chosen: Any = slice(None)) -> dict[str, Any]:
    found, (low, high) = _values(sweep, name)[chosen], sweep.intervals[name][:, chosen]
    return {"error_y": {"array": packed(np.nan_to_num(high - found)), "arrayminus": packed(np.nan_to_num(found - low))}}


def _best_markers(sweep: Sweep, name: str) -> list[Trace]:
    (x,), values, traces = sweep.axes.values(), _values(sweep, name), []
    for (method, (role, shape)), is_doubtful in itertools.product(BY_METHOD.items(), (False, True)):
        if (chosen := (sweep.methods == method) & (sweep.doubtful == is_doubtful)).any():
            label = ("Sample" if role == "live" else METHOD_LABELS[method]) + ", doubtful" * is_doubtful
            bars = _error_bars(sweep, name, chosen) if role == "live" else {}
            traces.append(_markers(x[chosen], values[chosen], role, label, shape + "-open" * is_doubtful, 10, **bars))
    return traces


def curve_figure(scene: SweepScene, names: tuple[str, ...], log_y: bool = False) -> Figure:
    """Return the curves of one measure, or of two measures on the same axis."""
    theory, simulation = scene.theory, scene.simulation
    (x,), traces, shown = theory.axes.values(), [], []
    believed = scene.believed
    for name in names:
        shape, symbol = "square" if name in SQUARES else "circle", f"{MEASURE_NAMES[name][0]}, " * (len(names) > 1)
        for each in scene.theories:
            values, label = _values(each, name), symbol + METHOD_LABELS[each.method]
            traces.append(line(packed(x, "f8"), packed(values, "f8"), each.method, label, hoverinfo="skip"))
            traces[-1]["line"]["width"] = 0.6
            if scene.has_best:  # The ticked theories stay as faint lines, which show where they fail.
                traces[-1] |= {} if each is scene.theory else {"opacity": FAINT}
                continue
            for chosen, style, remark in ((~each.doubtful, shape, ""), (each.doubtful, f"{shape}-open", ", doubtful")):
                traces.append(_markers(x[chosen], values[chosen], each.method, label + remark, style, 7))
            shown.append(values)
        if scene.has_best:
            traces += _best_markers(theory, name)
            shown += [_values(theory, name), *theory.intervals[name]]
        if scene.laws and name in ("jitter_l", "jitter_g", "S_max", "S_prime_max"):
            J = np.linspace(0, max(x[-1], 0), 60)[1 if scene.logs[0] else 0 :]
            J = J[x[0] <= J]
            traces.append(line(packed(J), packed(scene.laws.curves(J)[name]), "law", "Small-J law", hoverinfo="skip"))
        if simulation:
            (at,), found, (low, high) = simulation.axes.values(), _values(simulation, name), simulation.intervals[name]
            traces.append(
                _markers(at, found, "simulation", f"{symbol}Simulation", shape, 8, **_error_bars(simulation, name))
            )
            shown += [found, low, high] if (simulation.trials or 0) >= 10 else [found]
    for each in believed if "jitter_g" in names else ():
        if (chosen := needs_centre(each)).any():
            (at,), label = each.axes.values(), f"{METHOD_LABELS[each.method]}, jitter of the centre"
            bars = _error_bars(each, "jitter_centre", chosen) if each.intervals else {}
            traces.append(_markers(at[chosen], each.jitter_centre[chosen], each.method, label, "diamond", 10, **bars))
            shown.append(each.jitter_centre[chosen])
    shown += [np.array([0.0, 1.0])] * (names[0] == "probability")
    span = round_span(
        shown,
        from_zero=names[0].startswith(("jitter", "rate", "steady_rate", "cv")),
        least=0.004 * names[0].startswith("S"),
    )
    y = axis(scene.measure_title(names), span, fixedrange=True)
    if log_y and (shown[0] > 0).any():
        y = axis(scene.measure_title(names), fixedrange=True, **_logarithmic(np.concatenate(shown)))
    figure = scene.finished(traces, yaxis=y)
    # Marks for points without a value lie on a strip of their own, below the scale, in a row for each method.
    if gapped := [each for each in believed if np.isin(each.status, list(GAP_SYMBOLS)).any()]:
        for row, each in enumerate(gapped):
            traces += _gap_marks(
                each, row, 8, bool(each.trials) or (len(scene.theories) > 1 and not scene.has_best), yaxis="y2"
            )
        height = 0.07 * len(gapped)
        strip = axis("", (-0.5, len(gapped) - 0.5), domain=[0, height], visible=False, fixedrange=True)
        figure["layout"] |= {"yaxis": y | {"domain": [height + 0.05, 1]}, "yaxis2": strip}
        figure["layout"]["xaxis"]["anchor"] = "y2"
    return figure | _note(believed, names[0])


def _beyond_chance(sweep: Sweep, name: str) -> Floats:
    """Return a map's values. It has no error bars, so a simulated synchrony that may be chance is left out."""
    if not name.startswith("S") or not sweep.intervals:
        return _values(sweep, name)
    return np.where(sweep.intervals["S_prime_max"][0] <= 1e-12, np.nan, _values(sweep, name))


def _simulated_squares(simulation: Sweep, name: str, heat: Trace, of_theory: Floats) -> Trace:
    """Return a map's simulated points, and give the map a colour scale that it shares with them."""
    values, (x, y) = _beyond_chance(simulation, name), np.meshgrid(*simulation.axes.values(), indexing="ij")
    known = np.isfinite(values)
    low, high = round_span([values.ravel(), of_theory.ravel()], steps=50)
    heat |= {"zmin": low, "zmax": high}
    squares = _markers(x[known], y[known], "simulation", "Simulation", "square", 15)
    squares["marker"] |= {"color": values[known].tolist(), "colorscale": "Viridis", "cmin": low, "cmax": high}
    return squares


def map_figure(scene: SweepScene, name: str) -> Figure:
    theory = scene.theory
    (x, y), values = theory.axes.values(), _beyond_chance(theory, name).T
    heat = {
        "type": "heatmap", "x": packed(x, "f8"), "y": packed(y, "f8"), "colorscale": "Viridis", "hoverongaps": False,
        "z": packed(values, "f8") | {"shape": f"{len(y)},{len(x)}"}, "name": markup(MEASURE_NAMES[name][0]),
        "colorbar": {"title": {"text": markup(scene.measure_title((name,))), "side": "right"}, "thickness": 10},
    }  # fmt: skip
    size, (at_x, at_y) = max(3, min(9, 160 // max(len(x), len(y)))), np.meshgrid(x, y, indexing="ij")
    doubtful = theory.doubtful & (theory.status == "ok")
    dots = _markers(at_x[doubtful], at_y[doubtful], "doubt", "doubtful", "circle", max(3, size - 2), hoverinfo="skip")
    vertical = scene.parameter_axis(1)
    figure = scene.finished([heat, dots, *_gap_marks(theory, y, size, False)], yaxis=vertical)
    for method in ("timing", "simulation") if scene.has_best else ():
        chosen = (theory.methods == method) & ~doubtful & (theory.status == "ok")
        marks = _markers(at_x[chosen], at_y[chosen], "doubt", method, BY_METHOD[method][1], size + 1, hoverinfo="skip")
        figure["data"].append(marks)
    if scene.simulation:
        figure["data"].append(_simulated_squares(scene.simulation, name, heat, values))
    for shown, along, log in ((figure["layout"]["xaxis"], x, scene.logs[0]), (vertical, y, scene.logs[1])):
        ends = np.log10(along) if log else along
        half = (ends[-1] - ends[0]) / max(len(ends) - 1, 1) / 2 or 0.5
        shown |= {"range": [float(ends[0] - half), float(ends[-1] + half)], "showgrid": False}
    if not scene.simulation and (value := _constant(theory, name)) is not None:
        heat |= {"showscale": False, "colorscale": [[0, _PLAIN], [1, _PLAIN]]}
        number, unit = (
            theory.scenario.neuron.time_text(value) if name == "time" else significant(value),
            theory.scenario.neuron.unit(MEASURE_UNITS[name]),
        )
        where = "everywhere" if np.isfinite(values).all() else "wherever it is defined"
        figure["note"] = " ".join(filter(None, [MEASURE_NAMES[name][0], "=", number, unit, where])) + "."
    if any((np.isnan(_beyond_chance(each, name)) & ~np.isnan(_values(each, name))).any() for each in scene.sweeps):
        figure["setting"] = "Left out: simulated values within chance."
    return figure | _note(scene.sweeps, name)


def _constant(sweep: Sweep, name: str) -> float | None:
    """Return the measure's value if it is the same at every point, within the solver's error, and otherwise None."""
    low, high = extremes(np.ascontiguousarray(_values(sweep, name)).ravel())
    error = 1e-4 * (sweep.scenario.neuron.time_scale if name == "time" else abs(high)) + 1e-9
    return round((low + high) / 2, 9) if 0 <= high - low <= error < math.inf else None


def _note(sweeps: list[Sweep], name: str) -> dict[str, str]:
    if name == "cv" and not any(each.trials or (each.methods == "simulation").any() for each in sweeps):
        return {"note": "Only a simulation gives the CV."}
    if name == "jitter_g" and any(needs_centre(each).any() for each in sweeps):
        return {"setting": "◆ is the jitter of the centre." if len(sweeps[0].axes) == 1 else "In the gaps, see δt_c."}
    empty = all(np.isnan(_values(each, name)).all() and not (each.status == "pending").any() for each in sweeps)
    return {"note": "Undefined at every point."} if empty else {}


def usual_measures(scenario: Scenario) -> str:
    """Return the measures that are shown by default. A single input spike needs no rate and no CV."""
    left_out = {"jitter_centre", "rate", *(("steady_rate", "cv") if scenario.input.kind == "single" else ())}
    return ",".join(name for name in MEASURE_NAMES if name not in left_out)


def figures(scene: SweepScene, names: Iterable[str]) -> dict[str, Figure]:
    is_map = len(scene.theory.axes) > 1
    return {
        name: map_figure(scene, name) if is_map else curve_figure(scene, (name,), scene.logs[0] and "jitter" in name)
        for name in names
    }
