"""Leaves out the rows in which a spreadsheet sums its data up, such as a mean or a total."""

from dataclasses import replace

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers
from hhdma_core.files.tables.table import EMPTY, Table
from hhdma_core.files.text import headers

_MOST_ROWS = 10_000


def _labels(table: Table, codes: list[int]) -> dict[int, int]:
    """Return, by row, the column of each of these words that goes with a number and is not a remark."""
    found: dict[int, int] = {}
    for cell in np.flatnonzero(np.isin(table.codes, codes))[: _MOST_ROWS + 1].tolist():
        row = int(np.searchsorted(table.starts, cell, "right")) - 1
        column = cell - int(table.starts[row])
        has_number = not np.isnan(table.row(row)).all() or table.text(row, column)[-1].isdigit()
        # Axion writes its settings beside its spikes, and those rows also name an electrode.
        is_only_word = table.is_text[table.codes[table.starts[row] : table.starts[row + 1]]].sum() == 1
        if has_number and is_only_word and not headers.is_remark(table.header(column)):
            found.setdefault(row, column)
    return found if len(found) < min(table.height, _MOST_ROWS) else {}


def without_summaries(table: Table, answers: Answers, anywhere: bool) -> Table:
    """Return the table without its closing rows of statistics. With `anywhere`, others go too, with a warning."""
    if not table.opening or str(answers.peek("train")) in filter(headers.is_summary, table.words):
        return table
    codes = [k for k, word in enumerate(table.words) if headers.is_summary(word) or headers.may_be_summary(word)]
    if not codes or not (labels := _labels(table, codes)):
        return table
    words, first = [table.text(*place) for place in labels.items()], min(labels)
    is_summary = np.isin(np.arange(table.height), list(labels))
    # A word such as SD could be a train's name, unless its column has no names or a plainer word goes with it.
    has_names = (table.column(labels[first])[1][~is_summary] > EMPTY).any()
    if has_names and not any(map(headers.is_summary, words)):
        return table
    is_closing = is_summary[first:].all() and len(set(words)) == len(words)
    # A word after the numbers is more likely a remark on a spike, such as "average".
    is_leading = all(np.isnan(table.row(row)[:column]).all() for row, column in labels.items())
    is_certain = is_closing and is_leading
    if not (is_certain or (anywhere and (is_closing or is_leading))):
        return table
    listed = ", ".join(map(quoted, list(dict.fromkeys(words))[:4]))
    answers.notes.append(f"the rows {listed}")
    if not is_certain:
        answers.doubts.append(f"From line {table.lines[first]} on, the rows {listed} are left out as summaries.")
    return replace(table.only(~is_summary), summary_labels=labels[first])
