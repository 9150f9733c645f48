"""Users' returns: their daily measures, and the dataset that says where they came from.

Days may differ in length. Each is measured and tested on the returns that it has, and never padded.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mcsim import measures
from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.errors import TooFewReturnsError
from mcsim._core.text import counted
from mcsim.prices import Sampled, Source, read_sampled, step_text
from mcsim.store import provenance

Found = dict[str, np.ndarray]  # by name: arrays with the first one, two or three of `_DIMS`

_DIMS = ("day", "asset", "interval")
_MEASURES = {
    "rv": measures.realized_variance,
    "bpv": measures.bipower_variation,
    "medrv": measures.med_rv,
    "minrv": measures.min_rv,
    "ctbv": measures.threshold_bipower_variation,
    "trv": measures.truncated_variance,
    "tpq": measures.tripower_quarticity,
}
_RANGE_SHARE = 2 * np.log(2)  # in Garman and Klass's estimator; the returns have the rest
_ORDINARY_RANGE = 4.0  # times the day's root mean square; a wider one may hold a jump


def sample_path() -> Path:
    """A file of simulated five-minute prices: 120 days of two assets, from 09:30 to 16:00.

    Their volatility moves from day to day and has a U-shape. `LIQUID` trades in every interval,
    and 12% of the prices of `THIN` are stale. Each asset has 0.12 jumps a day, of normal size, and
    shares half of them with the other.

    Examples
    --------
    >>> sample_path().name
    'sample.csv.gz'
    """
    return Path(__file__).with_name("sample.csv.gz")


def read_returns(prices: Source | Sequence[Source], **reading: Any) -> xr.DataArray:
    """Read prices as `mcsim.detect` does, and give the log returns that its tests start from.

    Parameters
    ----------
    prices
        A file, a pandas frame, or a list of them.
    **reading
        The options of `detect` for sampling and reading, such as `every`, `hours` and `tz`.

    Returns
    -------
    xarray.DataArray
        By `day`, `asset` and `interval`, with NaN where there is no return. The coordinate `time`
        is the end of each interval. `attrs["notes"]` says what was done to the prices, and
        `attrs["decisions"]`, in JSON, on what evidence.

    Examples
    --------
    >>> from mcsim.jumps import bns
    >>> returns = read_returns(sample_path(), every="15min")
    >>> returns.shape, bns(returns).pvalue.shape
    ((120, 2, 26), (120, 2))
    """
    sampled = read_sampled(prices, **reading)
    return xr.DataArray(sampled.returns, _coordinates(sampled), _DIMS, "returns", _notes(sampled))


def by_time_of_day(sampled: Sampled) -> Floats:
    """The returns in the intervals of an ordinary day. An hour that clocks repeat counts once."""
    returns = np.full((*sampled.returns.shape[:2], len(sampled.grid.usual_ends)), np.nan)
    days, assets, intervals = present = np.nonzero(np.isfinite(sampled.returns))
    returns[days, assets, sampled.grid.slots()[days, intervals]] = sampled.returns[present]
    return returns


def equal_days(present: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Each group of days with equally many intervals, and which those are: `(day,)`, `(day, n)`."""
    lengths = present.sum(axis=-1)
    for length in np.unique(lengths[lengths > 0]):
        days = np.flatnonzero(lengths == length)
        yield days, np.nonzero(present[days])[1].reshape(len(days), length)


def _measured(sampled: Sampled) -> Found:
    """The daily measures, with the returns and prices behind them."""
    returns = sampled.returns
    daily = {"n_returns": np.isfinite(returns).sum(axis=-1)}
    daily |= {name: _each_day(function, returns) for name, function in _MEASURES.items()}
    daily["daily_return"] = np.where(daily["n_returns"], np.nansum(returns, axis=-1), np.nan)
    daily["n_zeros"] = (returns == 0).sum(axis=-1)
    if sampled.bars:
        daily["rrv"] = _range_variance(sampled)
        daily["fhllv"] = _RANGE_SHARE * daily["rrv"] + (1 - _RANGE_SHARE) * daily["rv"]
    return daily | {"returns": returns, "prices": sampled.prices, "traded": sampled.traded}


def _each_day(measure: Callable[[Floats], Floats], returns: Floats) -> Floats:
    flat = returns.reshape(-1, returns.shape[-1])
    values = np.full(len(flat), np.nan)
    for days, intervals in equal_days(np.isfinite(flat)):
        with suppress(TooFewReturnsError):
            values[days] = measure(flat[days[:, None], intervals])
    return values.reshape(returns.shape[:-1])


def _range_variance(sampled: Sampled) -> Floats:
    """Each day's sum of squared ranges, over the constant that suits the asset's bars.

    A squared range has the mean γ times the variance, where γ rises from 1 for one price change in
    an interval to 4 ln 2 for a continuous price. Bars do not say how many changes they hold, so γ
    is estimated, as the ratio of squared ranges to squared returns over all the days.
    """
    returns, notes = sampled.returns, sampled.notes
    first, high, low = (np.log(sampled.bars[key]) for key in ("open", "high", "low"))
    last = np.log(sampled.prices)
    if (broken := (high < np.maximum(first, last)) | (low > np.minimum(first, last))).any():
        notes.warn(
            f"in {counted(broken.sum(), 'interval')} the open or close lies outside the low "
            "and the high; those days have no range measures"
        )
    # The range starts where the return does, at the close before.
    squares = (np.maximum(high, last - returns) - np.minimum(low, last - returns)) ** 2
    squares = np.where(np.isnan(returns), 0, np.where(broken, np.nan, squares))
    counts = np.isfinite(returns).sum(axis=-1)
    total = np.where(counts, squares.sum(axis=-1), np.nan)
    with np.errstate(all="ignore"):  # an asset may have no bars, and a day no moves
        typical = (total / counts)[..., None]
        weights = (squares < _ORDINARY_RANGE**2 * typical) / typical
        ranges, moves, inside = (
            np.nansum(weights * values, axis=(0, 2))
            for values in (squares, returns**2, (last - first) ** 2)
        )
        gamma = np.where(inside >= moves / 2, np.minimum(ranges / moves, 2 * _RANGE_SHARE), np.nan)
    for place in np.flatnonzero(moves > 0):
        notes.tell(
            f"the bars of {sampled.assets[place]} miss most of each move, so it has no rrv or fhllv"
            if np.isnan(gamma[place])
            else f"rrv and fhllv of {sampled.assets[place]} allow for the number of price changes: "
            f"squared ranges are divided by {gamma[place]:.2f} (2.77 for a continuous price)"
        )
    return total / gamma


def side_by_side(assets: Sequence[Found]) -> Found:
    """Each asset's variables, stacked along the axis `asset`."""
    return {name: np.stack([own[name] for own in assets], axis=1) for name in assets[0]}


def detection(
    sampled: Sampled,
    found: Found,
    name: str,
    options: Mapping[str, Any],
    reading: Mapping[str, Any],
    seed: int,
) -> xr.Dataset:
    """The dataset of the command `name`, which says how the prices were read and tested."""
    grid, found = sampled.grid, _measured(sampled) | found
    config: dict[str, Any] = {
        "prices": sampled.sources,
        "every": step_text(grid.step),
        "hours": str(grid.hours),
        "tz": grid.zone and str(grid.zone),
        **options,
        "reading": {k: str(v) for k, v in reading.items() if v is not None and v is not False},
    }
    facts = {label: {"title": title} for label, title in config.pop("titles").items()}
    attributes = provenance("detection", name=name, config=config, command="", seed=seed)
    attributes["tests"] = json.dumps(facts, ensure_ascii=False)
    variables = {name: (_DIMS[: values.ndim], values) for name, values in found.items()}
    return xr.Dataset(variables, _coordinates(sampled), attributes | _notes(sampled))


def _notes(sampled: Sampled) -> dict[str, str]:
    decisions = json.dumps(sampled.notes.decisions, ensure_ascii=False)
    return {"notes": "\n".join(sampled.notes), "decisions": decisions}


def _coordinates(sampled: Sampled) -> dict[str, Any]:
    return {
        "day": sampled.grid.days.astype("datetime64[ns]"),
        "asset": sampled.assets,
        "interval": np.arange(1, sampled.returns.shape[-1] + 1),
        "time": (("day", "interval"), sampled.grid.local_ends()),
    }
