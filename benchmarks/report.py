"""Timing and printing."""

import time
from collections.abc import Callable


def best_times(calls: list[Callable[[], object]], rounds: int) -> list[float]:
    """Each call's least time in seconds. They take turns, so that a busy spell slows them alike."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            began = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - began)
    return best


def show(name: str, value: float, unit: str = "", least: float | None = None, most: float | None = None) -> None:
    target = ""
    if least is not None:
        target = f"at least {least:g}: {'met' if value >= least else 'MISSED'}"
    elif most is not None:
        target = f"at most {most:g}: {'met' if value <= most else 'MISSED'}"
    print(f"  {name:<58}{value:>9.3g} {unit:<4} {target}", flush=True)
