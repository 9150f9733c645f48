"""Which rows count: those that `where` names, and of an order book's events the trades."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from shlex import quote

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools
from mcsim._core.errors import InputError
from mcsim.prices._evidence import Inquiry
from mcsim.prices.files._header import Header
from mcsim.prices.files._numbers import as_text

_CONDITION = re.compile(r"\s*(<[^<>=]+>|[^<>=!]+?)\s*(==?|!=|<=?|>=?)\s*(.*?)\s*")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MESSAGES = ["time", "type", "order id", "size", "price", "direction"]
_QUESTION = "the rows that count"


@dataclass(frozen=True)
class Filter:
    place: int
    text: str
    accepts: Callable[[str], bool]

    def keeps(self, rows: pd.DataFrame) -> Bools:
        codes, cells = pd.factorize(rows[self.place])
        return np.array([self.accepts(as_text(cell)) for cell in [*cells, ""]])[codes]


def with_message_names(header: Header) -> Header:
    """Name the columns of an order book's messages, as LOBSTER writes them without a header."""
    if header.named or not _are_messages(header):
        return header
    return Header(header.head, [*_MESSAGES, ""][: len(header.places)])


def _are_messages(header: Header) -> bool:
    return (
        len(header.places) in (6, 7)
        and header.is_numeric(0)
        and set(header.head[1]) <= set("1234567")
        and set(header.head[5]) <= {"1", "-1"}
        and all(cell.lstrip("-").isdecimal() for cell in header.head[4])
    )


def find_filters(
    header: Header, where: str | Sequence[str] | None, quotes: bool, inquiry: Inquiry
) -> list[Filter]:
    parts = where.split(";") if isinstance(where, str) else where or []
    filters = [_parsed(header, part) for part in parts]
    for one in filters:
        inquiry.given(_QUESTION, one.text, f"--where {quote(one.text)}")
    events = [1] if _are_messages(header) else header.with_role(header.places, "event")
    for place in [] if quotes else events:
        trades = "4,5" if _are_messages(header) else _trades(set(header.cells(place)))
        if trades and all(one.place != place for one in filters):
            filters.append(one := _parsed(header, f"{place + 1}={trades}"))
            evidence = f"{header.label(place)} marks trades among orders or quotes"
            inquiry.record(_QUESTION, one.text, evidence, f"--where {quote(one.text)}")
    return filters


def _trades(events: set[str]) -> str | None:
    """The kind of event that is a trade, in a column that also has orders or quotes."""
    folded = {event.casefold() for event in events}
    if "trade" in folded and any(re.search("bid|ask|quote|order", event) for event in folded):
        return "trade"
    return "T" if {"A", "C"} <= events <= set("ACMTFRN") or events == {"T", "Q"} else None


def _parsed(header: Header, text: str) -> Filter:
    match = _CONDITION.fullmatch(str(text))
    if not match or (match[2] in _ORDERS and not isinstance(_value(match[3]), float)):
        raise InputError(f"where={text!r} must look like EX=N, TYPE=4,5, COND!=Z or SIZE>=100")
    column, sign, wanted = match.groups()
    place, values = header.find("where", [column])[0], [*map(_value, wanted.split(","))]

    def accepts(cell: str) -> bool:
        value = _value(cell)
        if sign in _ORDERS:
            return isinstance(value, float) and _ORDERS[sign](value, values[0])
        return (value in values) != (sign == "!=")

    return Filter(place, f"{header.names[place] or place + 1}{sign}{wanted}", accepts)


def _value(cell: str) -> float | str:
    """A number as such, so that 00 is 0; other text whatever its case."""
    number = re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", cell)
    return float(cell) if number else cell.strip().casefold()
