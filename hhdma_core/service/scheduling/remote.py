"""What runs inside the scheduler's worker processes. Each has a context of its own to pass to the calls."""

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


def run(call: Call, allowance: float) -> Any:
    try:
        with effort.allowance(allowance):
            return call.function(_context, *call.arguments)
    finally:
        if allowance == math.inf:  # A long task may have used hundreds of megabytes.
            trim_memory()
