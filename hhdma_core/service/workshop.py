"""Everything that a server keeps between requests."""

import logging
import threading
from typing import Any

from hhdma_core.links import LinkReader
from hhdma_core.scenario import Scenario
from hhdma_core.service.cache import SolveCache
from hhdma_core.service.jobs.pools import warm_up
from hhdma_core.service.jobs.queue import JobQueue
from hhdma_core.service.settings import Settings
from hhdma_core.service.uploads import Uploads
from hhdma_core.theory.solve import solve_dma
from hhdma_core.thinning import thin

log = logging.getLogger(__name__)


class Workshop:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.cache = SolveCache(settings.data_dir / "cache", settings.cache_mb * 2**20, settings.limits.solver_steps)
        self.uploads = Uploads(settings.data_dir / "uploads", settings.results_mb * 2**20)
        self.jobs = JobQueue(settings, self.uploads)
        self.ready = threading.Event()
        self.recent_sweeps: dict[str, Any] = {}

    def start(self) -> None:
        """Prepare the kernels in the background, and then take up jobs."""
        threading.Thread(target=self._prepare, name="warm-up", daemon=True).start()

    def _prepare(self) -> None:
        log.info("Preparing the kernels. The first start compiles them, which takes about 10 s.")
        first = solve_dma(Scenario())
        thin(first.t, first.mu_v, 0.0, 1.0, 8)
        log.info("The theory is ready.")
        warm_up()
        self.jobs.dispatcher.start()
        self.ready.set()
        log.info("The simulation is ready.")

    def stop(self) -> None:
        self.jobs.dispatcher.stop()

    def remember_sweep(self, name: str, points: Any) -> None:
        """Keep a sweep's points in the cache, and the latest few in memory, where a full disk cannot stall them."""
        self.cache.put(name, points.tobytes())
        self.recent_sweeps.pop(name, None)
        self.recent_sweeps[name] = points
        if len(self.recent_sweeps) > 64:
            del self.recent_sweeps[next(iter(self.recent_sweeps))]

    def scenario(self, reader: LinkReader) -> Scenario:
        """The link's scenario within this server's limits. What is refused is noted in the reader."""
        return reader.scenario(self.uploads, self.settings.limits.check_scenario)
