"""Helpers that read a request's link, pass the work to the scheduler, and write the reply."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import orjson
from dash import Dash, Input
from flask import Response, g, request

from hhdma_core.links.reading import LinkReader
from hhdma_core.service.context import RELOADING, ServerContext
from hhdma_core.service.scheduling.lanes import USUAL_ROUTE, Route, for_a_class
from hhdma_core.service.scheduling.scheduler import Waiting
from hhdma_core.service.scheduling.tasks import Asker
from hhdma_core.service.storage.answers import question_of
from hhdma_core.support.cancellation import never

# Our page sends this header with every request, which another site's page cannot do. Its value identifies one part of
# one browser tab.
PAGE_HEADER = "Hhdma-Page"
_PATIENCE_SECONDS = 0.5


class WaitingForModel(Waiting):
    """The link's model is being loaded again. No thread waits for that, because a whole class may be asking."""


def own_query() -> str:
    return request.query_string.decode(errors="replace")


def read_link(query: str | None = None) -> LinkReader:
    """Return a reader for a query string, which by default is that of the current request."""
    return LinkReader.from_query(own_query() if query is None else query)


def as_json(content: Any) -> bytes:
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)


def reply(content: Any, status: int = 200) -> Response:
    """Return a JSON reply. `content` may be bytes that are JSON already."""
    body = content if isinstance(content, bytes) else as_json(content)
    return Response(body, status, {"Cache-Control": "no-store"}, mimetype="application/json")


def in_turn(
    context: ServerContext,
    function: Callable[..., Any],
    *arguments: Hashable,
    route: Route = USUAL_ROUTE,
    is_optional: bool = False,
    repeatable: bool = True,
) -> Any:
    """Have the scheduler compute `function(context, *arguments)` for this request.

    The function may run in another thread or process, so it must not read the request. If it takes long, the page
    is told to ask again, unless the request is not `repeatable`. Other clients are held until the value is ready.
    """
    model, place = request.args.get("model", ""), request.headers.get(PAGE_HEADER) if repeatable else None
    if place and context.own_models.is_changing(model):
        raise WaitingForModel(ahead=0, was_held=False, will_ask_again=True, must_compile=False)
    context.await_model(model)
    if g.get("is_shared") and not is_optional and context.scheduler.has_class():
        route = for_a_class(route)
    return context.scheduler.ask(
        Asker(g.browser, place or object()), function, *arguments, route=route, is_optional=is_optional,
        patience=_PATIENCE_SECONDS if place else math.inf,
        stamp=lambda: context.jobs.progress_of(request.args.get("job", "")),
        has_left=request.environ.get("waitress.client_disconnected", never),
    )  # fmt: skip


def shared(context: ServerContext, route: str, compute: Callable[[], dict[str, Any]]) -> bytes:
    """Return the answer that a class shares for this request, or else what `compute()` gives, as JSON.

    A new answer is kept for the rest of the class, if it is whole.
    """
    link = read_link().link
    question = None if context.own_models.is_changing(link.get("model", "")) else question_of(route, link)
    if question:
        g.is_shared = True
        context.scheduler.note_student(g.browser)
    # A sample that is smaller than usual serves everyone who has none, but not a page that asks for more trials.
    for kept in () if not question else (question,) if "growing" in link else (question, f"small {question}"):
        if answer := context.answers.get(kept):
            context.scheduler.withdraw(Asker(g.browser, request.headers.get(PAGE_HEADER)))
            return answer
    answer = as_json(content := compute())
    # The question is worked out again, because the model may have changed in the meantime.
    if question and is_whole(content) and "keep_sample" not in link and question == question_of(route, link):
        context.answers.keep(f"small {question}" if content.get("is_small") else question, answer)
    return answer


def is_whole(content: dict[str, Any]) -> bool:
    """Return whether a reply has all that was asked for."""
    lacks = ("errors", "defers_lead", "moving")
    return content.get("done", 1) == 1 and not any(map(content.get, lacks))


def waiting_text(waiting: Waiting) -> str:
    if isinstance(waiting, WaitingForModel):
        return RELOADING
    if waiting.must_compile and not waiting.ahead:
        return "This combination of settings is new. Compiling its equations takes a few seconds…"
    if not waiting.ahead:
        return "This is a long computation. Working on it…"
    return f"This is a long computation, and waits its turn behind {waiting.ahead} other{'s' * (waiting.ahead > 1)}…"


def waiting_reply(waiting: Waiting) -> Response:
    if waiting.will_ask_again:
        pause = 0 if waiting.was_held else 500
        return reply({"waiting": waiting_text(waiting), "ask_again_ms": pause, "errors": {}}, 202)
    busy = reply({"errors": {"": "The server is too busy with long computations. Try again shortly."}}, 503)
    busy.headers["Retry-After"] = "5"
    return busy


def announce(app: Dash, event: str, source: Input) -> None:
    """Pass a Dash component's changes to the page's scripts, as an `event` on the document."""
    detail = "{ detail: dash_clientside.callback_context.triggered }"
    script = f"() => {{ document.dispatchEvent(new CustomEvent('{event}', {detail})); }}"
    app.clientside_callback(script, source, prevent_initial_call=True)
