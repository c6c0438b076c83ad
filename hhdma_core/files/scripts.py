"""Python that reproduces what the page shows. It holds only numbers and our own names, never a user's text."""

import textwrap
from collections.abc import Sequence

import numpy as np

from hhdma_core.files.exports import file_stem
from hhdma_core.result import Result
from hhdma_core.studies.sweeps import Sweep

_MAX_SAMPLES = 300


def _listed(values: object) -> str:
    return "\n        ".join(textwrap.wrap(repr(values), 100, break_on_hyphens=False))


def python_script(outcomes: Sequence[Result | Sweep]) -> str:
    scenario = outcomes[0].scenario
    if any(np.size(values) > _MAX_SAMPLES for values in vars(scenario.input).values()):
        names = {"load_scenario"}
        lines = [
            "# The input is too long to list: choose Export > Scenario file, and put the file beside this script.",
            f'scenario = load_scenario("{file_stem(outcomes[0])}.json")',
        ]
    else:
        given = scenario.input.to_dict()
        names = {"Scenario", input_type := given.pop("type")}
        arguments = {key: repr(scenario[key]) for key in ("beta0", "beta1", "J", "N", "duration")}
        arguments["input"] = f"{input_type}({', '.join(f'{key}={_listed(value)}' for key, value in given.items())})"
        arguments |= {key: repr(value) for key, value in scenario.unusual_values().items()}
        lines = ["scenario = Scenario(", *(f"    {key}={value}," for key, value in arguments.items()), ")"]

    for outcome in outcomes:
        method = f"trials={outcome.trials}, seed={outcome.seed}" if outcome.trials else f'closure="{outcome.method}"'
        if isinstance(outcome, Sweep):
            axes = "".join(f"    {key}={_listed(values.tolist())},\n" for key, values in outcome.axes.items())
            call = f"sweep(\n    scenario, {method}, spike={outcome.spike},\n{axes})"
            shown = ", ".join(f"{outcome.method}.{name}" for name in ("time", "jitter_l", "jitter_g", "S_max"))
            shown = f'{outcome.method}, {shown}, sep="\\n"'
        else:
            call, shown = f"{'simulate' if outcome.trials else 'solve_dma'}(scenario, {method})", outcome.method
        names.add(call.partition("(")[0])
        lines += ["", f"{outcome.method} = {call}", f"print({shown})"]
    return "\n".join([f"from hhdma_core import {', '.join(sorted(names))}", "", *lines, ""])
