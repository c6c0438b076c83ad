"""The Hindmarsh-Rose neuron in its usual dimensionless form: 15 DMA equations."""

import sympy as sp

from hhdma_core import inputs
from hhdma_core.models.declaration import ARBITRARY_UNITS, NeuronModel, Variable
from hhdma_core.parameters import Parameter

v, y, z, b, r, s, v_R = sp.symbols("v y z b r s v_R")

HINDMARSH_ROSE = NeuronModel(
    name="hr",
    label="Hindmarsh-Rose",
    variables=(
        Variable(v, y - v**3 + b * v**2 - z, -1.60453, scale=0.03, meaning="voltage"),
        Variable(y, 1 - 5 * v**2 - y, -11.87266, scale=0.1, meaning="fast recovery"),
        Variable(z, r * (s * (v - v_R) - z), -0.01814, meaning="slow adaptation"),
    ),
    constants=(
        Parameter("b", "b", "Fast excitation", 3.0, low=0, high=10),
        Parameter("r", "r", "Adaptation rate", 0.006, low=0, high=1),
        Parameter("s", "s", "Adaptation strength", 4.0, low=0, high=20),
        Parameter("v_R", "v_R", "Adaptation reference", -1.6, "{v}", -5, 5),
    ),
    voltage_span=4.0,
    steps_per_time_scale=200,
    defaults={"beta0": 0.02, "theta": 0.5, "epsilon": 0.25},
    sliders={
        "beta0": (0, 0.1),
        "beta1": (0, 0.1),
        "J": (-0.5, 1),
        "amplitude": (-10, 10),
        "deviation": (0, 4),
        "spread": (0, 0.2),
        "E_syn": (-3, 2),
    },
    inputs=(
        inputs.SingleSpike(5, 50),
        inputs.PeriodicSpikes(7, 50, 10),
        inputs.PoissonSpikes(7, 50),
        inputs.ConstantCurrent(2),
        inputs.Sinusoid(2, 50),
        inputs.PulseTrain(5, 3, 50, 10),
        inputs.FrozenNoise(1.5, 1.5),
    ),
    **ARBITRARY_UNITS,
)
