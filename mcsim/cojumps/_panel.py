"""Co-jump tests for a panel, from the mean cross-product of returns, ranges, or both.

The null law of the three statistics is simulated, and depends on how the assets move together.
A mean cross-product is the square of the assets' common move, less a multiple of the squares of
their deviations from it. So one number nearly fixes its law: the *angle* whose tangent is the
standard deviation of the second part over that of the first. For N assets with correlation ρ,

    tan(angle) = (1 − ρ) / ((1 + (N − 1)ρ) √(N − 1)).

It is 0° where all move as one, 45° for an uncorrelated pair, and 90° for a pair with ρ = −1.

Unless the caller gives the correlation, each day's angle is estimated from that day alone. Nulls
are simulated at a few fixed angles, from the same draws and only when a day needs them, and a day
is judged by the quantiles interpolated between the two nearest. Each simulated day is scaled so
that its own *estimate* equals the null's angle. The tests thus condition on the estimate, and keep
their level although it is noisy.
"""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Bools, Floats, Ints, as_asset_returns, check_count, check_level
from mcsim._core.draws import Draws
from mcsim._core.errors import InputError
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.result import TestResult
from mcsim._core.sample import coarsen
from mcsim._core.sharing import frozen, shared
from mcsim._core.streams import Streams
from mcsim._core.traits import declare
from mcsim.cojumps._correlated import Correlation, check_correlation, correlate, root_of
from mcsim.measures.building_blocks import (
    RangeDesign,
    by_day,
    interval_squares,
    range_design,
    return_design,
)

# The weights of r² and R² in an interval's variance. FHLL has the weights that the paper prints,
# whatever m: a common factor cancels, and the simulated null uses the same ones.
_WEIGHTS = {"returns": (1.0, 0.0), "range": (0.0, 1.0), "fhll": (1 - 2 * math.log(2), 0.5)}
_FEWEST_INTERVALS = 3  # two studentised values are always ±1/√2
# Closer together towards 90°, where the critical values bend most.
_ANGLES = np.radians([0, 15, 30, 40, 50, 60, 68, 75, 80, 84, 87, 89, 90])
_MOST_PARTS = 100  # about four minutes each
# No part of an experiment has a stream of this name, so the null is independent of what it judges.
_STREAM = "null law of the panel co-jump tests"
_NORMALS_AT_ONCE = 2**17
_POOLED_INTERVALS = 2**20
_simulating = threading.Lock()  # threads that need the same null wait for one simulation


class _NullDesign(NamedTuple):
    """Brownian motions, read as `design` says on `days` days. No `correlation`: by angle."""

    assets: int
    design: RangeDesign
    correlation: Correlation | None
    days: int


@dataclass(frozen=True, eq=False)
class _Null:
    """The null law of each day of a batch. It holds no draws, which are many megabytes.

    `draws` is "maxima" for the law of a day's largest z, and "intervals" for that of one z.
    """

    design: _NullDesign
    variance: str
    position: Floats  # each day's angle as a fractional index of _ANGLES; 0 for a given correlation

    def pvalue(self, z: Floats, draws: str) -> Floats:
        """(1 + the draws at or above z) / (1 + all draws), for z of shape `(day, value)`."""
        out = np.full(z.shape, np.nan)
        for days, low, high, weight in self._neighbours(draws):
            out[days] = (1 + _count_at_or_above(z[days], low, high, weight)) / (1 + len(low))
        return np.where(np.isnan(z), np.nan, out)

    def critical_value(self, alpha: float, draws: str) -> Floats:
        """What each day's z must exceed for its `pvalue` to be at most `alpha`."""
        out = np.full(self.position.shape, np.nan)
        for days, low, high, weight in self._neighbours(draws):
            rank = round(alpha * (1 + len(low)))
            if rank / (1 + len(low)) > alpha:
                rank -= 1
            if rank < 1:
                raise InputError(
                    f"alpha={alpha} is below the smallest p-value of {len(low):,} null draws; "
                    "raise null_days or alpha"
                )
            out[days] = (1 - weight) * low[-rank] + weight * high[-rank]
        return out

    def _neighbours(self, draws: str) -> Iterator[tuple[Bools, Floats, Floats, Floats]]:
        """The days between two angles, the sorted draws at each, and the weights of the second."""
        below, row = np.floor(self.position), -1 if self.variance == "fhll" else 0
        for step in np.unique(below[~np.isnan(below)]) if self.design.days else ():
            days = below == step
            weight = self.position[days] - step
            with _simulating:
                low = _simulate(self.design, int(step))[draws][row]
                high = _simulate(self.design, int(step) + int(weight.any()))[draws][row]
            yield days, low, high, weight


@dataclass(frozen=True, eq=False)
class _PanelResult(TestResult):
    z: Floats = field(repr=False)
    null: _Null = field(repr=False)

    def interval_statistic(self) -> Floats:
        return self.z

    def interval_pvalue(self) -> Floats:
        days = self.z.reshape(-1, self.z.shape[-1])
        return self.null.pvalue(days, "intervals").reshape(self.z.shape)

    def interval_reject(self, alpha: float = 0.05) -> Floats:
        critical = self._critical_value(alpha, "intervals")
        return np.where(np.isnan(critical), np.nan, self.z > critical)

    def flagged(self, alpha: float = 0.05) -> Bools | None:
        critical = self._critical_value(alpha, "maxima")
        return self.z > critical if self.null.design.days else None

    def _critical_value(self, alpha: float, draws: str) -> Floats:
        return self.null.critical_value(check_level(alpha), draws).reshape(*self.z.shape[:-1], 1)


def _null_draws(
    n: int, *, intervals: int | None, null_days: int, **options: Any
) -> tuple[int, int]:
    """The days and the intervals in the simulated null. Both are 0 where none is simulated."""
    if "subintervals" in options:
        design = range_design(n, intervals, options["subintervals"], at_least=_FEWEST_INTERVALS)
    else:
        design = return_design(n, intervals, at_least=_FEWEST_INTERVALS)
    return null_days, _pooled_days(null_days, design.intervals) * design.intervals


@declare(
    title="zMCP",
    assets="panel",
    source="Bollerslev, Law and Tauchen (2008); Liao and Anderson (2011), eq. 7",
    advisable=True,
    null_draws=_null_draws,
)
def zmcp(
    returns: ArrayLike,
    *,
    intervals: int | None = None,
    correlation: float | ArrayLike | None = None,
    null_days: int = 50_000,
) -> TestResult:
    """Bollerslev–Law–Tauchen co-jump test: the studentised mean cross-product of returns.

    In each interval mcp is the mean of rᵢrₗ over all pairs of assets, and z = (mcp − mean) / sd
    with the day's mean and standard deviation (divisor M − 1). The statistic is the day's largest
    z; it has no unit and cannot exceed (M − 1)/√M. Its null law, and that of one interval's z, are
    simulated from Brownian motions of constant covariance, once for each design. An intraday
    pattern in volatility makes the test reject too often.

    Parameters
    ----------
    returns
        Log returns, `(..., asset, step)`.
    intervals
        M: add the returns up into this many a day, which must divide the steps. By default they
        are used as they are.
    correlation
        Of the assets under the null. By default each day has its own, estimated without the
        assets' largest common move, and the null allows for the error of that estimate.
        Give one number for all pairs, or a correlation or covariance matrix, if
        you know it.
    null_days
        Days simulated under the null. The smallest p-value of a day is 1/(null_days + 1). With 0
        nothing is simulated and p-values are NaN.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(size=(5, 48))
    >>> returns[:, 20] += 6
    >>> result = zmcp(returns, null_days=5000)
    >>> print(result.pvalue < 0.001, np.flatnonzero(result.flagged(0.01)))
    True [20]
    """
    returns = as_asset_returns(returns, at_least=_FEWEST_INTERVALS)
    design = return_design(returns.shape[-1], intervals, at_least=_FEWEST_INTERVALS)
    return _test(returns, design, "returns", correlation, null_days)


@declare(
    title="zMCR", assets="panel", source="Liao and Anderson (2011), eq. 8", null_draws=_null_draws
)
def zmcr(
    returns: ArrayLike,
    *,
    intervals: int | None = None,
    subintervals: int | None = None,
    correlation: float | ArrayLike | None = None,
    null_days: int = 50_000,
) -> TestResult:
    """Range-based panel co-jump test: the studentised mean co-range.

    As `zmcp`, with mcr = n/(n − 1)·(R²_portfolio − Σ Rᵢ²/n²) in each interval, where R is the
    high-low range and the portfolio is the mean of the n log prices. The null law is simulated.
    `intervals` and `subintervals` are those of `mcsim.measures.realized_range`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(size=(5, 120))
    >>> returns[:, 52] += 15
    >>> print(np.flatnonzero(zmcr(returns, intervals=24, null_days=999).flagged(0.01)))
    [10]
    """
    returns = as_asset_returns(returns)
    design = range_design(returns.shape[-1], intervals, subintervals, at_least=_FEWEST_INTERVALS)
    return _test(returns, design, "range", correlation, null_days)


@declare(
    title="zMFHLLC",
    assets="panel",
    source="Liao and Anderson (2011), eq. 9",
    null_draws=_null_draws,
)
def zmfhllc(
    returns: ArrayLike,
    *,
    intervals: int | None = None,
    subintervals: int | None = None,
    correlation: float | ArrayLike | None = None,
    null_days: int = 50_000,
) -> TestResult:
    """First-high-low-last panel co-jump test: the studentised mean FHLL covariance.

    As `zmcr`, with R²/2 − (2 ln 2 − 1)·r² in place of R². The null law is simulated.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(size=(5, 120))
    >>> returns[:, 52] += 15
    >>> print(np.flatnonzero(zmfhllc(returns, intervals=24, null_days=999).flagged(0.01)))
    [10]
    """
    returns = as_asset_returns(returns)
    design = range_design(returns.shape[-1], intervals, subintervals, at_least=_FEWEST_INTERVALS)
    return _test(returns, design, "fhll", correlation, null_days)


def _test(
    returns: Floats,
    design: RangeDesign,
    variance: str,
    correlation: float | ArrayLike | None,
    null_days: int,
) -> TestResult:
    *batch, assets, _ = returns.shape
    given = None if correlation is None else check_correlation(correlation, assets)
    null_days = check_count("null_days", null_days, at_least=0, at_most=10_000_000)
    z = _studentised(interval_squares(returns, assets, design), variance)
    largest = z.max(axis=-1)

    read = RangeDesign(design.intervals, (1,), 1) if variance == "returns" else design
    # Evenly spaced prices have one law, however many steps lie between them.
    read = read._replace(gaps=(1,)) if len(read.gaps) == 1 else read
    position = 0.0 * largest  # NaN on an undefined day, which needs no null
    if given is None and null_days:
        angle = _estimated_angle(returns, _parts(read))
        position += np.interp(angle, _ANGLES, np.arange(len(_ANGLES)))
    null = _Null(_NullDesign(assets, read, given, null_days), variance, position)
    pvalue = null.pvalue(largest[:, None], "maxima").reshape(batch)[()]
    z = z.reshape(*batch, design.intervals)
    return _PanelResult(largest.reshape(batch)[()], pvalue, z, null, tail="upper")


def _parts(design: RangeDesign) -> int:
    """Into how many equal parts the day is cut, for the returns behind its angle.

    The intervals are split where the test reads prices within them, which sharpens the estimate,
    but not so finely that nonsynchronous trading would hide the correlation.
    """
    splits = range(1, max(_MOST_PARTS // design.intervals, 1) + 1)
    return design.intervals * max(k for k in splits if design.repeats % k == 0)


@shared
def _estimated_angle(returns: Floats, parts: int) -> Floats:
    """Each day's angle, from the realized covariances of all the day's `parts` but one.

    ρ is the pairs' mean correlation, weighted by their volatilities as the mean cross-product
    weights them. Unequal volatilities let a few pairs dominate, so N is the number of equal
    assets that would have as many effective pairs. A day that leaves ρ unknown gets the angle 0,
    whose critical values are the highest.
    """
    with np.errstate(all="ignore"):
        coarse = coarsen(returns.reshape(-1, *returns.shape[-2:]), parts)
        scale = np.sqrt(np.vecdot(coarse, coarse))
        kept = _all_but_largest(np.einsum("daj,da->dj", coarse, np.where(scale > 0, 1 / scale, 0)))
        variances = np.einsum("daj,daj,dj->da", coarse, coarse, kept)
        own = variances.sum(axis=-1)
        pair_weights = np.sqrt(variances).sum(axis=-1) ** 2 - own
        rho = (np.vecdot(coarse.sum(axis=1) ** 2, kept) - own) / pair_weights
        ordered_pairs = pair_weights**2 / (own**2 - np.vecdot(variances, variances))
        others = np.sqrt(ordered_pairs + 1 / 4) - 1 / 2  # N − 1
        angle = np.arctan2(np.maximum(1 - rho, 0), (1 + others * rho) * np.sqrt(others))
    return np.nan_to_num(angle)


def _all_but_largest(moves: Floats) -> Floats:
    """Weights of 1 for `(day, part)` moves, but 0 for the largest of each day."""
    return 1.0 * (np.arange(moves.shape[-1]) != np.abs(moves).argmax(axis=-1, keepdims=True))


def _mixed_at_angle(shocks: Floats, parts: int, angle: float) -> Floats:
    """Mix independent `(day, asset, step)` shocks in place, so that each day shows `angle`."""
    assets, common = shocks.shape[1], shocks.mean(axis=1, keepdims=True)
    shocks -= common
    moves, deviations = coarsen(common[:, 0], parts), coarsen(shocks, parts)
    kept = _all_but_largest(moves)
    of_common = assets * np.vecdot(moves**2, kept)
    of_deviations = np.einsum("daj,daj,dj->d", deviations, deviations, kept) / (assets - 1) ** 1.5
    shocks *= np.sqrt(math.sin(angle) / of_deviations)[:, None, None]
    shocks += np.sqrt(math.cos(angle) / of_common)[:, None, None] * common
    return shocks


def _pooled_days(days: int, intervals: int) -> int:
    """How many of the null's days also give the law of a single interval."""
    return min(days, _POOLED_INTERVALS // intervals + 1)


@lru_cache(maxsize=64)
def _simulate(null: _NullDesign, step: int) -> dict[str, Floats]:
    """Sorted draws of "maxima" and "intervals", at this step of the angles.

    Each has a row for the range and a row for FHLL. With one subinterval the three statistics are
    the same, and it has only one.

    Only the prices that are read are drawn: one normal for each asset and subinterval. Single
    precision halves the cache, to at most 8 MB a null at the default `null_days`.
    """
    intervals, gaps, repeats = null.design
    deviations = np.sqrt(gaps * (repeats * intervals))
    drawn = RangeDesign(intervals, (1,), len(gaps) * repeats)
    variances = ["returns"] if drawn.repeats == 1 else ["range", "fhll"]
    pooled_days = _pooled_days(null.days, intervals)
    pooled = np.empty((len(variances), pooled_days, intervals), np.float32)
    maxima = np.empty((len(variances), null.days), np.float32)

    normals = Draws(Streams(0), _STREAM).normals
    root = None if null.correlation is None else root_of(null.correlation)
    at_once = max(16, _NORMALS_AT_ONCE // (null.assets * len(deviations)))
    for first in range(0, null.days, at_once):
        shape = (min(at_once, null.days - first), null.assets, len(deviations))
        shocks = normals(shape)
        if len(gaps) > 1:
            shocks *= deviations
        if root is None:
            returns = _mixed_at_angle(shocks, _parts(null.design), _ANGLES[step])
        else:
            returns = correlate(shocks, root)
        products = interval_squares(returns, null.assets, drawn)
        for k, variance in enumerate(variances):
            z = _studentised(products, variance)
            maxima[k, first : first + at_once] = z.max(axis=-1)
            pooled[k, first : first + at_once] = z[: max(0, pooled_days - first)]

    return {
        draws: frozen(np.sort(values.reshape(len(variances), -1)))
        for draws, values in (("maxima", maxima), ("intervals", pooled))
    }


@kernel
def _count_at_or_above(z: Floats, low: Floats, high: Floats, weight: Floats) -> Ints:
    """For each z, how many of its day's interpolated draws reach it, by bisection."""
    out = np.empty(z.shape, np.int64)
    for day in range(z.shape[0]):
        for j in range(z.shape[1]):
            first, end = 0, low.size
            while first < end:
                k = (first + end) // 2
                draw = (1 - weight[day]) * low[k] + weight[day] * high[k]
                first, end = (k + 1, end) if draw < z[day, j] else (first, k)
            out[day, j] = low.size - first
    return out


def _studentised(products: Floats, variance: str) -> Floats:
    """From mean cross-products, the z of every interval, `(day, interval)`."""
    z = np.empty(products.shape[1:])
    _fill_studentised(by_day(products[0]), by_day(products[1]), *_WEIGHTS[variance], z)
    return z


@summing_kernel
def _fill_studentised(
    of_returns: Floats, of_ranges: Floats, return_weight: float, range_weight: float, z: Floats
) -> None:
    days, n = z.shape
    for day in range(days):
        total = squares = 0.0
        for j in range(n):
            z[day, j] = return_weight * of_returns[day, j] + range_weight * of_ranges[day, j]
            total += z[day, j]
        mean = total / n
        for j in range(n):
            squares += (z[day, j] - mean) ** 2
        deviation = math.sqrt(squares / (n - 1))
        # Products that are equal but for rounding have no spread to studentise by.
        scale = 1 / deviation if 1e-12 * abs(mean) < deviation < np.inf else np.nan
        for j in range(n):
            z[day, j] = (z[day, j] - mean) * scale
