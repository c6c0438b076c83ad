"""From the sums over trials to the observables and their intervals."""

import math

import numpy as np

from hhdma_core.measures.cautions import scenario_notes
from hhdma_core.measures.confidence import jackknife, positive_bounds, student_95
from hhdma_core.measures.firing_rates import firing_rate, interval_cv, interval_histogram
from hhdma_core.measures.population_spikes import find_windows, histograms, measure_firing
from hhdma_core.measures.synchrony import synchrony
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.result import Firing, Histogram, Result, Samples, Variables, raster_shape
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats


def _variances(scenario: Scenario, sums: Floats, trials: float, starts_spread: bool = False) -> tuple[Floats, Floats]:
    """Return unbiased estimates of one variable's γ and ρ, from its three sums."""
    offset, square, within = sums
    if scenario.noise == 0:
        return np.zeros_like(offset), np.zeros_like(offset)
    if trials <= 1:
        with np.errstate(divide="ignore", invalid="ignore"):
            return within / trials * scenario.N / np.float64(scenario.N - 1), np.full_like(offset, np.nan)
    rho = np.maximum(square - offset**2 / trials, 0) / (trials - 1)
    rho[0] *= starts_spread
    return within / trials + rho, rho


def _other_variables(scenario: Scenario, statistics: Statistics, t: Floats) -> Variables:
    sampled, means, sigmas = statistics.t[: statistics.valid], {}, {}
    for p, sums in enumerate(statistics.other_sums[: statistics.valid].transpose(1, 2, 0), start=1):
        name, shown = list(scenario.ensemble.shown.items())[p]
        gamma = _variances(scenario, sums, statistics.trials, shown == scenario.ensemble.offset)[0]
        means[name] = np.interp(t, sampled, statistics.reference[: len(sampled), p] + sums[0] / statistics.trials)
        sigmas[name] = np.interp(t, sampled, np.sqrt(np.maximum(gamma, 0)))
    return means, sigmas


def _highest_synchrony(scenario: Scenario, S: Floats, half_width: Floats, trials: int, end: float) -> Floats:
    """Return the 95% bounds for S_max.

    The highest of many noisy values is biased upwards, so the lower bound is widened to hold at all times at once.
    """
    if np.isnan(half_width).all():
        return np.full(2, np.nan)
    units, looks = min(trials, REPLICATES), max(end / scenario.neuron.time_scale, 1)
    floor = 1 / (scenario.N - 1)  # S + floor is a ratio of variances, so its errors are symmetric in its logarithm.
    low = positive_bounds(S + floor, half_width * student_95(units, looks) / student_95(units))[0]
    high = np.minimum(positive_bounds(S + floor, half_width)[1], S + floor + 1.5 * half_width)
    return np.minimum(np.fmax.reduce([low, high], axis=1) - floor, 1)


def _curves(scenario: Scenario, statistics: Statistics) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The curves on the sample times, and their bounds."""
    valid = statistics.valid
    t = statistics.t[:valid]
    by_replicate = statistics.sums[:valid].transpose(1, 2, 0)
    sizes = np.broadcast_to(statistics.replicate_trials[:, None, None], (len(by_replicate), 1, valid))
    sums = np.concatenate((by_replicate, sizes), axis=1)[: statistics.trials]

    def spreads(total: Floats) -> list[Floats]:
        gamma, rho = _variances(scenario, total[:3], total[3, 0])
        return [np.sqrt(gamma), np.sqrt(rho), *synchrony(scenario, t, gamma, rho)]

    (sigma_l, sigma_g, S, S_raw), half = jackknife(spreads, sums)
    mu_v = statistics.reference[:valid, 0] + sums[:, 0].sum(axis=0) / statistics.trials
    reach = student_95(statistics.trials) * sigma_g / math.sqrt(statistics.trials)
    U0 = statistics.output[:valid] / statistics.trials
    curves = {"mu_v": mu_v, "sigma_l": sigma_l, "sigma_g": sigma_g, "S": S, "S_raw": S_raw, "U0": U0}
    return curves, {
        "mu_v": np.array([mu_v - reach, mu_v + reach]),
        "sigma_l": positive_bounds(sigma_l, half[0]),
        "sigma_g": positive_bounds(sigma_g, half[1]),
        "S": np.array([S - half[2], np.minimum(S + half[2], 1)]),
        "S_max": _highest_synchrony(scenario, S, half[2], statistics.trials, t[-1]),
    }


def _centres(histogram: Histogram) -> Floats:
    centres: Floats = (histogram.edges[1:] + histogram.edges[:-1]) / 2
    return centres


def _density(t: Floats, parts: list[Histogram]) -> Floats:
    """Return the histograms as a curve on `t`. Straight lines through the bins' centres keep each one's area."""
    density = np.zeros_like(t)
    for part in parts:
        near = slice(*np.searchsorted(t, part.edges[[0, -1]]))
        density[near] += np.interp(t[near], _centres(part), part.density)
    return density


def _step_error(scenario: Scenario, statistics: Statistics, firings: list[Firing]) -> list[str]:
    """Return a note if the step's error shifts the last spike.

    Noise shifts the mean firing time by less than the jitter, so a much larger shift from the noise-free time must come
    from the step.
    """
    t, excess = statistics.t, statistics.reference[:, 0] - scenario.theta
    rises = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    if not firings or len(rises) != len(firings):
        return []
    k, model = rises[-1], scenario.neuron
    shift = firings[-1].time - np.interp(0, excess[k : k + 2], t[k : k + 2])
    if not abs(shift) > max(3 * firings[-1].jitter_l, 0.05 * model.time_scale):
        return []
    effect = f"puts the last spike {abs(shift):.2g} {model.time_unit} {'late' if shift > 0 else 'early'}"
    return [f"The step of {statistics.dt:.3g} {model.time_unit} {effect}. In Python, a smaller dt corrects that."]


def _notes(scenario: Scenario, statistics: Statistics, firings: list[Firing]) -> list[str]:
    valid = statistics.valid
    notes = scenario_notes(scenario, statistics.t[:valid], statistics.reference[:valid, 0], firings)
    if statistics.trials == 1 and scenario.noise > 0:
        notes.append("One trial gives no intervals, σ_g, δt_g or S, and its σ_ℓ leaves out the common noise.")
    elif any(math.isnan(firing.jitter_g) for firing in firings):
        notes.append("Where too few neurons fire together for the mean voltage to reach θ, δt_g is undefined.")
    per_neuron = statistics.neuron_spikes.counts.sum() / (scenario.N * statistics.trials)
    if (stray := per_neuron - sum(firing.probability for firing in firings)) > 1e-9 and valid == len(statistics.t):
        often = f"each neuron fires {stray:.2g} times" if stray > 0.1 else f"one neuron in {1 / stray:,.0f} fires"
        notes.append(f"On average {often} outside any population spike.")
    notes += _step_error(scenario, statistics, firings)
    if statistics.intervals is None:
        notes.append("This simulation was stored with the voltage alone. Run it again for intervals and gates.")
    return notes


def summarise(scenario: Scenario, statistics: Statistics, seed: int) -> Result:
    sampled = statistics.t[: statistics.valid]
    end, trials, noisy = float(sampled[-1]), statistics.trials, scenario.noise > 0
    diverged = statistics.valid < len(statistics.t)
    windows = find_windows(statistics.neuron_spikes, scenario.N * trials)
    if diverged:
        windows = [window for window in windows if window[1] * statistics.neuron_spikes.cell_width <= end]
    firings = [measure_firing(statistics, window, scenario.N, noisy) for window in windows]
    densities = {
        "Z_l": histograms(statistics.neuron_spikes, windows, scenario.N * trials) if noisy else [],
        "Z_g": histograms(statistics.mean_spikes, windows, trials) if noisy else [],
    }
    t = np.unique(np.concatenate([sampled, *(_centres(part) for parts in densities.values() for part in parts)]))
    t = t[(t >= 0) & (t <= end)]

    curves, bounds = _curves(scenario, statistics)
    on_grid = {name: np.interp(t, sampled, curve) for name, curve in curves.items()}
    for name, parts in densities.items():
        on_grid[name] = _density(t, parts) if noisy or not firings else np.full_like(t, np.nan)
    (rate, rate_bounds), (cv, cv_bounds) = firing_rate(statistics, scenario.N), interval_cv(statistics)
    intervals = {"S_max": bounds.pop("S_max"), "rate": rate_bounds, "cv": cv_bounds}
    intervals |= {name: np.array([np.interp(t, sampled, side) for side in pair]) for name, pair in bounds.items()}
    samples = Samples(
        sampled, statistics.states[: len(sampled)], statistics.trial_means[: len(sampled)], statistics.raster,
        raster_trials=min(trials, raster_shape(scenario.N)[0] if statistics.intervals else 1),
    )  # fmt: skip
    ending = (
        f"The simulation ends at {end:.4g} {scenario.neuron.time_unit}, where its step of {statistics.dt:.3g} is too "
        "long for the equations. Use a weaker input, less noise or milder constants."
    )
    return Result(
        scenario, "simulation", t, **on_grid, firings=firings,
        diverged_at=end if diverged else None,
        warnings=[ending] if diverged else [],
        notes=_notes(scenario, statistics, firings),
        trials=trials, seed=seed, dt=statistics.dt, intervals=intervals, histograms=densities,
        samples=samples, rate=rate, cv=cv, steps=statistics.steps / trials,
        interval_histogram=interval_histogram(statistics), other_variables=_other_variables(scenario, statistics, t),
    )  # fmt: skip
