"""Finds the columns' names in the lines above the data, and tells what a name suggests."""

import re
from itertools import pairwise

from hhdma_core.files.tables.units import ALL_TIMES, SAMPLES, canonical, header_unit, names_time
from hhdma_core.files.text.dialect import COMMENT, Dialect, clean

_COUNTER = re.compile(r"(?i)(nr|no|n|num|number|#|index|idx|row|sample|spike ?(nr|no|number|#)|unnamed: 0)?\.?")
_OWNER = (
    "sender|neuron|unit|cell|cluster|channel|train|trial|electrode|well|population|probe|shank|tetrode|site|sweep"
    "|session|node|template"
)
_IDENTITY = re.compile(rf"(?i)(g?ids?|i|name|(spike[ _]?)?({_OWNER})s?([ _]?(ids?|index|no|nr|num|number|name|#))?)\.?")
_MEASURE = re.compile(r"(?i)(spike[ _]?)?(amp(litude)?|peak|valley|height|width|energy|depth|snr|pc ?\d+)s?\b.*")
_REMARK = re.compile(r"(?i).*(remark|comment|note|quality|type|flag|status|kind|valid|good|date|bemerkung).*")
_NUMBERED = re.compile(r"(?i)((spike|time|t|x|v|var|col|column)[ _]?)?\d[\d.e+]*([ _]?\(?[muµ]?s\)?)?")
_INTERVALS = re.compile(r"(?i)(?<![a-z])(isis?|inter-?spike.*|intervals?)(?![a-z])")
_SUMMARY = re.compile(
    r"(?i)(grand |sub|spike )?(totals?|sum|mean|average|avg|median|count|std|stdev|st(d|andard)\.? ?(dev|err)\w*"
    r"|variance|minimum|maximum|(number|no\.?) of|firing rate|mittelwert|summe|gesamt|anzahl|moyenne|somme|promedio)"
    r"\.?([ :=(\[].*)?"
)
_SHORT_SUMMARY = re.compile(r"(?i)(s\.?d|s\.?e\.?m?|n|min|max|cv|var|range|\d\d%)\.? ?(\(\w+\))?[:=]?")
_PULSE_END = re.compile(r"(?i)(?<![a-z])(dur|duration|width|end|stop|offset)(?![a-z])")


def counts_rows(header: str) -> bool:
    return bool(_COUNTER.fullmatch(header))


def names_trains(header: str) -> bool:
    return bool(_IDENTITY.fullmatch(header))


def is_time(header: str) -> bool:
    if unit := header_unit(header):
        return unit in (*ALL_TIMES, SAMPLES)
    return names_time(header) and not (names_trains(header) or is_measure(header) or counts_rows(header))


def is_measure(header: str) -> bool:
    """Return whether the header names a property of each spike, such as its amplitude, or a voltage."""
    unit = header_unit(header)
    return unit in ("V", "mV", "uV") or (unit is None and bool(_MEASURE.fullmatch(header[:200])))


def is_summary(word: str) -> bool:
    """Return whether a word names a statistic, such as "Mean" or "Total spikes"."""
    return bool(_SUMMARY.fullmatch(word[:200]))


def may_be_summary(word: str) -> bool:
    """Return whether a word is short for a statistic, such as "SD", but could also be a name."""
    return bool(_SHORT_SUMMARY.fullmatch(word[:200]))


def is_remark(header: str) -> bool:
    return bool(_REMARK.fullmatch(header[:200]))


def is_intervals(header: str) -> bool:
    return bool(_INTERVALS.search(header[:200]))


def ends_pulses(header: str) -> bool:
    return is_time(header) and bool(_PULSE_END.search(header[:200]))


def is_numbered(header: str) -> bool:
    """Return whether the header is empty or automatic, such as "3" or "V3".

    Such columns need not be trains: they could hold the first, second and later spikes of trains that run in rows.
    """
    return not header or bool(_NUMBERED.fullmatch(header))


def is_one_name(first: str, second: str) -> bool:
    """Return whether two words are the halves of one header, as in "Spike time (ms)"."""
    return first.lower() == "spike" and is_time(second)


def header_cells(line: str, dialect: Dialect, width: int) -> list[str]:
    """Split a header line into its cells. Without the separator in it, it must give `width` cells or gives none."""
    if dialect.separator and dialect.separator in line:
        cells = [clean(cell) for cell in dialect.split(line)]
        return cells[:width] + [cell for cell in cells[width:] if cell]
    if width == 1:
        return [clean(line).strip('"')]
    # Names may hold spaces, so try the likelier ways to cut the line first.
    for pattern in (
        r'"([^"]*)"',
        r"\S(?:(?!  |[\t,;]).)*",
        r"(?<![^()\[\]])[^()\[\]]++[(\[][^()\[\]]*+[)\]]",
        r"\S+(?: [(\[]\S*[)\]])?",
    ):
        if len(cells := [clean(cell).strip(",;") for cell in re.findall(pattern, line)]) == width:
            if dialect.separator and any(is_one_name(*pair) for pair in pairwise(cells)):
                return [clean(line), *[""] * (width - 1)]
            return [] if dialect.separator and cells[-1].isdigit() else cells  # A line such as "Sweep 1" is a title.
    return []


def find_headers(above: list[str], dialect: Dialect, width: int, is_indexed: bool = False) -> list[str]:
    """Return the columns' headers from the lines `above` the data, or an empty list if no line fits.

    If `is_indexed`, each row begins with its number, and R and pandas may give that column no header.
    """
    above = [line[:20_000] for line in above]
    settings = {cells[0]: cells[1:] for cells in (line.split("\t") for line in above[-50:]) if len(cells) == width}
    if "ChannelTitle=" in settings:  # LabChart writes its channels' names and units as settings.
        named = zip(settings["ChannelTitle="], settings.get("UnitName=", [""] * (width - 1)), strict=True)
        return ["time", *(f"{clean(name)} ({clean(unit)})".removesuffix(" ()") for name, unit in named)]
    if above and COMMENT.match(above[-1]):  # numpy.savetxt writes its header as a comment.
        cells = header_cells(above[-1].lstrip('#%/!" '), dialect, width)
        if len(cells) == width and any(map(names_time, cells)) and (width > 1 or header_unit(cells[0])):
            return cells
    last = [each for each in above if not COMMENT.match(each)][-2:]
    rows = [header_cells(line, dialect, width) for line in last]
    if rows and len(rows[-1]) < width and is_indexed and last[-1].startswith((" ", '"')):
        rows = [["", *header_cells(last[-1], dialect, width - 1)]]
    if not rows or len(rows[-1]) < width or (width > 1 and not any(rows[-1][1:]) and not is_time(rows[-1][0])):
        return []
    stated = [cell.strip("()[]") for cell in rows[-1]]
    has_unit_row = (
        len(rows) == 2 and len(rows[0]) == len(stated) and any(canonical(each) for each in stated if each != "a")
    )
    if has_unit_row and (any(map(names_time, rows[0])) or all(canonical(unit) for unit in stated if unit)):
        return [f"{name} ({unit})" if canonical(unit) else name for name, unit in zip(rows[0], stated, strict=True)]
    return rows[-1]
