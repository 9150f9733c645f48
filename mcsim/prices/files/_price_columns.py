"""Which columns hold the prices."""

from itertools import permutations

import numpy as np

from mcsim._core.errors import InputError
from mcsim.prices._evidence import Inquiry, ranked
from mcsim.prices.files._bars import (
    Bar,
    Fields,
    are_snapshots,
    by_symbol,
    find_bar,
    find_quote_bars,
    find_quotes,
    with_bar,
)
from mcsim.prices.files._header import Header
from mcsim.prices.files._names import role_of
from mcsim.prices.files._options import Reading
from mcsim.prices.files._shapes import (
    Groups,
    are_quotes,
    are_returns,
    is_smooth,
    keep_together,
    stands_still,
)

_QUESTION = "the column of the price"


def find_prices(
    header: Header, places: list[int], groups: Groups, options: Reading, inquiry: Inquiry
) -> dict[str, Fields]:
    """The columns of each asset, or in a long table those of all."""
    price = options.price
    is_column = str(price).casefold() in map(str.casefold, header.names)
    mid = price == "mid" and not is_column
    if options.bid is not None and options.ask is not None:
        quotes = {"bid": header.find("bid", [options.bid])[0]}
        quotes["ask"] = header.find("ask", [options.ask])[0]
        inquiry.given("the columns of bid and ask", *_quote_words(header, quotes))
        if price is None or mid:
            return {"mid": quotes}
        return {
            header.name(place): {"price": place} | quotes for place in header.find("price", price)
        }

    if (price is None or mid) and (both := find_quote_bars(header, places)):
        if mid:
            inquiry.record(_QUESTION, header.label(*both.values()), "their names", "--price mid")
            return {"mid": both}
        closes = (header.flag("price", [both[field]]) for field in ("price", "ask price"))
        inquiry.warn(f"its bids are read, not its asks; give --price mid, {' or '.join(closes)}")
        return {header.name(both["price"]): {field: both[field] for field in Bar._fields}}
    clues = find_bar(header, places, groups)
    if groups is None and not is_column:
        wide = _wide(header, places, "mid" if mid else price)
        if len(wide) > 1 or (wide and not mid and not header.with_role(places, "open")):
            used = header.label(*(place for one in wide.values() for place in one.values()))
            inquiry.record(_QUESTION, used, "their names join a field and a symbol", "--price")
            return wide
    if mid:
        return {"mid": _quotes(header, places, groups, inquiry)}
    bars = list(dict.fromkeys(clue.answer for clue in clues))
    if price is not None:
        found = header.find("price", price)
        inquiry.given(_QUESTION, header.label(*found), header.flag("price", found))
        order, clear = ranked(clues, bars) if bars else ([], True)
        for bar in order[:1] if clear else order:
            if found == [bar.price]:
                return {header.name(bar.price): bar._asdict()}
    elif bars:
        bar = inquiry.weigh(
            "the columns of open, high, low and close",
            bars,
            clues,
            flag=lambda bar: header.flag("price", [bar.price]),
            show=lambda bar: header.label(*bar),
        )
        _warn_of_other_bars(header, places, bar, groups, inquiry)
        return {header.name(bar.price): bar._asdict()}
    else:
        found, evidence = _plain(header, places, groups, options.values)
        doubt = _doubt_assets(header, found, inquiry)
        flag, basis = header.flag("price", found), "weak" if doubt else "clear"
        inquiry.record(_QUESTION, header.label(*found), evidence, flag, basis)
    if len(found) > 1 and groups is not None:
        raise header.ambiguous("the price", found, "price")
    # Where the table has no bars as a whole, only an open can be added, and that by name.
    near = places if bars else header.with_role(places, "open")
    assets = {header.name(place): with_bar(header, near, place, groups) for place in found}
    if len(assets) < len(found):
        raise InputError(f"the columns {header.label(*found)} repeat a name; rename one")
    sides = [header.with_role(places, side) for side in ("bid", "ask")]
    if options.clean and len(found) == 1 and all(len(s) == 1 and s != found for s in sides):
        assets[header.name(found[0])] |= {"bid": sides[0][0], "ask": sides[1][0]}
    return assets


def _warn_of_other_bars(
    header: Header, places: list[int], bar: Bar, groups: Groups, inquiry: Inquiry
) -> None:
    """Under names of their own, such as Adj Close, they would be the same asset's."""
    others = [place for place in places if place not in bar]
    for clue in find_bar(header, others, groups)[:1]:
        repeated = header.names[clue.answer.price].startswith(header.names[bar.price])
        if repeated or not header.roles[bar.high]:
            two = header.flag("price", [bar.price, clue.answer.price])
            inquiry.warn(f"of its several sets of bars only the first is read; for two, give {two}")


def _wide(header: Header, places: list[int], price: object) -> dict[str, Fields]:
    """Each asset's bar, or the one field of each that `price` names."""
    role = "close" if price is None else role_of(str(price))
    role = "price" if role == "close" else role
    assets = {}
    for symbol, fields in by_symbol(header, places).items():
        if price == "mid":
            if fields.keys() >= {"bid", "ask"}:
                assets[symbol] = {side: fields[side] for side in ("bid", "ask")}
        elif role == "price" and fields.keys() >= set(Bar._fields):
            assets[symbol] = {field: fields[field] for field in Bar._fields}
        elif role in fields:
            assets[symbol] = {"price": fields[role]}
        elif price is None and fields.keys() >= {"bid", "ask"} and not header.roles[fields["bid"]]:
            raise InputError(f"{symbol} has a bid and an ask; give --price mid, or --price bid")
    return assets


def _quotes(header: Header, places: list[int], groups: Groups, inquiry: Inquiry) -> Fields:
    pairs = find_quotes(header, places, groups)
    if len(pairs) != 1:
        example = _quote_words(header, pairs[0][0])[1] if pairs else "--bid 2 --ask 3"
        raise InputError(
            f"price='mid' needs one bid and one ask, and {len(pairs) or 'no'} pairs of columns "
            f"look like them; name them, as in {example}"
        )
    quotes, evidence = pairs[0]
    answer, flag = _quote_words(header, quotes)
    inquiry.record("the columns of bid and ask", answer, evidence, flag)
    return quotes


def _quote_words(header: Header, quotes: Fields) -> tuple[str, str]:
    flags = (header.flag(side, [place]) for side, place in quotes.items())
    return header.label(*quotes.values()), " ".join(flags)


def _doubt_assets(header: Header, found: list[int], inquiry: Inquiry) -> bool:
    """A bid and an ask, or a low and a high, under names that are not known."""
    for lower, upper in permutations(found if len(found) <= 6 else [], 2):
        pair = header.values(lower), header.values(upper)
        if are_quotes(*pair) and keep_together(*pair):
            inquiry.warn(
                f"{header.label(*found)} are taken as assets, but {header.label(upper)} keeps just "
                f"above {header.label(lower)}; name the price with --price, give --price mid for "
                f"a bid and an ask, or {header.flag('price', found)} for all"
            )
            return True
    return False


def _plain(
    header: Header, places: list[int], groups: Groups, values: str | None
) -> tuple[list[int], str]:
    """The columns of prices in a table without bars, and the evidence."""
    free = header.with_role(places, None)
    returns = [place for place in free if are_returns(header.values(place))]
    if returns and "returns" in (values or ""):
        return returns, "they look like returns"

    def smooth(place: int) -> bool:
        numbers = header.values(place)
        logs = values == "log-prices" or (numbers < 0).mean() > 0.2
        return is_smooth(np.exp(numbers.clip(-50, 50)) if logs else numbers, groups)

    unnamed = [
        place
        for place in free
        # An asset of a wide table may have no price in its first rows.
        if (place not in returns and smooth(place) and (header.names[place] or not header.named))
        or (header.names[place] and not header.cells(place) and groups is None)
    ]
    # Among tickers, C, O, H and L are tickers too.
    letters = [p for p in places if header.roles[p] and len(header.names[p]) == 1]
    named = header.with_role(places, "price", "close")
    named = [place for place in named if place not in letters and header.cells(place)]
    quotes = header.with_role(places, "bid", "ask")
    if quotes:  # where nothing trades, as in currencies, the last price is zero
        named = [place for place in named if (header.values(place) > 0).any()]
    if are_snapshots(header, places):  # their close may be yesterday's
        moving = [place for place in named + unnamed if not stands_still(header.values(place))]
        named = [place for place in named if place in moving] or moving or named
    if len(named) == 1:
        return named, "its name"
    if named or quotes:
        more = ", or --price mid" if len(quotes) == 2 else ""
        raise header.ambiguous("the price", named or quotes + unnamed, "price", more)
    if unnamed and groups is None:  # so are LOW, DT and VOL, if they move like prices
        others = {p: header.values(p) for p in places if header.roles[p] not in (None, "quote")}
        tickers = [p for p, v in others.items() if is_smooth(v, None) and (v % 1 > 0).any()]
        unnamed = sorted({*unnamed, *tickers})
    found = unnamed or header.with_role(places, "quote") or letters or returns
    if len(found) > 1 and (groups is not None or not header.named):
        more = f", or {header.flag('price', found)} for all" * (groups is None)
        if len(find_quotes(header, found, groups)) == 1:
            raise InputError(
                f"{header.label(*found)} look like quotes; give --price mid, or a column as in "
                f"{header.flag('price', found[:1])}{more}"
            )
        raise header.ambiguous("the price", found, "price", more)
    unclaimed = [place for place in free if header.cells(place)]
    if found or len(unclaimed) == 1:
        return found or unclaimed, "they move like prices" if unnamed else "nothing else fits"
    if not places:
        raise InputError("no column holds numbers that could be prices")
    raise header.ambiguous("the price", places, "price")
