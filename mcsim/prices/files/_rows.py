"""Read a table's rows into one series for each asset, counting what has to be left out."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError
from mcsim._core.text import counted
from mcsim.prices._evidence import Inquiry
from mcsim.prices._series import Series, taken
from mcsim.prices.files._header import Header
from mcsim.prices.files._layout import Layout
from mcsim.prices.files._names import as_symbol, names_log_returns, names_logs
from mcsim.prices.files._numbers import MISSING, to_floats
from mcsim.prices.files._spellings import NO_TIME
from mcsim.prices.files._stamps import StampReader, Stamps
from mcsim.prices.files._tables import Table

# A few unreadable rows are totals and footers. More mean that the file has been misread.
_TOLERATED_ROWS, _TOLERATED_SHARE = 5, 0.01
_MOST_ROWS = 200_000_000


@dataclass(frozen=True)
class Rows:
    """`anonymous` is true where the table does not name its one asset.

    A series has `bid` and `ask` or `return` where it has no price yet, and for cleaning the codes
    of `venue`, `condition` and `correction`, whose words are in `marks`.
    """

    series: dict[str, Series]
    stamps: Stamps
    anonymous: bool
    marks: dict[str, list[str]]
    roots: dict[str, str]  # the first part of each symbol that has several


class _Words:
    """Columns of text as small integers, the same in every chunk."""

    def __init__(self, places: list[int]) -> None:
        self.places = places
        self.known: dict[str, int] = {}
        self.roots: dict[str, str] = {}
        self.parts: list[np.ndarray] = []

    def add(self, chunk: pd.DataFrame) -> None:
        codes, words = self._factorized(chunk[self.places[0]])
        for place in self.places[1:]:
            more, endings = self._factorized(chunk[place])
            codes, pairs = pd.factorize(codes % len(words) * len(endings) + more % len(endings))
            parts = [(words[pair // len(endings)], endings[pair % len(endings)]) for pair in pairs]
            words = [self._joined(*part) for part in parts]
        known = [self.known.setdefault(word, len(self.known)) for word in words]
        self.parts.append(np.array(known, np.int32)[codes])

    def _joined(self, word: str, ending: str) -> str:
        whole = ".".join(filter(None, (word, ending)))
        self.roots[whole] = self.roots.get(word, word)
        return whole

    @staticmethod
    def _factorized(column: pd.Series) -> tuple[np.ndarray, list[str]]:
        codes, cells = pd.factorize(column)
        return codes, [*(as_symbol(cell) for cell in cells), ""]  # the last for NaN


def read_rows(
    table: Table, header: Header, layout: Layout, reader: StampReader, name: str, inquiry: Inquiry
) -> Rows:
    texts = {role: _Words([place]) for role, place in layout.marks.items()}
    if layout.symbol:
        texts["symbol"] = _Words(layout.symbol)
    columns, words = _columns(table, header, layout, reader, list(texts.values()), inquiry)
    codes = {role: np.concatenate(text.parts) for role, text in texts.items()}
    roots = texts["symbol"].roots if layout.symbol else {}
    labels = {role: list(texts.pop(role).known) for role in codes}
    symbols = codes.pop("symbol", None)
    stamps = reader.finish(name)

    priced = np.logical_or.reduce([~np.isnan(values) for values in columns.values()])
    timed = stamps.values != NO_TIME
    if (untimed := priced & ~timed).any():
        fault = f"with no readable time, first data row {untimed.argmax() + 1:,}"
        remedy = "stamps must be spelled alike throughout, or as --time-format says"
        inquiry.warn(_tolerated(untimed.sum(), len(timed), "row", fault, remedy))
    if words:
        verb = "is" if words.total() == 1 else "are"
        fault = f"that {verb} no number, such as {next(iter(words))!r:.40}"
        cells, remedy = len(timed) * len(columns), "check --price and --decimal"
        inquiry.warn(_tolerated(words.total(), cells, "price", fault, remedy))

    series: dict[str, Series] = {}
    for label, fields in layout.assets.items():
        whole = _as_prices({field: columns[place] for field, place in fields.items()}, layout)
        # In a wide table an empty cell only means that the asset did not trade.
        told = len(timed) if len(layout.assets) > 1 else words.total()
        usable = _usable(whole, timed, label, told, inquiry)
        whole = {"time": stamps.values, **whole, **codes}
        if symbols is not None:
            series = _by_symbol(whole, usable, symbols, labels["symbol"], inquiry)
        elif usable.any():
            series[label] = whole if usable.all() else taken(whole, usable)
        elif len(layout.assets) > 1:
            inquiry.warn(f"{label} has no prices and was left out")
    if not series:
        raise InputError(
            f"no row has both a time and a positive price in {header.label(*layout.numbers)}"
        )
    anonymous = len(series) == 1 and _is_anonymous(header, layout)
    return Rows(series, stamps, anonymous, labels, roots)


def _columns(
    table: Table,
    header: Header,
    layout: Layout,
    reader: StampReader,
    texts: list[_Words],
    inquiry: Inquiry,
) -> tuple[dict[int, Floats], Counter[str]]:
    """The numbers, and the words among them. The stamps go to `reader` and the rest to `texts`."""
    parts: dict[int, list[Floats]] = defaultdict(list)
    words: Counter[str] = Counter()
    ignored = {*MISSING, *header.names}  # files joined end to end repeat their header
    verbatim = [place for text in texts for place in text.places] + reader.text_columns
    seen = kept = 0
    for chunk in table.chunks(verbatim, layout.numbers, layout.decimal):
        seen += len(chunk)
        for one in layout.filters:
            chunk = chunk[one.keeps(chunk)]
        if (kept := kept + len(chunk)) > _MOST_ROWS:
            raise InputError(f"it has over {_MOST_ROWS:,} rows; split it, or choose with --where")
        if chunk.empty:
            continue
        reader.add(chunk[layout.time])
        for text in texts:
            text.add(chunk)
        for place in layout.numbers:
            parts[place].append(values := to_floats(chunk[place], layout.decimal))
            if not pd.api.types.is_numeric_dtype(chunk[place]):
                cells = (str(cell).strip() for cell in chunk[place][np.isnan(values)].dropna())
                words.update(cell for cell in cells if cell not in ignored)
    if condition := " and ".join(one.text for one in layout.filters):
        if not kept:
            raise InputError(f"no row has {condition}; check --where")
        inquiry.tell(f"{kept:,} of {counted(seen, 'row')} have {condition}; --where chooses others")
    return {place: np.concatenate(parts.pop(place)) for place in list(parts)}, words


def _as_prices(fields: Series, layout: Layout) -> Series:
    """Logs undone, and returns as natural logs; the price first."""
    with np.errstate(all="ignore"):
        if layout.values == "simple-returns":
            return {"return": np.log1p(fields["price"])}
        if "returns" in layout.values:
            return {"return": fields["price"] / (1 if layout.values == "returns" else 100)}
        if "ask price" in fields:
            fields = {f: (fields[f] + fields[f"ask {f}"]) / 2 for f in fields if " " not in f}
        if "open" in fields and "high" not in fields:
            fields = fields | dict.fromkeys(("high", "low"), np.full(len(fields["open"]), np.nan))
        order = sorted(fields, key=lambda field: field != "price")
        return {f: np.exp(fields[f]) if layout.values == "log-prices" else fields[f] for f in order}


def _is_anonymous(header: Header, layout: Layout) -> bool:
    if layout.symbol:  # a column of unknown name with one value may as well be a currency
        return header.named and header.roles[layout.symbol[0]] is None
    label, fields = next(iter(layout.assets.items()))
    if "price" not in fields or label != header.name(place := fields["price"]):
        return label == "mid"
    name = header.names[place]
    generic = names_logs(name) or names_log_returns(name) or name.casefold().startswith("ret")
    return "open" in fields or header.roles[place] is not None or not name or generic


def _tolerated(number: int, total: int, noun: str, fault: str, remedy: str) -> str:
    if number > max(_TOLERATED_ROWS, _TOLERATED_SHARE * total):
        raise InputError(f"found {counted(number, noun)} {fault}; {remedy}")
    return f"dropped {counted(number, noun)} {fault}"


def _usable(fields: Series, timed: Bools, name: str, told: int, inquiry: Inquiry) -> Bools:
    """`told` of the prices that are NaN need no report."""
    if "return" in fields:
        price = np.abs(fields["return"]) + 1
    elif "price" in fields:
        price = fields["price"]
    else:  # a side that is blank has not changed, and one that is zero has gone
        return timed & ~(np.isnan(fields["bid"]) & np.isnan(fields["ask"]))
    numbers = {
        "zero or negative": np.count_nonzero(timed & (price <= 0)),
        "infinite": np.count_nonzero(timed & (price == np.inf)),
        "missing": np.count_nonzero(timed & np.isnan(price)) - told,
    }
    noun = "return" if "return" in fields else "price"
    for kind, number in numbers.items():
        if number > 0:
            inquiry.warn(f"dropped {counted(int(number), f'{kind} {noun}')} in {name}")
    return timed & (price > 0) & (price < np.inf)


def _by_symbol(
    whole: Series, usable: Bools, codes: np.ndarray, symbols: list[str], inquiry: Inquiry
) -> dict[str, Series]:
    rows = np.flatnonzero(usable)
    codes = codes[rows].astype(np.min_scalar_type(len(symbols)))  # small integers sort in one pass
    ends = np.cumsum(np.bincount(codes, minlength=len(symbols)))
    groups = np.split(rows[np.argsort(codes, kind="stable")], ends[:-1])
    series = {}
    for symbol, group in zip(symbols, groups, strict=True):
        if len(group) and symbol:
            series[symbol] = taken(whole, group)
        elif len(group):
            inquiry.warn(f"dropped {counted(len(group), 'row')} with no symbol")
    return series
