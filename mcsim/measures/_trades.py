"""When each asset traded, for the covariances that read assets on their own clocks."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Bools, Floats, Ints, as_floats
from mcsim._core.errors import InputError
from mcsim._core.jit import kernel

_VALUES_IN_CACHE = 2**16


def on_trades(
    function: Callable[[Floats, Bools], Floats],
    returns: Floats,
    traded: ArrayLike | None,
    shape: tuple[int, ...] = (),
) -> Floats:
    """`function(prices, trades)` of a few days at a time, which gives this `shape` for each day.

    Both are `(day, asset, time)` from the open, which counts as a trade, as does any change of
    price. A day that is not finite gives NaN.
    """
    days = returns.reshape(-1, *returns.shape[-2:])
    known = None if traded is None else _checked(traded, returns).reshape(days.shape)
    out = np.empty((len(days), *shape))
    size = max(_VALUES_IN_CACHE // math.prod(days.shape[1:]), 1)
    for start in range(0, len(days), size):
        part = slice(start, start + size)
        prices, trades = _prices_and_changes(days[part])
        if known is not None:
            trades[..., 1:] |= known[part]
        broken = ~np.isfinite(prices[..., -1]).all(axis=-1)
        prices[broken] = 0.0
        out[part] = function(prices, trades)
        out[part][broken] = np.nan
    return out.reshape((*returns.shape[:-2], *shape))[()]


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
def _prices_and_changes(returns: Floats) -> tuple[Floats, Bools]:
    days, assets, n = returns.shape
    prices, changes = np.empty((days, assets, n + 1)), np.empty((days, assets, n + 1), np.bool_)
    for day in range(days):
        for asset in range(assets):
            row, price = returns[day, asset], 0.0
            prices[day, asset, 0], changes[day, asset, 0] = 0.0, True
            for j in range(n):
                price += row[j]
                prices[day, asset, j + 1], changes[day, asset, j + 1] = price, row[j] != 0
    return prices, changes


@kernel
def refresh_times(trades: Bools) -> tuple[Ints, Ints]:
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
