"""The additive bias correction: shift an intraday estimate to the recent level of the daily one."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats, as_asset_returns, as_returns, check_count
from mcsim._core.errors import InputError
from mcsim._core.traits import traits_of
from mcsim.measures._declarations import declare_covariance, declare_variance
from mcsim.measures._intervals import range_design
from mcsim.measures._range import realized_corange, realized_range
from mcsim.measures._sums import running_sums, warn_if_negative

_SOURCE = "Bannouh, van Dijk and Martens (2009); Liao and Anderson (2011), section 2.3.3"


def _warmup(_: int, *, days: int, **options: Any) -> int:
    return check_count("days", days)


@declare_variance(title="Bias-corrected variance", span="trailing", warmup=_warmup, source=_SOURCE)
def bias_corrected_variance(
    returns: ArrayLike,
    *,
    measure: Callable[..., Floats] = realized_range,
    days: int = 150,
    intervals: int | None = None,
    subintervals: int | None = None,
) -> Floats:
    """A range variance plus the mean gap, over the past days, between its daily and intraday forms.

    V(t, M) + mean of V(t − q, 1) − V(t − q, M) for q = 1 … Q, in the squared unit of the returns.
    V(t, 1) takes the day as one interval, which frictions hardly touch. The first Q days are NaN.
    An incomplete or flat day is NaN itself and is left out of later days' means. A negative value
    comes with a warning.

    Parameters
    ----------
    returns
        Fine log returns, `(..., day, step)`.
    measure
        `realized_range`, `fhll_variance`, or any variance that takes `intervals`.
    days
        Q.
    intervals, subintervals
        Passed to the measure. Its daily form reads the same prices. `subintervals=1` makes the
        intraday form realized variance.

    Examples
    --------
    Noise inflates the range, and the correction takes most of that away:

    >>> rng = np.random.default_rng(1)
    >>> noise = np.diff(rng.normal(0, 0.03, (2000, 391)))
    >>> returns = rng.normal(0, 390**-0.5, (2000, 390)) + noise
    >>> print(f"{realized_range(returns).mean():.1f}")
    1.3
    >>> print(f"{np.nanmean(bias_corrected_variance(returns)):.1f}")
    1.0
    """
    returns = as_returns(returns, day_axis=-2)
    variance = _corrected(returns, "one", measure, days, intervals, subintervals)
    return warn_if_negative(
        "bias_corrected_variance", variance, "fewer intervals need less correction"
    )


@declare_covariance(
    title="Bias-corrected covariance", span="trailing", warmup=_warmup, source=_SOURCE
)
def bias_corrected_covariance(
    returns: ArrayLike,
    *,
    measure: Callable[..., Floats] = realized_corange,
    days: int = 150,
    intervals: int | None = None,
    subintervals: int | None = None,
) -> Floats:
    """A covariance plus the mean gap, over the past days, between its daily and intraday forms.

    As `bias_corrected_variance`, for returns `(..., day, 2, step)`. `measure` is
    `realized_corange`, `fhll_covariance`, `realized_covariance` or another that takes `intervals`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(size=(4, 2, 390))
    >>> np.isnan(bias_corrected_covariance(returns, days=2))
    array([ True,  True, False, False])
    """
    returns = as_asset_returns(returns, pair=True, day_axis=-3)
    return _corrected(returns, "pair", measure, days, intervals, subintervals)


def _corrected(
    returns: Floats,
    assets: str,
    measure: Callable[..., Floats],
    days: int,
    intervals: int | None,
    subintervals: int | None,
) -> Floats:
    days = check_count("days", days)
    _check_measure(measure, assets, subintervals)
    day_axis = -2 if assets == "one" else -3
    given = returns.shape[day_axis] if returns.ndim >= -day_axis else 1
    if given <= days:
        raise InputError(
            f"days={days} needs at least {days + 1} days of returns, on axis {day_axis}, and got "
            f"{given}; give more days or lower days"
        )
    if subintervals is None:
        intraday, daily = measure(returns, intervals=intervals), measure(returns, intervals=1)
    else:
        design = range_design(returns.shape[-1], intervals, subintervals)
        intraday = measure(returns, intervals=design.intervals, subintervals=subintervals)
        daily = measure(returns, intervals=1, subintervals=design.intervals * subintervals)
    # A day on which prices stand still would be all correction.
    intraday = np.where((intraday == 0) & (daily == 0), np.nan, intraday)
    return intraday + _trailing_mean(daily - intraday, days)


def _check_measure(measure: Any, assets: str, subintervals: int | None) -> None:
    name = getattr(measure, "__name__", repr(measure))
    example = "realized_range" if assets == "one" else "realized_corange"
    if not callable(measure):
        raise InputError(
            f"measure={name} must be a function; in a config, write "
            f"measure: {{_target_: mcsim.measures.{example}}}"
        )
    if traits_of(measure).assets not in (None, assets):
        wanted = "one asset" if assets == "one" else "a pair"
        raise InputError(f"measure={name} is not a measure of {wanted}, as {example} is")
    for option in ("intervals",) if subintervals is None else ("intervals", "subintervals"):
        try:
            inspect.signature(measure).bind_partial(**{option: 1})
        except TypeError:
            raise InputError(f"measure={name} must take {option}, as {example} does") from None


def _trailing_mean(values: Floats, days: int) -> Floats:
    """The mean of the defined values among the `days` before each, on the last axis."""
    defined = np.isfinite(values)
    running = running_sums(np.array([np.where(defined, values, 0), defined]))[..., :-1]
    total, count = running[..., days:] - running[..., :-days]
    means = np.full(values.shape, np.nan)
    np.divide(total, count, out=means[..., days:], where=count > 0)
    return means
