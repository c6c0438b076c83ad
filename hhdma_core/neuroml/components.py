"""Evaluates an element by its component type, in SI units, and registers the state variables that it meets."""

from collections.abc import Callable, Mapping
from typing import Protocol

import sympy as sp

from hhdma_core.errors import quoted
from hhdma_core.neuroml.documents import REMARKS, Element
from hhdma_core.neuroml.expressions import Unusable, read_condition, read_value
from hhdma_core.neuroml.kinetic_schemes import open_share
from hhdma_core.neuroml.standard import Cases, Selection, State
from hhdma_core.neuroml.system import System


class Scope(Protocol):
    def find(self, name: str) -> sp.Expr | None: ...


class Surroundings:
    """The values that an enclosing element offers to those inside it. Each is computed only on request."""

    def __init__(self, values: Mapping[str, Callable[[], sp.Expr]], outer: Scope | None = None) -> None:
        self._values, self._outer = values, outer

    def find(self, name: str) -> sp.Expr | None:
        if name in self._values:
            return self._values[name]()
        return self._outer.find(name) if self._outer else None


class Component:
    """An element together with its type. `owner` names the channel or the ion that it belongs to."""

    def __init__(self, system: System, element: Element, outer: Scope, owner: str) -> None:
        self.system, self.element, self.outer, self.owner = system, element, outer, owner
        self.type, self._known = system.types.of(element), dict[str, sp.Expr | None]()
        self.dynamics = self.type.dynamics or {}
        self.children: dict[str, list[Component]] = {name: [] for name in self.type.children}
        for child in (each for each in element.children if each.tag not in REMARKS):
            component, lineage = Component(system, child, self, owner), system.types.lineage(child.kind)
            fitting = [name for name, base in self.type.children.items() if base in lineage]
            if child.tag not in fitting and len(fitting) != 1:
                raise child.refusal(
                    f"this element has no place in a {element.kind}, and ignoring it could change the cell"
                )
            self.children[child.tag if child.tag in fitting else fitting[0]].append(component)

    def __getitem__(self, name: str) -> sp.Expr:
        """Return a value that this component exposes to the one that encloses it."""
        own = self.dynamics.get(f"exposed {name}", name)
        if (value := self._own(str(own))) is None:
            raise self.element.refusal(f"its type {quoted(self.element.kind)} gives no {name}")
        return value

    def find(self, name: str) -> sp.Expr | None:
        return own if (own := self._own(name)) is not None else self.outer.find(name)

    def _own(self, name: str) -> sp.Expr | None:
        if name in self._known:
            if (value := self._known[name]) is None:
                raise self._refusal(f"{name} is defined by itself")
            return value
        self._known[name] = None
        try:
            value = self._worked_out(name)
        except Unusable as fault:
            raise self._refusal(f"in {name}, {fault}") from None
        if value is None:
            del self._known[name]
            return None
        if value.has(sp.zoo, sp.nan, sp.I):
            raise self._refusal(f"{name} divides by zero or has no value")
        self._known[name] = value = self.system.made_safe(value)
        return value

    def _refusal(self, reason: str) -> Exception:
        declared = self.type.declaration
        return declared.refusal(f"{reason} (for {self.element})") if declared else self.element.refusal(reason)

    def _worked_out(self, name: str) -> sp.Expr | None:
        definition, units = self.dynamics.get(name, self.type.derived.get(name)), self.system.units
        if isinstance(definition, State):
            return self._state(name, definition)
        if isinstance(definition, Selection):
            return self._selected(definition)
        if isinstance(definition, list):
            return self._by_cases(definition)
        if definition is not None:
            return self._read(definition)
        if fixed := self.type.fixed.get(name):
            dimension = fixed.attributes.get("dimension") or self.type.parameters.get(name, "none")
            if fixed.tag == "Property" and name in self.element.attributes:
                return units.read(self.element, name, dimension)
            return units.read(fixed, "defaultValue" if fixed.tag == "Property" else "value", dimension)
        if name in self.type.parameters:
            return units.read(self.element, name, self.type.parameters[name])
        if name == "q" and "gateKS" in self.system.types.lineage(self.element.kind):
            states = {each.element.id: each["relativeConductance"] for each in self.children["states"]}
            flows = [(each.element, each["rf"], each["rr"]) for each in self.children["transitions"]]
            return open_share(self.system, self.element, self.owner, states, flows, self["rateScale"])
        return None

    def _look_up(self, name: str) -> sp.Expr:
        if (value := self.find(name)) is None:
            raise Unusable(
                "the time t is used, which no rate may depend on" if name == "t" else f"{quoted(name)} is not known"
            )
        return value

    def _read(self, text: str) -> sp.Expr:
        return read_value(text, self._look_up)

    def _selected(self, selection: Selection) -> sp.Expr:
        values = [child[selection.name] for child in self.children.get(selection.children, ())]
        if selection.combine:
            return sp.Mul(*values) if selection.combine == "multiply" else sp.Add(*values)
        if len(values) != 1:
            raise self.element.refusal(f"it has {len(values)} of <{selection.children}>, and must have one")
        return values[0]

    def _by_cases(self, cases: Cases) -> sp.Expr:
        if not cases:
            raise Unusable("there is no Case")
        *earlier, (_, last) = sorted(cases, key=lambda case: case[0] is None)
        value = self._read(last)
        for condition, text in reversed(earlier):
            value = read_condition(condition or "1 .gt. 0", self._look_up)(self._read(text), value)
        return value

    def _state(self, name: str, state: State) -> sp.Expr:
        if (rate := state.rate) is None:
            return self._read(state.start)
        if not self.type.declaration and "tauUnscaled" in self.dynamics and self["tauUnscaled"] == 0:
            return self["inf"]

        def later(what: str, text: str) -> Callable[[], sp.Expr]:
            self.dynamics = {**self.dynamics, (key := f"the {what} of {name}"): text}
            return lambda: self[key]

        wish = self.owner if state.dimension == "concentration" else self.element.id if name == "q" else name
        return self.system.add_state(
            self.element, wish, self.owner, state.dimension, later("rate", rate), later("start", state.start)
        )
