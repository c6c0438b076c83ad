"""Makes glibc's allocator give freed memory back to the system. On other systems these functions do nothing."""

import contextlib
import ctypes
import sys


def return_freed_memory() -> None:
    """Call this once in a process. Otherwise glibc keeps freed arrays of up to 32 MB for each thread."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):
            mallopt, mmap_threshold, trim_threshold, arena_max = ctypes.CDLL(None).mallopt, -3, -1, -8
            mallopt(mmap_threshold, 2 * 2**20), mallopt(trim_threshold, 8 * 2**20), mallopt(arena_max, 4)


def trim_memory() -> None:
    """Give back the free gaps between the blocks that are still in use."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)
