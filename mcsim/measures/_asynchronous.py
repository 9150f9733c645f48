"""Covariances of assets that trade at different times, each read on its own clock."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import (
    Bools,
    Floats,
    Ints,
    as_asset_returns,
    as_floats,
    check_count,
    check_flag,
)
from mcsim._core.errors import InputError
from mcsim._core.jit import kernel, summing_kernel
from mcsim.measures._declarations import declare_covariance
from mcsim.measures._noise import noise_ratio
from mcsim.measures._sums import day_batches, running_sums

# --- Hayashi and Yoshida's covariance, which pairs returns that overlap in time.


@declare_covariance(
    title="HY", source="Hayashi and Yoshida (2005); Christensen, Kinnebrock and Podolskij (2010)"
)
def hayashi_yoshida(
    returns: ArrayLike,
    *,
    preaverage: bool = False,
    window: int | None = None,
    traded: ArrayLike | None = None,
) -> Floats:
    """Hayashi–Yoshida covariance of a pair that trades at different times: it has no Epps effect.

    HY = Σ a_i b_j over the pairs of returns from trade to trade whose spans (start, end] overlap,
    in the squared unit of the returns. It includes co-jumps. Noise that is independent between
    the assets leaves it unbiased, and makes it less precise.

    Parameters
    ----------
    returns
        Log returns, `(..., 2, step)`, on the finest grid, with prices carried between trades.
    preaverage
        True pairs pre-averages over k trades of each asset instead, and divides by the squared
        sum of their weights. It is the more precise only where noise is heavy. A day on which an
        asset has fewer than k trades is NaN.
    window
        k, with `preaverage`. By default 0.15 √N for N refresh times, rounded up, and at least 2.
    traded
        Whether the asset traded in each step, in the shape of the returns. The open and every
        change of price count as trades in any case, and by default nothing else does.

    Examples
    --------
    >>> returns = [[0.0, 2.0, 0.0, 1.0], [1.0, 0.0, 3.0, 0.0]]  # they never trade together
    >>> print(hayashi_yoshida(returns))
    11.0
    """
    array = as_asset_returns(returns, pair=True)
    if not check_flag("preaverage", preaverage) and window is not None:
        raise InputError(f"window={window} needs preaverage=true")
    if window is not None:
        window = check_count("window", window, at_least=2, at_most=array.shape[-1])

    def covariance(days: Floats, trades: Bools) -> Floats:
        windows = np.full(len(days), window or 1)
        if preaverage and window is None:
            wanted = np.ceil(0.15 * np.sqrt(_refresh_times(trades)[1]))
            windows = np.maximum(wanted, 2).astype(np.int64)
        return _overlapping_products(running_sums(days), trades, windows)

    return _on_trades(covariance, array, traded)


@kernel
def _overlapping_products(prices: Floats, trades: Bools, windows: Ints) -> Floats:
    """Each day's sum of the products of the two assets' terms that overlap in time.

    A term is a return between trades, or a pre-average over `windows` of them. Those of the second
    asset that overlap one of the first are consecutive, so a running sum gives their total.
    """
    days, _, length = prices.shape
    out = np.empty(days)
    first, second, sums = np.empty(length + 1), np.empty(length + 1), np.empty(length + 1)
    # At each trade of the first asset, the trades of the second before it, and up to it.
    before, up_to = np.empty(length + 1, np.int64), np.empty(length + 1, np.int64)
    for day in range(days):
        i = j = np.uint64(0)
        for t in range(length):  # a step without a trade is overwritten, which spares a branch
            first[i], second[j], before[i] = prices[day, 0, t], prices[day, 1, t], j
            j += np.uint64(trades[day, 1, t])
            up_to[i] = j
            i += np.uint64(trades[day, 0, t])
        k = windows[day]
        terms, others = np.int64(i) - k, np.int64(j) - k
        if min(terms, others) < 1:
            out[day] = 0.0 if k == 1 else np.nan
            continue
        _to_terms(first, terms, k, sums)
        _to_terms(second, others, k, sums)
        running = sums[0] = 0.0
        for term in range(others):
            running += second[term]
            sums[term + 1] = running
        total, ends = 0.0, before[k:]
        for term in range(terms):
            start, stop = max(up_to[term] - k, 0), min(ends[term], others)
            total += first[term] * (sums[np.uint64(stop)] - sums[np.uint64(start)])
        out[day] = total
    return out


@kernel
def _to_terms(prices: Floats, terms: int, k: int, sums: Floats) -> None:
    """Replace the prices by their returns if k is 1, and otherwise by scaled pre-averages."""
    if k == 1:
        for i in range(terms):
            prices[i] = prices[i + 1] - prices[i]
        return
    running = sums[0] = 0.0
    for i in range(terms + k - 1):
        running += prices[i]
        sums[i + 1] = running
    early, late, last = sums[k // 2 :], sums[k - k // 2 :], sums[k:]
    weight = 1 / (k // 2 * (k - k // 2))
    for i in range(terms):
        prices[i] = ((last[i] - late[i]) - (early[i] - sums[i])) * weight


# --- The multivariate realized kernel, on the times by which every asset has traded anew.

_PARZEN_CONSTANT = 3.5134
_FEWEST_TIMES = 4


@declare_covariance(
    title="Multivariate kernel", source="Barndorff-Nielsen, Hansen, Lunde and Shephard (2011)"
)
def multivariate_kernel(
    returns: ArrayLike,
    *,
    bandwidth: int | None = None,
    matrix: bool = False,
    traded: ArrayLike | None = None,
) -> Floats:
    """Multivariate realized kernel: covariance under noise and trading at different times.

    K = C₀ + Σ P(h/(H + 1)) (C_h + C_h'), in the squared unit of the returns, where P is Parzen's
    weight and C_h = Σ r_j r_(j-h)' for h = 1..H. The r are the N returns between refresh times,
    by which every asset has traded anew, with the first two and the last two prices averaged.
    K is positive semi-definite. A day with fewer than three refresh times after the open is NaN.

    Parameters
    ----------
    returns
        Log returns, `(..., 2, step)`, on the finest grid, with prices carried between trades.
    bandwidth
        H. By default the assets' mean of 3.5134 (ω²/IV)^0.4 N^0.6, rounded up, where ω² is RV over
        twice the asset's trades and IV comes from overlapping returns of a twentieth of the day.
    matrix
        True gives all of K, `(..., asset, asset)`, for two or more assets.
    traded
        As in `hayashi_yoshida`.

    Examples
    --------
    >>> shocks = np.random.default_rng(1).normal(0, 2340**-0.5, (200, 2, 2340))
    >>> returns = np.linalg.cholesky([[1.0, 0.5], [0.5, 1.0]]) @ shocks
    >>> multivariate_kernel(returns, matrix=True).mean(axis=0).round(1)
    array([[1. , 0.5],
           [0.5, 1. ]])
    """
    array = as_asset_returns(returns, pair=not check_flag("matrix", matrix), at_least=3)
    assets, n = array.shape[-2:]
    if bandwidth is not None:
        bandwidth = check_count("bandwidth", bandwidth, at_least=0, at_most=n)

    def covariances(days: Floats, trades: Bools) -> Floats:
        prices, (times, counts) = running_sums(days), _refresh_times(trades)
        if bandwidth is None:
            ratios = noise_ratio(days, prices, np.count_nonzero(trades, axis=-1) - 1)
            lags = _PARZEN_CONSTANT * (ratios**0.4).mean(axis=-1) * np.maximum(counts - 3, 0) ** 0.6
            widths = np.minimum(np.ceil(lags), counts).astype(np.int64) + 1
        else:
            widths = np.full(len(prices), bandwidth + 1)
        return _parzen_sums(prices, times, counts, widths)

    found = _on_trades(covariances, array, traded, (assets, assets))
    return found if matrix else found[..., 0, 1][()]


@kernel
def _parzen_sums(prices: Floats, times: Ints, counts: Ints, widths: Ints) -> Floats:
    """K, at a cost that does not grow with the width H + 1.

    Parzen's weights are a cubic B-spline: four moving sums of half the width, then (1, 4, 1). So K
    is a sum of products of returns that have each been through two of those moving sums. An odd
    width is halved on a grid of half steps.
    """
    days, assets, _ = prices.shape
    out = np.full((days, assets, assets), np.nan)
    for day in range(days):
        if counts[day] < _FEWEST_TIMES:
            continue
        parts = 1 + widths[day] % 2
        half = widths[day] * parts // 2
        smooth = np.empty((assets, (counts[day] - 3) * parts + 2 * half + 1))
        for asset in range(assets):
            _smooth(prices[day, asset], times[day, : counts[day]], parts, half, smooth[asset])
            for other in range(asset + 1):
                total = _spline_product(smooth[asset], smooth[other]) / (4 * float(half) ** 3)
                out[day, asset, other] = out[day, other, asset] = total
    return out


@kernel
def _smooth(prices: Floats, times: Ints, parts: int, half: int, out: Floats) -> None:
    """Two moving sums of the returns, which are a second difference of the summed prices."""
    opening = (prices[times[0]] + prices[times[1]]) / 2
    closing = (prices[times[-2]] + prices[times[-1]]) / 2 - opening
    sums, inner = np.empty(out.size + 2 * half), times[2:-2]
    sums[: 2 * half + 1] = total = 0.0
    during, after = sums[2 * half + 1 :], sums[2 * half + 1 + inner.size * parts :]
    for j in range(inner.size):
        price = prices[np.uint64(inner[j])] - opening
        during[np.uint64(j * parts)] = total + price
        total += parts * price
        during[np.uint64((j + 1) * parts - 1)] = total
    for j in range(after.size):
        after[j] = total + (j + 1) * closing
    middle, last = sums[half:], sums[2 * half :]
    for j in range(out.size):
        out[j] = (last[j] - middle[j]) - (middle[j] - sums[j])


@summing_kernel
def _spline_product(a: Floats, b: Floats) -> float:
    """Σ a_j (b_(j-1) + 4 b_j + b_(j+1)), for series that begin and end with a zero."""
    total = 0.0
    for j in range(a.size - 2):
        total += a[j + 1] * (b[j] + 4 * b[j + 1] + b[j + 2])
    return total


# --- When each asset traded, for the covariances that read assets on their own clocks.


def _on_trades(
    function: Callable[[Floats, Bools], Floats],
    returns: Floats,
    traded: ArrayLike | None,
    shape: tuple[int, ...] = (),
) -> Floats:
    """Apply `function(returns, trades)` to a few days at a time. It gives `shape` for each day.

    `trades` is `(day, asset, time)` and starts at the open. The open and any change of price count
    as trades. A day that is not finite gives NaN.
    """
    *batch, assets, n = returns.shape
    known = None if traded is None else _checked(traded, returns).reshape(-1, assets, n)
    out = np.full((math.prod(batch), *shape), np.nan)
    for numbers, rows, _ in day_batches(returns.reshape(-1, assets * n), 1):
        days = rows.reshape(-1, assets, n)
        trades = days != 0 if known is None else (days != 0) | known[numbers]
        out[numbers] = function(days, np.insert(trades, 0, True, axis=-1))
    return out.reshape((*batch, *shape))[()]


def _checked(traded: ArrayLike, returns: Floats) -> Bools:
    array = np.asarray(traded)
    if array.dtype == bool and hasattr(traded, "to_numpy"):  # turned by its labels, as returns are
        array = as_floats(traded, assets=True) != 0
    if array.dtype != bool or array.shape != returns.shape:
        raise InputError(
            f"traded must be true or false for each return, in shape {returns.shape}; "
            f"got {array.dtype} in shape {array.shape}"
        )
    return array


@kernel
def _refresh_times(trades: Bools) -> tuple[Ints, Ints]:
    """Each day's times by which every asset has traded anew, from the open; and their number."""
    days, assets, length = trades.shape
    times, counts = np.empty((days, length), np.int64), np.zeros(days, np.int64)
    following = np.empty(length, np.uint64)
    for day in range(days):
        following[:] = 0
        for asset in range(assets):
            row, upcoming = trades[day, asset], np.uint64(length)
            for back in range(length):
                t = np.uint64(length - 1 - back)
                following[t] = max(following[t], upcoming)
                upcoming = min(upcoming, t | (np.uint64(not row[t]) << np.uint64(62)))
        time, count = np.uint64(0), 0
        while time < length:
            times[day, count] = time
            time, count = following[time], count + 1
        counts[day] = count
    return times, counts
