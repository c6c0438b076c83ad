"""Tells the kinds of HDF5 file apart, and reads MATLAB 7.3 and plain ones."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary import nwb, sonata
from hhdma_core.files.binary.hdf5_file import File, number, text
from hhdma_core.files.binary.selection import Stored, of_stored
from hhdma_core.files.binary.tables import BinaryFile, Datasets
from hhdma_core.files.tables.units import canonical


def _matlab_value(file: File, dataset: Any) -> Any:
    """Return a dataset as the value that MATLAB saved, or None if it is not a plain array or a cell array of those.

    MATLAB stores arrays transposed, text as numbers, and a cell array as references.
    """
    if dataset.attrs.get("MATLAB_empty"):
        return np.zeros(0)
    values = file.values(dataset)
    if text(dataset.attrs.get("MATLAB_class", "")) == "char":
        return np.array("".join(map(chr, values.T.ravel().tolist())))
    if not h5py.check_ref_dtype(dataset.dtype):
        return values.T
    cells = [file.root[each] for each in values.ravel()]
    if not all(isinstance(each, h5py.Dataset) and each.dtype.kind in "iuf" for each in cells):
        return None
    items = [_matlab_value(file, each) for each in cells]
    return np.array(items) if items and all(each.dtype.kind == "U" for each in items) else items


def _variable(file: File, path: str, item: Any) -> dict[str, Any]:
    if "MATLAB_class" in item.attrs or "MATLAB_class" in item.parent.attrs:
        value = None if "MATLAB_object_decode" in item.attrs else _matlab_value(file, item)
        path = path.replace("/", ".")
    else:
        value, unit = file.values(item), canonical(text(item.attrs.get("units", item.attrs.get("unit", ""))))
        if scale := item.attrs.get("scale_factor", item.attrs.get("conversion")):
            value = value * number(scale) + number(item.attrs.get("add_offset", item.attrs.get("offset", 0)))
        path += f" ({unit.replace('/', '_per_')})" if unit else ""
    if value is None:
        file.source.notes.append(f"{quoted(path)}, which is not a plain array")
    return {} if value is None else {path: value}


def _variables(file: File) -> Datasets:
    found = {}
    for path in (each for each in file.links if not each.startswith("#")):
        item = file.item(path)
        is_second_name = isinstance(file.links[path], h5py.SoftLink)
        if isinstance(item, h5py.Dataset) and not is_second_name and "MATLAB_sparse" not in item.parent.attrs:
            count = item.size or 0
            found[path] = Stored(count, count * item.dtype.itemsize, partial(_variable, file, path, item))
    return of_stored(found, file.source)


def datasets(source: BinaryFile) -> Datasets:
    file = File(source)
    if "nwb_version" in file.root.attrs or "nwb_version" in file.links:
        return nwb.datasets(file)
    return _variables(file) if (found := sonata.datasets(file)) is None else found
