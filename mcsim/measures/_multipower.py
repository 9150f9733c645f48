"""Variances from powers of neighbouring returns: their products, minima or medians."""

from math import pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats, as_returns, check_count, check_flag, check_number
from mcsim._core.estimate import Estimate
from mcsim._core.jit import summing_kernel
from mcsim._core.sharing import shared
from mcsim._core.traits import declare
from mcsim.measures._declarations import declare_quarticity, declare_variance
from mcsim.measures._sums import (
    absolute_moment,
    by_day,
    coarse_power_sum,
    finite_or_nan,
    run_mean,
    sum_of_squares,
)


def multipower_scale(
    n: int, power: float, terms: int, finite_sample: bool = True, lag: int = 1
) -> float:
    """What turns a mean product of `terms` values of |r|^power into an integrated power of σ."""
    runs = 1.0 if check_flag("finite_sample", finite_sample) else (n - (terms - 1) * lag) / n
    return runs * (n ** (power / 2) / absolute_moment(power)) ** terms


def multipower(
    returns: Floats, power: float, terms: int, finite_sample: bool = True, lag: int = 1
) -> Floats:
    """`multipower_variation` of checked returns, from runs whose terms lie `lag` apart."""
    scale = multipower_scale(returns.shape[-1], power, terms, finite_sample, lag)
    return scale * run_mean(returns, power, terms, lag)


@declare_variance(title="RV", source="Andersen, Bollerslev, Diebold and Labys (2001)")
def realized_variance(returns: ArrayLike) -> Floats:
    """Realized variance: the sum of squared returns, jumps included.

    RV = Σ r². It estimates the integrated variance plus the squared jumps, in the squared unit of
    the returns. Noise of variance ω² in the price adds 2nω² on a day of n returns.

    Examples
    --------
    >>> realized_variance([[1.0, -2.0, 2.0], [0.0, 1.0, 0.0]])
    array([9., 1.])
    """
    return sum_of_squares(as_returns(returns)).copy()


def _integrated_power(truth: Any, *, power: float, terms: int) -> Floats:
    """The integral of σ^(power × terms) over each day."""
    return np.mean(truth.spot_variance ** (power * terms / 2), axis=-1)


@declare_variance(
    title="MPV", source="Barndorff-Nielsen, Shephard and Winkel (2006)", estimand=_integrated_power
)
def multipower_variation(
    returns: ArrayLike, *, power: float = 0.5, terms: int = 4, finite_sample: bool = True
) -> Floats:
    """Multipower variation: products of powers of adjacent absolute returns.

    MP(p, q) = n^(pq/2) μ_p^(-q) × the mean product of q adjacent |r|^p, where μ_p = E|Z|^p. It
    estimates the integral of σ^(pq) over the day, and is robust to jumps if p < 2 and q > 1. The
    defaults give quadpower variation, which estimates the integrated variance.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    power, terms
        p and q. The result has the unit of the returns to the power pq.
    finite_sample
        False drops the factor n/(n - q + 1), which makes up for the runs that the day's ends cut.

    Examples
    --------
    >>> multipower_variation([1.0, -2.0, 2.0], power=2, terms=1).round(6)
    np.float64(9.0)
    """
    power = check_number("power", power, above=0, at_most=20)
    terms = check_count("terms", terms, at_most=50)
    return multipower(as_returns(returns, at_least=terms), power, terms, finite_sample)


@declare_variance(title="BPV", source="Barndorff-Nielsen and Shephard (2004)")
def bipower_variation(returns: ArrayLike, *, finite_sample: bool = True) -> Floats:
    """Bipower variation: a jump-robust variance from products of neighbouring returns.

    BV = (π/2) n/(n - 1) Σ |r_j r_(j-1)|, in the squared unit of the returns. Zero returns pull it
    down. `finite_sample=False` drops the factor n/(n - 1).

    Examples
    --------
    >>> bipower_variation([1.0, -1.0, 1.0, 9.0]).round(3)
    np.float64(23.038)
    """
    return multipower_variation(returns, power=1.0, terms=2, finite_sample=finite_sample)


@declare_variance(title="TPV", source="Barndorff-Nielsen and Shephard (2004)")
def tripower_variation(returns: ArrayLike, *, finite_sample: bool = True) -> Floats:
    """Tripower variation: less moved by a jump than bipower variation, and noisier.

    TV = μ_(2/3)^(-3) n/(n - 2) Σ |r_j r_(j-1) r_(j-2)|^(2/3), in the squared unit of the returns.
    `finite_sample=False` drops the factor n/(n - 2).

    Examples
    --------
    >>> tripower_variation([1.0, -1.0, 1.0, 8.0]).round(3)
    np.float64(19.358)
    """
    return multipower_variation(returns, power=2 / 3, terms=3, finite_sample=finite_sample)


@declare_quarticity(title="TQ", source="Andersen, Bollerslev and Diebold (2007)")
def tripower_quarticity(returns: ArrayLike, *, finite_sample: bool = True) -> Floats:
    """Tripower quarticity: a jump-robust estimate of the integral of σ⁴.

    TQ = μ_(4/3)^(-3) n²/(n - 2) Σ |r_j r_(j-1) r_(j-2)|^(4/3), in the unit of the returns to the
    fourth power. `finite_sample=False` drops the factor n/(n - 2).

    Examples
    --------
    >>> tripower_quarticity([1.0, -1.0, 1.0, 1.0]).round(3)
    np.float64(27.896)
    """
    return multipower_variation(returns, power=4 / 3, terms=3, finite_sample=finite_sample)


@declare_quarticity(title="QQ", source="Barndorff-Nielsen and Shephard (2006)")
def quadpower_quarticity(returns: ArrayLike, *, finite_sample: bool = True) -> Floats:
    """Quadpower quarticity: the integral of σ⁴ from products of four returns.

    QQ = (π²/4) n²/(n - 3) Σ |r_j r_(j-1) r_(j-2) r_(j-3)|, in the unit of the returns to the
    fourth power. `finite_sample=False` drops the factor n/(n - 3).

    Examples
    --------
    >>> quadpower_quarticity([1.0, -1.0, 1.0, 1.0]).round(3)
    np.float64(39.478)
    """
    return multipower_variation(returns, power=1.0, terms=4, finite_sample=finite_sample)


# --- The integrated variance with a feasible confidence interval.


@declare_variance(
    title="Variance with interval",
    source="Barndorff-Nielsen and Shephard (2002, 2006)",
    exempt={"options": "log changes only the interval"},
)
def variance_with_interval(
    returns: ArrayLike, *, jump_robust: bool = False, log: bool = True
) -> Estimate:
    """Realized variance or bipower variation, with an interval for the integrated variance.

    On n returns the error has variance c IQ/n. For realized variance c = 2, and the quarticity IQ
    is estimated by (n/3) Σ r⁴. With `jump_robust` the value is the bipower variation,
    c = π²/4 + π - 3, and IQ is the tripower quarticity. `log` forms the interval for the
    logarithm, which covers better on short days.

    Examples
    --------
    >>> estimate = variance_with_interval([1.0, -1.0] * 12)
    >>> estimate.value.round(1), estimate.standard_error.round(1)
    (np.float64(24.0), np.float64(4.0))
    """
    array = as_returns(returns)
    if check_flag("jump_robust", jump_robust):
        value = bipower_variation(array)
        spread = (np.pi**2 / 4 + np.pi - 3) * tripower_quarticity(array)
    else:
        value = realized_variance(array)
        spread = 2 * multipower_variation(array, power=4, terms=1)
    return Estimate(value, np.sqrt(spread / array.shape[-1]), log=check_flag("log", log))


# --- Nearest-neighbour truncation: the minimum or the median of adjacent absolute returns.

_SOURCE = "Andersen, Dobrev and Schaumburg (2012)"


@declare_variance(title="MinRV", source=_SOURCE)
def min_rv(returns: ArrayLike) -> Floats:
    """MinRV: a jump-robust variance from the smaller of each two neighbouring returns.

    MinRV = π/(π - 2) n/(n - 1) Σ min(|r_j|, |r_(j+1)|)², in the squared unit of the returns.

    Examples
    --------
    >>> min_rv([1.0, -1.0, 9.0, 1.0]).round(3)
    np.float64(11.008)
    """
    return pi / (pi - 2) * _moments(as_returns(returns, at_least=2))[0]


@declare_variance(title="MedRV", source=_SOURCE)
def med_rv(returns: ArrayLike) -> Floats:
    """MedRV: a jump-robust variance from the median of each three neighbouring returns.

    MedRV = π/(6 - 4√3 + π) n/(n - 2) Σ med(|r_(j-1)|, |r_j|, |r_(j+1)|)², in the squared unit of
    the returns. An isolated zero moves it less than it moves MinRV or bipower variation.

    Examples
    --------
    >>> med_rv([1.0, -1.0, 9.0, 1.0]).round(3)
    np.float64(5.677)
    """
    return pi / (6 - 4 * sqrt(3) + pi) * _moments(as_returns(returns, at_least=3))[2]


@declare_quarticity(title="MinRQ", source=_SOURCE)
def min_rq(returns: ArrayLike) -> Floats:
    """MinRQ: the integral of σ⁴ from the smaller of each two neighbouring returns.

    MinRQ = π/(3π - 8) n²/(n - 1) Σ min(|r_j|, |r_(j+1)|)⁴, in the unit of the returns to the
    fourth power.

    Examples
    --------
    >>> min_rq([1.0, -1.0, 9.0, 1.0]).round(3)
    np.float64(35.28)
    """
    return pi / (3 * pi - 8) * _moments(as_returns(returns, at_least=2))[1]


@declare_quarticity(title="MedRQ", source=_SOURCE)
def med_rq(returns: ArrayLike) -> Floats:
    """MedRQ: the integral of σ⁴ from the median of each three neighbouring returns.

    MedRQ = 3π/(9π + 72 - 52√3) n²/(n - 2) Σ med(|r_(j-1)|, |r_j|, |r_(j+1)|)⁴, in the unit of the
    returns to the fourth power.

    Examples
    --------
    >>> med_rq([1.0, -1.0, 9.0, 1.0]).round(3)
    np.float64(14.773)
    """
    return 3 * pi / (9 * pi + 72 - 52 * sqrt(3)) * _moments(as_returns(returns, at_least=3))[3]


@shared
def _moments(returns: Floats) -> Floats:
    """n × the mean square and n² × the mean fourth power: of the minima, then of the medians."""
    out = np.empty((4, *returns.shape[:-1]))
    _fill_moments(by_day(returns), out.reshape(4, -1))
    return out + 0.0 * sum_of_squares(returns)  # a minimum can drop a NaN or an infinity


@summing_kernel
def _fill_moments(returns: Floats, out: Floats) -> None:
    n = returns.shape[1]
    for day in range(returns.shape[0]):
        minima = min(returns[day, n - 2] ** 2, returns[day, n - 1] ** 2)
        squared_minima, medians, squared_medians = minima**2, 0.0, 0.0
        for j in range(n - 2):
            a, b, c = returns[day, j] ** 2, returns[day, j + 1] ** 2, returns[day, j + 2] ** 2
            low, high = (a if a < b else b), (a if a > b else b)
            high = high if high < c else c
            median = low if low > high else high
            minima, squared_minima = minima + low, squared_minima + low**2
            medians, squared_medians = medians + median, squared_medians + median**2
        out[0, day], out[1, day] = n / (n - 1) * minima, n * n / (n - 1) * squared_minima
        out[2, day], out[3, day] = n / (n - 2) * medians, n * n / (n - 2) * squared_medians


# --- How finely the price moves: its activity index.


@declare(title="Activity index", kind="measure", assets="one", source="Todorov and Tauchen (2011)")
def jump_activity(returns: ArrayLike, *, power: float = 0.4) -> Floats:
    """Activity index of the price, from its power variation at two frequencies.

    β = p log 2 / log(2 V₂/V₁), where V₁ = Σ |r|^p and V₂ is the same sum for returns over two
    intervals. An odd day's last return is left out. For a price that moves only by jumps, β
    estimates their Blumenthal–Getoor index. With a Brownian part it tends to 2, whatever the jumps.
    It is free of the unit of the returns. It needs hundreds of them, and zeros pull it down.

    Only the paper's abstract could be opened, so the formula was checked on stable processes and
    not against the text. The paper goes on to choose p from the data; here p is fixed.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    power
        p. It must be below the index, and below half of it for the error to be normal.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> jump_activity([rng.standard_normal(23_400), rng.standard_cauchy(23_400)]).round(1)
    array([2., 1.])
    """
    array = as_returns(returns, at_least=4)
    power = check_number("power", power, above=0, below=2)
    paired = array[..., : array.shape[-1] // 2 * 2]
    fine, coarse = (coarse_power_sum(np.ascontiguousarray(paired), power, step) for step in (1, 2))
    with np.errstate(all="ignore"):
        index = finite_or_nan(power / np.log2(2 * coarse / fine))
    return np.where(np.isfinite(array[..., -1]) & (index > 0), index, np.nan)[()]
