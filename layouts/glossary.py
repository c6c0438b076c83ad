"""What each curve, readout and method means, in plain words. Parameters carry their own help."""

from hhdma_core.parameters import Parameter

CURVES = {
    "mu_v": "The voltage, averaged over all neurons and trials. Below it are the input, scaled to its peak, and the "
    "ensemble's output U_0.",
    "sigma_l": "How far one neuron's voltage typically lies from the mean: its standard deviation. ℓ is for local.",
    "sigma_g": "How much the ensemble's mean voltage varies between trials: its standard deviation. g is for global.",
    "S": "How alike two neurons' voltages are: 0 if they are independent, 1 if they are identical.",
    "Z_l": "When one neuron fires, as a density over trials. Its width is the jitter δt_ℓ.",
    "Z_g": "When the ensemble's mean voltage crosses the threshold, as a density over trials. Its width is δt_g.",
}
SAMPLES = {
    "raster": "One row for each neuron of the first simulated trial, with a tick where it fires.",
    "traces": "The voltages of a few neurons in the first simulated trial.",
}
MEASURES = {
    "time": "When the chosen spike crosses the threshold θ, on average.",
    "jitter_l": "The jitter of one neuron: the standard deviation of its firing time.",
    "jitter_g": "The jitter of the ensemble: the standard deviation of the time at which its mean voltage fires.",
    "probability": "The share of the neurons that fire in the chosen spike. DMA cannot tell: to it, all fire or none.",
    "S_max": "The highest synchrony S in the run.",
    "S_prime_max": "The synchrony that firing adds: the highest S, less the (β_1/β_0)² that common noise gives anyway.",
}
METHODS = {
    "dma": "The paper's theory, the dynamical mean-field approximation. It follows only means and covariances, and "
    "assumes weak noise.",
    "dma2": "DMA without its fourth-order terms. It breaks down sooner.",
    "timing": "Our own extension, which treats the spread around a spike as a spread in firing time. It holds at "
    "stronger noise.",
    "simulation": "Every neuron simulated, many times over. Bands and ± are 95% intervals.",
}


def explanation(parameter: Parameter) -> str:
    """A model's own constant may come with no help."""
    unit = f", in {parameter.unit}" if parameter.unit else ""
    return parameter.help or f"{parameter.label}{unit}: from {parameter.low:g} to {parameter.high:g}."
