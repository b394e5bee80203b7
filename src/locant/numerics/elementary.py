"""Elementary functions in single precision, without branches or library calls.

A call to the C library would keep the loop around it from vectorising. Each function here reduces
its argument and sums a short Taylor series, to within about 1e-6.
"""

import math

import numpy as np
from numpy import float32 as f32

from locant.numerics.compiler import inline

ZERO, HALF, ONE, TWO = f32(0), f32(0.5), f32(1), f32(2)
LOG_2 = f32(math.log(2))
PI = f32(math.pi)

MANTISSA_BITS = 23
EXPONENT_BIAS = 127
BITS_OF_ROOT_HALF = int(f32(math.sqrt(0.5)).view(np.int32))

# Coefficients, highest power first.
EXP2 = tuple(f32(math.log(2) ** n / math.factorial(n)) for n in range(6, -1, -1))
ARTANH = tuple(f32(1 / n) for n in (7, 5, 3, 1))
ARCTAN = tuple(f32((-1) ** (n // 2) / n) for n in (13, 11, 9, 7, 5, 3, 1))
SINE = tuple(f32((-1) ** (n // 2) / math.factorial(n)) for n in (11, 9, 7, 5, 3, 1))
COSINE = tuple(f32((-1) ** (n // 2) / math.factorial(n)) for n in (10, 8, 6, 4, 2, 0))


@inline
def polynomial(coefficients: tuple[f32, ...], x: f32) -> f32:
    total = ZERO
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inline
def exp(x: f32) -> f32:
    """For x up to 80.

    Below -40 it is zero, which keeps slow subnormal numbers out of later sums.
    """
    power = max(x, f32(-41)) / LOG_2
    whole = np.floor(power + HALF)
    two_to_whole = np.int32((np.int32(whole) + EXPONENT_BIAS) << MANTISSA_BITS).view(f32)
    value: f32 = two_to_whole * polynomial(EXP2, power - whole)
    return value if x > f32(-40) else ZERO


@inline
def log(x: f32) -> f32:
    """For positive normal x."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - BITS_OF_ROOT_HALF) >> MANTISSA_BITS)
    mantissa = np.int32(bits - (exponent << MANTISSA_BITS)).view(f32)  # in [0.707, 1.414)
    ratio = (mantissa - ONE) / (mantissa + ONE)
    return f32(exponent) * LOG_2 + TWO * ratio * polynomial(ARTANH, ratio * ratio)


@inline
def sine_and_cosine(angle: f32) -> tuple[f32, f32]:
    """For angles within a quarter turn of zero."""
    square = angle * angle
    return angle * polynomial(SINE, square), polynomial(COSINE, square)


@inline
def arctan2(across: f32, along: f32) -> f32:
    a, b = abs(across), abs(along)
    ratio = min(a, b) / max(max(a, b), f32(1e-30))
    past_eighth = ratio > f32(math.sqrt(2) - 1)
    reduced = (ratio - ONE) / (ratio + ONE) if past_eighth else ratio
    angle = reduced * polynomial(ARCTAN, reduced * reduced) + (PI / f32(4) if past_eighth else ZERO)
    angle = PI * HALF - angle if a > b else angle
    angle = PI - angle if along < ZERO else angle
    return -angle if across < ZERO else angle
