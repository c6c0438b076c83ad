"""Plain second implementations of the Hodgkin-Huxley ensemble, sharing no code with the package."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit, exprel

REST = (-65.0, 0.0528, 0.597, 0.317)


def rates(v, m, h, n):
    return np.array([
        -(120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77) + 0.3 * (v + 54.5)),
        (1 - m) / exprel(-(v + 40) / 10) - 4 * np.exp(-(v + 65) / 18) * m,
        0.07 * np.exp(-(v + 65) / 20) * (1 - h) - expit((v + 35) / 10) * h,
        0.1 * (1 - n) / exprel(-(v + 55) / 10) - 0.125 * np.exp(-(v + 65) / 80) * n,
    ])  # fmt: skip


def alpha_input(amplitude, times, tau=1.0):
    def current(t):
        since = np.maximum(t - np.asarray(times), 0) / tau
        return amplitude * np.sum(since * np.exp(1 - since))

    return current


def noise_free(current, duration, J=0.0, method="DOP853", max_step=0.1):
    """The solution, with dense output, and the upward crossings of 0 mV in `t_events[0]`."""

    def slope(t, state):
        return rates(*state) + np.array([current(t) + J * expit(state[0] / 10), 0, 0, 0])

    def spike(t, state):
        return state[0]

    spike.direction = 1
    options = {"rtol": 1e-9, "atol": 1e-10, "max_step": max_step, "events": spike, "dense_output": True}
    return solve_ivp(slope, (0, duration), REST, method, **options)


def heun(current, duration, beta0, beta1, J, N, trials, seed, dt=0.01):
    """Textbook stochastic Heun in float64. Returns each neuron's last firing time and final voltage."""
    random = np.random.default_rng(seed)
    state, fired = np.ones((4, trials, N)) * np.reshape(REST, (4, 1, 1)), np.full((trials, N), np.nan)

    def slope(t, state):
        output, change = expit(state[0] / 10), rates(*state)
        change[0] += current(t) + J / max(N - 1, 1) * (output.sum(axis=1, keepdims=True) - output)
        return change

    for step in range(round(duration / dt)):
        kick = np.zeros_like(state)
        own, common = random.normal(size=(trials, N)), random.normal(size=(trials, 1))
        kick[0] = np.sqrt(dt) * (np.sqrt(beta0**2 - beta1**2) * own + beta1 * common)
        first = slope(step * dt, state)
        new = state + dt / 2 * (first + slope((step + 1) * dt, state + dt * first + kick)) + kick
        up = (state[0] < 0) & (new[0] >= 0)
        fired[up] = (step + state[0][up] / (state[0][up] - new[0][up])) * dt
        state = new
    return fired, state[0]


def extended_heun(s, trials, seed, dt=0.01):
    """The same for a scenario with every extension but channel noise, and a spread of C. Its input is one spike."""
    random, shape = np.random.default_rng(seed), (trials, s.N)
    current, warmth = alpha_input(s.input.amplitude, [s.input.time]), 3 ** ((s.temperature - 6.3) / 10)
    C = s["C"] + s.spread * random.normal(size=shape)
    state, fired = np.ones((6, *shape)) * np.reshape((*REST, 0, 0), (6, 1, 1)), np.full(shape, np.nan)
    sent, (lag, excess) = [np.array([expit(state[0] / 10), state[4]])], divmod(s.delay / dt, 1)

    def others(x):
        return (x.sum(axis=-1, keepdims=True) - x) / (s.N - 1)

    def slope(step, state):
        v, synapse, eta = state[0], state[4], state[5]
        later, earlier = (sent[max(step - int(lag) - k, 0)] for k in (0, 1))
        G, opened = others(later + excess * (earlier - later))
        own = rates(*state[:4])
        inward = current(step * dt) + s.J * G + s.g_syn * opened * (s.E_syn - v) + s.g_gap * (others(v) - v)
        of_synapse = 12 * (1 - synapse) * expit(v / 2) - synapse / s.tau_syn
        return np.array([(own[0] + inward) / C + eta, *(warmth * own[1:]), of_synapse, -eta / s.noise_tau])

    for step in range(round(s.duration / dt)):
        kick = np.zeros_like(state)
        own, common = random.normal(size=shape), random.normal(size=(trials, 1))
        kick[5] = np.sqrt(dt) * (np.sqrt(s.beta0**2 - s.beta1**2) * own + s.beta1 * common) / s.noise_tau
        first = slope(step, state)
        new = state + dt / 2 * (first + slope(step + 1, state + dt * first + kick)) + kick
        up = (state[0] < 0) & (new[0] >= 0)
        fired[up] = (step + state[0][up] / (state[0][up] - new[0][up])) * dt
        state = new
        sent.append(np.array([expit(state[0] / 10), state[4]]))
    return fired, state[0]
