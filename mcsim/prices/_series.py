"""One asset's rows, and the rhythm of their stamps."""

import numpy as np

from mcsim._core.checks import Ints
from mcsim.prices.files._spellings import MINUTE

Series = dict[str, np.ndarray]  # time and price, and for bars open, high and low

HOUR = 60 * MINUTE


def taken(series: Series, rows: np.ndarray | slice) -> Series:
    return {column: values[rows] for column, values in series.items()}


def spacing(time: Ints) -> int:
    """The usual step of stamps that keep to a grid, or else 0."""
    gaps, counts = np.unique(np.diff(time[:100_000]), return_counts=True)
    if not len(gaps) or counts[gaps % gaps[counts.argmax()] == 0].sum() < 0.9 * counts.sum():
        return 0
    return int(gaps[counts.argmax()])


def thinned(series: Series) -> Series:
    """The first and last price of each minute, which is all that the shape of a day needs."""
    minutes = series["time"] // MINUTE
    changes = minutes[1:] != minutes[:-1]
    kept = np.append(True, changes) | np.append(changes, True)
    return {column: series[column][kept] for column in ("time", "price")}


def spells(time: Ints, pause: int) -> tuple[Ints, Ints]:
    """The first and the last row of each spell of trading, between gaps of at least `pause`."""
    ends = np.flatnonzero(np.diff(time) >= pause)
    return np.append(0, ends + 1), np.append(ends, len(time) - 1)
