"""Arrivals that excite each other within the day and across assets."""

from dataclasses import dataclass

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError
from mcsim.dgp._arrivals import Arrived, Calendar, step_of
from mcsim.dgp._parts import PerAsset, number, per_asset, spread

_BURN_IN = 15  # times the memory, after which the start has left e⁻¹⁵ of the intensity
_MOST_ARRIVALS = 10_000_000


@dataclass(frozen=True)
class IntradayHawkes:
    """A stationary intensity in continuous time, with the mean `intensity` a day.

    An arrival raises its own asset's intensity by `excitation`, and with `timing="independent"`
    each other asset's by `cross_excitation`. The rise fades as exp(−decay·t), with t in days.
    """

    intensity: PerAsset
    decay: float
    excitation: float
    cross_excitation: float = 0.0

    def __post_init__(self) -> None:
        per_asset(self, "intensity", at_least=0, at_most=500)
        number(self, "decay", above=0)
        number(self, "excitation", at_least=0)
        number(self, "cross_excitation", at_least=0)

    def check(self, name: str, clocks: int) -> None:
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
        mean = spread(self.intensity, clocks)
        return mean - self._excited(mean) / self.decay

    def draw(self, rng: np.random.Generator, calendar: Calendar) -> Arrived:
        """By generations: the base intensity gives the first, and each arrival has offspring."""
        paths, days, clocks = calendar.shape
        rise = self._rise(clocks)
        span = days + _BURN_IN / (self.decay - rise)
        if paths * span * spread(self.intensity, clocks).sum() > _MOST_ARRIVALS:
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
        return Arrived(slot, step_of(within, calendar.steps), intensity)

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
