"""The Precision view: how precise the spikes are, and why."""

from dataclasses import replace
from typing import Any

from dash import dcc, html

from hhdma_core.links.reading import LinkReader
from hhdma_core.measures.reliability import WIDTH
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.parameters import Parameter
from layouts.explorer.columns import RATE_COLUMNS, Columns
from layouts.explorer.declaration import ControlGroup, Panel, TableExport, View
from layouts.precision import causes, spikes, tables
from layouts.shared import controls, ids
from layouts.shared.shell import button, explained, slot
from layouts.shared.text import data, rich

_WANTED = "Type the jitter of one neuron that you want in the chosen spike. β_0 is set to the noise that gives it."
_PHASE_CURVE = "Under a constant current, this shows the lasting effect of a kick by its phase, not one spike's past."


def _width(model: NeuronModel) -> Parameter:
    explanation = "For the reliability, spikes that are much further apart than this count as different."
    return replace(
        WIDTH, key="reliability_width", label="Reliability width", default=model.time_scale, unit=model.time_unit,
        help=explanation,
    )  # fmt: skip


def _read_settings(reader: LinkReader) -> dict[str, Any]:
    return {
        "reliability_width": reader.number(_width(reader.model())),
        "phase_curve": reader.choice("phase_curve", ("1", "0"), "1") == "1",
    }


def _jitter_box(model: NeuronModel) -> html.Div:
    """Return the box that takes a jitter and sets β0. What is typed in it is not part of the link."""
    label = html.Label([html.Span(rich("δt_ℓ"), className="symbol"), "Wanted jitter"], htmlFor=ids.WANTED_JITTER)
    box = dcc.Input("", "text", id=ids.WANTED_JITTER, autoComplete="off")
    row = html.Div(
        [explained(label, _WANTED, "name"), box, html.Span(model.time_unit, className="unit")], className="row"
    )
    action = html.Div(
        [button("Set the noise", "set-noise"), slot("found-noise", html.Span, role="status")], className="buttons"
    )
    return html.Div([row, action, html.P(className="error", role="alert", **data(error="jitter"))], className="control")


def _controls(reader: LinkReader) -> list[Any]:
    phase_curve = {"1": html.Span("Phase response", **data(help=_PHASE_CURVE))}
    return [
        _jitter_box(reader.model()),
        controls.number(reader, _width(reader.model())),
        controls.ticks(reader, "phase_curve", "", phase_curve, "1", none="0"),
    ]


def _headings(model: NeuronModel) -> dict[str, tuple[str, str]]:
    return {"reliability": ("Reliability", "whole run"), "rate": RATE_COLUMNS.headings(model)["rate"]}


_PANELS = (
    Panel(
        "jitter", "δt", "Jitter, spike by spike",
        "The standard deviation of each spike's time, for one neuron and for the ensemble. Under a steady current it "
        "grows from spike to spike, and a fluctuating one keeps it small. Click a spike to choose it.",
        spikes.jitter, overlay=spikes.sampled_jitter, short_name="Jitter",
    ),
    Panel(
        "budget", "", "Where the jitter comes from",
        "The variance of one neuron's firing time in the chosen spike, by source. At weak noise the parts add up to "
        "δt_ℓ². Give a patch size under Noise to see each kind of channel. The bars fade if the noise is too strong.",
        causes.budget, short_name="Budget",
    ),
    Panel(
        "sensitivity", "", "Sensitivity to a kick",
        "How much earlier the chosen spike comes if the voltage is raised a little at an earlier moment. Noise matters "
        "where this is large. For steady firing under a constant current, it is the phase response curve.",
        causes.sensitivity, short_name="Sensitivity",
    ),
    Panel(
        "activity", "", "Activity (PSTH)",
        "One neuron's firing rate in bins of time, averaged over the trials, with the input below. The reliability is "
        "1 if every trial gives the same spikes, and near 0 if they have nothing in common.",
        spikes.activity, overlay=spikes.sampled_activity, short_name="Activity",
    ),
)  # fmt: skip

PRECISION_VIEW = View(
    name="precision",
    label="Precision",
    introduction="How precise is each spike, and why? Drag the noise β_0, give the membrane a patch size under Noise, "
    "or try a constant current.",
    panels=_PANELS,
    read_settings=_read_settings,
    controls=(ControlGroup("precision", "Precision", "jitter", _controls),),
    columns=Columns(_headings, spikes.readout_cells, needs_many_trials=False),
    exports=(
        TableExport("budget.csv", "The budget as CSV", of_scene=tables.budget),
        TableExport("sensitivity.csv", "The sensitivity as CSV", of_scene=tables.sensitivity),
        TableExport("activity.csv", "PSTH and reliability as CSV", of_scene=tables.activity),
    ),
    notes=causes.notes,
    plot_options=lambda scene: {"width": scene.settings["reliability_width"]},
    exports_live_sample=True,
)
