"""Lists as Python, NumPy and MATLAB write them, turned into rows. Nothing is evaluated."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from hhdma_core.errors import quoted
from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.tables.units import canonical
from hhdma_core.files.text.dialect import COMMENT

_DIGITS = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_NUMBER = rf"[-+−]?(?:{_DIGITS}|(?:np\.|numpy\.)?(?:nan|NaN|inf|Inf)|None|null)(?![\w.+-])"
_TOKEN = re.compile(
    rf"""(?P<skip>[ \t\xa0,:=]++(?!dtype|shape)|[#%].*+|\.\.\.[ \t]*+\n|,?\s*+(?:dtype=[\w.'"<]++|shape=\([\d, ]*+\)))
    |(?:np\.|numpy\.)(?:float|u?int)\d*+\((?P<scalar>{_NUMBER})\)|(?P<number>{_NUMBER})
    |(?P<call>(?:np\.|numpy\.|torch\.)?(?:array|asarray|list|tensor)\()|(?P<open>[\[({{]|c\()|(?P<close>[\])}}]'?)
    |(?P<row>;)|(?P<line>\n)|\*[ ]*+(?:\w++\.)?(?P<unit>\w++)
    |(?P<word>[^\W\d][\w.-]*+|'[^'\n]*+'|"[^"\n\[]*+")|(?P<quote>")
    |(?P<other>\.\.\.|\S++|\s)""",
    re.VERBOSE,
)
# This matches the start of a list: a bracket with numbers after it, and at most a short name before it.
_BEGINS = re.compile(
    r"""\s*+(?:\{?[\w.'" -]{0,80}+[=:,;\t]\s*+"?)?(?:(?:[\w.]{0,20}(?:array|list|tensor)|c)?[\[({]\s*+)++"""
    r"""(?:\][\s,"]*+(?:[\w, =:]{0,80}"?\[|array\(\[|dtype|$)|(?:np\.\w{1,8}\()?[-+−]?\.?\d)"""
)
_R_INDEX = r"^\s*\[\d+\]"
_WRAPPED_WIDTH, _DEEPEST, _MOST_LISTS = 60, 20, 10**6


@dataclass
class _List:
    """A list whose closing bracket has not been reached yet.

    `rows` holds its numbers, split at semicolons. `breaks` has (line, count of numbers so far) for each line that ended
    without a comma. `inner` holds the rows of the lists nested in it.
    """

    label: str
    line: int
    is_call: bool = False
    rows: list[list[str]] = field(default_factory=lambda: [[]])
    breaks: list[tuple[int, int]] = field(default_factory=list)
    inner: list[tuple[int, str, list[str]]] = field(default_factory=list)


def without_prompts(lines: list[str]) -> list[str]:
    """Remove the prompts and indices that IPython and R print before a value."""
    if re.match(r"\s*\[1\] +[-\d]", lines[0][:50]):
        return [f"[{' '.join(re.sub(_R_INDEX, '', line) for line in lines)}]"]
    lines[0] = re.sub(r"^(Out\[\d+\]:|[\w.]{1,80} *<-)", "", lines[0])
    return lines


def _of_json(value: Any, name: str, notes: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    if isinstance(value, list) and not any(isinstance(each, list | dict) for each in value):
        yield 1, name, ["NaN" if each is None else str(each) for each in value]
    elif isinstance(value, list | dict):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _of_json(each, f"{name} {key}".strip(), notes)
    elif len(notes) < 8:
        notes.append(f"{quoted(name)} = {quoted(value)}")


def is_list(lines: list[str]) -> bool:
    if re.match(r'\s*+\{\s*+"[^\[]*+\[', "\n".join(line[:2000] for line in lines[:200])):
        return True
    filled = [line[:2000] for line in lines[:200] if line.strip() and not COMMENT.match(line)]
    return any(_BEGINS.match("\n".join(filled[k : k + 3])) for k in range(min(len(filled), 2)))


def _refusal(line: int, found: str) -> UnreadableFile:
    if found == "...":
        remedy = "The list was shortened for display. Paste what x.tolist() gives, or save it with numpy.save."
        return UnreadableFile(f"Line {line} has '...' in place of numbers. {remedy}")
    return UnreadableFile(f"Line {line}: {quoted(found)} does not belong in a list of numbers. Correct it.")


def _rows_of(closed: _List, longest_line: int) -> Iterator[tuple[int, str, list[str]]]:
    """Yield the rows of a finished list as (line, name, numbers).

    A line break ends a row in MATLAB, whereas NumPy only wraps a long row. They are told apart by the length of the
    lines, and by whether the list has a name.
    """
    rows = [row for row in closed.rows if row]
    if closed.inner:
        if rows:
            raise UnreadableFile(f"Line {closed.line} has both numbers and lists in one list. Give one or the other.")
        for k, (line, label, row) in enumerate(closed.inner):
            own = closed.label if len(closed.inner) == 1 else f"{closed.label} {k}" * bool(closed.label and label)
            yield line, label or own, row
        return
    if len(rows) == 1 and closed.breaks and (longest_line < _WRAPPED_WIDTH or closed.label):
        cuts = sorted({0, *(count for _, count in closed.breaks), len(rows[0])})
        rows = [rows[0][start:stop] for start, stop in pairwise(cuts)]
    if len(rows) > 1 and all(len(row) == 1 for row in rows):
        rows = [[row[0] for row in rows]]
    for row in rows or [[]]:
        yield closed.line, closed.label if len(rows) < 2 else "", row


def list_rows(lines: list[str], notes: list[str]) -> tuple[list[tuple[int, str, list[str]]], str]:
    """Return each innermost list's (line, name, numbers), and the unit that the lists are multiplied by, if any."""
    if lines[0].lstrip().startswith("{"):
        with contextlib.suppress(ValueError, RecursionError):
            return list(_of_json(json.loads("\n".join(lines)), "", notes)), ""
    has_title = not is_list(lines[:1]) and "[" not in lines[0] and "{" not in lines[0] and "(" not in lines[0]
    text, line = "\n".join(["" if has_title else lines[0], *lines[1:]]), 1
    stack, names, units, longest = [_List("", 1)], list[str](), set[str](), max(map(len, lines))
    opened = 0
    for token in _TOKEN.finditer(text):
        kind, top = token.lastgroup or "", stack[-1]
        found = token[kind]
        is_key = kind == "word" or (kind == "number" and (len(stack) == 1 or text.startswith(":", token.end())))
        if is_key and not top.rows[0]:
            names.append(found.strip("'\""))
        elif kind in ("number", "scalar") and not names:
            top.rows[-1].append(found.rpartition("py.")[2].removeprefix("np."))
        elif kind in ("open", "call") and len(stack) < _DEEPEST:
            if (opened := opened + 1) > _MOST_LISTS:
                raise UnreadableFile(f"The text has over {_MOST_LISTS:,} lists. Save the numbers with numpy.save.")
            stack.append(_List(" ".join(names), line, kind == "call"))
            names = []
        elif kind == "close" and len(stack) > 1 and not names:
            stack[-2].inner += _rows_of(stack.pop(), longest)
        elif kind == "row":
            top.rows.append([])
        elif kind == "line" and not (names and len(stack) == 1):
            if len(top.rows) > 1:
                top.rows.append([])
            elif not text[max(token.start() - 20, 0) : token.start()].rstrip().endswith(","):
                top.breaks.append((line, len(top.rows[0])))
        elif kind == "unit" and (unit := canonical(found)):
            units.add(unit)
        elif kind not in ("skip", "quote"):
            raise _refusal(line, names[0] if names else found)
        line += token[0].count("\n")
    if names:
        raise _refusal(line, names[0])
    if len(stack) > 1:
        raise UnreadableFile(f"The bracket on line {stack[-1].line} is not closed. Paste the whole list.")
    if len(units) > 1:
        raise UnreadableFile(f"The lists are in {' and '.join(sorted(units))}. Give them all in one unit.")
    return stack[0].inner, min(units, default="")
