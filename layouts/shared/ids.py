"""The ids that Dash callbacks use. The scripts find everything else by data-* attributes."""

import json

LOCATION, PAGE = "location", "page"
INPUT_CONTROLS, INPUT_LINK = "input-controls", "input-link"
SPREAD_CONTROL, SPREAD_LINK = "spread-control", "spread-link"
SWEEP_CONTROLS, SWEEP_LINK = "sweep-controls", "sweep-link"
ABOUT, ABOUT_LINK = "about", "about-link"
IMPORT_KIND, IMPORT_TEXT, IMPORT_DRAFT = "import-kind", "import-text", "import-draft"
IMPORT_MESSAGE, IMPORT_PREVIEW, IMPORT_USE = "import-message", "import-preview", "import-use"
IMPORT_AGAIN, IMPORT_ROLES = "import-again", "import-roles"
IMPORT_AREA = "import-area"
WANTED_JITTER = "wanted-jitter"
QUESTION, ANSWER = "question", "answer"
# A control's id is {kind: key in the link}.
BOX, CHOICE = "box", "choice"


def in_document(component: dict[str, str]) -> str:
    """Return the HTML id that Dash gives to a component whose id is a dict."""
    return json.dumps(component, separators=(",", ":"))
