"""The panels that show how precise the spikes are, and why."""

import math

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.measures.activity import bin_edges, psth
from hhdma_core.measures.reliability import reliability, reliability_of_result
from hhdma_core.plotting.drawing import Axes, Drawing, label_of, plain, write_note
from hhdma_core.studies.budget import index_near, index_of_spike, judged_budget, sensitivity_at
from hhdma_core.studies.steady_cycle import phase_response
from hhdma_core.support.arrays import Floats


def jitter(axes: Axes, drawing: Drawing) -> None:
    """Draw one neuron's jitter as dots, and that of the ensemble's centre as diamonds."""
    for series in drawing.series:
        firings, style = series.outcome.firings, series.style | {"markersize": 4}
        numbers = np.arange(1, len(firings) + 1)
        axes.plot(numbers, [each.jitter_l for each in firings], marker="o", **style)
        if series.outcome.scenario.N > 1:
            style |= {"label": f"{series.label}, centre", "markerfacecolor": "white"}
            axes.plot(numbers, [each.jitter_centre for each in firings], marker="D", **style)
    axes.set(xlabel="spike", ylabel=label_of("δt", drawing.unit("{t}")), ylim=(0, None))
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def _index(drawing: Drawing) -> int:
    """Return the index of the chosen spike among the first scenario's noise-free ones."""
    scenario = drawing.first.scenario
    if drawing.near is None:
        return index_of_spike(scenario, drawing.spike)
    if not drawing.firings or (index := index_near(scenario, drawing.firings[0])) is None:
        raise BadValue(f"Without noise there is no spike near {drawing.near:g}.", "near")
    return index


def budget(axes: Axes, drawing: Drawing) -> None:
    axes.set(xlabel=label_of("variance", drawing.unit("{t}²")), yticks=[])
    try:
        found = judged_budget(drawing.first.scenario, _index(drawing))
    except BadValue as refusal:
        return write_note(axes, str(refusal))
    for row, (k, (source, variance)) in enumerate(each for each in enumerate(found.items()) if each[1][1]):
        axes.barh(-row, variance, 0.45, color=f"C{k}", alpha=0.3 if found.warnings else 1)
        axes.text(0, 0.3 - row, f" {plain(found.label(source))}: {variance / found.jitter**2:.0%}", fontsize="small")
    axes.set_ylim(top=0.7)
    axes.locator_params(axis="x", nbins=4)
    if found.warnings:
        axes.set_title("Doubtful at this noise: see the budget's warnings", fontsize="small", color="C3")
    elif not found.jitter:
        write_note(axes, "Without noise there is no jitter.")


def _over_the_voltage(axes: Axes, drawing: Drawing, x: Floats, advance: Floats, voltage: Floats) -> None:
    """Draw the advance, and behind it the voltage on a second axis."""
    axes.plot(x, advance, "k")
    axes.set_ylabel(label_of("advance", drawing.unit("{t}/{v}")))
    second = axes.inset_axes((0, 0, 1, 1), sharex=axes, facecolor="none")
    second.plot(x, voltage, color="grey", linewidth=0.6)
    second.xaxis.set_visible(False)
    second.yaxis.set(label_text=label_of("v", drawing.unit("{v}")), label_position="right", ticks_position="right")


def sensitivity(axes: Axes, drawing: Drawing) -> None:
    try:
        found = sensitivity_at(drawing.first.scenario, _index(drawing))
    except BadValue as refusal:
        return write_note(axes, str(refusal))
    _over_the_voltage(axes, drawing, found.t, found.advance, found.voltage)
    end = found.time + drawing.first.scenario.neuron.time_scale
    axes.set(xlabel=label_of("time of the kick", drawing.unit("{t}")), xlim=drawing.xlim or (found.memory_start, end))


def phase_curve(axes: Axes, drawing: Drawing) -> None:
    try:
        found = phase_response(drawing.first.scenario)
    except BadValue as refusal:
        return write_note(axes, str(refusal))
    _over_the_voltage(axes, drawing, found.phase, found.advance, found.voltage)
    axes.set(xlabel="phase of the kick", xlim=(0, 1))


def activity(axes: Axes, drawing: Drawing) -> None:
    edges, width = bin_edges(*drawing.frame, drawing.first), drawing.width or drawing.first.scenario.neuron.time_scale
    for series in drawing.series:
        trains = series.outcome.spike_trains
        value = (
            reliability(trains, width) if trains and len(trains) > 1 else reliability_of_result(series.outcome, width)
        )
        label = series.label + f": reliability {value:.2f}" * (not math.isnan(value))
        axes.stairs(psth(series.outcome, edges), edges, **series.style | {"label": label})
    drawing.against_time(axes, "rate", "{r}")
    axes.set_ylim(0, (1.1 + 0.12 * len(drawing.series)) * axes.get_ylim()[1])
    axes.legend(fontsize="small", loc="upper right")
