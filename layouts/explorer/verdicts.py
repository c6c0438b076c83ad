"""The verdict's badge, and the sentences that say how far a theory is from a simulation."""

import math
from typing import Any

from hhdma_core.measures.cautions import CUT, STEP_ERROR
from hhdma_core.result import METHOD_LABELS, Result
from hhdma_core.studies.agreement import Difference, Grade
from layouts.explorer.scene import Scene

_NAMES = {
    "time": "the firing time", "jitter_l": "δt_ℓ", "jitter_g": "δt_g", "probability": "the share that fires",
    "sigma_l": "σ_ℓ", "sigma_g": "σ_g", "S_max": "S_max",
}  # fmt: skip
_JUDGEMENTS = {Grade.SMALL: "a small, real difference.", Grade.UNSETTLED: "probably wrong.", Grade.WRONG: "wrong."}
_DOUBT_STAYS = " The warning still stands, because so few trials may not show what it warns of."
_LEFT_OUT = " The spike that the end of the run cuts short was not compared."
_STATES = dict(zip(Grade, ("trusted", "trusted", "doubtful", "wrong"), strict=True))
_WORDS = {grade: state.replace("trusted", "trustworthy") for grade, state in _STATES.items()}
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
    if worst.measure == "time" and (of_step := [each for each in simulation.notes if each.startswith(STEP_ERROR)]):
        told = _told(worst, theory, is_one_of_several)
        return f"{opening} {told}, but the simulation may be what is off. {of_step[0]}{also}"
    return f"{opening} {_JUDGEMENTS[grade]} Worst, {_told(worst, theory, is_one_of_several)}.{also}"


def _grades(scene: Scene) -> dict[str, Grade]:
    """Return the grade of each theory that is drawn. A simulation that broke down confirms none."""
    least = Grade.UNSETTLED if scene.evidence and scene.evidence.diverged_at is not None else Grade.WITHIN_ERROR
    return {each.method: max(least, scene.ranking.grade(each)) for each in scene.results if not each.trials}


def _agreement(scene: Scene, theory: Result, evidence: Result) -> str:
    found = scene.ranking.differences(theory)
    is_unseen = theory.warnings and evidence.diverged_at is None and all(each.grade < Grade.UNSETTLED for each in found)
    is_cut = any(note.startswith(CUT) for note in evidence.notes)
    return _sentence(theory, evidence, found) + _DOUBT_STAYS * bool(is_unseen) + _LEFT_OUT * is_cut


def _worst_of(grades: dict[str, Grade]) -> tuple[Grade, list[str]]:
    """Return the worst grade and the names of the theories that have it, or of all if none is in doubt."""
    worst = max(grades.values())
    return worst, [METHOD_LABELS[name] for name, grade in grades.items() if grade == worst or worst <= Grade.SMALL]


def _of_ticked_theories(scene: Scene, grades: dict[str, Grade]) -> dict[str, Any]:
    worst, names = _worst_of(grades)
    remark = "with small differences" * bool(scene.simulation and worst == Grade.SMALL)
    remark = f"by {_SOURCES[scene.evidence.method]}" if scene.evidence and worst == Grade.WRONG else remark
    text = f"{', '.join(names)}: {_WORDS[worst]} here" + f", {remark}" * bool(remark and len(names) == 1)
    state = _STATES[worst]
    return {"state": state, "doubtful": state != "trusted", "checked": scene.simulation is not None, "text": text}


def _badge(scene: Scene, grades: dict[str, Grade]) -> dict[str, str]:
    """Return the sentence that says which curve to believe and why, and its state.

    The state is "replaced" if a method that the user did not tick has taken over from a theory. The sentences are
    short, so that they fit on one line with the buttons in a presentation.
    """
    lead, (worst, names) = scene.lead, _worst_of(grades)
    name = _SOURCES.get(lead.method, METHOD_LABELS[lead.method])
    if scene.lacks_lead:
        return {"state": "doubtful", "text": "Doubtful: believe no curve yet."}
    if lead.warnings:
        return {"state": "doubtful", "text": f"{name.capitalize()} leads, but it is doubtful too."}
    if lead in scene.theories:
        if grades[lead.method] >= Grade.UNSETTLED:
            return {"state": "doubtful", "text": f"{name} passes its checks, but the neurons' run broke down."}
        return {"state": "trusted", "text": f"Believe {name}: trustworthy at this noise."}
    if worst >= Grade.UNSETTLED:
        several = "these theories fail" if len(names) > 2 else f"{' and '.join(names)} fail"
        reason = f"{names[0]} is {_WORDS[worst]} here" if len(names) == 1 else several
        return {"state": "replaced", "text": f"Believe {name}: {reason}."}
    one, several = ("is close", "are close") if worst == Grade.SMALL else ("agrees", "agree")
    reason = f"{names[0]} {one}" if len(names) == 1 else f"the theories {several}"
    return {"state": "trusted", "text": f"Believe {name}: {reason}."}


def judge(scene: Scene) -> dict[str, Any]:
    """Return the badge, each theory's verdict, the worst of the ticked ones, and how each meets the evidence."""
    grades, evidence = _grades(scene), scene.evidence
    of_ticked = {each.method: grades[each.method] for each in scene.theories}
    of_pin = {"pinned": Grade.UNSETTLED} if scene.pin_needs_sample else {}
    verdict = _of_ticked_theories(scene, of_ticked)
    return {
        "badge": _badge(scene, of_ticked) if scene.solve else {key: verdict[key] for key in ("state", "text")},
        "verdict": verdict,
        "verdicts": {method: _STATES[grade] for method, grade in (grades | of_pin).items()},
        "agreement": [_agreement(scene, each, evidence) for each in scene.results if evidence and not each.trials],
    }
