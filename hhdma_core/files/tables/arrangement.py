"""Works out the layout of a table of spikes: whether its trains run in rows, in columns or as (time, name) pairs.

A layout fits if each train's times ascend, after any name and before any padding.
"""

from typing import Any

import numpy as np

from hhdma_core.files.questions import Answers
from hhdma_core.files.tables.columns import NAME, TIME, Column, are_whole, columns_of, count_up
from hhdma_core.files.tables.table import EMPTY, MAX_COLUMNS, NUMBER, Table
from hhdma_core.files.tables.units import header_unit, names_time
from hhdma_core.files.text import headers
from hhdma_core.support.arrays import Floats

COLUMNS, ROWS, PAIRS, PAIRED_ROWS = "columns", "rows", "pairs", "paired rows"
LAYOUTS = {
    ROWS: "a train in each row",
    COLUMNS: "a train in each column",
    PAIRS: "a spike in each row, with its train's name",
    PAIRED_ROWS: "a row of times and a row of their trains' names",
}
_MOST_LABELS, _LOOKED_AT = 3, 300


def padded_length(values: Floats) -> int:
    """Return a train's length without its padding: a final run of zeros, or of one negative number.

    The run counts as padding only if the times before it ascend.
    """
    if len(values) < 2 or values[-1] > 0:
        return len(values)
    others = np.flatnonzero(values != values[-1])
    length = int(others[-1]) + 1 if len(others) else 0
    return length if not length or (values[length - 1] > 0 and (np.diff(values[1:length]) >= 0).all()) else len(values)


def _ascends(values: Floats, strictly: bool) -> bool:
    values = values[~np.isnan(values)]
    gaps = np.diff(values[: padded_length(values)])
    return bool((gaps > 0).all() if strictly else (gaps >= 0).all())


def _ends_in_padding(codes: Any) -> bool:
    return not (np.diff((codes == NUMBER).astype(int)) > 0).any()


def could_be_labels(firsts: Floats, seconds: Floats, rest: Floats) -> bool:
    """Return whether the numbers `firsts` that begin the trains could be their names instead of spike times.

    `seconds` are the numbers that come next in each train, and `rest` are all those after `firsts`.
    """
    if not are_whole(firsts) or (firsts < 0).any():
        return False
    if (firsts > seconds).any() or (count_up(firsts) and (len(firsts) > 1 or firsts[0] == 0)):
        return True
    rest = rest[rest > 0]
    return len(firsts) > 1 and len(rest) > 0 and (not are_whole(rest) or firsts.max() < rest.min())


def label_count(data: list[Column]) -> int:
    """Return how many leading columns of whole numbers give each row a distinct name, or 0 if the first few do not."""
    for count, column in enumerate(data[: min(_MOST_LABELS, len(data) - 1)], start=1):
        if not (column.is_full and column.is_whole):
            break
        if len(np.unique(np.column_stack([each.values[:_LOOKED_AT] for each in data[:count]]), axis=0)) == min(
            len(column.values), _LOOKED_AT
        ):
            return count
    return 0


def is_counter(column: Column) -> bool:
    """Return whether the column only numbers the rows, judging by its header and its distinct whole numbers."""
    if not (column.table.headers and headers.counts_rows(column.header) and column.is_whole) or column.repeats:
        return False
    # A column without a name is more likely a further train if other numbers come before it.
    is_first = not any((column.table.column(k)[1][:1] == NUMBER).any() for k in range(min(column.index, _MOST_LABELS)))
    return bool(column.header) or is_first or count_up(column.values)


def is_name(column: Column) -> bool:
    return column.is_text or (headers.names_trains(column.header) and (column.is_whole or column.has_text))


def summary_columns(table: Table) -> set[int]:
    """Return the columns that hold each row's statistics, such as its mean, of at least two other columns."""
    named = {k: header for k, header in enumerate(table.headers[:MAX_COLUMNS]) if not headers.names_trains(header)}
    plain = {k for k, header in named.items() if headers.is_summary(header)}
    found = plain and plain | {k for k, header in named.items() if headers.may_be_summary(header)}
    stated = {k for k, header in named.items() if names_time(header)}
    return found if len(named) - len(found) > 1 and not (stated and stated <= found) else set()


def time_columns(columns: list[Column]) -> list[Column]:
    """Return the columns that could hold times.

    An empty column counts if it has a header, so that a silent neuron keeps its position.
    """
    found = [each for each in columns if each.header or not each.is_empty]
    summaries = summary_columns(columns[0].table)
    found = [each for each in found if each.index not in summaries] or found
    found = [each for each in found if not is_name(each) or (headers.is_time(each.header) and each.is_text)]
    found = [each for each in found if not is_counter(each)] or [each for each in found if each.header] or found[-1:]
    stated = [each for each in found if header_unit(each.header) and headers.is_time(each.header)]
    if named := stated or [each for each in found if headers.is_time(each.header)]:
        unnamed = [each for each in found if not each.header and each.index > named[0].index and len(each.numbers)]
        return sorted(named + [each for each in unnamed if not each.has_text], key=lambda each: each.index)
    return [each for each in found if not headers.is_measure(each.header)] or found


def _names_in(values: Floats) -> bool:
    """Return whether the values look like trains' names: whole numbers that repeat, as a train's times do not."""
    values = values[:100_000]
    return are_whole(values) and len(np.unique(values)) < len(values)


def _fitting(table: Table, columns: list[Column], data: list[Column]) -> tuple[list[str], str | None]:
    """Return the layouts that fit the table, and the usual one or None.

    The usual layout is the one that may be assumed, because it needs no numbers to be taken as labels.
    """
    is_full = all(each.is_full for each in data)
    owners = [each for each in data if _names_in(each.values)] if is_full else []
    grid = np.column_stack([each.values[:_LOOKED_AT] for each in data])
    codes = np.column_stack([each.codes[:_LOOKED_AT] for each in data])
    is_bare, labels = not table.headers, label_count(data)
    has_names = any(is_name(each) and each.repeats for each in columns if each not in data)
    may_run_across = 2 * sum(headers.is_numbered(each.header) for each in data) > len(data)
    may_run_across |= any(is_name(each) and not each.repeats and not each.header for each in columns)
    rows_of_names = [row for row in grid if _names_in(row)] if is_full and may_run_across and len(grid) <= 3 else []
    strictly = bool(owners or rows_of_names)

    possible = [COLUMNS] * all(_ends_in_padding(each.codes[each.codes != EMPTY]) for each in data)
    possible += [ROWS] * (may_run_across and all(map(_ends_in_padding, codes)))
    if not possible:  # No layout fits. Reading the table in either will name the cell at fault.
        return [ROWS if columns[0].is_text and not columns[0].repeats else COLUMNS], None
    has_head = is_bare and are_whole(grid[0])
    down, down_headed = (
        all(_ascends(each.values[skip:], strictly) for each in data) or has_names for skip in (0, has_head)
    )
    across, across_labelled = (all(_ascends(row[skip:], strictly) for row in grid) for skip in (0, labels))
    is_owned = any(each.distinct < table.height - 1 for each in owners)
    fits = {
        COLUMNS: COLUMNS in possible and down_headed,
        ROWS: ROWS in possible and across_labelled and not (is_owned and len(data) <= max(labels, 1) + 1),
        PAIRS: bool(owners) or (is_bare and is_full and len(data) == 2 and any(each.is_whole for each in data)),
        PAIRED_ROWS: len(grid) > 1 and bool(rows_of_names or (may_run_across and is_full and _one_counts(grid))),
    }
    fitting = [name for name, does in fits.items() if does]
    if not is_bare:
        has_gaps = not all(_ends_in_padding(each.codes) for each in data)
        is_usual = not (fits[PAIRS] and not down) and not (fits[ROWS] and (has_gaps or not down))
        return [
            each for each in fitting if not (each == COLUMNS and has_gaps and fits[ROWS])
        ], COLUMNS if is_usual else None
    is_ragged = bool(np.ptp(table.lengths)) and not np.isnan(table.cells).any()
    if is_ragged and (np.diff(table.lengths) > 0).any() and len(data) > 3:
        return [ROWS], ROWS
    if len(data) == 2 and owners:
        return fitting, PAIRS
    if is_ragged and across and len(data) > 3:
        return fitting, ROWS
    return fitting, None if down == across or fits[PAIRS] else COLUMNS if down else ROWS


def _one_counts(grid: Floats) -> bool:
    """Return whether there are two rows, of which one could number trains that have one spike each."""
    return len(grid) == 2 and any(count_up(row) or (are_whole(row) and not _ascends(row, True)) for row in grid)


def layout_of(table: Table, answers: Answers) -> str:
    """Return the table's layout, one of `LAYOUTS`. If the table leaves it open, the user is asked."""
    if table.layout or not table.is_narrow:
        return answers.offer("layout", LAYOUTS, table.layout or ROWS)
    columns = columns_of(table)
    data = time_columns(columns)
    names = [each for each in columns if is_name(each)]
    if table.height == 1 and not table.headers and all(each.index < data[0].index for each in names if data):
        return answers.offer("layout", LAYOUTS, ROWS)
    if len(data) < 2:
        is_ragged = bool(data) and not data[0].is_full and any(not each.repeats for each in names) and not table.headers
        return answers.offer("layout", LAYOUTS, ROWS if is_ragged else PAIRS if len(columns) > 1 else COLUMNS)
    fitting, usual = _fitting(table, columns, data)
    roles = answers.peek("roles")
    if (
        PAIRS in fitting
        and isinstance(roles, dict)
        and list(roles.values()).count(TIME) == 1
        and NAME in roles.values()
    ):
        fitting, usual = [PAIRS], None
    if len(candidates := {*fitting, usual} - {None}) == 1 or answers.peek("layout") is not None:
        return answers.offer("layout", LAYOUTS, min(candidates, default=None))  # type: ignore[type-var]
    answers.asked["layout"] = LAYOUTS
    options = {name: text for name, text in LAYOUTS.items() if name in (candidates or (ROWS, COLUMNS, PAIRS))}
    question = f"From {table.place(0, 0).lower()} on, the numbers can be read in several ways."
    return answers.choose("layout", question, options, usual)
