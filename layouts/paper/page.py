"""The paper page: its figures and its numbers, computed live."""

from typing import Any

from dash import html

from hhdma_core.studies.paper_numbers import Comparison
from hhdma_core.studies.sweeps import MEASURE_NAMES
from layouts.paper.figures import FIGURES, Panel, PaperFigure
from layouts.shared import glossary
from layouts.shared.shell import banner, button, panel, slot
from layouts.shared.text import aria, data, rich, significant
from layouts.sweep.figures import SQUARES
from layouts.sweep.page import marks_legend
from layouts.views import PANELS

CITATION = (
    "H. Hasegawa, “Dynamical mean-field theory of noisy spiking neuron ensembles: application to the "
    "Hodgkin-Huxley model”, Phys. Rev. E 68, 041909 (2003)."
)
LETTERS = "abcd"


def _panel(letter: str, declared: Panel, prefix: str) -> html.Section:
    path, name = ("sweep", "sweep") if declared.is_sweep else ("", "explorer")
    meanings = [glossary.MEASURES[each] if declared.is_sweep else PANELS[each].explanation for each in declared.shows]
    link = html.A(
        f"Open in {name}", href=f"{prefix}{path}?{declared.link}", className="legend", **data(opens=declared.link)
    )
    return panel(letter, f"({letter})", declared.title, " ".join(meanings), link)


def shape_keys(declared: Panel) -> str:
    return "   ".join(f"{'■' if name in SQUARES else '●'} {MEASURE_NAMES[name][0]}" for name in declared.shows)


def _keys(declared: PaperFigure) -> list[Any]:
    last = declared.panels[-1]
    if last.is_sweep:
        return rich(shape_keys(last))
    lines = [("dma", "DMA"), *([("dma2", "DMA2")] if "dma2" in last.link else []), ("simulation", "Simulation")]
    return [html.Span([html.Span(className=f"key {role}"), f"{name}  "]) for role, name in lines]


def _job_controls(number: int) -> list[Any]:
    return [
        slot("job", html.Span, className="help", role="status"),
        slot("progress", html.Progress, max="1", value="0", hidden=True, **aria(label="Progress")),
        button("Cancel", "cancel", hidden=True),
        button("Simulate", "run", primary=True, title=f"100 trials of each setting of Figure {number}"),
    ]


def _figure(number: int, declared: PaperFigure, prefix: str) -> html.Article:
    pictures = [button(kind.upper(), "picture", title="Download", **data(file=kind)) for kind in ("svg", "png")]
    heading = [
        html.H2(f"Figure {number}. {declared.title}"),
        html.Div([*_job_controls(number), *pictures], className="buttons"),
    ]
    plots = [_panel(letter, each, prefix) for letter, each in zip(LETTERS, declared.panels, strict=False)]
    parts = [
        html.Div(heading, className="toolbar"),
        html.P([*rich(declared.caption), " ", html.Span(rich(declared.chosen), className="help")]),
        html.P(className="error", role="alert", **data(error=f"job{number}")),
        html.Div(plots, className=f"panels of-{len(plots)}"),
        html.Div([html.P(_keys(declared)), *([marks_legend()] * declared.panels[-1].is_sweep)], className="keys"),
        html.Div(slot("notes", html.Ul), className="remarks"),
    ]
    return html.Article(parts, id=f"figure-{number}", **data(figure=str(number)))


def page(prefix: str) -> html.Main:
    introduction = html.Div(
        [
            html.H2("The paper, recomputed"),
            html.P(f"Every curve and number here is computed now, from the parameters of {CITATION}"),
            html.P(
                "Each panel lists its own values. Simulations take 100 trials, as the paper does, with our seed 0. "
                "Click a point to explore it."
            ),
        ],
        className="card introduction",
    )
    head = html.Tr(
        [html.Th(name, scope="col") for name in ("Quantity", "Published", "Computed here", "Verdict", "Remark")]
    )
    numbers = html.Article(
        [
            html.Div(
                [
                    html.H2("The paper's numbers"),
                    html.Div(button("Simulate Figure 2", "run-numbers"), className="buttons"),
                ],
                className="toolbar",
            ),
            html.Div(
                html.Table([html.Thead(head), slot("numbers", html.Tbody)]), className="card scroller", tabIndex=0
            ),
        ],
        id="numbers",
    )
    articles = [_figure(number, each, prefix) for number, each in enumerate(FIGURES, start=1)]
    return html.Main(html.Div([banner(), introduction, *articles, numbers], className="paper"))


def number_row(row: Comparison) -> list[str]:
    margin = f" ± {row.margin:.2g}" if row.margin else ""
    verdict = {True: "agrees", False: "differs", None: "not simulated yet"}[row.agrees]
    digits = max(3, len(row.published.replace(".", "").lstrip("0")) + 1)
    computed = f"{row.computed:g}" if row.computed == float(row.published) else significant(row.computed, digits)
    return [row.quantity, row.published, computed + margin, verdict, row.remark]
