"""Collects rows of text as a table's cells."""

import math
from array import array

import numpy as np

from hhdma_core.files.tables.table import EMPTY, FIRST_WORD, NUMBER, Table
from hhdma_core.files.text.dialect import Dialect, clean, uncommented


class Rows:
    """Builds a `Table` row by row. The columns in `names` are read as words, even if they look like numbers."""

    def __init__(self, dialect: Dialect, names: frozenset[int] = frozenset()) -> None:
        self._names = names
        self._dialect, self._line_end = dialect, f"{dialect.separator or ' '}\n"
        self._cells, self._codes, self._starts, self._lines = array("d"), array("i"), array("q", [0]), array("q")
        self._words: dict[str, int] = {"": EMPTY}

    def __len__(self) -> int:
        return len(self._lines)

    def _with_points(self, text: str) -> str | None:
        """Return the text with decimal points, or None if that takes more than replacing the decimal mark."""
        if self._dialect.decimal == ".":
            return text
        return None if "." in text or self._dialect.separator == "," else text.replace(",", ".")

    def add_plain(self, first_line: int, lines: list[str]) -> bool:
        """Add the lines quickly with NumPy, and return True, if each has the same count of finite numbers.

        Otherwise add none of them, and return False.
        """
        if (
            (text := self._with_points("\n".join(map(str.rstrip, lines)).replace(self._line_end, "\n"))) is None
            or not text.isascii()
            or not text.strip()
        ):
            return False
        if self._names:
            return False
        try:
            values = np.loadtxt(text.split("\n"), delimiter=self._dialect.separator, comments=None, ndmin=2)
        except ValueError:
            return False
        if len(values) != len(lines) or not np.isfinite(values).all():
            return False
        self._starts.frombytes((len(self._cells) + values.shape[1] * np.arange(1, len(lines) + 1)).tobytes())
        self._lines.frombytes((first_line + np.arange(len(lines))).tobytes())
        self._cells.frombytes(values.tobytes())
        self._codes.frombytes(bytes(4 * values.size))
        return True

    def add_line(self, number: int, line: str) -> None:
        row = self._dialect.split(uncommented(line))
        while row and not clean(row[-1]):
            row.pop()
        self.add(number, row)

    def add(self, number: int, row: list[str], label: str | None = None) -> None:
        """Add the row of line `number`. A `label` goes in front, and is a word even if it looks like a number."""
        cells, codes, words = self._cells, self._codes, self._words
        if label is not None:
            cells.append(math.nan)
            codes.append(words.setdefault(f"{label} ", len(words) + 1))
        for column, cell in enumerate(row):
            if column in self._names and clean(cell):
                # The added space keeps this name distinct from the same text read as a number.
                code = words.setdefault(f"{clean(cell)} ", len(words) + 1)
            elif (code := words.get(cell, NUMBER)) == NUMBER:
                value = self._number(cell)
                if value is not None and math.isfinite(value):
                    cells.append(value)
                    codes.append(NUMBER)
                    continue
                code = words.setdefault(clean(cell), len(words) + 1)
            cells.append(math.nan)
            codes.append(code)
        self._starts.append(len(cells))
        self._lines.append(number)

    def _number(self, cell: str) -> float | None:
        if "_" not in cell and cell.isascii() and (text := self._with_points(cell)) is not None:
            try:  # Most cells are plain numbers, which `float` reads quickly.
                return float(text)
            except ValueError:
                pass
        return self._dialect.number(cell)

    def table(self) -> Table:
        words = [""] * FIRST_WORD + [word.rstrip(" ") for word in self._words][1:]
        starts, lines = (np.frombuffer(each, np.int64) for each in (self._starts, self._lines))
        return Table(np.frombuffer(self._cells), np.frombuffer(self._codes, np.int32), words, starts, lines, headers=[])
