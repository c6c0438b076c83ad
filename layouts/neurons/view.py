"""The Neurons view: the single neurons behind the statistics."""

from functools import partial
from typing import Any

from dash import html

from hhdma_core.files.exports import interval_columns, spike_columns, variable_columns
from hhdma_core.links.reading import LinkReader
from layouts.explorer.columns import RATE_COLUMNS
from layouts.explorer.declaration import ControlGroup, Panel, TableExport, View
from layouts.explorer.scene import Scene
from layouts.neurons import overlays, panels, phase_plane
from layouts.shared import controls
from layouts.shared.shell import button, slot
from layouts.shared.traces import BAND


def _plot_options(scene: Scene) -> dict[str, Any]:
    names, moment = scene.scenario.neuron.names, phase_plane.moments(scene)[scene.settings["moment"]]
    return {"plane": tuple(names[each] for each in scene.settings["plane"]), "moment": float(f"{moment:.6g}")}


def _read_settings(reader: LinkReader) -> dict[str, Any]:
    names = reader.model().names
    plane = names.index(reader.choice("px", names, names[0])), names.index(reader.choice("py", names, names[-1]))
    return {"plane": plane, "moment": reader.number(phase_plane.MOMENT)}


def _plane_controls(reader: LinkReader) -> list[Any]:
    model = reader.model()
    names = {name: name for name in model.names}
    key = "; ".join(f"{each.symbol} is the {each.meaning}" for each in model.variables if each.meaning)
    across = controls.choice(reader, "px", "Across", f"The horizontal variable. {key}.", names, model.names[0])
    up = controls.choice(reader, "py", "Up", f"The vertical variable. {key}.", names, model.names[-1])
    return [html.Div([across, up], className="pair")]


def _player() -> html.Div:
    """Return the phase plane's Play bar. The scripts add a plain slider, since Dash's would render at every frame."""
    return html.Div([button("Play", "play"), slot("moment", html.Span)], className="player", disable_n_clicks=True)


_CHANNEL_LINES = (
    "The thick lines follow the theory's mean state or, if a simulation leads, the mean of its recorded neurons. The "
    "thin lines show three simulated neurons."
)
_PANELS = (
    Panel(
        "traces", "v_i", "Single neurons",
        "The voltages of single neurons, in one colour for each trial. The theory's band, μ_v ± 2σ_ℓ, should hold "
        "95% of them. Common noise bunches the neurons of a trial together.",
        panels.traces, overlay=overlays.traces, short_name="Single neurons",
        caption=f"Single neurons have a colour for each trial, and the band is the theory's ±{BAND}σ.",
    ),
    Panel(
        "raster", "", "Spikes, trial by trial",
        "Each row is one neuron, with a tick at each of its spikes. The first few neurons of each trial are shown. A "
        "diamond marks the spike of a trial's mean voltage, which averaging makes more punctual. Below is the input.",
        panels.raster, overlay=overlays.raster, short_name="Spikes",
        caption="A diamond is the spike of a trial's mean voltage.",
    ),
    Panel(
        "phase", "", "Phase plane",
        "Two of the neuron's variables, plotted against each other. The thin line is the orbit without noise, and each "
        "dot is a neuron. The theory's ellipse reaches two standard deviations, and should hold 86% of the dots.",
        phase_plane.figure, overlay=phase_plane.cloud, live_neurons=200, footer=_player,
        caption=f"In the phase plane, grey is the orbit without noise, and the ellipse is the theory's {BAND}σ.",
    ),
    Panel(
        "gates", "", "Gates ± σ",
        "The variables other than the voltage. Each thick line is the mean by the method that leads, in a band of "
        "± σ. The thin lines are the edges of the same band in the simulation or, if that leads, in the theory.",
        panels.gates, overlay=overlays.gates, short_name="Gates",
    ),
    Panel(
        "conductances", "g", "Conductances",
        "The conductance of each kind of ion channel. " + _CHANNEL_LINES,
        partial(panels.channels, is_current=False), overlay=partial(overlays.channels, is_current=False),
        short_name="Conductances",
    ),
    Panel(
        "currents", "I", "Currents",
        "The current through each kind of ion channel, with outward current positive. " + _CHANNEL_LINES,
        partial(panels.channels, is_current=True), overlay=partial(overlays.channels, is_current=True),
        short_name="Currents",
    ),
    Panel(
        "intervals", "", "Intervals",
        "The distribution of the time from one spike of a neuron to its next. The band is the 95% interval.",
        panels.intervals, overlay=overlays.intervals,
    ),
)  # fmt: skip

NEURONS_VIEW = View(
    name="neurons",
    label="Neurons",
    introduction="These are the neurons behind the statistics, coloured by trial. Drag the noise β_0 or its "
    "common part β_1, or press Play.",
    panels=_PANELS,
    read_settings=_read_settings,
    controls=(ControlGroup("plane", "Phase plane", "phase", _plane_controls),),
    columns=RATE_COLUMNS,
    curves=variable_columns,
    exports=(
        TableExport("spikes.csv", "The raster's spikes as CSV", spike_columns),
        TableExport("intervals.csv", "Intervals, rate and CV as CSV", interval_columns),
    ),
    plot_options=_plot_options,
    exports_live_sample=True,
)
