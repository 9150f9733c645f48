"""The returns that are large beside their neighbours: the passes of `local_variance`.

Few returns are large, so the weighted mean of the neighbours is taken only for those that a lower
bound on it, made from sums over blocks, does not clear. The cost hardly depends on the window.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim._core.checks import Bools, Floats, Ints, check_count, check_number
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.sharing import shared
from mcsim.measures._sums import by_day

_VECTOR = 4  # weights are padded to a multiple of this, so that their loop has no scalar end


class Filter(NamedTuple):
    """The options of `local_variance`, checked."""

    threshold: float
    window: int
    passes: int


class Large(NamedTuple):
    """Large returns, day after day."""

    places: Ints  # in the flattened returns
    variance: Floats  # the local one, at each place
    undefined: Bools  # for each day: whether a return cannot be judged


class _Weights(NamedTuple):
    of_returns: Floats  # by lag, from -reach
    reach: int
    block: int  # returns in a block
    of_blocks: Floats  # the least weight between the returns of two blocks, by lag from -margin
    margin: int
    most_mass: Floats  # for each block, the greatest sum of weights around one of its returns


def local_filter(n: int, threshold: float, window: int, passes: int | None) -> Filter:
    return Filter(
        check_number("threshold", threshold, above=0),
        check_count("window", window, at_least=2),
        n + 1 if passes is None else check_count("passes", passes),
    )


def neighbour_weights(n: int, window: int, multiple: int) -> tuple[Floats, int]:
    """The weights by lag from -reach on, padded with zeros to a `multiple`, and that reach."""
    reach = min(window, n - 1)
    lags = np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * (lags / window) ** 2) * (np.abs(lags) > 1)
    return np.append(weights, np.zeros(-lags.size % multiple)), reach


@shared
def locally_large(returns: Floats, options: Filter) -> Large:
    """The returns beyond the threshold under their `local_variance`."""
    cutoff, weights = options.threshold**2, _weights(returns.shape[-1], options.window)
    places, variance, undefined = _search(by_day(returns), cutoff, options.passes, *weights)
    undefined[places[np.isnan(variance)] // returns.shape[-1]] = True
    beyond = returns.reshape(-1)[places] ** 2 > cutoff * variance
    return Large(places[beyond], variance[beyond], undefined)


@lru_cache(maxsize=16)
def _weights(n: int, window: int) -> _Weights:
    weights, reach = neighbour_weights(n, window, _VECTOR)
    block = math.isqrt(reach)
    least = weights[reach + block - 1 : 2 * reach + 1 : block].copy()
    least[:2] = 0.0  # these blocks hold the return's own neighbours
    of_blocks = np.concatenate([least[:0:-1], least, np.zeros((1 - 2 * least.size) % _VECTOR)])
    one_side = np.cumsum(weights[reach : 2 * reach + 1])[np.minimum(np.arange(n), reach)]
    most_mass = np.maximum.reduceat(one_side + one_side[::-1], np.arange(0, n, block))
    # The factor keeps rounding from clearing a return that lies on the threshold.
    return _Weights(weights, reach, block, of_blocks, least.size - 1, 1.001 * most_mass)


@kernel
def _search(
    returns: Floats, cutoff: float, passes: int,
    weights: Floats, reach: int, block: int, of_blocks: Floats, margin: int, most_mass: Floats,
) -> tuple[Ints, Floats, Bools]:  # fmt: skip
    """The returns that are large in any pass, their variance in the last, and undefined days."""
    n, blocks = returns.shape[1], most_mass.size
    # Return j stands at reach + j, so its neighbours are the entries from j on. Blocks do likewise.
    squares, kept = np.zeros(n + weights.size), np.zeros(n + weights.size)
    kept[reach : reach + n] = 1.0
    sums, peaks = np.zeros(blocks + of_blocks.size), np.empty(blocks)
    unsettled = np.empty(blocks, np.bool_)  # blocks near which the last pass took a return out
    places, variance, count = np.empty(4 * n, np.int64), np.empty(4 * n), 0
    undefined = np.empty(returns.shape[0], np.bool_)
    for day in range(returns.shape[0]):
        if count + n >= places.size:
            places = np.concatenate((places, places))
            variance = np.concatenate((variance, variance))
        first = removed = count  # the day's finds start at `first`; up to `removed` they are out
        undefined[day] = not _square(returns, day, squares, reach) < np.inf
        for b in range(blocks):
            sums[margin + b], peaks[b] = _sum_and_peak(squares, reach + b * block, block)
        unsettled[:] = True
        for done in range(1, 0 if undefined[day] else passes + 1):
            for b in range(blocks):
                if not unsettled[b]:
                    continue
                # No square of this block within the bound can be large.
                bound = cutoff * _dot(of_blocks, sums, b) / most_mass[b]
                for j in range(b * block, min(b * block + block, n) if peaks[b] > bound else 0):
                    square = squares[np.uint64(reach + j)]
                    if square <= bound:
                        continue
                    total = _dot(weights, squares, j)
                    if square * most_mass[b] > cutoff * total:
                        places[count], variance[count] = j, total / _dot(weights, kept, j)
                        undefined[day] |= math.isnan(variance[count])
                        count += square > cutoff * variance[count]
            if count == removed or done == passes:
                break
            unsettled[:] = False
            for k in range(removed, count):
                b = places[k] // block
                squares[reach + places[k]] = kept[reach + places[k]] = 0.0
                sums[margin + b], peaks[b] = _sum_and_peak(squares, reach + b * block, block)
                unsettled[max(b - margin - 2, 0) : b + margin + 3] = True
            removed = count
        for k in range(first, removed):
            variance[k] = _dot(weights, squares, places[k]) / _dot(weights, kept, places[k])
        for k in range(first, count):
            kept[reach + places[k]] = 1.0
            places[k] += day * n
    return places[:count].copy(), variance[:count].copy(), undefined


@summing_kernel
def _square(returns: Floats, day: int, squares: Floats, first: int) -> float:
    """Store a day's squares from `first` on, and give their sum."""
    total = 0.0
    for j in range(returns.shape[1]):
        squares[np.uint64(first + j)] = square = returns[day, j] ** 2
        total += square
    return total


@kernel
def _sum_and_peak(squares: Floats, first: int, count: int) -> tuple[float, float]:
    total = peak = 0.0
    for j in range(count):
        square = squares[np.uint64(first + j)]
        total += square
        peak = square if square > peak else peak
    return total, peak


@summing_kernel
def _dot(weights: Floats, values: Floats, first: int) -> float:
    total = 0.0
    for i in range(weights.size):
        total += weights[i] * values[np.uint64(first + i)]
    return total
