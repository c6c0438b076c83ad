"""The route /api/share, which turns an address into a QR code."""

from typing import Any

from dash import Dash
from flask import Response, request

from callbacks.replies import in_turn, reply
from hhdma_core.service.context import ServerContext
from hhdma_core.support import effort, prices
from layouts.dialogs.share import qr_code

_MOST_BYTES = 8192  # This is more than any QR code holds.


def _code(context: ServerContext, address: str) -> dict[str, Any]:
    effort.spend(len(address) * prices.QR_CHARACTER)
    return qr_code(address)


def register(app: Dash, context: ServerContext) -> None:
    def share() -> Response:
        address = request.get_data()[:_MOST_BYTES].decode(errors="replace")
        return reply(in_turn(context, _code, address))

    app.server.add_url_rule("/api/share", view_func=share, methods=["POST"])
