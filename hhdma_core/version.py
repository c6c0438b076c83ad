"""The release's version, and the one hash of the source that keys every cache."""

import hashlib
from functools import cache
from pathlib import Path

import numba
import numpy
import sympy

__version__ = "1.1.0"

# These folders read files and links, draw, and serve requests. Nothing in them changes a scenario's numbers.
_NOT_HASHED = ("files", "links", "plotting", "service")


def hash_of_source(package: Path, excluded: tuple[str, ...] = _NOT_HASHED) -> str:
    """A hash of the names and contents of the package's Python files, except those in the `excluded` folders."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        if name.partition("/")[0] not in excluded:
            content = (package / name).read_bytes().replace(b"\r\n", b"\n")  # Git on Windows changes line ends
            digest.update(f"{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:12]


@cache
def numerics_version() -> str:
    """Changes with any edit that could change a result, so that no cached result or kernel outlives its source."""
    return hash_of_source(Path(__file__).parent)


def release() -> str:
    """A text that is equal on two machines only if they compute the same numbers."""
    libraries = f"NumPy {numpy.__version__}, numba {numba.__version__}, SymPy {sympy.__version__}"
    return f"hhdma {__version__} (numerics {numerics_version()}, {libraries})"
