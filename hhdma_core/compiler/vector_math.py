"""exp, log and normal deviates as inline arithmetic.

A call to libm would handle one lane at a time, and would push every register to the stack.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hhdma_core.compiler.values import F32, F64, I32, I64, Value
from hhdma_core.support.arrays import Floats


def _fit(function: Callable[[Floats], Floats], degree: int, low: float, high: float) -> list[float]:
    """Power-series coefficients of the Chebyshev interpolant, which is close to the best polynomial."""
    return list(Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial).coef)


def horner(x: Value, coefficients: Sequence[float]) -> Value:
    """The polynomial with these coefficients, lowest power first."""
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient if coefficient else total * x
    return total


def _estrin(x: Value, coefficients: Sequence[float]) -> Value:
    """The same polynomial in a shorter chain of instructions, for a scalar, which has no other lanes to fill waits."""
    terms = [x.like(each) for each in coefficients]
    while len(terms) > 1:
        pairs = itertools.zip_longest(terms[::2], terms[1::2])
        terms, x = [low if high is None else high * x + low for low, high in pairs], x * x
    return terms[0]


@cache
def _exp2_series() -> list[float]:
    """Return the Taylor series of 2**x, economised from −½ to ½. A fit to its values would lose the last digits."""
    taylor = Polynomial([math.log(2) ** k / math.factorial(k) for k in range(16)])
    shortened = taylor.convert(kind=Chebyshev, domain=[-0.5, 0.5]).truncate(11)
    return list(shortened.convert(kind=Polynomial).coef)


def exp2(x: Value) -> Value:
    """2**x, to 3e-7 in float32 and 1e-15 in float64. It saturates at the ends of the range and keeps NaN."""
    if x.element == F32:
        bias, mantissa, integer, series = 127, 23, I32, _fit(np.exp2, 5, -0.5, 0.5)
    else:
        bias, mantissa, integer, series = 1023, 52, I64, _exp2_series()
    x = x.clip(1 - bias, bias - 1)
    # Adding this rounds x to an integer, and leaves its biased exponent in the lowest bits.
    rounder = 1.5 * 2**mantissa + bias
    shifted = x + rounder
    power = (shifted.reinterpret(integer) << mantissa).reinterpret(x.element)
    return (horner if x.width > 1 else _estrin)(x - (shifted - rounder), series) * power


def log(x: Value) -> Value:
    """The natural logarithm of a positive, normal float32, to a relative 5e-7."""
    root_half = int(np.float32(math.sqrt(0.5)).view(np.int32))
    offset = x.reinterpret(I32) - root_half
    excess = ((offset & 0x7FFFFF) + root_half).reinterpret(F32) - 1
    series = _fit(lambda f: np.log1p(f) / f, 7, math.sqrt(0.5) - 1, math.sqrt(2) - 1)
    return offset.signed_shift(23).to(F32) * math.log(2) + excess * horner(excess, series)


def random_bits(state: list[Value]) -> Value:
    """32 bits a lane from xoshiro128+ (Blackman and Vigna). Advances the four words of `state`."""
    a, b, c, d = state
    c_mixed, d_mixed = c ^ a, d ^ b
    state[:] = a ^ d_mixed, b ^ c_mixed, c_mixed ^ (b << 9), (d_mixed << 11) | (d_mixed >> 21)
    return a + d


def normal_pair(state: list[Value], element: object = F64) -> tuple[Value, Value]:
    """Return two independent standard normal deviates per lane, by Box and Muller's method. They reach ±6.6."""
    uniform = (random_bits(state) >> 1).to(F32) * 2.0**-31 + 2.0**-32
    radius = (log(uniform) * -2).call("sqrt")
    bits = random_bits(state)
    # The top bit picks the half-plane and the rest an angle in it, so no range reduction is needed.
    angle = (bits << 1).to(F32) * (math.pi * 2.0**-32)
    square, limit = angle * angle, (math.pi / 2) ** 2
    sine = angle * horner(square, _fit(lambda s: np.sin(np.sqrt(s)) / np.sqrt(s), 3, 0, limit))
    cosine = horner(square, _fit(lambda s: np.cos(np.sqrt(s)), 4, 0, limit))
    cosine = (cosine.reinterpret(I32) ^ (bits & -(2**31))).reinterpret(F32)
    return (radius * sine).to(element), (radius * cosine).to(element)


@cache
def _cubic_like_normal() -> tuple[float, float]:
    """Return a and b for which a·u + b·u³ has variance 1 and kurtosis 3, if u is uniform from −1 to 1."""
    u = Polynomial([0, 1])

    def moment(ratio: float, power: int) -> float:
        return float(((ratio * u + u**3) ** power).integ()(1))

    low, high = 0.0, 1.0
    for _ in range(50):
        ratio = (low + high) / 2
        low, high = (ratio, high) if moment(ratio, 4) > 3 * moment(ratio, 2) ** 2 else (low, ratio)
    return ratio / math.sqrt(moment(ratio, 2)), 1 / math.sqrt(moment(ratio, 2))


def bounded_pair(state: list[Value], element: object = F64) -> tuple[Value, Value]:
    """Return two independent deviates per lane, whose first five moments are those of a standard normal one.

    That is all that a scheme of weak order 2 needs, and they cost a third as much as `normal_pair`.
    """
    bits, (linear, cubic) = random_bits(state), _cubic_like_normal()
    uniforms = (half.to(F32) for half in (bits, bits << 16))
    first, second = ((u * (u * u * (cubic * 2.0**-93) + linear * 2.0**-31)).to(element) for u in uniforms)
    return first, second
