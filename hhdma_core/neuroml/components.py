"""Evaluates an element by its component type, in SI units, and registers the state variables that it meets."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

import sympy as sp

from hhdma_core.errors import quoted
from hhdma_core.models.functions import Branch, as_number
from hhdma_core.neuroml.documents import REMARKS, Element
from hhdma_core.neuroml.expressions import Context, Unusable, read_condition, read_value
from hhdma_core.neuroml.kinetic_schemes import open_share
from hhdma_core.neuroml.standard import Cases, Selection, State
from hhdma_core.neuroml.system import INPUT, System
from hhdma_core.neuroml.types import RESET
from hhdma_core.support.cancellation import raise_if_cancelled

# A variable that the standard holds at 0 falls at most at this rate, per second. That stops it at 0 without a jump.
_FASTEST_FALL = 50_000
# The standard's types have these variables too, which `standard.py` does without.
_INNER_NAMES = {"HHExpLinearRate": ("x",), "HHExpLinearVariable": ("a",), "gateKS": ("q", "occupancy", "rf0", "rr0")}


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
        raise_if_cancelled()
        self.system, self.element, self.outer, self.owner = system, element, outer, owner
        self.type, self._known = system.types.of(element), dict[str, sp.Expr | None]()
        self.dynamics = dict(self.type.dynamics or {})
        if not self.type.declaration:
            inner = _INNER_NAMES.get(element.kind, ())
            system.refuse_changes(element, [*self.dynamics, *inner], own=[*self.type.parameters])
        self.children: dict[str, list[Component]] = {name: [] for name in self.type.children}
        for child in (each for each in element.children if each.tag not in REMARKS):
            component, lineage = Component(system, child, self, owner), system.types.lineage(child.kind)
            fitting = [name for name, base in self.type.children.items() if base in lineage]
            if child.tag not in fitting and len(fitting) != 1:
                raise child.refusal(
                    f"this element has no place in a {element.kind}, and ignoring it could change the cell"
                )
            self.children[place := child.tag if child.tag in fitting else fitting[0]].append(component)
            if place in self.type.ignores:
                system.note(child, f"ignores this in a {element.kind}")

    def exposed(self, name: str) -> str:
        """Return the name of the variable that the component exposes under this name."""
        return str(self.dynamics.get(f"exposed {name}", name))

    def __getitem__(self, name: str) -> sp.Expr:
        """Return a value that this component exposes to the one that encloses it."""
        if (value := self._own(self.exposed(name))) is None:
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
            if value is not None:
                self.system.check_size(value)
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

    def _note(self, text: str) -> None:
        self.system.note(self.type.declaration or self.element, text)

    def parameter(self, name: str, dimension: str) -> sp.Expr:
        return self.system.units.read(self.element, name, dimension)

    def _constant(self, name: str) -> sp.Expr | None:
        """Return the value of a parameter or a constant. In jNeuroML these hide any variable of the same name."""
        fixed, read = self.type.fixed.get(name), self.system.units.read
        if not fixed:
            if name in self.type.parameters:
                return self.parameter(name, self.type.parameters[name])
            return None if name in self.type.derived else self.system.global_constant(name)
        dimension = fixed.attributes.get("dimension") or self.type.parameters.get(name, "none")
        value = read(fixed, "defaultValue" if fixed.tag == "Property" else "value", dimension)
        if name not in self.element.attributes or (given := read(self.element, name, dimension)) == value:
            return value
        if fixed.tag == "Property":
            self.system.note(self.element, f"ignores its {name}, and takes the Property's default")
            return value
        self.system.note(self.element, f"takes its {name} in place of the value that its type fixes")
        return given

    def _worked_out(self, name: str) -> sp.Expr | None:
        definition = self.dynamics.get(name, self.type.derived.get(name))
        if (constant := self._constant(name)) is not None:
            if definition is not None:
                self._note(f"takes the constant {name} in place of the variable of that name")
            return constant
        if isinstance(definition, State):
            return self.state(name, definition)
        if isinstance(definition, Selection):
            return self._selected(definition)
        if isinstance(definition, list):
            return self._by_cases(definition)
        if definition is not None:
            return read_value(definition, self._context)
        if name == "q" and "gateKS" in self.system.types.lineage(self.element.kind):
            return self._scheme()
        return None

    def _scheme(self) -> sp.Expr:
        states = {each.element.id: each["relativeConductance"] for each in self.children["states"]}
        flows = [(each.element, each["rf"], each["rr"]) for each in self.children["transitions"]]
        if self.children["q10Settings"] and "rateScale" not in self._known:
            self._note("ignores its Q10, which reaches a scheme only through a rate that uses rateScale")
        return open_share(self.system, self.element, self.owner, states, flows)

    def _look_up(self, name: str) -> sp.Expr:
        if (value := self.find(name)) is None:
            raise Unusable(
                "the time t is used, which no rate may depend on" if name == "t" else f"{quoted(name)} is not known"
            )
        return value

    def _check_guard(self, gap: sp.Expr, at: sp.Expr, elsewhere: sp.Expr) -> None:
        """Note a special value that holds at the very start, unless it only continues the formula beside it."""
        gap_now, special, usual = (as_number(self.system.made_safe(x), self.system.usual) for x in (gap, at, elsewhere))
        if abs(gap_now) < 1e-12 and at != 0 and abs(special - usual) > 0.02 * abs(special):
            found = f"{self.type.declaration}: its Case for one exact value is ignored"
            self.system.notes.append(f"{found}. The cell starts at that value, so jNeuroML's may start otherwise.")

    @property
    def _context(self) -> Context:
        return Context(self._look_up, self._note, self.system.is_steady, self._check_guard)

    def _selected(self, selection: Selection) -> sp.Expr:
        if selection.children in self.type.inputs and selection.combine == "add":
            return INPUT
        values = [child[selection.name] for child in self.children.get(selection.children, ())]
        if selection.combine:
            return sp.Mul(*values) if selection.combine == "multiply" else sp.Add(*values)
        if len(values) != 1:
            raise self.element.refusal(f"it has {len(values)} of <{selection.children}>, and must have one")
        return values[0]

    def _by_cases(self, cases: Cases) -> sp.Expr:
        """Return the value of the first case that holds, or 0 if none does. One without a condition always holds."""
        if not cases:
            raise Unusable("there is no Case")
        count = next((k for k, (condition, _) in enumerate(cases) if condition is None), len(cases))
        if count < len(cases) - 1:
            self._note("ignores every Case after one that has no condition")
        value = read_value(cases[count][1], self._context) if count < len(cases) else sp.S.Zero
        for condition, text in reversed(cases[:count]):
            value = read_condition(str(condition), self._context)(read_value(text, self._context), value)
            self.system.check_size(value)
        return value

    def formula(self, what: str, text: str) -> sp.Expr:
        """Return the value of a text in this component. `what` names it in a refusal."""
        self.dynamics[what] = text
        return self[what]

    def state(self, name: str, state: State) -> sp.Expr:
        if state.reset:
            raise state.reset.refusal(RESET)
        start = partial(self.formula, f"the start of {name}", state.start)
        if state.rate is None:
            return self.system.frozen(start())
        if not self.type.declaration and "tauUnscaled" in self.dynamics and self["tauUnscaled"] == 0:
            return self["inf"]

        def rate() -> sp.Expr:
            free = self.formula(f"the rate of {name}", str(state.rate))
            if not state.stays_positive:
                return free
            least = -_FASTEST_FALL * self[name]
            return Branch(free - least, free, least)

        wish = self.owner if state.dimension == "concentration" else self.element.id if name == "q" else name
        return self.system.add_state(self.element, wish, self.owner, state.dimension, rate, start)
