"""Fitting a model to returns: each asset alone, and then how the assets move together.

An asset is fitted by indirect inference. The model is simulated, the same statistics are taken of
the simulation and of the data, and each estimate moves by what the simulation misses. Ticks, stale
prices and gaps bias both sides alike, and so cancel.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import beta, ndtr, pdtrc, xlogy

from mcsim._core.checks import Bools, Floats
from mcsim.market._model import MOST_STALE, AssetModel, JumpLaw, JumpLaws, Model
from mcsim.market._statistics import (
    PATTERN_DAYS,
    ScaledReturns,
    Spectrum,
    rough_pattern,
    shrunk_pattern,
    tick_size,
)

_MOST_PATHS, _SIMULATED_RETURNS = 10, 320_000  # in each round
_ROUNDS, _CORRELATION_ROUNDS = 6, 3
_SPACING = 4  # of the factors' reversions; two neighbours imitate any reversion between them
_EVIDENCE = 3.0  # standard errors, for noise, leverage and stale prices beside a tick
_VISIBLE_ROUNDING = 0.002  # the share of returns that rounding must turn into zeros to be modelled
_MOST_NOISE = 0.9  # of a typical return's variance
_MOST_LEVERAGE = 0.95
# Of a factor that lasts under ten returns. Its largest returns are clipped, so more hardly shows.
_MOST_BRIEF_VARIANCE = 0.25
_CLEAR_JUMP = 5.0  # local standard deviations
_WEEK = 5
_STAND_IN_FASTEST, _STAND_IN_VARIANCE = 0.03, 0.2  # of log volatility


def fit_asset(returns: Floats, prices: Floats) -> AssetModel:
    """Fit returns `(day, interval)`, NaN where there is none. The prices give the tick."""
    tick, price = tick_size(prices), float(np.nanmedian(prices))
    reversions = _reversions(*returns.shape)
    returns = returns[usable_days(returns)]
    days, intervals = returns.shape
    news = scheduled_news(returns)
    pattern = rough_pattern(np.where(news, np.nan, returns))
    if ScaledReturns(returns[None], pattern, tick / price).rounded < _VISIBLE_ROUNDING:
        tick = 0.0
    data = ScaledReturns(returns[None], pattern, tick / price)
    model = AssetModel(
        sigma=float(np.exp(np.log(data.scale).mean()) * np.sqrt(intervals)),
        pattern=pattern,
        reversions=reversions,
        variances=0 * reversions,
        stale=_stale_chances(data),
        tick=tick,
        price=price,
        returns=data.count,
        news={int(at): int(news[:, at].sum()) for at in np.flatnonzero(news.any(axis=0))},
    )
    spectrum = Spectrum(days, intervals, reversions)
    for done in range(_ROUNDS):
        # Until it has a volatility, the model would leave all large returns to the jumps.
        model = _improved(model, returns, news, spectrum, with_jumps=done > 0)
    return model


def stand_in(returns: Floats) -> AssetModel:
    """A model for too few days to fit. Only its share of zero returns is that of `returns`.

    It has no pattern. Instead its volatility moves within the day about as much as in real prices:
    fits to a share, an index, gold and a currency gave 0.08 to 0.25 for the variance of its log.
    """
    days, intervals = returns.shape
    reversions = _reversions(max(days, PATTERN_DAYS), intervals)
    within_day = (reversions > 0.5) & (reversions < intervals)
    variances = _STAND_IN_VARIANCE * within_day / within_day.sum()
    variances[0] = _STAND_IN_FASTEST
    zeros = min((returns == 0).sum() / np.isfinite(returns).sum(), MOST_STALE)
    return AssetModel(0.01, np.ones(intervals), reversions, variances, np.full(intervals, zeros))


def _reversions(days: int, intervals: int) -> Floats:
    """One factor lasts one return, and the others from two returns to a third of the sample."""
    lasting = intervals / 2 / float(_SPACING) ** np.arange(20)
    return np.append(10.0 * intervals, lasting[lasting >= 3 / days])


def usable_days(returns: Floats) -> Bools:
    """The days of `(day, interval)` that are neither a stub, nor flat among days that move."""
    lengths, moves = np.isfinite(returns).sum(axis=1), (np.abs(returns) > 0).sum(axis=1)
    enough = lengths >= lengths.max() / 4
    lively = np.median(moves[enough] / lengths[enough]) > 0.5
    return enough & (moves > 0) if lively else enough


def _paths_for(returns: int) -> int:
    """How many samples of this size a round simulates. Their error adds to that of the data."""
    return min(-(-_SIMULATED_RETURNS // returns), _MOST_PATHS)


def _improved(
    model: AssetModel, returns: Floats, news: Bools, spectrum: Spectrum, *, with_jumps: bool
) -> AssetModel:
    """One round. The pattern is fitted without the news, and everything else with it."""
    days, intervals = returns.shape
    paths = _paths_for(returns.size)

    def scaled(values: Floats) -> ScaledReturns:
        """With the data's gaps."""
        return ScaledReturns(values + 0 * returns, model.pattern, model.log_tick)

    sample = Model((model,)).simulate(paths, days)
    data, simulated = scaled(returns[None]), scaled(sample.returns)
    quiet = scaled(np.where(news, np.nan, returns)[None]) if news.any() else data
    assert sample.variance is not None
    # Taking the paths' true volatility off their statistics removes most of the simulation's error.
    true = np.log(sample.variance * intervals / (model.sigma * model.pattern) ** 2) / 2
    error = spectrum.of(simulated.log_volatility) - spectrum.of(true.reshape(paths, -1))
    level = np.log(data.scale).mean() - np.log(simulated.scale).mean() + true.mean()

    noise, variance = _noise(model, data, simulated), model.sigma**2 / intervals
    change = np.exp(2 * level) + 2 * (model.noise - noise) / variance
    variances = spectrum.variances(spectrum.of(data.log_volatility), error, model.variances)
    brief = model.reversions > intervals / 10
    better = replace(
        model,
        sigma=model.sigma * float(np.sqrt(np.clip(change, 1 / 4, 4))),
        variances=np.minimum(variances, np.where(brief, _MOST_BRIEF_VARIANCE, np.inf)),
        pattern=_pattern(model, quiet, simulated),
        leverage=_leverage(model, data, simulated),
        noise=noise,
        stale=_stale(model, data, simulated),
    )
    if not with_jumps:
        return better
    if any(law.rate for law in model.jumps):
        simulated = scaled(Model((model,)).simulate(paths, days, jumps=False).returns)
    return replace(better, jumps=fit_jumps(data, simulated, news))


def _pattern(model: AssetModel, data: ScaledReturns, simulated: ScaledReturns) -> Floats:
    if data.returns.shape[1] < PATTERN_DAYS:
        return model.pattern
    logs, error = data.by_time_of_day()
    own, own_error = simulated.by_time_of_day()
    return shrunk_pattern(np.log(model.pattern) + logs - own, error + own_error)


def _noise(model: AssetModel, data: ScaledReturns, simulated: ScaledReturns) -> float:
    seen, error = data.noise()
    fresh = (1 - model.stale.mean()) ** 2  # the share of neighbours of which neither is stale
    noise = model.noise + (seen - simulated.noise()[0]) / fresh
    most = _MOST_NOISE * float(np.median(data.scale)) ** 2 / 2
    return float(min(noise, most)) if noise > _EVIDENCE * error / fresh else 0.0


def _stale(model: AssetModel, data: ScaledReturns, simulated: ScaledReturns) -> Floats:
    if not model.tick:
        return model.stale
    seen, error = data.stale()
    room = (1 - model.stale) / (1 - model.stale.mean())
    stale = np.clip(model.stale + room * (seen - simulated.stale()[0]), 0, MOST_STALE)
    return stale * (stale.mean() > _EVIDENCE * error)


def _stale_chances(data: ScaledReturns) -> Floats:
    """The zeros that the tick does not explain: by the time of day, if that clearly matters."""
    is_zero = data.known & (data.returns == 0)
    zeros, rounded, known = np.sum([is_zero, data.zero_by_tick, data.known], axis=(1, 2))
    room = np.maximum(known - rounded, 1)
    chances, mean = (zeros - rounded) / room, (zeros - rounded).sum() / room.sum()
    expected = np.clip(rounded + mean * room, 1, None)
    error = np.sqrt(expected * np.maximum(1 - expected / np.maximum(known, 1), 0.01)) / room
    excess = np.mean(((chances - mean) / error) ** 2) - 1
    if data.returns.shape[1] < PATTERN_DAYS or excess < 2 * _EVIDENCE * np.sqrt(2 / len(room)):
        return np.full(len(room), np.clip(mean, 0, MOST_STALE))
    smooth = median_filter(chances, len(room) // 16 * 2 + 1, mode="nearest")
    smooth = np.where(np.abs(chances - smooth) > _EVIDENCE * error, chances, smooth)
    return np.clip(smooth + mean - smooth.mean(), 0, MOST_STALE)


def _leverage(model: AssetModel, data: ScaledReturns, simulated: ScaledReturns) -> float:
    """A shock moves each factor by its loading, and the move fades over the following day."""
    lasting = -np.expm1(-model.reversions) / model.reversions
    slope = (model.leverage_weights * model.loadings) @ lasting / np.sqrt(len(model.pattern))
    seen, error = data.leverage()
    if not slope or abs(seen) < _EVIDENCE * error:
        return 0.0
    leverage = model.leverage + (seen - simulated.leverage()[0]) / slope
    return float(np.clip(leverage, -_MOST_LEVERAGE, _MOST_LEVERAGE))


def fit_panel(assets: tuple[AssetModel, ...], returns: Floats) -> Model:
    """Add how the fitted assets move together, from returns `(day, asset, interval)`."""
    days, count, intervals = returns.shape
    if count == 1:
        return Model(assets)
    paths = _paths_for(days * intervals)

    def scaled(values: Floats) -> list[ScaledReturns]:
        with_gaps = np.moveaxis(values + 0 * returns, 2, 0)
        pairs = zip(with_gaps, assets, strict=True)
        return [ScaledReturns(own, asset.pattern, asset.log_tick) for own, asset in pairs]

    def simulated(model: Model) -> list[ScaledReturns]:
        return scaled(model.simulate(paths, days).returns)

    data = scaled(returns[None])
    seen = _correlation(data)
    model = Model(assets, _valid(seen), 0.0, *_sharing_of_jumps(data))
    if days >= 2 * PATTERN_DAYS and sum(asset.variances.any() for asset in assets) > 1:
        ends = [_comovement(simulated(replace(model, common=common))) for common in (0.0, 1.0)]
        model = replace(model, common=float(np.interp(_comovement(data), ends, (0, 1))))
    correlation = _valid(seen)
    # Noise, stale prices and volatilities of their own all weaken the correlation that is seen.
    for _ in range(_CORRELATION_ROUNDS):
        correlation = _valid(correlation + seen - _correlation(simulated(model)))
        model = replace(model, correlation=correlation)
    return model


def _correlation(assets: list[ScaledReturns]) -> Floats:
    """The correlation of two assets in the intervals where neither is stale."""
    fresh = np.array([(asset.waits == 1).ravel() for asset in assets])
    return _pairwise(np.array([asset.z.ravel() for asset in assets]), fresh)


def _comovement(assets: list[ScaledReturns]) -> float:
    """The mean correlation of two assets' changes in log volatility over a week."""
    logs = np.array([np.log(asset.scale[..., 0]) for asset in assets])
    known = np.array([asset.known.any(axis=-1) for asset in assets])
    changes, both = logs[..., _WEEK:] - logs[..., :-_WEEK], known[..., _WEEK:] & known[..., :-_WEEK]
    matrix = _pairwise(changes.reshape(len(assets), -1), both.reshape(len(assets), -1))
    return float(matrix[np.triu_indices(len(assets), 1)].mean())


def _pairwise(rows: Floats, known: Bools) -> Floats:
    rows = rows * known
    squares = rows**2 @ known.T
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(rows @ rows.T / np.sqrt(squares * squares.T))


def _valid(matrix: Floats) -> Floats:
    """Pairs estimated one at a time need not fit together; the floor also survives rounding."""
    matrix = np.clip(matrix, -1, 1)
    np.fill_diagonal(matrix, 1)
    values, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(values, 1e-4 * len(matrix)) @ vectors.T
    matrix = (matrix + matrix.T) / 2
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))


def _sharing_of_jumps(assets: list[ScaledReturns]) -> tuple[bool, bool]:
    """Whether most jumps are in all assets, and whether those mostly have one sign."""
    sizes = np.array([one.returns / one.local_sd for one in assets])
    signs = np.sign(sizes) * (np.abs(sizes) > _CLEAR_JUMP)
    everywhere = signs[:, (signs != 0).all(axis=0)]
    shared = 2 * everywhere.size > int(np.count_nonzero(signs))
    return shared, shared and bool((everywhere == everywhere[0]).all(axis=0).mean() > 0.75)


# --- The jumps: scheduled news, and the large returns that volatility leaves unexplained.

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
