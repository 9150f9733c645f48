"""The intraday pattern of volatility, by weighted standard deviation (WSD)."""

import math
from collections.abc import Callable

import numpy as np
import scipy  # which imports `ndimage` only when it is used
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats, Ints, as_returns, check_count
from mcsim._core.errors import InputError, warn_caller
from mcsim.measures._multipower import bipower_variation

# Below this, the error of a factor is as large as a typical pattern.
MIN_DAYS = 20
# Below this, the noise in the factors takes the 5% size of a test on single returns beyond 8%.
_ENOUGH_DAYS = 100
_MIN_MOVES = MIN_DAYS // 2
_CHI2_99 = 6.6348966010212145


def periodicity_factors(returns: ArrayLike, *, day_axis: int = -2) -> Floats:
    """Jump-robust relative volatility of each interval, after Boudt, Croux and Laurent (2011).

    Each day's returns are standardised as z = r / √(BV/n). A first scale f for each interval is
    the shortest range that holds more than half of its z. The factor is the root mean square of
    those z with (z/f)² ≤ 6.635. Both f and the factors have mean square 1 over the day.

    Days that are incomplete or flat are left out, and so are returns of exactly zero. An interval
    that moves on fewer than 10 days starts from the factor 1. The mean absolute error of a factor
    is about 0.65 / √days.

    A factor that is too low by chance makes ordinary returns look like jumps. So on fewer than 100
    days none may be below the root mean square of the factors within ⌈100/days⌉ intervals of it.
    That floor is mcsim's own construction, and a warning says when it applies.

    Parameters
    ----------
    returns
        `(..., day, interval)`, with at least 20 complete days. In a batch, a series with fewer
        gives NaN.
    day_axis
        Use -3 for returns of shape `(..., day, asset, interval)`.

    Returns
    -------
    The shape of the returns without their days, free of the unit of the returns.

    References
    ----------
    Boudt, Croux and Laurent (2011), "Robust estimation of intraweek periodicity in volatility and
    jump detection".

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((2000, 40))
    >>> returns[:, 0] *= 2
    >>> factors = periodicity_factors(returns)
    >>> round(float(factors[0] / factors[1:].mean()))
    2
    """
    standardised = _standardised(_days_inside(returns, day_axis))
    return _weighted_deviation(standardised, _shortest_half, cut=np.sqrt(_CHI2_99))


def remove_periodicity(returns: ArrayLike, *, day_axis: int = -2) -> Floats:
    """Returns divided by their `periodicity_factors`, to be put in front of any test.

    The factors come from all the days given, later ones included.

    Parameters
    ----------
    returns, day_axis
        As in `periodicity_factors`. The result has the shape and unit of the returns.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((2000, 40))
    >>> returns[:, 0] *= 2
    >>> round(float(remove_periodicity(returns)[:, 0].std()))
    1
    """
    array = _days_inside(returns, day_axis)
    return np.moveaxis(array / periodicity_factors(array)[..., None, :], -2, int(day_axis))


def coperiodicity_factors(returns: ArrayLike, *, day_axis: int = -2) -> Floats:
    """Intraday pattern in a pair's return product, after Gnabo, Hvozdyk and Lahaye (2014).

    The procedure of `periodicity_factors` is applied to z₁z₂, the product of the standardised
    returns after each asset's own periodicity is removed. Two details are our own. A product is
    on the scale of a square, so it is kept where |z₁z₂/f| ≤ 6.635. And f is the median of |z₁z₂|,
    because a higher correlation widens the product but narrows its shortest half.

    Parameters
    ----------
    returns, day_axis
        `(..., 2, day, interval)`, or `(..., day, 2, interval)` with `day_axis=-3`.

    Returns
    -------
    `(..., interval)`, with mean square 1.

    References
    ----------
    Gnabo, Hvozdyk and Lahaye (working paper, February 2014), section 5.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((2, 2000, 40))
    >>> returns[1, :, 0] = returns[0, :, 0]  # the assets open in step
    >>> int(coperiodicity_factors(returns).argmax())
    0
    """
    return _coperiodicity(remove_periodicity(_as_pair(returns, day_axis)))


def remove_coperiodicity(returns: ArrayLike, *, day_axis: int = -2) -> Floats:
    """A pair's returns without periodicity, and with their product free of co-periodicity.

    Each return is divided by its own periodicity factor and by the square root of the pair's
    `coperiodicity_factors`. It is meant for `mcsim.cojumps.return_product`.

    Parameters
    ----------
    returns, day_axis
        As in `coperiodicity_factors`. The result has the shape and unit of the returns.

    Examples
    --------
    >>> remove_coperiodicity(np.random.default_rng(0).standard_normal((2, 250, 72))).shape
    (2, 250, 72)
    """
    filtered = remove_periodicity(_as_pair(returns, day_axis))
    filtered /= np.sqrt(_coperiodicity(filtered))[..., None, None, :]
    return np.moveaxis(filtered, -2, int(day_axis))


def _days_inside(returns: ArrayLike, day_axis: int) -> Floats:
    """The returns with their days moved next to the intervals."""
    array = as_returns(returns, ndim=2, day_axis=check_count("day_axis", day_axis, at_least=-64))
    axis = check_count("day_axis", day_axis, at_least=-array.ndim, at_most=array.ndim - 2)
    if axis == -1:
        raise InputError("day_axis=-1 is the axis of the intervals; name the axis of the days")
    return np.moveaxis(array, axis, -2)


def _as_pair(returns: ArrayLike, day_axis: int) -> Floats:
    array = _days_inside(returns, day_axis)
    if array.ndim < 3 or array.shape[-3] != 2:
        raise InputError(
            f"co-periodicity is for a pair of assets, as returns of shape (..., 2, day, interval), "
            f"or (..., day, 2, interval) with day_axis=-3; got shape {np.shape(returns)}"
        )
    return array


def _coperiodicity(filtered: Floats) -> Floats:
    return _weighted_deviation(_standardised(filtered).prod(axis=-3), _median_size, cut=_CHI2_99)


def _standardised(returns: ArrayLike) -> Floats:
    """Returns in units of their day's volatility; NaN throughout a day that has none."""
    array = as_returns(returns, at_least=2)
    variance = bipower_variation(array) / array.shape[-1]
    usable = np.isfinite(variance) & (variance > 0)
    return array / np.sqrt(np.where(usable, variance, np.nan))[..., None]


def _weighted_deviation(
    values: Floats, robust_scale: Callable[[Floats, Ints], Floats], *, cut: float
) -> Floats:
    """Each interval's root mean square over the days, without the outliers.

    Those are the values beyond `cut` times a first `robust_scale`. The result has mean square 1
    over the day.
    """
    days = np.isfinite(values[..., 0]).sum(axis=-1)
    if days.size and days.max() < MIN_DAYS:
        raise InputError(
            f"the intraday pattern needs at least {MIN_DAYS} complete days on which the price "
            f"moves; got {days.max()}. Give more days, check day_axis, or leave the pattern in"
        )
    if days.size and days.max() < _ENOUGH_DAYS:
        warn_caller(
            f"an intraday pattern from {days.max()} days is noisy, so each interval's factor was "
            f"raised to at least the level of its neighbours; {_ENOUGH_DAYS} days need no floor"
        )
    # Stale prices would pull the shortest half to zero.
    values = np.where(values == 0, np.nan, values)
    count = np.isfinite(values).sum(axis=-2)
    first_scale = robust_scale(values, count[..., None, :])
    first_scale = _unit_mean_square(np.where(count >= _MIN_MOVES, first_scale, np.nan))
    kept = np.abs(values) <= cut * first_scale[..., None, :]
    with np.errstate(invalid="ignore"):
        deviation = np.sqrt(np.sum(values**2, axis=-2, where=kept) / kept.sum(axis=-2))
    factors = np.nan_to_num(_unit_mean_square(deviation), nan=1.0)
    for short in np.unique(days[(days >= MIN_DAYS) & (days < _ENOUGH_DAYS)]):
        own, width = factors[days == short], 2 * math.ceil(_ENOUGH_DAYS / short) + 1
        floor = np.sqrt(scipy.ndimage.uniform_filter1d(own**2, width, mode="nearest"))
        factors[days == short] = _unit_mean_square(np.maximum(own, floor))
    return np.where((days >= MIN_DAYS)[..., None], factors, np.nan)


def _shortest_half(values: Floats, count: Ints) -> Floats:
    """The shortest range that holds more than half of the `count` values that are not NaN."""
    ordered = np.sort(values, axis=-2)
    days = ordered.shape[-2]
    end = np.arange(days)[:, None] + count // 2
    ranges = np.take_along_axis(ordered, np.minimum(end, days - 1), axis=-2) - ordered
    return np.min(ranges, axis=-2, where=end < count, initial=np.inf)


def _median_size(values: Floats, count: Ints) -> Floats:
    return np.take_along_axis(np.sort(np.abs(values), axis=-2), count // 2, axis=-2)[..., 0, :]


def _unit_mean_square(scales: Floats) -> Floats:
    known = np.isfinite(scales)
    with np.errstate(invalid="ignore"):
        mean_square = np.sum(scales**2, axis=-1, where=known) / known.sum(axis=-1)
        return scales / np.sqrt(mean_square)[..., None]
