"""The command `hhdma jobs`, which lists and stops jobs. It works on the data folder, with or without a server."""

import argparse
import sys

from filelock import Timeout

from hhdma_core.errors import BadValue, StorageError, quoted
from hhdma_core.service.jobs.dispatcher import lock_of
from hhdma_core.service.jobs.ledger import JobForBrowser, Ledger
from hhdma_core.service.settings import Settings
from hhdma_core.support.printing import printable


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="hhdma jobs", description="List or stop the simulations in the data folder (HHDMA_DATA_DIR)."
    )
    parser.add_argument("action", nargs="?", choices=("list", "stop"), default="list", help="list is the default")
    parser.add_argument("ids", nargs="*", metavar="ID", help="the jobs to stop; the start of an id is enough")
    parser.add_argument("--all", action="store_true", help="list the finished jobs too, or stop every unfinished one")
    options = parser.parse_intermixed_args(arguments)
    if options.action == "stop" and bool(options.ids) == options.all:
        parser.error("give the ids of the jobs to stop, or --all")
    if options.action == "list" and options.ids:
        parser.error("list takes no ids")
    try:
        folder = Settings.from_environment().data_dir
        ledger = Ledger(folder / "jobs")
        if not ledger.database.path.exists():
            has_results = any(folder.glob("results/*.npz"))
            remedy = (
                "Start the server to recover its results" if has_results else "Set HHDMA_DATA_DIR as the server has it"
            )
            raise BadValue(f"{folder} holds no record of jobs. {remedy}.")
        lines = _stop(ledger, options.ids) if options.action == "stop" else _list(ledger, options.all)
    except (BadValue, StorageError) as error:
        sys.exit(str(error))
    print(printable("\n".join(lines)))


def _is_served(ledger: Ledger) -> bool:
    try:
        with lock_of(ledger).acquire(timeout=0):
            return False
    except (Timeout, OSError):
        return True


def _state(seen: JobForBrowser, can_run: bool) -> str:
    runs = seen.record.runs
    if not any(run.is_open for run in runs):
        return "failed" if any(run.error for run in runs) else "done"
    if seen.is_waited_for:
        return "running" if can_run else "waiting"
    return "stopped" if seen.was_stopped else "cancelled"


def _list(ledger: Ledger, everything: bool) -> list[str]:
    queue, facts, is_served = ledger.work_left(), ledger.facts(), _is_served(ledger)
    names = sorted(queue, key=queue.__getitem__, reverse=True)
    names += [job for job, _ in reversed(ledger.idle_jobs())] if everything else []
    lines = [f"{'ID':<20}  {'STATE':<9}  {'TRIALS':>21}  {'WORK LEFT':>9}  {'VISITORS':>8}  WHAT"]
    for job in names:
        if seen := ledger.job_for_browser(job, ""):
            runs = seen.record.runs
            trials = f"{int(sum(run.progress for run in runs)):,} of {sum(run.trials for run in runs):,}"
            left, state = (
                f"{queue[job]:.2g}" if job in queue else "",
                _state(seen, is_served and not facts.get("trouble")),
            )
            reason = next((f" [{run.error}]" for run in runs if run.error), "")
            what = f"{seen.record.title}, {float(runs[0].scenario_link['duration']):g} ms{reason}"
            lines.append(f"{job:<20}  {state:<9}  {trials:>21}  {left:>9}  {seen.others:>8}  {what}")
    if not names:
        lines = ["There are no jobs." if everything else "No job is unfinished. --all lists the others."]
    note = facts.get("trouble") if is_served else queue and "No server is running. Jobs go on when one starts."
    return [*lines, str(note)] if note else lines


def _stop(ledger: Ledger, beginnings: list[str]) -> list[str]:
    unfinished, chosen = ledger.work_left(), []
    known = [*unfinished, *(job for job, _ in ledger.idle_jobs())]
    for beginning in beginnings:
        if len(found := [job for job in known if beginning and job.startswith(beginning)]) != 1:
            fault = f"{len(found)} jobs' ids begin with" if found else "No job's id begins with"
            raise BadValue(f"{fault} {quoted(beginning)}, so nothing was stopped. Take an id from `hhdma jobs`.")
        chosen += found
    lines = []
    for job in dict.fromkeys(chosen or unfinished):
        if job in unfinished:
            ledger.stop(job)
        lines.append(f"Stopped {job}. Its saved trials are kept." if job in unfinished else f"{job} was not running.")
    return lines or ["No job is unfinished."]
