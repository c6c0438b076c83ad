"""How many cores this process may keep busy."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU quotas, in cores, of this process's Linux control groups (version 1 or 2) and their parents."""
    groups = root / "sys/fs/cgroup"
    folders = [groups, groups / "cpu"]  # A container sees its own group as the top one.
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            own = Path(name.lstrip("/"))
            if not controllers or "cpu" in controllers.split(","):
                folders += [(groups / "cpu" if controllers else groups) / each for each in (own, *own.parents)]
    for folder in folders:
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # The file may be absent, or say "max" for no quota.
                quota, period = map(int, " ".join((folder / name).read_text("ascii") for name in names).split())
                if quota > 0:
                    yield quota / period


def core_count(root: Path = Path("/")) -> int:
    """Return the number of cores that this process may use, allowing for a container's CPU quota."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min([visible, *_quotas(root)]))
