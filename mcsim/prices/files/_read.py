"""Users' price files in, one tidy frame out."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError
from mcsim._core.files import PathLike
from mcsim.prices._notes import Notes
from mcsim.prices._zones import as_index, check_zone
from mcsim.prices.files._layout import Columns, Header, Layout, find_layout
from mcsim.prices.files._names import as_symbol, lookalikes
from mcsim.prices.files._ordering import joined, oriented
from mcsim.prices.files._rows import Rows, Series, read_rows
from mcsim.prices.files._stamps import StampReader, Stamps
from mcsim.prices.files._tables import FrameTable, Table, open_table
from mcsim.prices.files._text import GUESSED_ENCODING

Source: TypeAlias = PathLike | pd.DataFrame | pd.Series
_DECIMALS = {"point": ".", "comma": ","}
_UNDECODED = re.compile(r"\\x[89a-f]")
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|asc|parquet|pq|gz|bz2|xz|zip))+$", re.I)


@dataclass(frozen=True)
class Reading:
    """The options of `read_prices`, which documents them."""

    tz: str | tzinfo | None = None
    stamps_tz: str | tzinfo | None = None
    time: Columns | None = None
    price: Columns | None = None
    asset: str | int | None = None
    name: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        check_zone("tz", self.tz)
        check_zone("stamps_tz", self.stamps_tz)
        if self.date_order is not None:
            check_choice("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, _DECIMALS)

    @property
    def local_zone(self) -> tzinfo | None:
        return check_zone("tz", self.tz or self.stamps_tz)

    @property
    def written_zone(self) -> tzinfo | None:
        return check_zone("stamps_tz", self.stamps_tz or self.tz)


@dataclass(frozen=True)
class Prices:
    """Each asset's rows in time order. Times are in UTC, or on a wall clock if `zone` is None."""

    series: dict[str, Series]
    zone: tzinfo | None
    sources: list[str]
    notes: Notes

    def only(self, wanted: str | Sequence[str] | None) -> "Prices":
        if wanted is None:
            return self
        if isinstance(wanted, str):
            wanted = [wanted] if wanted in self.series else wanted.split(",")
        names = [check_choice("only", as_symbol(name), self.series) for name in wanted or [""]]
        return replace(self, series={name: self.series[name] for name in names})


def read_prices(
    source: Source | Sequence[Source],
    *,
    tz: str | tzinfo | None = None,
    stamps_tz: str | tzinfo | None = None,
    time: Columns | None = None,
    price: Columns | None = None,
    asset: str | int | None = None,
    name: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read intraday ticks or bars, in whatever layout they come.

    The options are needed only where a file does not settle the matter itself; an `InputError`
    then names the one to give. Columns are given by name, or by number from 1.

    Parameters
    ----------
    source
        A file (delimited text, plain or compressed, or Parquet), a pandas frame, or several.
    tz
        The exchange's time zone. By default, that of the stamps.
    stamps_tz
        The zone of stamps that have no offset. By default `tz`.
    time
        The column of stamps, or the columns of dates and of times.
    price
        The column of prices; several columns for an asset each; or "mid" for the mean of bid
        and ask.
    asset
        The column of symbols, or "none".
    name
        The asset's name in files of one asset, which are then joined. By default the file's name.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
    decimal
        "point" or "comma".
    encoding
        The encoding of a text file that has no byte-order mark and is not UTF-8.

    Returns
    -------
    pandas.DataFrame
        Columns `time`, `asset` and `price`, with `open`, `high` and `low` for bars, whose price is
        the close. Rows are sorted by asset and time, and of repeated stamps the last is kept.
        `attrs["notes"]` says how the source was read.

    Examples
    --------
    >>> from mcsim.market import sample_path
    >>> read_prices(sample_path()).columns.tolist()
    ['time', 'asset', 'price']
    """
    options = Reading(tz, stamps_tz, time, price, asset, name, date_order, decimal, encoding)
    prices = load_prices(source, options)
    frame = pd.concat(map(pd.DataFrame, prices.series.values()), ignore_index=True)
    frame["time"] = as_index(frame["time"].to_numpy(), prices.zone)
    lengths = [len(series["time"]) for series in prices.series.values()]
    codes = np.repeat(np.arange(len(lengths)), lengths)
    frame.insert(1, "asset", pd.Categorical.from_codes(codes, list(prices.series)))
    frame.attrs["notes"] = list(prices.notes)
    return frame


def load_prices(source: Source | Sequence[Source], options: Reading) -> Prices:
    """`read_prices` before the assets are copied into one frame."""
    sources, notes = _labelled(source), Notes()
    pieces: dict[str, list[Series]] = defaultdict(list)
    zones: dict[tzinfo | None, str] = {}
    for label, stem, item in sources:
        try:
            rows, layout, zone = _read_table(item, label, options, notes)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        zones.setdefault(zone, label)
        by_file = rows.anonymous or (len(sources) > 1 and layout.asset is None and stem)
        wall_zone = None if rows.stamps.absolute else options.written_zone
        for symbol, series in rows.series.items():
            if len(rows.series) == 1:
                symbol = as_symbol(options.name or (stem or "asset" if by_file else symbol))
            pieces[symbol].append(oriented(series, wall_zone, f"{label}: {symbol}", notes))
        del rows
    if len(zones) > 1:
        raise InputError(
            f"{' and '.join(zones.values())} are on different clocks; name the exchange's zone "
            "with --tz, and that of stamps without an offset with --stamps-tz"
        )
    for group in lookalikes(pieces):
        notes.warn(f"{' and '.join(group)} look alike, but are taken as different assets")
    assets = {symbol: joined(symbol, pieces.pop(symbol), notes) for symbol in list(pieces)}
    return Prices(assets, next(iter(zones)), [label for label, _, _ in sources], notes)


def _read_table(
    item: Source, label: str, options: Reading, notes: Notes
) -> tuple[Rows, Layout, tzinfo | None]:
    table: Table
    if isinstance(item, pd.DataFrame | pd.Series):
        table = FrameTable(item, "a pandas frame")
    else:
        table = open_table(Path(item), options.encoding)
    header = Header(table.head, table.names)
    layout = find_layout(
        header,
        time=options.time,
        asset=options.asset,
        price=options.price,
        decimal=options.decimal and _DECIMALS[options.decimal],
    )
    reader = StampReader(
        table.head[layout.time], date_order=options.date_order, zone_given=bool(options.stamps_tz)
    )
    rows = read_rows(table, header, layout, reader)
    zone = options.local_zone or rows.stamps.zone
    if zone is None and rows.stamps.absolute:
        raise InputError(
            "the stamps have several offsets from UTC, so they do not say when a day begins; "
            "name the exchange's zone, as in --tz America/New_York"
        )
    notes.tell(
        f"{label}: {table.description}; {_describe(header, layout, rows.stamps)}; "
        + _describe_clock(rows.stamps, options.written_zone, zone)
    )
    for fault in rows.faults:
        notes.warn(f"{label}: {fault}")
    guessed = not options.encoding and getattr(table, "encoding", "") == GUESSED_ENCODING
    odd = [s for s in rows.series if (guessed and not s.isascii()) or _UNDECODED.search(s)]
    if odd:
        notes.warn(f"{label} is not all UTF-8; if {odd[0]} is misspelled, give --encoding")
    return rows, layout, zone


def _labelled(source: Source | Sequence[Source]) -> list[tuple[str, str, Source]]:
    """Each source with its name in messages, and the name that it lends to a lone asset."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items or not all(
        isinstance(item, str | os.PathLike | pd.DataFrame | pd.Series) for item in items
    ):
        raise InputError(
            f"prices must be a file, a pandas frame or a list of them, not this "
            f"{type(source).__name__}; for arrays of returns, call the functions of mcsim.jumps"
        )

    def label(item: Source, number: int) -> tuple[str, str, Source]:
        if isinstance(item, pd.DataFrame | pd.Series):
            unnamed = len(items) > 1 and not isinstance(getattr(item, "name", None), str)
            return (
                f"frame {number}" if len(items) > 1 else "frame",
                f"asset{number}" * unnamed,
                item,
            )
        return os.fspath(item), _SUFFIXES.sub("", Path(item).name), item

    labelled = [label(item, number) for number, item in enumerate(items, 1)]
    stems = [stem for _, stem, _ in labelled]
    return [
        (name, name if stem and stems.count(stem) > 1 else stem, item)
        for name, stem, item in labelled
    ]


def _describe(header: Header, layout: Layout, stamps: Stamps) -> str:
    prices = header.label(*layout.prices)
    parts = [f"time from {header.label(*layout.time)} ({stamps.description})"]
    if layout.asset is not None:
        parts.append(f"symbols from {header.label(layout.asset)}")
    if layout.bar:
        parts.append(
            f"open, high, low and close from {header.label(*layout.bar.values())}, {prices}"
        )
    else:
        parts.append(f"prices from {'the mean of ' * layout.mid}{prices}")
    if layout.decimal == ",":
        parts.append("decimal commas")
    used = {*layout.time, layout.asset, *layout.numbers}
    if unused := [p for p in header.head.columns if p not in used and header.cells(p)]:
        parts.append(f"not used: {header.label(*unused)}")
    return "; ".join(parts)


def _describe_clock(stamps: Stamps, written: tzinfo | None, local: tzinfo | None) -> str:
    if local is None:
        return "times as written, in no time zone"
    if stamps.absolute:
        return f"stamps carry their own zone, and days are those of {local}"
    return f"stamps taken as {written} time" + (f", days as {local}" if local != written else "")
