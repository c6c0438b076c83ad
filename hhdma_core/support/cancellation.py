"""Lets a caller cancel a computation that is under way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


def never() -> bool:
    """The default for a question such as "is this unwanted?"."""
    return False


_is_unwanted: ContextVar[Callable[[], bool]] = ContextVar("is unwanted", default=never)


class Cancelled(Exception):
    """Nobody wants the result any more."""


@contextmanager
def cancelled_when(is_unwanted: Callable[[], bool]) -> Iterator[None]:
    """Inside this block, each costly step first calls `is_unwanted`, and raises `Cancelled` if it returns True."""
    token = _is_unwanted.set(is_unwanted)
    try:
        yield
    finally:
        _is_unwanted.reset(token)


def raise_if_cancelled() -> None:
    if _is_unwanted.get()():
        raise Cancelled
