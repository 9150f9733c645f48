"""The law of the largest size that a stationary Gaussian AR(1) of unit variance reaches."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr

from mcsim._core.checks import Floats

_BOUNDS = np.linspace(0.0, 9.0, 91)
_NODES = 40  # enough for a coefficient up to 0.9


def chance_beyond(bound: ArrayLike, coefficient: float, length: int) -> Floats:
    """P(max |x_t| > bound) over `length` values, by quadrature, so with no simulation error."""
    excess = _log_excess(coefficient, length)(np.minimum(bound, _BOUNDS[-1]))
    return np.exp(np.minimum(excess + math.log(2) + log_ndtr(np.negative(bound)), 0.0))


@functools.cache
def _log_excess(coefficient: float, length: int) -> Callable[[Floats], Floats]:
    """The log of that chance over the chance for one value, which levels off in the far tail.

    |x| is a Markov chain on the nodes, with a last state that it enters for good at the bound.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and no other test needs it

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    bound = _BOUNDS[:, None]
    x, dx = bound * (nodes + 1) / 2, bound * weights / 2
    mean, spread = coefficient * x, math.sqrt(1 - coefficient**2)
    chain = np.zeros((len(_BOUNDS), _NODES + 1, _NODES + 1))
    for sign in (1, -1):
        shock = (sign * x[:, None, :] - mean[:, :, None]) / spread
        chain[:, :-1, :-1] += _density(shock) * dx[:, None, :] / spread
        chain[:, :-1, -1] += ndtr((sign * mean - bound) / spread)
    chain[:, -1, -1] = 1.0
    later = np.linalg.matrix_power(chain, length - 1)[:, :-1, -1]
    return CubicSpline(_BOUNDS, np.log1p(np.vecdot(_density(x) * dx, later) / ndtr(-_BOUNDS)))


def _density(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
