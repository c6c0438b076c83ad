"""Which way time runs in a table of samples, and which column holds it."""

import numpy as np

from hhdma_core.files.questions import Answers, Unanswered
from hhdma_core.files.tables.arrangement import COLUMNS, ROWS, is_counter, is_name
from hhdma_core.files.tables.columns import CURRENT, IGNORED, NAME, TIME, Column, Roles, count_up
from hhdma_core.files.tables.table import Table
from hhdma_core.files.tables.units import SAMPLES, header_unit
from hhdma_core.files.text import headers
from hhdma_core.support.arrays import Floats

_LAYOUTS = {COLUMNS: "time runs down the columns", ROWS: "time runs along the rows"}


def names_traces(column: Column) -> bool:
    """Return whether the column names traces. In a waveform the header I means a current, not a neuron's index."""
    return is_name(column) and column.header not in ("i", "I")


def _rises(values: Floats) -> bool:
    return len(values) > 1 and bool((np.diff(values) > 0).all())


def could_be_time(values: Floats) -> bool:
    """Return whether the values could be times.

    They must descend, or ascend, perhaps starting again for each sweep. A time may come twice in a row, for a jump.
    """
    if len(values) < 2 or np.isnan(values).any():
        return False
    gaps = np.diff(values)
    again = (gaps < 0) & (values[1:] == values[0])
    is_ordered = ((gaps >= 0) | again).all() and not (again[1:] & again[:-1]).any() and not again[-1]
    stands_still = ((gaps[1:] == 0) & (gaps[:-1] == 0)).any() or not gaps.any()
    return bool((is_ordered or (gaps < 0).all()) and not stands_still)


def direction(table: Table, answers: Answers) -> str:
    """Return COLUMNS if time runs down the table, or ROWS if it runs across, asking if both fit.

    Time can run across only if there are at least as many columns as rows, and the columns have no names.
    """
    labels = int(table.is_text[table.codes[0]] or bool(table.headers and not table.header(0)))
    is_wide = table.height <= table.width - table.is_text[table.codes[0]] and table.layout != COLUMNS
    if not is_wide or not all(map(headers.is_numbered, table.headers)) or answers.peek("layout") is not None:
        return answers.offer("layout", _LAYOUTS, COLUMNS)
    if table.height == 1 or not table.is_narrow:
        return answers.offer("layout", _LAYOUTS, ROWS)
    first = table.column(labels)[0]
    skips = (labels, labels + 1) if first[0] == 0 and count_up(first) else (labels,)
    fits_across = any(could_be_time(table.row(k)[skip:]) for k in (0, 1) for skip in skips)
    fits_down = could_be_time(first) or (
        table.width <= 2 * table.height and any(_rises(table.column(k)[0]) for k in range(table.width))
    )
    if fits_across and not fits_down:
        return answers.offer("layout", _LAYOUTS, ROWS)
    if not fits_across and answers.peek("sampling_rate") is None:
        return answers.offer("layout", _LAYOUTS, COLUMNS)
    usual = COLUMNS if could_be_time(first) else None
    return answers.choose("layout", "Time could run down or across.", _LAYOUTS, usual)


def _numbers_neurons(column: Column, following: Column) -> bool:
    """Return whether a column without a header holds neurons' numbers, with their times in the `following` one."""
    values = column.values
    if not (column.is_full and column.is_whole and following.is_full) or column.distinct * 2 > len(values):
        return False
    order = np.argsort(values, kind="stable")
    same = np.diff(values[order]) == 0
    counts = np.unique(values, return_counts=True)[1]
    is_steady = (np.diff(following.values[order])[same] >= 0).all() and np.ptp(following.values) > 0
    return bool(is_steady and not np.ptp(counts) and (counts[0] > 2 or not could_be_time(values)))


def _is_rival(column: Column, usual: Column | None, width: int) -> bool:
    """Return whether this column could be the time instead of the `usual` one. `width` counts the numeric columns."""
    if not could_be_time(column.values):
        return False
    if usual is None or not could_be_time(usual.values):
        return True
    if column.index < usual.index:  # An earlier column is no rival if it only counts the rows.
        return not (count_up(column.values) and _rises(usual.values))
    if count_up(usual.values) and width > 2:
        return column.index == usual.index + 1
    return _rises(column.values) and not _rises(usual.values)


def _candidates(data: list[Column], width: int) -> tuple[list[Column], Column | None]:
    """Return the columns that could be the time, and the usual one: the first that does not count the rows."""
    usual = data[0] if not is_counter(data[0]) else data[1] if width > 2 and len(data) > 1 else None
    rivals = [each for each in data if each is not usual and _is_rival(each, usual, width)]
    # Times out of order may be shuffled rows, but only if no time comes twice.
    if usual is None or (rivals and usual.repeats and not could_be_time(usual.values)):
        return rivals, None
    return [usual, *rivals], usual


def time_column(table: Table, columns: list[Column], roles: Roles, answers: Answers) -> Column | None:
    """Return the column of times, or None if there is none and the times must come from a sampling rate."""
    if len(given := roles.having(TIME, columns)) > 1:
        raise Unanswered(f"Both {given[0].label} and {given[1].label} have the role time. Give it to one.", "roles")
    if given or table.rate:
        return given[0] if given else None
    if stated := [each for each in roles.open(columns) if headers.is_time(each.header)]:
        return stated[0]
    data = [
        each for each in roles.open(columns) if not (each.is_empty or names_traces(each) or header_unit(each.header))
    ]
    while len(data) > 2 and not table.headers and _numbers_neurons(data[0], data[1]):
        roles.set(data.pop(0), NAME)
    width = sum(bool(len(each.numbers)) and roles.of.get(each.index) != NAME for each in columns)
    if not data or width < 2:
        return None
    if answers.peek("sampling_rate") is not None and answers.peek("time_unit") != SAMPLES:
        for column in filter(is_counter, data):
            if count_up(column.values):
                roles.set(column, IGNORED)
        candidates, usual = [each for each in roles.open(data) if each.is_whole and could_be_time(each.values)], None
    else:
        candidates, usual = _candidates(data, width)
        if len(candidates) == 1 and could_be_time(only := candidates[0].values) and (usual or not count_up(only)):
            return candidates[0]
    for column in candidates:
        options = (TIME, IGNORED) if is_counter(column) else (TIME, CURRENT, IGNORED)
        if roles.ask(column, f"Is {column.label} the time?", options, TIME if column is usual else None) == TIME:
            return column
    return None
