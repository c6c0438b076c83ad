"""Currents into a whole cell, in pA or nA. The equations need a current for each area of membrane."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhdma_core.errors import BadValue
from hhdma_core.support.quantities import in_unit

_TEXT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?([pn])a", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CellCurrent:
    """A current, or an array of them, that waits for the cell's area. It is not a number, so it cannot be misused."""

    picoamperes: Any

    def __repr__(self) -> str:
        if not np.ndim(self.picoamperes):
            return f"'{self.picoamperes!r} pA'"
        return f"<{len(self.picoamperes)} currents in pA, {hashlib.sha256(self.picoamperes).hexdigest()[:12]}>"

    def density(self, area: float | None, key: str) -> Any:
        """Return the current in µA/cm² for an `area` in µm². Without an area, raise a `BadValue` that names `key`."""
        if area is None:
            found = f"{key} = {self!r} has units that do not fit, because this model has no area of its own"
            raise BadValue(f"{found}. Give it in µA/cm²: divide a current by the membrane's area.", key)
        return 100 * self.picoamperes / area


def cell_current(value: Any) -> CellCurrent | None:
    """Return the value as a `CellCurrent` if it has the units of a current or is a text such as "0.2 nA"."""
    if isinstance(value, CellCurrent):
        return value
    if isinstance(value, str):
        found = _TEXT.fullmatch(value.strip().replace("\N{MINUS SIGN}", "-"))
        return CellCurrent(float(found[1]) * (1000 if found[2] in "nN" else 1)) if found else None
    try:
        converted = in_unit(value, "pA", "")
    except BadValue:
        return None
    if converted is value or (
        isinstance(converted, list) and all(a is b for a, b in zip(converted, value, strict=True))
    ):
        return None
    return CellCurrent(np.array(converted, dtype=float) if np.ndim(converted) else converted)
