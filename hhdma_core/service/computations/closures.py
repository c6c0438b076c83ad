"""Decides which of the theories that a link asks for can be drawn, and which further ones are solved."""

import math
from collections.abc import Iterable

from hhdma_core.links.reading import LinkReader
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.service.scheduling.lanes import IMMEDIATE
from hhdma_core.service.storage.cache import SolveCache
from hhdma_core.support import effort
from hhdma_core.theory.timing import timing_refusal


def usable_closures(reader: LinkReader, closures: list[str], scenarios: Iterable[Scenario]) -> list[str]:
    """Return the closures that can solve all the scenarios, or DMA if none can. A refusal is noted in the reader."""
    if "timing" in closures and (refusal := next(filter(None, map(timing_refusal, scenarios)), None)):
        reader.note(refusal)
        return [each for each in closures if each != "timing"] or ["dma"]
    return closures


class FurtherTheories:
    """Solves the theories that may take the lead although the link does not name them.

    One that needs more than `most_effort` is put off, so that it does not hold up the theories that were asked for.
    """

    def __init__(self, cache: SolveCache, most_effort: float = math.inf) -> None:
        self._cache, self._most_effort, self.has_put_off = cache, most_effort, False

    def solve(self, scenario: Scenario, closure: str) -> Result | None:
        # If the immediate lane cannot afford it, the whole request moves to the next lane, and the limit applies there.
        if self._most_effort == math.inf or effort.left() <= min(IMMEDIATE.allowance, self._most_effort):
            return self._cache.solve(scenario, closure)
        try:
            with effort.allowance(self._most_effort):
                return self._cache.solve(scenario, closure)
        except effort.TooCostly:
            self.has_put_off = True
            return None
