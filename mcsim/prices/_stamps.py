"""From the cells that spell a time to nanoseconds since 1970. pandas does the parsing."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats, Ints, check_choice
from mcsim._core.errors import InputError
from mcsim.prices._clock import DAY, HOUR, MINUTE, NO_TIME, SECOND, check_zone, wall_clock
from mcsim.prices._options import VENDORS, Options
from mcsim.prices._questions import Notes, OpenQuestion

_WORD = r"[^\W\d_]{3,}\.?"
_DATE = (
    rf"(?:{_WORD},? )?(?:\d{{1,4}}[-/.年] ?\d\d?[-/.月] ?\d{{1,4}}日?|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|(?:\d{{4}}|\d\d?)\.?[-/ ]?{_WORD}[-/ ,]*\d{{2,4}}|{_WORD}[-/ ]\d\d?[-/ ,]+\d{{2,4}})"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?"
_PACKED_CLOCK = r"[0-2]\d[0-5]\d(?:[0-5]\d(?:[ .]?\d+)?)?"
_ZONE = r"Z|(?: ?(?:UTC|GMT))? ?[-+]\d\d?(?::?\d\d)?| (?![AP]M)[A-Z]{3,4}| [A-Za-z]+/[A-Za-z_/]+"
_OFFSET = re.compile(r"z|(?:utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?)?", re.I)
_AFTER_DATE = rf"(?:[-TD:_]|,? +|(?<=\d{{8}})|(?<=日))({_CLOCK}|{_PACKED_CLOCK})"
_SPELLINGS = {
    "date": re.compile(rf"({_DATE})(?:\.0+|[ T]0?0:00(?::00(?:\.0+)?)?(?:{_ZONE})?)?"),
    "clock": re.compile(rf"(?:0 days )?{_CLOCK}(?P<zone>{_ZONE})?", re.I),
    "stamp": re.compile(rf"({_DATE}){_AFTER_DATE}(?P<zone>{_ZONE})?", re.I),
    "number": re.compile(r"\d[\d,]*(?:\.\d*)?(?:[eE]\+?\d+)?"),
}
_ISO = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")

# What a number may count: the unit, and the days from 1970 to its zero.
_EPOCHS = {"epoch-s": SECOND, "epoch-ms": 10**6, "epoch-us": 10**3, "epoch-ns": 1}
_SINCE = {name: (unit, 0) for name, unit in _EPOCHS.items()} | {
    "excel": (DAY, -25_569), "matlab": (DAY, -719_529), "sas": (SECOND, -3653),
    "stata": (10**6, -3653), "dotnet": (100, -719_162),
}  # fmt: skip
_LOOK_ALIKES = {"epoch-s": "sas", "epoch-ms": "stata", "epoch-ns": "dotnet"}  # by their size
_AFTER_MIDNIGHT = {
    "day-fraction": DAY, "minutes": MINUTE, "seconds": SECOND, "milliseconds": 10**6,
    "microseconds": 10**3, "nanoseconds": 1,
}  # fmt: skip
# Times of day without colons, and the number of digits after those of the seconds.
_PACKED = {"hhmm": -2, "hhmmss": 0, "hhmmss3": 3, "hhmmss6": 6, "hhmmss9": 9}
_FORMATS = [*_SINCE, *_AFTER_MIDNIGHT, *_PACKED]
_COUNTS = "what the stamps count"
_LATEST = pd.Timestamp.now().value + 366 * DAY  # no prices are known from after this


def as_text(cell: object) -> str:
    """A cell as it was written: beside an empty cell, pandas makes a float of 20240131."""
    if not pd.api.types.is_scalar(cell) or pd.isna(cell):
        return ""
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def as_symbol(cell: object) -> str:
    """A name, with control characters spelled out so that no terminal obeys them."""
    text = unicodedata.normalize("NFC", as_text(cell)).strip("\0 ")
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: ascii(match[0])[1:-1], text)


def as_words(column: pd.Series) -> pd.Categorical:
    """A column with few distinct cells, such as symbols or dates."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return pd.Categorical([*map(as_symbol, cells)])[codes]


def spelling_of(cells: Iterable[str]) -> str | None:
    """Whether most of these cells are a `date`, a `stamp`, a `clock` or a `number`."""
    cells = [cell for cell in cells if cell]
    cells = cells[:: max(1, len(cells) // 47)]
    for name, pattern in _SPELLINGS.items():
        matching = sum(pattern.fullmatch(cell) is not None for cell in cells)
        # Hourly stamps are often at midnight, and a count can look like a date without dashes.
        packed = name == "stamp" and all(cell.isdecimal() for cell in cells)
        if matching > (0.9 if name == "date" or packed else 0.5) * len(cells):
            return name
    return None


def epoch_format(numbers: Floats) -> str | None:
    """The unit in which these would be times from 1985 to about 2100, if there is one."""
    usual = float(pd.Series(numbers).dropna().median())
    return next((name for name, unit in _EPOCHS.items() if 4.7e17 < usual * unit < 4.2e18), None)


class Stamps(NamedTuple):
    """How a table's stamps were read. They are in UTC if `absolute`, or else on a wall clock."""

    absolute: bool
    zone: tzinfo | None  # that the stamps say they were written in
    dateless: bool
    description: str


class StampReader:
    """Splits each chunk of stamps into compact parts, and then makes times of the whole column.

    It takes two steps because a late row may settle the order of dates, or what a number counts.
    """

    def __init__(self, head: pd.DataFrame, options: Options) -> None:
        self._options, self._format = options, options.time_format or ""
        cells = [cell for cell in head.iloc[:, -1] if cell] or [""]
        self._spelling = "number" if self._format else spelling_of(cells) or "number"
        match = next(filter(None, map(_SPELLINGS[self._spelling].fullmatch, cells)), None)
        self._example = match[0] if match else cells[0]
        self._zone_length = len(match.groupdict().get("zone") or "") if match else 0
        self._zone: tzinfo | None = None  # of stamps that count from a moment
        if "%" in self._format:
            self._spelling = "pattern"
        elif head.shape[1] > 2:
            raise InputError("a time in over two columns needs --time-format, such as '%Y %j %H%M'")
        elif self._format:
            check_choice("time_format", self._format, _FORMATS)
        # Leading zeros matter in these, so pandas must not read them as numbers.
        self.text_columns = list(head.columns[: None if "%" in self._format else -1])

    def split(self, columns: pd.DataFrame) -> dict[str, Any]:
        """The `clock` in nanoseconds or as a plain number, and any `date` and `zone` as words."""
        last = columns.iloc[:, -1]
        if columns.shape[1] == 1 and pd.api.types.is_datetime64_any_dtype(last):
            self._spelling, self._format, self._zone = "stamp", "", last.dt.tz
            return {"clock": _nanoseconds(last)}
        if self._spelling == "pattern":
            self._zone = (times := _by_pattern(columns, self._format)).dt.tz
            return {"clock": _nanoseconds(times)}
        parts = {"date": as_words(columns.iloc[:, 0])} if columns.shape[1] == 2 else {}
        if self._spelling == "number":
            return parts | {"clock": _numbers(last)}
        cells, length = _text(last), self._zone_length
        # Slicing is many times faster than matching.
        zones = {"zone": as_words(cells.str[-length:])} if length else {}
        cells = cells.str[:-length] if length else cells
        if self._spelling == "clock":
            return parts | zones | {"clock": _times_of_day(cells)}
        if not parts and _ISO.fullmatch(self._example[: -length or None]):
            return zones | {"clock": _iso(cells)}
        both = cells.str.extract(f"(?i)^({_DATE})(?:{_AFTER_DATE})?$").fillna("")
        clock = np.where((both[1] == "") & (both[0] != ""), 0, _times_of_day(both[1]))  # midnight
        # Beside a column of dates, this date is a program's day zero, and its zone means nothing.
        return (parts or zones | {"date": as_words(both[0])}) | {"clock": clock}

    def times(self, parts: dict[str, Any], notes: Notes) -> tuple[Ints, Stamps]:
        values, dated, format = parts["clock"], "date" in parts, self._format
        if self._spelling == "number":
            if not format or (dated and format in _SINCE):  # which is then the date's
                format = _what_is_counted(values, dated or self._options.date is not None)
            fact = "" if format == self._format else "nothing else fits their size"
            notes.decide(_COUNTS, fact, time_format=format)
            values, self._zone = _decoded(values, format), UTC if format in _EPOCHS else None
        whole = self._spelling in ("stamp", "date") or re.search("%[djxc]", format)
        if dateless := not (dated or whole or format in _SINCE):
            clock = np.where(values == NO_TIME, NO_TIME, values % DAY) if "%" in format else values
            values = _sum(clock, np.array(_date_of(self._options, notes)))
        elif self._options.date is not None:
            raise InputError("--date is for files without dates, and this one has its own")
        elif dated:
            midnights = _midnights(list(parts["date"].categories), self._options)
            values = _sum(values, midnights[parts["date"].codes])
        if values.max() > 3650 * DAY:  # for no date, programs write the zero of 1970 or of Excel
            values[(values <= -25_000 * DAY) | ((values >= -DAY) & (values <= DAY))] = NO_TIME
        absolute, zone = self._zone is not None, self._zone
        if "zone" in parts:
            values, absolute, zone = _zoned(values, parts["zone"], self._options)
        return values, Stamps(absolute, zone, dateless, format or f"like {self._example}")


def _text(column: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(column) != "string":
        column = column.astype(object).map(as_text)
    return column.fillna("").str.strip()


def _nanoseconds(times: pd.Series | pd.DatetimeIndex) -> Ints:
    """In UTC, if the times have a zone."""
    stamps = (index := pd.DatetimeIndex(times)).asi8.view(f"datetime64[{index.unit}]")
    known = (stamps > np.datetime64("1800")) & (stamps < np.datetime64("2200"))
    return np.where(known, stamps.astype("datetime64[ns]").view(np.int64), NO_TIME)


def _sum(first: Ints, second: Ints) -> Ints:
    return np.where((first == NO_TIME) | (second == NO_TIME), NO_TIME, first + second)


# Spelled times


def _by_pattern(columns: pd.DataFrame, format: str) -> pd.Series:
    cells, *others = (_text(columns[place]) for place in columns)
    cells, pattern = cells.str.cat(others, sep=" ") if others else cells, format.replace("%B", "%b")
    cells = cells.map(_in_english) if "%b" in pattern else cells
    try:
        return pd.to_datetime(cells, format=pattern, errors="coerce", utc="%z" in pattern)
    except (ValueError, re.error) as error:
        raise InputError(f"time_format={format!r} cannot be used: {error}") from None


def _iso(cells: pd.Series) -> Ints:
    if getattr(cells.dtype, "storage", None) == "pyarrow":
        with suppress(ValueError):  # Arrow parses ten times as fast, but only flawless columns
            return np.array(cells.array.__arrow_array__().cast("timestamp[ns]")).view(np.int64)
    times, parse = None, partial(pd.to_datetime, format="ISO8601", errors="coerce")
    with suppress(ValueError):  # which pandas raises for a mixture of offsets
        times = parse(cells)
    if not pd.api.types.is_datetime64_dtype(times):
        raise InputError("some stamps have an offset from UTC and some have none; write all alike")
    failed = (stamps := _nanoseconds(times)) == NO_TIME
    days = cells[failed].str.extract(r"^(.*)[ T]24:00[:.0]*$")[0]  # pandas refuses the end of a day
    stamps[failed] = _nanoseconds(parse(days) + pd.Timedelta(days=1))
    return stamps


def _times_of_day(cells: pd.Series) -> Ints:
    """Each distinct cell is rewritten as an ISO time, which pandas parses fastest."""
    codes, distinct = pd.factorize(cells)
    text = pd.Series(distinct, dtype=str).str.upper().str.removeprefix("0 DAYS ")
    if not text.str.contains(":", regex=False).any():
        text = text.str.replace(r"^(\d{4})$", r"\g<1>00", regex=True)
        text = text.str.replace(r"^(\d\d)(\d\d)(\d\d)[ .]?(\d*)$", r"\1:\2:\3.\g<4>0", regex=True)
    halved, late = (text.str.contains(half).to_numpy(bool) for half in (r"[AP]\.?M", r"P\.?M"))
    text = text.str.replace(r" ?[AP]\.?M\.?$", "", regex=True)
    text = text.str.replace(r"(:\d\d:\d\d)[,:]", r"\1.", regex=True)
    clock = _iso("1970-01-01 " + text.where(text != "", "none"))
    halved = halved & (clock != NO_TIME)
    return np.where(halved, clock % (12 * HOUR) + 12 * HOUR * late, clock)[codes]


def _zoned(wall: Ints, zones: pd.Categorical, options: Options) -> tuple[Ints, bool, tzinfo | None]:
    """Stamps that end in these `zones`; whether they are now in UTC; and their zone, if known."""
    east, label = np.full(len(zones.categories), NO_TIME), ""
    for place, name in enumerate(zones.categories):
        if name and (offset := _OFFSET.fullmatch(name)):
            sign, hours, minutes = offset.groups("0")
            east[place] = int(f"{sign}1") * (int(hours) % 24 * HOUR + int(minutes) * MINUTE)
        elif re.fullmatch(_ZONE, f" {name}"):
            label, east[place] = name, 0
    if label and "/" not in label and options.stamps_tz is None:
        raise InputError(f"the label {label} fits several zones; name yours with --stamps-tz")
    utc = _sum(wall, np.where(east == NO_TIME, NO_TIME, -east)[zones.codes])
    if label:
        return utc, False, check_zone("zone", label) if "/" in label else None
    if len(offsets := set(east.tolist()) - {NO_TIME}) == 1:
        return utc, True, timezone(timedelta(minutes=offsets.pop() // MINUTE))
    # Look for a market's zone that has just the offsets that these stamps have.
    rows = np.flatnonzero(utc != NO_TIME)[:: max(1, len(utc) // 10_000)]
    markets = map(ZoneInfo, (*VENDORS["zones"], "America/Los_Angeles", "America/Denver"))
    fitting = (one for one in markets if (wall_clock(utc[rows], one) == wall[rows]).all())
    return utc, True, next(fitting, None)


# Dates


@cache
def _months() -> dict[str, str]:
    from babel.dates import get_month_names

    english = get_month_names("abbreviated", locale="en")
    return {
        name.casefold().rstrip("."): english[number]
        for language in VENDORS["dates"]["languages"]
        for width in ("abbreviated", "wide")
        for context in ("format", "stand-alone")
        for number, name in get_month_names(width, context, language).items()
    } | {"mrz": "Mar"}  # as Excel spells March in German


def _in_english(cell: str) -> str:
    return re.sub(_WORD, lambda word: _months().get(word[0].casefold().rstrip("."), word[0]), cell)


def _midnights(cells: list[str], options: Options) -> Ints:
    """Distinct dates, which may be counts of days."""
    numbers = pd.to_numeric(pd.Series(cells), errors="coerce").astype(float)
    format, usual = options.time_format, numbers.dropna().median()
    if format not in _SINCE and not options.date_order and not any(c[:1] == "0" for c in cells):
        sizes = {"sas": (9e3, 3e4), "excel": (3e4, 6e4), "matlab": (7.2e5, 7.5e5)}
        format = next((name for name, (least, most) in sizes.items() if least < usual < most), None)
    if format in _SINCE:
        return _decoded(numbers.to_numpy() * (DAY // _SINCE[format][0]), format)
    return _dates(cells, options.date_order)


def _dates(cells: list[str], order: str | None) -> Ints:
    """The midnights of distinct dates, in the one order of day and month that suits them all."""

    def plain(cell: str) -> str:
        cell = date[1] if (date := _SPELLINGS["date"].fullmatch(cell)) else cell
        parts = re.findall(r"[^\W\d_年月日]+|\d+", _in_english(cell))[-3:]  # less any weekday
        return "-".join(parts).zfill(6)

    def parsed(format: str) -> Ints:
        digits = 8 if "%Y" in format else 6  # or 200318 would pass for 8 January 2003
        fitting = [cell if len(cell) == digits or "-" in format else "" for cell in text]
        return _nanoseconds(pd.to_datetime(fitting, format=format, errors="coerce"))

    text = [*map(plain, cells)]
    dotted = any(re.match(r"\d\d?\.\d", cell) for cell in cells)  # nobody writes 12.31.2024
    orders = ["clear", *([order] if order else ["dmy", "ymd"] + ["mdy"] * (not dotted))]
    found = [(one, parsed(format)) for one in orders for format in VENDORS["dates"][one]]
    most = max((days != NO_TIME).sum() for _, days in found)
    readings = {one: days for one, days in reversed(found) if (days != NO_TIME).sum() == most}
    if "clear" in readings:
        return readings["clear"]
    readings = {one: days for one, days in readings.items() if days.max() < _LATEST} or readings
    if most > 2:  # intraday prices come day after day, not on one day of each month or year
        gaps = {one: np.diff(np.unique(days[days != NO_TIME])) for one, days in readings.items()}
        daily = [one for one in readings if len(gaps[one]) and gaps[one].max() < 20 * DAY]
        readings = {one: readings[one] for one in daily} or readings
    if len({days.tobytes() for days in readings.values()}) > 1:
        doubt = f"a date such as {min(filter(None, cells))} can be read in several orders"
        choices = [{"date_order": one} for one in sorted(readings)]
        raise OpenQuestion("the order of day and month", doubt, choices)
    return next(iter(readings.values()))


def _date_of(options: Options, notes: Notes) -> int:
    """The midnight of a table that has only times of day."""
    named = {"-".join(fields) for fields in _DATE_IN_NAME.findall(notes.source.rpartition("/")[2])}
    date = str(options.date or (named.pop() if len(named) == 1 else ""))
    if (midnight := int(_dates([date], options.date_order)[0])) != NO_TIME:
        notes.decide("the date", "" if options.date else "the file's name", date=date)
        return midnight
    doubt = "the stamps are times of day and need a date, as in --date 2024-01-31"
    if options.date or options.exchange or options.stamps_tz:  # holidays and offsets depend on it
        raise InputError(doubt)
    notes.warn(f"{doubt}; taken as 1970-01-01")
    return 0


# Numbers


def _numbers(column: pd.Series) -> np.ndarray:
    """Whole numbers stay integers, because a float cannot hold epoch nanoseconds."""
    if not pd.api.types.is_numeric_dtype(column):
        text = _text(column)
        grouped = text.str.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?").mean() > 0.5
        text = text.str.replace(",", "" if grouped else ".")
        column = pd.to_numeric(text.where(text.str.fullmatch(r"\d+\.?\d*([eE]\+?\d+)?"), "-1"))
    whole = pd.api.types.is_integer_dtype(column)
    return column.to_numpy(np.int64 if whole else np.float64, na_value=-1)


def _decoded(numbers: np.ndarray, format: str) -> Ints:
    """Nanoseconds since 1970, or for a time of day since midnight."""

    def scaled(known: np.ndarray, unit: int, zero: int = 0) -> Ints:
        values = np.where(known := known & (numbers >= 0), numbers, -zero * (DAY // unit))
        whole, grain = values.astype(np.int64), 1000
        if unit == DAY:  # seven decimals of a day stand for a second, and more for a millisecond
            grain = SECOND if np.allclose(values, values.round(7), 0, 1e-9) else 10**6
        part = np.rint((values - whole) * unit / grain).astype(np.int64) * grain
        return np.where(known, (whole + zero * (DAY // unit)) * unit + part, NO_TIME)

    if format in _SINCE:
        unit, zero = _SINCE[format]
        return scaled(np.abs(numbers * (unit / DAY) + zero) < 8e4, unit, zero)
    if format in _AFTER_MIDNIGHT:
        return scaled(numbers <= DAY // _AFTER_MIDNIGHT[format], _AFTER_MIDNIGHT[format])
    digits = scaled(numbers <= 240_000 * 10.0 ** _PACKED[format], 10 ** (9 - _PACKED[format]))
    hours, rest = np.divmod(digits, 10_000 * SECOND)
    minutes, rest = np.divmod(rest, 100 * SECOND)
    known = (digits != NO_TIME) & (minutes < 60) & (rest < MINUTE)
    return np.where(known, hours * HOUR + minutes * MINUTE + rest, NO_TIME)


def _what_is_counted(numbers: np.ndarray, dated: bool) -> str:
    """The one format that suits these numbers. They are times of day if the date is known."""
    numbers = np.unique(numbers[numbers >= 0][:: 1 + len(numbers) // 200_000])
    known = {name: (one := _decoded(numbers, name))[one != NO_TIME] for name in _FORMATS}
    times = {format: one for format, one in known.items() if len(one) > 0.99 * len(numbers)}
    formats = []
    if not dated and (epoch := epoch_format(numbers)):
        if np.median(known[epoch]) < _LATEST and "dotnet" not in times:
            return epoch
        formats = [one for one in times if one in (epoch, _LOOK_ALIKES.get(epoch))]
    if not dated and len(np.unique(numbers // 1)) <= len(numbers) / 4:  # several prices a day
        days = [format for format in ("excel", "matlab") if format in times]
        formats += [one for one in days if times[one][0] > DAY and times[one][-1] < _LATEST]
    if dated and 1 < len(numbers) < 1440 and numbers[0] <= 1 and (np.diff(numbers) == 1).all():
        raise InputError("the times may number intervals; give times, or --time-format minutes")
    # Without a date, numbers from 0 or 1 may as well count the rows, and small ones the days.
    if len(numbers) and (dated or (numbers[0] > 1 and numbers[-1] > 366)):
        # Of each family, the coarsest unit that fits a day.
        packed, plain = ([one for one in f if one in times][:1] for f in (_PACKED, _AFTER_MIDNIGHT))
        packed = [one for one in packed if _PACKED[one] <= 0 or times[one][-1] > HOUR]
        # Any other count passes through 60 to 99 on its way to the next hundred.
        if packed and len(numbers) > 12 and np.ptp(times[packed[0]] // HOUR) > 0:
            plain = []
        formats += [one for one in packed + plain if not formats or np.ptp(times[one]) > HOUR]
    if not formats:
        raise InputError(
            "the stamps are in no known spelling; name their column with --time, and give "
            f"--time-format a pattern such as '%d/%m/%Y %Hh%M' or one of {', '.join(_FORMATS)}"
        )
    if len(formats) > 1:
        doubt = f"a stamp such as {numbers[0]} can count several things"
        raise OpenQuestion(_COUNTS, doubt, [{"time_format": name} for name in formats])
    return formats[0]
