"""Compiles an ensemble's kernels, and calls them by address.

The solvers' loops are compiled once and take a kernel's address, so a new model or
combination of extensions compiles only its own equations.
"""

import threading
import types as python_types
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from llvmlite import ir
from numba.core import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from hhdma_core.compiler.expressions import evaluate
from hhdma_core.compiler.jit import jit
from hhdma_core.compiler.kernel_cache import KernelCache
from hhdma_core.compiler.values import F64, I64, Memory, Value
from hhdma_core.ensemble.description import Ensemble

_KERNEL_SIGNATURE = types.void(*[types.int64] * 5)
_lock = threading.RLock()
_compiled: dict[str, Any] = {}


def _entry(a: int, b: int, c: int, d: int, e: int) -> None:
    _body(a, b, c, d, e)  # type: ignore[name-defined]  # noqa: F821  (supplied by build_kernel)


def build_kernel(name: str, emit: Callable[..., None], cached: bool = True) -> Any:
    """Compile a C function of five addresses, whose body `emit` writes. A copy cached on disk is used instead."""

    @intrinsic  # type: ignore[untyped-decorator]
    def body(typing_context: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Sequence[ir.Value]) -> None:
            # Without this alignment, LLVM spills vectors to the stack across cache lines.
            builder.function.attributes.alignstack = 64
            builder.function.attributes.add("noinline")
            emit(*(Value(builder, each) for each in arguments))

        return _KERNEL_SIGNATURE, generate

    function = python_types.FunctionType(_entry.__code__, {"_body": body, "__name__": __name__}, name)
    function.__qualname__ = name
    kernel: Any = CFunc(function, (_KERNEL_SIGNATURE.args, types.void), {}, {"error_model": "numpy"})
    if cached:
        kernel._cache = KernelCache(function)
    kernel.compile()
    return kernel


def kernel_address(name: str, ensemble: Ensemble, emit: Callable[..., None]) -> int:
    """The address of an ensemble's kernel, built on first use."""
    name = f"{name}_{ensemble.fingerprint}"
    if name not in _compiled:
        with _lock:
            if name not in _compiled:
                _compiled[name] = build_kernel(name, emit)
    return int(_compiled[name].address)


Formulas = tuple[Sequence[sp.Symbol], Sequence[sp.Symbol], Sequence[sp.Expr]]


def formula_address(name: str, ensemble: Ensemble, derive: Callable[[Ensemble], Formulas], width: int = 1) -> int:
    """Return the address of a kernel (constants, state, out) that evaluates some formulas.

    `derive` gives their constants' symbols, their state's symbols and the expressions. With a `width`, each entry of
    the state and of the output has that many lanes.
    """

    def emit(constants_at: Value, state_at: Value, out_at: Value, *unused: Value) -> None:
        constant_symbols, state_symbols, expressions = derive(ensemble)
        constants, state, out = Memory(constants_at, F64), Memory(state_at, F64, width), Memory(out_at, F64, width)
        known = {symbol: constants[index] for index, symbol in enumerate(constant_symbols)}
        known |= {symbol: state[index] for index, symbol in enumerate(state_symbols)}
        for index, value in enumerate(evaluate(expressions, known)):
            out[index] = value

    return kernel_address(name, ensemble, emit)


@intrinsic  # type: ignore[untyped-decorator]
def call_kernel(typing_context: Any, address: Any, arrays: Any) -> Any:
    """In compiled code: call the kernel at `address` on a tuple of up to five contiguous arrays."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Sequence[ir.Value]) -> None:
        addresses = [I64(0)] * 5
        for index, array_type in enumerate(arrays):
            array = context.make_array(array_type)(context, builder, builder.extract_value(arguments[1], index))
            addresses[index] = builder.ptrtoint(array.data, I64)
        function_type = ir.FunctionType(ir.VoidType(), [I64] * 5)
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), addresses)

    return types.void(types.int64, arrays), generate


@jit
def apply_formulas(address: int, constants: Any, state: Any, out: Any) -> None:
    """From Python: call a kernel made by `formula_address`."""
    call_kernel(address, (constants, state, out))


@jit
def map_formulas(address: int, constants: Any, states: Any, out: Any) -> None:
    """`apply_formulas` for each row of `states` and `out`."""
    for row in range(len(states)):
        call_kernel(address, (constants, states[row], out[row]))
