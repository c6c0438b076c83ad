"""The questions asked when a file can be read in several ways, and the record of the user's answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from hhdma_core.errors import BadValue, quoted


class UnreadableFile(BadValue):
    """The file is broken. The message gives the line, where there is one."""


class Unanswered(BadValue):
    """The file can be read only once the argument named by `key` is given, or is corrected.

    `options` maps that argument's possible values to descriptions. If the key is "roles", they are the possible roles
    of one `column`. `question` is the message without its closing "Give ...", which is advice for Python users.
    """

    def __init__(
        self, message: str, key: str = "", options: Mapping[Any, str] | None = None, column: int | None = None
    ) -> None:
        super().__init__(message, key)
        self.options, self.column, self.question = dict(options or {}), column, message.rpartition(" Give ")[0]


class AmbiguousFile(UserWarning):
    """The warning given when a file was read in the usual way but could be meant in another.

    It is also given for an argument that has no meaning for the file. The message names the argument that settles the
    matter. `warnings.simplefilter("error", AmbiguousFile)` turns the warning into an error.
    """


def listed(options: Mapping[Any, str]) -> str:
    """Return the first few options as text for a message."""
    shown = [f"{value!r} ({label})" if label != value else repr(value) for value, label in islice(options.items(), 6)]
    return ", ".join(shown) + (f" and so on, up to {list(options)[-1]!r}" if len(options) > 6 else "")


@dataclass
class Answers:
    """The user's answers, `given` by key, and the record of one reading of a file.

    `asked` holds the options of everything that can be chosen, for a form to show. `settled` holds what was chosen, and
    `used` the keys that the reading acted on. `notes` say what was left out of the result.

    While `may_assume` is true, an unanswered question that has a usual answer takes that answer, and is recorded in
    `doubts`. Otherwise it raises `Unanswered`.
    """

    given: Mapping[str, Any]
    may_assume: bool = False
    asked: dict[str, Mapping[Any, str]] = field(default_factory=dict)
    settled: dict[str, Any] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    cell_area: float | None = None  # A cell from a file knows its area in µm², so the user need not give it.

    def get(self, key: str) -> Any:
        """Return the answer for `key`, or None, and mark it as used."""
        self.used.add(key)
        return self.given.get(key)

    def peek(self, key: str) -> Any:
        """Return the answer for `key`, or None, without marking it as used."""
        return self.given.get(key)

    @property
    def unused(self) -> list[str]:
        return [key for key, value in self.given.items() if value is not None and key not in self.used]

    def offer(self, key: str, options: Mapping[Any, str], evident: Any) -> Any:
        """Return the `evident` option, unless the user has chosen another."""
        self.asked[key] = options
        self.settled[key] = evident if self.get(key) is None else self._checked(key, options)
        return self.settled[key]

    def choose(self, key: str, question: str, options: Mapping[Any, str], usual: Any = None) -> Any:
        """Return the key of `options` that the user chose, or the only one. Failing that, `assume` the `usual` one."""
        if len(options) > 1:
            self.asked.setdefault(key, options)
        if self.get(key) is not None:
            self.settled[key] = self._checked(key, options)
        elif len(options) == 1:
            self.settled[key] = next(iter(options))
        else:
            self.settled.pop(key, None)
            self.settled[key] = self.assume(
                Unanswered(f"{question} Give {key}: {listed(options)}.", key, options), usual
            )
        return self.settled[key]

    def assume(self, question: Unanswered, usual: Any) -> Any:
        """Return the `usual` answer and record a doubt, or raise the question if no answer may be assumed."""
        if usual is None or not self.may_assume:
            raise question
        if (doubt := f"{question} For now it is taken as {usual!r}.") not in self.doubts:
            self.doubts.append(doubt)
        return usual

    def _checked(self, key: str, options: Mapping[Any, str]) -> Any:
        """Return the option that the user's answer names, by its key or its label."""
        answer, is_switch = self.get(key), isinstance(next(iter(options), None), bool)
        if isinstance(answer, bool) == is_switch and getattr(answer, "ndim", 0) == 0:
            named = [value for value, label in options.items() if label.strip("'") == answer]
            if found := [value for value in options if value == answer] or named * (len(named) == 1):
                return found[0]
        raise Unanswered(f"{key} = {quoted(answer)} does not fit this file. Use {listed(options)}.", key, options)
