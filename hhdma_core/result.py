"""What theory and simulation both return."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hhdma_core.scenario import Scenario
from hhdma_core.spike_trains import SpikeTrains
from hhdma_core.support.arrays import Floats, Ints
from hhdma_core.support.notebooks import data_frame, html_table, remarks_of
from hhdma_core.support.printing import Sentence, printable

Interval = tuple[float, float]
CURVE_UNITS = {
    "mu_v": "{v}", "sigma_l": "{v}", "sigma_g": "{v}", "Z_l": "1/{t}", "Z_g": "1/{t}", "S": "", "S_raw": "", "U0": "",
}  # fmt: skip
CURVE_SYMBOLS = {
    "mu_v": "μ_v", "sigma_l": "σ_ℓ", "sigma_g": "σ_g", "S": "S", "Z_l": "Z_ℓ", "Z_g": "Z_g", "S_raw": "S_raw",
    "U0": "U_0",
}  # fmt: skip
FIRING_MEASURES = "time", "jitter_l", "jitter_g", "probability", "jitter_centre"
METHOD_LABELS = {
    "dma": "DMA", "dma2": "DMA2", "timing": "Timing", "simulation": "Simulation", "live": "Live sample",
    "best": "Best method",
}  # fmt: skip


@dataclass(frozen=True)
class Firing:
    """One population spike: when the neurons fire, how precisely, and how many of them.

    Attributes
    ----------
    time : float
        The mean firing time, in ms.
    jitter_l : float
        The local jitter δt_ℓ: the standard deviation of one neuron's firing time, in ms (Eq. 28).
    jitter_g : float
        The global jitter δt_g: that of the time at which the ensemble's mean voltage crosses θ, in ms (Eq. 32). It is
        NaN if the mean voltage seldom reaches θ, as when the jitter is as wide as the spike.
    probability : float, default 1
        The share of the neurons that fire. DMA and DMA2 always take it to be 1.
    intervals : dict of str to (float, float)
        A simulation's 95% bounds (low, high) for each of the measures, by name. It is empty for a theory.
    jitter_centre : float
        The standard deviation, over trials, of the neurons' mean firing time, in ms. At weak noise it equals
        `jitter_g`, and it stays defined at any noise.
    is_extra : bool, default False
        Whether this is a minor spike that noise adds to those of the noise-free neuron. A sweep does not count it.
    """

    time: float
    jitter_l: float
    jitter_g: float
    probability: float = 1.0
    intervals: dict[str, Interval] = field(default_factory=dict, repr=False, compare=False)
    jitter_centre: float = field(default=math.nan, compare=False)
    is_extra: bool = field(default=False, repr=False)


@dataclass(frozen=True, eq=False)
class Histogram:
    """A histogram whose `density`, in 1/ms, has one value for each bin between the `edges`, in ms.

    For firing times, the area over a spike is the firing probability. For the intervals between spikes, the area is 1
    and `bounds` holds the 95% bounds (low, high).
    """

    edges: Floats
    density: Floats
    bounds: Floats | None = None


FIRST_RASTER_NEURONS = 200


def raster_shape(N: int) -> tuple[int, int]:
    """Return how many trials the raster keeps, and how many neurons of each: about a hundred neurons in all.

    The first trial keeps up to `FIRST_RASTER_NEURONS` instead.
    """
    each = min(N, 25)
    return 100 // each, each


@dataclass(frozen=True, eq=False)
class Samples:
    """The recorded states and spikes of a simulation's first few neurons, in its first few trials.

    `states[time, trial, neuron, variable]` and the trials' mean voltages `trial_means[time, trial]` are sampled at the
    times `t`, in ms. `spikes` has a row (time, trial, neuron) for each spike in the first `raster_trials` trials. It is
    for drawing, not for counting: the first trial keeps more neurons than the others, and the neuron −1 stands for the
    trial's mean voltage. For every spike, use `simulate(all_spikes=True)`.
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
        """The spike times of the first trial's recorded neurons, in ms."""
        return self._first_trial[:, 0]

    @property
    def raster_neurons(self) -> Ints:
        """The neuron that fired each of the `raster_times`."""
        return self._first_trial[:, 2].astype(np.int64)


Variables = tuple[dict[str, Floats], dict[str, Floats]]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The curves and spikes that `solve_dma` or `simulate` finds for a scenario.

    Each curve is an array on the times `t`, with NaN where the quantity is undefined. The suffix _l (local) refers to
    one neuron, and _g (global) to the ensemble's mean. The units are those of Hodgkin-Huxley.

    Attributes
    ----------
    scenario : Scenario
        What was computed.
    method : str
        How it was computed: "dma", "dma2", "timing" or "simulation", or "live" for the page's live sample.
    t : ndarray
        The times, in ms. They are uneven, and closer together around spikes.
    mu_v : ndarray
        The mean voltage μ_v, in mV.
    sigma_l, sigma_g : ndarray
        The standard deviations of one neuron's voltage, √γ_vv, and of the ensemble's mean voltage, √ρ_vv, in mV.
    U0 : ndarray
        The ensemble's output, which is the mean of the sigmoid G (Eq. 20).
    Z_l, Z_g : ndarray
        The densities of the firing times of one neuron and of the mean voltage, in 1/ms (Eqs. 26 and 31).
    S, S_raw : ndarray
        The synchrony (Eq. 34), taken over a centred 0.2 ms window and at each instant.
    firings : list of Firing
        The population spikes, in order of time.
    diverged_at : float or None
        The time in ms at which the arrays end if the computation stopped early, and otherwise None.
    warnings : list of str
        The reasons not to trust the result. The list is empty if none was found.
    notes : list of str
        What is undefined, absent or easily misread, and why.
    trials, seed : int or None
        A simulation's number of trials and its random seed. They are None for a theory.
    dt : float or None
        A simulation's shortest step, in ms.
    intervals : dict of str to ndarray
        A simulation's 95% bounds (low, high) for "mu_v", "sigma_l", "sigma_g", "S", "S_max", "rate", "steady_rate"
        and "cv".
    histograms : dict of str to list of Histogram
        The histograms from which a simulation's "Z_l" and "Z_g" are drawn.
    samples : Samples or None
        The states and spikes of a simulation's first few neurons.
    rate : float
        One neuron's mean firing rate over the whole run, in Hz. It is NaN if the run ended early.
    cv : float
        The coefficient of variation of the intervals between one neuron's spikes, as a root mean square over the
        neurons. It is NaN for a theory.
    steps : float or None
        The mean number of steps that a simulated trial took.
    interval_histogram : Histogram or None
        A simulation's histogram of the intervals between spikes, if it has at least three intervals.
    other_variables : tuple or callable
        The data behind `means` and `sigmas`, or a function that computes it. Read those two instead.
    steady_rate : float
        One neuron's rate in Hz once the onset has passed, while the input is on. It is 0 if the firing stops, and NaN
        if the run ended early. Use it for f–I curves.
    spike_trains : SpikeTrains or None
        Every spike, as `spike_trains[trial][neuron]`. It is None unless `simulate` was given `all_spikes=True`.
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
    other_variables: Callable[[], Variables] | Variables = ({}, {})  # A theory computes these only on request.
    steady_rate: float = math.nan
    spike_trains: SpikeTrains | None = None

    def __post_init__(self) -> None:
        for name in ("warnings", "notes"):
            object.__setattr__(self, name, list(map(Sentence, getattr(self, name))))

    @cached_property
    def S_max(self) -> float:
        """The highest value of the synchrony `S`, or NaN if `S` is undefined throughout."""
        return float(np.fmax.reduce(self.S))

    @cached_property
    def _variables(self) -> Variables:
        means, sigmas = self.other_variables() if callable(self.other_variables) else self.other_variables
        voltage = self.scenario.neuron.names[0]
        return {voltage: self.mu_v, **means}, {voltage: self.sigma_l, **sigmas}

    @property
    def means(self) -> dict[str, Floats]:
        """Each variable's mean on `t`, by its name. For a theory, the first use of this or `sigmas` solves again."""
        return self._variables[0]

    @property
    def sigmas(self) -> dict[str, Floats]:
        """Each variable's standard deviation in one neuron on `t`, by its name."""
        return self._variables[1]

    @property
    def S_prime_max(self) -> float:
        """S′_max, the synchrony that firing adds to the background: S_max − (β1/β0)² (Eq. 58)."""
        return self.S_max - self.scenario.background_synchrony

    @cached_property
    def current(self) -> Floats:
        """The input current on `t`, with the holding current, in µA/cm²."""
        return self.scenario.drive().current(self.t)

    def to_dataframe(self, table: str = "curves") -> Any:
        """Return the result as a pandas DataFrame, with the units in its `attrs`.

        Parameters
        ----------
        table : {"curves", "variables", "firings"}, default "curves"
            The curves, with a row for each time; the same with every variable and channel; or a row for each spike.

        Returns
        -------
        pandas.DataFrame
            The table. A simulation's has the 95% bounds too.
        """
        from hhdma_core.files.exports import named_table  # That module imports this one.

        return data_frame(named_table(self, table), method=self.method, warnings=self.warnings, notes=self.notes)

    @property
    def _title(self) -> str:
        run = f" ({self.trials} trials, seed {self.seed})" if self.trials else ""
        return f"{METHOD_LABELS[self.method]}{run} of {self.scenario!r}"

    def _repr_html_(self) -> str:
        from hhdma_core.files.exports import named_table

        columns = {name: each for name, each in named_table(self, "firings").items() if not name.endswith("95")}
        overall = {"rate": self.rate, "steady_rate": self.steady_rate, "cv": self.cv, "S_max": self.S_max}
        listed = ", ".join(f"{name} = {value:.4g}" for name, value in overall.items() if not math.isnan(value))
        return html_table(self._title, columns, [*filter(None, [listed]), *remarks_of(self)])

    def __repr__(self) -> str:
        unit, lines = self.scenario.neuron.time_unit, [self._title]
        lines.append(f"  {len(self.t)} points from 0 to {self.t[-1]:g} {unit}")
        for firing in self.firings[:5]:
            jitters = f"δt_ℓ = {firing.jitter_l:.3g}, δt_g = {firing.jitter_g:.3g} {unit}"
            if math.isnan(firing.jitter_g) and not math.isnan(firing.jitter_centre):
                jitters = f"δt_ℓ = {firing.jitter_l:.3g}, jitter of the centre = {firing.jitter_centre:.3g} {unit}"
            share = f", {firing.probability:.0%} fire" if self.trials else ""
            lines.append(f"  spike at {self.scenario.neuron.time_text(firing.time, 4)} {unit}: {jitters}{share}")
        if len(self.firings) > 5:
            lines.append(f"  and {len(self.firings) - 5} more spikes")
        if not math.isnan(self.cv):
            lines.append(f"  rate = {self.rate:.4g} {self.scenario.neuron.unit('{r}')}, CV = {self.cv:.3g}")
        if not math.isnan(self.S_max):
            lines.append(f"  S_max = {self.S_max:.4g}")
        lines += [f"  {text}" for text in remarks_of(self)]
        return printable("\n".join(lines))
