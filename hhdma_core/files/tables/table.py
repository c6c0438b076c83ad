"""A file's data as rows of cells, each a number, a word or empty. Other modules decide what the cells mean."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, UnreadableFile
from hhdma_core.support.arrays import Floats, Ints

NUMBER, EMPTY, FIRST_WORD = range(3)
MAX_COLUMNS = 2000
MARKERS = {False: "no: all rows belong together", True: "yes: text, comments and blank rows begin blocks"}
NOISE, EVENTS = "labelled as noise", "events"
MISSING = re.compile(r"(?i)[-+]?nan|<?n/?a>?|#n/a|null|none")


class Section(NamedTuple):
    """One block of a file: the rows from `first_row` up to the next block, under a heading of their own."""

    first_row: int
    label: str
    headers: list[str]


def _no_numbers() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a file, in rows that may differ in length.

    Row k is `cells[starts[k]:starts[k + 1]]`, and came from the line `lines[k]`. A number has NUMBER in `codes`. Any
    other cell is NaN, and its code is EMPTY or an index into `words`.

    For a text file, `above` holds the (line, cells) of the titles and headers, and `opening` the first rows as they
    were written. `blanks` and `comments` are the numbers of the lines skipped within the data. `blocks` lists the
    `Section`s, if there are several. `may_have_title` says that the headers are one cell, or were cut at mere spaces.
    `summary_labels` is the column that named any rows of statistics, which have been left out.

    A binary file or a list may fix the `layout` and the times' `unit`. A binary file may also give a sampling `rate`,
    in Hz, and the time `origin` of the first sample, in ms. `aside` says, by their names, what those trains are that
    are not neurons. `float_bytes` is the size of its shortest floats. If `is_stepped`, each sample holds until the
    next, and with `may_stop_early`, a signal ends where only NaN follows.

    Messages call a row a `noun`. In a transposed table, `lines_across` holds the line that each column came from.
    """

    cells: Floats
    codes: Any
    words: list[str]
    starts: Ints
    lines: Ints
    headers: list[str]
    above: list[tuple[int, list[str]]] = field(default_factory=list)
    opening: list[str] = field(default_factory=list)
    may_have_title: bool = False
    summary_labels: int | None = None
    blanks: Ints = field(default_factory=_no_numbers)
    comments: Ints = field(default_factory=_no_numbers)
    blocks: list[Section] = field(default_factory=list)
    layout: str = ""
    unit: str = ""
    rate: float | None = None
    origin: float = 0.0
    aside: dict[str, str] = field(default_factory=dict)
    float_bytes: int = 8
    is_stepped: bool = False
    may_stop_early: bool = False
    noun: str = "Line"
    lines_across: Ints | None = None

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def width(self) -> int:
        return max(int(self.lengths.max(initial=0)), len(self.headers))

    @cached_property
    def is_missing(self) -> Any:
        """For each code, whether its word marks a missing value, as NaN and NA do."""
        return np.array([bool(MISSING.fullmatch(word)) for word in self.words])

    @cached_property
    def is_text(self) -> Any:
        """For each code, whether it stands for a word that does not mark a missing value."""
        return ~self.is_missing & (np.arange(len(self.words)) >= FIRST_WORD)

    def header(self, column: int) -> str:
        return self.headers[column] if column < len(self.headers) else ""

    def place(self, row: int, column: int) -> str:
        """Return where a cell is in the file, such as "Line 12", for a message."""
        return f"{self.noun} {self.lines[row] if self.lines_across is None else self.lines_across[column]}"

    def text(self, row: int, column: int) -> str:
        if column >= self.lengths[row]:
            return ""
        at = self.starts[row] + column
        return f"{self.cells[at]:.15g}" if self.codes[at] == NUMBER else self.words[self.codes[at]]

    def row(self, index: int) -> Floats:
        return self.cells[self.starts[index] : self.starts[index + 1]]

    def column(self, index: int) -> tuple[Floats, Any]:
        """Return a column's cells and their codes. Rows that are too short give empty cells."""
        if index < self.width and len(self.cells) == self.height * self.width:
            return self.cells[index :: self.width], self.codes[index :: self.width]
        is_there, at = self.lengths > index, np.minimum(self.starts[:-1] + index, len(self.cells) - 1)
        return np.where(is_there, self.cells[at], np.nan), np.where(is_there, self.codes[at], EMPTY)

    @property
    def is_narrow(self) -> bool:
        """Whether the table has few enough columns to be examined one by one in about the time it took to read."""
        return self.width <= MAX_COLUMNS and self.width * self.height <= 50 * len(self.cells) + 10**6

    def bad_cell(self, row: int, column: int, remedy: str = "") -> UnreadableFile:
        found = f"{self.place(row, column)}: {quoted(self.text(row, column))} is not a finite number"
        return UnreadableFile(f"{found}. Correct it{remedy}.")

    def transposed(self, header_columns: int) -> "Table":
        """Return the table with its rows as columns. Each row's first `header_columns` cells become a header."""
        length = max(self.width - header_columns, 0)
        if self.height > MAX_COLUMNS or length * self.height > 50 * len(self.cells) + 10**6 or not length:
            found = f"{self.height:,} rows of up to {length:,} numbers cannot be read across"
            raise UnreadableFile(f"{found}. Check the layout.", "layout")
        cells, codes = np.full((length, self.height), np.nan), np.full((length, self.height), EMPTY, np.int32)
        for k in range(self.height):
            own = slice(self.starts[k] + header_columns, self.starts[k + 1])
            cells[: len(self.cells[own]), k], codes[: len(self.cells[own]), k] = self.cells[own], self.codes[own]
        headers = [" ".join(self.text(k, each) for each in range(header_columns)) for k in range(self.height)]
        return Table(
            cells.ravel(), codes.ravel(), self.words, np.arange(length + 1) * self.height, np.arange(length) + 1,
            headers if any(each and not each.isdigit() for each in headers) else [],
            float_bytes=self.float_bytes, noun=self.noun, lines_across=self.lines,
        )  # fmt: skip

    def only(self, is_kept: Any) -> "Table":
        """Return the table with only the marked rows."""
        own, lines = np.repeat(is_kept, self.lengths), self.lines[is_kept]
        return replace(
            self, cells=self.cells[own], codes=self.codes[own], starts=np.append(0, np.cumsum(self.lengths[is_kept])),
            lines=lines, opening=list(compress(self.opening, is_kept)), blanks=self.blanks[self.blanks < lines[-1]],
        )  # fmt: skip

    def chosen_block(self, answers: Answers) -> "Table":
        """Return the block that the user chooses, or the whole table if it has no blocks."""
        if not self.blocks:
            return self
        labels = {k: block.label for k, block in enumerate(self.blocks)}
        k = answers.choose("block", f"The file has {len(labels)} blocks.", labels)
        first, last = self.blocks[k].first_row, self.blocks[k + 1].first_row if k + 1 in labels else self.height
        own, lines = slice(self.starts[first], self.starts[last]), self.lines[first:last]
        if len(labels) > 1:
            answers.notes.append(f"the other {len(labels) - 1} block(s)")
        return replace(
            self, cells=self.cells[own], codes=self.codes[own], starts=self.starts[first : last + 1] - own.start,
            lines=lines, headers=self.blocks[k].headers, blocks=[], opening=[] if k else self.opening,
            blanks=self.blanks[(self.blanks > lines[0]) & (self.blanks < lines[-1])],
        )  # fmt: skip
