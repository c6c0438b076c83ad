"""The Hodgkin-Huxley neuron with the paper's constants (Eqs. 37–44): 24 DMA equations."""

import sympy as sp

from hhdma_core.models.channels import Channel, Gate, q10
from hhdma_core.models.conductance_based import conductance_based
from hhdma_core.models.functions import linoid, sigmoid
from hhdma_core.parameters import Parameter

v, m, h, n = sp.symbols("v m h n")
C, g_Na, g_K, g_L, v_Na, v_K, v_L = sp.symbols("C g_Na g_K g_L v_Na v_K v_L")

a_m, b_m = linoid((v + 40) / 10), 4 * sp.exp(-(v + 65) / 18)
a_h, b_h = 0.07 * sp.exp(-(v + 65) / 20), sigmoid((v + 35) / 10)
a_n, b_n = 0.1 * linoid((v + 55) / 10), 0.125 * sp.exp(-(v + 65) / 80)
phi = q10(3, measured_at=6.3)

sodium = Gate(m, a_m, b_m, 3, 0.0528, "sodium activation", phi), Gate(h, a_h, b_h, 1, 0.597, "sodium inactivation", phi)
potassium = (Gate(n, a_n, b_n, 4, 0.317, "potassium activation", phi),)

HODGKIN_HUXLEY = conductance_based(
    name="hh",
    label="Hodgkin-Huxley",
    voltage=v,
    initial=-65.0,
    channels=(
        Channel("Na", g_Na, v_Na, sodium, density=60),
        Channel("K", g_K, v_K, potassium, density=18),
        Channel("leak", g_L, v_L),
    ),
    constants=(
        Parameter("C", "C", "Capacitance", 1.0, "µF/cm²", 0.01, 100, "A larger one slows the voltage's changes."),
        Parameter(
            "g_Na", "g_Na", "Sodium conductance", 120.0, "mS/cm²", 0, 2000, "With all gates open. It drives the spike."
        ),
        Parameter(
            "g_K", "g_K", "Potassium conductance", 36.0, "mS/cm²", 0, 2000, "With all gates open. It ends the spike."
        ),
        Parameter("g_L", "g_L", "Leak conductance", 0.3, "mS/cm²", 0, 100, "The part that is always open."),
        Parameter("v_Na", "v_Na", "Sodium reversal", 50.0, "mV", 0, 150, "Open sodium channels pull the voltage here."),
        Parameter(
            "v_K", "v_K", "Potassium reversal", -77.0, "mV", -150, -20, "Open potassium channels pull the voltage here."
        ),
        Parameter("v_L", "v_L", "Leak reversal", -54.5, "mV", -150, 50, "The leak pulls the voltage here."),
    ),
    capacitance=C,
    voltage_span=v_Na - v_K,
)
