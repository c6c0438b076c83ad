"""Scores the verdict against simulation, on seeded scenarios. Seeds 0 to 3 tuned it, and no others."""

import math
from collections import Counter
from pathlib import Path

import numpy as np

import hhdma_core as core
from benchmarks.realistic import draw_realistic_set
from benchmarks.report import show
from hhdma_core import Result, Scenario
from hhdma_core.inputs import Input
from hhdma_core.studies.agreement import Grade, differences

COUNT, DURATION = 320, 100.0
# The sets with extensions were tuned with seed 0 alone.
FRESH_SEEDS, FRESH_REALISTIC_SEEDS, FRESH_EXTENDED_SEED = (4, 5), (6, 7), 2
Targets = dict[tuple[str, str], dict[str, float]]
FOR_THE_SQUID: Targets = {("dma", "wrong"): {"least": 95}, ("dma", "right"): {"most": 15}}
FOR_REAL_CELLS: Targets = {
    (closure, grade): target
    for closure in ("dma", "timing")
    for grade, target in (("wrong", {"least": 97.0}), ("right", {"most": 20.0}))
}


def draw_input(random: np.random.Generator, kind: int) -> Input:
    amplitude = random.uniform(*[(2, 12), (12, 20), (-20, 2)][random.choice(3, p=[0.65, 0.2, 0.15])])
    start, interval, t = random.uniform(0, 40), random.uniform(8, 50), np.arange(0, DURATION, 4.0)
    return [
        core.SingleSpike(amplitude, start + 20),
        core.PeriodicSpikes(amplitude, interval, start),
        core.PoissonSpikes(amplitude, interval, int(random.integers(1000))),
        core.ConstantCurrent(amplitude, start, start + random.uniform(10, 100)),
        core.Sinusoid(amplitude, interval, start),
        core.PulseTrain(amplitude, random.uniform(0.3, 5), interval, start),
        core.SpikeTimes(random.uniform(0, 90, random.integers(1, 6)), amplitude),
        core.FrozenNoise(0.7 * amplitude, random.uniform(0, 6), random.uniform(1, 6), int(random.integers(1000))),
        core.Waveform(t, amplitude * random.normal(0.2, 0.5, len(t))),
    ][kind]


def draw_set(seed: int) -> list[tuple[Scenario, int]]:
    """Scenarios over the sliders' ranges and every type of input, each with its number of trials."""
    random, drawn = np.random.default_rng(seed), []
    for index in range(COUNT):
        beta0 = random.uniform(0.01, 0.5) if random.random() < 0.5 else 0.01 * 50 ** random.random()
        J, N = random.uniform(-100, 300) * (random.random() < 0.7), round(10 ** random.uniform(0, 4))
        trials = min(2000, 30_000 // N)
        # Common noise is sampled once a trial, so with few trials it is kept small enough for δt_ℓ to be good to 2%.
        share = random.random() * (random.random() < 0.6) * min(1, math.sqrt(0.02 * math.sqrt(2 * trials)))
        drawn.append((Scenario(beta0, share * beta0, J, N, draw_input(random, index % 9), DURATION), trials))
    return drawn


def draw_extensions(random: np.random.Generator, scenario: Scenario) -> Scenario:
    """One to three of them, over their sliders' ranges, with the weak end of each drawn more often."""

    def weakly(high: float) -> float:
        return high * 100 ** -random.random()

    of = str(random.choice(["current", "g_K"]))
    delayed = {"J": scenario.J or random.uniform(-100, 300)}
    options = [
        {"area": 10 ** random.uniform(3, 6.5)},
        {"noise_tau": weakly(10)},
        {"spread": weakly(scenario.neuron.spread_scale(of)), "spread_of": of},
        {"temperature": random.uniform(0, 22)},
        {"g_syn": weakly(2), "E_syn": random.choice([0, -80]), "tau_syn": random.uniform(1, 10)},
        {"g_gap": weakly(2)},
        {"delay": weakly(25)} | delayed,
    ]
    chosen = random.choice(len(options), random.integers(1, 4), replace=False)
    return scenario.with_values(**{key: value for index in chosen for key, value in options[index].items()})


def draw_extended_set(seed: int) -> list[tuple[Scenario, int]]:
    random = np.random.default_rng([seed, 1])
    return [(draw_extensions(random, scenario), trials) for scenario, trials in draw_set(seed)]


def _by_spikes(theory: Result, simulated: list[core.Firing]) -> str:
    """Grade the spikes, apart from those from the first one that the run's end cuts short."""
    both, end = [*theory.firings, *simulated], theory.scenario.duration
    cut = min((each.time - 3 * each.jitter_l for each in both if each.time + 3 * each.jitter_l > end), default=end)
    count = sum(each.time < cut for each in theory.firings)
    firings = [each for each in simulated if each.probability > 0.05 and each.time < cut]
    if len(firings) != count or any(each.probability < 0.95 for each in firings):
        return "wrong"
    pairs = zip(theory.firings, firings, strict=False)
    error = max((abs(own.jitter_l / true.jitter_l - 1) for own, true in pairs), default=0)
    return "wrong" if error > 0.15 else "right" if error <= 0.05 else "between"


def classify(theory: Result, simulation: Result) -> str:
    """By the spikes, and by σ and S over the run."""
    found = differences(theory, simulation, at_once=False)
    curves = [each for each in found if each.measure in ("sigma_l", "sigma_g", "S_max")]
    if (by_spikes := _by_spikes(theory, simulation.firings)) == "wrong" or any(c.grade == Grade.WRONG for c in curves):
        return "wrong"
    is_close = all(each.beyond_error < 2 / 3 * each.limit and each.grade < Grade.UNSETTLED for each in curves)
    return by_spikes if is_close else "between"


def score(name: str, cases: list[tuple[Scenario, int]], targets: Targets) -> None:
    totals, flagged = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for scenario, trials in cases:
        simulation = core.simulate(scenario, trials, workers=None)
        for closure in ("dma",) if scenario.switches.delay else ("dma", "timing"):
            theory = core.solve_dma(scenario, closure)
            grade = classify(theory, simulation)
            for case in {(closure, grade), (closure, "wrong" if grade == "wrong" else "not wrong")}:
                totals[case] += 1
                flagged[case] += bool(theory.warnings)
    for case in sorted(totals):
        counts = f"{name}, {' '.join(case)}: {flagged[case]} of {totals[case]} flagged"
        show(counts, 100 * flagged[case] / totals[case], "%", **targets.get(case, {}))


def measure(scratch: Path) -> None:
    score("paper's set", [each for seed in FRESH_SEEDS for each in draw_set(seed)], FOR_THE_SQUID)
    score(
        "realistic set", [each for seed in FRESH_REALISTIC_SEEDS for each in draw_realistic_set(seed)], FOR_REAL_CELLS
    )
    score("set with extensions", draw_extended_set(FRESH_EXTENDED_SEED), FOR_THE_SQUID)
