"""Reads SONATA's spike files and reports."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary.hdf5_file import File, number, refusal_of_link, text
from hhdma_core.files.binary.selection import Population, Signal, of_chosen_pairs, of_signals
from hhdma_core.files.binary.tables import Datasets, checked_rate
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.tables.table import Table
from hhdma_core.files.tables.units import MILLISECONDS, canonical


def _spikes(file: File, groups: list[str]) -> Table:
    units = [canonical(text(file.attribute(group + "timestamps", "units"))) or "" for group in groups]
    is_stated, are_alike, populations = set(units) <= MILLISECONDS.keys(), len(set(units)) == 1, []
    if not (is_stated or are_alike):
        raise UnreadableFile("Only some of the populations' timestamps have units. Save the file with units for all.")
    for group, unit in zip(groups, units, strict=True):
        ids, path = file.dataset(group + ("gids" if group + "gids" in file.links else "node_ids")), group + "timestamps"
        times = file.dataset(path) if are_alike else file.array(path).astype(float) * MILLISECONDS[unit]
        if times.shape != ids.shape:
            raise UnreadableFile("The file's timestamps and node ids differ in number. Save it again.")
        populations.append(Population("" if groups == ["spikes/"] else group.split("/")[-2], times, ids))
    header = f"timestamps ({units[0] if are_alike else 'ms'})" if is_stated else "timestamps"
    return of_chosen_pairs(populations, (header, "node_ids"), file.source)


def _column_names(file: File, mapping: str, count: int) -> list[str]:
    """Return a name for each of a report's columns. A node has one for each compartment that was recorded."""
    ids = file.array(mapping + "node_ids").tolist()
    stated = [mapping + name for name in ("index_pointers", "index_pointer") if mapping + name in file.links]
    starts = file.array(stated[0]).tolist() if stated else list(range(len(ids) + 1))
    starts += [count] * (len(starts) == len(ids))  # The standard is unclear about whether the end is stored.
    if len(starts) != len(ids) + 1 or (starts[0], starts[-1]) != (0, count) or starts != sorted(starts):
        raise UnreadableFile(f"{quoted(mapping[:-1], 100)} does not fit the report's {count:,} columns. Save it again.")
    sizes = np.diff(starts).tolist()
    return [
        f"node {node}" + f" compartment {k}" * (size > 1)
        for node, size in zip(ids, sizes, strict=True)
        for k in range(size)
    ]


def _report(file: File, group: str) -> Table:
    data, time = group + "data", group + "mapping/time"
    start, _, step = (
        number(each) * MILLISECONDS[canonical(text(file.attribute(time, "units", "ms"))) or ""]
        for each in file.array(time)
    )
    (length, *width), unit = file.dataset(data).shape, text(file.attribute(data, "units"))
    if len(width) > 1:
        raise UnreadableFile(f"{quoted(data, 100)} has {len(width) + 1} dimensions. Choose a signal.", "dataset")
    names = _column_names(file, group + "mapping/", width[0] if width else 1)

    def samples(k: int) -> Any:
        return file.part(data, np.s_[:, k] if width else np.s_[:], length)

    signals = [
        Signal((name if len(names) > 1 else "node") + f" ({unit})" * bool(unit), length, partial(samples, k))
        for k, name in enumerate(names)
    ]
    return of_signals(signals, file.source, rate=checked_rate(1000 / step), origin=start, layout="columns")


def datasets(file: File) -> Datasets | None:
    """Return the file's datasets, or None if it is not a SONATA file."""
    spikes = [group for group in file.groups_with("timestamps") if group.startswith("spikes/")]
    reports = [group for group in file.groups_with("mapping") if group.startswith("report/")]
    if not spikes and not reports:
        return None
    for path, link in file.links.items():
        if path.count("/") < 2 and not isinstance(link, h5py.HardLink):
            raise refusal_of_link(path)  # A linked population must not be left out silently.
    if file.source.for_waveform:
        return {group[:-1]: partial(_report, file, group) for group in reports}
    return {"spikes": partial(_spikes, file, spikes)} if spikes else {}
