"""95% intervals for Monte Carlo estimates, and the verdict on a test's size."""

from typing import Any

import numpy as np
from scipy import special

from mcsim._core.checks import Floats

Z95 = float(special.ndtri(0.975))


def _student(replications: Floats) -> Floats:
    counts, where = np.unique(replications, return_inverse=True)  # stdtrit is slow
    return special.stdtrit(counts - 1, 0.975)[where].reshape(np.shape(replications))


def mean_interval(estimate: Floats, mcse: Floats, replications: Floats) -> tuple[Floats, Floats]:
    margin = _student(replications) * mcse
    return estimate - margin, estimate + margin


def rate_interval(
    rate: Floats, mcse: Floats, trials: Floats, replications: Floats
) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval, on Korn and Graubard's effective count if trials cluster.

    A rate of 0 or 1 says nothing of the clustering, and takes the plain count, as they advise.
    A single replication has no standard error, and counts as one trial.
    """
    with np.errstate(all="ignore"):
        implied = rate * (1 - rate) / mcse**2
        clustered = np.minimum(trials, implied * (Z95 / _student(replications)) ** 2)
        independent = (trials <= replications) & (implied >= 0.99 * (trials - 1))
        count = np.where(independent, trials, clustered)
        count = np.where(np.isnan(mcse), np.minimum(trials, 1), np.where(mcse > 0, count, trials))
    # betaincinv is slow, and a large grid repeats its counts.
    pairs, where = np.unique(rate * count + 1j * count, return_inverse=True)
    hits, misses, where = pairs.real, pairs.imag - pairs.real, where.reshape(count.shape)
    lower = np.where(rate == 0, 0.0, special.betaincinv(hits, misses + 1, 0.025)[where])
    return lower, np.where(rate == 1, 1.0, special.betaincinv(hits + 1, misses, 0.975)[where])


def size_verdict(lower: Floats, upper: Floats, alpha: Floats) -> Floats:
    """1 oversized, -1 undersized, and NaN without an interval.

    An interval that holds the level gives 0, correct; or 2, inconclusive, if it also holds twice
    the level, since it could not then have told a correct test from a bad one.
    """
    verdict = np.select([lower > alpha, upper < alpha, upper >= 2 * alpha], [1.0, -1.0, 2.0], 0.0)
    return np.where(np.isnan(lower), np.nan, verdict)


def simulated_null_error(
    rate: Floats, level: Floats, counts: str, days: Any, intervals: Any, a_day: Any
) -> Floats:
    """The error of a rejection rate whose critical value is a quantile of one simulated null.

    The null has so many `days` and `intervals`, at `a_day` intervals a day. The rate `counts`
    "days", "intervals", or days with "any interval" rejected; any other score gets 0. The true
    level is binomial about `level`, and the rate follows it with the slope of a normal shift.
    """
    draws = {"days": days, "intervals": intervals, "any interval": intervals / np.maximum(a_day, 1)}
    if counts not in draws or not np.any(days):
        return np.zeros(np.shape(rate))
    level = 1 - (1 - level) ** a_day if counts == "any interval" else level
    with np.errstate(all="ignore"):
        slope = np.exp((special.ndtri(level) ** 2 - special.ndtri(rate) ** 2) / 2)
        error = slope * np.sqrt(level * (1 - level) / draws[counts])
    return np.where(np.isfinite(error), error, 0.0)
