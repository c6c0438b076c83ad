"""The one scheduler of requests: it decides whose request is computed next, in which lane and in which process.

Equal requests share a task, and a task that nobody waits for any more is dropped. `lanes.py` describes the lanes.
"""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from hhdma_core.errors import ServerFault
from hhdma_core.service.scheduling import remote
from hhdma_core.service.scheduling.lanes import (
    COMPILING,
    IMMEDIATE,
    LANES,
    LONG,
    QUICK,
    SHARED,
    USUAL_ROUTE,
    Lane,
    Route,
)
from hhdma_core.service.scheduling.tasks import Asker, Call, Task, TaskList
from hhdma_core.service.scheduling.usage import Usage
from hhdma_core.service.workers.process import WorkerLost
from hhdma_core.service.workers.supervised import SupervisedWorker
from hhdma_core.support import effort
from hhdma_core.support.cancellation import Cancelled, cancelled_when, never
from hhdma_core.support.cores import core_count

log = logging.getLogger(__name__)
MOST_HELD_REQUESTS = 32  # Each request that waits for a lane holds one of the web server's threads.
_MOST_OPTIONAL_TASKS = 6
# In shares of a core. The server is crowded when the immediate lane uses the first, and a visitor who uses the
# second is a heavy user. In a crowd, a heavy user's requests get a smaller allowance in the immediate lane.
_CROWDED, _HEAVY, _HEAVY_USERS_ALLOWANCE = 0.2, 0.04, 8_000
_CLASS_SIZE = 12  # With this many visitors at once, the immediate lane gets a second process.
_REQUESTS_OF_A_CLASS = 25  # a second
_IDLE_SECONDS, _IDLE_SECONDS_OF_COMPILING = 300, 60


class Waiting(Exception):
    """The value is not ready, and `ahead` tasks come first. `was_held` is False if no thread was free to wait."""

    def __init__(self, ahead: int, was_held: bool, will_ask_again: bool, must_compile: bool) -> None:
        self.ahead, self.was_held = ahead, was_held
        self.will_ask_again, self.must_compile = will_ask_again, must_compile


class Busy(Exception):
    """The server has no time for optional work now."""


class RequestScheduler:
    """Runs `function(context, *arguments)` for visitors. Another process gets its context from `make_context()`.

    Requests wait until `is_open` is set.
    """

    def __init__(self, context: object, make_context: Callable[[], object]) -> None:
        self.is_open = threading.Event()
        self._context, self._tasks, self._closed = context, TaskList(), False
        self._changed = threading.Condition()  # It guards the tasks, and wakes the lanes' threads.
        self._held_requests = threading.Semaphore(MOST_HELD_REQUESTS)
        self._threads: list[threading.Thread] = []
        self._is_between_requests, self._has_spare_core = threading.Event(), core_count() > 1
        self._is_between_requests.set()
        preparation = remote.prepare, make_context
        self._for_a_class = SupervisedWorker("sliders", *preparation, is_urgent=True, idle_seconds=_IDLE_SECONDS)
        self._of_lane = {
            LONG: SupervisedWorker("long computations", *preparation, idle_seconds=_IDLE_SECONDS),
            COMPILING: SupervisedWorker("compiling", *preparation, idle_seconds=_IDLE_SECONDS_OF_COMPILING),
        }
        self._students = Usage(2)  # each browser's requests a second, in lessons

    def ask(
        self,
        asker: Asker,
        function: Callable[..., Any],
        *arguments: Hashable,
        route: Route = USUAL_ROUTE,
        is_optional: bool = False,
        patience: float = math.inf,
        stamp: Callable[[], Hashable] = tuple,
        has_left: Callable[[], bool] = never,
    ) -> Any:
        """Return the function's value, or raise its error. The function may run once in each lane of its `route`.

        After `patience` seconds this raises `Waiting`. The task goes on, and asking again picks it up. An optional
        task raises `Busy` instead. A request that is too costly for its whole route raises `TooCostly`.
        Another asker's task is shared only if `stamp()`, the state of whatever else the function reads, is the same.
        """
        self.is_open.wait()
        call = Call(function, arguments)
        with self._changed:
            task, is_costly = self._tasks.resume(asker, call), self._tasks.is_known_to_be_costly(call)
            if is_optional and not task and not self._has_time_for_optional_work(asker):
                raise Busy
        if route[0] is IMMEDIATE:
            route = route[1:]
            if not is_costly:
                with contextlib.suppress(effort.TooCostly):
                    return self._answer_immediately(asker, call)
        state = task.stamp if task else stamp()
        with self._changed:
            if task not in self._tasks.tasks:
                task = self._tasks.find_unfinished(call, state)
            task = self._tasks.add(task or Task(call, route, state, is_optional), asker)
            self._wake_lanes()
        return self._wait(task, asker, patience, has_left)

    def is_crowded(self, but_for: str = "") -> bool:
        """Whether sliders keep the server busy, not counting those of the browser `but_for`."""
        with self._changed:
            usage = self._tasks.usage[IMMEDIATE]
            return usage.of() - usage.of(but_for) > _CROWDED

    def withdraw(self, asker: Asker) -> None:
        """Note that the asker has been answered without a task, and so no longer waits for an earlier one."""
        with self._changed:
            self._tasks.withdraw(asker)

    def note_student(self, browser: str) -> None:
        """Note a request whose answer a class shares."""
        with self._changed:
            self._students.add(browser, 1)

    def has_class(self) -> bool:
        with self._changed:
            return len(self._students) >= _CLASS_SIZE and self._students.of() > _REQUESTS_OF_A_CLASS

    def is_busy(self, but_for: str = "") -> bool:
        return self.has_class() or self.is_crowded(but_for)

    def give_way(self) -> None:
        """Background threads call this. It pauses briefly while this process answers an immediate request."""
        self._is_between_requests.wait(0.03)

    def restart_workers(self) -> None:
        """End the other processes, because their contexts are out of date. New ones take over their tasks."""
        for worker in (self._for_a_class, *self._of_lane.values()):
            worker.stop()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self.is_open.set()
        for worker in (self._for_a_class, *self._of_lane.values()):
            worker.close()
        for thread in self._threads:
            thread.join(1)

    def _has_time_for_optional_work(self, asker: Asker) -> bool:
        count = sum(task.is_optional for task in self._tasks.tasks)
        return count < _MOST_OPTIONAL_TASKS and not self._must_drop_optional_work({asker.browser})

    def _must_drop_optional_work(self, browsers: set[str]) -> bool:
        with self._changed:
            return self._tasks.owed() > 1 or all(map(self.is_crowded, browsers))

    def _answer_immediately(self, asker: Asker, call: Call) -> Any:
        task = Task(call, (IMMEDIATE,))
        with self._changed:
            is_heavy = max(self._tasks.usage[lane].of(asker.browser) for lane in (IMMEDIATE, QUICK)) > _HEAVY
            is_limited = is_heavy and self.is_crowded(but_for=asker.browser)
            self._tasks.add(task, asker)
            self._give_immediate_turns()
        try:
            if not task.has_turn.wait(IMMEDIATE.longest_wait):
                with self._changed:
                    self._tasks.leave(task, asker)  # It runs beside the task that is stuck.
            return self._run(task, {asker.browser}, _HEAVY_USERS_ALLOWANCE if is_limited else IMMEDIATE.allowance)
        finally:
            with self._changed:
                self._tasks.leave(task, asker)
                self._give_immediate_turns()

    def _give_immediate_turns(self) -> None:
        """Give each free process to the next task in line."""
        line = self._tasks.line(IMMEDIATE)
        free: list[SupervisedWorker | None] = [None]
        if line and self._has_spare_core and len(self._tasks.usage[IMMEDIATE]) >= _CLASS_SIZE:
            self._for_a_class.start_in_background(line[0].call.function)
            # It is preferred, since this process also has the requests to read.
            if self._for_a_class.is_ready and not self._tasks.line(SHARED):
                free.insert(0, self._for_a_class)
        for task in line:
            if free and not task.has_turn.is_set():
                task.worker = free[0]
                task.has_turn.set()
            if task.has_turn.is_set() and task.worker in free:
                free.remove(task.worker)
        self._is_between_requests.set() if None in free else self._is_between_requests.clear()

    def _wait(self, task: Task, asker: Asker, patience: float, has_left: Callable[[], bool]) -> Any:
        if was_held := patience > 0 and self._held_requests.acquire(blocking=False):
            try:
                self._hold(task, asker, time.monotonic() + patience, has_left)
            finally:
                self._held_requests.release()
        with self._changed:
            if self._closed:
                raise Cancelled
            if not task.done.is_set() and not task.is_optional:
                line = self._tasks.line(task.lane) if patience else []
                ahead = line.index(task) if task in line else 0
                raise Waiting(ahead, was_held, patience < math.inf, task.lane is COMPILING)
            self._tasks.leave(task, asker)
            if task.is_optional and (not task.done.is_set() or isinstance(task.error, Cancelled)):
                raise Busy
        if task.error:
            raise task.error
        return task.value

    def _hold(self, task: Task, asker: Asker, deadline: float, has_left: Callable[[], bool]) -> None:
        """Return when the task is done, or the asker has left or has waited long enough."""
        while not task.done.wait(0.1):
            with self._changed:
                if self._closed or asker not in task.askers or has_left():
                    self._tasks.leave(task, asker)
                    return
                task.askers[asker] = time.monotonic()
                if task.is_overdue if task.is_optional else time.monotonic() > deadline:
                    return

    def _wake_lanes(self) -> None:
        if not self._threads:
            for lane in (each for each in LANES if each is not IMMEDIATE):
                thread = threading.Thread(target=self._serve, args=(lane,), name=f"{lane.name} lane", daemon=True)
                self._threads.append(thread)
                thread.start()
        self._changed.notify_all()

    def _serve(self, lane: Lane) -> None:
        while not self._closed:
            began = time.thread_time()
            browsers = self._take_turn(lane)
            # Rest, or this lane and the sliders would leave the jobs no core. Work that many share earns less rest.
            if browsers and lane.rest_in_a_crowd and all(map(self.is_crowded, browsers)):
                time.sleep(min(lane.rest_in_a_crowd * (time.thread_time() - began) / len(browsers), 1))

    def _take_turn(self, lane: Lane) -> set[str]:
        """Run the lane's next task, or wait a second for one. Return the browsers that asked for it."""
        with self._changed:
            self._tasks.drop_absent_askers()
            if not (line := self._tasks.line(lane)):
                self._changed.wait_for(lambda: self._closed or self._tasks.line(lane), 1)
                return set()
            task, browsers = line[0], {asker.browser for asker in line[0].askers}
            task.worker = self._of_lane.get(lane)
            if lane is SHARED and self._has_spare_core:
                self._for_a_class.start_in_background(task.call.function)
                task.worker = self._for_a_class if self._for_a_class.is_ready else None
            task.has_turn.set()
        try:
            task.value = self._run(task, browsers, task.allowance)
        except Exception as error:
            with self._changed:
                if isinstance(error, effort.TooCostly) and task.move_on(error):
                    self._changed.notify_all()
                    return browsers
            task.error = error
        task.done.set()
        return browsers

    def _run(self, task: Task, browsers: set[str], allowance: float) -> Any:
        """Compute the task in its process, and charge the time to these browsers."""
        with self._changed:
            began, sharers = time.monotonic(), self._tasks.owed()
        try:
            if task.lane.is_remote:
                return self._run_remotely(task)
            if task.worker:
                with contextlib.suppress(WorkerLost):  # If the process is lost, this one answers instead.
                    return task.worker.call(remote.run, task.call, allowance, sharers)
            with (
                effort.allowance(allowance),
                effort.shared_by(sharers),
                cancelled_when(lambda: self._should_stop(task, browsers)),
            ):
                return task.call.function(self._context, *task.call.arguments)
        finally:
            with self._changed:
                self._tasks.charge(task.lane, browsers, time.monotonic() - began)

    def _should_stop(self, task: Task, browsers: set[str]) -> bool:
        """A task in this process calls this at each costly step. That is also where it pauses for the sliders."""
        if task.lane is IMMEDIATE:
            return False
        self.give_way()
        if task.is_optional:
            return self._is_unwanted(task) or self._must_drop_optional_work(browsers)
        # A shared task that has begun is finished even if its visitors move on, because others will want it.
        return self._closed if task.lane is SHARED else self._is_unwanted(task)

    def _is_unwanted(self, task: Task) -> bool:
        return self._closed or not task.askers

    def _run_remotely(self, task: Task) -> Any:
        log.debug("The %s lane takes %s%r.", task.lane.name, task.call.function.__name__, task.call.arguments)
        for _ in range(2):  # The process may have been killed for a reason that is not this task's.
            if self._is_unwanted(task):
                raise Cancelled
            try:
                arguments = task.call, task.allowance, 1, task.lane is COMPILING
                return self._of_lane[task.lane].call(
                    remote.run, *arguments, is_unwanted=lambda: self._is_unwanted(task)
                )
            except WorkerLost as lost:
                cause = str(lost)
                if not self._is_unwanted(task):
                    log.warning("A long computation was lost (%s).", cause)
        raise ServerFault(f"This could not be computed: {cause}. Try something smaller, or tell the administrator.")
