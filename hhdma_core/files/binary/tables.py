"""Makes tables of a binary file's arrays."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.tables.table import EMPTY, FIRST_WORD, NUMBER, Table
from hhdma_core.files.text.headers import names_trains
from hhdma_core.files.text.sources import CUTTING_OUT, MAX_UNPACKED_BYTES

Datasets = dict[str, Callable[[], Table]]
MAX_CELLS = 2**24  # The largest text file can have this many.
# MATLAB saves a scalar as a 1×1 array, so only its name tells a setting from a train with one spike.
_SETTING = re.compile(r"(?i)(.*[./])?(fs|sr|dt|.*rate|.*freq.*|duration)")
_NOT_FINITE = {"NaN": np.isnan, "inf": np.isinf}


@dataclass
class BinaryFile:
    """A binary file that is being read, with the bytes `unpacked` so far and the `notes` and `doubts` for the user.

    `choices` holds the user's answers if only what they select is to be read. `answered` lists those of them that the
    table already obeys.
    """

    path: Path
    for_waveform: bool
    choices: Mapping[str, Any] | None = None
    answered: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unpacked: int = 0

    def take(self, size: int) -> None:
        """Count `size` more bytes against the limit on unpacked data. Call this before unpacking them."""
        self.unpacked += size
        if self.unpacked > MAX_UNPACKED_BYTES:
            found = f"The data unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB"
            remedy = "Choose less of it, or save the part that you need as a file of its own."
            raise UnreadableFile(f"{found}. {CUTTING_OUT if self.choices is None else remedy}")


def checked_rate(hertz: float) -> float:
    if not 0 < hertz < 1e12:
        raise UnreadableFile(f"The file's sampling rate is {hertz} Hz. Save it again with the right one.")
    return hertz


def without_pickle(load: Callable[[], Any], name: str) -> Any:
    """Return the array that `load` reads without pickle, or say why a pickled one is refused."""
    try:
        return load()
    except ValueError as error:
        if not re.search("allow_pickle|Python objects", str(error)):
            raise
        found = f"{name} holds pickled Python objects, which could run code and are never opened"
        raise UnreadableFile(f"{found}. Save the trains with numpy.savez(file, *trains).") from None


class _Cells:
    def __init__(self, shape: tuple[int, ...]) -> None:
        if not (size := int(np.prod(shape, dtype=object))):
            raise UnreadableFile("The data is empty. Choose other data, or another file.")
        if size > MAX_CELLS:
            found = f"The data has {size:,} values, and up to {MAX_CELLS:,} can be read"
            raise UnreadableFile(f"{found}. Save the part that you need as a file of its own.")
        self.values, self.codes = np.full(shape, np.nan), np.full(shape, EMPTY, np.int32)
        self.words = [""] * FIRST_WORD + list(_NOT_FINITE)
        self.float_bytes = 8

    def put(self, place: Any, array: Any, name: str) -> None:
        if array.dtype.kind in "US" and array.size:
            shape, array = array.shape, array.ravel()
            runs = np.flatnonzero(np.append(True, array[1:] != array[:-1]))  # Sorting every word would be slow.
            distinct, first, ranks = np.unique(array[runs], return_index=True, return_inverse=True)
            order = np.argsort(first)
            ranks = np.repeat(np.argsort(order)[ranks], np.diff(runs, append=len(array)))
            self.codes[place] = len(self.words) + ranks.reshape(shape)
            self.words += [
                each.decode(errors="replace") if isinstance(each, bytes) else each for each in distinct[order].tolist()
            ]
            return
        if array.dtype.kind not in "iuf" and array.size:
            raise UnreadableFile(f"{quoted(name)} holds {array.dtype.name} values. Save real numbers.")
        self.values[place], self.codes[place] = array, NUMBER
        if array.dtype.kind == "f":
            self.float_bytes = min(self.float_bytes, array.dtype.itemsize)
        for code, test in enumerate(_NOT_FINITE.values(), FIRST_WORD) if array.dtype.kind == "f" else ():
            self.codes[place] += code * test(array)

    def table(self, lengths: Any, headers: Sequence[str], **facts: Any) -> Table:
        self.values[self.codes != NUMBER] = np.nan
        starts = np.append(0, np.cumsum(lengths))
        lines = np.arange(len(lengths))
        facts |= {"noun": "Row", "float_bytes": self.float_bytes}
        return Table(self.values.ravel(), self.codes.ravel(), self.words, starts, lines, [*headers], **facts)


def of_columns(columns: Sequence[tuple[str, Any]], **facts: Any) -> Table:
    """Return a table of these (header, array) columns. The shorter ones end in empty cells."""
    height = max(len(array) for _, array in columns)
    cells, headers = _Cells((height, len(columns))), []
    for k, (name, array) in enumerate(columns):
        if array.dtype.kind == "m":
            name, array = f"{name or 'time'} (ms)", array / np.timedelta64(1, "ms")
        cells.put((slice(len(array)), k), array, name)
        headers.append(name)
    return cells.table(np.full(height, len(columns)), headers if any(headers) else [], **facts)


def of_trains(trains: Sequence[Any], names: Sequence[str] | None = None, **facts: Any) -> Table:
    """Return a table with a row for each train, which begins with its name. Unnamed trains are numbered from 0."""
    lengths = np.array([each.size + 1 for each in trains], dtype=np.int64)
    cells, start = _Cells((int(lengths.sum()),)), 0
    for k, train in enumerate(trains):
        name = str(k) if names is None else names[k]
        if sum(size > 1 for size in train.shape) > 1 and train.size:
            raise UnreadableFile(
                f"The train {quoted(name)} has the shape {train.shape}. Save each train as one vector."
            )
        cells.codes[start] = len(cells.words)
        cells.words.append(name)
        cells.put(slice(start + 1, start + 1 + train.size), train.ravel(), name)
        start += 1 + train.size
    return cells.table(lengths, [], layout="rows", **facts)


def of_array(name: str, array: Any) -> Table:
    if array.dtype.names:
        return of_columns([(each, array[each].ravel()) for each in array.dtype.names])
    if (array := np.atleast_1d(np.squeeze(array))).ndim == 1:
        return of_columns([(name, array)])
    if array.ndim > 2:
        raise UnreadableFile(f"{quoted(name or 'The array')} has the shape {array.shape}. Save a vector or a matrix.")
    unit, array = ("ms", array / np.timedelta64(1, "ms")) if array.dtype.kind == "m" else ("", array)
    cells = _Cells(array.shape)
    cells.put(slice(None), array, name)
    return replace(cells.table(np.full(len(array), array.shape[1]), []), unit=unit)


def of_variables(variables: Mapping[str, Any], source: BinaryFile) -> Datasets:
    """Group a file's named arrays into the datasets from which the user chooses.

    Vectors of one length are the columns of one table. A matrix, or a list of vectors, is a dataset by itself.
    """
    datasets: Datasets = {}
    vectors: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, list):
            datasets[name] = (
                partial(of_columns, [(f"{name} {k}", each.ravel()) for k, each in enumerate(value)])
                if source.for_waveform
                else partial(of_trains, value)
            )
        elif value.dtype.names or (sum(size > 1 for size in value.shape) > 1 and value.size):
            datasets[name] = partial(of_array, name, value)
        elif (value.ndim and not (value.size == 1 and _SETTING.fullmatch(name))) or len(variables) == 1:
            vectors[name] = value.ravel()
        else:
            source.notes.append(f"{quoted(name)} = {quoted(value.item())}")
    by_length: dict[int, list[str]] = {}
    for name, vector in vectors.items():
        by_length.setdefault(len(vector), []).append(name)
    headers = {name: name.rpartition(".")[2].rpartition("/")[2] for name in vectors}
    has_names = any(names_trains(headers[name]) or vector.dtype.kind not in "iuf" for name, vector in vectors.items())
    if len(by_length) > 1 and not source.for_waveform and not has_names:
        return {", ".join(vectors): partial(of_trains, list(vectors.values()), list(vectors))} | datasets
    if max(by_length, default=0) > 1 and len(by_length) > 1:
        for name in by_length.pop(1, []):
            source.notes.append(f"{quoted(name)} = {quoted(vectors[name][0].tolist())}")
    tables = {", ".join(names): [(headers[name], vectors[name]) for name in names] for names in by_length.values()}
    return {name: partial(of_columns, columns) for name, columns in tables.items()} | datasets
