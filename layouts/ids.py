"""The ids that Dash callbacks use. The scripts find everything else by data-* attributes."""

LOCATION, PAGE = "location", "page"
INPUT_CONTROLS, INPUT_LINK = "input-controls", "input-link"
SWEEP_CONTROLS, SWEEP_LINK = "sweep-controls", "sweep-link"
ABOUT, ABOUT_LINK = "about", "about-link"
# A control's id is {kind: key in the link}.
SLIDER, BOX, CHOICE = "slider", "box", "choice"
