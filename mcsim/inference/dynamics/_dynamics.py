"""From a day's measures to posterior draws, for simulated returns and for a detection alike."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mcsim import jumps
from mcsim._core.checks import (
    Bools,
    Floats,
    Seed,
    as_returns,
    check_choice,
    check_count,
    check_flag,
    check_level,
)
from mcsim._core.errors import InputError
from mcsim._core.traits import declare
from mcsim.inference.dynamics._chain import PARAMETERS, Sampler
from mcsim.inference.dynamics._variance import YEAR
from mcsim.measures import realized_variance
from mcsim.papers import maneesoonthorn

# Each test, and the variable of a detection that holds its estimate of integrated variance.
MEASURES = {"bns": "bpv", "cpr": "ctbv", "medrv": "medrv", "asj": "trv"}
LEAST_DAYS = 250
_ROUNDING = 1e-10  # where nothing is truncated, RV and IV are one sum taken in two orders


def daily_measures(daily_return: Floats, rv: Floats, iv: Floats, rejected: Floats) -> Floats:
    """The model's observations, (..., 4, day), from decimal returns and their daily variances."""
    with np.errstate(all="ignore"):
        excess = np.where(rv - iv > _ROUNDING * rv, rv - iv, np.nan)
        log_iv = np.log(YEAR * iv) + 0 * rv
        series = (YEAR * daily_return, log_iv, rejected, np.log(YEAR * np.sqrt(excess)))
    return np.stack(series, axis=-2)


def known_level(measure: str, alpha: float) -> float:
    """The test's level, if it rejects where RV most exceeds IV; 0 asks for the paper's model."""
    return 0.0 if measure == "asj" else alpha


def usable(days: Floats) -> Bools:
    """Which days have a return, a positive IV and a decision."""
    return np.asarray(np.isfinite(days[..., :3, :]).all(axis=-2))


def check_length(count: int) -> None:
    if count < LEAST_DAYS:
        raise InputError(
            f"the jump dynamics need at least {LEAST_DAYS} consecutive days, and got {count}; "
            "give a longer series"
        )


@declare(
    title="Jump dynamics",
    kind="model",
    assets="one",
    span="path",
    unit_power=None,
    source="Maneesoonthorn, Martin and Forbes (working paper), equations (28) to (38)",
)
def jump_dynamics(
    returns: ArrayLike,
    *,
    measure: str = "bns",
    as_published: bool = False,
    alpha: float = 0.01,
    measurement_error: bool = True,
    draws: int = 500,
    thin: int = 15,
    burn_in: int = 1000,
    chain: int = 0,
    rng: Seed = None,
) -> Floats:
    """Posterior draws of a daily model with stochastic volatility and Hawkes jumps, by MCMC.

    Each day is reduced to its return, the test's estimate of integrated variance, the test's
    decision, and the jump magnitude √(RV − IV). docs/inference.md has the model, units and priors.

    Parameters
    ----------
    returns
        Decimal log returns, `(..., day, interval)`, for at least 250 consecutive days.
    measure
        The test behind the measures: "bns", "cpr", "medrv" or "asj".
    as_published
        Take the test from `mcsim.papers.maneesoonthorn` and not from `mcsim.jumps`. As in the
        paper, the model is then not told the test's level, and counts false alarms as jumps.
    alpha
        The level of the test.
    measurement_error
        If false, the jumps are taken to be exactly those measured.
    draws, thin, burn_in
        After `burn_in` sweeps, one in every `thin` is kept, `draws` times.
    chain
        Chains with the same `rng` and different numbers are independent.

    Returns
    -------
    `(..., draw, parameter)`, in the order of `PARAMETERS`. A path with an undefined day is NaN
    throughout, and so are the parameters of measurement error in a model that has none.

    Examples
    --------
    Constant volatility of 16% a year, so that θ is 0.025:

    >>> returns = np.random.default_rng(0).normal(0, 0.01 / 78**0.5, (500, 78))
    >>> sample = jump_dynamics(returns, draws=200, thin=2, burn_in=200, rng=0)
    >>> bool(0.02 < np.median(sample[:, PARAMETERS.index("theta")]) < 0.03)
    True
    """
    sampler = Sampler(measurement_error, draws, thin, burn_in)
    chain = check_count("chain", chain, at_least=0)
    home = maneesoonthorn if check_flag("as_published", as_published) else jumps
    test = getattr(home, check_choice("measure", measure, MEASURES))
    array = as_returns(returns, ndim=2)
    check_length(array.shape[-2])

    result = test(array)
    rv = realized_variance(array[..., 1:] if as_published else array)
    with np.errstate(invalid="ignore"):
        daily_return, iv = array.sum(axis=-1), rv - result.jump_variation
    days = daily_measures(daily_return, rv, iv, result.reject(check_level(alpha)))

    paths, level = array.shape[:-2], 0.0 if as_published else known_level(measure, alpha)
    entropy = np.random.default_rng(rng).integers(2**63, size=(*paths, 2))
    out = np.full((*paths, sampler.draws, len(PARAMETERS)), np.nan)
    for path in np.ndindex(paths):
        if usable(days[path]).all():
            seed = np.random.SeedSequence(entropy[path].tolist(), spawn_key=[chain])
            out[path] = sampler(days[path], level, np.random.default_rng(seed))
    return out


# --- The model's daily observations from a detection dataset.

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
