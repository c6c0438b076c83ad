"""Writes a Python script that reproduces the page. It contains only numbers and our names, never a user's text."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import hhdma_core
from hhdma_core.files.exports import file_stem, swept_keys
from hhdma_core.result import METHOD_LABELS, Result
from hhdma_core.studies.sweeps import BEST, Sweep

_MAX_SAMPLES = 300
_STYLES = {"dma": "C0-", "dma2": "C4:", "timing": "C2--", "simulation": "C1-", "live": "C1-", BEST: "k.-"}
_CURVE = """
panel.plot(result.t, getattr(result, name), style, label=label, linewidth=0.8 if result.trials else 1.6)
if name in result.intervals:
    panel.fill_between(result.t, *result.intervals[name], color="C1", alpha=0.25, linewidth=0)
"""


def _listed(values: object) -> str:
    return "\n        ".join(textwrap.wrap(repr(values), 100, break_on_hyphens=False))


@dataclass(frozen=True)
class Plot:
    """One panel of the figure: a curve of a result, or a measure of a sweep. Labels are in matplotlib's markup."""

    name: str
    x_label: str
    y_label: str
    x_range: tuple[float, float] | None = None
    logarithmic: str = ""  # The axes that are logarithmic: "x", "y" or "xy".
    lines: str = ""  # The code that draws one `result` on the `panel`, if `name` is not a curve of the result.


def _drawing(outcomes: Sequence[Result | Sweep], plots: Sequence[Plot]) -> list[str]:
    """Return the script's lines that draw the plots with matplotlib."""
    first, columns = outcomes[0], 2 if len(plots) == 4 else min(len(plots), 3)
    rows = math.ceil(len(plots) / columns)
    has_own_lines = any(plot.lines for plot in plots)
    if has_own_lines:
        each_method = []
        for plot in plots:
            lines = textwrap.dedent(plot.lines or _CURVE).strip()
            each_method += [f"if name == {plot.name!r}:", *textwrap.indent(lines, "    ").split("\n")]
    elif isinstance(first, Result):
        each_method = _CURVE.strip().split("\n")
    elif len(first.axes) == 1:
        each_method = [
            "(x,), y = result.axes.values(), getattr(result, name)",
            "if result.trials:",
            '    panel.errorbar(x, y, abs(result.intervals[name] - y), fmt="C1o", label=label)',
            "else:",
            "    panel.plot(x, y, style, label=label)",
        ]
    else:
        outcomes = outcomes[:1]
        each_method = ["figure.colorbar(panel.pcolormesh(*result.axes.values(), getattr(result, name).T), label=name)"]
    methods = ", ".join(
        f"({each.method}, {METHOD_LABELS[each.method]!r}, {_STYLES[each.method]!r})" for each in outcomes
    )
    body = [
        f'figure = plt.figure(figsize=({3.6 * columns:g}, {2.8 * rows:g}), layout="constrained")',
        "panels = {",
        *(f"    {plot.name!r}: {_axes_options(plot)!a}," for plot in plots),
        "}",
        "for place, (name, options) in enumerate(panels.items(), start=1):",
        f"    panel = figure.add_subplot({rows}, {columns}, place, **options)",
        f"    for result, label, style in [{methods}]:",
        *(f"        {line}" for line in each_method),
        *(["figure.axes[0].legend()"] if len(swept_keys(first)) < 2 and not has_own_lines else []),
        "plt.show()",
    ]
    opening = ["try:", "    import matplotlib.pyplot as plt", "except ImportError:"]
    return [
        "",
        *opening,
        '    print("Install matplotlib to draw the figure too.")',
        "else:",
        *(f"    {line}" for line in body),
    ]


def _axes_options(plot: Plot) -> dict[str, object]:
    options: dict[str, object] = {"xlabel": plot.x_label, "ylabel": plot.y_label}
    options |= {"xlim": tuple(float(f"{end:.10g}") for end in plot.x_range)} if plot.x_range else {}
    return options | {f"{axis}scale": "log" for axis in plot.logarithmic}


def python_script(outcomes: Sequence[Result | Sweep], plots: Sequence[Plot]) -> str:
    """Return a script that computes these outcomes again, prints them, and draws the plots."""
    scenario = outcomes[0].scenario
    own_model = "model" if scenario.neuron.source else ""
    if any(np.size(values) > _MAX_SAMPLES for values in vars(scenario.input).values()):
        names = {"load_scenario"}
        lines = [
            "# The input is too long to list: choose Export > Scenario file, and put the file beside this script.",
            f'scenario = load_scenario("{file_stem(outcomes[0])}.json"{own_model and ", model"})',
        ]
    else:
        given = scenario.input.to_dict()
        names = {"Scenario", input_type := given.pop("type")}
        arguments = {key: repr(scenario[key]) for key in ("beta0", "beta1", "J", "N", "duration")}
        arguments["input"] = f"{input_type}({', '.join(f'{key}={_listed(value)}' for key, value in given.items())})"
        arguments |= {key: repr(value) for key, value in scenario.unusual_values().items()}
        arguments |= {"model": own_model} if own_model else {}
        lines = ["scenario = Scenario(", *(f"    {key}={value}," for key, value in arguments.items()), ")"]

    if source := scenario.neuron.source:
        loader, choice = (
            ("load_declarations", f"[{scenario.neuron.name!r}]")
            if source.file.endswith(".py")
            else ("load_neuroml", "")
        )
        lines[:0] = ["# Give the path of your copy of the model's file.", f"model = {loader}({source.file!a}){choice}"]
        names.add(loader)

    for outcome in outcomes:
        method = f"trials={outcome.trials}, seed={outcome.seed}" if outcome.trials else f'closure="{outcome.method}"'
        method += f", seed={outcome.seed}" * (outcome.method == BEST)
        if isinstance(outcome, Sweep):
            axes = "".join(f"    {key}={_listed(values.tolist())},\n" for key, values in outcome.axes.items())
            call = f"sweep(\n    scenario, {method}, spike={outcome.spike},\n{axes})"
            shown = ", ".join(f"{outcome.method}.{name}" for name in ("time", "jitter_l", "jitter_g", "S_max"))
            shown = f'{outcome.method}, {shown}, sep="\\n"'
        else:
            call, shown = f"{'simulate' if outcome.trials else 'solve_dma'}(scenario, {method})", outcome.method
        names.add(call.partition("(")[0])
        lines += ["", f"{outcome.method} = {call}", f"print({shown})"]
    drawing = _drawing(outcomes, plots)
    names |= {name for name in hhdma_core.__all__ if any(re.search(rf"(?<![\w.]){name}\(", line) for line in drawing)}
    imports = [*(["import numpy as np", ""] if any("np." in line for line in drawing) else [])]
    return "\n".join([*imports, f"from hhdma_core import {', '.join(sorted(names))}", "", *lines, *drawing, ""])
