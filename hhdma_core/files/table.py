"""A file as a table of numbers. Above the data, lines may be titles; within it, every line counts or is an error."""

import itertools
import math
import re
from array import array
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hhdma_core.arrays import Floats, Ints
from hhdma_core.errors import quoted
from hhdma_core.files.dialect import Dialect, clean, detect
from hhdma_core.files.questions import Answers, UnreadableFile
from hhdma_core.files.sources import text_lines
from hhdma_core.files.units import canonical, header_unit, names_time

_COMMENT = re.compile(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|%|//|!|```)')
_BLANK = re.compile(r"""[\s;,|"'\u200b]*""")
_WORD = r"""(?:"[^"]*"|[^\W\d][^;,|\t]*)"""
_STARTS_LIKE_DATA = re.compile(rf"""[\s;,|"']*(?:{_WORD}[;,|\t][\s"']*+|[^\W\d]\S*+ ++)?[-+−]?[.,]?\d""")
_NOT_A_VALUE = re.compile(r"(?i)[-+]?(nan|inf|infinity)|n/?a|null|none|#.*")
_SAMPLE = 400


@dataclass(frozen=True, eq=False)
class Table:
    """Rows may differ in length: row k is `cells[starts[k]:starts[k + 1]]`, and came from `lines[k]`.

    An empty cell is NaN. A column of words holds indices into `words[column]`.
    """

    cells: Floats
    starts: Ints
    lines: Ints
    headers: list[str]
    words: dict[int, list[str]]
    skipped: int

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def width(self) -> int:
        return max(int(self.lengths.max()), len(self.headers))

    def header(self, column: int) -> str:
        return self.headers[column] if column < len(self.headers) else ""

    def row(self, index: int) -> Floats:
        return self.cells[self.starts[index] : self.starts[index + 1]]

    def column(self, index: int) -> Floats:
        return np.where(
            self.lengths > index, self.cells[np.minimum(self.starts[:-1] + index, len(self.cells) - 1)], np.nan
        )

    def full_column(self, index: int, meaning: str) -> Floats:
        values = self.column(index)
        if (missing := np.isnan(values)).any():
            raise UnreadableFile(f"Line {self.lines[missing.argmax()]} has no {meaning}. Complete it or remove it.")
        return values


def read_table(content: bytes, answers: Answers, needs_two_columns: bool = False) -> Table:
    lines, is_sheet = text_lines(content, answers)
    _blank_out_counts(lines)
    filled = array("q", (k for k, line in enumerate(lines) if not _COMMENT.match(line) and not _BLANK.fullmatch(line)))
    spread = sorted({*filled[:_SAMPLE], *filled[:: len(filled) // _SAMPLE + 1], *filled[-1:]})
    likely = [k for k in spread if _STARTS_LIKE_DATA.match(lines[k][:300])]
    plain = [k for k in likely if not re.search(r"[^\W\deED_]|\d[-:/]\d", _uncommented(lines[k])[:2000])]
    if not (likely := plain if 2 * len(plain) >= len(likely) or plain[-1:] == likely[-1:] else likely):
        found = (
            f"Line {filled[-1] + 1}, {quoted(lines[filled[-1]])}, is not numbers, and nor is any other"
            if filled
            else "The file is empty"
        )
        raise UnreadableFile(f"{found}. Give one row for each spike or sample.")
    sample = [_uncommented(lines[k])[:20_000] for k in likely]
    above = next((line for line in reversed(lines[: likely[0]]) if not _BLANK.fullmatch(line)), "")
    dialect = Dialect("\t") if is_sheet else detect(sample, above, answers, needs_two_columns)
    if is_sheet and re.search(r"\d,\d", "".join(sample)):  # numbers stored as text
        dialect = detect([line + "\t" for line in sample], above, answers, needs_two_columns)
    wordy = _columns_of_words([dialect.split(line) for line in sample[len(sample) // 3 :]], dialect)

    opening = dialect.split(lines[filled[0]])
    unnamed = len(opening) > 1 and opening == ["", *map(str, range(len(opening) - 1))]  # as pandas heads bare arrays
    rows = (dialect.split(_uncommented(lines[k])) for k in filled)
    first = next((n for n, row in enumerate(rows) if n >= unnamed and _is_data(row, dialect, wordy)), None)
    words: dict[int, dict[str, int]] = {column: {} for column in wordy}
    cells, starts = array("d"), array("q", [0])
    for k in filled[filled.index(likely[0]) if first is None else first :]:
        cells.extend(_parse_row(_uncommented(lines[k]), k + 1, dialect, words))
        starts.append(len(cells))
    if first is None:
        raise UnreadableFile("No line has numbers to read. Give one row for each spike or sample.")
    values, ends = np.frombuffer(cells), np.frombuffer(starts, np.int64)
    width = int(np.diff(ends).max())
    if first:
        _refuse_if_broken_row(lines[filled[first - 1]], filled[first - 1] + 1, dialect, width, wordy)
    headers = _find_headers([line for line in lines[: filled[first]] if not _BLANK.fullmatch(line)], dialect, width)
    numbers = np.frombuffer(filled, np.int64)[first:] + 1
    return Table(values, ends, numbers, headers, {column: list(found) for column, found in words.items()}, first)


def _uncommented(line: str) -> str:
    return re.sub(r"\s(#(?!N/A|[A-Z/0]+[!?])|//).*", "", line) if "#" in line or "//" in line else line


def _blank_out_counts(lines: list[str]) -> None:
    """Axon's and NEURON's files begin with numbers that count lines, and are not data."""
    opening = [k for k, line in enumerate(lines[:50]) if not _BLANK.fullmatch(line) and not _COMMENT.match(line)]
    for k, following in itertools.pairwise(opening):
        counts = re.findall(r"\d+", lines[following][:300])
        if re.match(r'[\s"]*ATF\b', lines[k]) and len(counts) >= 2:
            lines[following] = "#"
        elif re.match(r'[\s"]*label:', lines[k]) and re.fullmatch(r'[\s"]*\d{1,9}[\s;,"]*', lines[following]):
            rows = sum(not _BLANK.fullmatch(line) and not _COMMENT.match(line) for line in lines[following + 1 :])
            if rows != int(counts[0]):
                raise UnreadableFile(
                    f"Line {following + 1} announces {counts[0]} rows, but {rows} follow. Export it again."
                )
            lines[k] = lines[following] = "#"


def _columns_of_words(rows: list[list[str]], dialect: Dialect) -> set[int]:
    """The columns that hold labels or remarks: no numbers, in rows that have numbers elsewhere."""
    wordy, numeric = set(), set()
    for row in rows:
        for column, cell in enumerate(row[:50]):
            if dialect.number(cell) is not None or re.fullmatch(r"[-+]?(\d*+[.,])?\d++", clean(cell)):
                numeric.add(column)
            elif clean(cell) and not _NOT_A_VALUE.fullmatch(clean(cell)):
                wordy.add(column)
    counts = {column: sum(len(row) > column and bool(clean(row[column])) for row in rows) for column in wordy}
    # Without a separator, a stray word at the end of one row is more likely a slip than a column.
    return {column for column in wordy - numeric if numeric and (dialect.separator or counts[column] == len(rows))}


def _is_data(row: list[str], dialect: Dialect, wordy: set[int]) -> bool:
    found = [dialect.number(cell) for column, cell in enumerate(row) if clean(cell) and column not in wordy]
    return bool(found) and None not in found


def _parse_row(line: str, number: int, dialect: Dialect, words: dict[int, dict[str, int]]) -> list[float]:
    if not words and "_" not in line and (dialect.decimal == "." or "." not in line):
        try:  # the usual row, quickly
            swapped = line if dialect.decimal == "." or dialect.separator == "," else line.replace(",", ".")
            values = list(map(float, swapped.split(dialect.separator)))
            if math.isfinite(sum(values)) and (dialect.separator or line.isascii()):
                return values
        except ValueError:
            pass
    row = [clean(cell) for cell in dialect.split(line)]
    while row and not row[-1]:
        row.pop()
    values = []
    for column, cell in enumerate(row):
        if cell and column in words:
            values.append(words[column].setdefault(cell, len(words[column])))
        elif (value := dialect.number(cell) if cell else math.nan) is not None and not math.isinf(value):
            values.append(value)
        else:
            raise _bad_cell(number, cell)
    return values


def _bad_cell(line: int, cell: str) -> UnreadableFile:
    return UnreadableFile(f"Line {line}: {quoted(cell)} is not a finite number. Correct it, or start the line with #.")


def _refuse_if_broken_row(line: str, number: int, dialect: Dialect, width: int, wordy: set[int]) -> None:
    """The line above the data may be a header, but a first row with a slip in it must not pass for one."""
    row = [clean(cell) for column, cell in enumerate(dialect.split(_uncommented(line))) if column not in wordy]
    wrong = [cell for cell in row if cell and dialect.number(cell) is None]
    slips = [cell for cell in wrong if _NOT_A_VALUE.fullmatch(cell) or 2 * sum(map(str.isdigit, cell)) > len(cell) - 1]
    slips = [cell for cell in slips if not re.fullmatch(r"\d+([-./])\d+\1\d{2,}([ T][\d:]+)?|[^\W\d]\D+\d+", cell)]
    has_number = len(wrong) < len(list(filter(None, row)))
    if wrong and (slips == wrong or (has_number and len(row) + len(wordy) == width)):
        raise _bad_cell(number, wrong[0])


def _header_cells(line: str, dialect: Dialect, width: int) -> list[str]:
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
            return cells
    return []


def _find_headers(above: list[str], dialect: Dialect, width: int) -> list[str]:
    """The columns' names, from the lines above the data; none if no line fits."""
    above = [line[:20_000] for line in above]
    if above and _COMMENT.match(above[-1]):  # numpy.savetxt writes its header as a comment
        cells = _header_cells(above[-1].lstrip('#%/!" '), dialect, width)
        if len(cells) == width and any(map(names_time, cells)) and (width > 1 or header_unit(cells[0])):
            return cells
    rows = [_header_cells(line, dialect, width) for line in [each for each in above if not _COMMENT.match(each)][-2:]]
    if not rows or len(rows[-1]) < width:
        return []
    stated = [cell.strip("()[]") for cell in rows[-1]]
    has_unit_row = len(rows) == 2 and len(rows[0]) == len(stated) and any(map(canonical, stated))
    if has_unit_row and (any(map(names_time, rows[0])) or all(canonical(unit) for unit in stated if unit)):
        return [f"{name} ({unit})" if canonical(unit) else name for name, unit in zip(rows[0], stated, strict=True)]
    return rows[-1]
