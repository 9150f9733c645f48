"""The statistics that a fit matches: of the pattern, the volatility and the frictions.

Each is computed alike on the data and on simulated paths, so none has to be free of bias.
"""

from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import nnls
from scipy.special import erf

from mcsim._core.checks import Floats, Ints

PATTERN_DAYS = 10  # fewer cannot tell a pattern from the days' own volatility
_MEAN_SIZE = np.sqrt(2 / np.pi)
_CLIP = 4.0  # standard deviations; beyond them a return may be a jump
# log(|z| + offset) is finite at zero, and rises by the gain for a unit of log volatility.
_OFFSET, _GAIN = 0.3, 0.63
_QUIETEST = 0.1  # factor of a pattern
_MOST_ERROR = 0.03  # beyond it, an interval has too few moves to have a factor of its own
_NEIGHBOURS, _DAY_WEIGHT = 12, 4  # on each side of a return; the day's scale counts as so many more
_BANDS = 40
_MOVING_EVIDENCE = 10.0  # twice the log likelihood ratio
_DECIMAL_TICKS = np.outer(10.0 ** np.arange(-8, 4), [1, 2, 2.5, 5]).ravel()
_TICKS = np.union1d(_DECIMAL_TICKS, 0.5 ** np.arange(3, 9))[::-1]


class ScaledReturns:
    """Returns `(path, day, interval)`, NaN where there is none, with a pattern and a log tick.

    `scale` is each day's standard deviation of a return, and `z` the returns in units of that and
    of the pattern, cut off at four. `stale`, `noise` and `leverage` each give an estimate and its
    standard error.
    """

    def __init__(self, returns: Floats, pattern: Floats, tick: float = 0.0) -> None:
        self.known, self.pattern, self.tick = np.isfinite(returns), pattern, tick
        self.returns = np.where(self.known, returns, 0.0)
        self.count = int(self.known.sum())
        sizes = np.abs(self.returns) / pattern
        lengths = _MEAN_SIZE * np.maximum(self.known.sum(axis=-1, keepdims=True), 1)
        least = max(tick / 2, 0.1 * float(sizes.mean()), 1e-12)  # a move to credit a flat day with
        moves = _MEAN_SIZE * np.maximum(np.count_nonzero(sizes, axis=-1, keepdims=True), 1)
        for _ in range(2):  # a bad tick inflates the first bound
            sizes = np.minimum(sizes, _CLIP * sizes.sum(axis=-1, keepdims=True) / moves)
        self._sizes = sizes
        self.scale = np.maximum(sizes.sum(axis=-1, keepdims=True), least) / lengths
        self.z = np.copysign(self._sizes, self.returns) / self.scale
        # Days count as far as the tick leaves them sharp: samples differ in their calmest days.
        sharpness = (1 + (2 * tick / self.scale) ** 2) ** -2
        self._weights = self.known * sharpness / (self.known * sharpness).sum() * self.count

    @cached_property
    def log_volatility(self) -> Floats:
        """`(path, time)`: log volatility as each return shows it, with much independent error."""
        within = np.log(np.abs(self.z) + _OFFSET) * self.known / _GAIN
        over = 1 if within.shape[1] >= PATTERN_DAYS else (1, 2)
        usual = within.sum(over, keepdims=True) / np.maximum(self.known.sum(over, keepdims=True), 1)
        logs = np.log(self.scale) + (within - usual) * np.sqrt(self._weights)
        return logs.reshape(len(logs), -1)

    def by_time_of_day(self) -> tuple[Floats, Floats]:
        """The log of the mean size of each interval's moves, and its error variance."""
        moved = self.waits > 0
        sizes = np.minimum(np.abs(self.z) / np.sqrt(self.waits + ~moved), _CLIP)
        # A zero counts where the tick caused it, and not where the price was stale.
        zeros = self.known & ~moved
        by_tick = self.zero_by_tick.sum(axis=(0, 1)) / np.maximum(zeros.sum(axis=(0, 1)), 1)
        counted = moved + zeros * np.minimum(by_tick, 1)
        counts, total = counted.sum(axis=(0, 1)), max(counted.sum(), 1)
        prior = 2 * total / max(moved.sum(), 1)  # two moves of the usual size
        means = (sizes.sum(axis=(0, 1)) + prior * sizes.sum() / total + 1e-12) / (counts + prior)
        spread = ((sizes / means - 1) ** 2 * counted).sum() / max(total - len(means) / 2, 1)
        logs = np.where(self.known.any(axis=(0, 1)), np.log(means), np.nan)
        return logs, spread * counts / (counts + prior) ** 2

    @cached_property
    def zero_by_tick(self) -> Floats:
        """The chance that a normal move leaves a rounded price where it was, within its tick."""
        if not self.tick:
            return np.zeros(self.known.shape)
        ratio = self.tick / (self.scale * self.pattern)
        return (erf(ratio / 2**0.5) + _MEAN_SIZE * np.expm1(-(ratio**2) / 2) / ratio) * self.known

    @cached_property
    def rounded(self) -> float:
        """The share of returns that the tick alone would make zero."""
        return float(self.zero_by_tick.sum() / self.count)

    def stale(self) -> tuple[float, float]:
        """The share of zeros among the returns that the tick would have let move."""
        zeros = float((self._weights * (self.returns == 0)).sum() / self.count)
        rounded = float((self._weights * self.zero_by_tick).sum() / self.count)
        error = np.sqrt((self._weights**2 * self.zero_by_tick * (1 - self.zero_by_tick)).sum())
        return (zeros - rounded) / (1 - rounded), error / self.count / (1 - rounded)

    def noise(self) -> tuple[float, float]:
        """The variance of noise, which makes neighbouring returns covary by as much below zero."""
        sd = self.scale * self.pattern
        # A price that moves less than a tick bounces too, and says nothing of other noise.
        precision = self.known / (sd**2 + (2 * self.tick) ** 2)
        weighed = self.z * sd * precision
        terms = -weighed[..., 1:] * weighed[..., :-1]
        total = max((precision[..., 1:] * precision[..., :-1]).sum(), np.finfo(float).tiny)
        return terms.sum() / total, np.sqrt((terms**2).sum()) / total

    def leverage(self) -> tuple[float, float]:
        """A return's covariance with log volatility in the day after it, less the day before."""
        length, z = self.z.shape[-1], self.z.reshape(len(self.z), -1)
        sums = np.pad(self.log_volatility, ((0, 0), (1, 0))).cumsum(axis=-1)
        means = (sums[:, length:] - sums[:, :-length]) / length
        change = means[:, length + 1 :] - means[:, : -length - 1]
        terms = (z - z.mean())[:, length:-length] * change
        if not terms.size:
            return 0.0, np.inf
        return terms.mean(), terms.std() / np.sqrt(terms.size)

    @cached_property
    def waits(self) -> Ints:
        """The intervals that each move took, and 0 where the price stood still."""
        moved, places = self.returns != 0, np.arange(1, self.z.shape[-1] + 1)
        last = np.maximum.accumulate(np.where(moved | ~self.known, places, 0), axis=-1)
        return np.diff(last, axis=-1, prepend=0) * moved

    @cached_property
    def local_sd(self) -> Floats:
        """Each move's standard deviation, from its neighbours alone, so that a jump stands out."""
        root, moved = np.sqrt(np.maximum(self.waits, 1)), (self.waits > 0).astype(float)
        sizes = self._sizes / root / _MEAN_SIZE
        width, both = 2 * _NEIGHBOURS + 1, np.array([sizes, moved])
        total, count = width * uniform_filter1d(both, width, mode="constant") - both
        sd = (total + _DAY_WEIGHT * self.scale) / (count + _DAY_WEIGHT) * self.pattern
        return np.sqrt((sd * root) ** 2 + self.tick**2 / 2)


def shrunk_pattern(logs: Floats, errors: Floats) -> Floats:
    """Factors of mean square 1, from their logs and the error variances of those.

    That error would pass for a rough pattern. So the logs are smoothed, and what the smoothing
    leaves counts only if it is clearly more than error. An interval far off the smooth part, such
    as a lively open, keeps its value. One that never has a return, and so a NaN, is like its
    neighbours.
    """
    places = np.arange(len(logs))
    seen = places[np.isfinite(logs)]
    logs, error = logs[seen] - logs[seen].mean(), float(errors.mean())
    degree = min(4, len(logs) // 3)
    smooth = _smoothed(logs, degree)
    rest, freedom = (logs - smooth) * (error < _MOST_ERROR), len(logs) - degree - 1
    # An interval whose news was left out has fewer returns, and so must stand out further.
    spikes = np.where(rest**2 > 16 * np.maximum(errors[seen], error), rest, 0.0)
    rest -= spikes
    is_rough = rest @ rest > error * (freedom + 3 * np.sqrt(2 * freedom))

    def signal(part: Floats, terms: int) -> float:
        return max(1 - terms * error / max(float(part @ part), 1e-300), 0)

    # The root keeps the smooth part's true spread: too flat a null would reject too often.
    shrunk = spikes + smooth * np.sqrt(signal(smooth, degree))
    shrunk += rest * signal(rest, freedom) * is_rough
    factors = np.maximum(np.exp(np.interp(places, seen, shrunk)), _QUIETEST)
    return factors / np.sqrt(np.mean(factors**2))


def _smoothed(logs: Floats, degree: int) -> Floats:
    """A polynomial in the time of day, or a running median where that predicts clearly better.

    The median follows steps, as between extended hours and the regular session.
    """
    time = np.sqrt(np.arange(len(logs)) + 0.5)  # stretched at the open, where the slope is steep
    smooth: Floats = np.polynomial.Polynomial.fit(time, logs, degree)(time)
    least_miss = 0.8 * np.abs(logs - smooth).mean()
    for width in (width for width in (5, 9, 17, 33) if width < len(logs) / 3):
        others = median_filter(logs, footprint=np.arange(width) != width // 2, mode="mirror")
        if (miss := np.abs(logs - others).mean()) < least_miss:
            smooth, least_miss = median_filter(logs, width, mode="mirror"), miss
    return smooth


def rough_pattern(returns: Floats) -> Floats:
    """The pattern of returns `(day, interval)`, with no allowance for frictions."""
    pattern = np.ones(returns.shape[-1])
    for _ in range(2 * (len(returns) >= PATTERN_DAYS)):  # clipping hides a steep pattern at first
        logs, error = ScaledReturns(returns[None], pattern).by_time_of_day()
        pattern = shrunk_pattern(logs + np.log(pattern), error)
    return pattern


class Spectrum:
    """The periodogram of log volatility over this many days, averaged in bands of frequency.

    A jump moves one return, and volatility moves its neighbours too, so jumps hardly show in the
    autocovariance of log |r|. The periodogram is its Fourier transform, whose errors are nearly
    independent.
    """

    def __init__(self, days: int, intervals: int, reversions: Floats) -> None:
        self._length = length = days * intervals
        edges = np.unique(np.geomspace(1, length // 2 + 1, _BANDS).round().astype(int))
        self._starts, self._widths = edges[:-1], np.diff(edges)
        lags = np.arange(length)
        # Each factor's expected periodogram in a sample of this length, at unit variance.
        tapered = (np.exp(-rate * lags / intervals) * (1 - lags / length) for rate in reversions)
        self._shapes = np.array([self._banded(2 * np.fft.rfft(own).real - 1) for own in tapered]).T

    def of(self, series: Floats) -> Floats:
        """The mean over the paths of `(path, time)`."""
        return self._banded((np.abs(np.fft.rfft(series)) ** 2).mean(axis=0) / self._length)

    def _banded(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts) / self._widths

    def variances(self, observed: Floats, error: Floats, start: Floats) -> Floats:
        """Whittle's estimate of each factor's variance, with `error` added to their spectrum."""
        floor = float(np.average(error, weights=self._widths))

        def expected(variances: Floats) -> Floats:
            # At low frequencies the simulated error is itself noisy, and may be negative.
            return self._shapes @ variances + np.maximum(error, max(floor / 2, 1e-3))

        def deviance(variances: Floats) -> float:
            mean = expected(variances)
            return 2 * float(self._widths @ (np.log(mean) + observed / mean))

        found = start
        for _ in range(6):
            weights = np.sqrt(self._widths) / expected(found)
            found = nnls(self._shapes * weights[:, None], (observed - error) * weights)[0]
        return found * (deviance(0 * found) - deviance(found) > _MOVING_EVIDENCE)


def tick_size(prices: Floats) -> float:
    """The largest usual tick on which nearly all the distinct prices lie, or 0."""
    levels = np.unique(prices[np.isfinite(prices)])
    for tick in _TICKS[levels[0] * 1e-7 < _TICKS]:
        ticks = levels / tick
        is_whole = (np.abs(ticks - np.rint(ticks)) < 1e-6) & (ticks > 0.5)
        if len(levels) > 2 and is_whole.mean() > 0.9:
            return float(tick)
    return 0.0
