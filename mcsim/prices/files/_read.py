"""Users' price files in, one tidy frame out."""

from collections.abc import Sequence
from datetime import date as Date
from datetime import tzinfo

import numpy as np
import pandas as pd

from mcsim.prices._zones import as_index
from mcsim.prices.files._load import Source, load_prices
from mcsim.prices.files._options import Columns, Reading


def read_prices(
    source: Source | Sequence[Source],
    *,
    tz: str | tzinfo | None = None,
    stamps_tz: str | tzinfo | None = None,
    time: Columns | None = None,
    price: Columns | None = None,
    asset: Columns | None = None,
    name: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    exchange: str | None = None,
    time_format: str | None = None,
    date: str | Date | None = None,
    bid: str | int | None = None,
    ask: str | int | None = None,
    values: str | None = None,
    where: str | Sequence[str] | None = None,
    sheet: str | None = None,
    clean: bool = False,
) -> pd.DataFrame:
    """Read intraday ticks or bars, in whatever layout they come.

    The options are needed only where a file does not settle the matter itself; an `InputError`
    then names the one to give. Columns are given by name, or by number from 1.

    Parameters
    ----------
    source
        A file (delimited text, plain or compressed, a workbook, Parquet, Feather, Stata or
        MATLAB), a pandas frame, or several.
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
        The encoding of a text file that has no byte-order mark and is not UTF-8.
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
        The sheet of a workbook, or the variable of a MATLAB file.
    clean
        Apply the rules of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009) to ticks.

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
    options = Reading(
        tz, stamps_tz, time, price, asset, name, date_order, decimal, encoding,
        exchange, time_format, date, bid, ask, values, where, sheet, clean,
    )  # fmt: skip
    prices = load_prices(source, options)
    frame = pd.concat(map(pd.DataFrame, prices.series.values()), ignore_index=True)
    frame["time"] = as_index(frame["time"].to_numpy(), prices.zone)
    lengths = [len(series["time"]) for series in prices.series.values()]
    codes = np.repeat(np.arange(len(lengths)), lengths)
    frame.insert(1, "asset", pd.Categorical.from_codes(codes, list(prices.series)))
    frame.attrs["notes"] = list(prices.notes)
    frame.attrs["decisions"] = prices.notes.decisions
    return frame
