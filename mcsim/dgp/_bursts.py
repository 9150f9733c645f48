"""Bursts of drift and of volatility: fast moves that are no jumps."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.fields import Real, number, set_field
from mcsim._core.sample import JumpEvents
from mcsim._core.streams import Streams
from mcsim.dgp._arrivals import Arrivals, Calendar, FixedCount
from mcsim.dgp._jumps import Jumps
from mcsim.dgp._parts import Part
from mcsim.dgp._sizes import FixedSize

_Duration = Annotated[float, number(above=0, at_most=1)]


@dataclass(frozen=True, kw_only=True)
class Burst(Part):
    """It lasts `duration`, a fraction of a day, around its arrival; the open and close cut it."""

    example = "VolatilityBurst"
    event: ClassVar[str]  # what a test that looks for it declares
    duration: _Duration
    arrivals: Arrivals = field(default_factory=FixedCount)
    assets: int | Sequence[int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        set_field(self, "assets", self.times.assets)

    def check(self, name: str, assets: int) -> None:
        self.times.check(name, assets)

    @cached_property
    def times(self) -> Jumps:
        """Bursts arrive as jumps do."""
        return Jumps(self.arrivals, FixedSize(1.0), self.assets)

    @property
    @abstractmethod
    def strength(self) -> float: ...

    @abstractmethod
    def cumulated(self, x: Floats) -> tuple[Floats, Floats]:
        """Two integrals up to x, the time from the centre in half-durations.

        The first is of the drift, in daily standard deviations. The second is of the factor on
        the variance, less one.
        """

    @abstractmethod
    def calmed(self) -> "Burst":
        """The same burst without its event, for a null."""

    def as_event(self, events: JumpEvents, daily_sd: Floats) -> JumpEvents:
        """The drawn bursts as the truth holds them."""
        return events.where(events.size != 0)

    def draw(self, streams: Streams, calendar: Calendar, assets: int) -> JumpEvents:
        events = self.times.draw(streams, calendar, assets)[0]
        return events._replace(size=events.size * self.strength)

    def effects(self, events: JumpEvents, n: int) -> tuple[tuple[np.ndarray, ...], Floats, Floats]:
        """The index of the returns that it reaches, of `n` a day, and their drifts and factors."""
        half, width = self.duration / 2, min(math.ceil(self.duration * n) + 1, n)
        first = np.clip(np.floor((events.time - half) * n).astype(np.int64), 0, n - width)
        edges = first[:, None] + np.arange(width + 1)
        drift, extra = self.cumulated(np.clip((edges / n - events.time[:, None]) / half, -1, 1))
        at = (events.path[:, None], events.day[:, None], events.asset[:, None], edges[:, :-1])
        return at, np.diff(drift), np.maximum(1 + np.diff(extra) * half * n, 0)


@dataclass(frozen=True)
class VolatilityBurst(Burst):
    """Volatility times `factor` for a `duration`, by default once a day at a uniform time."""

    factor: Annotated[float, number(above=0, at_most=1e6)]
    duration: _Duration = field(default=5 / 390, kw_only=True)
    event = "variance_jump"

    @property
    def strength(self) -> float:
        return self.factor

    def calmed(self) -> Burst:
        return replace(self, factor=1.0)

    def as_event(self, events: JumpEvents, daily_sd: Floats) -> JumpEvents:
        """The spot variance jumps where it starts, by about this much."""
        size = (events.size**2 - 1) * daily_sd[events.asset] ** 2
        start = np.maximum(events.time - self.duration / 2, 0)
        return events._replace(time=start, size=size).where(size != 0)

    def cumulated(self, x: Floats) -> tuple[Floats, Floats]:
        return np.zeros(x.shape), (self.factor**2 - 1) * x


@dataclass(frozen=True)
class DriftBurst(Burst):
    """A flash crash: the price falls by `size` daily standard deviations, and comes back.

    Within half the `duration` of the centre τ, the drift is proportional to
    sign(t − τ) / |t − τ|^drift_exponent, and volatility is multiplied by
    (half the duration / |t − τ|)^volatility_exponent. Each return gets their exact integrals. The
    form is that of Christensen, Oomen and Renò. A negative size gives a rally.
    """

    size: Real
    drift_exponent: Annotated[float, number(at_least=0, below=1)] = 0.65
    volatility_exponent: Annotated[float, number(at_least=0, below=0.5)] = 0.4
    duration: _Duration = field(default=1 / 16, kw_only=True)
    event = "drift_burst"

    @property
    def strength(self) -> float:
        return self.size

    def calmed(self) -> Burst:
        """The burst of volatility that comes with it stays."""
        return replace(self, size=0.0)

    def cumulated(self, x: Floats) -> tuple[Floats, Floats]:
        power = 1 - 2 * self.volatility_exponent
        drift = self.size * np.abs(x) ** (1 - self.drift_exponent)
        return drift, np.copysign(np.abs(x) ** power, x) / power - x
