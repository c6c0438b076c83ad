"""A table's columns: what their cells contain, and the role (time, current, name or ignored) that each is given."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, Unanswered, UnreadableFile
from hhdma_core.files.tables.table import EMPTY, FIRST_WORD, MARKERS, MAX_COLUMNS, NUMBER, Table
from hhdma_core.support.arrays import Floats, Ints

TIME, CURRENT, NAME, IGNORED = "time", "current", "name", "ignored"
ROLES = {TIME: "time", CURRENT: "current", NAME: "part of a name", IGNORED: "ignored"}
_UNDER_A_HEADER = re.compile(r"[-+]?\d++,\d++$|\[[-+\d. ]")
_AMONG_ROWS = re.compile(r"[-+]?\d*+[.,]\d|.*([\[{]\s*+[-+.\d]|\d[\]}]|[:=(\t]\s*+[-+]?[\d.]++$)")
_IN_ONE_ROW = re.compile(rf"[-+]?\d|{_AMONG_ROWS.pattern}")


def are_whole(values: Floats) -> bool:
    return bool(len(values)) and bool((values[:100] % 1 == 0).all() and (values % 1 == 0).all())


def count_up(values: Floats) -> bool:
    """Return whether the values are 0, 1, 2, … or 1, 2, 3, …"""
    return bool(len(values)) and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def are_trailing(trains: Ints, is_spike: Any) -> Any:
    """Return for each cell whether it comes after the last spike of its train, where padding is allowed."""
    last = np.full(trains.max(initial=-1) + 1, -1)
    last[trains[is_spike]] = np.flatnonzero(is_spike)
    return np.arange(len(trains)) > last[trains]


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a `Table`, with its cells' `values` and `codes`."""

    table: Table
    index: int
    values: Floats
    codes: Any

    @property
    def header(self) -> str:
        return self.table.header(self.index)

    @property
    def label(self) -> str:
        noun = "column" if self.table.lines_across is None else "row"
        return quoted(self.header) if self.header else f"{noun} {self.index}"

    @cached_property
    def numbers(self) -> Floats:
        is_number = self.codes == NUMBER
        return self.values if is_number.all() else self.values[is_number]

    @cached_property
    def has_text(self) -> bool:
        return bool(self.table.is_text[self.codes].any())

    @property
    def is_text(self) -> bool:
        return self.has_text and not len(self.numbers)

    @property
    def is_full(self) -> bool:
        """Whether every cell is a number."""
        return len(self.numbers) == len(self.values)

    @cached_property
    def is_empty(self) -> bool:
        return bool((self.codes == EMPTY).all())

    @cached_property
    def is_whole(self) -> bool:
        return not self.has_text and are_whole(self.numbers)

    @cached_property
    def ranks(self) -> Ints:
        """Each cell's rank, which is equal for equal cells. Numbers ascend, and words follow as they first appear."""
        if self.is_full:
            return np.unique(self.values, return_inverse=True)[1]
        distinct = np.unique(self.numbers)
        keys = np.where(self.codes == NUMBER, np.searchsorted(distinct, self.values), len(distinct) + self.codes)
        return np.unique(keys, return_inverse=True)[1]

    @cached_property
    def distinct(self) -> int:
        """How many different numbers and words it has."""
        return len(np.unique(self.numbers)) + len(np.unique(self.codes[self.codes >= FIRST_WORD]))

    @property
    def repeats(self) -> bool:
        return self.distinct < int(np.count_nonzero(self.codes != EMPTY))

    def filled_down(self) -> "Column":
        """Return a copy in which each name also fills the empty cells below it, as merged cells would."""
        source = np.maximum.accumulate(np.where(self.codes != EMPTY, np.arange(len(self.codes)), 0))
        return Column(self.table, self.index, self.values[source], self.codes[source])

    def text(self, row: int) -> str:
        return f"{self.values[row]:.15g}" if self.codes[row] == NUMBER else self.table.words[self.codes[row]]

    def refuse(self, is_bad: Any, meaning: str, answers: Answers) -> None:
        """Raise `UnreadableFile` for the first row marked in `is_bad`, if any. `meaning` is what it should hold."""
        if not is_bad.any():
            return
        row, table = int(is_bad.argmax()), self.table
        if self.codes[row] == EMPTY:
            raise UnreadableFile(f"{table.place(row, self.index)} has no {meaning}. Complete it.")
        raise refused_cell(table, row, self.index, answers)


def refused_cell(table: Table, row: int, column: int, answers: Answers) -> UnreadableFile:
    text = table.text(row, column)
    may_be_heading = table.opening and table.is_text[table.codes[table.starts[row] + column]] and text[0].isalpha()
    if may_be_heading and (np.isnan(table.row(row)).all() or not column) and not answers.peek("markers"):
        answers.asked["markers"] = MARKERS
        return table.bad_cell(row, column, ", or if it is a heading or a footer, set markers to True")
    return table.bad_cell(row, column)


def mistyped_numbers(column: Column) -> Any:
    """Mark the rows whose word is no name or remark, but a mistyped number or a text that has run into a number."""
    table, is_word = column.table, column.table.is_text[column.codes]
    if table.layout:
        return is_word & False
    if not column.header and (column.codes == EMPTY).any() and not re.search(r"[\t;|,]", "".join(table.opening) or ","):
        return is_word
    pattern = _UNDER_A_HEADER if column.header else _IN_ONE_ROW if table.height == 1 else _AMONG_ROWS
    suspects = np.unique(column.codes[:1000]).tolist()
    return np.isin(column.codes, [k for k in suspects if pattern.match(table.words[k][:200])])


def columns_of(table: Table) -> list[Column]:
    if not table.is_narrow:
        found = f"{table.place(int(table.lengths.argmax()), 0)} has {table.width:,} columns"
        raise UnreadableFile(f"{found}, and {MAX_COLUMNS:,} can be read. Check the layout, or split the file.")
    return [Column(table, k, *table.column(k)) for k in range(table.width)]


def groups_of(names: Sequence[Column], height: int) -> tuple[Ints, Ints]:
    """Group the rows by the columns `names`, and return each row's group and each group's first row.

    The groups are numbered in the order of their names.
    """
    groups = np.zeros(height, np.int64)
    for column in names:
        groups = np.unique(groups * (column.ranks.max() + 1) + column.ranks, return_inverse=True)[1]
    # If one column of numbers tells all the groups apart, the others only describe them. Its order is used.
    for column in names if len(names) > 1 else ():
        if column.is_full and column.distinct == groups.max() + 1:
            groups = column.ranks
            break
    return groups, np.unique(groups, return_index=True)[1] if names else groups[:1]


class Roles:
    """The role of each column, which the user gives, or the table makes evident, or a question settles.

    `of` maps a column's index to its role, and `given` holds the indices of those that the user gave.
    """

    def __init__(self, table: Table, answers: Answers, allowed: Sequence[str]) -> None:
        self._answers, self._table = answers, table
        answers.asked["roles"] = {role: ROLES[role] for role in allowed}
        given = answers.get("roles") or {}
        if not isinstance(given, Mapping):
            raise Unanswered(f"roles = {quoted(given)} is not a dict. Use one like {{0: 'name', 1: 'time'}}.", "roles")
        self.of: dict[int, str] = {self._index(key): role for key, role in given.items()}
        answers.settled["roles"], self.given = self.of, set(self.of)
        if unknown := [role for role in self.of.values() if role not in allowed]:
            raise Unanswered(f"The role {quoted(unknown[0])} is not known here. Use {', '.join(allowed)}.", "roles")

    def _index(self, key: Any) -> int:
        headers, last = self._table.headers, self._table.width - 1
        if isinstance(key, str) and headers.count(key) == 1:
            return headers.index(key)
        if isinstance(key, int | np.integer) and 0 <= key <= last:
            return int(key)
        raise Unanswered(f"roles has {quoted(key)}, which is not one column. Use a header, or 0 to {last}.", "roles")

    def having(self, role: str, columns: Sequence[Column]) -> list[Column]:
        return [column for column in columns if self.of.get(column.index) == role]

    def open(self, columns: Sequence[Column]) -> list[Column]:
        """Return those of the columns that have no role yet."""
        return [column for column in columns if column.index not in self.of]

    def set(self, column: Column, role: str) -> str:
        """Give the column this role unless it already has one, and return the role that it has."""
        return self.of.setdefault(column.index, role)

    def ask(self, column: Column, question: str, options: Sequence[str], usual: str | None = None) -> str:
        """Return the column's role. If it has none, assume the `usual` one if allowed, or raise the question."""
        if column.index not in self.of:
            ways = " or ".join(repr({column.index: role}) for role in options)
            described = {role: ROLES[role] for role in options}
            asked = Unanswered(f"{question} Give roles: {ways}.", "roles", described, column.index)
            self.of[column.index] = self._answers.assume(asked, usual)
        return self.of[column.index]

    def note_the_ignored(self, columns: Sequence[Column]) -> None:
        if labels := [column.label for column in self.having(IGNORED, columns) if not column.is_empty]:
            self._answers.notes.append(", ".join(labels[:4]) + f" and {len(labels) - 4} more" * (len(labels) > 4))
