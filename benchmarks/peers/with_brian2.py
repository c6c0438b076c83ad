"""The paper's simulation in Brian2's C++ standalone mode. Prints JSON.

All trials are one group, and the coupling is one summed variable a trial. It is given its
cheapest scheme (Euler, float32), no state monitor, and its compile time is not counted.
"""

import json
import tempfile

import brian2 as b2
import numpy as np

N, TRIALS = 100, 100
EQUATIONS = """
dv/dt = (drive + 100 * (total - G) / 99 - ionic + common) / ms + sqrt(0.0075 / ms) * xi : 1
ionic = 120 * m*m*m * h * (v - 50) + 36 * n*n*n*n * (v + 77) + 0.3 * (v + 54.5) : 1
dm/dt = ((1 - m) / exprel(-(v + 40) / 10) - 4 * exp(-(v + 65) / 18) * m) / ms : 1
dh/dt = (0.07 * exp(-(v + 65) / 20) * (1 - h) - h / (1 + exp(-(v + 35) / 10))) / ms : 1
dn/dt = (0.1 * (1 - n) / exprel(-(v + 55) / 10) - 0.125 * exp(-(v + 65) / 80) * n) / ms : 1
G = 1 / (1 + exp(-v / 10)) : 1 (constant over dt)
since = clip(t / ms - 100, 0, inf) : 1 (shared)
drive = 5 * since * exp(1 - since) : 1 (shared)
total : 1 (linked)
common : 1 (linked)
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        b2.set_device("cpp_standalone", directory=folder)
        b2.prefs.core.default_float_dtype = np.float32
        b2.defaultclock.dt = 0.01 * b2.ms
        b2.seed(0)
        trials = b2.NeuronGroup(TRIALS, "total : 1\ncommon = 0.05 * randn() / sqrt(dt / ms) : 1 (constant over dt)")
        neurons = b2.NeuronGroup(N * TRIALS, EQUATIONS, threshold="v > 0", refractory="v > -5", method="euler")
        neurons.v, neurons.m, neurons.h, neurons.n = -65, 0.0528, 0.597, 0.317
        trial_of = np.arange(N * TRIALS) // N
        neurons.total = b2.linked_var(trials, "total", index=trial_of)
        neurons.common = b2.linked_var(trials, "common", index=trial_of)
        pooling = b2.Synapses(neurons, trials, "total_post = G_pre : 1 (summed)")
        pooling.connect(i=np.arange(N * TRIALS), j=trial_of)
        spikes = b2.SpikeMonitor(neurons)
        b2.run(200 * b2.ms)
        fired = np.asarray(spikes.t / b2.ms, dtype=float)
        print(json.dumps({"seconds": b2.device._last_run_time, "time": fired.mean(), "jitter": fired.std()}))
