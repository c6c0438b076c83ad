"""The table of the explorer's views. The tabs, panels, controls, exports and routes are all built from it."""

from collections import Counter

from layouts.ensemble.view import ENSEMBLE_VIEW
from layouts.neurons.view import NEURONS_VIEW

_DECLARED = ENSEMBLE_VIEW, NEURONS_VIEW  # in the order of their tabs

FIRST_VIEW = _DECLARED[0]
VIEWS = {view.name: view for view in _DECLARED}
PANELS = {panel.name: panel for view in _DECLARED for panel in view.panels}
CONTROL_GROUPS = [group for view in _DECLARED for group in view.controls]

_names = Counter([f"view {view.name}" for view in _DECLARED])
_names.update(f"panel {name}" for view in _DECLARED for name in view.panel_names)
_names.update(f"export {export.file}" for view in _DECLARED for export in view.exports)
if _repeated := [name for name, count in _names.items() if count > 1]:
    raise ValueError(f"The {_repeated[0]} is declared twice. Rename one.")
