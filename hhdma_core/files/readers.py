"""Reads spike times and current waveforms from users' files, in any of the supported formats."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hhdma_core.errors import quoted
from hhdma_core.files.questions import AmbiguousFile, Answers, Unanswered
from hhdma_core.files.spikes.reading import spike_times_in
from hhdma_core.files.text.parsing import read_table_at
from hhdma_core.files.waveforms.samples import waveform_in
from hhdma_core.inputs import Waveform
from hhdma_core.support.arrays import Floats

# A call with only these arguments gets the usual answer and a warning where the page would ask a question. Such a
# script may be older than the question, and must keep working.
_LONG_STANDING = {"unit", "train", "layout", "decimal", "sheet", "time_unit", "current_unit", "column", "area_um2"}


def _answers(arguments: dict[str, Any]) -> Answers:
    given = {key: value for key, value in arguments.items() if value is not None and key != "path"}
    is_long_standing = given.keys() <= _LONG_STANDING and not isinstance(given.get("train"), str | tuple | list)
    return Answers(given, may_assume=is_long_standing)


def _warn_of_doubts(answers: Answers) -> None:
    """Warn of each assumption, and warn of or refuse each argument that the reading did not use."""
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
    """Read the spike times of one train, or of several pooled, from a file.

    Most files need few arguments or none. If the file leaves something open, the error names the argument to add.
    docs/inputs.md lists the formats.

    Parameters
    ----------
    path : str or path-like
        A text file or workbook of up to 32 MB, a binary file, or a spike sorter's folder.
    unit : {"s", "ms", "us", "samples"}, optional
        The unit of the times, if the file does not state it.
    train : int, str, tuple or list, optional
        Which train to read: its position from 0 (numbered neurons are in ascending order), its name, or a tuple of the
        parts of its name. A list of those, or "all", pools several trains. "all" leaves out what the file says is not a
        neuron.
    layout : {"rows", "columns", "pairs", "paired rows"}, optional
        How the table is arranged: a train in each row, a train in each column, a spike and its train's name in each
        row, or a row of times and a row of names.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers leave it open.
    sheet : str, optional
        The name of the sheet to read from a workbook.
    dataset : str or int, optional
        The dataset to read from a binary file, by name or by position from 0.
    header_rows : int, optional
        How many rows come before the data, not counting comments and blank rows.
    header_columns : int, optional
        How many columns come before the data, for the layout "paired rows".
    markers : bool, optional
        Whether text, comments and blank rows within the data begin new blocks.
    block : int, optional
        The block to read, counting from 0.
    roles : mapping, optional
        The role "time", "name" or "ignored" for some columns, each given by its header or its position from 0.
    blank_rows : {"skip", "silent"}, optional
        Whether a blank row among rows of spikes is skipped, or is a train with no spikes.
    padding : float or "none", optional
        The number, such as 0, that fills up the shorter trains of a table.
    sampling_rate : float, optional
        The sampling rate in Hz, if the times are sample numbers.

    Returns
    -------
    ndarray
        The spike times, ascending, in ms. `SpikeTimes` makes an input of them.

    Raises
    ------
    BadValue
        If the file cannot be read, another argument is needed, or an argument does not fit the file.

    Warns
    -----
    AmbiguousFile
        If the usual reading was assumed for something that the file leaves open.
    """
    answers = _answers(dict(locals()))
    times = spike_times_in(read_table_at(Path(path), answers), answers)
    _warn_of_doubts(answers)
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
    """Read a current against time from a file.

    Most files need few arguments or none. If the file leaves something open, the error names the argument to add.
    docs/inputs.md lists the formats.

    Parameters
    ----------
    path : str or path-like
        A text file or workbook of up to 32 MB, or a binary file.
    time_unit : {"s", "ms", "us", "samples"}, optional
        The unit of the times, if the file does not state it.
    current_unit : str, optional
        The unit of the current, if the file does not state it: a density such as "uA/cm2", or a whole-cell current such
        as "pA" or "nA".
    column : int or str, optional
        The column of the current, if several could be: its header, or its position from 0 not counting the time.
    area_um2 : float, optional
        The membrane's area in µm², by which a whole-cell current is divided.
    layout : {"columns", "rows"}, optional
        Whether time runs down the columns or along the rows.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers leave it open.
    sheet : str, optional
        The name of the sheet to read from a workbook.
    dataset : str or int, optional
        The dataset to read from a binary file, by name or by position from 0.
    header_rows : int, optional
        How many rows come before the data, not counting comments and blank rows.
    header_columns : int, optional
        How many columns come before the data, if time runs along the rows.
    markers : bool, optional
        Whether text, comments and blank rows within the data begin new blocks.
    block : int, optional
        The block to read, counting from 0.
    roles : mapping, optional
        The role "time", "current", "name" or "ignored" for some columns, each given by its header or its position from
        0.
    trace : int or str, optional
        Which of several sweeps or neurons that lie one below another to read, by position from 0 or by name.
    sampling_rate : float, optional
        The sampling rate in Hz, if the file has no times or they are sample numbers.

    Returns
    -------
    Waveform
        The input, with its times in ms and its current in µA/cm².

    Raises
    ------
    BadValue
        If the file cannot be read, another argument is needed, or an argument does not fit the file.

    Warns
    -----
    AmbiguousFile
        If the usual reading was assumed for something that the file leaves open.
    """
    answers = _answers(dict(locals()))
    waveform = waveform_in(read_table_at(Path(path), answers, for_waveform=True), answers)
    _warn_of_doubts(answers)
    return waveform
