"""Tests built on sums of higher powers of the returns."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp2f1, ndtr

from mcsim._core.checks import (
    Bools,
    Floats,
    Seed,
    as_returns,
    check_choice,
    check_count,
    check_number,
)
from mcsim._core.errors import TooFewReturnsError
from mcsim._core.jit import inlined_kernel, kernel, summing_kernel
from mcsim._core.result import TestResult
from mcsim._core.streams import draws_only_words, random_words
from mcsim._core.traits import declare
from mcsim._core.vector_math import polynomial
from mcsim.jumps._results import VariationResult, variation_result
from mcsim.measures import bipower_variation, multipower_variation
from mcsim.measures.building_blocks import (
    SplitSums,
    absolute_moment,
    by_day,
    coarse_power_sum,
    finite_or_nan,
    multipower_scale,
    split_sums,
    sum_of_squares,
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


def flip_coins(returns: Floats, rng: Seed) -> Bools:
    """A row of fair coins for each day: one for each return, and some to spare."""
    days, words = math.prod(returns.shape[:-1]), -(-returns.shape[-1] // 64)
    bits = random_words(np.random.default_rng(rng), days, words)
    coins = np.unpackbits(bits.view(np.uint8), bitorder="little").view(np.bool_)
    return coins.reshape(days, 64 * words)


# --- The swap-variance test, which is nearly one of third powers.

# Within this bound the series below is exact to rounding, and the direct formula cancels digits.
_SERIES_BOUND = 0.25
_SERIES = tuple(2 / math.factorial(k) for k in range(13, 2, -1))


@dataclass(frozen=True, eq=False)
class SwapResult(TestResult):
    """On a rejected day, the size is that of the one jump which explains the gap SwV - RV."""

    gap: Floats = field(repr=False)

    def jump_size(self, alpha: float = 0.05) -> Floats:
        sizes = np.array(self.gap * self.reject(alpha))
        _invert_gaps(sizes.reshape(-1))
        return sizes[()]

    def jump_sign(self, alpha: float = 0.05) -> Floats:
        return np.sign(self.gap * self.reject(alpha))


@declare(title="JO", assets="one", unit_power=None, source="Jiang and Oomen (2008)", advisable=True)
def jo(returns: ArrayLike, *, form: str = "ratio", terms: int = 4) -> SwapResult:
    """Jiang–Oomen test: swap variance against realized variance.

    With SwV = 2 Σ (e^r - 1 - r), the statistic z = n BV (1 - RV/SwV) / √Ω is standard normal
    without jumps. Ω is 15/9 times the multipower estimate of the integral of σ⁶. The test is
    two-sided, and z has the sign of the jump. This is section 2.4 of Maneesoonthorn, Martin and
    Forbes. SwV - RV is nearly Σ r³/3, so equal jumps of opposite sign cancel.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`, **in decimals**: 0.01 for 1%.
    form
        "ratio" as above, "log" for n BV log(SwV/RV) / √Ω, or "difference" for n (SwV - RV) / √Ω.
    terms
        The adjacent returns in each product of Ω, usually 4 or 6.

    Returns
    -------
    A `TestResult`. Its `jump_size` is the root x of 2(e^x - 1 - x) - x² = SwV - RV on a rejected
    day, and 0 on others.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 78))
    >>> returns[1, 40] = -0.012
    >>> jo(returns).jump_sign(0.01)
    array([ 0., -1.])
    """
    check_choice("form", form, ("ratio", "log", "difference"))
    terms = check_count("terms", terms, at_least=4)
    array = as_returns(returns, at_least=terms, decimals=True)
    gap = np.empty(array.shape[:-1])
    _fill_gaps(by_day(array), gap.reshape(-1))
    omega = 15 / 9 * multipower_variation(array, power=6 / terms, terms=terms)
    with np.errstate(all="ignore"):
        if form == "ratio":
            excess = bipower_variation(array) * gap / (sum_of_squares(array) + gap)
        elif form == "log":
            excess = bipower_variation(array) * np.log1p(gap / sum_of_squares(array))
        else:
            excess = gap
        statistic = finite_or_nan(array.shape[-1] * excess / np.sqrt(omega))
    return SwapResult(statistic, 2 * ndtr(-np.abs(statistic)), gap, tail="both", law=("norm",))


@inlined_kernel
def _series_gap(r: float) -> float:
    return polynomial(r, _SERIES) * r**3


@kernel
def _gap(r: float) -> float:
    """2(e^r - 1 - r) - r²."""
    return _series_gap(r) if abs(r) <= _SERIES_BOUND else 2 * (math.expm1(r) - r) - r * r


@summing_kernel
def _fill_gaps(returns: Floats, out: Floats) -> None:
    for day in range(returns.shape[0]):
        total = squares = 0.0
        for j in range(returns.shape[1]):
            total += _series_gap(returns[day, j])
            squares += returns[day, j] ** 2
        if squares > _SERIES_BOUND**2:
            total = 0.0
            for j in range(returns.shape[1]):
                total += _gap(returns[day, j])
        out[day] = total if abs(total) < np.inf else np.nan


@kernel
def _invert_gaps(gaps: Floats) -> None:
    """Replace each gap by the return that has it, by Newton's method."""
    for day in range(gaps.size):
        gap = gaps[day]
        if not abs(gap) > 0:
            continue
        x = np.cbrt(3 * gap)
        if gap > 1:  # the cubic start is far out where the exponential has taken over
            x = min(x, math.log(gap) + 2)
        for _ in range(100):
            value = _gap(x)
            change = (value - gap) / (value + x * x)
            x -= change
            if abs(change) <= 1e-8 * abs(x):  # the next change would be below rounding
                break
        gaps[day] = x


# --- A test of whether the jump intensity is zero, from many days together.


@declare(title="CSS", assets="one", span="path", source="Corradi, Silvapulle and Swanson (2018)")
def css(
    returns: ArrayLike, *, days: int | None = None, threshold: float = 5.0, exponent: float = 0.47
) -> TestResult:
    """Corradi–Silvapulle–Swanson test: third moments over a long span of days.

    Let e be the demeaned returns of the first T days, e⁺ those of all T⁺ days, and I mark the small
    returns. Then

        z = (Σ e³ - (T/T⁺) Σ e⁺³ I) / √(Σ (g - (T/T⁺) g⁺)² I).

    The second sum removes the skewness that leverage causes. The denominator is mcsim's own
    construction: g = e³ - 3s²e in the first T days and 0 after them, s² is the mean small e², and
    g⁺ is the same for all days. So it holds when volatility is higher after the first T days.

    Without jumps z is standard normal, and the test is two-sided. It is free of the unit of the
    returns. It sees only jumps that are beyond the threshold and within the first T days.

    Parameters
    ----------
    returns
        Log returns, `(..., day, interval)`. There is one answer for all the days together, which
        is NaN if any return is missing.
    days
        T. By default a tenth of the days.
    threshold, exponent
        The daily bound on small returns, as in `mcsim.measures.truncated_variance`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 250, 78))
    >>> returns[1, ::10, 40] -= 0.01
    >>> css(returns).reject(0.01)
    array([0., 1.])
    """
    array = as_returns(returns, at_least=2, ndim=2)
    span, n = array.shape[-2:]
    if span < 2:
        raise TooFewReturnsError(f"css needs at least 2 days, as (..., day, interval); got {span}")
    first = max(span // 10, 1) if days is None else check_count("days", days, at_most=span - 1)
    bound = truncation_bound(array, threshold, exponent)
    paths, sums = array.reshape(-1, span, n), np.empty((2, *array.shape[:-2]))
    _fill_css(paths, np.array(bound).reshape(-1, span), first, sums.reshape(2, -1))
    with np.errstate(all="ignore"):
        statistic = finite_or_nan(sums[0] / np.sqrt(sums[1]))
    return TestResult(statistic, 2 * ndtr(-np.abs(statistic)), tail="both", law=("norm",))


@summing_kernel
def _fill_css(paths: Floats, bounds: Floats, first: int, out: Floats) -> None:
    """The numerator of each path's statistic, and the square of its denominator."""
    share = first / paths.shape[1]
    for path in range(len(paths)):
        days, bound, third, variance = paths[path], bounds[path], 0.0, 0.0
        mean, s2 = _mean_and_small_square(days[:first], bound)
        all_mean, all_s2 = _mean_and_small_square(days, bound)
        for day in range(len(days)):
            early = 1.0 if day < first else 0.0
            for j in range(days.shape[1]):
                e, all_e = early * (days[day, j] - mean), days[day, j] - all_mean
                small = 1.0 if abs(days[day, j]) <= bound[day] else 0.0
                third += e**3 - share * small * all_e**3
                g, all_g = e * (e**2 - 3 * s2), all_e * (all_e**2 - 3 * all_s2)
                variance += small * (g - share * all_g) ** 2
        out[0, path], out[1, path] = third, variance


@summing_kernel
def _mean_and_small_square(days: Floats, bound: Floats) -> tuple[float, float]:
    total = squares = count = 0.0
    for day in range(len(days)):
        for j in range(days.shape[1]):
            total += days[day, j]
    mean = total / days.size
    for day in range(len(days)):
        for j in range(days.shape[1]):
            small = 1.0 if abs(days[day, j]) <= bound[day] else 0.0
            squares, count = squares + small * (days[day, j] - mean) ** 2, count + small
    return mean, squares / count
