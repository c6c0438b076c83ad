"""A Dask cluster as a pool. Each block goes to one named worker, and is taken back if that worker stalls."""

import contextlib
import logging
import ssl
import threading
import time
from collections import Counter
from concurrent.futures import Future, InvalidStateError
from dataclasses import dataclass
from typing import Any

from hhdma_core.montecarlo.block import Block, advance
from hhdma_core.montecarlo.plan import Plan
from hhdma_core.service.jobs.pools import PoolLost, PoolUnavailable
from hhdma_core.service.workers.process import WorkerLost
from hhdma_core.version import release

log = logging.getLogger(__name__)
_SILENT_SECONDS = 8  # A worker reports to its scheduler twice a second, or every 5 s in a large cluster.
_TLS = "DASK_DISTRIBUTED__COMM__TLS__"


@dataclass
class _Worker:
    """What is known of one Dask worker. `release` is None until it has answered."""

    label: str
    heartbeat: float = 0.0  # its last report, by the scheduler's clock
    heard_at: float = 0.0  # when that report was noticed, by ours
    threads: int = 0
    status: str = ""
    release: str | None = None
    inquiry: threading.Thread | None = None

    @property
    def fault(self) -> str:
        """Why this worker gets no blocks, with a remedy. It is empty if the worker is usable, or has just joined."""
        if time.monotonic() - self.heard_at > _SILENT_SECONDS:
            return "does not answer. It may be suspended or overloaded."
        if self.release not in (None, release()):
            return f"has {self.release}, and this server has {release()}. Install the same on both."
        if self.status == "paused":
            return "is paused for lack of memory. Raise its --memory-limit, or restart it."
        return ""

    @property
    def is_usable(self) -> bool:
        return self.release is not None and self.status == "running" and not self.fault


def _connected(address: str) -> Any:
    try:
        from distributed import Client, Security
    except ImportError:
        remedy = "Install the dask extra, or unset HHDMA_DASK_SCHEDULER."
        raise PoolLost(f"Simulations are set to run on Dask, which is not installed. {remedy}") from None
    if address.startswith("tls://"):
        remedy = f"The administrator should set {_TLS}CA_FILE, {_TLS}CLIENT__CERT and {_TLS}CLIENT__KEY."
        try:
            context = Security().get_connection_args("client")["ssl_context"]
        except (OSError, ValueError) as error:
            raise PoolLost(f"The certificates for {address} cannot be loaded ({error}). {remedy}") from None
        if context is None:
            raise PoolLost(f"The Dask scheduler at {address} needs TLS, and no certificates are set. {remedy}")
    client = Client.__new__(Client)  # A client that fails as it starts must be closed too, or its sockets stay open.
    try:
        client.__init__(address, timeout=3, set_as_default=False)
    except Exception as error:
        with contextlib.suppress(Exception):
            client.close(timeout=2)
        raise _explained(address, error) from error
    return client


def _explained(address: str, error: BaseException) -> PoolLost:
    from distributed import __version__

    found, causes = f"The Dask scheduler at {address}", [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    if refusal := next((each for each in causes if isinstance(each, ssl.SSLError)), None):
        return PoolLost(f"{found} fails the TLS handshake ({refusal.reason}). Check the certificates on both sides.")
    if isinstance(error, OSError):
        remedy = "Jobs wait and go on when it is back. The administrator should check HHDMA_DASK_SCHEDULER."
        return PoolLost(f"{found} cannot be reached. {remedy}")
    remedy = f"The administrator should check that it has distributed {__version__}, as this server does."
    return PoolLost(f"{found} answers, but cannot be used ({type(error).__name__}: {str(error)[:200]}). {remedy}")


class DaskPool:
    """Only the workers that have this server's release are used. `warning` names the others, and says why."""

    def __init__(self, address: str) -> None:
        self.address, self.warning, self.client = address, "", _connected(address)
        self._workers: dict[tuple[str, str], _Worker] = {}  # by address and name
        self._threads: dict[str, int] = {}  # the number of threads of each usable worker, by address
        self._placed: dict[Future[Block], tuple[str, Future[Block]]] = {}  # each block's worker, and Dask's future
        self._next_survey = 0.0

    def capacity(self) -> int:
        if time.monotonic() > self._next_survey:
            try:
                self._survey()
                self._take_back_blocks()
            except Exception as error:
                raise self._lost(error) from error
            self._next_survey = time.monotonic() + 1
        if not self._threads:
            remedy = self.warning or "Jobs wait until one joins."
            raise PoolUnavailable(f"The Dask scheduler at {self.address} has no workers that can be used. {remedy}")
        return 2 * sum(self._threads.values())

    def _lost(self, error: Exception) -> PoolLost:
        """A client that has lost its scheduler raises all kinds of errors, which only mean that."""
        return _explained(self.address, error if self.client.status == "running" else ConnectionError())

    def _listed_workers(self) -> dict[str, Any]:
        scheduler = self.client.scheduler
        try:
            return self.client.sync(scheduler.identity, n_workers=-1, callback_timeout=3)["workers"]
        except TypeError:  # Before distributed 2025.3 there is no such argument, and all the workers are listed.
            return self.client.sync(scheduler.identity, callback_timeout=3)["workers"]

    def _survey(self) -> None:
        known, self._workers = self._workers, {}
        for address, facts in self._listed_workers().items():
            name = str(facts["name"])
            worker = known.get((address, name)) or _Worker(name if name == address else f"{name} at {address}")
            if facts["last_seen"] != worker.heartbeat:
                worker.heartbeat, worker.heard_at = facts["last_seen"], time.monotonic()
            worker.threads, worker.status = facts["nthreads"], facts["status"]
            self._workers[address, name] = worker
            # Each worker is asked in a thread of its own, so that one that never answers holds up no other.
            if worker.release is None and not (worker.inquiry and worker.inquiry.is_alive()):
                worker.inquiry = threading.Thread(target=self._ask_release, args=(address, worker), daemon=True)
                worker.inquiry.start()
        self._threads = {address: each.threads for (address, _), each in self._workers.items() if each.is_usable}
        faults = ((each.label, each.fault) for each in self._workers.values())
        warning = " ".join(f"The Dask worker {label} {fault}" for label, fault in faults if fault)
        if warning and warning != self.warning:
            log.warning("%s", warning)
        self.warning = warning

    def _ask_release(self, address: str, worker: _Worker) -> None:
        """The function is sent by its name. Its bytecode could crash a worker that has another Python."""
        with contextlib.suppress(Exception):  # The next survey asks again.
            answer = self.client.run(release, workers=[address], on_error="return", callback_timeout=60)[address]
            if isinstance(answer, str):
                worker.release = answer
            elif isinstance(answer, AttributeError):
                worker.release = "an earlier release of hhdma"
            elif not isinstance(answer, OSError):
                worker.release = f"no hhdma that it can import ({answer})"

    def _take_back_blocks(self) -> None:
        """End the futures of the blocks whose workers cannot be used any more, so that others compute them."""
        present, is_blamed = {address for address, _ in self._workers}, False
        self._placed = {future: place for future, place in self._placed.items() if not future.done()}
        for future, (address, remote) in self._placed.items():
            if address not in self._threads:
                with contextlib.suppress(InvalidStateError):
                    # A block that kills every worker must fail in the end, but one outage must count only once.
                    if address not in present and not is_blamed:
                        future.set_exception(WorkerLost("its Dask worker has gone"))
                        is_blamed = True
                    future.cancel()
                remote.cancel()

    def submit(self, plan: Plan, block: Block) -> Future[Block]:
        loads = Counter(address for future, (address, _) in self._placed.items() if not future.done())
        address, future = min(self._threads, key=lambda each: loads[each] / self._threads[each]), Future[Block]()

        def pass_on(remote: Future[Block]) -> None:
            with contextlib.suppress(InvalidStateError):
                if remote.cancelled():
                    future.cancel()
                elif error := remote.exception():
                    future.set_exception(error)
                else:
                    future.set_result(remote.result())

        try:
            remote = self.client.get_executor(pure=False, workers=[address]).submit(advance, plan, block)
        except Exception as error:
            raise self._lost(error) from error
        self._placed[future] = address, remote
        remote.add_done_callback(pass_on)
        return future

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.client.close(timeout=2)
