"""The test for a burst of drift: a fast, continuous move such as a flash crash."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr

from mcsim._core.checks import Bools, Floats, as_returns, check_count, check_level, check_number
from mcsim._core.jit import summing_kernel
from mcsim._core.result import TestResult
from mcsim._core.traits import declare
from mcsim.jumps._noisy import SECONDS, check_length
from mcsim.measures.building_blocks import by_day, check_room, day_batches, parzen, preaverages

_TESTS_IN_A_BANDWIDTH, _BANDWIDTHS_BEFORE_TESTING = 5, 3


@dataclass(frozen=True, eq=False)
class _BurstResult(TestResult):
    """The result of `drift_burst`.

    t is computed every `step` intervals, the last time at the close. Each value is reported for all
    the intervals since the one before.
    """

    scores: Floats = field(repr=False)
    coefficient: float = field(repr=False)
    step: int = field(repr=False)
    intervals: int = field(repr=False)

    def interval_statistic(self) -> Floats:
        return self._spread(self.scores, np.nan)

    def flagged(self, alpha: float = 0.05) -> Bools:
        chance = _chance_beyond(np.abs(self.scores), self.coefficient, self.scores.shape[-1])
        return self._spread(chance <= check_level(alpha), False)

    def _spread(self, values: np.ndarray, untested: float) -> np.ndarray:
        out = np.full((*values.shape[:-1], self.intervals), untested)
        out[..., -self.step * values.shape[-1] :] = np.repeat(values, self.step, axis=-1)
        return out


@declare(
    title="Drift burst",
    event="drift_burst",
    assets="one",
    source="Christensen, Oomen and Renò (2022)",
    exempt={"direction": "a jump is not its alternative, and swells its variance as much"},
)
def drift_burst(
    returns: ArrayLike,
    *,
    bandwidth: int | None = None,
    variance_ratio: float | None = None,
    window: int | None = None,
) -> TestResult:
    """Christensen–Oomen–Renò test for a drift burst. By design it does not react to a jump.

    t is the recent drift over its standard error: a sum of pre-averaged returns with weights
    exp(-age/h), against their Parzen long-run variance with weights exp(-age/h'). It is taken five
    times in each h, from 3h into the day until the close. The statistic is max |t|, whose null law
    is taken to be that of a Gaussian AR(1). The test is conservative, more so under heavy noise,
    and free of the unit of the returns. The fixed number of lags and the AR(1)'s fixed coefficient
    are ours, as is an allowance for the morning's short history.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`, at least 390 a day.
    bandwidth
        h, in returns. By default n/78: five minutes of a day of six and a half hours.
    variance_ratio
        h'/h. By default 5, rising as n^(-1/6) on days of fewer than 23,400 returns. A smaller one
        makes the test more conservative, and one far above 10 makes it react to jumps.
    window
        The k returns in a pre-average; the variance has 2(k - 1) lags. By default 10 √(n/23,400),
        from 2, which averages nothing, up to 10.

    Returns
    -------
    A `TestResult`. `interval_statistic` is the t at the end of each stretch between tests, and
    `flagged` marks the stretches whose t rejects the day.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 6.5e-5, (2, 23400))
    >>> returns[0, 12000] -= 0.02  # a jump
    >>> returns[1, 12000:12600] -= 0.02 / 600  # the same fall in ten minutes
    >>> drift_burst(returns).reject(0.01)
    array([0., 1.])
    """
    array = as_returns(returns)
    n = array.shape[-1]
    if bandwidth is None:
        bandwidth = round(check_length("drift_burst", array, "bandwidth") / 78)
    h = check_count("bandwidth", bandwidth, at_least=_TESTS_IN_A_BANDWIDTH)
    if variance_ratio is None:
        variance_ratio = 5 * max(SECONDS / n, 1) ** (1 / 6)
    slow = h * check_number("variance_ratio", variance_ratio, at_least=1)
    if window is None:
        window = min(max(round(10 * math.sqrt(n / SECONDS)), 2), 10, h)
    k = check_count("window", window, at_least=2, at_most=h)
    check_room(array, (_BANDWIDTHS_BEFORE_TESTING + 1) * h, f"bandwidth={h}")

    step = round(h / _TESTS_IN_A_BANDWIDTH)
    times = np.arange(n, _BANDWIDTHS_BEFORE_TESTING * h - 1, -step)[::-1]
    history = h / slow * np.expm1(-2 * times / h) / np.expm1(-2 * times / slow)
    lags = np.arange(2 * (k - 1))
    taps = np.where(lags, 2, 1) * parzen(lags / len(lags)) * np.exp(-lags / slow)
    scores = np.full((len(by_day(array)), len(times)), np.nan)
    for numbers, days, _ in day_batches(array, k):
        scores[numbers] = _scores(preaverages(days, k), taps, history, step, h, slow)
    scores[~scores.any(axis=-1)] = np.nan  # the price never moved
    scores = scores.reshape(*array.shape[:-1], len(times))
    statistic, coefficient = np.abs(scores).max(axis=-1), math.exp(-step / h)
    pvalue = _chance_beyond(statistic, coefficient, len(times))
    return _BurstResult(statistic, pvalue, scores, coefficient, step, n, tail="upper")


@summing_kernel
def _scores(
    averages: Floats, taps: Floats, history: Floats, step: int, fast: int, slow: float
) -> Floats:
    """t at the end of each of the day's last stretches; 0 until the price has moved."""
    days, count = averages.shape
    stretches = max(-(-count // step), history.size)
    out = np.empty((days, history.size))
    padded, echo = np.zeros(taps.size + stretches * step), np.empty(stretches * step)
    x = padded[taps.size :]
    ages = np.arange(step - 1.0, -1.0, -1.0)
    drift_weights, variance_weights = np.exp(-ages / fast), np.exp(-2 * ages / slow)
    drift_decay, variance_decay = math.exp(-step / fast), math.exp(-2 * step / slow)
    for day in range(days):
        moved = x[x.size - count :]
        for i in range(count):
            moved[i] = averages[day, i]
        echo[:] = 0.0
        for lag in range(0, taps.size, 2):  # two lags a pass, for half the loads and stores
            near, far = padded[taps.size - lag :], padded[taps.size - lag - 1 :]
            a, b = taps[lag], taps[lag + 1]
            for i in range(echo.size):
                echo[i] += a * near[i] + b * far[i]
        drift = variance = 0.0
        for stretch in range(stretches):
            drift, variance = drift * drift_decay, variance * variance_decay
            for j in range(step):
                at = np.uint64(stretch * step + j)  # unsigned, so that the loop vectorises
                drift += drift_weights[j] * x[at]
                variance += variance_weights[j] * x[at] * echo[at]
            test = stretch - (stretches - history.size)
            if test >= 0:
                out[day, test] = drift / math.sqrt(variance * history[test]) if variance else 0.0
    return out


# --- The law of the largest size that a stationary Gaussian AR(1) of unit variance reaches.

_BOUNDS = np.linspace(0.0, 9.0, 91)
_NODES = 40  # enough for a coefficient up to 0.9


def _chance_beyond(bound: ArrayLike, coefficient: float, length: int) -> Floats:
    """P(max |x_t| > bound) over `length` values, by quadrature, so with no simulation error."""
    excess = _log_excess(coefficient, length)(np.minimum(bound, _BOUNDS[-1]))
    return np.exp(np.minimum(excess + math.log(2) + log_ndtr(np.negative(bound)), 0.0))


@functools.cache
def _log_excess(coefficient: float, length: int) -> Callable[[Floats], Floats]:
    """The log of that chance over the chance for one value, which levels off in the far tail.

    |x| is a Markov chain on the nodes, with a last state that it enters for good at the bound.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and no other test needs it

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    bound = _BOUNDS[:, None]
    x, dx = bound * (nodes + 1) / 2, bound * weights / 2
    mean, spread = coefficient * x, math.sqrt(1 - coefficient**2)
    chain = np.zeros((len(_BOUNDS), _NODES + 1, _NODES + 1))
    for sign in (1, -1):
        shock = (sign * x[:, None, :] - mean[:, :, None]) / spread
        chain[:, :-1, :-1] += _density(shock) * dx[:, None, :] / spread
        chain[:, :-1, -1] += ndtr((sign * mean - bound) / spread)
    chain[:, -1, -1] = 1.0
    later = np.linalg.matrix_power(chain, length - 1)[:, :-1, -1]
    return CubicSpline(_BOUNDS, np.log1p(np.vecdot(_density(x) * dx, later) / ndtr(-_BOUNDS)))


def _density(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
