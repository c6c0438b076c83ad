"""The spike trains in a table, and the choice among them."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.questions import Answers, Unanswered, UnreadableFile, listed
from hhdma_core.files.tables import units
from hhdma_core.files.tables.arrangement import padded_length
from hhdma_core.files.tables.columns import are_trailing
from hhdma_core.files.tables.precision import doubt_precision
from hhdma_core.files.tables.table import EVENTS
from hhdma_core.parameters import Parameter
from hhdma_core.support.arrays import Floats, Ints

ALL = "all"
_MOST_OFFERED = 5000
_PADDING = Parameter("padding", "", "", None, low=-1e300, high=1e300)


@dataclass(frozen=True, eq=False)
class Trains:
    """The spikes of `count` trains: their `times`, in the file's unit, and in `owners` the index of each one's train.

    Given a train's index, `name` returns the parts of its name, `label` the text shown for it, and `header` the header
    of its times. `lines` holds each spike's line in the file, and is set only if the data has blank rows or comments.
    `aside` and `float_bytes` are the table's.
    """

    times: Floats
    owners: Ints
    count: int
    name: Callable[[int], tuple[str, ...]]
    label: Callable[[int], str]
    header: Callable[[int], str]
    lines: Ints | None = None
    may_be_padded: bool = False
    aside: dict[str, str] = field(default_factory=dict)
    float_bytes: int = 8

    def _kind(self, index: int) -> str:
        """Return what a train is if it is not a neuron's, and otherwise ""."""
        return self.aside.get(" ".join(self.name(index)), "") if self.aside else ""

    def choose(self, answers: Answers) -> list[int]:
        """Return the indices of the trains that the answer `train` selects.

        The answer is an index, a name, a tuple of a name's parts, a list of those, or "all".
        """
        options: dict[Any, str] = {
            k: f"{self.label(k)}, {kind}" if (kind := self._kind(k)) else self.label(k)
            for k in range(min(self.count, _MOST_OFFERED))
        }
        if self.count > 1:
            answers.asked["train"], answers.asked["pooled"] = options | {ALL: "All, pooled"}, options
        options.setdefault(self.count - 1, self.label(self.count - 1))
        advice = (
            f"{listed(options)}; or a name, such as {' '.join(self.name(0))!r}" if self.name(0) else listed(options)
        )
        if (wanted := answers.get("train")) is None and self.count > 1:
            raise Unanswered(f"The file holds {self.count:,} spike trains. Give train: {advice}.", "train", options)
        is_several = isinstance(wanted, list | set | range) or (isinstance(wanted, np.ndarray) and wanted.ndim == 1)
        wanted = [*wanted] if is_several else [0 if wanted is None else wanted]
        chosen = set[int]()
        for each in [*wanted, *(answers.get("pooled") or ())] or [[]]:
            if len(found := self._places(each)) > 1 and each != ALL:
                places = " and ".join(map(str, found[:3]))
                raise Unanswered(
                    f"Several trains are named {quoted(each)}. Choose one by its position: {places}.", "train", options
                )
            if not found:
                raise Unanswered(f"train = {quoted(each)} does not fit this file. Use {advice}.", "train", options)
            chosen.update(found)
        for k in sorted(k for k in chosen if self._kind(k) not in ("", EVENTS))[:1]:
            answers.doubts.append(
                f"The train {self.label(k)} is {self._kind(k)}. Choose another for a neuron's spikes."
            )
        if len(chosen) < self.count:
            answers.notes.append(f"the other {self.count - len(chosen):,} train(s)")
        return sorted(chosen)

    def _places(self, wanted: Any) -> list[int]:
        if isinstance(wanted, numbers.Real) and not isinstance(wanted, bool):
            return [int(wanted)] if 0 <= float(wanted) < self.count and not float(wanted) % 1 else []  # type: ignore[call-overload]
        if isinstance(wanted, tuple):
            parts = tuple(f"{each:.15g}" if isinstance(each, numbers.Real) else str(each) for each in wanted)
            return [k for k in range(self.count) if self.name(k) == parts]
        if not isinstance(wanted, str):
            return []
        named = [k for k in range(self.count) if wanted in (" ".join(self.name(k)), self.label(k).replace("'", ""))]
        if named or wanted != ALL:
            return named
        return [k for k in range(self.count) if not self._kind(k)] or list(range(self.count))

    def _unpadded(self, spikes: Ints, answers: Answers) -> Floats:
        """Return these spikes' times without the number with which a rectangular table fills up its shorter trains."""
        if not self.may_be_padded and answers.peek("padding") is None:
            return self.times[spikes]
        spikes = spikes[np.argsort(self.owners[spikes], kind="stable")]
        times, owners, filler = self.times[spikes], self.owners[spikes], answers.get("padding")
        ends = np.flatnonzero((np.diff(owners, append=-1) != 0) & (times <= 0))[:100].tolist()
        for train in (times[np.searchsorted(owners, owners[end]) : end + 1] for end in ends):
            if padded_length(train) < len(train):
                options = answers.asked["padding"] = {float(train[-1]): "it is padding", "none": "those are spikes"}
                if filler is None:
                    answers.choose("padding", f"A train ends in {train[-1]:g}, after later times.", options)
        if filler is None or (isinstance(filler, str) and filler == "none"):
            return times
        return times[~are_trailing(owners, times != _PADDING.given(filler))]

    def milliseconds(self, chosen: list[int], rate: float | None, answers: Answers) -> Floats:
        """Return the chosen trains' spikes, pooled and sorted, in ms. Each train is converted from its own unit."""
        by_header: dict[str, list[int]] = {}
        for k in chosen:
            by_header.setdefault(self.header(k), []).append(k)
        parts = []
        for header, places in by_header.items():
            times = self._unpadded(np.flatnonzero(np.isin(self.owners, places)), answers)
            if len(times) > 10 * len(places) and np.isin(times, (0, 1)).all():
                raise UnreadableFile(
                    "The values are all 0 or 1, as in a binned raster. Give the spikes' times or sample numbers."
                )
            parts.append(units.in_milliseconds(times, header, answers, "unit", rate))
            doubt_precision(times, parts[-1], self.float_bytes, answers)
        return np.sort(np.concatenate(parts))
