import errno
import sqlite3

import diskcache
import numpy as np
import pytest

from hhdma_core import Scenario, solve_dma
from hhdma_core.links.reading import LinkReader
from hhdma_core.service.computations import sweep_requests
from hhdma_core.service.computations.sweep_requests import SweepRequest
from hhdma_core.service.context import ServerContext
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage import cache as cache_module
from hhdma_core.service.storage.cache import SolveCache
from hhdma_core.service.storage.disk import BytesOnlyDisk, DiskCache

LONG = Scenario(duration=2000)  # large enough to be stored as a file


@pytest.fixture
def solves(monkeypatch):
    calls = []
    monkeypatch.setattr(cache_module, "solve_dma", lambda *given, **more: calls.append(1) or solve_dma(*given, **more))
    return calls


def opened(folder, size=2**26):
    return SolveCache(folder, size, 10**6)


def test_a_solve_is_kept_until_the_numerics_change(tmp_path, solves, monkeypatch):
    first, again = (opened(tmp_path).solve(Scenario(J=9), "dma") for _ in range(2))
    assert (len(solves), repr(again)) == (1, repr(first))
    assert np.array_equal([again.S, again.Z_g, again.U0], [first.S, first.Z_g, first.U0])
    monkeypatch.setattr(cache_module, "numerics_version", lambda: "later")
    opened(tmp_path).solve(Scenario(J=9), "dma")
    assert len(solves) == 2


@pytest.mark.parametrize("sizes", [[40_000] * 120 + [900_000] * 8, [900_000] * 8 + [40_000] * 120])
def test_once_full_it_stays_just_within_its_size(tmp_path, sizes):
    cache, limit = opened(tmp_path, 2**22), 2**22
    for count, size in enumerate(sizes, start=1):
        cache.put(str(count), bytes(size))
        on_disk = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
        assert min(sum(sizes[:count]), limit - max(sizes) - 50_000) <= on_disk <= limit + 10_000
        assert cache.get(str(count))
    assert not cache.get("1")


@pytest.mark.parametrize("pattern", ["*.val", "cache.db"])
def test_damage_is_recomputed(tmp_path, solves, pattern):
    cache = opened(tmp_path)
    first = cache.solve(LONG, "dma")
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(b"damage" + path.read_bytes()[6:])
    for _ in range(2):
        assert np.array_equal(opened(tmp_path).solve(LONG, "dma").mu_v, first.mu_v)
    assert len(solves) == 2


def _files(folder):
    return len(list(folder.rglob("*.val")))


@pytest.mark.parametrize("stage", ["file", "index"])
def test_a_write_that_fails_leaves_no_file_and_spares_the_rest(tmp_path, monkeypatch, stage):
    def write_half(self, path, *more, write=BytesOnlyDisk._write):
        write(self, path, *more)
        raise OSError(errno.ENOSPC, "No space left on device")

    def refuse_row(*_):
        error = sqlite3.OperationalError("database or disk is full")
        error.sqlite_errorcode = sqlite3.SQLITE_FULL
        raise error

    cache = DiskCache(tmp_path, 2**24)
    assert cache.put("kept", bytes(100_000))
    with monkeypatch.context() as patch:
        faults = {"file": (BytesOnlyDisk, "_write", write_half), "index": (diskcache.Cache, "_row_insert", refuse_row)}
        patch.setattr(*faults[stage])
        assert not any(cache.put(f"lost {k}", bytes(100_000)) for k in range(3))
    assert (_files(tmp_path), len(cache.get("kept"))) == (1, 100_000)


@pytest.mark.parametrize("page", range(13))
def test_whichever_page_of_the_index_is_damaged_it_works_again_within_its_size(tmp_path, page):
    cache = DiskCache(tmp_path, 2**21)
    for number in range(40):
        cache.put(f"{'long ' * 20}{number}", bytes(40_000))
    with (tmp_path / "cache.db").open("r+b") as index:
        index.seek(4096 * page)
        index.write(b"\x07" * 4096)
    for number in range(60):
        cache.put(str(number), bytes(40_000))
    assert cache.get("59")
    assert _files(tmp_path) == len(cache.keys()) <= 2**21 / 40_000


def test_the_file_of_a_killed_writer_is_removed(tmp_path):
    cache = DiskCache(tmp_path, 2**24)
    cache.put("kept", bytes(100_000))
    (tmp_path / "ab" / "cd").mkdir(parents=True, exist_ok=True)
    (tmp_path / "ab" / "cd" / "stray.val").write_bytes(bytes(100))
    cache.remove_strays()
    assert (_files(tmp_path), len(cache.get("kept"))) == (1, 100_000)


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_in_the_folder_is_never_loaded(tmp_path):
    opened(tmp_path).solve(Scenario(), "dma")
    with diskcache.Cache(tmp_path) as plain:
        (key,) = plain
        plain[key] = Tripwire(tmp_path / "unpickled")
    assert opened(tmp_path).solve(Scenario(), "dma").firings
    assert not (tmp_path / "unpickled").exists()


def test_a_sweep_that_another_process_has_finished_is_taken_from_the_disk(tmp_path, monkeypatch):
    solved = []
    monkeypatch.setattr(
        sweep_requests, "solve_dma", lambda *given, **more: solved.append(1) or solve_dma(*given, **more)
    )

    def points():
        request = SweepRequest(ServerContext(Settings(data_dir=tmp_path)), LinkReader({"xn": "2"}))
        while ((found := request.theory("dma")).status == "pending").any():
            pass
        return found.jitter_l.tolist()

    assert points() == points()
    assert len(solved) == 2
