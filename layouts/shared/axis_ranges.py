"""The link key `axis_ranges`, which holds panels' axes still, as in S:0:0.3,intervals:0:0.2:10:40.

Each entry has a panel's name and the ends of its vertical axis. Two more numbers hold a horizontal axis that has no
zoom of its own.
"""

import math
from collections.abc import Collection

from hhdma_core.errors import BadValue, quoted
from hhdma_core.links.reading import LinkReader
from layouts.shared.traces import Figure

_KEY = "axis_ranges"


def _spans(numbers: list[str]) -> list[list[float]]:
    try:
        spans = [[float(low), float(high)] for low, high in zip(numbers[::2], numbers[1::2], strict=True)]
    except ValueError:
        return []
    return spans if len(spans) <= 2 and all(0 < high - low < math.inf for low, high in spans) else []


def hold_axes(reader: LinkReader, names: Collection[str], figures: dict[str, Figure]) -> None:
    """Give the figures, or the overlays that replace their axes, the link's ranges. `names` are all the panels'."""
    for entry in filter(None, reader.text(_KEY).split(",")):
        name, *numbers = entry.split(":")
        if name not in names or not (spans := _spans(numbers)):
            remedy = "Give a panel's name, a low end and a high end, as in S_max:0:0.3 or S:0:0.3"
            reader.note(BadValue(f"{_KEY} has the entry {quoted(entry)}, which cannot be read. {remedy}.", _KEY))
            continue
        if figure := figures.get(name):
            layout = figure.get("layout", {})
            for side, span in zip(("yaxis", "xaxis")[: 1 if "zoom" in figure else 2], spans, strict=False):
                if side in layout:
                    is_log = layout[side].get("type") == "log"
                    layout[side]["range"] = (
                        [math.log10(max(end, span[1] / 1e6, 1e-300)) for end in span] if is_log else span
                    )
