"""Daily measures, jump tests and jump times for users' own prices."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import false_discovery_control

from mcsim import measures
from mcsim._core.checks import Bools, Floats, check_choice, check_count, check_flag, check_level
from mcsim._core.errors import InputError
from mcsim._core.files import PathLike
from mcsim.dgp import Process
from mcsim.prices import Sampled, Source, read_sampled
from mcsim.prices._health import warn_of_zeros
from mcsim.prices._hours import step_text
from mcsim.prices._notes import Notes, count
from mcsim.runner import Entry
from mcsim.store import provenance
from mcsim.study.detection import _ragged as ragged
from mcsim.study.detection._battery import Tests, battery, on_several
from mcsim.study.detection._null import SimulatedNull

_MEASURES = {
    "rv": measures.realized_variance,
    "bpv": measures.bipower_variation,
    "medrv": measures.med_rv,
    "minrv": measures.min_rv,
    "ctbv": measures.threshold_bipower_variation,
    "trv": measures.truncated_variance,
    "tpq": measures.tripower_quarticity,
}
_DAILY, _INTRADAY = ("day", "asset"), ("day", "asset", "interval")
_NULL_DAYS, _NULL_REJECTIONS, _MOST_NULL_DAYS = 20_000, 20, 2_000_000

Variables = dict[str, tuple[Any, np.ndarray]]


def detect(
    prices: Source | Sequence[Source],
    *,
    every: str | timedelta = "5min",
    hours: str | None = None,
    bar_stamps: str | None = None,
    only: str | Sequence[str] | None = None,
    tests: Tests | None = None,
    alpha: float = 0.01,
    correction: str | None = None,
    periodicity: bool = False,
    locate: str = "abd",
    null: PathLike | Process | None = None,
    seed: int = 0,
    **reading: Any,
) -> xr.Dataset:
    """Test intraday prices for jumps and co-jumps, day by day.

    Parameters
    ----------
    prices
        A file, a pandas frame, or a list of them.
    every
        The sampling step, such as "5min" or "30s".
    hours
        Local trading hours: "09:30-16:00", "09:00-11:30,12:30-15:00" or "24h". By default, those
        that the stamps suggest.
    bar_stamps
        Whether a bar is stamped at its "start" or its "end". By default, as the stamps suggest.
    only
        The assets to keep.
    tests
        Names from `mcsim.jumps` and `mcsim.cojumps`, functions, or a dictionary of labelled
        functions. By default the ten textbook tests, and for several assets the co-jump tests
        that a jump in one asset alone does not mislead.
    alpha
        The level of each day's test, or with a `correction` that of all an asset's days together.
    correction
        For testing many days: "bonferroni" bounds the chance of any false alarm, and "fdr"
        (Benjamini-Hochberg) their expected share among the days found.
    periodicity
        Test returns from which the intraday pattern of volatility has been removed.
    locate
        The test that dates the jumps: "abd", or "lm", which cannot judge the first days.
    null
        A config file from `calibrate`, or a process. P-values then come from simulating it
        without its jumps.
    seed
        For the randomised tests and the simulated null.
    **reading
        The options of `mcsim.market.read_prices`, such as `tz` and `stamps_tz`.

    Returns
    -------
    xarray.Dataset
        Measures and tests by `day` and `asset`, and returns and jumps by `interval` too.
        docs/own-prices.md lists the variables.

    Examples
    --------
    >>> from mcsim.market import sample_path
    >>> found = detect(sample_path(), tests="bns", only="LIQUID")
    >>> found["bns_pvalue"].dims, int(found["n_returns"].max())
    (('day', 'asset'), 78)
    """
    alpha, seed = check_level(alpha), check_count("seed", seed, at_least=0)
    check_choice("locate", locate, ("abd", "lm"))
    check_flag("periodicity", periodicity)
    if correction is not None:
        check_choice("correction", correction, ("bonferroni", "fdr"))
    sampled = read_sampled(
        prices, every=every, hours=hours, bar_stamps=bar_stamps, only=only, **reading
    )
    notes, grid = sampled.notes, sampled.grid

    variables = _measures(sampled, notes)
    tested = sampled.returns
    if periodicity:
        factors = _periodicity(sampled)
        variables["periodicity"] = (_INTRADAY, factors)
        tested = tested / factors
    entries = battery(tests, locate, tested)
    simulated = None
    if null is None:
        warn_of_zeros(sampled, notes)
    else:
        level = alpha / len(grid.days) if correction else alpha
        days = min(max(_NULL_DAYS, math.ceil(_NULL_REJECTIONS / level)), _MOST_NULL_DAYS)
        simulated = SimulatedNull(null, sampled, entries, flat=periodicity, days=days, seed=seed)
        notes.tell(f"p-values come from {days:,} simulated days without jumps")
    judge = _Judge(sampled, tested, alpha, correction, simulated, seed)
    singles = [entry for entry in entries if not on_several(entry)]
    joint = [entry for entry in entries if on_several(entry)]
    variables |= judge.each_asset(singles, locate) | judge.together(joint, notes)

    config = {
        "prices": sampled.sources, "every": step_text(grid.step), "hours": str(grid.hours),
        "tz": grid.zone and str(grid.zone), "bar_stamps": bar_stamps, "alpha": alpha,
        "correction": correction, "periodicity": bool(periodicity), "locate": locate,
        "tests": [entry.label for entry in singles],
        "cojump_tests": [entry.label for entry in joint],
        "null": simulated and (simulated.config or repr(null)),
        "reading": {key: str(value) for key, value in reading.items() if value is not None},
    }  # fmt: skip
    coordinates = {
        "day": grid.days.astype("datetime64[ns]"),
        "asset": sampled.assets,
        "interval": np.arange(1, tested.shape[-1] + 1),
        "time": (("day", "interval"), grid.local_ends()),
    }
    attributes = provenance("detection", name="detect", config=config, command="", seed=seed)
    return xr.Dataset(variables, coordinates, attributes | {"notes": "\n".join(notes)})


def _measures(sampled: Sampled, notes: Notes) -> Variables:
    returns = sampled.returns
    present = np.isfinite(returns)
    daily = {"n_returns": present.sum(axis=-1)}
    for name, function in _MEASURES.items():
        daily[name] = ragged.measure(function, returns, present=present)
    daily["daily_return"] = np.where(present.any(axis=-1), np.nansum(returns, axis=-1), np.nan)
    daily["n_zeros"] = (returns == 0).sum(axis=-1)
    if sampled.bars:
        first, high, low, last = np.log([*sampled.bars.values(), sampled.prices])
        if (broken := (high < np.maximum(first, last)) | (low > np.minimum(first, last))).any():
            notes.warn(
                f"in {count(broken.sum(), 'interval')} the open or close lies outside the low and "
                "the high; those days have no range measures"
            )
            high[broken] = np.nan
        daily["rrv"] = ragged.measure(measures.bar_range_variance, high, low, present=present)
        daily["fhllv"] = ragged.measure(
            measures.bar_fhll_variance, first, high, low, last, present=present
        )
    variables: Variables = {name: (_DAILY, values) for name, values in daily.items()}
    return variables | {"returns": (_INTRADAY, returns), "prices": (_INTRADAY, sampled.prices)}


def _periodicity(sampled: Sampled) -> Floats:
    """Each asset's factors, estimated on its complete days and applied by the time of day."""
    grid = sampled.grid
    exists, intervals = grid.end > grid.start, len(grid.usual_ends)
    ordinary = exists & (exists.sum(axis=1) == intervals)[:, None]
    factors = []
    for asset, name in enumerate(sampled.assets):
        try:
            returns = sampled.returns[:, asset][ordinary].reshape(-1, intervals)
            factors.append(measures.periodicity_factors(returns)[grid.slots()])
        except InputError as error:
            raise InputError(f"periodicity of {name}: {error}") from None
    return np.stack(factors, axis=1)


@dataclass(frozen=True)
class _Judge:
    """Runs tests on the `tested` returns, and turns their p-values into decisions."""

    sampled: Sampled
    tested: Floats
    alpha: float
    correction: str | None
    null: SimulatedNull | None
    seed: int

    def each_asset(self, entries: list[Entry], locator: str) -> Variables:
        assets = [self._one_asset(entries, locator, a) for a in range(len(self.sampled.assets))]
        stacked = {name: np.stack([found[name] for found in assets], axis=1) for name in assets[0]}
        return {name: (_INTRADAY[: values.ndim], values) for name, values in stacked.items()}

    def together(self, entries: list[Entry], notes: Notes) -> Variables:
        null = self.null if entries else None
        if null and not null.covers_panel:
            notes.warn("the null describes other assets, so co-jump tests keep their own p-values")
            null = None
        answers = {entry.label: self._answer(entry, self.tested, "") for entry in entries}
        found = self._decide(entries, answers, null, None)
        return {name: ("day", values) for name, values in found.items()}

    def _one_asset(self, entries: list[Entry], locator: str, asset: int) -> dict[str, np.ndarray]:
        name, returns = self.sampled.assets[asset], self.sampled.returns[:, asset]
        answers = {e.label: self._answer(e, self.tested[:, asset], name) for e in entries}
        found = self._decide(entries, answers, self.null, asset)
        found["jumps"] = np.zeros(returns.shape, np.int8)
        for entry in entries:
            own, rejected = answers[entry.label], found[f"{entry.label}_reject"]
            size = own.size
            if own.flagged is not None:
                flagged = self._flagged(own, rejected == 1)
                size = np.sum(returns, axis=-1, where=flagged) + 0 * rejected
                if entry.label == locator:
                    found["jumps"][flagged] = np.sign(returns[flagged])
            elif self.tested is not self.sampled.returns:  # a size is that of the price's own move
                size = self._answer(entry, returns, name).size
            found[f"{entry.label}_size"] = size + 0.0  # no negative zero
        return found

    def _answer(self, entry: Entry, returns: Floats, asset: str) -> ragged.Answers:
        # A stream of its own, so that an answer does not depend on the other tests or assets.
        rng = np.random.default_rng([self.seed, zlib.crc32(f"{entry.label} {asset}".encode())])
        return ragged.answer(entry, returns, self.alpha, rng)

    def _decide(
        self,
        entries: list[Entry],
        answers: dict[str, ragged.Answers],
        null: SimulatedNull | None,
        asset: int | None,
    ) -> dict[str, np.ndarray]:
        found = {}
        for entry in entries:
            label, result = entry.label, answers[entry.label].result
            pvalue = null.pvalues(entry, result, asset) if null else result.pvalue
            found[f"{label}_statistic"], found[f"{label}_pvalue"] = result.statistic, pvalue
            if null:
                found[f"{label}_asymptotic"] = result.pvalue
            if self.correction:
                found[f"{label}_adjusted"] = pvalue = _adjusted(pvalue, self.correction)
            found[f"{label}_reject"] = np.where(np.isnan(pvalue), np.nan, pvalue <= self.alpha)
        return found

    def _flagged(self, answers: ragged.Answers, rejected: Bools) -> Bools:
        assert answers.flagged is not None
        scores = np.abs(answers.interval_statistic)
        if (self.null is None and self.correction is None) or np.isnan(scores).all():
            return answers.flagged & rejected[:, None]
        # The test's own critical value no longer holds: use the least score that rejected a day.
        least = np.fmax.reduce(scores[rejected], axis=1).min(initial=np.inf)
        return (scores >= least) & rejected[:, None]


def _adjusted(pvalues: Floats, correction: str) -> Floats:
    """Undefined days are not counted as tests."""
    defined = ~np.isnan(pvalues)
    adjusted = np.minimum(pvalues * defined.sum(), 1)
    if correction == "fdr" and defined.any():
        adjusted[defined] = false_discovery_control(pvalues[defined].clip(0, 1))
    return adjusted
