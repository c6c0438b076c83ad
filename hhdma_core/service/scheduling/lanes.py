"""The lanes in which requests are computed, and the routes from one lane to the next.

A request starts in the first lane of its route. If it spends that lane's allowance of effort, it starts again in the
next one. Nobody has to predict what a request will cost, and a cheap one never waits behind a costly one.
"""

import math
from dataclasses import dataclass

from hhdma_core.support import prices


@dataclass(frozen=True, eq=False)
class Lane:
    """`allowance` is the most effort that a task may spend here, in about microseconds (see `support/prices.py`).

    The next turn goes to the visitor who has had least of the lane in about the last `memory_seconds`.
    `longest_wait` is how many seconds a task may wait for its turn. After that, an optional task is refused, and one in
    the immediate lane runs out of turn. In a crowd, a lane rests `rest_in_a_crowd` times as long as it has worked.
    A lane that `is_remote` has a process of its own, at the lowest priority.
    """

    name: str
    allowance: float
    memory_seconds: float
    longest_wait: float = math.inf
    rest_in_a_crowd: float = 0
    is_remote: bool = False


# A slider's step. It runs in the request's own thread, one at a time, because threads that compete for the GIL take
# longer than a queue. The longest wait is for a task that is stuck, as on a slow disk.
IMMEDIATE = Lane("immediate", 20_000, memory_seconds=1, longest_wait=1)
# A slice of a sweep, or a longer view. It runs in a thread that pauses for the immediate lane.
QUICK = Lane("quick", 150_000, memory_seconds=5, rest_in_a_crowd=6)
# Live samples, with their theory and figures. Each lane is a thread, as the quick lane is.
SAMPLE = Lane("sample", 190_000, memory_seconds=5, longest_wait=0.5, rest_in_a_crowd=2)
SLOW_SAMPLE = Lane("slow sample", 1_440_000, memory_seconds=5, longest_wait=2, rest_in_a_crowd=2)
# A view or a sample that a class shares, and that was not prepared. It runs in another process at the usual priority:
# the class's requests would keep a thread from the GIL, and would leave the long lane no time.
SHARED = Lane("shared", SLOW_SAMPLE.allowance, memory_seconds=5)
# Anything longer. It never compiles: a task that needs a new kernel steps aside into the compiling lane.
LONG = Lane("long", math.inf, memory_seconds=60, is_remote=True)
COMPILING = Lane("compiling", prices.COMPILING + SLOW_SAMPLE.allowance, memory_seconds=60, is_remote=True)
LANES = IMMEDIATE, QUICK, SAMPLE, SLOW_SAMPLE, SHARED, LONG, COMPILING

Route = tuple[Lane, ...]
USUAL_ROUTE: Route = IMMEDIATE, QUICK, LONG
MOVING_SAMPLE_ROUTE: Route = (SAMPLE,)
RESTING_SAMPLE_ROUTE: Route = SAMPLE, SLOW_SAMPLE, LONG
COMPILING_ROUTE: Route = COMPILING, LONG


def for_a_class(route: Route) -> Route:
    """Return the route that takes this one's place when a whole class is asking the same questions."""
    return (IMMEDIATE, SHARED, LONG) if route[0] is IMMEDIATE else (SHARED, LONG)
