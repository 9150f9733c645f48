"""The law of (X + δ)Y, for standard normals X and Y with correlation ρ.

With a = (1 + ρ)/2, b = (1 − ρ)/2 and m = δ/2, the product is V² − W² for independent
V ~ N(m, a) and W ~ N(m, b). So for c ≥ 0

    P(product > c) = E[P(|V| > √(c + W²))],

an integral over w = |W| of a smooth function with one peak. The peak narrows without limit in
the tail and as |ρ| nears 1, so the nodes are placed on it anew for each c.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebinterpolate
from numpy.typing import ArrayLike
from scipy.special import erfcx

from mcsim._core.checks import Floats
from mcsim._core.jit import inlined_kernel, kernel, summing_kernel
from mcsim._core.vector_math import exp, polynomial
from mcsim.measures.building_blocks import by_day

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# The integral stops where the integrand has fallen by a factor of about exp(−_DEPTH / 2).
_DEPTH = 40.0
# P(|V| > g) is 1 to within 1e-9 once g is this many standard deviations below m.
_PLATEAU = 6.0
_BISECTIONS = 7  # for each edge, and twice as many for the peak
_MARGIN = 0.999  # keeps a lower bound below the integral, whose last digits may be off
_AT_ONCE = 2048  # integrals, whose working arrays stay in the cache
# (x + 3) exp(x²) erfc(x) for x ≥ 0, to eleven digits, as a polynomial in y = (x − 3) / (x + 3).
_ERFC = tuple(
    cheb2poly(chebinterpolate(lambda y: 6 / (1 - y) * erfcx(3 * (1 + y) / (1 - y)), 16))[::-1]
)


def two_sided_pvalue(product: ArrayLike, correlation: ArrayLike, shift: ArrayLike = 0.0) -> Floats:
    """Twice the smaller tail probability."""
    outer = _outer_tail(product, correlation, shift)
    return 2 * np.minimum(outer, 1 - outer)


def least_pvalues(product: Floats, correlation: Floats, shift: Floats) -> Floats:
    """A quick lower bound on each p-value of `(..., interval)`, for correlations `(..., 1)`."""
    out = np.empty(by_day(product).shape)
    _fill_least(by_day(product), correlation.flatten(), by_day(shift), out)
    return out.reshape(product.shape)


@kernel
def _fill_least(product: Floats, correlation: Floats, shift: Floats, out: Floats) -> None:
    """The outer tail is at least P(|W| < w) P(V > √(c + w²)), for any w.

    The other tail holds all products of the other sign, whose chance is at least arccos|ρ| / π.
    """
    for day in range(len(out)):
        other_sign = math.acos(abs(correlation[day])) / math.pi
        for j in range(out.shape[1]):
            rho = -correlation[day] if product[day, j] < 0 else correlation[day]
            m, per_v, per_w = shift[day, j] / 2, 1 / math.sqrt(1 + rho), 1 / math.sqrt(1 - rho)
            w = m + 1 / (4 * per_v * per_w)  # near the best
            within = 1 - (_erfc(per_w * (w - m)) + _erfc(per_w * (w + m))) / 2
            outer = within * _erfc(per_v * (math.sqrt(abs(product[day, j]) + w * w) - m)) / 2
            out[day, j] = 2 * _MARGIN * (other_sign if other_sign < outer else outer)


def refined(bounds: Floats, level: Floats | float, *law: Floats) -> Floats:
    """The `bounds`, with the p-value in place of each that is at most `level`.

    So every p-value up to the level is exact, for few integrals.
    """
    matter = bounds <= level
    bounds[matter] = two_sided_pvalue(*(part[matter] for part in np.broadcast_arrays(*law)))
    return bounds


def _outer_tail(product: ArrayLike, correlation: ArrayLike, shift: ArrayLike) -> Floats:
    """The probability of a product further from zero than this one, on its own side."""
    # The product's negative has the same law with −ρ, so a small tail is never 1 − something.
    rho = np.where(np.less(product, 0), np.negative(correlation), correlation)
    parts = np.abs(product), np.abs(shift) / 2, (1 + rho) / 2, (1 - rho) / 2
    laws, out = np.array(np.broadcast_arrays(*parts)), np.empty(np.broadcast(*parts).shape)
    for first in range(0, out.size, _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        out.reshape(-1)[some] = _integrals(*laws.reshape(4, -1)[:, some])
    return out


@kernel
def _integrals(c: Floats, m: Floats, a: Floats, b: Floats) -> Floats:
    """Each step in placing the nodes is a loop over all the integrals, so that it vectorises."""
    peak, floor = np.zeros(c.size), np.empty(c.size)
    start, stop, out = np.empty(c.size), np.empty(c.size), np.empty(c.size)
    for halving in range(1, 2 * _BISECTIONS + 1 if m.any() else 0):
        _approach_peak(peak, 0.5**halving, c, m, a, b)
    for i in range(c.size):
        floor[i] = _decay(peak[i], c[i], m[i], a[i], b[i]) + _DEPTH
        # Neither term of the decay can pass the floor, which brackets the integral.
        reach = math.sqrt(b[i] * floor[i])
        start[i] = max(m[i] - reach, 0.0)
        stop[i] = min(m[i] + reach, math.sqrt((m[i] + math.sqrt(a[i] * floor[i])) ** 2 - c[i]))
    for edge in (start, stop):
        width = peak - edge
        for halving in range(1, _BISECTIONS + 1):
            _approach_edge(edge, width, 0.5**halving, floor, c, m, a, b)
    for i in range(c.size):
        # For ρ near −1 the probability in V drops like a step, which gets a panel of its own.
        drop = math.sqrt(max(max(m[i] - _PLATEAU * math.sqrt(a[i]), 0.0) ** 2 - c[i], 0.0))
        drop, law = min(max(drop, start[i]), stop[i]), (c[i], m[i], a[i], b[i])
        total = _panel(start[i], drop, *law) + _panel(drop, stop[i], *law)
        out[i] = total if math.isfinite(c[i] + m[i] + a[i]) else math.nan
    return out


@inlined_kernel
def _decay(w: float, c: float, m: float, a: float, b: float) -> float:
    """Roughly −2 log of the integrand, and convex in w."""
    return (a * (w - m) ** 2 + b * max(math.sqrt(c + w * w) - m, 0.0) ** 2) / (a * b)


@inlined_kernel
def _approach_peak(peak: Floats, share: float, c: Floats, m: Floats, a: Floats, b: Floats) -> None:
    """One bisection between 0 and m: move up by a `share` of m, if the decay still falls there."""
    for i in range(c.size):
        w = peak[i] + share * m[i]
        g = math.sqrt(c[i] + w * w)
        peak[i] = w if a[i] * g * (w - m[i]) + b[i] * w * max(g - m[i], 0.0) < 0 else peak[i]


@inlined_kernel
def _approach_edge(
    edge: Floats, width: Floats, share: float, floor: Floats,
    c: Floats, m: Floats, a: Floats, b: Floats,
) -> None:  # fmt: skip
    """One bisection towards the peak: move in, if the decay is still above the floor there."""
    for i in range(c.size):
        w = edge[i] + share * width[i]
        edge[i] = w if _decay(w, c[i], m[i], a[i], b[i]) >= floor[i] else edge[i]


@inlined_kernel
def _erfc(x: float) -> float:
    inverse = 1 / (abs(x) + 3)
    tail = exp(-x * x) * inverse * polynomial(1 - 6 * inverse, _ERFC)
    return tail if x >= 0 else 2 - tail


@summing_kernel
def _panel(start: float, stop: float, c: float, m: float, a: float, b: float) -> float:
    if stop <= start:
        return 0.0
    half, per_v, per_w = (stop - start) / 2, 1 / math.sqrt(2 * a), -1 / (2 * b)
    total = 0.0
    for k in range(_NODES.size):
        w = start + half * (1 + _NODES[k])
        g = math.sqrt(c + w * w)
        density = exp(per_w * (w - m) ** 2) + exp(per_w * (w + m) ** 2)
        beyond = _erfc(per_v * (g - m)) + _erfc(per_v * (g + m))
        total += _WEIGHTS[k] * density * beyond
    return total * half / (2 * math.sqrt(2 * math.pi * b))
