"""The two ways in: prices as a tidy frame, and returns on a grid."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from mcsim._core.checks import check_choice
from mcsim.prices._clock import as_index, parse_step
from mcsim.prices._load import Prices, Sources
from mcsim.prices._options import READING, SAMPLING, Options
from mcsim.prices._questions import Notes, Outcome, settled
from mcsim.prices._sampling import Sampled, sample
from mcsim.prices._sessions import find_market
from mcsim.prices._tables import Source


def read_sampled(
    prices: Source | Sequence[Source], *, every: str | timedelta | None = None, **options: Any
) -> Sampled:
    """Read prices, and put them on a grid.

    Parameters
    ----------
    every
        The step. By default five minutes, or that of bars or evenly spaced prices if it is longer.
    **options
        Those of `read_prices`; and `hours`, `bar_stamps`, `only`, `drop_first`, `keep` and
        `lone_prints`, as in `detect`.
    """
    for option in options:
        check_choice("option", option, ["every", *READING, *SAMPLING])
    sources, step = Sources(prices), None if every is None else parse_step(every)

    def attempt(options: Options, notes: Notes) -> Sampled:
        market = find_market(sources.load(options, notes), step, options, notes)
        return sample(market, market.step, notes)

    return settled(attempt, Options(**options), _grid_returns).result


def _grid_returns(sampled: Sampled) -> Outcome:
    return {
        (str(day), asset): returns[np.isfinite(returns)]
        for day, assets in zip(sampled.grid.days, sampled.returns, strict=True)
        for asset, returns in zip(sampled.assets, assets, strict=True)
    }


def read_prices(source: Source | Sequence[Source], **options: Any) -> pd.DataFrame:
    """Read intraday ticks or bars, in whatever layout they come.

    The options are needed only where a file does not settle the matter itself; an `InputError`
    then lists the readings. Columns are given by name, or by number from 1.

    Parameters
    ----------
    source
        A file (delimited text, plain or compressed, JSON, a workbook, Parquet, Feather, Stata
        or MATLAB), a pandas frame, or several.
    tz
        The exchange's time zone. By default, that of the stamps.
    stamps_tz
        The zone of stamps that have no offset. By default `tz`.
    time
        The column of stamps, or the columns of dates and of times.
    price
        The column of prices; several columns for an asset each; or "mid" for the mean of bid
        and ask.
    asset
        The column of symbols, several that make up a symbol, or "none".
    name
        The asset's name in files of one asset, which are then joined. By default the file's name.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
    decimal
        "point" or "comma".
    encoding
        The encoding of a text file. By default, the one that its first lines suggest.
    exchange
        A calendar of `exchange_calendars`, such as "XNYS". Here it gives `tz`; `detect` and
        `calibrate` also take its hours, breaks, half days and holidays.
    time_format
        A pattern such as "%d/%m/%Y %Hh%M", or what a number counts: "epoch-s", "excel", "matlab",
        "seconds" after midnight, "hhmmss", and the others in docs/price-files.md.
    date
        The date of a file that has only times of day. By default the one in its name.
    bid, ask
        The columns of quotes, whose mean is the price unless `price` names another.
    values
        "prices", "log-prices", "returns" (natural logs), "simple-returns" or "percent-returns".
    where
        The rows to keep, such as "EX=N" or "TYPE=4,5;SIZE>=100".
    sheet
        The sheet of a workbook, the variable of a MATLAB file, or the key of a JSON array.
    clean
        Apply the rules of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009) to ticks.
    layout
        A vendor's layout, such as "firstrate"; `mcsim list layouts` names them all.

    Returns
    -------
    pandas.DataFrame
        Columns `time`, `asset` and `price`, with `open`, `high` and `low` for bars, whose price is
        the close. Rows are sorted by asset and time, and of repeated stamps the last is kept.
        `attrs["notes"]` says how the source was read, and `attrs["decisions"]` on what evidence.

    Examples
    --------
    >>> from mcsim.market import sample_path
    >>> read_prices(sample_path()).columns.tolist()
    ['time', 'asset', 'price']
    """
    for option in options:
        check_choice("option", option, READING)
    _, notes, prices = settled(Sources(source).load, Options(**options), _tick_returns)
    frame = pd.concat(map(pd.DataFrame, prices.series.values()), ignore_index=True)
    frame["time"] = as_index(frame["time"].to_numpy(), prices.zone)
    lengths = [len(series["time"]) for series in prices.series.values()]
    frame.insert(1, "asset", pd.Categorical([*prices.series], [*prices.series]).repeat(lengths))
    frame.attrs = {"notes": list(notes), "decisions": notes.decisions}
    return frame


def _tick_returns(prices: Prices) -> Outcome:
    """The returns from row to row. A frame also shows levels and stamps, so those must agree."""
    found = {}
    for name, rows in prices.series.items():
        asset = f"{name} {rows['price'][0]} {hash(rows['time'].tobytes())}"
        dates = as_index(rows["time"], prices.zone).tz_localize(None).normalize()
        for date, logs in pd.Series(np.log(rows["price"])).groupby(dates):
            found[f"{date:%Y-%m-%d}", asset] = np.diff(logs)
    return found
