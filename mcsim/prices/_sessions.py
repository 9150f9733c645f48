"""What the stamps show of the sessions: their clock, the side of a bar, and the hours."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.text import counted, first_few
from mcsim.prices import _clock
from mcsim.prices._cleaning import Series, sound_rows, taken
from mcsim.prices._clock import DAY, HOUR, MINUTE, Hours, Schedule, spacing, spells, wall_clock
from mcsim.prices._load import ZONES, Prices
from mcsim.prices._options import RETURNS, VENDORS, Options
from mcsim.prices._questions import Notes, OpenQuestion, Reading

_SIDE = "which end of a bar its stamp marks"
_QUARTER = 15 * MINUTE
_SHORTEST_BREAK, _LUNCH, _SURELY_CLOSED = 10 * MINUTE, 30 * MINUTE, 5 * HOUR
_BUSY_MINUTES = 12
_AUCTION = 5 * MINUTE  # prints this soon after the close do not lengthen a session


class Market(NamedTuple):
    """Prices and their sessions, ready to be sampled at any step. Bars are stamped at their end."""

    prices: Prices
    widths: dict[str, int]  # of the bars, for the assets that have them
    schedule: Schedule
    step: int  # the user's, or the default for these prices
    options: Options
    notes: Notes  # up to the sampling


def find_market(prices: Prices, step: int | None, options: Options, notes: Notes) -> Market:
    """Settle the clock, the side of the bars and the sessions."""
    hours, calendar = None if options.hours is None else _clock.parse_hours(options.hours), None
    if hours is not None:
        notes.decide("the hours", "", hours=hours)
    if options.exchange:
        span = [int(time) for rows in prices.series.values() for time in rows["time"][[0, -1]]]
        calendar = _clock.exchange_schedule(options.exchange, min(span), max(span))
        notes.decide("the calendar", "", exchange=options.exchange)
        hours = hours or calendar.hours
    zone, series = prices.zone, {}
    for name, rows in prices.series.items():
        with notes.about(name):
            series[name] = sound_rows(rows, zone, options, notes)
    outlines = {name: _outline(rows) for name, rows in series.items()}
    _check_clock(prices, list(outlines.values()), hours, options)
    widths, early = _find_sides(prices, hours, options.bar_stamps, notes)
    step = step or max([5 * MINUTE, *(spacing(rows["time"]) for rows in series.values())])
    series |= {name: series[name] | {"time": series[name]["time"] + widths[name]} for name in early}
    ends = {n: rows["time"] + (widths[n] if n in early else 0) for n, rows in outlines.items()}
    if hours is None:
        times = list(ends.values())
        for name, width in widths.items():
            # Of returns stamped from 09:30 to 16:00, the first is the night's or a placeholder.
            returns = prices.origins[name].values in RETURNS
            if not returns or len(_sides_shown(wall_clock(ends[name], zone), width, None)) < 2:
                times.append(ends[name] - width)
        hours = _usual_hours(wall_clock(np.concatenate(times), zone), step)
        notes.assume("the hours", "the stamps show when trading is steady", hours=hours)
    schedule = _clock.schedule_of(list(ends.values()), hours, calendar, zone)
    market = Market(prices._replace(series=series), widths, schedule, step, options, notes)
    _report_omissions(market, np.concatenate([*ends.values()]), notes)
    return market._replace(notes=Notes().adopt(notes))


def _outline(series: Series) -> Series:
    """The first and last price of each minute, which is all that the shape of a day needs."""
    changes = np.diff(series["time"] // MINUTE) > 0
    return taken(series, np.append(True, changes) | np.append(changes, True))


def _report_omissions(market: Market, outline: Ints, notes: Notes) -> None:
    """Count the prices outside the hours, and warn of those on a day that the calendar lacks."""
    prices, schedule, options = market.prices, market.schedule, market.options
    outside = np.concatenate([schedule.session_of(s["time"]) < 0 for s in prices.series.values()])
    hours, total, closed = schedule.hours, counted(len(outside), "price"), np.empty(0)
    told = f"the hours {hours} leave out {outside.sum():,} of {total}"
    if options.exchange and hours.sessions[0][0] >= 0:
        wall = wall_clock(outline, prices.zone)
        dates, counts = np.unique(wall[hours.hold(wall)] // DAY, return_counts=True)
        closed = np.setdiff1d(dates[2 * counts > np.median(counts.tolist() or 0)], schedule.days)
    if len(closed):
        notes.warn(
            f"{told}, with {counted(len(closed), 'day')} of trading on which the exchange was "
            f"closed, first {closed.astype('datetime64[D]')[0]}; check --exchange and the dates"
        )
    elif outside.any():
        many = not (options.hours or options.exchange) and bool(outside.mean() > 0.02)
        (notes.warn if many else notes.tell)(told + "; --hours sets others" * many)


# The clock


def _check_clock(
    prices: Prices, outlines: list[Series], hours: Hours | None, options: Options
) -> None:
    """Ask for other zones if the sessions move on this clock, or if the given hours miss them."""
    origins = prices.origins.values()
    bare = not (options.stamps_tz or any(o.stamps.absolute or o.stamps.zone for o in origins))
    in_utc: Reading = {"stamps_tz": "UTC"} if bare else {}
    here: Reading = {"tz": str(prices.zone or "UTC")}
    rivals = [in_utc | {"tz": zone} for zone in VENDORS["zones"]]
    if options.market_zone is not None:
        if not bare or any(origin.zones for origin in origins):
            return
        here, rivals = {"stamps_tz": str(prices.zone)}, [in_utc]

    def wall(times: Ints, reading: Reading) -> Ints:
        if "stamps_tz" in reading:
            times = _clock.scheduled(wall_clock(times, prices.zone), reading["stamps_tz"])
        return wall_clock(times, reading.get("tz", prices.zone))

    time = np.unique(np.concatenate([rows["time"] for rows in outlines]))
    first, last = spells(time, max(45 * MINUTE, 2 * spacing(time)))
    if len(first) < 0.6 * len(np.unique(time // DAY)):  # round the clock, no session can move
        return
    abroad = [{"stamps_tz": "Europe/Berlin", "tz": "America/New_York"}] * (bare and "tz" in here)
    now = wall(edges := time[np.append(first, last)], {})
    still = [one for one in rivals + abroad if _keeps_still(now, wall(edges, one), time)]
    moving = "the sessions move by an hour when a market's clocks change"
    if hours is None:
        if still:
            raise OpenQuestion(ZONES, moving, still[:1])
        return

    times, moves = _activity(outlines)

    def held(hours: Hours, reading: Reading) -> float:
        return float(moves[hours.hold(wall(times, reading))].sum() / max(moves.sum(), 1))

    shares, own = [held(hours, one) for one in still or rivals], held(hours, {})
    most, doubt = max(shares), f"the hours {hours} hold more of the trading on another clock"
    whole, far_more = most > 0.995, most > 1.25 * own and np.diff(hours.sessions).sum() >= 4 * HOUR
    if most > 1.02 * own and (still or whole or far_more):
        best = [one for one in still or rivals if held(hours, one) >= 0.97 * most][:3]
        best = [(still or rivals)[shares.index(most)]] if whole else best
        certain = still or options.exchange or (whole and not own)
        raise OpenQuestion(ZONES, moving if still else doubt, best + [here] * (not certain))
    if still:  # the hours are on the stamps' clock, so they are right for only part of the year
        shifts = np.unique(wall(edges, still[0]) - now).tolist()
        local = max(map(hours.shifted, shifts), key=lambda local: held(local, still[0]))
        readings = [still[0] | {"hours": str(local)}, here]
        raise OpenQuestion(ZONES, f"{moving}, and the hours {hours} do not", readings)


def _keeps_still(here: Ints, there: Ints, time: Ints) -> bool:
    """Whether the opens and closes, which move on the clock `here`, keep their times `there`."""
    daily = max(1, round(len(here) / 2 / len(np.unique(time // DAY))))

    def punctual(wall: Ints) -> int:
        quarters = (wall + _QUARTER // 2) % DAY // _QUARTER
        return sum(np.sort(np.bincount(half))[-daily:].sum() for half in np.split(quarters, 2))

    moved = len(here) - np.unique(there - here, return_counts=True)[1].max()
    return bool(moved and punctual(there) >= max(len(here) / 2, punctual(here) + max(2, moved / 2)))


def _activity(outlines: list[Series]) -> tuple[Ints, Floats]:
    """The last stamp of each five minutes, and the move up to it as a multiple of the usual."""
    times, moves = [], []
    for rows in outlines:
        last = np.append(np.diff(-(-rows["time"] // (5 * MINUTE))) > 0, True)
        time, move = rows["time"][last], np.abs(np.diff(np.log(rows["price"][last])))
        move = np.append(0, move * (np.diff(time) <= HOUR))
        times.append(time)
        moves.append(np.minimum(move / np.median(move[move > 0].tolist() or 1), 10))
    return np.concatenate(times), np.concatenate(moves)


# The side of a bar


def _find_sides(
    prices: Prices, hours: Hours | None, given: str | None, notes: Notes
) -> tuple[dict[str, int], list[str]]:
    """The width of each asset's bars, and the assets whose bars are stamped at their start.

    Tables of one vendor share an answer.
    """
    vendors: dict[str, dict[str, int]] = defaultdict(dict)
    for name, rows in prices.series.items():
        origin = prices.origins[name]
        barred = "open" in rows or given == "start" or (origin.values == "closes" and not given)
        if barred and (width := spacing(rows["time"])):
            vendors[origin.columns][name] = width
    early = []
    for widths in vendors.values():
        names, origin = first_few(list(widths)), prices.origins[first := next(iter(widths))]
        sides = {given or origin.side} - {None}
        for name, width in () if given else widths.items():
            shown = _sides_shown(wall_clock(prices.series[name]["time"], prices.zone), width, hours)
            sides |= shown if len(shown) == 1 else set()
        if len(sides) != 1:
            order = ("start", "end") if "open" in prices.series[first] else ("end", "start")
            doubt = f"the bars of {names} may be stamped at their start or at their end"
            raise OpenQuestion(_SIDE, doubt, [{"bar_stamps": side} for side in order])
        fact = f"the bars' side follows from the {'layout' if origin.side else 'sessions'}"
        with notes.about(names):
            notes.assume(_SIDE, "" if given else fact, bar_stamps=(side := sides.pop()))
        early += list(widths) if side == "start" else []
    return {name: width for widths in vendors.values() for name, width in widths.items()}, early


def _sides_shown(wall: Ints, width: int, hours: Hours | None) -> set[str]:
    """The sides on which most sessions would open, or close, with the hours or on a round time.

    Five-minute bars from 09:30 open on a quarter of an hour only if they are stamped at the start.
    """
    if width > MINUTE // 2 and (wall % MINUTE >= MINUTE * 59 // 60).all():
        return {"end"}
    first, last = spells(wall, HOUR + width)
    grain = 5 * MINUTE if width < 5 * MINUTE else _QUARTER
    if len(first) == 1 and wall[-1] - wall[0] > DAY:  # round the clock, a file may end anywhere
        grain = DAY
    bounds = np.array(hours.sessions if hours and not hours.round_the_clock else []) % DAY
    verdicts = []
    for edge, stamps in enumerate([wall[first], wall[last] + width]):
        times = np.stack([stamps, stamps - width]) % DAY  # if stamped at the start, and at the end
        fits = np.isin(times, bounds[:, edge] if len(bounds) else [])
        fits = np.where(fits.any(axis=0), fits, (times % grain == 0) & (width < grain))
        verdicts += np.compress((fits & ~fits[::-1]).mean(axis=1) > 0.6, ["start", "end"]).tolist()
    # One session may have been cut short, so both of its ends must agree.
    return set(verdicts) if len(first) > 1 or len(verdicts) == 2 else set()


# The hours


def _usual_hours(wall: Ints, step: int) -> Hours:
    """The first and last moments of steady trading, and the breaks that days keep."""
    if not (gaps := _quiet_spells(wall)):
        return Hours(((0, DAY),))
    night = max(gaps, key=lambda gap: gap[1] - gap[0])
    dawn = (night[0] + night[1]) // 2 % DAY
    moments = np.unique(wall)
    day, clock = np.divmod(moments - dawn, DAY)
    breaks = sorted(((start + end) // 2 - dawn) % DAY for start, end in gaps)[1:]
    parts = pd.Series(clock + dawn, day).groupby(np.searchsorted(breaks, clock))
    days, grain = parts.apply(lambda rows: rows.index.nunique()), min(max(step, MINUTE), 5 * MINUTE)
    # Neither one special evening nor stray prints make a session.
    kept = (3 * days > days.max()) | ((days >= 3) & (parts.size() >= _BUSY_MINUTES * days))
    usual = [rows for part, rows in parts if kept[part]]
    bounds = [(-_last_time(-rows, grain), _last_time(rows, grain)) for rows in usual]
    for place in range(len(bounds) - 1, 0, -1):  # one day may have traded through a break
        if bounds[place][0] - bounds[place - 1][1] <= max(grain, spacing(moments)):
            bounds[place - 1 : place + 1] = [(bounds[place - 1][0], bounds[place][1])]
    if not (sessions := [(start, end) for start, end in bounds if end - start >= step]):
        raise InputError(
            f"on most days the stamps span less than {_clock.step_text(step)}, and jump tests need "
            "many prices a day; see --every and --hours, or --time and --time-format"
        )
    return _day_of(sessions, wall)


def _last_time(clocks: pd.Series, grain: int) -> int:
    """The close of the typical day, or a later time up to which some day trades half as fast."""
    usual = round(clocks.groupby(level=0).max().quantile(0.5, "higher") / grain) * grain
    rate = len(clocks) / clocks.index.nunique() / max(usual - clocks.min(), grain)
    later = clocks[clocks > usual]
    steady = later[later.groupby(level=0).rank() >= rate * (later - usual) / 2]
    end = round(max(steady, default=usual) / grain) * grain
    return end if end - usual > _AUCTION else usual


def _day_of(sessions: list[tuple[int, int]], wall: Ints) -> Hours:
    """A day begins after its longest pause, unless an evening session opens the next one."""
    plain = Hours.of_one_day(sessions)
    for place in range(1, len(sessions)):
        start, pause = sessions[place][0], sessions[place][0] - sessions[place - 1][1]
        if start % DAY < _clock.EVENING or pause < HOUR:
            continue
        later = [(start + DAY, end + DAY) for start, end in sessions[:place]]
        turned = Hours.of_one_day(sessions[place:] + later)
        begins, ends = (Hours((sessions[p],)) for p in (place, place - 1))
        if begins.hold(wall.min()) and ends.hold(wall.max()):
            return turned
        if pause >= 3 * HOUR:  # a shorter pause may be lunch on a far clock
            doubt = "an evening session may end its own day or open the next"
            raise OpenQuestion("the hours", doubt, [{"hours": str(plain)}, {"hours": str(turned)}])
    return plain


def _quiet_spells(wall: Ints) -> list[tuple[int, int]]:
    """The times of day, each as a start and an end, at which hardly any day has a price."""
    moments = np.unique(wall // MINUTE) * MINUTE
    clocks = np.sort(moments % DAY)
    starts, days = np.unique(clocks, return_counts=True)
    usual = np.median(np.repeat(days, days))
    if usual >= 10:  # one odd day does not abolish a break
        starts = starts[days > max(1, usual / 50)]
    lengths = np.diff(starts, append=starts[0] + DAY)
    ends = starts + lengths
    circle = np.concatenate([clocks - DAY, clocks, clocks + DAY])

    def between(first: Ints, stop: Ints) -> Ints:
        return np.searchsorted(circle, stop) - np.searchsorted(circle, first)

    # Thin trading leaves gaps too, so a short one counts only with busy spells on both sides.
    before, after = between(starts - lengths, starts + 1), between(ends, ends + lengths + 1)
    busy = np.minimum(before, after) - 10 * between(starts + 1, ends)
    closed = busy >= np.where(lengths >= _LUNCH, _BUSY_MINUTES, 2 * _BUSY_MINUTES)
    grid = spacing(moments)
    if usual >= 2 and grid and np.mean(np.diff(moments) == grid) > 0.8:
        # Stamps that seldom skip a step do not skip the same ones by chance on each day.
        closed |= busy >= 3 * usual
    closed &= lengths >= max(_SHORTEST_BREAK if usual >= 2 else _LUNCH, 3 * lengths.min())
    closed |= lengths >= _SURELY_CLOSED
    return list(zip(starts[closed].tolist(), ends[closed].tolist(), strict=True))
