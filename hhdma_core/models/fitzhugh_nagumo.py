"""The FitzHugh-Nagumo neuron in its usual dimensionless form: 8 DMA equations."""

import sympy as sp

from hhdma_core import inputs
from hhdma_core.models.declaration import ARBITRARY_UNITS, NeuronModel, Variable
from hhdma_core.parameters import Parameter

v, w, a, b, phi = sp.symbols("v w a b phi")

FITZHUGH_NAGUMO = NeuronModel(
    name="fhn",
    label="FitzHugh-Nagumo",
    variables=(
        Variable(v, v - v**3 / 3 - w, -1.19941, scale=0.03, meaning="voltage"),
        Variable(w, phi * (v + a - b * w), -0.62426, meaning="recovery"),
    ),
    constants=(
        Parameter("a", "a", "Recovery offset", 0.7, low=-5, high=5),
        Parameter("b", "b", "Recovery decay", 0.8, low=0, high=5),
        Parameter("phi", "φ", "Recovery rate", 0.08, low=0.001, high=5),
    ),
    voltage_span=4.0,
    time_scale=3.0,
    defaults={"beta0": 0.01, "theta": 0.5, "epsilon": 0.25, "duration": 400},
    sliders={
        "beta0": (0, 0.05),
        "beta1": (0, 0.05),
        "J": (-0.2, 0.6),
        "amplitude": (-1, 1),
        "deviation": (0, 0.5),
        "spread": (0, 0.05),
        "g_syn": (0, 0.5),
        "E_syn": (-3, 2),
        "g_gap": (0, 0.5),
    },
    inputs=(
        inputs.SingleSpike(0.5, 100),
        inputs.PeriodicSpikes(0.5, 80, 20),
        inputs.PoissonSpikes(0.5, 80),
        inputs.ConstantCurrent(0.5),
        inputs.Sinusoid(0.4, 80),
        inputs.PulseTrain(0.5, 3, 80, 20),
        inputs.FrozenNoise(0.3, 0.25, 9),
        inputs.SpikeTimes((), 0.5),
    ),
    **ARBITRARY_UNITS,
)
