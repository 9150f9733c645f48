"""Co-jumps as jumps that tests on single assets find together."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from mcsim._core.checks import (
    Bools,
    Floats,
    Seed,
    as_asset_returns,
    check_choice,
    check_count,
    check_level,
)
from mcsim._core.errors import InputError
from mcsim._core.result import TestResult
from mcsim._core.traits import declare, name_of, traits_of, warmup_days
from mcsim.jumps import abd, bns
from mcsim.jumps.building_blocks import (
    PeakResult,
    check_univariate,
    day_pvalue,
    interval_level,
    minus_log10,
    result_of,
)
from mcsim.measures.building_blocks import sum_of_squares


@dataclass(frozen=True, eq=False)
class _CoexceedanceResult(TestResult):
    each: TestResult = field(repr=False)
    asset_axis: int = field(repr=False)  # in arrays that end with the interval
    needed: int = field(repr=False)
    by_interval: bool = field(repr=False)

    def interval_pvalue(self) -> Floats | None:
        pvalues = self.each.interval_pvalue()
        return None if pvalues is None else _deciding_pvalue(pvalues, self.needed, self.asset_axis)

    def interval_reject(self, alpha: float = 0.05) -> Floats | None:
        rejected = self.each.interval_reject(alpha)
        if rejected is None:
            return None
        count = rejected.sum(axis=self.asset_axis)
        return np.where(np.isnan(count), np.nan, count >= self.needed)

    def flagged(self, alpha: float = 0.05) -> Bools | None:
        if self.by_interval:
            pvalues = self.interval_pvalue()
            assert pvalues is not None
            return pvalues <= interval_level(alpha, pvalues.shape[-1])
        flagged = self.each.flagged(alpha)
        return None if flagged is None else flagged.sum(axis=self.asset_axis) >= self.needed


def _warmup(n: int, *, test: Callable[..., Any], **_: Any) -> int:
    check_univariate("test", test)
    return warmup_days(test, n, getattr(test, "keywords", {}))


@declare(
    title="Co-exceedance",
    assets="panel",
    span="trailing",
    warmup=_warmup,
    event="multijump",
    source="Gilder, Shackleton and Taylor (2014); Caporin, Kolokolov and Renò, section 4.4",
    advisable=True,
)
def coexceedance(
    returns: ArrayLike,
    *,
    test: Callable[..., Any] = abd,
    by: str = "interval",
    at_least: int | None = None,
    rng: Seed = None,
) -> TestResult:
    """Co-exceedance rule: a co-jump is a jump that a univariate test finds in every asset.

    By day, the p-value is the largest of the assets' own. By interval, that rule gives each
    interval's p-value, and the day's is 1 − (1 − p)ⁿ for the least of these. The statistic is
    −log₁₀ of the day's p-value.

    The level is that of each asset's test, so the rule's own size is far lower on days without
    jumps. By day it also rejects when the assets jump at different times.

    Parameters
    ----------
    returns
        Log returns, `(..., asset, interval)`. For a `test` that looks back across days, such as
        `mcsim.jumps.lm`, they are `(..., day, asset, interval)`.
    test
        Any test for one asset; bind its options with `functools.partial`. The default judges each
        return against its day's bipower variation, which makes the rule Gnabo, Hvozdyk and
        Lahaye's simultaneous Lee-Mykland jumps. Where volatility moves within the day,
        `mcsim.jumps.likelihood_ratio` raises fewer false alarms, but finds fewer co-jumps.
    by
        "interval" asks for jumps in the same interval, and needs a test that has p-values for
        intervals. "day" asks only for the same day.
    at_least
        How many assets must jump. By default all. With fewer, the size is no longer bounded by the
        level, and a study still scores the rule against jumps in all assets.
    rng
        Passed to a randomised `test`.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((2, 78))
    >>> returns[0, 20] = returns[1, 50] = 10  # two separate jumps
    >>> coexceedance(returns, by="day").reject(), coexceedance(returns, by="interval").reject()
    (array(1.), array(0.))
    """
    check_univariate("test", test)
    looks_back = traits_of(test).span == "trailing"
    array = as_asset_returns(returns, day_axis=-3 if looks_back else None)
    by_interval = check_choice("by", by, ("interval", "day")) == "interval"
    needed = _assets_needed(at_least, array.shape[-2])
    axis = -3 if looks_back else -2
    if looks_back and array.ndim == 2:
        raise InputError(
            f"test={name_of(test)} looks back across days, so it needs returns of shape "
            f"(..., day, asset, interval); got {array.shape}"
        )
    each = result_of("test", test, array.swapaxes(-2, axis), rng)
    if not by_interval:
        pvalue = _deciding_pvalue(np.asarray(each.pvalue)[..., None], needed, axis)[..., 0][()]
    elif isinstance(each, PeakResult):  # its sizes order its p-values, which cost more
        largest = _deciding_size(np.abs(each.interval_statistic()), needed, axis).max(axis=-1)
        pvalue = day_pvalue(each.sides * ndtr(-largest), array.shape[-1])
    elif (pvalues := each.interval_pvalue()) is not None:
        pvalue = day_pvalue(_deciding_pvalue(pvalues, needed, axis).min(axis=-1), array.shape[-1])
    else:
        raise InputError(
            f"by=interval needs a test with a p-value for each interval, and {name_of(test)} has "
            "none; use by=day, or a test such as mcsim.jumps.abd"
        )
    return _CoexceedanceResult(
        minus_log10(pvalue), pvalue, each, axis, needed, by_interval, tail="upper"
    )


def _assets_needed(at_least: int | None, assets: int) -> int:
    if at_least is None:
        return assets
    return check_count("at_least", at_least, at_least=2, at_most=assets)


def _deciding_pvalue(pvalues: Floats, needed: int, axis: int) -> Floats:
    """The lowest level at which `needed` assets reject; NaN if any asset is undefined."""
    largest = pvalues.max(axis=axis)
    if needed == pvalues.shape[axis]:
        return largest
    return np.where(np.isnan(largest), np.nan, np.sort(pvalues, axis).take(needed - 1, axis))


def _deciding_size(sizes: Floats, needed: int, axis: int) -> Floats:
    """The largest size that `needed` assets reach; NaN if any asset is undefined."""
    return -_deciding_pvalue(-sizes, needed, axis)


# --- The co-exceedance rule of Gilder, Shackleton and Taylor.

_HIGHEST_LEVEL = 0.5


@dataclass(frozen=True, eq=False)
class _LocatedResult(TestResult):
    # The lowest level of the day at which each interval is flagged.
    levels: Floats = field(repr=False)

    def flagged(self, alpha: float = 0.05) -> Bools:
        return self.levels <= check_level(alpha)


@declare(
    title="GST",
    assets="panel",
    event="multijump",
    source="Gilder, Shackleton and Taylor (2014)",
    advisable=True,
)
def gst(returns: ArrayLike, *, locate: str = "bound", at_least: int | None = None) -> TestResult:
    """Gilder-Shackleton-Taylor rule: every asset passes BNS, and jumps in the same interval.

    The p-value is the lowest level at which some interval is flagged in every asset, and the
    statistic is −log₁₀ of it. The level is that of each asset's tests, so the rule's own size is
    far lower. Both are free of units. The authors take the intraday pattern out of the returns
    first: pass them through `mcsim.measures.remove_periodicity`.

    Parameters
    ----------
    returns
        Log returns, `(..., asset, interval)`.
    locate
        How an asset's jumps are placed, once its day has passed `mcsim.jumps.bns`. "bound" takes
        the returns that `mcsim.jumps.abd` flags. "sequential" takes the largest return, gives it
        the root mean square of the rest, and goes on for as long as BNS rejects. Computing all of
        BNS afresh at each step is our own reading of that scheme.
    at_least
        How many assets must jump, as in `coexceedance`. By default all.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((3, 78))
    >>> returns[:, 30] += 12
    >>> returns[0, 60] += 15
    >>> np.flatnonzero(gst(returns, locate="sequential").flagged(0.01))
    array([30])
    """
    array = as_asset_returns(returns, at_least=4)
    needed = _assets_needed(at_least, array.shape[-2])
    if check_choice("locate", locate, ("bound", "sequential")) == "bound":
        levels = _bound_levels(array, needed)
    else:
        levels = _deciding_pvalue(_sequential_levels(array, needed), needed, -2)
    pvalue = levels.min(axis=-1)
    return _LocatedResult(minus_log10(pvalue), pvalue, levels, tail="upper")


def _bound_levels(returns: Floats, needed: int) -> Floats:
    """The lowest level at which both BNS and ABD flag each interval in `needed` assets.

    A level for every return would be slow. So the assets are compared by their standardised
    returns, each capped at the size that has the p-value of its day's BNS test. An interval that no
    level can flag gets 1, unless it is the day's likeliest.
    """
    n, peaks = returns.shape[-1], abd(returns)
    with np.errstate(divide="ignore"):
        cap = -ndtri(-np.expm1(np.log1p(-bns(returns).pvalue) / n) / 2)
    sizes = np.minimum(np.abs(peaks.interval_statistic()), cap[..., None])
    sizes = _deciding_size(sizes, needed, -2)
    least = np.minimum(sizes.max(axis=-1, keepdims=True), peaks.critical_value(_HIGHEST_LEVEL))
    levels, matter = np.ones(sizes.shape), ~(sizes < least)
    levels[matter] = day_pvalue(2 * ndtr(-sizes[matter]), n)
    return levels


def _sequential_levels(returns: Floats, needed: int) -> Floats:
    """The lowest level at which the sequential scheme flags each return.

    The k-th largest return of a day is flagged if BNS rejects k times in a row, so its level is the
    largest of those k p-values. Days on which fewer than `needed` assets reject are passed over.
    """
    n = returns.shape[-1]
    level = bns(returns).pvalue.reshape(-1)
    levels = np.ones((level.size, n))
    levels[np.isnan(level)] = np.nan
    rejects = (level <= _HIGHEST_LEVEL).reshape(-1, returns.shape[-2])
    days = np.flatnonzero(rejects & (rejects.sum(axis=-1, keepdims=True) >= needed))
    left, level = returns.reshape(-1, n)[days], level[days]  # the flagged returns become zeros
    found = np.empty((days.size, 0), np.int64)
    while days.size and found.shape[1] < n - 1:
        rows, largest = np.arange(days.size), np.abs(left).argmax(axis=-1)
        levels[days, largest], left[rows, largest] = level, 0.0
        found, mended = np.column_stack([found, largest]), left.copy()
        typical = np.sqrt(sum_of_squares(left) / (n - found.shape[1]))
        mended[rows[:, None], found] = typical[:, None]
        level = np.maximum(level, bns(mended).pvalue)
        go_on = level <= _HIGHEST_LEVEL
        days, left, found, level = days[go_on], left[go_on], found[go_on], level[go_on]
    return levels.reshape(returns.shape)
