"""What theory and simulation both return."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.support.printing import Sentence, printable

Interval = tuple[float, float]
CURVE_UNITS = {
    "mu_v": "{v}", "sigma_l": "{v}", "sigma_g": "{v}", "Z_l": "1/{t}", "Z_g": "1/{t}", "S": "", "S_raw": "", "U0": "",
}  # fmt: skip
METHOD_LABELS = {
    "dma": "DMA", "dma2": "DMA2", "timing": "Timing", "simulation": "Simulation", "live": "Live sample",
}  # fmt: skip


@dataclass(frozen=True)
class Firing:
    """One population spike: its time, and the jitter of one neuron (δt_ℓ, Eq. 28) and of the mean (δt_g, Eq. 32).

    All three are in ms. `probability` is the share of the neurons that fire; DMA takes it to
    be 1. A simulation gives 95% `intervals`, by field name.
    """

    time: float
    jitter_l: float
    jitter_g: float
    probability: float = 1.0
    intervals: dict[str, Interval] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Histogram:
    """Firing-time density in 1/ms between `edges`. Its area over a spike is the firing probability.

    That of the intervals between spikes has area 1, and 95% `bounds` (low, high).
    """

    edges: Floats
    density: Floats
    bounds: Floats | None = None


FIRST_RASTER_NEURONS = 200


def raster_shape(N: int) -> tuple[int, int]:
    """The trials whose spikes are kept, and the neurons of each: about a hundred in all. The first trial keeps more."""
    each = min(N, 25)
    return 100 // each, each


@dataclass(frozen=True, eq=False)
class Samples:
    """A look at the first neurons of the first trials.

    `states[time, trial, neuron, variable]` and the trials' mean voltages `trial_means[time, trial]` are on `t`.
    `spikes` has a row (time, trial, neuron) for each spike in `raster_trials` trials; the neuron −1 is the mean.
    """

    t: Floats
    states: Floats
    trial_means: Floats
    spikes: Floats
    raster_trials: int

    @property
    def traces(self) -> Floats:
        """The voltages of up to four neurons of the first trial, a row each."""
        return self.states[:, 0, :4, 0].T.astype(float)

    @property
    def _first_trial(self) -> Floats:
        spikes: Floats = self.spikes[(self.spikes[:, 1] == 0) & (self.spikes[:, 2] >= 0)]
        return spikes

    @property
    def raster_times(self) -> Floats:
        """The spikes of the first trial's first neurons."""
        return self._first_trial[:, 0]

    @property
    def raster_neurons(self) -> Ints:
        return self._first_trial[:, 2].astype(np.int64)


Variables = tuple[dict[str, Floats], dict[str, Floats]]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Curves on the uneven grid `t` (ms), NaN where a quantity is undefined.

    mu_v, sigma_l, sigma_g   mean voltage, and the spread of one neuron and of the mean, in mV
    U0                       the ensemble's output (Eq. 20)
    Z_l, Z_g                 firing-time densities in 1/ms (Eqs. 26 and 31)
    S, S_raw                 synchrony (Eq. 34), over a centred 0.2 ms window and pointwise
    means, sigmas            each variable's mean, and its spread in one neuron, by its name
    rate, cv                 a neuron's spikes a second over the run, and its intervals' CV (by simulation only)
    diverged_at              None, or the time at which the arrays end
    warnings                 why the result should not be trusted; empty if it can be
    notes                    what is undefined or absent, and why

    A simulation adds `intervals`: 95% bounds (low, high) for mu_v, sigma_l, sigma_g, S, S_max, rate and cv.
    `steps` is how many a trial took, on average.
    """

    scenario: Scenario
    method: str
    t: Floats
    mu_v: Floats
    sigma_l: Floats
    sigma_g: Floats
    U0: Floats
    Z_l: Floats
    Z_g: Floats
    S: Floats
    S_raw: Floats
    firings: list[Firing]
    diverged_at: float | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    trials: int | None = None
    seed: int | None = None
    dt: float | None = None
    intervals: dict[str, Floats] = field(default_factory=dict)
    histograms: dict[str, list[Histogram]] = field(default_factory=dict)
    samples: Samples | None = None
    rate: float = math.nan
    cv: float = math.nan
    steps: float | None = None
    interval_histogram: Histogram | None = None
    other_variables: Callable[[], Variables] | Variables = ({}, {})  # the theory finds them only when asked

    def __post_init__(self) -> None:
        for name in ("warnings", "notes"):
            object.__setattr__(self, name, list(map(Sentence, getattr(self, name))))

    @cached_property
    def S_max(self) -> float:
        return float(np.fmax.reduce(self.S))

    @cached_property
    def _variables(self) -> Variables:
        means, sigmas = self.other_variables() if callable(self.other_variables) else self.other_variables
        voltage = self.scenario.neuron.names[0]
        return {voltage: self.mu_v, **means}, {voltage: self.sigma_l, **sigmas}

    @property
    def means(self) -> dict[str, Floats]:
        return self._variables[0]

    @property
    def sigmas(self) -> dict[str, Floats]:
        return self._variables[1]

    @property
    def S_prime_max(self) -> float:
        """The synchrony that firing adds to the background (Eq. 58)."""
        return self.S_max - self.scenario.background_synchrony

    @cached_property
    def current(self) -> Floats:
        """The input on `t`, in µA/cm²."""
        return self.scenario.drive().current(self.t)

    def __repr__(self) -> str:
        unit = self.scenario.neuron.time_unit
        run = f" ({self.trials} trials, seed {self.seed})" if self.trials else ""
        lines = [f"{METHOD_LABELS[self.method]}{run} of {self.scenario!r}"]
        lines.append(f"  {len(self.t)} points from 0 to {self.t[-1]:g} {unit}")
        for firing in self.firings[:5]:
            jitters = f"δt_ℓ = {firing.jitter_l:.3g}, δt_g = {firing.jitter_g:.3g} {unit}"
            share = f", {firing.probability:.0%} fire" if self.trials else ""
            lines.append(f"  spike at {firing.time:.4f} {unit}: {jitters}{share}")
        if len(self.firings) > 5:
            lines.append(f"  and {len(self.firings) - 5} more spikes")
        if not math.isnan(self.cv):
            lines.append(f"  rate = {self.rate:.4g} {self.scenario.neuron.unit('{r}')}, CV = {self.cv:.3g}")
        if not math.isnan(self.S_max):
            lines.append(f"  S_max = {self.S_max:.4g}")
        lines += [f"  warning: {text}" for text in self.warnings] + [f"  note: {text}" for text in self.notes]
        return printable("\n".join(lines))
