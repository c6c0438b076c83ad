"""What the page does: from controls, through hhdma_core, to layouts.

Dash callbacks build pages and read the controls. What happens many times a second (redrawing
in a drag, following a job) uses the JSON routes under /api, which skip Dash's renderer.
"""

from dash import Dash

from callbacks import explorer, exports, imports, jobs, live, pages, paper, serving, sweep
from hhdma_core.service.context import ServerContext


def register(app: Dash, context: ServerContext) -> None:
    # Serving comes last: its content security policy lists the others' inline scripts.
    for part in (pages, explorer, live, sweep, paper, jobs, imports, exports, serving):
        part.register(app, context)
