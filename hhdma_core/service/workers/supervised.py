"""The life of a worker process: started when it is needed, started again after it dies, and ended when idle."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Any

from hhdma_core.service.workers.process import Worker, WorkerLost
from hhdma_core.support.cancellation import never

log = logging.getLogger(__name__)
_LONGEST_PAUSE = 10  # seconds between failed starts


class SupervisedWorker:
    """At most one process at a time. Every new one first runs `prepare(*arguments)`.

    Any thread may use it, and calls run one after another. `purpose` names the process in the log. The process is
    ended after `idle_seconds` without a call.
    """

    def __init__(
        self,
        purpose: str,
        prepare: Callable[..., object] = never,
        *arguments: object,
        is_urgent: bool = False,
        idle_seconds: float = math.inf,
    ) -> None:
        self.purpose, self.is_urgent, self.idle_seconds = purpose, is_urgent, idle_seconds
        self.failed_starts, self.last_failure = 0, ""  # in a row; and why the last one failed
        self._prepare, self._arguments = prepare, arguments
        self._in_use = threading.RLock()  # held for the whole of a start or a call
        self._changing = threading.Lock()  # held briefly, so that `stop` never waits for a call
        self._closed = threading.Event()
        self._worker: Worker | None = None
        self._prepared: Worker | None = None
        self._last_used = self._next_start = 0.0
        self._starter: threading.Thread | None = None

    @property
    def is_ready(self) -> bool:
        """Whether a call would begin without waiting for a new process."""
        return self._worker is not None and self._worker is self._prepared

    @property
    def is_closed(self) -> bool:
        return self._closed.is_set()

    def start(self, *more_arguments: object) -> Worker:
        """Return the ready process, starting one if need be. Raises `WorkerLost` if it cannot start."""
        with self._in_use:
            if (worker := self._worker) and worker is self._prepared:
                return worker
            self._closed.wait(self._next_start - time.monotonic())
            worker = None
            try:
                with self._changing:
                    if self._closed.is_set():
                        raise WorkerLost("the server is stopping")
                    arguments = *self._arguments, *more_arguments
                    worker = self._worker = Worker(self._prepare, *arguments, is_urgent=self.is_urgent)
                worker.wait_until_ready()
            except Exception as error:
                if worker is self._worker and not self._closed.is_set():  # It was not stopped on purpose.
                    self._note_failed_start(str(error))
                if worker:
                    self._discard(worker)
                raise WorkerLost(str(error)) from error
            self._prepared, self._last_used, self.failed_starts = worker, time.monotonic(), 0
            threading.Thread(target=self._watch, args=(worker,), name=f"watching {self.purpose}", daemon=True).start()
            return worker

    def start_in_background(self, *more_arguments: object) -> None:
        """Start the process without waiting for it, unless it is ready or on its way."""

        def attempt() -> None:
            with contextlib.suppress(WorkerLost):
                self.start(*more_arguments)

        if not self.is_ready and not (self._starter and self._starter.is_alive()):
            self._starter = threading.Thread(target=attempt, name=f"starting {self.purpose}", daemon=True)
            self._starter.start()

    def call(self, function: Callable[..., Any], *arguments: object, is_unwanted: Callable[[], bool] = never) -> Any:
        """Return `function(*arguments)` from the process. Raises `WorkerLost` if the process ends before it replies."""
        with self._in_use:
            worker = self.start()
            try:
                return worker.call(function, *arguments, is_unwanted=is_unwanted)
            except WorkerLost:
                self._discard(worker)
                raise
            finally:
                self._last_used = time.monotonic()

    def stop(self) -> None:
        """End the process now. A call that is under way is lost, and the next one starts a new process."""
        with self._changing:
            worker, self._worker = self._worker, None
            if worker:
                worker.kill()

    def close(self) -> None:
        """End the process for good."""
        self._closed.set()
        self.stop()

    def _note_failed_start(self, cause: str) -> None:
        if not self.failed_starts:
            log.warning("The process for %s cannot start (%s).", self.purpose, cause)
        self.last_failure, self.failed_starts = cause, self.failed_starts + 1
        self._next_start = time.monotonic() + min(0.1 * 2 ** min(self.failed_starts, 10), _LONGEST_PAUSE)

    def _watch(self, worker: Worker) -> None:
        """End the process when it has been idle for too long, and clean up after it however it ends."""
        while not worker.ends_within(min(self.idle_seconds, 5)):
            if self._in_use.acquire(blocking=False):
                if time.monotonic() > self._last_used + self.idle_seconds:
                    self._discard(worker)
                self._in_use.release()
        with self._in_use:
            self._discard(worker)

    def _discard(self, worker: Worker) -> None:
        with self._changing:
            if self._worker is worker:
                self._worker = None
        worker.close()
