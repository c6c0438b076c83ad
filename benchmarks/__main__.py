"""Runs the benchmarks and prints one line for each target."""

import argparse
import importlib
import os
import platform
import tempfile
from pathlib import Path

PARTS = (
    "theory",
    "simulation",
    "numerics",
    "extensions",
    "page",
    "sweeps",
    "classroom",
    "faults",
    "files",
    "neuroml",
    "prices",
    "timing_closure",
    "precision",
    "validity",
    "leading",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/benchmark")
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"{min(unknown)} is not a part. Use any of: {', '.join(PARTS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["HHDMA_DATA_DIR"] = scratch
        os.environ["HHDMA_KERNEL_DIR"] = str(Path(scratch) / "kernels")
        from llvmlite.binding import get_host_cpu_name

        print(f"{get_host_cpu_name()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}")
        for part in parts:
            print(f"\n{part}")
            importlib.import_module(f"benchmarks.{part}").measure(Path(scratch))
