"""One process that runs calls one at a time. The rest of the server uses it through `SupervisedWorker`.

Each process has a connection of its own. If it dies, even half-way through a reply, only its own call is lost.
It ends with the server, however the server ends.
"""

import contextlib
import math
import multiprocessing
import os
import pickle
import signal
import socket
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from hhdma_core.service.workers.allocator import return_freed_memory
from hhdma_core.support.cancellation import cancelled_when, never

_GRACE_SECONDS = 3  # A cancelled call has this long to stop. Then its process is killed.


class WorkerLost(Exception):
    """The worker's process has ended. The message says how, in words that can be shown to users."""


class Worker:
    """Starts a process, which first runs `prepare(*arguments)`. It has the lowest priority unless it `is_urgent`.

    Only one thread at a time may make calls. Any thread may `kill` it.
    """

    def __init__(self, prepare: Callable[..., object], *arguments: object, is_urgent: bool = False) -> None:
        self._socket, far_end = socket.socketpair()
        with far_end:
            self._process = multiprocessing.get_context("spawn").Process(
                target=_serve, args=(far_end, prepare, arguments), daemon=True
            )
            self._process.start()
        if not is_urgent:
            _lower_priority(self._process.pid or 0)  # Do it at once, so that its imports do not slow the page.

    def wait_until_ready(self) -> None:
        self._reply(never)

    def ends_within(self, seconds: float) -> bool:
        return bool(wait([self._process.sentinel], seconds))

    def call(self, function: Callable[..., Any], *arguments: object, is_unwanted: Callable[[], bool] = never) -> Any:
        """Return `function(*arguments)`, or raise its error. The call is cancelled once `is_unwanted()` is True."""
        with contextlib.suppress(OSError):  # If the process has ended, `_reply` reports it.
            _send(self._socket, (function, arguments))
        return self._reply(is_unwanted)

    def _reply(self, is_unwanted: Callable[[], bool]) -> Any:
        deadline = math.inf
        try:
            while not (ready := wait([self._socket, self._process.sentinel], 0.1)):
                if time.monotonic() > deadline:
                    self.kill()
                elif deadline == math.inf and is_unwanted():
                    _send(self._socket, None)
                    deadline = time.monotonic() + _GRACE_SECONDS
            if self._socket not in ready:
                raise EOFError
            value, error = _receive(self._socket)
        except Exception:  # A pickle that is cut short can raise almost any error.
            raise WorkerLost(self.close()) from None
        if error:
            raise error
        return value

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> str:
        """End the process, and say how it ended."""
        self.kill()
        self._process.join(2)
        self._socket.close()
        code = self._process.exitcode
        return "its process was killed, perhaps for lack of memory" if code == -9 else f"its process ended with {code}"


def _send(connection: socket.socket, message: object) -> None:
    with connection.makefile("wb") as stream:
        pickle.dump(message, stream, protocol=5)  # Protocol 5 does not copy arrays.


class _ExactReader:
    """A file for `pickle.load` that never reads ahead. It receives a large array in one call, without the GIL."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection

    def readinto(self, buffer: Any) -> int:
        left = memoryview(buffer).cast("B")
        while left:
            if not (count := self._connection.recv_into(left, 0, socket.MSG_WAITALL)):
                raise EOFError
            left = left[count:]
        return memoryview(buffer).nbytes

    def read(self, size: int) -> bytes:
        self.readinto(buffer := bytearray(size))
        return bytes(buffer)

    def readline(self) -> bytes:
        raise pickle.UnpicklingError("protocol 5 has no lines")


def _receive(connection: socket.socket) -> Any:
    return pickle.load(_ExactReader(connection))


def _lower_priority(pid: int) -> None:
    with contextlib.suppress(AttributeError, OSError):  # Windows has neither call, and macOS has only the first.
        os.setpriority(os.PRIO_PROCESS, pid, 19)
        # A low priority still lets a process finish its time slice when another wakes. SCHED_IDLE does not.
        os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)


def _serve(connection: socket.socket, prepare: Callable[..., object], arguments: tuple[object, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The server handles Ctrl-C.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    return_freed_memory()
    with contextlib.suppress(OSError):  # If memory runs out, Linux should kill a worker and not the server.
        Path("/proc/self/oom_score_adj").write_text("1000", encoding="ascii")
    with contextlib.suppress(EOFError, ConnectionError):
        _answer(connection, (prepare, arguments))
        while True:
            _answer(connection, _receive(connection))


def _answer(connection: socket.socket, call: tuple[Callable[..., object], tuple[object, ...]] | None) -> None:
    """Run one call and send its reply. None is a cancellation that came after its call had ended."""
    if call is None:
        return
    try:
        with cancelled_when(lambda: bool(wait([connection], 0))):
            reply: tuple[object, Exception | None] = call[0](*call[1]), None
    except Exception as error:
        error.add_note(traceback.format_exc())
        reply = None, error.with_traceback(None)
    _send(connection, reply)
