"""What theory and simulation both return."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hhdma_core.arrays import Floats, Ints
from hhdma_core.printing import Sentence, printable
from hhdma_core.scenario import Scenario

Interval = tuple[float, float]
CURVE_UNITS = {
    "mu_v": "{v}", "sigma_l": "{v}", "sigma_g": "{v}", "Z_l": "1/{t}", "Z_g": "1/{t}", "S": "", "S_raw": "", "U0": "",
}  # fmt: skip
METHOD_LABELS = {
    "dma": "DMA", "dma2": "DMA2", "timing": "Timing", "simulation": "Simulation",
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
    """Firing-time density in 1/ms between `edges`. Its area over a spike is the firing probability."""

    edges: Floats
    density: Floats


@dataclass(frozen=True, eq=False)
class Samples:
    """A look at the first trial: a raster of its first neurons, and the voltage of a few (on `t`)."""

    raster_times: Floats
    raster_neurons: Ints
    t: Floats
    traces: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Curves on the uneven grid `t` (ms), NaN where a quantity is undefined.

    mu_v, sigma_l, sigma_g   mean voltage, and the spread of one neuron and of the mean, in mV
    U0                       the ensemble's output (Eq. 20)
    Z_l, Z_g                 firing-time densities in 1/ms (Eqs. 26 and 31)
    S, S_raw                 synchrony (Eq. 34), over a centred 0.2 ms window and pointwise
    diverged_at              None, or the time at which the arrays end
    warnings                 why the result should not be trusted; empty if it can be
    notes                    what is undefined or absent, and why

    A simulation adds `intervals`: 95% bounds (low, high) for mu_v, sigma_l, sigma_g, S and S_max.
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

    def __post_init__(self) -> None:
        for name in ("warnings", "notes"):
            object.__setattr__(self, name, list(map(Sentence, getattr(self, name))))

    @cached_property
    def S_max(self) -> float:
        return float(np.fmax.reduce(self.S))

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
        if not math.isnan(self.S_max):
            lines.append(f"  S_max = {self.S_max:.4g}")
        lines += [f"  warning: {text}" for text in self.warnings] + [f"  note: {text}" for text in self.notes]
        return printable("\n".join(lines))
