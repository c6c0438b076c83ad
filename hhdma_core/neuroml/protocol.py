"""What the files around a cell say: which cell is meant, its temperature, its current pulses and the run's length."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hhdma_core.errors import BadValue, quoted
from hhdma_core.neuroml.documents import REMARKS, Documents, Element, NoCell
from hhdma_core.neuroml.types import Types
from hhdma_core.neuroml.units import ZERO_CELSIUS, Units

CELLS = ("cell", "cell2CaPools", "pointCellCondBased")
_RESETTING = re.compile(r"iaf\w*Cell|izhikevich\w*Cell|adExIaFCell|E?IF_\w+")
_OTHER_CELLS = re.compile(r"\w+Cell|pointCellCondBasedCa")


class Pulse(NamedTuple):
    """A pulse of current, with its times in ms and its `current` in amperes."""

    start: float
    stop: float
    current: float


class Protocol(NamedTuple):
    cell: Element
    temperature: float | None
    pulses: list[Pulse]
    duration: float | None
    notes: list[str]


def _within(element: Element) -> Iterator[Element]:
    for child in element.children:
        yield child
        yield from _within(child)


def _network(documents: Documents, simulation: Element | None) -> Element | None:
    """Return the network that the simulation targets, or else the first. A tissue that holds a network counts too."""
    networks = [each for each in documents.elements if each.kind.startswith("network") or each.all("network")]
    if simulation:
        networks = [each for each in networks if each.id == simulation.attributes.get("target")] or networks
    own = [each for each in networks if each.file == documents.paths[0].name]
    return next(iter(own or networks), None)


def _choose_cell(documents: Documents, populations: list[Element], wanted: str | None) -> Element:
    used = {each["component"] for each in populations}
    types = Types(documents)

    def is_cell(kind: str) -> bool:
        is_named_so = kind in CELLS or _OTHER_CELLS.fullmatch(kind) or _RESETTING.fullmatch(kind)
        return bool(is_named_so) or "baseCell" in types.lineage(kind)

    cells = [each for each in documents.elements if is_cell(each.kind)]
    file, ids = documents.paths[0].name, ", ".join(quoted(each.id) for each in cells)
    if wanted is not None:
        if not (cells := [each for each in cells if each.id == wanted]):
            raise BadValue(f"{file} has no cell {quoted(wanted)}. It has: {ids or 'none'}.", "cell")
    elif any(each.id in used for each in cells):
        cells = [each for each in cells if each.id in used]
    elif populations:
        cells = [documents.named(populations[0]["component"], populations[0])]
    if not cells:
        raise NoCell(
            f"{file} has no <cell>. Give the file of a cell, or of a network or simulation that includes one.", "model"
        )
    cells = (
        [each for each in cells if each.kind in CELLS]
        or [each for each in cells if types.lineage(each.kind)]
        or cells[:1]
    )
    if len(cells) > 1:
        ids = ", ".join(quoted(each.id) for each in cells[:8])
        raise BadValue(
            f"{file} has several cells: {ids}. Give a file with one, or in Python name one with cell=.", "cell"
        )
    if types.lineage(cells[0].kind) and cells[0].kind not in CELLS:
        return cells[0]
    if _RESETTING.fullmatch(cells[0].kind):
        raise cells[0].refusal("its voltage is reset at each spike, and the theory needs smooth equations")
    if cells[0].kind not in CELLS:
        raise cells[0].refusal("its type is not known here. Include the file with its ComponentType, or use a <cell>")
    return cells[0]


def _inputs(network: Element, populations: set[str], units: Units) -> list[tuple[str, Element, float]]:
    """Return (input's id, element, weight) for each input to the first neuron of these populations that has any."""
    found: dict[tuple[str, ...], list[tuple[str, Element, float]]] = {}
    for element in _within(network):
        targets = (
            [element]
            if element.tag == "explicitInput"
            else element.all("input", "inputW") * (element.tag == "inputList")
        )
        for target in targets:
            neuron = tuple(re.findall(r"\w+", target["target"])[:2])
            if neuron and neuron[0] in populations:
                weight = float(units.read(target, "weight", "none")) if "weight" in target.attributes else 1.0
                found.setdefault(neuron, []).append(
                    (element["input" if target is element else "component"], element, weight)
                )
    return next(iter(found.values()), [])


def _pulses(source: Element, weight: float, units: Units, notes: list[str]) -> list[Pulse]:
    if source.kind == "compoundInput":
        return [
            pulse
            for child in source.children
            if child.tag not in REMARKS
            for pulse in _pulses(child, weight, units, notes)
        ]
    if source.kind != "pulseGenerator":
        notes.append(f"The file's input {quoted(source.id)} is a {source.kind}, and is not used. Only pulses are read.")
        return []
    start, length = (float(1000 * units.read(source, name, "time")) for name in ("delay", "duration"))
    current = weight * float(units.read(source, "amplitude", "current"))
    return [Pulse(max(start, 0), start + length, current)] if current and start + length > max(start, 0) else []


def read_protocol(documents: Documents, wanted: str | None) -> Protocol:
    units, notes = Units(documents), list[str]()
    target = next((each.attributes.get("component") for each in documents.of_kind("Target")), None)
    simulations = sorted(documents.of_kind("Simulation"), key=lambda each: each.id != target)
    network = _network(documents, next(iter(simulations), None))
    inner = [network, *_within(network)] if network else []
    populations = [each for each in inner if each.tag in ("population", "populationList")]
    cell = _choose_cell(documents, populations, wanted)

    if network:
        own = {each.id for each in populations if each["component"] == cell.id}
        named = _inputs(network, own, units)
        sources = [
            (documents.named(name, asker, lambda each: "Generator" in each.kind), weight)
            for name, asker, weight in named
        ]
        if network.all("network") and network.kind != "tissue":
            notes.append(f"What the {network.kind} does to its network is not used.")
        if others := sorted({each["component"] for each in populations} - {cell.id}):
            notes.append(f"The file's other populations are not used: {', '.join(others)}.")
        if any(re.search("[pP]rojection|synapticConnection", each.tag) for each in inner):
            notes.append(
                "The file's connections are not used: the neurons are coupled as the page or the scenario says."
            )
    else:
        sources = [(each, 1.0) for each in documents.of_kind("pulseGenerator")][:1]
    warmth = next((each for each in inner if "temperature" in each.attributes), None)
    return Protocol(
        cell,
        temperature=float(units.read(warmth, "temperature", "temperature") - ZERO_CELSIUS) if warmth else None,
        pulses=[pulse for source, weight in sources for pulse in _pulses(source, weight, units, notes)],
        duration=float(1000 * units.read(simulations[0], "length", "time")) if simulations else None,
        notes=notes,
    )
