"""The explorer: controls on the left, readouts and six panels on the right."""

from dash import html

from hhdma_core.links import LinkReader
from hhdma_core.parameters import Parameter
from layouts import classroom, controls
from layouts.panels import PANELS
from layouts.shell import banner, button, panel, slot
from layouts.text import aria, rich, with_unit

ZOOM = tuple(Parameter(key, "", "", None, low=-1e8, high=1e8, optional=True) for key in ("t0", "t1"))
# Keys that only the browser reads.
DISPLAY_KEYS = frozenset({"auto", "lesson", "run"})


def _readouts(reader: LinkReader) -> html.Section:
    unit = reader.model().time_unit
    timed = [with_unit(name, unit) for name in ("Firing time", "δt_ℓ", "δt_g")]
    stepper = [
        button("‹", "previous-spike", **aria(label="Previous spike")),
        slot("spike", html.Span),
        button("›", "next-spike", **aria(label="Next spike")),
    ]
    head = [html.Th(html.Span(stepper, className="stepper"))]
    head += [html.Th(rich(name), scope="col") for name in (*timed, "Fire", "S_max", "S′_max")]
    table = html.Table([html.Thead(html.Tr(head)), slot("readouts", html.Tbody)], **aria(label="Readouts"))
    remarks = html.Div(
        [
            html.Div(
                [slot("verdict", html.Strong, role="status"), button("Check by simulation", "check", hidden=True)],
                className="buttons",
            ),
            slot("notes", html.Ul),
        ],
        className="remarks",
        tabIndex=0,
    )
    return html.Section([html.Div(table, className="scroller"), remarks], className="readouts")


def _toolbar(reader: LinkReader) -> html.Div:
    theories = {
        each: html.Span([html.Span(className=f"key {each}"), controls.THEORIES[each]]) for each in controls.THEORIES
    }
    return html.Div(
        [
            controls.ticks(reader, "closure", "", theories, "dma"),
            html.Span([html.Span(className="key simulation"), "Simulation, 95% band"], className="legend"),
            html.Span([html.Span(className="key pinned"), slot("pinned", html.Span)], className="legend", hidden=True),
            html.Div(
                [
                    button("Pin", "pin", title="Keep these curves as a faint reference"),
                    button("Whole run", "zoom", title="Drag across a time panel to zoom in"),
                    button("Reset", "reset", title="Back to the defaults"),
                ],
                className="buttons",
            ),
        ],
        className="toolbar",
    )


def page(reader: LinkReader, lesson: html.Section | None) -> html.Div:
    automatic = controls.ticks(reader, "auto", "", {"1": "Run whenever the sliders rest"}, "")
    sidebar = [
        controls.ensemble(reader),
        controls.stimulus(reader),
        controls.simulation(reader, automatic),
        controls.advanced(reader),
        classroom.presentation(reader),
        controls.own_jobs(),
    ]
    keys = html.Span(
        [html.Span(className="key input"), "input", html.Span(className="key output"), *rich("U_0")], className="legend"
    )
    plots = [panel(name, *words, extra=keys if name == "mu_v" else None) for name, words in PANELS.items()]
    main = [
        html.Div(
            [banner(), lesson, _toolbar(reader), _readouts(reader), html.Div(plots, className="panels")],
            className="screen",
        ),
        html.Div(
            [
                panel("raster", "", "Spikes in the first trial", hidden=True),
                panel("traces", "v_i", "A few neurons of the first trial", hidden=True),
            ],
            className="panels samples",
        ),
    ]
    return html.Div([html.Aside(sidebar, **aria(label="Controls")), html.Main(main)], className="workspace")
