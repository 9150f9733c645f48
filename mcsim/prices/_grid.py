"""The days, their sessions, and the times at which prices are sampled."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from mcsim._core.checks import Bools, Ints
from mcsim._core.errors import InputError
from mcsim._core.text import counted
from mcsim.prices._calendars import Schedule
from mcsim.prices._hours import Hours, clock_text, step_text
from mcsim.prices._market import Market
from mcsim.prices._notes import Notes
from mcsim.prices._zones import scheduled, wall_clock
from mcsim.prices.files._spellings import DAY, NO_TIME

_MOST_RETURNS = 100_000_000
_MOST_IDLE_RETURNS, _RETURNS_A_PRICE = 5_000_000, 20
_LONGEST_HOLIDAY = 14


@dataclass(frozen=True)
class Grid:
    """Sampling times, `(day, interval)`. Days differ in length when the clocks change.

    An interval that a day does not have is empty: it starts where it ends.
    """

    days: np.ndarray
    start: Ints
    end: Ints
    opening: Ints  # of the interval's session
    closing: Ints
    hours: Hours
    step: int
    zone: tzinfo | None

    @property
    def usual_ends(self) -> Ints:
        """The ends of an ordinary day's intervals, from midnight."""
        return np.concatenate(
            [np.arange(start, end, self.step) + self.step for start, end in self.hours.sessions]
        )

    def on(self, days: Bools) -> "Grid":
        daily = ("days", "start", "end", "opening", "closing")
        return replace(self, **{name: getattr(self, name)[days] for name in daily})

    def local_ends(self) -> np.ndarray:
        wall = wall_clock(self.end.ravel(), self.zone).reshape(self.end.shape)
        return np.where(self.end > self.start, wall, NO_TIME).view("datetime64[ns]")

    def slots(self) -> Ints:
        """The interval of an ordinary day that has the same time on the clock.

        Monday's evening session may lie days before it.
        """
        wall = wall_clock(self.start.ravel(), self.zone).reshape(self.start.shape)
        clock = wall - self.days.astype("datetime64[ns]").view(np.int64)[:, None]
        opening = self.hours.sessions[0][0]
        clock = np.where(clock < opening - DAY // 2, (clock - opening) % DAY + opening, clock)
        return np.minimum(
            np.searchsorted(self.usual_ends, clock, "right"), len(self.usual_ends) - 1
        )


def schedule_of(market: Market, hours: Hours) -> Schedule:
    """The sessions of the days that have a price within them."""
    calendar = market.calendar
    if calendar is not None and hours == calendar.hours:
        schedule = calendar
    else:
        seen = np.unique(np.concatenate([rows["time"] // DAY for rows in market.outlines]))
        days = np.unique(seen[:, None] + np.arange(-2, 3))  # a local day straddles those of UTC
        schedule = _daily(days, hours, market.zone)
    priced = np.zeros(schedule.opening.shape, bool)
    for rows in market.series.values():
        first, stop = np.searchsorted(rows["time"], [schedule.opening, schedule.closing], "right")
        priced |= stop > first
    if schedule is not calendar:
        _join_evenings(schedule, priced)
    schedule = schedule.on(np.flatnonzero(priced.any(axis=1)))
    if calendar is None or hours == calendar.hours:
        return schedule
    return _within(schedule, calendar, market.zone)


def _daily(days: Ints, hours: Hours, zone: tzinfo | None) -> Schedule:
    wall = days[:, None] * DAY + np.array(hours.sessions).T[:, None]
    opening, closing = scheduled(wall.ravel(), zone).reshape(wall.shape)
    return Schedule(days, opening.copy(), closing.copy(), hours)


def _join_evenings(schedule: Schedule, priced: Bools) -> None:
    """Move an evening that no day follows, as on a Friday, to the next day that lacks one."""
    evening = np.array([start < 0 for start, _ in schedule.hours.sessions])
    nights, days = priced @ evening, priced @ ~evening
    traded = np.flatnonzero(nights | days)
    for eve, day in pairwise(traded):
        near = schedule.days[day] - schedule.days[eve] <= _LONGEST_HOLIDAY
        if near and not days[eve] and not nights[day]:
            for times in (schedule.opening, schedule.closing):
                times[day, evening] = times[eve, evening]
            priced[eve] = False


def _within(schedule: Schedule, calendar: Schedule, zone: tzinfo | None) -> Schedule:
    """Given hours on the exchange's days, cut short where it closes early."""
    schedule = schedule.on(np.isin(schedule.days, calendar.days))
    close = calendar.closing[np.searchsorted(calendar.days, schedule.days), -1:]
    early = close < _daily(schedule.days, calendar.hours, zone).closing[:, -1:]
    opening, closing = (
        np.where(early, np.minimum(times, close), times)
        for times in (schedule.opening, schedule.closing)
    )
    return replace(schedule, opening=opening, closing=closing)


def grid_of(market: Market, schedule: Schedule, step: int, notes: Notes) -> Grid:
    hours, opening = schedule.hours, schedule.opening.copy()
    bounds = np.array(hours.sessions)
    if market.drop_first:
        if hours.round_the_clock:
            raise InputError("--drop-first is for days with a night, and these hours have none")
        bounds[0, 0] += step
        opening[:, 0] = np.minimum(opening[:, 0] + step, schedule.closing[:, 0])
    lengths = bounds[:, 1] - bounds[:, 0]
    if (lengths < step).any():
        raise InputError(f"every={step_text(step)} is longer than a session of the hours {hours}")
    for end, rest in zip(bounds[:, 1], lengths % step, strict=True):
        if rest:
            notes.warn(
                f"every={step_text(step)} does not divide the hours {hours}, so prices from "
                f"{clock_text((end - rest) % DAY)} to {clock_text((end - 1) % DAY + 1)} "
                "are not used"
            )
    bounds[:, 1] -= lengths % step
    closing = schedule.closing - (schedule.closing - opening if market.calendar else lengths) % step
    _check_size(market, int((closing - opening).sum() // step) * len(market.series), step)

    parts = []
    for opens, closes in zip(opening.T[..., None], closing.T[..., None], strict=True):
        steps = -(-(closes - opens).max(initial=0) // step)
        edges = np.minimum(opens + step * np.arange(steps + 1), closes)
        parts.append(np.broadcast_arrays(edges[:, :-1], edges[:, 1:], opens, closes))
    starts, ends, openings, closings = np.concatenate(parts, axis=-1)
    days, whole = schedule.days.astype("datetime64[D]"), Hours(tuple(map(tuple, bounds.tolist())))
    return Grid(days, starts, ends, openings, closings, whole, step, market.zone)


def _check_size(market: Market, returns: int, step: int) -> None:
    prices = sum(len(rows["time"]) for rows in market.series.values())
    if returns > min(_MOST_RETURNS, max(_MOST_IDLE_RETURNS, _RETURNS_A_PRICE * prices)):
        raise InputError(
            f"every={step_text(step)} gives {counted(returns, 'return')} from "
            f"{counted(prices, 'price')}; sample less often, or give fewer days or assets at a time"
        )
