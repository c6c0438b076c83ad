"""Reads a current against time from a table."""

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, UnreadableFile
from hhdma_core.files.tables import units
from hhdma_core.files.tables.arrangement import ROWS, is_counter
from hhdma_core.files.tables.columns import CURRENT, IGNORED, NAME, TIME, Column, Roles, columns_of, groups_of
from hhdma_core.files.tables.nest import with_nest_times
from hhdma_core.files.tables.preambles import across, doubt_numbered_columns
from hhdma_core.files.tables.precision import doubt_precision
from hhdma_core.files.tables.summaries import without_summaries
from hhdma_core.files.tables.table import EMPTY, NUMBER, Table
from hhdma_core.files.tables.units import header_unit
from hhdma_core.files.text import headers
from hhdma_core.files.waveforms.time_axis import could_be_time, direction, names_traces, time_column
from hhdma_core.inputs import Waveform
from hhdma_core.support.arrays import Floats, Ints

_MOST_TRACES = 5000
_NO_TIMES = "A waveform needs a time and a current, and the file has no times"


def _is_own_export(table: Table) -> bool:
    return table.headers[:1] == ["method"] and table.headers[-2:] == ["scenario", "warnings"]


def _current(table: Table, columns: list[Column], time: Column | None, roles: Roles, answers: Answers) -> Column:
    """Return the column of the current.

    The answer `column` counts only the columns of numbers, leaving out the time, a row counter, and a name or an
    ignored column that has no header.
    """
    others = [each for each in columns if each is not time and (each.header or not each.is_empty)]
    others = [each for each in others if not each.is_text and not (is_counter(each) and len(others) > 1)]
    others = [each for each in others if each.header or roles.of.get(each.index) not in (NAME, IGNORED)]
    usable = {k: each for k, each in enumerate(others) if roles.of.get(each.index, CURRENT) == CURRENT}
    declared = {k: each for k, each in usable.items() if each.index in roles.given}
    usable = {k: each for k, each in usable.items() if not names_traces(each) or k in declared}
    if not usable:
        raise UnreadableFile(
            f"From {table.place(0, 0).lower()} on there is no current. A waveform needs a column of currents."
        )
    likely = {k: each for k, each in usable.items() if header_unit(each.header) in (None, *units.CURRENTS)}
    likely = {k: each for k, each in likely.items() if len(each.numbers)} or usable
    if _is_own_export(table):
        likely = {k: each for k, each in likely.items() if each.header.partition(" ")[0] == "current"} or likely
    options = declared or (likely if answers.peek("column") is None else usable)
    labels = {k: each.label for k, each in options.items()}
    answers.asked |= (
        {"column": {k: each.label for k, each in likely.items()}} if len(likely) > 1 and not declared else {}
    )
    chosen = options[answers.choose("column", f"{len(options)} columns could be the current.", labels)]
    roles.of |= {each.index: IGNORED for each in roles.having(CURRENT, columns)} | {chosen.index: CURRENT}
    return chosen


def _own_time(first: Column, current: Column, columns: list[Column], roles: Roles) -> Column:
    """Return the column of times that belongs to the current. It is `first`, unless each current has its own."""
    others = [each for each in roles.open(columns) if headers.is_time(each.header) and first.index not in roles.given]
    for column in others:
        if headers.ends_pulses(column.header):
            found = f"With {column.label} the rows seem to be pulses, and not samples: each edge needs two rows"
            roles.ask(column, f"{found}. Are they samples all the same?", (IGNORED,))
    times = [first, *roles.open(others)]
    if any(header_unit(each.header) in units.CURRENTS for each in columns[: first.index]):
        own = next((each for each in times if each.index > current.index), times[-1])
    else:
        own = next((each for each in reversed(times) if each.index < current.index), first)
    roles.of |= {first.index: IGNORED, own.index: TIME}
    return own


def _labels(names: list[Column], firsts: Ints) -> list[str]:
    return [quoted(" ".join(each.text(row) for each in names)) for row in firsts[:_MOST_TRACES].tolist()]


def _traces(table: Table, t: Floats, current: Column, columns: list[Column], roles: Roles) -> tuple[Ints, list[str]]:
    """Return the trace to which each row belongs, and the traces' labels.

    Traces are told apart by the columns that name them, or else by where the time starts again.
    """
    for column in roles.open(columns):
        is_complete = not (column.codes == EMPTY).any()
        if is_complete and names_traces(column) and column.repeats and not (_is_own_export(table) and column.index):
            roles.set(column, NAME)
    if not roles.having(NAME, columns) and 2 * len(np.unique(t)) <= len(t):
        for column in roles.open(columns):
            if column.is_full and column.is_whole and not header_unit(column.header):
                is_parted = len(np.unique(np.column_stack((t, column.values)), axis=0)) == len(t)
                if is_parted and 2 * column.distinct <= len(t):
                    roles.ask(column, f"Does {column.label} tell traces apart?", (NAME, IGNORED))
                    break
    if names := roles.having(NAME, columns):
        groups, firsts = groups_of([each.filled_down() for each in names], table.height)
        return groups, _labels(names, firsts)
    again = np.append(False, np.diff(t) < 0)
    if not could_be_time(t) or again[1:].all():
        again[:] = False
    firsts = np.flatnonzero(np.append(True, again[1:]))[:_MOST_TRACES]
    return np.cumsum(again), [f"from {table.place(row, current.index).lower()}" for row in firsts.tolist()]


def _clash(table: Table, rows: Ints, t: Floats, current: Column) -> str:
    """Describe two rows that give different currents at the same time, or return "" if there are none.

    Two neighbouring rows with the same time are allowed, because they describe a jump.
    """
    if (np.diff(t[rows]) >= 0).all():
        return ""
    order = np.argsort(t[rows], kind="stable")
    is_apart = (np.diff(order) != 1) | (t[rows[0]] > t[rows[-1]])
    twice = (np.diff(t[rows[order]]) == 0) & (np.diff(current.values[rows[order]]) != 0) & is_apart
    if not twice.any():
        return ""
    earlier, later = rows[order[twice.argmax() :][:2]]
    places = (
        f"{table.noun}s {table.lines[earlier]} and {table.lines[later]}" if table.lines_across is None else "Two cells"
    )
    return f"{places} give different currents at the time {t[later]:g}"


def _chosen_rows(
    table: Table, t: Floats, current: Column, columns: list[Column], roles: Roles, answers: Answers
) -> Ints:
    groups, labels = _traces(table, t, current, columns, roles)
    rows, options = np.arange(table.height), dict(enumerate(labels))
    if len(labels) > 1:
        order = np.argsort(groups, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(groups[order]))[:_MOST_TRACES] + 1)[:_MOST_TRACES]
        spans = np.array(sorted((t[each].min(), t[each].max()) for each in parts))
        are_alike = all(np.array_equal(x[each], x[parts[0]]) for each in parts for x in (t, current.values))
        chosen = None
        if _is_own_export(table) or are_alike:  # The traces have the same current, so the longest is taken.
            chosen = answers.offer("trace", options, int(np.argmax([t[each].max() for each in parts])))
        elif answers.peek("trace") is not None or (spans[1:, 0] < spans[:-1, 1]).any() or not np.ptp(spans[:, 0]):
            clash = _clash(table, rows, t, current)
            chosen = answers.choose(
                "trace", f"{clash}{'. ' * bool(clash)}The file holds {groups.max() + 1:,} traces.", options
            )
        if chosen is not None:
            rows = parts[chosen]
            answers.notes.append(f"every trace but {labels[chosen]}")
    if clash := _clash(table, rows, t, current):
        raise UnreadableFile(f"{clash}. Correct one, or if a column tells them apart, set its role to 'name'.")
    return rows


def waveform_in(table: Table, answers: Answers) -> Waveform:
    table = table.chosen_block(answers)
    doubt_numbered_columns(table, answers)
    if direction(table, answers) == ROWS:
        table = across(table, answers)
    table = with_nest_times(without_summaries(table, answers, anywhere=False), answers, "time_unit")
    columns, roles = columns_of(table), Roles(table, answers, (TIME, CURRENT, NAME, IGNORED))
    if time := time_column(table, columns, roles, answers):
        roles.set(time, TIME)
    current = _current(table, columns, time, roles, answers)
    time = time and _own_time(time, current, columns, roles)
    is_filled = (current.codes != EMPTY) | (time.codes != EMPTY if time else False)
    if table.may_stop_early and (is_recorded := ~table.is_missing[current.codes]).any():
        is_filled &= is_recorded
    length = table.height - int(is_filled[::-1].argmax())
    for column, meaning in ((time, "time"), (current, "current")):
        if column:
            column.refuse(column.codes[:length] != NUMBER, meaning, answers)
    if length < 2:
        raise UnreadableFile(f"There is one sample, at {table.place(0, 0).lower()}. A waveform needs at least two.")
    rows: Ints | slice
    if time:
        rows = _chosen_rows(table, time.values, current, columns, roles, answers)
        rows = rows[rows < length]
        t = units.in_milliseconds(time.values[rows], time.header, answers, "time_unit")
        doubt_precision(time.values[rows], t, table.float_bytes, answers, needed=np.ptp(t) / len(t) / 10)
    else:
        rows = _evenly_spaced_rows(table, length, columns, roles, answers)
        t = units.sample_times(np.arange(len(current.values[rows])), table.rate, answers, _NO_TIMES)
        t += table.origin
    for column in columns:
        roles.set(column, IGNORED)
    roles.note_the_ignored(columns)
    unit = units.settle_unit(answers, "current_unit", current.header, units.CURRENTS, "current")
    values = units.to_density(current.values[rows], unit, answers)
    return Waveform(*_as_steps(t, values, table.rate)) if table.is_stepped else Waveform(t, values)


def _as_steps(t: Floats, values: Floats, rate: float | None) -> tuple[Floats, Floats]:
    """Return the corners of a current that holds each value until the next. At a fixed rate, the last also lasts."""
    changes = np.flatnonzero(np.diff(values, prepend=np.nan))
    edges = np.append(t[changes], t[-1] + (1000 / rate if rate else 0))
    times, levels = np.repeat(edges, 2)[1:-1], np.repeat(values[changes], 2)
    return (times[:-1], levels[:-1]) if edges[-1] == edges[-2] else (times, levels)


def _evenly_spaced_rows(
    table: Table, length: int, columns: list[Column], roles: Roles, answers: Answers
) -> Ints | slice:
    for column in roles.open(columns):
        if names_traces(column) and column.repeats and not (column.codes == EMPTY).any():
            roles.set(column, NAME)
    if not (names := roles.having(NAME, columns)):
        return slice(length)
    groups, firsts = groups_of(names, table.height)
    labels = _labels(names, firsts)
    chosen = answers.choose("trace", f"The file holds {len(firsts)} traces.", dict(enumerate(labels)))
    return np.flatnonzero(groups[:length] == chosen)
