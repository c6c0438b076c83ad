"""LEMS expressions as SymPy ones. The text is only parsed: its syntax tree is never compiled or run."""

import ast
import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy as sp

from hhdma_core.errors import quoted
from hhdma_core.models.functions import Branch
from hhdma_core.neuroml.units import NUMBER

# A condition is a function of (value if true, value if false) that returns the piecewise expression.
Condition = Callable[[sp.Expr, sp.Expr], sp.Expr]

_WORDS = {
    "gt": ">", "geq": ">=", "ge": ">=", "lt": "<", "leq": "<=", "le": "<=", "eq": "==", "neq": "!=", "ne": "!=",
    "and": "and", "or": "or",
}  # fmt: skip
_WORD = rf"\.(?:{'|'.join(_WORDS)})\."
_TOKEN = re.compile(rf"\s*({_WORD}|\d+(?={_WORD})|{NUMBER}|[A-Za-z_]\w*|[-+*/^()])", re.ASCII)
_FUNCTIONS: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    **{name: getattr(sp, name) for name in ("exp", "log", "ln", "sqrt", "sin", "cos", "sinh", "cosh", "tanh")},
    "tan": lambda x: sp.sin(x) / sp.cos(x),
    "abs": lambda x: Branch(x, x, -x),
    "H": lambda x: Branch(x, 1, 0),
}
_OF_CONSTANTS = {"ceil": sp.ceiling, "floor": sp.floor, "factorial": lambda x: sp.gamma(sp.Float(x) + 1)}
_ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_RELATIONS = {
    ast.Gt: operator.gt, ast.GtE: operator.ge, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}  # fmt: skip


class Unusable(Exception):
    """An expression cannot be used. The message says why, and the caller adds where it is in the file."""


class _Reader:
    """Parses one expression. Names and numbers become placeholders, so Python's parser sees no text from the file."""

    def __init__(self, text: str, look_up: Callable[[str], sp.Expr]) -> None:
        self.look_up, self.fault = look_up, Unusable(f"{quoted(text, 80)} is not an expression that LEMS allows")
        self.tokens = _TOKEN.findall(text)
        if "".join(self.tokens) != "".join(text.split()) or "**" in "".join(self.tokens):
            raise self.fault
        words = [
            {"^": "**"}.get(token, token)
            if token in "-+*/^()"
            else _WORDS[token[1:-1]]
            if re.fullmatch(_WORD, token)
            else f"t{place}"
            for place, token in enumerate(self.tokens)
        ]
        try:
            self.tree = ast.parse(" ".join(words), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self.fault from None

    def _token(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Name):
            raise self.fault
        token: str = self.tokens[int(node.id[1:])]
        return token

    def value(self, node: ast.expr) -> sp.Expr:
        if isinstance(node, ast.UnaryOp):
            return -self.value(node.operand) if isinstance(node.op, ast.USub) else self.value(node.operand)
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            return _ARITHMETIC[type(node.op)](self.value(node.left), self.value(node.right))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            return power(self.value(node.left), self.value(node.right))
        if isinstance(node, ast.Call) and len(node.args) == 1:
            return _call(self._token(node.func), self.value(node.args[0]))
        token = self._token(node)
        return sp.Rational(token) if re.fullmatch(NUMBER, token) else self.look_up(token)

    def condition(self, node: ast.expr) -> Condition:
        if isinstance(node, ast.BoolOp):
            parts = [self.condition(each) for each in node.values]
            if isinstance(node.op, ast.And):
                return lambda a, b: reduce(lambda so_far, part: part(so_far, b), parts, a)
            return lambda a, b: reduce(lambda so_far, part: part(a, so_far), parts, b)
        if not isinstance(node, ast.Compare) or len(node.ops) > 1:
            raise self.fault
        gap, relation = self.value(node.left) - self.value(node.comparators[0]), _RELATIONS[type(node.ops[0])]
        if gap.is_number or relation in (operator.eq, operator.ne):
            # A changing quantity equals another only for an instant. Such a test guards a 0/0, so the two are taken to
            # differ.
            holds = relation(float(gap) if gap.is_number and gap.is_real else 1, 0)
            return lambda a, b: a if holds else b
        return lambda a, b: Branch(gap if relation(1, 0) else -gap, a, b)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Return base**exponent, in floating point where an exact power of two numbers could have too many digits."""
    if base.is_number and exponent.is_number and not (exponent.is_Integer and abs(exponent) <= 12):
        return sp.Float(base.evalf()) ** exponent.evalf() if base.is_real else sp.nan
    if exponent.is_number and exponent.is_real and abs(exponent) > 100:
        raise Unusable(f"a power of {float(exponent):g} is too high")
    return base**exponent


def _call(name: str, argument: sp.Expr) -> sp.Expr:
    if name in _FUNCTIONS:
        return _FUNCTIONS[name](argument)
    if name in _OF_CONSTANTS and argument.is_number:
        return _OF_CONSTANTS[name](argument)
    raise Unusable(f"{quoted(name)} is not a smooth function that is known. Use {', '.join(_FUNCTIONS)}")


def read_value(text: str, look_up: Callable[[str], Any]) -> sp.Expr:
    reader = _Reader(text, look_up)
    return reader.value(reader.tree)


def read_condition(text: str, look_up: Callable[[str], Any]) -> Condition:
    reader = _Reader(text, look_up)
    return reader.condition(reader.tree)
