"""Units of time and current, as column headers and users write them."""

import math
import re
import unicodedata
from collections.abc import Collection

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, Unanswered
from hhdma_core.parameters import Parameter
from hhdma_core.support.arrays import Floats
from hhdma_core.support.quantities import without_rounding_noise

MILLISECONDS = {"s": 1e3, "ms": 1.0, "us": 1e-3}
ALL_TIMES = MILLISECONDS | {"ns": 1e-6, "min": 6e4}  # A header may also state these two.
# The values are the units' sizes in µA/cm².
DENSITIES = {"uA/cm2": 1.0, "mA/cm2": 1e3, "nA/cm2": 1e-3, "A/m2": 100.0, "pA/um2": 100.0, "nA/mm2": 0.1}
MICROAMPERES = {"pA": 1e-6, "nA": 1e-3, "uA": 1.0, "mA": 1e3, "A": 1e6}
CURRENTS = DENSITIES | MICROAMPERES
SAMPLES = "samples"
RATE = Parameter("sampling_rate", "", "Sampling rate", None, "Hz", 1e-3, 1e9, optional=True)
AREA = Parameter("area_um2", "", "Membrane area", None, "µm²", 0.001, 1e12)
_SPELLINGS = (
    {unit.lower(): unit for unit in (*ALL_TIMES, *CURRENTS, SAMPLES, "uV", "mV", "V")}
    | {"amperes": "A", "volts": "V"}
    | {
        prefix + word: unit
        for unit, prefixes in (("s", [""]), ("ms", ["m", "milli"]), ("us", ["u", "micro", "mikro"]))
        for prefix in prefixes
        for word in ("sec", "secs", "second", "seconds", "sekunden")
    }
)
_TIME_WORD = re.compile(r"(?<![a-z])(t|times?|timestamps?|zeit|temps|tiempo|spikes?|spiketimes?)(?![a-z])", re.I)
_BRACKETED = re.compile(r"[(\[]\s*(?:in )?([^()\[\]]{1,20}?)\s*[)\]]\s*:?$")
_SUFFIXED = re.compile(r"(_|/|\bin |\s)\s*([^\s_/]{1,14}(?:(?:/|_per_|_)[cuμm]?m\^?2)?)\s*:?$")


def canonical(text: object) -> str | None:
    """Return a unit's standard spelling, such as "us" for "µsec" or "uA/cm2" for "µA/cm²", or None if unknown."""
    plain = unicodedata.normalize("NFKC", str(text)).lower().replace("μ", "u").replace("^", "").replace(" ", "")
    return _SPELLINGS.get(re.sub(r"_(per_)?", "/", re.sub(r"(?<=a)[*·.]?([cum]?m)[-−]2$", r"/\g<1>2", plain)))


def names_time(header: str) -> bool:
    return bool(_TIME_WORD.search(header))


def header_unit(header: str) -> str | None:
    """Return the unit at the end of a header, as in "Time (s)", "time_ms", "t / µs" or just "pA", or None."""
    text = unicodedata.normalize("NFKC", header[-200:]).strip()
    if found := _BRACKETED.search(text):
        return canonical(found[1])
    if (found := _SUFFIXED.search(text)) and (unit := canonical(found[2])):
        name = text[: found.start()]
        # "Duration 5 s" is a title, and "cell_A" is a name.
        if not re.search(r"(^|\s)[\d.,]+\s*$", name) and ((len(found[2]) > 1 and unit != "min") or names_time(name)):
            return unit
    return canonical(text) if (len(text) > 1 and text.lower() not in ("min", "ns")) or text == "s" else None


def settle_unit(answers: Answers, key: str, header: str, units: Collection[str], quantity: str) -> str:
    """Return the unit that the header states, or else the user's answer for `key`. If both exist they must agree."""
    stated, given = header_unit(header), answers.get(key)
    # An unknown unit such as pA/pF is a current divided by something, so it cannot be a whole-cell current.
    if re.search(r"A\s*/\s*\w+\s*[)\]]\s*$", header[-40:]) and stated is None:
        units = [unit for unit in units if unit not in MICROAMPERES]
    if stated is not None and stated not in units:
        raise Unanswered(
            f"The column {quoted(header)} is in {stated}, which is not a unit of {quantity}. Choose another.", key
        )
    if stated is None:
        options = {unit: unit.replace("u", "µ").replace("2", "²") for unit in units}
        spelled = Answers({key: canonical(given) or given}, asked=answers.asked)
        return str(spelled.choose(key, f"The file does not say which unit of {quantity} it uses.", options))
    if given is not None and canonical(given) != stated:
        remedy = f"Leave {key} out, or correct the header."
        raise Unanswered(f"{key} = {quoted(given)} contradicts the header {quoted(header)}. {remedy}", key)
    return stated


def in_milliseconds(values: Floats, header: str, answers: Answers, key: str, rate: float | None = None) -> Floats:
    """Convert times to ms from the header's unit, or else the user's. Whole numbers may be sample numbers."""
    are_whole, has_rate = not (values % 1).any(), answers.peek(RATE.key) is not None
    if re.fullmatch(r"(?i)(spike[ _]?)?(sample|frame)s?([ _]?(index|number|no|nr))?", header):
        header = SAMPLES
    if has_rate and answers.peek(key) is None and header_unit(header) is None:
        unit = SAMPLES
    else:
        may_count = are_whole or SAMPLES in (answers.peek(key), header_unit(header))
        try:
            unit = settle_unit(
                answers,
                key,
                header,
                [*(ALL_TIMES if header_unit(header) else MILLISECONDS), *[SAMPLES] * may_count],
                "time",
            )
        except Unanswered as error:
            if may_count and error.question:
                error.args = (f"{error} Sample numbers need sampling_rate, in Hz.",)
            raise
    return (
        sample_times(values, rate, answers, "The times are sample numbers")
        if unit == SAMPLES
        else _scaled(values, ALL_TIMES[unit])
    )


def sample_times(numbers: Floats, stated_rate: float | None, answers: Answers, reason: str) -> Floats:
    """Convert sample numbers to ms. If both the file and the user give a sampling rate, they must agree."""
    rate = RATE.given(answers.get(RATE.key))
    if stated_rate is None:
        answers.asked[RATE.key] = {}
        if rate is None:
            question = f"{reason}, so the sampling rate is needed."
            raise Unanswered(f"{question} Give sampling_rate, in Hz.", RATE.key)
    elif rate is not None and not math.isclose(rate, stated_rate, rel_tol=1e-6):
        found = f"sampling_rate = {rate:.10g} contradicts the file's {stated_rate:.10g} Hz"
        raise Unanswered(f"{found}. Leave it out.", RATE.key)
    return _scaled(numbers, 1000 / (stated_rate or rate))


def _scaled(values: Floats, factor: float) -> Floats:
    if factor == 1:
        return values.astype(float)
    with np.errstate(over="ignore"):
        return without_rounding_noise(values * factor)


def to_density(values: Floats, unit: str, answers: Answers) -> Floats:
    """Convert currents to µA/cm². A whole-cell current is divided by the membrane's area."""
    if unit in DENSITIES:
        return values * DENSITIES[unit]
    answers.asked[AREA.key] = {}
    if answers.cell_area:
        answers.settled[AREA.key] = f"{answers.cell_area:.6g}"
    if (area := answers.cell_area if answers.get(AREA.key) is None else answers.get(AREA.key)) is None:
        raise Unanswered(
            f"The current is in {unit}, so the membrane's area is needed. Give area_um2, in µm².", AREA.key
        )
    return values * (MICROAMPERES[unit] * 1e8 / AREA.given(area))
