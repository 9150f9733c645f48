"""Prices that no market quoted: bad prints, filled-in closures and outages.

`cleaned` applies the rules of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009), on request. The
other functions leave out, by default, only what would pass for a jump.
"""

from collections import Counter
from datetime import tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.text import counted
from mcsim.prices._clock import DAY, HOUR, MINUTE, moment_text, spacing, spells
from mcsim.prices._options import VENDORS, Options
from mcsim.prices._questions import Notes, OpenQuestion

Series = dict[str, np.ndarray]  # one asset's time and price, and for bars open, high and low

_OFF_EXCHANGE = "D"  # TAQ's code for trades that are only reported
_WIDE_SPREAD = 50
_NEIGHBOURS, _DEVIATIONS = 25, 10  # on each side
_WITNESSES = 11  # the prices on each side that show whether a move came back
_PASSES = 3  # a wild print hides a milder one beside it
_ABSURD = 0.4  # the log of a leap by half, as when a decimal point slips
_NIGHT = 4 * HOUR
_SHORTEST_FILL = 30 * MINUTE
_SHORTEST_HALT, _SHORTEST_OUTAGE = 5 * MINUTE, 10 * MINUTE
_STEADY = 15 * MINUTE  # an asset that often waits longer for a price is thin
_IDLE_NEARBY, _IDLE_EVER = 0.15, 0.02


def taken(series: Series, rows: np.ndarray | slice) -> Series:
    return {column: values[rows] for column, values in series.items()}


def with_mid(series: Series, notes: Notes) -> Series:
    """Quotes with their mean as the price. A blank side is unchanged, but not overnight."""
    spell = np.cumsum(np.diff(series["time"], prepend=series["time"][0]) > _NIGHT)
    carried = np.isnan(series["bid"] + series["ask"])
    for side in ("bid", "ask"):
        if (blank := np.isnan(series[side])).any():
            series = series | {side: pd.Series(series[side]).groupby(spell).ffill().to_numpy()}
            notes.tell(f"{counted(blank.sum(), f'blank {side}')} taken as unchanged")
    bid, ask = series["bid"], series["ask"]
    sided = (bid > 0) & (ask > 0) & np.isfinite(bid + ask)
    crossed = sided & (bid > ask)
    if crossed.sum() > sided.sum() / 2 or not sided.any():
        raise InputError("most quotes lack a side or have the bid above the ask; see --bid")
    # A new bid may pass an ask that has yet to be renewed, though not by many spreads.
    crossed &= ~carried | (bid - ask > _WIDE_SPREAD * np.median((ask - bid)[sided & ~crossed]))
    for why, rows in [("without both sides", ~sided), ("whose sides cross", crossed)]:
        if rows.any():
            notes.warn(f"dropped {counted(rows.sum(), 'quote')} {why}")
    return taken(series | {"price": (bid + ask) / 2}, sided & ~crossed)


def cleaned(series: Series, quotes: bool, notes: Notes) -> Series:
    """Ticks in time order, without those that the rules drop."""
    if "open" in series or "return" in series:
        notes.tell("--clean adds rules for trades and quotes, and none for bars")
        return series
    total, counts = len(series["time"]), Counter[str]()

    def drop(rule: str, bad: Bools) -> None:
        nonlocal series
        if bad.all():
            notes.warn(f"cleaning would drop every row as '{rule}', so it was skipped")
        else:
            counts[rule] += int(bad.sum())
            series = taken(series, ~bad)

    if "venue" in series:
        busiest = pd.Series(series["venue"]).value_counts().loc[lambda rows: rows > 0].index
        main = min(busiest, key=lambda venue: venue == _OFF_EXCHANGE)
        drop(f"not on exchange {main}", series["venue"] != main)
    for role, (rule, regular) in VENDORS["regular-trades"].items():
        if role in series and not quotes:
            drop(rule, ~pd.Series(series[role]).str.fullmatch(regular).to_numpy(bool))
    before, series = len(series["time"]), _medians(series, quotes)
    counts["merged into the median of their stamp"] = before - len(series["time"])
    if "bid" in series:
        spread = series["ask"] - series["bid"]
        if quotes:
            usual = pd.Series(spread).groupby(series["time"] // DAY).transform("median").to_numpy()
            drop("wide spread", (spread > _WIDE_SPREAD * usual) & (usual > 0))
        else:
            beyond = np.maximum(series["price"] - series["ask"], series["bid"] - series["price"])
            far = beyond > spread + 1e-9 * series["price"]
            drop("outside the quotes", far & (spread > 0) & (series["bid"] > 0))
    for _ in range(_PASSES):
        drop("outlier", bad := _outliers(series["price"]))
        if not bad.any():
            break
    summary = ", ".join(f"{rule} {number:,}" for rule, number in counts.items())
    notes.tell(f"cleaning kept {len(series['time']):,} of {total:,} rows; {summary}")
    notes.decide("the cleaning", "", clean=True)
    return series


def _medians(series: Series, quotes: bool) -> Series:
    """One row for each stamp."""
    columns: Series = {name: series[name] for name in ("price", "bid", "ask") if name in series}
    medians = pd.DataFrame(columns).groupby(series["time"], sort=False).median()
    if quotes:
        medians["price"] = (medians["bid"] + medians["ask"]) / 2
    return {"time": medians.index.to_numpy()} | {name: medians[name].to_numpy() for name in columns}


def _outliers(price: Floats) -> Bools:
    """Prices far from the median of their neighbours, on the same side of those before and after.

    The second condition spares a jump: the price after one agrees with those that follow it.
    """
    from scipy.ndimage import median_filter, uniform_filter1d

    logs, bad, window = np.log(price), np.zeros(len(price), bool), 2 * _NEIGHBOURS + 1
    if len(logs) < _WITNESSES or not (moves := np.abs(np.diff(logs))).any():
        return bad
    deviation = np.abs(logs - median_filter(logs, window, mode="mirror"))
    around = window * uniform_filter1d(deviation, window, mode="mirror") - deviation
    # Where prices rest, one tick is not ten deviations.
    limit = _DEVIATIONS * np.maximum(around / (window - 1), np.median(moves[moves > 0]))
    for row in np.flatnonzero(deviation[:-1] > limit[:-1]):
        later = logs[row + 1 :][:_WITNESSES]
        earlier = logs[:row][-_WITNESSES:] if row else logs[1:2]  # the first has only the second
        gaps = logs[row] - np.array([np.median(earlier), np.median(later)])
        bad[row] = gaps.min() > limit[row] or gaps.max() < -limit[row]
    return bad


def sound_rows(rows: Series, zone: tzinfo | None, options: Options, notes: Notes) -> Series:
    """One asset's rows without filled-in closures and bad prints."""

    def tell(times: Ints, noun: str, why: str, flag: str) -> None:
        what, first = f"{counted(len(times), noun)} {why}", moment_text(times[0], zone)
        notes.tell(f"left out {what}, first at {first}; --keep {flag} keeps them")

    levels = np.unique(first := rows["price"][:100_000])
    tick = np.diff(levels).min() / np.median(first) if len(levels) > 1 else 0
    coarse = tick > (0.001 if levels[-1] < 0.01 else 0.01)  # markets quote tiny prices finely
    if coarse and len(first) > 50 * len(levels) and "coarse-prices" not in options.kept:
        raise InputError(
            f"its prices have too few digits: their least change is {tick:.1%}, so the "
            "returns are rounding errors. Export more digits, or give --keep coarse-prices"
        )
    if "closures" not in options.kept and (filled := _filled(rows)).any() and not filled.all():
        tell(rows["time"][filled], "row", "that repeat a price while nothing trades", "closures")
        rows = taken(rows, ~filled)
    if "bad-prints" not in options.kept:
        rows, times = _without_bad_prints(rows, zone, options.lone_prints)
        if len(times):
            tell(times, "bad print", "that the prices nearby do not follow", "bad-prints")
    return rows


def _without_bad_prints(rows: Series, zone: tzinfo | None, lone: str | None) -> tuple[Series, Ints]:
    """The rows without prints that leap away and straight back, and the times of those prints."""
    time, price = rows["time"], rows["price"]
    coarse = np.diff(np.log(price[np.append(np.diff(time // (5 * MINUTE)) > 0, True)]))
    if not coarse.any():
        return rows, time[:0]
    # A smaller leap would not pass for a jump: this is four standard deviations of five minutes.
    least = 6 * np.median(np.abs(coarse[coarse != 0]))
    times, path = time, np.log(price)
    if bars := "open" in rows:
        opens = np.where((rows["open"] > 0) & (rows["open"] < np.inf), rows["open"], price)
        times, path = time.repeat(2), np.log(np.column_stack([opens, price])).ravel()
    bad = _bounces(times, path, least, bars)
    undone, doubtful = _lone_prints(rest := times[~bad], path[~bad], least, bars)
    if doubtful.any() and lone is None:
        doubt = f"the price at {moment_text(rest[doubtful][0], zone)} may be a jump or a bad print"
        raise OpenQuestion("lone prints", doubt, [{"lone_prints": one} for one in ("keep", "drop")])
    bad[~bad] = undone | (doubtful & (lone == "drop"))
    if not bars:
        return (taken(rows, ~bad) if bad.any() else rows), time[bad]

    bad_open, bad = bad.reshape(-1, 2).T
    # The next open, if it follows at once, is the price that a bad close stands in for.
    replaced = bad & np.append(~bad_open[1:] & (np.diff(time) == spacing(time)), False)
    price = np.where(replaced, np.roll(opens, -1), price)
    opens = np.where(bad_open, price, opens)
    top, bottom = np.maximum(opens, price), np.minimum(opens, price)
    with np.errstate(all="ignore"):
        wicks = {"high": np.log(rows["high"] / top), "low": np.log(bottom / rows["low"])}
    ranges = pd.Series(np.log(top / bottom) + wicks["high"] + wicks["low"])
    usual = ranges.rolling(2 * _NEIGHBOURS + 1, center=True, min_periods=1).median().to_numpy()
    limit = np.maximum(2 * _DEVIATIONS * usual, np.maximum(2 * least, 4 * np.log(top / bottom)))
    mended = rows | {"price": price, "open": np.where(bad_open, np.nan, rows["open"])}
    touched = bad | bad_open
    for extreme, body in (("high", top), ("low", bottom)):
        wild = wicks[extreme] > np.where(bad | bad_open, least, limit)
        mended[extreme], touched = np.where(wild, body, rows[extreme]), touched | wild
    return taken(mended, ~bad | replaced), time[touched]


def _bounces(time: Ints, logs: Floats, least: float, bars: bool) -> Bools:
    """Runs of up to five prices that a leap begins, and a leap back ends within three minutes.

    Each leap is ten times the moves around it, or across a night ten times the usual night's. A
    market can swing that far from one bar to the next, so there it must be twenty times. An absurd
    leap may last longer. For `bars`, the prices are opens and closes in turn.
    """
    moves, bad = np.diff(logs), np.zeros(len(logs), bool)
    leaps = np.flatnonzero(np.abs(moves) > least)
    nights = np.flatnonzero(np.diff(time) > HOUR)
    overnight = np.median(np.abs(moves[nights])) if len(nights) > 3 else np.inf
    for out, back in pairwise(leaps):
        size = min(abs(moves[out]), abs(moves[back]))
        brief = back - out <= 2 if bars else time[back] - time[out + 1] < 3 * MINUTE
        if back - out > 5 * (1 + bars) or not (brief or size > _ABSURD) or bad[out]:
            continue
        near = [moves[max(out - _NEIGHBOURS, 0) : out], moves[back + 1 :][:_NEIGHBOURS]]
        around = np.sort(np.abs(np.concatenate(near)))[:-2]  # less another print's two leaps
        usual = around[around > 0].mean() if around.any() else 0
        slow = back - out >= 2 if bars else time[back + 1] - time[out] > 5 * MINUTE
        usual *= 1 + slow
        if time[back + 1] - time[out] > HOUR and np.isin([out, back], nights).any():
            usual = max(usual, overnight)
        if size > _DEVIATIONS * usual and abs(logs[back + 1] - logs[out]) < size / 4:
            bad[out + 1 : back + 1] = True
    return bad


def _lone_prints(time: Ints, logs: Floats, least: float, bars: bool) -> tuple[Bools, Bools]:
    """Of the leaps in a day's last or first row, those that the night undoes, and those in doubt.

    No price of the same day can confirm such a print, so the witness is the price across the night.
    The print is bad if the witness is back beside the other prices, by a move that no usual night
    makes. A leap of about two days' volatility stays a jump if the witness is nearer to it than to
    them, and is otherwise in doubt, as at the file's end. Lively opens must show 2.5 times as much.
    """
    undone, doubtful = np.zeros((2, len(logs)), bool)
    firsts, lasts = spells(time, HOUR + 1)
    if not np.ptp(logs[firsts]):  # simulated days that all open at one price bear no witness
        firsts, lasts = firsts[:1], lasts[-1:]
    night = np.median(np.abs(logs[firsts[1:]] - logs[lasts[:-1]])) if len(firsts) > 4 else 0
    for first, last in zip(firsts, lasts, strict=True):
        for row, out, lively in [(last, 1, 1), (first, -1, 2.5)] if last - first > 4 else []:
            inner = row - out * (1 + bars)  # the price, or the same field, of the row beside it
            leap, near = abs(logs[row] - logs[inner]), np.diff(logs[inner::-out][:_NEIGHBOURS])
            if leap > max(2 * least, _DEVIATIONS * np.abs(near).sum() / max(np.sum(near != 0), 1)):
                witness = logs[row + out] if 0 <= row + out < len(logs) else np.nan
                back, net = np.abs(witness - logs[[row, inner]])
                # Both prices of a bar may be off.
                own = [r for r in (row, row - out * bars) if abs(logs[r] - logs[row]) < leap / 4]
                undone[own] = back > max(2 * net, 2.5 * lively * max(1.5 * night, least))
                doubtful[own] = leap > 4 * lively * least and not back < net
    return undone, doubtful & ~undone


def _filled(rows: Series) -> Bools:
    """Evenly spaced rows that repeat a price for longer than the asset could rest by chance."""
    still = np.append(False, np.diff(rows["price"]) == 0)
    if "high" in rows:
        copied = (np.diff(rows["high"]) == 0) & (np.diff(rows["low"]) == 0)
        still &= ~(rows["high"] > rows["low"]) | np.append(False, copied)
    if not still.any() or not (step := spacing(rows["time"])):
        return np.zeros(len(still), bool)
    firsts, stops = np.flatnonzero(np.diff(still, append=False, prepend=False)).reshape(-1, 2).T
    rests = (len(firsts) + 1) / (np.count_nonzero(~still) + 1)  # the chance of a rest after a move
    lengths = stops - firsts
    ends_a_day = np.diff(rows["time"], append=rows["time"][-1] + DAY)[stops - 1] > HOUR + step
    # A price that often rests, as on a coarse tick, also rests far longer than chance suggests.
    shortest = _SHORTEST_FILL / (1 + ends_a_day) if rests < 0.25 else _NIGHT
    long = (lengths * step >= shortest) & (lengths >= 3)
    long &= len(still) * rests ** lengths.astype(float) < 1e-4
    still[still] = np.repeat(long, lengths)
    still[0] = len(still) > 1 and still[1]
    return still


def find_outages(time: Ints, within: Bools) -> Ints:
    """The rows that an outage follows, of the gaps between rows that lie `within` a session.

    A gap is an outage if the asset spends little time in gaps even a sixth as long: in the hours
    around it, or in its whole record.
    """
    gaps, regular = np.diff(time) * within, spacing(time)
    total = gaps.sum()
    long = gaps >= max(_SHORTEST_HALT, 3 * regular or 6 * total / max(within.sum(), 1))
    waits = np.sort(gaps[gaps > _SHORTEST_HALT // 20])
    idle = np.append(np.cumsum(waits[::-1])[::-1], 0)  # the time in waits from each one up

    def is_outage(row: int) -> bool:
        gap = gaps[row]
        wait = min(gap // (6 if gap >= _SHORTEST_OUTAGE else 20), _STEADY)
        if gap < _SHORTEST_OUTAGE and regular > wait:
            return False
        elsewhere = idle[np.searchsorted(waits, max(regular, wait // 2), "right")] - gap
        if elsewhere <= _IDLE_EVER * (total - gap) and total - gap >= _SHORTEST_OUTAGE:
            return True
        margin = max(HOUR, 2 * gap)
        first, last = np.searchsorted(time, [time[row] - margin, time[row + 1] + margin])
        around = np.delete(gaps[first:last], row - first)
        waiting = around[around > max(regular, wait)].sum()
        return bool(around.sum() >= HOUR // 2 and waiting <= _IDLE_NEARBY * around.sum())

    return np.fromiter(filter(is_outage, np.flatnonzero(long).tolist()), np.int64)
