"""Read a table's rows into one series for each asset, counting what has to be left out."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError
from mcsim.prices._notes import count
from mcsim.prices.files._layout import Header, Layout
from mcsim.prices.files._names import as_symbol
from mcsim.prices.files._numbers import MISSING, to_floats
from mcsim.prices.files._spellings import NO_TIME
from mcsim.prices.files._stamps import StampReader, Stamps
from mcsim.prices.files._tables import Table

Series = dict[str, np.ndarray]  # time and price, and for bars open, high and low

# A few unreadable rows are totals and footers. More mean that the file has been misread.
_TOLERATED_ROWS, _TOLERATED_SHARE = 5, 0.01


@dataclass(frozen=True)
class Rows:
    """`anonymous` is true where the table does not name its one asset."""

    series: dict[str, Series]
    stamps: Stamps
    anonymous: bool
    faults: list[str]


def read_rows(table: Table, header: Header, layout: Layout, reader: StampReader) -> Rows:
    text = [] if layout.asset is None else [layout.asset]
    parts: dict[int, list[np.ndarray]] = defaultdict(list)
    symbols: dict[str, int] = {}
    words: Counter[str] = Counter()
    ignored = {*MISSING, *header.names}  # files joined end to end repeat their header
    for chunk in table.chunks(text, layout.numbers, layout.decimal):
        reader.add(chunk[layout.time])
        for place in layout.numbers:
            parts[place].append(values := to_floats(chunk[place], layout.decimal))
            if not pd.api.types.is_numeric_dtype(chunk[place]):
                cells = (str(cell).strip() for cell in chunk[place][np.isnan(values)].dropna())
                words.update(cell for cell in cells if cell not in ignored)
        if layout.asset is not None:
            codes, cells = pd.factorize(chunk[layout.asset])
            known = [symbols.setdefault(as_symbol(cell), len(symbols)) for cell in cells]
            blank = symbols.setdefault("", len(symbols))
            parts[layout.asset].append(np.array([*known, blank], np.int32)[codes])
    columns = {place: np.concatenate(parts.pop(place)) for place in list(parts)}
    stamps = reader.finish()

    faults: list[str] = []
    priced = np.logical_or.reduce([~np.isnan(columns[place]) for place in layout.prices])
    timed = stamps.values != NO_TIME
    if (untimed := priced & ~timed).any():
        row = int(untimed.argmax())
        faults.append(
            _tolerated(untimed.sum(), len(timed), "row", f"with no readable time, first data row "
            f"{row + 1:,}", "stamps must be spelled alike throughout")
        )  # fmt: skip
    if words:
        example = f"that {'is' if words.total() == 1 else 'are'} no number, such as "
        faults.append(
            _tolerated(words.total(), len(timed) * len(layout.numbers), "price",
            f"{example}{next(iter(words))!r:.40}", "check --price and --decimal")
        )  # fmt: skip

    if layout.mid:
        bid, ask = (columns[place] for place in layout.prices)
        prices = {"mid": np.where(np.minimum(bid, ask) <= 0, 0.0, (bid + ask) / 2)}
    else:
        prices = {as_symbol(header.label(place)): columns[place] for place in layout.prices}
        if len(prices) < len(layout.prices):
            raise InputError(
                f"the columns {header.label(*layout.prices)} repeat a name; rename one"
            )
    bar = {role: columns[place] for role, place in layout.bar.items()}
    series: dict[str, Series] = {}
    for name, price in prices.items():
        usable = _usable(
            price, timed, name, faults, may_be_empty=len(prices) > 1, told=words.total()
        )
        whole = {"time": stamps.values, "price": price, **bar}
        if layout.asset is not None:
            series |= _by_symbol(whole, usable, columns[layout.asset], list(symbols), faults)
        elif usable.any():
            series[name] = whole if usable.all() else {k: v[usable] for k, v in whole.items()}
        else:
            faults.append(f"{name} has no prices and was left out")
    if not series:
        raise InputError(f"no row has both a time and a positive price in {', '.join(prices)}")

    if layout.asset is None:
        place = layout.prices[0]
        anonymous = header.roles[place] is not None or not header.names[place]
    else:  # a column of unknown name with one value may as well be a currency
        anonymous = header.named and header.roles[layout.asset] is None
    return Rows(series, stamps, anonymous and len(series) == 1, faults)


def _tolerated(number: int, total: int, noun: str, fault: str, remedy: str) -> str:
    if number > max(_TOLERATED_ROWS, _TOLERATED_SHARE * total):
        raise InputError(f"found {count(number, noun)} {fault}; {remedy}")
    return f"dropped {count(number, noun)} {fault}"


def _usable(
    price: Floats, timed: np.ndarray, name: str, faults: list[str], *, may_be_empty: bool, told: int
) -> np.ndarray:
    """In a wide table an empty cell only means that the asset did not trade.

    `told` of the prices that are NaN were words, and have been reported as such.
    """
    numbers = {
        "zero or negative": np.count_nonzero(timed & (price <= 0)),
        "infinite": np.count_nonzero(timed & (price == np.inf)),
        "missing": 0 if may_be_empty else np.count_nonzero(timed & np.isnan(price)) - told,
    }
    for kind, number in numbers.items():
        if number > 0:
            faults.append(f"dropped {count(int(number), f'{kind} price')} in {name}")
    return timed & (price > 0) & (price < np.inf)


def _by_symbol(
    whole: Series, usable: np.ndarray, codes: np.ndarray, symbols: list[str], faults: list[str]
) -> dict[str, Series]:
    rows = np.flatnonzero(usable)
    codes = codes[rows].astype(np.min_scalar_type(len(symbols)))  # small integers sort in one pass
    ends = np.cumsum(np.bincount(codes, minlength=len(symbols)))
    groups = np.split(rows[np.argsort(codes, kind="stable")], ends[:-1])
    series = {}
    for symbol, group in zip(symbols, groups, strict=True):
        if len(group) and symbol:
            series[symbol] = {column: values[group] for column, values in whole.items()}
        elif len(group):
            faults.append(f"dropped {count(len(group), 'row')} with no symbol")
    return series
