"""How dates and times are spelled, and what the spellings mean."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError

SECOND = 10**9
MINUTE = 60 * SECOND
DAY = 86_400 * SECOND
NO_TIME = np.iinfo(np.int64).min  # how NumPy stores NaT

Spelling = Literal["stamp", "date", "clock", "epoch", "excel", "matlab"]

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"(?:\d{4}|\d\d)"
_PACKED_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
DATE = (
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|{_PACKED_DATE}|\d\d?[-/.]\d\d?[-/.]{_YEAR}"
    rf"|\d\d?[-/. ]*{_MONTH}[-/, ]*{_YEAR}|{_MONTH}[-/ ]\d\d?[-/, ]+{_YEAR}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?|\d{{4}}[年년] ?\d\d?[月월] ?\d\d?[日일])"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?(?:\s*[ap]m)?"
_PACKED_CLOCK = r"\d{4}(?:\d\d(?:\.\d+|\d{3}| \d{7})?)?"
ZONE = r"(?:z|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|[a-z]{3,4}|[a-z]+/[a-z_/]+)"
# SAS joins date and time with a colon, FIX with a hyphen, kdb with a D, and some with nothing.
STAMP = rf"({DATE})(?:[\sTD_,:-]+|(?<=\d{{8}}))({_CLOCK}|{_PACKED_CLOCK})"

MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?Z?|12:00(:00)? AM)$")

_PATTERNS: dict[Spelling, re.Pattern[str]] = {
    "date": re.compile(DATE, re.I),
    "stamp": re.compile(rf"{STAMP}\s*{ZONE}?", re.I),
    "clock": re.compile(rf"(?:0 days )?{_CLOCK}\s*{ZONE}?", re.I),
}
EPOCH_UNITS = {"seconds": SECOND, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103, so that no two units overlap
DAY_COUNTS: dict[str | None, int] = {"excel": 25_569, "matlab": 719_529}  # on 1 January 1970
DAY_1960 = -3_653
_DAYS = (3_431, 47_431)  # 1979 to 2099


def spelling_of(cell: str) -> Spelling | None:
    for spelling, pattern in _PATTERNS.items():
        if pattern.fullmatch(cell):
            return spelling
    try:
        number = plain_number(cell)
    except ValueError:
        return None
    if number.is_integer() and re.fullmatch(_PACKED_DATE, f"{number:.0f}"):  # as in a matrix
        return "date"
    if epoch_unit(number):
        return "epoch"
    if _DAYS[0] < number - DAY_COUNTS["excel"] < _DAYS[1]:
        return "excel"
    return "matlab" if _DAYS[0] < number - DAY_COUNTS["matlab"] < _DAYS[1] else None


def plain_number(cell: str) -> float:
    """A lone comma marks decimals, and any others thousands."""
    return float(cell.replace(",", "." if cell.count(",") == 1 and "." not in cell else ""))


def are_days_since_1960(cells: Iterable[str]) -> bool:
    """SAS and Stata count dates so. As a spreadsheet's, these would be before 1979."""
    days = [re.fullmatch(r"(\d{4,5})(\.0*)?", cell) for cell in set(cells) - {""}]
    low, high = _DAYS[0] - DAY_1960, _DAYS[0] + DAY_COUNTS["excel"]
    return bool(days) and all(day and low < int(day[1]) <= high for day in days)


def column_spelling(cells: Iterable[str]) -> Spelling | None:
    """The spelling of most of a column's first cells."""
    counts = Counter(spelling_of(cell) for cell in list(filter(None, cells))[:100])
    spelling, count = counts.most_common(1)[0] if counts else (None, 0)
    return spelling if count > 0.6 * counts.total() else None


def epoch_unit(number: float) -> str | None:
    low, high = _EPOCH_SECONDS
    fitting = (name for name, unit in EPOCH_UNITS.items() if low < number * unit / SECOND < high)
    return next(fitting, None)


def from_epoch(numbers: np.ndarray) -> Ints:
    """Nanoseconds since 1970. Each number shows its own unit: vendors have changed theirs."""
    stamps = np.full(len(numbers), NO_TIME)
    for unit in EPOCH_UNITS.values():
        low, high = (bound * SECOND / unit for bound in _EPOCH_SECONDS)
        fits = (numbers > low) & (numbers < high)
        chosen = numbers[fits]
        whole = chosen.astype(np.int64)
        # A float of this size resolves no better than a microsecond.
        fraction = np.round((chosen - whole) * unit, -3).astype(np.int64)
        stamps[fits] = whole * unit + fraction
    return stamps


def from_days(days: Floats, decimals: int, zero: int | None) -> Ints:
    """Counts of days that are `zero` in 1970, or else fractions of one day.

    They are rounded so that 09:35:00 does not fall just after 09:35.
    """
    step = MINUTE if decimals < 5 else SECOND if decimals < 9 else SECOND // 1000
    low, high = (0, 1) if zero is None else _DAYS
    days = days - (zero or 0)
    valid = (days >= low) & (days <= high)
    steps = np.rint(np.where(valid, days, 0) * (DAY // step))
    return np.where(valid, steps.astype(np.int64) * step, NO_TIME)


def from_iso(cells: pd.Series) -> Ints:
    if getattr(cells.dtype, "storage", None) == "pyarrow":
        with suppress(ValueError):  # Arrow is several times faster, but one bad cell stops it
            return nanoseconds(cells.astype("timestamp[ns][pyarrow]").astype("datetime64[ns]"))
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # pandas 2 on offsets
        parsed = pd.to_datetime(cells, format="ISO8601", errors="coerce", cache=False)
    if not pd.api.types.is_datetime64_dtype(parsed):
        raise ValueError("a stamp has an offset")
    return nanoseconds(parsed)


def nanoseconds(times: pd.Series) -> Ints:
    """Naive times as integers; a year that nanoseconds cannot hold counts as no time."""
    values = times.to_numpy()
    held = (values > np.datetime64("1700")) & (values < np.datetime64("2200"))
    return np.where(held, values.astype("datetime64[ns]").view(np.int64), NO_TIME)


def from_clock(cells: pd.Series) -> Ints:
    """Nanoseconds since midnight, from 9:30, 09:30:00.125, 093000, 9:30 AM or 24:00."""
    plain = cells.str.fullmatch(r"(?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,9})?").to_numpy(bool)
    clock = np.empty(len(cells), np.int64)
    clock[plain] = from_iso("1970-01-01 " + cells[plain])
    codes, distinct = pd.factorize(cells[~plain])
    clock[~plain] = np.array([_clock(cell) for cell in distinct.tolist()], np.int64)[codes]
    return clock


_CLOCK_FIELDS = re.compile(r"(\d\d?):?([0-5]\d)(?::?([0-5]\d)[.,: ]?(\d*))?\s*([ap]m)?", re.I)


def _clock(cell: str) -> int:
    fields = _CLOCK_FIELDS.fullmatch(cell.strip().removeprefix("0 days "))
    if fields is None:
        return NO_TIME
    hour, minute, second, fraction, half = fields.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    clock = (60 * hours + int(minute)) * MINUTE + int(f"{second}{fraction:0<9.9}")
    return clock if clock <= DAY else NO_TIME


def from_dates(cells: list[str], order: str | None) -> tuple[Ints, str | None]:
    """Midnights of the distinct dates of a file, and the order of fields where it was in doubt."""
    fields = [re.findall(r"\d+|[a-z]+", cell.lower()) for cell in cells]
    doubtful = [f for f in fields if len(f) == 3 and len(f[0]) < 3 and "".join(f).isdigit()]
    if not doubtful:
        return np.array([_date(f, "dmy") for f in fields], np.int64), None
    dotted = all("." in cell for cell in cells)  # no locale puts the month first between dots
    orders = [order] if order else ["dmy"] if dotted else ["dmy", "mdy"]
    if not order and len(doubtful[0][2]) == 2:
        orders.append("ymd")
    readings = {name: np.array([_date(f, name) for f in fields], np.int64) for name in orders}
    # Read in the wrong order, dates fail or scatter over the years.
    failures = {name: int((days == NO_TIME).sum()) for name, days in readings.items()}
    best = [name for name in orders if failures[name] == min(failures.values())]
    if "ymd" in best[1:] and _span(readings["ymd"]) > 100 * _span(readings[best[0]]):
        best.remove("ymd")
    if any((readings[name] != readings[best[0]]).any() for name in best):
        example = cells[fields.index(doubtful[0])]
        flags = " or ".join(f"--date-order {name}" for name in best)
        raise InputError(
            f"dates such as {example} do not show whether the day or the month comes first; "
            f"say which with {flags}"
        )
    return readings[best[0]], best[0]


def _span(days: Ints) -> float:
    return float(np.ptp(days[days != NO_TIME])) if (days != NO_TIME).any() else 0.0


def _date(fields: list[str], order: str) -> int:
    if len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    if len(fields) != 3:
        return NO_TIME
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        century = 0 if len(year) > 2 else 1900 if int(year) > 68 else 2000
        return int(pd.Timestamp(century + int(year), number, int(day)).as_unit("ns").value)
    except (ValueError, OverflowError):
        return NO_TIME
