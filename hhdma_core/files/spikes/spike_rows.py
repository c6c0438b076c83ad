"""Reads spike trains from a table that has one train in each row, after any labels."""

from itertools import pairwise

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, Unanswered
from hhdma_core.files.spikes.trains import Trains
from hhdma_core.files.tables.arrangement import could_be_labels, is_counter, is_name, summary_columns
from hhdma_core.files.tables.columns import (
    IGNORED,
    NAME,
    TIME,
    Column,
    Roles,
    are_trailing,
    groups_of,
    mistyped_numbers,
    refused_cell,
)
from hhdma_core.files.tables.table import NUMBER, Table
from hhdma_core.files.tables.units import header_unit
from hhdma_core.files.text import headers

_BLANK_ROWS = {"skip": "they only space the rows", "silent": "each is a train with no spikes"}
_MOST_LABELS = 6


def _labels(table: Table, roles: Roles, answers: Answers) -> list[Column]:
    """Return the columns that name the rows."""
    leading = [Column(table, k, *table.column(k)) for k in range(min(table.width, _MOST_LABELS) + 1)]
    for column, following in pairwise(leading):
        before = leading[: column.index]
        are_told_apart = bool(before) and len(groups_of(before, table.height)[1]) == table.height
        is_label = is_name(column) or (column.has_text and not column.index and 2 * len(column.numbers) < table.height)
        if is_label or (is_counter(column) and (not column.index or column.header)):
            if column.index not in roles.given:
                column.refuse(mistyped_numbers(column), "name", answers)
            roles.set(column, NAME)
        elif column.is_empty and not column.index and table.width > 1:
            roles.set(column, IGNORED)
        elif not table.layout and not are_told_apart and column.is_full and not table.headers:
            rest = np.delete(table.cells, (table.starts[:-1, None] + np.arange(column.index + 1)).ravel())
            if could_be_labels(column.values, following.values, rest):
                question = f"Does {column.label} hold each train's first spike, or its name?"
                roles.ask(column, question, (TIME, NAME), usual=None if before else TIME)
        if roles.set(column, TIME) == TIME:
            break
    named = [Column(table, k, *table.column(k)) for k, role in sorted(roles.of.items()) if role == NAME]
    if any(each.is_text for each in named):
        answers.may_assume = False
    return named


def _doubt_silent_rows_above(table: Table, answers: Answers) -> None:
    """Ask whether a short line above the data is a title, or the name of a train with no spikes."""
    lone = 0
    while lone < len(table.above) and [bool(cell) for cell in table.above[-1 - lone][1]].count(True) == 1:
        if not table.above[-1 - lone][1][0] or len(table.above[-1 - lone][1][0].split()) > 2:
            break
        lone += 1
    if lone and answers.peek("header_rows") is None:
        count, line = answers.settled["header_rows"], table.above[-1]
        options = {count - k: f"{k} train(s) with no spikes" if k else "a title" for k in range(lone + 1)}
        answers.choose("header_rows", f"Is line {line[0]}, {quoted(line[1][0])}, a title or a silent train?", options)


def trains_in_rows(table: Table, answers: Answers) -> Trains:
    roles = Roles(table, answers, (TIME, NAME, IGNORED))
    roles.of |= {k: roles.of.get(k, IGNORED) for k in summary_columns(table)}
    names = _labels(table, roles, answers)
    if any(each.is_text for each in names):
        _doubt_silent_rows_above(table, answers)
    rows = np.repeat(np.arange(table.height), table.lengths)
    columns = np.arange(len(rows)) - table.starts[rows]
    kept = np.flatnonzero(~np.isin(columns, [k for k, role in roles.of.items() if role != TIME]))
    roles.of |= {k: roles.of.get(k, TIME) for k in range(min(table.width, 50))}
    roles.note_the_ignored([Column(table, k, *table.column(k)) for k, role in roles.of.items() if role == IGNORED])
    rows, codes, times = rows[kept], table.codes[kept], table.cells[kept]

    is_time = codes == NUMBER
    is_padding = are_trailing(rows, is_time) & (table.height > 1)
    is_bad = table.is_text[codes] | (table.is_missing[codes] & ~is_padding)
    if is_bad.any():
        raise refused_cell(table, rows[is_bad.argmax()], columns[kept[is_bad.argmax()]], answers)
    rows, times = rows[is_time], times[is_time]

    lines = table.lines
    if not names and (len(table.blanks) or answers.peek("blank_rows")):
        shifting = table.blanks[table.blanks < lines[-1]]
        if len(shifting) and (table.height > 1 or answers.peek("train")):
            answers.choose(
                "blank_rows", f"Line {shifting[0]} is blank, among rows of spikes.", _BLANK_ROWS, usual="skip"
            )
        if answers.offer("blank_rows", _BLANK_ROWS, "skip") == "silent":
            lines = np.union1d(lines, table.blanks)
            rows = np.searchsorted(lines, table.lines)[rows]
    stated = {header_unit(table.header(k)) for k in range(len(table.headers)) if roles.of.get(k, TIME) == TIME}
    if len(stated := stated - {None}) > 1:
        raise Unanswered(
            "The columns have different units, so a train cannot run across them. Check the layout.", "layout"
        )

    def name(row: int) -> tuple[str, ...]:
        return tuple(column.text(row) for column in names)

    def header(row: int) -> str:
        if unit := table.unit or next(iter(stated), None):
            return f"time ({unit})"
        return next(filter(headers.is_time, name(row)), "")

    def label(row: int) -> str:
        return quoted(" ".join(name(row)), 60) if names else f"{table.noun.lower()} {lines[row]}"

    return Trains(times, rows, len(lines), name, label, header, may_be_padded=table.height > 1)
