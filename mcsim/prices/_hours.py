"""Trading hours and sampling steps: as the user writes them, or as the stamps show them."""

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError
from mcsim.prices.files._spellings import DAY, MINUTE, SECOND

_CLOCK = r"(\d\d?)(?::?([0-5]\d)(?::([0-5]\d))?)?"
_SESSION = re.compile(rf"\s*{_CLOCK}\s*[-–]\s*{_CLOCK}\s*")
_UNITS = {
    "ms": SECOND // 1000,
    **dict.fromkeys(["s", "sec", "second"], SECOND),
    **dict.fromkeys(["m", "min", "minute"], MINUTE),
    **dict.fromkeys(["h", "hr", "hour"], 60 * MINUTE),
}
_SHORTEST_BREAK = 30 * MINUTE
_SURELY_CLOSED = 300 * MINUTE
_BUSY_MINUTES = 12


@dataclass(frozen=True)
class Hours:
    """The sessions of a day, as times from its midnight. A day is named after its close."""

    sessions: tuple[tuple[int, int], ...]

    @classmethod
    def ending_today(cls, sessions: list[tuple[int, int]]) -> "Hours":
        shift = (sessions[-1][1] - 1) // DAY * DAY
        return cls(tuple((start - shift, end - shift) for start, end in sessions))

    @property
    def round_the_clock(self) -> bool:
        return self.sessions[0][1] - self.sessions[0][0] == DAY

    def __str__(self) -> str:
        return ",".join(
            f"{clock_text(start % DAY)}-{clock_text((end - 1) % DAY + 1)}"
            for start, end in self.sessions
        )


def clock_text(clock: int) -> str:
    minutes, rest = divmod(int(clock), MINUTE)
    seconds = f":{rest / SECOND:012.9f}".rstrip("0").rstrip(".") if rest else ""
    return f"{minutes // 60:02}:{minutes % 60:02}{seconds}"


def step_text(step: int) -> str:
    return f"{step // MINUTE}min" if step % MINUTE == 0 else f"{step / SECOND:g}s"


def parse_step(every: str | timedelta) -> int:
    step = 0
    if isinstance(every, timedelta | np.timedelta64):
        step = pd.Timedelta(every).value
    elif fields := re.fullmatch(r"(\d*\.?\d+)\s*([a-z]+)", str(every).strip().lower()):
        unit = _UNITS.get(fields[2]) or _UNITS.get(fields[2].removesuffix("s"), 0)
        step = round(float(fields[1]) * unit)
    if not 0 < step <= DAY:
        raise InputError(
            f"every={every!r} must be a length of time within a day, as in 5min or 30s"
        )
    return step


def parse_hours(hours: str) -> Hours:
    sessions: list[tuple[int, int]] = []
    for part in ["00:00-24:00"] if hours == "24h" else str(hours).split(","):
        fields = _SESSION.fullmatch(part)
        clocks = np.array(fields.groups("0") if fields else [99] * 6, np.int64).reshape(2, 3)
        start, end = (clocks @ [3600 * SECOND, MINUTE, SECOND]).tolist()
        if max(start, end) > DAY:
            raise InputError(
                f"hours={hours!r} must look like 09:30-16:00, 09:00-11:30,12:30-15:00 or 24h"
            )
        length = (end - start - 1) % DAY + 1
        if sessions:
            start = sessions[-1][1] + (start - sessions[-1][1]) % DAY
        if sessions and start == sessions[-1][1]:
            sessions[-1] = (sessions[-1][0], start + length)
        else:
            sessions.append((start, start + length))
    if sessions[-1][1] - sessions[0][0] > DAY:
        raise InputError(f"hours={hours!r} overlap; give the sessions of one day, in order")
    return Hours.ending_today(sessions)


def infer_hours(wall: Ints, step: int) -> Hours:
    """The usual first and last moments of trading, and any break that no day trades through."""
    gaps = quiet_spells(wall)
    if not gaps:
        return Hours(((0, DAY),))
    night = max(gaps, key=lambda gap: gap[1] - gap[0])
    dawn = (night[0] + night[1]) // 2 % DAY
    day, clock = np.divmod(wall - dawn, DAY)
    breaks = sorted(((start + end) // 2 - dawn) % DAY for start, end in gaps)[1:]
    spans = pd.Series(clock).groupby([np.searchsorted(breaks, clock), day]).agg(["min", "max"])
    # The wider middle value, so that of a full day and a half day the full one counts.
    opens = spans["min"].groupby(level=0).quantile(0.5, interpolation="lower")
    closes = spans["max"].groupby(level=0).quantile(0.5, interpolation="higher")
    grain = min(max(step, MINUTE), 5 * MINUTE)
    bounds = np.rint((np.column_stack([opens, closes]) + dawn) / grain).astype(np.int64) * grain
    sessions = [(start, end) for start, end in bounds.tolist() if end - start >= step]
    if not sessions:
        raise InputError(
            f"on most days the stamps span less than every={step_text(step)}; jump tests need "
            "many prices a day. Choose a shorter --every, or give --hours"
        )
    return Hours.ending_today(sessions)


def coverage(hours: Hours, wall: Ints) -> Floats:
    """The share of these whole minutes inside the hours, were those 0, 1, ..., 23 hours later."""
    counts = np.bincount(wall % DAY // MINUTE, minlength=DAY // MINUTE)
    clocks = np.arange(0, DAY, MINUTE) - 60 * MINUTE * np.arange(24)[:, None]
    inside = np.any([(clocks - start) % DAY <= end - start for start, end in hours.sessions], 0)
    return np.asarray(inside @ counts / len(wall))


def quiet_spells(wall: Ints) -> list[tuple[int, int]]:
    """The times of day, each as a start and an end, at which no day has a price."""
    moments = wall // MINUTE
    moments = np.unique(moments[np.diff(moments, prepend=moments[0] - 1) != 0]) * MINUTE
    clocks = np.sort(moments % DAY)
    starts = np.unique(clocks)
    lengths = np.diff(starts, append=starts[0] + DAY)
    ends = starts + lengths
    # Thin trading leaves gaps too, so a short one counts only with busy spells on both sides.
    circle = np.concatenate([clocks - DAY, clocks, clocks + DAY])
    before = np.searchsorted(circle, starts, "right") - np.searchsorted(circle, starts - lengths)
    after = np.searchsorted(circle, ends + lengths, "right") - np.searchsorted(circle, ends)
    closed = (np.minimum(before, after) >= _BUSY_MINUTES) | (lengths >= _SURELY_CLOSED)
    closed &= lengths >= min(max(_SHORTEST_BREAK, 3 * lengths.min()), _SURELY_CLOSED)
    return list(zip(starts[closed].tolist(), ends[closed].tolist(), strict=True))
