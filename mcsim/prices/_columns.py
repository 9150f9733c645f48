"""What each column of a table is: by a flag, by its name, or by a fact about its first rows."""

import operator
import re
from collections.abc import Iterable
from functools import cached_property
from itertools import combinations, permutations
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError, suggest
from mcsim._core.text import as_typed, first_few
from mcsim.prices._options import DECIMALS, VENDORS, Columns, Layout, Options, letters, role_of
from mcsim.prices._questions import Notes, OpenQuestion
from mcsim.prices._stamps import StampReader, as_symbol, as_words, epoch_format, spelling_of
from mcsim.prices._tables import MISSING, NUMBER, Table

_TIME, _PRICE = "the column of the time", "the column of the price"
_BAR = ("open", "high", "low", "price")
# A name that joins a field and its owner: Close AAA, AAA.Close, marketClose, bid_c or bidclose.
_FIELD = "(?P<field>(?i:open|high|low|close|price|last|bid|ask))"
_JOINED = [
    re.compile(r"(?i)(?P<owner>bid|ask|mid)[\W_]*(?P<field>open|high|low|close|(?<=[\W_])[ohlc])"),
    re.compile(rf"\W*{_FIELD}(?:[\W_]+|(?=(?i:bid|ask|mid)$))(?P<owner>\w.*)"),
    re.compile(rf"(?P<owner>.*\w)(?:[\W_]+|(?<=[a-z])(?=[A-Z])){_FIELD}\W*"),
]
# A future's root, its expiry, and any suffix for its market, as in CLH24 Comdty or rb2405.SHF.
FUTURE = re.compile(rf"(.*?[A-Za-z].*?)[-_ ]?(?:{'|'.join(VENDORS['expiries'])})(?:[ .][A-Za-z]+)?")
_DAY_ZERO = re.compile(r".{0,6}1899|19(00|04|60|70).01.01|0?[01].(0?[01].|jan.?)19[067][04]", re.I)
_NO_SYMBOLS = {"", "true", "false", "buy", "sell", "bid", "ask", "yes", "no", "am", "pm"}
_CONDITION = re.compile(r"\s*(<[^<>=]+>|[^<>=!]+?)\s*(==?|!=|<=?|>=?)\s*(.*?)\s*")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _rank(match: re.Match[str]) -> tuple[bool, bool]:
    """Of two words that could be the field, prefer the close of LOW Close and of price_close."""
    return match["field"].isupper(), role_of(match["field"]) in ("price", "bid", "ask")


class Column:
    """A column's name and its first rows. `word` is what a flag would call it."""

    def __init__(self, place: int, names: list[str], text: pd.Series) -> None:
        self.place, self.name, self.text = place, (name := names[place]), text
        self.cells: list[str] = [cell for cell in text.tolist() if cell not in MISSING]
        self.role, self.label = role_of(name), as_symbol(name) or f"column {place + 1}"
        plain = re.fullmatch(r"[ -+\--~]+", name) and names.count(name) == 1  # ASCII, and no comma
        self.word = name if plain else str(place + 1)
        match = min(filter(None, (one.fullmatch(name) for one in _JOINED)), key=_rank, default=None)
        self.field, self.owner = self.role, ""
        if match and not self.role and "adj" not in name.lower():
            self.field, self.owner = role_of(match["field"]), as_symbol(match["owner"].strip("'()"))

    @cached_property
    def spelling(self) -> str | None:
        return spelling_of(self.cells)

    @cached_property
    def values(self) -> Floats:
        values = to_floats(self.text, _decimal_marks(self.cells)[0])
        return np.where(np.isfinite(values), values, np.nan)

    @property
    def is_numeric(self) -> bool:
        cells = self.cells[:100]
        return 2 * sum(NUMBER.fullmatch(cell) is not None for cell in cells) >= len(cells)

    @property
    def has_fractions(self) -> bool:
        return bool((self.values % 1 > 0).any())

    @cached_property
    def moves(self) -> Floats:
        return np.diff(np.log(np.abs(self.values[np.abs(self.values) > 0])))

    @property
    def is_smooth(self) -> bool:
        """Prices move by small steps, both ways. Sizes leap about, and counters only climb."""
        one_way = len(moves := self.moves) > 20 and ((moves >= 0).all() or (moves <= 0).all())
        small = len(moves) and np.quantile(np.abs(moves), 0.75) < 0.05
        return bool(small and (self.has_fractions or not one_way))

    @property
    def stands_still(self) -> bool:
        return len(self.moves) > 20 and bool(np.mean(self.moves == 0) > 0.95)


Fields = dict[str, Column]  # the columns of one asset: price, open, high, low, bid, ask


def listed(columns: Iterable[Column]) -> str:
    return first_few([column.label for column in columns], 12)


def _typed(*columns: Column) -> str:
    return ",".join(column.word for column in columns)


def _with_role(columns: Iterable[Column], *roles: str | None) -> list[Column]:
    return [column for column in columns if column.role in roles]


def _find(columns: list[Column], option: str, wanted: Columns) -> list[Column]:
    """The columns that an option names, by name in any case or by number from 1."""
    known = {str(column.place + 1): column for column in columns}
    for spelled in (str.casefold, str):  # an exact name comes before one in another case
        known |= {spelled(column.name): column for column in columns[::-1] if column.name}
    if isinstance(wanted, str) and wanted.casefold() not in known:
        wanted = wanted.split(",")
    words = [str(one).strip() for one in ([wanted] if isinstance(wanted, str | int) else wanted)]
    for word in words or [""]:
        if word.casefold() not in known:
            remedy = suggest(word, [column.name or column.word for column in columns])
            raise InputError(f"{option}={word!r} is not a column; {remedy}")
    return list(dict.fromkeys(known.get(word) or known[word.casefold()] for word in words))


def to_floats(column: pd.Series, decimal: str) -> Floats:
    """NaN where a cell is empty or is no number."""
    if not pd.api.types.is_numeric_dtype(column):
        codes, cells = pd.factorize(column)
        # The other mark counts as grouping only before three digits, so that 96,05 is never 9605.
        dropped = re.compile(rf"[\s'’$€£¥]|[{',' if decimal == '.' else '.'}](?=\d{{3}}(?!\d))")
        text = [dropped.sub("", normalize("NFKC", str(c))).replace(decimal, ".") for c in cells]
        column = pd.to_numeric(pd.Series([*text, ""], dtype=object), errors="coerce").iloc[codes]
    values = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(values == 2.0**63, np.nan, values)  # the largest integer stands for no price


def _decimal_marks(cells: list[str]) -> list[str]:
    """The marks that these numbers may have: both, if they all look like 1,234."""
    commas = [cell for cell in cells if "," in cell and NUMBER.fullmatch(cell)]
    if both := [cell for cell in commas if "." in cell]:
        return ["," if both[0].rfind(",") > both[0].rfind(".") else "."]
    decimals = sum(not re.fullmatch(r"\D*[1-9]\d{0,2}(,\d{3})+\D*", cell) for cell in commas)
    points = sum("." in cell for cell in cells)
    return ["," if decimals > points else "."] if decimals or points or not commas else [",", "."]


def _decimal(numbers: list[Column]) -> str:
    cells = [cell for column in numbers[:20] for cell in column.cells]
    if cells and all(re.fullmatch(r"\d+'(\d|([0-2]\d|3[01])[\d+]?)", cell) for cell in cells):
        raise InputError(
            f"prices such as {cells[0]} look like 32nds or eighths; convert them to decimals, or "
            "if the apostrophe marks thousands give --decimal point"
        )
    if len(marks := _decimal_marks(cells)) > 1:
        doubt = f"the comma in {cells[0]} may mark decimals or thousands"
        raise OpenQuestion("the decimal mark", doubt, [{"decimal": name} for name in DECIMALS])
    return marks[0]


class Filter:
    """A condition on the cells of one column, such as `SIZE>=100`."""

    def __init__(self, columns: list[Column], text: str) -> None:
        match = _CONDITION.fullmatch(str(text))
        if not match or (match[2] in _ORDERS and isinstance(as_typed(match[3]), str)):
            raise InputError(f"where={text!r} must look like EX=N, TYPE=4,5, COND!=Z or SIZE>=100")
        self.column, self._sign = _find(columns, "where", [match[1]])[0], match[2]
        self.text = f"{self.column.name or self.column.word}{match[2]}{match[3]}"
        self._wanted = [as_typed(word.strip().casefold()) for word in match[3].split(",")]

    def keeps(self, rows: pd.DataFrame) -> Bools:
        words = as_words(rows[self.column.place])
        return np.array([*map(self._accepts, words.categories)], bool)[words.codes]

    def _accepts(self, cell: str) -> bool:
        value = as_typed(cell.casefold())  # a number as such, so that 00 is 0
        if self._sign in _ORDERS:
            return not isinstance(value, str) and _ORDERS[self._sign](value, self._wanted[0])
        return (value in self._wanted) != (self._sign == "!=")


def _filters(columns: list[Column], options: Options, layout: Layout) -> list[Filter]:
    """Those of `where`, and one that keeps the trades among an order book's events."""
    where = options.where.split(";") if isinstance(options.where, str) else options.where or []
    filters = [Filter(columns, part) for part in where]
    for column in [] if options.price == "mid" or options.bid else _with_role(columns, "event"):
        events = {cell.casefold() for cell in column.cells}
        worded = "trade" in events and any(re.search("bid|ask|quote|order", e) for e in events)
        lettered = {"a", "c"} <= events <= set("acmtfrn") or events == {"t", "q"}
        trades = layout.trades or ("trade" if worded else "T" if lettered else None)
        if trades and all(one.column != column for one in filters):
            filters.append(Filter(columns, f"{column.place + 1}={trades}"))
    return filters


class Plan(NamedTuple):
    """The columns to read. With a `symbol`, one entry of `assets` serves all."""

    time: list[Column]
    symbol: list[Column]
    assets: dict[str, Fields]  # under an empty name if the table does not name its one asset
    numbers: list[Column]  # those of all the assets
    marks: Fields  # the contract, and the venue, condition and correction that cleaning reads
    unused: list[Column]
    decimal: str
    filters: list[Filter]


def find_columns(table: Table, options: Options, layout: Layout, notes: Notes) -> Plan:
    """Prices show how they move only in the rows of one asset, in order of time.

    So each step looks at the rows that the steps before it have sorted or kept.
    """

    def columns_of(rows: pd.DataFrame) -> list[Column]:
        return [Column(place, table.names, rows[place]) for place in rows]

    if options.price is None and spelling_of(table.names[1:]) in ("date", "clock"):
        raise InputError("its columns are days or times; stack them into a row for each stamp")
    filters = _filters(columns := columns_of(head := table.head), options, layout)
    if filters and (kept := np.all([one.keeps(head) for one in filters], axis=0)).sum() >= 20:
        columns = columns_of(head := head[kept])
    times = _time(columns, options)
    stamps = head[[column.place for column in times]]
    parts = pd.DataFrame(StampReader(stamps, options).split(stamps), head.index)
    head = head.loc[parts.sort_values([*parts.filter(["date", "clock"])], kind="stable").index]
    symbol, contract = _symbol(columns_of(head), times, options.asset)
    if keys := [column.text for column in symbol + contract]:
        groups = head.groupby(keys).ngroup()
        head = head[groups == groups.mode()[0]]
    assets = _assets(columns_of(head), times, symbol + contract, options)

    numbers = list(dict.fromkeys(one for fields in assets.values() for one in fields.values()))
    used = [column.place for column in times + symbol + numbers]
    if twice := [columns[place] for place in used if used.count(place) > 1]:
        raise InputError(f"{twice[0].label} can hold only one of time, asset and price")
    rest = [column for column in columns if column.place not in used]
    if not symbol + contract and len(assets) == 1 and options.asset is None:
        # In a file that is sorted by symbol, the first rows show only one.
        words = [one for one in rest if _may_be_symbols(one) and not one.is_numeric]
        symbol = [column for column in words if column.text.nunique() == 1][:1]
    roles = ("venue", "condition", "correction") if options.clean else ()
    marks = {role: one for role in roles for one in _with_role(rest, role)[:1]}
    marks |= {"contract": contract[0]} if contract and contract[0].place not in used else {}
    prices = _typed(*(fields["price"] for fields in assets.values() if "price" in fields))
    answers = {"time": _typed(*times), "asset": _typed(*symbol) or "none", "price": prices or "mid"}
    for option, answer in answers.items():
        fact = "" if getattr(options, option) else "nothing else suits the names and first rows"
        fact = "its layout" if option in layout.options else fact
        notes.decide(f"the column of the {option}", fact, **{option: answer})
    decimal = DECIMALS[options.decimal] if options.decimal else _decimal(numbers)
    read = {one.place for one in [*marks.values(), *symbol, *(one.column for one in filters)]}
    unused = [column for column in rest if column.cells and column.place not in read]
    return Plan(times, symbol, assets, numbers, marks, unused, decimal, filters)


# The time


def side_named(name: str) -> str | None:
    """The end of a bar that the name of its column of stamps speaks of."""
    if re.search("open|start|begin", name.casefold()):
        return "start"
    return "end" if re.search("close|(?<![a-z])end|end$", name.casefold()) else None


def _time(columns: list[Column], options: Options) -> list[Column]:
    """One column of stamps, or one of dates and one of times of day."""
    if options.time is not None and (given := _find(columns, "time", options.time)):
        # The date comes first, unless a pattern spells out the order.
        return sorted(given, key=lambda one: bool(options.time_format) or one.spelling != "date")
    if not (found := _time_candidates(columns, options)):
        raise InputError(
            f"found no stamps in {listed(columns)}, or only dates without a time of day. Name "
            "their columns with --time and their spelling with --time-format, as in "
            "--time date,hour,minute --time-format '%Y-%m-%d %H %M'"
        )
    named = [one for one in found if one[-1].role == "time"]
    starts = [one for one in found if len(found) == 2 and side_named(one[-1].name) == "start"]
    if len(found := starts or named or found) > 1:
        doubt = f"the time could be in any of {listed(one[-1] for one in found)}"
        raise OpenQuestion(_TIME, doubt, [{"time": _typed(*one)} for one in found])
    return found[0]


def _time_candidates(columns: list[Column], options: Options) -> list[list[Column]]:
    """Spelled stamps come first, then a date with a time of day, and then numbers."""
    kinds = ("date", "stamp", "clock", "number")
    dates, stamps, clocks, numbers = ([c for c in columns if c.spelling == kind] for kind in kinds)
    named, numbers = _with_role(columns, "time"), _with_role(numbers, "time", None, "other")
    epochs = [c for c in numbers if epoch_format(c.values) and (c in named or _climbs(c.values))]
    dates = _with_role(dates, "time") or _with_role(dates, None)
    if not dates and (clocks or len(named) == 2):  # the first may be a count of days
        dates = [column for column in named[:1] if column in numbers and column not in epochs]
    # A number is a time of day only if it is named as one, or stands where the time would.
    placed = named or (columns[dates[0].place + 1 :] if dates else columns)[:1]
    counts = [column for column in placed if column in numbers and column not in dates]
    undated = [column for column in stamps if _DAY_ZERO.match(column.cells[0])]
    times = undated if stamps else clocks or [column for column in counts if column not in epochs]
    if pairs := [[date, time] for date in dates for time in times]:
        return pairs
    forced = options.date is not None or options.time_format
    alone = stamps or ([] if forced or clocks else epochs) or ([] if dates else clocks or counts)
    if not alone and options.time_format and (named or not dates):
        return [named[:2] or columns[:1]]
    return [[column] for column in alone]


def _climbs(values: Floats) -> bool:
    """Whether nearly all steps go one way, as a time's do, and unlike a counter's."""
    steps = np.diff(values)
    one_way = min((steps < 0).sum(), (steps > 0).sum()) <= 0.05 * len(steps)
    return bool(one_way and np.nansum(np.abs(steps)) not in (0, len(steps)))


# The symbol


def _symbol(
    columns: list[Column], times: list[Column], wanted: Columns | None
) -> tuple[list[Column], list[Column]]:
    """The columns that tell the assets of a long table apart, and any that names a contract."""
    stamps = [columns[column.place] for column in times]
    rest = [column for column in columns if column not in stamps]
    named = [column for column in _with_role(rest, "asset") if any(column.text)]
    # A file may show its first share class, or its next contract, far down.
    found = named[:1] + _with_role(rest, "class") * bool(named)
    if wanted is not None:
        found = [] if wanted == "none" else _find(columns, "asset", wanted)
    coded = [one for one in rest if _may_be_symbols(one) and FUTURE.fullmatch(one.text.iloc[0])]
    coded += [column for column in named if column.text.nunique() < 10]
    contract = [one for one in _with_role(rest, "contract") + coded if one not in found][:1]
    if wanted is not None:
        return found, contract

    numbers = [column for column in rest if column.is_numeric and column.cells]
    prices = _with_role(numbers, "price", "close", "bid") or numbers[:20]
    # Where prices are in order as they are, whole numbers that sort another column are sizes.
    orderly = any(one.is_smooth and one.text.nunique() > 20 for one in prices)
    sizes = numbers if orderly and not found and not _repeats(stamps) else []
    for column in [one for one in rest if _may_be_symbols(one) and one not in sizes + contract]:
        keys, few = found + contract, column.text.nunique() <= len(column.text) / 10
        unique = not keys and few and _repeats(stamps) > 0.3 and not _repeats([*stamps, column])
        if unique or any(_sorts(column, keys, price) for price in prices if price != column):
            found.append(column)
    return found, contract


def _may_be_symbols(column: Column) -> bool:
    """Whether a column of unknown name holds a few words, or a few whole numbers."""
    unknown, words = column.role is None or letters(column.name) == "id", set(column.text)
    few = len(words) <= max(1, len(column.text) / 2) and {*map(str.casefold, words)} - _NO_SYMBOLS
    return bool(unknown and few) and (not column.is_numeric or "".join(column.cells).isdecimal())


def _repeats(columns: list[Column]) -> float:
    """The share of the rows whose cells in these columns have occurred before."""
    return float(pd.concat([column.text for column in columns], axis=1).duplicated().mean())


def _sorts(column: Column, keys: list[Column], price: Column) -> bool:
    """Whether `column`, beside `keys`, sorts a jumble of prices into smooth series far apart."""
    logs = np.log(pd.Series(np.abs(price.values), price.text.index).loc[lambda value: value > 0])
    groups = [0 * logs, *(key.text for key in keys)]
    within, across = (logs.groupby(groups + by).diff().abs().dropna() for by in ([column.text], []))
    if len(within) < len(across) / 2 or not within.any():
        return False
    leaps = across[across > 0].quantile(0.75) > 3 * within[within > 0].median()
    return bool(leaps and 3 * within.mean() < across.mean() and within.mean() < 0.05)


# The prices


def _assets(
    columns: list[Column], times: list[Column], keys: list[Column], options: Options
) -> dict[str, Fields]:
    """The columns of each asset. With `keys` for symbols or contracts, the table is long."""
    taken, price, long = {column.place for column in times + keys}, options.price, bool(keys)
    numbers = [column for column in columns if column.is_numeric and column.place not in taken]
    numbers = _own_table(columns, numbers, columns[times[-1].place])
    given = {"bid": options.bid, "ask": options.ask}
    quotes = {side: _find(columns, side, [name])[0] for side, name in given.items() if name}
    is_column = str(price).casefold() in (column.name.casefold() for column in columns)
    if (price == "mid" and not is_column) or (quotes and price is None):
        return {"": quotes} if quotes else _mids(numbers)
    if price is None:
        found = _closes(numbers, long)
    else:  # it may name a field that each asset of a wide table has
        found = [c for c in numbers if c.owner and c.field == role_of(str(price)) and not is_column]
        found = found or _find(columns, "price", price)
    if len(found) > 1:
        assets = {c.owner or c.label: _named_bar(numbers, c) or {"price": c} for c in found}
        if long or len(assets) < len(found):
            raise _which(found)
        return assets
    close = found[0]
    bar = _named_bar(numbers, close) or _unnamed_bars(numbers).get(close, {"price": close})
    sides = [column for column in _with_role(numbers, "bid", "ask") if column != close]
    if options.clean and not quotes and sorted(str(one.role) for one in sides) == ["ask", "bid"]:
        quotes = {str(column.role): column for column in sides}
    generic = close.field or "open" in bar or re.match("$|[Ll]og|ln|l?[Rr]et", close.name)
    return {"" if generic else close.label: bar | quotes}


def _own_table(columns: list[Column], numbers: list[Column], time: Column) -> list[Column]:
    """Where tables stand side by side, each with stamps of its own, the numbers of this one."""
    alike = [one for one in columns if one.spelling == time.spelling != "number"]
    starts = [one.place for one in alike if one == time or (one.text != time.text).any()]
    table_of = np.searchsorted(starts, range(len(columns)), "right")
    if len(starts) < 2 or len({table_of[one.place] for one in numbers if one.is_smooth}) < 2:
        return numbers
    return [one for one in numbers if table_of[one.place] == table_of[time.place]]


def _which(columns: Iterable[Column], *readings: dict[str, Any]) -> OpenQuestion:
    choices = [*readings, *({"price": column.word} for column in columns)]
    return OpenQuestion(_PRICE, "the price could be in several columns", choices)


def _closes(numbers: list[Column], long: bool) -> list[Column]:
    """The columns of prices, where no flag names them. A `long` table has only one."""
    quoted = OpenQuestion(_PRICE, "there are quotes, and no trades", [{"price": "mid"}])
    named = [column for column in numbers if column.field in ("price", "close")]
    sides = [column for column in numbers if column.field in ("bid", "ask")]
    free = [c for c in _with_role(numbers, None) if c.name or not any(o.name for o in numbers)]
    barred = [column for column in named if _named_bar(numbers, column)]
    if sorted(column.owner.lower() for column in barred) == ["ask", "bid"]:
        raise quoted
    # Among tickers, C is one too. Where nothing trades, as in currencies, the last price is zero.
    plain = [c for c in named if c.role and len(c.name) > 1 and ((c.values > 0).any() or not sides)]
    if any(column.stands_still for column in _with_role(numbers, "open")):
        # Beside the day's own open, a close may be yesterday's.
        moving = [one for one in plain + free if one.is_smooth and not one.stands_still]
        plain = [column for column in plain if column in moving] or moving or plain
    owned = [one for one in named if one.owner and len(_with_role(sides, "bid", "ask")) < 2]
    owned = [] if all(column.stands_still for column in owned) else owned  # as PrevClose does
    if found := [c for c in barred if c.field == "close"] or barred or plain or owned:
        if len(found) > 1 and any(c.owner.lower() in ("", "bid", "ask", "mid") for c in found):
            raise _which(found)
        return found
    if len(sides) > 1:
        raise quoted
    if len(found := list(_unnamed_bars(numbers))) > 1:
        raise _which(found)
    return found or _unnamed_prices(numbers, free, long)


def _unnamed_prices(numbers: list[Column], free: list[Column], long: bool) -> list[Column]:
    """Of the `free` columns, whose names have no usual meaning, those that move like prices."""
    # An asset of a wide table may have no price in its first rows.
    found = [one for one in free if one.is_smooth or (one.name and not one.cells and not long)]
    if found and not long:  # LOW, DT and VOL are tickers too, if they move like prices
        tickers = [c for c in numbers if c.role not in (None, "average") and c.has_fractions]
        found = [one for one in numbers if one in found or (one in tickers and one.is_smooth)]
    returns = [column for column in free if (column.values < 0).any() and column.has_fractions]
    found = found or _with_role(numbers, "bid", "ask", "average", "close") or returns
    if not (found := found or [column for column in free if column.cells]):
        raise InputError("no column holds prices as plain numbers; name one with --price")
    together = [] if long else [{"price": _typed(*found)}]
    if len(found) <= 6 and any(_are_quotes(*pair) for pair in permutations(found, 2)):
        raise _which(found if long else [], {"price": "mid"}, *together)
    if len(found) > 1 and not any(column.name for column in found):
        raise _which(found, *together)
    return found


def _sibling(numbers: list[Column], field: str, owner: str) -> Column | None:
    return next((one for one in numbers if (one.field, one.owner) == (field, owner)), None)


def _named_bar(numbers: list[Column], close: Column) -> Fields:
    """The close with the open that its name suggests, and the high and low if there are both."""
    first, high, low = (_sibling(numbers, field, close.owner) for field in _BAR[:3])
    if first is None or close.field not in ("close", "price"):
        return {}
    if first.stands_still and np.mean(first.values != close.values) > 0.5:  # the day's own open
        return {}
    bar = {"open": first, **({"high": high, "low": low} if high and low else {}), "price": close}
    return bar if len(close.name) > 1 or _encloses(bar) else {}  # O, H, L and C may be tickers


def _encloses(bar: Fields) -> bool:
    """Whether high ≥ open, close ≥ low. Four assets can keep this order too, but never cross."""
    if len(bar) < 4:
        return False
    first, high, low, last = (bar[field].values for field in _BAR)
    known = np.isfinite(first + high + low + last)
    fits = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last)) & (high < 2 * low)
    return bool(fits.sum() > 0.9 * known.sum() and (last > first).any() and (last < first).any())


def _unnamed_bars(numbers: list[Column]) -> dict[Column, Fields]:
    """Bars in any language and order, by their close. An open is nearest to the close before it."""
    smooth = [c for c in numbers[:12] if c.role != "other" and c.is_smooth and not c.stands_still]
    bars = []
    for four in combinations(smooth[:8], 4):
        low, *middle, high = sorted(four, key=lambda column: np.nanmean(column.values))
        for first, last in permutations(middle):
            if _encloses(bar := dict(zip(_BAR, (first, high, low, last), strict=True))):
                gaps = np.abs(first.values[1:] - last.values[:-1])
                bars.append((np.nanmean(gaps.clip(max=np.nanquantile(gaps, 0.9))), bar))
    bars.sort(key=operator.itemgetter(0))
    return {bar["price"]: bar for gap, bar in reversed(bars) if gap <= 1.2 * bars[0][0]}


def _are_quotes(bid: Column, ask: Column) -> bool:
    """Whether `ask` keeps just above `bid`. The gap between two assets wanders instead."""
    if (both := (bid.values > 0) & (ask.values > 0)).sum() < 3:
        return False
    low = np.log(bid.values[both])
    spread = np.log(ask.values[both]) - low
    wander = np.subtract(*np.quantile(spread, [0.9, 0.1]))
    steady = wander <= 4 * np.abs(np.diff(spread)).mean() + 0.05 * np.ptp(low)
    return bool(np.mean(spread >= 0) > 0.95 and 0 < np.median(spread) < 0.02 and steady)


def _mids(numbers: list[Column]) -> dict[str, Fields]:
    """Each asset's bid and ask, or its bars of bids and of asks."""
    bars = {one.owner.lower(): _named_bar(numbers, one) for one in numbers if one.field == "close"}
    if bars.get("bid") and bars.get("ask"):
        return {"": bars["bid"] | {f"ask {field}": one for field, one in bars["ask"].items()}}
    pairs = [(bid, ask) for bid in _with_role(numbers, "bid") for ask in _with_role(numbers, "ask")]
    wide = [(one, _sibling(numbers, "ask", one.owner)) for one in numbers if one.field == "bid"]
    if not pairs and (assets := {bid.owner: {"bid": bid, "ask": ask} for bid, ask in wide if ask}):
        return assets
    smooth = [column for column in _with_role(numbers, None)[:8] if column.is_smooth]
    if not (pairs := pairs or [pair for pair in permutations(smooth, 2) if _are_quotes(*pair)]):
        raise InputError("no columns look like a bid and an ask; name them: --bid 2 --ask 3")
    if len(pairs) > 1:
        raise _which([], *({"bid": bid.word, "ask": ask.word} for bid, ask in pairs))
    return {"": dict(zip(("bid", "ask"), pairs[0], strict=True))}
