"""The fast-spiking interneuron of Wang and Buzsáki (J. Neurosci. 16, 6402, 1996): 15 DMA equations."""

from dataclasses import replace

import sympy as sp

from hhdma_core import inputs
from hhdma_core.models.channels import Channel, Gate
from hhdma_core.models.conductance_based import conductance_based
from hhdma_core.models.functions import linoid, sigmoid
from hhdma_core.models.hodgkin_huxley import HODGKIN_HUXLEY
from hhdma_core.parameters import Parameter

v, h, n = sp.symbols("v h n")
C, g_Na, g_K, g_L, v_Na, v_K, v_L, phi = sp.symbols("C g_Na g_K g_L v_Na v_K v_L phi")

a_m, b_m = linoid((v + 35) / 10), 4 * sp.exp(-(v + 60) / 18)
a_h, b_h = 0.07 * sp.exp(-(v + 58) / 20), sigmoid((v + 28) / 10)
a_n, b_n = 0.1 * linoid((v + 34) / 10), 0.125 * sp.exp(-(v + 44) / 80)
m = a_m / (a_m + b_m)  # This gate is so fast that it is always at its steady state.

_CONSTANTS = {"C": 1.0, "g_Na": 35.0, "g_K": 9.0, "g_L": 0.1, "v_Na": 55.0, "v_K": -90.0, "v_L": -65.0}

WANG_BUZSAKI = conductance_based(
    name="wb",
    label="Wang-Buzsáki",
    voltage=v,
    initial=-64.0176,
    # The densities are not published. These give each channel 20 pS, as in the Hodgkin-Huxley model.
    channels=(
        Channel("Na", g_Na * m**3, v_Na, [Gate(h, a_h, b_h, meaning="sodium inactivation", pace=phi)], density=17.5),
        Channel("K", g_K, v_K, [Gate(n, a_n, b_n, 4, meaning="potassium activation", pace=phi)], density=4.5),
        Channel("leak", g_L, v_L),
    ),
    constants=(
        *(replace(each, default=_CONSTANTS[each.key]) for each in HODGKIN_HUXLEY.constants),
        Parameter("phi", "φ", "Gate speed", 5.0, "", 0.1, 50, "Multiplies the rates of h and n, as warmth would."),
    ),
    capacitance=C,
    voltage_span=v_Na - v_K,
    defaults={"beta0": 0.01},
    sliders={
        "beta0": (0, 0.25),
        "beta1": (0, 0.25),
        "spread": (0, 0.25),
        "J": (-30, 90),
        "amplitude": (-20, 20),
        "deviation": (0, 4),
        "g_syn": (0, 0.5),
        "g_gap": (0, 0.5),
    },
    inputs=(
        inputs.SingleSpike(8),
        inputs.PeriodicSpikes(8),
        inputs.PoissonSpikes(8),
        inputs.ConstantCurrent(2),
        inputs.Sinusoid(3),
        inputs.PulseTrain(15),
        inputs.FrozenNoise(2, 1),
        inputs.SpikeTimes((), 8),
    ),
)
