"""Users' files in, the arrays of a simulation out. Internal: `mcsim.market` is the way in."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from mcsim.prices._health import check_sample
from mcsim.prices._sampling import Sampled, sample
from mcsim.prices.files._read import Reading, Source, load_prices, read_prices

__all__ = ["Sampled", "Source", "read_prices", "read_sampled"]


def read_sampled(
    prices: Source | Sequence[Source],
    *,
    every: str | timedelta,
    hours: str | None,
    bar_stamps: str | None,
    only: str | Sequence[str] | None,
    **reading: Any,
) -> Sampled:
    """Read prices, put them on a grid, and warn of what would mislead a test."""
    loaded = load_prices(prices, Reading(**reading))
    sampled = sample(loaded.only(only), every=every, hours=hours, bar_stamps=bar_stamps)
    check_sample(sampled, sampled.notes)
    return sampled
