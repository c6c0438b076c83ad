"""Wiring: `create_app()`, the `hhdma` command, and `server` for any WSGI server."""

import argparse
import atexit
import gc
import ipaddress
import logging
import signal
import socket
import sys
import threading
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dash import Dash

    from hhdma_core.service.settings import Settings

HERE = Path(__file__).resolve().parent
# Once installed, `layouts` and `callbacks` live beside this file, and must win over a user's own.
sys.path.insert(0, str(HERE))
# The other imports are inside the functions: simulation workers import this file too, and need no Dash.


def create_app(settings: "Settings | None" = None) -> "Dash":
    """The dashboard. Settings come from the HHDMA_* variables unless they are given."""
    from dash import Dash

    import callbacks
    from callbacks.replies import PAGE_HEADER
    from callbacks.serving import DASH_COOKIE, PLOTLY_SCRIPT
    from hhdma_core.service.settings import Settings
    from hhdma_core.service.workers import return_freed_memory
    from hhdma_core.service.workshop import Workshop
    from layouts import shell

    settings = settings or Settings.from_environment()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=settings.log_level.upper())
    app = Dash(
        __name__,
        title=shell.TITLE,
        update_title="",
        assets_folder=str(HERE / "assets"),
        requests_pathname_prefix=settings.url_prefix,
        routes_pathname_prefix="/",
        external_scripts=[settings.url_prefix + PLOTLY_SCRIPT],
        index_string=shell.index_page(settings.url_prefix, settings.limits.request_mb),
        suppress_callback_exceptions=True,
        add_log_handler=False,
        csrf_token_name=DASH_COOKIE,
        csrf_header_name=PAGE_HEADER,
    )
    return_freed_memory()
    app.layout = shell.frame()
    workshop = app.server.extensions["workshop"] = Workshop(settings)
    callbacks.register(app, workshop)
    workshop.start()
    atexit.register(workshop.stop)
    return app


def listen(host: str, port: int) -> list[socket.socket]:
    """A socket for each of the host's addresses, which no other server can bind too."""
    found = socket.getaddrinfo(
        None if host == "*" else host.strip("[]"), port, 0, socket.SOCK_STREAM, 0, socket.AI_PASSIVE
    )
    # On Windows, SO_REUSEADDR would let two servers share the port.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    sockets = []
    for family, address in dict.fromkeys((each[0], each[4]) for each in found):
        sockets.append(bound := socket.socket(family))
        bound.setsockopt(socket.SOL_SOCKET, option, 1)
        if family == socket.AF_INET6:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        bound.bind(address)
    return sockets


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments[:1] == ["jobs"]:
        from hhdma_core.service.jobs import command

        return command.main(arguments[1:])
    parser = argparse.ArgumentParser(
        prog="hhdma",
        description="Serve the noisy neuron ensemble dashboard.",
        epilog="`hhdma jobs` lists and stops simulations; see `hhdma jobs --help`.",
    )
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on; 0.0.0.0 for all (%(default)s)")
    parser.add_argument("--port", default=8050, type=int, help="port to listen on (%(default)s)")
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")
    options = parser.parse_args(arguments)
    if not 0 < options.port < 65536:
        parser.error(f"--port {options.port} is out of range. Use 1 to 65535.")
    print("Starting hhdma...", flush=True)
    gc.disable()  # the imports make a million objects and no garbage

    from waitress import create_server

    from hhdma_core import BadValue
    from hhdma_core.printing import printable
    from hhdma_core.service.settings import Settings
    from hhdma_core.service.turns import SEATS

    try:
        settings = Settings.from_environment()
        sockets = listen(options.host, options.port)
        app = create_app(settings)
        listener = create_server(
            app.server,
            sockets=sockets,
            threads=settings.threads + SEATS,
            connection_limit=500 if sys.platform == "win32" else 900,
            asyncore_use_poll=True,
            channel_request_lookahead=1,  # or a client that has left is not noticed
            max_request_body_size=2 * settings.limits.request_mb * 2**20,  # below this the app refuses, in words
            ident="hhdma",
        )
    except BadValue as error:
        sys.exit(str(error))
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot listen on {options.host}:{options.port} ({error}). Choose another --host or --port.")
    if not settings.password and not all(ipaddress.ip_address(each.getsockname()[0]).is_loopback for each in sockets):
        remedy = "anyone who can reach it can use it. Set HHDMA_PASSWORD."
        logging.warning("The server listens on %s with no password, so %s", options.host, remedy)
    gc.freeze()
    gc.enable()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is normal in a class

    host = "localhost" if options.host in ("0.0.0.0", "::") else options.host
    address = f"http://{f'[{host}]' if ':' in host else host}:{options.port}{settings.url_prefix}"
    print(printable(f"Serving on {address} (Ctrl-C stops it). Data is kept in {settings.data_dir}."), flush=True)
    if not options.no_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    workshop = app.server.extensions["workshop"]

    def stop(*_: object) -> None:
        workshop.turns.close()  # or waitress would wait for the requests that wait their turn
        sys.exit(0)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    try:
        listener.run()
    finally:
        workshop.stop()


def __getattr__(name: str) -> Any:
    """`server`, the WSGI application, is made when it is first asked for."""
    if name != "server":
        raise AttributeError(name)
    return globals().setdefault("server", create_app().server)


if __name__ == "__main__":
    main()
