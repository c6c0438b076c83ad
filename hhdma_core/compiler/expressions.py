"""Turns SymPy expressions into instructions."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, reduce

import sympy as sp
from sympy.utilities.iterables import sift

from hhdma_core.compiler.values import F32, Local, Value, when
from hhdma_core.compiler.vector_math import exp2, horner, log
from hhdma_core.errors import BadValue
from hhdma_core.models.functions import Branch, Linoid, sigmoid

# Each squaring doubles the relative error, so only small powers of a shared exponential are taken.
_MAX_POWER = 10
_SERIES_RADIUS = 0.5
_LLVM_FUNCTIONS = {sp.log: "log", sp.sin: "sin", sp.cos: "cos"}
_HYPERBOLIC: dict[sp.FunctionClass, Callable[[sp.Expr], sp.Expr]] = {
    sp.tanh: lambda x: 2 * sigmoid(2 * x) - 1,
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.sinh: lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
}


def evaluate(expressions: Sequence[sp.Expr], known: Mapping[sp.Symbol, Value]) -> list[Value]:
    """Emit the expressions, given the values of their symbols. What they share is emitted once."""
    prepared = _by_exponentials(expressions)
    return list(map(_Emitter(known, _exponent_slopes([*prepared, *known])).emit, prepared))


def evaluate_in_turn(expressions: Sequence[sp.Expr], known: Mapping[sp.Symbol, Value]) -> Iterator[Value]:
    """Like `evaluate`, for many expressions, each of which the caller stores before it asks for the next.

    The slow functions are started first, and `known` is read no sooner than needed, so that few registers are in use.
    """
    prepared = _by_exponentials(expressions)
    emitter, parts = _Emitter(known, _exponent_slopes(prepared)), _parts(prepared)
    for kind in (sp.exp | sigmoid, Linoid):
        for part in sorted((each for each in parts if isinstance(each, kind)), key=sp.default_sort_key):
            emitter.emit(part)
    return map(emitter.emit, prepared)


def basic_exponentials(expressions: Sequence[sp.Expr], symbol: sp.Symbol) -> list[sp.Expr]:
    """Return the few exp(a·symbol) whose powers give the expressions' other exponentials of that symbol.

    A caller can compute them once, and pass them to `evaluate` among the known values.
    """
    bases: list[sp.Expr] = []
    for other, slope in _exponent_slopes(_by_exponentials(expressions)):
        if other == symbol and not any(_whole_power(slope, base) for base in bases):
            bases.append(slope)
    return [sp.exp(base * symbol) for base in bases]


def linoids_of(expressions: Sequence[sp.Expr], symbols: set[sp.Symbol]) -> list[sp.Expr]:
    """Return the expressions' linoids that depend on these symbols alone.

    Each is emitted with a branch, so LLVM cannot merge the copies from two calls of `evaluate`. A caller can compute
    them once, and pass them among the known values.
    """
    found = (part for part in _parts(_by_exponentials(expressions)) if isinstance(part, Linoid))
    return sorted((each for each in found if each.free_symbols <= symbols), key=str)


def _whole_power(slope: sp.Expr, base: sp.Expr) -> int:
    power = float(slope / base)
    return int(power) if power.is_integer() and 1 <= abs(power) <= _MAX_POWER else 0


def _parts(expressions: Sequence[sp.Expr]) -> set[sp.Expr]:
    """Every subexpression, visited once. SymPy's own searches visit a shared one as often as it is used."""
    seen, waiting = set(), list(expressions)
    while waiting:
        if (part := waiting.pop()) not in seen:
            seen.add(part)
            waiting += part.args
    return seen


def _by_exponentials(expressions: Sequence[sp.Expr]) -> list[sp.Expr]:
    @cache
    def rewritten(part: sp.Expr) -> sp.Expr:
        arguments = tuple(map(rewritten, part.args))
        if part.func in _HYPERBOLIC:
            return _HYPERBOLIC[part.func](*arguments)
        return part if arguments == part.args else part.func(*arguments)

    return [rewritten(sp.sympify(each, strict=True)) for each in expressions]


def _as_line(exponent: sp.Expr) -> tuple[sp.Symbol, sp.Expr, float] | None:
    """(x, a, b) if the exponent is a·x + b with plain numbers, and b is small enough to factor out."""
    offset, rest = exponent.as_coeff_Add()
    slope, symbol = rest.as_coeff_Mul()
    return (symbol, slope, float(offset)) if symbol.is_Symbol and abs(offset) < 20 else None


def _exponent_slopes(expressions: Sequence[sp.Expr]) -> list[tuple[sp.Symbol, sp.Expr]]:
    calls = (part for part in _parts(expressions) if isinstance(part, sp.exp | sigmoid | Linoid))
    lines = (_as_line(call.args[0] if call.func == sp.exp else -call.args[-1]) for call in calls)
    return sorted({line[:2] for line in lines if line}, key=lambda pair: (abs(float(pair[1])), str(pair)))


@cache
def _linoid_closed_form(order: int) -> tuple[list[float], list[float]]:
    """Polynomials P and Q in q = 1/(1 − exp(−x)) such that the derivative is x·P(q) + Q(q)."""
    q = sp.Symbol("q")
    with_x, without_x = q, sp.Integer(0)
    for _ in range(order):
        with_x, without_x = with_x.diff(q) * (q - q**2), with_x + without_x.diff(q) * (q - q**2)
    first, second = ([float(c) for c in reversed(sp.Poly(each, q).all_coeffs())] for each in (with_x, without_x))
    return first, second


def _factors_apart(factor: sp.Expr) -> tuple[sp.Expr, ...]:
    """Split a factor whose parts are better multiplied with other factors first.

    With x³ as x and x², another factor is multiplied by x while x² is worked out. With exp(a·x + b) as exp(a·x) and a
    number, that number joins the other numbers.
    """
    if factor.func == sp.exp and (line := _as_line(factor.args[0])) and line[2]:
        return sp.exp(line[1] * line[0]), sp.Float(math.exp(line[2]))
    base, exponent = factor.as_base_exp()
    return (base, base ** (exponent - 1)) if factor.is_Pow and exponent.is_odd and exponent > 1 else (factor,)


def _product(factors: list[Value]) -> Value:
    """Multiply the scalars first, and then always the two factors that are ready soonest. That keeps chains short."""
    while len(factors) > 1:
        first, second, *rest = sorted(factors, key=lambda value: (value.width, value.depth))
        factors = [first * second, *rest]
    return factors[0]


class _Emitter:
    def __init__(self, known: Mapping[sp.Symbol, Value], slopes: list[tuple[sp.Symbol, sp.Expr]]) -> None:
        self.done: dict[sp.Expr, Value] = {}
        self.known, self.slopes = known, slopes
        sample = next(iter(known.values()))
        self.scalar = Value(sample.builder, sample.element(0.0))

    def emit(self, expression: sp.Expr) -> Value:
        if expression not in self.done:
            self.done[expression] = self.known[expression] if expression in self.known else self._emit_new(expression)
        return self.done[expression]

    def _emit_new(self, expression: sp.Expr) -> Value:
        if expression.is_number:
            return self.scalar.like(float(expression))
        if expression.is_Add:
            # Scalars come first, so that they fold together outside any loop. Products come last, so that they fuse,
            # and in the order in which they are ready.
            terms = sorted(
                expression.args, key=lambda term: (self.emit(term).width, term.is_Mul, self.emit(term).depth)
            )
            return reduce(operator.add, map(self.emit, terms))
        if expression.is_Mul:
            return self._multiplied([part for factor in expression.args for part in _factors_apart(factor)])
        if expression.is_Pow:
            return self._power(*expression.args)
        if expression.func == sp.exp:
            return self._exp(expression.args[0])
        if expression.func == sigmoid:
            return 1 / (1 + self._exp(-expression.args[0]))
        if expression.func == Linoid:
            return self._linoid(int(expression.args[0]), expression.args[1])
        if expression.func == Branch:
            x, a, b = map(self.emit, expression.args)
            return a.where(x.spread(max(a.width, b.width)) > 0, b)
        if expression.func == sp.log and (x := self.emit(expression.args[0])).element == F32 and x.width > 1:
            return log(x).where(x > 0, math.nan)
        if expression.func in _LLVM_FUNCTIONS:
            return self.emit(expression.args[0]).call(_LLVM_FUNCTIONS[expression.func])
        raise BadValue(f"The model uses {expression.func}, which cannot be compiled.", "model")

    def _is_scalar(self, expression: sp.Expr) -> bool:
        return self.emit(expression).width == 1

    def _scales_for_free(self, expression: sp.Expr) -> bool:
        """Return whether a scalar factor on the expression would cost no further instruction on vectors."""
        if self._is_scalar(expression):
            return True
        if expression.is_Mul:
            return any(self._scales_for_free(part) for factor in expression.args for part in _factors_apart(factor))
        if not expression.is_Add:
            return False
        # Beside a scalar term, the addition of a plain term becomes a fused multiply-add.
        has_scalar = any(map(self._is_scalar, expression.args))
        return all(self._scales_for_free(term) or (has_scalar and not term.is_Mul) for term in expression.args)

    def _multiplied(self, factors: list[sp.Expr]) -> Value:
        """Emit a product. Its scalars are taken into a sum if that is free: g·(v − E) becomes g·v − g·E."""
        scalars, vectors = sift(factors, self._is_scalar, binary=True)
        if scalars and (sums := [each for each in vectors if each.is_Add and self._scales_for_free(each)]):
            vectors.remove(sums[0])
            factors = [*vectors, sp.Add(*(sp.Mul(*scalars, term) for term in sums[0].args))]
        return _product([*map(self.emit, factors)])

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Value:
        if exponent.is_Integer:
            return self.emit(base) ** int(exponent) if exponent > 0 else 1 / self.emit(base**-exponent)
        if exponent == sp.S.Half:
            return self.emit(base).call("sqrt")
        return self._exp(exponent * sp.log(base))

    def _exp(self, exponent: sp.Expr) -> Value:
        """Emit an exponential, as a power of a shared one if possible: exp(−v/10) is exp(−v/80) to the eighth."""
        if line := _as_line(exponent):
            symbol, slope, offset = line
            for other, base in self.slopes:
                if other == symbol and (power := _whole_power(slope, base)):
                    shared = self._plain_exp(base * symbol)
                    return (shared if power > 0 else 1 / shared) ** abs(power) * math.exp(offset)
        return self._plain_exp(exponent)

    def _plain_exp(self, exponent: sp.Expr) -> Value:
        key = sp.exp(exponent, evaluate=False)
        if key not in self.done:
            self.done[key] = self.known[key] if key in self.known else exp2(self.emit(exponent / math.log(2)))
        return self.done[key]

    def _linoid(self, order: int, argument: sp.Expr) -> Value:
        x = self.emit(argument)
        gap = 1 - self._exp(-argument)
        with_x, without_x = _linoid_closed_form(order)
        far = x * horner(1 / gap, with_x) + horner(1 / gap, without_x) if order else x / gap
        is_near, chosen = x.call("fabs") < _SERIES_RADIUS, Local(far)
        with when(is_near.any(), likely=False):
            chosen.value = _linoid_series(order, x).where(is_near, far)
        return chosen.value


def _linoid_series(order: int, x: Value) -> Value:
    """Emit a derivative of x/(1 − exp(−x)) from its series, which is x/2 plus even terms with Bernoulli numbers."""
    powers = range(order + order % 2, 5 if x.element == F32 else 19, 2)
    series = horner(x * x, [float(sp.bernoulli(k) / sp.factorial(k - order)) for k in powers])
    if order % 2:
        series = series * x
    return series + (0.5 if order else x * 0.5) if order < 2 else series
