"""The numbers that the paper states, each beside the value that this library computes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hhdma_core.inputs import ConstantCurrent, PeriodicSpikes, SingleSpike
from hhdma_core.result import Result
from hhdma_core.scenario import Scenario
from hhdma_core.studies.sweeps import sweep
from hhdma_core.theory.solve import solve_dma


@dataclass(frozen=True)
class Comparison:
    """One number from the paper, beside the computed one.

    `published` is text, because its digits show its precision. `margin` is a simulation's 95% half-width.
    """

    quantity: str
    published: str
    computed: float
    margin: float = 0.0
    remark: str = ""
    slack: float = 0.0  # This is extra tolerance for a value that the paper gives only roughly.

    @property
    def agrees(self) -> bool | None:
        """Whether the computed value rounds to the published one, within its margin. None if not computed yet."""
        if math.isnan(self.computed):
            return None
        last_digit = 10.0 ** -len(self.published.partition(".")[2])
        return abs(self.computed - float(self.published)) <= last_digit / 2 + self.margin + self.slack


def _edge(is_past: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return (low + high) / 2


def _peak_of_gain(key: str, low: float, high: float) -> float:
    values = np.linspace(low, high, 21)
    gains = sweep(Scenario(J=100, beta1=0.05), **{key: values}).S_prime_max  # type: ignore[arg-type]
    top = slice(np.argmax(gains) - 1, np.argmax(gains) + 2)
    curvature, slope, _ = np.polyfit(values[top], gains[top], 2)
    return float(-slope / (2 * curvature))


def _last_stable_noise(scenario: Scenario) -> float:
    """Return the largest β0 at which DMA2 does not diverge, rounded down to three decimals as in the paper."""
    limit = _edge(lambda beta0: solve_dma(scenario.with_values(beta0=beta0), "dma2").diverged_at is not None, 0, 0.3)
    return math.floor(limit * 1000) / 1000


def theory_numbers() -> list[Comparison]:
    default, mixed = solve_dma(Scenario()), solve_dma(Scenario(J=100, beta1=0.05))
    firing = default.firings[0]
    threshold = _edge(lambda amplitude: bool(solve_dma(Scenario(0, input=SingleSpike(amplitude))).firings), 3, 4)
    steady, train = Scenario(0.1, N=1, input=ConstantCurrent(10)), Scenario(0.2, N=1, input=PeriodicSpikes(5, 25))
    steady_end, train_end = (solve_dma(each, "dma2").diverged_at or math.inf for each in (steady, train))
    return [
        Comparison("Firing time (ms)", "103.6", firing.time),
        Comparison("δt_ℓ by DMA (ms)", "0.066", firing.jitter_l),
        Comparison("δt_g by DMA (ms)", "0.0066", firing.jitter_g),
        Comparison(
            "σ_g/σ_ℓ at N = 100", "0.01", float(default.sigma_g[-1] / default.sigma_l[-1]),
            remark="Sec. IV prints 1/N. Its own Eq. 23 gives 1/√N.",
        ),
        Comparison("Smallest input that fires without noise (µA/cm²)", "3.62", threshold),
        Comparison("S_max at J = 100", "0.007", solve_dma(Scenario(J=100)).S_max, remark="S is taken over 0.2 ms."),
        Comparison("S_max at J = 200", "0.019", solve_dma(Scenario(J=200)).S_max),
        Comparison("S_max at J = 100, β_1 = 0.05", "0.369", mixed.S_max),
        Comparison("S′_max at J = 100, β_1 = 0.05", "0.119", mixed.S_prime_max),
        Comparison("β_0 at the peak of S′_max", "0.08", _peak_of_gain("beta0", 0.05, 0.15)),
        Comparison(
            "β_1 at the peak of S′_max", "0.07", _peak_of_gain("beta1", 0, 0.1),
            remark="The paper says “about”, and the peak is broad.",
        ),
        Comparison("Largest stable β_0 for DMA2, constant current", "0.037", _last_stable_noise(steady)),
        Comparison("Largest stable β_0 for DMA2, 25 ms train", "0.178", _last_stable_noise(train)),
        Comparison("DMA2 breaks down in Fig. 9 (ms)", "60", steady_end, remark="The paper says t ≳ 60.", slack=5),
        Comparison(
            "Input spike at which DMA2 breaks down in Fig. 10", "2", train_end // 25 + 1,
            remark=f"At {train_end:.1f} ms."
        ),
    ]  # fmt: skip


def simulation_numbers(simulation: Result | None) -> list[Comparison]:
    """Compare the paper's simulated jitters with a simulation of the default scenario, or with NaN without one."""

    def measured(name: str) -> tuple[float, float]:
        if not simulation or not simulation.firings:
            return math.nan, 0.0
        return getattr(simulation.firings[0], name), float(np.ptp(simulation.firings[0].intervals[name])) / 2

    remark = "Not reproduced. Eq. 33 makes it a tenth of δt_ℓ."
    return [
        Comparison("δt_ℓ by simulation (ms)", "0.069", *measured("jitter_l")),
        Comparison("δt_g by simulation (ms)", "0.0083", *measured("jitter_g"), remark=remark),
    ]
