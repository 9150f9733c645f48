"""From the time columns of a table to nanoseconds."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from shlex import quote

import numpy as np
import pandas as pd

from mcsim._core.checks import Ints
from mcsim._core.errors import InputError
from mcsim.prices._evidence import Inquiry
from mcsim.prices._zones import check_zone
from mcsim.prices.files import _spellings as spellings
from mcsim.prices.files._counts import CLOCKS, EPOCHS, decode, find_format, latest_stamp
from mcsim.prices.files._dates import blank_placeholders, date_of
from mcsim.prices.files._numbers import as_text, to_numbers, to_text
from mcsim.prices.files._options import Reading
from mcsim.prices.files._spellings import DAY, DAY_COUNTS, MINUTE, NO_TIME, STAMP, ZONE

_ZONED = re.compile(rf"(.*(?::\d\d|\d{{4}})(?:[.,]\d+)?(?:\s*[ap]m)?)\s*({ZONE})", re.I)
_STAMP = re.compile(STAMP, re.I)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?")
_END_OF_DAY = re.compile(r"(\d{4}-\d\d-\d\d)[ T](24:00(?::00(?:\.0+)?)?)")
_OFFSET = re.compile(r"z|(?:utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?", re.I)


@dataclass(frozen=True)
class Stamps:
    """Nanoseconds since 1970: in UTC if `absolute`, otherwise on a wall clock.

    `zone` is the zone that the stamps say they were written in, where there is just one.
    """

    values: Ints
    absolute: bool
    zone: tzinfo | None
    description: str
    dateless: bool


class StampReader:
    """Reads chunks in turn. Dates and plain numbers wait for the end, and all the evidence."""

    def __init__(self, head: pd.DataFrame, options: Reading, inquiry: Inquiry) -> None:
        self._options, self._inquiry, self._format = options, inquiry, options.time_format
        self._pattern = "%" in (self._format or "")
        self.text_columns = list(head.columns) if self._pattern else []  # with leading zeros
        self._spelling: str | None = spellings.column_spelling(head.iloc[:, 0])
        self._apart = head.shape[1] == 2 and not self._pattern
        if self._apart and self._format in (*DAY_COUNTS, "sas", "stata"):  # it is the date's
            self._spelling, self._format = self._format, None
        elif self._apart and spellings.are_days_since_1960(head.iloc[:, 0]):
            self._spelling = "sas"
        cells = [cell for cell in head.iloc[:, -1] if cell] or [""]
        usual = spellings.column_spelling(cells)
        self._dated_clock = self._apart and usual == "stamp"  # as in 1899-12-30 09:30:00
        if self._dated_clock:
            cells, usual = _clocks_of(pd.Series(cells)).tolist(), "clock"
        self._example = next((c for c in cells if spellings.spelling_of(c) == usual), cells[0])
        self._decimals = max(len(re.sub(r"^\d*[.,]?", "", cell)) for cell in cells[:100])
        self._clock_text = usual == "clock"
        self._textual = self._clock_text or (usual == "stamp" and not self._apart)
        self._epoch = usual == "epoch" and not (self._apart or self._format or options.date)
        zoned = _ZONED.fullmatch(self._example) if self._textual else None
        self._zone_length = len(self._example) - len(zoned[1]) if zoned else 0
        self._iso = bool(_ISO.fullmatch(zoned[1] if zoned else self._example))
        self._zones: set[tzinfo] = {UTC} if self._epoch or self._format in EPOCHS else set()
        self._named_zone: tzinfo | None = None
        self._dates: dict[str, int] = {}
        self._date_codes: list[np.ndarray] = []
        self._clocks: list[np.ndarray] = []
        if self._apart and self._format not in (None, *CLOCKS):
            raise InputError(f"time_format={self._format!r} is for one column; name it with --time")

    def add(self, columns: pd.DataFrame) -> None:
        first, last = columns.iloc[:, 0], columns.iloc[:, -1]
        if self._apart:
            self._add_dates(first)
        if self._dated_clock:
            last = _clocks_of(last)
        if columns.shape[1] == 1 and pd.api.types.is_datetime64_any_dtype(first):
            self._add_times(first)
        elif self._pattern:
            self._add_by_pattern(columns)
        elif self._format:
            self._clocks.append(decode(to_numbers(last), self._format, self._decimals))
        elif self._epoch:
            self._clocks.append(spellings.from_epoch(to_numbers(first)))
        elif self._textual:
            self._add_text(to_text(last))
        else:
            self._clocks.append(to_numbers(last).astype(np.float64))

    def _add_times(self, times: pd.Series) -> None:
        if times.dt.tz is not None:
            self._zones.add(times.dt.tz)
            times = times.dt.tz_convert(None)
        self._clocks.append(spellings.nanoseconds(times))

    def _add_by_pattern(self, columns: pd.DataFrame) -> None:
        cells, *others = (to_text(columns[place]).str.strip() for place in columns)
        cells = cells.str.cat(others, sep=" ") if others else cells
        zoned = "%z" in str(self._format).lower()
        try:
            self._add_times(pd.to_datetime(cells, format=self._format, errors="coerce", utc=zoned))
        except (ValueError, re.error) as error:
            raise InputError(f"time_format={self._format!r} cannot be used: {error}") from None

    def _add_text(self, cells: pd.Series) -> None:
        offsets = None
        if self._zone_length:
            cells, zones = self._cut_zones(cells)
            offsets = self._offsets(zones)
        if self._clock_text:
            clock = spellings.from_clock(cells)
        elif self._iso:
            try:
                clock = spellings.from_iso(cells)
            except ValueError:
                raise _mixed_offsets() from None
            if (failed := clock == NO_TIME).any():  # ISO parsers refuse the end of a day, 24:00
                days, _ = _groups(_END_OF_DAY, cells[failed])
                clock[failed] = _sum(spellings.from_iso(days), np.full(len(days), DAY))
        else:
            dates, clocks = _groups(_STAMP, cells)
            self._add_dates(dates)
            clock = spellings.from_clock(clocks)
        if offsets is not None:
            if ((offsets == NO_TIME) & (clock != NO_TIME)).any():
                raise _mixed_offsets()
            clock = _sum(clock, offsets)
        self._clocks.append(clock)

    def _cut_zones(self, cells: pd.Series) -> tuple[pd.Series, pd.Series]:
        """Zones nearly always have one length, and slicing is much faster than matching."""
        length = self._zone_length
        zones = cells.str[-length:]
        if all(re.fullmatch(rf"\s*{ZONE}", zone, re.I) for zone in zones.unique()):
            return cells.str[:-length], zones
        return _groups(_ZONED, cells, keep_unmatched=True)

    def _offsets(self, zones: pd.Series) -> Ints:
        """What must be added to reach UTC."""
        codes, names = pd.factorize(zones)
        offsets = np.full(len(names), NO_TIME)
        for place, name in enumerate(map(str.strip, names)):
            if name and (fields := _OFFSET.fullmatch(name)):
                sign, hours, minutes = fields.groups("0")
                east = (60 * (int(hours) % 24) + int(minutes)) * (-1 if sign == "-" else 1)
                self._zones.add(timezone(timedelta(minutes=east)))
                offsets[place] = -east * MINUTE
            elif name and self._options.stamps_tz:
                offsets[place] = 0
            elif "/" in name and self._named_zone in (None, zone := check_zone("zone", name)):
                self._named_zone, offsets[place] = zone, 0
            elif name:
                raise InputError(
                    f"stamps end in {name}, and such labels are not unique; "
                    "name the zone, as in --stamps-tz America/New_York"
                )
        return offsets[codes]

    def _add_dates(self, column: pd.Series) -> None:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        cells = [spellings.MIDNIGHT.sub("", as_text(cell)) for cell in distinct]
        cells = [re.sub(r"(?<=^\d{8})\.0+$", "", cell) for cell in cells]
        known = [self._dates.setdefault(cell, len(self._dates)) for cell in cells]
        self._date_codes.append(np.array(known, np.int32)[codes])

    def finish(self, file_name: str) -> Stamps:
        values = np.concatenate(self._clocks)
        self._clocks.clear()
        format, inquiry = self._format, self._inquiry
        description = format or f"like {self._example}"
        if format:
            inquiry.given("what the stamps count", format, f"--time-format {quote(format)}")
        elif values.dtype == np.float64:
            dated = self._apart or self._options.date is not None
            description = format = find_format(values, self._spelling, dated, inquiry)
            values = decode(values, format, self._decimals)
        elif self._epoch:
            description = f"epoch {spellings.epoch_unit(spellings.plain_number(self._example))}"
            inquiry.record("what the stamps count", description, "their size", "--time-format")
        description += " after midnight" * (format in CLOCKS and description.endswith("s"))

        dateless = not self._apart and (format in CLOCKS or self._clock_text)
        if self._pattern:
            dateless = not re.search("%[djxc]", str(format))
            values = np.where(values == NO_TIME, NO_TIME, values % DAY) if dateless else values
        if self._dates:
            days, order = self._midnights()
            values = _sum(values, days[np.concatenate(self._date_codes)])
            description += f", date order {order}" if order else ""
        elif dateless:
            values = _sum(values, np.array(date_of(file_name, self._options, inquiry)))
        if self._options.date is not None and not dateless:
            raise InputError("--date is for files without dates, and this one has its own")
        blank_placeholders(values)
        if self._epoch and values[len(values) // 2] > latest_stamp():
            inquiry.warn(
                "as epoch time the stamps lie in the future; if they count from 1960, give "
                "--time-format sas (seconds) or --time-format stata (milliseconds)"
            )
        zone = next(iter(self._zones)) if len(self._zones) == 1 else self._named_zone
        return Stamps(values, bool(self._zones), zone, description, dateless)

    def _midnights(self) -> tuple[Ints, str | None]:
        cells, given = list(self._dates), self._options.date_order
        if self._spelling in ("sas", "stata"):
            return decode(to_numbers(pd.Series(cells)) * 86_400, "sas", 0), None
        if self._spelling in DAY_COUNTS:
            return decode(to_numbers(pd.Series(cells)), str(self._spelling), 0), None
        days, order = spellings.from_dates(cells, given)
        question, flag = "the order of day and month", f"--date-order {order}"
        if order and given:
            self._inquiry.given(question, order, flag)
        elif order:
            self._inquiry.record(question, order, "no other order gives likely dates", flag)
        return days, order


def _sum(first: Ints, second: Ints) -> Ints:
    return np.where((first == NO_TIME) | (second == NO_TIME), NO_TIME, first + second)


def _groups(
    pattern: re.Pattern[str], cells: pd.Series, *, keep_unmatched: bool = False
) -> tuple[pd.Series, pd.Series]:
    """The pattern's two groups in each cell."""
    first, second = [], []
    for cell in cells.to_numpy():
        match = pattern.fullmatch(cell.strip())
        first.append(match[1] if match else cell if keep_unmatched else "")
        second.append(match[2] if match else "")
    return pd.Series(first, dtype=object), pd.Series(second, dtype=object)


def _clocks_of(stamps: pd.Series) -> pd.Series:
    """R adds UTC to a time of day, as it adds a date."""
    return _groups(_STAMP, to_text(stamps).str.replace(r"(Z|\+00:00)$", "", regex=True))[1]


def _mixed_offsets() -> InputError:
    return InputError("some stamps have an offset from UTC and some have none; write all alike")
