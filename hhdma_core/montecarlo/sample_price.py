"""What a small simulation will cost, so that its number of trials can be fitted to an effort."""

import math
from typing import NamedTuple

from hhdma_core.montecarlo.layout import WIDTH, Layout
from hhdma_core.montecarlo.needs import delay_bytes, step_cost
from hhdma_core.scenario import Scenario
from hhdma_core.support import prices

_MOST_DELAY_BYTES = 48 * 2**20


class SamplePrice(NamedTuple):
    """The effort of one vector column, which holds `column_trials` trials, and that of the statistics at the end."""

    column_trials: int
    of_column: float
    of_summary: float

    def of(self, trials: int) -> float:
        return math.ceil(trials / self.column_trials) * self.of_column + self.of_summary

    def affordable(self, wanted: float, effort: float) -> int:
        """Return `wanted` trials, rounded up to whole columns, or as many as the effort pays for. That may be 0."""
        columns = min(math.ceil(wanted / self.column_trials), int((effort - self.of_summary) / self.of_column))
        return max(columns, 0) * self.column_trials


def _expected_steps(scenario: Scenario, even_steps: float, spikes: int) -> float:
    """Estimate one neuron's steps. Long steps save most of them, unless the noise is very strong or very faint."""
    model = scenario.neuron
    noise = max(scenario.beta0, scenario.own_noise / 10) * math.sqrt(model.time_scale) / model.variables[0].scale
    has_quiet = 0.005 <= noise <= 0.6 and scenario.ensemble.allows_long_steps
    share = 1 / 8 + 6 * model.time_scale * spikes / scenario.duration if has_quiet else 1
    return even_steps * min(share, 1) * step_cost(scenario)


def price_of_sample(scenario: Scenario, even_steps: float | None = None, spikes: int = 0) -> SamplePrice:
    """Price a sample of `even_steps` short steps, in which a neuron fires about `spikes` times.

    With the defaults it is the lowest price possible, which needs no plan and no solved theory. A sample whose delay
    would take too much memory has an infinite price.
    """
    layout, even_steps = Layout.for_size(scenario.N), even_steps or scenario.duration / scenario.neuron.usual_step
    of_column = prices.NEURON_STEP * layout.rows * WIDTH * _expected_steps(scenario, even_steps, spikes)
    of_summary = prices.SUMMARISED_SAMPLE * (6.25 * scenario.duration / scenario.neuron.time_scale + 175 * spikes)
    fits = delay_bytes(scenario) <= _MOST_DELAY_BYTES
    return SamplePrice(layout.column_trials, of_column if fits else math.inf, of_summary)
