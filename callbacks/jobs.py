"""The routes that start, follow and cancel simulations."""

from dash import Dash
from flask import Response, g, request

from callbacks.replies import PAGE_HEADER, read_link, reply
from hhdma_core.links.reading import LinkReader
from hhdma_core.parameters import SEED, TRIALS
from hhdma_core.scenario import Scenario
from hhdma_core.service.context import ServerContext
from hhdma_core.service.jobs.records import Origin
from layouts.shared.job_status import described


def submit(context: ServerContext, reader: LinkReader, scenarios: list[Scenario], origin: Origin) -> Response:
    """Start a job with the request's trials and seed."""
    trials, seed = reader.number(TRIALS), reader.number(SEED)
    reader.raise_errors()
    job = context.jobs.submit(scenarios, trials, seed, g.browser, origin)
    # Wait for a brief job to finish, because redrawing the page meanwhile would take the cores from the job.
    is_awaited = PAGE_HEADER in request.headers and not context.scheduler.is_crowded(but_for=g.browser)
    status = context.jobs.outcome_if_brief if is_awaited else context.jobs.status
    return reply(described(status(job, g.browser)))


def register(app: Dash, context: ServerContext) -> None:
    queue = context.jobs

    def start_job() -> Response:
        reader = read_link()
        scenario = context.scenario(reader)
        return submit(context, reader, [scenario], Origin.explorer(scenario))

    def job_status(job: str) -> Response:
        return reply(described(queue.status(job, g.browser, is_on_screen=True)))

    def watch_job(job: str) -> Response:
        queue.watch(job, g.browser)
        return job_status(job)

    def cancel_job(job: str) -> Response:
        queue.cancel(job, g.browser)
        return job_status(job)

    def own_jobs() -> Response:
        return reply({"jobs": [described(status) for status in queue.jobs_of(g.browser)]})

    route = app.server.add_url_rule
    route("/api/view/simulate", view_func=start_job, methods=["POST"])
    route("/api/jobs", view_func=own_jobs)
    route("/api/jobs/<job>", view_func=job_status)
    route("/api/jobs/<job>/watch", view_func=watch_job, methods=["POST"])
    route("/api/jobs/<job>/cancel", view_func=cancel_job, methods=["POST"])
