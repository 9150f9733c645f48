"""Which columns hold a bar or a quote: by their names, or else by how their numbers lie."""

from collections import defaultdict
from itertools import permutations
from typing import NamedTuple

import numpy as np

from mcsim.prices._evidence import HINT, PROOF, SIGN, Clue, ranked
from mcsim.prices.files._header import Header
from mcsim.prices.files._names import as_symbol, quote_and_field, role_and_symbol, role_of
from mcsim.prices.files._shapes import (
    Groups,
    are_quotes,
    enclose,
    follows,
    is_smooth,
    opening_gap,
    stands_still,
    touching,
)

Fields = dict[str, int]  # the places of one asset's price, open, high, low, bid or ask


class Bar(NamedTuple):
    open: int
    high: int
    low: int
    price: int


def find_bar(header: Header, places: list[int], groups: Groups) -> list[Clue[Bar]]:
    """Clues to the columns of a bar; none if the table has no bars."""
    if are_snapshots(header, places):
        return []
    named = [header.with_role(places, role) for role in ("open", "high", "low")]
    named.append(header.with_role(places, "close") or header.with_role(places, "price"))
    if all(len(columns) == 1 for columns in named):
        bar = Bar(*(columns[0] for columns in named))
        # O, H, L and C are tickers too.
        letters = all(len(header.names[place]) == 1 for place in bar)
        if not letters or enclose(*map(header.values, bar)):
            return [Clue(bar, PROOF, "their names")]
    places = [place for place in places if header.roles[place] not in ("other", "bid", "ask")]
    # A volume may stand among them.
    smooth = [place for place in places[:12] if is_smooth(header.values(place), groups)]
    fours = [row[at : at + 4] for row in (places, smooth) for at in range(len(row) - 3)]
    clues = next(filter(None, (_bar_clues(header, four, groups) for four in fours)), [])
    if clues and (closer := _closer_ends(header, clues[0].answer, smooth, groups)):
        return _bar_clues(header, closer, groups) or clues
    return clues


def _closer_ends(header: Header, bar: Bar, places: list[int], groups: Groups) -> list[int]:
    """An average price also lies within the range, but is farther from the next open."""
    high, low = header.values(bar.high), header.values(bar.low)
    inside = [
        place
        for place in places
        if place not in (bar.high, bar.low)
        and np.mean((header.values(place) > high) | (header.values(place) < low)) < 0.02
    ]
    gaps = {
        (first, last): opening_gap(header.values(first), header.values(last), groups)
        for first, last in permutations({*inside, bar.open, bar.price}, 2)
    }
    first, last = min(gaps, key=gaps.__getitem__)
    found = min(gaps[bar.open, bar.price], gaps[bar.price, bar.open])
    return [first, bar.high, bar.low, last] if gaps[first, last] < 0.9 * found else []


def are_snapshots(header: Header, places: list[int]) -> bool:
    """Whether the open, high and low are those of the day so far, as a quote screen shows them."""
    named = [header.with_role(places, role) for role in ("open", "high", "low")]
    if any(len(columns) != 1 for columns in named):
        return False
    first, high, low = (header.values(columns[0]) for columns in named)
    widening = np.mean((np.diff(high) >= 0) & (np.diff(low) <= 0)) if len(high) > 1 else 0
    return bool(stands_still(first) and np.mean(high > low) > 0.9 and widening > 0.95)


def with_bar(header: Header, places: list[int], price: int, groups: Groups) -> Fields:
    """A column of prices, with as much of a bar as it closes: all, the open alone, or none."""
    clues = find_bar(header, [place for place in places if price - 3 <= place <= price], groups)
    if clues:
        order, clear = ranked(clues, list(dict.fromkeys(clue.answer for clue in clues)))
        if clear and order[0].price == price:
            return order[0]._asdict()
    opens = header.with_role(places, "open") if header.roles[price] == "close" else []
    if len(opens) == 1 and follows(header.values(opens[0]), header.values(price), groups):
        return {"open": opens[0], "price": price}
    return {"price": price}


def _bar_clues(header: Header, four: list[int], groups: Groups) -> list[Clue[Bar]]:
    table = np.column_stack([header.values(place) for place in four])
    table = table[np.isfinite(table).all(axis=1)]
    if not len(table):
        return []
    high, low = (four[end] for end in np.argsort(table.sum(axis=0), kind="stable")[[-1, 0]])
    first, last = (place for place in four if place not in (high, low))
    usual = enclose(*map(header.values, four))
    bar = Bar(*four) if usual else Bar(first, high, low, last)
    values = [header.values(place) for place in bar]
    if not enclose(*values):
        return []
    other = bar._replace(open=bar.price, price=bar.open)
    clues = [
        Clue(one, PROOF, "high ≥ open, close ≥ low, and each opens near the close before it")
        for one in (bar, other)
        if follows(header.values(one.open), header.values(one.price), groups)
    ]
    ranged = np.mean(values[1] > values[2]) > 0.2 and 0.1 < np.mean(values[3] > values[0]) < 0.9
    if not (clues or (usual and not header.named) or (ranged and touching(*values) > 0.1)):
        return []
    clues.append(
        Clue(bar, SIGN if usual else HINT, "high ≥ open, close ≥ low, with the open first")
    )
    return clues + [
        Clue(one, PROOF if header.roles[one.price] in ("close", "price") else 0, "the close's name")
        for one in (bar, other)
    ]


def find_quotes(header: Header, places: list[int], groups: Groups) -> list[tuple[Fields, str]]:
    """The pairs of columns that may be a bid and an ask, each with its evidence."""
    bids, asks = header.with_role(places, "bid"), header.with_role(places, "ask")
    if bids and asks:
        return [({"bid": b, "ask": a}, "their names") for b, a in zip(bids, asks, strict=False)]
    if closes := _quoted(header, places, ["close"]):
        return [({"bid": closes[0], "ask": closes[1]}, "their names")]
    free = header.with_role(places, None, "bid", "ask")
    smooth = [p for p in free[:12] if is_smooth(header.values(p), groups)]
    return [
        ({"bid": bid, "ask": ask}, "one keeps just above the other")
        for bid, ask in permutations(smooth, 2)
        if are_quotes(header.values(bid), header.values(ask))
    ]


def find_quote_bars(header: Header, places: list[int]) -> Fields:
    """A bar of bids, and one of asks as `ask open` and so on; empty if there are not both."""
    found = _quoted(header, places, ["open", "high", "low", "close"])
    fields = [*Bar._fields, *(f"ask {field}" for field in Bar._fields)]
    return dict(zip(fields, found, strict=False))


def _quoted(header: Header, places: list[int], fields: list[str]) -> list[int]:
    """The places of these fields for the bid and then for the ask, if all are there."""
    named = {quote_and_field(header.names[place]): place for place in places}
    wanted = [(side, field) for side in ("bid", "ask") for field in fields]
    return [named[one] for one in wanted] if named.keys() >= set(wanted) else []


def by_symbol(header: Header, places: list[int]) -> dict[str, Fields]:
    """The assets of a table whose names are like Close AAA, Open AAA, Close BBB."""
    # With tickers such as LOW, only the table as a whole shows which word is the field.
    readings = (_by_symbol(header, places, first) for first in (None, True, False))
    return max(readings, key=lambda found: sum(len(fields) >= 4 for fields in found.values()))


def _by_symbol(header: Header, places: list[int], field_first: bool | None) -> dict[str, Fields]:
    found: dict[str, Fields] = defaultdict(dict)
    for place in places:
        role, symbol = role_and_symbol(header.names[place], field_first) or ("", "")
        # In Bid Size and Ask Price 2, the rest of the name is no symbol.
        word = symbol.replace("_", " ").partition(" ")[0]
        sized = role_of(word) == "other" and role in ("bid", "ask")
        if role and role_of(word) != "price" and not sized and not _is_level(word):
            found[as_symbol(symbol)].setdefault("price" if role == "close" else role, place)
    whole = any(
        fields.keys() >= {"open", "price"} or fields.keys() >= {"bid", "ask"}
        for fields in found.values()
    )
    return dict(found) if whole else {}


def _is_level(word: str) -> bool:
    return word.isdecimal() and len(word) <= 2
