"""Progress reports for long calls."""

import sys
from collections.abc import Callable

Report = Callable[[int, int], None]


def reporter(progress: bool | Report, unit: str) -> Report:
    """Return a function of (done, total) that reports progress.

    A callable `progress` is returned as it is. True gives one line on standard error that rewrites itself, and False
    gives no output.
    """
    if callable(progress):
        return progress
    shown = -1

    def write(done: int, total: int) -> None:
        nonlocal shown
        if progress and (percent := 100 * done // total) != shown:
            shown = percent
            print(f"\r{done} of {total} {unit} ({percent}%)", end="\n" * (done == total), file=sys.stderr, flush=True)

    return write
