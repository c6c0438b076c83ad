"""The lanes in which requests are computed, and the routes from one lane to the next.

A request starts in the first lane of its route. If it spends that lane's allowance of effort, it starts again in the
next one. Nobody has to predict what a request will cost, and a cheap one never waits behind a costly one.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Lane:
    """`allowance` is the most effort that a task may spend here, in about microseconds (see `support/prices.py`).

    The next turn goes to the visitor who has had least of the lane in about the last `memory_seconds`.
    `longest_wait` is how many seconds a task may wait for its turn. After that, a task in an optional lane is
    refused, and one in the immediate lane runs out of turn. Optional work is also refused when the server is crowded.
    """

    name: str
    allowance: float
    memory_seconds: float
    longest_wait: float = math.inf
    is_optional: bool = False


# A slider's step. It runs in the request's own thread, one at a time, because threads that compete for the GIL take
# longer than a queue. The longest wait is for a task that is stuck, as on a slow disk.
IMMEDIATE = Lane("immediate", 20_000, memory_seconds=1, longest_wait=1)
# A slice of a sweep, or a longer view. It runs in a thread that pauses for the immediate lane.
QUICK = Lane("quick", 150_000, memory_seconds=5)
# Anything else, compilations included. It runs in another process, at the lowest priority.
LONG = Lane("long", math.inf, memory_seconds=60)
# Live samples, with their theory and figures. Each lane is a thread, as the quick lane is.
SAMPLE = Lane("sample", 190_000, memory_seconds=5, longest_wait=0.5, is_optional=True)
SLOW_SAMPLE = Lane("slow sample", 1_440_000, memory_seconds=5, longest_wait=2, is_optional=True)
LANES = IMMEDIATE, QUICK, LONG, SAMPLE, SLOW_SAMPLE

Route = tuple[Lane, ...]
USUAL_ROUTE: Route = IMMEDIATE, QUICK, LONG
MOVING_SAMPLE_ROUTE: Route = (SAMPLE,)
# The long lane is for a sample that needs a new kernel, or whose theory is costly.
RESTING_SAMPLE_ROUTE: Route = SAMPLE, SLOW_SAMPLE, LONG
