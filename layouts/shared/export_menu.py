"""The Export menu, and the options for figures."""

from collections.abc import Mapping, Sequence
from typing import Any

from dash import html

from hhdma_core.links.reading import LinkReader
from hhdma_core.parameters import Parameter
from layouts.shared import controls
from layouts.shared.shell import button, dialog, slot
from layouts.shared.text import data

FIGURE_WIDTH = Parameter(
    "figure_width", "", "Width", None, "mm", 50, 600, optional=True,
    help="The width of the printed figure, whose text is then 8 points high. Use about 85 mm for one column of a "
    "journal, and 175 mm for two. Leave it empty for a slide.",
)  # fmt: skip
CAPTIONS = {"off": "Leave the caption out"}


def figure_options(reader: LinkReader, labels: Mapping[str, Any]) -> list[Any]:
    return [
        controls.ticks(reader, "figure", "Panels", labels, ",".join(labels)),
        controls.number(reader, FIGURE_WIDTH, placeholder="slide"),
        controls.ticks(reader, "caption", "", CAPTIONS, ""),
    ]


def download_button(label: str, file: str, **attributes: str) -> html.Button:
    return button(label, "download", **data(file=file, **attributes))


def export_menu(reader: LinkReader, noun: str, labels: Mapping[str, Any], tables: Sequence[Any] = ()) -> list[Any]:
    """Return the Export menu, and the dialog that shows a copied script.

    `noun` names the page's data, `labels` are the labels of its panels, and `tables` are buttons for more downloads.
    """
    items = [
        *figure_options(reader, labels),
        *(button(f"Figure as {kind.upper()}", "picture", **data(file=kind)) for kind in ("svg", "png")),
        button("Copy as Python", "python"),
        html.Hr(),
        download_button(f"{noun} as CSV", "data.csv"),
        download_button(f"{noun} as NumPy .npz", "data.npz"),
        *tables,
        download_button("Scenario file", "scenario.json"),
        button("Open a scenario file…", "choose-file"),
    ]
    script = [slot("copied", html.P, role="status"), slot("script", html.Pre, tabIndex=0)]
    return [controls.menu("Export", items), dialog("python", "This view in Python", script)]
