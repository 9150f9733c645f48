"""The jumps of a fit: scheduled news, and the large returns that volatility leaves unexplained."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import beta, ndtr, pdtrc, xlogy

from mcsim._core.checks import Bools, Floats
from mcsim.market._model import JumpLaw, JumpLaws
from mcsim.market._statistics import ScaledReturns, rough_pattern

# Sizes are in standard deviations of a return.
_EDGES = np.append(np.geomspace(4, 40, 14), np.inf)
_SIZES = np.geomspace(0.05, 400, 180)
_TYPICAL_SIZES = np.geomspace(4, 80, 60)  # less than 4 passes for volatility
_SPREADS = np.array([0.06, 0.15, 0.25, 0.35, 0.5, 0.7, 0.9])  # of log sizes
_QUANTILES = 25
_MOST_JUMPS = 0.05  # a return
_JUMP_EVIDENCE, _NEWS_EVIDENCE = 12.0, 14.0  # twice the log likelihood ratio
_LARGE, _RARELY = 3.5, 1e-3


def fit_jumps(data: ScaledReturns, quiet: ScaledReturns, news: Bools) -> JumpLaws:
    """Fit both laws of sizes to the large returns that the data have beyond `quiet` paths.

    Jumps under about four standard deviations cannot be seen, so their number follows from the
    law. A normal law implies many, and would overstate the rate where all jumps are large.
    """
    counts, plain = _large_returns(data), _large_returns(quiet) + 0.1 / len(quiet.returns)
    intervals, waits = data.returns.shape[-1], data.waits.ravel()
    at_news = round(_QUANTILES * news.sum() / max(news.sum(), (counts - plain).sum(), 1))
    steps = np.maximum(data.waits.sum(axis=-1, keepdims=True), 1)
    variance = np.sum(data.local_sd**2, -1, where=data.waits > 0, keepdims=True)
    day_sd = np.sqrt(intervals * variance / steps)

    def best(unit: Floats | float, densities: Floats, spreads: Floats, penalty: int) -> JumpLaw:
        """The likeliest of some laws, given as densities `(law, size)` of the log size."""
        # The standard deviations among which jumps fall: those of any return, and of the news.
        sds = (data.local_sd / np.where(unit, unit, 1)).ravel()
        sds = np.append(
            _quantiles(np.repeat(sds, waits), _QUANTILES - at_news),
            _quantiles(sds[news.ravel()], at_news),
        )
        typical = float(np.median(sds))
        seen = _SIZES[:, None, None] * typical / sds[:, None]
        by_size = np.diff(ndtr(_EDGES - seen) - ndtr(-_EDGES - seen)).mean(axis=1)
        chances = densities @ by_size / densities.sum(axis=1, keepdims=True)  # (law, bin)
        number = np.full((len(chances), 1), counts.sum())
        for _ in range(60):  # the EM algorithm for Poisson counts
            share = number * chances / (plain + number * chances)
            number = (share @ counts / chances.sum(axis=1))[:, None]
        gain = _log_likelihood(counts, plain + number * chances) - _log_likelihood(counts, plain)
        law = int(gain.argmax())
        size = float(_TYPICAL_SIZES[law % len(_TYPICAL_SIZES)] * typical)
        if 2 * (support := float(gain[law]) - penalty) <= _JUMP_EVIDENCE:
            return JumpLaw(size=size)
        rate = min(number[law, 0] / waits.sum(), _MOST_JUMPS) * intervals
        return JumpLaw(float(rate), size, float(spreads[law // len(_TYPICAL_SIZES)]), support)

    ratios = _SIZES / _TYPICAL_SIZES[:, None]
    lognormal = np.exp(-((np.log(ratios) / _SPREADS[:, None, None]) ** 2) / 2)
    return JumpLaws(
        best(1.0, ratios * np.exp(-(ratios**2) / 2), np.zeros(1), penalty=0),
        # The penalty is Akaike's, for one more parameter.
        best(day_sd, lognormal.reshape(-1, len(_SIZES)), _SPREADS, penalty=1),
    )


def _quantiles(values: Floats, count: int) -> Floats:
    return np.quantile(values, (np.arange(count) + 0.5) / count) if count else values[:0]


def _large_returns(scaled: ScaledReturns) -> Floats:
    """The mean number on a path in each bin of sizes."""
    sizes = np.abs(scaled.returns) / scaled.local_sd
    return np.histogram(sizes[sizes > _EDGES[0]], _EDGES)[0] / len(sizes)


def _log_likelihood(counts: Floats, expected: Floats) -> Floats:
    return np.sum(xlogy(counts, expected) - expected, axis=-1)


def scheduled_news(returns: Floats) -> Bools:
    """Which returns `(day, interval)` are jumps that keep coming at one time of day.

    Both news and a lively open give one interval many large returns. At a lively open every day's
    return comes from one wider law, which is pattern. News leaves the other days as quiet as ever.
    """
    around = median_filter(rough_pattern(returns), 5, mode="mirror")
    scaled = ScaledReturns(returns[None], around)
    sizes = (np.abs(scaled.returns) / scaled.local_sd)[0]
    counts, news = (sizes > _LARGE).sum(axis=0), np.zeros(returns.shape, bool)
    by_chance = len(counts) * pdtrc(counts - 1, counts.mean())  # that any interval has so many
    for at in np.flatnonzero((counts > 2) & (by_chance < _RARELY)):
        moved = sizes[:, at] > 0
        news[moved, at] = _stand_apart(sizes[moved, at])
    return news


def _stand_apart(sizes: Floats) -> Bools:
    """The jumps among these sizes, if a mixture of moves and jumps is far likelier than one law."""
    scales = np.geomspace(0.7, 40, 60)[:, None]
    one_law = max(np.log(_student(sizes, scales, df)).sum(axis=-1).max() for df in (4, 8, 30))
    best, found = one_law + _NEWS_EVIDENCE / 2, np.zeros(len(sizes), bool)
    shares = np.array([0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.85, 0.99])[:, None, None, None]
    medians = np.geomspace(3.5, 40, 16)[:, None, None]  # in standard deviations of a quiet day's
    spreads = np.array([0.2, 0.35, 0.6])[:, None]
    for scale in np.geomspace(0.8, 4, 10):
        moves = (1 - shares) * _student(sizes, scale, 12)
        logs = np.log(sizes / scale / medians) / spreads
        jumps = shares * np.exp(-(logs**2) / 2) / (np.sqrt(2 * np.pi) * spreads * sizes)
        likelihood = np.log(moves + jumps).sum(axis=-1)
        if likelihood.max() > best:
            best = likelihood.max()
            found = (jumps > moves).reshape(-1, len(sizes))[likelihood.argmax()]
    return found


def _student(sizes: Floats, scale: Floats | float, df: int) -> Floats:
    """The density of the size of a Student variable."""
    height = 2 / (scale * df**0.5 * beta(0.5, df / 2))
    return height * (1 + (sizes / scale) ** 2 / df) ** (-(df + 1) / 2)
