"""A test for a jump in the volatility, not in the price."""

from math import pi, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from mcsim._core.checks import as_returns, check_count
from mcsim._core.result import TestResult
from mcsim._core.traits import declare
from mcsim.measures.building_blocks import finite_or_nan, running_sums, truncation_bound

_OVERSHOOT = 0.583  # Siegmund's constant: a random walk passes a bound by this many deviations


@declare(
    title="Volatility jump",
    assets="one",
    event="variance_jump",
    source="After Bibinger, Jirak and Vetter (2017)",
)
def volatility_jump(
    returns: ArrayLike, *, window: int | None = None, threshold: float = 4.0
) -> TestResult:
    """Test for a jump in volatility: the largest change between two adjacent windows.

    L and R are the sums of the k truncated squared returns before and after a time of day, and

        z² = (k - ½) max log((L + R)² / 4LR)

    At a fixed time, z would be close to the size of a standard normal. The p-value allows for the
    search over the day: 1 - p = (1 - 2Φ(-z)) exp(-3 (n/k - 2) z φ(z) exp(-0.583 z √(3/k))). The
    test is free of the unit of the returns. A steep intraday pattern looks like a jump, so remove
    it first. A day with a whole window of zeros is NaN.

    Only the abstract of Bibinger, Jirak and Vetter could be opened. It confirms a test of this
    hypothesis with an extreme-value limit. The scale of z, the defaults and the p-value, which
    is Siegmund's approximation for a scan, are mcsim's own. It is accurate up to about 0.2.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    window
        k, by default 2√n. A longer one has more power, but mistakes faster drift in the volatility.
    threshold
        A return beyond threshold × √(BV/n) is a jump in the price, and counts as zero.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, (2, 390))
    >>> returns[1, 200:] *= 3
    >>> volatility_jump(returns).reject(0.01)
    array([0., 1.])
    """
    array = as_returns(returns, at_least=16)
    n = array.shape[-1]
    k = int(2 * sqrt(n)) if window is None else check_count("window", window, at_most=n // 2)
    is_small = np.abs(array) <= truncation_bound(array, threshold, 0.5)[..., None]
    with np.errstate(all="ignore"):
        totals = running_sums(array**2 * is_small)
        sums = totals[..., k:] - totals[..., :-k]
        left, right = sums[..., :-k], sums[..., k:]
        change = ((left - right) ** 2 / (4 * left * right)).max(axis=-1)
    z = finite_or_nan(np.sqrt((k - 0.5) * np.log1p(change)))
    high = np.maximum(z, 1)  # below 1 the approximation would rise with z
    density = np.exp(-(high**2) / 2 - _OVERSHOOT * high * sqrt(3 / k)) / sqrt(2 * pi)
    at_first, later = 2 * ndtr(-z), -np.expm1(-3 * (n / k - 2) * high * density)
    return TestResult(z, at_first + (1 - at_first) * later, tail="upper")
