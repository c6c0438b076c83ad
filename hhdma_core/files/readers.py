"""Spike times and current waveforms, from files as people have them."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary.sorters import content_of
from hhdma_core.files.questions import AmbiguousFile, Answers, Unanswered
from hhdma_core.files.spikes.spike_columns import trains_in_columns
from hhdma_core.files.spikes.spike_rows import trains_in_rows
from hhdma_core.files.spikes.trains import Trains
from hhdma_core.files.tables.arrangement import PAIRED_ROWS, PAIRS, ROWS, layout_of
from hhdma_core.files.tables.preambles import across, doubt_numbered_columns
from hhdma_core.files.tables.table import MARKERS, Table
from hhdma_core.files.text.parsing import read_table
from hhdma_core.files.waveforms.samples import waveform_in
from hhdma_core.inputs import Waveform
from hhdma_core.support.arrays import Floats

# Scripts that give only these may be older than some questions, and must go on working.
_LONG_STANDING = {"unit", "train", "layout", "decimal", "sheet", "time_unit", "current_unit", "column", "area_um2"}


def spike_times_in(table: Table, answers: Answers) -> Floats:
    table = table.chosen_block(answers)
    answers.may_assume &= not table.is_missing.any() or bool(table.headers)
    doubt_numbered_columns(table, answers)
    if (layout := layout_of(table, answers)) == ROWS:
        trains = trains_in_rows(table, answers)
    elif layout == PAIRED_ROWS:
        trains = trains_in_columns(across(table, answers), PAIRS, answers)
    else:
        trains = trains_in_columns(table, layout, answers)
    if not len(trains.times) and table.opening and table.is_text[table.codes].any():
        raise table.bad_cell(0, 0)
    chosen = trains.choose(answers)
    _doubt_gaps(table, trains, chosen, answers)
    return trains.milliseconds(chosen, table.rate, answers)


def _doubt_gaps(table: Table, trains: Trains, chosen: list[int], answers: Answers) -> None:
    """Times that start again after a blank row or a comment may be another train's."""
    if trains.lines is not None and answers.peek("markers") is None:
        own, gaps = trains.owners == chosen[0], np.union1d(table.blanks, table.comments)
        falls, parts = np.diff(trains.times[own]) < 0, np.diff(np.searchsorted(gaps, trains.lines[own])) > 0
        if falls.any() and parts[falls].all():
            line = trains.lines[own][falls.argmax() + 1]
            answers.choose("markers", f"The times start again at line {line}. Does a new block begin?", MARKERS, False)


def _answers(arguments: dict[str, Any]) -> Answers:
    given = {key: value for key, value in arguments.items() if value is not None and key != "path"}
    is_long_standing = given.keys() <= _LONG_STANDING and not isinstance(given.get("train"), str | tuple | list)
    return Answers(given, may_assume=is_long_standing)


def _speak_up(answers: Answers) -> None:
    for key in answers.unused:
        idle = f"{key} = {quoted(answers.peek(key))} has no meaning for this file. Leave it out."
        if key not in _LONG_STANDING:
            raise Unanswered(idle, key)
        answers.doubts.append(idle)
    for doubt in answers.doubts:
        warnings.warn(doubt, AmbiguousFile, stacklevel=3)


def read_spike_times(
    path: str | os.PathLike[str],
    unit: str | None = None,
    train: Any = None,
    *,
    layout: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    dataset: str | int | None = None,
    header_rows: int | None = None,
    header_columns: int | None = None,
    markers: bool | None = None,
    block: int | None = None,
    roles: Mapping[int | str, str] | None = None,
    blank_rows: str | None = None,
    padding: float | str | None = None,
    sampling_rate: float | None = None,
) -> Floats:
    """One train's spike times, sorted, in ms, from a file of up to 32 MB or from a spike sorter's folder.

    `unit` ("s", "ms" or "us") is needed unless the file gives it; sample numbers need `sampling_rate`, in Hz.
    `train` is a place from 0 (neurons' numbers ascending), a name, a tuple of a name's parts, a list of those to
    pool, or "all". A `ValueError` asks for the others if they are needed; docs/inputs.md describes them.
    """
    answers = _answers(dict(locals()))
    times = spike_times_in(read_table(content_of(path), answers), answers)
    _speak_up(answers)
    return times


def read_waveform(
    path: str | os.PathLike[str],
    time_unit: str | None = None,
    current_unit: str | None = None,
    column: int | str | None = None,
    area_um2: float | None = None,
    *,
    layout: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    dataset: str | int | None = None,
    header_rows: int | None = None,
    header_columns: int | None = None,
    markers: bool | None = None,
    block: int | None = None,
    roles: Mapping[int | str, str] | None = None,
    trace: int | str | None = None,
    sampling_rate: float | None = None,
) -> Waveform:
    """A current in µA/cm² against time in ms, from a file of up to 32 MB.

    Units are needed unless the file gives them, `column` (from 0, after the time; or a header) if there are several,
    `area_um2` for a current in pA or nA, and `sampling_rate`, in Hz, if there are no times or they count samples.
    A `ValueError` asks for the others if they are needed; docs/inputs.md describes them.
    """
    answers = _answers(dict(locals()))
    waveform = waveform_in(read_table(content_of(path), answers, for_waveform=True), answers)
    _speak_up(answers)
    return waveform
