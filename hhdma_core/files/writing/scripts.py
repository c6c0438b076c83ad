"""Writes a Python script that reproduces the page. It contains only numbers and our names, never a user's text."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hhdma_core.files.exports import file_stem
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.studies.sweeps import BEST, Sweep

_MAX_SAMPLES = 300


def _listed(values: object) -> str:
    return "\n        ".join(textwrap.wrap(ascii(values), 100, break_on_hyphens=False))


def _is_too_long_to_list(scenario: Scenario) -> bool:
    return any(np.size(values) > _MAX_SAMPLES for values in vars(scenario.input).values())


class _Script:
    """A script's `lines`, and the `names` that it must import."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.names = {"plot"}

    def load_model(self, scenario: Scenario) -> None:
        if not (source := scenario.neuron.source):
            return
        is_python = source.file.endswith(".py")
        loader, choice = ("load_declarations", f"[{scenario.neuron.name!r}]") if is_python else ("load_neuroml", "")
        self.lines += [
            "# Give the path of your copy of the model's file.",
            f"model = {loader}({source.file!a}){choice}",
            f'if model.source.revision != "{source.revision}":',
            """    print("This is another version of the model's file, so the results may differ from the page's.")""",
        ]
        self.names.add(loader)

    def define(self, variable: str, outcome: Result | Sweep) -> None:
        """Add the lines that give `variable` the outcome's scenario."""
        scenario = outcome.scenario
        own_model = "model" if scenario.neuron.source else ""
        arguments = {key: repr(scenario[key]) for key in ("beta0", "beta1", "J", "N", "duration")}
        self.names.add("Scenario")
        if _is_too_long_to_list(scenario):
            self.names.add("load_scenario")
            file, arguments["input"] = f"{file_stem(outcome)}.json", "recording"
            self.lines += [
                "# The input is too long to list: choose Export > Scenario file, and put the file beside this script.",
                f'recording = load_scenario("{file}"{own_model and ", model"}).input',
                f'if recording.digest != "{scenario.input.digest}":',
                '    raise SystemExit("That scenario file holds another input. Export it from the same page again.")',
            ]
        else:
            given = scenario.input.to_dict()
            self.names.add(input_type := given.pop("type"))
            arguments["input"] = f"{input_type}({', '.join(f'{key}={_listed(each)}' for key, each in given.items())})"
        arguments |= {key: repr(value) for key, value in scenario.unusual_values().items()}
        arguments |= {"model": own_model} if own_model else {}
        self.lines += [f"{variable} = Scenario(", *(f"    {key}={value}," for key, value in arguments.items()), ")"]

    def compute(self, variable: str, outcome: Result | Sweep, scenario: str = "scenario") -> None:
        """Add the lines that compute the outcome again and print it."""
        method = f"trials={outcome.trials}, seed={outcome.seed}" if outcome.trials else f'closure="{outcome.method}"'
        method += f", seed={outcome.seed}" * (outcome.method == BEST)
        if isinstance(outcome, Sweep):
            axes = "".join(f"    {key}={_listed(values.tolist())},\n" for key, values in outcome.axes.items())
            call = f"sweep(\n    {scenario}, {method}, spike={outcome.spike},\n{axes})"
            shown = ", ".join(f"{variable}.{name}" for name in ("time", "jitter_l", "jitter_g", "S_max"))
            shown = f'{variable}, {shown}, sep="\\n"'
        else:
            call, shown = f"{'simulate' if outcome.trials else 'solve_dma'}({scenario}, {method})", variable
        self.names.add(call.partition("(")[0])
        self.lines += ["", f"{variable} = {call}", f"print({shown})"]

    def compute_pin(self, pinned: Result, scenario: Scenario) -> bool:
        """Add the lines for a pinned result, and return whether that was possible."""
        self.lines.append("")
        if not _is_too_long_to_list(pinned.scenario):
            self.define("pinned_scenario", pinned)
        elif pinned.scenario.input == scenario.input:
            changed = {
                key: pinned.scenario[key] for key in scenario.parameters if pinned.scenario[key] != scenario[key]
            }
            changed |= {"spread_of": pinned.scenario.extension_values["spread_of"]}
            self.lines.append(f"pinned_scenario = scenario.with_values(**{changed!a})")
        else:
            self.lines.append(
                "# The pinned scenario is left out, because it has another input that is too long to list."
            )
            return False
        self.compute("pinned", pinned, "pinned_scenario")
        return True

    def draw(self, variables: list[str], options: Mapping[str, Any]) -> None:
        arguments = [", ".join(variables), *(f"{key}={_listed(value)}" for key, value in options.items())]
        self.lines += ["", "try:", "    import matplotlib.pyplot as plt", "except ImportError:"]
        self.lines += ['    print("Install matplotlib to draw the figure too.")', "else:", "    figure = plot("]
        self.lines += [*(f"        {each}," for each in arguments), "    )", "    plt.show()"]


def python_script(outcomes: Sequence[Result | Sweep], options: Mapping[str, Any], pinned: Result | None = None) -> str:
    """Return a script that computes these outcomes again, prints them, and passes them to `plot` with the `options`."""
    script, variables = _Script(), [each.method for each in outcomes]
    script.load_model(outcomes[0].scenario)
    script.define("scenario", outcomes[0])
    for outcome in outcomes:
        script.compute(outcome.method, outcome)
    if pinned and script.compute_pin(pinned, outcomes[0].scenario):
        variables.append("pinned")
    script.draw(variables, options)
    return "\n".join([f"from hhdma_core import {', '.join(sorted(script.names))}", "", *script.lines, ""])
