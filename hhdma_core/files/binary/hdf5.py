"""Reads NWB, SONATA, MATLAB 7.3 and plain HDF5 files. No link is followed, and no data outside the file is read."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary.tables import BinaryFile, Datasets, of_columns, of_trains, of_variables
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.tables.table import Table
from hhdma_core.files.tables.units import CURRENTS, MILLISECONDS, canonical


def _text(value: Any) -> str:
    value = value.ravel()[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class _File:
    def __init__(self, source: BinaryFile) -> None:
        self.source, self.root = source, h5py.File(source.path, "r")
        self.links: dict[str, Any] = {}
        self.root.visititems_links(self.links.__setitem__)  # This enters a group only through a hard link.

    def groups_with(self, name: str) -> list[str]:
        return [path.removesuffix(name) for path in self.links if path.rpartition("/")[2] == name]

    def item(self, path: str) -> Any:
        parts = path.split("/")
        for step in ("/".join(parts[: k + 1]) for k in range(len(parts))):
            if step not in self.links:
                raise UnreadableFile(f"The file lacks {quoted(step, 100)}. Save it again.")
            if not isinstance(self.links[step], h5py.HardLink):
                found = f"{quoted(step, 100)} is a link, and links are not followed"
                raise UnreadableFile(f"{found}. Save a copy that holds the data itself.")
        return self.root[path]

    def attribute(self, path: str, name: str, default: Any = "") -> Any:
        return self.item(path).attrs.get(name, default)

    def array(self, path: str) -> Any:
        return self.values(self.item(path))

    def values(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            found = f"{quoted(dataset.name, 100)} is a link to data in other files, and links are not followed"
            raise UnreadableFile(f"{found}. Save a copy that holds the data itself.")
        self.source.take((dataset.size or 0) * dataset.dtype.itemsize)
        if not h5py.check_string_dtype(dataset.dtype):
            return np.asarray(dataset[()])
        return np.asarray(dataset.asstr(errors="replace")[()], dtype=str)


def _nwb_units(file: _File, group: str) -> Table:
    times, ends, ids = (file.array(group + name) for name in ("spike_times", "spike_times_index", "id"))
    ends = ends.astype(np.int64)
    if len(ends) != len(ids) or (np.diff(ends, prepend=0) < 0).any() or ends[-1:].sum() != len(times):
        raise UnreadableFile(f"The index of {quoted(group + 'spike_times', 100)} does not fit it. Save the file again.")
    return of_trains(np.split(times, ends[:-1]), list(map(str, ids.tolist())), unit="s")


def _signals(name: str, values: Any, unit: str, ids: Any = None) -> list[tuple[str, Any]]:
    if values.ndim > 2:
        raise UnreadableFile(f"{quoted(name, 100)} has the shape {values.shape}. Choose a signal.", "dataset")
    columns, suffix = values.reshape(len(values), -1).T, f" ({unit})" if unit else ""
    ids = ids if ids is not None and len(ids) == len(columns) else range(len(columns))
    return [
        (f"{name} {k}{suffix}" if len(columns) > 1 else name + suffix, each)
        for k, each in zip(ids, columns, strict=True)
    ]


def _nwb_series(file: _File, group: str) -> Table:
    data = group + "data"
    # Going through text makes a float32 1e-12 exactly the float64 1e-12.
    scale = float(_text(file.attribute(data, "conversion", 1)))
    scale = scale * file.array(group + "channel_conversion") if group + "channel_conversion" in file.links else scale
    values = file.array(data).astype(float) * scale + float(file.attribute(data, "offset", 0))
    columns = _signals("signal", values, _text(file.attribute(data, "unit")))
    if group + "timestamps" in file.links:
        return of_columns([("time (s)", file.array(group + "timestamps")), *columns])
    start = group + "starting_time"
    return of_columns(columns, rate=_rate(file.attribute(start, "rate", 0)), origin=1000 * float(file.array(start)))


def _rate(hertz: Any) -> float:
    if not 0 < hertz < 1e12:
        raise UnreadableFile(f"The file's sampling rate is {hertz} Hz. Save it again with the right one.")
    return float(hertz)


def _nwb(file: _File) -> Datasets:
    if not file.source.for_waveform:
        return {group[:-1]: partial(_nwb_units, file, group) for group in file.groups_with("spike_times")}
    timed = {*file.groups_with("timestamps"), *file.groups_with("starting_time")}
    series = [group for group in file.groups_with("data") if group in timed]
    plain = [group for group in series if isinstance(file.links[group + "data"], h5py.HardLink)]
    others = [group for group in plain if canonical(_text(file.attribute(group + "data", "unit"))) not in CURRENTS]
    if others and len(others) < len(series):
        file.source.notes.append(f"{len(others)} series that are not currents")
        series = [group for group in series if group not in others]
    return {group[:-1]: partial(_nwb_series, file, group) for group in series}


def _sonata_spikes(file: _File, groups: list[str]) -> Table:
    units = [canonical(_text(file.attribute(group + "timestamps", "units"))) for group in groups]
    is_stated = all(unit in MILLISECONDS for unit in units)
    if not is_stated and len(set(units)) > 1:
        raise UnreadableFile("Only some of the populations' timestamps have units. Save the file with units for all.")
    times = [
        file.array(group + "timestamps") * MILLISECONDS.get(unit or "", 1)
        for group, unit in zip(groups, units, strict=True)
    ]
    ids = [file.array(group + ("gids" if group + "gids" in file.links else "node_ids")) for group in groups]
    if (counts := list(map(len, times))) != list(map(len, ids)):
        raise UnreadableFile("The file's timestamps and node ids differ in number. Save it again.")
    populations = np.repeat([group.split("/")[-2] for group in groups], counts)
    columns = [("timestamps (ms)" if is_stated else "timestamps", np.concatenate(times))]
    columns += [("population", populations)] * (len(groups) > 1 or groups[0] != "spikes/")
    return of_columns([*columns, ("node_ids", np.concatenate(ids))])


def _sonata_report(file: _File, group: str) -> Table:
    unit = canonical(_text(file.attribute(group + "mapping/time", "units", "ms")))
    start, _, step = file.array(group + "mapping/time") * MILLISECONDS[unit or ""]
    values, ids = file.array(group + "data"), file.array(group + "mapping/node_ids").tolist()
    columns = _signals("node", values, _text(file.attribute(group + "data", "units")), ids)
    return of_columns(columns, rate=_rate(1000 / step), origin=float(start))


def _matlab_value(file: _File, dataset: Any) -> Any:
    """Return a dataset as the value that MATLAB saved, or None if it is not a plain array or a cell array of those.

    MATLAB stores arrays transposed, text as numbers, and a cell array as references.
    """
    if dataset.attrs.get("MATLAB_empty"):
        return np.zeros(0)
    values = file.values(dataset)
    if _text(dataset.attrs.get("MATLAB_class", "")) == "char":
        return np.array("".join(map(chr, values.T.ravel().tolist())))
    if not h5py.check_ref_dtype(dataset.dtype):
        return values.T
    cells = [file.root[each] for each in values.ravel()]
    if not all(isinstance(each, h5py.Dataset) and each.dtype.kind in "iuf" for each in cells):
        return None
    items = [_matlab_value(file, each) for each in cells]
    return np.array(items) if items and all(each.dtype.kind == "U" for each in items) else items


def _variables(file: _File) -> Datasets:
    found = {}
    for path in (each for each in file.links if not each.startswith("#")):
        item = file.item(path)
        if "MATLAB_sparse" in item.parent.attrs or not isinstance(item, h5py.Dataset):
            continue
        if "MATLAB_class" in item.attrs or "MATLAB_class" in item.parent.attrs:
            value = None if "MATLAB_object_decode" in item.attrs else _matlab_value(file, item)
            path = path.replace("/", ".")
        else:
            value, unit = file.values(item), canonical(_text(item.attrs.get("units", item.attrs.get("unit", ""))))
            if scale := item.attrs.get("scale_factor", item.attrs.get("conversion")):
                value = value * float(_text(scale)) + float(
                    _text(item.attrs.get("add_offset", item.attrs.get("offset", 0)))
                )
            path += f" ({unit.replace('/', '_per_')})" if unit else ""
        if value is None:
            file.source.notes.append(f"{quoted(path)}, which is not a plain array")
        else:
            found[path] = value
    return of_variables(found, file.source)


def datasets(source: BinaryFile) -> Datasets:
    file = _File(source)
    if "nwb_version" in file.root.attrs or "nwb_version" in file.links:
        for name in ("units", "acquisition", "stimulus", "processing"):
            if name in file.links and (name == "units") != source.for_waveform:
                file.item(name)
        return _nwb(file)
    spikes = [group for group in file.groups_with("timestamps") if group.startswith("spikes/")]
    reports = [group for group in file.groups_with("mapping") if group.startswith("report/")]
    if not spikes and not reports:
        return _variables(file)
    for path in file.links:
        if path.count("/") < 2:
            file.item(path)  # This raises for a link, so that a linked population is not silently left out.
    if source.for_waveform:
        return {group[:-1]: partial(_sonata_report, file, group) for group in reports}
    return {"spikes": partial(_sonata_spikes, file, spikes)} if spikes else {}
