"""Users' price files in, each asset's prices in time order out."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError
from mcsim._core.files import PathLike, as_path
from mcsim._core.text import first_few
from mcsim.prices._cleaning import cleaned
from mcsim.prices._evidence import Inquiry
from mcsim.prices._notes import Notes
from mcsim.prices._series import Series
from mcsim.prices.files._filters import with_message_names
from mcsim.prices.files._header import Header
from mcsim.prices.files._layout import find_layout
from mcsim.prices.files._names import as_symbol, lookalikes
from mcsim.prices.files._options import Reading
from mcsim.prices.files._ordering import in_order, joined, warn_of_mixture, with_mid
from mcsim.prices.files._rows import read_rows
from mcsim.prices.files._stamps import StampReader, Stamps
from mcsim.prices.files._tables import FrameTable, Table, open_table
from mcsim.prices.files._values import doubt_prices

Source: TypeAlias = PathLike | pd.DataFrame | pd.Series
_UNDECODED = re.compile(r"\\x[89a-f]")
_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|asc|parquet|pq|feather|arrow|dta|mat|xls[xmb]?|ods|gz|bz2|xz|zip))+$",
    re.I,
)
_FIELDS = ("time", "price", "return", "open", "high", "low")


class Origin(NamedTuple):
    """What an asset's table says of its stamps. Tables of one vendor have one `layout`."""

    layout: str
    side: str | None
    absolute: bool
    zone: tzinfo | None
    closes: bool  # whether its prices are named as the closes of bars
    root: str | None = None  # the symbol without its share class, if mcsim added that


@dataclass(frozen=True)
class Prices:
    """Each asset's rows in time order. Times are in UTC, or on a wall clock if `zone` is None."""

    series: dict[str, Series]
    zone: tzinfo | None
    sources: list[str]
    notes: Notes
    origins: dict[str, Origin]
    options: Reading

    def only(self, wanted: str | Sequence[str] | None) -> "Prices":
        if wanted is None:
            return self
        if isinstance(wanted, str):
            wanted = [wanted] if wanted in self.series else wanted.split(",")
        names = [check_choice("only", as_symbol(name), self.series) for name in wanted or [""]]
        return replace(self, series={name: self.series[name] for name in names})


def load_prices(source: Source | Sequence[Source], options: Reading) -> Prices:
    """`read_prices` before the assets are copied into one frame."""
    sources, notes = _labelled(source), Notes()
    pieces: dict[str, list[Series]] = defaultdict(list)
    origins: dict[str, Origin] = {}
    zones: dict[tzinfo | None, str] = {}
    for label, stem, item in sources:
        try:
            inquiry = Inquiry(label, notes)
            for symbol, series, origin in _assets(item, stem, len(sources) > 1, options, inquiry):
                pieces[symbol].append(series)
                origins.setdefault(symbol, origin)
                zones.setdefault(origin.zone, label)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        except MemoryError:
            raise InputError(
                f"{label} does not fit in memory; split it, or choose rows with --where"
            ) from None
    if len(zones) > 1:
        raise InputError(
            f"{' and '.join(zones.values())} are on different clocks; name the exchange's zone "
            "with --tz, and that of stamps without an offset with --stamps-tz"
        )
    for group in lookalikes(pieces):
        notes.warn(f"{' and '.join(group)} look alike, but are taken as different assets")
    # A share class joins the name only where there is another to tell it from.
    roots = {symbol: origin.root or symbol for symbol, origin in origins.items()}
    classes = Counter(roots.values())
    names = {symbol: root if classes[root] == 1 else symbol for symbol, root in roots.items()}
    assets = {name: joined(name, pieces.pop(symbol), notes) for symbol, name in names.items()}
    origins = {name: origins[symbol] for symbol, name in names.items()}
    _warn_of_instalments(assets, {as_symbol(stem) for _, stem, _ in sources}, notes)
    labels = [label for label, _, _ in sources]
    return Prices(assets, next(iter(zones)), labels, notes, origins, options)


def _warn_of_instalments(assets: dict[str, Series], stems: set[str], notes: Notes) -> None:
    """Vendors give a file for each day or month, and each would pass for an asset."""
    spans = sorted((*assets[name]["time"][[0, -1]], name) for name in stems & assets.keys())
    if len(spans) > 1 and all(earlier[1] <= later[0] for earlier, later in pairwise(spans)):
        notes.warn(
            f"{first_few([name for *_, name in spans])} are taken as different assets, but each "
            "begins after the last has ended; if they are one, join them with --name"
        )


def _assets(
    item: Source, stem: str, several: bool, options: Reading, inquiry: Inquiry
) -> Iterator[tuple[str, Series, Origin]]:
    """The assets of one table, which may be one of `several`."""
    table: Table
    if isinstance(item, pd.DataFrame | pd.Series):
        table = FrameTable(item, "a pandas frame")
    else:
        table = open_table(as_path(item), options.encoding, options.sheet)
    header = with_message_names(Header(table.head, table.names))
    layout = find_layout(header, options, inquiry)
    reader = StampReader(table.head[layout.time], options, inquiry)
    rows = read_rows(table, header, layout, reader, Path(stem).name, inquiry)
    stamps = rows.stamps
    if stamps.zone and not stamps.absolute:  # they spell out its name
        options = replace(options, stamps_tz=stamps.zone)
    zone = options.local_zone or stamps.zone
    if zone is None and stamps.absolute:
        raise InputError(
            "the stamps have several offsets from UTC, so they do not say when a day begins; "
            "name the exchange's zone, as in --tz America/New_York"
        )
    inquiry.tell(
        f"{table.description}; time from {header.label(*layout.time)} ({stamps.description}); "
        f"{layout.describe(header)}; {_describe_clock(stamps, options.written_zone, zone)}"
    )
    spelling = re.sub(r"\d+", "0", stamps.description)
    absolute = stamps.absolute or stamps.zone is not None
    first = [*layout.time, *next(iter(layout.assets.values())).values()]
    closes = any(header.roles[p] == "close" and header.names[p][1:] for p in first)
    origin = Origin(f"{header.label(*first)} {spelling}", layout.side, absolute, zone, closes)
    wall_zone = None if stamps.absolute else options.written_zone
    series, anonymous, marks, dateless = rows.series, rows.anonymous, rows.marks, stamps.dateless
    roots = {} if options.asset or (options.name and len(series) == 1) else rows.roots
    del rows, stamps  # the stamps of all assets together are large

    alone = len(series) == 1
    by_file = anonymous or (several and not layout.symbol and stem)
    odd = [s for s in series if (table.likely_encoding and not s.isascii()) or _UNDECODED.search(s)]
    if odd and not (alone and (by_file or options.name)):
        inquiry.notes.warn(
            f"{inquiry.source} is not all UTF-8; if {odd[0]} is misspelled, give --encoding"
            + (f" {table.likely_encoding}, the likeliest" if table.likely_encoding else "")
        )
    doubtful = options.values is None and layout.values == "prices"
    for symbol in list(series):
        ticks, root = series.pop(symbol), roots.get(symbol)
        if alone:
            symbol = as_symbol(options.name or (stem or "asset" if by_file else symbol))
        about = Inquiry(f"{inquiry.source}: {symbol}", inquiry.notes)
        ticks = in_order(ticks, wall_zone, dateless, about)
        if quotes := "bid" in ticks and "price" not in ticks:
            ticks = with_mid(ticks, about)
        if options.clean:
            ticks = cleaned(ticks, marks, quotes, about)
        if "price" in ticks:
            warn_of_mixture(ticks["price"], about)
            doubtful = doubtful and not doubt_prices(ticks, about)  # once for a table
        ticks = {field: ticks[field] for field in _FIELDS if field in ticks}
        yield symbol, ticks, origin._replace(root=root)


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


def _describe_clock(stamps: Stamps, written: tzinfo | None, local: tzinfo | None) -> str:
    if local is None:
        return "times as written, in no time zone"
    if stamps.absolute:
        return f"stamps carry their own zone, and days are those of {local}"
    return f"stamps taken as {written} time" + (f", days as {local}" if local != written else "")
