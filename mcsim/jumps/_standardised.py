"""Tests of the day's largest standardised return, which also say when the jump came."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from mcsim._core.checks import Bools, Floats, Ints, as_returns, check_count, check_level
from mcsim._core.errors import TooFewReturnsError
from mcsim._core.jit import inlined_kernel, kernel, summing_kernel
from mcsim._core.result import TestResult
from mcsim._core.traits import declare
from mcsim.jumps._results import snapshot
from mcsim.measures import bipower_variation
from mcsim.measures.building_blocks import by_day, finite_or_nan, run_mean


@dataclass(frozen=True, eq=False)
class PeakResult(TestResult):
    """A test of the day's largest standardised return. The size is the sum of those flagged.

    `variance` is that of one return: `(..., interval)`, or `(..., 1)` if constant over the day.
    An interval's p-value counts so many `sides` of the normal law.
    """

    returns: Floats = field(repr=False)
    variance: Floats = field(repr=False)
    sides: int = field(default=2, kw_only=True, repr=False)

    def critical_value(self, alpha: float) -> float:
        """The standardised size from which one return rejects the day, by Šidák's rule."""
        return float(-ndtri(interval_level(alpha, self.returns.shape[-1]) / 2))

    def interval_statistic(self) -> Floats:
        undefined = 0.0 * np.expand_dims(self.statistic, -1)
        return self.returns / np.sqrt(self.variance + undefined)

    def interval_pvalue(self) -> Floats:
        return self.sides * ndtr(-np.abs(self.interval_statistic()))

    def interval_reject(self, alpha: float = 0.05) -> Floats:
        rejected = beyond(self.returns, self.variance, -ndtri(check_level(alpha) / self.sides))
        return rejected + (0.0 * self.variance + 0.0 * np.expand_dims(self.statistic, -1))

    def flagged(self, alpha: float = 0.05) -> Bools:
        large = beyond(self.returns, self.variance, self.critical_value(check_level(alpha)))
        return large & ~np.isnan(self.statistic)[..., None]

    def jump_size(self, alpha: float = 0.05) -> Floats:
        sizes = self.reject(alpha)
        returns, variance = self.returns[sizes == 1], self.variance[sizes == 1]
        large = beyond(returns, variance, self.critical_value(alpha))
        sizes[sizes == 1] = np.einsum("dj,dj->d", returns, large)
        return sizes[()]


@dataclass(frozen=True, eq=False)
class GumbelResult(PeakResult):
    """The statistic is (largest standardised return - centre) / scale."""

    centre: float = field(repr=False)
    scale: float = field(repr=False)

    def critical_value(self, alpha: float) -> float:
        return self.centre - self.scale * math.log(-math.log1p(-alpha))


@declare(title="ABD", assets="one", source="Andersen, Bollerslev and Dobrev (2007)", advisable=True)
def abd(returns: ArrayLike) -> PeakResult:
    """Andersen–Bollerslev–Dobrev test: each return against the day's bipower variation.

    z_j = r_j / √(BV/n) is standard normal without jumps if volatility is constant over the day.
    The statistic is max |z_j|, and its p-value is 1 - (1 - 2Φ(-max |z_j|))^n. It is free of the
    unit of the returns. This is section 2.3.1 of Maneesoonthorn, Martin and Forbes. Remove any
    intraday pattern first: the test takes a volatile open for a jump.

    Returns
    -------
    A `TestResult` with `flagged` and the `interval_` methods. Its `jump_size` is the sum of the
    flagged returns, so 0 on a day that is not rejected.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, 78)
    >>> returns[40] += 0.012
    >>> np.flatnonzero(abd(returns).flagged(0.01))
    array([40])
    """
    array = as_returns(returns, at_least=2)
    n = array.shape[-1]
    variance = np.expand_dims(bipower_variation(array) / n, -1)
    statistic = largest_standardised(array, variance)
    pvalue = day_pvalue(2 * ndtr(-statistic), n)
    return PeakResult(statistic, pvalue, snapshot(array), variance, tail="upper")


def _window(n: int, window: int | None) -> int:
    if window is None:
        return max(270, round(8 * math.sqrt(n)))
    return check_count("window", window, at_least=3)


def _days_of_history(n: int, *, window: int | None) -> float:
    """The earlier days that `lm` reads.

    A window within one day reads only that day's end. A longer one needs its earliest day whole, or
    a few zero returns there would be taken for a day without trading.
    """
    days = (_window(n, window) - 1) / n
    return days if days < 1 else math.ceil(days)


@declare(
    title="LM",
    assets="one",
    span="trailing",
    warmup=_days_of_history,
    source="Lee and Mykland (2008)",
    advisable=True,
)
def lm(returns: ArrayLike, *, window: int | None = None) -> PeakResult:
    """Lee–Mykland test: each return against the bipower variation of the returns before it.

    z_j = r_j / √V_j, where V_j is π/2 times the mean of the K - 2 products of neighbours among
    the K - 1 absolute returns before j. With c = √(2 log n), the statistic

        c (max |z_j| - c + (log π + log log n) / (2c))

    is standard Gumbel without jumps, and the test rejects in the upper tail. It is free of the
    unit of the returns. This is section 2.3.2 of Maneesoonthorn, Martin and Forbes, with the
    constants corrected. Remove any intraday pattern first.

    Parameters
    ----------
    returns
        Log returns, `(..., day, interval)`, with the days in order. The window reaches back across
        days, so the first days, which lack a full one, are NaN. It passes over undefined days.
        A one-dimensional series is one day, tested from its K-th return on.
    window
        K. A short window makes the variance noisy and the test badly oversized; a long one lags
        behind volatility. By default it is the authors' 270 for five-minute returns, or 8 √n if
        that is more. This is half their √(252 n), which suffers more from moving volatility.

    Returns
    -------
    A `TestResult` with `flagged`, the `interval_` methods and the jump's size, as in `abd`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (6, 78))
    >>> returns[5, 40] += 0.012
    >>> lm(returns).reject(0.01)
    array([nan, nan, nan, nan,  0.,  1.])
    """
    array = as_returns(returns, at_least=2, day_axis=-2)
    n = array.shape[-1]
    window = _window(n, window)
    if array.ndim > 1:
        untested, variance = 0, _variance_across_days(array, window)
    elif n > window:
        untested, variance = window - 1, trailing_variance(array, window)
    else:
        raise TooFewReturnsError(
            f"window={window} needs more returns than this one day of {n}; "
            "pass consecutive days as (day, interval), or shorten the window"
        )
    centre, scale = gumbel_constants(n - untested)
    largest = largest_standardised(array[..., untested:], variance[..., untested:])
    statistic, pvalue = gumbel_test(largest, centre, scale)
    return GumbelResult(
        statistic, pvalue, snapshot(array), variance, centre, scale, tail="upper", law=("gumbel_r",)
    )


def gumbel_constants(n: ArrayLike) -> tuple[Any, Any]:
    """The centre and the scale of the largest of n absolute standard normals."""
    root = np.sqrt(2 * np.log(n))
    return root - np.log(math.pi * np.log(n)) / (2 * root), 1 / root


def gumbel_test(largest: Floats, centre: float, scale: float) -> tuple[Floats, Floats]:
    """The standard Gumbel statistic of the `largest` standardised return, and its p-value."""
    statistic = (largest - centre) / scale
    return statistic, -np.expm1(-np.exp(-statistic))


# --- Šidák's rule between the level of one interval and that of a day of n independent intervals.


def day_pvalue(least: Floats, n: int) -> Floats:
    """The chance that the least of n p-values is this small."""
    with np.errstate(divide="ignore"):
        return -np.expm1(n * np.log1p(-least))


def interval_level(alpha: float, n: int) -> float:
    """The level for each of n intervals that gives their day the level `alpha`."""
    return -math.expm1(math.log1p(-check_level(alpha)) / n)


# --- Returns against their variance.

_ALL_BUT_SIGN = 2**63 - 1


def largest_standardised(returns: Floats, variance: Floats) -> Floats:
    """Each day's max |r|/√variance, for a `variance` as in `PeakResult`."""
    out = np.empty(returns.shape[:-1])
    _fill_largest_ratio(by_day(returns), by_day(variance), out.reshape(-1))
    return finite_or_nan(np.sqrt(out))


def beyond(returns: Floats, variance: Floats, critical: float) -> Bools:
    """Where |r|/√variance reaches the `critical` value, for a `variance` as in `PeakResult`."""
    out = np.empty(by_day(returns).shape, np.bool_)
    _fill_beyond(by_day(returns), by_day(variance), critical**2, out)
    return out.reshape(returns.shape)


@kernel
def _rank(x: float) -> int:
    """Bits that sort as |x| does, with NaN on top. A maximum of integers vectorises."""
    return np.float64(x).view(np.int64) & _ALL_BUT_SIGN  # type: ignore[return-value]


@kernel
def _fill_largest_ratio(returns: Floats, variance: Floats, out: Floats) -> None:
    n = returns.shape[1]
    for day in range(returns.shape[0]):
        top = 0
        if variance.shape[1] == 1:
            for j in range(n):
                top = max(top, _rank(returns[day, j]))
            out[day] = np.int64(top).view(np.float64) ** 2 / variance[day, 0]
        else:
            for j in range(n):
                top = max(top, _rank(returns[day, j] ** 2 / variance[day, j]))
            out[day] = np.int64(top).view(np.float64)


@kernel
def _fill_beyond(returns: Floats, variance: Floats, cutoff: float, out: Bools) -> None:
    is_constant = variance.shape[1] == 1
    for day in range(returns.shape[0]):
        for j in range(returns.shape[1]):
            bound = cutoff * (variance[day, 0] if is_constant else variance[day, j])
            out[day, j] = returns[day, j] ** 2 >= bound


# --- The variance of each return, estimated from the returns before it.


def _variance_across_days(returns: Floats, window: int) -> Floats:
    """The `trailing_variance` of `(..., day, interval)`; NaN on a day without a full window.

    A day with no bipower variation is NaN and is passed over: as history, a day of zeros would
    raise false alarms on the days after it.
    """
    usable = run_mean(returns, 1.0, 2) > 0
    has_window = (np.cumsum(usable, axis=-1) - 1) * returns.shape[-1] >= window - 1
    if usable.all():
        return trailing_variance(returns, window, has_window)
    variance = np.full(returns.shape, np.nan)
    variance[usable] = trailing_variance(returns[usable], window, has_window[usable])
    return variance


def trailing_variance(returns: Floats, window: int, reads_back: ArrayLike | None = None) -> Floats:
    """π/2 × the mean product of neighbours among the `window` - 1 returns before each return.

    By default each day stands alone, and its first `window` - 1 values are NaN. Otherwise the days
    that `reads_back` marks continue the rows before them, and the other days are NaN throughout.
    """
    n, out = returns.shape[-1], np.empty(returns.shape)
    first = window - 1 if reads_back is None else np.where(reads_back, 0, n)
    firsts = np.full(returns.shape[:-1], first).reshape(-1)
    _fill_trailing_variance(by_day(returns).reshape(-1), firsts, window - 2, out.reshape(-1, n))
    return out


@summing_kernel
def _fill_trailing_variance(returns: Floats, firsts: Ints, width: int, out: Floats) -> None:
    """Each window is the end of one stretch of `width` products plus the start of the next.

    A running sum would have to subtract, and would keep a trace of a large return that had left
    the window. Unsigned indices spare the check for negative ones.
    """
    (days, n), scale, at = out.shape, math.pi / 2 / width, np.uint64
    products, ends = np.empty(width + n), np.empty(n)  # return j's window starts at product j
    for day in range(days):
        for j in range(firsts[day]):
            out[day, j] = np.nan
        for j in range(firsts[day], width + n - 1 if firsts[day] < n else 0):
            products[at(j)] = _product(returns, day * n + j - width - 1)
        for first in range(firsts[day], n, width):
            count, end, start = min(width, n - first), 0.0, 0.0
            for k in range(width - count):  # the products in all of this stretch's windows
                end += products[at(first + count + k)]
            for j in range(count):
                end += products[at(first + count - 1 - j)]
                ends[at(first + count - 1 - j)], out[day, at(first + j)] = end, start
                start += products[at(first + width + j)]
        for j in range(firsts[day], n):
            out[day, at(j)] = scale * (ends[at(j)] + out[day, at(j)])


@inlined_kernel
def _product(returns: Floats, first: int) -> float:
    return abs(returns[np.uint64(first)] * returns[np.uint64(first + 1)])
