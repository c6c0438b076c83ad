"""Leaves out the rows in which a spreadsheet sums its data up, such as a mean or a total."""

from dataclasses import replace

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers
from hhdma_core.files.tables.table import EMPTY, NUMBER, Table
from hhdma_core.files.text import headers


def _label_column(table: Table, cell: int) -> int | None:
    """Return the column of this word, if it begins a row of numbers and is not a remark."""
    start, end = table.starts[np.searchsorted(table.starts, cell, "right") - 1 :][:2]
    if not ((table.codes[cell:end] == NUMBER).any() or table.words[table.codes[cell]][-1].isdigit()):
        return None
    is_label = not (table.codes[start:cell] == NUMBER).any() and not headers.is_remark(table.header(cell - start))
    return int(cell - start) if is_label else None


def without_summaries(table: Table, answers: Answers, anywhere: bool) -> Table:
    """Return the table without its closing rows of statistics. With `anywhere`, others go too, with a warning."""
    if not table.opening or str(answers.peek("train")) in filter(headers.is_summary, table.words):
        return table
    plain = [code for code, word in enumerate(table.words) if headers.is_summary(word)]
    short = [code for code, word in enumerate(table.words) if headers.may_be_summary(word)]
    cells = np.flatnonzero(np.isin(table.codes, plain + short)) if plain or short else np.zeros(0, int)
    if not 0 < len(cells) <= 10_000 or not (found := {k: _label_column(table, k) for k in cells.tolist()}):
        return table
    cells = np.array([cell for cell, column in found.items() if column is not None], int)
    is_summary = np.zeros(table.height, bool)
    is_summary[np.searchsorted(table.starts, cells, "right") - 1] = True
    if not len(cells) or is_summary.all():
        return table
    # A word such as SD could be a train's name, unless its column has no names or a plainer word goes with it.
    has_names = (table.column(found[cells[0]] or 0)[1][~is_summary] > EMPTY).any()
    if has_names and not np.isin(table.codes[cells], plain).any():
        return table
    first = int(is_summary.argmax())
    is_closing = is_summary[first:].all() and len(np.unique(table.codes[cells])) == len(cells)
    if not (is_closing or anywhere):
        return table
    words = ", ".join(map(quoted, list(dict.fromkeys(table.words[code] for code in table.codes[cells]))[:4]))
    answers.notes.append(f"the rows {words}")
    if not is_closing:
        answers.doubts.append(f"From line {table.lines[first]} on, the rows {words} are left out as summaries.")
    return replace(table.only(~is_summary), summary_labels=found[cells[0]])
