"""Parses a file's bytes into a `Table`. Lines above the data may be titles, but within the data every cell is kept."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files import binary
from hhdma_core.files.binary import sorters
from hhdma_core.files.questions import Answers, Unanswered, UnreadableFile
from hhdma_core.files.tables.table import MARKERS, Section, Table
from hhdma_core.files.tables.units import header_unit
from hhdma_core.files.text import lists, programs
from hhdma_core.files.text.dialect import BLANK, COMMENT, Dialect, clean, detect, uncommented
from hhdma_core.files.text.headers import (
    find_headers,
    header_cells,
    is_measure,
    is_summary,
    is_time,
    may_be_summary,
    names_trains,
)
from hhdma_core.files.text.rows import Rows
from hhdma_core.files.text.shape import Shape, is_slip
from hhdma_core.files.text.sources import check_size, read_bytes, text_lines, unzipped
from hhdma_core.parameters import Parameter

HEADER_ROWS = Parameter("header_rows", "", "Header rows", None, low=0, high=10**6, integer=True, optional=True)
# These are the only answers on which the parsed table depends.
PARSING_KEYS = "sheet", "dataset", "decimal", "header_rows", "markers", "sampling_rate"
_HAS_NUMBER = re.compile(r"""(?:^|[\s;,|"'])[-+−]?[.,]?\d""")
_HAS_WORDS = re.compile(r"[^\W\deED_]|(?<![\d.])[eED]|\d[-:/]\d")
_SENTENCE = re.compile(r'"?[^\W\d]+( [^\W\d]+){2}(?!.*,[-+.\d])[^\t;|]*+[\t;|]*$')
_PADDING = re.compile(r"(?i)(?<![a-z])(nan|n/?a)(?![a-z])")
# This matches the label in "unit1: 20, 61.5".
_LABELLED = re.compile(r"^([^\W\d][^,;:=\t]{0,80}+)[:=\t] *+(?=[-+]?[\d.]++\s*+(?:[,;]|$))")
_SAMPLE, _CHUNK, _SHOWN, _MOST_BLOCKS = 400, 4096, 12, 20_000


def read_table_at(path: Path, answers: Answers, for_waveform: bool = False) -> Table:
    """Parse a file or a sorter's folder. Of a binary one, only what the answers select is read."""
    if folder := sorters.folder_of(path):
        return binary.read_table(folder, "Phy", answers, for_waveform)
    if kind := binary.kind_at(path):
        return binary.read_table(path, kind, answers, for_waveform)
    return read_table(read_bytes(path), answers, for_waveform)


def read_table(content: bytes, answers: Answers, for_waveform: bool = False) -> Table:
    """Parse the bytes of any supported file, text or binary, into a table."""
    check_size(len(content))
    content = unzipped(content, answers)
    if kind := binary.kind_of(content):
        return binary.read_table(content, kind, answers, for_waveform)
    lines, is_sheet = text_lines(content, answers)
    if not is_sheet and lists.is_list(lines := lists.without_prompts(lines)):
        return _of_lists(lines, answers)
    has_blocks = bool(lines) and lines[0].strip() == "IGOR"
    programs.tidy(lines)
    text = _Text(lines, answers, is_sheet, for_waveform)
    table = text.table(has_blocks)
    names = frozenset[int]() if for_waveform else _names_like_numbers(table, text.dialect)
    return text.table(has_blocks, names) if names else table


def _names_like_numbers(table: Table, dialect: Dialect) -> frozenset[int]:
    """Return the columns whose names must not be read as numbers, such as 1.1 and 1.10, or the wells 1E1 and 1D1."""
    found, rows = set(), [dialect.split(line) for line in table.opening] if any(map(is_time, table.headers)) else []
    rows = [row for row in rows if not (is_summary(clean(row[0])) or may_be_summary(clean(row[0])))]
    for k, header in enumerate(table.headers[:60] if rows else ()):
        cells = {clean(row[k]) for row in rows if k < len(row)}
        values = [value for value in map(dialect.number, cells) if value is not None]
        is_odd = any(re.fullmatch(r"\d+(\.0*[1-9]\d*|[DEe]\d+)", cell) for cell in cells)
        if is_odd and (
            names_trains(header)
            or (
                len(set(values)) < len(values)
                and not header_unit(header)
                and not is_time(header)
                and not is_measure(header)
            )
        ):
            found.add(k)
    return frozenset(found)


def _of_lists(lines: list[str], answers: Answers) -> Table:
    found, unit = lists.list_rows(lines, answers.notes)
    if not any(numbers for _, _, numbers in found):
        raise UnreadableFile("The list is empty. Give a number for each spike or sample.")
    rows, is_named = Rows(Dialect("\t")), len(found) > 1 and any(label for _, label, _ in found)
    for k, (line, label, numbers) in enumerate(found):
        rows.add(line, numbers, (label or str(k)) if is_named else None)
    answers.may_assume = False
    return replace(rows.table(), unit=unit, layout="rows" if is_named or len(found) == 1 else "")


def _is_skipped(line: str) -> bool:
    return not line[:1].isdigit() and bool(COMMENT.match(line) or BLANK.fullmatch(line))


def _outline(line: str) -> str:
    """Return a line's first cell with its numbers replaced by 0, so that "Sweep 1" and "Sweep 12" compare equal."""
    return re.sub(r"\d+", "0", re.split(r"[\t;,|=]", line.strip(' \t"')[:200])[0])


class _Text:
    """The lines of a text, with their dialect, the `shape` of their rows of data and the index of the `first` one."""

    def __init__(self, lines: list[str], answers: Answers, is_sheet: bool, for_waveform: bool) -> None:
        self.lines, self.answers = lines, answers
        self.header_rows: int | None = HEADER_ROWS.given(answers.get("header_rows"))
        likely = self._likely_rows()
        sample = [uncommented(lines[k][:20_000]) for k in likely]
        above = next((lines[k] for k in range(likely[0] - 1, -1, -1) if not BLANK.fullmatch(lines[k])), "")
        self.dialect = Dialect("\t") if is_sheet else detect(sample, above, answers, for_waveform)
        if is_sheet and re.search(r"\d,\d", "".join(sample)):  # The sheet stores numbers as text.
            self.dialect = detect([line + "\t" for line in sample], above, answers, for_waveform)
        if self.dialect.separator in (",", ";") and all(_LABELLED.match(line[:200]) for line in sample):
            lines[:] = [_LABELLED.sub(rf"\1{self.dialect.separator}", line, count=1) for line in lines]
            sample = [uncommented(lines[k][:20_000]) for k in likely]
        self.shape = Shape.of(sample[len(sample) // 3 :], self.dialect)
        self.first = self._first_row(likely[0])

    def _filled(self, places: Iterable[int]) -> Iterator[int]:
        return (k for k in places if not _is_skipped(self.lines[k]))

    def _likely_rows(self) -> list[int]:
        """Return the indices of a sample of the lines that look like data."""
        lines, count = self.lines, len(self.lines)
        opening = list(islice(self._filled(range(count)), self.header_rows or 0, (self.header_rows or 0) + _SAMPLE))
        if not opening:
            if self.header_rows:
                raise UnreadableFile(f"header_rows = {self.header_rows} leaves no data. Use fewer.", "header_rows")
            raise UnreadableFile("The file is empty. Give one row for each spike or sample.")
        later = self._filled(range(opening[0], count, count // _SAMPLE + 1))
        spread = sorted({*opening, *later, next(self._filled(range(count - 1, -1, -1)))})
        likely = [k for k in spread if _HAS_NUMBER.search(lines[k][:2000])]
        # A title with a number in it must not decide how the data is separated.
        likely = list(dropwhile(lambda k: _SENTENCE.match(lines[k][:200]), likely)) or likely
        plain = [k for k in likely if not _HAS_WORDS.search(_PADDING.sub("", uncommented(lines[k][:2000])))]
        if not likely:
            found = f"Line {spread[-1] + 1}, {quoted(lines[spread[-1]])}, is not numbers, and nor is any other"
            raise UnreadableFile(f"{found}. Give one row for each spike or sample.")
        if 2 * len(plain) > len(likely) or (plain[-1:] == likely[-1:]):
            return plain
        # Titles and remarks have their own punctuation, so the later lines decide which separator the data uses.
        for mark in (";", r"\|", "\t", r",(?!\d)"):
            has_it = [bool(re.search(mark, re.sub(r'"[^"]*"', "", lines[k][:2000]))) for k in likely]
            later_ones = has_it[len(has_it) // 2 :]
            if 2 * sum(later_ones) > len(later_ones):
                return [k for k, has in zip(likely, has_it, strict=True) if has]
            likely = [k for k, has in zip(likely, has_it, strict=True) if not has]
        return likely

    def _first_row(self, first_likely: int) -> int:
        filled, before, was_headed = self._filled(range(len(self.lines))), None, False
        if self.header_rows is not None:
            return next(islice(filled, self.header_rows, None))
        for k in filled:
            is_headed = before is not None and len(self.dialect.split(self.lines[before])) == self.shape.longest
            if is_headed and self.shape.has_known_name(self.lines[k]):
                return k
            if self.shape.is_data(self.lines[k]) and (is_headed or not self._heads_columns(k)):
                if before is not None and not self._heads_columns(before):
                    self._refuse_if_broken_row(before, was_headed)
                return k
            before, was_headed = k, is_headed
        return first_likely  # No line is valid data. Reading this one will report what is wrong with it.

    def _heads_columns(self, k: int) -> bool:
        """Return whether line k is a header despite its numbers, as when pandas numbers the unnamed columns."""
        if (following := next(self._filled(range(k + 1, len(self.lines))), None)) is None:
            return False
        cells, below = ([*map(clean, self.dialect.split(self.lines[each][:20_000]))] for each in (k, following))
        cells = [""] * (not self.dialect.separator and self.lines[k][0] == " " and len(below) == len(cells) + 1) + cells
        values, known = list(map(self.dialect.number, cells)), set(below)
        numbers = [value for value in values if value is not None]
        words = [
            cell for cell, value in zip(cells, values, strict=True) if cell and value is None and cell not in known
        ]
        if len(cells) < 2 or not all(each >= 0 and each.is_integer() for each in numbers):
            return False
        if self.dialect.number(below[0]) is None and (is_time(cells[0]) or is_time(below[0])):
            return False  # These are named rows that run across.
        if any(names_trains(word) or is_time(word) for word in words if len(word) > 1 or word == "t"):
            return all(each <= len(cells) for each in numbers) or cells[0] in words[:1]
        return not cells[0] and (values[1:] == list(range(len(cells) - 1)) or below[0] == "0")

    def _refuse_if_broken_row(self, k: int, is_headed: bool) -> None:
        """Raise if line k, just above the data, may be a row of data with a typing error and not a header."""
        cells = self.shape.cells(self.lines[k])
        wrong, is_as_long = self.shape.wrong(cells), len(self.dialect.split(self.lines[k])) == self.shape.longest
        if wrong and (all(map(is_slip, wrong)) or (len(wrong) < len(cells) and is_as_long)):
            count = sum(1 for _ in self._filled(range(k + 1)))
            self.answers.asked["header_rows"] = {}
            found = f"Line {k + 1}: {quoted(wrong[0])} is not a finite number. Correct it"
            if is_headed or all(map(is_slip, wrong)):
                raise UnreadableFile(f"{found}.")
            found += ", unless this is a header."
            raise Unanswered(f"{found} Give header_rows: {count}, if it is.", "header_rows", {count: "it is a header"})

    def _is_heading(self, line: str, outlines: set[str], markers: bool | None) -> bool:
        is_suspect = markers or (markers is None and outlines and not line[0].isdigit() and _outline(line) in outlines)
        if not is_suspect or self.shape.is_data(line):
            return False
        cells = self.shape.cells(line)
        wrong = self.shape.wrong(cells)
        if markers:
            return not cells or (wrong[0] == cells[0] and not is_slip(wrong[0]))
        return bool(wrong)

    def table(self, has_blocks: bool, names: frozenset[int] = frozenset()) -> Table:
        """Parse all the rows. The columns in `names` are read as words, even if they look like numbers."""
        lines, rows = self.lines, Rows(self.dialect, names)
        heading = [k for k in range(self.first) if not BLANK.fullmatch(lines[k])]
        outlines = {_outline(lines[k]) for k in heading[-200:]} - {"0", ""}
        markers = self.answers.peek("markers")
        markers = True if has_blocks else markers if markers is None else self.answers.offer("markers", MARKERS, None)
        headings: dict[int, list[int]] = {}  # Each heading's lines are keyed by the row that follows them.
        blanks, comments = array("q", self._leading_blanks(heading)), array("q")
        for start in range(self.first, len(lines), _CHUNK):
            if rows.add_plain(start + 1, chunk := lines[start : start + _CHUNK]):
                continue
            if len(headings) > _MOST_BLOCKS:
                raise UnreadableFile(f"The file has over {_MOST_BLOCKS:,} blocks. Name them in a column instead.")
            for k, line in enumerate(chunk, start):
                if is_skipped := _is_skipped(line):
                    (comments if COMMENT.match(line) else blanks).append(k + 1)
                if (markers and not has_blocks) if is_skipped else self._is_heading(line, outlines, markers):
                    headings.setdefault(len(rows), []).append(k)
                elif not is_skipped:
                    rows.add_line(k + 1, line)
        if blanks and blanks[-1] == len(lines) and not lines[-1]:
            blanks.pop()  # This is only the newline that ends the last line.
        if not len(rows):
            raise UnreadableFile("No line has numbers to read. Give one row for each spike or sample.")
        return self._headed(rows.table(), heading, headings, np.array(blanks), np.array(comments))

    def _leading_blanks(self, heading: list[int]) -> range:
        """Return the numbers of the blank lines before the data, except one that only separates it from a heading."""
        return range(heading[-1] + 3 if heading else 1, self.first + 1)

    def _headed(
        self, table: Table, heading: list[int], headings: dict[int, list[int]], blanks: np.ndarray, comments: np.ndarray
    ) -> Table:
        lines, dialect = self.lines, self.dialect
        is_indexed = bool((np.diff(table.column(0)[0][:_SAMPLE]) == 1).all()) and table.cells[:1].tolist() in ([0], [1])
        blocks: list[Section] = []
        starts = {0: heading} | {row: own for row, own in headings.items() if 0 < row < table.height}
        for (row, own), last in zip(starts.items(), [*starts, table.height][1:], strict=True):
            texts = [lines[k] for k in own if not BLANK.fullmatch(lines[k])]
            width = int(table.lengths[row:last].max())
            headers = find_headers(texts, dialect, width, is_indexed and width > 1)
            if blocks and (not headers or (len(texts) < len(heading) and any(map(is_time, blocks[0].headers)))):
                headers = blocks[0].headers
            title = f", under {quoted(' '.join(texts[-1].split()), 30)}" if texts else ""
            blocks.append(Section(row, f"lines {table.lines[row]} to {table.lines[last - 1]}{title}", headers))
        if footer := [k + 1 for k in headings.get(table.height, ()) if not _is_skipped(lines[k])]:
            self.answers.notes.append(f"the text from line {footer[0]} on")
        titles = [k for k in heading if not COMMENT.match(lines[k])]
        self.answers.asked["header_rows"], self.answers.settled["header_rows"] = {}, len(titles)
        outlines = {_outline(lines[k]) for k in heading[-1:]}
        repeated = [k for k in comments[:_SAMPLE].tolist() if k < table.lines[-1] and "0" in _outline(lines[k - 1])]
        if len(blocks) == 1 and (repeated := [k for k in repeated if _outline(lines[k - 1]) in outlines]):
            question = f"Does line {repeated[0]}, {quoted(lines[repeated[0] - 1])}, begin a new block?"
            self.answers.choose("markers", question, MARKERS, usual=False)
        above = [
            (k + 1, header_cells(lines[k][:2000], dialect, table.width) or [lines[k][:200]]) for k in titles[-_SHOWN:]
        ]
        as_one_line = " ".join(blocks[0].headers).strip().replace(", ", " ") if len(blocks[0].headers) > 1 else None
        return replace(
            table, headers=blocks[0].headers, above=above, blanks=blanks, comments=comments,
            may_have_title=any(lines[k].strip(' \t,;"').replace(", ", " ") == as_one_line for k in titles[-1:]),
            opening=[lines[k - 1][:20_000] for k in table.lines[:_SAMPLE].tolist()],
            blocks=blocks if len(blocks) > 1 else [],
        )  # fmt: skip
