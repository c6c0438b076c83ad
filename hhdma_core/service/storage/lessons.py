"""Lessons: small TOML files, listed in the order of their names."""

import re
import tomllib
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

from hhdma_core.errors import quoted

_KEYS = ("title", "question", "link", "move", "answer")
_MOVE = re.compile(r"\w+=[^&=]*")


@dataclass(frozen=True)
class Lesson:
    """One lesson, whose `link` sets the controls. If its file cannot be used, only `name` and `problem` are set.

    `prepare` lists the moves that a class will make, in order, each as "key=value". `mistakes` describes the
    faults of the file that do not stop the lesson from opening.
    """

    name: str
    title: str = ""
    question: str = ""
    link: str = ""
    move: str = ""
    answer: str = ""
    problem: str = ""
    prepare: tuple[str, ...] = ()
    mistakes: tuple[str, ...] = ()

    @property
    def page(self) -> str:
        """The path of the lesson's page: "sweep" if the link has that path or sweeps a parameter, and otherwise ""."""
        path = self.link.strip().partition("#")[0].partition("?")[0]
        return "sweep" if path.rstrip("/").split("/")[-1] == "sweep" or "x" in dict(parse_qsl(self.query)) else ""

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
    near_misses = ((key, get_close_matches(key, ["prepare"], cutoff=0.7)) for key in given.keys() - {*_KEYS, "prepare"})
    mistakes = [f"The field {quoted(key)} is ignored. Did you mean prepare?" for key, close in near_misses if close]
    moves = given.get("prepare", [])
    if not isinstance(moves, list) or not all(isinstance(each, str) and _MOVE.fullmatch(each) for each in moves):
        mistakes.append(f'prepare = {quoted(moves)} is ignored. Write a list such as ["J=200", "beta0=0.3"].')
        moves = []
    return Lesson(name, **{key: given[key] for key in _KEYS}, prepare=tuple(moves), mistakes=tuple(mistakes))


@lru_cache(maxsize=256)
def _read_once(path: Path, *stamp: int) -> Lesson:
    return read_lesson(path)


def _read_if_changed(path: Path) -> Lesson:
    try:
        return _read_once(path, (facts := path.stat()).st_mtime_ns, facts.st_ctime_ns, facts.st_size)
    except OSError:
        return read_lesson(path)


def _by_number(path: Path) -> str:
    """Return a sort key that orders file names by their leading number, so that 10 comes after 9."""
    return re.sub(r"^\d+", lambda number: number[0].zfill(9), path.name)


def _read_folder(folder: Path) -> dict[str, list[Lesson]]:
    """Return the folder's lessons by name. Of files with one address the first counts, and the others are problems."""
    found, first_files = dict[str, list[Lesson]](), dict[str, str]()
    for path in sorted(folder.glob("*.toml"), key=_by_number):
        lesson = _read_if_changed(path)
        if (first := first_files.setdefault(lesson.name, path.name)) != path.name:
            clash = f"The lessons {quoted(first)} and {quoted(path.name)} have the same address, /lesson/{lesson.name}"
            lesson = Lesson(lesson.name, problem=f"{clash}. Only the first is used, so rename one of them.")
        found.setdefault(lesson.name, []).append(lesson)
    return found


def read_lessons(*folders: Path) -> list[Lesson]:
    """Read the lessons in these folders. A lesson replaces one of the same name from an earlier folder."""
    by_name = {name: lessons for folder in folders for name, lessons in _read_folder(folder).items()}
    return [lesson for lessons in by_name.values() for lesson in lessons]


def find_lesson(lessons: list[Lesson], name: str) -> Lesson:
    """Return the lesson at this address, or one whose `problem` says that there is none."""
    missing = Lesson(name, problem=f"There is no lesson “{name}”. Choose one under Lessons.")
    return next((each for each in lessons if each.name == name), missing)
