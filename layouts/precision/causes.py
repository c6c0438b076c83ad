"""The panels that say why a spike is imprecise: its budget, and its sensitivity or the phase response."""

import html
import math
from typing import NamedTuple

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.inputs import ConstantCurrent
from hhdma_core.result import Result
from hhdma_core.studies.budget import (
    SPREAD,
    JitterBudget,
    Sensitivity,
    budget_at,
    budget_doubts,
    index_near,
    index_of_spike,
    noise_free_voltage,
    sensitivity_at,
)
from hhdma_core.studies.steady_cycle import PhaseResponse, response_to_steady_input
from hhdma_core.support.arrays import Floats
from layouts.explorer.scene import Scene
from layouts.explorer.time_axes import add_strip, on_the_time_axis
from layouts.neurons.panels import series_role
from layouts.shared.text import significant, with_unit
from layouts.shared.traces import FAINT, Figure, Span, Thinner, Trace, area, axis, line, packed, round_span

_STRIP = 0.24  # the voltage's share of the sensitivity's height


class Causes(NamedTuple):
    """The chosen spike's budget, with the lead's verdict, and its sensitivity."""

    budget: JitterBudget
    sensitivity: Sensitivity


def causes_of(scene: Scene, result: Result) -> Causes:
    """Return the causes for the lead or the pin, or raise a `BadValue` that says in a few words why there are none."""
    scenario, firing = result.scenario, scene.firing_of(result)
    try:
        index = index_near(scenario, firing) if firing else index_of_spike(scenario, 1)
    except BadValue:
        raise BadValue("Without noise the neuron does not fire, so there is no spike to explain.") from None
    if index is None:
        raise BadValue("The noise itself makes this spike, so there is none to explain without it.")
    budget = budget_at(scenario, index)
    budget.warnings = budget_doubts(budget, result, firing)
    return Causes(budget, sensitivity_at(scenario, index))


def _pinned_causes(scene: Scene) -> Causes | None:
    try:
        return causes_of(scene, scene.pinned) if scene.pinned and not scene.shows_earlier_model else None
    except BadValue:
        return None


def notes(scene: Scene) -> list[str]:
    try:
        budget = causes_of(scene, scene.lead).budget
    except BadValue:
        return []
    return [*budget.warnings, *budget.notes]


def _bar(length: float, low: float, high: float, role: str, is_faint: bool) -> list[Trace]:
    outline = packed([0, length, length, 0, 0], "f8"), packed([low, low, high, high, low])
    traces = [area(*outline, role), line(*outline, role, "", hoverinfo="skip")]
    return [each | {"opacity": FAINT} if is_faint else each for each in traces]


def _bar_label(budget: JitterBudget, source: str) -> str:
    share = budget.get(source, 0) / budget.jitter**2 if budget.jitter else 0.0
    return f" {html.escape(budget.label(source))}: {'under 1%' if 0 < share < 0.005 else format(share, '.0%')}"


def _budget_heading(scene: Scene, budget: JitterBudget) -> str:
    model = scene.scenario.neuron
    heading = f"Spike at {model.time_text(budget.time, 1)} {model.time_unit}; together {significant(budget.jitter)}"
    of_one_cell = f"; {significant(budget.trial_to_trial)} from trial to trial" * bool(budget[SPREAD])
    return f"{heading} {model.time_unit}{of_one_cell}"


def budget(scene: Scene) -> Figure:
    """Return a bar for each source's variance, with a thin grey bar under it for the pin's."""
    title = with_unit("variance of the firing time", scene.scenario.neuron.unit("{t}²"))
    layout = {"xaxis": axis(title, (0, 1), fixedrange=True), "yaxis": axis("", (-1, 0), tickvals=[], fixedrange=True)}
    try:
        own, pinned = causes_of(scene, scene.lead).budget, (found := _pinned_causes(scene)) and found.budget
    except BadValue as refusal:
        return {"data": [], "layout": layout, "note": str(refusal)}
    listed = list(dict.fromkeys([*own, *(pinned or ())]))
    if not (sources := [each for each in listed if own.get(each) or (pinned and pinned.get(each))]):
        return {"data": [], "layout": layout, "note": "Without noise there is no jitter."}
    data = []
    for row, source in enumerate(sources):
        role, bottom = series_role(listed.index(source)), -row - (0.75 if pinned else 0.9)
        data += _bar(own.get(source, 0), bottom, -row - 0.48, role, bool(own.warnings))
        data += _bar(pinned.get(source, 0), -row - 0.95, -row - 0.82, "pinned", bool(pinned.warnings)) if pinned else []
    labels = {"text": [_bar_label(own, each) for each in sources], "textposition": "middle right", "hoverinfo": "skip"}
    places = {"x": packed(np.zeros(len(sources))), "y": packed(-0.26 - np.arange(len(sources)))}
    data.append({**places, **labels, "mode": "text", "meta": "ink"})
    layout["xaxis"]["range"] = list(round_span([list(each.values()) for each in filter(None, (own, pinned))], True))
    layout["yaxis"]["range"] = [-max(len(sources), 3), 0]
    setting = (
        "Doubtful at this noise: the parts may not add up to the jitter"
        if own.warnings
        else _budget_heading(scene, own)
    )
    return {"data": data, "layout": layout, "setting": setting}


def _advance_axis(scene: Scene, curves: list[Floats]) -> dict[str, object]:
    title = with_unit("Δt", scene.scenario.neuron.unit("{t}/{v}"))
    return axis(title, round_span(curves, from_zero=True), domain=[_STRIP + 0.07, 1], fixedrange=True)


def _add_voltage(scene: Scene, figure: Figure, thinner: Thinner, voltage: Floats) -> None:
    low, high = round_span([voltage], steps=8)
    ends = [float(f"{end:.6g}") for end in (low + (high - low) / 52, high - (high - low) / 52)]
    key = with_unit("voltage", scene.scenario.neuron.voltage_unit)
    add_strip(figure, thinner.line(voltage, "orbit", "voltage"), ends, _STRIP, key)


def shown_response(scene: Scene, result: Result | None) -> PhaseResponse | None:
    """Return the result's phase response, if the panel shows that in place of the sensitivity."""
    return response_to_steady_input(result.scenario) if result and scene.settings["phase_curve"] else None


def _phase_response(scene: Scene, own: PhaseResponse) -> Figure:
    pinned = None if scene.shows_earlier_model else shown_response(scene, scene.pinned)
    shown = [*([(pinned, "pinned", scene.pinned_label)] if pinned else []), (own, "ink", "advance")]
    data = [Thinner(each.phase, (0, 1), 260 * scene.detail).line(each.advance, *look) for each, *look in shown]
    x = axis("phase of the kick", (0, 1), fixedrange=True)
    layout = {"xaxis": x, "yaxis": _advance_axis(scene, [each.advance for each, *_ in shown])}
    period = f"period {significant(own.period, 4)} {scene.scenario.neuron.time_unit}"
    setting = f"Phase response{' of the ensemble' * scene.scenario.is_coupled} once the firing has settled; {period}"
    figure = {"data": data, "layout": layout, "setting": setting, "in_python": "phase_response"}
    _add_voltage(scene, figure, Thinner(own.phase, (0, 1), 260 * scene.detail), own.voltage)
    return figure


def _remembered(scene: Scene, shown: list[Sensitivity]) -> Span:
    """Return the span of time in which a kick matters, unless the user has zoomed."""
    unit = 5 * scene.scenario.neuron.time_scale
    start, end = min(each.memory_start for each in shown), max(each.time for each in shown)
    return scene.zooms.get("t", (math.floor(start / unit) * unit, math.ceil(end / unit + 0.5) * unit))


def sensitivity(scene: Scene) -> Figure:
    if response := shown_response(scene, scene.lead):
        return _phase_response(scene, response)
    try:
        own, pinned = causes_of(scene, scene.lead).sensitivity, _pinned_causes(scene)
    except BadValue as refusal:
        return on_the_time_axis(scene, [], _advance_axis(scene, [])) | {"note": str(refusal)}
    frame, is_coupled = _remembered(scene, [own, *([pinned.sensitivity] if pinned else [])]), scene.scenario.is_coupled
    curves = [(pinned.sensitivity.t, pinned.sensitivity.advance, "pinned", scene.pinned_label)] if pinned else []
    curves += [(own.t, own.advance_of_all, "series1", "kick to all")] * is_coupled
    curves += [(own.t, own.advance, "ink", "kick to one" if is_coupled else "advance")]
    thinners = [Thinner(t, frame, 260 * scene.detail) for t, *_ in curves]
    data = [thinner.line(y, role, name) for thinner, (_, y, role, name) in zip(thinners, curves, strict=True)]
    y = _advance_axis(scene, [y[thinner.inside] for thinner, (_, y, *_) in zip(thinners, curves, strict=True)])
    figure, (t, voltage) = on_the_time_axis(scene, data, y), noise_free_voltage(scene.scenario)
    figure["layout"]["xaxis"]["range"] = list(frame)
    _add_voltage(scene, figure, Thinner(t, frame, 260 * scene.detail), voltage)
    figure["keys"][:0] = [(role, name) for *_, role, name in curves[-2:]] * is_coupled
    model = scene.scenario.neuron
    figure["setting"] = (
        f"The advance Δt that a kick at t gives the spike at {model.time_text(own.time, 1)} {model.time_unit}"
    )
    if isinstance(scene.scenario.input, ConstantCurrent) and scene.settings["phase_curve"]:
        figure["setting"] += "; the firing is not steady"
    return figure
