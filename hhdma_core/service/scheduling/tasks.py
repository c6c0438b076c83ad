"""The tasks that visitors wait for, and the order of their turns."""

import math
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hhdma_core.service.scheduling.lanes import (
    COMPILING,
    COMPILING_ROUTE,
    IMMEDIATE,
    LANES,
    LONG,
    SAMPLE,
    SHARED,
    SLOW_SAMPLE,
    Lane,
    Route,
)
from hhdma_core.service.scheduling.usage import Usage
from hhdma_core.service.workers.supervised import SupervisedWorker
from hhdma_core.support.effort import MustCompile, TooCostly

_ABSENT_SECONDS = 5  # A visitor who has not asked again for this long has left.


class Asker(NamedTuple):
    """Who asks. A `place` is one part of one tab, and a new request from it replaces its last one."""

    browser: str
    place: Hashable


class Call(NamedTuple):
    """What is asked for: `function(context, *arguments)`."""

    function: Callable[..., Any]
    arguments: tuple[Hashable, ...]


@dataclass(eq=False)
class Task:
    """One computation, shared by all of its `askers`. Each is listed with the time when it last asked.

    `route` holds the lanes that the task has not yet outgrown. `stamp` is the state of whatever else the call reads.
    An optional task gives way to all others, and is refused rather than kept waiting.
    """

    call: Call
    route: Route
    stamp: Hashable = None
    is_optional: bool = False
    askers: dict[Asker, float] = field(default_factory=dict)
    queued_at: float = field(default_factory=time.monotonic)
    worker: SupervisedWorker | None = None  # where it runs; None is this process
    has_turn: threading.Event = field(default_factory=threading.Event)
    is_known_to_be_long: bool = False
    done: threading.Event = field(default_factory=threading.Event)
    value: Any = None
    error: Exception | None = None

    @property
    def lane(self) -> Lane:
        return self.route[0]

    @property
    def is_overdue(self) -> bool:
        return not self.has_turn.is_set() and time.monotonic() > self.queued_at + self.lane.longest_wait

    @property
    def allowance(self) -> float:
        """A long task that needs a new kernel ends in the compiling lane, or it would be started over and over."""
        return math.inf if self.is_known_to_be_long else self.lane.allowance

    def move_on(self, reason: TooCostly) -> bool:
        """Move to the lane that can do what this one could not, and return whether there is one."""
        if isinstance(reason, MustCompile) and LONG in self.route and self.lane is not COMPILING:
            self.route, self.is_known_to_be_long = COMPILING_ROUTE, self.lane is LONG
        elif self.route[1:]:
            self.route = self.route[1:]
        else:
            return False
        self.queued_at = time.monotonic()
        self.is_optional &= not self.lane.is_remote  # A process at the lowest priority holds up no slider.
        self.has_turn.clear()
        return True


class TaskList:
    """Every task that someone waits for, and how much of each lane each visitor has had. The caller holds a lock."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.usage = {lane: Usage(lane.memory_seconds) for lane in LANES}

    def _shared(self) -> list[Task]:
        """Immediate tasks are not shared: they are over sooner than their stamps could be compared."""
        return [task for task in self.tasks if task.lane is not IMMEDIATE]

    def resume(self, asker: Asker, call: Call) -> Task | None:
        """The task that this asker already waits for. If that is for another call, the asker leaves it."""
        task = next((each for each in self._shared() if asker in each.askers), None)
        if task and task.call != call:
            self.leave(task, asker)
            return None
        return task

    def is_known_to_be_costly(self, call: Call) -> bool:
        return any(task.call == call for task in self._shared())

    def add(self, task: Task, asker: Asker) -> Task:
        if task not in self.tasks:
            self.tasks.append(task)
        task.askers[asker] = time.monotonic()
        return task

    def find_unfinished(self, call: Call, stamp: Hashable) -> Task | None:
        equal = (task for task in self._shared() if (task.call, task.stamp) == (call, stamp))
        return next((task for task in equal if not task.done.is_set()), None)

    def leave(self, task: Task, asker: Asker) -> None:
        """A task is dropped when its last asker leaves."""
        task.askers.pop(asker, None)
        if not task.askers and task in self.tasks:
            self.tasks.remove(task)

    def withdraw(self, asker: Asker) -> None:
        for task in self._shared():
            self.leave(task, asker)

    def owed(self) -> int:
        """Count the unfinished samples and shared views that are not optional."""
        in_lanes = (task for task in self.tasks if task.lane in (SAMPLE, SLOW_SAMPLE, SHARED))
        return sum(not task.is_optional and not task.done.is_set() for task in in_lanes)

    def drop_absent_askers(self) -> None:
        earliest = time.monotonic() - _ABSENT_SECONDS
        for task in self._shared():
            for asker in [each for each, asked_at in task.askers.items() if asked_at < earliest]:
                self.leave(task, asker)

    def line(self, lane: Lane) -> list[Task]:
        """A lane's unfinished tasks: the running ones, then the least served visitor's first, and the optional last."""
        usage = self.usage[lane]

        def place(task: Task) -> tuple[bool, bool, float]:
            return not task.has_turn.is_set(), task.is_optional, min(usage.of(asker.browser) for asker in task.askers)

        return sorted((task for task in self.tasks if task.lane is lane and not task.done.is_set()), key=place)

    def charge(self, lane: Lane, browsers: set[str], seconds: float) -> None:
        for browser in browsers:
            self.usage[lane].add(browser, seconds / len(browsers))
