"""Seeded scenarios like a laboratory's: four kinds of cell, every type of input, and first jitters of 0.03 to 1 ms."""

import math
from functools import cache

import numpy as np

import hhdma_core as core
from benchmarks.real_cells import adapting_cell, steep_cell
from hhdma_core import NeuronModel, Scenario
from hhdma_core.inputs import Input
from hhdma_core.models import MODELS
from hhdma_core.studies.ranging import with_inputs
from hhdma_core.theory.readout import find_firings
from hhdma_core.theory.trajectory import solve_equations

COUNT, DURATION, NEURONS = 252, 150.0, 10_000


@cache
def cells() -> list[tuple[NeuronModel, float, float]]:
    """Return each cell, with the amplitudes of an input spike and of a steady current that fire it with ease."""
    found = []
    for model in (MODELS["hh"], MODELS["wb"], steep_cell(), adapting_cell()):
        amplitudes = {each.kind: getattr(each, "amplitude", 0) for each in with_inputs(model).inputs}
        found.append((model, amplitudes["single"], amplitudes["constant"]))
    return found


def _draw_input(random: np.random.Generator, kind: int, spike: float, level: float) -> Input:
    strength, start, interval = 0.8 * 3 ** random.random(), random.uniform(5, 40), random.uniform(15, 60)
    spike, level, seed = strength * spike, strength * level, int(random.integers(1000))
    t = np.arange(0, DURATION, 6.0)
    return [
        core.SingleSpike(spike, start + 20),
        core.PeriodicSpikes(spike, interval, start),
        core.PoissonSpikes(spike, interval, seed),
        core.ConstantCurrent(level, start, start + random.uniform(40, 150)),
        core.Sinusoid(2 * level, interval, start),
        core.PulseTrain(2 * spike, random.uniform(1, 4), interval, start),
        core.SpikeTimes(random.uniform(0, 140, random.integers(1, 6)), spike),
        core.FrozenNoise(0.8 * level, random.uniform(0.3, 1.5) * level, random.uniform(2, 8), seed),
        core.Waveform(t, level * random.normal(0.6, 1, len(t))),
    ][kind]


def _draw_coupling(random: np.random.Generator, spike: float) -> dict[str, float]:
    options: list[dict[str, float]] = [
        {},
        {"J": spike * random.choice([-2, 10], p=[0.3, 0.7]) * 30 ** -random.random()},
        {"g_syn": 0.3 * 30 ** -random.random(), "E_syn": random.choice([0, -80]), "tau_syn": random.uniform(2, 10)},
        {"g_gap": 0.3 * 30 ** -random.random()},
    ]
    return options[random.choice(4, p=[0.5, 0.3, 0.12, 0.08])]


def draw_realistic_set(seed: int) -> list[tuple[Scenario, int]]:
    """Return the scenarios, each with its number of trials. One in which nothing fires is drawn again."""
    random, drawn = np.random.default_rng([seed, 2]), list[tuple[Scenario, int]]()
    while (index := len(drawn)) < COUNT:
        model, spike, level = cells()[index % 4]
        N, jitter = round(10 ** random.uniform(0, 2.7)), 0.03 * (1 / 0.03) ** random.random()
        trials = min(2000, NEURONS // N)
        # Common noise is sampled once a trial, so with few trials it is kept small enough for δt_ℓ to be good to 2%.
        share = random.random() * (random.random() < 0.4) * min(1, math.sqrt(0.02 * math.sqrt(2 * trials)))
        given, coupling = _draw_input(random, index % 9, spike, level), _draw_coupling(random, spike)
        unit = Scenario(1, share, 0, N, given, DURATION, model=model).with_values(**coupling)
        if firings := find_firings(unit, solve_equations(unit, unit.drive(), "linear")):
            beta0 = float(f"{jitter / firings[0].jitter_l:.3g}")
            drawn.append((unit.with_values(beta0=beta0, beta1=share * beta0), trials))
    return drawn
