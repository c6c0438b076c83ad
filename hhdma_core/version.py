"""The release's version, and a fingerprint of the code that decides the numbers."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "1.1.0"


@cache
def source_fingerprint(*patterns: str) -> str:
    """A hash of this package's files that match the glob patterns."""
    root = Path(__file__).parent
    digest = hashlib.sha256()
    for pattern in patterns:
        for path in sorted(root.glob(pattern)):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))  # as Git checks it out on Windows
    return digest.hexdigest()[:12]


def numerics_version() -> str:
    """Changes with any edit that could change a result, so caches cannot go stale."""
    return source_fingerprint(
        "*.py",
        "compiler/*.py",
        "ensemble/*.py",
        "models/*.py",
        "neuroml/*.py",
        "theory/*.py",
        "montecarlo/*.py",
        "studies/sweeps.py",
    )


def release() -> str:
    """Equal on two machines only if they compute the same numbers."""
    return f"hhdma {__version__} (numerics {numerics_version()})"
