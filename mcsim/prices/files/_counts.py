"""Stamps that are plain numbers: what they count, and from when."""

import time

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError
from mcsim.prices._evidence import PROOF, SIGN, Clue, Inquiry
from mcsim.prices.files._spellings import (
    DAY,
    DAY_1960,
    DAY_COUNTS,
    MINUTE,
    NO_TIME,
    SECOND,
    from_days,
)

_SINCE_1960 = DAY_1960 * DAY
# Each has its unit and its zero.
EPOCHS = {"epoch-s": SECOND, "epoch-ms": 10**6, "epoch-us": 10**3, "epoch-ns": 1}
_SINCE = {name: (unit, 0) for name, unit in EPOCHS.items()}
_SINCE |= {"sas": (SECOND, _SINCE_1960), "stata": (10**6, _SINCE_1960)}
_AFTER_MIDNIGHT = {
    "minutes": MINUTE, "seconds": SECOND, "milliseconds": 10**6, "microseconds": 10**3,
    "nanoseconds": 1,
}  # fmt: skip
# The number of digits after those of the seconds.
_PACKED = {"hhmm": -2, "hhmmss": 0, "hhmmss3": 3, "hhmmss6": 6, "hhmmss9": 9}
CLOCKS = ("day-fraction", *_PACKED, *_AFTER_MIDNIGHT)
FORMATS = (*_SINCE, *map(str, DAY_COUNTS), *CLOCKS)
_QUESTION = "what the stamps count"
_YEAR_2010 = 14_610


def latest_stamp() -> int:
    """No prices are known from after this."""
    return time.time_ns() + 366 * DAY


def decode(numbers: np.ndarray, format: str, decimals: int) -> Ints:
    """Nanoseconds since 1970, or for one of the `CLOCKS` since midnight."""
    if format in DAY_COUNTS or format == "day-fraction":
        return from_days(numbers, decimals, DAY_COUNTS.get(format))
    if format in _PACKED:
        known = (numbers >= 0) & (numbers <= 240_000 * 10.0 ** _PACKED[format])
        packed = _scaled(np.where(known, numbers, 0), 10 ** (9 - _PACKED[format]))
        hours, rest = np.divmod(packed, 10_000 * SECOND)
        minutes, rest = np.divmod(rest, 100 * SECOND)
        known &= (minutes < 60) & (rest < MINUTE)
        return np.where(known, (60 * hours + minutes) * MINUTE + rest, NO_TIME)
    unit, zero = _SINCE.get(format) or (_AFTER_MIDNIGHT[format], 0)
    known = (numbers >= 0) & (numbers <= (8e18 if format in _SINCE else DAY) / unit)
    return np.where(known, _scaled(np.where(known, numbers, 0), unit) + zero, NO_TIME)


def _scaled(numbers: np.ndarray, unit: int) -> Ints:
    whole = numbers.astype(np.int64)
    return whole * unit + np.round((numbers - whole) * unit, -3).astype(np.int64)


def find_format(numbers: Floats, spelling: str | None, dated: bool, inquiry: Inquiry) -> str:
    """What these numbers count. They are times of day if the date is known otherwise."""
    numbers = numbers[:: max(1, len(numbers) // 200_000)]
    numbers = np.unique(numbers[np.isfinite(numbers) & (numbers >= 0)])
    answers, clues = _clock_clues(numbers) if len(numbers) else ([], [])
    if spelling in DAY_COUNTS and not dated:
        clocks = [a for a in answers if a == "seconds" or any(clue.answer == a for clue in clues)]
        clues += _day_clues(numbers - DAY_COUNTS[spelling], str(spelling))
        answers = [str(spelling), *clocks]
    elif not dated and len(numbers) and numbers[0] <= 1:  # as likely row numbers, or model time
        answers = []
    if not answers:
        raise InputError(
            f"{_QUESTION} is not clear; say it with --time-format, one of {', '.join(FORMATS)}"
        )
    stop = answers[0] not in (*DAY_COUNTS, *_PACKED)
    return inquiry.weigh(_QUESTION, answers, clues, flag="--time-format {}".format, stop=stop)


def _clock_clues(numbers: Floats) -> tuple[list[str], list[Clue[str]]]:
    """Of each family, the coarsest unit that keeps the numbers within a day."""
    if numbers[-1] <= 1:
        return ["day-fraction"], []
    answers, clues = [], []
    for family in (_PACKED, _AFTER_MIDNIGHT):
        for name in family:
            clock = decode(numbers, name, 0)
            if (clock != NO_TIME).mean() < 0.99:
                continue
            clock = clock[clock != NO_TIME]
            if clock[-1] < 60 * MINUTE and name not in ("hhmm", "hhmmss"):
                break
            if family is _PACKED:
                answers.append(name)
                # Any other count would pass through 60 to 99 on its way to the next hundred.
                if len(clock) > 12 and np.ptp(clock // (60 * MINUTE)) > 0:
                    clues.append(Clue(name, PROOF, "minutes and seconds never reach 60"))
            else:
                answers.append(name)
            break
    return answers, clues


def _day_clues(days: Floats, name: str) -> list[Clue[str]]:
    """Whether these, as days since 1970, are like the stamps of intraday prices."""
    dates = np.unique(days.astype(np.int64))
    hours = np.unique((days % 1 * 24).astype(np.int64))
    minutes = np.diff(days) * 1440
    dense = len(days) >= 4 * len(dates)
    even = dense and np.mean(np.abs(minutes - np.median(minutes)) < 0.2) > 0.5
    weekends = np.mean(~np.is_busday(dates.astype("datetime64[D]"))) > 0.2
    early = dates[0] < _YEAR_2010 and len(dates) > 20
    signs = [
        (np.median(days[-5:]) * DAY > latest_stamp(), -PROOF, "as dates they reach the future"),
        (not dense and len(days) > 10, -PROOF, "as dates they have few prices a day"),
        (early and weekends and len(hours) == 24, -SIGN, "as dates they never pause, before 2010"),
        (dense and len(hours) < 20, SIGN, "as dates they keep to some hours of the day"),
        (even and np.median(minutes) > 0.9, SIGN, "as dates they are evenly spaced"),
        (dense and dates[0] >= _YEAR_2010 and len(dates) < 1000, SIGN, "as dates they are recent"),
    ]
    return [Clue(name, weight, reason) for holds, weight, reason in signs if holds]
