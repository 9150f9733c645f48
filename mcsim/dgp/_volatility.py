"""The continuous part of prices: what a volatility model is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError
from mcsim._core.streams import Streams
from mcsim.dgp._correlation import Correlation
from mcsim.dgp._normals import shared_normals
from mcsim.dgp._parts import PerAsset, per_asset, spread


@dataclass(frozen=True)
class Layout:
    """The size of a simulation: `steps` Euler steps a day, kept as `intervals` returns."""

    paths: int
    days: int
    assets: int
    steps: int
    intervals: int
    correlation: Correlation

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.paths, self.days, self.assets, self.intervals

    def price_shocks(self, streams: Streams, per_day: int, scale: PerAsset = 1.0) -> Floats:
        """Correlated normals `(path, day, asset, per_day)` times `scale`, in a new array."""
        days, scales = self.paths * self.days, spread(scale, self.assets)
        if self.assets == 1:
            mixed = shared_normals(streams, "price", (days, 1, per_day)) * scales
        else:
            mixed = self.correlation.draw(streams.rng("price"), days, per_day, scales)
        return mixed.reshape(self.paths, self.days, self.assets, per_day)


class Diffusion(NamedTuple):
    """Returns `(path, day, asset, interval)`, and their variances, which broadcast to them."""

    returns: Floats
    variance: Floats | None


class Volatility(Protocol):
    step_weight: ClassVar[float]
    """Working memory for each Euler step, relative to that for a delivered return."""

    def daily_sd(self, assets: int) -> Floats:
        """The standard deviation of a typical day, in which jump sizes may be stated."""

    def simulate(self, streams: Streams, layout: Layout) -> Diffusion: ...


@dataclass(frozen=True)
class ConstantVolatility:
    """Brownian prices with daily standard deviation `sigma`."""

    sigma: PerAsset = 0.01
    has_independent_days: ClassVar[bool] = True
    step_weight: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        per_asset(self, "sigma", above=0)

    def daily_sd(self, assets: int) -> Floats:
        return spread(self.sigma, assets)

    def simulate(self, streams: Streams, layout: Layout) -> Diffusion:
        sd = self.daily_sd(layout.assets) / np.sqrt(layout.intervals)
        returns = layout.price_shocks(streams, layout.intervals, sd.tolist())
        return Diffusion(returns, sd[:, None] ** 2)


@dataclass(frozen=True)
class FunctionVolatility:
    """A user's `function(shape, *, rng)` in the place of a volatility model."""

    function: Callable[..., Floats]
    assets: int
    intervals: int
    step_weight: ClassVar[float] = 0.0

    def daily_sd(self, assets: int) -> Floats:
        return self._pilot_sd

    @cached_property
    def _pilot_sd(self) -> Floats:
        paths = max(4, 500_000 // (self.assets * self.intervals))
        pilot = self._call(Streams(0).rng("pilot"), (paths, 1, self.assets, self.intervals))
        return np.sqrt(np.nanmean((pilot**2).sum(axis=-1), axis=(0, 1)))

    def simulate(self, streams: Streams, layout: Layout) -> Diffusion:
        return Diffusion(self._call(streams.rng("price"), layout.shape), None)

    def _call(self, rng: np.random.Generator, full: tuple[int, int, int, int]) -> Floats:
        shape = full if self.assets > 1 else (full[0], full[1], full[3])
        returns = np.array(self.function(shape, rng=rng), dtype=np.float64, order="C")
        if returns.shape != shape:
            name = getattr(getattr(self.function, "func", self.function), "__name__", "it")
            raise InputError(
                f"volatility: {name} returned shape {returns.shape}; it was asked for {shape}"
            )
        return returns.reshape(full)
