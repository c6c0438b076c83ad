"""Decides which of the theories that a link asks for can be drawn."""

from collections.abc import Iterable

from hhdma_core.links.reading import LinkReader
from hhdma_core.scenario import Scenario
from hhdma_core.theory.timing import timing_refusal


def usable_closures(reader: LinkReader, closures: list[str], scenarios: Iterable[Scenario]) -> list[str]:
    """Return the closures that can solve all the scenarios, or DMA if none can. A refusal is noted in the reader."""
    if "timing" in closures and (refusal := next(filter(None, map(timing_refusal, scenarios)), None)):
        reader.note(refusal)
        return [each for each in closures if each != "timing"] or ["dma"]
    return closures
