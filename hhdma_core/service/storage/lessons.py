"""Lessons: small TOML files, listed in the order of their names."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

from hhdma_core.errors import quoted

_KEYS = ("title", "question", "link", "move", "answer")


@dataclass(frozen=True)
class Lesson:
    """One lesson, whose `link` sets the controls. If its file cannot be used, only `name` and `problem` are set."""

    name: str
    title: str = ""
    question: str = ""
    link: str = ""
    move: str = ""
    answer: str = ""
    problem: str = ""

    @property
    def query(self) -> str:
        """The query string that opens the lesson. `link` may be a query string or a whole pasted address."""
        address, mark, rest = self.link.strip().partition("#")[0].partition("?")
        query = address + mark + rest if "=" in address else rest  # A pin's value has a "?" of its own.
        settings = dict(parse_qsl(query, keep_blank_values=True))
        return urlencode(settings | {"lesson": self.name}, safe=",")


def read_lesson(path: Path) -> Lesson:
    name = re.sub(r"[^\w-]+", "-", re.sub(r"^\d+-", "", path.stem))
    try:
        given = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        if wrong := [key for key in _KEYS if not isinstance(given.get(key), str)]:
            raise ValueError(f'it needs a line {wrong[0]} = "…"')
    except (OSError, ValueError) as error:
        cause = "it is not saved as UTF-8" if isinstance(error, UnicodeError) else getattr(error, "strerror", error)
        return Lesson(name, problem=f"The lesson {quoted(path.name)} cannot be read: {cause}.")
    return Lesson(name, **{key: given[key] for key in _KEYS})


def _by_number(path: Path) -> str:
    """Return a sort key that orders file names by their leading number, so that 10 comes after 9."""
    return re.sub(r"^\d+", lambda number: number[0].zfill(9), path.name)


def read_lessons(*folders: Path) -> list[Lesson]:
    """Read the lessons in these folders. A lesson replaces one of the same name from an earlier folder."""
    found = [read_lesson(path) for folder in folders for path in sorted(folder.glob("*.toml"), key=_by_number)]
    return list({lesson.name: lesson for lesson in found}.values())
