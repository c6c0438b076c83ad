"""The verdict's badge, and the sentences that say how far a theory is from a simulation."""

import math
from typing import Any

from hhdma_core.measures.cautions import CUT
from hhdma_core.result import METHOD_LABELS, Result
from hhdma_core.studies.agreement import Difference, Grade, differences
from layouts.explorer.scene import Scene

_NAMES = {
    "time": "the firing time", "jitter_l": "δt_ℓ", "jitter_g": "δt_g", "probability": "the share that fires",
    "sigma_l": "σ_ℓ", "sigma_g": "σ_g", "S_max": "S_max",
}  # fmt: skip
_JUDGEMENTS = {Grade.SMALL: "a small, real difference.", Grade.UNSETTLED: "probably wrong.", Grade.WRONG: "wrong."}
_DOUBT_STAYS = " The warning still stands, because so few trials may not show what it warns of."
_LEFT_OUT = " The spike that the end of the run cuts short was not compared."
_SOURCES = {"simulation": "the simulation", "live": "the live sample"}


def _amount(difference: Difference, unit: str) -> str:
    """Describe the size of a difference, and the smallest size that the simulation's error allows."""
    measure, least = difference.measure, difference.beyond_error

    def number(value: float) -> str:
        if measure in ("time", "S_max"):
            return f"{value:.2g}" + f" {unit}" * (measure == "time")
        sign = " percentage points" if measure == "probability" else "%"
        return f"{100 * value:.2g}{sign}" if value < 0.995 else f"{100 * value:,.0f}{sign}"

    if measure.startswith("sigma"):
        return f"{number(difference.size)} off over the run (at least {number(least)}, allowing for sampling error)"
    side = ("low", "high", "early", "late")[(difference.size > 0) + 2 * (measure == "time")]
    return f"{number(abs(difference.size))} too {side} (at least {number(least)}, allowing for sampling error)"


def _told(difference: Difference, theory: Result, is_one_of_several: bool) -> str:
    unit = theory.scenario.neuron.time_unit
    where = f" in the spike at {difference.time:.4g} {unit}" if difference.spike and is_one_of_several else ""
    return f"{_NAMES[difference.measure]}{where} is {_amount(difference, unit)}"


def _sentence(theory: Result, simulation: Result, found: list[Difference]) -> str:
    """Describe how a theory compares with a simulation. `found` lists their differences, the worst first."""
    opening = f"{METHOD_LABELS[theory.method]} against {_SOURCES[simulation.method]}:"
    grade = found[0].grade if found else Grade.WITHIN_ERROR
    if grade <= Grade.SMALL and simulation.diverged_at is not None:
        when = f"{simulation.diverged_at:.4g} {theory.scenario.neuron.time_unit}"
        return f"{opening} the simulated run broke down at {when}, so it cannot confirm the theory."
    if grade == Grade.WITHIN_ERROR:
        if simulation.trials == 1 and any(math.isnan(each.low) for each in found):
            return f"{opening} one trial is too few to estimate the sampling error. Run more trials."
        compared = "every spike, σ and S" if any(each.measure == "S_max" for each in found) else "every spike and σ_ℓ"
        return f"{opening} {compared} agree within the sampling error."
    if grade == Grade.UNSETTLED and found[0].has_strays:
        effect = f"{_NAMES[found[0].measure]} {found[0].size:.0%} off over the run"
        return f"{opening} a few stray spikes put {effect}. Run more trials to measure the difference better."
    worst_of_each = {each.measure: each for each in reversed(found) if each.grade == grade}
    worst, *others = sorted(worst_of_each.values(), key=lambda each: each.severity, reverse=True)
    is_one_of_several = any(each.spike > 1 for each in found)
    also = f" Also, {'; '.join(_told(each, theory, is_one_of_several) for each in others[:3])}." if others else ""
    return f"{opening} {_JUDGEMENTS[grade]} Worst, {_told(worst, theory, is_one_of_several)}.{also}"


def judge(scene: Scene) -> dict[str, Any]:
    """Return the verdict for the badge, and a sentence on each theory's agreement with the simulation.

    A simulation can show that a theory without warnings is wrong. But a warning stays even if the simulation agrees,
    because stray spikes may be too rare to appear in it.
    """
    evidence, grades, sentences = scene.evidence, {}, []
    for theory in scene.theories:
        found = differences(theory, evidence) if evidence else []
        is_unconfirmed = evidence and evidence.diverged_at is not None
        own = Grade.UNSETTLED if theory.warnings or is_unconfirmed else Grade.WITHIN_ERROR
        grades[METHOD_LABELS[theory.method]] = max([own, *(each.grade for each in found[:1])])
        if evidence:
            is_unseen = theory.warnings and not is_unconfirmed and all(each.grade < Grade.UNSETTLED for each in found)
            sentences.append(_sentence(theory, evidence, found) + _DOUBT_STAYS * bool(is_unseen))
            sentences[-1] += _LEFT_OUT * any(note.startswith(CUT) for note in evidence.notes)
    worst = max(grades.values())
    named = ", ".join(name for name, grade in grades.items() if grade == worst or worst <= Grade.SMALL)
    if evidence and worst == Grade.WRONG:
        state, words, remark = "wrong", "wrong", f"by {_SOURCES[evidence.method]}"
    elif worst == Grade.UNSETTLED:
        state, words, remark = "doubtful", "doubtful", ""
    else:
        state, words = "trusted", "trustworthy"
        remark = "with small differences" * bool(scene.simulation and worst == Grade.SMALL)
    words += f" here, {remark}" if remark and "," not in named else " here"
    verdict = {"state": state, "doubtful": state != "trusted", "checked": scene.simulation is not None}
    return {"verdict": verdict | {"text": f"{named}: {words}"}, "agreement": sentences}
