"""Lets a caller try a computation only if it is cheap.

Each costly step announces its effort before it runs, at the rates in `prices.py`. Effort is counted and not timed,
so whether something is cheap does not depend on how busy the machine is. Outside an `allowance` there is no limit.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

from hhdma_core.support import prices
from hhdma_core.support.cancellation import raise_if_cancelled

_left: ContextVar[float] = ContextVar("effort left", default=math.inf)
_may_compile: ContextVar[bool] = ContextVar("may compile", default=True)
_sharers: ContextVar[int] = ContextVar("sharers", default=1)


class TooCostly(Exception):
    """The allowance would not cover the next step."""


class MustCompile(TooCostly):
    """The next step is to compile a kernel, which is not allowed here."""


@contextmanager
def _with_value(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def allowance(effort: float) -> AbstractContextManager[None]:
    """Allow this much effort inside the block. What is spent there does not count against an outer allowance."""
    return _with_value(_left, effort)


def without_compiling() -> AbstractContextManager[None]:
    """Inside this block, a kernel that is not on disk raises `MustCompile`, whatever the allowance."""
    return _with_value(_may_compile, False)


def shared_by(count: int) -> AbstractContextManager[None]:
    """Say that `count` computations are waiting, this one included. One that can choose its size should be smaller."""
    return _with_value(_sharers, count)


def sharers() -> int:
    return _sharers.get()


def require_compiling() -> None:
    """Raise `MustCompile` if that is forbidden, or costs too much. This is also where a cancelled computation stops."""
    raise_if_cancelled()
    if not _may_compile.get() or _left.get() < prices.COMPILING:
        raise MustCompile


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
