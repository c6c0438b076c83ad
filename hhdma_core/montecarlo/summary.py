"""From the sums over trials to the observables and their intervals."""

import math
from typing import Any

import numpy as np

from hhdma_core.measures.cautions import NO_MEAN_SPIKE, STEP_ERROR, fewest_channels, ripple_warnings, scenario_notes
from hhdma_core.measures.confidence import jackknife, spread_bounds, student_95
from hhdma_core.measures.firing_rates import (
    UNKNOWN,
    cv_notes,
    firing_rate,
    interval_cv,
    interval_histogram,
    simulated_steady_rate,
)
from hhdma_core.measures.population_spikes import find_population_spikes, histograms, overlap_notes
from hhdma_core.measures.synchrony import synchrony
from hhdma_core.measures.synchrony_bounds import synchrony_bounds
from hhdma_core.montecarlo.statistics import Statistics
from hhdma_core.montecarlo.tables import REPLICATES
from hhdma_core.result import Firing, Histogram, Result, Samples, Variables, raster_shape
from hhdma_core.scenario import Scenario
from hhdma_core.support.arrays import Floats
from hhdma_core.theory.sensitivity import ROUNDING_ERROR, sensitivity_warnings


def _variances(
    scenario: Scenario, sums: Floats, trials: Floats | int, starts_spread: bool = False
) -> tuple[Floats, Floats]:
    """Return unbiased estimates of one variable's γ and ρ, from its three sums. The last axis is time."""
    offset, square, within = sums
    if scenario.noise == 0:
        return np.zeros_like(offset), np.zeros_like(offset)
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = np.maximum(square - offset**2 / trials, 0) / (trials - 1)
        rho[..., 0] *= starts_spread
        if not np.any(is_alone := trials <= 1):
            return within / trials + rho, rho
        alone = within / trials * scenario.N / np.float64(scenario.N - 1)
        return np.where(is_alone, alone, within / trials + rho), np.where(is_alone, np.nan, rho)


def _other_variables(scenario: Scenario, statistics: Statistics, t: Floats) -> Variables:
    sampled, means, sigmas = statistics.t[: statistics.valid], {}, {}
    for p, sums in enumerate(statistics.other_sums[: statistics.valid].transpose(1, 2, 0), start=1):
        name, shown = list(scenario.ensemble.shown.items())[p]
        gamma = _variances(scenario, sums, statistics.trials, shown == scenario.ensemble.offset)[0]
        means[name] = np.interp(t, sampled, statistics.reference[: len(sampled), p] + sums[0] / statistics.trials)
        sigmas[name] = np.interp(t, sampled, np.sqrt(np.maximum(gamma, 0)))
    return means, sigmas


def _stray_spikes(scenario: Scenario, statistics: Statistics, firings: list[Firing]) -> float:
    """Return how often a neuron fires outside any population spike, or 0 if the run ended early."""
    per_neuron = statistics.neuron_spikes.counts.sum() / (scenario.N * statistics.trials)
    stray = per_neuron - sum(firing.probability for firing in firings)
    return float(stray) if stray > 1e-9 and statistics.valid == len(statistics.t) else 0.0


def _unseen_variance(scenario: Scenario, statistics: Statistics, strays: float) -> float:
    """Return what stray spikes may add to γ_vv at a time when the sample happens to hold too few of them.

    A spike spans most of the voltage range for about one time scale. The share of the neurons that are in one is at
    most the Poisson bound of the strays' rate, and a sample is seldom short of more than three.
    """
    neurons, scale = scenario.N * statistics.trials, scenario.neuron.time_scale
    count = strays * neurons
    in_a_spike = (count + 2 * math.sqrt(count) + 2) * scale / scenario.duration if count > 0.5 else 0.0
    return min(in_a_spike, 3) / neurons * scenario.voltage_span**2


def _curves(scenario: Scenario, statistics: Statistics, strays: float) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The curves on the sample times, and their bounds."""
    valid = statistics.valid
    t = statistics.t[:valid]
    sums = np.empty((min(statistics.trials, REPLICATES), 4, valid))
    sums[:, :3] = statistics.sums[:valid, : len(sums)].transpose(1, 2, 0)
    sums[:, 3] = statistics.replicate_trials[: len(sums), None]

    def spreads(totals: Floats) -> Floats:
        gamma, rho = _variances(scenario, totals[:, :3].transpose(1, 0, 2), totals[:, 3, :1])
        return np.stack((np.sqrt(gamma), np.sqrt(rho), synchrony(scenario, t, gamma, rho)[0]), axis=1)

    def with_strays(bounds: Floats, share: float) -> Floats:
        return np.array(
            [bounds[0], np.hypot(bounds[1], math.sqrt(share * _unseen_variance(scenario, statistics, strays)))]
        )

    (sigma_l, sigma_g, S), half = jackknife(spreads, sums)
    total = sums[:, :3].sum(axis=0)
    S_raw = synchrony(scenario, t, *_variances(scenario, total, statistics.trials))[1]
    mu_v = statistics.reference[:valid, 0] + total[0] / statistics.trials
    reach = student_95(statistics.trials) * sigma_g / math.sqrt(statistics.trials)
    U0 = statistics.output[:valid] / statistics.trials
    curves = {"mu_v": mu_v, "sigma_l": sigma_l, "sigma_g": sigma_g, "S": S, "S_raw": S_raw, "U0": U0}
    return curves, {
        "mu_v": np.array([mu_v - reach, mu_v + reach]),
        "sigma_l": with_strays(spread_bounds(sigma_l, half[0], statistics.trials), 1),
        "sigma_g": with_strays(spread_bounds(sigma_g, half[1], statistics.trials), scenario.pooling),
        **dict(zip(("S", "S_max"), synchrony_bounds(scenario, t, sums, S, half[2]), strict=True)),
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


def _noise_free_spikes(scenario: Scenario, statistics: Statistics) -> Floats:
    t, excess = statistics.t, statistics.reference[:, 0] - scenario.theta
    k = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    return t[k] + (t[k + 1] - t[k]) * excess[k] / (excess[k] - excess[k + 1])


def _step_error(scenario: Scenario, statistics: Statistics, firings: list[Firing]) -> list[str]:
    """Return a note if the step's error shifts the last spike.

    Noise shifts the mean firing time by less than the jitter, so a much larger shift from the noise-free time must come
    from the step.
    """
    noise_free, model = _noise_free_spikes(scenario, statistics), scenario.neuron
    if not firings or len(noise_free) != len(firings):
        return []
    shift = firings[-1].time - noise_free[-1]
    if not abs(shift) > max(3 * firings[-1].jitter_l, 0.05 * model.time_scale):
        return []
    effect = f"puts the last spike {abs(shift):.2g} {model.time_unit} {'late' if shift > 0 else 'early'}"
    return [f"{STEP_ERROR} {statistics.dt:.3g} {model.time_unit} {effect}. In Python, a smaller dt corrects that."]


def _notes(scenario: Scenario, statistics: Statistics, firings: list[Firing]) -> list[str]:
    valid = statistics.valid
    notes = scenario_notes(scenario, statistics.t[:valid], statistics.reference[:valid, 0], firings)
    if statistics.trials == 1 and scenario.noise > 0:
        notes.append("One trial gives no intervals, σ_g, δt_g or S, and its σ_ℓ leaves out the common noise.")
    elif any(math.isnan(firing.jitter_g) for firing in firings):
        notes.append(NO_MEAN_SPIKE)
    if stray := _stray_spikes(scenario, statistics, firings):
        often = f"each neuron fires {stray:.2g} times" if stray > 0.1 else f"one neuron in {1 / stray:,.0f} fires"
        notes.append(f"On average {often} outside any population spike.")
    notes += _step_error(scenario, statistics, firings)
    if statistics.intervals is None:
        notes.append("This simulation was stored with the voltage alone. Run it again for intervals and gates.")
    elif statistics.irregularity is None:
        notes.append(
            "An earlier release stored this simulation without each neuron's own spike train. Run it again for the "
            "jitter of the centre, each neuron's own CV, and spikes that overlap."
        )
    return notes


def _early_end(scenario: Scenario, end: float, dt: float) -> str:
    found = f"The simulation ends at {end:.4g} {scenario.neuron.time_unit}"
    # With so few channels, a share that smooth noise takes below 0 can drive the voltage away at any step.
    if fewest_channels(scenario)[0] < 30:
        return f"{found}, where the noise of so few channels makes a conductance negative. Use a larger area."
    remedy = "Use a weaker input, less noise or milder constants."
    return f"{found}, where its step of {dt:.3g} is too long for the equations. {remedy}"


def _warnings(scenario: Scenario, statistics: Statistics) -> list[str]:
    table, warnings = statistics.intervals, sensitivity_warnings(scenario, ROUNDING_ERROR)
    if table and len(table.cells):
        warnings += ripple_warnings(scenario, table.edge(table.cells // REPLICATES), table.moments[:, 0])
    return warnings


def summarise(scenario: Scenario, statistics: Statistics, seed: int) -> Result:
    sampled = statistics.t[: statistics.valid]
    end, trials, noisy = float(sampled[-1]), statistics.trials, scenario.noise > 0
    diverged = statistics.valid < len(statistics.t)
    spikes = find_population_spikes(statistics, scenario.N, noisy, _noise_free_spikes(scenario, statistics))
    firings, windows = [each.firing for each in spikes], [each.cells for each in spikes]
    densities = {
        "Z_l": histograms(statistics.neuron_spikes, windows, scenario.N * trials) if noisy else [],
        "Z_g": histograms(statistics.mean_spikes, windows, trials) if noisy else [],
    }
    t = np.unique(np.concatenate([sampled, *(_centres(part) for parts in densities.values() for part in parts)]))
    t = t[(t >= 0) & (t <= end)]

    curves, bounds = _curves(scenario, statistics, _stray_spikes(scenario, statistics, firings))
    on_grid = {name: np.interp(t, sampled, curve) for name, curve in curves.items()}
    for name, parts in densities.items():
        on_grid[name] = _density(t, parts) if noisy or not firings else np.full_like(t, np.nan)
    rhythm: dict[str, Any] = dict.fromkeys(("rate", "steady_rate", "cv"), UNKNOWN)  # A part of a run is not the whole.
    if not diverged:
        rhythm["rate"], rhythm["cv"] = (
            firing_rate(statistics, scenario.N),
            interval_cv(statistics, not scenario.switches.spread_of),
        )
        rhythm["steady_rate"] = simulated_steady_rate(scenario, statistics, firings)
    intervals = {"S_max": bounds.pop("S_max"), **{name: pair for name, (_, pair) in rhythm.items()}}
    intervals |= {name: np.array([np.interp(t, sampled, side) for side in pair]) for name, pair in bounds.items()}
    samples = Samples(
        sampled, statistics.states[: len(sampled)], statistics.trial_means[: len(sampled)], statistics.raster,
        raster_trials=min(trials, raster_shape(scenario.N)[0] if statistics.intervals else 1),
    )  # fmt: skip
    notes = _notes(scenario, statistics, firings) + overlap_notes(spikes, scenario.neuron.time_unit)
    notes += cv_notes(statistics, scenario.N, rhythm["cv"][0])
    return Result(
        scenario, "simulation", t, **on_grid, firings=firings,
        diverged_at=end if diverged else None,
        warnings=[_early_end(scenario, end, statistics.dt)] if diverged else _warnings(scenario, statistics),
        notes=notes,
        trials=trials, seed=seed, dt=statistics.dt, intervals=intervals, histograms=densities,
        samples=samples, **{name: value for name, (value, _) in rhythm.items()},
        steps=statistics.steps / trials,
        interval_histogram=interval_histogram(statistics), other_variables=_other_variables(scenario, statistics, t),
    )  # fmt: skip
