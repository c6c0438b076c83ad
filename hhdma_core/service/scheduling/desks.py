"""Answers cheap requests at once, one at a time: threads that compete for the GIL take longer than a queue.

One interpreter is not enough for a whole class, so a crowd opens a second desk, in a process.
"""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from hhdma_core.service.scheduling.usage import Usage
from hhdma_core.service.workers.process import Worker, WorkerLost, build_context, with_context
from hhdma_core.support import effort
from hhdma_core.support.cancellation import cancelled_when
from hhdma_core.support.cores import core_count

log = logging.getLogger(__name__)
_IN_A_CROWD, AT_ONCE = 8_000, 20_000  # allowances of effort
# In shares of a core: a visitor who uses this much goes last, and is allowed less, while the others use that much.
_HEAVY, _CROWDED = 0.04, 0.2
_CLASS_SIZE, _IDLE_SECONDS = 12, 300
_LONGEST_WAIT = 1.0  # seconds, after which a request goes ahead beside one that is stuck, as on a slow disk
_SECOND, _OWN = range(2)  # the second desk is preferred, since this process has the requests to read as well


class Desks:
    """Runs `function(context, *arguments)`. The second desk makes a context of its own, by `rebuild()`."""

    def __init__(self, context: object, rebuild: Callable[[], object]) -> None:
        self._context, self._rebuild = context, rebuild
        self._free: queue.PriorityQueue[int] = queue.PriorityQueue()
        self._free.put(_OWN)
        self._is_own_free, self._closed = threading.Event(), threading.Event()
        self._is_own_free.set()
        self._lock, self._back_of_the_room = threading.Lock(), threading.Lock()
        self._usage = Usage(1)
        self._second: Worker | None = None
        self._is_second_wanted, self._class_seen = False, 0.0

    def is_crowded(self, but_for: str = "") -> bool:
        with self._lock:
            return self._usage.of() - self._usage.of(but_for) > _CROWDED

    def give_way(self) -> bool:
        """For background work in this process: pause, briefly, while a request is being answered in it."""
        self._is_own_free.wait(0.03)
        return False

    def answer(self, browser: str, elsewhere: float, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """The value, or `TooCostly`. `elsewhere` is the share of a core that the visitor uses besides."""
        with self._lock:
            is_heavy = max(self._usage.of(browser), elsewhere) > _HEAVY
            if len(self._usage) >= _CLASS_SIZE:
                self._class_seen = time.monotonic()
                if not self._is_second_wanted and core_count() > 1:
                    self._is_second_wanted = True
                    threading.Thread(target=self._keep_second, args=(function,), name="desk", daemon=True).start()
        if not (is_heavy and self.is_crowded(but_for=browser)):
            return self._answer(browser, function, arguments, AT_ONCE)
        with self._back_of_the_room:
            self._is_own_free.wait(0.1)
            return self._answer(browser, function, arguments, _IN_A_CROWD)

    def _answer(self, browser: str, function: Callable[..., Any], arguments: tuple[Any, ...], most: int) -> Any:
        try:
            desk = self._free.get(timeout=_LONGEST_WAIT)
        except queue.Empty:
            return _within(self._context, most, function, arguments)
        began = time.monotonic()
        try:
            if desk == _OWN:
                self._is_own_free.clear()
                return _within(self._context, most, function, arguments)
            with contextlib.suppress(WorkerLost):
                if self._second:
                    return self._second.call(with_context, _within, (most, function, arguments))
            desk = -1
        finally:
            with self._lock:
                self._usage.add(browser, time.monotonic() - began)
            if desk == _OWN:
                self._is_own_free.set()
            if desk >= 0:
                self._free.put(desk)
        self._second = None
        return self._answer(browser, function, arguments, most)

    def _keep_second(self, example: Callable[..., Any]) -> None:
        """Until the class has left. `example` has the process import what requests need."""
        try:
            with self._lock:
                if self._closed.is_set():
                    return
                worker = self._second = Worker(_prepare, self._rebuild, example, is_urgent=True)
            worker.wait_until_ready()
            self._free.put(_SECOND)
            while self._second and not self._closed.wait(1):
                if time.monotonic() > self._class_seen + _IDLE_SECONDS:
                    worker.kill()  # the next request finds it gone, and takes the desk away
        except Exception as error:
            if not self._closed.is_set():
                log.warning("A second process for the sliders cannot start (%s).", error)
            self._closed.wait(60)
        self._is_second_wanted = False

    def renew(self) -> None:
        with self._lock:
            if self._second:
                self._second.kill()

    def close(self) -> None:
        self._closed.set()
        self.renew()


def _prepare(rebuild: Callable[[], object], example: object) -> None:
    build_context(rebuild)


def _within(context: object, most: int, function: Callable[..., Any], arguments: tuple[Hashable, ...]) -> Any:
    with effort.allowance(most), cancelled_when(bool):
        return function(context, *arguments)
