"""Which columns tell the assets of a long table apart."""

from mcsim.prices._evidence import Inquiry
from mcsim.prices.files._bars import find_bar
from mcsim.prices.files._header import Header
from mcsim.prices.files._options import Columns
from mcsim.prices.files._shapes import is_smooth, mean_move, only_bounces

_QUESTION = "the column of the symbol"
_JUMBLED = 0.005  # a mean move from row to row
_NO_SYMBOLS = {"true", "false", "buy", "sell", "bid", "ask", "yes", "no"}


def find_symbol(
    header: Header, times: list[int], wanted: Columns | None, inquiry: Inquiry
) -> list[int]:
    if wanted is not None:
        found, evidence = ([] if wanted == "none" else header.find("asset", wanted)), None
    else:
        found, evidence = _by_evidence(header, times)
    answer = header.label(*found) or "none"
    flag = header.flag("asset", found) if found else "--asset none"
    if evidence is None:
        inquiry.given(_QUESTION, answer, flag)
    else:
        inquiry.record(_QUESTION, answer, evidence, flag)
    return found


def _by_evidence(header: Header, times: list[int]) -> tuple[list[int], str]:
    places = [place for place in header.places if place not in times]
    numbers = [place for place in places if header.is_numeric(place)]
    unknown = [
        place
        for place in places
        if header.roles[place] is None or header.names[place].casefold() == "id"
        if not {cell.casefold() for cell in header.head[place]} <= _NO_SYMBOLS
    ]
    words = [place for place in unknown if place not in numbers]

    found, evidence = [], []
    if named := [place for place in header.with_role(places, "asset") if any(header.head[place])]:
        if len(header.head[named].drop_duplicates()) > header.head[named[0]].nunique():
            both = f", or {header.flag('asset', named)} for all together"
            raise header.ambiguous("the symbol", named, "asset", both)
        # A file sorted by symbol may show its first share class far down.
        found, evidence = [named[0], *header.with_role(places, "suffix")], ["its name"]
    prices = header.with_role(numbers, "price", "close", "bid") or numbers[:20]
    few = [p for p in unknown if 1 < header.head[p].nunique() <= len(header.head) / 10]
    ids = (
        [p for p in few if p in numbers and p not in prices] if found else _ids(header, few, prices)
    )
    for place in [*words, *ids]:
        apart, together = header.groups([*found, place]), header.groups(found)
        if any(
            (3 if found else 5) * mean_move(values, apart) < mean_move(values, together)
            and (
                (not found and place in words)
                or (is_smooth(values, apart) and not only_bounces(values, apart, together))
            )
            for values in (header.values(price) for price in prices if price != place)
        ):
            found.append(place)
            evidence.append(f"{header.label(place)} sorts a jumble of prices into smooth series")
    if found:
        return found, "; ".join(evidence)

    if header.head.duplicated(times).mean() > 0.1:
        for place in few:
            codes = header.named and all(map(str.isdecimal, header.cells(place)))
            if (place in words or codes) and not header.head.duplicated([*times, place]).any():
                return [place], "it tells repeated stamps apart"
    # In a file sorted by symbol the first rows show only one.
    constant = [place for place in words if len(set(filter(None, header.head[place]))) == 1]
    if constant and _one_price(header, numbers):
        return constant[:1], "it holds one word, beside the prices of one asset"
    return [], "no column is named like one, or sorts the prices"


def _ids(header: Header, few: list[int], prices: list[int]) -> list[int]:
    """Whole numbers may be symbols, unless the prices are in order without them."""
    moves = (mean_move(header.values(place), None) for place in prices if place not in few)
    if any(0 < move < _JUMBLED for move in moves):
        return []
    return [place for place in few if all(map(str.isdecimal, header.head[place]))]


def _one_price(header: Header, numbers: list[int]) -> bool:
    smooth = [header.values(place) for place in numbers if is_smooth(header.values(place), None)]
    return bool(
        header.with_role(numbers, "price", "close", "bid")
        or len(smooth) == 1
        or find_bar(header, numbers, None)
    )
