"""Whose clock the stamps and the hours are on."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim.prices._evidence import Inquiry
from mcsim.prices._hours import Hours
from mcsim.prices._series import HOUR, Series, spacing, spells
from mcsim.prices._zones import wall_clock
from mcsim.prices.files._load import Prices
from mcsim.prices.files._spellings import DAY, MINUTE

SLOT = 5 * MINUTE
_MARKETS = (
    "America/New_York", "America/Chicago", "Europe/London", "Europe/Berlin", "Australia/Sydney",
    "Asia/Tokyo", "Asia/Shanghai", "Asia/Kolkata", "Europe/Moscow", "America/Sao_Paulo",
)  # fmt: skip
_BETTER, _FAR_BETTER = 1.1, 1.25
_QUESTION = "the zone of the market and of the stamps"


@dataclass(frozen=True)
class _Clock:
    """A reading of the stamps: days are those of `zone`, and stamps in `undo` were really UTC."""

    zone: tzinfo | None
    undo: tzinfo | None = None
    flags: str = ""

    def wall(self, times: Ints) -> Ints:
        return wall_clock(wall_clock(times, self.undo), self.zone)


def activity(outlines: list[Series]) -> tuple[Ints, Ints, Floats]:
    """For each five minutes of each asset: the last stamp, the rows, and the relative move."""
    times, counts, moves = [], [], []
    for rows in outlines:
        slots = -(-rows["time"] // SLOT)
        last = np.append(slots[1:] != slots[:-1], True)
        time, move = rows["time"][last], np.abs(np.diff(np.log(rows["price"][last])))
        move = np.append(0, move * (np.diff(time) <= HOUR))
        usual = np.median(move[move > 0]) if move.any() else 1
        times.append(time)
        counts.append(np.diff(np.flatnonzero(last), prepend=-1))
        moves.append(np.minimum(move / usual, 10))  # a jump is not an hour of trading
    return np.concatenate(times), np.concatenate(counts), np.concatenate(moves)


def find_clock(prices: Prices, outlines: list[Series], hours: Hours | None) -> tuple[Prices, str]:
    """The prices on the clock that the evidence shows, and the flags of one that may fit better."""
    options, inquiry = prices.options, Inquiry("all prices", prices.notes)
    bare = not options.stamps_tz and not any(prices.origins[n].absolute for n in prices.series)
    current = _Clock(prices.zone)
    if options.market_zone is None:
        flags = "--stamps-tz UTC " * bare + "--tz {}"
        rivals = [_Clock(ZoneInfo(zone), None, flags.format(zone)) for zone in _MARKETS]
    else:
        rivals = [_Clock(prices.zone, prices.zone, "--stamps-tz UTC")] if bare else []

    moving = _keep_sessions_still(outlines, current, rivals)
    best, better = moving[0] if moving else current, 0.0
    if hours is not None and rivals:
        times, _, moves = activity(outlines)
        held = {clock: moves[hours.hold(clock.wall(times))].sum() for clock in [current, *rivals]}
        best = max(moving or rivals, key=held.__getitem__)
        better = held[best] / max(held[current], 1e-9)
    signs = [f"sessions move with the clocks of {best.zone}"] * bool(moving)
    signs += ["the hours hold more trading on another clock"] * bool(better >= _BETTER)
    evidence = ", and ".join(signs)
    clear = (hours is None or better >= _BETTER) if moving else False
    clear |= bool(options.exchange and better >= _FAR_BETTER)

    if clear and not options.tz:
        inquiry.record(_QUESTION, best.zone, evidence, best.flags)
        # That bare stamps are in UTC, or that given hours are not on their clock, is assumed.
        say = prices.notes.warn if bare or hours is not None else prices.notes.tell
        say(f"{evidence}, so the prices are read as with {best.flags}; give that, or other zones")
        series = {
            name: rows | {"time": wall_clock(rows["time"], best.undo)}
            for name, rows in prices.series.items()
        }
        return replace(prices, series=series, zone=best.zone), ""
    answer = prices.zone or "the stamps' own clock"
    if moving:
        prices.notes.warn(f"{evidence}; for hours that follow them, give {best.flags}")
    if signs:
        inquiry.record(_QUESTION, answer, f"but {evidence}", "--tz, --stamps-tz", "weak")
    elif options.local_zone:
        inquiry.given(_QUESTION, answer, "--tz, --stamps-tz")
    else:
        inquiry.record(_QUESTION, answer, "no other zone fits better", "--tz, --stamps-tz")
    return prices, best.flags * bool(signs)


def _keep_sessions_still(outlines: list[Series], now: _Clock, rivals: list[_Clock]) -> list[_Clock]:
    """The rivals on which daily sessions keep their times, where now they move by an hour."""
    time = np.unique(np.concatenate([rows["time"] for rows in outlines]))
    first, last = spells(time, max(45 * MINUTE, 2 * spacing(time)))
    days = len(np.unique(time // DAY))
    if len(first) < max(2, 0.6 * days):  # round the clock, there is no session to move
        return []
    edges, daily = np.concatenate([time[first], time[last]]), max(1, round(len(first) / days))

    def punctual(wall: Ints) -> int:
        quarters = (wall + 15 * MINUTE // 2) % DAY // (15 * MINUTE)
        return sum(np.sort(np.bincount(half))[-daily:].sum() for half in np.split(quarters, 2))

    here, found = now.wall(edges), []
    for rival in rivals:
        there = rival.wall(edges)
        moved = len(edges) - np.unique(there - here, return_counts=True)[1].max()
        if punctual(there) >= max(len(edges) / 2, punctual(here) + max(2, moved / 2)):
            found.append(rival)
    return found
