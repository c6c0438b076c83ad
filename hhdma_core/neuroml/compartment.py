"""A cell's one compartment: its area, and whether an element says that it belongs to it."""

import math

from hhdma_core.errors import quoted
from hhdma_core.neuroml.documents import Documents, Element
from hhdma_core.neuroml.system import System


def part_of(documents: Documents, cell: Element, *tags: str) -> Element:
    """Return the cell's child with one of these tags, or the top-level element that the cell names in its place."""
    if named := next((cell.attributes[tag] for tag in tags if tag in cell.attributes), None):
        return documents.named(named, cell, lambda each: each.tag in tags)
    return cell.one(*tags)


class Compartment:
    """A cell's single segment, with its membrane `area` in µm²."""

    def __init__(self, morphology: Element, system: System) -> None:
        if (count := len(morphology.all("segment"))) != 1:
            remedy = "Give a cell with one segment"
            raise morphology.refusal(f"it has {count} segments, and the theory takes a single compartment. {remedy}")
        morphology.only("segment", "segmentGroup")
        segment = morphology.one("segment")
        self._id, self._groups = segment.id, {each.id: each for each in morphology.all("segmentGroup")}
        (*near, first), (*far, second) = (
            [float(system.units.read(segment.one(end), name, "none")) for name in ("x", "y", "z", "diameter")]
            for end in ("proximal", "distal")
        )
        # A segment whose ends coincide is a sphere. Any other has the area of the side of a cylinder.
        self.area = math.pi * second * (math.dist(near, far) or second)
        if first != second:
            system.note(segment, f"takes the distal diameter, {second:g} µm, for the whole segment")
        if not (0 < self.area < math.inf and min(first, second) >= 0):
            raise segment.refusal("it has no area. Check its diameters")

    def has(self, element: Element) -> bool:
        if (segment := element.attributes.get("segment", self._id)) != self._id:
            raise element.refusal(f"it is on the segment {quoted(segment)}, which the cell does not have")
        return self._is_in(element.attributes.get("segmentGroup", "all"), element, set())

    def _is_in(self, name: str, asker: Element, seen: set[str]) -> bool:
        if name == "all" or name in seen:
            return name == "all"
        if name not in self._groups:
            raise asker.refusal(f"it names the segment group {quoted(name)}, which the cell does not have")
        group = self._groups[name]
        included = (self._is_in(each["segmentGroup"], each, seen | {name}) for each in group.all("include"))
        return (
            any(each["segment"] == self._id for each in group.all("member"))
            or bool(group.all("path", "subTree"))
            or any(included)
        )
