"""Trading hours and sampling steps, as the user writes them."""

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools, Ints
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

    def hold(self, wall: Ints) -> Bools:
        inside = [(wall - start) % DAY <= end - start for start, end in self.sessions]
        return np.logical_or.reduce(inside)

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
