"""`rank`: finding the sizes and powers in a result, and the league table that they give.

The rule itself, which `advise` shares, stands at the end.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.intervals import Z95
from mcsim._core.text import counted, first_few
from mcsim.report import _select
from mcsim.report._formats import Table
from mcsim.report._select import Result, Selection, any_by_test, applies, metrics_named
from mcsim.report._text import rounded, spell
from mcsim.report._view import View, caveats, title_of

RAW, ADJUSTED = "rejection_rate", "size_adjusted_power"

_VARIABLES = ["estimate", "mcse", "lower", "upper", "n_trials", "n_undefined", "size_verdict"]
_MOST_NAMED = 12
_OF_STATISTICS = (
    "Such a statistic is judged at a critical value simulated under each null in turn, so it keeps "
    "the level by construction. Real prices supply no such value: this is the best that it could "
    "do, and not a usable test's rank."
)


class Rates(NamedTuple):
    """Rejection rates and their standard errors, both `(design, test)` and without NaN."""

    estimate: Floats
    mcse: Floats


def rank(result: Result, *, select: Selection | None = None) -> pd.DataFrame:
    """Rank the tests of a result that has nulls and alternatives.

    A test's credit on a null falls smoothly from 1, for a size up to the level, to 0 at twice the
    level. On an alternative it earns the lesser of its raw and size-adjusted power, times its
    credit on the matching nulls. Its score is the mean of that, times its mean credit on all nulls.
    An undefined day is a false alarm under a null, and otherwise a miss. A statistic with no
    p-value is judged at each null's own simulated critical value, which real prices do not supply;
    `attrs["statistics"]` lists those. Of tests of different hypotheses, the largest group that has
    both a null and an alternative is ranked.

    Parameters
    ----------
    result
        A dataset, or the path of a result file.
    select
        A value or a list of values to keep, by dimension. Of several levels, the nearest to 5%
        is used.

    Returns
    -------
    pandas.DataFrame
        A row for each `test`, best first. `rank` is shared by scores within Monte Carlo error.
        `worst_size` is the highest rate under a null, and `worst_at` that null. `keeps_level`
        counts the `nulls` on which the size is neither shown to exceed 1.5 times the level nor
        above twice it, and `fails` names the others. `mean_power` is the mean size-adjusted power,
        `score` and `score_mcse` decide the rank, and `undefined` is the mean share of days without
        an answer.

    Examples
    --------
    >>> import mcsim
    >>> result = mcsim.run("power_curve", jump_size=[0, 0.5], replications=2000, null_days=5000)
    >>> mcsim.rank(result, select={"test": ["bns", "lm"]})[["test", "rank", "keeps_level"]]
      test  rank  keeps_level
    0   lm     1            1
    1  bns     2            1
    """
    return League(result, select).frame()


class League:
    """The tests that can be ranked against each other, at one level.

    `raw` holds their rejection rates, over the grid and then `test`. `is_null` and `is_alternative`
    have the grid's shape, and `sizes`, `is_unsure` and `powers` have a row for each cell that
    those mark. `powers` are the lesser of the raw and the `adjusted` ones.
    """

    def __init__(self, result: Result, select: Selection | None = None) -> None:
        dataset = _select.narrow(_select.opened(result), select)
        if (kind := _select.kind_of(dataset)) != "experiment":
            raise InputError(f"a {kind} cannot be ranked; give the result of mcsim run")
        if not (metrics_named(dataset, RAW) or _statistics(dataset).any()):
            remedy = f"run with 'metrics=[{RAW},{ADJUSTED}]'"
            raise InputError(f"a ranking needs the metric {RAW}; {remedy}")
        self.alpha = min(dataset["alpha"].values.tolist(), key=lambda level: abs(level - 0.05))
        self.grid = _select.grid_dimensions(dataset)
        dataset = dataset.sel(alpha=self.alpha).transpose(*self.grid, "test", ...)
        # A statistic's own critical values are the simulated ones.
        is_own = dataset["metric"].isin(metrics_named(dataset, RAW)) | _statistics(dataset)
        own = dataset[_VARIABLES].where(is_own).fillna({"n_trials": 0, "n_undefined": 0})
        raw = _metric(own, metrics_named(dataset, RAW, ADJUSTED))
        ranked, self.notes = _contenders(dataset, raw)
        dataset, raw = dataset.isel(test=ranked), raw.isel(test=ranked)
        self.raw, self.tests = raw, raw["test"].values
        self.is_null, self.is_alternative = self._designs()
        self.statistics = self.tests[_statistics(dataset)].tolist()
        if self.statistics:
            self.notes += [f"No p-value: {', '.join(self.statistics)}. {_OF_STATISTICS}"]
        # Each alternative matches the nulls that differ from it in the fewest dimensions.
        distance = (np.argwhere(self.is_alternative)[:, None] != np.argwhere(self.is_null)).sum(-1)
        nearest = distance == distance.min(axis=1, keepdims=True)
        self.matching = nearest / nearest.sum(axis=1, keepdims=True)
        # An undefined day may be a false alarm, and so counts as one. Otherwise it is a miss.
        self.sizes = _counted(raw, self.is_null, undefined_as=1)
        powers = _counted(raw, self.is_alternative)
        self.adjusted = self._adjusted(dataset, powers)
        is_lesser = powers.estimate < self.adjusted.estimate
        self.powers = Rates(*np.where(is_lesser, powers, self.adjusted))
        self.is_unsure = raw["size_verdict"].values[self.is_null] == _select.INCONCLUSIVE
        if self.is_unsure.any():
            share = f"{self.is_unsure.sum()} of the {self.is_unsure.size} sizes"
            self.notes += [f"{share} are inconclusive; raise replications."]
        self.notes += caveats(raw)

    def _designs(self) -> tuple[Bools, Bools]:
        """The nulls and the alternatives. A cell counts only if every test was run on it."""
        is_null, is_alternative = (np.asarray(cells.any(axis=-1)) for cells in _roles(self.raw))
        is_missing = ~applies(self.raw) & (is_null | is_alternative)[..., None]
        is_whole = ~is_missing.values.any(axis=-1)
        remedy = "add one to the grid, as in 'jump_size=[0,0.5]'"
        if lacking := first_few(self.tests[any_by_test(is_missing)].tolist()):
            cells = counted((~is_whole).sum(), "cell")
            self.notes += [f"Left out for all tests: {cells} without {lacking}."]
            remedy = f"run {lacking} on every cell, or select the other tests"
        is_null, is_alternative = is_null & is_whole, is_alternative & is_whole & ~is_null
        if not is_null.any():
            raise InputError(f"a ranking needs a null, where every test's rate is a size; {remedy}")
        if not is_alternative.any():
            raise InputError(f"a ranking needs an alternative, where rates are powers; {remedy}")
        return is_null, is_alternative

    def _adjusted(self, dataset: xr.Dataset, powers: Rates) -> Rates:
        """The size-adjusted powers. Where the result lacks one, it is worked out roughly.

        The statistic under jumps is then taken to be a shifted normal, and the test's size to be
        that on the least favourable of the matching nulls.
        """

        def at_level(sizes: Floats) -> Floats:
            size = np.array([sizes[row > 0].max(axis=0) for row in self.matching])
            power_z, size_z = scipy.special.ndtri(np.clip([powers.estimate, size], 1e-6, 1 - 1e-6))
            shifted = scipy.special.ndtr(power_z - size_z + scipy.special.ndtri(self.alpha))
            return np.where(size > self.alpha, shifted, powers.estimate)

        size, error = _counted(self.raw, self.is_null)
        power, is_rough = at_level(size), powers.estimate > 0
        adjusted = Rates(power, np.hypot(powers.mcse, power - at_level(size + error)))
        if labels := metrics_named(dataset, ADJUSTED):
            simulated = _metric(dataset, labels)
            is_simulated = simulated["estimate"].notnull().values[self.is_alternative]
            own = _counted(simulated, self.is_alternative)
            adjusted = Rates(*np.where(is_simulated, own, adjusted))
            is_rough &= ~is_simulated
        if rough := first_few(self.tests[is_rough.any(axis=0)].tolist()):
            self.notes += [f"Without {ADJUSTED}, power is roughly adjusted by probits: {rough}."]
        return adjusted

    def names(self, cells: Bools, view: View) -> np.ndarray:
        """Each of these cells in words, by the dimensions in which they differ."""
        values = pd.MultiIndex.from_product([self.raw.indexes[dim] for dim in self.grid]).to_frame()
        own = values[cells.ravel()]
        own = own.loc[:, (own if len(own) > 1 else values).nunique() > 1]
        return np.array([", ".join(map(view.setting, own, row)) for row in own.itertuples(False)])

    def frame(self, format: str = "text") -> pd.DataFrame:
        """The frame that `rank` returns, with the nulls named as in this format."""
        raw, names = self.raw, self.names(self.is_null, View(self.raw, format))
        # How often each test's scores repeat, as along a swept option that it does not read.
        copies, every = np.ones(len(self.tests)), raw["estimate"].fillna(0)
        for dim in self.grid:
            copies[~any_by_test(every.diff(dim) != 0)] *= raw.sizes[dim]
        score, mcse = scores(self.sizes, self.powers, self.alpha, self.matching, copies)
        worst = np.fmax.reduce(rates := raw["estimate"].values[self.is_null], axis=0)
        is_kept = keeps_level(self.sizes, self.alpha)
        columns = {
            "test": self.tests,
            "worst_size": worst,
            "keeps_level": is_kept.sum(axis=0),
            "mean_power": self.adjusted.estimate.mean(axis=0),
            "worst_at": np.where(np.isnan(worst), "", names[np.nan_to_num(rates).argmax(axis=0)]),
            "nulls": len(names),
            "score": score,
            "score_mcse": mcse,
            "undefined": 1 - _defined_share(raw)[self.is_null | self.is_alternative].mean(axis=0),
            "fails": ["; ".join(names[~own]) for own in is_kept.T],
        }
        # Of equal scores, the test with the smaller worst size goes first.
        order = np.lexsort([self.sizes.estimate.max(axis=0), -score])
        frame = pd.DataFrame(columns).iloc[order].reset_index(drop=True)
        frame.insert(1, "rank", places(score[order], mcse[order]))
        frame.attrs = {"alpha": self.alpha, "statistics": self.statistics, "notes": self.notes}
        return frame

    def table(self, format: str) -> Table:
        """The ranking with rounded numbers, and its notes; for CSV, as it is."""
        frame, view = self.frame(format), View(self.raw, format)
        if format == "csv":
            return Table(frame, self.notes)
        kept = frame["keeps_level"].astype(str) + " of " + frame["nulls"].astype(str)
        is_given = frame["test"].isin(self.statistics) & (frame["fails"] == "")
        shown = frame[["rank", "test"]].assign(
            score=rounded(frame["score"], ".3f") + " (" + rounded(frame["score_mcse"], ".3f") + ")",
            keeps_level=kept.mask(is_given, "by construction"),
            **{name: rounded(frame[name], ".3f") for name in ("mean_power", "worst_size")},
            worst_at=frame["worst_at"],
        )
        alpha, half, none = (spell(times * self.alpha) for times in (1, TOLERANCE, WORST))
        notes = [
            f"A test keeps the level {alpha} unless its size is shown to exceed {half}, or "
            f"comes out above {none}. {view.label('mean_power')} is size-adjusted.",
            f"A size earns full credit up to {alpha}, half at {half} and none from {none}. "
            "The score is the mean power (the lesser of raw and size-adjusted), weighted by the "
            "credit on the matching nulls, times the mean credit on all nulls.",
            "Scores within Monte Carlo error share a rank.",
        ]
        for row in frame[(frame["nulls"] > 1) & (frame["fails"] != "")].itertuples():
            failed = row.nulls - row.keeps_level
            where = f" {failed} nulls, which the CSV names"
            where = where if failed > _MOST_NAMED else f": {row.fails}"
            notes += [f"{view.test(row.test)} fails on{where}."]
        notes += self.notes
        undefined = frame["undefined"][frame["undefined"] > 0]
        shares = undefined.map("{:.1%}".format).mask(undefined < 0.001, "<0.1%")
        if len(shares) and format == "latex":  # a further column would not fit the page
            named = frame["test"][shares.index].map(view.test) + " " + shares
            notes += [f"Days undefined: {', '.join(named)}."]
        elif len(shares):
            shown["undefined"] = shares
        shown = view.named(shown)
        shown = shown.set_index(view.short("test")) if format == "latex" else shown
        return Table(shown, notes, title_of(self.raw))


def _metric(dataset: xr.Dataset, labels: list[str]) -> xr.Dataset:
    """One metric, which the pieces of a collected result may hold under different labels."""
    own = dataset[_VARIABLES].sel(metric=labels)
    return own.isel(metric=applies(own).argmax("metric")).drop_vars("metric")


def _statistics(dataset: xr.Dataset) -> xr.DataArray:
    """Which tests have no p-value. Only their size-adjusted rates have a verdict, under a null."""
    verdicts = dataset["size_verdict"].sel(metric=metrics_named(dataset, ADJUSTED))
    return xr.DataArray(any_by_test(verdicts.notnull()), dims="test")


def _contenders(dataset: xr.Dataset, raw: xr.Dataset) -> tuple[Bools, list[str]]:
    """The largest group of tests that share a null hypothesis, and notes on those left out."""
    tests, has_raw = dataset["test"].values, any_by_test(applies(raw))
    has_adjusted = any_by_test(applies(dataset.sel(metric=metrics_named(dataset, ADJUSTED))))
    honest = has_raw & ~any_by_test(dataset.get("is_oracle", dataset["test"] == ""))
    # Two tests clash if some cell is a null for one and an alternative for the other.
    is_size, is_power = (cells.reshape(-1, len(tests)).T for cells in _roles(raw))
    clash = is_size @ is_power.T
    agree = ~(clash | clash.T) & honest & honest[:, None]
    speaks = (is_size | is_power).any(axis=1) & honest
    # Tests for price jumps, however many, have no alternative in a study of volatility jumps.
    has_both = is_size.any(axis=1) & is_power.any(axis=1) & honest
    groups = Counter(map(tuple, agree[has_both if has_both.any() else speaks].tolist()))
    ranked = np.array(groups.most_common(1)[0][0]) if groups else honest  # of equals, the first
    reasons = {
        "are handed the truth": tests[has_raw & ~honest],
        "test another null hypothesis": tests[honest & ~ranked],
        f"were run without {RAW}": tests[has_adjusted & ~has_raw],
    }
    notes = {why: ", ".join(who) for why, who in reasons.items() if len(who)}
    return ranked, [f"Not ranked, since they {why}: {who}." for why, who in notes.items()]


def _roles(raw: xr.Dataset) -> tuple[Bools, Bools]:
    """Where each test's rate is a size, and where it is a power."""
    has_rate, is_size = raw["n_trials"].values > 0, raw["size_verdict"].notnull().values
    return has_rate & is_size, has_rate & ~is_size


def _defined_share(scores: xr.Dataset) -> Floats:
    days = scores["n_trials"].values
    return np.asarray(days / np.maximum(days + scores["n_undefined"].values, 1))


def _counted(scores: xr.Dataset, cells: Bools, undefined_as: int = 0) -> Rates:
    """Rates over all days, where an undefined day counts as a rejection (1) or as none (0)."""
    rate, share = np.nan_to_num(scores["estimate"].values), _defined_share(scores)
    # A rate of 0 or 1 has no standard error, however few its days. Its interval gives one.
    mcse = scores["mcse"].where(scores["mcse"] > 0, (scores["upper"] - scores["lower"]) / (2 * Z95))
    days = np.maximum(scores["n_trials"].values + scores["n_undefined"].values, 1)
    of_share = (rate - undefined_as) * np.sqrt(share * (1 - share) / days)
    error = np.hypot(share * np.nan_to_num(mcse.values), of_share)
    return Rates((rate * share + undefined_as * (1 - share))[cells], error[cells])


# --- The rule that ranks tests, on plain arrays of sizes and powers. See docs/which-test.md.

TOLERANCE = 1.5  # times the level: the upper end of Bradley's (1978) liberal criterion
WORST = 2.0  # times the level: a test with this size gets no credit for its power

# Cells share their draws, and a result does not say how far their errors move together. These are
# the mean correlations over seeds in the five-minute league, which docs/validation.md checks.
_BETWEEN_NULLS = 0.13
_BETWEEN_ALTERNATIVES = 0.03  # that match different nulls
_ON_ONE_NULL = 0.38  # between alternatives that match the same null
_WITH_ITS_NULL = 0.13


def keeps_level(sizes: Rates, alpha: float) -> Bools:
    """Where a size is neither shown to exceed 1.5 times the level, nor estimated above twice it."""
    is_shown = sizes.estimate - Z95 * sizes.mcse > TOLERANCE * alpha
    return ~is_shown & (sizes.estimate <= WORST * alpha)


def credit(size: Floats, alpha: float) -> Floats:
    """1 up to the level, falling smoothly through a half at 1.5 times it, to 0 at twice it."""
    excess = np.clip((size / alpha - 1) / (WORST - 1), 0, 1)
    # Flat at both ends, so that chance hardly moves the credit of a test whose size is right.
    return 1 - excess**3 * (10 - 15 * excess + 6 * excess**2)


def scores(
    sizes: Rates, powers: Rates, alpha: float, matching: Floats, copies: Floats
) -> tuple[Floats, Floats]:
    """Each test's power, discounted for rejecting too often under the nulls; and its error.

    On each alternative a test earns its power times its `credit` on the matching nulls. Its score
    is the mean of that, times its mean credit on all nulls: a false alarm is worse than silence.

    Parameters
    ----------
    sizes, powers
        The rates under each null, and under each alternative.
    matching
        `(alternative, null)` weights, each row of which adds up to 1.
    copies
        For each test, how many times every one of its rates stands among the designs. Copies of a
        rate do not make the score more precise.
    """
    credits = credit(sizes.estimate, alpha)
    matched, trust = matching @ credits, credits.mean(axis=0)
    earned = (matched * powers.estimate).mean(axis=0)

    # The delta method: each cell adds its own error, times the score's slope in that cell.
    # A credit's error is taken over a standard error each way, since its slope at the estimate may
    # be zero. At the bends of `credit` that is wide on average, but a narrower one misses often.
    low, high = (credit(sizes.estimate + step, alpha) for step in (sizes.mcse, -sizes.mcse))
    slope = earned / len(credits) + trust * (matching.T @ powers.estimate) / len(matched)
    nulls, alternatives = slope * (high - low) / 2, trust * matched / len(matched) * powers.mcse
    by_null = np.sqrt(matching).T @ alternatives
    common = _BETWEEN_NULLS * nulls.sum(axis=0) ** 2
    common += _BETWEEN_ALTERNATIVES * alternatives.sum(axis=0) ** 2
    # A chance excess of size lowers the score, hence the minus sign.
    within = (1 - _BETWEEN_NULLS) * nulls**2 - 2 * _WITH_ITS_NULL * nulls * by_null
    within += (_ON_ONE_NULL - _BETWEEN_ALTERNATIVES) * by_null**2
    own = (1 - _ON_ONE_NULL) * alternatives**2
    return trust * earned, np.sqrt(common + copies * (within.sum(axis=0) + own.sum(axis=0)))


def places(score: Floats, mcse: Floats) -> Ints:
    """Going down the scores, a test shares a place unless one who holds it is clearly better."""
    found, first = np.empty(len(score), np.int64), 0
    for own in range(len(score)):
        lead = score[first:own] - score[own]
        if (lead > Z95 * np.hypot(mcse[first:own], mcse[own])).any():
            first = own
        found[own] = first + 1
    return found
