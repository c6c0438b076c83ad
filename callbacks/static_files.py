"""Serves scripts and styles: few files, each compressed once and then kept in memory."""

import gzip
import hashlib
import io
import re
import threading
from importlib import metadata, resources
from pathlib import Path
from typing import NamedTuple

from dash import Dash
from flask import Response, request, send_from_directory
from werkzeug.wsgi import wrap_file

from callbacks.bundle import bundle
from hhdma_core.service.storage.memory import MemoryCache

PLOTLY_SCRIPT = f"vendor/plotly-{metadata.version('plotly')}.min.js"
FOLDERS = ("/assets/", "/vendor/", "/scripts/", "/_dash-component-suites/")
YEAR = 365 * 86400
# These types are fixed, because Python asks the system, and Windows's registry may call a script plain text.
_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml", "map": "application/json"}
_TRACE_TYPES = re.compile(rb"\.register\(\[((?:[\w$]+\(\),){20,}[\w$]+\(\))\]\)")


class Joined(NamedTuple):
    """Several of our files as one. Its `address` has a hash of the text, so browsers may cache it for good."""

    name: str
    text: str

    @property
    def address(self) -> str:
        return f"scripts/{hashlib.sha256(self.text.encode()).hexdigest()[:12]}/{self.name}"


def script_and_styles(assets: Path) -> tuple[Joined, Joined]:
    styles = "\n".join(path.read_text("utf-8") for path in sorted(assets.glob("*.css")))
    return Joined("page.js", bundle(assets / "scripts" / "main.js")), Joined("page.css", styles)


def plotly_script() -> bytes:
    """Return Plotly's script, changed so that it sets up no type of trace after the heatmap.

    We draw only those and scatter traces, which are built in. Setting up the forty others takes a second of every
    page's load. If another release lists its types differently, the script is left as it is.
    """
    script = resources.files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()
    start = max(script.rfind(b".register(["), 0)
    if not (found := _TRACE_TYPES.match(script, start)):
        return script
    lazily = b'.register([%s].find(load=>load().name==="heatmap")())' % found[1].replace(b"()", b"")
    return script[:start] + lazily + script[found.end() :]


def register(app: Dash, joined: tuple[Joined, ...]) -> None:
    texts, server = {each.name: each.text for each in joined}, app.server
    packed, packing = MemoryCache[tuple[bytes, list[tuple[str, str]]]](8 * 2**20), threading.Lock()

    def script(version: str, name: str) -> Response:
        folder = Path(app.config.assets_folder) / "scripts"
        return Response(texts[name]) if name in texts else send_from_directory(folder, name)

    def known() -> Response | None:
        """Return the file's compressed reply, if it has been made before."""
        wants_whole = request.method == "GET" and not {"If-None-Match", "Range"} & {*request.headers.keys()}
        if wants_whole and request.accept_encodings["gzip"] and (found := packed.get(request.full_path)):
            # As a file, the content is not copied for each connection.
            return Response(wrap_file(request.environ, io.BytesIO(found[0])), 200, found[1], direct_passthrough=True)
        return None

    def finish(response: Response) -> Response:
        if not request.path.startswith(FOLDERS) or response.status_code != 200 or response.content_encoding:
            return response
        if kind := _TYPES.get(request.path.rpartition(".")[2]):
            response.mimetype = kind
        if "m" in request.args or request.path.startswith(("/vendor/", "/scripts/")):
            response.headers["Cache-Control"] = f"max-age={YEAR}, immutable"
        response.vary.add("Accept-Encoding")
        if request.accept_encodings["gzip"] and request.method == "GET":
            response.direct_passthrough = False
            content = response.get_data()
            with packing:
                found = packed.get(request.full_path)
                response.set_data(found[0] if found else gzip.compress(content, 4))
                response.content_encoding = "gzip"
                headers = [(name, value) for name, value in response.headers if name != "Date"]
                packed.put(request.full_path, (response.get_data(), headers))
        return response

    server.add_url_rule(f"/{PLOTLY_SCRIPT}", "plotly", lambda: Response(plotly_script()))
    server.add_url_rule("/scripts/<version>/<path:name>", view_func=script)
    server.before_request(lambda: known() if request.path.startswith(FOLDERS) else None)
    server.after_request(finish)
