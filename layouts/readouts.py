"""The numbers and sentences beside the plots. The browser inserts them as text, never as markup."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from hhdma_core.files.exports import file_stem, swept_keys
from hhdma_core.result import METHOD_LABELS, Firing, Result
from hhdma_core.service.jobs.queue import JobStatus
from hhdma_core.studies.sweeps import Sweep
from layouts import glossary
from layouts.scene import Scene
from layouts.text import significant


def setting(outcome: Result | Sweep) -> str:
    """The values that an outcome was computed with, but for those that it sweeps."""
    scenario, swept = outcome.scenario, swept_keys(outcome)

    def listed(keys: Iterable[str]) -> list[str]:
        declared = [scenario.parameters[key] for key in keys if key not in (*swept, "model")]
        return [
            f"{each.symbol or each.label.lower()} = {scenario[each.key]:.10g} {each.unit * (each.key != 'N')}".strip()
            for each in declared
            if scenario[each.key] is not None
        ]

    of_input = [scenario.input.label.lower(), *listed(each.key for each in scenario.input.parameters().values())]
    return f"{', '.join(listed(['beta0', 'beta1', 'J', 'N', *scenario.unusual_values()]))}; {', '.join(of_input)}"


def picture_text(outcomes: Sequence[Result | Sweep], remarks: Sequence[str] = ()) -> dict[str, Any]:
    """The file name, legend and caption of an exported picture."""
    caption = [f"{outcomes[0].scenario.neuron.label}; {setting(outcomes[0])}.", *remarks]
    return {"stem": file_stem(outcomes[0]), "legend": legend(outcomes), "caption": caption}


def legend(outcomes: Sequence[Result | Sweep]) -> list[tuple[str, str]]:
    """(role, label) for each method in an exported picture."""
    entries = []
    for each in outcomes:
        run = f", {each.trials} trials, seed {each.seed}, 95% interval" if each.trials else ""
        entries.append((each.method, METHOD_LABELS[each.method] + run))
    return entries


def _margin(bounds: Any) -> str:
    half = math.nan if bounds is None else (bounds[1] - bounds[0]) / 2
    return f"±{half:.2g}" if half > 0 else ""


def _row(result: Result, firing: Firing | None) -> dict[str, Any]:
    """Each cell is a value and its 95% margin."""
    cells = [("–", "")] * 4
    if firing:
        known = result.method not in ("dma", "dma2")  # those cannot tell how many fire
        cells = [
            (f"{firing.time:.3f}", _margin(firing.intervals.get("time"))),
            (significant(firing.jitter_l), _margin(firing.intervals.get("jitter_l"))),
            (significant(firing.jitter_g), _margin(firing.intervals.get("jitter_g"))),
            (_percent(firing.probability) if known else "–", ""),
        ]
    cells += [
        (significant(result.S_max), _margin(result.intervals.get("S_max"))),
        (significant(result.S_prime_max), ""),
    ]
    label = f"{result.trials:,} trial{'s' * (result.trials != 1)}" if result.trials else METHOD_LABELS[result.method]
    return {"role": result.method, "label": label, "help": glossary.METHODS[result.method], "cells": cells}


def _pinned_row(scene: Scene, pinned: Result) -> dict[str, Any]:
    """Its label names the value that differs, if only one does."""
    ours, theirs = scene.scenario, pinned.scenario
    differing = [
        each for key, each in theirs.parameters.items() if key not in ours.parameters or ours[key] != theirs[key]
    ]
    label = "Pinned"
    if len(differing) == 1 and differing[0].symbol and ours.input.kind == theirs.input.kind:
        label = f"Pinned, {differing[0].symbol} = {theirs[differing[0].key]:.6g}"
    same_number = pinned.firings[scene.spike_number - 1 : scene.spike_number]
    row = _row(pinned, scene.firing_of(pinned) or next(iter(same_number), None))
    return row | {"role": "pinned", "label": label, "help": f"Pinned: {row['label']} at {setting(pinned)}."}


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0.99 < share < 0.9995 else f"{share:.0%}"


def sentences(results: list[Result], kind: str) -> list[str]:
    """Each warning or note once, with the method's name unless it holds for all."""
    sources: dict[str, list[str]] = {}
    for result in results:
        for text in getattr(result, kind):
            sources.setdefault(text, []).append(METHOD_LABELS[result.method])
    return [text if len(names) == len(results) else ", ".join(names) + ": " + text for text, names in sources.items()]


def _against(name: str, own: float, firing: Firing) -> str:
    simulated, (low, high) = getattr(firing, name), firing.intervals[name]
    symbol = {"jitter_l": "δt_ℓ", "jitter_g": "δt_g"}[name]
    if not (simulated > 0 and math.isfinite(own)):
        return ""
    side = "within" if low <= own <= high else "beyond"
    verdict = "" if math.isnan(low) else f", {side} its error of ±{(high - low) / 2 / simulated:.1%}"
    return f"{symbol} {own / simulated - 1:+.1%}{verdict}".replace("-", "−")


def agreement(scene: Scene, theory: Result, simulation: Result) -> str:
    """Whether a theory lies within the simulation's 95% intervals at the chosen spike, and how far off it is."""
    own, true = scene.firing_of(theory), scene.firing_of(simulation)
    parts = []
    if len(theory.firings) != len(simulation.firings):
        parts.append(f"it has {len(theory.firings)} spike(s), the simulation {len(simulation.firings)}")
    if own and true:
        if abs(own.probability - true.probability) > 0.05:
            parts.append(f"it has {own.probability:.0%} of the neurons firing, the simulation {true.probability:.0%}")
        parts += [_against(name, getattr(own, name), true) for name in ("jitter_l", "jitter_g")]
    found = "; ".join(filter(None, parts)) or "the number of spikes agrees"
    return f"{METHOD_LABELS[theory.method]} against the simulation: {found}."


def _verdict(scene: Scene) -> dict[str, Any]:
    doubted = [METHOD_LABELS[each.method] for each in scene.theories if each.warnings]
    named = ", ".join(doubted) if doubted else ", ".join(METHOD_LABELS[each.method] for each in scene.theories)
    caveat = "" if doubted or scene.scenario.model == "hh" else ", by limits tuned for Hodgkin-Huxley"
    text = f"{named}: {'doubtful' if doubted else 'trustworthy'} here{caveat}"
    return {"doubtful": bool(doubted), "text": text, "checked": scene.simulation is not None}


def describe(scene: Scene) -> dict[str, Any]:
    rows = [_row(result, scene.firing_of(result)) for result in scene.results]
    return {
        "rows": rows + ([_pinned_row(scene, scene.pinned)] if scene.pinned else []),
        "spike_times": [round(each.time, 3) for each in scene.spikes],
        "spike": scene.spike_number,
        "spikes": len(scene.spikes),
        "verdict": _verdict(scene),
        "agreement": [agreement(scene, each, scene.simulation) for each in scene.theories] if scene.simulation else [],
        "warnings": sentences(scene.results, "warnings"),
        "notes": sentences(scene.results, "notes"),
        "pinned": scene.pinned.scenario.headline if scene.pinned else "",
        "duration": scene.scenario.duration,
    }


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _cancelled(status: JobStatus) -> str:
    if status.watchers and not status.stopped:
        others = f"{status.watchers} other visitor{'s' * (status.watchers > 1)}"
        return f"You have left it, but it goes on for {others}: {status.done:,} of {status.total:,} trials."
    ending = "Stopped by the administrator" if status.stopped else "Cancelled"
    return f"{ending} at {status.saved:,} of {status.total:,} trials."


def job_status(status: JobStatus) -> dict[str, Any]:
    sharing = f", sharing with {status.others} other job{'s' * (status.others > 1)}" if status.others else ""
    left = "waiting" if status.problem else f"about {_duration(status.seconds_left)} left"
    text = {
        "running": f"{status.done:,} of {status.total:,} trials, {left}{sharing}.",
        "done": f"Finished: {status.total:,} trials.",
        "cancelled": _cancelled(status),
        "failed": f"Failed at {status.saved:,} of {status.total:,} trials.",
    }[status.state]
    # Ask again soon for a short job on a quiet server, and less often otherwise.
    pause = min(1000, 60 + 20 * status.seconds_left + 25 * status.others) if status.state == "running" else 1000
    return vars(status) | {"text": text, "ask_again_ms": round(pause)}
