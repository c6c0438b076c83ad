"""A job's status and description, as the page shows them."""

import math
from typing import Any
from urllib.parse import parse_qsl

from hhdma_core.inputs import INPUTS
from hhdma_core.links.keys import LINK_KEYS
from hhdma_core.models import offered_models
from hhdma_core.parameters import ENSEMBLE, EXTENSION_DEFAULTS
from hhdma_core.service.jobs.queue import JobStatus

_RANGE_ENDS = {"x0": "from", "x1": "to", "y0": "and from", "y1": "to"}
# A job's title already gives these keys of its link, or they say nothing about its numbers.
_OF_THE_PAGE = {key.name for key in LINK_KEYS if key.scope == "page"} - _RANGE_ENDS.keys()
_NOT_LISTED = {*(each.key for each in ENSEMBLE), *EXTENSION_DEFAULTS, *_OF_THE_PAGE}


def _details(status: JobStatus) -> str:
    """Return what tells a job from others of the same title: its model, its input, any other values, and its seed."""
    link = dict(parse_qsl(status.page.partition("?")[2]))
    name, seed = link.pop("model", "hh"), link.pop("seed", "0")
    model = offered_models().get(name)
    given = INPUTS.get(link.pop("input", model.inputs[0].kind if model else ""))
    parts = [model.label if model else name, *([given.label.lower()] if given else [])]
    parts += [
        f"{_RANGE_ENDS.get(key, key)} {value[:24]}" for key, value in sorted(link.items()) if key not in _NOT_LISTED
    ]
    return ", ".join([*([] if status.page.startswith("paper") else parts), f"seed {seed}"])


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _cancelled(status: JobStatus) -> str:
    if status.watchers and not status.stopped:
        others = f"{status.watchers} other visitor{'s' * (status.watchers > 1)}"
        return f"You have left it, but it goes on for {others}: {status.done:,} of {status.total:,} trials."
    ending = "Stopped by the administrator" if status.stopped else "Cancelled"
    return f"{ending} at {status.saved:,} of {status.total:,} trials."


def described(status: JobStatus) -> dict[str, Any]:
    """Return a job's status for the browser, with a sentence to show and the time to wait before asking again."""
    sharing = f", sharing with {status.others} other job{'s' * (status.others > 1)}" if status.others else ""
    left = "waiting" if status.problem else f"about {_duration(status.seconds_left)} left"
    text = {
        "running": f"{status.done:,} of {status.total:,} trials, {left}{sharing}.",
        "done": f"Finished: {status.total:,} trials.",
        "cancelled": _cancelled(status),
        "failed": f"Failed at {status.saved:,} of {status.total:,} trials.",
    }[status.state]
    # Ask again soon for a short job on a quiet server, and less often otherwise.
    pause = min(1000, 60 + 20 * status.seconds_left + 25 * status.others) if status.state == "running" else 1000
    return vars(status) | {"text": text, "details": _details(status), "ask_again_ms": round(pause)}
