"""Turns LLVM instructions into machine code, and loads that code so that it can be freed again.

numba never frees the code that it has loaded. A server meets ever new combinations of settings, so the ensembles'
kernels go to LLVM directly. They are compiled for the processor that numba has chosen.
"""

from collections.abc import Callable
from contextlib import closing
from functools import cache

from llvmlite import binding as llvm
from llvmlite import ir
from llvmlite.binding.newpassmanagers import NewPassManager
from numba.core.registry import cpu_target

from hhdma_core.compiler.values import F32, I32, I64, Memory, Value, bytes_of

KERNEL_TYPE = ir.FunctionType(ir.VoidType(), [I64] * 5)
_NAME = "kernel"
_REGISTERS_FOR_CONSTANTS = 8


def processor() -> tuple[str, str, str]:
    """Return LLVM's triple, and the processor's name and features. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES apply."""
    return cpu_target.target_context.codegen().magic_tuple()


def _reads_constants_nearby() -> bool:
    """Return whether kernels read their constants relative to their code, which must then be loaded beside them.

    LLVM's default for a JIT loads a 64-bit address before each constant, and that takes a tenth of a kernel's time.
    """
    return processor()[0].startswith("x86_64") and "linux" in processor()[0]


def _target_machine() -> llvm.TargetMachine:
    triple, name, features = processor()
    if _reads_constants_nearby():
        placement = {"reloc": "pic", "codemodel": "small"}
    else:
        placement = {"reloc": "static" if triple.startswith("x86") else "pic" if triple.startswith("p") else "default"}
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=3, jit=True, **placement)


def _instructions(emit: Callable[..., None]) -> str:
    module = ir.Module(_NAME)
    # llvmlite's memory manager reserves room for a table of library functions only if the code asks for one.
    module.add_named_metadata("llvm.module.flags", [I32(1), "RtLibUseGOT", I32(1)])
    function = ir.Function(module, KERNEL_TYPE, _NAME)
    function.attributes.add("nounwind")
    function.attributes.alignstack = 64  # Without this, LLVM spills vectors to the stack across cache lines.
    builder = ir.IRBuilder(function.append_basic_block())
    emit(*(Value(builder, each) for each in function.args))
    builder.ret_void()
    return str(module)


def compile_kernel(emit: Callable[..., None], as_assembly: bool = False) -> bytes:
    """Return the object code of a C function of five addresses, whose body `emit` writes."""
    text = _instructions(emit)
    # LLVM keeps every constant and type until its context is closed, so each compilation has a context of its own.
    with (
        closing(_target_machine()) as machine,
        closing(llvm.create_context()) as context,
        closing(llvm.parse_assembly(text, context)) as module,
    ):
        module.triple, module.data_layout = processor()[0], str(machine.target_data)
        module.verify()
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.slp_vectorization = options.loop_vectorization = options.loop_unrolling = False
        with closing(llvm.create_pass_builder(machine, options)) as passes:
            (manager := passes.getModulePassManager()).run(module, passes)
            # llvmlite's own `close` does nothing for this class, which would leak megabytes for each kernel.
            NewPassManager._dispose(manager)
            manager.detach()
        return machine.emit_assembly(module).encode() if as_assembly else machine.emit_object(module)


@cache
def _vector_registers() -> tuple[int, int]:
    """Return how many vector registers the processor has, and the bytes in each.

    A processor may be named without its features, so this looks at the registers that LLVM uses for a wide sum.
    """

    def emit(address: Value, *unused: Value) -> None:
        numbers = Memory(address, F32, 16)
        numbers[0] += numbers[1]

    if not processor()[0].startswith("x86"):
        return 32, 16
    assembly = compile_kernel(emit, as_assembly=True)
    return (32, 64) if b"%zmm" in assembly else (16, 32) if b"%ymm" in assembly else (16, 16)


def fitting_lanes(element: ir.Type, live_values: int) -> int:
    """Return the most lanes at which a loop can keep this many values in registers. That is a power of two.

    A wider loop has more independent chains of instructions, which hide each other's latency. A loop that is too wide
    spends its time moving values to the stack and back.
    """
    count, size = _vector_registers()
    vectors = max((count - _REGISTERS_FOR_CONSTANTS) // live_values, 1)
    return (size << (vectors.bit_length() - 1)) // bytes_of(element)


class LoadedKernel:
    """Object code that can be called at `address` for as long as this object lives."""

    def __init__(self, code: bytes) -> None:
        machine, empty = _target_machine(), llvm.parse_assembly("")
        empty.triple = processor()[0]
        self._engine = llvm.create_mcjit_compiler(empty, machine, use_lmm=_reads_constants_nearby() or None)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(_NAME)
