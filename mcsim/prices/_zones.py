"""Putting stamps on the exchange's clock."""

import functools
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from mcsim._core.checks import Ints
from mcsim._core.errors import InputError
from mcsim.prices.files._spellings import DAY, MINUTE, NO_TIME


def check_zone(name: str, value: str | tzinfo | None) -> tzinfo | None:
    if value is None or isinstance(value, tzinfo):
        return value
    try:
        return UTC if value.upper() == "UTC" else ZoneInfo(value)
    except (ZoneInfoNotFoundError, ValueError, OSError, AttributeError):
        city = str(value).replace(" ", "_").rpartition("/")[2].casefold()
        near = sorted(zone for zone in _zones() if zone.casefold().endswith(f"/{city}"))
        remedy = f"did you mean {near[0]}?" if near else "use a name such as America/New_York"
        raise InputError(f"{name}={value!r} is not a time zone; {remedy}") from None


_zones = functools.cache(available_timezones)


def as_index(stamps: Ints, zone: tzinfo | None) -> pd.DatetimeIndex:
    """Stamps in UTC shown in `zone`, or wall-clock stamps as they are."""
    index = pd.DatetimeIndex(stamps.view("datetime64[ns]"))
    return index if zone is None else index.tz_localize(UTC).tz_convert(zone)


def wall_clock(stamps: Ints, zone: tzinfo | None) -> Ints:
    return stamps if zone is None else as_index(stamps, zone).tz_localize(None).asi8


def scheduled(wall: Ints, zone: tzinfo | None) -> Ints:
    """The moments at which the wall clock first reaches these times."""
    if zone is None:
        return wall
    first = np.ones(len(wall), bool)
    return as_index(wall, None).tz_localize(zone, ambiguous=first, nonexistent="shift_forward").asi8


def to_utc(wall: Ints, zone: tzinfo) -> Ints:
    """One asset's wall-clock stamps, in the order of the file, as UTC.

    The hour that is repeated when the clocks go back is told apart by that order. Where the order
    does not show it, and in the hour that is skipped, there is no answer.
    """
    index = as_index(wall, None)
    stamps = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8.copy()
    unclear = np.flatnonzero(stamps == NO_TIME)
    for day in np.unique(wall[unclear] // DAY):
        rows = unclear[wall[unclear] // DAY == day]
        back = np.flatnonzero(np.diff(wall[rows]) < -10 * MINUTE)
        if len(back) == 1:
            summer = np.arange(len(rows)) <= back[0]
            stamps[rows] = index[rows].tz_localize(zone, ambiguous=summer, nonexistent="NaT").asi8
    return stamps
