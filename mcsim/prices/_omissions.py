"""Prices that the hours leave out."""

import numpy as np

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.text import counted
from mcsim.prices._calendars import Schedule
from mcsim.prices._clocks import SLOT, activity
from mcsim.prices._hours import clock_text
from mcsim.prices._market import Market
from mcsim.prices._notes import Notes
from mcsim.prices._series import HOUR
from mcsim.prices._zones import wall_clock
from mcsim.prices.files._spellings import DAY

_SLOTS = DAY // SLOT
_FEW = 0.02


def report_omissions(market: Market, schedule: Schedule, notes: Notes) -> None:
    """Count them, and warn if they look like regular trading."""
    total = inside = 0
    for time in (series["time"] for series in market.series.values()):
        first = np.searchsorted(time, schedule.opening.ravel())
        stop = np.searchsorted(time, schedule.closing.ravel(), "right")
        first[1:] = np.maximum(first[1:], stop[:-1])  # round the clock, midnight is in two days
        total, inside = total + len(time), inside + int((stop - first).clip(0).sum())
    if inside == total:
        return
    told = f"the hours {schedule.hours} leave out {total - inside:,} of {counted(total, 'price')}"
    times, rows, moves = activity(market.outlines)
    wall, out = wall_clock(times, market.zone), schedule.session_of(times) < 0
    remedy = "check --hours, --tz and --stamps-tz"
    if market.better_clock:
        remedy += f". One clock that fits better is {market.better_clock}"

    if market.calendar is not None and (dates := _closed_days(wall, schedule)):
        notes.warn(
            f"{told}, with {counted(len(dates), 'day')} of trading on which the exchange was "
            f"closed, first {dates[0]}; check --exchange, and the dates"
        )
    elif busy := _regular_trading(wall % DAY, rows, moves, out, schedule):
        notes.warn(f"{told}, and those around {busy} look like regular trading; {remedy}")
    elif market.hours is None and _many(wall[out & (moves > 0)], len(wall), market):
        notes.warn(f"{told}; give --hours, and for stamps in UTC --stamps-tz UTC and --tz")
    else:
        notes.tell(told)


def _many(left_out: Ints, total: int, market: Market) -> bool:
    """Whether these moves are a fair share of all, or fill most of an hour on several days."""
    daily = np.unique(left_out // DAY, return_counts=True)[1] / len(market.series)
    return bool(len(left_out) > max(2, _FEW * total) or (daily * SLOT > 0.7 * HOUR).sum() >= 3)


def _closed_days(wall: Ints, schedule: Schedule) -> list[str]:
    dates, counts = np.unique(wall[schedule.hours.hold(wall)] // DAY, return_counts=True)
    if not len(dates) or schedule.hours.sessions[0][0] < 0:
        return []
    closed = ~np.isin(dates, schedule.days) & (counts > np.median(counts) / 2)
    return [str(date) for date in dates[closed].astype("datetime64[D]")]


def _regular_trading(
    clock: Ints, rows: Ints, moves: Floats, out: Bools, schedule: Schedule
) -> str | None:
    """A time of day outside the hours when prices come as often, and move as much, as within."""
    slots = (clock - 1) % DAY // SLOT
    length = sum(end - start for start, end in schedule.hours.sessions) / SLOT
    if not moves[~out].any():
        return clock_text(int(np.median(clock[out]))) if moves.any() else None
    width = max(HOUR // 2 // SLOT, round(length / len(np.unique(slots[~out]))))

    def against_inside(weights: np.ndarray, width: int) -> Floats:
        """The sum over the `width` slots up to each, as a share of that within the hours."""
        sums = np.bincount(slots[out], weights[out], _SLOTS)
        rolling = np.sum([np.roll(sums, lag) for lag in range(width)], axis=0)
        return np.asarray(rolling / (weights[~out].sum() * width / length))

    dense = against_inside(rows, width) >= 0.8
    lively = against_inside(moves, 2 * width) * (against_inside(rows, 2 * width) >= 0.7)
    # Extended hours can be as dense as regular ones, but they are quieter.
    if lively.max() >= 0.9 or (dense.any() and against_inside(moves, width)[dense].mean() >= 0.75):
        busiest = int(against_inside(moves, width).argmax()) + 1
        return clock_text((busiest - width // 2) % _SLOTS * SLOT)
    return None
