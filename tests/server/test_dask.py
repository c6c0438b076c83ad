"""A real scheduler and two worker processes, on loopback."""

import json
import re
import shutil
import subprocess
import sys

import psutil
import pytest
from cells import save, squid
from dask import config
from distributed import Client
from harness import ROOT, Server, free_port, wait_for
from job_helpers import QUERY, SCENARIO, assert_right, under_way, undisturbed

from hhdma_core import Scenario, __version__, load_neuroml, simulate
from hhdma_core.service.jobs.dask_pool import DaskPool
from hhdma_core.service.jobs.pools import PoolLost
from hhdma_core.version import release

pytestmark = pytest.mark.long


@pytest.fixture
def dask():
    started = []

    def start(*arguments, source=ROOT):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen(command, cwd=source, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_jobs_wait_for_a_cluster_and_survive_the_loss_of_a_worker_and_of_the_scheduler(tmp_path, dask):
    port = str(free_port())
    address = f"tcp://127.0.0.1:{port}"
    with Server(tmp_path / "data", dask_scheduler=address) as server:
        visitor = server.visitor()
        job = visitor.start(f"{QUERY}&trials=2003")
        wait_for(lambda: f"{address} cannot be reached" in visitor.job(job)["problem"])
        assert visitor.ask("view")["rows"]
        assert b"cannot be reached" in visitor.fetch("healthz")[2]

        scheduler = dask("scheduler", "--port", port)
        wait_for(lambda: "no workers" in visitor.job(job)["problem"])
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        under_way(visitor, job)
        with Client(address) as client:
            client.wait_for_workers(2)
            assert visitor.job(job)["state"] == "running"
            workers[0].kill()
            assert_right(server, job, 2003)
            assert simulate(SCENARIO, 100, executor=client.get_executor()).firings == undisturbed(100).firings
        assert not server.workers()

        job = visitor.start(f"{QUERY}&trials=3000")
        scheduler.kill()
        workers[1].kill()
        wait_for(lambda: "cannot be reached" in visitor.job(job)["problem"])
        dask("scheduler", "--port", port)
        dask("worker", address, "--nthreads", "2", "--no-nanny")
        assert_right(server, job, 3000)


def test_a_worker_on_another_release_is_refused_by_name(tmp_path, dask):
    other = shutil.copytree(ROOT / "hhdma_core", tmp_path / "other" / "hhdma_core")
    (other / "version.py").write_text((other / "version.py").read_text("utf-8").replace(__version__, "9.9"), "utf-8")
    port = str(free_port())
    address = f"tcp://127.0.0.1:{port}"
    dask("scheduler", "--port", port)
    dask("worker", address, "--nthreads", "1", "--no-nanny", "--name", "stale", source=other.parent)
    with Server(tmp_path / "data", dask_scheduler=address) as server:
        visitor = server.visitor()
        job = visitor.start(f"{QUERY}&trials=100")
        wait_for(lambda: "has hhdma 9.9" in visitor.job(job)["problem"])
        assert "stale at tcp://127.0.0.1" in visitor.job(job)["problem"]
        with Client(address) as client, pytest.raises(ValueError, match=r"The worker on .* has hhdma 9.9"):
            simulate(SCENARIO, 8, executor=client.get_executor())
        dask("worker", address, "--nthreads", "1", "--no-nanny")
        assert_right(server, job, 100)
        status, _, content = visitor.fetch("healthz")
        assert (status, "stale" in json.loads(content)["warning"]) == (200, True)
    assert "was lost" not in server.log.read_text()


def test_workers_need_no_copy_of_the_owners_model(tmp_path, dask):
    path, port = save(tmp_path / "mine.nml", squid()), str(free_port())
    dask("scheduler", "--port", port)
    dask("worker", f"tcp://127.0.0.1:{port}", "--nthreads", "1", "--no-nanny")
    expected = simulate(Scenario(0.05, N=4, model=load_neuroml(path)), 16).firings[0].time
    with Server(tmp_path / "data", dask_scheduler=f"tcp://127.0.0.1:{port}", models=path) as server:
        visitor, query = server.visitor(), "model=mine&beta0=0.05&N=4&trials=16"
        job = visitor.start(query)
        assert visitor.finish(job)["state"] == "done"
        assert visitor.ask(f"view?{query}&job={job}")["rows"][1]["cells"][0][0] == f"{expected:.3f}"


def test_a_suspended_or_paused_worker_is_named_and_the_good_one_goes_on(tmp_path, dask):
    port = str(free_port())
    address = f"tcp://127.0.0.1:{port}"
    dask("scheduler", "--port", port)
    started = {name: dask("worker", address, "--nthreads", "1", "--no-nanny", "--name", name) for name in "ABC"}
    with Client(address) as client:
        client.wait_for_workers(3)
        (paused,) = (each for each, facts in client.scheduler_info()["workers"].items() if facts["name"] == "B")
        psutil.Process(started["A"].pid).suspend()  # This one never says which release it has.
        with Server(tmp_path / "data", dask_scheduler=address) as server:
            visitor = server.visitor()

            def health():
                return json.loads(visitor.fetch("healthz")[2])

            under_way(visitor, job := visitor.start(f"{QUERY}&trials=2003"))
            client.run(exec, "import distributed as d; w, = d.Worker._instances;"
                       "w.memory_manager.memory_pause_fraction = False; w.status = d.core.Status.paused",
                       workers=[paused])  # fmt: skip
            assert_right(server, job, 2003)
            wait_for(lambda: "worker A at" in health().get("warning", ""))
            assert health()["status"] == "ready"
            assert re.search(r"A at \S+ does not answer", health()["warning"])
            assert re.search(r"B at \S+ is paused for lack of memory", health()["warning"])

            under_way(visitor, job := visitor.start(f"{QUERY}&trials=3000"))
            psutil.Process(started["C"].pid).suspend()  # This one has blocks.
            wait_for(lambda: "worker C at" in visitor.job(job)["problem"])
            assert "cannot be reached" not in server.log.read_text()
            psutil.Process(started["A"].pid).resume()
            assert_right(server, job, 3000)


@pytest.mark.parametrize("library", ["numpy", "numba", "sympy"])
def test_another_version_of_a_library_is_another_release(monkeypatch, library):
    monkeypatch.setattr(f"{library}.__version__", "0.1.2")
    assert f"{library} 0.1.2" in release().lower()


def test_tls_without_its_certificates_says_what_to_set():
    address = f"tls://127.0.0.1:{free_port()}"
    with pytest.raises(PoolLost, match=r"no certificates are set.*TLS__CA_FILE"):
        DaskPool(address)
    missing = {"distributed.comm.tls.ca-file": "/missing.pem", "distributed.comm.tls.client.cert": "/missing.pem"}
    with config.set(missing), pytest.raises(PoolLost, match="cannot be loaded"):
        DaskPool(address)
