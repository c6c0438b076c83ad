"""From a file's bytes to numbered lines of text, whatever its encoding, and for workbooks too."""

import codecs
import io
import os
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, UnreadableFile

MAX_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**20
_MAX_CELLS = 8_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"[^<>]*><f[^<>]*>[^<]*</f>(?:<v\s*/>|<v></v>)?</c>')


def read_bytes(path: str | os.PathLike[str], most: int = MAX_BYTES + 1) -> bytes:
    """By default, just enough for `check_size` to tell that a file is too large; -1 reads it all."""
    try:
        with Path(path).open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise UnreadableFile(f"{quoted(str(path), 200)} cannot be opened ({error.strerror}). Check the path.") from None


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise UnreadableFile(f"The file is larger than {MAX_BYTES >> 20} MB. Export a shorter part, or fewer columns.")


def decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:400].count(0) > len(content[:400]) / 4:  # UTF-16 with no mark
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every code page. A unit garbled by the wrong one is not recognised, and so is asked.
        text = content.decode("cp1252" if encoding.startswith("utf-8") else encoding, errors="replace")
        text = text.removeprefix("ï»¿")
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise UnreadableFile("This is not a text file or an .xlsx workbook. Export it as text, CSV or .xlsx.")
    return text


def text_lines(content: bytes, answers: Answers) -> tuple[list[str], bool]:
    """The lines, and whether they are a worksheet's rows: separated by tabs, with decimal points."""
    check_size(len(content))
    if content.startswith(b"PK\x03\x04"):
        return _worksheet_rows(content, answers), True
    return re.split(r"(?<!\r)\r++\n|[\n\r\x85\u2028]", decode(content)), False


def _worksheet_rows(content: bytes, answers: Answers) -> list[str]:
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise UnreadableFile(
                    f"The workbook unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB. Save it as CSV."
                )
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # the stated size is often wrong, and would cut rows off
            filled = [sheet for sheet in book.worksheets if next(sheet.values, None) is not None] or book.worksheets[:1]
            names = {sheet.title: sheet.title for sheet in filled}
            sheet = book[answers.choose("sheet", "The workbook has several sheets.", names)]
            if formula := _UNCOMPUTED.search(archive.read(sheet._worksheet_path)):
                remedy = "Open the workbook in a spreadsheet and save it again."
                raise UnreadableFile(f"Cell {formula[1].decode()} has a formula but no value. {remedy}")
            return _rows(sheet)
    except Exception as error:  # zipfile, the XML parser and openpyxl each have errors of their own
        if hasattr(error, "key"):
            raise
        raise UnreadableFile("This is not a readable .xlsx workbook. Save it again as .xlsx or CSV.") from error


def _rows(sheet: Any) -> list[str]:
    rows, cells = [], 0
    for row in sheet.values:
        if (cells := cells + len(row) + 1) > _MAX_CELLS:
            raise UnreadableFile(
                f"The sheet spans more than {_MAX_CELLS:,} cells. Keep only the columns that you need."
            )
        rows.append("\t".join("" if value is None else " ".join(str(value).split()) for value in row))
    return rows
