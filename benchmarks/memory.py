"""The memory of a server's processes."""

import contextlib
import threading

import psutil
from harness import Server


def megabytes(server: Server) -> float:
    """The summed PSS, in which a page that several processes share counts once. Other systems than Linux give RSS."""
    total = 0
    for process in [psutil.Process(server.process.pid), *server.children()]:
        with contextlib.suppress(psutil.NoSuchProcess):
            found = process.memory_full_info() if psutil.LINUX else process.memory_info()
            total += getattr(found, "pss", found.rss)
    return total / 2**20


def peak_megabytes(server: Server, over: threading.Event) -> float:
    peak = megabytes(server)
    while not over.wait(1):
        peak = max(peak, megabytes(server))
    return peak
