"""What each readout and method means, in plain words. Parameters and panels carry their own help."""

from hhdma_core.parameters import Parameter

MEASURES = {
    "time": "When the chosen spike crosses the threshold θ, on average.",
    "jitter_l": "The jitter of one neuron: the standard deviation of its firing time.",
    "jitter_g": "The jitter of the ensemble: the standard deviation of the time at which its mean voltage fires.",
    "probability": "The share of the neurons that fire in the chosen spike. DMA cannot tell: to it, all fire or none.",
    "S_max": "The highest synchrony S in the run. A simulation shows ≤ where chance alone could explain it.",
    "S_prime_max": "The synchrony that firing adds: the highest S, less the (β_1/β_0)² that common noise gives anyway.",
    "rate": "A neuron's spikes a second, over the whole run.",
    "cv": "The standard deviation of a neuron's intervals over their mean: 0 for a clock, 1 for random firing. Only a "
    "simulation gives it.",
}
METHODS = {
    "dma": "The paper's theory, the dynamical mean-field approximation. It follows only means and covariances, and "
    "assumes weak noise.",
    "dma2": "DMA without its fourth-order terms. It breaks down sooner.",
    "timing": "Our own extension, which treats the spread around a spike as a spread in firing time. It holds at "
    "stronger noise.",
    "simulation": "Every neuron simulated, many times over. Bands and ± are 95% intervals.",
    "live": "A small simulation that follows the sliders, with the same noise each time. ± are 95% intervals.",
}


def explanation(parameter: Parameter) -> str:
    """A model's own constant may come with no help."""
    unit = f", in {parameter.unit}" if parameter.unit else ""
    return parameter.help or f"{parameter.label}{unit}: from {parameter.low:g} to {parameter.high:g}."
