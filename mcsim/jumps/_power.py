"""Tests built on sums of higher powers of the returns."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp2f1

from mcsim._core.checks import (
    Bits,
    Floats,
    Seed,
    as_returns,
    check_choice,
    check_count,
    check_number,
)
from mcsim._core.streams import draws_only_words, random_words
from mcsim._core.traits import declare
from mcsim.jumps._results import VariationResult, variation_result
from mcsim.measures import multipower_variation
from mcsim.measures.building_blocks import (
    SplitSums,
    absolute_moment,
    coarse_power_sum,
    multipower_scale,
    split_sums,
    truncation_bound,
)

TAU = 0.05  # the random weights of Podolskij and Ziggel, which other tests borrow, are 1 ± τ


@declare(title="ASJ", assets="one", source="Aït-Sahalia and Jacod (2009)", advisable=True)
def asj(
    returns: ArrayLike,
    *,
    power: float = 4,
    step: int = 2,
    variance: str = "truncated",
    threshold: float = 5.0,
    exponent: float = 0.47,
) -> VariationResult:
    """Aït-Sahalia–Jacod test: power variation at two sampling frequencies.

    S is the sum of |r|^p over returns of k intervals, divided by that sum over single returns. It
    tends to k^(p/2 - 1) without jumps and to 1 with them, so the test rejects in the upper tail of

        z = (k^(p/2 - 1) - S) / √(M(p, k) A_2p / (n A_p²)),

    which is standard normal without jumps. A_p estimates the integral of σ^p, and M(4, 2) = 160/3.
    It is free of the unit of the returns. Equations (8) to (10) of Maneesoonthorn, Martin and
    Forbes have the opposite sign. It needs hundreds of returns a day to have much power.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    power, step
        p and k. Where k does not divide n, the last returns enter only the denominator of S. The
        larger p or k, the more returns the test needs to reach its level.
    variance
        A_p comes from "truncated" power variation, or from "multipower" variation with ⌊p⌋ + 1
        terms.
    threshold, exponent
        The truncation, as in `mcsim.measures.truncated_variance`.

    Returns
    -------
    A `TestResult`. Its `jump_size` is the root of the truncated-away variation, with the sign of
    the day's return, whether or not the day is rejected.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 4680))
    >>> returns[1, 40] += 0.03
    >>> asj(returns).reject(0.01)
    array([0., 1.])
    """
    power = check_number("power", power, above=2, at_most=10)
    step = check_count("step", step, at_least=2)
    truncated = check_choice("variance", variance, ("truncated", "multipower")) == "truncated"
    terms = 1 if truncated else math.floor(power) + 1
    array = as_returns(returns, at_least=2 * max(step, terms))
    n = array.shape[-1]
    sums = split_sums(array, power, truncation_bound(array, threshold, exponent))
    if truncated:
        low = multipower_scale(n, power, 1) / n * sums.small
        high = multipower_scale(n, 2 * power, 1) / n * sums.small_squared
    else:
        low = multipower_variation(array, power=power / terms, terms=terms)
        high = multipower_variation(array, power=power / terms, terms=2 * terms)
    with np.errstate(all="ignore"):
        ratio = coarse_power_sum(array, power, step) / (sums.small + sums.large)
        spread = np.sqrt(_ratio_variance(power, step) / n * high / low**2)
        statistic = (step ** (power / 2 - 1) - ratio) / spread
    return variation_result(array, statistic, sums.large_variation)


def _ratio_variance(p: float, k: int) -> float:
    """M(p, k). The hypergeometric term is E|U|^p |U + √(k - 1) V|^p over k^(p/2) μ_p²."""
    kurtosis = absolute_moment(2 * p) / absolute_moment(p) ** 2
    cross = float(hyp2f1(-p / 2, -p / 2, 0.5, 1 / k))
    return k ** (p - 2) * ((k + 1) * kurtosis + k - 1 - 2 * k * cross)


@declare(title="PZ", assets="one", source="Podolskij and Ziggel (2010)", advisable=True)
@draws_only_words
def pz(
    returns: ArrayLike,
    *,
    power: float = 2,
    threshold: float = 5.0,
    exponent: float = 0.47,
    tau: float = TAU,
    rng: Seed = None,
) -> VariationResult:
    """Podolskij–Ziggel test: large returns against randomly weighted small ones.

    z = Σ |r|^p (1 - η I) / (τ √(Σ |r|^2p I)), where I marks the small returns and each η is
    1 - τ or 1 + τ by a fair coin. Without jumps z is standard normal, and the test rejects in the
    upper tail. It is free of the unit of the returns. This is section 2.2.2 of Maneesoonthorn,
    Martin and Forbes, with the denominator corrected.

    In effect a day is rejected if any return is beyond the bound, and otherwise by chance at the
    nominal level. So the threshold decides both the power and the excess size.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    power
        p, usually 2 or 4.
    threshold, exponent
        The bound on small returns, as in `mcsim.measures.truncated_variance`.
    tau
        τ, the spread of the weights.
    rng
        A NumPy generator or a seed for the coins.

    Returns
    -------
    A `TestResult`, with the jump's size as in `asj`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 78))
    >>> returns[1, 40] += 0.012
    >>> pz(returns, power=4, rng=0).reject(0.01)
    array([0., 1.])
    """
    power = check_number("power", power, at_least=2, at_most=10)
    tau = check_number("tau", tau, above=0, below=1)
    array = as_returns(returns, at_least=2)
    bound = truncation_bound(array, threshold, exponent)
    return pz_given_sums(array, split_sums(array, power, bound, flip_coins(array, rng)), tau)


def pz_given_sums(returns: Floats, sums: SplitSums, tau: float) -> VariationResult:
    """The test of `pz`, from the day's sums on either side of the threshold."""
    with np.errstate(all="ignore"):
        statistic = (sums.large / tau + sums.small_signed) / np.sqrt(sums.small_squared)
    return variation_result(returns, statistic, sums.large_variation)


def flip_coins(returns: Floats, rng: Seed) -> Bits:
    """One random bit for each return, packed in a row of words for each day."""
    n = returns.shape[-1]
    return random_words(np.random.default_rng(rng), returns.size // n, -(-n // 64))
