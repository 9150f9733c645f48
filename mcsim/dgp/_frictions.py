"""What stands between the efficient price and the one that is observed.

A friction changes log prices `(day, asset, time)` in place. Each day starts at a log price of
zero, and its opening price is always a trade.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Literal

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.draws import Draws, tiles
from mcsim._core.errors import InputError
from mcsim._core.fields import Flag, number, one_of
from mcsim._core.jit import kernel
from mcsim._core.streams import Streams
from mcsim._core.vector_math import accumulate, exp, fma, log
from mcsim.dgp._parts import (
    NonNegativePerAsset,
    Part,
    PerAsset,
    PositivePerAsset,
    UserFunction,
    by_asset,
    errors_of,
    per_asset,
)
from mcsim.dgp._patterns import Pattern, check_pattern

# "steps": it needs every step of the price. "intervals": it is defined on the delivered returns.
# "any": it commutes with sampling, so the coarsest grid at hand is exact.
FrictionGrid = Literal["steps", "intervals", "any"]
_LARGEST_LOG_PRICE = 600


@kernel
def _carry_forward(stale: Bools, prices: Floats, traded: Bools) -> None:
    """Repeat the last price wherever `stale`. A trade that is hidden shows at the next price."""
    days, assets, times = prices.shape
    for day in range(days):
        for asset in range(assets):
            held, row, trades = stale[day, asset], prices[day, asset], traded[day, asset]
            last, waiting = row[0], False
            for time in range(1, times):
                last = last if held[time] else row[time]
                waiting |= trades[time]
                row[time], trades[time] = last, waiting & (not held[time])
                waiting &= held[time]


@dataclass
class PricePaths:
    """Some days' log prices, and which are new trades, both `(day, asset, time)`.

    `step_sd()` gives a typical step's standard deviation, and `spot_sd()` that at each time.
    """

    prices: Floats
    traded: Bools
    step_sd: Callable[[], Floats]
    spot_sd: Callable[[], Floats]

    def by_asset(self, value: PerAsset) -> Floats:
        return by_asset(value, self.prices.shape[1])[:, None]

    def hold(self, stale: Bools) -> None:
        """Let no trade happen where `stale`, so that the last price carries forward."""
        _carry_forward(np.broadcast_to(stale, self.prices.shape).copy(), self.prices, self.traded)


class Friction(Part):
    example = "GaussianNoise"
    skips_trades = False  # whether it calls `PricePaths.hold`

    @property
    def grid(self) -> FrictionGrid:
        """The prices on which it must act."""
        return "any"

    @abstractmethod
    def apply(self, draws: Draws, paths: PricePaths) -> None: ...


@kernel
def _autoregress(noise: Floats, keep: float) -> None:
    """In place, from independent rows of unit variance to stationary ones."""
    fresh = np.sqrt(1 - keep * keep)
    for row in noise:
        for time in range(1, row.size):
            row[time] = fma(keep, row[time - 1], fresh * row[time])


@dataclass(frozen=True)
class Noise(Friction):
    """Noise on each log price that may be autocorrelated, fat-tailed, or follow volatility.

    Parameters
    ----------
    sd, unit
        Its standard deviation: "plain", or a multiple of one step's return's, either the typical
        "step_sd" or the "spot_sd" at that time.
    autocorrelation
        Of a first-order autoregression, from one step to the next.
    df
        The degrees of freedom of Student shocks, above 2; by default they are normal.
    """

    sd: NonNegativePerAsset
    unit: Annotated[str, one_of("plain", "step_sd", "spot_sd")] = "plain"
    autocorrelation: Annotated[float, number(above=-1, below=1)] = 0.0
    df: Annotated[float | None, number(above=2)] = None

    @property
    def grid(self) -> FrictionGrid:
        return "steps" if self.autocorrelation else "any"

    def apply(self, draws: Draws, paths: PricePaths) -> None:
        if not np.any(self.sd):
            return
        sd, shape = paths.by_asset(self.sd), paths.prices.shape
        law = (shape, self.df, self.autocorrelation)
        noise = draws.shared(law, lambda: self._shocks(draws, shape))
        sd = sd * np.sqrt(1 - 2 / self.df) if self.df else sd
        if self.unit != "plain":
            sd = sd * (paths.step_sd() if self.unit == "step_sd" else paths.spot_sd())
        paths.prices += sd * noise

    def _shocks(self, draws: Draws, shape: tuple[int, ...]) -> Floats:
        noise = draws.students(shape, self.df) if self.df else draws.normals(shape)
        if self.autocorrelation:
            _autoregress(noise.reshape(-1, shape[-1]), self.autocorrelation)
        return noise


@dataclass(frozen=True)
class GaussianNoise(Friction):
    """Independent normal noise with standard deviation `sd` on each log price."""

    sd: NonNegativePerAsset

    def apply(self, draws: Draws, paths: PricePaths) -> None:
        Noise(self.sd).apply(draws, paths)


@dataclass(frozen=True)
class BidAskBounce(Friction):
    """Each trade is at the log price plus or minus half the `spread`, by a fair coin."""

    spread: NonNegativePerAsset

    def apply(self, draws: Draws, paths: PricePaths) -> None:
        if np.any(self.spread):
            side = draws.uniforms(paths.prices.shape) - 0.5
            paths.prices += np.copysign(paths.by_asset(self.spread) / 2, side)


@dataclass(frozen=True)
class InfrequentTrading(Friction):
    """An asset trades in a step with probability 1 / `mean_wait`; its last price carries forward.

    Assets trade at times of their own unless `synchronous`.
    """

    mean_wait: Annotated[PerAsset, per_asset(at_least=1)]
    synchronous: Flag = False
    grid = "steps"
    skips_trades = True

    def apply(self, draws: Draws, paths: PricePaths) -> None:
        days, assets, times = paths.prices.shape
        if (stale := 1 - 1 / paths.by_asset(self.mean_wait)).any():
            paths.hold(draws.uniforms((days, 1 if self.synchronous else assets, times)) < stale)


@dataclass(frozen=True)
class StalePrices(Friction):
    """A `share` of the delivered returns is zero; the missed move comes with the next trade.

    With a `pattern`, a part or a `function(t)`, the chance is proportional to its factor at that
    time of day, and `share` is still the day's mean.
    """

    share: Annotated[PerAsset, per_asset(at_least=0, below=1)]
    pattern: Annotated[Pattern | None, check_pattern] = field(default=None, kw_only=True)
    grid = "intervals"
    skips_trades = True

    def apply(self, draws: Draws, paths: PricePaths) -> None:
        stale = paths.by_asset(self.share)
        if self.pattern is not None:
            factors = self.pattern.factors(paths.prices.shape[-1] - 1)
            stale = stale * np.append(0, factors / factors.mean())
            if stale.max() > 1:
                raise InputError(
                    f"share={self.share} with this pattern needs a chance of {stale.max():.3g} at "
                    "some time of day; lower it, or flatten the pattern"
                )
        if stale.any():
            paths.hold(draws.uniforms(paths.prices.shape) < stale)


@kernel
def _round(prices: Floats, opening: Floats) -> None:
    """In place, for rows of log prices whose first price is `opening` ticks."""
    ratio = np.empty(prices.shape[1])
    for day in range(len(prices)):
        row, ticks = prices[day], opening[day]
        for i in range(row.size):
            ratio[i] = max(np.rint(ticks * exp(row[i])), 1.0) / ticks
        for i in range(row.size):
            # After a stable jump a price may be too large for a float, and a tick is nothing to it.
            row[i] = log(ratio[i]) if row[i] < _LARGEST_LOG_PRICE else row[i]


@dataclass(frozen=True)
class Rounding(Friction):
    """Prices are rounded to the nearest `tick`. Each day opens within half a tick of `price`."""

    tick: PositivePerAsset
    price: PositivePerAsset = 100.0

    def apply(self, draws: Draws, paths: PricePaths) -> None:
        in_ticks = paths.by_asset(self.price) / paths.by_asset(self.tick)
        opening = np.maximum(in_ticks + draws.uniforms((*paths.prices.shape[:2], 1)) - 0.5, 0.5)
        _round(paths.prices.reshape(opening.size, -1), opening.reshape(-1))


@dataclass(frozen=True)
class FunctionFriction(UserFunction, Friction):
    """`function(prices, *, rng)` gives the observed log prices. A repeated one is no trade."""

    argument = "prices"
    grid = "steps"
    skips_trades = True

    def apply(self, draws: Draws, paths: PricePaths) -> None:
        answer = self.function(paths.prices.copy(), rng=draws.rng)
        paths.prices[:] = self.checked(answer, paths.prices.shape)
        paths.hold(np.diff(paths.prices, prepend=np.nan) == 0)


@kernel
def _cumulate(returns: Floats, first: int, prices: Floats) -> None:
    for day in range(len(returns)):
        for asset in range(returns.shape[1]):
            accumulate(returns[day, asset, first:], prices[day, asset])


def observe(
    frictions: Mapping[str, Friction],
    streams: Streams,
    returns: Floats,
    variance: Floats | None,
    daily_sd: Callable[[], Floats],
    *,
    steps: int,
    intervals: int,
    unread: int,
) -> tuple[Floats, Bools | None]:
    """Observed returns and trades `(day, asset, interval)`, from finer returns of those axes.

    Days go through the frictions a few at a time, so that they stay in the processor's cache.
    The first `unread` returns of each day stay flat; no friction may then need a finer grid.
    """
    days, assets, resolution = returns.shape
    stride = resolution // intervals
    late = [name for name, one in frictions.items() if stride > 1 and one.grid == "intervals"]
    draws = {name: Draws(streams, name) for name in frictions}
    observed = np.empty((days, assets, intervals))
    observed[..., :unread] = 0.0
    skips = any(friction.skips_trades for friction in frictions.values())
    traded = np.empty(observed.shape, bool) if skips else None

    def apply(names: list[str], paths: PricePaths) -> None:
        for name in names:
            with errors_of(f"frictions.{name}"):
                frictions[name].apply(draws[name], paths)

    for cut in tiles((days, assets, resolution - unread)):
        prices = np.empty((cut.stop - cut.start, assets, resolution - unread + 1))
        _cumulate(returns[cut], unread, prices)
        paths = PricePaths(
            prices,
            np.ones(prices.shape, bool),
            lambda: daily_sd()[:, None] / np.sqrt(steps),
            partial(_spot_sd, variance, cut, unread, steps),
        )
        apply([name for name in frictions if name not in late], paths)
        if stride > 1:
            paths.prices = np.ascontiguousarray(paths.prices[..., ::stride])
            fine, paths.traded = paths.traded[..., 1:], np.ones(paths.prices.shape, bool)
            if not fine.all():
                paths.traded[..., 1:] = fine.reshape(-1, assets, intervals, stride).any(axis=-1)
            apply(late, paths)
        np.subtract(paths.prices[..., 1:], paths.prices[..., :-1], out=observed[cut, :, unread:])
        if traded is not None:
            traded[cut] = paths.traded[..., 1:]
    return observed, traded


def _spot_sd(variance: Floats | None, days: slice, first: int, steps: int) -> Floats:
    """One step's sd at each price: that of the return before it, or at the open of the first."""
    if variance is None:
        raise InputError("unit=spot_sd needs a volatility whose variance is known")
    spot = variance[days, :, first:]
    sd = np.concatenate([spot[..., :1], spot], axis=-1) * (variance.shape[-1] / steps)
    return np.sqrt(sd, out=sd)
