"""Reads only the trains, the signal or the arrays that were asked for, so that a file on disk may have any size.

The page reads all of a file instead, because it keeps the table while the user chooses.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hhdma_core.errors import BadValue, quoted
from hhdma_core.files.binary.tables import BinaryFile, Datasets, of_columns, of_trains, of_variables
from hhdma_core.files.questions import Answers
from hhdma_core.files.spikes.reading import trains_in
from hhdma_core.files.tables.table import Table
from hhdma_core.files.tables.units import CURRENTS, header_unit
from hhdma_core.files.text.sources import MAX_UNPACKED_BYTES

_ROWS_AT_ONCE = 2**22
_FEW_SAMPLES = 2**22  # Up to this many, all of a file's signals are read.


class Signal(NamedTuple):
    header: str
    length: int
    read: Callable[[], Any]


class Population(NamedTuple):
    """Spikes as `times` and `ids`, which are arrays on disk that can be sliced. The `name` may be empty."""

    name: str
    times: Any
    ids: Any


class Stored(NamedTuple):
    """An array in a file, with its number of values and its size in bytes. `read` gives its variables by name."""

    values: int
    size: int
    read: Callable[[], dict[str, Any]]


def _chosen(index: Table, count: int, source: BinaryFile) -> Any:
    """Return whether each train was asked for. In the table `index`, each train has its number as its one spike."""
    if source.choices is None or source.choices.keys() & {"roles", "layout"}:
        return np.ones(count, bool)
    try:
        trains = trains_in(index, answers := Answers(source.choices))
        return np.isin(np.arange(count), trains.times[np.isin(trains.owners, trains.choose(answers))])
    except BadValue:
        return np.zeros(count, bool)  # The caller meets the same question or error in the table that it gets.


def of_chosen_trains(names: Sequence[str], read: Callable[[int], Any], source: BinaryFile, **facts: Any) -> Table:
    """Return a table with a row for each train. A train that was not asked for keeps its name, but has no spikes."""
    chosen = _chosen(of_trains(list(np.arange(len(names))[:, None]), names, **facts), len(names), source)
    return of_trains([read(k) if is_chosen else np.zeros(0) for k, is_chosen in enumerate(chosen)], names, **facts)


def _stretches(array: Any) -> Iterator[slice]:
    return (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(array), _ROWS_AT_ONCE))


def of_chosen_pairs(
    populations: Sequence[Population], headers: tuple[str, str], source: BinaryFile, **facts: Any
) -> Table:
    """Return a table with a row for each spike. A train that was not asked for keeps one row, to hold its place.

    `headers` are those of the times and of the ids.
    """

    def table(times: Sequence[Any], ids: Sequence[Any]) -> Table:
        columns = [(headers[0], np.concatenate(times)), (headers[1], np.concatenate(ids))]
        if populations[0].name:
            columns.insert(1, ("population", np.repeat([each.name for each in populations], list(map(len, ids)))))
        return of_columns(columns, **facts)

    if source.choices is None:
        source.take(sum(each.times.nbytes + each.ids.nbytes for each in populations))
    known = [
        np.unique(np.concatenate([each.ids[:0], *(np.unique(each.ids[part]) for part in _stretches(each.ids))]))
        for each in populations
    ]
    ends = np.cumsum(list(map(len, known)))
    chosen = np.split(_chosen(table([np.arange(ends[-1])], known), ends[-1], source), ends[:-1])
    times, ids = [], []
    for population, own, is_chosen in zip(populations, known, chosen, strict=True):
        parts = [(np.zeros(np.count_nonzero(~is_chosen), population.times.dtype), own[~is_chosen])]
        for part in _stretches(population.ids) if is_chosen.any() else ():
            is_kept = ~np.isin(named := population.ids[part], own[~is_chosen])
            source.take(0 if source.choices is None else 8 * int(is_kept.sum()))
            parts.append((population.times[part][is_kept], named[is_kept]))
        times += [each for each, _ in parts]
        ids.append(np.concatenate([each for _, each in parts]))
    return table(times, ids)


def of_signals(signals: Sequence[Signal], source: BinaryFile, time: Any = None, **facts: Any) -> Table:
    """Return a table of the `time` in s, if there is one, and the signals. Of large ones, only the chosen is read."""
    if source.choices is not None and len(signals) > 1 and sum(each.length for each in signals) > _FEW_SAMPLES:
        options = {k: quoted(each.header) for k, each in enumerate(signals)}
        if source.choices.get("column") is None:
            options = {k: options[k] for k in options if header_unit(signals[k].header) in (None, *CURRENTS)} or options
        chosen = Answers(source.choices).choose("column", f"{len(options)} columns could be the current.", options)
        signals, source.answered = [signals[chosen]], ["column"]
    columns = [(each.header, each.read()) for each in signals]
    return of_columns(columns if time is None else [("time (s)", time), *columns], **facts)


def of_stored(arrays: Mapping[str, Stored], source: BinaryFile) -> Datasets:
    """Group a file's arrays into datasets. If not all fit in memory, the largest are read only once they are chosen."""

    def datasets(names: Sequence[str]) -> Datasets:
        return of_variables({key: each for name in names for key, each in arrays[name].read().items()}, source)

    def together(names: Sequence[str]) -> Table:
        return next(iter(datasets(names).values()))()

    small, large = list(arrays), Datasets()
    while source.choices is not None and sum(arrays[name].size for name in small) > MAX_UNPACKED_BYTES:
        # Vectors of one length are columns of one table, so they stay together.
        count = max((arrays[name] for name in small), key=lambda each: each.size).values
        names = [name for name in small if arrays[name].values == count]
        small, large[", ".join(names)] = [name for name in small if name not in names], partial(together, names)
    return datasets(small) | large
