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
        cache._disk.close()  # SQLite then merges its log into its file
        on_disk = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
        assert min(sum(sizes[:count]), limit - max(sizes) - 50_000) <= on_disk <= limit + 10_000
        assert cache.get(str(count))
    assert not cache.get("1")


@pytest.mark.parametrize("pattern", ["*.val", "cache.db"])
def test_damage_is_recomputed(tmp_path, solves, pattern):
    cache = opened(tmp_path)
    first = cache.solve(LONG, "dma")
    cache._disk.close()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(b"damage" + path.read_bytes()[6:])
    for _ in range(2):
        assert np.array_equal(opened(tmp_path).solve(LONG, "dma").mu_v, first.mu_v)
    assert len(solves) == 2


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
