"""Everything that a server keeps between requests."""

import contextlib
import gc
import importlib
import logging
import threading
import time
from dataclasses import astuple
from functools import partial
from typing import Any

from hhdma_core.channels import channel_curves
from hhdma_core.errors import ServerFault
from hhdma_core.inputs import ConstantCurrent, FrozenNoise
from hhdma_core.links.reading import LinkReader
from hhdma_core.models import offer_models, offered_models
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.scenario import Scenario
from hhdma_core.service.computations.live_sample import LiveSamples
from hhdma_core.service.jobs.pools import warm_up
from hhdma_core.service.jobs.queue import JobQueue
from hhdma_core.service.scheduling.scheduler import RequestScheduler
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage.answers import Answers
from hhdma_core.service.storage.cache import SolveCache
from hhdma_core.service.storage.memory import MemoryCache
from hhdma_core.service.storage.uploads import Uploads
from hhdma_core.service.workers.allocator import trim_memory
from hhdma_core.service.workers.own_models import OwnModels
from hhdma_core.support.thinning import extremes, thin
from hhdma_core.theory.solve import solve_dma

log = logging.getLogger(__name__)
RELOADING = "The model's file has changed, and is being loaded again."
_MODEL_PATIENCE = 60  # seconds


class ServerContext:
    """The settings, caches, scheduler and jobs that every request is given.

    A worker process that answers requests makes a context of its own, and never calls `start` on it. `drawing_version`
    is a hash of the code that turns results into replies.
    """

    def __init__(self, settings: Settings, drawing_version: str = "") -> None:
        self.settings = settings
        folder, quarter = settings.data_dir / "cache", settings.cache_mb * 2**18
        self.cache = SolveCache(folder, 3 * quarter, settings.limits.solver_steps)
        self.answers = Answers(folder / "lessons", quarter, f"{drawing_version}/{astuple(settings.limits)}")
        self.uploads = Uploads(settings.data_dir / "uploads", settings.results_mb * 2**20)
        self.own_models = OwnModels(
            settings.models, settings.data_dir / "models", lambda: self.scheduler.restart_workers()
        )
        self.scheduler: RequestScheduler = RequestScheduler(
            self, partial(_for_another_process, settings, self.own_models.models, self.own_models.left_out)
        )
        self.live = LiveSamples(self.cache)
        self.jobs = JobQueue(settings, self.uploads, self.scheduler)
        # This holds the points of sweeps, so that a full disk cannot stall one, and the tables of files being imported.
        self.recent: MemoryCache[Any] = MemoryCache(40 * 2**20)
        self.ready, self._failure = threading.Event(), ""

    def start(self) -> None:
        """Prepare the kernels in the background, and then take up jobs."""
        with contextlib.suppress(OSError):  # The server works without it, as on a disk that is read-only.
            (self.settings.data_dir / "lessons").mkdir(parents=True, exist_ok=True)
        threading.Thread(target=self.own_models.watch, name="models", daemon=True).start()
        threading.Thread(target=self._prepare, name="warm-up", daemon=True).start()

    def _prepare(self) -> None:
        log.info("Preparing the kernels. The first start compiles them, which takes about 10 s.")
        try:
            _load_theory()
            log.info("The theory is ready.")
            self.scheduler.is_open.set()
            warm_up()
            _load_the_rest()
        except Exception as error:
            log.exception("The kernels could not be prepared.")
            self._failure = f"The kernels could not be compiled ({type(error).__name__}). The log has the details."
            self.scheduler.is_open.set()
            return
        self.own_models.is_loaded.wait(_MODEL_PATIENCE / 2)
        self.jobs.dispatcher.start()
        self.jobs.dispatcher.has_looked.wait()
        self.ready.set()
        log.info("The simulation is ready.")
        for disk in (self.cache.disk, self.answers.disk):
            disk.remove_strays()
        gc.collect()
        trim_memory()
        gc.freeze()  # Otherwise each full collection would look through all that numba has loaded.

    def health(self) -> dict[str, str]:
        """Report the `status` as ready, compiling, degraded (only the theory works) or failed, with any `problem`."""
        if not self.ready.is_set():
            return {"status": "failed", "problem": self._failure} if self._failure else {"status": "compiling"}
        problem, warning = self.jobs.faults()
        if count := len(self.own_models.problems):  # /healthz needs no password, so the reasons are not given here.
            warning = f"{warning} Models left out: {count}. The page and the log say why.".strip()
        report = {"status": "degraded" if problem else "ready", "problem": problem, "warning": warning}
        return {name: text for name, text in report.items() if text}

    def stop(self) -> None:
        self.own_models.close()
        self.scheduler.close()
        self.jobs.dispatcher.stop()

    def await_model(self, name: str) -> None:
        """Wait for a link's model, which may still be loading just after the start or a change of its file."""
        deadline = time.monotonic() + _MODEL_PATIENCE
        while self.own_models.is_changing(name):
            if time.monotonic() > deadline:
                raise ServerFault(f"{RELOADING} Try again shortly.")
            time.sleep(0.1)
        while name and name not in offered_models() and time.monotonic() < deadline:
            if self.own_models.is_loaded.wait(0.1):
                return

    def scenario(self, reader: LinkReader) -> Scenario:
        """Return the link's scenario, within this server's limits. Refused values are noted in the reader."""
        return reader.scenario(self.uploads, self.settings.limits.check_scenario)


def _load_theory() -> None:
    first = solve_dma(Scenario())
    thin(first.t, first.current, *extremes(first.t), 8)


def _load_the_rest() -> None:
    """Load the kernels that the Neurons view, a frozen noise, and the timing closure's narrow and wide spikes need."""
    for scenario in (Scenario(beta0=0.3), Scenario(beta0=0.5, input=ConstantCurrent(12), duration=120)):
        solve_dma(scenario, "timing")
    result = solve_dma(Scenario(input=FrozenNoise(), duration=1))
    channel_curves(result.scenario, result.means)
    importlib.import_module("scipy.integrate")  # A stiff run needs it, and the import would hold up a class.


def _for_another_process(settings: Settings, models: list[NeuronModel], left_out: dict[str, str]) -> ServerContext:
    offer_models(models, left_out)
    _load_theory()
    return ServerContext(settings)
