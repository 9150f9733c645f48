"""Daily sums of powers of returns: the compiled passes behind most measures and tests.

Every function here takes an array from `as_returns` and gives NaN on a day that holds a NaN or
an infinity. Each loop does one thing to one day, which stays in cache, so that it vectorises.
"""

import math

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.sharing import shared


def absolute_moment(power: float) -> float:
    """E|Z|^power for a standard normal Z."""
    return 2 ** (power / 2) * math.gamma((power + 1) / 2) / math.sqrt(math.pi)


def by_day(array: Floats) -> Floats:
    """A read-only `(day, interval)` view, the one array type for which kernels are compiled."""
    days = array.reshape(-1, array.shape[-1])
    days.flags.writeable = False
    return days


def defined(values: Floats) -> Floats:
    """NaN in place of infinity, which is neither an estimate nor evidence of a jump."""
    return np.where(np.isfinite(values), values, np.nan)[()]


def day_return(returns: Floats) -> Floats:
    return _plain_sums(returns)[0]


def sum_of_squares(returns: Floats) -> Floats:
    return _plain_sums(returns)[1]


@shared
def _plain_sums(returns: Floats) -> Floats:
    out = np.empty((2, *returns.shape[:-1]))
    _fill_plain_sums(by_day(returns), out.reshape(2, -1))
    return out


def run_mean(returns: Floats, power: float, terms: int, lag: int = 1) -> Floats:
    """The mean, over all runs of `terms` returns `lag` apart, of the product of their |r|^power."""
    return _run_mean(returns, power, terms, lag)


@shared
def _run_mean(returns: Floats, power: float, terms: int, lag: int) -> Floats:
    return replaced_run_mean(returns, power, terms, np.empty(0, np.int64), np.empty(0), lag)


def replaced_run_mean(
    returns: Floats,
    power: float,
    terms: int,
    places: Ints,
    sizes: Floats,
    lag: int = 1,
    first: int = 0,
) -> Floats:
    """`run_mean` from each day's return number `first` on, with these `sizes` at some `places`.

    The places are in the flattened returns, day after day.
    """
    out = np.empty(returns.shape[:-1])
    _fill_run_mean(by_day(returns), float(power), terms, lag, first, places, sizes, out.reshape(-1))
    return out


@kernel
def _whole_vectors(count: int) -> Floats:
    """Zeros for `count` values and a few more, so that a loop over them has no scalar end."""
    return np.zeros(-(-count // 4) * 4)


@kernel
def _finite_or_nan(x: float) -> float:
    return x if abs(x) < np.inf else np.nan


@summing_kernel
def _refined(root: float, x: float) -> float:
    """A better x^(-1/3), whose error is the fourth power of this one's."""
    error = 1.0 - (x * root) * (root * root)
    return root + root * error * (1 / 3 + error * (2 / 9 + error * (14 / 81)))


@summing_kernel
def _fill_two_thirds_power(sizes: Floats, roots: Floats) -> None:
    """Exact to rounding. Unlike `**` and `cbrt`, it compiles to vector instructions.

    In one loop the steps would wait for each other.
    """
    for j in range(sizes.size):
        x = 1e-300 if sizes[j] < 1e-300 else sizes[j]
        # A float's bits are nearly its logarithm, so minus a third of them is x^(-1/3) within 4%.
        third = ((np.float64(x).view(np.int64) >> 32) * 0x55555556) >> 32
        roots[j] = _refined(np.int64((0x553EF0FF - third) << 32).view(np.float64), x)
    for j in range(sizes.size):
        sizes[j] *= _refined(roots[j], sizes[j])


@summing_kernel
def _raise(sizes: Floats, power: float, scratch: Floats) -> None:
    """Raise non-negative numbers to a power in place. The usual powers avoid the scalar `pow`."""
    if power == 2.0:
        for j in range(sizes.size):
            sizes[j] = sizes[j] ** 2
    elif power == 4.0:
        for j in range(sizes.size):
            sizes[j] = sizes[j] ** 4
    elif power == 1.5:
        for j in range(sizes.size):
            sizes[j] *= math.sqrt(sizes[j])
    elif power == 2 / 3 or power == 4 / 3:
        _fill_two_thirds_power(sizes, scratch)
        if power > 1:
            for j in range(sizes.size):
                sizes[j] = sizes[j] ** 2
    elif power != 1.0:
        for j in range(sizes.size):
            sizes[j] = sizes[j] ** power


@summing_kernel
def _mean_of_runs(x: Floats, runs: int, terms: int, lag: int) -> float:
    """The mean product of `terms` values `lag` apart. Unsigned indices let the loops vectorise."""
    total, at = 0.0, np.uint64
    if terms == 2:
        for j in range(runs):
            total += x[j] * x[at(j + lag)]
    elif terms == 3:
        for j in range(runs):
            total += x[j] * x[at(j + lag)] * x[at(j + 2 * lag)]
    elif terms == 4:
        for j in range(runs):
            total += x[j] * x[at(j + lag)] * x[at(j + 2 * lag)] * x[at(j + 3 * lag)]
    else:
        for j in range(runs):
            product = x[j]
            for term in range(1, terms):
                product *= x[at(j + term * lag)]
            total += product
    return _finite_or_nan(total) / runs


@summing_kernel
def _fill_plain_sums(returns: Floats, out: Floats) -> None:
    for day in range(returns.shape[0]):
        total = squares = 0.0
        for j in range(returns.shape[1]):
            total += returns[day, j]
            squares += returns[day, j] ** 2
        out[0, day] = _finite_or_nan(total)
        out[1, day] = _finite_or_nan(squares)


@summing_kernel
def _fill_run_mean(
    returns: Floats, power: float, terms: int, lag: int, first: int,
    places: Ints, stand_ins: Floats, out: Floats,
) -> None:  # fmt: skip
    n, k = returns.shape[1], 0
    sizes, scratch = _whole_vectors(n - first), _whole_vectors(n)
    for day in range(returns.shape[0]):
        for j in range(n - first):
            sizes[j] = abs(returns[day, np.uint64(first + j)])
        while k < places.size and places[k] < (day + 1) * n:
            sizes[places[k] - day * n - first] = stand_ins[k]
            k += 1
        _raise(sizes, power, scratch)
        out[day] = _mean_of_runs(sizes, n - first - (terms - 1) * lag, terms, lag)
