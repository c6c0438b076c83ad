"""What runs inside the scheduler's worker processes. Each has a context of its own to pass to the calls."""

import contextlib
import gc
import math
from collections.abc import Callable
from typing import Any

from hhdma_core.service.scheduling.tasks import Call
from hhdma_core.service.workers.allocator import trim_memory
from hhdma_core.support import effort

_context: object = None


def prepare(make_context: Callable[[], object], *examples: object) -> None:
    """Make this process's context. Unpickling the `examples` has already imported the modules that they need."""
    global _context
    _context = make_context()
    gc.freeze()


def run(call: Call, allowance: float, sharers: int, may_compile: bool = False) -> Any:
    compiling = contextlib.nullcontext() if may_compile else effort.without_compiling()
    try:
        with effort.allowance(allowance), effort.shared_by(sharers), compiling:
            return call.function(_context, *call.arguments)
    finally:
        if may_compile or allowance == math.inf:  # Such a task may have used hundreds of megabytes.
            trim_memory()
