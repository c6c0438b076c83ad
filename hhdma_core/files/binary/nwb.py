"""Reads the units and the time series of an NWB 2 file."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary.hdf5_file import File, number, text
from hhdma_core.files.binary.selection import Signal, of_chosen_trains, of_signals
from hhdma_core.files.binary.tables import Datasets, checked_rate
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.tables.table import NOISE, Table
from hhdma_core.files.tables.units import CURRENTS, canonical

_INVALID = "intervals/invalid_times/"
_QUALITIES = "quality", "group", "KSLabel"  # The standard has no column for this, and sorters use these.


def _invalid_times(file: File) -> list[tuple[float, float]]:
    """Return the (start, stop) in s of each stretch that the file says must be left out of any analysis."""
    if _INVALID + "start_time" not in file.links:
        return []
    return list(zip(file.array(_INVALID + "start_time"), file.array(_INVALID + "stop_time"), strict=True))


def _units(file: File, group: str) -> Table:
    """Return a table with a row for each unit, in the order of their ids."""
    source, times, invalid = file.source, group + "spike_times", _invalid_times(file)
    ids, ends = file.array(group + "id"), np.append(0, file.array(times + "_index").astype(np.int64))
    if len(ends) != len(ids) + 1 or (np.diff(ends) < 0).any() or ends[-1] != len(file.dataset(times)):
        raise UnreadableFile(f"The index of {quoted(times, 100)} does not fit it. Save the file again.")
    order, watched = np.argsort(ids, kind="stable"), group + "obs_intervals_index"
    stretches = np.diff(file.array(watched).astype(np.int64), prepend=0) if watched in file.links else np.ones(len(ids))

    def seconds(position: int) -> Any:
        row = order[position]
        found = file.part(times, slice(ends[row], ends[row + 1]), ends[row + 1] - ends[row])
        if stretches[row] > 1:
            source.doubts.append("The file says that spikes were observed only part of the time (obs_intervals).")
        for start, stop in invalid:
            if (is_invalid := (found >= start) & (found <= stop)).any():
                found = found[~is_invalid]
                source.doubts.append("Spikes are left out where the file marks the time as invalid (invalid_times).")
        return found

    labels = [file.array(group + name) for name in _QUALITIES if group + name in file.links]
    labels = [each for each in labels if each.dtype.kind == "U" and each.shape == ids.shape]
    aside = {str(each): NOISE for own in labels for each in ids[np.char.lower(own) == "noise"].tolist()}
    return of_chosen_trains(list(map(str, ids[order].tolist())), seconds, source, unit="s", aside=aside)


def _doubt_bias(file: File, group: str) -> None:
    """Warn if the response of the same sweep states a holding current, because the stimulus does not include it."""
    sweep = text(file.attribute(group[:-1], "sweep_number"))
    for response in file.groups_with("bias_current"):
        if response != group and text(file.attribute(response[:-1], "sweep_number")) == sweep:
            bias = number(file.array(response + "bias_current"))
            if abs(bias) > 0:
                found = f"{quoted(response[:-1], 100)} states a bias current of {bias * 1e12:.4g} pA"
                file.source.doubts.append(f"{found}, which this series does not include. Add it with the setting bias.")


def _series(file: File, group: str) -> Table:
    data, start = group + "data", group + "starting_time"
    shape, continuity = file.dataset(data).shape, text(file.attribute(data, "continuity", "continuous"))
    if len(shape) not in (1, 2):
        raise UnreadableFile(f"{quoted(data, 100)} has the shape {shape}. Choose a signal.", "dataset")
    if continuity not in ("continuous", "step"):
        found = f"{quoted(data, 100)} is {quoted(continuity)}, so it has no value between its samples"
        raise UnreadableFile(f"{found}. Choose a signal.", "dataset")
    time = file.array(group + "timestamps") if group + "timestamps" in file.links else None
    if time is not None and len(time) != shape[0]:
        raise UnreadableFile(
            f"{quoted(group[:-1], 100)} has {len(time):,} times for {shape[0]:,} samples. Save it again."
        )
    count, unit = shape[1] if shape[1:] else 1, text(file.attribute(data, "unit"))
    scales = np.full(count, number(file.attribute(data, "conversion", 1)))
    scales *= file.array(group + "channel_conversion") if group + "channel_conversion" in file.links else 1

    def samples(k: int) -> Any:
        stored = file.part(data, np.s_[:, k] if shape[1:] else np.s_[:], shape[0])
        return stored.astype(float) * scales[k] + number(file.attribute(data, "offset", 0))

    signals = [
        Signal("signal" + f" {k}" * (count > 1) + f" ({unit})" * bool(unit), shape[0], partial(samples, k))
        for k in range(count)
    ]
    facts: dict[str, Any] = {"is_stepped": continuity == "step", "may_stop_early": True}
    if time is None:
        facts |= {
            "rate": checked_rate(number(file.attribute(start, "rate", 0))),
            "origin": 1000 * float(file.array(start)),
        }
        span = facts["origin"] / 1000 + np.array([0, shape[0] / facts["rate"]])
    else:
        span = time[[0, -1]]
    for begins, ends in _invalid_times(file):
        if begins < span[1] and ends > span[0]:
            file.source.doubts.append(f"The file marks the time from {begins:g} to {ends:g} s as invalid. Avoid it.")
    _doubt_bias(file, group)
    return of_signals(signals, file.source, time, **facts)


def datasets(file: File) -> Datasets:
    for name in ("acquisition", "stimulus", "processing") if file.source.for_waveform else ("units",):
        if name in file.links:
            file.item(name)  # This raises for a link to another file, so that its data is not silently left out.
    if not file.source.for_waveform:
        return {group[:-1]: partial(_units, file, group) for group in file.groups_with("spike_times")}
    timed = {*file.groups_with("timestamps"), *file.groups_with("starting_time")}
    series = [group for group in file.groups_with("data") if group in timed]
    plain = [group for group in series if isinstance(file.links[group + "data"], h5py.HardLink)]
    others = [group for group in plain if canonical(text(file.attribute(group + "data", "unit"))) not in CURRENTS]
    if others and len(others) < len(series):
        file.source.notes.append(f"{len(others)} series that are not currents")
        series = [group for group in series if group not in others]
    return {group[:-1]: partial(_series, file, group) for group in series}
