"""The component types that the files declare, beside the standard's."""

import re
from dataclasses import replace
from typing import Any

from hhdma_core.errors import quoted
from hhdma_core.neuroml.documents import Documents, Element
from hhdma_core.neuroml.standard import STANDARD, Selection, State, Type

# These say how a type fits among others, and nothing about its equations.
_DESCRIPTIVE = ("Exposure", "Requirement", "Text", "EventPort", "Link", "Path")
_DYNAMICS = ("StateVariable", "DerivedVariable", "ConditionalDerivedVariable", "TimeDerivative", "OnStart")


def _selection(element: Element) -> Selection:
    if not (path := re.fullmatch(r"(\w+)(?:\[\*\])?/(\w+)", element["select"].strip())):
        raise element.refusal(f"select = {quoted(element['select'])} is not a child's value, such as gates[*]/fcond")
    return Selection(path[1], path[2], element.attributes.get("reduce", ""))


def _only_keeps_positive(event: Element) -> bool:
    """Return whether the event only resets a negative variable to 0, as in the standard's pools.

    Such an event can be ignored, because a concentration that follows its current never becomes negative.
    """
    test = re.fullmatch(r"\s*(\w+)\s*\.lt\.\s*0\.?0*\s*", event.attributes.get("test", ""))
    actions = [
        (each.attributes.get("variable"), each.attributes.get("value", "").strip("0. ")) for each in event.children
    ]
    return bool(test and actions == [(test[1], "")])


def _dynamics(element: Element) -> dict[str, Any]:
    for event in element.all("OnCondition", "OnEvent", "Regime"):
        if not _only_keeps_positive(event):
            raise event.refusal("this is a reset or another event, and the theory needs smooth equations")
    element.only(*_DYNAMICS, "OnCondition")
    rates = {each["variable"]: each["value"] for each in element.all("TimeDerivative")}
    starts = {
        each["variable"]: each["value"] for start in element.all("OnStart") for each in start.all("StateAssignment")
    }
    found: dict[str, Any] = {}
    for each in element.all(*_DYNAMICS[:3]):
        name = each["name"]
        if each.tag == "StateVariable":
            found[name] = State(rates.get(name), starts.get(name, "0"), each.attributes.get("dimension", "none"))
        elif each.tag == "ConditionalDerivedVariable":
            each.only("Case")
            found[name] = [(case.attributes.get("condition"), case["value"]) for case in each.all("Case")]
        else:
            found[name] = _selection(each) if "select" in each.attributes else each["value"]
        if (exposure := each.attributes.get("exposure", name)) != name:
            found[f"exposed {exposure}"] = name
    return found


def _declared_type(element: Element) -> Type:
    values = ("Constant", "Fixed", "Property")
    element.only("Parameter", "DerivedParameter", "Child", "Children", "Dynamics", *values, *_DESCRIPTIVE)
    return Type(
        element.attributes.get("extends", ""),
        parameters={each["name"]: each.attributes.get("dimension", "none") for each in element.all("Parameter")},
        children={each["name"]: each["type"] for each in element.all("Child", "Children")},
        dynamics=_dynamics(element.one("Dynamics")) if element.all("Dynamics") else None,
        derived={each["name"]: each["value"] for each in element.all("DerivedParameter")},
        fixed={each.attributes.get("parameter") or each["name"]: each for each in element.all(*values)},
        declaration=element,
    )


class Types:
    """Looks up component types. Each is read only when it is used, so an unsupported one does no harm otherwise."""

    def __init__(self, documents: Documents) -> None:
        self._declared = {each.attributes.get("name"): each for each in documents.of_kind("ComponentType")}

    def lineage(self, name: str) -> list[str]:
        """Return the type's name, followed by those of the types that it extends, as far as they are known."""
        names: list[str] = []
        while name not in names and (name in self._declared or name in STANDARD):
            names.append(name)
            name = (
                self._declared[name].attributes.get("extends", "") if name in self._declared else STANDARD[name].extends
            )
        return names

    def of(self, element: Element) -> Type:
        """The element's type, with all that it inherits."""
        whole = Type()
        for name in reversed(self.lineage(element.kind)):
            own = _declared_type(self._declared[name]) if name in self._declared else STANDARD[name]
            if own.declaration and own.extends and not self.lineage(own.extends):
                raise own.declaration.refusal(f"it extends {quoted(own.extends)}, which is not known here")
            merged: dict[str, Any] = {
                part: {**getattr(whole, part), **getattr(own, part)}
                for part in ("parameters", "children", "derived", "fixed")
            }
            has_dynamics = own.dynamics is not None
            whole = replace(
                own,
                **merged,
                dynamics=own.dynamics if has_dynamics else whole.dynamics,
                declaration=own.declaration if has_dynamics or own.derived else whole.declaration,
            )
        if not self.lineage(element.kind):
            remedy = "Include the file with its ComponentType"
            raise element.refusal(f"its type {quoted(element.kind)} is not known, and the cell needs it. {remedy}")
        return whole
