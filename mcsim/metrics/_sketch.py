"""A mergeable histogram from which quantiles and their clustered standard errors are read.

Bins are the leading bits of a float, so they suit any scale. There are 64 for each doubling, or
more where the values lie close together, as a ratio's do near 1: then about a thousand cover their
range. Only bins that were hit are kept, so memory is bounded however many values there are.
"""

from typing import NamedTuple

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.intervals import Z95
from mcsim._core.jit import kernel

_COARSEST, _MOST_BINS = 52 - 6, 1024  # the bits that a bin may ignore; the bins of a narrow range
_MAGNITUDE, _INFINITY = 0x7FFFFFFFFFFFFFFF, 0x7FF0000000000000
# A row: a bin's count, what it adds to Σ c² and Σ c·n, and its lowest and highest value. Here c is
# a replication's count at or above the bin, and n its count of values.
_WIDTH = 5
_HUGE = 1e300  # stands in for infinity while interpolating


@kernel
def _binning(bits: Ints) -> tuple[int, int, int]:
    """For these floats: how many last bits a bin ignores, and the first and last bin by size.

    More values never give finer bins, so a merged sketch does not depend on how it was cut up.
    """
    low, high = _INFINITY, 0
    for value in bits:
        size = value & _MAGNITUDE
        if size > 0 and size < _INFINITY:
            low, high = min(low, size), max(high, size)
    low, shift = min(low, high), _COARSEST
    while shift > 0 and (high >> (shift - 1)) - (low >> (shift - 1)) <= _MOST_BINS:
        shift -= 1
    return shift, low >> shift, high >> shift


@kernel
def _bin(bits: int, binning: tuple[int, int, int]) -> int:
    """Zero and the infinities have bins of their own."""
    shift, first, last = binning
    size = bits & _MAGNITUDE
    number = min(size >> shift, last + 1) - first + 1 if size else 0
    return number if bits >= 0 else -number


@kernel
def _count(ordered: Floats, bits: Ints) -> Floats:
    """The sketch of values `(replication, trial)` that are sorted upward with NaN last."""
    replications, trials = ordered.shape
    binning = _binning(bits.ravel())
    middle = binning[2] - binning[1] + 2
    bins, place = np.empty((replications, trials), np.uint32), np.zeros(2 * middle + 1, np.int32)
    defined = np.zeros(replications, np.int64)
    for row in range(replications):
        for trial in range(trials):
            if not np.isnan(ordered[row, trial]):
                bins[row, trial] = middle + _bin(bits[row, trial], binning)
                place[bins[row, trial]] = 1
                defined[row] += 1
    # Python's `sum`, since loading a kernel that uses NumPy's makes numba import scipy.linalg.
    packed = np.zeros(1 + _WIDTH * sum(place))
    packed[0] = ordered.size - sum(defined)
    rows = packed[1:].reshape(-1, _WIDTH)
    used = 0
    for offset in range(place.size):
        if place[offset]:
            rows[used, 3], rows[used, 4], place[offset] = np.inf, -np.inf, used
            used += 1
    for row in range(replications):
        n = defined[row]
        for trial in range(n):
            at, value = np.uint64(place[bins[row, trial]]), ordered[row, trial]
            rows[at, 0] += 1
            rows[at, 1] += 2 * (n - trial) - 1  # the k-th largest value adds k² − (k−1)²
            rows[at, 2] += n
            rows[at, 3] = min(rows[at, 3], value)
            rows[at, 4] = max(rows[at, 4], value)
    return packed


@kernel
def _combine(rows: Floats, ends: Ints, out: Floats) -> int:
    """Add up the sorted `rows` that share a bin. `ends` are the bits of their two values."""
    binning, used, previous = _binning(ends.ravel()), 0, 0
    for row in range(len(rows)):
        number = _bin(ends[row, 0], binning)
        if used and number == previous:
            for column in range(3):
                out[used - 1, column] += rows[row, column]
            out[used - 1, 4] = max(out[used - 1, 4], rows[row, 4])
        else:
            for column in range(_WIDTH):
                out[used, column] = rows[row, column]
            used, previous = used + 1, number
    return used


def merge_sketches(first: Floats, second: Floats) -> Floats:
    rows = np.concatenate([_rows(first), _rows(second)])
    rows = rows[np.argsort(rows[:, 3], kind="stable")]
    packed = np.empty(1 + rows.size)
    packed[0] = first[0] + second[0]
    used = _combine(rows, rows[:, 3:].copy().view(np.int64), _rows(packed))
    return packed[: 1 + _WIDTH * used]


def sketch(values: Floats) -> Floats:
    """Of values `(replication, ...)`: the count of NaN, then the rows."""
    ordered = np.sort(values.reshape(len(values), -1), axis=1)
    return _count(ordered, ordered.view(np.int64))


def _rows(packed: Floats) -> Floats:
    return packed[1:].reshape(-1, _WIDTH)


class Quantiles(NamedTuple):
    """Upper quantiles, and the ends of their 95% intervals.

    `tied` is, for each of the three, the share of the values equal to it that its tail needs.
    """

    value: Floats
    lower: Floats
    upper: Floats
    trials: float
    undefined: float
    tied: Floats


def upper_quantiles(packed: Floats, levels: Floats) -> Quantiles:
    """The values exceeded with probability `levels`.

    The interval is Woodruff's: the clustered interval of the tail share, mapped to values.
    """
    rows = _rows(packed)[::-1]
    if not len(rows):
        nothing = np.full(len(levels), np.nan)
        return Quantiles(nothing, nothing, nothing, 0, packed[0], np.zeros((3, len(levels))))
    above, squares, products = np.cumsum(rows[:, :3], axis=0).T
    total = above[-1]
    share = above / total
    variance = np.maximum(squares - 2 * share * products + share**2 * squares[-1], 0) / total**2
    margin = Z95 * np.sqrt(np.interp(levels, np.r_[0, share], np.r_[0, variance]))
    # Ranks from the top: a bin's highest value has its first rank, and its lowest its last.
    ranks = np.column_stack([above - rows[:, 0] + 1, above]).ravel()
    values = np.clip(rows[:, [4, 3]].ravel(), -_HUGE, _HUGE)
    wanted = np.array([levels, levels + margin, levels - margin]) * (total + 1)
    found = np.interp(wanted, ranks, values)
    # An interval that runs off the sample has no end, rather than the sample's own.
    found[1:] = np.where((wanted[1:] < 1) | (wanted[1:] > total), np.nan, found[1:])
    found = np.where(np.abs(found) == _HUGE, np.copysign(np.inf, found), found)
    at = np.minimum(np.searchsorted(above, wanted), len(rows) - 1)
    tied = np.clip(1 - (above[at] - wanted) / rows[at, 0], 0, 1) * (rows[at, 3] == rows[at, 4])
    return Quantiles(found[0], found[1], found[2], total, packed[0], tied)


def tail_probability(packed: Floats, observed: Floats) -> Floats:
    """(1 + the count at or above `observed`) / (1 + the count): a simulated p-value."""
    rows = _rows(packed)
    if not len(rows):
        return np.full(np.shape(observed), np.nan)
    count, lowest, highest = np.vstack([rows[:, [0, 3, 4]], [0, np.inf, np.inf]]).T
    beyond = count.sum() - np.cumsum(count)
    at = np.searchsorted(highest[:-1], observed)
    with np.errstate(all="ignore"):
        part = (highest[at] - observed) / (highest[at] - lowest[at])
        inside = np.where(observed <= lowest[at], count[at], 1 + (count[at] - 1) * part)
    return np.where(np.isnan(observed), np.nan, (1 + beyond[at] + inside) / (1 + count.sum()))
