"""Reads the timestamps in a NeuroExplorer (.nex) file. Neo's reader fails on any text in it that is not UTF-8."""

import struct
from functools import partial
from typing import Any

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary.selection import of_chosen_trains
from hhdma_core.files.binary.tables import BinaryFile, Datasets, checked_rate
from hhdma_core.files.tables.table import EVENTS, Table

_FILE_HEADER, _VARIABLE_HEADER = struct.Struct("<264xd8xi260x"), struct.Struct("<i4x64sIi128x")
_WAVEFORMS = "the times of stored spike shapes"
# The other types of variable are intervals, population vectors and continuous signals.
_KINDS = {0: "", 1: EVENTS, 6: EVENTS, 3: _WAVEFORMS}


def _name(stored: bytes) -> str:
    text = stored.partition(b"\x00")[0]
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def _trains(source: BinaryFile) -> Table:
    """Return a table with a train for each neuron, then for each kind of event, and then for each set of shapes."""
    with source.path.open("rb") as file:
        frequency, count = _FILE_HEADER.unpack(file.read(_FILE_HEADER.size))
        found = [_VARIABLE_HEADER.unpack(file.read(_VARIABLE_HEADER.size)) for _ in range(count)]
    if others := [quoted(_name(name)) for kind, name, _, _ in found if kind not in _KINDS]:
        source.notes.append(f"{len(others)} variable(s) that are not trains, such as {others[0]}")
    variables = [(_KINDS[kind], _name(name), offset, size) for kind, name, offset, size in found if kind in _KINDS]
    variables.sort(key=lambda each: ("", EVENTS, _WAVEFORMS).index(each[0]))
    if any(size < 0 or (size and offset + 4 * size > source.path.stat().st_size) for _, _, offset, size in variables):
        raise EOFError

    def seconds(index: int) -> Any:
        _, _, offset, size = variables[index]
        source.take(4 * size)
        return np.fromfile(source.path, "<i4", size, offset=offset) / checked_rate(frequency)

    neurons = {name for kind, name, _, _ in variables if not kind}
    aside = {name: kind for kind, name, _, _ in variables if name not in neurons}
    return of_chosen_trains([name for _, name, _, _ in variables], seconds, source, unit="s", aside=aside)


def datasets(source: BinaryFile) -> Datasets:
    return {} if source.for_waveform else {"trains": partial(_trains, source)}
