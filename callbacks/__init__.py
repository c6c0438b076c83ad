"""The callbacks and routes, which read a request, compute with `hhdma_core` and draw with `layouts`.

Dash callbacks build pages and read the controls. Anything that happens many times a second, such as redrawing during a
drag or following a job, uses the JSON routes under /api, which bypass Dash's renderer.
"""

from dash import Dash

from callbacks import explorer, exports, imports, jobs, live, pages, paper, precision, serving, share, sweep
from hhdma_core.service.context import ServerContext


def register(app: Dash, context: ServerContext) -> None:
    # `serving` comes last, because its content security policy lists the inline scripts that the others add.
    for part in (pages, explorer, live, sweep, paper, precision, jobs, imports, exports, share, serving):
        part.register(app, context)
