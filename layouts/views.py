"""The table of the explorer's views. The tabs, panels, controls, exports and routes are all built from it."""

from layouts.ensemble.view import ENSEMBLE_VIEW
from layouts.explorer.declaration import check_views
from layouts.neurons.view import NEURONS_VIEW
from layouts.precision.view import PRECISION_VIEW

_DECLARED = ENSEMBLE_VIEW, NEURONS_VIEW, PRECISION_VIEW  # in the order of their tabs

check_views(_DECLARED)
FIRST_VIEW = _DECLARED[0]
VIEWS = {view.name: view for view in _DECLARED}
PANELS = {panel.name: panel for view in _DECLARED for panel in view.panels}
CONTROL_GROUPS = [group for view in _DECLARED for group in view.controls]
