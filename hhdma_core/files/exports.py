"""Results as CSV and .npz: every point, with units, intervals, the scenario, the seed and the version."""

import csv
import io
import json
import os
from collections.abc import Callable, Sequence
from itertools import chain, repeat
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import urlencode

import numpy as np
import orjson

from hhdma_core.channels import channel_curves
from hhdma_core.errors import BadValue, quoted
from hhdma_core.links.reading import scenario_to_link
from hhdma_core.result import CURVE_UNITS, FIRING_MEASURES, Histogram, Result
from hhdma_core.spike_trains import SpikeTrains
from hhdma_core.studies.sweeps import BEST, MEASURE_UNITS, Sweep
from hhdma_core.support import effort, prices
from hhdma_core.support.notebooks import Columns
from hhdma_core.support.printing import in_ascii
from hhdma_core.version import __version__

FORMAT = 1
_ROWS_AT_ONCE = 4096
Outcome = Result | Sweep
Table = Callable[[Result], Columns]


def swept_keys(outcome: Outcome) -> list[str]:
    return list(outcome.axes) if isinstance(outcome, Sweep) else []


def file_stem(outcome: Outcome) -> str:
    """Return a file name, without an ending, that gives the model, the input and the main parameters."""
    scenario, swept = outcome.scenario, swept_keys(outcome)
    fixed = [f"{key}-{scenario[key]:g}" for key in ("beta0", "beta1", "J", "N") if key not in swept]
    beyond = [(key, value) for key, value in scenario.extensions if key not in swept]
    fixed += [f"{key}-{value:g}" if isinstance(value, float) else f"{key}-{value}" for key, value in beyond]
    sweep = [f"sweep-{'-'.join(swept)}"] if swept else []
    return "_".join([scenario.neuron.name, *sweep, scenario.input.kind, *fixed]).replace("+", "")


def _with_bounds(name: str, values: Any, bounds: Any, unit: str) -> Columns:
    columns = {name: (values, unit)}
    return (
        columns
        if bounds is None
        else columns | {f"{name}_low95": (bounds[0], unit), f"{name}_high95": (bounds[1], unit)}
    )


def curve_columns(outcome: Outcome) -> Columns:
    """Return the columns of a table with a row for each time of a result, or for each point of a sweep."""
    unit = outcome.scenario.neuron.unit
    if isinstance(outcome, Result):
        columns: Columns = {"t": (outcome.t, unit("{t}")), "current": (outcome.current, unit("{i}"))}
    else:
        grids = zip(outcome.axes, np.meshgrid(*outcome.axes.values(), indexing="ij"), strict=True)
        # The single spike's parameter "time" is renamed, because a measure has the same name.
        columns = {
            ("input_time" if key == "time" else key): (grid, outcome.scenario.parameters[key].unit)
            for key, grid in grids
        }
        columns |= {"status": (outcome.status, ""), "doubtful": (outcome.doubtful, "")}
        columns |= {"point_method": (outcome.methods, "")} if outcome.method == BEST else {}
    for name, template in (CURVE_UNITS if isinstance(outcome, Result) else MEASURE_UNITS).items():
        columns |= _with_bounds(name, getattr(outcome, name), outcome.intervals.get(name), unit(template))
    return columns if isinstance(outcome, Result) else columns | {"cautions": (outcome.cautions, "")}


def variable_columns(outcome: Result) -> Columns:
    """Return the curves, each variable's mean and spread and, for a theory, each channel's conductance and current."""
    columns = curve_columns(outcome)
    model = outcome.scenario.neuron
    units = {str(each.symbol): each.unit for each in model.variables}
    for name in list(outcome.means)[1:]:
        own = units.get(name, "")
        columns |= {f"mean_{name}": (outcome.means[name], own), f"sigma_{name}_l": (outcome.sigmas[name], own)}
    if not outcome.trials:
        of_channels = zip(
            channel_curves(outcome.scenario, outcome.means), "gi", ("conductance", "current"), strict=True
        )
        for curves, unit, kind in of_channels:
            columns |= {f"{kind}_{name}": (curve, model.unit(f"{{{unit}}}")) for name, curve in curves.items()}
    return columns


def spike_columns(result: Result) -> Columns:
    """Return the columns of a table with a row for each spike in a simulation's raster.

    Trials and neurons count from 1, and neuron 0 stands for the trial's mean voltage.
    """
    times, trials, neurons = result.samples.spikes.T if result.samples else np.zeros((3, 0))
    order = np.lexsort((times, neurons, trials))
    numbers = {name: (each[order].astype(int) + 1, "") for name, each in (("trial", trials), ("neuron", neurons))}
    return {**numbers, "time": (times[order], result.scenario.neuron.time_unit)}


def _rhythm(result: Result) -> Columns:
    columns: Columns = {}
    for name in ("rate", "cv", "steady_rate"):
        unit = result.scenario.neuron.unit(MEASURE_UNITS[name])
        columns |= _with_bounds(name, getattr(result, name), result.intervals.get(name), unit)
    return columns


def interval_columns(result: Result) -> Columns:
    """Return the columns of a table with a row for each bin of the interspike intervals' histogram.

    Every row repeats the rate and the CV. Without a histogram there is one row, which holds only those.
    """
    unit, histogram = result.scenario.neuron.unit, result.interval_histogram or Histogram(*np.full((2, 2), np.nan))
    density = histogram.density[: len(histogram.edges) - 1]
    columns: Columns = {"from": (histogram.edges[:-1], unit("{t}")), "to": (histogram.edges[1:], unit("{t}"))}
    columns |= _with_bounds("density", density, histogram.bounds, unit("1/{t}"))
    return columns | {name: (np.full(len(density), value), text) for name, (value, text) in _rhythm(result).items()}


def firing_columns(result: Result) -> Columns:
    """Return the columns of a table with a row for each population spike."""
    columns: Columns = {"spike": (np.arange(len(result.firings)) + 1, "")}
    for name in FIRING_MEASURES:
        values = np.array([getattr(firing, name) for firing in result.firings], dtype=float)
        bounds = np.reshape([firing.intervals[name] for firing in result.firings], (-1, 2)).T if result.trials else None
        columns |= _with_bounds(name, values, bounds, result.scenario.neuron.unit(MEASURE_UNITS[name]))
    return columns


def named_table(result: Result, table: str) -> Columns:
    tables = {"curves": curve_columns, "variables": variable_columns, "firings": firing_columns}
    if not isinstance(table, str) or table not in tables:
        raise BadValue(f"table = {quoted(table)} is not known. Use one of {', '.join(tables)}.", "table")
    return tables[table](result)


def _cells(values: Any) -> list[bytes]:
    """Format a column: each number in the fewest digits that read back exactly, and NaN as an empty cell.

    Text is not quoted, because the only texts are this package's own plain words.
    """
    if values.dtype.kind != "f":
        return [str(each).encode() for each in values.tolist()]
    # orjson is ten times as fast as `repr`.
    listed = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return listed[1:-1].replace(b"null", b"").split(b",")


def _csv_line(cells: Sequence[object]) -> bytes:
    """Return one line of CSV in ASCII, the only encoding that spreadsheets always guess correctly."""
    csv.writer(text := io.StringIO()).writerow(cells)
    return in_ascii(text.getvalue()).encode()


def write_csv(outcomes: Sequence[Outcome], file: BinaryIO, columns_of: Table = curve_columns) -> None:
    """Write the outcomes as one table, one below another. Each one's first row has its scenario and warnings."""
    tables = [columns_of(each) if isinstance(each, Result) else curve_columns(each) for each in outcomes]
    units = {name: unit for table in sorted(tables, key=len, reverse=True) for name, (_, unit) in table.items()}
    named = [f"{name} ({unit})" if unit else name for name, unit in units.items()]
    file.write(_csv_line(["method", *named, "trials", "seed", "version", "scenario", "warnings"]))
    for outcome, table in zip(outcomes, tables, strict=True):
        columns = {name: np.ravel(values) for name, (values, _) in table.items()}
        size, run = len(next(iter(columns.values()))), [outcome.trials, outcome.seed, __version__]
        link = scenario_to_link(outcome.scenario, every_key=True)
        link |= {"spike": str(outcome.spike)} if isinstance(outcome, Sweep) else {}
        once = _csv_line([*run, urlencode(link, safe=","), " ".join(getattr(outcome, "warnings", ()))])
        endings = chain([once], repeat(_csv_line([*run, "", ""])))
        for first in range(0, size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            effort.spend(min(_ROWS_AT_ONCE, size) * len(columns) * prices.CSV_CELL)
            cells = [_cells(columns[name][rows]) if name in columns else repeat(b"") for name in units]
            lines = zip(repeat(outcome.method.encode()), *cells, endings, strict=False)
            file.write(b"".join(map(b",".join, lines)))


def write_npz(outcomes: Sequence[Outcome], file: BinaryIO, columns_of: Table = curve_columns) -> None:
    """Write arrays that are named by method, such as `dma_mu_v`, and `metadata` in JSON. Nothing is pickled."""
    arrays: dict[str, Any] = {}
    units, methods = {}, {}
    for outcome in outcomes:
        columns = columns_of(outcome) if isinstance(outcome, Result) else curve_columns(outcome)
        facts = ("trials", "seed", "dt", "diverged_at", "warnings", "notes", "spike")
        methods[outcome.method] = {name: getattr(outcome, name) for name in facts if hasattr(outcome, name)}
        if isinstance(outcome, Result):
            columns |= {f"firing_{name}": column for name, column in firing_columns(outcome).items()}
            columns |= _with_bounds("S_max", outcome.S_max, outcome.intervals.get("S_max"), "") | _rhythm(outcome)
        for name, (values, unit) in columns.items():
            arrays[f"{outcome.method}_{name}"], units[name] = values, unit
    scenario = outcomes[0].scenario.to_dict()
    metadata = {"format": FORMAT, "version": __version__, "scenario": scenario, "methods": methods, "units": units}
    effort.spend(sum(map(np.size, arrays.values())) * prices.NPZ_NUMBER)
    np.savez_compressed(file, metadata=json.dumps(metadata), **arrays)


def export(outcome: Outcome | SpikeTrains, path: str | os.PathLike[str], *, variables: bool = False) -> None:
    """Write a result or a sweep to a CSV or .npz file, with its units, intervals, scenario and seed.

    Parameters
    ----------
    outcome : Result, Sweep or SpikeTrains
        What to write. Spike trains go to a CSV file with only their trials, neurons and times.
    path : str or path-like
        The file, which is overwritten if it exists. Its ending, .csv or .npz, chooses the format.
    variables : bool, default False
        Whether to add each variable's mean and standard deviation and, for a theory, each channel's conductance and
        current. It has no effect on a sweep.

    Raises
    ------
    BadValue
        If the path has another ending.
    """
    suffix = Path(path).suffix.lower()
    if isinstance(outcome, SpikeTrains):
        if suffix != ".csv":
            raise BadValue(f"Spike trains cannot be written to {quoted(Path(path).name)}. Use .csv.", "path")
        return outcome.to_csv(path)
    if not isinstance(outcome, Result | Sweep):
        raise BadValue(f"{quoted(outcome)} cannot be exported. Give a result, a sweep or spike trains.", "outcome")
    if suffix not in (".csv", ".npz"):
        raise BadValue(f"{quoted(Path(path).name)} has no known ending. Use .csv or .npz.", "path")
    with Path(path).open("wb") as file:
        (write_csv if suffix == ".csv" else write_npz)(
            [outcome], file, variable_columns if variables else curve_columns
        )
