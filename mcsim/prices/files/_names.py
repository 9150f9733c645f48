"""What vendors call their columns and assets."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_ROLES = {
    "time": (
        "time date datetime dt timestamp ts stamp epoch unix unixtime timem day datum zeit uhrzeit "
        "heure fecha hora gmttime localtime utc tradetime tradedate opentime dtyyyymmdd"
    ),
    "asset": (
        "asset symbol sym symroot ticker ric instrument security secid isin cusip permno code pair "
        "contract name"
    ),
    "price": "price prc px last lastprice tradeprice trade preis kurs prix cours precio",
    "open": "open o openprice first",
    "high": "high h highprice",
    "low": "low l lowprice",
    "close": "close c closeprice",
    "bid": "bid bidprice bidpx",
    "ask": "ask askprice askpx offer ofr",
    "quote": "mid midprice midquote vwap wap adjclose average",
    "other": (
        "volume vol size qty quantity amount shares turnover trades numtrades count openinterest "
        "openint oi id tradeid seq side type ex exchange venue cond condition corr spread "
        "bidsize asksize bidsiz ofrsiz bidvolume askvolume tickvol tickvolume currency per"
    ),
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}


def role_of(name: str) -> str | None:
    """The usual meaning of a column's name, whatever its case, punctuation or bracketed unit."""
    return _ROLE_OF.get(re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold()))


def as_symbol(cell: object) -> str:
    """An asset's name, with control characters spelled out so that no terminal obeys them."""
    text = unicodedata.normalize("NFC", str(cell)).strip()
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: ascii(match[0])[1:-1], text)


def lookalikes(symbols: Iterable[str]) -> list[list[str]]:
    """Groups of symbols that differ only in case, width or a final full stop."""
    groups = defaultdict(list)
    for symbol in symbols:
        groups[unicodedata.normalize("NFKC", symbol).casefold().rstrip(".")].append(symbol)
    return [group for group in groups.values() if len(group) > 1]
