"""The coefficients of two explicit Runge-Kutta methods. Each has seven stages, and the last is the next step's first.

`ACCURATE` is Dormand and Prince's method of order 5. It is stable while the step times the fastest rate of decay is
below 3.3, and near rest that limit, not the error, sets its steps.

`STABLE` has order 4, and reaches 9.3. Its stability polynomial has 0.005476·z⁵ + 0.0002612·z⁶, which keeps the
polynomial's size below 0.7 from z = −1.2 to that limit. The remaining freedom was used to make the fifth-order errors
and the coefficients small.

Within a step, the solution is Hermite's cubic plus x²(1 − x)² times a *bulge*, which makes it of order 4.
"""

import numpy as np

ACCURATE, STABLE = range(2)
ACCURATE_LIMIT = 3.3

_DORMAND_PRINCE = np.array([
    [0, 0, 0, 0, 0, 0],
    [1 / 5, 0, 0, 0, 0, 0],
    [3 / 40, 9 / 40, 0, 0, 0, 0],
    [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
])  # fmt: skip
_DORMAND_PRINCE_ERROR = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]
_DORMAND_PRINCE_BULGE = np.array([
    -12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
    701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
])  # fmt: skip
_STABLE = np.array([
    [0, 0, 0, 0, 0, 0],
    [0.151761035657258, 0, 0, 0, 0, 0],
    [0.042808413743173, 0.19939162401773, 0, 0, 0, 0],
    [-0.0134663820372336, 0.344734501938035, 0.337100063648537, 0, 0, 0],
    [-0.0667140766752401, 0.0188922684534283, 0.437516290057972, 0.247247256551372, 0, 0],
    [0.0793694204745497, -0.00628168564049903, 0.333228837280378, 0.17584294836916, 0.217973546644946, 0],
    [0.0697777854443712, -0.153484161395063, 0.62379393896182,
     0.0552267352966707, -0.0704436647202576, 0.475129366412459],
])  # fmt: skip
_STABLE_BULGE = np.array([
    -1.56047087119489, 0.785527375741253, 2.00674171253873, -0.544466415526084,
    -0.136671394110866, -1.98317340253465, 1.43251299508651,
])  # fmt: skip
# The bulge is h⁴/24 times the fourth derivative. This share of it is twice the true error of a step that lasts a
# whole time constant, and a larger multiple for a shorter step.
_ERROR_IN_BULGE = 0.14

# These are indexed by the method, and then by the stage.
WEIGHTS = np.array([_DORMAND_PRINCE, _STABLE])
NODES = WEIGHTS.sum(axis=2).round(14)
ERRORS = np.array([_DORMAND_PRINCE_ERROR, _ERROR_IN_BULGE * _STABLE_BULGE])
BULGES = np.array([_DORMAND_PRINCE_BULGE, _STABLE_BULGE])
