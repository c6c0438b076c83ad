"""Spike times and current waveforms, from files as people have them."""

import os
import re
from collections.abc import Callable, Iterable

import numpy as np

from hhdma_core.arrays import Floats
from hhdma_core.errors import quoted
from hhdma_core.files import units
from hhdma_core.files.questions import Answers, UnreadableFile
from hhdma_core.files.sources import read_bytes
from hhdma_core.files.table import Table, read_table
from hhdma_core.inputs import Waveform

_MAX_COLUMNS = 2000
_COUNTER = re.compile(r"(?i)(nr|no|n|num|number|#|index|idx|row|sample|spike ?(nr|no|number|#)|unnamed: 0)?\.?")
_IDENTITY = re.compile(
    r"(?i)(senders?|g?ids?|i|(neuron|unit|cell|cluster|channel|train|trial)s?([ _]?(id|index|no|nr))?)\.?"
)
_LAYOUTS = {"rows": "a train in each row", "columns": "a train in each column"}
# The trains' names, and how to get one's header and times.
Trains = tuple[Iterable[str], Callable[[int], tuple[str, Floats]]]


def _data_columns(table: Table) -> list[int]:
    """The columns of numbers, without one that only counts the rows."""
    if table.width > _MAX_COLUMNS or table.width * len(table.lines) > 50 * len(table.cells) + 10**6:
        line = table.lines[table.lengths.argmax()]
        raise UnreadableFile(f"Line {line} has {table.width:,} columns, which is too many. Keep those that you need.")
    # A named column counts even when it is empty: a silent neuron keeps its place, and lost times are noticed.
    columns = [k for k in range(table.width) if k not in table.words and (table.header(k) or _has_values(table, k))]
    if table.headers and len(columns) > 1:
        columns = [
            k for k in columns if not (_COUNTER.fullmatch(table.header(k)) and _counts(table.column(k)))
        ] or columns
    return columns


def _has_values(table: Table, column: int) -> bool:
    return not np.isnan(table.column(column)).all()


def _counts(values: Floats) -> bool:
    return bool((values % 1 == 0).all() and len(np.unique(values)) == len(values))


def _is_time(header: str) -> bool:
    unit = units.header_unit(header)
    return unit in units.MILLISECONDS if unit else units.names_time(header)


def _name(table: Table, column: int) -> str:
    return quoted(table.header(column)) if table.header(column) else f"column {column + 1} of the file"


def _by_columns(table: Table, columns: list[int]) -> Trains:
    return (_name(table, k) for k in columns), lambda train: (
        table.header(columns[train]),
        table.column(columns[train]),
    )


def _by_rows(table: Table) -> Trains:
    return (f"line {line}" for line in table.lines), lambda train: ("", table.row(train))


def _by_identity(table: Table, identity: int, time: int) -> Trains:
    times, owners = table.full_column(time, "time"), table.full_column(identity, "neuron")
    distinct = np.unique(owners)
    names = (
        map(quoted, table.words[identity]) if identity in table.words else (f"neuron {each:.0f}" for each in distinct)
    )
    return names, lambda train: (table.header(time), times[owners == distinct[train]])


def _headed_trains(table: Table) -> Trains:
    columns = _data_columns(table)
    named = [k for k in range(table.width) if _IDENTITY.fullmatch(table.header(k))]
    owners = [k for k in named if not (table.column(k) % 1 > 0).any()]
    if not (columns := [k for k in columns if k not in owners]):
        raise UnreadableFile(f"From line {table.lines[0]} on there are only neurons' numbers. Add a column of times.")
    stated = [k for k in columns if units.header_unit(table.header(k)) in units.MILLISECONDS]
    times = stated or [k for k in columns if _is_time(table.header(k))] or columns
    if not owners and len(times) == 1:  # whole numbers that repeat tell trains apart, whatever they are called
        unitless = [k for k in columns if k not in times and "(" not in table.header(k)]
        owners = [k for k in unitless if (table.column(k) % 1 == 0).all() and not _counts(table.column(k))][:1]
    if len(owners) > 1:
        names = " and ".join(_name(table, k) for k in owners[:2])
        raise UnreadableFile(f"Both {names} could tell the trains apart. Keep one of these columns.")
    return _by_identity(table, owners[0], times[0]) if owners and len(times) == 1 else _by_columns(table, times)


def _ascending(values: Floats) -> bool:
    return bool((np.diff(values[~np.isnan(values)]) >= 0).all())


def _bare_trains(table: Table, answers: Answers) -> Trains:
    """With no header, the shape must speak for itself, or the user is asked."""
    if table.words and len(columns := _data_columns(table)) == 1:
        return _by_identity(table, min(table.words), columns[0])
    if len(table.lines) == 1 and not table.words and answers.get("layout") in (None, "rows"):
        return _by_rows(table)
    gaps, ragged = bool(np.isnan(table.cells).any()), bool(np.ptp(table.lengths))
    across = all(_ascending(table.row(k)) for k in range(min(len(table.lines), 200)))
    uneven_rows = ragged and not gaps and table.width > 3 and (across or (np.diff(table.lengths) > 0).any())
    if (uneven_rows and answers.get("layout") in (None, "rows")) or table.width > _MAX_COLUMNS:
        return _by_rows(table)
    if len(columns := _data_columns(table)) == 1:
        return _by_columns(table, columns)

    layouts, values = dict(_LAYOUTS), [table.column(k) for k in columns]
    whole = [k for k, column in enumerate(values) if len(columns) == 2 and not (column % 1 > 0).any()]
    repeating = [k for k in whole if len(np.unique(values[k])) < len(values[k])]
    if whole:
        layouts["pairs"] = "a neuron's number and a time in each row"
    down = all(map(_ascending, values))
    if table.words:
        del layouts["rows"]
    evident = "pairs" if repeating else None if whole or down == across else "columns" if down else "rows"
    if evident in layouts and answers.get("layout") is None:
        layout = evident
    else:
        layout = answers.choose(
            "layout", f"From line {table.lines[0]} on, the numbers can be read in several ways.", layouts
        )
    if layout == "pairs":
        owner = (repeating or whole)[0]
        return _by_identity(table, columns[owner], columns[1 - owner])
    return _by_rows(table) if layout == "rows" else _by_columns(table, columns)


def spike_times_in(table: Table, answers: Answers) -> Floats:
    names, get = _headed_trains(table) if table.headers else _bare_trains(table, answers)
    trains = dict(enumerate(names))
    header, times = get(int(answers.choose("train", f"The file holds {len(trains)} spike trains.", trains)))
    unit = units.settle_unit(answers, "unit", header, units.MILLISECONDS, "time")
    return np.sort(units.to_milliseconds(times[~np.isnan(times)], unit))


def waveform_in(table: Table, answers: Answers) -> Waveform:
    if len(columns := _data_columns(table)) < 2 or len(table.lines) < 2:
        found = f"From line {table.lines[0]} on there are {len(table.lines)} row(s) of {len(columns)} number(s)"
        raise UnreadableFile(f"{found}. A waveform needs a time and a current in each of at least two rows.")
    time = next((k for k in columns if _is_time(table.header(k))), columns[0])
    others = [k for k in columns if k != time]
    stated = [units.header_unit(table.header(k)) for k in others]
    currents = [index for index, unit in enumerate(stated) if unit is None or unit in units.CURRENTS]
    currents = [index for index in currents if _has_values(table, others[index])]
    options = {index: _name(table, others[index]) for index in currents or range(len(others))}
    chosen = others[int(answers.choose("column", f"{len(options)} columns could be the current.", options))]

    t, current = table.full_column(time, "time"), table.full_column(chosen, "current")
    order = np.argsort(t, kind="stable")
    # Two neighbouring rows with one time are a jump. Otherwise the file holds several sweeps, or a slip.
    twice = (np.diff(t[order]) == 0) & (np.diff(current[order]) != 0) & ((np.diff(order) != 1) | (t[0] > t[-1]))
    if twice.any():
        earlier, later = order[twice.argmax() :][:2]
        found = (
            f"Lines {table.lines[earlier]} and {table.lines[later]} give different currents at the time {t[later]:g}"
        )
        raise UnreadableFile(f"{found}. Keep one sweep in the file, in order.")
    time_unit = units.settle_unit(answers, "time_unit", table.header(time), units.MILLISECONDS, "time")
    current_unit = units.settle_unit(answers, "current_unit", table.header(chosen), units.CURRENTS, "current")
    return Waveform(units.to_milliseconds(t, time_unit), units.to_density(current, current_unit, answers))


def read_spike_times(
    path: str | os.PathLike[str],
    unit: str | None = None,
    train: int | None = None,
    *,
    layout: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Floats:
    """One train's spike times, sorted, in ms, from a text file or an .xlsx workbook of up to 32 MB.

    `unit` ("s", "ms" or "us") is needed unless the header gives it, and `train` (from 0; neurons'
    numbers ascending) if there are several. A `ValueError` asks for the others if they are needed.
    """
    answers = Answers({"unit": unit, "train": train, "layout": layout, "decimal": decimal, "sheet": sheet})
    return spike_times_in(read_table(read_bytes(path), answers), answers)


def read_waveform(
    path: str | os.PathLike[str],
    time_unit: str | None = None,
    current_unit: str | None = None,
    column: int | None = None,
    area_um2: float | None = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Waveform:
    """A current in µA/cm² against time in ms, from a text file or an .xlsx workbook of up to 32 MB.

    Units are needed unless the headers give them, `column` (from 0, after the time) if there are
    several, and `area_um2` for a current in pA or nA.
    """
    given = {"time_unit": time_unit, "current_unit": current_unit, "column": column, "area_um2": area_um2}
    answers = Answers(given | {"decimal": decimal, "sheet": sheet})
    return waveform_in(read_table(read_bytes(path), answers, needs_two_columns=True), answers)
