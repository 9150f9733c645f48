"""The truth of a sample: as a metric judges a test against it, and as a user's function sees it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.jit import kernel
from mcsim._core.sample import JumpEvents, Sample, coarsen
from mcsim._core.sharing import frozen
from mcsim._core.traits import Estimand, Event, Span, name_of


@kernel
def _count_movers(moment: Floats, asset: Ints, order: Ints, assets: int) -> Ints:
    """For each jump, how many assets move at its moment. Two sources may hit one asset at once."""
    movers, last_moved = np.empty(order.size, np.int64), np.empty(assets)
    last_moved[:], first, count = -1.0, 0, 0
    for k, i in enumerate(order):
        count += last_moved[asset[i]] != moment[i]
        last_moved[asset[i]] = moment[i]
        if k + 1 == order.size or moment[order[k + 1]] != moment[i]:
            for same in order[first : k + 1]:
                movers[same] = count
            first, count = k + 1, 0
    return movers


class Truth:
    """The days and intervals that hold an `event`, in `asset` or with None in any.

    The event is a name of `declare`; a number of assets that must jump together; a function of a
    `TruthView`; or, for a hypothesis about a parameter, whether this cell departs from it. The
    last two say nothing of the time of day, and so have no `events`.
    """

    def __init__(self, sample: Sample, event: Event | int | bool, asset: int | None) -> None:
        self.sample, self._event, self._read, self._asset = sample, event, asset, asset or 0
        self.is_timed = not (callable(event) or isinstance(event, bool))
        self.is_price_jump = self.is_timed and event not in ("variance_jump", "drift_burst")
        self._intervals: dict[int, Bools] = {}
        self._values: dict[str, Floats | None] = {}

    @cached_property
    def events(self) -> JumpEvents:
        sample, assets = self.sample, self.sample.assets
        jumps = sample.jumps if self.is_price_jump else getattr(sample, f"{self._event}s")
        if isinstance(self._event, str):
            reads_all = assets == 1 or self._read is None
            return jumps if reads_all else jumps.where(jumps.asset == self._read)
        moment = jumps.path * sample.returns.shape[1] + jumps.day + jumps.time
        order = np.argsort(moment, kind="stable")  # quick, as each source's come nearly in order
        movers = _count_movers(moment, frozen(jumps.asset), order, assets)
        return jumps.where(movers >= cast(int, self._event))

    @cached_property
    def days(self) -> Bools:
        """`(path, day)`."""
        marked = np.full(self.sample.returns.shape[:2], self._event is True)
        if callable(self._event):
            given = self.apply(self._event, self.sample.returns.shape[-1])
            if given.shape != marked.shape or not np.isin(given, (0, 1)).all():
                raise InputError("its event must give true or false for each day")
            return given.astype(bool)
        if self.is_timed:
            np.put(marked, self.events.path * self.sample.returns.shape[1] + self.events.day, True)
        return marked

    def apply(self, function: Callable[..., Any], intervals: int) -> Floats:
        """A user's `function(truth)`, whose rows are days, as `(path, day, ...)`."""
        shape, usual = self.sample.returns.shape[:2], 2 if self._read is None else "jump"
        view = TruthView(Truth(self.sample, usual, self._read), self._read, intervals, "day", 0)
        given = np.asarray(function(view), np.float64)
        if given.shape[:1] != view.has_jump.shape:
            raise InputError(
                f"{name_of(function)} gave shape {given.shape} for the truth of "
                f"{len(view.has_jump)} days; give a value for each day"
            )
        return given.reshape(*shape, *given.shape[1:])

    @cached_property
    def quiet_days(self) -> Bools:
        return ~self.days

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
        sample = self.sample
        jumps, total = sample.jumps, np.zeros((*sample.returns.shape[:2], sample.assets, 1))
        return jumps._replace(size=jumps.size**power).added_to(total)[:, :, self._asset, 0]

    def value(self, estimand: Estimand, intervals: int) -> Floats | None:
        """What a measure estimates, `(path, day, ...)`, or None where the process does not know it.

        `intervals` is the number a day that the measure read.
        """
        if callable(estimand):
            return self.apply(estimand, intervals)
        if not isinstance(estimand, str):
            return np.full(self.sample.returns.shape[:2], float(estimand))
        if estimand not in self._values:
            self._values[estimand] = self._compute(estimand)
        return self._values[estimand]

    def _compute(self, estimand: str) -> Floats | None:
        sample = self.sample
        if sample.variance is None:
            return None
        if estimand in ("covariance", "correlation"):
            covariance = sample.integrated_covariance
            if estimand == "covariance" or covariance is None:
                return covariance
            return covariance / np.sqrt(sample.variance[:, :, :2].sum(axis=-1).prod(axis=-1))
        variance = sample.variance if sample.assets == 1 else sample.variance[:, :, self._asset]
        if estimand == "spot_variance":
            return variance.shape[-1] * variance
        if estimand == "quarticity":
            return variance.shape[-1] * (variance**2).sum(axis=-1)
        if estimand == "jump_share":
            return self._daily_sum(2) / (self._daily_sum(2) + variance.sum(axis=-1))
        return variance.sum(axis=-1)


def jump_returns(sample: Sample, intervals: int, events: JumpEvents | None = None) -> Floats:
    """The sum of the jumps, or of other `events`, in each return, at this many returns a day."""
    jumps = sample.jumps if events is None else events
    total = np.zeros((*sample.returns.shape[:2], sample.assets, intervals))
    return jumps.added_to(total).reshape(*sample.returns.shape[:-1], intervals)


class TruthView:
    """The truth of the days that a battery's function read, in read-only arrays.

    Attributes
    ----------
    has_jump
        Whether the day holds the function's event: by default a jump, or for several assets a
        co-jump. It has the shape of the answer.
    integrated_variance
        Of the same shape, with a last axis for the assets if the function read several.
    jumps, variance
        The sum of the jumps in each return, and its diffusive variance, in the shape of the
        returns. A variance that the process does not know is NaN.
    spot_variance
        That variance as a rate a day, in the same shape.
    variance_jumps, drift_bursts
        In the same shape: the size of a jump in variance, and the depth of a drift burst, in the
        interval where it starts or has its centre. They are 0 elsewhere.

    The days of a warm-up have no jumps and a variance of NaN, and are never scored.
    """

    def __init__(
        self, truth: Truth, asset: int | None, intervals: int, span: Span, warmup: int
    ) -> None:
        self._truth, self._asset, self.intervals = truth, asset, intervals
        self._span, self._warmup = span, warmup

    @cached_property
    def has_jump(self) -> Bools:
        days = self._lined_up(self._truth.days, False)
        return np.asarray(days.any(axis=1)) if self._span == "path" else days

    @cached_property
    def integrated_variance(self) -> Floats:
        daily = self.variance.sum(axis=-1)
        return frozen(daily.sum(axis=1) if self._span == "path" else daily)

    @cached_property
    def jumps(self) -> Floats:
        return self._summed(self._truth.sample.jumps)

    @cached_property
    def variance(self) -> Floats:
        sample = self._truth.sample
        unknown = np.broadcast_to(np.nan, sample.returns.shape)
        return self._by_return(unknown if sample.variance is None else sample.variance, np.nan)

    @property
    def spot_variance(self) -> Floats:
        return self.variance * self.variance.shape[-1]

    @cached_property
    def variance_jumps(self) -> Floats:
        return self._summed(self._truth.sample.variance_jumps)

    @cached_property
    def drift_bursts(self) -> Floats:
        return self._summed(self._truth.sample.drift_bursts)

    def __getitem__(self, rows: Any) -> "TruthView":
        """The truth of these rows of the returns."""
        return self if rows is Ellipsis else _Rows(self, rows)

    def _summed(self, events: JumpEvents) -> Floats:
        return self._by_return(jump_returns(self._truth.sample, self.intervals, events), 0.0)

    def _by_return(self, values: Floats, fill: float) -> Floats:
        if self._asset is not None and values.ndim == 4:
            values = values[:, :, self._asset]
        return self._lined_up(coarsen(values, self.intervals), fill)

    def _lined_up(self, values: Any, fill: float) -> Any:
        if self._warmup:
            earlier = np.full((len(values), self._warmup, *values.shape[2:]), fill)
            values = np.concatenate([earlier, values], axis=1)
        values = values.reshape(-1, *values.shape[2:]) if self._span == "day" else values.view()
        values.flags.writeable = False
        return values


class _Rows(TruthView):
    def __init__(self, whole: TruthView, rows: Any) -> None:
        for name, member in vars(TruthView).items():
            if isinstance(member, cached_property):
                setattr(self, name, getattr(whole, name)[rows])
