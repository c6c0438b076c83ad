"""Lets a caller try a computation only if it is cheap.

Each costly step announces its effort before it runs, at the rates in `prices.py`. Effort is counted and not timed,
so whether something is cheap does not depend on how busy the machine is. Outside an `allowance` there is no limit.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hhdma_core.support.cancellation import raise_if_cancelled

_left: ContextVar[float] = ContextVar("effort left", default=math.inf)


class TooCostly(Exception):
    """The allowance would not cover the next step."""


class MustCompile(TooCostly):
    """The next step is to compile a kernel, and the allowance would not cover that."""


@contextmanager
def allowance(effort: float) -> Iterator[None]:
    """Allow this much effort inside the block. What is spent there does not count against an outer allowance."""
    token = _left.set(effort)
    try:
        yield
    finally:
        _left.reset(token)


def left() -> float:
    return _left.get()


def require(effort: float) -> None:
    """Raise `TooCostly` if the allowance cannot cover this effort. Nothing is spent."""
    if effort > _left.get():
        raise TooCostly


def spend(effort: float) -> None:
    """Take this effort from the allowance. This is also where a cancelled computation stops."""
    require(effort)
    raise_if_cancelled()
    _left.set(_left.get() - effort)
