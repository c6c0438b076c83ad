"""The component types that the files declare, beside the standard's."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

from hhdma_core.errors import quoted
from hhdma_core.neuroml.documents import Documents, Element
from hhdma_core.neuroml.standard import STANDARD, Selection, State, Type
from hhdma_core.neuroml.standard_cells import STANDARD_CELLS

RESET = "this is a reset or another event, and the theory needs smooth equations"
_KNOWN = STANDARD | STANDARD_CELLS
# These say how a type fits among others, and nothing about its equations.
_DESCRIPTIVE = ("Exposure", "Requirement", "Text", "EventPort", "Link", "Path")
_DYNAMICS = ("StateVariable", "DerivedVariable", "ConditionalDerivedVariable", "TimeDerivative", "OnStart")


def _selection(element: Element) -> Selection:
    if not (path := re.fullmatch(r"(\w+)(?:\[\*\])?/(\w+)", element["select"].strip())):
        raise element.refusal(f"select = {quoted(element['select'])} is not a child's value, such as gates[*]/fcond")
    return Selection(path[1], path[2], element.attributes.get("reduce", ""))


def _kept_positive(event: Element) -> str:
    """Return the variable that the event only sets to 0 when it is negative, as in the standard's pools, or ""."""
    test = re.fullmatch(r"\s*(\w+)\s*\.lt\.\s*0\.?0*\s*", event.attributes.get("test", ""))
    actions = [
        (each.attributes.get("variable"), each.attributes.get("value", "").strip("0. ")) for each in event.children
    ]
    return test[1] if test and actions == [(test[1], "")] else ""


def _states(element: Element) -> dict[str, State]:
    """Return the state variables of a <Dynamics>. An event matters only if the cell reads a variable that it sets."""
    rates, starts = dict[str, str](), dict[str, str]()
    for each in element.all("TimeDerivative"):
        if rates.setdefault(each["variable"], each["value"]) is not each["value"]:
            raise each.refusal(f"{quoted(each['variable'])} already has a derivative. Give it one")
    for start in element.all("OnStart"):
        starts |= {each["variable"]: each["value"] for each in start.all("StateAssignment")}
    events = element.all("OnCondition", "OnEvent")
    resets = {
        each["variable"]: event
        for event in events
        if not _kept_positive(event)
        for each in event.all("StateAssignment")
    }
    positive = set(map(_kept_positive, events))
    dimensions = {each["name"]: each.attributes.get("dimension", "none") for each in element.all("StateVariable")}
    return {
        name: State(rates.get(name), starts.get(name, "0"), dimension, name in positive, resets.get(name))
        for name, dimension in dimensions.items()
    }


def _dynamics(element: Element) -> dict[str, Any]:
    for regime in element.all("Regime"):
        raise regime.refusal(RESET)
    element.only(*_DYNAMICS, "OnCondition", "OnEvent")
    found: dict[str, Any] = {}
    states = _states(element)
    for each in element.all(*_DYNAMICS[:3]):
        if (name := each["name"]) in found:
            raise each.refusal("its type already has a variable of this name. Rename one")
        if each.tag == "StateVariable":
            found[name] = states[name]
        elif each.tag == "ConditionalDerivedVariable":
            each.only("Case")
            found[name] = [(case.attributes.get("condition"), case["value"]) for case in each.all("Case")]
        else:
            found[name] = _selection(each) if "select" in each.attributes else each["value"]
        if "exposure" in each.attributes:
            found[f"exposed {each['exposure']}"] = name
    return found


def _declared_type(element: Element) -> Type:
    values = ("Constant", "Fixed", "Property")
    element.only(
        "Parameter", "DerivedParameter", "Child", "Children", "Attachments", "Dynamics", *values, *_DESCRIPTIVE
    )
    fixed: dict[str, Element] = {}
    for each in element.all(*values):
        if fixed.setdefault(each.attributes.get("parameter") or each["name"], each).attributes != each.attributes:
            raise each.refusal("its type already has a constant of this name. Rename one")
    return Type(
        element.attributes.get("extends", ""),
        parameters={each["name"]: each.attributes.get("dimension", "none") for each in element.all("Parameter")},
        children={each["name"]: each["type"] for each in element.all("Child", "Children")},
        dynamics=_dynamics(element.one("Dynamics")) if element.all("Dynamics") else None,
        derived={each["name"]: each["value"] for each in element.all("DerivedParameter")},
        fixed=fixed,
        declaration=element,
        inputs=tuple(each["name"] for each in element.all("Attachments")),
    )


def _content(element: Element) -> tuple[Any, ...]:
    """Return what an element says, without its place in a file or its descriptions."""
    attributes = {name: value for name, value in element.attributes.items() if name != "description"}
    return element.tag, attributes, list(map(_content, element.children))


class Types:
    """Looks up component types. Each is read only when it is used, so an unsupported one does no harm otherwise.

    `note` is given an element, and what jNeuroML does with it that its writer may not have meant.
    """

    def __init__(self, documents: Documents, note: Callable[[Element, str], None] = lambda *_: None) -> None:
        self._declared: dict[str, list[Element]] = {}
        self._note, self._whole = note, dict[str, Type]()
        for each in documents.of_kind("ComponentType"):
            self._declared.setdefault(each.attributes.get("name", ""), []).append(each)

    def lineage(self, name: str) -> list[str]:
        """Return the type's name, followed by those of the types that it extends, as far as they are known."""
        names: list[str] = []
        while name not in names and (name in self._declared or name in _KNOWN):
            names.append(name)
            declared = self._declared.get(name)
            name = declared[0].attributes.get("extends", "") if declared else _KNOWN[name].extends
        return names

    def _own(self, name: str) -> Type:
        if name not in self._declared:
            return _KNOWN[name]
        first, *others = self._declared[name]
        for other in (each for each in others if _content(each) != _content(first)):
            raise other.refusal(f"another type has this name, in {first}. Rename one")
        if (own := _declared_type(first)).extends and not self.lineage(own.extends):
            raise first.refusal(f"it extends {quoted(own.extends)}, which is not known here")
        return own

    def _extended(self, base: Type, own: Type) -> Type:
        merged: dict[str, Any] = {
            part: {**getattr(base, part), **getattr(own, part)}
            for part in ("parameters", "children", "derived", "fixed")
        }
        for name in (each for each in own.fixed if each in base.fixed and base.fixed[each].tag == "Constant"):
            merged["fixed"][name] = base.fixed[name]
            if own.fixed[name].attributes.get("value") != base.fixed[name].attributes.get("value"):
                self._note(own.fixed[name], "ignores this, and takes the value from the type that it extends")
        dynamic = base if own.dynamics is None else own
        return replace(
            own, **merged, dynamics=dynamic.dynamics, ignores=dynamic.ignores, inputs=(*base.inputs, *own.inputs),
            declaration=own.declaration if own.derived else dynamic.declaration,
        )  # fmt: skip

    def of(self, element: Element) -> Type:
        """The element's type, with all that it inherits."""
        if not (lineage := self.lineage(kind := element.kind)):
            remedy = "Include the file with its ComponentType"
            raise element.refusal(f"its type {quoted(kind)} is not known, and the cell needs it. {remedy}")
        if kind not in self._whole:
            self._whole[kind] = reduce(self._extended, map(self._own, reversed(lineage)), Type())
        return self._whole[kind]
