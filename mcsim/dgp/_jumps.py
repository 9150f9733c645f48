"""Sources of price jumps: finitely many, infinitely many, or from a user's function."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from scipy import special

from mcsim._core.checks import Floats, Ints, check_count
from mcsim._core.draws import Draws, tiles
from mcsim._core.errors import InputError
from mcsim._core.fields import (
    Flag,
    Fraction,
    NonNegative,
    Positive,
    Real,
    number,
    one_of,
    set_field,
)
from mcsim._core.jit import kernel
from mcsim._core.sample import JumpEvents
from mcsim._core.sharing import frozen
from mcsim._core.streams import Streams
from mcsim._core.vector_math import exp, log, sin_pi
from mcsim.dgp._arrivals import Arrivals, Arrived, Calendar
from mcsim.dgp._parts import Part, PerAsset, UserFunction, by_asset, per_asset, users_shape
from mcsim.dgp._sizes import FixedSize, Size, check_size

UNITS = ("plain", "daily_sd", "interval_sd", "own_sd")

_GOLDEN = (math.sqrt(5) - 1) / 2
_PROPOSED, _MOST_PIECES = 10, 200


class Source(Part):
    """A source of price jumps, whose sizes are in one of the `UNITS`."""

    example = "Jumps"
    unit = "plain"

    @property
    def has_independent_days(self) -> bool:
        """Whether one day's jumps say nothing of another's, given the variance."""
        return False

    @property
    def reads_variance(self) -> bool:
        """Whether the variance decides when the jumps come."""
        return False

    @abstractmethod
    def draw(self, streams: Streams, calendar: Calendar, assets: int) -> tuple[JumpEvents, Floats]:
        """The jumps, before `unit` is applied, and the intensity `(path, day)`."""

    def values_per_day(self, timing_steps: int, price_steps: int) -> int:
        """The size of its working arrays for one asset, if that can exceed the returns'."""
        return 0


@dataclass(frozen=True)
class Jumps(Source):
    """Jumps that come by `arrivals` and have the law `size`, a part or a `function(count, *, rng)`.

    Parameters
    ----------
    assets
        The assets that jump: a list of indices from 0, a number k for the first k, or all.
    timing
        "shared": they jump together. "independent": each has arrivals of its own.
        "distinct": as independent, but never two in one interval.
    same_size
        Whether shared jumps have one size for all assets, or one drawn for each.
    scale
        A factor on the size, such as a beta: one number, or one for each asset that jumps.
    unit
        Sizes are "plain" log returns, or in the volatility's typical "daily_sd" or "interval_sd",
        or in "own_sd": the root of the integrated variance of the jump's own day.
    duration
        A gradual jump is spread evenly over this fraction of a day. It ends by the close.
    variance_size
        The law of a jump in `SquareRootVariance`'s V that comes with each jump in the price.
    """

    arrivals: Annotated[Arrivals, Arrivals.accept]
    size: Annotated[Size, check_size]
    assets: int | Sequence[int] | None = None
    timing: Annotated[str, one_of("shared", "independent", "distinct")] = "shared"
    same_size: Flag = True
    scale: Annotated[PerAsset, per_asset()] = 1.0
    unit: Annotated[str, one_of(*UNITS)] = "plain"
    duration: Fraction = field(default=0.0, kw_only=True)
    variance_size: Annotated[Size | None, check_size] = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variance_size is not None and self.reads_variance:
            raise InputError("variance_size needs arrivals that do not depend on the variance")
        if self.duration and self.timing == "distinct":
            raise InputError("timing=distinct cannot keep gradual jumps apart; use independent")
        if isinstance(self.assets, Sequence):
            chosen = tuple(check_count("assets", asset, at_least=0) for asset in self.assets)
            if len(set(chosen)) < len(chosen):
                raise InputError(f"assets={list(chosen)} names an asset twice")
            set_field(self, "assets", chosen)
        elif self.assets is not None:
            set_field(self, "assets", tuple(range(check_count("assets", self.assets, at_least=0))))

    @property
    def has_independent_days(self) -> bool:
        return self.arrivals.has_independent_days

    @property
    def reads_variance(self) -> bool:
        return self.arrivals.reads_variance

    def values_per_day(self, timing_steps: int, price_steps: int) -> int:
        return int(self.duration * timing_steps)

    def in_variance_alone(self) -> "Jumps":
        """The same source, moving the variance and leaving the price alone."""
        return replace(self, size=FixedSize(0.0), unit="plain", duration=0.0)

    def members(self, assets: int) -> Ints:
        return np.arange(assets) if self.assets is None else np.array(self.assets, dtype=np.int64)

    def scale_by_asset(self, assets: int) -> Floats:
        """The factor on the size for every asset of the process; 0 for those that do not jump."""
        members = self.members(assets)
        scale = np.zeros(assets)
        scale[members] = by_asset(self.scale, members.size)
        return scale

    def check(self, name: str, assets: int) -> None:
        members = self.members(assets)
        if members.size and members.max() >= assets:
            raise InputError(
                f"{name}.assets needs {members.max() + 1} assets, and the process has {assets}"
            )
        super().check(name, members.size)
        if clocks := 1 if self.timing == "shared" else members.size:
            self.arrivals.check(f"{name}.arrivals", clocks)

    def draw(self, streams: Streams, calendar: Calendar, assets: int) -> tuple[JumpEvents, Floats]:
        events, intensity = self._draw(streams, calendar, assets, "sizes")
        pieces = round(self.duration * calendar.steps)
        return _spread_out(events, pieces, calendar.steps) if pieces > 1 else events, intensity

    def draw_for_variance(self, streams: Streams, calendar: Calendar, assets: int) -> JumpEvents:
        """The jumps in the variance. On the same streams, they come with those in the price."""
        assert self.variance_size is not None
        twin = replace(self, size=self.variance_size, scale=1.0)
        return twin._draw(streams, calendar, assets, "variance sizes")[0]

    def _draw(
        self, streams: Streams, calendar: Calendar, assets: int, sizes: str
    ) -> tuple[JumpEvents, Floats]:
        members = self.members(assets)
        if members.size == 0:
            return JumpEvents.none(), np.zeros(calendar.shape[:2])
        copies = members.size if self.timing == "shared" else 1
        # Cells that differ only in the jumps' sizes share their times.
        key = (self.arrivals, self.timing, self.assets, assets, calendar[:4])
        arrive = partial(self._arrive, streams, calendar, members)
        *at, intensity = arrive() if self.reads_variance else streams.cached(key, arrive)
        repeats = copies if self.same_size else 1
        size = self.size.draw(streams.rng(sizes), at[0].size // repeats).repeat(repeats)
        events = JumpEvents._make([*at, size * self.scale_by_asset(assets)[at[2]]])
        return events if events.size.all() else events.where(events.size != 0), intensity

    def _arrive(self, streams: Streams, calendar: Calendar, members: Ints) -> tuple[Any, ...]:
        """The path, day, asset and time of each jump; and the intensity."""
        together = self.timing == "shared"
        calendar = _for_clocks(calendar, members[:1] if together else members)
        arrived = self.arrivals.draw(streams.rng("arrivals"), calendar)
        if self.timing == "distinct":
            arrived = _moved_apart(streams.rng("collisions"), arrived, calendar)
        path, day, clock = np.unravel_index(arrived.slot, calendar.shape)
        copies = members.size if together else 1
        asset = np.tile(members, path.size) if together else members[clock]
        time = (arrived.step + 0.5) / calendar.steps
        columns = (path.repeat(copies), day.repeat(copies), asset, time.repeat(copies))
        return *map(frozen, columns), arrived.intensity.sum(axis=-1)


def _spread_out(events: JumpEvents, pieces: int, steps: int) -> JumpEvents:
    """Each jump as equal pieces in consecutive steps, the last of them by the close."""
    step = np.minimum(events.interval(steps), steps - pieces)[:, None] + np.arange(pieces)
    spread_out = JumpEvents._make(column.repeat(pieces) for column in events)
    return spread_out._replace(time=(step.ravel() + 0.5) / steps, size=spread_out.size / pieces)


def _for_clocks(calendar: Calendar, assets: Ints) -> Calendar:
    """One clock for each of these assets, each watching its own asset's variance."""
    state = calendar.state
    if state is None:
        return calendar._replace(clocks=assets.size)
    chosen = slice(assets[0], assets[0] + 1) if assets.size == 1 else assets
    return calendar._replace(clocks=assets.size, state=lambda: state()[:, :, chosen])


def _moved_apart(rng: np.random.Generator, arrived: Arrived, calendar: Calendar) -> Arrived:
    """Give new uniform times to arrivals that share an interval, until none does."""
    day, step = arrived.slot // calendar.clocks, arrived.step.copy()
    if day.size and np.bincount(day).max() > calendar.intervals:
        raise InputError(
            f"timing=distinct cannot fit a day's jumps into {calendar.intervals} intervals"
        )
    while True:
        interval = day * calendar.intervals + step * calendar.intervals // calendar.steps
        clashing = np.ones(day.size, bool)
        clashing[np.unique(interval, return_index=True)[1]] = False
        if not clashing.any():
            return arrived._replace(step=step)
        step[clashing] = rng.integers(calendar.steps, size=clashing.sum())


class _InEveryReturn(JumpEvents):
    """A jump in each simulated return, in their order, so that none has to be looked up."""

    def added_to(self, values: Floats) -> Floats:
        if values.size != self.size.size:
            return super().added_to(values)
        return np.add(values, self.size.reshape(values.shape), out=values)

    def scaled(self, factors: Floats) -> JumpEvents:
        by_day = self.size.reshape(*factors.shape, -1)
        return self._replace(size=(by_day * factors[..., None]).reshape(-1))


@dataclass(frozen=True)
class _Levy(Source):
    """A source of infinitely many jumps. The truth holds their sum over each simulated return."""

    timing: Annotated[str, one_of("independent", "shared")] = field(
        default="independent", kw_only=True
    )
    unit: Annotated[str, one_of(*UNITS)] = field(default="plain", kw_only=True)
    has_independent_days = True

    @abstractmethod
    def increments(self, draws: Draws, count: int, dt: float) -> Floats: ...

    def draw(self, streams: Streams, calendar: Calendar, assets: int) -> tuple[JumpEvents, Floats]:
        shape = (calendar.paths, calendar.days, assets, calendar.resolution)
        events = streams.cached((self, shape), lambda: self._events(Draws(streams, "sizes"), shape))
        return events, np.full(shape[:2], np.inf if events.size.size else 0.0)

    def _events(self, draws: Draws, shape: tuple[int, int, int, int]) -> JumpEvents:
        clocks, per_day = 1 if self.timing == "shared" else shape[2], shape[3]
        sizes = np.empty((*shape[:2], clocks, per_day))
        for cut in tiles((sizes.size,)):
            sizes.reshape(-1)[cut] = self.increments(draws, cut.stop - cut.start, 1 / per_day)
        path, day, asset, interval = np.indices(shape, sparse=True)
        # Independent sources never jump at once, so each takes a moment of its own in the interval.
        time = (interval + (asset % clocks + 1) * _GOLDEN % 1) / per_day
        columns = np.broadcast_arrays(path, day, asset, time, sizes)
        events = _InEveryReturn._make(frozen(column.flatten()) for column in columns)
        return events if sizes.all() else events.where(events.size != 0)


@dataclass(frozen=True)
class StableJumps(_Levy):
    """Symmetric stable jumps of this `index` in (0, 2); 1 gives the Cauchy process.

    A day's sum has the characteristic function exp(−|scale·u|^index). With `tempering` λ, the
    density of jumps of size x is damped by exp(−λ|x|/scale), so that every moment is finite.
    `timing` and `unit` are those of `Jumps`, with "independent" as the default.
    """

    index: Annotated[float, number(at_least=0.1, below=2)]
    scale: NonNegative
    tempering: NonNegative = 0.0

    def increments(self, draws: Draws, count: int, dt: float) -> Floats:
        if self.tempering:
            return self.scale * _tempered(draws.rng, count, dt, self.index, self.tempering)
        standard = _stable(draws.uniforms((count,)), draws.uniforms((count,)), self.index)
        return self.scale * dt ** (1 / self.index) * standard


@kernel
def _stable(first: Floats, second: Floats, index: float) -> Floats:
    """Chambers, Mallows and Stuck's formula, from uniforms for its angle and its exponential."""
    out, ratio = np.empty(first.size), np.empty(first.size)
    for i in range(out.size):
        angle = first[i] - 0.5  # in units of π
        secant = 1 / sin_pi(0.5 - abs(angle))
        out[i] = sin_pi(index * angle) * secant
        ratio[i] = sin_pi(0.5 - abs((1 - index) * angle)) * secant
    for i in range(out.size):
        ratio[i] = log(ratio[i] / -log(second[i]))
    for i in range(out.size):
        out[i] *= exp((1 / index - 1) * ratio[i])
    return out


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

    sd: NonNegative
    clock_variance: Positive
    drift: Real = 0.0

    def increments(self, draws: Draws, count: int, dt: float) -> Floats:
        # Most increments are too small for a float, and are still jumps.
        clock = draws.rng.gamma(dt / self.clock_variance, self.clock_variance, count).clip(1e-200)
        return self.drift * clock + self.sd * np.sqrt(clock) * draws.normals((count,))


@dataclass(frozen=True)
class FunctionJumps(UserFunction, Source):
    """`function(shape, *, rng)` gives the jump in each step, and 0 where there is none."""

    argument = "shape"

    def values_per_day(self, timing_steps: int, price_steps: int) -> int:
        return price_steps

    def draw(self, streams: Streams, calendar: Calendar, assets: int) -> tuple[JumpEvents, Floats]:
        full = (calendar.paths, calendar.days, assets, calendar.price_steps)
        shape = users_shape(full)
        answer = self.function(shape, rng=streams.rng("sizes"))
        sizes = self.checked(answer, shape).reshape(full)
        path, day, asset, step = at = np.nonzero(sizes)
        events = JumpEvents(path, day, asset, (step + 0.5) / full[3], sizes[at])
        return events, np.full(full[:2], np.nan)
