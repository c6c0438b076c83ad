"""Reading a request's link and writing a JSON reply."""

from typing import Any
from urllib.parse import parse_qsl

import orjson
from flask import Response, request

from hhdma_core.service.links import LinkReader


def read_link(query: str | None = None) -> LinkReader:
    """A reader for a query string; by default, this request's."""
    text = request.query_string.decode(errors="replace") if query is None else query.removeprefix("?")
    return LinkReader(dict(parse_qsl(text, keep_blank_values=True)))


def reply(content: Any, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, {"Cache-Control": "no-store"}, mimetype="application/json")
