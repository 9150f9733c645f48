"""The continuous part of prices: what a volatility model is given, and what it gives back."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.draws import Draws, normals_by_tile, shared_normals
from mcsim._core.jit import kernel
from mcsim._core.sample import JumpEvents
from mcsim._core.streams import Streams
from mcsim._core.traits import name_of
from mcsim.dgp._correlation import Correlation
from mcsim.dgp._jumps import Jumps
from mcsim.dgp._parts import Part, PerAsset, PositivePerAsset, UserFunction, by_asset, users_shape


@dataclass(frozen=True)
class SimulationPlan:
    """What a volatility model is to simulate: `steps` a day, added up into `intervals` returns.

    The process delivers `delivered` returns a day, which is fewer if a friction reads finer ones.
    `variance_jumps` are the named sources of price jumps that move the variance too, and they
    arrive on a grid of `timing_steps`.

    A history has `ends_at`, the streams of the sample that it precedes. It is simulated backwards
    from that sample's first state, and its first `unread` returns stay flat.
    """

    paths: int
    days: int
    assets: int
    steps: int
    intervals: int
    correlation: Correlation
    variance_jumps: tuple[tuple[str, Jumps], ...]
    delivered: int
    timing_steps: int
    ends_at: Streams | None = None
    unread: int = 0

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.paths, self.days, self.assets, self.intervals

    def as_run(self) -> "SimulationPlan":
        """The plan as it is run. A history runs backwards as one long day of its read returns."""
        if self.ends_at is None:
            return self
        read = self.days * self.intervals - self.unread
        return replace(self, days=1, steps=self.steps // self.intervals * read, intervals=read)

    def in_order(self, run: Floats) -> Floats:
        """Put one asset's values from `as_run` into this plan's shape and into time order."""
        if self.ends_at is None:
            return run.reshape(self.shape)
        forwards = run.reshape(self.paths, -1)[:, ::-1]
        return np.pad(forwards, ((0, 0), (self.unread, 0))).reshape(self.shape)

    def price_shocks(self, streams: Streams, per_day: int, scale: PerAsset = 1.0) -> Floats:
        """Correlated normals `(path, day, asset, per_day)` times `scale`, in a new array."""
        days, scales = self.paths * self.days, by_asset(scale, self.assets)
        if self.assets == 1:
            mixed = shared_normals(streams, "price", (days, 1, per_day)) * scales
        else:
            mixed = self.correlation.draw(Draws(streams, "price"), days, per_day, scales)
        return mixed.reshape(self.paths, self.days, self.assets, per_day)


class Diffusion(NamedTuple):
    """Returns `(path, day, asset, interval)`, and their variances, which broadcast to them.

    `cross` `(path, day, interval)` is the integral of the product of the first two assets'
    volatilities. It is None where they do not move within a return. `jumps` are those of the
    variance, as rates a day.
    """

    returns: Floats
    variance: Floats | None
    cross: Floats | None = None
    jumps: JumpEvents = JumpEvents.none()


class Volatility(Part):
    """A model of the continuous part of prices."""

    example = "ConstantVolatility"
    takes_variance_jumps = False
    days_per_year: float = 1.0  # its variance V is this many times a day's
    step_weight = 0.0  # the working memory for one step, relative to that for a return

    @property
    def has_independent_days(self) -> bool:
        """Whether a history can be drawn apart from its sample."""
        return False

    @property
    def runs_backwards(self) -> bool:
        """Whether it can simulate a history backwards; see `SimulationPlan`."""
        return False

    @property
    def fewest_steps(self) -> float:
        """The steps a day below which its scheme is unstable."""
        return 0.0

    def steps_per_return(self, intervals: int) -> int:
        """How many it takes unless the process states its steps; see `enough_steps`."""
        return 1

    @abstractmethod
    def daily_sd(self, assets: int) -> Floats:
        """The standard deviation of a typical day, in which jump sizes may be stated."""

    @abstractmethod
    def simulate(self, streams: Streams, plan: SimulationPlan) -> Diffusion: ...


MAX_STEPS = 10_000_000
STEPS_FOR_VARIANCE_JUMPS = 4  # a return; with one, the variance could jump only between returns
_SPREAD, _SKEW = 0.1, 0.2  # the limits of the two errors in `enough_steps`


def enough_steps(intervals: int, variogram: Callable[[float], float], leverage: float) -> int:
    """The fewest steps a return at which a finer grid moves no test's size by a point.

    Holding volatility fixed over each of m steps has two errors, which a statistic of n returns
    magnifies by √n. The variances of neighbouring returns differ too much, by about D(step) / m,
    where the `variogram` D(h) is the mean square change of log variance over h days. And the
    `leverage` skews a return too little, by about leverage × √(D(step) / m).
    """

    def is_enough(m: int) -> bool:
        error = variogram(1 / (intervals * m)) / m
        return intervals**0.5 * max(error / _SPREAD, abs(leverage) * error**0.5 / _SKEW) <= 1

    return bisect_left(range(MAX_STEPS + 1), True, lo=1, key=is_enough)


def volatility_products(variance: Floats) -> Floats:
    """The product of the first two assets' volatilities, from variances `(..., asset, time)`."""
    return np.sqrt(variance[..., 0, :]) * np.sqrt(variance[..., 1, :])


@kernel
def _add_own(returns: Floats, weight: float, variance: Floats, own: Floats, share: float) -> None:
    for i in range(returns.size):
        returns[i] = (weight * returns[i] if weight else 0.0) + np.sqrt(share * variance[i]) * own[
            i
        ]


def add_own_shocks(
    streams: Streams, returns: Floats, weight: float, variance: Floats, share: float
) -> None:
    """Add the `share` of one asset's return variance that is not tied to its volatility's shocks.

    The `returns` come in as the part that is tied to them, over its `weight`; with a weight of 0
    they are not read. Given the path of the variance, all other shocks in one return add up to a
    single normal.
    """
    returns, variance, done = returns.reshape(-1), variance.reshape(-1), 0
    for own in normals_by_tile(streams, "price", returns.shape):
        cut = slice(done, done + own.size)
        _add_own(returns[cut], weight, variance[cut], own, share)
        done += own.size


@dataclass(frozen=True)
class ConstantVolatility(Volatility):
    """Brownian prices with daily standard deviation `sigma`."""

    sigma: PositivePerAsset = 0.01
    has_independent_days = True

    def daily_sd(self, assets: int) -> Floats:
        return by_asset(self.sigma, assets)

    def simulate(self, streams: Streams, plan: SimulationPlan) -> Diffusion:
        sd = self.daily_sd(plan.assets) / np.sqrt(plan.intervals)
        returns = plan.price_shocks(streams, plan.intervals, sd.tolist())
        return Diffusion(returns, sd[:, None] ** 2)


@dataclass(frozen=True)
class FunctionVolatility(UserFunction, Volatility):
    """`function(shape, *, rng)` gives continuous returns, or those and their variances.

    A pilot sample of `assets` and `intervals` gives its typical level, and checks what it states.
    """

    assets: int
    intervals: int
    argument = "shape"

    def daily_sd(self, assets: int) -> Floats:
        return self._pilot_sd

    def doubts(self, correlation: Correlation) -> list[str]:
        """Each way in which its returns contradict their stated variance or correlation."""
        pilot = self._pilot()
        found = [None if pilot.variance is None else misstated_variance(*pilot[:2])]
        if self.assets > 1:
            found.append(_misstated_correlation(pilot, correlation.of_first_pair()))
        return [f"volatility: {name_of(self.function)}: {doubt}" for doubt in found if doubt]

    def _pilot(self) -> Diffusion:
        paths = max(4, 500_000 // (self.assets * self.intervals))
        return self._call(Streams(0).rng("pilot"), (paths, 1, self.assets, self.intervals))

    @cached_property
    def _pilot_sd(self) -> Floats:
        pilot = self._pilot()
        squares = pilot.returns**2 if pilot.variance is None else pilot.variance
        return np.sqrt(squares.sum(axis=-1).mean(axis=(0, 1)))

    def simulate(self, streams: Streams, plan: SimulationPlan) -> Diffusion:
        return self._call(streams.rng("price"), plan.shape)

    def _call(self, rng: np.random.Generator, full: tuple[int, int, int, int]) -> Diffusion:
        shape = users_shape(full)
        answer = self.function(shape, rng=rng)
        is_pair = (
            isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) >= len(shape)
        )
        returns = self.checked(answer[0] if is_pair else answer, shape)
        if not is_pair:
            return Diffusion(returns.reshape(full), None)
        variance = self.checked(answer[1], shape, what="variance")
        if variance.min() < 0:
            raise self.fault(f"returned the negative variance {variance.min():.3g}")
        return Diffusion(returns.reshape(full), variance.reshape(full))


def _mean_is_off(gaps: Floats, tolerance: float) -> bool:
    """Whether the mean gap exceeds both `tolerance` and five standard errors, over the rows."""
    rows = gaps.reshape(len(gaps), -1).mean(axis=1)
    return bool(abs(rows.mean()) > max(5 * rows.std() / len(rows) ** 0.5, tolerance))


def misstated_variance(returns: Floats, stated: Any) -> str | None:
    """A message if the returns plainly do not have the `stated` variances."""
    if not _mean_is_off(returns**2 - stated, 0.05 * np.mean(stated)):
        return None
    return (
        f"the returns' mean square is {np.mean(returns**2):.3g} and their stated variance "
        f"{np.mean(stated):.3g}; give each return's own variance, not a day's, nor its root"
    )


def _misstated_correlation(pilot: Diffusion, stated: float) -> str | None:
    """A message if the first two assets plainly do not have the `stated` correlation.

    Volatility that is not stated pulls the estimate towards 0. Only a correlation that is all but
    absent then counts as wrong.
    """
    pair = pilot.returns[:, :, :2]
    variance = (pair**2).mean(axis=(0, 1, 3), keepdims=True)
    if pilot.variance is not None:
        variance = pilot.variance[:, :, :2]
    products = pair.prod(axis=2) / np.sqrt(variance.prod(axis=2)).mean()
    is_absent = abs(products.mean()) < abs(stated) / 10
    if not (_mean_is_off(products - stated, 0.05) and (pilot.variance is not None or is_absent)):
        return None
    return (
        f"its first two assets have the correlation {products.mean():.2f}, and correlation="
        f"{stated:g} is taken as the truth; the function must draw that correlation itself"
    )
