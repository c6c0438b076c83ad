"""Compiled code never outlives its source, and processes can share it."""

import os
import shutil
import subprocess
import sys

import pytest
from harness import ROOT

from hhdma_core.version import hash_of_source, numerics_version

CALLER = """
from hhdma_core.compiler.jit import jit
from hhdma_core.models.callee import number


@jit
def added(x):
    return x + number()
"""
CALLEE = "from hhdma_core.compiler.jit import jit\n\n\n@jit\ndef number():\n    return %d\n"
PROGRAM = "%s\nfrom hhdma_core.theory.caller import added\nprint(added(%s), len(added.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a compiled function that calls one in another folder."""
    copy = shutil.copytree(ROOT / "hhdma_core", tmp_path / "hhdma_core")
    (copy / "__init__.py").write_text("")  # so that it imports quickly
    (copy / "models" / "__init__.py").write_text("")
    (copy / "theory" / "caller.py").write_text(CALLER)
    (copy / "models" / "callee.py").write_text(CALLEE % 1)
    return copy


def started(package, kernels, argument="1", setup=""):
    home = {name: str(package.parent) for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM % (setup, argument)], cwd=package.parent, text=True,
        env=os.environ | home | {"HHDMA_KERNEL_DIR": str(kernels)}, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
    )  # fmt: skip


def printed(*arguments, **options):
    return started(*arguments, **options).communicate()[0]


def test_the_hash_covers_every_file_that_is_not_excluded_by_name(package):
    assert hash_of_source(ROOT / "hhdma_core") == numerics_version()
    seen = {hash_of_source(package)}
    for name in ("models/functions.py", "neuroml/cell.py", "a_new_folder/files/new.py", "service/a.py", "files/a.py"):
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text("# edited")
        seen.add(hash_of_source(package))
    assert len(seen) == 4
    (package / "neuroml/cell.py").rename(package / "neuroml/cell2.py")
    assert hash_of_source(package) not in seen


def test_an_edit_to_a_model_is_compiled_anew(package, tmp_path):
    assert [printed(package, tmp_path / "kernels") for _ in range(2)] == ["2 0\n", "2 1\n"]
    (package / "models" / "callee.py").write_text(CALLEE % 10)
    assert printed(package, tmp_path / "kernels") == "11 0\n"


def test_a_read_only_folder_is_read_and_nothing_is_kept_elsewhere(package, tmp_path):
    # Root may write anywhere, so the system's refusals are simulated.
    read_only = f"""
import sys
def refuse(event, arguments):
    is_write = event == "os.mkdir" or (event == "open" and arguments[2] & {os.O_WRONLY | os.O_RDWR})
    if is_write and str(arguments[0]).startswith({str(tmp_path / "kernels")!r}):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""
    printed(package, tmp_path / "kernels")
    before = set(tmp_path.rglob("*.nb?"))
    assert printed(package, tmp_path / "kernels", setup=read_only) == "2 1\n"
    for number in (10, 200):
        (package / "models" / "callee.py").write_text(CALLEE % number)
        warning, result = printed(package, tmp_path / "kernels", setup=read_only).splitlines()
        assert ("Set HHDMA_KERNEL_DIR" in warning, result) == (True, f"{number + 1} 0")
    assert set(tmp_path.rglob("*.nb?")) == before


def test_two_processes_that_save_at_once_keep_their_code_apart(package, tmp_path):
    # Each has read the index when it comes to write it, and waits there for the other if the other can get as far.
    meeting = f"""
import os, pathlib, time
from hhdma_core.theory.caller import added
from numba.core.caching import IndexDataCacheFile as File
def wait_for_both(stage, seconds):
    folder = pathlib.Path({str(tmp_path)!r})
    (folder / f"{{stage}} {{os.getpid()}}").touch()
    deadline = time.monotonic() + seconds
    while len(list(folder.glob(f"{{stage}} *"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
def save_index(self, overloads, real=File._save_index):
    if "added" in self._index_name:
        wait_for_both("writing", 1)
    real(self, overloads)
def save_overload(*arguments, real=added._cache.save_overload):
    wait_for_both("compiled", 120)
    real(*arguments)
File._save_index, added._cache.save_overload = save_index, save_overload
"""
    both = [started(package, tmp_path / "kernels", argument, meeting) for argument in ("1", "0.5")]
    assert [each.communicate()[0] for each in both] == ["2 0\n", "1.5 0\n"]
    assert printed(package, tmp_path / "kernels", "1), added(0.5") == "2 1.5 2\n"
