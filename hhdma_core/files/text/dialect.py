"""Works out how a text separates its cells and writes its numbers."""

import csv
import re
from dataclasses import dataclass

from hhdma_core.files.questions import Answers

_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)([eE][-+]?\d+)?")
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,'’\xa0\u202f]*([eEdD][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+(?!\d)") for mark in ".,"}
COMMENT = re.compile(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|%|//|!|```|sep=.?"?$)')
BLANK = re.compile(r"""[\s;,|"'\u200b]*""")
_PADDING = " \t\xa0\u202f\u200b\u3000'"


@dataclass(frozen=True)
class Dialect:
    """A text's cell `separator` and `decimal` mark. A separator of None means any run of spaces and tabs."""

    separator: str | None
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if '"' in line:
            spaced = line if self.separator else line.replace("\t", " ").strip()
            try:
                return next(
                    csv.reader([spaced], delimiter=self.separator or " ", skipinitialspace=self.separator != " ")
                )
            except csv.Error:
                pass
        if self.separator or line.isascii():
            return line.split(self.separator)
        return re.sub(r"(?<=\d)[\xa0\u202f](?=\d{3}(?!\d))", "", line).split()

    def number(self, cell: str) -> float | None:
        """Return the cell's value, or None if it is not a number."""
        text = re.sub(r"(?<=\d)['’ \xa0\u202f](?=\d{3}(?!\d))", "", clean(cell).replace("−", "-"))
        grouping = "," if self.decimal == "." else "."
        if grouped := _GROUPED[grouping].match(text):
            text = grouped[0].replace(grouping, "") + text[grouped.end() :]
        if grouping in text:
            return None
        text = text.replace(",", ".").replace("D", "E")
        return float(text) if _NUMBER.fullmatch(text) else None


def clean(cell: str) -> str:
    return cell.strip(_PADDING)


def uncommented(line: str) -> str:
    return re.sub(r"\s(#(?!N/A|[A-Z/0]+[!?])|//).*", "", line) if "#" in line or "//" in line else line


def _numbers_found(dialect: Dialect, lines: list[str]) -> list[str]:
    return [clean(cell) for line in lines for cell in dialect.split(line) if _NUMBER_LIKE.fullmatch(clean(cell))]


def detect(sample: list[str], header: str, answers: Answers, needs_two_columns: bool) -> Dialect:
    """Work out the dialect from a `sample` of lines that look like data, and the `header` line above them."""
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    separator = next((mark for mark in ";|" if any(mark in line for line in unquoted)), None)
    if separator is None and any("," in line for line in unquoted):
        separator = (
            "," if '","' in sample[0] or _commas_separate(unquoted, header, answers, needs_two_columns) else None
        )
    if separator is None and any("\t" in line.strip(" ") for line in sample):
        # Splitting at tabs keeps empty cells in place. But if spaces also separate numbers, the tabs only align them.
        padded = any(re.search(r"\d +[-+.]?\d(?!\d\d(?!\d))", line) for line in sample)
        separator = None if padded else "\t"
    if separator is None and _has_empty_cells(sample, header):
        separator = " "
    return Dialect(separator, _decimal_mark(_numbers_found(Dialect(separator), sample), separator, answers))


def _has_empty_cells(lines: list[str], header: str) -> bool:
    """Return whether single spaces separate the cells and some cells are empty, as a CSV writer would leave them."""
    counts, (slots, *others) = {len(line.split()) for line in lines}, {line.count(" ") + 1 for line in lines}
    return not others and min(counts) < slots and slots in (max(counts), (header.count(" ") + 1) * ("(" not in header))


def _commas_separate(lines: list[str], header: str, answers: Answers, needs_two_columns: bool) -> bool:
    """Return whether the commas separate cells, as opposed to being decimal marks or grouping digits."""
    text = "\n".join(lines)
    if re.search(
        r"(?<![\d,]),(?!\d)|,(?!\d)|[^\d\s,.+-],|(?<![\w.,])[^\W\d]\w*+,|,[^\s,]*+,(?!\d{3}\.)|\.\d+,(?=\d+[.eE])", text
    ):
        return True
    if re.search(r"[\d.,][ \t]+[-+]?\d", text):  # Spaces separate the cells, so the commas are inside numbers.
        return False
    if "." in text or (needs_two_columns and answers.peek("sampling_rate") is None and answers.peek("decimal") != ","):
        return True
    # Now every line is like 20,5: one number, or two whole ones.
    usual = None
    if answers.peek("decimal") is None:
        if re.search(r",0\d|,\d+[eE]", text) or not all("," in line for line in lines):
            return False
        if header and not header.lstrip().startswith("#"):
            if "," in header or _ascend_as_decimals(lines):
                return "," in header
            usual = ","  # The line above may be a title.
    question = f"Is {lines[0].strip()[:30]} one number with a decimal comma, or two numbers?"
    return bool(answers.choose("decimal", question, {",": "one number", ".": "two numbers"}, usual) == ".")


def _ascend_as_decimals(lines: list[str]) -> bool:
    values = [Dialect(None, ",").number(line) or 0.0 for line in lines]
    return values == sorted(values)


def _decimal_mark(numbers: list[str], separator: str | None, answers: Answers) -> str:
    found = _evident_mark(numbers, separator, answers)
    if answers.peek("decimal") == found:
        answers.get("decimal")
    return found


def _evident_mark(numbers: list[str], separator: str | None, answers: Answers) -> str:
    marks = {mark for mark in ".," if any(mark in number for number in numbers)}
    for number in numbers:
        if "." in number and "," in number:
            return max(".,", key=number.rfind)
        for mark, other in (".,", ",."):
            if number.count(mark) > 1 and _GROUPED[mark].fullmatch(number):
                return other
    # If both marks occur, the point wins. A comma that does not group digits is then reported as an error.
    if len(marks) != 1:
        return "," if not marks and separator != "," and answers.peek("decimal") == "," else "."
    (mark,) = marks
    marked = [number for number in numbers if mark in number]
    could_group = all(_GROUPED[mark].fullmatch(number) for number in marked)
    may_group = could_group and (mark == "," or separator == ";")
    beside_hundreds = any(re.fullmatch(r"\d{3}", number) for number in numbers)
    if (could_group and answers.peek("decimal")) or (may_group and (beside_hundreds or separator == ",")):
        options = {mark: "it is a decimal mark", "." if mark == "," else ",": "it groups thousands"}
        return str(answers.choose("decimal", f"What does the {mark!r} in {marked[0]} mean?", options))
    return mark
