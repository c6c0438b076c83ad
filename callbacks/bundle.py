"""Joins our JavaScript modules into one script, so that a page needs one request for them and no build step."""

import os
import re
from graphlib import TopologicalSorter
from pathlib import Path

_IMPORT = re.compile(r'^import (\{[\w\s,]*\}) from "(\.[^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:const|class|function|async function) (\w+|\{[\w\s,]+\}))", re.MULTILINE)
_OTHER_FORM = re.compile(r"^(?:import|export)\b.*", re.MULTILINE)


def _beside(module: Path, name: str) -> Path:
    """Return the path of an import. `resolve` would ask the disk hundreds of times, and that would slow the start."""
    return Path(os.path.normpath(module.parent / name))


def bundle(entry: Path) -> str:
    """Return a script that runs `entry` and the modules that it imports, each in a scope of its own.

    The modules may use only `import { a, b } from` and `export const`, `class` or `function`, with no cycles.
    """
    texts, needs, pending = dict[Path, str](), dict[Path, list[Path]](), [entry.resolve()]
    while pending:
        if (path := pending.pop()) not in texts:
            texts[path] = path.read_text("utf-8")
            needs[path] = [_beside(path, name) for _, name in _IMPORT.findall(texts[path])]
            pending += needs[path]
    order = list(TopologicalSorter(needs).static_order())

    def scoped(path: Path) -> str:
        def imported(found: re.Match[str]) -> str:
            return f"const {found[1]} = module{order.index(_beside(path, found[2]))};"

        names = ", ".join(each.strip("{}, \n") for each in _EXPORT.findall(texts[path]))
        body = _EXPORT.sub("", _IMPORT.sub(imported, texts[path]))
        if other := _OTHER_FORM.search(body):
            raise ValueError(f"{path.name} cannot be bundled. Rewrite this line in a plainer form: {other[0]}")
        return f"// {path.name}\nconst module{order.index(path)} = (() => {{\n{body}return {{ {names} }};\n}})();\n"

    return "".join(map(scoped, order))
