"""Asks about leading rows and columns of numbers that could be headers or labels instead of data."""

import re

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers
from hhdma_core.files.tables.columns import are_whole, count_up
from hhdma_core.files.tables.table import EMPTY, Table
from hhdma_core.files.text import headers
from hhdma_core.parameters import Parameter

HEADER_COLUMNS = Parameter("header_columns", "", "", None, low=0, high=100, integer=True, optional=True)


def _is_headed(table: Table) -> bool:
    """Return whether the table has headers that are surely not the words of a title."""
    is_known = any(headers.is_time(each) or headers.names_trains(each) for each in table.headers)
    return bool(table.headers) and (is_known or not table.may_have_title)


def doubt_first_row(table: Table, answers: Answers) -> None:
    """Ask whether the first row is a header. If the user says so, the file is parsed again with that answer."""
    if table.opening and not _is_headed(table) and answers.peek("header_rows") is None:
        above = answers.settled["header_rows"]
        question = f"Is line {table.lines[0]}, {quoted(table.opening[0].strip(), 30)}, data or a header?"
        answers.choose("header_rows", question, {above: "data", above + 1: "a header"}, usual=above)


def doubt_numbered_columns(table: Table, answers: Answers) -> None:
    """Ask whether the first row is a header if it looks like the 0, 1, 2, … that pandas gives unnamed columns."""
    if not len(first := table.row(0)):
        return
    is_numbered = len(first) == table.width and first.min() == 0 and count_up(np.sort(first))
    is_numbered |= table.codes[0] == EMPTY and are_whole(first[1:]) and (table.column(0)[1][1:] != EMPTY).all()
    if is_numbered and table.height > 1 and table.opening and not re.search(r"\d[.eE]", table.opening[0]):
        doubt_first_row(table, answers)


def across(table: Table, answers: Answers) -> Table:
    """Return the table transposed. Any labels that begin its rows become the columns' headers."""
    count = 0
    while count < min(table.width - 1, 3) and table.is_text[table.column(count)[1]].all():
        count += 1
    is_indexed = not count and table.height > 1 and table.column(0)[0][0] == 0 and count_up(table.column(0)[0])
    answers.asked["header_columns"] = {}
    if (given := HEADER_COLUMNS.given(answers.get("header_columns"))) is not None:
        count = given
    elif table.headers and not table.header(0):
        count = max(count, 1)
    elif is_indexed:
        count = answers.choose(
            "header_columns", "Is the first column data, or does it number the rows?", {0: "data", 1: "numbers"}
        )
    answers.settled["header_columns"], answers.settled["by_rows"] = count, True
    answers.may_assume = False
    return table.transposed(count)
