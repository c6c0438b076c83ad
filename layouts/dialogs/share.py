"""The Share dialog, which shows the page's address as text and as a QR code."""

from typing import Any

import segno
from dash import html

from hhdma_core.errors import BadValue
from layouts.shared.shell import button, dialog, slot

_QUIET_ZONE = 3  # the white border, in modules, that a camera needs around the code
_MOST_MODULES_FOR_A_ROOM = 57


def button_and_dialog() -> list[Any]:
    parts = [
        slot("share-warning", html.P, className="warning", role="alert"),
        slot("share-code", className="code"),
        html.Div([slot("share-address", html.P, tabIndex=0), button("Copy", "copy-address")], className="address"),
        slot("share-copied", html.P, className="help", role="status"),
    ]
    return [button("Share", "share"), dialog("share", "Share this page", parts)]


def qr_code(address: str) -> dict[str, Any]:
    """Return the code's rows as texts of 0 and 1, with its border, and a warning if it is too fine for a room."""
    try:
        code = segno.make_qr(address, error="L")
    except segno.DataOverflowError:
        found = "This link is too long for a QR code, which holds about 2,900 characters"
        raise BadValue(f"{found}. Copy it instead, or save it as a lesson, whose address is short.") from None
    rows = ["".join(map(str, row)) for row in code.matrix_iter(border=_QUIET_ZONE)]
    is_fine = len(code.matrix) > _MOST_MODULES_FOR_A_ROOM
    advice = "This link is long, so its code may not scan from the back of a room. A lesson's address is short."
    return {"rows": rows, "warning": advice * is_fine}
