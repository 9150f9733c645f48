"""The variance of each return, estimated from the returns before it."""

from math import pi

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.jit import kernel, summing_kernel
from mcsim.measures._sums import by_day, run_mean


def trailing_variance(returns: Floats, window: int) -> Floats:
    """π/2 × the mean product of neighbours among the `window` - 1 returns before each return.

    `returns` is `(..., day, interval)`. The result is NaN where there are too few earlier returns,
    and among several days on the whole of such a day.
    A day with no bipower variation is NaN and is passed over: as history, a day of zeros would
    raise false alarms on the days after it.
    """
    days, n = returns.shape[-2:]
    out = np.empty(returns.shape)
    if returns.size:
        usable = run_mean(returns, 1.0, 2).reshape(-1, days) > 0
        _fill_trailing_variance(by_day(returns), usable, window - 2, out.reshape(-1, n))
    return out


@summing_kernel
def _sum(values: Floats, first: int, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += values[np.uint64(first + j)]
    return total


@kernel
def _fill_trailing_variance(returns: Floats, usable: Bools, width: int, out: Floats) -> None:
    """Each window is the end of one stretch of products plus the start of the next.

    A running sum would have to subtract, and would keep a trace of a large return that had left
    the window. Unsigned indices spare the check for negative ones, which stops vectorisation.
    """
    paths, days = usable.shape
    n, at = returns.shape[1], np.uint64
    width = min(width, days * n)  # a window longer than the path is never filled
    products, ends, starts = np.empty(4 * width + n), np.empty(width), np.empty(width)
    for path in range(paths):
        products[:width] = np.nan
        today, last = width, np.nan
        for day in range(days):
            row = path * days + day
            if not usable[path, day]:
                out[row] = np.nan
                continue
            if today + n > products.size:
                for j in range(width):
                    products[j] = products[at(today - width + j)]
                today = width
            products[today] = abs(last * returns[row, 0])
            for j in range(n - 1):
                products[at(today + j + 1)] = abs(returns[row, j] * returns[row, j + 1])
            unfilled = days > 1 and np.isnan(products[today - width])
            if unfilled:
                out[row] = np.nan
            for first in range(0, 0 if unfilled else n, width):
                count = min(width, n - first)
                oldest = today + first - width
                end, start = _sum(products, oldest + count, width - count), 0.0
                for j in range(count):
                    end += products[at(oldest + count - 1 - j)]
                    ends[at(count - 1 - j)] = end
                    starts[j] = start
                    start += products[at(today + first + j)]
                for j in range(count):
                    out[row, at(first + j)] = pi / 2 / width * (ends[j] + starts[j])
            today, last = today + n, returns[row, n - 1]
