"""The hours of the typical day, as the stamps show them."""

import numpy as np
import pandas as pd

from mcsim._core.checks import Ints
from mcsim._core.errors import InputError
from mcsim.prices._evidence import HINT, Clue, Inquiry
from mcsim.prices._hours import Hours, step_text
from mcsim.prices._series import HOUR, spacing
from mcsim.prices.files._spellings import DAY, MINUTE

_SHORTEST_BREAK, _LUNCH, _SURELY_CLOSED = 10 * MINUTE, 30 * MINUTE, 5 * HOUR
_BUSY_MINUTES = 12
_EVENING = 16 * HOUR


def infer_hours(wall: Ints, step: int, inquiry: Inquiry) -> Hours:
    """The usual first and last moments of trading, and the breaks that days keep."""
    gaps = _quiet_spells(wall)
    hours, evidence = Hours(((0, DAY),)), "there are prices at every time of day"
    if gaps:
        hours = _day_of(_usual_sessions(wall, gaps, step), wall, inquiry)
        evidence = "the usual first and last stamps, and the times at which days have none"
    inquiry.record("the hours", hours, evidence, f"--hours {hours}")
    inquiry.notes.tell(f"the stamps suggest the hours {hours}; --hours sets others")
    return hours


def _usual_sessions(wall: Ints, gaps: list[tuple[int, int]], step: int) -> list[tuple[int, int]]:
    night = max(gaps, key=lambda gap: gap[1] - gap[0])
    dawn = (night[0] + night[1]) // 2 % DAY
    day, clock = np.divmod(wall - dawn, DAY)
    breaks = sorted(((start + end) // 2 - dawn) % DAY for start, end in gaps)[1:]
    spans = pd.Series(clock).groupby([np.searchsorted(breaks, clock), day]).agg(["min", "max"])
    parts = spans.groupby(level=0)
    # The wider middle value, so that of a full day and a half day the full one counts.
    opens = parts["min"].quantile(0.5, interpolation="lower")
    closes = parts["max"].quantile(0.5, interpolation="higher")
    usual = (3 * parts.size() > parts.size().max()).to_numpy()  # not a special evening
    grain = min(max(step, MINUTE), 5 * MINUTE)
    bounds = np.rint((np.column_stack([opens, closes]) + dawn) / grain).astype(np.int64) * grain
    sessions = [(start, end) for start, end in bounds[usual].tolist() if end - start >= step]
    if not sessions:
        raise InputError(
            f"on most days the stamps span less than every={step_text(step)}; jump tests need "
            "many prices a day, each in a row with its stamp. Choose a shorter --every, give "
            "--hours, or if the stamps were misread --time and --time-format"
        )
    return sessions


def _day_of(sessions: list[tuple[int, int]], wall: Ints, inquiry: Inquiry) -> Hours:
    """A day begins after its longest pause, unless an evening session opens the next one."""
    plain = Hours.ending_today(sessions)
    for place in range(1, len(sessions)):
        start, pause = sessions[place][0], sessions[place][0] - sessions[place - 1][1]
        if start % DAY < _EVENING or pause < HOUR:
            continue
        later = [(start + DAY, end + DAY) for start, end in sessions[:place]]
        turned = Hours.ending_today(sessions[place:] + later)
        ends = [
            (wall.min(), sessions[place], "the prices begin with the evening session"),
            (wall.max(), sessions[place - 1], "the prices end before an evening session"),
        ]
        clues = [Clue(turned, HINT, why) for end, one, why in ends if Hours((one,)).hold(end)]
        if pause >= 3 * HOUR or len(clues) == 2:  # a shorter pause may be lunch on a far clock
            question = "which day an evening session belongs to"
            return inquiry.weigh(question, [plain, turned], clues, flag="--hours {}".format)
    return plain


def _quiet_spells(wall: Ints) -> list[tuple[int, int]]:
    """The times of day, each as a start and an end, at which hardly any day has a price."""
    moments = np.unique(wall // MINUTE) * MINUTE
    clocks = np.sort(moments % DAY)
    starts, days = np.unique(clocks, return_counts=True)
    usual = np.median(np.repeat(days, days))
    if usual >= 10:  # one odd day does not abolish a break
        starts = starts[days > max(1, usual / 50)]
    lengths = np.diff(starts, append=starts[0] + DAY)
    ends = starts + lengths
    circle = np.concatenate([clocks - DAY, clocks, clocks + DAY])

    def between(first: Ints, stop: Ints) -> Ints:
        return np.searchsorted(circle, stop) - np.searchsorted(circle, first)

    # Thin trading leaves gaps too, so a short one counts only with busy spells on both sides.
    before, after = between(starts - lengths, starts + 1), between(ends, ends + lengths + 1)
    busy = np.minimum(before, after) - 10 * between(starts + 1, ends)
    closed = busy >= np.where(lengths >= _LUNCH, _BUSY_MINUTES, 2 * _BUSY_MINUTES)
    grid = spacing(moments)
    if usual >= 2 and grid and np.mean(np.diff(moments) == grid) > 0.8:
        # Stamps that seldom skip a step do not skip the same ones by chance on each day.
        closed |= busy >= 3 * usual
    closed &= lengths >= max(_SHORTEST_BREAK if usual >= 2 else _LUNCH, 3 * lengths.min())
    closed |= lengths >= _SURELY_CLOSED
    return list(zip(starts[closed].tolist(), ends[closed].tolist(), strict=True))
