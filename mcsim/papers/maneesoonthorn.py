"""The ten tests as Maneesoonthorn, Martin and Forbes appear to have computed them.

These mirror Tables 2 and 3 of the working paper "Dynamic Asset Price Jumps and the Performance of
High Frequency Tests and Measures". A step marked *inferred* is not in the paper's text: it is the
reading under which the tables reproduce, not knowledge of the authors' code. For data, use
`mcsim.jumps`.

Each function takes a whole day of decimal log returns and leaves out the first, so that 72 returns
give M = 71 (inferred: the 72 sampled prices lack the open). `jump_size` is in the same decimal
unit. `jump_sign` is that of the whole day's return, first interval included (inferred), except
for JO.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from mcsim import jumps
from mcsim._core.checks import Bools, Floats, Seed, as_returns, check_level, check_number
from mcsim._core.jit import summing_kernel
from mcsim._core.result import TestResult
from mcsim._core.sharing import shared
from mcsim._core.streams import draws_only_words
from mcsim._core.traits import declare
from mcsim.jumps.building_blocks import (
    TAU,
    GumbelResult,
    SwapResult,
    VariationResult,
    cpr_given_large,
    flip_coins,
    gumbel_test,
    largest_standardised,
    pz_given_sums,
)
from mcsim.measures import bipower_variation
from mcsim.measures.building_blocks import (
    LargeReturns,
    by_day,
    day_return,
    finite_or_nan,
    split_sums,
    sum_of_squares,
    truncation_bound,
)

__all__ = ["abd", "asj", "bns", "cpr", "jo", "lm", "medrv", "minrv", "pz"]

_PAPER = "Maneesoonthorn, Martin and Forbes (working paper)"
_DAYS_A_YEAR = 250
_PRODUCTS = 8  # K - 2, for the paper's window K = 10
_CPR_THRESHOLD = 3.0


@dataclass(frozen=True, eq=False)
class _DaySignResult(TestResult):
    """The sign is that of the day's return, even where the size is 0."""

    direction: Floats = field(repr=False)

    def jump_sign(self, alpha: float = 0.05) -> Floats:
        check_level(alpha)
        return np.sign(self.direction) + 0.0 * self.statistic


@dataclass(frozen=True, eq=False)
class _DayReturnResult(_DaySignResult):
    tested_return: Floats = field(repr=False)

    def jump_size(self, alpha: float = 0.05) -> Floats:
        return self.reject(alpha) * self.tested_return / math.sqrt(_DAYS_A_YEAR)


@dataclass(frozen=True, eq=False)
class _FlaggedSumResult(_DaySignResult):
    peaks: GumbelResult = field(repr=False)

    def jump_size(self, alpha: float = 0.05) -> Floats:
        return self.peaks.jump_size(alpha) / math.sqrt(_DAYS_A_YEAR)


class _AnnualSwapResult(SwapResult):
    def jump_size(self, alpha: float = 0.05) -> Floats:
        return super().jump_size(alpha) / math.sqrt(_DAYS_A_YEAR)


@declare(title="BNS", assets="one", source=f"{_PAPER}, equation (3)")
def bns(returns: ArrayLike) -> TestResult:
    """BNS as published: the textbook test without the day's first return."""
    whole = as_returns(returns, at_least=4)
    return _signed_by(whole, jumps.bns(_tested(whole)))


@declare(title="CPR", assets="one", source=f"{_PAPER}, section 2.1.2")
def cpr(returns: ArrayLike) -> TestResult:
    """CPR as published: the local variance comes from the nine returns before.

    The paper does not name its local variance. Inferred, and the least certain reading here: it
    is π/2 times that of `lm`; the threshold measures leave out the nine returns that have none and
    are scaled up to the day, while RV keeps them.
    """
    whole = as_returns(returns, at_least=_PRODUCTS + 5)
    tested = _tested(whole)
    variance, first = by_day(_trailing_variance(tested)), _PRODUCTS + 1
    beyond = np.empty(variance.shape, dtype=np.bool_)
    _fill_beyond(by_day(tested), variance, _CPR_THRESHOLD**2, beyond)
    found = np.flatnonzero(beyond)
    places = found + first * (1 + found // variance.shape[1])
    large = LargeReturns(places, variance.flat[found], np.zeros(len(variance), dtype=np.bool_))
    return _signed_by(whole, cpr_given_large(tested, large, _CPR_THRESHOLD, first=first))


@declare(title="MinRV", assets="one", source=f"{_PAPER}, equation (4)")
def minrv(returns: ArrayLike) -> TestResult:
    """MinRV as published: the textbook test without the day's first return."""
    whole = as_returns(returns, at_least=3)
    return _signed_by(whole, jumps.minrv(_tested(whole)))


@declare(title="MedRV", assets="one", source=f"{_PAPER}, equation (5)")
def medrv(returns: ArrayLike) -> TestResult:
    """MedRV as published: the textbook test without the day's first return."""
    whole = as_returns(returns, at_least=4)
    return _signed_by(whole, jumps.medrv(_tested(whole)))


@declare(title="ASJ", assets="one", source=f"{_PAPER}, equation (9)")
def asj(returns: ArrayLike) -> TestResult:
    """ASJ as published: truncated at 3 √BV M^(-0.48), without the day's first return.

    The statistic has the sign of `mcsim.jumps.asj`, the opposite of the paper's.
    """
    whole = as_returns(returns, at_least=5)
    return _signed_by(whole, jumps.asj(_tested(whole), threshold=3.0, exponent=0.48))


@declare(title="PZ", assets="one", source=f"{_PAPER}, equation (11)")
@draws_only_words
def pz(returns: ArrayLike, *, power: float = 2, rng: Seed = None) -> TestResult:
    """PZ as published: truncated at 2.3 √BV M^(-0.4), with a size that is nearly always 0.

    The decision is the textbook one. The size subtracts equation (11) at power 2,
    √M Σ r²(1 - ηI), from RV. That is a multiple of the jump variation, not the continuous one.
    """
    power = check_number("power", power, at_least=2, at_most=10)
    whole = as_returns(returns, at_least=3)
    tested = _tested(whole)
    bound, coins = truncation_bound(tested, 2.3, 0.4), flip_coins(tested, rng)
    sums = split_sums(tested, power, bound, coins)
    squares = sums if power == 2 else split_sums(tested, 2, bound, coins)
    subtracted = math.sqrt(tested.shape[-1]) * (squares.large + TAU * squares.small_signed)
    return replace(
        pz_given_sums(tested, sums, TAU),
        jump_variation=sum_of_squares(tested) - subtracted,
        direction=day_return(whole),
    )


@declare(
    title="ABD",
    assets="one",
    source=f"{_PAPER}, section 2.3.1",
    exempt={"direction": "it finds no negative jump, which is the slip that it mirrors"},
)
def abd(returns: ArrayLike) -> TestResult:
    """ABD as published: the day's return, not its largest return, against bipower variation.

    Inferred: Σr/√BV is compared, with its sign, with the two-sided normal critical value, so no
    negative jump is found. The size on a rejected day is Σr/√250.
    """
    whole = as_returns(returns, at_least=3)
    tested = _tested(whole)
    total = day_return(tested)
    with np.errstate(all="ignore"):
        statistic = finite_or_nan(total / np.sqrt(bipower_variation(tested)))
    pvalue = np.minimum(2 * ndtr(-statistic), 1.0)
    return _DayReturnResult(statistic, pvalue, day_return(whole), total, tail="upper")


@declare(title="LM", assets="one", source=f"{_PAPER}, section 2.3.2")
def lm(returns: ArrayLike) -> TestResult:
    """LM as published: a window of 10 within the day, and the constants as misprinted.

    The constants have log π for log M, and 0.6 for 0.8, so that at 1% and M = 71 a return is
    flagged above 7.645 times the root of the mean product. Inferred: that mean lacks π/2 and the
    tested return, and the size is the sum of the flagged returns over √250.
    """
    whole = as_returns(returns, at_least=_PRODUCTS + 4)
    tested = _tested(whole)
    variance = _trailing_variance(tested)
    log_m, root = math.log(tested.shape[-1]), math.sqrt(2 * math.log(math.pi))
    centre = math.sqrt(2 * log_m) / 0.8 - math.log(math.pi * log_m) / (1.6 * root)
    unit = math.sqrt(2 / math.pi)  # the constants are for a variance without π/2
    centre, scale = unit * centre, unit / (0.6 * root)
    statistic, pvalue = gumbel_test(largest_standardised(tested, variance), centre, scale)
    peaks = GumbelResult(statistic, pvalue, tested, variance, centre, scale)
    return _FlaggedSumResult(statistic, pvalue, day_return(whole), peaks, tail="upper")


@declare(title="JO", assets="one", unit_power=None, source=f"{_PAPER}, section 2.4")
def jo(returns: ArrayLike) -> TestResult:
    """JO as published: the textbook decision, with the size solved in annualised units.

    Inferred: equation (16) is solved with 250 (SwV - RV), and its root is divided by √250.
    """
    test = jumps.jo(_tested(as_returns(returns, at_least=5)))
    annual = _DAYS_A_YEAR * test.gap
    return _AnnualSwapResult(test.statistic, test.pvalue, annual, tail=test.tail, law=test.law)


@shared
def _tested(whole: Floats) -> Floats:
    """All returns but the first. A day whose first return is missing is still undefined."""
    tested = whole[..., 1:].copy()
    tested[~np.isfinite(whole[..., 0])] = np.nan
    return tested


def _signed_by(whole: Floats, result: VariationResult) -> VariationResult:
    return replace(result, direction=day_return(whole))


@shared
def _trailing_variance(returns: Floats) -> Floats:
    """π/2 × the mean of the eight products of neighbours before each return from the tenth on."""
    out = np.empty((*returns.shape[:-1], returns.shape[-1] - _PRODUCTS - 1))
    _fill_trailing_variance(by_day(returns), out.reshape(-1, out.shape[-1]))
    return out


@summing_kernel
def _fill_trailing_variance(returns: Floats, out: Floats) -> None:
    products = np.empty(returns.shape[1] - 1)
    for day in range(returns.shape[0]):
        for j in range(products.size):
            products[j] = abs(returns[day, j] * returns[day, j + 1])
        for j in range(out.shape[1]):
            total = 0.0
            for i in range(_PRODUCTS):
                total += products[j + i]
            out[day, j] = math.pi / 2 / _PRODUCTS * total


@summing_kernel
def _fill_beyond(returns: Floats, variance: Floats, cutoff: float, out: Bools) -> None:
    for day in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[day, j] = returns[day, j + _PRODUCTS + 1] ** 2 > cutoff * variance[day, j]
