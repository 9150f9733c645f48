"""From one asset's rows as a file has them to its prices in time order."""

from datetime import tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.text import counted
from mcsim.prices._cleaning import WIDE_SPREAD
from mcsim.prices._evidence import Inquiry
from mcsim.prices._notes import Notes
from mcsim.prices._series import HOUR, Series, taken
from mcsim.prices._zones import to_utc
from mcsim.prices.files._spellings import DAY, NO_TIME

_NIGHT = 4 * HOUR
_LEAP, _FEWEST_LEAPS = 0.003, 20


def in_order(series: Series, wall_zone: tzinfo | None, dateless: bool, inquiry: Inquiry) -> Series:
    """Oldest first, so that the last of repeated stamps is the latest; and in UTC."""
    time = series["time"]
    if np.count_nonzero(time[1:] < time[:-1]) > 9 * np.count_nonzero(time[1:] > time[:-1]):
        inquiry.notes.tell(f"{inquiry.source} runs newest first")
        series = taken(series, slice(None, None, -1))
    if dateless and (np.diff(series["time"]) < -HOUR).any():
        raise InputError(
            "the times of day start again, so the file holds several days or assets; "
            "name the columns of the date or the symbol, with --time DATE,TIME (and "
            "--time-format for an unusual date) or --asset"
        )
    _warn_of_half_clock(series["time"], inquiry)
    if wall_zone is not None:
        series = _in_utc(series, wall_zone, inquiry)
    time = series["time"]
    if not (time[1:] < time[:-1]).any():
        return series
    ordered = taken(series, np.argsort(time, kind="stable"))
    if _is_rougher(ordered, series):
        inquiry.warn(
            "its stamps start again, and in time order its prices are a jumble, as if of several "
            "assets or days; name the columns that tell them apart with --asset or --time"
        )
    else:
        inquiry.tell("rows were out of order, and are now sorted")
    return ordered


def _is_rougher(ordered: Series, written: Series) -> bool:
    if (field := "price" if "price" in written else "bid") not in written:
        return False
    # The last of each stamp counts, so repeats hide the mixture from later checks.
    after, before = (np.nanquantile(np.abs(np.diff(s[field])), 0.8) for s in (ordered, written))
    return bool(after > 3 * before > 0)


def _warn_of_half_clock(wall: Ints, inquiry: Inquiry) -> None:
    """Without AM and PM, one o'clock follows noon and sorts before the morning."""
    back = np.flatnonzero(wall[1:] < wall[:-1] - 9 * HOUR)
    noon = (wall[back] % DAY // HOUR >= 11) & (wall[back] % DAY < 13 * HOUR)
    same_day = wall[back] // DAY == wall[back + 1] // DAY
    if (noon & same_day).any() and (wall % DAY < 13 * HOUR).all():
        inquiry.warn(
            "its times fall back after noon, as on a 12-hour clock, but lack AM and PM; "
            "add those, or name the column that has them with --time and --time-format"
        )


def warn_of_mixture(price: Floats, inquiry: Inquiry) -> None:
    """Two assets in one series leap to and fro by the distance between them."""
    moves = np.diff(price)
    large = np.flatnonzero(np.abs(moves) > _LEAP * price[1:])
    if len(large) < _FEWEST_LEAPS:
        return
    sizes = np.abs(moves / price[1:])
    ordinary = np.quantile(sizes[sizes > 0], 0.25)
    leaps = moves[large[sizes[large] > 10 * ordinary]]
    undone = np.abs(leaps[1:] + leaps[:-1]) < np.abs(leaps[1:]) / 2
    # Where the assets take turns, no move is ordinary, and the price is back after two.
    pairs = np.median(np.abs(moves[1:] + moves[:-1]))
    turns = len(large) > 0.9 * len(moves) and 10 * pairs < np.median(np.abs(moves))
    if turns or _goes_nowhere(price) or undone.sum() >= max(_FEWEST_LEAPS, 0.85 * len(undone)):
        inquiry.warn(
            "its prices leap to and fro, as if of several assets; name the columns that tell them "
            "apart with --asset, choose rows with --where, or drop bad prints with --clean"
        )


def _goes_nowhere(price: Floats) -> bool:
    """Mixed assets leap by many ticks, yet get no farther in forty rows than in one."""
    price = price[:100_000]
    if len(price) < 200 or not np.ptp(price):
        return False
    near, far = (np.median(np.abs(price[lag:] - price[:-lag])) for lag in (1, 41))
    tick = np.median(np.diff(np.unique(price)))
    return bool(near > max(_LEAP * np.median(price), 10 * tick, far / 2))


def _in_utc(series: Series, zone: tzinfo, inquiry: Inquiry) -> Series:
    wall, stamps = series["time"], to_utc(series["time"], zone)
    series["time"] = stamps
    if not (lost := stamps == NO_TIME).any():
        return series
    message = (
        f"has {counted(lost.sum(), 'stamp')} that the clocks of {zone} skip or "
        f"repeat, first {pd.Timestamp(wall[lost][0])}; is --stamps-tz right?"
    )
    if lost.all():
        raise InputError(f"it {message}")
    inquiry.notes.warn(f"{inquiry.source} {message} They were dropped")
    return taken(series, ~lost)


def with_mid(series: Series, inquiry: Inquiry) -> Series:
    """Quotes with their mean as the price. A blank side is unchanged, but not overnight."""
    spell = np.cumsum(np.diff(series["time"], prepend=series["time"][0]) > _NIGHT)
    carried = np.isnan(series["bid"] + series["ask"])
    for side in ("bid", "ask"):
        if (blank := np.isnan(series[side])).any():
            series = series | {side: pd.Series(series[side]).groupby(spell).ffill().to_numpy()}
            inquiry.tell(f"{counted(blank.sum(), f'blank {side}')} taken as unchanged")
    bid, ask = series["bid"], series["ask"]
    sided = (bid > 0) & (ask > 0) & np.isfinite(bid + ask)
    crossed = sided & (bid > ask)
    if crossed.sum() > sided.sum() / 2 or not sided.any():
        raise InputError("most quotes lack a side or have the bid above the ask; see --bid, --ask")
    # A new bid may pass an ask that has yet to be renewed, though not by many spreads.
    crossed &= ~carried | (bid - ask > WIDE_SPREAD * np.median((ask - bid)[sided & ~crossed]))
    if not sided.all():
        inquiry.warn(f"dropped {counted((~sided).sum(), 'quote')} without a positive bid and ask")
    if crossed.any():
        inquiry.warn(
            f"dropped {counted(crossed.sum(), 'crossed quote')}, with the bid above the ask"
        )
    return taken(series | {"price": (bid + ask) / 2}, sided & ~crossed)


def joined(name: str, pieces: list[Series], notes: Notes) -> Series:
    """One asset from all its files, with the last row of each stamp."""
    series = pieces[0]
    if len(pieces) > 1:
        spans = sorted((piece["time"][0], piece["time"][-1]) for piece in pieces)
        if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
            notes.warn(f"{name} is in several files that overlap in time; their rows were merged")
        columns = [column for column in series if all(column in piece for piece in pieces)]
        if columns == ["time"]:
            raise InputError(f"{name} has returns in some files and prices in others")
        series = {c: np.concatenate([piece[c] for piece in pieces]) for c in columns}
        series = taken(series, np.argsort(series["time"], kind="stable"))
    last = np.append(series["time"][1:] != series["time"][:-1], True)
    if not last.all():
        repeats = counted((~last).sum(), "repeated stamp")
        if "return" in series:  # of two trades they would add up, and of a doubled row not
            raise InputError(f"{name} has returns with {repeats}; give prices, or see --asset")
        notes.tell(f"{name}: {repeats}; the last price of each counts")
        series = taken(series, last)
    return _cumulated(name, series) if "return" in series else series


def _cumulated(name: str, series: Series) -> Series:
    """Returns as bars without extremes, of a price that starts at 1."""
    logs = np.append(0, np.cumsum(series["return"]))
    if np.abs(logs).max() > 500:
        raise InputError(f"the values of {name} are too large to be returns; check --values")
    price, unknown = np.exp(logs), np.full(len(logs) - 1, np.nan)
    bar = {"open": price[:-1], "high": unknown, "low": unknown}
    return {"time": series["time"], "price": price[1:], **bar}
