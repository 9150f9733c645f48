"""Arithmetic for kernels: exact to rounding, and unlike `math`'s it lets a loop vectorise.

No operation may be reordered, and each fused one is spelled out, so the numbers are the same at
any vector width.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial.polynomial import polydiv, polyfromroots

from mcsim._core.checks import Floats
from mcsim._core.jit import inlined_kernel, kernel

_ONE = np.float64(1.0).view(np.uint64)
_ROOT_HALF = np.sqrt(np.float64(0.5)).view(np.uint64)
_FRACTION = np.uint64(2**52 - 1)
# Doubles near it are whole numbers, whose low bits are the number: AVX2 has no such conversion.
_WHOLE = 1.5 * 2.0**52
_WHOLE_BITS = np.float64(_WHOLE).view(np.uint64)
_LOG2, _LOG2_REST = math.log(2), 2.3190468138462996e-17


def _series(divisor: Callable[[int], int], low: float, high: float, terms: int) -> Any:
    """Σ x^k / divisor(k) in so many terms, highest first, that are accurate from `low` to `high`.

    They meet the whole series at Chebyshev's nodes, which takes fewer terms than cutting it short.
    """
    nodes = low + (high - low) * np.cos(np.pi * (np.arange(terms) + 0.5) / (2 * terms)) ** 2
    zero_at_nodes = polyfromroots([Fraction(f"{node:.4f}") for node in nodes])
    whole = [Fraction(1, divisor(k)) for k in range(terms + 4)]
    return tuple(float(term) for term in polydiv(whole, zero_at_nodes)[1][::-1])


_EXPM1 = _series(lambda k: math.factorial(k + 1), -_LOG2 / 2, _LOG2 / 2, 11)
_ATANH = _series(lambda k: 2 * k + 1, 0, 0.0295, 8)
_SINE = _series(lambda k: (-1) ** k * math.factorial(2 * k + 1), 0, (math.pi / 4) ** 2, 7)
_COSINE = _series(lambda k: (-1) ** k * math.factorial(2 * k), 0, (math.pi / 4) ** 2, 7)


def _typed_fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fma(*values)

    return types.float64(types.float64, types.float64, types.float64), emit


fma: Any = intrinsic(_typed_fma)


@inlined_kernel
def polynomial(x: float, terms: tuple[float, ...]) -> float:
    """Horner's rule, highest term first, on the odd and the even powers apart: half the wait."""
    square, one, other = x * x, terms[0], terms[1]
    for k in range(2, len(terms)):
        one, other = other, fma(one, square, terms[k])
    return fma(one, x, other)


@inlined_kernel
def as_float(bits: Any) -> float:
    return np.uint64(bits).view(np.float64)


@inlined_kernel
def as_bits(value: float) -> Any:
    return np.float64(value).view(np.uint64)


@inlined_kernel
def split_log(x: float) -> tuple[float, float]:
    """The first half of `log`: k and s, where x = 2^k (1 + s) / (1 − s) and |s| < 0.172."""
    shifted = as_bits(x) + (_ONE - _ROOT_HALF)
    m = as_float((shifted & _FRACTION) + _ROOT_HALF)
    return as_float(_WHOLE_BITS | (shifted >> np.uint64(52))) - (_WHOLE + 1023), (m - 1) / (m + 1)


@inlined_kernel
def join_log(k: float, s: float) -> float:
    """The second half. A loop for each half is faster, as fewer operations wait in turn."""
    return fma(s + s, polynomial(s * s, _ATANH), k * _LOG2)


@inlined_kernel
def log(x: float) -> float:
    """Only of a positive, finite and normal double."""
    k, s = split_log(x)
    return join_log(k, s)


@inlined_kernel
def split_exp(x: float) -> tuple[float, float]:
    """2^k and r, where exp(x) = 2^k exp(r) and |r| ≤ ½ log 2. 2^k may be 0 or infinite."""
    x = -709.1 if x < -709.1 else x
    x = 709.8 if x > 709.8 else x
    whole = fma(x, 1 / _LOG2, _WHOLE)
    rest = fma(_WHOLE - whole, _LOG2_REST, fma(_WHOLE - whole, _LOG2, x))
    return as_float((as_bits(whole) << np.uint64(52)) + _ONE), rest


@inlined_kernel
def join_exp(scale: float, rest: float) -> float:
    """The second half of `exp`."""
    return scale * fma(rest, polynomial(rest, _EXPM1), 1.0)


@inlined_kernel
def exp(x: float) -> float:
    """It is 0 below −708.7, and infinite above 709.4."""
    scale, rest = split_exp(x)
    return join_exp(scale, rest)


@inlined_kernel
def expm1(x: float) -> float:
    """Only of an x below 709."""
    scale, rest = split_exp(x)
    return fma(scale * rest, polynomial(rest, _EXPM1), scale - 1)


@kernel
def exponentiate(values: Floats) -> None:
    """`exp` in place, with a loop for each half of the work."""
    scales = np.empty(1024)
    for first in range(0, values.size, scales.size):
        part = values[first : first + scales.size]
        for i in range(part.size):
            scales[i], part[i] = split_exp(part[i])
        for i in range(part.size):
            part[i] = join_exp(scales[i], part[i])


@inlined_kernel
def accumulate(values: Floats, out: Floats) -> None:
    """Fill `out` with 0 and the running sums. A value of 0 repeats the last sum exactly.

    Four values are added among themselves first, so that only one addition in four has to wait.
    """
    whole, at = values.size - values.size % 4, np.uint64
    out[0] = total = 0.0
    for j in range(0, whole, 4):
        part = 0.0
        for k in range(4):
            part = part + values[at(j + k)] if k else values[at(j)]
            out[at(j + k + 1)] = total + part
        total += part
    for j in range(whole, values.size):
        out[j + 1] = total = total + values[j]


@inlined_kernel
def sine_and_cosine(angle: float) -> tuple[float, float]:
    """Of an angle within π/4 of zero."""
    return angle * polynomial(angle * angle, _SINE), polynomial(angle * angle, _COSINE)


@inlined_kernel
def sin_pi(x: float) -> float:
    """sin(πx) for |x| ≤ 1."""
    sine, cosine = sine_and_cosine(np.pi / 2 * (x if abs(x) < 0.5 else np.copysign(1.0, x) - x))
    return 2 * sine * cosine
