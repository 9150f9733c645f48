"""What vendors call their columns and assets."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_ROLES = {
    "time": (
        "time date datetime dt timestamp ts stamp epoch unix unixtime timem day datum zeit uhrzeit "
        "heure fecha hora gmttime localtime utc tradetime tradedate opentime dtyyyymmdd "
        "seconds secs datenum"
    ),
    "asset": (
        "asset symbol sym symroot ticker ric instrument security secid isin cusip permno code pair "
        "contract name root"
    ),
    "price": "price prc px last lastprice tradeprice trade ltp preis kurs prix cours precio",
    "open": "open o openprice first",
    "high": "high h highprice",
    "low": "low l lowprice",
    "close": "close c closeprice",
    "bid": "bid bidprice bidpx bestbid nbb",
    "ask": "ask askprice askpx offer ofr bestask bestoffer nbo",
    "quote": "mid midprice midquote vwap wap adjclose average",
    "suffix": "symsuffix symbolsuffix suffix shareclass shrcls series expiry expiration strike",
    "venue": "ex exchange venue",
    "condition": "cond condition trscond salecondition",
    "correction": "corr trcorr correction tradecorrectionindicator",
    "event": "type event eventtype action ticktype messagetype msgtype",
    "other": (
        "volume vol size qty quantity amount shares turnover trades numtrades count openinterest "
        "openint oi id tradeid orderid seq side direction spread flags "
        "bidsize asksize bidsiz ofrsiz bidvolume askvolume tickvol tickvolume currency per"
    ),
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}
_QUALIFIERS = {"best", "price", "px", "prc", "national", "nbbo", "l1", "1", "0", "00"}
_BOUNDARY = re.compile(r"[\s_.:/|,-]+")
_LOG = re.compile(r"(log|ln|l)(price|prc|px|close|mid|last)s?|(log|ln)p|(price|close|mid)(log|ln)")
_RETURN = re.compile(r"(log|ln|l)(ret|return)s?")


def role_of(name: str) -> str | None:
    """The usual meaning of a column's name, whatever its case, punctuation or bracketed unit."""
    name = re.sub(r"\(.*\)|\[.*\]", "", name.casefold())
    if role := _ROLE_OF.get(_letters(name)):
        return role
    words = [word for word in re.findall(r"l1|[^\W\d_]+|\d+", name) if word not in _QUALIFIERS]
    role = _ROLE_OF.get("".join(words).removesuffix("s"))
    return role if role in ("bid", "ask") else None


def names_logs(name: str) -> bool:
    # Not in capitals, because LOG.MC and VOD LN are tickers.
    return bool(
        _LOG.fullmatch(_letters(name)) or re.search(r"^([Ll]og|ln)[\W_]|[\W_]log\)?$", name)
    )


def names_log_returns(name: str) -> bool:
    return _RETURN.fullmatch(_letters(name)) is not None


def side_named(name: str) -> str | None:
    """The end of a bar that the name of its column of stamps speaks of."""
    if re.search("open|start|begin", name.casefold()):
        return "start"
    return "end" if re.search("close|(?<![a-z])end|end$", name.casefold()) else None


def role_and_symbol(name: str, field_first: bool | None) -> tuple[str, str] | None:
    """The two parts of a name such as `Close AAA` or `AAA.Adj Close`, in any order if None."""
    name = re.sub(r"[()'\"]", "", name)
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in _BOUNDARY.finditer(name)]
    orders = (1, -1) if field_first is None else (1 if field_first else -1,)
    parts = sorted([cut[::order] for order in orders for cut in cuts], key=lambda cut: -len(cut[0]))
    found = [(_ROLE_OF.get(_letters(field)), symbol) for field, symbol in parts if len(field) > 2]
    # In Bid Low, the bid is what has a low.
    for roles in (("open", "high", "low", "close", "quote"), ("price", "bid", "ask")):
        for role, symbol in found:
            if role and role in roles and symbol:
                return role, symbol
    return None


def quote_and_field(name: str) -> tuple[str, str | None] | None:
    """The two parts of a name such as `BidOpen`, `ask_c` or `Close Bid`."""
    parts = re.fullmatch("(.*)(bid|ask)(.*)", _letters(name))
    return (parts[2], _ROLE_OF.get(parts[1] + parts[3])) if parts else None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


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
