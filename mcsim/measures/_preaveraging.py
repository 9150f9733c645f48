"""Pre-averaging: weighted sums of neighbouring returns, in which the noise averages out."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats, as_returns, check_count
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.jit import kernel
from mcsim.measures._declarations import declare_variance
from mcsim.measures._noise import noise_variance
from mcsim.measures._sums import for_each_window, run_mean, warn_if_negative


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


# --- Pre-averages and their local scale, by running sums: no window adds to the cost of a return.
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
    out, sums = np.empty((days, n - window + 2)), np.zeros(n + 2)
    early, late, last = sums[window // 2 :], sums[window - window // 2 :], sums[window:]
    weight = 1.0 / window
    for day in range(days):
        price = total = 0.0
        for j in range(n):
            price += returns[day, j]
            total += price
            sums[j + 2] = total
        for i in range(out.shape[1]):
            value = ((last[i] - late[i]) - (early[i] - sums[i])) * weight
            # Where the price stands still, rounding errors must not pass for its moves.
            out[day, i] = 0.0 if abs(value) <= _EPSILON * abs(last[i]) else value
    return out


@kernel
def local_deviation(values: Floats, width: int, stride: int, near: int, far: int) -> Floats:
    """The local standard deviation of `(day, interval)` values, at every `stride`-th of them.

    It is √(π/2) times the mean absolute value over a window of `width`, which slides inwards at the
    ends of the day. If `near` < `far`, it is also estimated on each side, from the values that are
    `near` to `far` − 1 places away, and the largest of the three counts.
    """
    days, n = values.shape
    width = min(width, n)
    out, sums = np.empty((days, (n - 1) // stride + 1)), np.zeros(n + 1)
    centred, aside = math.sqrt(math.pi / 2) / width, math.sqrt(math.pi / 2) / (far - near)
    for day in range(days):
        total = 0.0
        for j in range(n):
            total += abs(values[day, j])
            sums[j + 1] = total
        for j in range(out.shape[1]):
            i = j * stride
            start = min(max(i - width // 2, 0), n - width)
            scale = centred * (sums[start + width] - sums[start])
            if near < far <= i + 1:
                scale = max(scale, aside * (sums[i + 1 - near] - sums[i + 1 - far]))
            if near < far <= n - i:
                scale = max(scale, aside * (sums[i + far] - sums[i + near]))
            out[day, j] = scale
    return out
