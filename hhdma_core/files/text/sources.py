"""From a file's bytes to numbered lines of text, whatever its encoding, and for workbooks too."""

import codecs
import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, UnreadableFile

MAX_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**20
BINARY_KINDS = ".xlsx, .npy, .npz, .mat, NWB, SONATA, .abf and .nex"
CUTTING_OUT = (
    "Export a shorter part. From a binary file of any size, Python can cut out one train: "
    'numpy.savetxt("train.txt", hhdma_core.read_spike_times(path, train=0), header="time (ms)")'
)
_OLD_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_MAX_CELLS = _MAX_LINES = 8_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"[^<>]*><f[^<>]*>[^<]*</f>(?:<v\s*/>|<v></v>)?</c>')


def read_bytes(path: str | os.PathLike[str], most: int = MAX_BYTES + 1) -> bytes:
    """Read up to `most` bytes of a file, or all for -1. The default lets `check_size` see that a file is too large."""
    try:
        with Path(path).open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise UnreadableFile(f"{quoted(str(path), 200)} cannot be opened ({error.strerror}). Check the path.") from None


def check_size(size: int, remedy: str = "Split it, or export a shorter part.") -> None:
    if size > MAX_BYTES:
        raise UnreadableFile(f"The file is larger than {MAX_BYTES >> 20} MB. {remedy}")


def unzipped(content: bytes, answers: Answers) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise UnreadableFile("This gzip file is damaged or cut short. Compress it again.") from None
    if len(content) > MAX_BYTES:
        raise UnreadableFile(f"The file unpacks to more than {MAX_BYTES >> 20} MB. Split it, or export a shorter part.")
    answers.may_assume = False
    return content


def decode(content: bytes) -> str:
    """Decode a text, working out its encoding. Raise `UnreadableFile` if it is not text."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    # So many zero bytes mean UTF-16 without a byte-order mark.
    if encoding == "utf-8" and content[:400].count(0) > len(content[:400]) / 4:
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every code page. If the wrong one garbles a unit, the user is asked for the unit.
        text = content.decode("cp1252" if encoding.startswith("utf-8") else encoding, errors="replace")
        text = text.removeprefix("ï»¿")
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise UnreadableFile(f"This is not a text file, nor any of {BINARY_KINDS}. Export it as one of those.")
    return text


def text_lines(content: bytes, answers: Answers) -> tuple[list[str], bool]:
    """Return the file's lines, and whether they are a worksheet's rows, which have tabs and decimal points."""
    if content.startswith(b"PK\x03\x04"):
        return _worksheet_rows(content, answers), True
    if content.startswith(_OLD_OFFICE):
        raise UnreadableFile(
            "This seems to be an old .xls workbook, or one with a password. Save it as .xlsx, without one."
        )
    if content.startswith(b"NEX5") and b"\x00" in content[:400]:
        raise UnreadableFile("This is a .nex5 file, which cannot be read. Save it from NeuroExplorer as .nex.")
    text = decode(content)
    if re.search(r"[\r\x85\u2028]", text):
        text = re.sub(r"(?<!\r)\r++\n|[\r\x85\u2028]", "\n", text)
    if text.count("\n") > _MAX_LINES:
        raise UnreadableFile(f"The file has more than {_MAX_LINES:,} lines. Split it, or save it with numpy.save.")
    return text.split("\n"), False


def _worksheet_rows(content: bytes, answers: Answers) -> list[str]:
    import openpyxl  # It is slow to import and seldom needed.

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise UnreadableFile(
                    f"The workbook unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB. Save it as CSV."
                )
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # The stated size is often wrong, and would cut rows off.
            filled = [sheet for sheet in book.worksheets if next(sheet.values, None) is not None] or book.worksheets[:1]
            names = {sheet.title: sheet.title for sheet in filled}
            sheet = book[answers.choose("sheet", "The workbook has several sheets.", names)]
            if formula := _UNCOMPUTED.search(archive.read(sheet._worksheet_path)):
                remedy = "Open the workbook in a spreadsheet and save it again."
                raise UnreadableFile(f"Cell {formula[1].decode()} has a formula but no value. {remedy}")
            return _rows(sheet)
    except Exception as error:  # zipfile, the XML parser and openpyxl each raise their own kinds of error.
        if hasattr(error, "key"):
            raise
        raise UnreadableFile("This is not a readable .xlsx workbook. Save it again as .xlsx or CSV.") from error


def _rows(sheet: Any) -> list[str]:
    rows, cells = [], 0
    for row in sheet.values:
        if (cells := cells + len(row) + 1) > _MAX_CELLS:
            raise UnreadableFile(f"The sheet spans more than {_MAX_CELLS:,} cells. Save it as CSV.")
        texts = ["" if value is None else " ".join(str(value).split()) for value in row]
        # A tab after a lone cell shows that it is one cell, and a text with quotes is quoted, as in CSV.
        texts = ['"' + each.replace('"', '""') + '"' if '"' in each else each for each in texts]
        rows.append("\t".join(texts) + "\t" * (len(texts) == 1))
    return rows
