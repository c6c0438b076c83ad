"""The dialog "What am I looking at?": a picture and plain words first, and the equations last."""

from typing import Any

import sympy as sp
from dash import dcc, html
from sympy.printing.latex import LatexPrinter

from hhdma_core.models.declaration import NeuronModel
from hhdma_core.result import CURVE_UNITS
from layouts.dialogs.illustration import DESCRIPTION, illustration
from layouts.ensemble.view import ENSEMBLE_VIEW
from layouts.paper.page import CITATION
from layouts.shared import glossary
from layouts.shared.text import rich


class _Printer(LatexPrinter):  # type: ignore[misc]
    """A LaTeX printer that writes v/10 + 4 as (v + 40)/10, as textbooks do."""

    def _print_Add(self, expression: sp.Expr, order: Any = None) -> str:
        offset, rest = expression.as_coeff_Add()
        slope, symbol = rest.as_coeff_Mul()
        if symbol.is_Symbol and slope.is_Rational and abs(slope.p) == 1 < slope.q:
            return f"{'-' * (slope.p < 0)}({super()._print_Add(symbol + offset / slope)})/{slope.q}"
        return str(super()._print_Add(expression, order))

    def _print_Float(self, number: sp.Float) -> str:
        return str(super()._print_Float(sp.Float(f"{float(number):.6g}")))


_latex = _Printer().doprint


_OTHERS = r"\frac{1}{N-1} \sum_{j \ne i}"
_BEYOND = {
    "area": r"\text{Channel noise: } \sqrt{(a\,x_p + b\,x_q)/\text{count}}\;dW \text{ moves from a state's share } x_p"
    r" \text{ to } x_q",
    "noise_tau": r"\text{Coloured noise: } \eta_i \text{ replaces } \xi_i"
    r", \quad \tau_\eta \dot\eta_i = -\eta_i + \xi_i",
    "spread": r"\text{Spread: a current or a constant gains } z_i, \quad \langle z_i^2 \rangle = \Delta^2",
    "g_syn": rf"\text{{Synapses: }} g_{{syn}} (E_{{syn}} - VOLTAGE_i) {_OTHERS} s_j"
    r", \quad s \text{ opens in a spike and decays in } \tau_{syn}",
    "g_gap": rf"\text{{Gap junctions: }} g_{{gap}} {_OTHERS} (VOLTAGE_j - VOLTAGE_i)",
    "delay": r"\text{Delay: } G(VOLTAGE_j) \text{ and } s_j \text{ are taken at } t - d",
}


def _plain_words(model: NeuronModel) -> list[Any]:
    size = len(model.variables)
    paragraphs = (
        "One neuron is not punctual. Give it the same input twice, and noise makes it fire a little earlier or later. "
        "A group of neurons can do much better, because their errors partly cancel. This page shows by how much, and "
        "when that stops working.",
        f"N neurons ({model.label}) all get the same input. Each receives noise of strength β_0, of which a part β_1 "
        "is shared by all. They excite or inhibit one another with strength J. A symbol with the subscript ℓ (local) "
        "describes one neuron, and one with g (global) describes the average of the group.",
        "The blue curves come from a theory, the dynamical mean-field approximation (DMA). It replaces the N neurons "
        f"with {size * (size + 2)} deterministic equations, however large N is, so the curves follow the sliders at "
        "once. DMA assumes that the neurons stay close to their mean. It therefore fails when the noise is strong or "
        "the input is near threshold, and the verdict above the plots warns you of this. A simulation computes every "
        "neuron instead. A small one runs as you move the sliders, and a full one, drawn in orange, runs when you "
        "press Run simulation. The Neurons view shows the simulated neurons one by one.",
    )
    return [html.P(rich(text)) for text in paragraphs]


def _symbols(model: NeuronModel) -> html.Table:
    rows = [(each.symbol, each.explanation, model.unit(CURVE_UNITS[each.name])) for each in ENSEMBLE_VIEW.panels]
    rows += [
        ("U_0", "The ensemble's output: the mean of the sigmoid G.", ""),
        ("S′_max", glossary.MEASURES["S_prime_max"], ""),
    ]
    rows += [("I(t)", "The input; a spike at t = 0 gives I·(t/τ_s)·exp(1 − t/τ_s).", model.current_unit)]
    rows += [
        (str(each.symbol), each.meaning[:1].upper() + each.meaning[1:], each.unit if index else model.voltage_unit)
        for index, each in enumerate(model.variables)
    ]
    rows += [(each.symbol, f"{each.label}. {each.help}", each.unit) for each in model.parameters.values()]
    head = html.Thead(html.Tr([html.Th(name) for name in ("Symbol", "Meaning", "Unit")]))
    return html.Table([head, html.Tbody([html.Tr([html.Td(rich(cell)) for cell in row]) for row in rows])])


def _equations(model: NeuronModel) -> list[Any]:
    v = _latex(model.symbols[0])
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

    def typeset(lines: Any) -> html.Div:
        text = "\n\n".join(f"$$\n{line}\n$$" for line in lines)
        return html.Div(dcc.Markdown(text, mathjax=True), className="scroller", tabIndex=0)

    return [
        html.P("The simulation follows each neuron i:"),
        typeset(ensemble),
        html.P("Each neuron by itself obeys" + (":" if model.capacitance != 1 else " these equations, with C = 1:")),
        typeset(own),
        html.P(
            "A holding current, under Advanced, is part of I(t). The controls under Noise and Coupling go beyond the "
            "paper. When switched on, they add these terms:"
        ),
        typeset(line.replace("VOLTAGE", v) for key, line in _BEYOND.items() if key in model.extensions),
    ]


def about(model: NeuronModel) -> list[Any]:
    return [
        html.Img(src=illustration(), alt=DESCRIPTION, className="illustration"),
        *_plain_words(model),
        html.H3("The theories"),
        html.P(f"DMA2 is DMA without its fourth-order terms. Both theories are from {CITATION}"),
        html.P(
            "The timing closure is this project's own extension, and is not in the paper. It treats the spread around "
            "a spike as a spread in firing time, and holds at much stronger noise."
        ),
        html.H3("The symbols"),
        _symbols(model),
        html.H3("The equations"),
        *_equations(model),
    ]
