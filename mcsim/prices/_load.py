"""Users' files and frames in, each asset's prices in time order out.

Each table gives rows for each of its symbols. Those pieces are put in order and cleaned one by one,
and then the pieces of each asset, from all its files and contracts, are joined.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import tzinfo
from itertools import count, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools, Floats, Ints, check_choice
from mcsim._core.errors import InputError
from mcsim._core.text import counted, first_few
from mcsim.prices._cleaning import Series, cleaned, taken, with_mid
from mcsim.prices._clock import DAY, EVENING, HOUR, MINUTE, NO_TIME, check_zone, moment_text, to_utc
from mcsim.prices._columns import FUTURE, Column, Plan, find_columns, listed, side_named, to_floats
from mcsim.prices._options import LAYOUTS, RETURNS, Layout, Options, letters
from mcsim.prices._questions import Notes, OpenQuestion
from mcsim.prices._stamps import StampReader, Stamps, as_symbol, as_words, spelling_of
from mcsim.prices._tables import MISSING, Source, Table, open_table

ZONES = "the zones of the market and of the stamps"
_SUFFIXES = re.compile(r"(?i)(\.(csv|tsv|txt|dat|asc|(nd)?jsonl?|parquet|pq|feather|arrow|dta|mat"
                       r"|xls[xmb]?|ods|gz|bz2|xz|zst|zip))+$")  # fmt: skip
_FIELDS = ("time", "price", "return", "open", "high", "low")
_MIXED = (
    "as if of several assets; name the columns that tell them apart with --asset, or choose rows "
    "with --where. If it is one asset, give --asset none"
)
# A few unreadable rows are totals and footers. More mean that the file has been misread.
_TOLERATED_ROWS, _TOLERATED_SHARE = 5, 0.01
_MOST_ROWS = 200_000_000
_VALUES = "what the values are"
_LARGEST_LOG = 25
_LOGS = re.compile(r"(log|ln|l)(price|prc|px|close|mid|last|bid)s?|(log|ln)p|(price|close)(log|ln)")
# Capitals do not count here, because LOG.MC and VOD LN are tickers.
_LOG_AND_SYMBOL = re.compile(r"^([Ll]og|ln)[\W_A-Z\d]|[\W_]([Ll]og|ln)\)?$")

# An asset's name, its other parts such as a share class, and last its contract. Any may be empty.
Symbol = tuple[str, ...]


class Origin(NamedTuple):
    """What a table says of the stamps and bars of its assets."""

    columns: str  # the same for the tables of one vendor
    stamps: Stamps
    zones: Sequence[str]  # that its layout allows for stamps without an offset
    side: str | None  # of a bar, by its layout or the name of its stamps
    values: str  # "closes" if they are named as those of bars, or else as for --values
    long: bool  # it has a column of symbols


class Prices(NamedTuple):
    """Each asset's rows in time order. Times are in UTC, or on a wall clock if `zone` is None.

    A series that runs through several contracts numbers them in `contract`.
    """

    series: dict[str, Series]
    origins: dict[str, Origin]
    zone: tzinfo | None
    sources: list[str]


class _Piece(NamedTuple):
    """The rows of one symbol in one table."""

    symbol: Symbol  # as the tables usually spell it
    name: Symbol  # of its asset, unless it is joined to other contracts
    series: Series
    origin: Origin


_Families = dict[Symbol, list[_Piece]]  # the contracts of each root, or the files of each asset


class Sources:
    """The user's files and frames. Readings that differ only in their clock read them once."""

    def __init__(self, source: Source | Sequence[Source]) -> None:
        self._items: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
        kinds = str | os.PathLike | pd.DataFrame | pd.Series
        if not self._items or not all(isinstance(item, kinds) for item in self._items):
            raise InputError("prices must be files or pandas frames; mcsim.jumps takes arrays")
        self._labels, self._stems = _names(self._items)
        self._last: tuple[Options, list[Any], Notes] | None = None

    def load(self, options: Options, notes: Notes) -> Prices:
        key = replace(options, tz=None, hours=None, bar_stamps=None, lone_prints=None)
        key = replace(key, stamps_tz=options.stamps_tz and "UTC")
        if self._last is None or self._last[0] != key:
            self._last, tables, told = None, [], Notes()
            for item, label in zip(self._items, self._labels, strict=True):
                with told.about(label):
                    tables.append(_read_rows(open_table(item, key.encoding, key.sheet), key, told))
            self._last = key, tables, told
        _, tables, told = self._last
        notes.adopt(told)
        families: _Families = defaultdict(list)
        # AAA and aaa are one symbol, unless --asset is given or `_one_series` finds two paths.
        symbols = [one for found, origin in tables if origin.long for one in found]
        usual = {_folded(one): one for one in sorted(symbols)[::-1] if options.asset is None}
        zones = {}
        for (found, origin), label, stem in zip(tables, self._labels, self._stems, strict=True):
            with notes.about(label):
                written, zone = _zones(origin, options)
                zones[zone] = label
                for spelled, series in found.items():
                    symbol = usual.get(_folded(spelled), spelled)
                    with notes.about(".".join(filter(None, symbol))):
                        series = _in_order(series, origin, written, options, notes)
                        series = _priced(series, options, notes)
                    # Beside other files, its own name tells a file's one asset apart.
                    by_file = len(found) == 1 and len(tables) > 1 and stem and not origin.long
                    name, family = _named(("", "") if by_file else symbol, found, stem, options)
                    families[family].append(_Piece(symbol, name, series, origin))
        if len(zones) > 1:
            raise InputError(
                f"{' and '.join(zones.values())} are on different clocks; name the exchange's zone "
                "with --tz, and that of stamps without an offset with --stamps-tz"
            )
        assets = _assets(families, options, notes)
        joined = {name: _one_series(name, own, options, notes) for name, own in assets.items()}
        origins = {name: pieces[-1].origin for name, pieces in assets.items()}
        return Prices(joined, origins, next(iter(zones)), self._labels)


def _names(items: list[Source]) -> tuple[list[str], list[str]]:
    """Each source's name in messages, and the name that it lends to a lone asset.

    A file is named with as few of its folders as tell it from the others.
    """
    paths = {n: Path(item) for n, item in enumerate(items) if isinstance(item, str | os.PathLike)}
    parts = {n: path.parts[path.is_absolute() :] for n, path in paths.items()}
    distinct, several = set(parts.values()), len(items) > 1
    depth = next(n for n in count(1) if len({one[-n:] for one in distinct}) == len(distinct))
    labels, stems = [], []
    for n, item in enumerate(items):
        label = "/".join(parts[n][-depth:]) if n in parts else "frame" + f" {n + 1}" * several
        labels.append(as_symbol(label))
        unnamed = several and not isinstance(getattr(item, "name", None), str)
        stems.append(_SUFFIXES.sub("", labels[-1]) if n in parts else f"asset{n + 1}" * unnamed)
    pairs = zip(labels, stems, strict=True)
    return labels, [label if stem and stems.count(stem) > 1 else stem for label, stem in pairs]


# The rows of one table


def _read_rows(table: Table, options: Options, notes: Notes) -> tuple[dict[Symbol, Series], Origin]:
    """Each symbol's rows, in the order of the table.

    A series has `bid` and `ask`, or `return`, where it has no price yet. For cleaning it has
    `venue`, `condition` and `correction`.
    """
    table, layout, options = _with_layout(table, options, notes)
    plan = find_columns(table, options, layout, notes)
    time, stamps, data = _read_columns(table, plan, options, notes)
    if layout.unit != 1 and not any(column.has_fractions for column in plan.numbers):
        data |= {column: data[column] * layout.unit for column in plan.numbers}
    marks = {role: data[column] for role, column in plan.marks.items()}
    groups = _groups([data[column] for column in plan.symbol], marks.pop("contract", None), notes)
    main = [fields.get("price") or fields["bid"] for fields in plan.assets.values()]
    samples = ((column, time[r], data[column][r]) for column in main for r in groups.values())
    values = options.values or _what_values_are(islice(samples, 20), main[0].label)
    notes.decide(_VALUES, "" if options.values else "their name, size and digits", values=values)
    parts = {f"time ({stamps.description}) from": plan.time, "symbols from": plan.symbol}
    parts |= {f"{values} from": plan.numbers, "not used:": plan.unused}
    told = [f"{lead} {listed(columns)}" for lead, columns in parts.items() if columns]
    notes.tell("; ".join([table.description, *told] + ["decimal commas"] * (plan.decimal == ",")))

    series: dict[Symbol, Series] = {}
    for label, fields in plan.assets.items():
        whole = _as_prices({field: data[column] for field, column in fields.items()}, values)
        with notes.about(label):
            usable = _usable(whole, time != NO_TIME, len(main) > 1, notes)
        for symbol, rows in groups.items():
            own, kept = taken({"time": time, **whole, **marks}, rows), usable[rows]
            if kept.any():
                symbol = symbol if plan.symbol else (label, *symbol)
                series[symbol] = own if kept.all() else taken(own, kept)
    if not series:
        raise InputError(f"no row has both a time and a positive price in {listed(plan.numbers)}")
    if len(series) == 1 and plan.symbol and plan.symbol[0].role != "asset" and any(table.names):
        # A column of unknown name with one word in it may as well be a currency.
        series = {("", ""): series.popitem()[1]}
    # A byte that is not UTF-8 was escaped. In a code page, any letter beyond ASCII is a guess.
    doubtful = r"\\x[89a-f]" if options.encoding or "utf" in table.encoding else r"[^\0-\x7f]"
    for name in [symbol[0] for symbol in series if re.search(doubtful, symbol[0])][:1]:
        notes.warn(f"not all UTF-8; if {name} is wrong, give --encoding (now {table.encoding})")

    clock = plan.time[-1].name
    return series, Origin(
        listed(plan.time + plan.numbers[:4]) + re.sub(r"\d+", "0", stamps.description),
        stamps,
        ("UTC",) if re.search("(?i)gmt|utc", clock) else layout.zones,
        side_named(clock) or layout.side,
        "closes" if "close" in main[0].name.casefold() and values not in RETURNS else values,
        bool(plan.symbol),
    )


def _with_layout(table: Table, options: Options, notes: Notes) -> tuple[Table, Layout, Options]:
    """The table's layout, if it has one, and the names and options that this stands for."""
    names, rows = table.names, [",".join(row).rstrip(",") for row in table.head[:50].to_numpy()]
    recognised = (name for name, one in LAYOUTS.items() if one.recognises(names, rows))
    if (name := options.layout or next(recognised, None)) is None:
        return table, Layout(""), options
    layout = LAYOUTS[name]
    notes.assume("the layout", "" if options.layout else f"like {layout.description}", layout=name)
    if layout.columns and not any(names):
        apart = layout.columns.startswith("time") and spelling_of(table.head[1]) == "clock"
        names = (["date"] * apart + layout.columns.split(",") + names)[: len(names)]
    unset = {flag: one for flag, one in layout.options.items() if getattr(options, flag) is None}
    return table._replace(names=names), layout, replace(options, **unset)


def _read_columns(table: Table, plan: Plan, options: Options, notes: Notes) -> tuple[Any, ...]:
    """The times, how they were read, and the numbers or words of each other column."""
    times, words = [column.place for column in plan.time], [*plan.symbol, *plan.marks.values()]
    reader = StampReader(table.head[times], options)
    text = [column.place for column in words] + reader.text_columns
    ignored = {*MISSING, *table.names, str(2**63 - 1)}  # files joined end to end repeat a header
    parts: dict[Any, list[Any]] = defaultdict(list)
    unreadable: list[str] = []
    seen = kept = 0
    for chunk in table.chunks(text, [column.place for column in plan.numbers], plan.decimal):
        seen += len(chunk)
        for one in plan.filters:
            chunk = chunk[one.keeps(chunk)]
        if (kept := kept + len(chunk)) > _MOST_ROWS:
            raise InputError(f"it has over {_MOST_ROWS:,} rows; split it, or choose with --where")
        if chunk.empty:
            continue
        found = {column: to_floats(chunk[column.place], plan.decimal) for column in plan.numbers}
        for column, values in found.items():
            cells = map(str, chunk[column.place][np.isnan(values)].dropna())
            unreadable += [f"{cell!r:.40}" for cell in cells if cell.strip() not in ignored]
        worded = {column: as_words(chunk[column.place]) for column in words}
        for key, part in [*reader.split(chunk[times]).items(), *found.items(), *worded.items()]:
            parts[key].append(part)
    if condition := " and ".join(one.text for one in plan.filters):
        if not kept:
            raise InputError(f"no row has {condition}; check --where")
        notes.tell(f"{kept:,} of {counted(seen, 'row')} have {condition} (--where)")
    data = {key: _concatenated(parts.pop(key)) for key in list(parts)}
    time, stamps = reader.times(data, notes)

    priced = np.logical_or.reduce([~np.isnan(data[column]) for column in plan.numbers])
    untimed = np.flatnonzero(priced & (time == NO_TIME)) + 1
    faults: dict[str, Any] = {"time, first data row": untimed, "price, such as": unreadable}
    for why, cases in faults.items():
        if len(cases):
            what = f"{counted(len(cases), 'row')} with no readable {why} {cases[0]}"
            if len(cases) > max(_TOLERATED_ROWS, _TOLERATED_SHARE * kept):
                raise InputError(f"found {what}; check --time, --time-format, --price or --decimal")
            notes.warn(f"dropped {what}")
    return time, stamps, data


def _concatenated(parts: list[Any]) -> Any:
    words = isinstance(parts[0], pd.Categorical)
    return pd.api.types.union_categoricals(parts) if words else np.concatenate(parts)


def _groups(parts: list[pd.Categorical], contract: Any, notes: Notes) -> dict[Symbol, Any]:
    """The rows of each contract of each symbol, which is made of `parts`, as they first appear."""
    if not (keys := parts if contract is None else [*parts, contract]):
        return {("",): slice(None)}
    frame, groups = pd.DataFrame(dict(enumerate(keys))), {}
    indices = frame.groupby(list(frame), observed=True).indices
    for rows in sorted(indices.values(), key=lambda rows: rows[0]):
        symbol = (*(key[rows[0]] for key in keys), "")[: len(parts) + 1]
        if any(symbol) or not parts or len(indices) == 1:
            groups[symbol] = rows
        else:
            notes.warn(f"dropped {counted(len(rows), 'row')} with no symbol")
    return groups


def _usable(fields: Series, timed: Bools, wide: bool, notes: Notes) -> Bools:
    """Mask the valid rows, and warn of the rest. In a `wide` table, a blank is only no trade."""
    if (noun := "return" if "return" in fields else "price") not in fields:
        # A side of a quote that is blank has not changed, and one that is zero has gone.
        return timed & ~(np.isnan(fields["bid"]) & np.isnan(fields["ask"]))
    usable = timed & np.isfinite(values := fields[noun]) & ((values > 0) | (noun == "return"))
    if dropped := np.count_nonzero(timed & ~usable & ~(np.isnan(values) & wide & usable.any())):
        faults = "missing, infinite, zero or negative" if noun == "price" else "missing or infinite"
        notes.warn(f"dropped {counted(int(dropped), f'{faults} {noun}')}")
    return usable


# Prices, logs or returns


@np.errstate(all="ignore")
def _as_prices(fields: Series, values: str) -> Series:
    """Logs undone, and returns as natural logs."""
    if values in RETURNS:
        if len(fields) > 1:
            raise InputError(f"values={values!r} does not suit bars or quotes; see --price")
        returns = fields["price"] / (100 if values == "percent-returns" else 1)
        return {"return": np.log1p(returns) if values == "simple-returns" else returns}
    if values == "log-prices":
        fields = {field: np.exp(logs) for field, logs in fields.items()}
    if "ask price" in fields:
        fields = {f: (fields[f] + fields[f"ask {f}"]) / 2 for f in fields if " " not in f}
    return fields


def _what_values_are(samples: Iterable[tuple[Column, Ints, Floats]], name: str) -> str:
    """The kind of the values, from each asset's column, times and values. A table has one kind."""
    kinds = [one for sample in samples if (one := _kinds(*sample))] or [["prices"]]
    shared = [kind for kind in kinds[0] if all(kind in others for others in kinds)]
    if len(possible := shared or sorted({kind for one in kinds for kind in one})) > 1:
        doubt = f"the values of {name} may be {' or '.join(possible)}"
        raise OpenQuestion(_VALUES, doubt, [{"values": kind} for kind in possible])
    return possible[0]


def _kinds(column: Column, time: Ints, values: Floats) -> list[str]:
    """What one asset's values can be. Empty if they look like an ordinary low price.

    Such a price proves nothing about the other assets of its table, as a price of 100 does.
    """
    rows = np.flatnonzero(np.isfinite(values) & (values != 0) & (time != NO_TIME))
    if not len(rows := rows[:: 1 + len(rows) // 100_000]):
        return []
    time, values, level = time[rows], values[rows], np.median(np.abs(values[rows]))
    if _swing_about(values, 0):
        named = re.fullmatch("(log|ln|l)ret(urn)?s?", letters(column.name))
        return ["returns"] if named and level < 0.004 else list(RETURNS)  # or else in per cent
    distinct = np.unique(values)
    if _swing_about(values, 1) and len(distinct) > 50:  # a pegged price swings over a few ticks
        raise InputError(f"{column.label} may be gross returns; subtract 1, or see --values")
    # Single precision blurs the seventh digit.
    fitting = (_round(distinct * 10**n, min(2e-7 * level * 10**n, 0.01)) for n in range(12))
    decimals = next((n for n, fits in enumerate(fitting) if fits.mean() > 0.9), 12)
    logs = _LOGS.fullmatch(letters(column.name)) or _LOG_AND_SYMBOL.search(column.name)
    scaled = any(_are_logs_of_ticks(distinct * by, by / 10**decimals) for by in (0.01, np.log(10)))
    if scaled or (logs and (level > _LARGEST_LOG or "log10" in column.name.lower())):
        raise InputError(f"{column.label} looks like logs times a factor; undo it, or see --values")
    if logs or _are_logs_of_ticks(distinct, 10.0**-decimals):
        return ["log-prices"]
    if level > _LARGEST_LOG:
        return ["prices"]
    # As logs, they would have this daily volatility. As prices, it would be `level` times smaller.
    moves = pd.Series(values).groupby(time // (5 * MINUTE)).last().diff()
    volatility = (moves**2).groupby(moves.index // (DAY // (5 * MINUTE))).sum().median() ** 0.5
    # Rounded logs end in any digit. Quotes keep to half cents, or to ticks of five last digits.
    ticked = max(_round(values * 200, 1e-3).mean(), _round(values * 10**decimals / 5, 0.01).mean())
    penny = level < 2 and (decimals <= 4 or volatility < 0.001)
    currency = 0.5 < level < (2 if decimals <= 6 else 1.5) and volatility < 0.02
    wild = volatility > (0.04 if decimals <= 3 else 0.1)  # for logs, which are seldom cut so short
    ordinary = np.mean(values < 0) < 0.05 and (ticked > 0.6 or penny or currency or wild)
    return [] if ordinary else ["prices", "log-prices"]


def _swing_about(values: Floats, level: float) -> bool:
    """Whether they forget which side of `level` they were on, as returns do and prices do not."""
    below = values < level
    return len(values) >= 10 and 0.2 < below.mean() < 0.8 and np.diff(below).mean() > 0.25


def _round(numbers: Floats, slack: float) -> Bools:
    return np.abs(numbers - np.rint(numbers)) < slack


def _are_logs_of_ticks(values: Floats, digit: float) -> bool:
    """Whether their exponentials are round numbers too often for chance.

    Rounding a log to its last `digit` moves its exponential off the tick by up to `slack` ticks.
    Any other value is that near to a tick with a chance of twice the slack.
    """
    values = values[np.abs(values) <= _LARGEST_LOG]
    for ticks in (np.exp(values) * 10**places for places in range(7)):
        slack = max(0.505 * ticks.max(initial=0) * digit, 0.01)
        telling = slack < 0.3 and (2 * slack) ** len(values) < 1e-9 and np.ptp(ticks) > 5
        if telling and _round(ticks, slack).mean() > 0.95:
            return True
    return False


# One symbol of one table


def _named(symbol: Symbol, table: Collection[Symbol], stem: str, options: Options) -> list[Symbol]:
    """The name of a symbol's asset, and the family that it shares with other contracts of its root.

    The contracts ESH4 and ESM4 share the root ES. A table without names lends its `stem`.
    """
    lent, (root, *parts, _) = (as_symbol(options.name or stem or "asset"),), symbol
    rivals = symbol[-1] and sum(one[:-1] == symbol[:-1] for one in table) > 1
    whole = (rivals and options.asset != "none") or (root and options.asset is None)
    name = symbol if whole else symbol[:-1]
    future = not options.asset and FUTURE.fullmatch(root)
    family = (future[1] if future else root, *parts)
    return [name if any(name) else lent, family if any(family) and not options.name else lent]


def _zones(origin: Origin, options: Options) -> tuple[tzinfo | None, tzinfo | None]:
    """The zone that wall-clock stamps are written in, and the zone whose days count."""
    stamps, given = origin.stamps, check_zone("stamps_tz", options.stamps_tz)
    if stamps.absolute:
        if (zone := options.market_zone or given or stamps.zone) is None:
            raise InputError("it has several offsets from UTC; name the market's zone: --tz")
        return None, zone
    written = stamps.zone or given
    if written is None and options.market_zone and origin.zones:
        if len(origin.zones) > 1:
            readings = [{"stamps_tz": zone} for zone in origin.zones]
            raise OpenQuestion(ZONES, "this layout comes with and without summer time", readings)
        written = check_zone("stamps_tz", origin.zones[0])
    return written or options.market_zone, options.market_zone or written


def _in_order(
    series: Series, origin: Origin, zone: tzinfo | None, options: Options, notes: Notes
) -> Series:
    """Oldest first and in UTC."""
    wall = series["time"]
    if np.count_nonzero(wall[1:] < wall[:-1]) > 9 * np.count_nonzero(wall[1:] > wall[:-1]):
        notes.tell("it runs newest first")
        series, wall = taken(series, slice(None, None, -1)), wall[::-1]
    back = np.flatnonzero(wall[1:] < wall[:-1] - HOUR)
    at_noon = (wall[back] % DAY >= 11 * HOUR) & (wall[back] // DAY == wall[back + 1] // DAY)
    twelve_hours = len(back) and at_noon.all() and (wall % DAY < 13 * HOUR).all()
    if len(back) and (dated := _by_calendar_date(wall, back)) is not None:
        notes.tell("rows on both sides of midnight carry the date of their trading day")
        wall = dated
    elif len(back) and (origin.stamps.dateless or twelve_hours):
        raise InputError(
            "the times of day start again. Name any column of dates, of symbols, or of "
            "the AM and PM of a 12-hour clock, with --time, --asset and --time-format"
        )
    series = series | {"time": wall if zone is None else to_utc(wall, zone)}
    if (lost := series["time"] == NO_TIME).any():
        fault = f"{counted(lost.sum(), 'stamp')} that the clocks of {zone} skip or repeat"
        if lost.all():
            raise InputError(f"it has only {fault}; check --stamps-tz")
        notes.warn(f"dropped {fault}, from {moment_text(wall[lost][0], None)}; check --stamps-tz")
        series = taken(series, ~lost)
    if not (series["time"][1:] < series["time"][:-1]).any():
        return series
    ordered = taken(series, np.argsort(series["time"], kind="stable"))
    if options.asset != "none" and _is_rougher(ordered, series):
        raise InputError(f"its stamps start again at other prices, {_MIXED}")
    notes.tell("rows were out of order, and are now sorted")
    return ordered


def _is_rougher(mixed: Series, *parts: Series) -> bool:
    """Whether mixing these rows in order of time makes their variance five times as large.

    A move counts as 5% at most, so that one bad print cannot hide the rest.
    """
    moves = (np.diff(np.log(rows.get("price", [1]))).clip(-0.05, 0.05) for rows in (mixed, *parts))
    whole, *own = (np.sum(one**2) for one in moves)
    return bool(whole > 5 * sum(own) > 0)


def _by_calendar_date(wall: Ints, back: Ints) -> Ints | None:
    """The stamps in order, if they fall `back` only at a midnight that leaves their date alone.

    Either the evening has the next day's date, or the small hours have that of the day before.
    """
    leaps = np.union1d(np.flatnonzero(np.abs(np.diff(wall)) > DAY) + 1, [0, len(wall)])
    firsts, stops = leaps[np.searchsorted(leaps, back, "right") + np.array([[-1], [0]])]
    evenings = (wall[firsts] % DAY >= EVENING).all()
    small_hours = (wall[back] - wall[stops - 1] > DAY // 2).all()
    if not (evenings or small_hours) or len(np.unique(firsts)) < len(firsts):
        return None
    dated = wall.copy()
    for first, stop in zip(*((firsts, back + 1) if evenings else (back + 1, stops)), strict=True):
        dated[first:stop] += -DAY if evenings else DAY
    return dated if (np.diff(dated) > -HOUR).all() else None


def _priced(series: Series, options: Options, notes: Notes) -> Series:
    """The series with the mean of any quotes as its price, and cleaned on request."""
    if quotes := "bid" in series and "price" not in series:
        series = with_mid(series, notes)
    if options.clean:
        series = cleaned(series, quotes, notes)
    if "price" in series and options.asset != "none" and _is_a_jumble(series["price"]):
        raise InputError(f"its prices leap to and fro, {_MIXED}")
    return {field: series[field] for field in _FIELDS if field in series}


def _is_a_jumble(price: Floats) -> bool:
    """Mixed assets leap by many ticks, yet get no farther in forty rows than in one."""
    logs = np.log(price[:100_000])
    if len(logs) < 100 or not np.ptp(logs):
        return False
    near, far = (np.quantile(np.abs(logs[lag:] - logs[:-lag]), 0.85) for lag in (1, 41))
    return bool(near > max(0.005, 10 * np.median(np.diff(np.unique(logs))), far / 2))


# The pieces of one asset


def _assets(families: _Families, options: Options, notes: Notes) -> dict[str, list[_Piece]]:
    """The pieces of each wanted asset. A family is one asset if its contracts take turns."""
    found: _Families = defaultdict(list)
    typed = options.only.split(",") if isinstance(options.only, str) else options.only or []
    wanted = [*map(as_symbol, typed)]
    for family, pieces in families.items():
        names = {piece.name for piece in pieces}
        apart = any(name[0] in wanted and name[0] != family[0] for name in names)
        together = not apart and _take_turns(_merged(pieces)) if len(names) > 1 else options.name
        for piece in pieces:
            found[tuple(filter(None, family if together else piece.name))].append(piece)
    # A share class or a contract joins the name only where there is another to tell it from.
    roots = Counter(name[0] for name in found if options.asset is None)
    assets = {one[0] if roots[one[0]] == 1 else ".".join(one): found[one] for one in found}
    if options.only is not None:
        wanted = [str(options.only)] if str(options.only) in assets else wanted or [""]
        assets = {name: assets[check_choice("only", name, assets)] for name in wanted}
    folded = pd.Series(_folded(tuple(assets)))
    if twins := np.compress(folded.duplicated(keep=False), [*assets]).tolist():
        notes.warn(f"{' and '.join(twins)} look alike, but are taken as different assets")
    if len(assets) > 1 and not _overlap([one for own in assets.values() for one in own]):
        notes.warn(f"{first_few([*assets])} follow one another; if they are one asset, give --name")
    return assets


def _folded(symbol: Symbol) -> Symbol:
    """Without letter case, padding or a final stop."""
    return tuple(" ".join(normalize("NFKC", part).casefold().split()).strip(".") for part in symbol)


def _overlap(pieces: list[_Piece]) -> bool:
    spans = sorted(tuple(piece.series["time"][[0, -1]]) for piece in pieces)
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))


def _merged(pieces: list[_Piece]) -> Series:
    """All these rows in order of time, with a number for each row's symbol in `contract`."""
    numbers = pd.Series([piece.symbol for piece in pieces]).factorize()[0]
    parts = [piece.series for piece in pieces]
    columns = [column for column in parts[0] if all(column in part for part in parts)]
    rows = {column: np.concatenate([part[column] for part in parts]) for column in columns}
    rows["contract"] = numbers.repeat([len(part["time"]) for part in parts])
    return taken(rows, np.argsort(rows["time"], kind="stable"))


def _take_turns(rows: Series) -> bool:
    """Whether one contract trades at a time. A roll that follows the volume may be undone once."""
    return bool(0 < np.count_nonzero(np.diff(rows["contract"])) <= 3 * rows["contract"].max())


def _one_series(name: str, pieces: list[_Piece], options: Options, notes: Notes) -> Series:
    """One asset from all its files and contracts, with the last row of each stamp."""
    series = _merged(pieces) if len(pieces) > 1 else pieces[0].series
    if not series.keys() & {"price", "return"}:
        raise InputError(f"{name} has returns in some files and prices in others")
    if len(pieces) > 1 and not _take_turns(series):
        del series["contract"]
        if _overlap(pieces):
            fact = f"{name} is in files, contracts or spellings that overlap"
            if options.asset != "none" and _is_rougher(series, *(one.series for one in pieces)):
                raise InputError(f"{fact} at other prices, {_MIXED}")
            notes.warn(f"{fact}; their rows were merged")
    if not (last := np.append(series["time"][1:] != series["time"][:-1], True)).all():
        repeats = counted((~last).sum(), "repeated stamp")
        if "return" in series:  # of two trades they would add up, and of a doubled row not
            raise InputError(f"{name} has returns with {repeats}; give prices, or see --asset")
        if "open" in series and "contract" not in series and options.asset != "none":
            # A bar that is saved again, or when it is complete, keeps its open.
            other = ~last[:-1] & (np.abs(np.diff(series["open"])) > 1e-6 * series["price"][1:])
            if other.sum() > _TOLERATED_ROWS:
                raise InputError(f"{name} has different bars at {repeats}, {_MIXED} or --tz")
        notes.tell(f"{name}: {repeats}; the last price of each counts")
        series = taken(series, last)
    if "return" in series:  # they become the bars of a price that starts at 1
        if np.abs(logs := np.append(0, np.cumsum(series["return"]))).max() > 500:
            raise InputError(f"the values of {name} are too large to be returns; check --values")
        series = {"time": series["time"], "price": np.exp(logs[1:]), "open": np.exp(logs[:-1])}
    if "open" in series and "high" not in series:
        series = series | dict.fromkeys(("high", "low"), np.nan * series["open"])
    return series
