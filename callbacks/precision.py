"""The route /api/noise, which finds the noise that gives a wanted jitter."""

from dash import Dash
from flask import Response

from callbacks.replies import in_turn, own_query, read_link, reply
from hhdma_core.errors import BadValue
from hhdma_core.parameters import Parameter, number_text
from hhdma_core.result import Firing
from hhdma_core.service.context import ServerContext
from hhdma_core.studies.budget import index_near, index_of_spike
from hhdma_core.studies.noise_search import JITTER, noise_at, with_noise

_SPIKE_TIME = Parameter("spike_time", "", "", None, low=0, high=1e8, optional=True)


def noise(context: ServerContext, query: str) -> dict[str, str]:
    """Return the link's new `beta0` and `beta1` for its `wanted_jitter`, and the `method` that found them.

    That is the jitter of the spike nearest to `spike_time`, or else of the first after the input begins.
    """
    reader = read_link(query)
    scenario, time = context.scenario(reader), reader.number(_SPIKE_TIME)
    reader.raise_errors()
    try:
        jitter = JITTER.parse(reader.text("wanted_jitter"))
        # The spike on screen may have moved by as much as its own jitter, which is not known here.
        index = None if time is None else index_near(scenario, Firing(time, scenario.duration, 0))
        found = noise_at(scenario, jitter, index_of_spike(scenario, 1) if index is None else index)
    except BadValue as refusal:
        raise BadValue(str(refusal), JITTER.key) from None  # The page shows it beside the box.
    noisy = with_noise(scenario, float(f"{found.beta0:.4g}"))
    beta1 = min(float(f"{noisy.beta1:.4g}"), noisy.beta0)
    return {"beta0": number_text(noisy.beta0), "beta1": number_text(beta1), "method": found.method}


def register(app: Dash, context: ServerContext) -> None:
    def wanted_noise() -> Response:
        return reply(in_turn(context, noise, own_query()))

    app.server.add_url_rule("/api/noise", view_func=wanted_noise)
