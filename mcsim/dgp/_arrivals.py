"""When jumps arrive. Intensities are expected arrivals a day."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.fields import Flag, NonNegative, Positive, number, whole_number
from mcsim._core.jit import kernel
from mcsim.dgp._parts import Part, PerAsset, by_asset, per_asset

# exp(-intensity) must not underflow when a count is drawn by inversion.
_MAX_INTENSITY, _MAX_EXCITED = 500.0, 730.0

_BURN_IN = 15  # times the memory, after which the start has left e⁻¹⁵ of the intensity
_MOST_ARRIVALS = 10_000_000


class Calendar(NamedTuple):
    """The days in which events arrive. Each path has `clocks` independent arrival processes.

    An event falls in one of a day's `steps`, and `intervals` returns are delivered. `resolution`
    is the number of returns that are simulated, and `price_steps` that of `Process`. `state()`
    gives the variance in each simulated return, `(path, day, clock, return)`, in the unit in which
    the volatility model states it.
    """

    paths: int
    days: int
    steps: int
    intervals: int
    clocks: int = 1
    state: Callable[[], Floats] | None = None
    resolution: int = 0
    price_steps: int = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.paths, self.days, self.clocks


class Arrived(NamedTuple):
    """Each arrival's flat index into `(path, day, clock)` and its step; each day's intensity."""

    slot: Ints
    step: Ints
    intensity: Floats


class Arrivals(Part):
    """When events arrive. Its `check` takes the number of clocks as that of the assets."""

    example = "Poisson"
    has_independent_days = False  # given the variance
    reads_variance = False

    @abstractmethod
    def draw(self, rng: np.random.Generator, calendar: Calendar) -> Arrived: ...


@kernel
def _self_exciting_counts(
    uniform: Floats, decay: float, excitation: float, most: int, intensity: Floats, counts: Ints
) -> None:
    """Poisson counts by inversion, `(path, day, clock)`. `intensity` comes in as its own mean."""
    paths, days, clocks = uniform.shape
    for path in range(paths):
        for clock in range(clocks):
            now = intensity[path, 0, clock]
            pull = now * (decay - excitation)
            for day in range(days):
                arrivals = 0
                mass = np.exp(-now)
                left = uniform[path, day, clock] - mass
                while left > 0 and arrivals < most and mass > 0:
                    arrivals += 1
                    mass *= now / arrivals
                    left -= mass
                intensity[path, day, clock] = now
                counts[path, day, clock] = arrivals
                now = pull + (1 - decay) * now + excitation * arrivals


def _self_exciting(
    rng: np.random.Generator,
    calendar: Calendar,
    mean: PerAsset,
    dynamics: tuple[float, float],
    first_only: bool,
) -> Arrived:
    uniform = rng.random(calendar.shape)
    intensity = np.broadcast_to(by_asset(mean, calendar.clocks), calendar.shape).copy()
    counts = np.empty(calendar.shape, np.int64)
    _self_exciting_counts(uniform, *dynamics, 1 if first_only else 10_000, intensity, counts)
    if dynamics[1] and intensity.max() > _MAX_EXCITED:
        raise InputError(f"the intensity rose above {_MAX_EXCITED:g} a day; use IntradayHawkes")
    slot = np.repeat(np.arange(counts.size), counts.ravel())
    if first_only:  # the uniform that brought the arrival also gives its exponential wait
        time = -np.log(uniform.ravel()[slot]) / intensity.ravel()[slot]
    else:
        time = rng.random(slot.size)
    return Arrived(slot, _step_of(time, calendar.steps), intensity)


def _step_of(time: Floats, steps: int) -> Ints:
    return np.minimum((time * steps).astype(np.int64), steps - 1)


@dataclass(frozen=True)
class Poisson(Arrivals):
    """A constant `intensity`. With `first_only`, a day keeps only its first arrival."""

    intensity: Annotated[PerAsset, per_asset(at_least=0, at_most=_MAX_INTENSITY)]
    first_only: Flag = False
    has_independent_days = True

    def draw(self, rng: np.random.Generator, calendar: Calendar) -> Arrived:
        return _self_exciting(rng, calendar, self.intensity, (0.0, 0.0), self.first_only)


@dataclass(frozen=True)
class Hawkes(Arrivals):
    """A self-exciting intensity, updated daily: δ' = δ + decay (δ∞ − δ) + excitation × arrivals.

    It starts at its mean `intensity`, and δ∞ = intensity (1 − excitation / decay). With
    `first_only`, a day keeps only its first arrival, which lowers the mean somewhat.
    """

    intensity: Annotated[PerAsset, per_asset(at_least=0, at_most=_MAX_INTENSITY)]
    decay: Annotated[float, number(above=0, at_most=1)]
    excitation: NonNegative
    first_only: Flag = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.excitation >= self.decay:
            raise InputError(
                f"excitation={self.excitation} makes the Hawkes process explosive; "
                f"it must be below decay={self.decay}"
            )

    def draw(self, rng: np.random.Generator, calendar: Calendar) -> Arrived:
        dynamics = (self.decay, self.excitation)
        return _self_exciting(rng, calendar, self.intensity, dynamics, self.first_only)


@dataclass(frozen=True)
class StateDependent(Arrivals):
    """The intensity base + slope × V, where V is the variance. A day keeps its first arrival."""

    base: NonNegative
    slope: NonNegative
    has_independent_days = reads_variance = True

    def draw(self, rng: np.random.Generator, calendar: Calendar) -> Arrived:
        if calendar.state is None:
            raise InputError("state-dependent arrivals need a volatility model with a variance")
        state = calendar.state()
        intensity = self.base + self.slope * state.mean(axis=-1)
        wait = rng.standard_exponential(calendar.shape).ravel()
        slot = np.flatnonzero(wait < intensity.ravel())
        intervals = state.shape[-1]
        rate = (self.base + self.slope * state[np.unravel_index(slot, calendar.shape)]) / intervals
        beyond = np.cumsum(rate, axis=1) - wait[slot, None]
        interval = np.minimum((beyond <= 0).sum(axis=1), intervals - 1)
        row = np.arange(slot.size)
        time = (interval + 1 - beyond[row, interval] / rate[row, interval]) / intervals
        return Arrived(slot, _step_of(time, calendar.steps), intensity)


@dataclass(frozen=True)
class FixedCount(Arrivals):
    """`count` arrivals every day, each at a uniform time or at `time`, a fraction of the day."""

    count: Annotated[int, whole_number(at_least=0, at_most=10_000)] = 1
    time: Annotated[float | None, number(at_least=0, at_most=1)] = None
    has_independent_days = True

    def draw(self, rng: np.random.Generator, calendar: Calendar) -> Arrived:
        slot = np.repeat(np.arange(np.prod(calendar.shape)), self.count)
        time = rng.random(slot.size) if self.time is None else np.full(slot.size, self.time)
        intensity = np.full(calendar.shape, float(self.count))
        return Arrived(slot, _step_of(time, calendar.steps), intensity)


@dataclass(frozen=True)
class IntradayHawkes(Arrivals):
    """A stationary intensity in continuous time, with the mean `intensity` a day.

    An arrival raises its own asset's intensity by `excitation`, and with `timing="independent"`
    each other asset's by `cross_excitation`. The rise fades as exp(−decay·t), with t in days.
    """

    intensity: Annotated[PerAsset, per_asset(at_least=0, at_most=500)]
    decay: Positive
    excitation: NonNegative
    cross_excitation: NonNegative = 0.0

    def check(self, name: str, clocks: int) -> None:
        super().check(name, clocks)
        if self.cross_excitation and clocks == 1:
            raise InputError(
                f"{name}.cross_excitation needs several assets, and timing=independent"
            )
        if (rise := self._rise(clocks)) >= self.decay:
            raise InputError(
                f"{name}: an arrival raises the intensities by {rise:g} in all, which makes the "
                f"Hawkes process explosive; that must be below decay={self.decay:g}"
            )
        if self._base(clocks).min() < 0:
            raise InputError(
                f"{name}.cross_excitation={self.cross_excitation:g} alone would lift an asset "
                "above its mean intensity; lower it, or bring the intensities closer"
            )

    def _rise(self, clocks: int) -> float:
        return self.excitation + (clocks - 1) * self.cross_excitation

    def _excited(self, by_clock: Floats) -> Floats:
        others = by_clock.sum(axis=-1, keepdims=True) - by_clock
        return self.excitation * by_clock + self.cross_excitation * others

    def _base(self, clocks: int) -> Floats:
        mean = by_asset(self.intensity, clocks)
        return mean - self._excited(mean) / self.decay

    def draw(self, rng: np.random.Generator, calendar: Calendar) -> Arrived:
        """By generations: the base intensity gives the first, and each arrival has offspring."""
        paths, days, clocks = calendar.shape
        rise = self._rise(clocks)
        span = days + _BURN_IN / (self.decay - rise)
        if paths * span * by_asset(self.intensity, clocks).sum() > _MOST_ARRIVALS:
            raise InputError(
                f"these arrivals need {span:,.0f} days to settle and run, which gives over "
                f"{_MOST_ARRIVALS:,} in a block; lower the intensity or the excitation"
            )
        counts = rng.poisson(self._base(clocks) * span, (paths, clocks))
        path, clock = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), clocks)
        time = days - span * (1 - rng.random(path.size))
        generations = [(path, clock, time)]
        while path.size:
            parent = np.repeat(np.arange(path.size), rng.poisson(rise / self.decay, path.size))
            time = time[parent] + rng.standard_exponential(parent.size) / self.decay
            crosses = rng.random(parent.size) * rise >= self.excitation
            clock = (
                clock[parent] + crosses * rng.integers(1, max(clocks, 2), parent.size)
            ) % clocks
            path, clock, time = path[parent][time < days], clock[time < days], time[time < days]
            generations.append((path, clock, time))
        path, clock, time = map(np.concatenate, zip(*generations, strict=True))
        intensity = self._daily_intensity(path, clock, time, calendar)
        day, within = np.divmod(time[time >= 0], 1)
        slot = (path[time >= 0] * days + day.astype(np.int64)) * clocks + clock[time >= 0]
        return Arrived(slot, _step_of(within, calendar.steps), intensity)

    def _daily_intensity(self, path: Ints, clock: Ints, time: Floats, calendar: Calendar) -> Floats:
        """Each day's integral of the intensity. Row 0 stands for all the time before the path."""
        paths, days, clocks = calendar.shape
        row = np.maximum(np.floor(time), -1).astype(np.int64) + 1
        counts, left = np.zeros((2, paths, days + 1, clocks))
        np.add.at(counts, (path, row, clock), 1)
        np.add.at(left, (path, row, clock), np.exp(-self.decay * (row - time)))
        for day in range(days):
            left[:, day + 1] += np.exp(-self.decay) * left[:, day]
        faded = counts[:, 1:] - np.diff(left, axis=1)
        return self._base(clocks) + self._excited(faded) / self.decay
