"""Removes old data: first the jobs not opened for `keep_days`, and then the oldest until the results fit."""

import contextlib
import logging
import time

from hhdma_core.errors import BadValue, StorageError
from hhdma_core.links.reading import is_outdated, scenario_from_link
from hhdma_core.service.jobs.archive import Archive
from hhdma_core.service.jobs.ledger import Ledger
from hhdma_core.service.jobs.records import JobRecord, Origin, RunRecord
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage.uploads import Uploads
from hhdma_core.support.folders import remove_if_possible, retry_if_in_use

log = logging.getLogger(__name__)


def tidy(settings: Settings, ledger: Ledger, archive: Archive, uploads: Uploads) -> None:
    for draft in archive.folder.glob("*.part"):  # Only the calling thread writes here, so these were left by a crash.
        remove_if_possible(draft)
    for orphan in {path.stem for path in archive.folder.glob("*.npz")} - ledger.run_ids():
        with contextlib.suppress(StorageError):  # A result from a later release is left alone.
            _adopt(orphan, ledger, archive, uploads)
    known = ledger.run_ids()
    sizes = {path.stem: path.stat().st_size for path in archive.folder.glob("*.npz") if path.stem in known}
    excess = sum(sizes.values()) - settings.results_mb * 2**20
    expiry = time.time() - settings.keep_days * 86400
    for job, opened in ledger.idle_jobs():
        if opened >= expiry and excess <= 0:
            break
        log.info("Job %s is removed by the retention rule.", job)
        for run in ledger.remove(job):
            remove_if_possible(archive.path(run))
            excess -= sizes.get(run, 0)
    uploads.remove_unused(expiry, ledger.uploads_in_use())


def _adopt(name: str, ledger: Ledger, archive: Archive, uploads: Uploads) -> None:
    """Record a result that the ledger has lost as a finished explorer job, with the trials that the result holds.

    If it came from a finished explorer job, that job gets its old id back. Any other job that needs the run finds it
    when the job is submitted again.
    """
    try:
        header = archive.header(name) or {}
        if is_outdated(header["scenario"]):
            return  # Keep the file, because its model may come back.
        scenario = scenario_from_link(header["scenario"], uploads)
        run = RunRecord.of(scenario, header["trials"], header["seed"], header["numerics"])
    except (BadValue, KeyError):
        log.warning("The result %s belongs to no job and cannot be read, so it is removed.", name)
        remove_if_possible(archive.path(name))
        return
    if run.id != name:
        retry_if_in_use(archive.path(name).replace, archive.path(run.id))
    ledger.adopt(job := JobRecord.of(Origin.explorer(scenario), [run]))
    log.info("The result %s belonged to no job, and is kept as job %s.", name, job.id)
