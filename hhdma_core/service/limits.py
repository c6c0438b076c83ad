"""What one visitor may ask of a shared server. The library itself has no such limits."""

from dataclasses import dataclass

from hhdma_core.errors import BadValue
from hhdma_core.montecarlo.needs import delay_bytes, step_cost
from hhdma_core.scenario import Scenario


def simulation_work(scenario: Scenario, trials: int, dt: float | None = None) -> float:
    """Return a simulation's work in neuron-steps. One is a fixed step of the paper's neuron, and takes up to 3 ns."""
    return scenario.N * trials * scenario.duration / (dt or scenario.neuron.usual_step) * step_cost(scenario)


@dataclass(frozen=True)
class Limits:
    """The server's limits. Each is set by an environment variable: HHDMA_MAX_ followed by its name in capitals."""

    duration: int = 20_000
    n: int = 10**12
    simulated_n: int = 200_000
    trials: int = 1_000_000
    input_spikes: int = 20_000
    solver_steps: int = 1_500_000
    sweep_points: int = 10_000
    job_work: int = 2 * 10**13
    jobs_per_browser: int = 5
    jobs: int = 200
    request_mb: int = 40
    delay_mb: int = 128

    def require(self, name: str, value: float, what: str, remedy: str, key: str = "") -> None:
        """Refuse a `value` above the limit called `name`."""
        if value > (limit := getattr(self, name)):
            found = f"{what} is {value:,.12g}, and this server allows {limit:,.12g}"
            raise BadValue(f"{found}. {remedy}, or ask the administrator to raise HHDMA_MAX_{name.upper()}.", key)

    def check_scenario(self, scenario: Scenario) -> None:
        self.require("duration", scenario.duration, "The duration", "Shorten the run", "duration")
        self.require("n", scenario.N, "N", "Lower it", "N")
        events = round(scenario.input.event_count(scenario.duration))
        self.require("input_spikes", events, "The number of input spikes or cycles", "Space them out", "input")

    def check_job(self, scenarios: list[Scenario], trials: int) -> None:
        self.require("trials", trials, "The number of trials", "Lower it", "trials")
        for scenario in scenarios:
            self.check_scenario(scenario)
            self.require("simulated_n", scenario.N, "N for a simulation", "Lower it", "N")
            megabytes, remedy = delay_bytes(scenario) // 2**20, "Shorten the delay or lower N"
            self.require("delay_mb", megabytes, "The memory for simulating the delay, in MB,", remedy, "delay")
        work = sum(simulation_work(scenario, trials) for scenario in scenarios)
        self.require("job_work", round(work), "The work (N × trials × steps)", "Use fewer trials", "trials")
