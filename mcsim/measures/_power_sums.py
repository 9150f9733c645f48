"""Daily sums of one power of the returns: split at a bound, or over coarser intervals.

Each gives NaN on a day that holds a NaN or an infinity.
"""

from typing import NamedTuple

import numpy as np

from mcsim._core.checks import Bits, Floats
from mcsim._core.jit import summing_kernel
from mcsim.measures._sums import by_day


class SplitSums(NamedTuple):
    """A day's sums on either side of a bound on |r|, for a power p."""

    small: Floats  # |r|^p within the bound
    small_squared: Floats  # |r|^2p within it
    small_signed: Floats  # ±|r|^p within it
    large: Floats  # |r|^p beyond it
    large_variation: Floats  # r² beyond it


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


@summing_kernel
def _power(size: float, power: float) -> float:
    """A loop vectorises where its caller has made `power` the constant 2 or 4."""
    square = size * size
    return square if power == 2.0 else square * square if power == 4.0 else size**power


@summing_kernel
def _fill_split_sums(
    returns: Floats, power: float, bound: Floats, signs: Bits, out: Floats
) -> None:
    if power == 2.0:
        _split(returns, 2.0, bound, signs, out)
    elif power == 4.0:
        _split(returns, 4.0, bound, signs, out)
    else:
        _split(returns, power, bound, signs, out)


@summing_kernel
def _split(returns: Floats, power: float, bound: Floats, signs: Bits, out: Floats) -> None:
    n, at = returns.shape[1], np.uint64
    for day in range(returns.shape[0]):
        small = small_squared = small_signed = large = variation = 0.0
        limit = bound[day]
        for j in range(n):
            size = abs(returns[day, j])
            within = size if size <= limit else 0.0
            kept, beyond = _power(within, power), size - within
            small += kept
            small_squared += kept * kept
            large += _power(beyond, power)
            variation += beyond * beyond
        for word in range(signs.shape[1]):
            bits = signs[day, word]
            for j in range(min(64, n - 64 * word)):
                size = abs(returns[day, at(64 * word + j)])
                kept = _power(size if size <= limit else 0.0, power)
                small_signed += kept if (bits >> at(j)) & at(1) else -kept
        undefined = 0.0 * (large + limit)
        out[0, day] = small + undefined
        out[1, day] = small_squared + undefined
        out[2, day] = small_signed + undefined
        out[3, day] = large + undefined
        out[4, day] = variation + undefined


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
