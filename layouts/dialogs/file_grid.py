"""The preview of a file's first rows, with the role of each row and column. The browser inserts it as plain text."""

import contextlib
from typing import Any

from hhdma_core.files.questions import Answers, Unanswered
from hhdma_core.files.tables.table import Table

_ROWS, _COLUMNS, _LETTERS = 6, 40, 24


def _row(line: object, kind: str, cells: list[str], index: int | None = None) -> dict[str, Any]:
    most = _LETTERS if len(cells) > 1 else 4 * _LETTERS
    cells = [cell if len(cell) <= most else cell[: most - 1] + "…" for cell in cells[:_COLUMNS]]
    return {"line": line, "kind": kind, "cells": cells, "index": index}


def grid(table: Table, answers: Answers, question: Unanswered | None) -> dict[str, Any]:
    """Return the preview's cells and roles, in the form that file-grid.js draws.

    `roles` belong to the columns, or to the rows if `by_rows` is true. `asked` is the index of the one that the open
    question is about.
    """
    if "block" in answers.settled:
        with contextlib.suppress(Unanswered):
            table = table.chosen_block(Answers({"block": answers.settled["block"]}))
    width, count = min(table.width, _COLUMNS), min(table.height, _ROWS)
    rows = [_row(line, "title", cells) for line, cells in table.above[-4:]]
    if table.headers:
        rows[-1:] = [_row(rows[-1]["line"] if rows else "", "header", table.headers)]
    markers = {block.first_row: block.label for block in table.blocks[1:_ROWS]}
    for k in range(count):
        blanks = table.blanks[(table.blanks < table.lines[k]) & (table.blanks > (table.lines[k - 1] if k else 0))]
        rows += [_row(int(line), "blank", []) for line in blanks[:2]]
        rows += [_row("", "marker", [markers[k]])] if k in markers else []
        rows.append(_row(int(table.lines[k]), "data", [table.text(k, column) for column in range(width)], k))
    return {
        "rows": rows,
        "width": width,
        "size": f"{table.height:,} row(s) of data, with up to {table.width:,} column(s).",
        "by_rows": answers.settled.get("by_rows", False),
        "roles": {str(k): role for k, role in answers.settled.get("roles", {}).items() if k < _COLUMNS},
        "options": dict(answers.asked.get("roles", {})),
        "asked": question and question.column,
    }


def replies(question: Unanswered | None) -> list[dict[str, Any]]:
    """Return the buttons that answer a question that has no menu of its own."""
    if not question or question.key not in ("roles", "header_rows", "header_columns"):
        return []
    place = {"key": question.key, "column": question.column}
    return [place | {"value": str(value), "label": label.capitalize()} for value, label in question.options.items()]
