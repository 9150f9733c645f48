"""Variances for stale prices, where a return carries the moves of the zeros before it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from mcsim._core.checks import Floats, as_returns
from mcsim._core.errors import warn_caller
from mcsim._core.jit import kernel
from mcsim._core.sharing import shared
from mcsim.measures._declarations import declare_variance
from mcsim.measures._sums import absolute_moment, for_each_window, run_mean, sum_of_squares

# A day's smallest move is taken for a tick if it would be that large by chance once in 1e8 days.
_LOG_CHANCE = math.log(1e-8)
# A tick of x standard deviations lowers the test's z by about x √m / 2.
_HARMLESS_TICK = 0.5


class Moves(NamedTuple):
    """A day's m non-zero returns, as means over u = r/√D for a return that took D intervals."""

    number: Floats  # m
    span: Floats  # ΣD
    square: Floats
    bipower: Floats
    tripower: Floats
    least: Floats  # the smallest |r|


@declare_variance(title="KR variance", source="Kolokolov and Renò (2024)")
def kr_variance(returns: ArrayLike) -> Floats:
    """Kolokolov–Renò realized variance, for prices that are sometimes stale.

    RV_c = mean(u²) ΣD, in the squared unit of the returns. u = r/√D for each non-zero return r,
    which took D intervals since the last. Zeros from rounding make it too large, and it warns.

    Examples
    --------
    >>> print(kr_variance([1.0, 0.0, 0.0, 0.0, -4.0]))
    12.5
    """
    found = nonzero_moves(as_returns(returns))
    return found.square * found.span


@declare_variance(title="KR bipower variation", source="Kolokolov and Renò (2024)")
def kr_bipower_variation(returns: ArrayLike) -> Floats:
    """Kolokolov–Renò bipower variation, which stale prices do not pull down.

    BV_c = (π/2) mean(|u_i||u_(i-1)|) ΣD, with the terms and the warning of `kr_variance`.

    Examples
    --------
    >>> print(f"{kr_bipower_variation([1.0, 0.0, 0.0, 0.0, -4.0]) / np.pi:.1f}")
    5.0
    """
    found = nonzero_moves(as_returns(returns, at_least=2))
    return found.bipower * found.span


def nonzero_moves(returns: Floats) -> Moves:
    """Each day's `Moves`, with a warning if its zeros seem to come from a coarse tick."""
    found = Moves(*_moves(returns))
    with np.errstate(all="ignore"):
        tick = found.least / np.sqrt(sum_of_squares(returns) / found.number)
        evident = found.number * (math.log(2) + log_ndtr(-tick)) < _LOG_CHANCE
        harmful = tick * np.sqrt(found.number) > _HARMLESS_TICK
    if (evident & harmful & (found.number < returns.shape[-1])).any():
        warn_caller(
            "on some days the tick is coarse beside the returns. kr takes zeros from rounding for "
            "stale prices, so its variances are too large and it misses jumps; sample less often, "
            "or use lm_preaveraged"
        )
    return found


@shared
def _moves(returns: Floats) -> Floats:
    def means(days: Floats, _: int) -> list[Floats]:
        scaled, (number, span, least) = _scaled_moves(days)

        def mean(power: float, terms: int) -> Floats:
            runs = days.shape[1] - terms + 1
            total = run_mean(scaled, power, terms) * runs / absolute_moment(power) ** terms
            return np.where(number >= terms, total / (number - terms + 1), np.nan)

        return [number, span, sum_of_squares(scaled) / number, mean(1, 2), mean(4 / 3, 3), least]

    return for_each_window(means, returns, 1, len(Moves._fields))


@kernel
def _scaled_moves(returns: Floats) -> tuple[Floats, Floats]:
    """Each day's u, then zeros, which add nothing to a sum of products; and m, ΣD and min |r|."""
    days, n = returns.shape
    scaled, facts, ends = np.zeros((days, n)), np.empty((3, days)), np.zeros(n + 1)
    for day in range(days):
        row, number, least = scaled[day], 0, np.inf
        for j in range(n):  # a zero is written and then overwritten, which spares a branch
            row[number], ends[number + 1] = returns[day, j], j + 1
            number += returns[day, j] != 0
        for j in range(number):
            least = min(least, abs(row[j]))
        for j in range(number):
            row[j] /= math.sqrt(ends[j + 1] - ends[j])
        facts[0, day], facts[1, day], facts[2, day] = number, ends[number], least
    return scaled, facts
