"""Gaps within a session that are too long for the way an asset otherwise trades."""

import numpy as np

from mcsim._core.checks import Ints
from mcsim.prices._calendars import Schedule
from mcsim.prices._series import HOUR, Series, spacing, taken
from mcsim.prices.files._spellings import DAY, MINUTE

_SHORTEST_HALT, _SHORTEST_OUTAGE = 5 * MINUTE, 10 * MINUTE
_STEADY = 15 * MINUTE  # an asset that often waits longer for a price is thin
_SHORTEST_FILL = 30 * MINUTE
_IDLE_NEARBY, _IDLE_EVER = 0.15, 0.02


def without_fills(rows: Series, schedule: Schedule, reach: int) -> Series:
    """Evenly spaced rows, less those with which a vendor has filled an outage."""
    time = rows["time"]
    if not spacing(time):
        return rows
    moved = np.append(True, np.diff(rows["price"]) != 0)
    if "high" in rows:
        moved |= rows["high"] > rows["low"]
    moves = np.flatnonzero(moved)
    kept = np.ones(len(time), bool)
    for outage in find_outages(time[moves], schedule, reach) if not moved.all() else []:
        first, stop = moves[outage] + 1, moves[outage + 1]
        by_chance = len(time) * (1 - len(moves) / len(time)) ** (stop - first)
        if time[stop] - time[first] >= _SHORTEST_FILL and by_chance < 1e-4:
            kept[first:stop] = False
    return rows if kept.all() else taken(rows, kept)


def find_outages(time: Ints, schedule: Schedule, reach: int) -> Ints:
    """The rows that an outage follows. A price up to `reach` before a session may open it.

    A gap is an outage if the asset spends little time in gaps even a sixth as long: in the hours
    around it, or in its whole record.
    """
    gaps, regular = np.diff(time), spacing(time)
    long = np.flatnonzero(gaps >= max(_SHORTEST_HALT, 3 * regular))
    if not len(long):
        return long
    if schedule.hours.round_the_clock:
        within = gaps < DAY
    else:
        first = np.searchsorted(time, schedule.opening.ravel() - reach, "right")
        stop = np.searchsorted(time, schedule.closing.ravel(), "right")
        within = np.zeros(len(gaps), bool)
        for row, end in zip(first.tolist(), stop.tolist(), strict=True):
            within[row : max(end - 1, 0)] = True
    long = long[within[long]]
    if not len(long):
        return long
    gaps *= within
    if not regular:  # which spares a thin asset the loop below
        long = long[gaps[long] >= 6 * gaps.sum() / within.sum()]
    waits = np.sort(gaps[gaps > _SHORTEST_HALT // 20])
    idle = np.append(np.cumsum(waits[::-1])[::-1], 0) / gaps.sum()  # in waits from each one up

    def is_outage(row: int) -> bool:
        gap = gaps[row]
        wait = min(gap // (6 if gap >= _SHORTEST_OUTAGE else 20), _STEADY)
        if gap < _SHORTEST_OUTAGE and regular > wait:
            return False
        if idle[np.searchsorted(waits, max(regular, wait // 2), "right")] <= _IDLE_EVER:
            return True
        margin = max(HOUR, 2 * gap)
        first, last = np.searchsorted(time, [time[row] - margin, time[row + 1] + margin])
        around = np.delete(gaps[first:last], row - first)
        waiting = around[around > max(regular, wait)].sum()
        return bool(around.sum() >= HOUR // 2 and waiting <= _IDLE_NEARBY * around.sum())

    return long[[is_outage(row) for row in long.tolist()]] if len(long) else long
