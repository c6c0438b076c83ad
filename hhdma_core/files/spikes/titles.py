"""Asks whether a line of words above a table of spikes names its columns, or is only a title."""

import re
from dataclasses import replace

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers
from hhdma_core.files.tables.columns import IGNORED, NAME, TIME, Column, Roles, columns_of
from hhdma_core.files.tables.table import Table
from hhdma_core.files.tables.units import header_unit
from hhdma_core.files.text import headers


def _role_by_header(column: Column) -> str:
    if headers.names_trains(column.header):
        return NAME
    return TIME if headers.is_time(column.header) else IGNORED if headers.is_measure(column.header) else ""


def _looks_like_names(column: Column, beside: Column) -> bool:
    """Return whether the first column's numbers look more like names of trains, and the second's more like times."""
    if not (column.is_full and column.is_whole and beside.is_full):
        return False
    return not beside.is_whole or column.distinct < beside.distinct


def without_title(table: Table, answers: Answers) -> Table:
    """Return the table without its headers, if they are the words of a title such as "Spike list"."""
    if not (table.may_have_title and table.opening and table.is_narrow):
        return table
    columns, line = columns_of(table), " ".join(table.headers).strip()
    untitled, said = replace(table, headers=[], unit=header_unit(line) or ""), list(map(_role_by_header, columns))
    if all(said) and said.count(TIME) == 1:
        return table
    # Headers would be separated as the cells are, and would leave some column of numbers to be the times.
    is_separated = bool(re.search(r"[\t;,|]", table.opening[0])) and not any(map(header_unit, table.headers))
    is_needed = not any(said) and isinstance(answers.peek("train"), str | tuple | list)  # The words may name trains.
    has_times = any(len(each.numbers) and role != NAME for each, role in zip(columns, said, strict=True))
    if (is_separated and not is_needed) or not has_times or (columns[0].is_text and said[0] == TIME):
        return untitled
    if headers.is_one_name(*table.headers[:2]) and not columns[0].is_whole:
        return replace(table, headers=[line, *[""] * (len(columns) - 1)])
    for column, role in zip(columns, said, strict=True):
        others = [each for each, its in zip(columns, said, strict=True) if each is not column and its in ("", TIME)]
        if role == TIME and any(_looks_like_names(column, each) for each in others):
            other, usual = NAME, None if column.repeats else TIME
        elif role == NAME and any(_looks_like_names(each, column) for each in others):
            other, usual = TIME, None if column.is_whole and not column.repeats else NAME
        else:
            continue
        question = f"{quoted(line)} may be only a title. Does column {column.index} hold times or names?"
        if Roles(table, answers, (TIME, NAME, IGNORED)).ask(column, question, (TIME, NAME), usual) == other:
            return untitled
    return table
