"""The Export menu, and the options for figures."""

from collections.abc import Mapping
from typing import Any

from dash import html

from hhdma_core.links.reading import LinkReader
from hhdma_core.parameters import Parameter
from layouts.shared import controls
from layouts.shared.shell import button, dialog, slot
from layouts.shared.text import data

WIDTH = Parameter(
    "width", "", "Width", None, "mm", 50, 600, optional=True,
    help="The printed width, at which the type is 8 points: about 85 for one column of a journal, and 175 for two. "
    "Empty for a slide.",
)  # fmt: skip
CAPTIONS = {"off": "Leave the caption out"}


def figure_options(reader: LinkReader, labels: Mapping[str, Any]) -> list[Any]:
    return [
        controls.ticks(reader, "figure", "Panels", labels, ",".join(labels)),
        controls.number(reader, WIDTH, placeholder="slide"),
        controls.ticks(reader, "caption", "", CAPTIONS, ""),
    ]


def export_menu(reader: LinkReader, page: str, labels: Mapping[str, Any]) -> list[Any]:
    noun = "Sweep" if page == "sweep" else "Curves"
    downloads = {"data.csv": f"{noun} as CSV", "data.npz": f"{noun} as NumPy .npz"}
    downloads |= {"firings.csv": "Firing times and jitters as CSV"} if page == "explorer" else {}
    of_neurons = {"spikes.csv": "The raster's spikes as CSV", "intervals.csv": "Intervals, rate and CV as CSV"}
    of_neurons = of_neurons if page == "explorer" else {}
    items = [
        *figure_options(reader, labels),
        *(button(f"Figure as {kind.upper()}", "picture", **data(file=kind)) for kind in ("svg", "png")),
        button("Copy as Python", "python"),
        html.Hr(),
        *(button(label, "download", **data(file=file)) for file, label in downloads.items()),
        *(button(label, "download", **data(file=file, of="neurons")) for file, label in of_neurons.items()),
        button("Scenario file", "download", **data(file="scenario.json")),
        button("Open a scenario file…", "choose-file"),
    ]
    script = [slot("copied", html.P, role="status"), slot("script", html.Pre, tabIndex=0)]
    return [controls.menu("Export", items), dialog("python", "This view in Python", script)]
