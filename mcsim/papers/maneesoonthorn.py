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
from mcsim._core.checks import Floats, Seed, as_returns, check_number
from mcsim._core.draws import tiles
from mcsim._core.result import TestResult
from mcsim._core.sharing import shared
from mcsim._core.streams import draws_only_words
from mcsim._core.traits import declare
from mcsim.jumps.building_blocks import (
    TAU,
    GumbelResult,
    SignedResult,
    SwapResult,
    VariationResult,
    beyond,
    cpr_given_large,
    flip_coins,
    gumbel_test,
    largest_standardised,
    pz_given_sums,
    trailing_variance,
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
_WINDOW = 10  # the paper's K
_CPR_THRESHOLD = 3.0


@dataclass(frozen=True, eq=False)
class _DayReturnResult(SignedResult):
    tested_return: Floats = field(repr=False)

    def jump_size(self, alpha: float = 0.05) -> Floats:
        return self.reject(alpha) * self.tested_return / math.sqrt(_DAYS_A_YEAR)


@dataclass(frozen=True, eq=False)
class _FlaggedSumResult(SignedResult):
    tested: Floats = field(repr=False)
    constants: tuple[float, float] = field(repr=False)

    def jump_size(self, alpha: float = 0.05) -> Floats:
        sizes = np.array(self.reject(alpha))
        at = np.flatnonzero(sizes == 1)
        days, answers = by_day(self.tested)[at], (self.statistic.take(at), self.pvalue.take(at))
        peaks = GumbelResult(*answers, days, _local_variance(days), *self.constants)
        sizes.put(at, peaks.jump_size(alpha) / math.sqrt(_DAYS_A_YEAR))
        return sizes[()]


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
    whole = as_returns(returns, at_least=_WINDOW + 3)
    tested = _tested(whole)
    large, _ = _standardised(tested)
    return _signed_by(whole, cpr_given_large(tested, large, _CPR_THRESHOLD, first=_WINDOW - 1))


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
    sums = split_sums(tested, power, truncation_bound(tested, 2.3, 0.4), flip_coins(tested, rng))
    subtracted = math.sqrt(tested.shape[-1]) * (sums.large_variation + TAU * sums.signed_variation)
    return replace(
        pz_given_sums(tested, sums, TAU),
        jump_variation=sum_of_squares(tested) - subtracted,
        direction=_direction(whole),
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
    return _DayReturnResult(statistic, pvalue, _direction(whole), total, tail="upper")


@declare(title="LM", assets="one", source=f"{_PAPER}, section 2.3.2")
def lm(returns: ArrayLike) -> TestResult:
    """LM as published: a window of 10 within the day, and the constants as misprinted.

    The constants have log π for log M, and 0.6 for 0.8, so that at 1% and M = 71 a return is
    flagged above 7.645 times the root of the mean product. Inferred: that mean lacks π/2 and the
    tested return, and the size is the sum of the flagged returns over √250.
    """
    whole = as_returns(returns, at_least=_WINDOW + 2)
    tested = _tested(whole)
    log_m, root = math.log(tested.shape[-1]), math.sqrt(2 * math.log(math.pi))
    centre = math.sqrt(2 * log_m) / 0.8 - math.log(math.pi * log_m) / (1.6 * root)
    unit = math.sqrt(2 / math.pi)  # the constants are for a variance without π/2
    centre, scale = unit * centre, unit / (0.6 * root)
    statistic, pvalue = gumbel_test(_standardised(tested)[1], centre, scale)
    kept = (_direction(whole), tested, (centre, scale))
    return _FlaggedSumResult(statistic, pvalue, *kept, tail="upper")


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


@shared
def _direction(whole: Floats) -> Floats:
    return whole[..., 0] + day_return(_tested(whole))


def _signed_by(whole: Floats, result: VariationResult) -> VariationResult:
    return replace(result, direction=_direction(whole))


@shared
def _standardised(returns: Floats) -> tuple[LargeReturns, Floats]:
    """The returns that CPR finds large, and each day's largest for LM, in one cached pass."""
    days, largest = by_day(returns), np.empty(returns.shape[:-1])
    found = [(np.empty(0, np.int64), np.empty(0))]  # for a batch of no days
    for cut in tiles(days.shape, 2):
        variance = _local_variance(days[cut])
        largest.reshape(-1)[cut] = largest_standardised(days[cut], variance)
        places = np.flatnonzero(beyond(days[cut], variance, _CPR_THRESHOLD))
        found.append((places + cut.start * days.shape[1], variance.take(places)))
    places, variances = map(np.concatenate, zip(*found, strict=True))
    return LargeReturns(places, variances, np.zeros(largest.shape, np.bool_)), largest[()]


def _local_variance(returns: Floats) -> Floats:
    """That of `mcsim.jumps.lm` within the day. It is infinite until the window is full."""
    variance = trailing_variance(returns, _WINDOW)
    variance[..., : _WINDOW - 1] = np.inf
    return variance
