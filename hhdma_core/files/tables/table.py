"""A file's data as rows of cells, each a number, a word or empty. What they mean is for a plan to say."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, UnreadableFile
from hhdma_core.support.arrays import Floats, Ints

NUMBER, EMPTY, FIRST_WORD = range(3)
MAX_COLUMNS = 2000
MARKERS = {False: "no: all rows belong together", True: "yes: text, comments and blank rows begin blocks"}
MISSING = re.compile(r"(?i)[-+]?nan|<?n/?a>?|#n/a|null|none")


class Section(NamedTuple):
    """The rows from `first_row` on, under a heading of their own."""

    first_row: int
    label: str
    headers: list[str]


def _no_numbers() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows may differ in length: row k is `cells[starts[k]:starts[k + 1]]`, and came from `lines[k]`.

    A cell that is not a number is NaN, and its `codes` entry is EMPTY or an index into `words`.

    Of a text: `above` has the (line, cells) of the titles and headers, and `opening` the first rows as they were
    written. `blanks` and `comments` are the lines skipped within the data.

    Of a binary file: it may fix the `layout`, and give a sampling `rate` in Hz, from the time `origin` in ms.
    """

    cells: Floats
    codes: Any
    words: list[str]
    starts: Ints
    lines: Ints
    headers: list[str]
    above: list[tuple[int, list[str]]] = field(default_factory=list)
    opening: list[str] = field(default_factory=list)
    blanks: Ints = field(default_factory=_no_numbers)
    comments: Ints = field(default_factory=_no_numbers)
    blocks: list[Section] = field(default_factory=list)
    layout: str = ""
    unit: str = ""
    rate: float | None = None
    origin: float = 0.0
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
        """By code: whether the word is NaN, NA or the like."""
        return np.array([bool(MISSING.fullmatch(word)) for word in self.words])

    @cached_property
    def is_text(self) -> Any:
        """By code: whether it is any other word."""
        return ~self.is_missing & (np.arange(len(self.words)) >= FIRST_WORD)

    def header(self, column: int) -> str:
        return self.headers[column] if column < len(self.headers) else ""

    def place(self, row: int, column: int) -> str:
        return f"{self.noun} {self.lines[row] if self.lines_across is None else self.lines_across[column]}"

    def text(self, row: int, column: int) -> str:
        if column >= self.lengths[row]:
            return ""
        at = self.starts[row] + column
        return f"{self.cells[at]:.15g}" if self.codes[at] == NUMBER else self.words[self.codes[at]]

    def row(self, index: int) -> Floats:
        return self.cells[self.starts[index] : self.starts[index + 1]]

    def column(self, index: int) -> tuple[Floats, Any]:
        """Its cells and their codes."""
        if index < self.width and len(self.cells) == self.height * self.width:
            return self.cells[index :: self.width], self.codes[index :: self.width]
        is_there, at = self.lengths > index, np.minimum(self.starts[:-1] + index, len(self.cells) - 1)
        return np.where(is_there, self.cells[at], np.nan), np.where(is_there, self.codes[at], EMPTY)

    @property
    def is_narrow(self) -> bool:
        """Whether it can be taken column by column in about the time of reading it."""
        return self.width <= MAX_COLUMNS and self.width * self.height <= 50 * len(self.cells) + 10**6

    def bad_cell(self, row: int, column: int, remedy: str = "") -> UnreadableFile:
        found = f"{self.place(row, column)}: {quoted(self.text(row, column))} is not a finite number"
        return UnreadableFile(f"{found}. Correct it{remedy}.")

    def transposed(self, header_columns: int) -> "Table":
        """The rows as columns, named by their first cells."""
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
            noun=self.noun, lines_across=self.lines,
        )  # fmt: skip

    def chosen_block(self, answers: Answers) -> "Table":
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
