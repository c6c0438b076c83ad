"""For teaching: lessons, the presentation's controls, and "What am I looking at?"."""

from typing import Any

import sympy as sp
from dash import dcc, html
from sympy.printing.latex import LatexPrinter

from hhdma_core.links import LinkReader
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.result import CURVE_UNITS
from hhdma_core.service.lessons import Lesson
from layouts import controls
from layouts.panels import PANELS
from layouts.paper import CITATION
from layouts.shell import button
from layouts.text import data, rich

PRESENTED_CONTROLS = {
    "beta0": "β_0",
    "beta1": "β_1",
    "J": "J",
    "N": "N",
    "input": "Input",
    "simulation": "Simulation",
    "readouts": "Readouts",
}
ALL_PANELS, ALL_CONTROLS = ",".join(PANELS), ",".join(PRESENTED_CONTROLS)
_CURVES = {
    "mu_v": "Voltage, averaged over neurons and trials",
    "sigma_l": "Standard deviation of one neuron's voltage",
    "sigma_g": "Standard deviation, over trials, of the ensemble's mean voltage",
    "S": "Correlation between two neurons' voltages: 0 if independent, 1 if identical",
    "Z_l": "Density of one neuron's firing time; its width is the jitter δt_ℓ",
    "Z_g": "Density of the time at which the mean voltage crosses θ; its width is δt_g",
}


def lesson_menu(lessons: list[Lesson], prefix: str) -> html.Details:
    items = [
        html.Li(lesson.problem, className="error")
        if lesson.problem
        else html.Li(html.A(rich(lesson.title), href=f"{prefix}lesson/{lesson.name}"))
        for lesson in lessons
    ]
    return controls.menu("Lessons", [html.Ol(items)])


def lesson_card(name: str, lessons: list[Lesson], prefix: str) -> html.Section | None:
    usable = [each for each in lessons if not each.problem]
    names = [each.name for each in usable]
    if not name:
        return None
    leave = button("Close", "leave-lesson")
    if name not in names:
        return html.Section(
            [html.P(f"There is no lesson “{name}”. Choose one under Lessons."), leave], className="card lesson"
        )
    lesson, later = usable[names.index(name)], names[names.index(name) + 1 :]
    steps = [html.A("Start again", href=f"{prefix}lesson/{name}")]
    steps += [html.A("Next lesson", href=f"{prefix}lesson/{later[0]}")] if later else []
    parts = [
        html.Div([html.H2(rich(lesson.question)), html.Div([*steps, leave], className="buttons")], className="toolbar"),
        html.P(rich(lesson.move)),
        html.Details([html.Summary("Show the answer"), html.P(rich(lesson.answer))]),
    ]
    return html.Section(parts, className="card lesson", **data(slot="lesson"))


def presentation(reader: LinkReader) -> html.Details:
    def labelled(symbols: dict[str, str]) -> dict[str, Any]:
        return {key: html.Span(rich(symbol)) for key, symbol in symbols.items()}

    panel_symbols = {name: symbol for name, (symbol, _) in PANELS.items()}
    return controls.folded(
        "presentation",
        "What to present",
        [
            controls.ticks(reader, "panels", "Panels", labelled(panel_symbols), ALL_PANELS),
            controls.ticks(reader, "controls", "Controls", labelled(PRESENTED_CONTROLS), ALL_CONTROLS),
        ],
    )


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Writes v/10 + 4 as textbooks do: (v + 40)/10."""

    def _print_Add(self, expression: sp.Expr, order: Any = None) -> str:
        offset, rest = expression.as_coeff_Add()
        slope, symbol = rest.as_coeff_Mul()
        if symbol.is_Symbol and slope.is_Rational and abs(slope.p) == 1 < slope.q:
            return f"{'-' * (slope.p < 0)}({super()._print_Add(symbol + offset / slope)})/{slope.q}"
        return str(super()._print_Add(expression, order))


_latex = _Printer().doprint


def about(model: NeuronModel) -> list[Any]:
    v, size = _latex(model.symbols[0]), len(model.variables)
    ensemble = (
        rf"\frac{{d{v}_i}}{{dt}} = F_{v} + \frac{{J}}{{C\,(N-1)}} \sum_{{j \ne i}} G({v}_j) + \frac{{I(t)}}{{C}} + "
        rf"\xi_i(t)",
        rf"G({v}) = \frac{{1}}{{1 + e^{{-({v} - \theta)/\epsilon}}}}, \qquad \langle \xi_i(t)\,\xi_j(t') \rangle = "
        r"\left[\beta_0^2\,\delta_{ij} + \beta_1^2\,(1 - \delta_{ij})\right] \delta(t - t')",
    )
    own = [rf"F_{v} = {_latex(sp.factor_terms(model.rates[0]))}"]
    own += [
        rf"\frac{{d{_latex(u)}}}{{dt}} = {_latex(rate)}"
        for u, rate in zip(model.symbols[1:], model.rates[1:], strict=True)
    ]

    def typeset(lines: Any) -> dcc.Markdown:
        return dcc.Markdown("\n\n".join(f"$$\n{line}\n$$" for line in lines), mathjax=True, className="scroller")

    rows = [(PANELS[name][0], meaning, model.unit(CURVE_UNITS[name])) for name, meaning in _CURVES.items()]
    rows += [("U_0", "The ensemble's output: the mean of G", ""), ("S′_max", "The peak of S, less (β_1/β_0)²", "")]
    rows += [("I(t)", "The input; a spike at t = 0 gives I·(t/τ_s)·exp(1 − t/τ_s)", model.current_unit)]
    rows += [
        (str(each.symbol), each.meaning.capitalize(), "" if index else model.voltage_unit)
        for index, each in enumerate(model.variables)
    ]
    rows += [(each.symbol, f"{each.label}. {each.help}", each.unit) for each in model.parameters.values()]
    head = html.Thead(html.Tr([html.Th(name) for name in ("Symbol", "Meaning", "Unit")]))
    return [
        html.P(
            f"N {model.label} neurons get the same input, excite or inhibit one another, and are shaken by noise. "
            "The simulation follows every one of them, many times over:"
        ),
        typeset(ensemble),
        html.P("Each neuron by itself obeys" + (":" if model.capacitance != 1 else " these equations, with C = 1:")),
        typeset(own),
        html.P(
            f"The theory, DMA, assumes that the spread is small and Gaussian, and follows only its means and "
            f"covariances: "
            f"{size * (size + 2)} deterministic equations, whatever N is. DMA2 drops their fourth-order terms. "
            f"Both fail "
            f"when the noise is strong or the input is near threshold. They are from {CITATION}"
        ),
        html.P(
            "The timing closure is this project's own extension, and is not in the paper. It treats the spread around "
            "a spike as a spread in firing time, and holds at much stronger noise."
        ),
        html.Table([head, html.Tbody([html.Tr([html.Td(rich(cell)) for cell in row]) for row in rows])]),
    ]
