"""From the time columns of a table to nanoseconds."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from mcsim._core.checks import Ints
from mcsim._core.errors import InputError
from mcsim.prices.files import _spellings as spellings
from mcsim.prices.files._numbers import to_floats
from mcsim.prices.files._spellings import DAY, MINUTE, NO_TIME, STAMP, ZONE

_ZONED = re.compile(rf"(.*(?::\d\d|\d{{4}})(?:[.,]\d+)?(?:\s*[ap]m)?)\s*({ZONE})", re.I)
_STAMP = re.compile(STAMP, re.I)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?")
_END_OF_DAY = re.compile(r"(\d{4}-\d\d-\d\d)[ T](24:00(?::00(?:\.0+)?)?)")
_OFFSET = re.compile(r"z|(?:utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?", re.I)


@dataclass(frozen=True)
class Stamps:
    """Nanoseconds since 1970: in UTC if `absolute`, otherwise on an unnamed wall clock.

    `zone` is the zone that absolute stamps were written in, where there is just one.
    """

    values: Ints
    absolute: bool
    zone: tzinfo | None
    description: str


class StampReader:
    """Reads chunks in turn. Dates wait for the end: the last may show that days come first."""

    def __init__(self, head: pd.DataFrame, *, date_order: str | None, zone_given: bool) -> None:
        self._date_order, self._zone_given = date_order, zone_given
        self._spelling = spellings.column_spelling(head.iloc[:, 0])
        self._apart = head.shape[1] == 2
        cells = [cell for cell in head.iloc[:, -1] if cell]
        usual = spellings.column_spelling(cells)
        self._example = next((c for c in cells if spellings.spelling_of(c) == usual), cells[0])
        self._decimals = max(len(re.sub(r"^\d*[.,]?", "", cell)) for cell in cells[:100])
        self._numeric_clock = self._apart and usual != "clock"
        textual = not self._numeric_clock if self._apart else self._spelling == "stamp"
        zoned = _ZONED.fullmatch(self._example) if textual else None
        self._zone_length = len(self._example) - len(zoned[1]) if zoned else 0
        self._iso = bool(_ISO.fullmatch(zoned[1] if zoned else self._example))
        self._zones: set[tzinfo] = {UTC} if self._spelling == "epoch" else set()
        self._dates: dict[str, int] = {}
        self._date_codes: list[np.ndarray] = []
        self._clocks: list[np.ndarray] = []

    def add(self, columns: pd.DataFrame) -> None:
        first, last = columns.iloc[:, 0], columns.iloc[:, -1]
        if self._apart:
            self._add_dates(first)
        if self._numeric_clock:
            self._clocks.append(_numbers(last).astype(np.float64))
        elif not self._apart and pd.api.types.is_datetime64_any_dtype(first):
            if first.dt.tz is not None:
                self._zones.add(first.dt.tz)
                first = first.dt.tz_convert(None)
            self._clocks.append(spellings.nanoseconds(first))
        elif self._spelling == "epoch":
            self._clocks.append(spellings.from_epoch(_numbers(first)))
        elif self._spelling == "serial" and not self._apart:
            self._clocks.append(spellings.from_days(_numbers(first), self._decimals, serial=True))
        else:
            self._add_text(_text(last))

    def _add_text(self, cells: pd.Series) -> None:
        offsets = None
        if self._zone_length:
            cells, zones = self._cut_zones(cells)
            offsets = self._offsets(zones)
        if self._apart:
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
            elif name and self._zone_given:
                offsets[place] = 0
            elif name:
                raise InputError(
                    f"stamps end in {name}, and such labels are not unique; "
                    "name the zone, as in --stamps-tz America/New_York"
                )
        return offsets[codes]

    def _add_dates(self, column: pd.Series) -> None:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        cells = [re.sub(r"[ T]00:00(:00)?$", "", _as_text(cell)) for cell in distinct]
        known = [self._dates.setdefault(cell, len(self._dates)) for cell in cells]
        self._date_codes.append(np.array(known, np.int32)[codes])

    def finish(self) -> Stamps:
        values = np.concatenate(self._clocks)
        self._clocks.clear()
        description = f"like {self._example}"
        if self._numeric_clock:
            values, description = self._decode_clock(values)
        elif self._spelling == "epoch":
            description = f"epoch {spellings.epoch_unit(float(self._example.replace(',', '.')))}"
        elif self._spelling == "serial":
            description = "spreadsheet serial dates"
        if self._dates:
            cells = list(self._dates)
            if self._spelling == "serial":
                days, order = spellings.from_days(_numbers(pd.Series(cells)), 0, serial=True), None
            else:
                days, order = spellings.from_dates(cells, self._date_order)
            values = _sum(values, days[np.concatenate(self._date_codes)])
            description += f", date order {order}" if order else ""
        zone = next(iter(self._zones)) if len(self._zones) == 1 else None
        return Stamps(values, bool(self._zones), zone, description)

    def _decode_clock(self, numbers: np.ndarray) -> tuple[Ints, str]:
        """Times of day without colons, whose leading zeros may be gone."""
        known = np.isfinite(numbers) & (numbers >= 0)
        numbers = np.where(known, numbers, 0)
        if numbers.max() <= 1:
            days = np.where(known, numbers, np.nan)
            return spellings.from_days(days, self._decimals, serial=False), "fractions of a day"
        for name, scale in {"HHMM": 100, "HHMMSS": 1, "HHMMSSmmm": 1e-3}.items():
            hours, rest = np.divmod(numbers * scale, 10_000)
            minutes, seconds = np.divmod(rest, 100)
            if (numbers * scale).max() <= 240_000 and max(minutes.max(), seconds.max()) < 60:
                microseconds = np.rint(((hours * 60 + minutes) * 60 + seconds) * 1e6)
                return np.where(known, microseconds.astype(np.int64) * 1000, NO_TIME), name
        raise InputError(
            f"times such as {self._example} are neither HHMM nor HHMMSS; write them as 09:30:00"
        )


def _sum(first: Ints, second: Ints) -> Ints:
    return np.where((first == NO_TIME) | (second == NO_TIME), NO_TIME, first + second)


def _text(column: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(column) == "string":
        return column.fillna("")
    return column.astype(object).map(_as_text)


def _as_text(cell: object) -> str:
    """A stamp such as 20240131093000 is parsed as a number, and as a float beside an empty row."""
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _numbers(column: pd.Series) -> np.ndarray:
    """Integers stay integers, because a float cannot hold epoch nanoseconds."""
    if pd.api.types.is_integer_dtype(column):
        return column.to_numpy(np.int64, na_value=-1)
    if not pd.api.types.is_numeric_dtype(column):
        column = _text(column).str.strip().str.replace(",", ".")
        whole = column.str.fullmatch(r"[0-8]?\d{1,18}").to_numpy(bool)
        if whole.any() and not column.str.fullmatch(r"\d+\.\d+.*").any():
            return column.where(whole, "-1").to_numpy().astype(np.int64)
    return to_floats(column, ".")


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


def _mixed_offsets() -> InputError:
    return InputError("some stamps have an offset from UTC and some have none; write all alike")
