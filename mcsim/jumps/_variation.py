"""Tests that compare realized variance with a jump-robust variance."""

from functools import partial
from math import pi, sqrt

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats, Seed, as_returns, check_choice, check_count, check_flag
from mcsim._core.result import Bootstrap
from mcsim._core.traits import declare
from mcsim.jumps._results import VariationResult, variation_result
from mcsim.measures import med_rq, med_rv, min_rq, min_rv
from mcsim.measures.building_blocks import (
    LargeReturns,
    finite_or_nan,
    local_filter,
    locally_large,
    multipower,
    nonzero_moves,
    sum_of_squares,
    threshold_multipower,
    truncation_bound,
)

# The asymptotic variance of RV less the robust measure, in units of quarticity / n.
_BIPOWER, _MINIMUM, _MEDIAN = pi**2 / 4 + pi - 5, 1.81, 0.96

_QUARTICITY_TERMS = {"tripower": 3, "quadpower": 4}
_GAPS = {
    "ratio": lambda total, robust: 1 - robust / total,
    "linear": lambda total, robust: total / robust - 1,
    "log": lambda total, robust: np.log(total / robust),
}


@declare(
    title="BNS",
    assets="one",
    source="Barndorff-Nielsen and Shephard (2006); Huang and Tauchen (2005)",
    advisable=True,
)
def bns(
    returns: ArrayLike,
    *,
    form: str = "ratio",
    max_adjust: bool = True,
    quarticity: str = "tripower",
    finite_sample: bool = True,
    lag: int = 1,
) -> VariationResult:
    """Barndorff-Nielsen–Shephard test: realized variance against bipower variation.

    z = (1 - BV/RV) / √(θ max(1, Q/BV²) / n), with θ = π²/4 + π - 5. Without jumps z is standard
    normal, and the test rejects in the upper tail. It is free of the unit of the returns. This is
    equation (3) of Maneesoonthorn, Martin and Forbes.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    form
        The numerator: "ratio" as above, "linear" for RV/BV - 1, or "log" for log(RV/BV). The last
        two reject too often on short days.
    max_adjust
        False drops the floor of 1 under Q/BV².
    quarticity
        Q is "tripower" or "quadpower" quarticity.
    finite_sample
        False drops the factors n/(n - 1) of BV and n/(n - 2) or n/(n - 3) of Q.
    lag
        How far apart the returns in each product lie. 2 gives the staggered test of Huang and
        Tauchen, which independent Gaussian noise in the price does not bias. Zero returns and
        fat-tailed noise still make it reject far too often.

    Returns
    -------
    A `TestResult`. Its `jump_size` is √max(RV - BV, 0) with the sign of the day's return, whether
    or not the day is rejected.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 78))
    >>> returns[1, 40] += 0.012
    >>> bns(returns).reject(0.01)
    array([0., 1.])
    """
    terms = _QUARTICITY_TERMS[check_choice("quarticity", quarticity, _QUARTICITY_TERMS)]
    lag = check_count("lag", lag)
    array = as_returns(returns, at_least=terms * lag)
    robust = multipower(array, 1.0, 2, finite_sample, lag)
    fourth = multipower(array, 4 / terms, terms, finite_sample, lag)
    return _compare(array, robust, fourth, _BIPOWER, form, max_adjust)


@declare(title="CPR", assets="one", source="Corsi, Pirino and Renò (2010)", advisable=True)
def cpr(
    returns: ArrayLike,
    *,
    threshold: float = 3.0,
    window: int | None = None,
    passes: int | None = None,
    form: str = "ratio",
    max_adjust: bool = True,
    finite_sample: bool = True,
) -> VariationResult:
    """Corsi–Pirino–Renò test: BNS with locally large returns cut down to size.

    The statistic and its standard normal null law are those of `bns`, with corrected threshold
    bipower variation and tripower quarticity: where r² > c²V, with V the local variance, |r|^p is
    replaced by its Gaussian expectation beyond that bound. Jumps in neighbouring intervals, which
    hide each other from BNS, are found. It is free of the unit of the returns.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    threshold, window, passes
        As in `mcsim.measures.local_variance`. A threshold below 3 makes the test oversized, and
        so does a fixed window on long days: it is by default 25, and 25 √(n/390) beyond n = 390.
    form, max_adjust, finite_sample
        As in `bns`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, 78)
    >>> returns[40:42] += 0.012
    >>> int(cpr(returns).reject(0.001)), int(bns(returns).reject(0.001))
    (1, 0)
    """
    array = as_returns(returns, at_least=4)
    n = array.shape[-1]
    if window is None:  # noise in V biases BV by about 1/window, against an error of 1/√n
        window = round(25 * sqrt(max(n / 390, 1)))
    large = locally_large(array, local_filter(n, threshold, window, passes))
    return cpr_given_large(array, large, threshold, form, max_adjust, finite_sample)


def cpr_given_large(
    returns: Floats,
    large: LargeReturns,
    threshold: float,
    form: str = "ratio",
    max_adjust: bool = True,
    finite_sample: bool = True,
    first: int = 0,
) -> VariationResult:
    """The test of `cpr`, once the `large` returns are known.

    The threshold measures leave out each day's returns before number `first`.
    """
    measure = partial(
        threshold_multipower, threshold=threshold, finite_sample=finite_sample, first=first
    )
    robust = measure(returns, large, power=1.0, terms=2)
    fourth = measure(returns, large, power=4 / 3, terms=3)
    return _compare(returns, robust, fourth, _BIPOWER, form, max_adjust)


@declare(
    title="MinRV", assets="one", source="Andersen, Dobrev and Schaumburg (2012)", advisable=True
)
def minrv(returns: ArrayLike, *, form: str = "ratio", max_adjust: bool = True) -> VariationResult:
    """MinRV test: realized variance against the minimum of neighbouring returns.

    z = (1 - MinRV/RV) / √(1.81 max(1, MinRQ/MinRV²) / n): equation (4) of Maneesoonthorn, Martin
    and Forbes. Without jumps z is standard normal, and the test rejects in the upper tail. It is
    free of the unit of the returns. The options and the jump's size are as in `bns`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 78))
    >>> returns[1, 40] += 0.012
    >>> minrv(returns).reject(0.01)
    array([0., 1.])
    """
    array = as_returns(returns, at_least=2)
    return _compare(array, min_rv(array), min_rq(array), _MINIMUM, form, max_adjust)


@declare(
    title="MedRV", assets="one", source="Andersen, Dobrev and Schaumburg (2012)", advisable=True
)
def medrv(returns: ArrayLike, *, form: str = "ratio", max_adjust: bool = True) -> VariationResult:
    """MedRV test: realized variance against the median of neighbouring returns.

    z = (1 - MedRV/RV) / √(0.96 max(1, MedRQ/MedRV²) / n): equation (5) of Maneesoonthorn, Martin
    and Forbes. Without jumps z is standard normal, and the test rejects in the upper tail. It is
    free of the unit of the returns. The options and the jump's size are as in `bns`.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 78))
    >>> returns[1, 40] += 0.012
    >>> medrv(returns).reject(0.01)
    array([0., 1.])
    """
    array = as_returns(returns, at_least=3)
    return _compare(array, med_rv(array), med_rq(array), _MEDIAN, form, max_adjust)


def _compare(
    returns: Floats, robust: Floats, quarticity: Floats, theta: float, form: str, max_adjust: bool
) -> VariationResult:
    """Test realized variance against a `robust` variance, by the statistic of `bns`."""
    gap = _GAPS[check_choice("form", form, _GAPS)]
    floor = 1.0 if check_flag("max_adjust", max_adjust) else 0.0
    total = sum_of_squares(returns)
    with np.errstate(all="ignore"):
        variance = theta / returns.shape[-1] * np.maximum(floor, quarticity / robust**2)
        statistic = gap(total, robust) / np.sqrt(variance)
    return variation_result(returns, statistic, total - robust)


# --- The bipower test for prices that are sometimes stale.


@declare(title="KR", assets="one", source="Kolokolov and Renò (2024)", advisable=True)
def kr(returns: ArrayLike) -> VariationResult:
    """Kolokolov–Renò test: BNS on the non-zero returns, each scaled by the time that it took.

    A non-zero return r that follows D - 1 zeros becomes u = r/√D. On the day's m such values,

        z = (1 - B/A) / √(θ max(1, T/B²) / m)

    where A, B and T are the means behind realized variance, bipower variation and tripower
    quarticity. Without jumps z is standard normal, and the test rejects in the upper tail. Without
    zeros it is `bns`. It is free of the unit of the returns. The formula is second-hand, and the
    scaling by m in place of n is ours.

    It is for days of about 78 to 390 returns. Noise takes its power away. So do zeros that come
    from rounding, and it warns where the tick is coarse.

    Returns
    -------
    A `TestResult`. Its `jump_size` is that of `bns`, from `mcsim.measures.kr_variance` and
    `kr_bipower_variation`. A day with fewer than three non-zero returns is NaN.

    Examples
    --------
    >>> from mcsim.jumps import bns
    >>> prices = np.random.default_rng(1).normal(0, 0.001, 391).cumsum()
    >>> prices[1::3] = prices[:-1:3]  # every third price is stale
    >>> int(kr(np.diff(prices)).reject(0.01)), int(bns(np.diff(prices)).reject(0.01))
    (0, 1)
    """
    array = as_returns(returns, at_least=3)
    found = nonzero_moves(array)
    with np.errstate(all="ignore"):
        variance = _BIPOWER / found.number * np.maximum(1.0, found.tripower / found.bipower**2)
        statistic = (1 - found.bipower / found.square) / np.sqrt(variance)
    return variation_result(array, statistic, (found.square - found.bipower) * found.span)


# --- The bipower test, with critical values from each day's own volatility.


@declare(
    title="BNS bootstrap", assets="one", source="Dovonon, Gonçalves, Hounyo and Meddahi (2019)"
)
def bns_bootstrap(
    returns: ArrayLike,
    *,
    draws: int = 999,
    window: int | None = None,
    threshold: float = 2.3,
    rng: Seed = None,
) -> Bootstrap:
    """Local Gaussian bootstrap of the Barndorff-Nielsen–Shephard test.

    T = (RV - BV) / √(θ TQ/n), with no finite-sample factors. A bootstrap day has independent
    normal returns, whose variances v_j are the day's mean truncated squares, block by block. Its
    statistic has RV* - BV* - Σ (√v_j - √v_(j-1))²/2 for a numerator. That takes out the bias which
    the steps between blocks give BV*, and keeps the bias from the day's two ends, which T has too.
    The test rejects in the upper tail, and is free of the unit of the returns.

    Only the paper's abstract could be opened. It confirms the normal draws, the truncated local
    variance and a correction for the bias of BV. The formulas and defaults were not compared.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    draws
        Bootstrap days for each day. With 1, a run pools them: the warp-speed method.
    window
        Returns in a block, by default √n. Blocks are lengthened to fill the day.
    threshold
        A return beyond threshold × √BV × n^(-0.4) counts as zero in v.
    rng
        A seed or generator for the draws.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 78))
    >>> returns[1, 40] += 0.012
    >>> bns_bootstrap(returns, rng=0).reject(0.01)
    array([0., 1.])
    """
    array = as_returns(returns, at_least=4)
    n, generator = array.shape[-1], np.random.default_rng(rng)
    window = int(sqrt(n)) if window is None else check_count("window", window, at_most=n)
    edges = np.linspace(0, n, n // window + 1).astype(int)
    lengths = np.diff(edges)
    is_small = np.abs(array) <= truncation_bound(array, threshold, 0.4)[..., None]
    by_block = np.sqrt(np.add.reduceat(np.where(is_small, array**2, 0), edges[:-1], -1) / lengths)
    bias = (np.diff(by_block) ** 2).sum(axis=-1) / 2
    sd = np.repeat(by_block, lengths, axis=-1)
    drawn = [
        _linear_statistic(sd * generator.standard_normal(array.shape), bias)
        for _ in range(check_count("draws", draws))
    ]
    return Bootstrap(_linear_statistic(array, 0.0), np.stack(drawn, axis=-1))


@np.errstate(all="ignore")
def _linear_statistic(returns: Floats, bias: Floats | float) -> Floats:
    gap = sum_of_squares(returns) - multipower(returns, 1.0, 2, finite_sample=False)
    quarticity = multipower(returns, 4 / 3, 3, finite_sample=False)
    variance = _BIPOWER * quarticity / returns.shape[-1]
    return finite_or_nan((gap - bias) / np.sqrt(variance))
