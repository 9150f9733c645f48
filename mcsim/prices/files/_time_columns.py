"""Which columns hold the time."""

import numpy as np

from mcsim._core.errors import InputError
from mcsim.prices._evidence import HINT, PROOF, SIGN, Clue, Inquiry
from mcsim.prices.files._counts import CLOCKS, latest_stamp
from mcsim.prices.files._header import Header
from mcsim.prices.files._names import side_named
from mcsim.prices.files._options import Reading
from mcsim.prices.files._shapes import is_counter, is_ordered
from mcsim.prices.files._spellings import DAY_COUNTS, SECOND, column_spelling, from_epoch

_QUESTION = "the column of the time"
Places = tuple[int, ...]


def find_time(header: Header, options: Reading, inquiry: Inquiry) -> tuple[list[int], str | None]:
    """One column of stamps, or one of dates and one of times; and the end of a bar they name."""
    forced = options.time is not None
    places = header.places if options.time is None else header.find("time", options.time)
    if forced and options.time_format and (len(places) <= 2 or "%" in options.time_format):
        found = [tuple(places)]
    else:
        named = places if forced else header.with_role(places, "time")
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
    midnights = [p for p in stamps if all(c.endswith(" 00:00:00") for c in header.cells(p))]
    if stamps := [place for place in stamps if place not in midnights]:
        return [(place,) for place in stamps]
    counts = [place for place in spelled(*DAY_COUNTS) if place in named or place == 0]
    dates = spelled("date") or midnights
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
            "intraday prices. If the time is in another column, name both: --time DATE,TIME"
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
    """Of two columns of numbers that give each bar's start and end, the former."""
    if len(first) > 1 or column_spelling(header.head[first[0]]) != "epoch":
        return None
    start, end = header.values(first[0]), header.values(second[0])
    if len(start) < 3 or is_counter(start):
        return None
    widths = (end - start) / np.median(np.abs(np.diff(start))).clip(1)
    return first if ((widths > 0.98) & (widths <= 1)).all() else None
