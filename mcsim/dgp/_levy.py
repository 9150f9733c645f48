"""Sources of infinitely many jumps. The truth holds their sum over each simulated return."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy import special

from mcsim._core.checks import Floats, check_choice
from mcsim._core.errors import InputError
from mcsim._core.sample import JumpEvents
from mcsim._core.streams import Streams
from mcsim.dgp._arrivals import Calendar
from mcsim.dgp._jumps import UNITS
from mcsim.dgp._normals import tiles
from mcsim.dgp._parts import number

_GOLDEN = (math.sqrt(5) - 1) / 2
_PROPOSED, _MOST_PIECES = 10, 200


@dataclass(frozen=True)
class _Levy(ABC):
    timing: str = field(default="independent", kw_only=True)
    unit: str = field(default="plain", kw_only=True)
    has_independent_days: ClassVar[bool] = True

    def check(self, name: str, assets: int) -> None:
        check_choice(f"{name}.timing", self.timing, ("independent", "shared"))
        check_choice(f"{name}.unit", self.unit, UNITS)

    @abstractmethod
    def increments(self, rng: np.random.Generator, count: int, dt: float) -> Floats: ...

    def draw(self, streams: Streams, calendar: Calendar, assets: int) -> tuple[JumpEvents, Floats]:
        clocks, per_day = 1 if self.timing == "shared" else assets, calendar.resolution
        sizes, rng = np.empty((*calendar.shape[:2], clocks, per_day)), streams.rng("sizes")
        for cut in tiles((sizes.size,)):
            sizes.reshape(-1)[cut] = self.increments(rng, cut.stop - cut.start, 1 / per_day)
        sizes = np.broadcast_to(sizes, (*calendar.shape[:2], assets, per_day))
        path, day, asset, interval = at = np.nonzero(sizes)
        # Independent sources never jump at once, so each takes a moment of its own in the interval.
        moment = (np.arange(assets) % clocks + 1) * _GOLDEN % 1
        events = JumpEvents(path, day, asset, (interval + moment[asset]) / per_day, sizes[at])
        return events, np.full(calendar.shape[:2], np.inf if path.size else 0.0)


@dataclass(frozen=True)
class StableJumps(_Levy):
    """Symmetric stable jumps of this `index` in (0, 2); 1 gives the Cauchy process.

    A day's sum has the characteristic function exp(−|scale·u|^index). With `tempering` λ, the
    density of jumps of size x is damped by exp(−λ|x|/scale), so that every moment is finite.
    `timing` and `unit` are those of `Jumps`, with "independent" as the default.
    """

    index: float
    scale: float
    tempering: float = 0.0

    def __post_init__(self) -> None:
        number(self, "index", at_least=0.1, below=2)
        number(self, "scale", at_least=0)
        number(self, "tempering", at_least=0)

    def increments(self, rng: np.random.Generator, count: int, dt: float) -> Floats:
        if self.tempering:
            return self.scale * _tempered(rng, count, dt, self.index, self.tempering)
        # Chambers, Mallows and Stuck's formula.
        index, angle = self.index, np.pi * (rng.random(count) - 0.5)
        ratio = np.cos((1 - index) * angle) / (rng.standard_exponential(count) * np.cos(angle))
        standard = np.sin(index * angle) / np.cos(angle) * ratio ** (1 / index - 1)
        return self.scale * dt ** (1 / index) * standard


def _tempered(rng: np.random.Generator, count: int, dt: float, index: float, rate: float) -> Floats:
    """The jumps above a cut one by one, and all the smaller ones as a normal of their variance.

    The cut leaves about ten proposed jumps in an increment, whose variance is exact.
    """
    density = math.gamma(1 + index) * math.sin(math.pi * index / 2) / math.pi
    cut = min((2 * density * dt / (index * _PROPOSED)) ** (1 / index), 0.1 / rate)
    expected = 2 * density * dt / (index * cut**index)
    if expected > _MOST_PIECES:
        raise InputError(
            f"tempering={rate:g} is too strong for so few returns; raise dgp.intervals"
        )
    owner = np.repeat(np.arange(count), rng.poisson(expected, count))
    sizes = cut * np.exp(rng.standard_exponential(owner.size) / index)
    survives = rng.standard_exponential(owner.size) > rate * sizes
    large = np.bincount(owner, np.copysign(sizes * survives, rng.random(owner.size) - 0.5), count)
    below = special.gammainc(2 - index, rate * cut) * math.gamma(2 - index) / rate ** (2 - index)
    return large + math.sqrt(2 * density * dt * below) * rng.standard_normal(count)


@dataclass(frozen=True)
class VarianceGammaJumps(_Levy):
    """A Brownian motion with `drift` and daily `sd`, on a gamma clock of mean 1 a day.

    `clock_variance` is that clock's variance over a day: the larger, the fewer and larger are the
    jumps that matter. `timing` and `unit` are as in `StableJumps`.
    """

    sd: float
    clock_variance: float
    drift: float = 0.0

    def __post_init__(self) -> None:
        number(self, "sd", at_least=0)
        number(self, "clock_variance", above=0)
        number(self, "drift")

    def increments(self, rng: np.random.Generator, count: int, dt: float) -> Floats:
        # Most increments are too small for a float, and are still jumps.
        clock = np.maximum(rng.gamma(dt / self.clock_variance, self.clock_variance, count), 1e-200)
        return self.drift * clock + self.sd * np.sqrt(clock) * rng.standard_normal(count)
