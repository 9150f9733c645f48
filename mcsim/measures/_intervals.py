"""How a day of fine returns is cut into intervals, and each interval's return and range."""

import math
from typing import NamedTuple

import numpy as np

from mcsim._core.checks import Floats, check_count
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.jit import inlined_kernel, kernel
from mcsim._core.sharing import frozen, shared
from mcsim.measures._sums import by_day

_DEFAULT_WIDTH = 5
_DELIVER_MORE = "deliver more returns a day (config key dgp.intervals)"


class RangeDesign(NamedTuple):
    """How a day is cut into `intervals`, and at which steps each one's prices are read.

    The `gaps` between the prices that are read occur `repeats` times in an interval. Ten steps read
    at every step have gaps (1,) ten times; read at four, they have gaps (3, 2) twice.
    """

    intervals: int
    gaps: tuple[int, ...]
    repeats: int


def range_design(
    steps: int, intervals: int | None, subintervals: int | None, *, at_least: int = 1
) -> RangeDesign:
    """Check a range method's options against the day's `steps`; it needs `at_least` intervals."""
    if subintervals is not None:
        subintervals = check_count("subintervals", subintervals)
    if intervals is None:
        intervals = _default_intervals(steps, subintervals or _DEFAULT_WIDTH, at_least)
    # With one return to an interval a range is only that return, which must be asked for.
    intervals = _check_intervals(steps, intervals, subintervals or 2, at_least)
    width = steps // intervals
    repeats = math.gcd(width, subintervals or width)
    period, count = width // repeats, (subintervals or width) // repeats
    offsets = [(2 * k * period + count) // (2 * count) for k in range(count + 1)]
    gaps = tuple(offsets[k + 1] - offsets[k] for k in range(count))
    return RangeDesign(intervals, gaps, repeats)


def return_design(steps: int, intervals: int | None, *, at_least: int = 1) -> RangeDesign:
    """The design of a method that reads only the intervals' returns.

    It is that of a range over every price, so that the same bars serve both kinds of method.
    """
    intervals = steps if intervals is None else _check_intervals(steps, intervals, 1, at_least)
    return RangeDesign(intervals, (1,), steps // intervals)


def _default_intervals(steps: int, narrowest: int, at_least: int) -> int:
    if steps < narrowest * at_least:
        raise TooFewReturnsError(
            f"this method needs at least {narrowest * at_least} returns a day, {narrowest} to a "
            f"range, and got {steps}; {_DELIVER_MORE}"
        )
    for intervals in range(steps // narrowest, at_least - 1, -1):
        if steps % intervals == 0:
            return intervals
    raise InputError(
        f"{steps} returns a day do not divide into {at_least} or more equal intervals of "
        f"{narrowest} or more; deliver another number of returns a day (config key dgp.intervals)"
    )


def _check_intervals(steps: int, intervals: int, narrowest: int, at_least: int) -> int:
    intervals = check_count("intervals", intervals, at_least=at_least)
    if steps < intervals * narrowest:
        raise TooFewReturnsError(
            f"intervals={intervals} needs at least {intervals * narrowest} returns a day, "
            f"{narrowest} to an interval, and got {steps}; {_DELIVER_MORE}"
        )
    if steps % intervals:
        raise InputError(
            f"intervals={intervals} does not divide the {steps} returns a day; choose a divisor, "
            f"or deliver a multiple of {intervals} (config key dgp.intervals)"
        )
    return intervals


# --- Squared returns and squared ranges of each interval: what every range method is made of.
#
# The returns are read once, into short bars, and each interval joins some of those. So methods that
# differ only in their number of intervals share the costly pass.

_SHORTEST_BAR = 10  # steps; bars then take under a third of the room of their returns


def interval_squares(returns: Floats, assets: int, design: RangeDesign) -> Floats:
    """r² and R² of each interval, as `(2, day, interval)` with the days of a batch flattened.

    For several `assets` they are the means over all pairs of r·r and of the co-range. By the
    portfolio identity each is n/(n − 1)·(v_portfolio − Σ vᵢ/n²), for v = r² or R².
    """
    return _squares(by_day(returns).reshape(-1, assets, returns.shape[-1]), design)


@shared
def _squares(returns: Floats, design: RangeDesign) -> Floats:
    intervals, gaps, repeats = design
    pairs = max(math.perm(returns.shape[1], 2), 1)
    if pairs > 1 and intervals == returns.shape[-1]:  # a single step's range is its return
        with np.errstate(invalid="ignore"):
            products = returns.sum(axis=1) ** 2 - np.einsum("daj,daj->dj", returns, returns)
        return np.broadcast_to(products / pairs, (2, *products.shape))
    long_enough = (k for k in range(1, repeats) if k * sum(gaps) >= _SHORTEST_BAR)
    in_a_bar = next((k for k in long_enough if repeats % k == 0), repeats)
    out = np.zeros((2, len(returns), intervals))
    _fill_squares(_bars(returns, gaps * in_a_bar), out)
    return out / pairs


@shared
def _bars(returns: Floats, gaps: tuple[int, ...]) -> Floats:
    """`(day, series, 3, bar)`: each bar's close, high and low, measured from its open.

    With several assets, their sum is one more series.
    """
    days, assets, steps = returns.shape
    bars = np.empty((days, assets + (assets > 1), 3, steps // sum(gaps)))
    is_read = np.bincount(np.cumsum(gaps) - 1).astype(np.float64)
    _fill_bars(returns, is_read, bars)
    return frozen(bars)


@kernel
def _fill_bars(returns: Floats, is_read: Floats, bars: Floats) -> None:
    days, assets, steps = returns.shape
    for day in range(days):
        total = np.zeros(steps)
        for one in range(bars.shape[1]):
            row, own = returns[day, one] if one < assets else total, bars[day, one]
            if is_read.size == _SHORTEST_BAR:  # the usual width; a constant lets the loop vectorise
                _read_bars(row, _SHORTEST_BAR, is_read, own[0], own[1], own[2])
            else:
                _read_bars(row, is_read.size, is_read, own[0], own[1], own[2])
            for j in range(steps if one < bars.shape[1] - 1 else 0):
                total[j] += returns[day, one, j]


@inlined_kernel
def _read_bars(
    returns: Floats, width: int, is_read: Floats, closes: Floats, highs: Floats, lows: Floats
) -> None:
    """A price that is not read counts as the open, which the range holds in any case."""
    for bar in range(closes.size):
        price = high = low = 0.0
        for j in range(width):
            price += returns[np.uint64(bar * width + j)]
            seen = price * is_read[j]
            high, low = (high if high > seen else seen), (low if low < seen else seen)
        closes[bar], highs[bar], lows[bar] = price, high, low


@kernel
def _fill_squares(bars: Floats, out: Floats) -> None:
    """The squares of the last series, which is the assets' sum, less those of all the others."""
    days, series, _, count = bars.shape
    joined = count // out.shape[2]
    for day in range(days):
        sums = out[0, day], out[1, day]
        for one in range(series):
            own, sign = bars[day, one], 1.0 if one == series - 1 else -1.0
            if joined == 1:  # a constant lets the loop vectorise
                _add_squares(own, 1, sign, *sums)
            else:
                _add_squares(own, joined, sign, *sums)


@inlined_kernel
def _add_squares(bars: Floats, joined: int, sign: float, returns: Floats, ranges: Floats) -> None:
    for interval in range(returns.size):
        price = high = low = 0.0
        for k in range(joined):
            bar = np.uint64(interval * joined + k)
            top, bottom = price + bars[1, bar], price + bars[2, bar]
            high, low = (high if high > top else top), (low if low < bottom else bottom)
            price += bars[0, bar]
        undefined = price - price  # NaN for a NaN or an infinity
        returns[interval] += sign * price**2 + undefined
        ranges[interval] += sign * (high - low) ** 2 + undefined
