"""Bounds the memory of the runs under way: those that do not fit wait on disk, and take turns."""

import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

from hhdma_core.montecarlo.run import Run
from hhdma_core.service.jobs.records import RunRecord

_LARGE_BYTES = 12 * 2**20
_LARGE_TURN_SECONDS = 5  # This is much longer than it takes to park one run and load another.


@dataclass(eq=False)
class ActiveRun:
    """A run under way. Once it is planned, its state is in memory as `run`, or on disk as `parked`."""

    record: RunRecord
    run: Run | None = None
    parked: IO[bytes] | None = None
    size: int = 0
    loaded_at: float | None = None
    must_leave: bool = False
    in_flight: int = 0
    failures: int = 0
    saved: int = 0
    has_news: bool = False
    next_save: float = 0.0

    def park(self, new_file: Callable[[], IO[bytes]]) -> None:
        file = new_file()
        try:
            pickle.dump(self.run, file, protocol=5)
            file.flush()
        except OSError:
            file.close()
            raise
        self.run, self.parked, self.loaded_at, self.must_leave = None, file, None, False

    def load(self) -> None:
        if self.parked:
            with self.parked as file:  # The file has no name, so nobody else can have written to it.
                file.seek(0)
                self.parked, self.run = None, pickle.load(file)
        self.loaded_at = time.monotonic()

    def discard(self) -> None:
        if self.parked:
            self.parked.close()
        self.run = self.parked = self.loaded_at = None


class MemoryBudget:
    """Large runs share `room` bytes. Small runs share another third of that, so they never wait for large ones."""

    def __init__(self, room: int, park: Callable[[ActiveRun], None]) -> None:
        self.room, self._park = room, park
        self._in_memory: list[ActiveRun] = []

    def admit(self, active: ActiveRun) -> bool:
        """Bring the run into memory if it fits, parking others whose turn is over. Return whether it may go on."""
        if active.loaded_at is not None:
            return not active.must_leave
        is_large = active.size > _LARGE_BYTES
        self._in_memory = [each for each in self._in_memory if each.loaded_at is not None]
        rivals = [each for each in self._in_memory if (each.size > _LARGE_BYTES) == is_large]
        while rivals and active.size + sum(each.size for each in rivals) > self.room / (1 if is_large else 3):
            oldest = rivals.pop(0)
            oldest.must_leave = time.monotonic() - (oldest.loaded_at or 0) >= _LARGE_TURN_SECONDS * is_large
            if oldest.in_flight or not oldest.must_leave:
                if active.run:
                    self._park(active)
                return False
            self._park(oldest)
        active.load()
        self._in_memory.append(active)
        return True

    def release(self) -> None:
        """Park the runs whose turn is over, once their blocks are back."""
        for active in self._in_memory:
            if active.must_leave and active.run and not active.in_flight:
                self._park(active)
