"""The numbers and sentences beside the plots. The browser inserts them as text, never as markup."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from hhdma_core.files.exports import file_stem, swept_keys
from hhdma_core.measures.cautions import CAUTIONS, EARLIER_MODEL
from hhdma_core.result import METHOD_LABELS, Firing, Result
from hhdma_core.scenario import Scenario
from hhdma_core.studies.agreement import FEWEST_TRIALS
from hhdma_core.studies.sweeps import Sweep
from layouts.explorer.columns import Cell, margin
from layouts.explorer.scene import Scene
from layouts.explorer.verdicts import judge
from layouts.shared import glossary
from layouts.shared.text import significant

_BLANK = "–", ""
OTHER_SEED = "The simulation has another seed"


def input_name(scenario: Scenario) -> str:
    """Return the type of the input, in words that suit a reader who did not supply it."""
    return scenario.input.label.lower().replace("your ", "given ")


def setting(outcome: Result | Sweep) -> str:
    """Return a line of text that lists the values that an outcome was computed with, except the swept ones."""
    scenario, swept = outcome.scenario, swept_keys(outcome)

    def listed(keys: Iterable[str]) -> list[str]:
        declared = [scenario.parameters[key] for key in keys if key in scenario.parameters and key not in swept]
        return [
            f"{each.symbol or each.label.lower()} = {scenario[each.key]:.10g} {each.unit * (each.key != 'N')}".strip()
            for each in declared
            if scenario[each.key] is not None
        ]

    of_input = [input_name(scenario), *listed(each.key for each in scenario.input.parameters().values())]
    synapses = ("g_syn", "E_syn", "tau_syn") if scenario.switches.synapses or "g_syn" in swept else ()
    keys = dict.fromkeys(["beta0", "beta1", "J", "N", *synapses, *scenario.unusual_values()])
    return f"{', '.join(listed(keys))}; {', '.join(of_input)}"


def picture_text(outcomes: Sequence[Result | Sweep], remarks: Sequence[str] = ()) -> dict[str, Any]:
    """Return the file name, legend and caption of an exported picture."""
    caption = [f"{outcomes[0].scenario.neuron.label}; {setting(outcomes[0])}.", *remarks]
    return {"stem": file_stem(outcomes[0]), "legend": legend(outcomes), "caption": caption}


def legend(outcomes: Sequence[Result | Sweep], live_leads: bool = True) -> list[tuple[str, str]]:
    """Return the legend of an exported picture, as (role, label) for each method."""
    entries = []
    for each in outcomes:
        has_band = (each.trials or 0) > 1 and (each.method != "live" or live_leads)
        run = f", {_trials(each)}, seed {each.seed}{', 95% interval' * has_band}" if each.trials else ""
        entries.append((each.method, METHOD_LABELS[each.method] + run))
    return entries


def _ensemble_jitter(firing: Firing) -> Cell:
    """Return δt_g's cell. Where that is undefined, it holds the jitter of the centre, and says so."""
    if math.isnan(firing.jitter_g) and not math.isnan(firing.jitter_centre):
        return f"centre {significant(firing.jitter_centre)}", margin(firing.intervals.get("jitter_centre"))
    return significant(firing.jitter_g), margin(firing.intervals.get("jitter_g"))


def _row(scene: Scene, result: Result, firing: Firing | None) -> dict[str, Any]:
    """Return one result's row of the readouts. Each cell is a value and its 95% margin."""
    cells = [_BLANK] * 4
    if firing:
        known = result.method not in ("dma", "dma2")  # DMA and DMA2 cannot tell how many neurons fire.
        cells = [
            (result.scenario.neuron.time_text(firing.time), margin(firing.intervals.get("time"))),
            (significant(firing.jitter_l), margin(firing.intervals.get("jitter_l"))),
            _ensemble_jitter(firing),
            (_percent(firing.probability) if known else "–", ""),
        ]
    cells += scene.view.columns.cells(result, scene.settings)
    label = _trials(result) if result.method == "simulation" else METHOD_LABELS[result.method]
    label += f", seed {result.seed}" * _has_another_seed(scene, result)
    row = {"role": result.method, "label": label, "help": glossary.METHODS[result.method], "cells": cells}
    return row | {"leads": result is scene.lead and not scene.lacks_lead}


def _has_another_seed(scene: Scene, result: Result) -> bool:
    return result is scene.simulation and result.seed != scene.seed


def other_seed_note(used: int | None, wanted: int) -> str:
    return f"{OTHER_SEED}: it was run with seed {used}. Press Run simulation to use seed {wanted}."


def _trials(outcome: Result | Sweep) -> str:
    return f"{outcome.trials:,} trial{'s' * (outcome.trials != 1)}"


def live_row(scene: Scene, live: Result) -> dict[str, Any]:
    """Return the live sample's row of the readouts, with blanks for whatever so few trials cannot measure."""
    firing = scene.firing_of(live) if scene.spikes else next(iter(live.firings), None)
    row, trials = _row(scene, live, firing), live.trials or 0
    too_few = (2, 4, 5) if scene.view.columns.needs_many_trials else (2,)
    unsupported = range(6) if trials < 2 else too_few if trials < FEWEST_TRIALS else ()
    cells = [_BLANK if column in unsupported else cell for column, cell in enumerate(row["cells"])]
    return row | {"cells": cells, "label": f"Live: {_trials(live)}"}


def _pinned_row(scene: Scene, pinned: Result) -> dict[str, Any]:
    """Return the pinned result's row. If only one value differs from the current scenario, the label names it."""
    ours, theirs = scene.scenario, pinned.scenario
    differing = [
        each for key, each in theirs.parameters.items() if key not in ours.parameters or ours[key] != theirs[key]
    ]
    label = scene.pinned_label
    is_alike = ours.input.kind == theirs.input.kind and ours.spread_of == theirs.spread_of
    if len(differing) == 1 and differing[0].symbol and is_alike and not scene.shows_earlier_model:
        value = theirs[differing[0].key]
        label = f"Pinned, no {differing[0].symbol}" if value is None else f"Pinned, {differing[0].symbol} = {value:.6g}"
    label += f", spike {scene.pinned_spike_number}" * (0 < scene.pinned_spike_number < scene.spike_number)
    row = _row(scene, pinned, scene.firing_of(pinned))
    return row | {
        "role": "pinned",
        "label": label,
        "help": f"{scene.pinned_label}: {row['label']} at {setting(pinned)}.",
    }


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0.99 < share < 0.9995 else f"{share:.0%}"


def sentences(results: list[Result], kind: str) -> list[str]:
    """List the results' "warnings" or "notes" once each. One that only some methods give begins with their names."""
    sources: dict[str, list[str]] = {}
    for result in results:
        for text in getattr(result, kind):
            sources.setdefault(text, []).append(METHOD_LABELS[result.method])
    return [text if len(names) == len(results) else ", ".join(names) + ": " + text for text, names in sources.items()]


def first_caution(notes: Sequence[str]) -> str:
    """Return the first words of the most important caution among these notes, or an empty text."""
    return next((each for each in (EARLIER_MODEL, OTHER_SEED, *CAUTIONS) if any(each in note for note in notes)), "")


def describe(scene: Scene) -> dict[str, Any]:
    """Return all that the explorer shows as text: the readouts, the verdict, the warnings and the notes."""
    rows = [_row(scene, result, scene.firing_of(result)) for result in scene.results if result is not scene.live]
    # A wrong theory's notes describe what the neurons do not do, so they are left out.
    notes = [*scene.notes, *scene.view.notes(scene), *sentences(scene.believed, "notes")]
    if scene.simulation and _has_another_seed(scene, scene.simulation):
        notes.insert(0, other_seed_note(scene.simulation.seed, scene.seed))
    return {
        "rows": rows + ([_pinned_row(scene, scene.pinned)] if scene.pinned else []),
        "spike_times": [round(each.time, 3) for each in scene.spikes],
        "spike": scene.spike_number,
        "spikes": len(scene.spikes),
        **judge(scene),
        "warnings": sentences(scene.results, "warnings"),
        "notes": notes,
        "lead": "" if scene.lacks_lead else scene.lead.method,
        "caution": first_caution(notes),
        "pinned": scene.pinned.scenario.headline if scene.pinned and not scene.shows_earlier_model else "",
        "duration": scene.scenario.duration,
        "scenario": scene.scenario.key,
    }
