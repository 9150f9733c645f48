"""Daily sums of powers of returns: the compiled passes behind most measures and tests.

Every function here takes an array from `as_returns` and gives NaN on a day that holds a NaN or
an infinity. Each loop does one thing to one day, which stays in cache, so that it vectorises.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim._core.checks import Floats
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.sharing import shared

Bits = NDArray[np.uint64]


class SplitSums(NamedTuple):
    """A day's sums on either side of a bound on |r|, for a power p."""

    small: Floats  # |r|^p within the bound
    small_squared: Floats  # |r|^2p within it
    small_signed: Floats  # ±|r|^p within it
    large: Floats  # |r|^p beyond it
    large_variation: Floats  # r² beyond it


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
    return capped_run_mean(returns, power, terms, np.empty((0, returns.shape[-1])), 0.0, 0.0, lag)


def capped_run_mean(
    returns: Floats,
    power: float,
    terms: int,
    variance: Floats,
    cutoff: float,
    stand_in: float,
    lag: int = 1,
) -> Floats:
    """`run_mean` with `stand_in` local standard deviations for each return beyond `cutoff`.

    `variance` may cover only the end of each day; the returns before it are left out.
    """
    out = np.empty(returns.shape[:-1])
    days, local = by_day(returns), by_day(variance)
    _fill_run_mean(days, float(power), terms, lag, local, cutoff, stand_in, out.reshape(-1))
    return out


def split_sums(
    returns: Floats, power: float, bound: Floats, signs: Bits | None = None
) -> SplitSums:
    """Split each day at its `bound`. Bit j of a day's row of `signs` is the sign of term j."""
    days = by_day(returns)
    if signs is None:
        signs = np.empty((0, 0), dtype=np.uint64)
    out = np.empty((5, *returns.shape[:-1]))
    _fill_split_sums(days, float(power), np.array(bound).reshape(-1), signs, out.reshape(5, -1))
    return SplitSums(*out)


def coarse_power_sum(returns: Floats, power: float, step: int) -> Floats:
    """The sum of |r|^power over returns of `step` intervals, less any that the close cuts short."""
    out = np.empty(returns.shape[:-1])
    _fill_coarse_power_sum(by_day(returns), float(power), step, out.reshape(-1))
    return out


@kernel
def _finite_or_nan(x: float) -> float:
    return x if abs(x) < np.inf else np.nan


@summing_kernel
def _two_thirds_power(x: float) -> float:
    """x^(2/3) to rounding error. Unlike `**` and `cbrt`, it compiles to vector instructions."""
    safe = 1e-300 if x < 1e-300 else x
    # A float's bits are nearly its logarithm, so minus a third of them is x^(-1/3) within 4%.
    third = ((np.float64(safe).view(np.int64) >> 32) * 0x55555556) >> 32
    root = np.int64((0x553EF0FF - third) << 32).view(np.float64)
    for _ in range(2):  # each step takes the error to its fourth power
        error = 1.0 - safe * root * root * root
        root += root * error * (1 / 3 + error * (2 / 9 + error * (14 / 81)))
    return x * root


@summing_kernel
def _raise(sizes: Floats, power: float) -> None:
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
    elif power == 2 / 3:
        for j in range(sizes.size):
            sizes[j] = _two_thirds_power(sizes[j])
    elif power == 4 / 3:
        for j in range(sizes.size):
            sizes[j] = _two_thirds_power(sizes[j]) ** 2
    elif power != 1.0:
        for j in range(sizes.size):
            sizes[j] = sizes[j] ** power


@summing_kernel
def _mean_of_runs(x: Floats, terms: int, lag: int) -> float:
    """The mean product of `terms` values `lag` apart. Unsigned indices let the loops vectorise."""
    runs, total, at = x.size - (terms - 1) * lag, 0.0, np.uint64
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
    returns: Floats,
    power: float,
    terms: int,
    lag: int,
    variance: Floats,
    cutoff: float,
    stand_in: float,
    out: Floats,
) -> None:
    n = variance.shape[1]
    sizes = np.empty(n)
    for day in range(returns.shape[0]):
        row = returns[day, returns.shape[1] - n :]
        for j in range(n):
            sizes[j] = abs(row[j])
        beyond = 0
        if variance.shape[0]:
            for j in range(n):
                beyond += not row[j] ** 2 <= cutoff**2 * variance[day, j]
        if beyond:  # most days are spared the square roots
            for j in range(n):
                within = sizes[j] ** 2 <= cutoff**2 * variance[day, j]
                sizes[j] = sizes[j] if within else stand_in * math.sqrt(variance[day, j])
        _raise(sizes, power)
        out[day] = _mean_of_runs(sizes, terms, lag)


@summing_kernel
def _fill_split_sums(
    returns: Floats, power: float, bound: Floats, signs: Bits, out: Floats
) -> None:
    n = returns.shape[1]
    powers = np.empty(n)
    for day in range(returns.shape[0]):
        for j in range(n):
            powers[j] = abs(returns[day, j])
        _raise(powers, power)
        small = small_squared = small_signed = large = variation = 0.0
        limit = bound[day]
        for j in range(n):
            within = abs(returns[day, j]) <= limit
            kept = powers[j] if within else 0.0
            variation += 0.0 if within else returns[day, j] ** 2
            small += kept
            small_squared += kept * kept
            large += 0.0 if within else powers[j]
            powers[j] = kept
        for word in range(signs.shape[1]):
            bits, part = signs[day, word], powers[64 * word : 64 * word + 64]
            for j in range(part.size):
                small_signed += part[j] if (bits >> np.uint64(j)) & np.uint64(1) else -part[j]
        undefined = 0.0 * (large + limit)
        out[0, day] = small + undefined
        out[1, day] = small_squared + undefined
        out[2, day] = small_signed + undefined
        out[3, day] = large + undefined
        out[4, day] = variation + undefined


@summing_kernel
def _fill_coarse_power_sum(returns: Floats, power: float, step: int, out: Floats) -> None:
    coarse = np.empty(returns.shape[1] // step)
    for day in range(returns.shape[0]):
        if step == 2:  # a known stride vectorises
            for j in range(coarse.size):
                coarse[j] = abs(returns[day, 2 * j] + returns[day, 2 * j + 1])
        else:
            for j in range(coarse.size):
                move = 0.0
                for i in range(step):
                    move += returns[day, step * j + i]
                coarse[j] = abs(move)
        _raise(coarse, power)
        total = 0.0
        for j in range(coarse.size):
            total += coarse[j]
        out[day] = _finite_or_nan(total)
