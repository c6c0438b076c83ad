"""What every route shares: the sub-path, the password, headers and error replies."""

import hmac
import logging
import re
import secrets
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import unquote

from dash import Dash
from flask import Response, g, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from callbacks.lesson_preparation import LessonPreparation
from callbacks.replies import PAGE_HEADER, reply, waiting_reply
from callbacks.static_files import FOLDERS, YEAR
from hhdma_core.errors import BadValue, ServerFault, StorageError
from hhdma_core.service.context import ServerContext
from hhdma_core.service.scheduling.scheduler import Waiting
from hhdma_core.support.cancellation import Cancelled

log = logging.getLogger(__name__)
_COOKIE = "hhdma_browser"
# Dash sends PAGE_HEADER with its own requests only if this cookie exists to give the header a value.
DASH_COOKIE = "hhdma_page"


def register(app: Dash, context: ServerContext, preparation: LessonPreparation) -> None:
    server, settings = app.server, context.settings
    server.config["MAX_CONTENT_LENGTH"] = settings.limits.request_mb * 2**20
    server.wsgi_app = _under_prefix(server.wsgi_app, settings.url_prefix)
    policy = (
        f"default-src 'self'; script-src 'self' {' '.join(app.csp_hashes())}; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; object-src 'none'; base-uri 'self'; form-action 'self'; frame-ancestors 'self'"
    )

    def health() -> Response:
        report = context.health() | ({"lessons": preparation.state} if preparation.state else {})
        enough = ("ready", "degraded") if request.args.get("need") == "theory" else ("ready",)
        return reply(report, 200 if report["status"] in enough else 503)

    def admit() -> Response | None:
        known = request.cookies.get(_COOKIE, "")
        g.browser = known if re.fullmatch(r"[0-9a-f]{32}", known) else secrets.token_hex(16)
        given = (request.authorization.password if request.authorization else None) or ""
        guarded = settings.password and request.path != "/healthz"
        if guarded and not hmac.compare_digest(given.encode(), settings.password.encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="hhdma", charset="UTF-8"'}
            return Response("This server needs its password. Any user name will do.", 401, challenge, "text/plain")
        if request.method == "POST" and _is_from_another_site():
            return reply({"errors": {"": "Another site cannot send requests here. Open the page itself."}}, 403)
        if (request.content_length or 0) > server.config["MAX_CONTENT_LENGTH"]:
            raise RequestEntityTooLarge
        return None

    def finish(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["X-Frame-Options"] = "SAMEORIGIN"
        response.headers["Referrer-Policy"] = "same-origin"
        if request.path.startswith(FOLDERS):
            return response
        if request.cookies.get(_COOKIE) != g.browser and request.path != "/healthz":
            response.set_cookie(_COOKIE, g.browser, YEAR, path=settings.url_prefix, httponly=True, samesite="Lax")
        if request.cookies.get(DASH_COOKIE) is None and response.mimetype == "text/html":
            response.set_cookie(DASH_COOKIE, "dash", YEAR, path=settings.url_prefix, samesite="Lax")
        log.debug("%s %r %d", request.method, request.full_path, response.status_code)
        return response

    def explain(error: Exception) -> Response:
        if isinstance(error, BadValue):
            return reply({"errors": {error.key: str(error)}}, 400)
        if isinstance(error, Waiting):
            return waiting_reply(error)
        if isinstance(error, ServerFault | Cancelled):
            return reply({"errors": {"": str(error) or "The server is stopping. Try again shortly."}}, 503)
        if isinstance(error, StorageError):
            log.error("%s", error)
            return reply({"errors": {"job": str(error)}}, 503)
        if isinstance(error, RequestEntityTooLarge):
            limit = f"{settings.limits.request_mb} MB (HHDMA_MAX_REQUEST_MB)"
            return reply({"errors": {"": f"The request is larger than {limit}. Send a smaller file."}}, 413)
        if isinstance(error, HTTPException):
            return reply({"errors": {"": error.description}}, error.code or 400)
        log.error("%s %r failed.", request.method, request.full_path, exc_info=error)
        return reply({"errors": {"": "The server failed on this request; its log has the details."}}, 500)

    server.add_url_rule("/healthz", view_func=health)
    server.before_request_funcs.setdefault(None, []).insert(0, admit)
    server.after_request(finish)
    server.register_error_handler(Exception, explain)


def _is_from_another_site() -> bool:
    """Return whether a page of another site sent this request.

    No single header is enough. Browsers omit Sec-Fetch-Site over plain HTTP, and a proxy may replace the Host that
    Origin is compared with.
    """
    if request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        return True
    origin = request.headers.get("Origin")
    is_own = origin is None or origin.partition("://")[2].lower() == request.host.lower()
    return not is_own and PAGE_HEADER not in request.headers


def _under_prefix(application: Callable[..., Iterable[bytes]], prefix: str) -> Callable[..., Iterable[bytes]]:
    """Wrap a WSGI application to answer with or without the sub-path, so that a proxy need not strip it."""
    prefix = unquote(prefix, "latin-1")  # WSGI gives the path in this form.

    def handle(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if (path + "/").startswith(prefix):
            environ["PATH_INFO"] = path[len(prefix) - 1 :] or "/"
        return application(environ, start_response)

    return handle
