"""Variances under independent noise in the price: by several scales, kernels or pre-averaging.

Each has a tuning parameter. But for pre-averaging, its default follows the noise on the day itself.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats, Ints, as_returns, check_choice, check_count, check_flag
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.sharing import shared
from mcsim._core.traits import declare
from mcsim._core.vector_math import accumulate
from mcsim.measures._declarations import declare_variance
from mcsim.measures._sums import (
    by_day,
    for_each_window,
    run_mean,
    running_sums,
    sum_of_squares,
    warn_if_negative,
)

# --- The size of the noise in prices, and the tuning that noise-robust measures derive from it.

# The pilot variance uses this many returns a day: about 20 minutes each, where noise is slight.
_PILOT_RETURNS = 20


@declare(
    title="Noise variance",
    kind="measure",
    assets="one",
    unit_power=2,
    source="Oomen (2006); Bandi and Russell (2006)",
)
def noise_variance(returns: ArrayLike, *, method: str = "autocovariance") -> Floats:
    """The variance ω² of independent noise in the log price.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`. The result is in their squared unit.
    method
        "autocovariance" is minus the mean product of neighbouring returns, or 0 if that is
        negative. "realized" is RV/(2n), which is steadier but too large by IV/(2n).

    Examples
    --------
    >>> prices = np.random.default_rng(1).normal(0, 0.5, 100_001)
    >>> noise_variance(np.diff(prices)).round(2)
    np.float64(0.25)
    """
    check_choice("method", method, ("autocovariance", "realized"))
    array = as_returns(returns, at_least=2)
    n, total = array.shape[-1], sum_of_squares(array)
    if method == "realized":
        return total / (2 * n)
    with np.errstate(invalid="ignore"):
        return np.maximum(-autocovariance(array, 1) / (n - 1), 0.0) + 0.0 * total


def autocovariance(returns: Floats, lag: int) -> Floats:
    """Σ r_j r_(j-lag) within the day."""
    return np.vecdot(returns[..., lag:], returns[..., : returns.shape[-1] - lag])


def sparse_variance(prices: Floats, step: int, end_correction: bool = True) -> Floats:
    """RV from all overlapping returns of `step` intervals, scaled up for those the ends cut."""
    n, squares = prices.shape[-1] - 1, np.empty(prices.shape[:-1])
    _fill_squared_moves(by_day(prices), step, squares.reshape(-1))
    return squares / (step * ((n + 1 - step) / n if end_correction else 1.0))


@summing_kernel
def _fill_squared_moves(prices: Floats, step: int, out: Floats) -> None:
    for day in range(len(prices)):
        later, total = prices[day, step:], 0.0
        for j in range(later.size):
            total += (later[j] - prices[day, j]) ** 2
        out[day] = total


def noise_ratio(returns: Floats, prices: Floats, trades: Ints | int) -> Floats:
    """Each day's ξ² = ω²/IV, from RV/(2 × trades) and a sparse pilot. It errs towards more noise.

    The autocovariance would be a sharper ω², but tuning on it biases the measures that use it.
    """
    pilot = sparse_variance(prices, max(round(returns.shape[-1] / _PILOT_RETURNS), 1))
    with np.errstate(all="ignore"):
        return np.nan_to_num(sum_of_squares(returns) / (2 * pilot * trades), nan=0.0, posinf=1.0)


@shared
def _noise_ratio(returns: Floats) -> Floats:
    return noise_ratio(returns, running_sums(returns), returns.shape[-1])


def _tuning(
    name: str, given: int | None, rule: Callable[[], Floats], at_least: int, at_most: int
) -> Floats | int:
    """The tuning parameter: the `given` one, or else each day's own by `rule`.

    A given value outside the range is refused. The rule's values are rounded up, and clipped to it.
    """
    if given is not None:
        return check_count(name, given, at_least=at_least, at_most=at_most)
    return np.clip(np.ceil(rule()), at_least, at_most)


def _for_each_tuning(
    name: str, returns: Floats, tunings: Floats | int, measure: Callable[[Floats, int], Floats]
) -> Floats:
    """`measure(days, tuning)` for each day at its own tuning, with a warning if it is negative."""
    (variances,) = for_each_window(measure, returns, tunings, 1)
    remedy = 'realized_kernel(kernel="parzen", flat_top=False) is never negative'
    return warn_if_negative(name, variances, remedy)


# --- Noise-robust variances that combine or average returns over several intervals.

_BLOCK_RATIO = 2.3  # a block of modulated bipower variation, in windows


@declare_variance(title="TSRV", source="Zhang, Mykland and Aït-Sahalia (2005)")
def two_scale_variance(returns: ArrayLike, *, scale: int | None = None) -> Floats:
    """Two-scale realized variance: a slow scale, less the noise that the fast scale reveals.

    TSRV = (K R_K - RV)/(K - 1), where R_k = n/(k(n - k + 1)) Σ (X_(j+k) - X_j)² over all
    overlapping returns of k intervals. It is in the squared unit of the returns, is unbiased under
    independent noise, and includes jumps. A negative value comes with a warning.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    scale
        K. By default each day has its own, (12 ξ⁴ n²)^(1/3), with ξ² an estimate of ω²/IV.

    Examples
    --------
    >>> two_scale_variance([1.0, 2.0, 1.0, -2.0], scale=2).round(3)
    np.float64(15.333)
    """
    array = as_returns(returns, at_least=4)
    n = array.shape[-1]
    scales = _tuning(
        "scale", scale, lambda: np.cbrt(12 * (n * _noise_ratio(array)) ** 2), 2, n // 2
    )

    def measure(days: Floats, k: int) -> Floats:
        return (k * sparse_variance(running_sums(days), k) - autocovariance(days, 0)) / (k - 1)

    return _for_each_tuning("two_scale_variance", array, scales, measure)


@declare_variance(title="MSRV", source="Zhang (2006)")
def multi_scale_variance(
    returns: ArrayLike, *, scales: int | None = None, end_correction: bool = True
) -> Floats:
    """Multi-scale realized variance: many scales, weighted so that the noise cancels.

    MSRV = Σ a_k R_k over k = 1…N, with a_k = 12k(k - (N + 1)/2)/(N³ - N) and R_k as in
    `two_scale_variance`. It is in the squared unit of the returns and includes jumps. A negative
    value comes with a warning.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    scales
        N. By default each day has its own, 3.68 ξ √n, with ξ² an estimate of ω²/IV.
    end_correction
        The factor n/(n - k + 1) in R_k, which is mcsim's own construction. Without it the bias is
        about -2ω² - IV N/n.

    Examples
    --------
    >>> multi_scale_variance([1.0, 2.0, 1.0, -2.0], scales=2).round(3)
    np.float64(15.333)
    """
    end_correction = check_flag("end_correction", end_correction)
    array = as_returns(returns, at_least=4)
    n = array.shape[-1]
    counts = _tuning("scales", scales, lambda: 3.68 * np.sqrt(n * _noise_ratio(array)), 2, n // 2)

    def measure(days: Floats, count: int) -> Floats:
        prices, total = running_sums(days), np.zeros(len(days))
        for k in range(1, count + 1):
            weight = 12 * k * (k - (count + 1) / 2) / (count**3 - count)
            total += weight * sparse_variance(prices, k, end_correction)
        return total

    return _for_each_tuning("multi_scale_variance", array, counts, measure)


@declare_variance(title="MBV", source="Podolskij and Vetter (2009)")
def modulated_bipower_variation(returns: ArrayLike, *, window: int | None = None) -> Floats:
    """Modulated bipower variation: bipower of block averages, robust to noise and to jumps.

    The day has B = ⌊n/(2.3K)⌋ evenly spread blocks of ⌊n/B⌋ returns. Y_b is the mean of the
    returns of K intervals in block b, and has variance a IV + b ω². Then

        MBV = ((π/2) mean |Y_b Y_(b+1)| - b RV/(2n)) / (a - b/(2n)),

    in the squared unit of the returns. The exact a and b, in place of their limits, are mcsim's own
    construction. Averaging spreads a jump over few blocks, so robustness to jumps needs many
    returns. A negative value comes with a warning.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    window
        K. By default each day has its own, 2.49 ξ √n, with ξ² an estimate of ω²/IV. That
        minimises the asymptotic variance under constant volatility.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> noise = np.diff(rng.normal(0, 0.02, 23_401))
    >>> returns = rng.normal(0, 23_400**-0.5, 23_400) + noise
    >>> modulated_bipower_variation(returns).round()
    np.float64(1.0)
    """
    array = as_returns(returns, at_least=10)
    n = array.shape[-1]
    best = math.sqrt(18 / (3 * _BLOCK_RATIO - 4))
    longest = int(n / (2 * _BLOCK_RATIO))
    windows = _tuning("window", window, lambda: best * np.sqrt(n * _noise_ratio(array)), 2, longest)
    return _for_each_tuning("modulated_bipower_variation", array, windows, _modulated)


def _modulated(days: Floats, window: int) -> Floats:
    n = days.shape[-1]
    blocks = max(int(n / (_BLOCK_RATIO * window)), 2)
    length = n // blocks
    count = length - window + 1
    weights = np.convolve(np.ones(window), np.ones(count)) / count
    a = np.sum(weights**2) / n
    b = np.sum(np.diff(weights, prepend=0, append=0) ** 2)
    starts = np.arange(blocks) * (n - length) // (blocks - 1)
    inside = np.take(days, starts[:, np.newaxis] + np.arange(length), axis=-1)
    averages = np.abs(np.einsum("dbj,j->db", inside, weights))
    bipower = math.pi / 2 * autocovariance(averages, 1) / (blocks - 1)
    return (bipower - b * autocovariance(days, 0) / (2 * n)) / (a - b / (2 * n))


# --- Realized kernels: noise-robust variances from weighted autocovariances.


def parzen(x: Floats) -> Floats:
    """Parzen's weight, for x from 0 to 1."""
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)


class _Rule(NamedTuple):
    """The bandwidth of least asymptotic error: constant × (ξ²)^noise_power × n^n_power."""

    constant: float
    noise_power: float
    n_power: float

    def bandwidth(self, returns: Floats) -> Floats:
        n = returns.shape[-1]
        return self.constant * _noise_ratio(returns) ** self.noise_power * n**self.n_power


class _Kernel(NamedTuple):
    weight: Callable[[Floats], Floats]
    flat_top: _Rule
    sloping: _Rule


_KERNELS = {
    "tukey_hanning": _Kernel(
        lambda x: np.sin(np.pi / 2 * (1 - x) ** 2) ** 2,
        _Rule(5.74, 1 / 2, 1 / 2),
        _Rule(4.47, 2 / 5, 3 / 5),
    ),
    "parzen": _Kernel(parzen, _Rule(4.77, 1 / 2, 1 / 2), _Rule(3.51, 2 / 5, 3 / 5)),
    "bartlett": _Kernel(lambda x: 1 - x, _Rule(2.29, 2 / 3, 2 / 3), _Rule(1.82, 2 / 3, 1)),
}


@declare_variance(title="RK", source="Barndorff-Nielsen, Hansen, Lunde and Shephard (2008, 2009)")
def realized_kernel(
    returns: ArrayLike,
    *,
    kernel: str = "tukey_hanning",
    bandwidth: int | None = None,
    flat_top: bool = True,
    end_correction: bool | None = None,
) -> Floats:
    """Realized kernel: realized variance plus weighted autocovariances, which cancel the noise.

    RK = γ_0 + 2 Σ k(x_h) γ_h over h = 1…H, with γ_h = Σ r_j r_(j-h) within the day. It is in the
    squared unit of the returns and includes jumps. A negative value comes with a warning.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    kernel
        k is "tukey_hanning", the modified form sin²(π(1 - x)²/2); "parzen"; or "bartlett", 1 - x.
    bandwidth
        H. By default each day has its own, of least asymptotic error for the kernel: 5.74 ξ √n
        for the default one, with ξ² an estimate of ω²/IV.
    flat_top
        True has x_h = (h - 1)/H: unbiased under independent noise, but at times negative. False
        has x_h = h/(H + 1): biased up, and never negative with the Parzen or Bartlett kernel.
    end_correction
        Gives (n RK - RV)/(n - 1), which removes the bias 2ω² from the first and last price. It is
        mcsim's own construction. By default only flat-top kernels have it, as it can turn a value
        negative.

    Examples
    --------
    >>> realized_kernel([1.0, 2.0, -1.0], kernel="bartlett", bandwidth=2, end_correction=False)
    np.float64(5.0)
    """
    shape = _KERNELS[check_choice("kernel", kernel, _KERNELS)]
    flat_top = check_flag("flat_top", flat_top)
    corrected = flat_top if end_correction is None else check_flag("end_correction", end_correction)
    array = as_returns(returns, at_least=3)
    rule = shape.flat_top if flat_top else shape.sloping
    lags = _tuning("bandwidth", bandwidth, lambda: rule.bandwidth(array), 1, array.shape[-1] - 1)

    def measure(days: Floats, count: int) -> Floats:
        h = np.arange(1.0, count + 1)
        weights = shape.weight((h - 1) / count if flat_top else h / (count + 1))
        return _weighted_autocovariances(days, weights, corrected)

    return _for_each_tuning("realized_kernel", array, lags, measure)


@declare_variance(title="SRK", source="Barndorff-Nielsen, Hansen, Lunde and Shephard (2011)")
def subsampled_kernel(
    returns: ArrayLike,
    *,
    kernel: str = "tukey_hanning",
    bandwidth: int = 3,
    grids: int | None = None,
) -> Floats:
    """Subsampled realized kernel: the mean of flat-top kernels on sparse, shifted grids.

    Grid s = 0…S - 1 holds every S-th price from price s on, and has m_s returns. Its end-corrected
    `realized_kernel` is scaled by n/(S m_s), to cover the whole day; that factor is mcsim's own
    construction. It is in the squared unit of the returns and includes jumps. A negative value
    comes with a warning.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    kernel, bandwidth
        As in `realized_kernel`, with H counted in returns of a grid.
    grids
        S. By default each day has its own, so that SH is the default bandwidth of
        `realized_kernel`.

    Examples
    --------
    >>> subsampled_kernel([1.0] * 12, bandwidth=1, grids=2).round(3)
    np.float64(72.0)
    """
    shape = _KERNELS[check_choice("kernel", kernel, _KERNELS)]
    lags = check_count("bandwidth", bandwidth)
    array = as_returns(returns, at_least=2 * lags + 3)
    n = array.shape[-1]
    most = (n + 1) // (lags + 2)  # so that every grid has more returns than lags
    counts = _tuning("grids", grids, lambda: shape.flat_top.bandwidth(array) / lags, 1, most)
    weights = shape.weight(np.arange(float(lags)) / lags)

    def measure(days: Floats, count: int) -> Floats:
        prices, total = running_sums(days), np.zeros(len(days))
        for first in range(count):
            sparse = np.diff(prices[:, first::count])
            cover = count * sparse.shape[-1] / n
            total += _weighted_autocovariances(sparse, weights, True) / cover
        return total / count

    return _for_each_tuning("subsampled_kernel", array, counts, measure)


def _weighted_autocovariances(days: Floats, weights: Floats, end_correction: bool) -> Floats:
    n, variance = days.shape[-1], autocovariance(days, 0)
    total = variance.copy()
    for lag, weight in enumerate(weights, start=1):
        total += 2 * weight * autocovariance(days, lag)
    return (n * total - variance) / (n - 1) if end_correction else total


# --- Pre-averaging: weighted sums of neighbouring returns, in which the noise averages out.


@declare_variance(title="PRV", source="Christensen, Oomen and Podolskij (2014)")
def preaveraged_variance(returns: ArrayLike, *, window: int | None = None) -> Floats:
    """Pre-averaged realized variance: a day's variation, jumps included, under independent noise.

    PRV = n (mean Y² - ω²/k) / G, in the squared unit of the returns. Y_i = Σ g(j/k) r_(i+j) with
    g(x) = min(x, 1 - x), G = Σ g², and ω² is `noise_variance`. It can be negative, with a warning.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`.
    window
        k, an even number of returns. By default √n, rounded up.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> prices = rng.normal(0, 2340**-0.5, (200, 2341)).cumsum(axis=-1)
    >>> noisy = np.diff(prices + rng.normal(0, 0.05, prices.shape))
    >>> print(f"{preaveraged_variance(noisy).mean():.1f} {(noisy**2).sum(axis=-1).mean():.0f}")
    1.0 13
    """
    values = preaveraged_variation(as_returns(returns, at_least=4), window, bipower=False)
    return warn_if_negative("preaveraged_variance", values, "a longer window helps")


@declare_variance(title="PBV", source="Christensen, Oomen and Podolskij (2014)")
def preaveraged_bipower_variation(returns: ArrayLike, *, window: int | None = None) -> Floats:
    """Pre-averaged bipower variation: a day's variance without its jumps, under independent noise.

    PBV = n ((π/2) mean |Y_i||Y_(i+k)| - ω²/k) / G, with the terms and options of
    `preaveraged_variance`. Part of a jump stays in it, so PRV - PBV understates the jumps.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 23400**-0.5, (50, 23400))
    >>> returns[:, 9000] += 1
    >>> print(f"{preaveraged_variance(returns).mean():.1f}")
    2.0
    >>> print(f"{preaveraged_bipower_variation(returns).mean():.1f}")
    1.2
    """
    values = preaveraged_variation(as_returns(returns, at_least=4), window, bipower=True)
    return warn_if_negative("preaveraged_bipower_variation", values, "a longer window helps")


def preaveraged_variation(returns: Floats, window: int | None, *, bipower: bool) -> Floats:
    """Pre-averaged variance or bipower variation, less the part that noise adds."""
    n = returns.shape[-1]
    k = 2 * math.ceil(math.sqrt(n) / 2) if window is None else check_window(window, multiple=2)
    check_room(returns, 2 * k - 1 if bipower else k, f"window={k}")

    def mean_product(days: Floats, k: int) -> Floats:
        averages = preaverages(days, k)
        return math.pi / 2 * run_mean(averages, 1, 2, k) if bipower else run_mean(averages, 2, 1)

    (mean,) = for_each_window(mean_product, returns, k, 1)
    return n * (mean - noise_variance(returns) / k) / squared_weights(k)


# --- Pre-averages, by running sums: no window adds to the cost of a return.
#
# The arrays here are `(day, interval)`, a few days at a time from `for_each_window`.

_EPSILON = 2.0**-52


def check_window(window: int, *, multiple: int, name: str = "window") -> int:
    window = check_count(name, window, at_least=multiple)
    if window % multiple:
        raise InputError(f"{name}={window} must be a multiple of {multiple}")
    return window


def check_room(returns: Floats, needed: int, setting: str) -> None:
    """Refuse a day with fewer returns than a `setting`, such as "window=60", needs."""
    if returns.shape[-1] < needed:
        raise TooFewReturnsError(
            f"{setting} needs at least {needed:,} returns a day; got {returns.shape[-1]:,}"
        )


def squared_weights(window: int) -> float:
    """G = Σ g(j/k)² for an even window k, where g(x) = min(x, 1 - x)."""
    return (window**2 + 2) / (12 * window)


@kernel
def preaverages(returns: Floats, window: int) -> Floats:
    """Y_i = Σ g(j/k) r_(i+j) for i = 0..n - k + 1: a second difference of the summed prices."""
    days, n = returns.shape
    out, prices, sums = np.empty((days, n - window + 2)), np.empty(n + 1), np.empty(n + 2)
    early, late, last = sums[window // 2 :], sums[window - window // 2 :], sums[window:]
    weight = 1.0 / window
    for day in range(days):
        accumulate(returns[day], prices)
        accumulate(prices, sums)
        for i in range(out.shape[1]):
            value = ((last[i] - late[i]) - (early[i] - sums[i])) * weight
            # Where the price stands still, rounding errors must not pass for its moves.
            out[day, i] = 0.0 if abs(value) <= _EPSILON * abs(last[i]) else value
    return out
