"""Cheap requests are answered at once; costly ones take turns.

A request is tried at a desk, with a small allowance of effort. If that runs out it goes to the
*quick* lane, a thread with a larger allowance, and from there to the *long* lane, a process with none.
Each lane runs one task at a time, for the visitor who has lately had least. Equal requests share a task,
and a task that nobody waits for any more is dropped.
"""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hhdma_core.errors import ServerFault
from hhdma_core.service.scheduling.desks import Desks
from hhdma_core.service.scheduling.usage import Usage
from hhdma_core.service.workers.process import Worker, WorkerLost, build_context, trim_memory, with_context
from hhdma_core.support import effort
from hhdma_core.support.cancellation import Cancelled, cancelled_when

log = logging.getLogger(__name__)
QUICK = 150_000  # the quick lane's allowance of effort
SEATS = 32  # requests that may wait for a lane, each in a thread
_ABSENT_SECONDS, _IDLE_SECONDS = 5, 300


class Asker(NamedTuple):
    """A `place` is one part of one tab. It waits for one thing at a time, so a new request replaces its last."""

    browser: str
    place: Hashable


class Waiting(Exception):
    """The value is not ready. `ahead` tasks come first; `seated` is whether this request could wait at all."""

    def __init__(self, ahead: int, seated: bool, will_ask_again: bool, must_compile: bool) -> None:
        self.ahead, self.seated, self.will_ask_again, self.must_compile = ahead, seated, will_ask_again, must_compile


@dataclass(eq=False)
class _Task:
    function: Callable[..., Any]
    arguments: tuple[Hashable, ...]
    stamp: Hashable
    lane: str = "quick"
    running: bool = False
    must_compile: bool = False
    last_asked: dict[Asker, float] = field(default_factory=dict)
    done: threading.Event = field(default_factory=threading.Event)
    value: Any = None
    error: Exception | None = None


class Turns:
    """Runs `function(context, *arguments)`. The long lane makes a context of its own, by `rebuild()`."""

    def __init__(self, context: object, rebuild: Callable[[], object]) -> None:
        self._context, self._rebuild = context, rebuild
        self._seats = threading.Semaphore(SEATS)
        self.desks, self.is_open = Desks(context, rebuild), threading.Event()
        self._changed = threading.Condition()
        self._tasks: list[_Task] = []
        self._usage = {"quick": Usage(5), "long": Usage(60)}
        self._lanes: list[threading.Thread] = []
        self._worker: Worker | None = None
        self._closed = False

    def ask(
        self,
        asker: Asker,
        function: Callable[..., Any],
        *arguments: Hashable,
        patience: float = math.inf,
        stamp: Callable[[], Hashable] = tuple,
        has_left: Callable[[], bool] = bool,
    ) -> Any:
        """The function's value, or `Waiting` after `patience` seconds.

        A task under way is joined only if `stamp()`, the state of whatever else it reads, is as it was.
        """
        self.is_open.wait()
        with self._changed:
            task = next((each for each in self._tasks if asker in each.last_asked), None)
            if task and (task.function, task.arguments) != (function, arguments):
                self._leave(task, asker)
                task = None
            is_costly = any((each.function, each.arguments) == (function, arguments) for each in self._tasks)
            elsewhere = self._usage["quick"].of(asker.browser)
        if not is_costly:
            with contextlib.suppress(effort.TooCostly):
                return self.desks.answer(asker.browser, elsewhere, function, arguments)
        task = self._join(task or _Task(function, arguments, stamp()), asker)
        return self._wait(task, asker, patience, has_left)

    def _join(self, task: _Task, asker: Asker) -> _Task:
        with self._changed:
            if task not in self._tasks:
                wanted = task.function, task.arguments, task.stamp
                equal = (each for each in self._tasks if (each.function, each.arguments, each.stamp) == wanted)
                task = next((each for each in equal if not each.done.is_set()), None) or self._enter(_Task(*wanted))
            task.last_asked[asker] = time.monotonic()
        return task

    def _enter(self, task: _Task) -> _Task:
        self._tasks.append(task)
        self._changed.notify_all()
        for lane in () if self._lanes else ("quick", "long"):
            self._lanes.append(threading.Thread(target=self._serve, args=(lane,), name=f"{lane} lane", daemon=True))
            self._lanes[-1].start()
        return task

    def _wait(self, task: _Task, asker: Asker, patience: float, has_left: Callable[[], bool]) -> Any:
        if seated := patience > 0 and self._seats.acquire(blocking=False):
            deadline = time.monotonic() + patience
            try:
                while (left := deadline - time.monotonic()) > 0 and not task.done.wait(min(left, 0.2)):
                    with self._changed:
                        if self._closed or asker not in task.last_asked or has_left():
                            self._leave(task, asker)
                            break
                        task.last_asked[asker] = time.monotonic()
            finally:
                self._seats.release()
        with self._changed:
            if self._closed:
                raise Cancelled
            if not task.done.is_set():
                line = self._line(task.lane) if patience else []
                raise Waiting(line.index(task) if task in line else 0, seated, patience < math.inf, task.must_compile)
            self._leave(task, asker)
        if task.error:
            raise task.error
        return task.value

    def _leave(self, task: _Task, asker: Asker) -> None:
        task.last_asked.pop(asker, None)
        if not task.last_asked and task in self._tasks:
            self._tasks.remove(task)

    def _line(self, lane: str) -> list[_Task]:
        """A lane's tasks in the order of their turns, without those whose visitors have gone."""
        for task in list(self._tasks):
            for asker in [each for each, when in task.last_asked.items() if when < time.monotonic() - _ABSENT_SECONDS]:
                self._leave(task, asker)
        usage = self._usage[lane]
        waiting = [task for task in self._tasks if task.lane == lane and not task.done.is_set()]
        return sorted(waiting, key=lambda task: (not task.running, min(usage.of(a.browser) for a in task.last_asked)))

    def _is_unwanted(self, task: _Task) -> bool:
        with self._changed:
            return self._closed or task not in self._line(task.lane)

    def _serve(self, lane: str) -> None:
        idle_since = time.monotonic()
        while not self._closed:
            if self._take_turn(lane):
                idle_since = time.monotonic()
            elif lane == "long" and self._worker and time.monotonic() > idle_since + _IDLE_SECONDS:
                self._worker.close()
                self._worker = None

    def _take_turn(self, lane: str) -> bool:
        with self._changed:
            if not (line := self._line(lane)):
                self._changed.wait(1)
                return False
            task, began, worked = line[0], time.monotonic(), time.thread_time()
            task.running, browsers = True, {asker.browser for asker in task.last_asked}
        try:
            task.value = self._run_quick(task) if lane == "quick" else self._run_long(task)
            task.done.set()
        except effort.TooCostly as cause:
            with self._changed:
                task.lane, task.running, task.must_compile = "long", False, isinstance(cause, effort.MustCompile)
                self._changed.notify_all()
        except Exception as error:
            task.error = error
            task.done.set()
        with self._changed:
            for browser in browsers:
                self._usage[lane].add(browser, (time.monotonic() - began) / len(browsers))
        if lane == "quick" and self.desks.is_crowded():  # or it would leave the jobs no core
            time.sleep(min(6 * (time.thread_time() - worked), 1))
        return True

    def _run_quick(self, task: _Task) -> Any:
        with effort.allowance(QUICK), cancelled_when(self.desks.give_way):
            return task.function(self._context, *task.arguments)

    def _run_long(self, task: _Task) -> Any:
        log.debug("The long lane takes %s%r.", task.function.__name__, task.arguments)
        for _ in range(2):  # the process may have been killed for a reason that is not this task's
            try:
                with self._changed:
                    if self._is_unwanted(task):
                        raise Cancelled
                    if is_new := not (self._worker and self._worker.is_alive()):
                        self._worker = Worker(build_context, self._rebuild)
                assert self._worker
                if is_new:
                    self._worker.wait_until_ready()
                call = with_context, _then_trim, (task.function, task.arguments)
                return self._worker.call(*call, is_unwanted=lambda: self._is_unwanted(task))
            except WorkerLost as lost:
                cause = str(lost)
                if not self._is_unwanted(task):
                    log.warning("A long computation was lost (%s).", cause)
        raise ServerFault(f"This could not be computed: {cause}. Try something smaller, or tell the administrator.")

    def renew(self) -> None:
        """End the helping processes, whose contexts are out of date. New ones take over what they were doing."""
        self.desks.renew()
        with self._changed:
            if self._worker:
                self._worker.kill()

    def close(self) -> None:
        self.desks.close()
        with self._changed:
            self._closed = True
            self.is_open.set()
            self._changed.notify_all()
            if self._worker:
                self._worker.kill()
        for lane in self._lanes:
            lane.join(1)


def _then_trim(context: object, function: Callable[..., Any], arguments: tuple[Hashable, ...]) -> Any:
    try:
        return function(context, *arguments)
    finally:
        trim_memory()
