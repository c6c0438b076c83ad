"""Tables for a notebook, as HTML or as a pandas DataFrame, and the import of packages that are optional."""

import html
import importlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Columns = dict[str, tuple[Any, str]]  # Each column's name maps to its values and its unit.
_ROWS_AT_EACH_END = 10


def optional_module(name: str, user: str) -> Any:
    """Import a module of an optional package, or raise an `ImportError` that says that `user` needs it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        message = f"{user} needs {package}, which could not be imported. Install it with: pip install {package}"
        raise ImportError(message, name=package) from error


def data_frame(columns: Mapping[str, tuple[Any, str]], **facts: Any) -> Any:
    """Return the columns as a DataFrame, whose `attrs` hold their "units" and the other `facts`."""
    frame = optional_module("pandas", "to_dataframe").DataFrame(
        {name: np.ravel(values) for name, (values, _) in columns.items()}
    )
    frame.attrs = {"units": {name: unit for name, (_, unit) in columns.items()}, **facts}
    return frame


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:.6g}"
    return str(value)


def _row(cells: Iterable[str], tag: str = "td") -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(each)}</{tag}>' for each in cells)}</tr>"


def html_table(title: str, columns: Mapping[str, tuple[Any, str]], remarks: Iterable[str] = ()) -> str:
    """Return a title, a table and a list of remarks. A long table shows only its first and last rows."""
    values = [np.ravel(each) for each, _ in columns.values()]
    count, ends = len(values[0]), _ROWS_AT_EACH_END
    shown = range(count) if count <= 3 * ends else [*range(ends), None, *range(count - ends, count)]
    head = _row((f"{name} ({unit})" if unit else name for name, (_, unit) in columns.items()), "th")
    rows = "".join(_row("…" if k is None else _cell(each[k].item()) for each in values) for k in shown)
    listed = "".join(f"<li>{html.escape(each)}</li>" for each in remarks)
    table = f"<table><thead>{head}</thead><tbody>{rows}</tbody></table>"
    return f"<div><p>{html.escape(title)}</p>{table}{f'<ul>{listed}</ul>' if listed else ''}</div>"


def remarks_of(outcome: Any) -> list[str]:
    """Return an outcome's warnings and notes, each with its kind."""
    return [f"{kind}: {text}" for kind in ("warning", "note") for text in getattr(outcome, f"{kind}s", ())]
