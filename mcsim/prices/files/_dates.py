"""Dates that a table lacks."""

import re

from mcsim._core.checks import Ints
from mcsim._core.errors import InputError
from mcsim.prices._evidence import Inquiry
from mcsim.prices.files._options import Reading
from mcsim.prices.files._spellings import DAY, NO_TIME, from_dates

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")


def date_of(file_name: str, options: Reading, inquiry: Inquiry) -> int:
    """The midnight of a table that has only times of day."""
    if options.midnight is not None:
        inquiry.given("the date", options.date, f"--date {options.date}")
        return options.midnight
    named = {"-".join(fields) for fields in _DATE_IN_NAME.findall(file_name)}
    days = from_dates(list(named), None)[0]
    if len(named) == 1 and days[0] != NO_TIME:
        date = named.pop()
        inquiry.record("the date", date, "the file's name", f"--date {date}")
        return int(days[0])
    doubt = "the stamps are times of day, and neither the file nor its name has a date"
    if options.exchange or options.stamps_tz:  # holidays and offsets depend on it
        raise InputError(f"{doubt}; give it, as in --date 2024-01-31")
    inquiry.warn(f"{doubt}. Taken as 1970-01-01; give it, as in --date 2024-01-31")
    inquiry.record("the date", "1970-01-01", "nothing shows it", "--date", "weak")
    return 0


def blank_placeholders(stamps: Ints) -> None:
    """Blank out the dates that programs write for a missing one."""
    if stamps.max() > 3650 * DAY and stamps.min() < 2 * DAY:
        for zero in (0, -25_567 * DAY, -25_569 * DAY):  # 1970, 1900 and a spreadsheet's
            stamps[(stamps >= zero - DAY) & (stamps <= zero + DAY)] = NO_TIME
