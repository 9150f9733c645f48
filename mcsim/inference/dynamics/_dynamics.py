"""From a day's measures to posterior draws, for simulated returns and for a detection alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import ndtri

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
from mcsim.inference.dynamics import _arrivals, _sizes, _variance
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


# --- One Markov chain: its state, and the order in which a sweep visits the compiled blocks.

_STORED = _variance.NAMES + _sizes.NAMES + _arrivals.NAMES
# The twelve structural parameters come first, as in the paper's tables.
PARAMETERS = (*_STORED[:6], *_sizes.NAMES[:3], *_arrivals.NAMES, *_STORED[6:9], *_sizes.NAMES[3:])
_ORDER = [_STORED.index(name) for name in PARAMETERS]
_UNUSED_IF_EXACT = [PARAMETERS.index(name) for name in _sizes.MEASUREMENT_ERROR]


@dataclass
class Chain:
    """The unknowns of the model, which `sweep` updates in place.

    `days` is (4, day): the annualised return, the log of annualised IV, the rejection (0 or 1),
    and the log of the annualised jump magnitude, NaN where RV does not exceed IV. `known` is
    explained in `_sizes`. `variance`, `sizes` and `arrivals` hold the parameters of those modules.
    """

    days: Floats
    measurement_error: bool
    known: tuple[float, float]
    variance: Floats
    sizes: Floats
    arrivals: Floats
    log_v: Floats
    jumped: Floats
    score: Floats
    jump: Floats

    @classmethod
    def start(cls, days: Floats, measurement_error: bool, level: float, rng: Generator) -> "Chain":
        """A dispersed starting point, so that R-hat can show a chain that is stuck."""
        _, log_iv, rejected, magnitude = days = days.copy()
        excess, jumped = np.nan_to_num(magnitude - log_iv / 2, nan=-np.inf), rejected.copy()
        if measurement_error:
            # A weak test misses most jumps: add the days on which RV exceeds IV by most.
            jumped[excess > np.quantile(excess, rng.uniform(0.8, 0.97), method="lower")] = 1
        known = (0.0, 0.0)
        if level:
            # The log of an excess near 0 has a long left tail, which the model would explain by
            # many tiny jumps. So the smaller half of the calm days' excesses count as none.
            calm = np.flatnonzero(np.isfinite(excess) & (rejected == 0))
            magnitude[calm[np.argsort(excess[calm])[: len(calm) // 2]]] = np.nan
            # If RV − IV is normal, the median one that is left is exceeded on one calm day in 8,
            # and the median false alarm on a share level / 2.
            known = (level, float(np.log(ndtri(level / 2) / ndtri(1 / 8)) / 2))
        variance, log_v = _variance.starting_point(log_iv, rng)
        sizes = _sizes.starting_point(measurement_error, rng)
        parameters = (variance, sizes, _arrivals.starting_point(jumped, rng))
        score, jump = np.zeros((2, len(jumped)))
        return cls(days, measurement_error, known, *parameters, log_v, jumped, score, jump)

    def sweep(self, rng: Generator, *, hold_days: bool = False) -> None:
        """Update every unknown once, or with `hold_days` all but the days of the jumps."""
        expected, precision, odds = np.empty((3, len(self.jump)))
        returns, law = self.days[0] - self.jump, (expected, precision)
        _variance.update_variance(rng, returns, self.days[1], self.variance, self.log_v, *law)
        given = (self.days, *law, self.known, self.sizes, self.jumped, self.score)
        if self.measurement_error and not hold_days:
            _sizes.fill_odds(rng, *given, odds)
            _arrivals.update_days(rng, odds, self.arrivals, self.jumped)
        _sizes.update_sizes(rng, *given, self.jump)
        _arrivals.update_intensity(rng, self.jumped, self.arrivals)

    def parameters(self) -> Floats:
        """The present values of `PARAMETERS`; NaN for those that the model does not have."""
        values = np.concatenate([self.variance, self.sizes, self.arrivals])[_ORDER]
        if not self.measurement_error:
            values[_UNUSED_IF_EXACT] = np.nan
        return values


@dataclass(frozen=True)
class Sampler:
    """The checked options of one chain; `jump_dynamics` documents them."""

    measurement_error: bool
    draws: int
    thin: int
    burn_in: int

    def __post_init__(self) -> None:
        check_flag("measurement_error", self.measurement_error)
        for name, least in (("draws", 10), ("thin", 1), ("burn_in", 0)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), at_least=least))

    def __call__(self, days: Floats, level: float, rng: Generator) -> Floats:
        """Draws (draw, parameter). `level` is what `known_level` gives."""
        if not 0.005 < (volatility := np.exp(np.median(days[1]) / 2)) < 1:
            raise InputError(
                f"the median volatility is {volatility:.2%} a year, and the priors cover 0.5% to "
                "100%; the model suits no such asset, unless these are not decimal log returns "
                "(0.01 for 1%)"
            )
        chain = Chain.start(days, self.measurement_error, level, rng)
        for sweep in range(self.burn_in):
            # The parameters first settle on the starting jump days, which would otherwise be lost.
            chain.sweep(rng, hold_days=sweep < self.burn_in // 10)
        kept = np.empty((self.draws, len(PARAMETERS)))
        for draw in kept:
            for _ in range(self.thin):
                chain.sweep(rng)
            draw[:] = chain.parameters()
        return kept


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
