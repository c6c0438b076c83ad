"""Reading a request's link and writing a JSON reply."""

from typing import Any

import orjson
from flask import Response, request

from hhdma_core.links import LinkReader


def read_link(query: str | None = None) -> LinkReader:
    """A reader for a query string; by default, this request's."""
    return LinkReader.from_query(request.query_string.decode(errors="replace") if query is None else query)


def reply(content: Any, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, {"Cache-Control": "no-store"}, mimetype="application/json")
