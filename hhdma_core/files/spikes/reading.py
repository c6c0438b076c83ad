"""Finds the trains in a table, and gives the times of the chosen ones."""

from dataclasses import replace

import numpy as np

from hhdma_core.files.questions import Answers
from hhdma_core.files.spikes.spike_columns import trains_in_columns
from hhdma_core.files.spikes.spike_rows import trains_in_rows
from hhdma_core.files.spikes.titles import without_title
from hhdma_core.files.spikes.trains import Trains
from hhdma_core.files.tables.arrangement import PAIRED_ROWS, PAIRS, ROWS, layout_of
from hhdma_core.files.tables.nest import with_nest_times
from hhdma_core.files.tables.preambles import across, doubt_numbered_columns
from hhdma_core.files.tables.summaries import without_summaries
from hhdma_core.files.tables.table import MARKERS, Table
from hhdma_core.support.arrays import Floats


def trains_in(table: Table, answers: Answers) -> Trains:
    if (layout := layout_of(table, answers)) == ROWS:
        trains = trains_in_rows(table, answers)
    elif layout == PAIRED_ROWS:
        trains = trains_in_columns(across(table, answers), PAIRS, answers)
    else:
        trains = trains_in_columns(table, layout, answers)
    return replace(trains, aside=table.aside, float_bytes=table.float_bytes)


def spike_times_in(table: Table, answers: Answers) -> Floats:
    """Return the chosen trains' spike times from a table, ascending, in ms."""
    table = without_summaries(table.chosen_block(answers), answers, anywhere=True)
    answers.may_assume &= not table.is_missing.any() or bool(table.headers)
    table = without_title(with_nest_times(table, answers, "unit"), answers)
    doubt_numbered_columns(table, answers)
    trains = trains_in(table, answers)
    if not len(trains.times) and table.opening and table.is_text[table.codes].any():
        raise table.bad_cell(0, 0)
    chosen = trains.choose(answers)
    _doubt_gaps(table, trains, chosen, answers)
    return trains.milliseconds(chosen, table.rate, answers)


def _doubt_gaps(table: Table, trains: Trains, chosen: list[int], answers: Answers) -> None:
    """Ask whether a new block begins, if the times start again only after blank rows or comments."""
    if trains.lines is not None and answers.peek("markers") is None:
        own, gaps = trains.owners == chosen[0], np.union1d(table.blanks, table.comments)
        falls, parts = np.diff(trains.times[own]) < 0, np.diff(np.searchsorted(gaps, trains.lines[own])) > 0
        if falls.any() and parts[falls].all():
            line = trains.lines[own][falls.argmax() + 1]
            answers.choose("markers", f"The times start again at line {line}. Does a new block begin?", MARKERS, False)
