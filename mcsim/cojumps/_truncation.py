"""Co-jump tests for a pair that set the large returns apart, by a bound on each asset.

Jacod and Todorov have two: one with a co-jump as its null, and one with disjoint jumps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from mcsim._core.checks import (
    Bools,
    Floats,
    Ints,
    Seed,
    as_asset_returns,
    check_choice,
    check_count,
    check_level,
)
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.result import TestResult
from mcsim._core.traits import declare, is_randomised, traits_of
from mcsim.jumps import bns
from mcsim.jumps.building_blocks import TAU, check_univariate, near_largest, result_of
from mcsim.measures.building_blocks import beyond_bound, merge_returns, running_sums, sum_of_squares

_SOURCE = "Jacod and Todorov (2009), as in Caporin, Kolokolov and Renò (working paper), eq. 41"


class _Large(NamedTuple):
    """The intervals with a large return that enter a critical value, listed day after day."""

    day: Ints
    x: Floats
    y: Floats
    both: Bools  # whether both returns are large
    # The covariance of one continuous return near that interval.
    xx: Floats
    xy: Floats
    yy: Floats


@declare(title="JT joint", assets="pair", event_is_null=True, source=_SOURCE)
def jt_joint(
    returns: ArrayLike,
    *,
    region: str = "normal",
    step: int = 2,
    threshold: float = 3.0,
    exponent: float = 0.49,
    window: int | None = None,
    edges: str = "keep",
    pretest: Callable[..., Any] | None = bns,
    pretest_alpha: float = 0.01,
) -> TestResult:
    """Jacod-Todorov test whose null is a co-jump: a rejection says that the jumps were disjoint.

    With B = Σ x²y², the statistic is Φ = B(returns over k intervals) / B, free of units. Given a
    co-jump, (Φ − 1) / V is asymptotically standard normal, where

        V² = 4 (k − 1) Σ x²y² (y² c_xx + 2xy c_xy + x² c_yy) / B²

    sums over the intervals in which both returns are large, and c is the covariance of a return,
    from the calm intervals nearby. With no such interval the p-value is 0, so the test is
    oversized for co-jumps near the threshold.

    Parameters
    ----------
    returns
        Log returns x and y, `(..., 2, interval)`.
    region
        "normal" rejects when |Φ − 1| / V is beyond the two-sided normal quantile, "chebyshev"
        when it is beyond 1 / √α.
    step
        k. Returns left over at the close are dropped.
    threshold, exponent
        A return is large beyond threshold × √BV × n^(−exponent).
    window
        The intervals on each side behind c. By default ⌊√n⌋.
    edges
        Within a window of the open or close, "keep" shortens the window. "skip" leaves those
        intervals out of the critical value, so that a jump there always rejects.
    pretest, pretest_alpha
        A test for a jump in one asset, or None, and its level. The theory holds only on days when
        both assets jump; a day on which they do not both pass is undefined.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((2, 2, 1600))
    >>> returns[0, :, 500] += 30  # the first day has a co-jump
    >>> returns[1, 0, 500] = returns[1, 1, 900] = 30  # the second has two separate jumps
    >>> jt_joint(returns).reject(0.05)
    array([0., 1.])
    """
    step = check_count("step", step, at_least=2)
    pair = as_asset_returns(returns, pair=True, at_least=2 * step)
    check_choice("region", region, ("normal", "chebyshev"))
    days, _, (day, x, y, both, xx, xy, yy) = _classified(pair, threshold, exponent, window, edges)
    terms = both * (x * y) ** 2 * (y * y * xx + 2 * x * y * xy + x * x * yy)
    variance = 4 * (step - 1) * np.bincount(day, terms, len(days))
    whole = days[..., : pair.shape[-1] // step * step]
    fine, coarse = (sum_of_squares(r[:, 0] * r[:, 1]) for r in (whole, merge_returns(whole, step)))
    with np.errstate(invalid="ignore", divide="ignore"):
        statistic = coarse / fine
        z = np.abs(coarse - fine) / np.sqrt(variance)
        pvalue = 2 * ndtr(-z) if region == "normal" else np.minimum(z**-2, 1)
    defined = _both_jump(pair, pretest, pretest_alpha) == 1
    return _result(pair, statistic, pvalue, defined)


@declare(title="JT disjoint", assets="pair", source=_SOURCE)
def jt_disjoint(
    returns: ArrayLike,
    *,
    region: str = "limit",
    threshold: float = 3.0,
    exponent: float = 0.49,
    window: int | None = None,
    edges: str = "keep",
    pretest: Callable[..., Any] | None = bns,
    pretest_alpha: float = 0.01,
) -> TestResult:
    """Jacod-Todorov test whose null is disjoint jumps: a rejection says that there was a co-jump.

    With B = Σ x²y², the statistic is Φ = B / √(Σx⁴ Σy⁴), free of units. Given disjoint jumps, B
    less its calm part is asymptotically distributed as

        D = Σ (x² c_yy U² + y² c_xx U′²)

    over the intervals that are not calm, with independent standard normals U and U′, and c as in
    `jt_joint`. This takes volatility not to jump with the price. The test rejects for large B.

    Parameters
    ----------
    returns
        Log returns x and y, `(..., 2, interval)`.
    region
        "limit" uses the tail of D, by a saddlepoint approximation in place of the authors'
        simulation. "markov" bounds the p-value by (E[D] + calm part) / B, and has little power.
    threshold, exponent, window, edges
        As in `jt_joint`.
    pretest, pretest_alpha
        A test for a jump in one asset, or None, and its level. A day on which the assets do not
        both pass has the p-value 1. Without a pre-test, days with no jump reject too often.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((2, 2, 1600))
    >>> returns[0, :, 500] += 30  # the first day has a co-jump
    >>> returns[1, 0, 500] = returns[1, 1, 900] = 30  # the second has two separate jumps
    >>> jt_disjoint(returns).reject(0.05)
    array([1., 0.])
    """
    pair = as_asset_returns(returns, pair=True, at_least=4)
    check_choice("region", region, ("limit", "markov"))
    days, calm, (day, x, y, _, xx, _, yy) = _classified(pair, threshold, exponent, window, edges)
    products = days[:, 0] * days[:, 1]
    total, large_part = sum_of_squares(products), sum_of_squares(products * ~calm)
    rows, weights = np.tile(day, 2), np.append(x * x * yy, y * y * xx)
    with np.errstate(invalid="ignore", divide="ignore"):
        statistic = total / np.sqrt(sum_of_squares(days**2).prod(axis=-1))
        if region == "limit":
            pvalue = _weighted_chi2_tail(rows, weights, large_part)
        else:
            mean = np.bincount(rows, weights, len(days))
            pvalue = np.minimum((mean + sum_of_squares(products * calm)) / total, 1)
    both_jump = _both_jump(pair, pretest, pretest_alpha)
    return _result(pair, statistic, np.where(both_jump == 0, 1, pvalue), ~np.isnan(both_jump))


def _classified(
    pair: Floats, threshold: float, exponent: float, window: int | None, edges: str
) -> tuple[Floats, Bools, _Large]:
    """The `(day, 2, interval)` returns, the calm intervals, and the others.

    An interval is calm if neither return is large. An undefined day holds zeros.
    """
    n = pair.shape[-1]
    window = math.isqrt(n) if window is None else check_count("window", window)
    skip = check_choice("edges", edges, ("keep", "skip")) == "skip"
    if skip and n < 2 * window + 2:
        raise TooFewReturnsError(
            f"edges=skip with window={window} needs {2 * window + 2} returns a day; got {n}"
        )
    large, defined = beyond_bound(pair, threshold, exponent)
    days = np.where(defined[..., None, None], pair, 0.0).reshape(-1, 2, n)
    large = large.reshape(-1, 2, n)
    calm = ~(large[:, 0] | large[:, 1])
    counted = (np.arange(n) >= window) & (np.arange(n) < n - window - 1) if skip else True
    day, i = np.nonzero(~calm & counted)

    # The neighbours of interval i are i − window … i − 1 and i + 2 … i + window + 1.
    limits = np.clip([i - window, i, i + 2, i + window + 2], 0, n)
    x, y = days[:, 0] * calm, days[:, 1] * calm
    sums = np.array([running_sums(product)[day, limits] for product in (x * x, x * y, y * y)])
    xx, xy, yy = np.diff(sums, axis=1)[:, ::2].sum(axis=1) / np.diff(limits, axis=0)[::2].sum(
        axis=0
    )
    x, y = days[day, :, i].T
    return days, calm, _Large(day, x, y, large[day, 0, i] & large[day, 1, i], xx, xy, yy)


def _both_jump(pair: Floats, pretest: Callable[..., Any] | None, alpha: float) -> Floats:
    """For each day, flattened: 1, 0, or NaN where the pre-test is undefined."""
    alpha = check_level(alpha, "pretest_alpha")
    if pretest is None:
        return np.ones(math.prod(pair.shape[:-2]))
    check_univariate("pretest", pretest)
    if traits_of(pretest).span != "day" or is_randomised(pretest):
        raise InputError(
            "pretest must read one day at a time and draw no random numbers, as mcsim.jumps.bns"
        )
    return result_of("pretest", pretest, pair).reject(alpha).min(axis=-1).reshape(-1)


def _result(pair: Floats, statistic: Floats, pvalue: Floats, defined: Bools) -> TestResult:
    defined = defined & np.isfinite(statistic) & ~np.isnan(pvalue)
    statistic, pvalue = (
        np.where(defined, values, np.nan).reshape(pair.shape[:-2])[()]
        for values in (statistic, pvalue)
    )
    return TestResult(statistic, pvalue)


# --- The upper tail of a weighted sum of independent χ²(1) variables.

_NEWTON_STEPS = 50
# Nearer the mean than this, in the signed root, the formula cancels and its limit is used.
_NEAR_MEAN = 1e-3


def _weighted_chi2_tail(rows: Ints, weights: Floats, bound: Floats) -> Floats:
    """P(Σ weights χ²(1) ≥ bound) for each `bound`. `rows` says to which each weight belongs.

    The Lugannani-Rice saddlepoint formula. Its relative error is at most 2% down to a tail of 0.01,
    and grows to 14% at 1e-200 where one weight dominates.
    """
    tail, largest = np.where(bound > 0, 0.0, 1.0), np.zeros(bound.size)
    np.maximum.at(largest, rows, weights)
    regular = (largest > 0) & (bound > 0)
    kept = regular[rows] & (weights > 0)
    row, scaled = np.cumsum(regular)[rows[kept]] - 1, weights[kept] / largest[rows[kept]]
    bound = bound[regular] / largest[regular]

    def total(terms: Floats) -> Floats:
        return np.bincount(row, terms, minlength=bound.size).astype(np.float64)

    # With t = 1 − 2s the saddlepoint solves Σ w / (1 − w + wt) = bound. The sum's reciprocal is
    # concave in t, and 1 / bound lies to the left of the root, so Newton's method climbs to it.
    t = 1 / bound
    for _ in range(_NEWTON_STEPS):
        tilted = scaled / (1 - scaled + scaled * t[row])
        mean, half_variance = total(tilted), total(tilted**2)
        move = mean * (mean / bound - 1) / half_variance
        if not (is_moving := move > 1e-14 * t).any():
            break
        t += move * is_moving  # a day that has settled must not move with the others
    cumulant = total(np.log(tilted / scaled)) / 2
    root = np.sign(1 - t) * np.sqrt(np.maximum((1 - t) * bound - 2 * cumulant, 0))
    standardised = (1 - t) * np.sqrt(half_variance / 2)
    skewness = 8 * total(tilted**3) / (2 * half_variance) ** 1.5
    with np.errstate(divide="ignore", invalid="ignore"):
        correction = np.where(np.abs(root) < _NEAR_MEAN, -skewness / 6, 1 / standardised - 1 / root)
    tail[regular] = ndtr(-root) + np.exp(-(root**2) / 2) / np.sqrt(2 * np.pi) * correction
    return np.clip(tail, 0, 1)


# --- Mancini and Gobbi's estimate of the co-jumps, and a test that it is zero.


@dataclass(frozen=True, eq=False)
class _TruncationResult(TestResult):
    products: Floats = field(repr=False)

    def flagged(self, alpha: float = 0.05) -> Bools:
        return near_largest(np.abs(self.products), self.reject(alpha))


@declare(
    title="Co-jump products",
    kind="model",
    assets="pair",
    unit_power=2,
    source="Mancini and Gobbi (2012)",
)
def cojump_products(
    returns: ArrayLike, *, threshold: float = 5.0, exponent: float = 0.47
) -> Floats:
    """Mancini and Gobbi's estimate of the product of two assets' jumps, in each interval.

    xy where either return is beyond its asset's bound c √BV n^(−ϖ), and 0 elsewhere, in the squared
    unit of the returns. The day's sum is realized covariance less `truncated_covariance`. A jump in
    one asset alone leaves a small product, which vanishes as sampling gets finer.

    Parameters
    ----------
    returns
        Log returns x and y, `(..., 2, interval)`.
    threshold, exponent
        c and ϖ.

    Returns
    -------
    `(..., interval)`.

    Examples
    --------
    >>> returns = np.array([[1.0, -1.0] * 39] * 2)
    >>> returns[:, 1] = 20, -30
    >>> cojump_products(returns)[:3]
    array([   0., -600.,    0.])
    """
    pair, large = _split(returns, threshold, exponent)
    return pair.prod(axis=-2) * large.any(axis=-2) + 0.0  # the sum turns −0 into 0


@declare(title="MG", assets="pair", source="Our construction on Mancini and Gobbi (2012)")
def mg(
    returns: ArrayLike, *, threshold: float = 5.0, exponent: float = 0.47, rng: Seed = None
) -> TestResult:
    """Test that the Mancini-Gobbi co-jump estimates of a pair sum to zero.

    The statistic is our own construction, randomised in the manner of Podolskij and Ziggel:

        Z = Σ xy (1 − η 1{both small}) / √(τ² Σ p² + v_y Σ_{x large} x² + v_x Σ_{y large} y²).

    p is xy where both returns are small, v an asset's mean small squared return, and η = 1 ± τ by
    fair coins, τ = 0.05. Z is free of units and, with no jumps or disjoint ones, asymptotically
    standard normal. The test is two-sided. Co-jumps whose products cancel go unseen. `flagged`
    marks the intervals of a rejected day whose estimate exceeds half the largest in size.

    Parameters
    ----------
    returns, threshold, exponent
        As in `cojump_products`, which says when a return is small.
    rng
        Seed or generator for the coins.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((2, 78))
    >>> returns[:, 30] += 12
    >>> mg(returns, rng=1).reject(0.001)
    array(1.)
    """
    pair, large = _split(returns, threshold, exponent)
    product, either = pair.prod(axis=-2), large.any(axis=-2)
    jumps, continuous = product * either, product * ~either
    heads = np.random.default_rng(rng).integers(2, size=product.shape, dtype=np.bool_)
    noise = TAU * np.where(heads, continuous, -continuous).sum(axis=-1)
    squares = pair**2
    with np.errstate(invalid="ignore"):
        small_mean = np.sum(squares * ~large, axis=-1) / np.sum(~large, axis=-1)
        lone_jumps = np.sum(np.sum(squares * large, axis=-1) * small_mean[..., ::-1], axis=-1)
        variance = TAU**2 * np.sum(continuous**2, axis=-1) + lone_jumps
    defined = (small_mean > 0).all(axis=-1) & (variance > 0)
    statistic = (jumps.sum(axis=-1) - noise) / np.sqrt(np.where(defined, variance, np.nan))
    return _TruncationResult(
        statistic, 2 * ndtr(-np.abs(statistic)), jumps, tail="both", law=("norm",)
    )


def _split(returns: ArrayLike, threshold: float, exponent: float) -> tuple[Floats, Bools]:
    """The returns, NaN throughout an undefined day, and which of them are large."""
    pair = as_asset_returns(returns, pair=True, at_least=2)
    large, defined = beyond_bound(pair, threshold, exponent)
    return np.where(defined[..., None, None], pair, np.nan), large
