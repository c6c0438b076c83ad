"""The retention rule: what has not been opened for `keep_days` goes, and then the oldest until the rest fits."""

import logging
import time

from hhdma_core.service.jobs.archive import Archive
from hhdma_core.service.jobs.ledger import Ledger
from hhdma_core.service.settings import Settings
from hhdma_core.service.uploads import Uploads

log = logging.getLogger(__name__)


def tidy(settings: Settings, ledger: Ledger, archive: Archive, uploads: Uploads) -> None:
    for draft in archive.folder.glob("*.part"):  # left by a crash: only the caller writes here
        draft.unlink()
    sizes = {path.stem: path.stat().st_size for path in archive.folder.glob("*.npz")}
    excess = sum(sizes.values()) - settings.results_mb * 2**20
    expiry = time.time() - settings.keep_days * 86400
    for job, opened in ledger.idle_jobs():
        if opened >= expiry and excess <= 0:
            break
        log.info("Job %s is removed by the retention rule.", job)
        for run in ledger.remove(job):
            archive.path(run).unlink(missing_ok=True)
            excess -= sizes.get(run, 0)
    uploads.remove_unused(expiry, ledger.uploads_in_use())
