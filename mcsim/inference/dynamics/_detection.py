"""The model's daily observations from a detection dataset."""

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.checks import Bools, Floats, check_choice
from mcsim._core.errors import InputError
from mcsim.inference.dynamics._dynamics import MEASURES, check_length, daily_measures, usable

_LONGEST_STEP = pd.Timedelta(days=11)  # New Year and Golden Week close markets for up to ten days
_REMEDY = "choose other days with --start and --end, or join the rest with --skip-gaps"


def chosen_days(
    detection: xr.Dataset, asset: str | None, start: str | None, end: str | None
) -> xr.Dataset:
    """One asset's days in order, from its first return or `start` to its last or `end`."""
    if detection.attrs.get("kind", "detection") != "detection":
        raise InputError(
            f"this result is of kind {detection.attrs['kind']}; "
            "infer reads a detection, as `mcsim detect PRICES -o FILE` saves it"
        )
    _require(detection, ("day", "asset", "daily_return", "rv"))
    if "asset" not in detection.dims:
        detection = detection.expand_dims("asset")
    assets = [str(name) for name in detection["asset"].values]
    if asset is None and len(assets) > 1:
        raise InputError(
            f"the detection has several assets; set --asset to one of {', '.join(assets)}"
        )
    index = 0 if asset is None else assets.index(check_choice("asset", asset, assets))
    chosen = detection.isel(asset=index).sortby("day")
    traded = np.flatnonzero(chosen["rv"].notnull())
    chosen = chosen.isel(day=slice(traded[0], traded[-1] + 1) if len(traded) else slice(0))
    first = None if start is None else _period("start", start).start_time
    return chosen.sel(day=slice(first, None if end is None else _period("end", end).end_time))


def _period(name: str, text: str) -> pd.Period:
    """A day, month or year. Only the ISO order is taken: 01/02/2020 has two readings."""
    try:
        pd.to_datetime(str(text), format="ISO8601")
        if isinstance(period := pd.Period(str(text)), pd.Period):
            return period
    except ValueError:
        pass
    raise InputError(f"{name}={text} must be a date, as in 2020-03-31, 2020-03 or 2020")


def observed_days(detection: xr.Dataset, measure: str, alpha: float, *, skip_gaps: bool) -> Floats:
    """One asset's observations (4, day), once they are known to be long enough and unbroken."""
    variance = MEASURES[check_choice("measure", measure, MEASURES)]
    names = ("daily_return", "rv", variance, f"{measure}_pvalue")
    _require(detection, names)
    daily_return, rv, iv, pvalue = (detection[name].values.astype(np.float64) for name in names)
    days = daily_measures(daily_return, rv, iv, np.where(np.isnan(pvalue), np.nan, pvalue <= alpha))
    defined = usable(days)
    check_length(int(defined.sum()))
    if not skip_gaps:
        _refuse_gaps(pd.DatetimeIndex(detection["day"].values), defined, measure)
    return days[:, defined]


def _refuse_gaps(dates: pd.DatetimeIndex, defined: Bools, measure: str) -> None:
    if len(undefined := dates[~defined]):
        raise InputError(
            f"the series has gaps: {measure} is undefined on {len(undefined)} of its days, "
            f"first on {undefined[0]:%Y-%m-%d}; {_REMEDY}"
        )
    for before in np.flatnonzero(dates[1:] - dates[:-1] > _LONGEST_STEP):
        raise InputError(
            f"the series has a gap: no day between {dates[before]:%Y-%m-%d} and "
            f"{dates[before + 1]:%Y-%m-%d}; {_REMEDY}"
        )


def _require(detection: xr.Dataset, names: tuple[str, ...]) -> None:
    for name in names:
        if name not in detection.variables:
            raise InputError(
                f"the detection has no variable {name}; run mcsim detect again with the test in "
                "its battery, or choose another measure"
            )
