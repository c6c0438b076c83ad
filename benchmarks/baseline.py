"""The earlier release that speed is compared with, taken from this repository's history."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

from harness import ROOT

REVISION = os.environ.get("BASELINE", "f0de661")


def baseline_tree(scratch: Path) -> Path:
    """Return a folder with the baseline's source. It runs on the present release's packages."""
    if not (folder := scratch / "baseline").exists():
        command = ["git", "archive", REVISION, "app.py", "assets", "callbacks", "hhdma_core", "layouts"]
        if (done := subprocess.run(command, cwd=ROOT, capture_output=True)).returncode:
            raise SystemExit(f"git cannot find the revision {REVISION}. Use a full clone, or set BASELINE to another.")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
    return folder
