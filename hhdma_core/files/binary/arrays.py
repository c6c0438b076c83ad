"""Reads NumPy files, and MATLAB files up to version 7."""

import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary.phy import sorting
from hhdma_core.files.binary.selection import Stored, of_stored
from hhdma_core.files.binary.sorters import FILES, LABELS, SETTINGS, TIMES
from hhdma_core.files.binary.tables import BinaryFile, Datasets, of_array, of_variables, without_pickle

_COMPRESSED = 15  # This is MATLAB's type code for a compressed element.


def _load(file: Any, name: str) -> Any:
    return without_pickle(partial(np.lib.format.read_array, file, allow_pickle=False), name)


def npy(source: BinaryFile) -> Datasets:
    with source.path.open("rb") as file:
        return {"array": partial(of_array, "", _load(file, "The file"))}


def _shape(file: Any) -> tuple[int, ...]:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    return (np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0)(file)[0]


def npz(source: BinaryFile) -> Datasets:
    archive = zipfile.ZipFile(source.path)
    entries = [each for each in archive.infolist() if not each.filename.startswith("__MACOSX")]
    arrays = {each.filename[:-4]: each for each in entries if each.filename.endswith(".npy")}

    def opened(entry: zipfile.ZipInfo) -> Any:
        source.take(entry.file_size)
        return archive.open(entry)

    @cache
    def read(name: str) -> dict[str, Any]:
        return {name: _load(opened(arrays[name]), quoted(f"{name}.npy"))}

    short = {f"{name.rpartition('/')[2]}.npy": name for name in arrays}
    if TIMES in short and len(short) == len(arrays):
        named = {each.filename.rpartition("/")[2]: each for each in entries}
        texts = {name: opened(named[name]).read() for name in (SETTINGS, *LABELS) if name in named}
        own = {key: read(name)[name] for key, name in short.items() if key in FILES}
        if (len(own) > 1 or len(short) == 1) and (found := sorting(own, texts, source)):
            return found
    shapes = {name: _shape(archive.open(entry)) for name, entry in arrays.items()}
    for name, shape in shapes.items():
        if len(shapes) == 1 and not name.startswith("arr_0") and len(shape) > 1:
            return {name: partial(of_array, name, read(name)[name])}
    stored = {name: Stored(math.prod(shapes[name]), arrays[name].file_size, partial(read, name)) for name in arrays}
    return of_stored(stored, source)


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
