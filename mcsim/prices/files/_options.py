"""The options that force a reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date as Date
from datetime import tzinfo
from functools import cached_property

from mcsim._core.checks import check_choice, check_flag
from mcsim._core.errors import InputError
from mcsim.prices._calendars import exchange_zone
from mcsim.prices._zones import check_zone
from mcsim.prices.files._counts import FORMATS
from mcsim.prices.files._spellings import NO_TIME, from_dates

Columns = str | int | Sequence[str | int]
DECIMALS = {"point": ".", "comma": ","}
VALUES = ("prices", "log-prices", "returns", "simple-returns", "percent-returns")


@dataclass(frozen=True)
class Reading:
    """The options of `read_prices`, which documents them."""

    tz: str | tzinfo | None = None
    stamps_tz: str | tzinfo | None = None
    time: Columns | None = None
    price: Columns | None = None
    asset: Columns | None = None
    name: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    exchange: str | None = None
    time_format: str | None = None
    date: str | Date | None = None
    bid: str | int | None = None
    ask: str | int | None = None
    values: str | None = None
    where: str | Sequence[str] | None = None
    sheet: str | None = None
    clean: bool = False

    def __post_init__(self) -> None:
        check_zone("stamps_tz", self.stamps_tz)
        check_flag("clean", self.clean)
        choices = {"date_order": ("dmy", "mdy", "ymd"), "decimal": DECIMALS, "values": VALUES}
        if "%" not in str(self.time_format):
            choices["time_format"] = FORMATS
        for option, allowed in choices.items():
            if getattr(self, option) is not None:
                check_choice(option, getattr(self, option), allowed)
        if (self.bid is None) != (self.ask is None):
            raise InputError("give --bid and --ask together")
        if self.midnight == NO_TIME:
            raise InputError(f"date={self.date!r} must look like 2024-01-31")
        zone = check_zone("tz", self.tz)
        if zone and str(zone) != str(self.market_zone):
            raise InputError(
                f"{self.exchange} is in {self.market_zone}, not {zone}; "
                "the zone of the stamps is --stamps-tz"
            )

    @cached_property
    def midnight(self) -> int | None:
        if self.date is None:
            return None
        return int(from_dates([str(self.date).removesuffix(" 00:00:00")], self.date_order)[0][0])

    @cached_property
    def market_zone(self) -> tzinfo | None:
        return exchange_zone(self.exchange) if self.exchange else check_zone("tz", self.tz)

    @property
    def local_zone(self) -> tzinfo | None:
        return self.market_zone or check_zone("stamps_tz", self.stamps_tz)

    @property
    def written_zone(self) -> tzinfo | None:
        return check_zone("stamps_tz", self.stamps_tz) or self.market_zone
