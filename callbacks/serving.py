"""What every route shares: the sub-path, the password, headers, compression and error replies."""

import gzip
import hashlib
import hmac
import logging
import re
import secrets
import threading
from collections.abc import Callable, Iterable
from importlib import metadata, resources
from pathlib import Path
from typing import Any

from dash import Dash
from flask import Response, g, request, send_from_directory
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from callbacks.replies import PAGE_HEADER, reply, waiting_reply
from hhdma_core.errors import BadValue, ServerFault, StorageError
from hhdma_core.service.context import ServerContext
from hhdma_core.service.scheduling.scheduler import Waiting
from hhdma_core.support.cancellation import Cancelled

log = logging.getLogger(__name__)
PLOTLY_SCRIPT = f"vendor/plotly-{metadata.version('plotly')}.min.js"
_STATIC = ("/assets/", "/vendor/", "/scripts/", "/_dash-component-suites/")
_COOKIE, _YEAR = "hhdma_browser", 365 * 86400
# Dash sends PAGE_HEADER with its own requests only if this cookie exists to give the header a value.
DASH_COOKIE = "hhdma_page"
# These types are fixed, because Python asks the system, and Windows's registry may call a script plain text.
_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml", "map": "application/json"}


def script_addresses(folder: Path) -> list[str]:
    """Return the addresses of our JavaScript modules, with main.js, which imports the rest, first.

    Each address contains a hash of all the modules, so browsers may cache them for good.
    """
    files = sorted(folder.rglob("*.js"), key=lambda path: (path.name != "main.js", path.as_posix()))
    version = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]
    return [f"scripts/{version}/{path.relative_to(folder).as_posix()}" for path in files]


def register(app: Dash, context: ServerContext) -> None:
    server, settings = app.server, context.settings
    server.config["MAX_CONTENT_LENGTH"] = settings.limits.request_mb * 2**20
    server.wsgi_app = _under_prefix(server.wsgi_app, settings.url_prefix)
    compress = _StaticCompressor()
    policy = (
        f"default-src 'self'; script-src 'self' {' '.join(app.csp_hashes())}; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; object-src 'none'; base-uri 'self'; form-action 'self'; frame-ancestors 'self'"
    )

    def health() -> Response:
        report = context.health()
        enough = ("ready", "degraded") if request.args.get("need") == "theory" else ("ready",)
        return reply(report, 200 if report["status"] in enough else 503)

    def plotly() -> Response:
        script = resources.files("plotly").joinpath("package_data", "plotly.min.js")
        return Response(script.read_bytes(), mimetype="text/javascript")

    def script(version: str, name: str) -> Response:
        return send_from_directory(Path(app.config.assets_folder) / "scripts", name)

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
        if request.path.startswith(_STATIC):
            if response.status_code == 200 and (kind := _TYPES.get(request.path.rpartition(".")[2])):
                response.mimetype = kind
            return compress(response) if response.status_code == 200 else response
        if request.cookies.get(_COOKIE) != g.browser and request.path != "/healthz":
            response.set_cookie(_COOKIE, g.browser, _YEAR, path=settings.url_prefix, httponly=True, samesite="Lax")
        if request.cookies.get(DASH_COOKIE) is None and response.mimetype == "text/html":
            response.set_cookie(DASH_COOKIE, "dash", _YEAR, path=settings.url_prefix, samesite="Lax")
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
    server.add_url_rule(f"/{PLOTLY_SCRIPT}", view_func=plotly)
    server.add_url_rule("/scripts/<version>/<path:name>", view_func=script)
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

    def handle(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if (path + "/").startswith(prefix):
            environ["PATH_INFO"] = path[len(prefix) - 1 :] or "/"
        return application(environ, start_response)

    return handle


class _StaticCompressor:
    """Compresses each static file once, and lets browsers cache any file whose address includes a version."""

    def __init__(self) -> None:
        self._packed: dict[int, bytes] = {}
        self._lock = threading.Lock()

    def __call__(self, response: Response) -> Response:
        if "m" in request.args or request.path.startswith(("/vendor/", "/scripts/")):
            response.headers["Cache-Control"] = f"max-age={_YEAR}, immutable"
        response.vary.add("Accept-Encoding")
        if request.accept_encodings["gzip"] and request.method == "GET":
            response.direct_passthrough = False
            content = response.get_data()
            with self._lock:
                if hash(content) not in self._packed:
                    self._packed[hash(content)] = gzip.compress(content, 4)
            response.set_data(self._packed[hash(content)])
            response.content_encoding = "gzip"
        return response
