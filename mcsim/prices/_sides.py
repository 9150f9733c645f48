"""Which end of its span a bar is stamped at."""

from collections import defaultdict
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.text import first_few
from mcsim.prices._evidence import HINT, PROOF, SIGN, Clue, Inquiry, ranked
from mcsim.prices._hours import Hours, clock_text, parse_hours, step_text
from mcsim.prices._series import HOUR, Series, spacing, spells
from mcsim.prices._zones import wall_clock
from mcsim.prices.files._load import Prices
from mcsim.prices.files._spellings import DAY, MINUTE

_HALF_HOUR = HOUR // 2
_SIDES = ("end", "start")
_QUESTION = "which end of a bar its stamp marks"
# Long bars begin and end on round times whichever way they are stamped, so these help.
_WELL_KNOWN = {
    "America/New_York": ("09:30-16:00", "04:00-20:00", "17:00-17:00", "18:00-17:00"),
    "Europe/London": ("08:00-16:30",),
    "Europe/Berlin": ("09:00-17:30",),
    "Asia/Kolkata": ("09:15-15:30",),
    "Asia/Shanghai": ("09:30-11:30,13:00-15:00",),
    "Asia/Hong_Kong": ("09:30-12:00,13:00-16:00",),
    "Asia/Tokyo": ("09:00-11:30,12:30-15:00", "09:00-11:30,12:30-15:30"),
    "UTC": ("24h",),
}


def find_sides(
    prices: Prices, widths: dict[str, int], hours: Hours | None, given: str | None
) -> dict[str, str]:
    """The side of each asset that has a width. Assets of one layout pool their evidence."""
    layouts = defaultdict(list)
    for name in widths:
        layouts[prices.origins[name].layout].append(name)
    sides: dict[str, str] = {}
    for names in layouts.values():
        if given is not None:
            Inquiry(first_few(names), prices.notes).given(_QUESTION, given, f"--bar-stamps {given}")
            sides |= dict.fromkeys(names, given)
            continue
        clues = {name: _clues(prices, name, widths[name], hours) for name in names}
        verdicts = {name: ranked(clues[name], _SIDES) for name in names}
        sure = [name for name in names if verdicts[name][1]]
        if len({verdicts[name][0][0] for name in sure}) > 1:
            prices.notes.warn(
                f"{first_few(names)} have one layout, but their bars look stamped at different "
                "ends, and are read so; --bar-stamps start or --bar-stamps end makes them agree"
            )
            pools = [([name], clues[name]) for name in names]
        else:
            # Many assets with the same weak clue do not make it strong.
            voices = sure or names
            pooled = [clue for name in voices for clue in clues[name]]
            pools = [(names, [c._replace(weight=c.weight / len(voices)) for c in pooled])]
        for members, evidence in pools:
            inquiry = Inquiry(first_few(members), prices.notes)
            # Hours that follow the bars hold the same returns either way, so a hint will do.
            weights = [sum(c.weight for c in evidence if c.answer == one) for one in _SIDES]
            alone = hours is None and len(members) == len(prices.series)
            spare = (
                alone
                and min(weights) == 0
                and max(weights) >= HINT
                and _shift_whole(prices, widths)
            )
            flag = "--bar-stamps {}".format
            side = inquiry.weigh(_QUESTION, _SIDES, evidence, flag=flag, matters=not spare)
            lengths = " and ".join(dict.fromkeys(step_text(widths[name]) for name in members))
            inquiry.tell(f"{lengths} bars, stamped at their {side}; --bar-stamps says otherwise")
            sides |= dict.fromkeys(members, side)
    return sides


def warn_of_early_closes(prices: Prices, hours: Hours | None) -> None:
    """A close without the rest of its bar counts as the price at its stamp, which may be early."""
    early = []
    for name, rows in prices.series.items():
        if prices.origins[name].closes and "open" not in rows and (width := spacing(rows["time"])):
            order, clear = ranked(_clues(prices, name, width, hours), _SIDES)
            early += [name] * (clear and order[0] == "start")
    if early:
        prices.notes.warn(
            f"the closes of {first_few(early)} look stamped at the start of their bars, but are "
            "taken as the prices at those times; say which with --bar-stamps start or "
            "--bar-stamps end"
        )


def _shift_whole(prices: Prices, widths: dict[str, int]) -> bool:
    """Whether the other side would only move every session, and its grid, by one bar."""
    if len(lengths := set(widths.values())) > 1 or (width := lengths.pop()) % (5 * MINUTE):
        return False
    times = [rows["time"] for rows in prices.series.values()]
    edges = [time[np.stack(spells(time, HOUR + width))] for time in times]
    return all((last - first < 18 * HOUR).all() for first, last in edges)


def _clues(prices: Prices, name: str, width: int, hours: Hours | None) -> list[Clue[str]]:
    rows = prices.series[name]
    wall = wall_clock(rows["time"], prices.zone)
    first, last = spells(rows["time"], HOUR + width)
    opens, closes = wall[first] % DAY, wall[last] % DAY
    # A file may begin or end anywhere, so one spell says half as much as many that agree.
    trust = 1 if len(first) > 1 else 0.5
    opening = _vote(_rounder(opens, opens - width), f"days open with a stamp of {_usual(opens)}")
    closing = _vote(_rounder(closes + width, closes), f"days close with one of {_usual(closes)}")
    clues = [clue._replace(weight=clue.weight * trust) for clue in (opening, closing)]
    if hours is not None and not hours.round_the_clock:
        starts, ends = np.array(hours.sessions).T % DAY
        fits = {
            "open": np.isin(opens, starts) * SIGN - np.isin((opens - width) % DAY, starts) * SIGN,
            "close": np.isin((closes + width) % DAY, ends) * SIGN - np.isin(closes, ends) * SIGN,
        }
        clues += [_vote(fit, f"the bars {edge} with the hours") for edge, fit in fits.items()]
    high, low = (rows.get(extreme, np.full(len(wall), np.nan)) for extreme in ("high", "low"))
    ranges = np.log(high / np.where(low > 0, low, np.nan))
    if opening.answer != closing.answer and min(opening.weight, closing.weight) >= HINT:
        # There is one bar too many, and an auction has a single price.
        clues.append(_vote(SIGN * (ranges[last] == 0) - SIGN * (ranges[first] == 0), "an auction"))
    if side := prices.origins[name].side:
        clues.append(Clue(side, PROOF, "the columns of stamps"))
    if width > MINUTE // 2 and ((wall % MINUTE) >= MINUTE * 59 // 60).all():
        clues.append(Clue("end", PROOF, "stamps fall in the last second of a minute"))
    if width >= 15 * MINUTE:
        clues += _well_known(rows, first, last, width, prices.zone)
    else:
        clues += _surge(wall % DAY, ranges, width)
    return clues


def _vote(votes: Floats, reason: str) -> Clue[str]:
    """Positive votes are for the start. If most spells cast none, they do not weaken the rest."""
    cast = votes[votes != 0]
    weight = float(cast.mean()) if 2 * len(cast) >= len(votes) else float(votes.mean())
    return Clue("start" if weight > 0 else "end", abs(weight) * (abs(weight) >= HINT / 2), reason)


def _rounder(clocks: Ints, others: Ints) -> Floats:
    """Markets open and close on the half hour, or failing that on a quarter."""

    def roundness(times: Ints) -> Ints:
        return np.sum([times % (minutes * MINUTE) == 0 for minutes in (5, 15, 30)], axis=0)

    return np.clip(roundness(clocks) - roundness(others), -SIGN, SIGN)


def _usual(clocks: Ints) -> str:
    values, counts = np.unique(clocks, return_counts=True)
    return clock_text(values[counts.argmax()])


def _surge(clocks: Ints, ranges: Floats, width: int) -> list[Clue[str]]:
    """Within extended hours, prices burst into motion in the first bar of regular trading."""
    known = np.isfinite(ranges)
    if width < MINUTE or not known.any():
        return []
    slots, length = clocks[known] // width, -(-DAY // width)
    days = np.bincount(slots, minlength=length)
    mean = np.bincount(slots, ranges[known], length) / np.where(days >= 3, days, np.nan)
    lags = range(_HALF_HOUR // width)
    before = np.ma.masked_invalid([np.roll(mean, lag + 1) for lag in lags])
    after = np.ma.masked_invalid([np.roll(mean, -lag) for lag in lags])
    # The rise must be sudden, and must last: single bars are wide by chance.
    lasting = (after.mean(axis=0) > 1.5 * before.mean(axis=0)) & (mean > 1.5 * before.max(axis=0))
    lasting &= 2 * before.count(axis=0) > len(lags)
    rise = np.where(lasting.filled(False), mean - np.roll(mean, 1), 0)
    clock = int(np.nan_to_num(rise).argmax()) * width
    sides = [side for side, at in (("start", clock), ("end", clock - width)) if not at % _HALF_HOUR]
    reason = f"ranges widen at {clock_text(clock)}"
    return [Clue(side, SIGN, reason) for side in sides if (rise > 0).any()]


def _well_known(
    rows: Series, first: Ints, last: Ints, width: int, zone: tzinfo | None
) -> list[Clue[str]]:
    """Stamps that are surely on a market's clock say more than those that only read like it."""
    edges = rows["time"][np.stack([first, last])]
    found: dict[str, Clue[str]] = {}
    for market, usual in _WELL_KNOWN.items():
        for clock, weight in ((zone, HINT), (ZoneInfo(market), SIGN)):
            opens, closes = (wall_clock(edge, clock) for edge in edges)
            for text in usual:
                start, end = np.array(parse_hours(text).sessions).T[..., None]
                late, early = (opens - start) % DAY, (end - closes) % DAY
                fits = {
                    "start": (late == 0) & (early > 0) & (early <= width),
                    "end": (late == width) & (early == 0),
                }
                for side, fit in fits.items():
                    whole = fit.mean(axis=1).min() >= 0.5 / len(fit)  # each session has its share
                    if whole and (side not in found or found[side].weight < weight):
                        found[side] = Clue(side, weight, f"the bars fill {text} in {market}")
    return list(found.values())
