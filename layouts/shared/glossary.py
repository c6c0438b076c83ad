"""What each readout and method means, in plain words. Parameters and panels carry their own help."""

from hhdma_core.parameters import Parameter

MEASURES = {
    "time": "The mean time at which the voltage rises through the threshold θ in the chosen spike.",
    "jitter_l": "The jitter of one neuron: the standard deviation of its firing time.",
    "jitter_g": "The jitter of the ensemble: the standard deviation of the time at which its mean voltage rises "
    "through the threshold. Where the mean voltage does not get there, the jitter of the centre is shown and labelled.",
    "jitter_centre": "The standard deviation, over trials, of the neurons' mean firing time. It equals δt_g at weak "
    "noise, and is still defined when the spikes are too scattered for the mean voltage to reach the threshold.",
    "probability": "The share of the neurons that fire in the chosen spike. DMA cannot give it, because DMA assumes "
    "that either all of them fire or none does.",
    "S_max": "The highest synchrony S in the run. A simulation shows only an upper bound (≤) if chance alone could "
    "explain its value.",
    "S_prime_max": "The synchrony that firing adds. It is the highest S minus (β_1/β_0)², the synchrony that common "
    "noise gives even without a spike.",
    "rate": "The number of spikes that one neuron fires per second, averaged over the whole run.",
    "steady_rate": "The number of spikes that one neuron fires per second once the onset has passed, while the input "
    "is on. It is 0 if the firing stops. Against a constant current, this is the f–I curve.",
    "reliability": "How alike one neuron's spike trains are from trial to trial: the mean cosine between two of them, "
    "each smoothed over the reliability width. A simulation's is measured on about a hundred trains.",
    "cv": "The standard deviation of the intervals between one neuron's spikes, divided by their mean. It is 0 for "
    "regular firing and 1 for random firing. Only a simulation gives it.",
}
METHODS = {
    "dma": "The paper's theory, the dynamical mean-field approximation. It follows only means and covariances, and "
    "assumes weak noise.",
    "dma2": "DMA without its fourth-order terms. It breaks down sooner than DMA does.",
    "timing": "Our own extension of the theory. It treats the spread around a spike as a spread in firing time, and "
    "holds at stronger noise than DMA does.",
    "simulation": "A direct simulation of every neuron, repeated over many trials with new noise. The bands and the ± "
    "margins are 95% intervals.",
    "live": "A small simulation that follows the sliders. It always uses the same random numbers, and its ± margins "
    "are 95% intervals.",
}
BEST_METHOD = (
    "Where a theory is doubtful, the timing closure takes its place or, if that is doubtful too, a small simulation. "
    "The doubtful theory stays in view as a faint line."
)


def explanation(parameter: Parameter) -> str:
    """Return a parameter's help. If it has none, as a model's own constant may not, give its label and range."""
    unit = f", in {parameter.unit}" if parameter.unit else ""
    text = parameter.help or f"{parameter.label}{unit}: from {parameter.low:g} to {parameter.high:g}."
    if parameter.area:
        text += f" You can also type pA or nA, as in 50 pA. For this cell, 1 µA/cm² is {parameter.area / 100:.4g} pA."
    return text
