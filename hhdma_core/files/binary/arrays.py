"""Reads NumPy files, a spike sorter's output, and MATLAB files up to version 7."""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary.sorters import CLUSTERS, SETTINGS, TEMPLATES, TIMES
from hhdma_core.files.binary.tables import BinaryFile, Datasets, of_array, of_columns, of_variables
from hhdma_core.files.questions import UnreadableFile

_COMPRESSED = 15  # This is MATLAB's type code for a compressed element.


def _load(file: Any, name: str) -> Any:
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        found = f"{name} holds pickled Python objects, which could run code and are never opened"
        raise UnreadableFile(f"{found}. Save the trains with numpy.savez(file, *trains).") from None


def npy(source: BinaryFile) -> Datasets:
    with source.path.open("rb") as file:
        return {"array": partial(of_array, "", _load(file, "The file"))}


def npz(source: BinaryFile) -> Datasets:
    with zipfile.ZipFile(source.path) as archive:
        source.take(sum(entry.file_size for entry in archive.infolist()))
        names = [name for name in archive.namelist() if name.endswith(".npy") and not name.startswith("__MACOSX")]
        arrays = {name: _load(archive.open(name), quoted(name)) for name in names}
        settings = [archive.read(name) for name in archive.namelist() if name.rpartition("/")[2] == SETTINGS]
    short = {name.rpartition("/")[2]: array for name, array in arrays.items()}
    is_sorted = TIMES in short and len(short) == len(arrays) and short[TIMES].dtype.kind in "iu"
    if is_sorted and not source.for_waveform and (len(short) == 1 or short.keys() & {CLUSTERS, TEMPLATES}):
        return {TIMES: partial(_sorted_spikes, short, b"".join(settings), source)}
    if len(arrays) == 1 and not names[0].startswith("arr_0") and next(iter(arrays.values())).ndim > 1:
        return {names[0][:-4]: partial(of_array, names[0][:-4], arrays[names[0]])}
    return of_variables({name.removesuffix(".npy"): array for name, array in arrays.items()}, source)


def _sorted_spikes(arrays: dict[str, Any], settings: bytes, source: BinaryFile) -> Any:
    """Return a table of a spike sorter's sample numbers and clusters.

    The `settings` are Python source. They are searched for the sampling rate, and never run.
    """
    columns = [("spike_times", arrays[TIMES].ravel())]
    if (name := CLUSTERS if CLUSTERS in arrays else TEMPLATES) in arrays:
        columns.append(("cluster", arrays[name].ravel()))
        if (counts := [len(each) for _, each in columns])[0] != counts[1]:
            raise UnreadableFile(
                f"{TIMES} has {counts[0]:,} values and {name} has {counts[1]:,}. Take both from the same sorting."
            )
    else:
        source.doubts.append(
            f"There is no {CLUSTERS} with {TIMES}, so the spikes of all units are one train. Give both."
        )
    rate = re.search(rb"(?m)^sample_rate *= *(\d+\.?\d*(?:[eE]\+?\d+)?) *(?:#.*)?\r?$", settings)
    return of_columns(
        columns, unit="samples" if len(columns) > 1 or rate else "", rate=float(rate[1]) or None if rate else None
    )


def _count_unpacked(source: BinaryFile) -> None:
    """Check the unpacked size of a .mat file against the limit, because SciPy would unpack any amount."""
    content, start = memoryview(source.path.read_bytes()), 128
    order = "<" if bytes(content[126:128]) == b"IM" else ">"
    while start + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        element, start, stream = bytes(content[start + 8 : start + 8 + size]), start + 8 + size, zlib.decompressobj()
        if len(element) < size:
            raise EOFError
        while kind == _COMPRESSED and not stream.eof and (piece := stream.decompress(element, 2**22)):
            source.take(len(piece))
            element = stream.unconsumed_tail


def _matlab_variables(name: str, value: Any, source: BinaryFile) -> Iterator[tuple[str, Any]]:
    """Yield (name, value) for each array in a MATLAB variable, taking structures apart.

    A cell array of numbers, or one field of a structure array, gives a list of arrays.
    """
    if type(value) is not np.ndarray:
        source.notes.append(f"{quoted(name)}, which is not a plain array")
    elif value.dtype.names:
        for key in value.dtype.names:
            yield from _matlab_variables(f"{name}.{key}", value[key].item() if value.size == 1 else value[key], source)
    elif value.dtype.kind == "O":
        items = value.ravel(order="F").tolist()
        if all(type(each) is np.ndarray and each.dtype.kind in "iuf" for each in items):
            yield name, items
        elif all(type(each) is np.ndarray and each.dtype.kind == "U" for each in items):
            yield name, np.array(["".join(each.tolist()) for each in items])
        else:
            for k, each in enumerate(items, start=1):
                yield from _matlab_variables(f"{name}{{{k}}}", each, source)
    else:
        yield name, value.reshape(()) if value.size == 1 and value.dtype.kind == "U" else value


def mat(source: BinaryFile) -> Datasets:
    from scipy.io import loadmat

    _count_unpacked(source)
    stored = {name: value for name, value in loadmat(source.path, appendmat=False).items() if not name.startswith("__")}
    return of_variables(dict(each for pair in stored.items() for each in _matlab_variables(*pair, source)), source)
