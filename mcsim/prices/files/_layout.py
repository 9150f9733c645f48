"""Which columns hold the time, the asset and the price: by name, or else by what is in them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, suggest
from mcsim.prices.files._names import role_of
from mcsim.prices.files._numbers import MISSING, NUMBER, decimal_mark, to_floats
from mcsim.prices.files._spellings import column_spelling

Columns = str | int | Sequence[str | int]
_BAR = ("open", "high", "low")


@dataclass(frozen=True)
class Layout:
    """Column positions. Several `prices` are an asset each, unless `mid` averages them."""

    time: list[int]
    asset: int | None
    prices: list[int]
    decimal: str
    bar: dict[str, int] = field(default_factory=dict)
    mid: bool = False

    @property
    def numbers(self) -> list[int]:
        return [*self.prices, *self.bar.values()]


class Header:
    """The first rows of a table, as text, under its column names if it has any."""

    def __init__(self, head: pd.DataFrame, names: list[str] | None) -> None:
        self.head = head
        self.names = names or [""] * head.shape[1]
        self.roles = [role_of(name) for name in self.names]
        self.named = names is not None

    def sorted_by(self, places: list[int]) -> "Header":
        head = self.head.sort_values(places, kind="stable", ignore_index=True)
        return Header(head, self.names if self.named else None)

    def label(self, *places: int) -> str:
        return ", ".join(self.names[place] or f"column {place + 1}" for place in places)

    def find(self, option: str, wanted: Columns) -> list[int]:
        """The columns that an option names, by name in any case or by number from 1."""
        folded = [name.casefold() for name in self.names]
        if isinstance(wanted, str) and wanted.casefold() not in folded:
            wanted = wanted.split(",")
        places = []
        for word in [wanted] if isinstance(wanted, str | int) else wanted:
            name = str(word).strip()
            if name and name.casefold() in folded:
                exact = name in self.names
                places.append(self.names.index(name) if exact else folded.index(name.casefold()))
            elif name.isdecimal() and 1 <= int(name) <= len(folded):
                places.append(int(name) - 1)
            else:
                choices = [known or str(place + 1) for place, known in enumerate(self.names)]
                raise InputError(f"{option}={word!r} is not a column; {suggest(name, choices)}")
        return list(dict.fromkeys(places))

    def with_role(self, places: Sequence[int], *roles: str | None) -> list[int]:
        return [place for place in places if self.roles[place] in roles]

    def cells(self, place: int) -> list[str]:
        return [cell for cell in self.head[place].tolist() if cell not in MISSING]

    def is_numeric(self, place: int) -> bool:
        cells = self.cells(place)[:100]
        return 2 * sum(NUMBER.fullmatch(cell) is not None for cell in cells) >= len(cells)

    def values(self, place: int) -> Floats:
        with suppress(ValueError):  # plain numbers, which spares a wide table the work below
            return np.array([float(cell or "nan") for cell in self.head[place].tolist()])
        try:
            mark = decimal_mark(self.cells(place))
        except InputError:  # either reading shows whether a column moves like a price
            mark = ","
        return to_floats(self.head[place], mark)

    def ambiguous(self, what: str, places: Sequence[int], flag: str, more: str = "") -> InputError:
        example = self.names[places[0]] or places[0] + 1
        return InputError(
            f"{what} could be in any of {self.label(*places)}; "
            f"say which, as in {flag} {example}{more}"
        )


def find_layout(
    header: Header,
    *,
    time: Columns | None,
    asset: str | int | None,
    price: Columns | None,
    decimal: str | None,
) -> Layout:
    times = _time_columns(header, time)
    header = header.sorted_by(times)  # shuffled prices would not look like prices
    rest = [place for place in header.head.columns if place not in times]
    if asset is None:
        symbol = _symbol_column(header, times, rest)
    else:
        symbol = None if asset == "none" else header.find("asset", [asset])[0]
    numeric = [place for place in rest if place != symbol and header.is_numeric(place)]
    groups = None if symbol is None else header.head[symbol].to_numpy()

    mid = price == "mid" and "mid" not in map(str.casefold, header.names)
    bar = _bar_columns(header, numeric)
    if mid:
        prices = header.with_role(numeric, "bid", "ask")
        if len(prices) != 2:
            raise InputError("price='mid' needs one column named bid and one named ask")
    elif price is not None:
        prices = header.find("price", price)
    else:
        prices = [bar["close"]] if bar else _price_columns(header, numeric, groups)
    if twice := [
        place for place in (*times, *prices) if [*times, symbol, *prices].count(place) > 1
    ]:
        raise InputError(f"{header.label(twice[0])} can hold only one of time, asset and price")
    if len(prices) > 1 and symbol is not None and not mid:
        raise header.ambiguous("the price", prices, "--price")
    if [bar.pop("close", None)] != prices:
        bar = {}
    if decimal is None:
        decimal = decimal_mark(c for place in (*prices, *bar.values()) for c in header.cells(place))
    return Layout(times, symbol, prices, decimal, bar, mid)


def _time_columns(header: Header, wanted: Columns | None) -> list[int]:
    """One column of stamps, or one of dates and one of times."""
    places = list(header.head.columns) if wanted is None else header.find("time", wanted)
    spelling = {place: column_spelling(header.head[place]) for place in places}
    named = header.with_role(places, "time") if wanted is None else places

    def spelled(*kinds: str) -> list[int]:
        # A volume or a price can look like an epoch or a serial date; a name overrules that.
        return [
            place
            for place in places
            if spelling[place] in kinds
            and (place in named or header.roles[place] in (None, "other") or kinds[0] == "stamp")
        ]

    def only(what: str, found: list[int]) -> int:
        found = [place for place in found if place in named] or found
        if len(found) > 1:
            raise header.ambiguous(what, found, "--time")
        return found[0]

    stamps = spelled("stamp")
    midnights = [p for p in stamps if all(c.endswith(" 00:00:00") for c in header.cells(p))]
    stamps = [place for place in stamps if place not in midnights]
    serials = [place for place in spelled("serial") if place in named or place == 0]
    dates = spelled("date") or midnights or serials
    if stamps:
        return [only("the time", stamps)]
    if dates:
        date = only("the date", dates)
        packed = [p for p in named if p != date and spelling[p] != "epoch" and header.cells(p)]
        if not header.named and not spelled("clock") and date + 1 in places and date not in serials:
            packed = [date + 1] if all(map(str.isdecimal, header.cells(date + 1))) else []
        if clocks := spelled("clock") or packed:
            return [date, only("the time of day", clocks)]
    if epochs := spelled("epoch"):
        return [only("the time", epochs)]
    if serials and (header.values(serials[0]) % 1 > 0).any():
        return serials[:1]
    if dates:
        raise InputError(
            f"{header.label(dates[0])} holds dates without a time of day; jump tests need "
            "intraday prices. If the time is in another column, name both: --time DATE,TIME"
        )
    raise InputError(
        f"no dates were found in {header.label(*places)}; write them as 2024-01-31 09:30:00 or "
        "as epoch time, and name their column with --time"
    )


def _symbol_column(header: Header, times: list[int], places: list[int]) -> int | None:
    named = [place for place in header.with_role(places, "asset") if any(header.head[place])]
    if named:
        if len(header.head[named].drop_duplicates()) > header.head[named[0]].nunique():
            raise header.ambiguous("the symbol", named, "--asset")
        return named[0]
    numbers = [header.values(place) for place in places if header.is_numeric(place)]
    words = [place for place in header.with_role(places, None) if not header.is_numeric(place)]
    for place in words:  # a symbol sorts a jumble of prices into smooth series
        groups = header.head[place].to_numpy()
        if any(5 * _mean_move(values, groups) < _mean_move(values, None) for values in numbers):
            return place
    if header.head.duplicated(times).mean() > 0.1:  # or it tells repeated stamps apart
        for place in header.with_role(places, None):
            codes = header.named and all(map(str.isdecimal, header.cells(place)))
            few = 10 * header.head[place].nunique() <= len(header.head)
            if (
                (place in words or codes)
                and few
                and not header.head.duplicated([*times, place]).any()
            ):
                return place
    # In a file sorted by symbol the first rows show only one.
    constant = [place for place in words if len(set(filter(None, header.head[place]))) == 1]
    one_price = _bar_columns(header, places) or header.with_role(places, "price", "close")
    if constant and (one_price or sum(_is_smooth(values, None) for values in numbers) == 1):
        return constant[0]
    return None


def _bar_columns(header: Header, places: list[int]) -> dict[str, int]:
    if header.named:
        found = {role: header.with_role(places, role) for role in _BAR}
        found["close"] = header.with_role(places, "close") or header.with_role(places, "price")
        if any(len(columns) != 1 for columns in found.values()):
            return {}
        bar = {role: columns[0] for role, columns in found.items()}
        # O, H, L and C are tickers too.
        letters = all(len(header.names[place]) == 1 for place in bar.values())
        return {} if letters and not _are_bars(*map(header.values, bar.values())) else bar
    for start in range(len(places) - 3):
        four = places[start : start + 4]
        if _are_bars(*map(header.values, four)):
            return dict(zip((*_BAR, "close"), four, strict=True))
    return {}


def _are_bars(first: Floats, high: Floats, low: Floats, last: Floats) -> bool:
    broken = (high < np.maximum(first, last)) | (low > np.minimum(first, last))
    ordered = ~broken[np.isfinite(first + high + low + last)]
    # Four assets can keep this order too, but then none ever meets another.
    touches = ((high == first) | (high == last) | (low == first) | (low == last)).any()
    return bool(
        ordered.sum() > 0.9 * len(ordered) and (touches or 0.1 < (last > first).mean() < 0.9)
    )


def _price_columns(header: Header, places: list[int], groups: np.ndarray | None) -> list[int]:
    unnamed = [
        place
        for place in header.with_role(places, None)
        # An asset of a wide table may have no price in its first rows.
        if (_is_smooth(header.values(place), groups) and (header.names[place] or not header.named))
        or (header.names[place] and not header.cells(place) and groups is None)
    ]
    # Among tickers, C, O, H and L are tickers too.
    letters = [p for p in places if header.roles[p] and len(header.names[p]) == 1]
    named = header.with_role(places, "price", "close")
    named = [place for place in named if place not in letters and header.cells(place)]
    quotes = header.with_role(places, "bid", "ask")
    if len(named) == 1:
        return named
    if named or quotes:
        more = ", or --price mid" if len(quotes) == 2 else ""
        raise header.ambiguous("the price", named or quotes + unnamed, "--price", more)
    if unnamed and groups is None:  # so are LOW, DT and VOL, if they move like prices
        others = {p: header.values(p) for p in places if header.roles[p] not in (None, "quote")}
        tickers = [p for p, v in others.items() if _is_smooth(v, None) and (v % 1 > 0).any()]
        unnamed = sorted({*unnamed, *tickers})
    found = unnamed or header.with_role(places, "quote") or letters
    if len(found) > 1 and not header.named:
        numbers = ",".join(str(place + 1) for place in found)
        raise header.ambiguous("the price", found, "--price", f", or --price {numbers} for all")
    unclaimed = [place for place in header.with_role(places, None) if header.cells(place)]
    if found or len(unclaimed) == 1:
        return found or unclaimed
    if not places:
        raise InputError("no column holds numbers that could be prices")
    raise header.ambiguous("the price", places, "--price")


def _moves(values: Floats, groups: np.ndarray | None) -> Floats:
    logs = pd.Series(np.log(np.where((values > 0) & np.isfinite(values), values, np.nan))).dropna()
    moves = logs.diff() if groups is None else logs.groupby(groups[logs.index]).diff()
    return moves.dropna().to_numpy()


def _mean_move(values: Floats, groups: np.ndarray | None) -> float:
    moves = _moves(values, groups)
    return float(np.abs(moves).mean()) if len(moves) >= len(values) / 2 else np.nan


def _is_smooth(values: Floats, groups: np.ndarray | None) -> bool:
    """Prices move by small steps, both ways. Sizes leap about, and counters only climb."""
    moves = _moves(values, groups)
    if not len(moves) or (values <= 0).mean() > 0.5:
        return False
    whole = (values[np.isfinite(values)] % 1 == 0).all()
    counter = whole and len(moves) > 20 and ((moves >= 0).all() or (moves <= 0).all())
    return bool(np.quantile(np.abs(moves), 0.75) < 0.05) and not counter
