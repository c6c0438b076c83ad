"""LLVM scalars and vectors that are combined with Python's operators.

Arithmetic on a `Value` emits instructions instead of computing. Vectors are explicit, so
nothing rests on an auto-vectoriser: LLVM splits them to fit AVX-512, AVX2, SSE or NEON.
The only fast-math flag is `contract` (fused multiply-add), which keeps NaN and infinity.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils

F32, F64, I32, I64 = ir.FloatType(), ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_LATENCIES = {"fadd": 1, "fsub": 1, "fmul": 1, "fdiv": 3, "call": 5}


def shaped(element: ir.Type, width: int) -> ir.Type:
    return ir.VectorType(element, width) if width > 1 else element


def bytes_of(element: ir.Type) -> int:
    return 8 if element in (F64, I64) else 4


class Value:
    """A scalar or a vector in the function being built. Scalars and Python numbers broadcast.

    `depth` is the length of the longest chain of dependent arithmetic that leads to it, counted in multiplications.
    """

    def __init__(self, builder: ir.IRBuilder, raw: ir.Value, depth: int = 0) -> None:
        self.builder, self.raw, self.depth = builder, raw, depth
        is_vector = isinstance(raw.type, ir.VectorType)
        self.element = raw.type.element if is_vector else raw.type
        self.width: int = raw.type.count if is_vector else 1
        self.is_real = not isinstance(self.element, ir.IntType)

    def _emit(self, instruction: str, *arguments: Any, **options: Any) -> "Value":
        depth = max([self.depth, *(each.depth for each in arguments if isinstance(each, Value))])
        raw = getattr(self.builder, instruction)(*(v.raw if isinstance(v, Value) else v for v in arguments), **options)
        return Value(self.builder, raw, depth + _LATENCIES.get(instruction, 0))

    def like(self, other: "Value | float") -> "Value":
        """Return `other` with at least this value's width. A Python number also takes this value's type."""
        if not isinstance(other, Value):
            other = Value(self.builder, ir.Constant(self.element, float(other) if self.is_real else int(other)))
        return other.spread(self.width)

    def spread(self, width: int) -> "Value":
        if self.width >= width:
            return self
        if isinstance(self.raw, ir.Constant):
            return Value(self.builder, ir.Constant(shaped(self.element, width), [self.raw] * width))
        first = self._emit("insert_element", ir.Constant(shaped(self.element, width), None), self.raw, I32(0))
        return first.shuffle([0] * width)

    def shuffle(self, lanes: list[int]) -> "Value":
        return self._emit("shuffle_vector", self.raw, self.raw, ir.Constant(shaped(I32, len(lanes)), lanes))

    def _operands(self, other: "Value | float") -> tuple["Value", "Value"]:
        other = self.like(other)
        return self.spread(other.width), other

    def _arithmetic(self, name: str, other: "Value | float") -> "Value":
        if self.is_real:
            return self._emit("f" + name, *self._operands(other), flags=("contract",))
        return self._emit(name, *self._operands(other))

    def _compare(self, relation: str, other: "Value | float") -> "Value":
        return self._emit("fcmp_ordered" if self.is_real else "icmp_signed", relation, *self._operands(other))

    def __add__(self, other: "Value | float") -> "Value":
        return self._arithmetic("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._arithmetic("mul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self._arithmetic("div", other)

    def __mod__(self, other: "Value") -> "Value":
        """Return the remainder. Both operands must be integers that are not negative."""
        return self._emit("urem", *self._operands(other))

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Value":
        return self.like(other) / self

    def __neg__(self) -> "Value":
        return self._emit("fneg", self.raw, flags=("contract",))

    def __pow__(self, exponent: int) -> "Value":
        if exponent == 1:
            return self
        root = self ** (exponent // 2)
        return root * root * self if exponent % 2 else root * root

    def __lt__(self, other: "Value | float") -> "Value":
        return self._compare("<", other)

    def __gt__(self, other: "Value | float") -> "Value":
        return self._compare(">", other)

    def __ge__(self, other: "Value | float") -> "Value":
        return self._compare(">=", other)

    def __and__(self, other: "Value | int") -> "Value":
        return self._emit("and_", *self._operands(other))

    def __or__(self, other: "Value | int") -> "Value":
        return self._emit("or_", *self._operands(other))

    def __xor__(self, other: "Value | int") -> "Value":
        return self._emit("xor", *self._operands(other))

    def __lshift__(self, bits: int) -> "Value":
        return self._emit("shl", *self._operands(bits))

    def __rshift__(self, bits: int) -> "Value":
        """Shift right, filling with zeros."""
        return self._emit("lshr", *self._operands(bits))

    def signed_shift(self, bits: int) -> "Value":
        return self._emit("ashr", *self._operands(bits))

    def where(self, condition: "Value", otherwise: "Value | float") -> "Value":
        """Return this value in the lanes where `condition` holds, and `otherwise` in the rest."""
        return self._emit("select", condition.raw, *self.spread(condition.width)._operands(otherwise))

    def clip(self, low: float, high: float) -> "Value":
        """Return the value limited to the range from `low` to `high`. NaN passes through."""
        raised = self.like(low).where(self < low, self)
        return self.like(high).where(raised > high, raised)

    def any(self) -> "Value":
        """Whether a condition holds in some lane."""
        bits = self.builder.bitcast(self.raw, ir.IntType(self.width))
        return self._emit("icmp_unsigned", "!=", bits, bits.type(0))

    def larger(self, other: "Value") -> "Value":
        return other.where(other > self, self)

    def fold(self, combine: Callable[["Value", "Value"], "Value"]) -> "Value":
        """Combine all the lanes into one scalar. Their number must be a power of two."""
        if self.width == 2:
            return combine(*(self._emit("extract_element", self.raw, I32(lane)) for lane in range(2)))
        lanes = list(range(self.width))
        return combine(self.shuffle(lanes[: self.width // 2]), self.shuffle(lanes[self.width // 2 :])).fold(combine)

    def reinterpret(self, element: ir.Type) -> "Value":
        return self._emit("bitcast", self.raw, shaped(element, self.width))

    def to(self, element: ir.Type) -> "Value":
        """Return the value converted to a floating-point type."""
        if self.element == element:
            return self
        instruction = "sitofp" if not self.is_real else "fpext" if element == F64 else "fptrunc"
        return self._emit(instruction, self.raw, shaped(element, self.width))

    def call(self, name: str) -> "Value":
        """One of LLVM's one-argument maths functions, such as sqrt or fabs."""
        suffix = (f"v{self.width}" if self.width > 1 else "") + ("f32" if self.element == F32 else "f64")
        signature = ir.FunctionType(self.raw.type, [self.raw.type])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return self._emit("call", function, [self.raw])


def lane_numbers(builder: ir.IRBuilder, width: int) -> Value:
    """Return the float32 vector 0, 1, 2, …"""
    return Value(builder, ir.Constant(shaped(F32, width), list(map(float, range(width)))))


class Memory:
    """An array of scalars or vectors at an address. Its entries start `pitch` lanes apart, if that is given."""

    def __init__(self, address: Value, element: ir.Type, width: int = 1, pitch: int | None = None) -> None:
        self.address, self.builder = address, address.builder
        self.element, self.width, self.pitch = element, width, pitch or width
        self.base = self.builder.inttoptr(address.raw, shaped(element, self.pitch).as_pointer())

    def strip(self, first_lane: Value, width: int) -> "Memory":
        """Return the same array, with only `width` adjacent lanes of each entry."""
        return Memory(self.address + first_lane * bytes_of(self.element), self.element, width, self.pitch)

    def _pointer(self, index: Value | int) -> ir.Value:
        entry = self.builder.gep(self.base, [index.raw if isinstance(index, Value) else I64(index)], inbounds=True)
        return self.builder.bitcast(entry, shaped(self.element, self.width).as_pointer())

    def __getitem__(self, index: Value | int) -> Value:
        return Value(self.builder, self.builder.load(self._pointer(index), align=4))

    def __setitem__(self, index: Value | int, value: Value | float) -> None:
        if not isinstance(value, Value):
            value = Value(self.builder, ir.Constant(self.element, value))
        self.builder.store(value.spread(self.width).raw, self._pointer(index), align=4)


class Local:
    """A variable that loops and branches may change."""

    def __init__(self, initial: Value) -> None:
        self.builder = initial.builder
        self.slot, self.depth = cgutils.alloca_once(self.builder, initial.raw.type), initial.depth
        self.value = initial

    @property
    def value(self) -> Value:
        return Value(self.builder, self.builder.load(self.slot), self.depth)

    @value.setter
    def value(self, value: Value) -> None:
        self.builder.store(value.raw, self.slot)


@contextmanager
def loop(count: Value) -> Iterator[Value]:
    """Emit the body once, to run for each index below `count`."""
    with cgutils.for_range(count.builder, count.raw) as running:
        yield Value(count.builder, running.index)


@contextmanager
def when(condition: Value, likely: bool | None = None) -> Iterator[None]:
    with condition.builder.if_then(condition.raw, likely=likely):
        yield
