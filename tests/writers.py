"""Trains and waveforms, written in the ways that pandas, NumPy, csv and openpyxl offer."""

import csv
import io
from itertools import zip_longest

import numpy as np
import openpyxl
import pandas as pd


def with_csv(rows, **options):
    csv.writer(text := io.StringIO(), **options).writerows(rows)
    return text.getvalue()


def with_numpy(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


def with_pandas(frame, pick, **fixed):
    options = {"index": pick([True, False]), "header": pick([True, False])} | fixed
    separator, mark = pick([",.", ",.", "\t.", ";,", " ."])
    return frame.to_csv(sep=separator, decimal=mark, **options)


def labels(pick, count):
    numbers = sorted(pick([range(count), range(1, count + 1), range(3, 3 + 4 * count, 4)]))
    return pick([numbers, [f"unit{k}" for k in numbers], [f"A1_{k}" for k in numbers], list("abcdefg"[:count])])


def padded(trains, filler):
    return [list(row) for row in zip(*zip_longest(*trains, fillvalue=filler), strict=True)]


def events(trains, pick, names):
    spikes = [(name, time) for name, train in zip(names, trains, strict=True) for time in train]
    return sorted(spikes, key=lambda spike: spike[1]) if pick([True, False]) else spikes


def pandas_table(trains, pick):
    frame = pd.DataFrame(padded(trains, np.nan), index=labels(pick, len(trains)))
    # Between spaces, a wholly empty column would leave no trace.
    return with_pandas(frame.T if pick([True, False]) else frame, pick, na_rep=pick(["NaN", "NA", *[""] * all(trains)]))


def numpy_table(trains, pick):
    array = np.array(padded(trains, pick([np.nan, np.nan, 0, -1])), dtype=float)
    return with_numpy(array.T if pick([True, False]) else array, fmt=pick(["%.18e", "%.10g"]), delimiter=pick(" ,\t"))


def csv_rows(trains, pick):
    rows = [[name, *train] for name, train in zip(labels(pick, len(trains)), trains, strict=True)]
    return with_csv(pick([rows, trains]), delimiter=pick(",\t ;"))


def csv_columns(trains, pick):
    rows = list(zip_longest(*trains, fillvalue=""))
    return with_csv(pick([[labels(pick, len(trains)), *rows], rows]), delimiter=pick(",\t;"))


def pandas_events(trains, pick):
    owner, time = pick(["neuron", "Electrode", "who", 0]), pick(["time", "t", "timestamps", "when", 1])
    frame = pd.DataFrame(events(trains, pick, labels(pick, len(trains))), columns=[owner, time])
    return with_pandas(frame[pick([[owner, time], [time, owner]])], pick)


def pandas_two_names(trains, pick):
    outer = pick([("exc", "inh"), (1, 2)])
    rows = [(*name, time) for name, time in events(trains, pick, [(outer[k % 2], k // 2) for k in range(len(trains))])]
    frame = pd.DataFrame(rows, columns=[*pick([("population", "node_id"), ("group", "k")]), "time"])
    return with_pandas(frame[pick([frame.columns, frame.columns[::-1]])], pick)


def numpy_events(trains, pick):
    array = np.array(events(trains, pick, range(first := pick([0, 1, 5]), first + len(trains))), dtype=float)
    array = pick([array, array[:, ::-1]])
    return with_numpy(pick([array, array, array.T]), fmt=pick(["%.18e", "%.10g"]), delimiter=pick(" ,\t"))


def pasted(trains, pick):
    arrays = [np.array(each) for each in trains]
    named = {f"unit{k}": each for k, each in enumerate(trains)}
    cells = "{" + ", ".join(f"[{' '.join(map(str, each))}]" for each in trains) + "}"
    return pick(
        [repr(trains), repr(arrays), repr(named), cells, pd.Series(trains).to_csv(), "\n".join(map(str, arrays))]
    )


def one_train(trains, pick):
    (train,) = trains
    series = with_pandas(pd.Series(train, name=pick([None, "spikes", "time"])), pick)
    return pick(
        [series, series, with_numpy(train), repr(np.array(train)), str(list(np.array(train))), with_csv([train])]
    )


SPIKE_WRITERS = [
    pandas_table,
    numpy_table,
    csv_rows,
    csv_columns,
    pandas_events,
    pandas_two_names,
    numpy_events,
    pasted,
]


TITLES = [
    "Spike list",
    "Spike times",
    "Unit activity",
    "Raster plot",
    "Recorded on the third day, with rig 2",
    "Spikes",
]


def with_openpyxl(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_sheet(rows, pick):
    """The rows as a workbook or as the CSV that a spreadsheet makes of them, perhaps under a title."""
    rows = [[pick(TITLES)]] * pick([0, 0, 1]) + rows
    if pick([True, False]):
        return with_openpyxl(rows)
    return pick([with_csv(rows, delimiter=pick("\t;")), with_csv(padded(rows, ""), delimiter=pick(",\t;"))])


def summaries(columns, pick):
    statistics = {"Mean": np.mean, "SD": np.std, "Total": np.sum, "n": len, "Max": max, "Average (ms)": np.mean}
    names = pick([[], ["Mean", "SD"], ["Total"], ["n", "Average (ms)", "Max"]])
    return [[""]] * pick([0, 1]) + [
        [name, *(round(float(statistics[name](each)), 2) for each in columns)] for name in names
    ]


def sheet_columns(trains, pick):
    names = [f"unit{k}" for k in range(len(trains))]
    names = pick([names, names, ["Spike time (ms)"]])  # The other columns then have no name.
    rows = [names, *map(list, zip_longest(*trains, fillvalue=""))]
    return as_sheet(pick([rows, [["", *row] for row in rows] + summaries(trains, pick)]), pick)


def sheet_rows(trains, pick):
    width, statistics = max(map(len, trains)), pick([[], ["Mean", "SD"]])
    rows = [
        [f"unit{k}", *row, *[round(float(each(train)), 2) for each in (np.mean, np.std)][: len(statistics)]]
        for k, (row, train) in enumerate(zip(padded(trains, ""), trains, strict=True))
    ]
    return as_sheet([["unit", *(f"spike {k + 1}" for k in range(width)), *statistics], *rows], pick)


def sheet_events(trains, pick):
    rows = events(trains, pick, [f"unit{k}" for k in range(len(trains))])
    head = pick([[("Unit", "Spike time (ms)")], [("", "time")], []])
    return as_sheet([*head, *rows, *summaries([[time for _, time in rows]], pick)], pick)


def one_column(trains, pick):
    rows = [["", pick(["Spike time (ms)", "spikes"])], *(["", time] for time in trains[0])]
    return as_sheet(rows + summaries(trains, pick), pick)


SHEET_WRITERS = [sheet_columns, sheet_rows, sheet_events]


def pandas_waveform(t, currents, pick):
    names = pick([["time", "a", "b"], ["t", "I1", "I2"], [0, 1, 2], ["x", "y", "z"]])
    frame = pd.DataFrame(dict(zip(names, [t, *currents], strict=False)))
    if pick([True, False]):
        return with_pandas(pick([frame, frame, frame.T]), pick)
    return with_pandas(frame.set_index(names[0]).rename_axis(pick([None, names[0]])), pick, index=True)


def numpy_waveform(t, currents, pick):
    array = np.array([t, *currents], dtype=float)
    return with_numpy(pick([array, array.T]), fmt=pick(["%.18e", "%.10g"]), delimiter=pick(" ,\t"))


def long_waveform(t, currents, pick):
    names = labels(pick, len(currents))
    rows = [(name, *sample) for name, each in zip(names, currents, strict=True) for sample in zip(t, each, strict=True)]
    rows = sorted(rows, key=lambda row: row[1]) if pick([True, False]) else rows
    return with_csv(
        [(pick(["sender", "sweep", "who"]), "time", "current")] * pick([0, 1]) + rows, delimiter=pick(",\t ")
    )


def blocks_of_waveform(t, currents, pick):
    head = pick([lambda k: [("time", "current")], lambda k: [(f"Sweep {k}",)], lambda k: [()] * k, lambda k: []])
    return with_csv([row for k, each in enumerate(currents) for row in [*head(k), *zip(t, each, strict=True)]])


WAVEFORM_WRITERS = [pandas_waveform, numpy_waveform, long_waveform, blocks_of_waveform]
