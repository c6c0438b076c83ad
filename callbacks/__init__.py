"""The callbacks and routes, which read a request, compute with `hhdma_core` and draw with `layouts`.

Dash callbacks build pages and read the controls. Anything that happens many times a second, such as redrawing during a
drag or following a job, uses the JSON routes under /api, which bypass Dash's renderer.
"""

from dash import Dash

from callbacks import explorer, exports, imports, jobs, live, pages, paper, precision, serving, share, sweep
from callbacks.lesson_preparation import LessonPreparation
from hhdma_core.service.context import ServerContext


def register(app: Dash, context: ServerContext, preparation: LessonPreparation) -> None:
    pages.register(app, context, preparation)
    for part in (explorer, live, sweep, paper, precision, jobs, imports, exports, share):
        part.register(app, context)
    # This comes last, because its content security policy lists the inline scripts that the others add.
    serving.register(app, context, preparation)
