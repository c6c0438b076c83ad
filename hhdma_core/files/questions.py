"""What a file leaves open is asked, never guessed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hhdma_core.errors import BadValue, quoted


class UnreadableFile(BadValue):
    """The file is broken. The message gives the line, where there is one."""


class Unanswered(BadValue):
    """The file can be read once the argument named by `key` is given."""


@dataclass
class Answers:
    """The user's answers by key. `asked` collects the options of each question that arose, for a form to show."""

    given: Mapping[str, Any]
    asked: dict[str, Mapping[Any, str]] = field(default_factory=dict)

    def get(self, key: str) -> Any:
        return self.given.get(key)

    def choose(self, key: str, question: str, options: Mapping[Any, str]) -> Any:
        """The answer, one of the keys of `options`. With only one option there is nothing to ask."""
        answer = self.get(key)
        if len(options) > 1:
            self.asked[key] = options
        elif answer is None:
            return next(iter(options))
        if not isinstance(answer, bool | list | dict) and answer in options:
            return answer
        shown = [
            f"{value!r} ({label})" if label != value else repr(value) for value, label in list(options.items())[:6]
        ]
        listed = ", ".join(shown) + (f" and so on, up to {list(options)[-1]!r}" if len(options) > 6 else "")
        if answer is None:
            raise Unanswered(f"{question} Give {key}: {listed}.", key)
        raise Unanswered(f"{key} = {quoted(answer)} does not fit this file. Use {listed}.", key)
