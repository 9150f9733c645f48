"""The truth of a sample, as one test or measure should be judged against it."""

from functools import cached_property

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.sample import JumpEvents, Sample
from mcsim._core.traits import Estimand, Event


class Truth:
    """The days and intervals that hold an `event`; a "jump" is one in `asset`."""

    def __init__(self, sample: Sample, event: Event, asset: int) -> None:
        self.sample, self._event, self._asset = sample, event, asset
        self._intervals: dict[int, Bools] = {}
        self._values: dict[Estimand, Floats | None] = {}

    @cached_property
    def events(self) -> JumpEvents:
        jumps, assets = self.sample.jumps, self.sample.assets
        if self._event == "jump":
            return jumps if assets == 1 else jumps.where(jumps.asset == self._asset)
        moment = jumps.path * self.sample.returns.shape[1] + jumps.day + jumps.time
        _, moment = np.unique(moment, return_inverse=True)
        moves = np.sort(moment * assets + jumps.asset)
        distinct = moves[np.diff(moves, prepend=-1) > 0]  # two sources may hit one asset at once
        movers = np.bincount(distinct // assets)
        return jumps.where(movers[moment] >= (assets if self._event == "multijump" else 2))

    @cached_property
    def days(self) -> Bools:
        """`(path, day)`."""
        marked = np.zeros(self.sample.returns.shape[:2], bool)
        marked[self.events.path, self.events.day] = True
        return marked

    @cached_property
    def quiet_days(self) -> Bools:
        return ~self.days

    @property
    def happened(self) -> bool:
        return self.events.size.size > 0

    def intervals(self, intervals: int) -> Bools:
        """`(path, day, interval)`, in a day of this many intervals."""
        if intervals not in self._intervals:
            marked = np.zeros((*self.sample.returns.shape[:2], intervals), bool)
            marked[self.events.path, self.events.day, self.events.interval(intervals)] = True
            self._intervals[intervals] = marked
        return self._intervals[intervals]

    @cached_property
    def jump_size(self) -> Floats:
        """The sum of the asset's jumps on each day."""
        return self._daily_sum(1)

    def _daily_sum(self, power: int) -> Floats:
        own = self.events.where(self.events.asset == self._asset)
        total = np.zeros(self.sample.returns.shape[:2])
        np.add.at(total, (own.path, own.day), own.size**power)
        return total

    def value(self, estimand: Estimand) -> Floats | None:
        """What a measure estimates, `(path, day)`, or None where the process does not know it."""
        if estimand not in self._values:
            self._values[estimand] = self._compute(estimand)
        return self._values[estimand]

    def _compute(self, estimand: Estimand) -> Floats | None:
        sample = self.sample
        if sample.variance is None:
            return None
        if estimand in ("covariance", "correlation"):
            covariance = sample.integrated_covariance
            if estimand == "covariance" or covariance is None:
                return covariance
            return covariance / np.sqrt(sample.variance[:, :, :2].sum(axis=-1).prod(axis=-1))
        variance = sample.variance if sample.assets == 1 else sample.variance[:, :, self._asset]
        if estimand == "quarticity":
            return variance.shape[-1] * (variance**2).sum(axis=-1)
        if estimand == "jump_share":
            return self._daily_sum(2) / (self._daily_sum(2) + variance.sum(axis=-1))
        return variance.sum(axis=-1)


def jump_returns(sample: Sample, intervals: int) -> Floats:
    """The sum of the jumps in each return, at this many returns a day."""
    jumps = sample.jumps
    total = np.zeros((*sample.returns.shape[:2], sample.assets, intervals))
    np.add.at(total, (jumps.path, jumps.day, jumps.asset, jumps.interval(intervals)), jumps.size)
    return total.reshape(*sample.returns.shape[:-1], intervals)
