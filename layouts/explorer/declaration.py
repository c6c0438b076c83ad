"""The classes with which a view of the explorer is declared. `layouts/views.py` lists the views."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hhdma_core.errors import BadValue
from hhdma_core.files.exports import Table, curve_columns
from hhdma_core.links.keys import LINK_KEYS
from hhdma_core.links.reading import LinkReader
from hhdma_core.plotting.figure import RESULT_PANELS
from hhdma_core.result import Result
from layouts.explorer.columns import SYNCHRONY_COLUMNS, Columns
from layouts.explorer.scene import Scene
from layouts.shared.traces import Figure, Overlay


@dataclass(frozen=True)
class Panel:
    """One plot of a view. In its texts, what follows "_" is a subscript."""

    name: str  # This identifies it in links, in replies and to `plot`, and must be unique across all views.
    symbol: str
    title: str
    explanation: str  # This is the text of its tooltip.
    draw: Callable[[Scene], Figure]
    # This gives the traces of a simulation, or of the live sample, that are drawn behind the figure.
    overlay: Callable[[Scene, Result], Overlay] | None = None
    # If not 0, the overlay needs the states of this many neurons, which only the live sample keeps.
    live_neurons: int = 0
    short_name: str = ""  # Lists of panels show this. It defaults to the symbol, or else the title.
    caption: str = ""  # This explains the panel's marks in an exported picture.
    footer: Callable[[], Any] | None = None  # This gives the components under the plot.

    def __post_init__(self) -> None:
        if self.name not in RESULT_PANELS:
            found = f"`plot` has no panel {self.name}, so Copy as Python could not draw it"
            raise BadValue(f"{found}. Add it to RESULT_PANELS in hhdma_core/plotting/figure.py.")

    @property
    def label(self) -> str:
        return self.short_name or self.symbol or self.title


@dataclass(frozen=True)
class ControlGroup:
    """A group of controls in the sidebar, which is shown only while the named `panel` is drawn.

    A link can choose the group for a presentation by listing its `name` in `controls`.
    """

    name: str
    title: str
    panel: str
    build: Callable[[LinkReader], list[Any]]


@dataclass(frozen=True)
class TableExport:
    """A CSV file in the Export menu. `columns` gives `{heading: (values, unit)}` for one result.

    If the table depends on the scene too, `of_scene` is given instead. From the scene and the results on screen, it
    returns the results to list and their `columns`.
    """

    file: str
    label: str
    columns: Table = curve_columns
    of_scene: Callable[[Scene, Sequence[Any]], tuple[Sequence[Result], Table]] | None = None


@dataclass(frozen=True)
class View:
    """One tab of the explorer. Every view shares the scenario's controls, the verdict, the pin and the simulation."""

    name: str  # the value of `view` in a link
    label: str  # the text of its tab
    introduction: str
    panels: tuple[Panel, ...]
    # This reads the view's own link keys into `Scene.settings`. Declare each key in `hhdma_core/links/keys.py`.
    read_settings: Callable[[LinkReader], Mapping[str, Any]] = field(default=lambda reader: {})
    controls: tuple[ControlGroup, ...] = ()
    buttons: Callable[[], list[Any]] = list  # the view's own buttons, which go beside Pin
    columns: Columns = SYNCHRONY_COLUMNS
    curves: Table = curve_columns  # the columns of "Curves as CSV"
    exports: tuple[TableExport, ...] = ()
    notes: Callable[[Scene], list[str]] = field(default=lambda scene: [])  # These go before the results' own notes.
    # These are the view's own arguments to `plot`, for "Copy as Python".
    plot_options: Callable[[Scene], dict[str, Any]] = field(default=lambda scene: {})
    exports_live_sample: bool = False  # If True, downloads use the live sample when there is no simulation.

    @property
    def panel_names(self) -> list[str]:
        return [panel.name for panel in self.panels]


def check_views(views: Sequence[View]) -> None:
    """Raise a `BadValue` for a mistake in the declarations that would otherwise pass in silence."""
    names: Counter[str] = Counter()
    for view in views:
        names.update([f"view {view.name}", *(f"panel {name}" for name in view.panel_names)])
        names.update(
            [f"export {each.file}" for each in view.exports] + [f"group {each.name}" for each in view.controls]
        )
        if stray := [group for group in view.controls if group.panel not in view.panel_names]:
            found = f"The group {stray[0].name} names the panel {stray[0].panel}, which the view {view.name} lacks"
            raise BadValue(f"{found}. Use one of {', '.join(view.panel_names)}.")
        view.read_settings(reader := LinkReader({}))
        if undeclared := reader.used - {key.name for key in LINK_KEYS}:
            found = f"The view {view.name} reads the key {min(undeclared)}, which is not declared"
            raise BadValue(f"{found}. Add it to _PAGE in hhdma_core/links/keys.py.")
    if repeated := [name for name, count in names.items() if count > 1]:
        raise BadValue(f"The {repeated[0]} is declared twice among the views. Rename one.")
