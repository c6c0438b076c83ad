"""Units of time and current, as column headers and users write them."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from hhdma_core.arrays import Floats
from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, Unanswered
from hhdma_core.parameters import Parameter

MILLISECONDS = {"s": 1e3, "ms": 1.0, "us": 1e-3}
DENSITIES = {"uA/cm2": 1.0, "mA/cm2": 1e3, "nA/cm2": 1e-3, "A/m2": 100.0}  # in µA/cm²
MICROAMPERES = {"pA": 1e-6, "nA": 1e-3, "uA": 1.0, "mA": 1e3, "A": 1e6}
CURRENTS = DENSITIES | MICROAMPERES
AREA = Parameter("area_um2", "", "Membrane area", None, "µm²", 0.001, 1e12)
_SPELLINGS = {unit.lower(): unit for unit in (*MILLISECONDS, *CURRENTS, "mV", "V")} | {
    prefix + word: unit
    for unit, prefixes in (("s", [""]), ("ms", ["m", "milli"]), ("us", ["u", "micro", "mikro"]))
    for prefix in prefixes
    for word in ("sec", "secs", "second", "seconds", "sekunden")
}
_TIME_WORD = re.compile(r"(?<![a-z])(t|times?|timestamps?|zeit|temps|tiempo|spikes?|spiketimes?)(?![a-z])", re.I)
_BRACKETED = re.compile(r"[(\[]\s*(?:in )?([^()\[\]]{1,20}?)\s*[)\]]\s*:?$")
_SUFFIXED = re.compile(r"(_|/|\bin |\s)\s*([^\s_/]{1,14}(?:(?:/|_per_|_)c?m\^?2)?)\s*:?$")


def canonical(text: object) -> str | None:
    """The usual name of a unit: "us" for "µsec", "uA/cm2" for "µA/cm²"."""
    plain = unicodedata.normalize("NFKC", str(text)).lower().replace("μ", "u").replace("^", "").replace(" ", "")
    return _SPELLINGS.get(re.sub(r"_(per_)?", "/", plain))


def names_time(header: str) -> bool:
    return bool(_TIME_WORD.search(header))


def header_unit(header: str) -> str | None:
    """The unit at the end of a header, as in "Time (s)", "time_ms", "t / µs" or just "pA"."""
    text = unicodedata.normalize("NFKC", header[-200:]).strip()
    if found := _BRACKETED.search(text):
        return canonical(found[1])
    if (found := _SUFFIXED.search(text)) and (unit := canonical(found[2])):
        name = text[: found.start()]
        # "Duration 5 s" is a title, and "cell_A" is a name.
        if not re.search(r"(^|\s)[\d.,]+\s*$", name) and (len(found[2]) > 1 or names_time(name)):
            return unit
    return canonical(text) if len(text) > 1 or text == "s" else None


def settle_unit(answers: Answers, key: str, header: str, units: Mapping[str, float], quantity: str) -> str:
    """The header's unit, or else the user's."""
    stated, given = header_unit(header), answers.get(key)
    if stated is not None and stated not in units:
        raise Unanswered(
            f"The column {quoted(header)} is in {stated}, which is no unit of {quantity}. Choose another.", key
        )
    if stated is None:
        options = {unit: unit.replace("u", "µ").replace("2", "²") for unit in units}
        spelled = Answers({key: given and (canonical(given) or given)}, answers.asked)
        return str(spelled.choose(key, f"The file does not say which unit of {quantity} it uses.", options))
    if given is not None and canonical(given) != stated:
        remedy = f"Leave {key} out, or correct the header."
        raise Unanswered(f"{key} = {quoted(given)} contradicts the header {quoted(header)}. {remedy}", key)
    return stated


def to_milliseconds(values: Floats, unit: str) -> Floats:
    """Without the last-digit noise of the conversion, so that 0.0615 s and 61.5 ms are one input."""
    if unit == "ms":
        return values
    with np.errstate(over="ignore"):
        scaled = values * MILLISECONDS[unit]
        return np.where(np.abs(scaled) < 1e6, np.round(scaled, 9), scaled)


def to_density(values: Floats, unit: str, answers: Answers) -> Floats:
    """In µA/cm². A whole-cell current is divided by the membrane's area."""
    if unit in DENSITIES:
        return values * DENSITIES[unit]
    answers.asked[AREA.key] = {}
    if (area := answers.get(AREA.key)) is None:
        raise Unanswered(
            f"The current is in {unit}, so the membrane's area is needed. Give area_um2, in µm².", AREA.key
        )
    return values * (MICROAMPERES[unit] * 1e8 / (AREA.parse(area) if isinstance(area, str) else AREA.check(area)))
