"""Pre-averages and their local scale, by running sums: no window adds to the cost of a return.

The arrays here are `(day, interval)`, a few days at a time from `for_each_window`.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats, Ints, check_count
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.jit import kernel
from mcsim.measures._sums import by_day, sum_of_squares

_VALUES_IN_CACHE = 2**15
_EPSILON = 2.0**-52


def check_window(window: int, *, multiple: int) -> int:
    window = check_count("window", window, at_least=multiple)
    if window % multiple:
        raise InputError(f"window={window} must be a multiple of {multiple}")
    return window


def check_room(returns: Floats, needed: int, setting: str) -> None:
    if returns.shape[-1] < needed:
        raise TooFewReturnsError(
            f"{setting} needs at least {needed:,} returns a day; got {returns.shape[-1]:,}"
        )


def squared_weights(window: int) -> float:
    """G = Σ g(j/k)² for an even window k, where g(x) = min(x, 1 - x)."""
    return (window**2 + 2) / (12 * window)


def batches(returns: Floats, windows: ArrayLike) -> Iterator[tuple[Ints, Floats, int]]:
    """Days that share a window and fit in the cache: their numbers, their returns, the window.

    Days that are not finite, or whose window is 0, are left out.
    """
    days = by_day(returns)
    chosen = np.where(np.isnan(sum_of_squares(returns)), 0, windows).reshape(-1)
    size = max(_VALUES_IN_CACHE // days.shape[1], 1)
    for window in np.unique(chosen[chosen > 0]):
        group = np.flatnonzero(chosen == window)
        for start in range(0, len(group), size):
            numbers = group[start : start + size]
            yield numbers, by_day(days[numbers]), int(window)


def for_each_window(
    function: Callable[[Floats, int], ArrayLike], returns: Floats, windows: ArrayLike, values: int
) -> Floats:
    """`function(days, window)`, which gives so many `values` a day, on all `batches`; else NaN."""
    out = np.full((values, math.prod(returns.shape[:-1])), np.nan)
    with np.errstate(all="ignore"):
        for numbers, days, window in batches(returns, windows):
            out[:, numbers] = function(days, window)
    return out.reshape(values, *returns.shape[:-1])


@kernel
def preaverages(returns: Floats, window: int) -> Floats:
    """Y_i = Σ g(j/k) r_(i+j) for i = 0..n - k + 1: a second difference of the summed prices."""
    days, n = returns.shape
    out, sums = np.empty((days, n - window + 2)), np.zeros(n + 2)
    early, late, last = sums[window // 2 :], sums[window - window // 2 :], sums[window:]
    weight = 1.0 / window
    for day in range(days):
        price = total = 0.0
        for j in range(n):
            price += returns[day, j]
            total += price
            sums[j + 2] = total
        for i in range(out.shape[1]):
            value = ((last[i] - late[i]) - (early[i] - sums[i])) * weight
            # Where the price stands still, rounding errors must not pass for its moves.
            out[day, i] = 0.0 if abs(value) <= _EPSILON * abs(last[i]) else value
    return out


@kernel
def local_deviation(values: Floats, width: int, stride: int, near: int, far: int) -> Floats:
    """√(π/2) times the mean size of `width` neighbours, at every `stride`-th value.

    The window slides inwards at the ends of the day. It is overruled by a larger mean over the
    values from `near` to short of `far` away, on either side where those fit in the day.
    """
    days, n = values.shape
    width = min(width, n)
    out, sums = np.empty((days, (n - 1) // stride + 1)), np.zeros(n + 1)
    centred, aside = math.sqrt(math.pi / 2) / width, math.sqrt(math.pi / 2) / (far - near)
    for day in range(days):
        total = 0.0
        for j in range(n):
            total += abs(values[day, j])
            sums[j + 1] = total
        for j in range(out.shape[1]):
            i = j * stride
            start = min(max(i - width // 2, 0), n - width)
            scale = centred * (sums[start + width] - sums[start])
            if near < far <= i + 1:
                scale = max(scale, aside * (sums[i + 1 - near] - sums[i + 1 - far]))
            if near < far <= n - i:
                scale = max(scale, aside * (sums[i + far] - sums[i + near]))
            out[day, j] = scale
    return out
