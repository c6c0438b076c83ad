"""Tells a text's rows of data from its other lines, by comparing them with a sample of the data."""

import re
from collections import Counter
from dataclasses import dataclass

from hhdma_core.files.tables.table import MISSING
from hhdma_core.files.text.dialect import Dialect, clean, uncommented

_NOT_A_VALUE = re.compile(r"(?i)[-+]?(inf|infinity)|#.*")


def is_slip(cell: str) -> bool:
    """Return whether a cell that is not a number looks like a mistyped one, as opposed to a name or a date."""
    is_name = re.fullmatch(r"\d+([-./])\d+\1\d{2,}([ T][\d:]+)?|[^\W\d]\D+\d+|[^\W\d]\d+(_\d+)?", cell[:100])
    return bool(_NOT_A_VALUE.fullmatch(cell) or (2 * sum(map(str.isdigit, cell[:100])) >= len(cell) and not is_name))


@dataclass(frozen=True)
class Shape:
    """What a row of the data looks like.

    `numeric` holds the columns that should have numbers, and `longest` is the most cells in a row. `names` holds the
    (column, word) pairs seen in the other columns.
    """

    dialect: Dialect
    numeric: frozenset[int]
    longest: int
    names: frozenset[tuple[int, str]]

    @classmethod
    def of(cls, sample: list[str], dialect: Dialect) -> "Shape":
        rows, numbers, words = [dialect.split(line)[:60] for line in sample], Counter[int](), Counter[int]()
        for row in rows:
            for column, cell in enumerate(map(clean, row)):
                if dialect.number(cell) is not None or re.fullmatch(r"[-+]?(\d*+[.,])?\d++", cell):
                    numbers[column] += 1
                elif cell and not MISSING.fullmatch(cell):
                    words[column] += 1
        fullest, longest = max(numbers.values(), default=0), max(map(len, rows))
        # Without a separator, a stray word at the end of one row is more likely a typing error than a column.
        wordy = {k for k in words if 2 * numbers[k] < fullest and (dialect.separator or words[k] == len(rows))}
        wordy |= {k for k in range(longest) if dialect.separator and not numbers[k]}
        names = {(k, clean(row[k])) for row in rows for k in wordy if k < len(row) and clean(row[k]) and words[k] > 1}
        return cls(dialect, frozenset(range(60)) - wordy, longest, frozenset(names))

    def cells(self, line: str) -> list[str]:
        """Return the line's filled cells that should be numbers."""
        row = self.dialect.split(uncommented(line))[:60]
        return [cell for k, cell in enumerate(map(clean, row)) if cell and k in self.numeric]

    def wrong(self, cells: list[str]) -> list[str]:
        return [cell for cell in cells if self.dialect.number(cell) is None and not MISSING.fullmatch(cell)]

    def has_known_name(self, line: str) -> bool:
        """Return whether the line has a name seen in the data, which makes it data even if its numbers are broken."""
        row = self.dialect.split(line[:20_000])
        return len(row) == self.longest > 1 and not self.names.isdisjoint(enumerate(map(clean, row)))

    def is_data(self, line: str) -> bool:
        return bool(cells := self.cells(line)) and not self.wrong(cells)
