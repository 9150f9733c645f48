"""Noticing numbers that are not log returns, from a small sample of them."""

import numpy as np
from numpy.typing import NDArray

from mcsim._core.errors import warn_caller

_Days = NDArray[np.float64]

# Values far apart in the day are read, so that neither noise hides a price's wandering nor
# short-lived dependence in returns passes for it.
_DAYS, _VALUES = 16, 128
# At this daily standard deviation the swap-variance statistic is off by a tenth of its own.
_LARGEST_DECIMAL_SD = 0.5


def warn_of_prices(returns: _Days) -> None:
    days = _some_days(returns)[:, :: -(-returns.shape[-1] // _VALUES)]
    falls = days < 0
    if np.count_nonzero(falls[:, 1:] != falls[:, :-1]) >= 0.35 * days.size:
        return  # the usual case, settled in microseconds: the sign keeps changing
    with np.errstate(all="ignore"):
        days = days[np.isfinite(days).all(axis=1) & (np.ptp(days, axis=1) > 0)]
        prices = days[:, 1:].size >= 8 and (_hug_a_level(days) or _wander(days))
    if prices:
        warn_caller(
            "these look like prices or log prices, not returns: each lies close to the one before. "
            "Pass np.diff(np.log(prices)), or give the prices to mcsim.detect"
        )


def warn_of_percent(returns: _Days) -> None:
    """For a method that depends on the unit. Bipower variation keeps a jump from deciding."""
    sizes = np.abs(_some_days(returns))
    with np.errstate(all="ignore"):
        deviations = np.sqrt(np.pi / 2 * np.vecdot(sizes[:, 1:], sizes[:, :-1]))
    deviations = deviations[np.isfinite(deviations) & (deviations > 0)]
    if 2 * np.count_nonzero(deviations > _LARGEST_DECIMAL_SD) > deviations.size:
        warn_caller(
            "this method needs log returns in decimals (0.01 for 1%), and read so, these move by "
            f"{np.median(deviations):,.0%} a day. Divide percent by 100, and basis points by 10,000"
        )


def _some_days(returns: _Days) -> _Days:
    days = returns.reshape(-1, returns.shape[-1])
    return days[:: len(days) // _DAYS + 1]


def _hug_a_level(days: _Days) -> bool:
    """Steps of under 2% of the level, though more than rounding: no drift is that strong."""
    step = np.median(np.abs(np.diff(days)).mean(axis=1) / np.abs(days).min(axis=1))
    return bool(1e-9 < step < 0.02)


def _wander(days: _Days) -> bool:
    """A random walk stays on one side of its median for long, and moves further in more steps.

    Returns with a drift that changes do only the first, and a run of large ones only the second.
    """
    side = np.sign(days - np.median(days, axis=1, keepdims=True))
    stays = side[:, 1:] * side[:, :-1]
    pairs = np.count_nonzero(stays)
    if days.shape[1] < 16 or stays.sum() <= max(pairs / 3, 5 * pairs**0.5):
        return False
    near, far = (np.median(np.abs(days[:, lag:] - days[:, :-lag])) for lag in (1, 4))
    return bool(far > 1.5 * near)  # 2 for a random walk, and 1 for returns
