"""Compiles an ensemble's kernels, and calls them by address.

The solvers' loops are compiled once and take a kernel's address, so a new model or
combination of extensions compiles only its own equations.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import sympy as sp
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from hhdma_core.compiler.expressions import evaluate_in_turn
from hhdma_core.compiler.jit import jit
from hhdma_core.compiler.kernel_cache import KernelFile
from hhdma_core.compiler.machine_code import KERNEL_TYPE, LoadedKernel, compile_kernel, fitting_lanes, processor
from hhdma_core.compiler.values import F64, I64, Memory, Value, loop
from hhdma_core.ensemble.description import Ensemble

_lock = threading.RLock()
_loaded: WeakKeyDictionary[Ensemble, dict[str, LoadedKernel]] = WeakKeyDictionary()


def kernel_address(name: str, ensemble: Ensemble, emit: Callable[..., None]) -> int:
    """Return the address of an ensemble's kernel, which is loaded or compiled on first use.

    The code is freed with the ensemble, so keep the ensemble, or its scenario, for as long as the address is in use.
    """
    if name not in (kernels := _loaded.setdefault(ensemble, {})):
        with _lock:
            if name not in kernels:
                file = KernelFile(f"{name}_{ensemble.fingerprint}", processor())
                if (code := file.read()) is None:
                    file.write(code := compile_kernel(emit))
                kernels[name] = LoadedKernel(code)
    return kernels[name].address


Formulas = tuple[Sequence[sp.Symbol], Sequence[sp.Symbol], Sequence[sp.Expr]]


class _Loads(Mapping[sp.Symbol, Value]):
    """The values of symbols that lie in order in some arrays. Each is loaded when it is looked up."""

    def __init__(self, *arrays: tuple[Sequence[sp.Symbol], Memory]) -> None:
        self._places = {symbol: (array, index) for symbols, array in arrays for index, symbol in enumerate(symbols)}

    def __getitem__(self, symbol: sp.Symbol) -> Value:
        array, index = self._places[symbol]
        return array[index]

    def __iter__(self) -> Iterator[sp.Symbol]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


def formula_address(name: str, ensemble: Ensemble, derive: Callable[[Ensemble], Formulas], width: int = 1) -> int:
    """Return the address of a kernel (constants, state, out) that evaluates some formulas.

    `derive` gives their constants' symbols, their state's symbols and the expressions. With a `width`, each entry of
    the state and of the output has that many lanes.
    """

    def emit(constants_at: Value, state_at: Value, out_at: Value, *unused: Value) -> None:
        constant_symbols, state_symbols, expressions = derive(ensemble)
        constants, lanes = Memory(constants_at, F64), min(width, fitting_lanes(F64, live_values=2))
        with loop(constants_at.like(width // lanes)) as strip:
            state, out = (Memory(each, F64, width).strip(strip * lanes, lanes) for each in (state_at, out_at))
            known = _Loads((constant_symbols, constants), (state_symbols, state))
            for index, value in enumerate(evaluate_in_turn(expressions, known)):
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
        builder.call(builder.inttoptr(arguments[0], KERNEL_TYPE.as_pointer()), addresses)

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
