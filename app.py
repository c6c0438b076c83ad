"""The entry points: `create_app()`, the `hhdma` command, and `server` for any WSGI server."""

import argparse
import atexit
import dataclasses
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
# Once installed, `layouts` and `callbacks` are beside this file. They must come before a user's own modules.
sys.path.insert(0, str(HERE))
# The other imports are inside the functions, because simulation workers import this file and do not need Dash.


def create_app(settings: "Settings | None" = None) -> "Dash":
    """Build the dashboard and start its background work. By default, `settings` come from the HHDMA_* variables."""
    from dash import Dash

    import callbacks
    import hhdma_core
    from callbacks import static_files
    from callbacks.lesson_preparation import LessonPreparation
    from callbacks.pages import lessons_of
    from callbacks.replies import PAGE_HEADER
    from callbacks.serving import DASH_COOKIE
    from hhdma_core.service.context import ServerContext
    from hhdma_core.service.settings import Settings
    from hhdma_core.service.workers.allocator import return_freed_memory
    from hhdma_core.version import hash_of_source
    from layouts import document

    settings = settings or Settings.from_environment()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=settings.log_level.upper())
    script, styles = static_files.script_and_styles(HERE / "assets")
    app = Dash(
        __name__,
        title=document.TITLE,
        update_title="",
        assets_folder=str(HERE / "assets"),
        requests_pathname_prefix=settings.url_prefix,
        routes_pathname_prefix="/",
        index_string=document.index_page(
            settings.url_prefix, settings.limits.request_mb, script.address, styles.address, static_files.PLOTLY_SCRIPT
        ),
        include_assets_files=False,
        suppress_callback_exceptions=True,
        add_log_handler=False,
        csrf_token_name=DASH_COOKIE,
        csrf_header_name=PAGE_HEADER,
    )
    return_freed_memory()
    app.layout = document.frame()
    sources = Path(hhdma_core.__file__).parent, HERE / "callbacks", HERE / "layouts"
    drawing_version = "".join(hash_of_source(each, excluded=()) for each in sources)
    context = app.server.extensions["hhdma"] = ServerContext(settings, drawing_version)
    callbacks.register(app, context, preparation := LessonPreparation(context))
    static_files.register(app, (script, styles))
    context.start()
    if settings.prepare_lessons:
        preparation.start(lessons_of(context))
    atexit.register(context.stop)
    return app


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
    parser.add_argument(
        "--model", action="append", default=[], type=Path, metavar="PATH",
        help="add a NeuroML or Python file, or a folder of them, to the Neuron menu; may be repeated",
    )  # fmt: skip
    options = parser.parse_args(arguments)
    if not 0 < options.port < 65536:
        parser.error(f"--port {options.port} is out of range. Use 1 to 65535.")
    print("Starting hhdma...", flush=True)
    gc.disable()  # The imports create a million objects and no garbage, so collecting would waste time.

    from hhdma_core import BadValue
    from hhdma_core.service.listener import bind, create_listener
    from hhdma_core.service.settings import Settings
    from hhdma_core.support.printing import printable

    try:
        settings = Settings.from_environment()
        named = (path.expanduser().absolute() for path in options.model)
        settings = dataclasses.replace(settings, models=(*settings.models, *named))
        try:
            sockets = bind(options.host, options.port)
        except (OSError, ValueError) as error:
            sys.exit(f"Cannot listen on {options.host}:{options.port} ({error}). Choose another --host or --port.")
        app = create_app(settings)
    except BadValue as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"hhdma cannot start ({error}). Check its installation and HHDMA_DATA_DIR.")
    listener = create_listener(app.server, sockets, settings)
    gc.freeze()
    gc.enable()
    sys.setswitchinterval(0.002)  # A shorter interval lets a slider's request get the GIL sooner.

    host = "localhost" if options.host in ("0.0.0.0", "::") else options.host
    address = f"http://{f'[{host}]' if ':' in host else host}:{options.port}{settings.url_prefix}"
    print(printable(f"Serving on {address} (Ctrl-C stops it). Data is kept in {settings.data_dir}."), flush=True)
    if not options.no_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    context = app.server.extensions["hhdma"]

    def stop(*_: object) -> None:
        context.scheduler.close()  # Otherwise waitress would wait for the requests that are queued.
        sys.exit(0)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    try:
        listener.run()
    finally:
        context.stop()


def __getattr__(name: str) -> Any:
    """Create `server`, the WSGI application, on first use, so that importing this module starts nothing."""
    if name != "server":
        raise AttributeError(name)
    return globals().setdefault("server", create_app().server)


if __name__ == "__main__":
    main()
