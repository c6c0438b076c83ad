"""What every matplotlib panel is drawn from, and the labels that they share."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from hhdma_core.result import METHOD_LABELS, Firing, Result
from hhdma_core.studies.budget import nearest_firing
from hhdma_core.studies.sweeps import BEST, Sweep

Axes = Any  # matplotlib's, which is optional
_STYLES = {"dma": ("C0", "-"), "dma2": ("C4", ":"), "timing": ("C2", "--"), BEST: ("k", "-")}
_SIMULATED = "C1", "-"


class Series(NamedTuple):
    """A result or a sweep, with its label and its look."""

    outcome: Any
    label: str
    colour: str
    dashes: str

    @property
    def style(self) -> dict[str, Any]:
        """matplotlib's options for its line. A simulation's is thin, so that it does not hide a theory's."""
        width = 0.8 if self.outcome.trials else 1.6
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": width, "label": self.label}


def plain(text: str) -> str:
    """Return a model's own text so that matplotlib reads no formula in it."""
    return text.replace("$", r"\$")


def label_of(symbol: str, unit: str = "") -> str:
    """Return an axis's label in matplotlib's markup. What follows "_" in the symbol is a subscript."""
    marked = re.sub(r"_([a-zA-Z0-9ℓη]+)", lambda found: rf"$_\mathrm{{{found[1]}}}$", plain(symbol))
    return marked.replace("ℓ", r"\ell") + (f" ({plain(unit)})" if unit else "")


def _difference(outcome: Result | Sweep, others: Sequence[Result | Sweep]) -> str:
    """Return the values in which the outcome's scenario differs from another's, such as ", J = 100"."""
    ours = outcome.scenario
    parts = [ours.neuron.name] * any(each.scenario.neuron.name != ours.neuron.name for each in others)
    parts += [ours.input.label.lower()] * any(each.scenario.input.kind != ours.input.kind for each in others)
    for key in ours.parameters if not parts else ():
        if any(key in each.scenario.parameters and each.scenario[key] != ours[key] for each in others):
            parts.append(f"no {key}" if ours[key] is None else f"{key} = {ours[key]:g}")
    return "".join(f", {plain(each)}" for each in parts[:3])


def series_of(outcomes: Sequence[Result | Sweep]) -> list[Series]:
    """Give each outcome its method's colour, as on the page, unless two of them have the same method."""
    looks = [_STYLES.get(each.method, _SIMULATED) for each in outcomes]
    if len(set(looks)) < len(looks):
        looks = [(f"C{k}", dashes) for k, (_, dashes) in enumerate(looks)]
    return [
        Series(each, METHOD_LABELS[each.method] + _difference(each, outcomes), *look)
        for each, look in zip(outcomes, looks, strict=True)
    ]


@dataclass(frozen=True)
class Drawing:
    """The results to draw, and the options of `plot`. `xlim` is the present panel's range, if the caller gave one."""

    series: list[Series]
    spike: int
    near: float | None
    plane: tuple[str, str] | None
    moment: float | None
    width: float | None
    xlim: tuple[float, float] | None = None

    @property
    def first(self) -> Result:
        result: Result = self.series[0].outcome
        return result

    def unit(self, template: str) -> str:
        return self.first.scenario.neuron.unit(template)

    def firing_of(self, result: Result) -> Firing | None:
        """Return the result's chosen spike, if it has it."""
        if self.near is not None:
            return nearest_firing(result, self.near)
        counted = [each for each in result.firings if each.time >= result.scenario.input.onset and not each.is_extra]
        return counted[self.spike - 1] if len(counted) >= self.spike else None

    @cached_property
    def firings(self) -> list[Firing]:
        """The chosen spike in each result that has it. Those with a warning count only if all have one."""
        results = [each.outcome for each in self.series]
        return list(filter(None, map(self.firing_of, [each for each in results if not each.warnings] or results)))

    @cached_property
    def frame(self) -> tuple[float, float]:
        """The span of time that holds the input's onset and the spikes. It is the whole run if anything else fires."""
        spans = []
        for result in (each.outcome for each in self.series):
            scenario, times = result.scenario, [each.time for each in result.firings]
            strays = result.rate * scenario.duration / 1000 - sum(each.probability for each in result.firings)
            is_whole = not times or not strays < 0.1 or scenario.input.event_count(scenario.duration) > 1
            start, scale = min([scenario.input.onset, *times]), scenario.neuron.time_scale
            end = scenario.duration if is_whole else min(times[-1] + 15 * scale, scenario.duration)
            spans.append((0.0 if is_whole else max(start - 5 * scale, 0), end))
        return self.xlim or (min(start for start, _ in spans), max(end for _, end in spans))

    def against_time(self, axes: Axes, symbol: str, unit: str) -> None:
        axes.set(xlim=self.frame, xlabel=label_of("t", self.unit("{t}")), ylabel=label_of(symbol, self.unit(unit)))


def write_note(axes: Axes, text: str) -> None:
    """Write on a panel why it is empty, or not to be believed."""
    lines = "\n".join(textwrap.wrap(plain(text), 42))
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0}
    axes.text(0.5, 0.5, lines, transform=axes.transAxes, ha="center", va="center", fontsize="small", bbox=backing)
