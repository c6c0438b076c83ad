"""Reads spike trains that run down a table: from columns of times, and columns that name each row's train."""

import re

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, UnreadableFile
from hhdma_core.files.spikes.trains import ALL, Trains
from hhdma_core.files.tables.arrangement import (
    PAIRS,
    could_be_labels,
    is_counter,
    is_name,
    summary_columns,
    time_columns,
)
from hhdma_core.files.tables.columns import (
    IGNORED,
    NAME,
    TIME,
    Column,
    Roles,
    are_trailing,
    columns_of,
    count_up,
    groups_of,
    mistyped_numbers,
)
from hhdma_core.files.tables.preambles import doubt_first_row
from hhdma_core.files.tables.table import EMPTY, NUMBER, Table
from hhdma_core.files.tables.units import MILLISECONDS, canonical, header_unit
from hhdma_core.files.text import headers
from hhdma_core.support.arrays import Ints


def _time_of_pairs(data: list[Column], roles: Roles) -> None:
    """Give the time role to one column of a table of (time, name) pairs, asking which if several could have it."""
    fractional = [each for each in data if not each.is_whole]
    if len(candidates := fractional or data) == 1:
        roles.set(candidates[0], TIME)
        return
    usual = None
    if len(data) == 2 and not fractional:
        owner, other = data[::-1] if data[1].repeats and not data[0].repeats else data
        if not (other.distinct < owner.distinct and count_up(np.unique(other.numbers))):
            usual, candidates = TIME, [other, owner]
    for column in candidates[:-1]:
        options = (TIME, NAME) if len(data) == 2 else (TIME, NAME, IGNORED)
        if roles.ask(column, f"Does {column.label} hold the times?", options, usual) == TIME:
            return
    roles.set(candidates[-1], TIME)


def _times(columns: list[Column], layout: str, roles: Roles) -> list[Column]:
    given, data = roles.having(TIME, columns), roles.open(time_columns(columns))
    if layout == PAIRS and not given and data:
        _time_of_pairs(data, roles)
    elif layout != PAIRS:
        for column in data:
            if len(data) > 1 and not column.header and len(column.values) > 1 and count_up(column.values):
                question = f"Is {column.label} a train, or does it only count the rows?"
                roles.ask(column, question, (TIME, IGNORED), usual=TIME)
            roles.set(column, TIME)
        for column in columns[: data[-1].index] if len(data) > 1 else ():
            if column.is_empty and not column.header and column.index != column.table.summary_labels:
                roles.ask(column, f"Is the empty {column.label} a silent train?", (TIME, IGNORED), usual=IGNORED)
    if not (times := roles.having(TIME, columns)):
        first = columns[0].table.place(0, 0).lower()
        raise UnreadableFile(f"From {first} on there are only neurons' numbers or names. Add a column of times.")
    return times


def _is_remarks(column: Column, times: list[Column], has_names: bool) -> bool:
    """Return whether a column with gaps holds remarks, and not names that each apply to the rows below them."""
    filled = np.flatnonzero(column.codes != EMPTY)
    starts_again = (np.diff(times[0].values, prepend=-np.inf)[filled] < 0).any()
    return bool(not starts_again and (has_names or filled[0] > 0)) or bool(filled[0] > 0 and not column.repeats)


def _side_role(column: Column, times: list[Column], names: list[Column], roles: Roles) -> None:
    """Settle the role of a column that neither holds times nor is evidently a name."""
    table, header, has_gaps = column.table, column.header, (column.codes == EMPTY).any()
    groups = len(groups_of(names, table.height)[1])
    is_numbers = not column.has_text
    has_few_values = column.repeats and (2 * column.distinct <= table.height or table.height < 20)
    if (
        column.is_empty
        or column.index in summary_columns(table)
        or (is_numbers and (headers.is_measure(header) or not (column.is_whole or has_few_values)))
        or (is_counter(column) and (header or count_up(column.values)))
        or (has_gaps and _is_remarks(column, times, bool(names)))
    ):
        roles.set(column, IGNORED)
    elif len(groups_of([*names, column], table.height)[1]) == groups and not has_gaps:
        # The column splits none of the trains that the other names define.
        roles.set(column, NAME if not header or (column.is_text and not names) else IGNORED)
    elif not (names or has_gaps or headers.is_remark(header) or "(" in header) and (
        (column.repeats or (not table.headers and len(times) == 1)) and (column.is_whole or column.is_text)
    ):
        roles.set(column, NAME)
    else:
        question = f"Does {column.label} tell trains apart?"
        roles.ask(column, question, (NAME, IGNORED), usual=IGNORED if table.headers or len(times) > 1 else None)


def _names(columns: list[Column], times: list[Column], roles: Roles, answers: Answers) -> list[Column]:
    for column in roles.open(columns):
        if is_name(column) and headers.names_trains(column.header):
            roles.set(column, NAME)
        elif column.is_text:
            column.refuse(mistyped_numbers(column), "name", answers)
    # Whole numbers go first, so that a neuron's number comes before the words that describe it.
    for column in sorted(roles.open(columns), key=lambda each: (not each.is_whole, not each.repeats)):
        _side_role(column, times, roles.having(NAME, columns), roles)
    return roles.having(NAME, columns)


def _refuse_shifted_cells(table: Table) -> None:
    """Refuse a row whose empty cell is marked only by spaces, since its later cells would shift to the left."""
    lengths = table.lengths[: len(table.opening)]
    if (
        not len(lengths)
        or (table.codes == EMPTY).any()
        or any(re.search(r"[\t;|]|,\s", line) for line in table.opening[:1])
    ):
        return
    full = [found.span() for found in re.finditer(r"\S+", table.opening[int(lengths.argmax())])]
    for row in np.flatnonzero(lengths < len(full)).tolist():
        for gap in re.finditer(r" {3,}+(?=\S)|^ (?=\S)", table.opening[row]):
            is_skipped = any(gap.start() <= start and end <= gap.end() for start, end in full)
            if is_skipped or (gap.end() == 1 and full[0][0] == 0):
                found = f"Line {table.lines[row]} has an empty cell that only spaces mark"
                raise UnreadableFile(f"{found}. Write NaN there, or save the file with commas or tabs.")


def _doubt_numbers_as_header(table: Table, times: list[Column], answers: Answers) -> None:
    """Ask whether the first row is a header if its numbers could be the trains' names."""
    if table.height < 2 or not table.opening or (table.headers and not table.may_have_title):
        return
    firsts, seconds = (np.array([each.values[row] for each in times]) for row in (0, 1))
    rest = np.concatenate([each.values[1:1000] for each in times])
    is_plain = not re.search(r"\d[.eE]", table.opening[0])
    if len(times) > 1:
        is_suspect = could_be_labels(firsts, seconds, rest)
    else:  # The first number is a spike unless it is written unlike the others, or is the only one out of order.
        is_odd = any(re.search(r"\.0\s*$", line) for line in table.opening[1:])
        is_odd |= bool(firsts[0] > seconds[0] and (np.diff(rest) > 0).all())
        is_number = float(firsts[0]) in range(table.width) and _has_lone_name(table)  # It could be a column's number.
        is_suspect = is_plain and (is_odd if table.width == 1 else is_number)
    # Between spaces, a header's words and a title's look the same, so the usual reading stands.
    if is_suspect and not (table.headers and len(table.opening[0].split(" ")) > 1):
        doubt_first_row(table, answers)


def _doubt_what_they_are(times: list[Column], columns: list[Column], roles: Roles) -> None:
    """Ask before taking as spike times what looks like intervals, a recording's sample times or a row of totals."""
    table, time = times[0].table, times[0]
    if time.index in roles.given:
        return
    has_voltage = any(header_unit(each.header) in ("V", "mV") for each in columns)
    gaps = np.diff(time.values[:1000])
    sums = [each.text(-1) for each in columns if each.is_text and each.distinct == 1 and each.codes[0] == EMPTY]
    if headers.is_intervals(time.header):
        question, usual = f"{time.label} seems to hold intervals, which must be added up first.", None
    elif has_voltage and len(gaps) > 2 and gaps[0] > 0 and np.allclose(gaps, gaps[0], rtol=1e-3, atol=0):
        question, usual = f"{time.label} is evenly spaced, like the samples of a recorded voltage.", TIME
    elif any(map(headers.is_summary, sums)):
        question, usual = f"{table.place(table.height - 1, 0)} seems to be a total or an average, not a spike.", None
    else:
        return
    del roles.of[time.index]
    roles.ask(time, f"{question} Does it hold spike times all the same?", (TIME,), usual)


def _has_lone_name(table: Table) -> bool:
    """Return whether the first row has a word that appears nowhere else."""
    first = table.codes[: table.lengths[0]]
    return any(np.count_nonzero(table.codes == code) == 1 for code in first[table.is_text[first]])


def _spikes(column: Column, groups: Ints, is_ragged: bool, answers: Answers) -> np.ndarray:
    """Return the rows in which the column has a spike. Its other cells must be empty or padding."""
    is_spike, is_missing = column.codes == NUMBER, column.table.is_missing[column.codes]
    if is_ragged and is_missing.any():
        is_missing &= ~are_trailing(groups, is_spike)
    column.refuse(column.table.is_text[column.codes] | is_missing, "time", answers)
    return np.flatnonzero(is_spike)


def _doubt_footer(names: list[Column], answers: Answers) -> None:
    """Warn if numbered trains end in rows with a word for a name, as the rows of a spreadsheet's footer have."""
    for column in names:
        count = len(column.numbers)
        if column.has_text and count > len(column.codes) / 2 and (column.codes[:count] == NUMBER).all():
            found = f"{column.table.place(count, 0)}, {quoted(column.text(count))}, is read as a train's spike"
            answers.doubts.append(f"{found}. If it is a footer, name the trains that you want instead of all.")


def _name_text(column: Column, row: int) -> str:
    if column.codes[row] != NUMBER:
        return quoted(column.text(row))
    return f"{quoted(column.header, 24)[1:-1] or 'neuron'} {column.text(row)}"


def trains_in_columns(table: Table, layout: str, answers: Answers) -> Trains:
    columns, roles = columns_of(table), Roles(table, answers, (TIME, NAME, IGNORED))
    times = _times(columns, layout, roles)
    if layout == PAIRS and len(times) > 1:
        raise UnreadableFile(
            f"Both {times[0].label} and {times[1].label} are times. Use the layout 'columns'.", "layout"
        )
    if len(times) > 1:
        _refuse_shifted_cells(table)
    for column in times:
        column.refuse(table.is_text[column.codes], "time", answers)
    _doubt_numbers_as_header(table, times, answers)
    _doubt_what_they_are(times, columns, roles)
    names = _names(columns, times, roles, answers)
    roles.note_the_ignored(columns)
    if str(answers.peek("train")) == ALL:
        _doubt_footer(names, answers)

    has_time = np.any([each.codes != EMPTY for each in times], axis=0)
    if names and len(times) == 1:
        times[0].refuse(~has_time & np.any([each.codes != EMPTY for each in names], axis=0), "time", answers)
    # A name also applies to the empty cells below it only if it is written once, or the user gave the role.
    for column in names:
        if column.repeats and column.index not in roles.given:
            column.refuse(has_time & (column.codes == EMPTY), "name", answers)
    names = [each.filled_down() for each in names]
    for column in names:
        column.refuse(has_time & ((column.codes == EMPTY) | table.is_missing[column.codes]), "name", answers)
    groups, firsts = groups_of(names, table.height)
    rows = [_spikes(each, groups, len(times) > 1, answers) for each in times]

    def name(k: int) -> tuple[str, ...]:
        own = [times[k % len(times)].header] if len(times) > 1 or not names else []
        return *(column.text(firsts[k // len(times)]) for column in names), *filter(None, own)

    def header(k: int) -> str:
        # A column without a header may hold the unit, as in "20 ms".
        written = (canonical(each.text(firsts[k // len(times)])) for each in names if not each.header)
        unit = table.unit or next((each for each in written if each in MILLISECONDS), "")
        return f"time ({unit})" if unit else times[k % len(times)].header

    def label(k: int) -> str:
        own = [times[k % len(times)].label] if len(times) > 1 or not names else []
        return ", ".join([*(_name_text(column, firsts[k // len(times)]) for column in names), *own])

    return Trains(
        np.concatenate([each.values[own] for each, own in zip(times, rows, strict=True)]),
        np.concatenate([groups[own] * len(times) + k for k, own in enumerate(rows)]),
        len(firsts) * len(times), name, label,
        header,
        np.concatenate([table.lines[own] for own in rows]) if len(table.blanks) + len(table.comments) else None,
        may_be_padded=len(times) > 1,
    )  # fmt: skip
