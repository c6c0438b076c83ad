"""The administrator's handles: `hhdma jobs`, the health check, a damaged ledger, and the container."""

import json
import logging
import math
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import yaml
from harness import ROOT, Server, wait_for
from job_helpers import ENDLESS, QUERY, SCENARIO, assert_right, queue_in, run_to_the_end, starts, submitted, under_way

from hhdma_core.errors import StorageError
from hhdma_core.service.jobs import command
from hhdma_core.service.jobs.records import Origin
from hhdma_core.service.jobs.retention import tidy
from hhdma_core.service.listener import warn_if_open
from hhdma_core.service.settings import Settings
from hhdma_core.support.cores import core_count


@pytest.fixture
def jobs(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HHDMA_DATA_DIR", str(tmp_path / "data"))
    return lambda *arguments: command.main(list(arguments)) or capsys.readouterr().out


@pytest.mark.long
def test_jobs_are_listed_and_stopped_with_the_server_running_or_not(tmp_path, jobs):
    with pytest.raises(SystemExit, match="holds no record of jobs"):
        jobs()
    with Server(tmp_path / "data") as server:
        one, other = server.visitor(), server.visitor()
        first, second = one.start(ENDLESS), other.start(f"{ENDLESS}&J=5")
        other.start(ENDLESS)
        under_way(one, first)
        assert re.search(rf"{first} +running +[\d,]+ of 1,000,000 +2e\+12 +2 +β₀ 0.1, β₁ 0, J 0, N 100", jobs())
        with pytest.raises(SystemExit, match="No job's id begins with 'xyz', so nothing was stopped"):
            jobs("stop", first, "xyz")
        assert jobs("stop", first[:8]).startswith(f"Stopped {first}")
        assert all(each.job(first)["text"].startswith("Stopped by the administrator at") for each in (one, other))
        wait_for(lambda: "stopped at" in server.log.read_text())
        assert other.job(second)["state"] == "running"
    assert re.search(rf"{second} +waiting.*\nNo server is running", jobs())
    stopping = subprocess.run(
        [sys.executable, ROOT / "app.py", "jobs", "stop", "--all"], capture_output=True, text=True
    )
    assert stopping.stdout.startswith(f"Stopped {second}")
    assert jobs().startswith("No job is unfinished")
    assert jobs("--all").count("stopped") == 2


@pytest.mark.long
def test_the_health_check_names_what_stops_jobs(tmp_path):
    with Server(tmp_path / "data") as server:

        def health():
            status, _, content = server.visitor().fetch("healthz")
            return status, json.loads(content)

        assert health() == (200, {"status": "ready"})
        shutil.rmtree(server.folder / "results")
        (server.folder / "results").write_text("in the way")
        wait_for(lambda: health()[0] == 503)
        assert health()[1]["status"] == "degraded"
        assert "cannot be stored" in health()[1]["problem"]
        assert server.health() == 200
        (server.folder / "results").unlink()
        wait_for(lambda: health()[0] == 200)


def ledger_of(folder):
    """The file, with all that was written in it."""
    with closing(sqlite3.connect(path := folder / "jobs" / "ledger.sqlite")) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return path


@pytest.mark.long
def test_a_destroyed_ledger_is_kept_aside_and_its_results_still_open(tmp_path):
    with Server(tmp_path / "data") as server:
        visitor = server.visitor()
        job = visitor.finish(visitor.start(f"{QUERY}&trials=100"))["id"]
        swept = visitor.finish(visitor.ask("sweep/simulate?trials=8&points=2", "POST")["id"])["id"]
        under_way(visitor, visitor.start(f"{QUERY}&trials=100000&seed=1"))
    ledger_of(server.folder).write_bytes(rubbish := b"not a database" * 1000)
    (server.folder / "results" / "rubbish.npz").write_bytes(rubbish)
    with server:
        before = len(starts(server))
        assert_right(server, job, 100)
        assert visitor.ask("sweep/simulate?trials=8&points=2", "POST").items() >= {"id": swept, "state": "done"}.items()
        under_way(visitor, visitor.start(f"{QUERY}&trials=100000&seed=1"))
        assert [trial > 0 for trial in starts(server)[before:]] == [True]
        assert visitor.fetch("healthz")[0] == 200
    assert [path.read_bytes() for path in (server.folder / "jobs").glob("damaged-*.sqlite")] == [rubbish]
    assert not (server.folder / "results" / "rubbish.npz").exists()
    assert "The record of jobs is damaged" in server.log.read_text()


@pytest.mark.parametrize(("table", "survives"), [("unfinished_runs", True), ("facts", True), ("parts", False)])
def test_what_can_be_read_of_a_damaged_ledger_is_kept(tmp_path, table, survives):
    queue = queue_in(tmp_path)
    job = queue.submit([SCENARIO, SCENARIO.with_values(J=1)], 8, 0, "browser", Origin("A sweep", "sweep", {}))
    with closing(sqlite3.connect(path := ledger_of(tmp_path))) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()
    content = bytearray(path.read_bytes())
    content[4096 * (page - 1) : 4096 * page] = b"\xff" * 4096
    path.with_name("new").write_bytes(content)
    path.with_name("new").replace(path)
    with pytest.raises(StorageError, match="was damaged, and has been started anew"):
        queue.ledger.facts(), queue.ledger.runs_of(job), queue.ledger.wanted()
    assert [each.job for each in queue.ledger.wanted()] == [job] * 2 * survives


@pytest.mark.parametrize("accident", ["overwritten", "deleted"])
def test_a_running_server_notices_the_loss_of_its_ledger(tmp_path, caplog, accident):
    queue = queue_in(tmp_path)
    job = submitted(queue, 8)
    run_to_the_end(queue)
    path = ledger_of(tmp_path)
    path.unlink() if accident == "deleted" else path.write_bytes(b"rubbish" * 9000)
    queue.dispatcher._tidied = -math.inf, queue.dispatcher._tidied[1]
    queue.dispatcher._look_after_the_disk()
    assert re.search("WARNING.*The record of jobs", caplog.text)
    assert queue.status(job, "browser").state == "done"


def test_results_with_no_job_do_not_push_out_those_with_one(tmp_path):
    queue = queue_in(tmp_path, results_mb=1)
    job = submitted(queue, 8)
    run_to_the_end(queue)
    (queue.archive.folder / "orphan.npz").write_bytes(bytes(2**21))
    tidy(queue.settings, queue.ledger, queue.archive, queue.uploads)
    assert queue.result(queue.ledger.runs_of(job)[0]).trials == 8


def test_a_later_releases_ledger_is_left_alone(tmp_path):
    queue_in(tmp_path).ledger.facts()
    with closing(sqlite3.connect(ledger_of(tmp_path))) as db:
        db.execute("PRAGMA user_version = 99")
    assert "format 99, from a later release" in queue_in(tmp_path).faults()[0]
    assert not list(tmp_path.rglob("damaged*"))


def test_compose_forwards_its_file_of_settings_and_the_example_is_valid():
    service = yaml.safe_load((ROOT / "compose.yaml").read_text(encoding="utf-8"))["services"]["hhdma"]
    assert [each["path"] for each in service["env_file"]] == [".env"]
    fixed = {name: value for name, value in service["environment"].items() if value != f"${{{name}:-}}"}
    assert fixed == {"HHDMA_DATA_DIR": "/data", "HHDMA_KERNEL_DIR": "/data/kernels"}
    assert service["volumes"] == ["data:/data"]
    example = dict(re.findall(r"(?m)^#?(\w+)='?(.*?)'?$", (ROOT / ".env.example").read_text(encoding="utf-8")))
    assert Settings.from_environment(example).dask_scheduler
    assert ".env" in (ROOT / ".gitignore").read_text(encoding="utf-8").split()


@pytest.mark.parametrize(
    ("address", "password", "warns"),
    [("0.0.0.0", "", True), ("::", "", True), ("0.0.0.0", "x", False), ("127.0.0.1", "", False), ("::1", "", False)],
)
def test_listening_beyond_loopback_with_no_password_is_logged(caplog, address, password, warns):
    with caplog.at_level(logging.WARNING):
        warn_if_open([address], Settings(password=password))
    assert ("Set HHDMA_PASSWORD" in caplog.text) == warns


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/docker/x", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("", {}, 64),
    ],
)
def test_the_workers_follow_the_cpu_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert core_count(tmp_path) == cores
