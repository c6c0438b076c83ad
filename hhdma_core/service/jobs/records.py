"""Runs and jobs, and the hashes that name them."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import urlencode

from hhdma_core.links.reading import scenario_to_link
from hhdma_core.scenario import Scenario
from hhdma_core.service.limits import simulation_work


def _name(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class RunRecord:
    """One run, as the ledger stores it.

    Runs that differ only in `trials` share a `series`. `saved` counts the trials on disk, `progress` counts those
    computed so far, and `work` is in neuron-steps.
    """

    id: str
    series: str
    link: str
    seed: int
    trials: int
    work: float
    saved: int = 0
    progress: float = 0.0
    error: str | None = None

    @classmethod
    def of(cls, scenario: Scenario, trials: int, seed: int, numerics: str) -> "RunRecord":
        series, link = _name(scenario.key, seed, numerics), json.dumps(scenario_to_link(scenario, every_key=True))
        return cls(_name(series, trials), series, link, seed, trials, simulation_work(scenario, trials))

    @property
    def scenario_link(self) -> dict[str, str]:
        return dict(json.loads(self.link))

    @property
    def has_own_model(self) -> bool:
        return '"revision":' in self.link

    @property
    def work_left(self) -> float:
        return self.work * (1 - self.progress / self.trials)

    @property
    def is_open(self) -> bool:
        return self.saved < self.trials and not self.error


@dataclass(frozen=True)
class Origin:
    """The page on which a job was asked for.

    The job's address is `path`, with the keys of `link` and with the job's id under `job_key`.
    """

    subject: str
    path: str
    link: Mapping[str, str]
    job_key: str = "job"

    @classmethod
    def explorer(cls, scenario: Scenario) -> "Origin":
        return cls(scenario.headline, "", scenario_to_link(scenario))


@dataclass(frozen=True)
class JobRecord:
    """One job, as the ledger stores it. Appending the job's id to `page` gives the address that shows it."""

    title: str
    page: str
    runs: Sequence[RunRecord]

    @classmethod
    def of(cls, origin: Origin, runs: Sequence[RunRecord]) -> "JobRecord":
        trials, seed = runs[0].trials, runs[0].seed
        query = urlencode({**origin.link, "trials": trials, "seed": seed, origin.job_key: ""})
        return cls(f"{origin.subject}, {trials:,} trials", f"{origin.path}?{query}", runs)

    @property
    def id(self) -> str:
        return _name(self.title, *(run.id for run in self.runs))
