"""Lessons for a test's own server."""

import json

from callbacks.pages import BUILT_IN_LESSONS


def lesson_text(link, moves=()):
    return f'title = "t"\nquestion = "q"\nmove = "m"\nanswer = "a"\nlink = "{link}"\nprepare = {json.dumps(moves)}\n'


def only_lesson(folder, link, moves=()):
    """Give a server the one lesson "own", by replacing each built-in one with a file that is no lesson."""
    (folder / "lessons").mkdir(parents=True)
    for path in BUILT_IN_LESSONS.glob("*.toml"):
        (folder / "lessons" / path.name).touch()
    (folder / "lessons" / "own.toml").write_text(lesson_text(link, moves))
