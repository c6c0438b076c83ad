"""Decides whose job gets the next slice of simulation."""

import itertools
from collections.abc import Iterator

from hhdma_core.service.jobs.ledger import Demand
from hhdma_core.service.jobs.records import RunRecord

_SHORT_WORK = 2e9  # A job is short if it has fewer neuron-steps left than this, a few seconds' work.
_ROUND = 4


class Schedule:
    """The order in which jobs are served.

    If there are short jobs, the shortest gets three slices in four. The other slices go to each browser in turn, and to
    each of that browser's jobs in turn.
    """

    def __init__(self) -> None:
        self.needed: set[str] = set()
        self._waits: list[tuple[str, str]] = []
        self._runs: dict[str, dict[str, RunRecord]] = {}
        self._short: list[tuple[str, str]] = []
        self._last_turn: dict[str, int] = {}
        self._slices = itertools.count(1)
        self._slice = next(self._slices)

    def update(self, wanted: list[Demand]) -> None:
        # Of the runs in a series only the shortest is computed; the others then extend it.
        shortest = {each.run.series: each.run for each in sorted(wanted, key=lambda each: -each.run.trials)}
        self.needed, self._runs = {each.run.id for each in wanted}, {}
        for _, job, run in wanted:
            self._runs.setdefault(job, {})[run.id] = shortest[run.series]
        self._waits = list(dict.fromkeys(each[:2] for each in wanted))
        self._last_turn = {name: self._last_turn.get(name, 0) for wait in self._waits for name in wait}
        left = {job: sum(run.work_left for run in runs.values()) for job, runs in self._runs.items()}
        self._short = sorted((wait for wait in self._waits if left[wait[1]] < _SHORT_WORK), key=lambda w: left[w[1]])

    def candidates(self) -> Iterator[tuple[str, str, list[RunRecord]]]:
        """Yield (browser, job, its runs), starting with the job that should get the next slice."""
        if self._slice % _ROUND:
            yield from ((browser, job, list(self._runs[job].values())) for browser, job in self._short)
        for browser, job in sorted(self._waits, key=lambda wait: [self._last_turn[name] for name in wait]):
            yield browser, job, list(self._runs[job].values())

    def served(self, browser: str, job: str) -> None:
        self._last_turn[browser] = self._last_turn[job] = self._slice
        self._slice = next(self._slices)
