"""What Windows does differently, simulated."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from harness import ROOT, Server, free_port, wait_for
from job_helpers import queue_in, run_to_the_end, submitted
from pages import slot
from playwright.sync_api import expect

from hhdma_core.montecarlo.block import Block
from hhdma_core.service import listener
from hhdma_core.service.jobs import pools


def test_the_page_loads_where_the_registry_calls_scripts_plain_text(tmp_path, open_page):
    wrong = "[mimetypes.add_type('text/plain', end) for end in ('.js', '.css', '.svg')]"
    code = f"import mimetypes, sys; sys.path.insert(0, {str(ROOT)!r}); {wrong}; import app; app.main()"
    with Server(tmp_path / "data", command=(sys.executable, "-c", code)) as server:
        page = open_page(url=server.url)
        expect(slot(page, "readouts")).to_contain_text("103.583")
        expect(page.locator(".app")).to_have_css("display", "grid")
        page.close()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_a_stream_with_no_greek(encoding):
    code = (
        "from hhdma_core import *; r = solve_dma(Scenario(0.4, N=1));"
        "print(r, r.warnings, r.notes, *r.warnings, f'{r.warnings[0]}', r.firings, sweep(r.scenario, J=[0]), sep='|')"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    printed = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, check=True)
    assert printed.stdout.decode("ascii").count("dt_l is") == 4


def test_a_result_that_is_being_read_is_replaced_when_the_reader_is_done(tmp_path, monkeypatch):
    refusals = {"replace": 3, "open": 3}

    def in_use(name, real):
        def attempt(path, *arguments, **options):
            if refusals[name] and str(arguments[0] if name == "replace" else path).endswith(".npz"):
                refusals[name] -= 1
                raise PermissionError(13, "The process cannot access the file")
            return real(path, *arguments, **options)

        return attempt

    for name in refusals:
        monkeypatch.setattr(Path, name, in_use(name, getattr(Path, name)))
    queue = queue_in(tmp_path)
    job = submitted(queue, 8)
    run_to_the_end(queue)
    assert queue.result(queue.ledger.runs_of(job)[0]).trials == 8
    assert refusals == {"replace": 0, "open": 0}


def test_more_than_61_workers_all_work(monkeypatch):
    """Windows waits on at most 63 handles at once. Each of our threads waits on one worker's two."""
    busy = []

    class StandIn:
        def __init__(self, *_):
            self.wait_until_ready = self.kill = self.close = bool
            self.is_alive = lambda: True

        def call(self, _, plan, block):
            busy.append(self)
            wait_for(lambda: len(busy) >= 100)
            return block

    monkeypatch.setattr(pools, "Worker", StandIn)
    pool = pools.LocalPool(100)
    futures = [pool.submit(None, Block(k, 1, False)) for k in range(pool.capacity())]
    assert [future.result(90).first_trial for future in futures] == list(range(101))
    pool.close()
    assert len(set(busy)) == 100


def test_the_port_is_bound_exclusively(monkeypatch):
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)  # a harmless stand-in
    (bound,) = listener.bind("127.0.0.1", free_port())
    with bound:
        assert bound.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert not bound.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)
