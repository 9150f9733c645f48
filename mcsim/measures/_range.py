"""Variances and covariances from the high and the low of each interval."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre, zeta

from mcsim._core.checks import Floats, as_asset_returns, as_floats, as_returns, check_count
from mcsim._core.errors import InputError
from mcsim.measures._declarations import declare_covariance, declare_variance
from mcsim.measures._intervals import interval_squares, range_design, return_design
from mcsim.measures._sums import finite_or_nan

# The range's share in the first-high-low-last estimators; the returns have 1 − 2 ln 2.
_FHLL = 2 * math.log(2)


@declare_variance(
    title="RRV", source="Christensen and Podolskij (2007); Liao and Anderson (2011), eq. 2"
)
def realized_range(
    returns: ArrayLike, *, intervals: int | None = None, subintervals: int | None = None
) -> Floats:
    """Realized range: the scaled sum of squared high-low ranges.

    RRV = Σ R² / γ(2, m), in the squared unit of the returns. R is an interval's highest log price
    less its lowest, both ends included, and γ(2, m) is E R² for a standard Brownian motion read
    at the same m + 1 times. It is unbiased at constant volatility, and includes jumps.

    Parameters
    ----------
    returns
        Fine log returns, `(..., step)`.
    intervals
        Ranges a day, M, which must divide the steps. By default the most that have at least five
        steps each, or `subintervals` if that is given: only one, for a prime number of steps.
    subintervals
        m: an interval of `width` steps is read after k·width/m of them, rounded half up, for
        k = 0 … m. By default every price is read. With 1, this is realized variance.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 390**-0.5, (2000, 390))
    >>> print(f"{realized_range(returns, intervals=39).mean():.2f}")
    1.00
    """
    return _range_measure(as_returns(returns), 1, intervals, subintervals, 1.0)


@declare_variance(title="FHLLV", source="Garman and Klass (1980); Liao and Anderson (2011), eq. 3")
def fhll_variance(
    returns: ArrayLike, *, intervals: int | None = None, subintervals: int | None = None
) -> Floats:
    """First-high-low-last variance: the Garman–Klass estimator, summed over intervals.

    FHLLV = 2 ln 2·RRV + (1 − 2 ln 2)·RV on the same intervals, in the squared unit of the returns.
    RRV uses γ(2, m), so the estimate is unbiased for every m; the paper's equation is the limit
    m → ∞. The options are those of `realized_range`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 390**-0.5, (2000, 390))
    >>> for measure in realized_range, fhll_variance:
    ...     print(f"{measure(returns, intervals=13).std():.2f}")
    0.21
    0.17
    """
    return _range_measure(as_returns(returns), 1, intervals, subintervals, _FHLL)


def bar_range_variance(
    high: ArrayLike, low: ArrayLike, *, subintervals: int | None = None
) -> Floats:
    """Realized range from the highs and lows of bars, after Parkinson (1980).

    As `realized_range`: log prices of shape `(..., bar)` give one value a day. `subintervals` is
    the number of price changes within a bar. By default prices are taken as continuous, which
    understates the variance: by 16% at 60 changes a bar.

    Examples
    --------
    >>> high, low = np.log([[101.0, 102.0], [99.5, 100.5]])
    >>> print(f"{bar_range_variance(high, low, subintervals=60):.6f}")
    0.000190
    """
    high, low = _as_bars(high=high, low=low)
    with np.errstate(invalid="ignore", over="ignore"):
        return finite_or_nan(((high - low) ** 2).sum(axis=-1) / _bar_gamma(subintervals))


def bar_fhll_variance(
    open: ArrayLike,
    high: ArrayLike,
    low: ArrayLike,
    close: ArrayLike,
    *,
    subintervals: int | None = None,
) -> Floats:
    """First-high-low-last variance from bars, after Garman and Klass (1980).

    As `fhll_variance`, with log prices and `subintervals` as in `bar_range_variance`.

    Examples
    --------
    >>> bars = np.log([[100.0, 100.8], [101.0, 102.0], [99.5, 100.5], [100.8, 101.0]])
    >>> print(f"{bar_fhll_variance(*bars):.6f}")
    0.000196
    """
    high, low, open, close = _as_bars(high=high, low=low, open=open, close=close)
    of_ranges = bar_range_variance(high, low, subintervals=subintervals)
    with np.errstate(invalid="ignore", over="ignore"):
        of_returns = ((close - open) ** 2).sum(axis=-1)
        return finite_or_nan(_FHLL * of_ranges + (1 - _FHLL) * of_returns)


def _range_measure(
    returns: Floats, assets: int, intervals: int | None, subintervals: int | None, share: float
) -> Floats:
    """Each day's weighted mean of its realized range, which has this `share`, and its RV."""
    design = range_design(returns.shape[-1], intervals, subintervals)
    of_returns, of_ranges = interval_squares(returns, assets, design).sum(axis=-1)
    daily = (
        share * of_ranges / range_constant(design.gaps, design.repeats) + (1 - share) * of_returns
    )
    return daily.reshape(returns.shape[:-assets])[()]


def _bar_gamma(subintervals: int | None) -> float:
    if subintervals is None:
        return _CONTINUOUS_GAMMA
    return range_constant((1,), check_count("subintervals", subintervals))


def _as_bars(**prices: ArrayLike) -> list[Floats]:
    bars = {}
    for name, values in prices.items():
        try:
            bars[name] = as_floats(values)
        except InputError:
            raise InputError(f"{name} must be log prices, with the bars on the last axis") from None
        if bars[name].shape != bars["high"].shape:
            raise InputError(
                f"{name} has shape {bars[name].shape} and high has {bars['high'].shape}; "
                "give one of each for every bar"
            )
    high, low = bars["high"], bars["low"]
    is_finite = np.all([np.isfinite(values) for values in bars.values()], axis=0)
    for name in reversed(bars):
        if (outside := is_finite & ((bars[name] > high) | (bars[name] < low))).any():
            raise InputError(
                f"{name} is not between low and high in the bar at index "
                f"{np.argwhere(outside)[0].tolist()}; check the order of the arguments"
            )
    return list(bars.values())


# --- The covariance of a pair of assets, from returns and from ranges.


@declare_covariance(
    title="RCV", source="Barndorff-Nielsen and Shephard (2004); Liao and Anderson (2011), eq. 4"
)
def realized_covariance(returns: ArrayLike, *, intervals: int | None = None) -> Floats:
    """Realized covariance of a pair: the sum of the products of their returns.

    RCV = Σ r₁r₂, in the squared unit of the returns. It includes co-jumps, and nonsynchronous
    trading pulls it towards zero as the intervals shorten.

    Parameters
    ----------
    returns
        Log returns, `(..., 2, step)`.
    intervals
        Add the returns up into this many a day, which must divide the steps. By default they
        are used as they are.

    Examples
    --------
    >>> returns = [[1.0, 2.0, -1.0, 0.0], [2.0, 1.0, 1.0, 3.0]]
    >>> print(realized_covariance(returns), realized_covariance(returns, intervals=2))
    3.0 5.0
    """
    returns = as_asset_returns(returns, pair=True)
    if intervals is None:
        with np.errstate(invalid="ignore", over="ignore"):
            daily = np.vecdot(returns[..., 0, :], returns[..., 1, :])
        return finite_or_nan(daily)
    products = interval_squares(returns, 2, return_design(returns.shape[-1], intervals))
    return products[0].sum(axis=-1).reshape(returns.shape[:-2])[()]


@declare_covariance(
    title="RCR", source="Bannouh, van Dijk and Martens (2009); Liao and Anderson (2011), eq. 5"
)
def realized_corange(
    returns: ArrayLike, *, intervals: int | None = None, subintervals: int | None = None
) -> Floats:
    """Realized co-range: a pair's covariance from the realized ranges of each and of their mean.

    RCR = 2·RRV(p) − (RRV₁ + RRV₂)/2, where p is the mean of the two log prices, in the squared
    unit of the returns. These are `(..., 2, step)`; the options are those of `realized_range`.

    Examples
    --------
    >>> shocks = np.random.default_rng(1).normal(0, 390**-0.5, (2000, 2, 390))
    >>> returns = np.linalg.cholesky([[1.0, 0.5], [0.5, 1.0]]) @ shocks
    >>> print(f"{realized_corange(returns, intervals=39).mean():.2f}")
    0.50
    """
    return _range_measure(as_asset_returns(returns, pair=True), 2, intervals, subintervals, 1.0)


@declare_covariance(title="FHLLCV", source="Liao and Anderson (2011), eq. 6")
def fhll_covariance(
    returns: ArrayLike, *, intervals: int | None = None, subintervals: int | None = None
) -> Floats:
    """First-high-low-last covariance of a pair.

    FHLLCV = 2·FHLLV(p) − (FHLLV₁ + FHLLV₂)/2 = 2 ln 2·RCR + (1 − 2 ln 2)·RCV, where p is the mean
    of the two log prices, in the squared unit of the returns. These are `(..., 2, step)`; the
    options are those of `realized_range`.

    Examples
    --------
    >>> shocks = np.random.default_rng(1).normal(0, 390**-0.5, (2000, 2, 390))
    >>> returns = np.linalg.cholesky([[1.0, 0.5], [0.5, 1.0]]) @ shocks
    >>> print(f"{fhll_covariance(returns, intervals=39).mean():.2f}")
    0.50
    """
    return _range_measure(as_asset_returns(returns, pair=True), 2, intervals, subintervals, _FHLL)


# --- γ(2, m): the expected squared range of a standard Brownian motion seen at m + 1 times.

_CONTINUOUS_GAMMA = 4 * math.log(2)

# Quadrature is quick up to the last of these; the expansion beyond it is fitted to them all.
_ANCHORS = (24, 32, 48, 64)
# A walk's maximum falls short of the continuous one by -ζ(1/2)/√(2πm), at each end of a range
# whose mean is √(8/π) (Asmussen, Glynn and Pitman 1995).
_FIRST_ORDER = 8 * zeta(0.5) / math.pi


@lru_cache(maxsize=256)
def range_constant(gaps: tuple[int, ...], repeats: int = 1) -> float:
    """γ(2, m) for prices at distances `gaps`, `repeats` times over, in an interval of length 1.

    Beyond 64 gaps they are taken as equal.
    """
    m = len(gaps) * repeats
    if m == 1:
        return 1.0
    if m <= _ANCHORS[-1]:
        return _by_quadrature(gaps * repeats)
    higher_orders = np.polyval(_higher_order_terms(), m**-0.5) / m
    return float(_CONTINUOUS_GAMMA + _FIRST_ORDER / math.sqrt(m) + higher_orders)


def _by_quadrature(gaps: Sequence[int]) -> float:
    """E R² = 2 ∫ E(R − w)⁺ dw, where E(R − w)⁺ = E(w − R)⁺ − w + E R.

    E(w − R)⁺ is the measure of the starting points from which the walk stays inside [0, w]: the
    Gaussian transition kernel, confined to that band, applied once for each gap.
    """
    steps = np.divide(gaps, sum(gaps))
    widest = 8.0  # a wider range has probability 1e-14
    widths, weights = _gauss_legendre(48, widest)
    nodes = 24 + math.ceil(2 * widest / math.sqrt(steps.min()))
    slack = np.array([_expected_slack(width, steps, nodes) for width in (*widths, widest)])
    mean_range = widest - slack[-1]
    return float(2 * weights @ (slack[:-1] - widths + mean_range))


def _expected_slack(width: float, steps: Floats, nodes: int) -> float:
    points, weights = _gauss_legendre(nodes, width)
    squares = np.subtract.outer(points, points) ** 2
    transition = {
        step: np.exp(-squares / (2 * step)) * (weights / math.sqrt(2 * math.pi * step))
        for step in set(steps)
    }
    survival = np.ones(nodes)
    for step in steps:
        survival = transition[step] @ survival
    return float(weights @ survival)


@cache
def _higher_order_terms() -> Floats:
    """The polynomial in 1/√m that completes the expansion at the anchors."""
    m = np.array(_ANCHORS, dtype=float)
    exact = np.array([range_constant((1,), anchor) for anchor in _ANCHORS])
    remainder = m * (exact - _CONTINUOUS_GAMMA - _FIRST_ORDER / np.sqrt(m))
    return np.linalg.solve(np.vander(m**-0.5), remainder).astype(np.float64)


_legendre = cache(roots_legendre)


def _gauss_legendre(nodes: int, upper: float) -> tuple[Floats, Floats]:
    points, weights = _legendre(nodes)
    return (points + 1) * upper / 2, weights * upper / 2
