"""Compiled code never outlives its source, and processes can share it."""

import gc
import os
import pickle
import shutil
import subprocess
import sys
import weakref

import pytest
from harness import ROOT

from hhdma_core import Scenario, solve_dma
from hhdma_core.compiler import kernel_cache, kernels
from hhdma_core.compiler.kernel_cache import KernelFile
from hhdma_core.ensemble.building import KEPT_ENSEMBLES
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
    before = {*tmp_path.rglob("*.nb?"), *tmp_path.rglob("*.kernel")}
    assert before
    assert printed(package, tmp_path / "kernels", setup=read_only) == "2 1\n"
    for number in (10, 200):
        (package / "models" / "callee.py").write_text(CALLEE % number)
        warning, result = printed(package, tmp_path / "kernels", setup=read_only).splitlines()
        assert ("Set HHDMA_KERNEL_DIR" in warning, result) == (True, f"{number + 1} 0")
    assert {*tmp_path.rglob("*.nb?"), *tmp_path.rglob("*.kernel")} == before


def test_two_processes_that_save_at_once_keep_their_code_apart(package, tmp_path):
    both = [started(package, tmp_path / "kernels", argument) for argument in ("1", "0.5")]
    assert [each.communicate()[0] for each in both] == ["2 0\n", "1.5 0\n"]
    assert printed(package, tmp_path / "kernels", "1), added(0.5") == "2 1.5 2\n"


def test_code_that_is_damaged_or_in_another_file_is_compiled_again(package, tmp_path):
    def both():
        return printed(package, tmp_path / "kernels", "1), added(0.5")

    assert both() == "2 1.5 0\n"
    first, second = (tmp_path / "kernels").rglob("*added*")
    whole = first.read_bytes()
    for damaged in (whole[:1000] + bytes(4096) + whole[5096:], whole[:-1], b"", second.read_bytes()):
        first.write_bytes(damaged)
        assert both() == "2 1.5 1\n"
    assert both() == "2 1.5 2\n"


@pytest.mark.long
def test_after_a_power_cut_every_kernel_is_compiled_again(tmp_path):
    code = "from hhdma_core import *; s = Scenario(N=2); print(solve_dma(s).firings, simulate(s, 4).firings)"
    options = {"cwd": ROOT, "env": os.environ | {"HHDMA_KERNEL_DIR": str(tmp_path)}}
    before = subprocess.check_output([sys.executable, "-c", code], **options)
    files = list(tmp_path.rglob("*.kernel"))
    assert any(each.name.startswith("step32") for each in files)
    for path in files:
        with path.open("r+b") as file:
            file.seek(200)
            file.write(bytes(min(4096, path.stat().st_size - 300)))
    assert subprocess.check_output([sys.executable, "-c", code], **options) == before


def test_the_folder_is_bounded_and_keeps_what_was_used_last(tmp_path, monkeypatch):
    monkeypatch.setenv("HHDMA_KERNEL_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_cache, "MOST_BYTES", 10_500)
    (tmp_path / "0123456789ab").mkdir()
    for name in ("0123456789ab/old.nbc", "notes.kernel"):
        (tmp_path / name).write_bytes(bytes(3000))
        os.utime(tmp_path / name, (0, 0))
    files = [KernelFile(f"k{number}", "") for number in range(8)]
    for number, file in enumerate(files, start=1):
        file.write(bytes(2000))
        os.utime(file.path, (number, number))
        assert files[0].read()
    assert [bool(file.read()) for file in files] == [True, False, False, False, True, True, True, True]
    assert [each.name for each in tmp_path.rglob("[no]*")] == ["notes.kernel"]


def test_machine_code_is_freed_with_the_last_scenario_that_uses_it():
    def crowd_out():
        names = [name for name in Scenario().neuron.spread_choices for _ in range(4)]
        others = (Scenario(spread=0.01, spread_of=name, g_gap=k % 2, g_syn=k % 4 // 2) for k, name in enumerate(names))
        assert len({each.ensemble.fingerprint for each in others}) > KEPT_ENSEMBLES
        gc.collect()

    scenario = Scenario(noise_tau=1, temperature=7, g_gap=1, duration=110)
    before = solve_dma(scenario).firings
    loaded = weakref.ref(kernels._loaded[scenario.ensemble]["dma"])
    crowd_out()
    assert loaded()
    assert solve_dma(pickle.loads(pickle.dumps(scenario))).firings == before
    scenario = scenario.with_values(J=0)
    crowd_out()
    assert not loaded()
    assert solve_dma(scenario).firings == before
