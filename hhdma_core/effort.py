"""Lets a caller try a computation only if it is cheap, or call it off.

Costly steps announce their effort, in about microseconds. It is counted and not timed, so whether
something is cheap does not depend on how busy the machine is.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_left: ContextVar[float] = ContextVar("effort left", default=math.inf)
_is_unwanted: ContextVar[Callable[[], bool]] = ContextVar("is unwanted", default=bool)


class TooCostly(Exception):
    """The allowance would not cover the next step."""


class MustCompile(TooCostly):
    """That step is a kernel which is not on disk."""


class CalledOff(Exception):
    """Nobody wants the result any more."""


@contextmanager
def allowance(effort: float, is_unwanted: Callable[[], bool] | None = None) -> Iterator[None]:
    """What is spent inside does not count against an allowance outside."""
    tokens = _left.set(effort), _is_unwanted.set(is_unwanted or _is_unwanted.get())
    try:
        yield
    finally:
        _left.reset(tokens[0])
        _is_unwanted.reset(tokens[1])


def left() -> float:
    return _left.get()


def require(effort: float) -> None:
    """Give up now if the allowance cannot cover this."""
    if effort > _left.get():
        raise TooCostly


def spend(effort: float) -> None:
    require(effort)
    if _is_unwanted.get()():
        raise CalledOff
    _left.set(_left.get() - effort)
