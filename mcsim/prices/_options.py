"""What is said of a file: by the user in options, and by its vendor in names and layouts."""

import datetime as dt
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

from mcsim._core.checks import check_choice, check_flag
from mcsim._core.errors import InputError
from mcsim.prices._clock import check_zone, exchange_zone

VENDORS = tomllib.loads(Path(__file__).with_name("vendors.toml").read_text("utf-8"))
_ROLE_OF = {name: role for role, names in VENDORS["roles"].items() for name in names.split()}
_QUALIFIERS = {"best", "price", "px", "prc", "national", "nbbo", "l1", "1", "0", "00"}
_COUNTS = {"size", "sz", "ct", "qty", "volume", "count", "id"}  # as in bid_sz_00


def letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def role_of(name: str) -> str | None:
    """The usual meaning of a column's name, whatever its case, punctuation or bracketed unit."""
    name = re.sub(r"\(.*\)|\[.*\]", "", name.casefold())
    if role := _ROLE_OF.get(letters(name)):
        return role
    words = [word for word in re.findall(r"l1|[^\W\d_]+|\d+", name) if word not in _QUALIFIERS]
    if len(words) > 1 and _COUNTS.intersection(words):
        return "other"
    role = _ROLE_OF.get("".join(words).removesuffix("s"))
    return role if role in ("bid", "ask") else None


@dataclass(frozen=True)
class Layout:
    """What a vendor says of its files. A user's flags overrule it.

    A file is recognised if `header` matches its column names and `row` most of its first rows,
    each joined by commas. Names are matched in lower case, without punctuation. A layout with
    neither pattern looks like other vendors' files, and serves only when it is named.
    """

    description: str
    header: str = ".*"
    row: str = ".*"
    columns: str = ""  # the names of the columns, for a file that has none
    options: dict = field(default_factory=dict)  # the flags that it stands for
    zones: Sequence[str] = ()  # that stamps without an offset may be in
    side: str | None = None  # of a bar, that its stamp marks
    trades: str | None = None  # the values of the column of events that mark a trade
    unit: float = 1  # of prices that are written as whole numbers

    def recognises(self, names: list[str], rows: list[str]) -> bool:
        named = re.fullmatch(self.header, ",".join(map(letters, names)))
        matching = sum(re.fullmatch(self.row, row) is not None for row in rows)
        return bool(named) and matching > 0.9 * len(rows) and {self.header, self.row} != {".*"}


LAYOUTS = {name: Layout(**keys) for name, keys in VENDORS["layouts"].items()}
Columns = str | int | Sequence[str | int]
DECIMALS = {"point": ".", "comma": ","}
RETURNS = ("returns", "simple-returns", "percent-returns")
_LEFT_OUT = ("overnight", "bad-prints", "closures", "rolls", "coarse-prices")
_CHOICES = {
    "layout": LAYOUTS,
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": DECIMALS,
    "values": ("prices", "log-prices", *RETURNS),
    "bar_stamps": ("start", "end"),
    "lone_prints": ("keep", "drop"),
}


@dataclass(frozen=True)
class Options:
    """`read_prices` documents those for reading, and `read_sampled` those for sampling."""

    tz: str | dt.tzinfo | None = None
    stamps_tz: str | dt.tzinfo | None = None
    time: Columns | None = None
    price: Columns | None = None
    asset: Columns | None = None
    name: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    exchange: str | None = None
    time_format: str | None = None
    date: str | dt.date | None = None
    bid: str | int | None = None
    ask: str | int | None = None
    values: str | None = None
    where: str | Sequence[str] | None = None
    sheet: str | None = None
    clean: bool = False
    layout: str | None = None
    hours: str | None = None
    bar_stamps: str | None = None
    only: str | Sequence[str] | None = None
    drop_first: bool = False
    keep: str | Sequence[str] | None = None
    lone_prints: str | None = None

    def __post_init__(self) -> None:
        check_zone("stamps_tz", self.stamps_tz)
        check_flag("clean", self.clean)
        check_flag("drop_first", self.drop_first)
        for option, allowed in _CHOICES.items():
            if getattr(self, option) is not None:
                check_choice(option, getattr(self, option), allowed)
        for name in self.kept:
            check_choice("keep", name, (*_LEFT_OUT, "all"))
        if (self.bid is None) != (self.ask is None):
            raise InputError("give --bid and --ask together")
        if self.tz and str(check_zone("tz", self.tz)) != str(zone := self.market_zone):
            raise InputError(f"{self.exchange} is in {zone}; the zone of the stamps is --stamps-tz")

    @property
    def kept(self) -> Sequence[str]:
        """The names of what must not be left out."""
        names = self.keep.split(",") if isinstance(self.keep, str) else self.keep or []
        names = [str(name).strip().replace("_", "-") for name in names]
        return _LEFT_OUT if "all" in names else names

    @property
    def market_zone(self) -> dt.tzinfo | None:
        return exchange_zone(self.exchange) if self.exchange else check_zone("tz", self.tz)


SAMPLING = ["hours", "bar_stamps", "only", "drop_first", "keep", "lone_prints"]
READING = [one.name for one in fields(Options) if one.name not in SAMPLING]
