"""Putting one asset's rows in time order."""

from datetime import tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from mcsim._core.errors import InputError
from mcsim.prices._notes import Notes, count
from mcsim.prices._zones import to_utc
from mcsim.prices.files._rows import Series
from mcsim.prices.files._spellings import NO_TIME


def oriented(series: Series, wall_zone: tzinfo | None, label: str, notes: Notes) -> Series:
    """Oldest first, so that the last of repeated stamps is the latest; and in UTC."""
    time = series["time"]
    if np.count_nonzero(time[1:] < time[:-1]) > 9 * np.count_nonzero(time[1:] > time[:-1]):
        notes.tell(f"{label} runs newest first")
        series = {column: values[::-1] for column, values in series.items()}
    if wall_zone is None:
        return series
    wall, stamps = series["time"], to_utc(series["time"], wall_zone)
    series["time"] = stamps
    if (lost := stamps == NO_TIME).any():
        message = (
            f"{label} has {count(lost.sum(), 'stamp')} that the clocks of {wall_zone} skip or "
            f"repeat, first {pd.Timestamp(wall[lost][0])}; is --stamps-tz right?"
        )
        if lost.all():
            raise InputError(message)
        notes.warn(f"{message} They were dropped")
        series = {column: values[~lost] for column, values in series.items()}
    return series


def joined(name: str, pieces: list[Series], notes: Notes) -> Series:
    """One asset from all its files, sorted, with the last row of each stamp."""
    series = pieces[0]
    if len(pieces) > 1:
        spans = sorted((piece["time"].min(), piece["time"].max()) for piece in pieces)
        if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
            notes.warn(f"{name} is in several files that overlap in time; their rows were merged")
        columns = [column for column in series if all(column in piece for piece in pieces)]
        series = {c: np.concatenate([piece[c] for piece in pieces]) for c in columns}
    time = series["time"]
    if (time[1:] < time[:-1]).any():
        order = np.argsort(time, kind="stable")
        series = {column: values[order] for column, values in series.items()}
        if len(pieces) == 1:
            notes.tell(f"{name}: rows were out of order, and are now sorted")
    last = np.append(series["time"][1:] != series["time"][:-1], True)
    if last.all():
        return series
    notes.tell(f"{name}: {count((~last).sum(), 'repeated stamp')}; the last price of each counts")
    return {column: values[last] for column, values in series.items()}
