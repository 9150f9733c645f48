"""Measures that set large returns aside, and the share of a day's variation that is jumps."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from mcsim._core.checks import Floats, as_returns, check_choice, check_flag, check_number
from mcsim._core.traits import declare
from mcsim.measures._declarations import declare_variance
from mcsim.measures._local import LargeReturns, local_filter, locally_large
from mcsim.measures._multipower import (
    bipower_variation,
    med_rv,
    min_rv,
    multipower_scale,
    realized_variance,
    tripower_variation,
)
from mcsim.measures._sums import absolute_moment, replaced_run_mean, split_sums


def truncation_bound(returns: Floats, threshold: float, exponent: float) -> Floats:
    """The largest |r| that counts as continuous on each day: threshold × √BV × n^(-exponent)."""
    threshold = check_number("threshold", threshold, above=0)
    exponent = check_number("exponent", exponent, above=0, at_most=0.5)
    return threshold * returns.shape[-1] ** -exponent * bipower_variation(returns) ** 0.5


def threshold_multipower(
    returns: Floats,
    large: LargeReturns,
    *,
    power: float,
    terms: int,
    threshold: float,
    corrected: bool = True,
    finite_sample: bool = True,
    first: int = 0,
) -> Floats:
    """Multipower variation with the `large` returns, beyond `threshold` local deviations, replaced.

    |r|^power becomes its Gaussian expectation given that it is beyond, or 0 if not `corrected`.
    The mean is over the returns from number `first` on.
    """
    threshold = check_number("threshold", threshold, above=0, at_most=30)
    expected = 0.0
    if corrected:
        tail = threshold**2 / 2
        beyond = absolute_moment(power) * gammaincc((power + 1) / 2, tail)
        expected = beyond / math.erfc(math.sqrt(tail))
    scale = multipower_scale(returns.shape[-1], power, terms, finite_sample)
    stand_ins = expected ** (1 / power) * np.sqrt(large.variance)
    means = replaced_run_mean(returns, power, terms, large.places, stand_ins, 1, first)
    return scale * np.where(large.undefined.reshape(means.shape), np.nan, means)[()]


@declare_variance(title="TRV", source="Mancini (2009)")
def truncated_variance(
    returns: ArrayLike, *, threshold: float = 5.0, exponent: float = 0.47
) -> Floats:
    """Truncated realized variance: the sum of the squared returns that are small.

    TRV = Σ r² 1{|r| ≤ c √BV n^(-ϖ)}, in the squared unit of the returns. Scaling the bound by the
    day's bipower variation keeps it free of that unit.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    threshold, exponent
        c and ϖ.

    Examples
    --------
    >>> truncated_variance([1.0, -1.0] * 39 + [20.0])
    np.float64(78.0)
    """
    array = as_returns(returns, at_least=2)
    return split_sums(array, 2, truncation_bound(array, threshold, exponent)).small


@declare_variance(title="TBPV", source="Corsi, Pirino and Renò (2010)")
def threshold_bipower_variation(
    returns: ArrayLike,
    *,
    threshold: float = 3.0,
    window: int = 25,
    passes: int | None = None,
    corrected: bool = True,
) -> Floats:
    """Threshold bipower variation: bipower variation with locally large returns replaced.

    TBV = (π/2) n/(n - 1) Σ z_j z_(j-1), in the squared unit of the returns. z_j is |r_j| if
    r_j² ≤ c²V_j, with V from `local_variance`. Otherwise it is the mean size of a Gaussian return
    beyond that bound: 3.283 √V_j for c = 3.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    threshold, window, passes
        As in `local_variance`.
    corrected
        False sets a large return to zero instead, which biases the estimate down.

    Examples
    --------
    >>> threshold_bipower_variation([1.0, -1.0] * 39 + [20.0]).round(1)
    np.float64(127.7)
    """
    array = as_returns(returns, at_least=4)
    corrected = check_flag("corrected", corrected)
    large = locally_large(array, local_filter(array.shape[-1], threshold, window, passes))
    return threshold_multipower(
        array, large, power=1.0, terms=2, threshold=threshold, corrected=corrected
    )


# --- The part of a day's variation that is due to jumps.

_ROBUST: dict[str, Callable[[Floats], Floats]] = {
    "tripower": tripower_variation,
    "bipower": bipower_variation,
    "minrv": min_rv,
    "medrv": med_rv,
    "truncated": truncated_variance,
    "threshold": threshold_bipower_variation,
}


@declare(
    title="Jump share",
    kind="measure",
    assets="one",
    estimand="jump_share",
    source="Huang and Tauchen (2005)",
)
def jump_share(returns: ArrayLike, *, robust: str = "tripower", clip: bool = True) -> Floats:
    """The jump share of total variation: 1 - V/RV for a jump-robust variance V.

    It is free of the unit of the returns, and NaN on a day where V is 0. To count only significant
    jumps, as Andersen, Bollerslev and Diebold (2007) do, multiply it by a test's `reject(alpha)`.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    robust
        V is "tripower", "bipower", "minrv", "medrv", "truncated" or "threshold" (bipower).
    clip
        True sets a negative share to 0. Use False to average over days: clipping gives days
        without jumps a positive mean.

    Examples
    --------
    >>> jump_share([1.0, -1.0] * 50 + [10.0], robust="truncated")
    np.float64(0.5)
    """
    measure = _ROBUST[check_choice("robust", robust, _ROBUST)]
    floor = 0.0 if check_flag("clip", clip) else -np.inf
    array = as_returns(returns)
    continuous = measure(array)
    continuous = np.where(continuous > 0, continuous, np.nan)
    return np.maximum(1 - continuous / realized_variance(array), floor)
