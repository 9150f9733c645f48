"""The rules for trades and quotes of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009)."""

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools, Floats, Ints
from mcsim.prices._evidence import Inquiry
from mcsim.prices._series import HOUR, Series, spells, taken
from mcsim.prices.files._spellings import DAY

_REGULAR_SALE = set("@EFI*0 ")  # TAQ's codes for regular, automatic, sweep and odd-lot trades
_OFF_EXCHANGE = "D"  # TAQ's code for trades that are only reported
WIDE_SPREAD = 50
_NEIGHBOURS, _DEVIATIONS = 25, 10  # on each side
_WITNESSES = 11  # the prices on each side that show whether a move came back
_PASSES = 3  # a wild print hides a milder one beside it


def cleaned(series: Series, marks: dict[str, list[str]], quotes: bool, inquiry: Inquiry) -> Series:
    """Ticks in time order, without those that the rules drop. `marks` spells out their codes."""
    if "open" in series or "return" in series:
        inquiry.warn("--clean is for trades and quotes, so these were left as they are")
        return series
    total = len(series["time"])
    counts: dict[str, int] = {}

    def drop(rule: str, bad: Bools) -> None:
        nonlocal series
        if bad.all():
            inquiry.warn(f"cleaning would drop every row as '{rule}', so that rule was skipped")
        else:
            counts[rule] = counts.get(rule, 0) + int(bad.sum())
            series = taken(series, ~bad)

    def marked(role: str, words: list[bool]) -> Bools:
        return np.array(words)[series[role]]

    if "venue" in series:
        rows = np.bincount(series["venue"], minlength=len(marks["venue"])).astype(float)
        rows[[venue == _OFF_EXCHANGE for venue in marks["venue"]]] /= total + 1
        main = int(rows.argmax())
        drop(f"not on exchange {marks['venue'][main]}", series["venue"] != main)
    if "correction" in series and not quotes:
        corrected = [bool(word.strip("0.")) for word in marks["correction"]]
        drop("corrected", marked("correction", corrected))
    if "condition" in series and not quotes:
        abnormal = [not set(word) <= _REGULAR_SALE for word in marks["condition"]]
        drop("abnormal sale condition", marked("condition", abnormal))
    before = len(series["time"])
    series = _medians(series, quotes)
    counts["merged into the median of their stamp"] = before - len(series["time"])
    if "bid" in series:
        spread = series["ask"] - series["bid"]
        if quotes:
            usual = pd.Series(spread).groupby(series["time"] // DAY).transform("median").to_numpy()
            drop("wide spread", (spread > WIDE_SPREAD * usual) & (usual > 0))
        else:
            beyond = np.maximum(series["price"] - series["ask"], series["bid"] - series["price"])
            far = beyond > spread + 1e-9 * series["price"]
            drop("outside the quotes", far & (spread > 0) & (series["bid"] > 0))
    for _ in range(_PASSES):
        drop("outlier", bad := outliers(series["time"], series["price"]))
        if not bad.any():
            break
    summary = ", ".join(f"{rule} {number:,}" for rule, number in counts.items())
    inquiry.tell(f"cleaning kept {len(series['time']):,} of {total:,} rows; {summary}")
    inquiry.record("the rows that cleaning drops", summary, "", "--clean", "given")
    return series


def _medians(series: Series, quotes: bool) -> Series:
    """One row for each stamp."""
    columns: Series = {name: series[name] for name in ("price", "bid", "ask") if name in series}
    time = series["time"]
    if (time[1:] != time[:-1]).all():
        return {"time": time, **columns}
    medians = pd.DataFrame(columns).groupby(time, sort=False).median()
    if quotes:
        medians["price"] = (medians["bid"] + medians["ask"]) / 2
    return {"time": medians.index.to_numpy()} | {name: medians[name].to_numpy() for name in columns}


def outliers(time: Ints, price: Floats) -> Bools:
    """Prices far from the median of their neighbours, on the same side of those before and after.

    The second condition spares a jump: the price after one agrees with those that follow it.
    """
    from scipy.ndimage import median_filter, uniform_filter1d

    logs, bad = np.log(price), np.zeros(len(price), bool)
    moves = np.abs(np.diff(logs))
    if not moves.any():
        return bad
    least = np.median(moves[moves > 0])  # where prices rest, one tick is not ten deviations
    window = 2 * _NEIGHBOURS + 1
    for first, last in zip(*spells(time, 2 * HOUR), strict=True):
        spell = logs[first : last + 1]
        if len(spell) < _WITNESSES:
            continue
        padded, inner = np.pad(spell, _NEIGHBOURS, "reflect"), slice(_NEIGHBOURS, -_NEIGHBOURS)
        deviation = np.abs(spell - median_filter(padded, window)[inner])
        around = window * uniform_filter1d(deviation, window, mode="mirror") - deviation
        limit = _DEVIATIONS * np.maximum(around / (window - 1), least)
        for row in np.flatnonzero(deviation > limit):
            # At the ends of a day, only the days beside it can show whether a price came back.
            earlier = (spell[:row] if row else logs[:first])[-_WITNESSES:]
            later = (spell[row + 1 :] if first + row < last else logs[last + 1 :])[:_WITNESSES]
            if not len(earlier) and deviation[1] <= limit[0] / 2:
                earlier = later  # the very first price, and no other agrees with it
            if len(earlier) and len(later):
                gaps = spell[row] - np.array([np.median(earlier), np.median(later)])
                bad[first + row] = gaps.min() > limit[row] or gaps.max() < -limit[row]
    return bad
