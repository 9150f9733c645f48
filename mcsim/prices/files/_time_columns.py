"""Which columns hold the time."""

import re
import warnings

import numpy as np
from pandas.tseries.api import guess_datetime_format

from mcsim._core.errors import InputError
from mcsim.prices._evidence import HINT, PROOF, SIGN, Clue, Inquiry
from mcsim.prices.files._counts import CLOCKS, latest_stamp
from mcsim.prices.files._header import Header
from mcsim.prices.files._names import side_named
from mcsim.prices.files._options import Reading
from mcsim.prices.files._shapes import is_counter, is_ordered
from mcsim.prices.files._spellings import (
    DAY_COUNTS,
    MIDNIGHT,
    SECOND,
    are_days_since_1960,
    column_spelling,
    from_epoch,
)

_QUESTION = "the column of the time"
_DAY_ZERO = re.compile(r".{0,6}1899|19(00|04|60|70).01.01|0?[01].(0?[01].|jan.?)19[067][04]", re.I)
_PARTS = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "min": "%M", "sec": "%S"}
Places = tuple[int, ...]


def find_time(header: Header, options: Reading, inquiry: Inquiry) -> tuple[list[int], str | None]:
    """One column of stamps, or one of dates and one of times; and the end of a bar they name."""
    forced = options.time is not None
    places = header.places if options.time is None else header.find("time", options.time)
    if forced and options.time_format and (len(places) <= 2 or "%" in options.time_format):
        found = [tuple(places)]
    else:
        named = places if forced else header.with_role(places, "time")
        _check_whole(header, places, forced)
        found = _candidates(header, places, named, options)
    clues = [clue for one in found for clue in _clues(header, one)] if len(found) > 1 else []
    side = None
    if len(found) == 2 and (start := _start_of_span(header, *found)):
        clues, side = [Clue(start, PROOF, "the other is the end of the same bar")], "start"
    if forced and len(found) == 1:
        times = found[0]
        inquiry.given(_QUESTION, header.label(*times), header.flag("time", times))
    else:
        times = inquiry.weigh(
            _QUESTION,
            found,
            clues,
            flag=lambda one: header.flag("time", one),
            show=lambda one: header.label(*one),
            stop=True,
        )
    return list(times), side or side_named(header.names[times[-1]])


def check_own_stamps(header: Header, times: list[int], prices: list[int]) -> None:
    """Tables that stand side by side each have their stamps, and their rows need not agree."""
    if len(prices) < 2:
        return
    spelling, cells = column_spelling(header.head[times[-1]]), header.head[times[-1]]
    between = [p for p in header.places if min(prices) < p < max(prices) and p not in prices]
    first = [p for p in header.places if p < min(prices) and times[-1] in between]
    for place in first + between if spelling in ("stamp", "clock") else []:
        others = header.head[place]
        if column_spelling(others) == spelling and (others != cells).any():
            own = [p for p in prices if p > times[-1]][:1] or prices[-1:]
            raise InputError(
                f"its prices have different stamps, in columns {times[-1] + 1} and {place + 1}; "
                "save each table as a file of its own, or read one, as in "
                f"{header.flag('time', times)} {header.flag('price', own)}"
            )


def _check_whole(header: Header, places: list[int], forced: bool) -> None:
    """A stamp in many columns needs a pattern."""
    parts = {
        code: place
        for word, code in _PARTS.items()
        for place in places
        if re.fullmatch(f"{word}(ute|ond)?s?", header.names[place], re.I)
    }
    if forced and len(places) > 2 and not parts:
        raise InputError("a time in over two columns needs --time-format, as in '%Y %m %d %H %M'")
    if not parts:
        return
    stamped = any(column_spelling(header.head[p]) in ("stamp", "clock", "epoch") for p in places)
    dates = [place for place in places if column_spelling(header.head[place]) == "date"]
    if dates and "%d" not in parts:
        with warnings.catch_warnings(action="ignore"):  # of a day that comes first
            parts = {
                guess_datetime_format(header.cells(dates[0])[0]) or "%d/%m/%Y": dates[0]
            } | parts
    if len(parts) > 2 and parts.keys() >= {"%H", "%M"} and not stamped:
        raise InputError(
            f"the time is in several columns; give {header.flag('time', parts.values())} "
            f"--time-format '{' '.join(parts)}'"
        )


def _candidates(
    header: Header, places: list[int], named: list[int], options: Reading
) -> list[Places]:
    """Those of the most telling spelling that the table has."""
    spelling = {place: column_spelling(header.head[place]) for place in places}

    def spelled(*kinds: str | None) -> list[int]:
        # A volume or a price can look like an epoch or a count of days; a name overrules that.
        return [
            place
            for place in places
            if spelling[place] in kinds
            and (place in named or header.roles[place] in (None, "other") or kinds[0] == "stamp")
        ]

    def climbs(place: int) -> bool:
        varies = header.head[place].nunique() > len(header.head) / 100 + 2
        return varies and header.is_numeric(place) and is_ordered(header.values(place))

    stamps = spelled("stamp")
    midnights = [p for p in stamps if all(map(MIDNIGHT.search, header.cells(p)))]
    stamps = [place for place in stamps if place not in midnights]
    counts = [place for place in spelled(*DAY_COUNTS) if place in named or place == 0]
    dates = spelled("date") or midnights
    if not dates and len(named) == 2 and are_days_since_1960(header.head[named[0]]):
        dates = named[:1]
    if stamps:
        # A program that has no type for a time of day puts it on its own day zero.
        undated = [p for p in stamps if options.time or _DAY_ZERO.match(header.cells(p)[0])]
        return [(d, p) for d in dates or counts[:1] for p in undated] or [(p,) for p in stamps]
    pairs: list[Places] = []
    for date in dates or counts[:1]:
        others = [p for p in named if p != date and p not in dates and spelling[p] != "epoch"]
        if dates and not others and (after := date + 1) in header.with_role(places, None):
            whole = not header.named and all(map(str.isdecimal, header.cells(after)))
            others = [after] if whole or (climbs(after) and spelling[after] != "epoch") else []
        pairs += [(date, clock) for clock in spelled("clock") or others if header.cells(clock)]
    if pairs:
        return pairs
    daily = options.date is None and options.time_format not in CLOCKS
    counts = [p for p in counts if (header.values(p) % 1 > 0).any() or _skips_about(header, p)]
    numbers = [p for p in named or places[:1] if not dates and header.is_numeric(p)]
    clocks = spelled("clock") or counts[:1] or [p for p in numbers if climbs(p) or options.time]
    epochs = spelled("epoch") if daily else []
    if clocks and not dates:  # an order's number can look like epoch time
        epochs = [place for place in epochs if place in named or climbs(place) or place in clocks]
    if found := epochs or ([] if dates and not counts else clocks):
        return [(place,) for place in found]
    if options.time_format and (named or not dates):
        return [tuple(named[:2] or places[:1])]
    if dates:
        raise InputError(
            f"{header.label(dates[0])} holds dates without a time of day; jump tests need "
            "intraday prices. If the time is in another column, name both: --time DATE,TIME, "
            "with --time-format for a spelling such as '%d/%m/%Y %H.%M'"
        )
    raise InputError(
        f"no dates were found in {header.label(*places)}; name their column with --time and "
        "their spelling with --time-format, as in '%d/%m/%Y %Hh%M' or seconds"
    )


def _skips_about(header: Header, place: int) -> bool:
    """Whole numbers that skip about are seconds; those that step by one to three are days."""
    steps = np.abs(np.diff(header.values(place)))
    return bool(len(steps) and np.nanmean(steps) > 3)


def _clues(header: Header, places: Places) -> list[Clue[Places]]:
    clues = [Clue(places, PROOF, "its name") for place in places if header.roles[place] == "time"]
    if len(places) == 1 and column_spelling(header.head[places[0]]) == "epoch":
        values = header.values(places[0])
        signs = [
            (np.median(from_epoch(values)) > latest_stamp(), -PROOF, "it lies in the future"),
            (not is_ordered(values), -SIGN, "it is in no order"),
            (is_counter(values), -SIGN, "it climbs like a counter"),
            (np.nanmedian(values) > 100 * SECOND, HINT, "it has more digits than most counters"),
        ]
        clues += [Clue(places, weight, reason) for holds, weight, reason in signs if holds]
    return clues


def _start_of_span(header: Header, first: Places, second: Places) -> Places | None:
    """Of two columns that give each bar's start and end, the former."""
    sides = {side_named(header.names[one[-1]]): one for one in (first, second)}
    if sides.keys() == {"start", "end"}:
        return sides["start"]
    if len(first) > 1 or column_spelling(header.head[first[0]]) != "epoch":
        return None
    start, end = header.values(first[0]), header.values(second[0])
    if len(start) < 3 or is_counter(start):
        return None
    widths = (end - start) / np.median(np.abs(np.diff(start))).clip(1)
    return first if ((widths > 0.98) & (widths <= 1)).all() else None
