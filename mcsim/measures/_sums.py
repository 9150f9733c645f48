"""Daily sums of powers of returns: the compiled passes behind most measures and tests.

Every function here takes an array from `as_returns` and gives NaN on a day that holds a NaN or
an infinity. Each loop does one thing to one day, which stays in cache, so that it vectorises.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.errors import warn_caller
from mcsim._core.jit import inlined_kernel, kernel, summing_kernel
from mcsim._core.sample import coarsen
from mcsim._core.sharing import frozen, shared
from mcsim._core.vector_math import accumulate, as_bits, as_float, exponentiate, fma, log

_VALUES_IN_CACHE = 2**17


def absolute_moment(power: float) -> float:
    """E|Z|^power for a standard normal Z."""
    return 2 ** (power / 2) * math.gamma((power + 1) / 2) / math.sqrt(math.pi)


def by_day(array: Floats) -> Floats:
    """A read-only `(day, interval)` view, the one array type for which kernels are compiled."""
    days = np.ascontiguousarray(array).reshape(-1, array.shape[-1])
    days.flags.writeable = False
    return days


def merge_returns(returns: Floats, step: int, *, missing: float = 0.0) -> Floats:
    """Add up each `step` neighbouring returns into one.

    Where `step` does not divide the day, the last sum lacks some returns, and each counts as
    `missing`. With 0 the day ends in a shorter return, and with NaN in an undefined one.
    """
    *days, n = returns.shape
    if lacking := -n % step:
        returns = np.concatenate([returns, np.full((*days, lacking), missing)], axis=-1)
    return coarsen(returns, (n + lacking) // step)


def finite_or_nan(values: Floats) -> Floats:
    """NaN in place of infinity, which is neither an estimate nor evidence of a jump."""
    return np.where(np.isfinite(values), values, np.nan)[()]


def warn_if_negative(name: str, variances: Floats, remedy: str) -> Floats:
    if (variances < 0).any():
        warn_caller(
            f"{name} is negative on some days. The values are kept, as clipping would bias their "
            f"mean; {remedy}"
        )
    return variances


def day_batches(returns: Floats, windows: ArrayLike) -> Iterator[tuple[Ints, Floats, int]]:
    """Group the days by their window, a few at a time so that they fit in the cache.

    Yields the days' numbers in the flattened batch, their `(day, interval)` returns, and the
    window. Days that are not finite, or whose window is 0, are left out.
    """
    days = by_day(returns)
    chosen = np.where(np.isnan(sum_of_squares(returns)), 0, windows).reshape(-1)
    size = max(_VALUES_IN_CACHE // days.shape[1], 1)
    for window in np.unique(chosen[chosen > 0]):
        group = np.flatnonzero(chosen == window)
        for start in range(0, len(group), size):
            numbers = group[start : start + size]
            is_run = numbers[-1] - numbers[0] < len(numbers)  # then a slice spares the copy
            some = days[numbers[0] : numbers[-1] + 1] if is_run else by_day(days[numbers])
            yield numbers, some, int(window)


def for_each_window(
    function: Callable[[Floats, int], ArrayLike], returns: Floats, windows: ArrayLike, values: int
) -> Floats:
    """Apply `function(days, window)` to all days, each with its own one of the `windows`.

    The function gives so many `values` for each day, and these become the result's first axis. A
    day that is not finite, or whose window is 0, gets NaN.
    """
    out = np.full((values, math.prod(returns.shape[:-1])), np.nan)
    with np.errstate(all="ignore"):
        for numbers, days, window in day_batches(returns, windows):
            out[:, numbers] = function(days, window)
    return out.reshape(values, *returns.shape[:-1])


def running_sums(values: Floats) -> Floats:
    """The n + 1 partial sums along the last axis, from 0. Those of returns are log prices."""
    sums = np.empty((*values.shape[:-1], values.shape[-1] + 1))
    _fill_running_sums(by_day(values), sums.reshape(-1, sums.shape[-1]))
    return sums


@kernel
def _fill_running_sums(values: Floats, out: Floats) -> None:
    for day in range(len(values)):
        accumulate(values[day], out[day])


def day_return(returns: Floats) -> Floats:
    return _plain_sums(returns)[0]


def sum_of_squares(returns: Floats) -> Floats:
    return _plain_sums(returns)[1]


@shared
def _plain_sums(returns: Floats) -> Floats:
    """Σ r, Σ r² and the mean of |r_j r_(j+1)|: one pass gives what nearly every test needs."""
    out = np.empty((3, *returns.shape[:-1]))
    _fill_plain_sums(by_day(returns), out.reshape(3, -1))
    return out


def run_mean(returns: Floats, power: float, terms: int, lag: int = 1) -> Floats:
    """The mean, over all runs of `terms` returns `lag` apart, of the product of their |r|^power."""
    is_bipower = (power, terms, lag) == (1, 2, 1)
    return _plain_sums(returns)[2] if is_bipower else _run_mean(returns, power, terms, lag)


@shared
def _run_mean(returns: Floats, power: float, terms: int, lag: int) -> Floats:
    return replaced_run_mean(returns, power, terms, np.empty(0, np.int64), np.empty(0), lag)


def replaced_run_mean(
    returns: Floats, power: float, terms: int, places: Ints, by: Floats, lag: int, first: int = 0
) -> Floats:
    """`run_mean` with the returns replaced `by` other sizes at some `places`.

    The places are indices into the flattened returns, day after day. Each day's returns before
    number `first` are left out.
    """
    days, sizes, out = by_day(returns), frozen(by), np.empty(returns.shape[:-1])
    _fill_run_mean(days, float(power), terms, lag, first, places, sizes, out.reshape(-1))
    return out


@kernel
def _finite_or_nan(x: float) -> float:
    return x if abs(x) < np.inf else np.nan


@inlined_kernel
def _refined(root: float, x: float) -> float:
    """A better x^(-1/3), whose error is the fourth power of this one's."""
    error = fma(-x * root, root * root, 1.0)
    return fma(root * error, fma(error, fma(error, 14 / 81, 2 / 9), 1 / 3), root)


@kernel
def _fill_powers(values: Floats, power: float, out: Floats) -> None:
    """|values|^power, exact to rounding. Unlike `**` and `cbrt`, it compiles to vector code."""
    if power == 1.0:
        for j in range(out.size):
            out[j] = abs(values[j])
    elif power == 1.5:
        for j in range(out.size):
            out[j] = abs(values[j]) * math.sqrt(abs(values[j]))
    elif power == 2 / 3 or power == 4 / 3:
        for j in range(out.size):  # in one loop, the two refinements would wait for each other
            x = 1e-300 if abs(values[j]) < 1e-300 else abs(values[j])
            # A float's bits are nearly its logarithm, so minus a third of them is x^(-1/3) to 4%.
            third = (as_bits(x) >> np.uint64(32)) * np.uint64(0x55555556)
            out[j] = _refined(as_float(np.uint64(0x553EF0FF << 32) - third), x)
        for j in range(out.size):
            two_thirds = abs(values[j]) * _refined(out[j], abs(values[j]))
            out[j] = two_thirds * two_thirds if power > 1 else two_thirds
    elif power == 2.0 or power == 4.0:
        for j in range(out.size):
            out[j] = values[j] ** 2 if power == 2.0 else values[j] ** 4
    else:
        for j in range(out.size):
            x = abs(values[j])
            out[j] = power * log(x) if 1e-307 < x < np.inf else -np.inf if x < 1 else x
        exponentiate(out)


@summing_kernel
def _mean_of_runs(x: Floats, first: int, runs: int, terms: int, lag: int) -> float:
    """The mean product of `terms` values `lag` apart. Unsigned indices let the loops vectorise."""
    total, at, span = 0.0, np.uint64, range(first, first + runs)
    if terms == 1:
        for j in span:
            total += x[at(j)]
    elif terms == 2:
        for j in span:
            total += x[at(j)] * x[at(j + lag)]
    elif terms == 3:
        for j in span:
            total += x[at(j)] * x[at(j + lag)] * x[at(j + 2 * lag)]
    elif terms == 4:
        for j in span:
            total += x[at(j)] * x[at(j + lag)] * x[at(j + 2 * lag)] * x[at(j + 3 * lag)]
    else:
        for j in span:
            product = x[at(j)]
            for term in range(1, terms):
                product *= x[at(j + term * lag)]
            total += product
    return _finite_or_nan(total) / runs


@summing_kernel
def _fill_plain_sums(returns: Floats, out: Floats) -> None:
    last = returns.shape[1] - 1
    for day in range(returns.shape[0]):
        total, squares, products = returns[day, last], returns[day, last] ** 2, 0.0
        for j in range(last):
            total += returns[day, j]
            squares += returns[day, j] ** 2
            products += abs(returns[day, j] * returns[day, j + 1])
        out[0, day], out[1, day] = _finite_or_nan(total), _finite_or_nan(squares)
        out[2, day] = _finite_or_nan(products) / last


@summing_kernel
def _fill_run_mean(
    returns: Floats, power: float, terms: int, lag: int, first: int,
    places: Ints, stand_ins: Floats, out: Floats,
) -> None:  # fmt: skip
    """Short days are raised to the power several at a time, so that those loops are long."""
    (days, n), flat, k = returns.shape, returns.reshape(-1), 0
    at_once, runs = max(1024 // n, 1), n - first - (terms - 1) * lag
    powers, raised = np.empty(at_once * n), np.empty(places.size)
    _fill_powers(stand_ins, power, raised)
    for start in range(0, days, at_once):
        count = min(at_once, days - start)
        _fill_powers(flat[start * n :], power, powers[: count * n])
        while k < places.size and places[k] < (start + count) * n:
            powers[places[k] - start * n] = raised[k]
            k += 1
        for day in range(count):
            out[start + day] = _mean_of_runs(powers, day * n + first, runs, terms, lag)


# --- Daily sums of one power of the returns: split at a bound, or over coarser intervals.


class SplitSums(NamedTuple):
    """A day's sums on either side of a bound on |r|, for a power p."""

    small: Floats  # |r|^p within the bound
    small_squared: Floats  # |r|^2p within it
    small_signed: Floats  # ±|r|^p within it
    signed_variation: Floats  # ±r² within it
    large: Floats  # |r|^p beyond it
    large_variation: Floats  # r² beyond it


def split_sums(
    returns: Floats, power: float, bound: Floats, heads: Bools | None = None
) -> SplitSums:
    """Sum each day's powers of |r| on either side of that day's `bound`.

    `heads` has a row of coins for each day, and coin j gives the ± of return j.
    """
    heads = np.ones((1, returns.shape[-1]), np.bool_) if heads is None else heads
    bound, out = np.array(bound).reshape(-1), np.empty((6, *returns.shape[:-1]))
    _fill_split_sums(by_day(returns), float(power), bound, heads, out.reshape(6, -1))
    return SplitSums(*out)


def coarse_power_sum(returns: Floats, power: float, step: int) -> Floats:
    """The sum of |r|^power over returns of `step` intervals, less any that the close cuts short."""
    out = np.empty(returns.shape[:-1])
    _fill_coarse_power_sum(by_day(returns), float(power), step, out.reshape(-1))
    return out


@summing_kernel
def _power(size: float, power: float) -> float:
    """size^power. The usual power, 4, is passed as a constant, so that its loop vectorises."""
    square = size * size
    return square if power == 2.0 else square * square if power == 4.0 else size**power


@summing_kernel
def _fill_split_sums(
    returns: Floats, power: float, bound: Floats, heads: Bools, out: Floats
) -> None:
    """Powers other than 2 and 4 are taken in a pass of their own, several days at a time."""
    (days, n), flat = returns.shape, returns.reshape(-1)
    at_once = max(1024 // n, 1)
    powers, is_other = np.empty(at_once * n), power != 2.0 and power != 4.0
    for day in range(days):
        first, coins, limit = day % at_once * n, min(day, len(heads) - 1), bound[day]
        if not first and is_other:
            _fill_powers(flat[day * n :], power, powers[: min(at_once, days - day) * n])
        small = small_squared = small_signed = signed_variation = large = variation = 0.0
        for j in range(n):
            square = returns[day, j] ** 2
            raised = square if power == 2.0 else square * square
            raised = powers[np.uint64(first + j)] if is_other else raised
            is_small, sign = abs(returns[day, j]) <= limit, 1.0 if heads[coins, j] else -1.0
            kept, kept_square = (raised, square) if is_small else (0.0, 0.0)
            small += kept
            small_squared += kept * kept
            small_signed += sign * kept
            signed_variation += sign * kept_square
            large += 0.0 if is_small else raised
            variation += 0.0 if is_small else square
        sums = small, small_squared, small_signed, signed_variation, large, variation
        for k in range(len(sums)):
            out[k, day] = sums[k] + 0.0 * (large + limit)  # NaN on an undefined day


@summing_kernel
def _fill_coarse_power_sum(returns: Floats, power: float, step: int, out: Floats) -> None:
    if power == 4.0 and step == 2:
        _sum_coarse_powers(returns, 4.0, 2, out)
    else:
        _sum_coarse_powers(returns, power, step, out)


@summing_kernel
def _sum_coarse_powers(returns: Floats, power: float, step: int, out: Floats) -> None:
    for day in range(returns.shape[0]):
        total = 0.0
        for j in range(returns.shape[1] // step):
            move = 0.0
            for i in range(step):
                move += returns[day, np.uint64(step * j + i)]
            total += _power(abs(move), power)
        out[day] = total if total < np.inf else np.nan
