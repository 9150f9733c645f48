"""What a process delivers: returns, and the truth behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.sharing import frozen
from mcsim._core.streams import Streams


class JumpEvents(NamedTuple):
    """Every price jump, one element for each asset that it moves.

    `time` is a fraction of the day: the middle of the simulation step that holds the jump.
    """

    path: Ints
    day: Ints
    asset: Ints
    time: Floats
    size: Floats

    @classmethod
    def none(cls) -> "JumpEvents":
        nothing = np.empty(0, np.int64)
        return cls(nothing, nothing, nothing, np.empty(0), np.empty(0))

    @classmethod
    def joined(cls, parts: "list[JumpEvents]") -> "JumpEvents":
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(cls.none(), *parts, strict=True)))

    def where(self, keep: np.ndarray) -> "JumpEvents":
        return JumpEvents(*(column[keep] for column in self))

    def cut(self, axis: str, kept: range) -> "JumpEvents":
        """The events on the `kept` paths or days, numbered by their place among them."""
        place = getattr(self, axis) - kept.start
        return self._replace(**{axis: place}).where((place >= 0) & (place < len(kept)))

    def interval(self, intervals: int) -> Ints:
        """The interval of each jump, in a day of this many."""
        return (self.time * intervals).astype(np.int64)

    def added_to(self, values: Floats) -> Floats:
        """Add each size to its place in `values`, which are `(path, day, asset, interval)`."""
        _add_events(values, *map(frozen, self))  # one type, so one compilation
        return values

    def scaled(self, factors: Floats) -> "JumpEvents":
        """With each size times its factor in `(path, day, asset)`."""
        return self._replace(size=_scale_events(factors, *map(frozen, (*self[:3], self.size))))


@kernel
def _scale_events(factors: Floats, path: Ints, day: Ints, asset: Ints, size: Floats) -> Floats:
    scaled = np.empty(size.size)
    for i in range(size.size):
        scaled[i] = size[i] * factors[path[i], day[i], asset[i]]
    return scaled


@kernel
def _add_events(
    values: Floats, path: Ints, day: Ints, asset: Ints, time: Floats, size: Floats
) -> None:
    for i in range(size.size):
        values[path[i], day[i], asset[i], int(time[i] * values.shape[3])] += size[i]


@dataclass(frozen=True, eq=False)
class Sample:
    """Simulated days and their truth.

    Attributes
    ----------
    returns
        Observed log returns, `(path, day, interval)` or `(path, day, asset, interval)`.
    jumps
        The price jumps.
    variance
        The diffusive variance of each return, of the same shape; None where it is not known.
    correlation
        The correlation of the first two assets' diffusive shocks.
    intensity
        The expected number of jumps on each day, `(path, day)`, summed over the sources.
    traded
        Whether the asset traded in each interval, of the shape of `returns`; None where it always
        does.
    bursts
        The drift and volatility bursts of each source, by its name. `time` is the centre of a
        burst and `size` its strength. They are no jumps.
    variance_jumps, drift_bursts
        The jumps in the spot variance, which include the start of each volatility burst; and the
        drift bursts of all sources.
    history
        The days before these on the same paths, where a test that looks back was given any.
        The part of the first day that lies beyond the test's reach may be flat.
    covariance
        The first two assets' integrated covariance, `(path, day)`, where their volatilities move
        within a return. Read `integrated_covariance`, which covers the other cases too.
    """

    returns: Floats
    jumps: JumpEvents = field(default_factory=JumpEvents.none)
    variance: Floats | None = None
    correlation: float = np.nan
    intensity: Floats | None = None
    traded: Bools | None = None
    bursts: Mapping[str, JumpEvents] = field(default_factory=dict)
    history: "Sample | None" = None
    covariance: Floats | None = None
    variance_jumps: JumpEvents = field(default_factory=JumpEvents.none)
    drift_bursts: JumpEvents = field(default_factory=JumpEvents.none)

    @property
    def assets(self) -> int:
        return self.returns.shape[2] if self.returns.ndim == 4 else 1

    @property
    def integrated_variance(self) -> Floats | None:
        """`(path, day)`, or `(path, day, asset)`."""
        return None if self.variance is None else self.variance.sum(axis=-1)

    @property
    def integrated_covariance(self) -> Floats | None:
        """Of the first two assets, `(path, day)`."""
        if self.covariance is not None:
            return self.covariance
        if self.variance is None or self.assets < 2:
            return None
        # If all paths and days share one variance by broadcasting, a single day of it will do.
        variance = self.variance[:1, :1] if self.variance.strides[:2] == (0, 0) else self.variance
        products = np.empty(variance.shape[:2])
        _sum_geometric_means(np.ascontiguousarray(variance), products)
        return np.broadcast_to(self.correlation * products, self.returns.shape[:2])

    def paths(self, start: int, stop: int) -> "Sample":
        """The sample cut to these paths."""
        history = self.history and self.history.paths(start, stop)
        return replace(self._cut("path", slice(start, stop)), history=history)

    def days(self, start: int, stop: int | None = None) -> "Sample":
        """The sample cut to these days, without its history."""
        return self._cut("day", slice(start, stop))

    def _cut(self, axis: str, kept: slice) -> "Sample":
        index = (kept,) if axis == "path" else (slice(None), kept)
        numbers = range(self.returns.shape[len(index) - 1])[kept]

        def cut(value: Any) -> Any:
            if isinstance(value, JumpEvents):
                return value.cut(axis, numbers)
            if isinstance(value, Mapping):
                return {name: cut(events) for name, events in value.items()}
            return value[index] if isinstance(value, np.ndarray) else value

        return Sample(**{name: cut(own) for name, own in vars(self).items() if name != "history"})


def stacked(samples: Sequence[Sample]) -> Sample:
    """Samples of one shape, one after another as the paths of a single sample."""
    return samples[0] if len(samples) == 1 else cast(Sample, _Stack(samples))


class _Stack:
    """Each field is joined when it is first read, since most runs read little of the truth."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self._samples, self.assets = samples, samples[0].assets

    def __getattr__(self, name: str) -> Any:
        parts = [getattr(sample, name) for sample in self._samples]
        if isinstance(parts[0], JumpEvents):
            paths = len(self._samples[0].returns)
            moved = [one._replace(path=one.path + paths * n) for n, one in enumerate(parts)]
            joined: Any = JumpEvents.joined(moved)
        elif isinstance(parts[0], np.ndarray):
            joined = frozen(np.concatenate(parts))
        else:  # a history, or a field that is None
            joined = parts[0] and stacked(parts)
        return vars(self).setdefault(name, joined)


@summing_kernel
def _sum_geometric_means(variance: Floats, out: Floats) -> None:
    paths, days, _, intervals = variance.shape
    for path in range(paths):
        for day in range(days):
            first, second, total = variance[path, day, 0], variance[path, day, 1], 0.0
            for interval in range(intervals):
                total += np.sqrt(first[interval] * second[interval])
            out[path, day] = total


class Simulator(Protocol):
    """All that the runner knows of a process."""

    @property
    def assets(self) -> int: ...

    @property
    def intervals(self) -> int:
        """Returns delivered for each day and asset."""

    @property
    def values_per_day(self) -> int:
        """The size of a day's working arrays, from which blocks are sized."""

    def simulate(self, streams: Streams, paths: int, days: int) -> Sample: ...

    def with_history(self, streams: Streams, sample: Sample, days: float) -> Sample:
        """What a test that looks back reads: `days` of history, and days that continue it.

        `sample` came from `simulate` on these streams. Its days are kept where that is possible.
        Of a fractional history's first day, only the end need be simulated.
        """

    def without_jumps(self) -> "Simulator":
        """The matching null: the same process with no jump in its prices."""

    def without(self, event: str) -> "Simulator":
        """The same process with no "variance_jump", or with no "drift_burst"."""

    def nulls(self, movers: int = 1) -> tuple["Simulator", ...]:
        """Processes in which fewer than `movers` assets jump together; the first has no jumps."""

    def doubts(self) -> list[str]:
        """Each way in which a user's part contradicts the truth that a sample would state."""


def coarsen(returns: Floats, intervals: int) -> Floats:
    """Add up neighbouring returns, leaving `intervals` a day."""
    if returns.shape[-1] == intervals:
        return returns
    *days, n = returns.shape
    return np.einsum("...k->...", returns.reshape(*days, intervals, n // intervals))
