"""What each curve, readout and method means, in plain words. Parameters carry their own help."""

from hhdma_core.parameters import Parameter

CURVES = {
    "mu_v": "The voltage, averaged over all neurons and trials. Below it are the input, scaled to its peak, and the "
    "ensemble's output U_0. The faint lines are single neurons.",
    "sigma_l": "How far one neuron's voltage typically lies from the mean: its standard deviation. ℓ is for local.",
    "sigma_g": "How much the ensemble's mean voltage varies between trials: its standard deviation. g is for global.",
    "S": "How alike two neurons' voltages are: 0 if they are independent, 1 if they are identical.",
    "Z_l": "When one neuron fires, as a density over trials. Its width is the jitter δt_ℓ. The ticks below "
    "are the spikes of single neurons.",
    "Z_g": "When the ensemble's mean voltage crosses the threshold, as a density over trials. Its width is δt_g.",
}
NEURONS = {
    "traces": "The voltages of single neurons, in one colour for each trial. The theory's band, μ_v ± 2σ_ℓ, should "
    "hold 95% of them. Common noise bunches the neurons of a trial together.",
    "raster": "A row for each of a trial's first neurons, with a tick where it fires. A diamond marks where the "
    "trial's mean voltage fires: pooling makes it the more punctual.",
    "phase": "Two variables against each other. The thin line is the orbit without noise, each dot is a neuron, and "
    "the theory's ellipse, of two standard deviations, should hold 86% of the dots.",
    "gates": "The other variables: the theory's mean with a band of ± σ. Thin lines are that band by simulation.",
    "conductances": "How open each kind of channel is: along the theory's mean, and in thin lines for three neurons.",
    "currents": "The current through each kind of channel, positive outward: along the theory's mean, and in thin "
    "lines for three neurons.",
    "intervals": "The times from one spike of a neuron to its next, as a density with its 95% interval.",
}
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
