"""Two cells that are unlike the squid's axon. They use only the public interface, so any release can build them."""

import sympy as sp

from hhdma_core import Channel, Gate, NeuronModel, conductance_based, linoid, sigmoid

v, m, h, n, p = sp.symbols("v m h n p")


def _spiking_channels(threshold: float, g_Na: float, g_K: float) -> list[Channel]:
    """Return channels with the kinetics of Traub and Miles, whose spike begins about 10 mV above `threshold`."""
    u = v - threshold
    sodium = [
        Gate(m, 1.28 * linoid((u - 13) / 4), 1.4 * linoid((40 - u) / 5), 3),
        Gate(h, 0.128 * sp.exp((17 - u) / 18), 4 * sigmoid((u - 40) / 5)),
    ]
    potassium = [Gate(n, 0.16 * linoid((u - 15) / 5), 0.5 * sp.exp((10 - u) / 40), 4)]
    return [Channel("Na", g_Na, 50, sodium), Channel("K", g_K, -95, potassium)]


def steep_cell() -> NeuronModel:
    """Return a cell whose spike is a third as wide as the squid's."""
    channels = [*_spiking_channels(-65, 90, 60), Channel("leak", 0.12, -68)]
    return conductance_based("steep", v, -68.0, channels, voltage_span=145.0, steps_per_time_scale=200)


def adapting_cell() -> NeuronModel:
    """Return a cell with a slow potassium current, which lengthens its intervals over about 100 ms."""
    steady, speed = sigmoid((v + 35) / 10), (3.3 * sp.exp((v + 35) / 20) + sp.exp(-(v + 35) / 20)) / 400
    slow = Channel("M", 0.25, -95, [Gate(p, speed * steady, speed * (1 - steady))])
    channels = [*_spiking_channels(-58, 50, 6), slow, Channel("leak", 0.08, -68)]
    return conductance_based("adapting", v, -70.2, channels, voltage_span=145.0, steps_per_time_scale=200)
