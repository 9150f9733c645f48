"""Times as whole nanoseconds: zones, sampling steps, trading hours and each day's sessions."""

import re
from datetime import UTC, timedelta, tzinfo
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools, Ints, check_choice
from mcsim._core.errors import InputError, import_extra

SECOND = 10**9
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
NO_TIME = np.iinfo(np.int64).min  # NaT
EVENING = 16 * HOUR  # a session that opens later may belong to the next day

_CLOCK = r"(\d\d?)(?::?([0-5]\d)(?::([0-5]\d))?)?"
_SESSION = re.compile(rf"\s*{_CLOCK}\s*[-–]\s*{_CLOCK}\s*")


class Hours(NamedTuple):
    """The sessions of a day, as times from the midnight of the date that names it."""

    sessions: tuple[tuple[int, int], ...]

    @classmethod
    def of_one_day(cls, sessions: list[tuple[int, int]]) -> "Hours":
        """A day is named after its close, unless it opens by day and only ends after midnight."""
        start, end = sessions[0][0], sessions[-1][1]
        named_after = (start + end) // 2 if start % DAY < EVENING else end - 1
        return cls(tuple(sessions)).shifted(-(named_after // DAY * DAY))

    def shifted(self, by: int) -> "Hours":
        return Hours(tuple((start + by, end + by) for start, end in self.sessions))

    @property
    def round_the_clock(self) -> bool:
        return self.sessions[0][1] - self.sessions[0][0] == DAY

    def hold(self, wall: Ints) -> Bools:
        inside = [(wall - start) % DAY <= end - start for start, end in self.sessions]
        return np.logical_or.reduce(inside)

    def __str__(self) -> str:
        clocks = [(start % DAY, (end - 1) % DAY + 1) for start, end in self.sessions]
        return ",".join(f"{clock_text(start)}-{clock_text(end)}" for start, end in clocks)


def clock_text(clock: int) -> str:
    minutes, rest = divmod(int(clock), MINUTE)
    seconds = f":{rest / SECOND:012.9f}".rstrip("0").rstrip(".") if rest else ""
    return f"{minutes // 60:02}:{minutes % 60:02}{seconds}"


def step_text(step: int) -> str:
    return f"{step // MINUTE}min" if step % MINUTE == 0 else f"{step / SECOND:g}s"


def parse_step(every: str | timedelta) -> int:
    text = re.sub("(min|sec|hr)s$", r"\1", str(every).strip().lower())  # pandas has no such plurals
    step = pd.to_timedelta(text, errors="coerce").value
    if not 0 < step <= DAY or not re.search("[a-z:]", text):
        raise InputError(f"every={every!r} must be a length of time within a day, as in 5min")
    return step


def parse_hours(hours: str) -> Hours:
    sessions: list[tuple[int, int]] = []
    for part in ["00:00-24:00"] if hours == "24h" else str(hours).split(","):
        fields = _SESSION.fullmatch(part)
        clocks = np.array(fields.groups("0") if fields else [99] * 6, np.int64).reshape(2, 3)
        start, end = (clocks @ [3600 * SECOND, MINUTE, SECOND]).tolist()
        if max(start, end) > DAY:
            raise InputError(f"hours={hours!r} must look like 09:00-11:30,12:30-15:00 or 24h")
        length = (end - start - 1) % DAY + 1
        if sessions:
            start = sessions[-1][1] + (start - sessions[-1][1]) % DAY
        sessions.append((start, start + length))
    if sessions[-1][1] - sessions[0][0] > DAY:
        raise InputError(f"hours={hours!r} overlap; give the sessions of one day, in order")
    return Hours.of_one_day(sessions)


def check_zone(name: str, value: str | tzinfo | None) -> tzinfo | None:
    if value is None or isinstance(value, tzinfo):
        return value
    try:
        return UTC if value.upper() == "UTC" else ZoneInfo(value)
    except (ZoneInfoNotFoundError, ValueError, OSError, AttributeError):
        city = str(value).replace(" ", "_").rpartition("/")[2].casefold()
        near = [zone for zone in available_timezones() if zone.casefold().endswith(f"/{city}")]
        remedy = f"did you mean {min(near)}?" if near else "use a name such as America/New_York"
        raise InputError(f"{name}={value!r} is not a time zone; {remedy}") from None


def as_index(stamps: Ints, zone: tzinfo | None) -> pd.DatetimeIndex:
    """Stamps in UTC shown in `zone`, or wall-clock stamps as they are."""
    index = pd.DatetimeIndex(stamps.view("datetime64[ns]"))
    return index if zone is None else index.tz_localize(UTC).tz_convert(zone)


def moment_text(stamp: int, zone: tzinfo | None) -> str:
    return f"{as_index(np.array([stamp]), zone)[0]:%Y-%m-%d %H:%M}"


def wall_clock(stamps: Ints, zone: tzinfo | None) -> Ints:
    return as_index(stamps.ravel(), zone).tz_localize(None).asi8.reshape(stamps.shape)


def scheduled(wall: Ints, zone: tzinfo | None) -> Ints:
    """The moments at which the wall clock first reaches these times."""
    index, first = as_index(wall.ravel(), None), np.ones(wall.size, bool)
    return index.tz_localize(zone, first, nonexistent="shift_forward").asi8.reshape(wall.shape)


def to_utc(wall: Ints, zone: tzinfo) -> Ints:
    """One asset's wall-clock stamps, in the order of the file, as UTC.

    The hour that is repeated when the clocks go back is told apart by that order. Where the order
    does not show it, and in the hour that is skipped, there is no answer.
    """
    index = as_index(wall, None)
    stamps = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8.copy()
    unclear = np.flatnonzero(stamps == NO_TIME)
    for day in np.unique(wall[unclear] // DAY):
        rows = unclear[wall[unclear] // DAY == day]
        back = np.flatnonzero(np.diff(wall[rows]) < -10 * MINUTE)
        if len(back) == 1:
            summer = np.arange(len(rows)) <= back[0]
            stamps[rows] = index[rows].tz_localize(zone, ambiguous=summer, nonexistent="NaT").asi8
    return stamps


def spacing(time: Ints) -> int:
    """The usual step of stamps that keep to a grid, or else 0."""
    gaps, counts = np.unique(np.diff(time[:100_000]), return_counts=True)
    if not len(gaps) or counts[gaps % gaps[counts.argmax()] == 0].sum() < 0.9 * counts.sum():
        return 0
    return int(gaps[counts.argmax()])


def spells(time: Ints, pause: int) -> tuple[Ints, Ints]:
    """The first and the last row of each spell of trading, between gaps of at least `pause`."""
    ends = np.flatnonzero(np.diff(time) >= pause)
    return np.append(0, ends + 1), np.append(ends, len(time) - 1)


# The sessions of each day: an exchange's, from `exchange_calendars`, or those of given hours

_LONGEST_HOLIDAY = 14
_TUESDAY_TO_SATURDAY = {5, 6, 0, 1, 2}  # 1970 began on a Thursday


class Schedule(NamedTuple):
    """The sessions of each day, `(day, session)`. One that a day lacks closes as it opens."""

    days: Ints  # since 1970
    opening: Ints
    closing: Ints
    hours: Hours  # of an ordinary day

    def on(self, days: np.ndarray) -> "Schedule":
        return Schedule(self.days[days], self.opening[days], self.closing[days], self.hours)

    def session_of(self, time: Ints, lead: int = 0) -> Ints:
        """A number for the session of each time, or -1. A session begins `lead` before it opens."""
        session = np.searchsorted(self.closing.ravel(), time)
        opening = np.append(self.opening.ravel() - lead, np.iinfo(np.int64).max)
        return np.where(time >= opening[session], session, -1)


@cache
def _calendar(exchange: str) -> Any:
    """A short calendar, which is quick to build and shows the exchange's zone and class."""
    library = import_extra("exchange_calendars", "calendars")
    names = {name.upper(): name for name in library.get_calendar_names()}
    name = names[check_choice("exchange", str(exchange).upper(), names)]
    return library.get_calendar(name, start="2023-03-01", end="2023-03-31")


def exchange_zone(exchange: str) -> tzinfo:
    return ZoneInfo(str(_calendar(exchange).tz))


def exchange_schedule(exchange: str, first: int, last: int) -> Schedule:
    """The sessions from about the moment `first` to about `last`."""
    kind, zone = type(_calendar(exchange)), exchange_zone(exchange)
    dates = pd.to_datetime([first, last]).normalize()
    start, end = dates + pd.to_timedelta([-7, 7], "D")
    # The margins must not reach beyond the years for which holidays are known.
    start = min(dates[0], max(start, kind.bound_min() or start))
    end = max(dates[1], min(end, kind.bound_max() or end))
    try:
        table = kind(start, end).schedule[["open", "break_start", "break_end", "close"]]
    except ValueError as error:
        raise InputError(f"the calendar of {exchange} lacks these dates: {error}") from None
    days = table.index.as_unit("ns").asi8 // DAY
    bounds = np.column_stack([pd.DatetimeIndex(table[one]).as_unit("ns").asi8 for one in table])
    # On a day without a break, the second session opens and closes at the close.
    bounds = np.where(bounds == NO_TIME, bounds[:, 3:], bounds).clip(max=bounds[:, 3:])
    clocks = wall_clock(bounds, zone) - days[:, None] * DAY
    kinds, counts = np.unique(clocks, axis=0, return_counts=True)
    usual = [(start, end) for start, end in kinds[counts.argmax()].reshape(2, 2).tolist()]
    if usual[1][0] == usual[1][1]:
        return Schedule(days, bounds[:, :1], bounds[:, 3:], Hours((usual[0],)))
    return Schedule(days, bounds[:, ::2], bounds[:, 1::2], Hours(tuple(usual)))


def schedule_of(
    times: list[Ints], hours: Hours, calendar: Schedule | None, zone: tzinfo | None
) -> Schedule:
    """The sessions of the days on which some asset has a stamp within them."""
    seen = np.concatenate([pd.unique(time // DAY) for time in times])
    # A local day straddles those of UTC.
    daily = _daily(np.unique(seen[:, None] + np.arange(-2, 3)), hours, zone)
    schedule = calendar if calendar and hours == calendar.hours else daily
    rows = (np.searchsorted(time, [schedule.opening, schedule.closing], "right") for time in times)
    priced = np.logical_or.reduce([stop > first for first, stop in rows])
    if schedule is daily:
        _join_evenings(schedule, priced)
    schedule = schedule.on(np.flatnonzero(priced.any(axis=1)))
    if calendar:
        return schedule if hours == calendar.hours else _within(schedule, calendar, zone)
    if hours.sessions[0][0] < 0 and set(schedule.days % 7) == _TUESDAY_TO_SATURDAY:
        # This is a western market's week on an eastern clock, so days are named after their open.
        return schedule._replace(days=schedule.days - 1, hours=hours.shifted(DAY))
    return schedule


def _daily(days: Ints, hours: Hours, zone: tzinfo | None) -> Schedule:
    opening, closing = scheduled(days[:, None] * DAY + np.array(hours.sessions).T[:, None], zone)
    return Schedule(days, opening.copy(), closing.copy(), hours)


def _join_evenings(schedule: Schedule, priced: Bools) -> None:
    """Move an evening that no day follows, as on a Friday, to the next day that lacks one."""
    evening = np.array([start < 0 for start, _ in schedule.hours.sessions])
    nights, days = priced @ evening, priced @ ~evening
    for eve, day in pairwise(np.flatnonzero(nights | days)):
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
    last = np.where(early, close, schedule.closing)
    opening, closing = np.minimum([schedule.opening, schedule.closing], last)
    return schedule._replace(opening=opening, closing=closing)
