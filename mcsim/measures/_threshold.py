"""Large returns, by a local variance or a bound for the day, and measures that set them aside."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from mcsim._core.checks import (
    Bools,
    Floats,
    Ints,
    as_returns,
    check_choice,
    check_count,
    check_flag,
    check_number,
)
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.sharing import shared
from mcsim._core.traits import declare
from mcsim.measures._declarations import declare_variance
from mcsim.measures._multipower import (
    bipower_variation,
    med_rv,
    min_rv,
    multipower_scale,
    realized_variance,
    tripower_variation,
)
from mcsim.measures._sums import absolute_moment, by_day, replaced_run_mean, split_sums

# --- The variance of each return, from its neighbours.

# Weights applied in one sweep of the day. A fixed count unrolls, and the sweep then vectorises.
_TAPS = 13


class FilterOptions(NamedTuple):
    """The options of `local_variance`, checked."""

    threshold: float
    window: int
    passes: int


def local_filter(n: int, threshold: float, window: int, passes: int | None) -> FilterOptions:
    """Check the options of `local_variance` for days of n returns."""
    return FilterOptions(
        check_number("threshold", threshold, above=0),
        check_count("window", window, at_least=2),
        n + 1 if passes is None else check_count("passes", passes),
    )


def _neighbour_weights(n: int, window: int, multiple: int) -> tuple[Floats, int]:
    """The filter's weights for the lags from −reach to reach, and that reach.

    Zeros follow them, up to a length that is a `multiple`.
    """
    reach = min(window, n - 1)
    lags = np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * (lags / window) ** 2) * (np.abs(lags) > 1)
    return np.append(weights, np.zeros(-lags.size % multiple)), reach


@declare(
    title="Local variance",
    kind="model",
    assets="one",
    unit_power=2,
    source="Corsi, Pirino and Renò (2010)",
)
def local_variance(
    returns: ArrayLike, *, threshold: float = 3.0, window: int = 25, passes: int | None = None
) -> Floats:
    """Local variance of each return, from a Gaussian-weighted filter that leaves out jumps.

    V_j = Σ w_i k_(j+i) r²_(j+i) / Σ w_i k_(j+i), over 2 ≤ |i| ≤ L within the day, with
    w_i = exp(-(i/L)²/2). The return itself and its two neighbours are left out. The first pass
    has every k = 1. Each later pass also sets k_j = 0 where r_j² > c²V_j. A return once left out
    stays out, so the passes always end.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    threshold, window
        c, in local standard deviations, and L, in returns on each side. Below c = 3 the passes
        feed on ordinary returns, and V comes out too low.
    passes
        The most passes to make. None goes on until no more returns are left out.

    Returns
    -------
    The variance of one return, with the shape of `returns`.

    Examples
    --------
    >>> local_variance([1.0, -1.0, 1.0, 30.0, -1.0, 1.0, -1.0]).round(6)
    array([1., 1., 1., 1., 1., 1., 1.])
    """
    array = as_returns(returns, at_least=4)
    return _local_variance(array, local_filter(array.shape[-1], threshold, window, passes))


def _local_variance(returns: Floats, options: FilterOptions) -> Floats:
    threshold, window, passes = options
    weights, reach = _neighbour_weights(returns.shape[-1], window, _TAPS)
    days = by_day(returns)
    out = np.empty(returns.shape)
    _fill_local_variance(days, weights, reach, threshold, passes, out.reshape(days.shape))
    return out


@summing_kernel
def _smooth(padded: Floats, weights: Floats, out: Floats) -> None:
    """out[j] = Σ weights[i] padded[j + i]."""
    for sweep in range(weights.size // _TAPS):
        for j in range(out.size):
            total = out[j] if sweep else 0.0
            for i in range(_TAPS):
                total += weights[sweep * _TAPS + i] * padded[sweep * _TAPS + i + j]
            out[j] = total


@summing_kernel
def _fill_local_variance(
    returns: Floats, weights: Floats, reach: int, threshold: float, passes: int, out: Floats
) -> None:
    n = returns.shape[1]
    # With margins, the neighbours of return j are always the entries from j on.
    wide = n + weights.size
    wide_squares, wide_sums, wide_mass = np.zeros(wide), np.zeros(wide), np.zeros(wide)
    day_part = slice(reach, reach + n)
    squares, sums, mass = wide_squares[day_part], wide_sums[day_part], wide_mass[day_part]
    full_mass = np.empty(n)
    squares[:] = 1.0
    _smooth(wide_squares, weights, full_mass)
    for day in range(returns.shape[0]):
        total = 0.0
        for j in range(n):
            squares[j] = returns[day, j] ** 2
            total += squares[j]
            mass[j] = full_mass[j]
        _smooth(wide_squares, weights, sums)
        for done in range(1, passes + 1):
            large = 0
            for j in range(n):
                # Every weight is above 0.6, so less than that is the rounding of no weight at all.
                variance = sums[j] / mass[j] if mass[j] > 0.5 and total < np.inf else np.nan
                out[day, j] = variance
                large += squares[j] > threshold**2 * variance
            if large == 0 or done == passes:
                break
            removed = 0.0
            for j in range(n):
                if squares[j] > threshold**2 * out[day, j]:
                    square, squares[j] = squares[j], 0.0
                    removed += square
                    for i in range(weights.size):
                        wide_mass[j + i] -= weights[i]
                    for i in range(weights.size):
                        wide_sums[j + i] -= weights[i] * square
            cancelled = 0
            for j in range(n):
                cancelled += sums[j] < 1e-2 * removed
            if cancelled:  # subtracting a huge jump has cost digits
                _smooth(wide_squares, weights, sums)


# --- Finding the locally large returns without computing every local variance.
#
# Threshold measures need the local variance only where a return is large, which few are. So the day
# is cut into blocks, whose sums of squares give a lower bound on the local variance. Only a return
# that is large against that bound gets its exact variance. The cost hardly depends on the window.

_VECTOR = 4  # weights are padded to a multiple of this, so that their loop has no scalar end


class LargeReturns(NamedTuple):
    """The locally large returns of a batch, listed day after day."""

    places: Ints  # in the flattened returns
    variance: Floats  # the local one, at each place
    undefined: Bools  # for each day: whether a return cannot be judged


class _Weights(NamedTuple):
    """The filter's weights, and those of the lower bound that works on blocks."""

    of_returns: Floats  # by lag, from -reach
    reach: int
    block: int  # returns in a block
    of_blocks: Floats  # the least weight between the returns of two blocks, by lag from -margin
    margin: int
    most_mass: Floats  # for each block, the greatest sum of weights around one of its returns


@shared
def locally_large(returns: Floats, options: FilterOptions) -> LargeReturns:
    """The returns beyond the threshold under their `local_variance`."""
    cutoff, weights = options.threshold**2, _weights(returns.shape[-1], options.window)
    places, variance, undefined = _search(by_day(returns), cutoff, options.passes, *weights)
    undefined[places[np.isnan(variance)] // returns.shape[-1]] = True
    beyond = returns.reshape(-1)[places] ** 2 > cutoff * variance
    return LargeReturns(places[beyond], variance[beyond], undefined)


@lru_cache(maxsize=16)
def _weights(n: int, window: int) -> _Weights:
    weights, reach = _neighbour_weights(n, window, _VECTOR)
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
    """Run the passes of `local_variance`, keeping only the returns that some pass finds large.

    Gives their places, their local variances in the last pass, and which days are undefined.
    """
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


# --- Realized variance in which a kernel fades large returns out.

_TINY = 1e-300


@declare_variance(
    title="SRV", source="Caporin, Kolokolov and Renò (working paper), eq. 5 and remark 1"
)
def smoothed_realized_variance(
    returns: ArrayLike,
    *,
    bandwidth: float = 5.0,
    finite_sample: bool = True,
    passes: int | None = 2,
) -> Floats:
    """Smoothed realized variance: squared returns weighted down smoothly as they grow.

    SRV = Σ r² K, with K = exp(−r² / (2h²V)) and V from `local_variance`, in the squared unit of
    the returns. At a fixed h it is biased down on Gaussian returns, by the factor
    (h² / (1 + h²))^(3/2), or h² / (1 + h²) if `finite_sample`.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    bandwidth
        h, in local standard deviations.
    finite_sample
        Divide by the day's mean K, the paper's small-sample correction.
    passes
        As in `local_variance`.

    Examples
    --------
    >>> smoothed_realized_variance([1.0, -1.0] * 39 + [50.0]).round()
    np.float64(79.0)
    """
    array = as_returns(returns, at_least=4)
    bandwidth = check_number("bandwidth", bandwidth, above=0)
    weight = np.exp(-standardised_squares(array, passes) / (2 * bandwidth**2))
    with np.errstate(invalid="ignore"):
        total = np.sum(array**2 * weight, axis=-1)
        return total / weight.mean(axis=-1) if check_flag("finite_sample", finite_sample) else total


def standardised_squares(returns: Floats, passes: int | None) -> Floats:
    """r²/V for each return. That of a zero return is 0, even where its neighbours are zero too."""
    return _standardised_squares(returns, local_filter(returns.shape[-1], 3.0, 25, passes))


@shared
def _standardised_squares(returns: Floats, options: FilterOptions) -> Floats:
    variance = _local_variance(returns, options)
    variance += _TINY
    with np.errstate(over="ignore"):
        return np.divide(returns**2, variance, out=variance)


# --- Measures that set large returns aside.


def truncation_bound(returns: Floats, threshold: float, exponent: float) -> Floats:
    """The largest |r| that counts as continuous on each day: threshold × √BV × n^(-exponent)."""
    threshold = check_number("threshold", threshold, above=0)
    exponent = check_number("exponent", exponent, above=0, at_most=0.5)
    return threshold * returns.shape[-1] ** -exponent * bipower_variation(returns) ** 0.5


def threshold_multipower(
    returns: Floats,
    large: LargeReturns,
    *,
    power: float,
    terms: int,
    threshold: float,
    corrected: bool = True,
    finite_sample: bool = True,
    first: int = 0,
) -> Floats:
    """Multipower variation with the `large` returns, beyond `threshold` local deviations, replaced.

    |r|^power becomes its Gaussian expectation given that it is beyond, or 0 if not `corrected`.
    The mean is over the returns from number `first` on.
    """
    threshold = check_number("threshold", threshold, above=0, at_most=30)
    expected = 0.0
    if corrected:
        tail = threshold**2 / 2
        beyond = absolute_moment(power) * gammaincc((power + 1) / 2, tail)
        expected = beyond / math.erfc(math.sqrt(tail))
    scale = multipower_scale(returns.shape[-1], power, terms, finite_sample)
    stand_ins = expected ** (1 / power) * np.sqrt(large.variance)
    means = replaced_run_mean(returns, power, terms, large.places, stand_ins, 1, first)
    return scale * np.where(large.undefined.reshape(means.shape), np.nan, means)[()]


@declare_variance(title="TRV", source="Mancini (2009)")
def truncated_variance(
    returns: ArrayLike, *, threshold: float = 5.0, exponent: float = 0.47
) -> Floats:
    """Truncated realized variance: the sum of the squared returns that are small.

    TRV = Σ r² 1{|r| ≤ c √BV n^(-ϖ)}, in the squared unit of the returns. Scaling the bound by the
    day's bipower variation keeps it free of that unit.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    threshold, exponent
        c and ϖ.

    Examples
    --------
    >>> truncated_variance([1.0, -1.0] * 39 + [20.0])
    np.float64(78.0)
    """
    array = as_returns(returns, at_least=2)
    return split_sums(array, 2, truncation_bound(array, threshold, exponent)).small


@declare_variance(title="TBPV", source="Corsi, Pirino and Renò (2010)")
def threshold_bipower_variation(
    returns: ArrayLike,
    *,
    threshold: float = 3.0,
    window: int = 25,
    passes: int | None = None,
    corrected: bool = True,
) -> Floats:
    """Threshold bipower variation: bipower variation with locally large returns replaced.

    TBV = (π/2) n/(n - 1) Σ z_j z_(j-1), in the squared unit of the returns. z_j is |r_j| if
    r_j² ≤ c²V_j, with V from `local_variance`. Otherwise it is the mean size of a Gaussian return
    beyond that bound: 3.283 √V_j for c = 3.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    threshold, window, passes
        As in `local_variance`.
    corrected
        False sets a large return to zero instead, which biases the estimate down.

    Examples
    --------
    >>> threshold_bipower_variation([1.0, -1.0] * 39 + [20.0]).round(1)
    np.float64(127.7)
    """
    array = as_returns(returns, at_least=4)
    corrected = check_flag("corrected", corrected)
    large = locally_large(array, local_filter(array.shape[-1], threshold, window, passes))
    return threshold_multipower(
        array, large, power=1.0, terms=2, threshold=threshold, corrected=corrected
    )


# --- The part of a day's variation that is due to jumps.

_ROBUST: dict[str, Callable[[Floats], Floats]] = {
    "tripower": tripower_variation,
    "bipower": bipower_variation,
    "minrv": min_rv,
    "medrv": med_rv,
    "truncated": truncated_variance,
    "threshold": threshold_bipower_variation,
}


@declare(
    title="Jump share",
    kind="measure",
    assets="one",
    estimand="jump_share",
    source="Huang and Tauchen (2005)",
)
def jump_share(returns: ArrayLike, *, robust: str = "tripower", clip: bool = True) -> Floats:
    """The jump share of total variation: 1 - V/RV for a jump-robust variance V.

    It is free of the unit of the returns, and NaN on a day where V is 0. To count only significant
    jumps, as Andersen, Bollerslev and Diebold (2007) do, multiply it by a test's `reject(alpha)`.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    robust
        V is "tripower", "bipower", "minrv", "medrv", "truncated" or "threshold" (bipower).
    clip
        True sets a negative share to 0. Use False to average over days: clipping gives days
        without jumps a positive mean.

    Examples
    --------
    >>> jump_share([1.0, -1.0] * 50 + [10.0], robust="truncated")
    np.float64(0.5)
    """
    measure = _ROBUST[check_choice("robust", robust, _ROBUST)]
    floor = 0.0 if check_flag("clip", clip) else -np.inf
    array = as_returns(returns)
    continuous = measure(array)
    continuous = np.where(continuous > 0, continuous, np.nan)
    return np.maximum(1 - continuous / realized_variance(array), floor)
