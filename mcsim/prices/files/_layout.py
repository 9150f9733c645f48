"""What each column of a table is."""

from dataclasses import dataclass

import numpy as np

from mcsim._core.errors import InputError
from mcsim.prices._evidence import Inquiry
from mcsim.prices.files._bars import Fields
from mcsim.prices.files._filters import Filter, find_filters
from mcsim.prices.files._header import Header
from mcsim.prices.files._numbers import decimal_mark
from mcsim.prices.files._options import DECIMALS, Reading
from mcsim.prices.files._price_columns import find_prices
from mcsim.prices.files._symbols import find_symbol
from mcsim.prices.files._time_columns import check_own_stamps, find_time
from mcsim.prices.files._values import find_values

_ENOUGH_ROWS = 20


@dataclass(frozen=True)
class Layout:
    """Column positions. With a `symbol`, the one entry of `assets` serves every asset."""

    time: list[int]
    side: str | None  # of a bar, if the columns show which its stamp is
    symbol: list[int]
    assets: dict[str, Fields]
    values: str
    decimal: str
    filters: list[Filter]
    marks: Fields  # the venue, condition and correction that cleaning reads

    @property
    def numbers(self) -> list[int]:
        return list(dict.fromkeys(p for fields in self.assets.values() for p in fields.values()))

    def describe(self, header: Header) -> str:
        parts = [f"symbols from {header.label(*self.symbol)}"] if self.symbol else []
        fields = next(iter(self.assets.values()))
        if "price" not in fields or "ask price" in fields:
            parts.append(f"prices from the mean of {header.label(*self.numbers)}")
        elif "open" in fields:
            bar = "open, high, low" if "high" in fields else "open"
            parts.append(f"{bar} and close from {header.label(*self.numbers)}")
        else:
            places = (fields["price"] for fields in self.assets.values())
            parts.append(f"{self.values.replace('-', ' ')} from {header.label(*places)}")
        parts += ["decimal commas"] * (self.decimal == ",")
        used = {*self.time, *self.symbol, *self.numbers, *self.marks.values()}
        used |= {one.place for one in self.filters}
        if unused := [p for p in header.places if p not in used and header.cells(p)]:
            parts.append(f"not used: {header.label(*unused)}")
        return "; ".join(parts)


def find_layout(header: Header, options: Reading, inquiry: Inquiry) -> Layout:
    quotes = options.price == "mid" or options.bid is not None
    filters = find_filters(header, options.where, quotes, inquiry)
    if filters:
        kept = np.logical_and.reduce([one.keeps(header.head) for one in filters])
        header = header.with_rows(header.head[kept]) if kept.sum() >= _ENOUGH_ROWS else header
    times, side = find_time(header, options, inquiry)
    # Shuffled prices would not look like prices.
    header = header.with_rows(header.head.sort_values(times, kind="stable"))
    symbol = find_symbol(header, times, options.asset, inquiry)
    rest = [place for place in header.places if place not in (*times, *symbol)]
    numeric = [place for place in rest if header.is_numeric(place)]
    assets = find_prices(header, numeric, header.groups(symbol), options, inquiry)

    numbers = [place for fields in assets.values() for place in fields.values()]
    used = [*times, *symbol, *(numbers if len(assets) == 1 else set(numbers))]
    if len(set(used)) < len(used):
        twice = next(place for place in used if used.count(place) > 1)
        raise InputError(f"{header.label(twice)} can hold only one of time, asset and price")
    main = [fields.get("price", fields.get("bid", 0)) for fields in assets.values()]
    check_own_stamps(header, times, main)
    values = find_values(header, main, options.values, inquiry)
    if "returns" in values and len(numbers) > len(assets):
        raise InputError(f"values={values!r} does not suit bars or quotes; name a column: --price")
    if options.decimal is None:
        decimal = decimal_mark(cell for place in numbers for cell in header.cells(place))
    else:
        decimal = DECIMALS[options.decimal]
    roles = ("venue", "condition", "correction") if options.clean else ()
    marks = {role: place for role in roles for place in header.with_role(rest, role)[:1]}
    marks = {role: place for role, place in marks.items() if place not in numbers}
    return Layout(times, side, symbol, assets, values, decimal, filters, marks)
