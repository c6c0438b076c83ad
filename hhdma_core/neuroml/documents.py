"""A file with all that it includes, as a tree of elements that know where they came from."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from hhdma_core.errors import BadValue, quoted

MAX_BYTES = 32 * 2**20
REMARKS = frozenset({"notes", "annotation", "property"})
# These files hold the standard's own definitions. They are not read, because `standard.py` replaces them.
_CORE = re.compile(r"(Cells|Channels|Inputs|Networks|PyNN|Simulation|Synapses|NeuroML2?Core\w+)\.xml")


class NoCell(BadValue):
    """The file may be valid but describes no cell. It might hold only a channel, for example."""


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list["Element"] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.attributes.get("id", "")

    @property
    def kind(self) -> str:
        """The name of its component type."""
        return self.attributes.get("type", self.tag)

    def __getitem__(self, name: str) -> str:
        if name not in self.attributes:
            raise self.refusal(f"it has no {name}. Add that attribute")
        return self.attributes[name]

    def all(self, *tags: str) -> list["Element"]:
        return [child for child in self.children if child.tag in tags]

    def one(self, *tags: str) -> "Element":
        if len(found := self.all(*tags)) != 1:
            raise self.refusal(f"it has {len(found)} of <{tags[0]}>, and must have one")
        return found[0]

    def only(self, *tags: str) -> None:
        """Refuse any child that has none of these tags, so that nothing is silently ignored."""
        for child in self.children:
            if child.tag not in tags and child.tag not in REMARKS:
                raise child.refusal(
                    f"this element is not known inside <{self.tag}>, and ignoring it could change the cell"
                )

    def __str__(self) -> str:
        name = next((f" {key}={quoted(self.attributes[key])}" for key in ("id", "name") if key in self.attributes), "")
        return f"{self.file}, line {self.line}, <{self.tag}{name}>"

    def refusal(self, reason: str) -> BadValue:
        return BadValue(f"{self}: {reason}.", "model")


def _parsed(content: bytes, file: str) -> Element:
    parser, open_elements = expat.ParserCreate(), [Element("", {}, file, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, file, parser.CurrentLineNumber)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def entity(*_: object) -> None:
        raise ValueError("it declares an entity")

    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise BadValue(f"{file} cannot be read as XML ({error}). Give a NeuroML 2 or LEMS file.", "model") from None
    return open_elements[0].children[0]


class Documents:
    """A file and all that it includes. `paths` begins with that file, and `elements` has all the top-level ones."""

    def __init__(self, path: Path) -> None:
        self.paths: list[Path] = []
        self.elements: list[Element] = []
        self.notes: list[str] = []
        self._digest = hashlib.sha256()
        self._read(path, None)

    @property
    def revision(self) -> str:
        return self._digest.hexdigest()[:12]

    def _read(self, path: Path, asker: Element | None) -> None:
        try:
            if (path := path.resolve()) in self.paths:
                return
            if path.exists() and (not path.is_file() or path.stat().st_size > MAX_BYTES):
                raise OSError(0, f"it is not a file of at most {MAX_BYTES // 2**20} MB")
            content = path.read_bytes()
        except (OSError, ValueError, RuntimeError) as error:
            cause = f"{path.name} cannot be read ({getattr(error, 'strerror', None) or error}). Check the path"
            raise asker.refusal(cause) if asker else BadValue(f"{cause}.", "model") from None
        self.paths.append(path)
        self._digest.update(content.replace(b"\r\n", b"\n"))
        root = _parsed(content, path.name)
        if root.tag not in ("neuroml", "Lems"):
            fault = f"{root}: this is neither NeuroML 2 nor LEMS. Convert NeuroML 1 to version 2 first."
            raise (BadValue if asker or root.tag in ("channelml", "morphml") else NoCell)(fault, "model")
        if root.all("cells", "channels"):
            raise root.refusal("this is NeuroML 1. Convert it to version 2 first")
        for element in root.children:
            if element.tag in ("include", "Include"):
                self._include(element, path.parent)
            else:
                self.elements.append(element)

    def _include(self, element: Element, folder: Path) -> None:
        target = (element.attributes.get("file") or element["href"]).replace("\\", "/")
        if _CORE.fullmatch(target.rpartition("/")[2]):
            return
        if re.match(r"\w\w+:|//", target):
            raise element.refusal(f"{quoted(target, 80)} is not a local file, and nothing is fetched. Include a copy")
        # jNeuroML looks beside the main file first.
        places = [self.paths[0].parent / target, folder / target]
        if not (found := list(filter(os.path.exists, places))) and os.path.exists(
            beside := folder / target.rpartition("/")[2]
        ):
            self.notes.append(
                f"{element}: {quoted(target, 80)} does not exist, so the file of that name beside it is used."
            )
            found = [beside]
        if len(found) > 1 and found[0].resolve() != found[1].resolve():
            self.notes.append(f"{element}: jNeuroML takes this path from the main file's folder, and so does hhdma.")
        self._read(found[0] if found else places[1], element)

    def of_kind(self, *kinds: str) -> Iterator[Element]:
        return (each for each in self.elements if each.tag in kinds or each.kind in kinds)

    def named(self, name: str, asker: Element, fits: Callable[[Element], bool] = bool) -> Element:
        """Return the top-level element with this id, which the element `asker` refers to.

        A cell and its channel may share an id, so an element that `fits` is preferred.
        """
        found = [each for each in self.elements if each.id == name and each is not asker]
        found = list(filter(fits, found)) or found
        if not found:
            raise asker.refusal(f"it names {quoted(name)}, which no file declares. Include the file that does")
        if len(found) > 1:
            raise asker.refusal(f"it names {quoted(name)}, which is declared twice: {found[0]} and {found[1]}")
        return found[0]
