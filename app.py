"""Wiring: `create_app()`, the `hhdma` command, and `server` for any WSGI server."""

import argparse
import atexit
import gc
import logging
import signal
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
    from callbacks.serving import PLOTLY_SCRIPT
    from hhdma_core.service.settings import Settings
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
    )
    app.layout = shell.frame()
    workshop = app.server.extensions["workshop"] = Workshop(settings)
    callbacks.register(app, workshop)
    workshop.start()
    atexit.register(workshop.stop)
    return app


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="hhdma", description="Serve the noisy neuron ensemble dashboard.")
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on; 0.0.0.0 for all (%(default)s)")
    parser.add_argument("--port", default=8050, type=int, help="port to listen on (%(default)s)")
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")
    options = parser.parse_args(arguments)
    if not 0 < options.port < 65536:
        parser.error(f"--port {options.port} is out of range. Use 1 to 65535.")
    print("Starting hhdma…", flush=True)
    gc.disable()  # the imports make a million objects and no garbage

    from waitress import create_server

    from hhdma_core import BadValue
    from hhdma_core.service.settings import Settings

    try:
        settings = Settings.from_environment()
        app = create_app(settings)
        listener = create_server(
            app.server,
            host=options.host,
            port=options.port,
            threads=settings.threads,
            connection_limit=500 if sys.platform == "win32" else 900,
            asyncore_use_poll=True,
            max_request_body_size=2 * settings.limits.request_mb * 2**20,  # below this the app refuses, in words
            ident="hhdma",
        )
    except BadValue as error:
        sys.exit(str(error))
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot listen on {options.host}:{options.port} ({error}). Choose another --host or --port.")
    gc.freeze()
    gc.enable()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is normal in a class

    host = "localhost" if options.host in ("0.0.0.0", "::") else options.host
    address = f"http://{f'[{host}]' if ':' in host else host}:{options.port}{settings.url_prefix}"
    print(f"Serving on {address} (Ctrl-C stops it). Data is kept in {settings.data_dir}.", flush=True)
    if not options.no_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        listener.run()
    finally:
        app.server.extensions["workshop"].stop()


def __getattr__(name: str) -> Any:
    """`server`, the WSGI application, is made when it is first asked for."""
    if name != "server":
        raise AttributeError(name)
    return globals().setdefault("server", create_app().server)


if __name__ == "__main__":
    main()
