"""`detect`: from users' prices to each day's decision, and to the time of each jump."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mcsim._core import checks
from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.files import PathLike
from mcsim._core.multiplicity import CORRECTIONS, corrected
from mcsim._core.result import TestResult
from mcsim.dgp import Process
from mcsim.market._battery import LOCATOR, ROBUST, Tests, battery, locator, on_several
from mcsim.market._calibrate import fitted
from mcsim.market._null import Laws, Null, Preparation, lone_jumps, simulated_laws
from mcsim.market._returns import Found, detection, equal_days, side_by_side
from mcsim.measures.building_blocks import merge_returns
from mcsim.metrics import evidence_of, tail_probability
from mcsim.prices import Sampled, Source, read_sampled
from mcsim.runner import Entry, ask

_SHORT_DAY = 0.6  # of the usual returns, so that an exchange's half day counts


def detect(
    prices: Source | Sequence[Source],
    *,
    tests: Tests | None = None,
    alpha: float = 0.01,
    correction: str | None = None,
    periodicity: bool = False,
    locate: str | None = None,
    null: PathLike | Process | None = None,
    seed: int = 0,
    **reading: Any,
) -> xr.Dataset:
    """Test intraday prices for jumps and co-jumps, day by day.

    The textbook p-values take a volatile open, moving volatility and stale prices for jumps. So a
    process is fitted to the prices, its intraday pattern is removed, and each test is judged
    against its law on that process without jumps. Under 10 days nothing is fitted, and of the
    default tests only those that keep their level without a fit have p-values.

    Parameters
    ----------
    prices
        A file, a pandas frame, or a list of them.
    tests
        Names from `mcsim.jumps` and `mcsim.cojumps`, functions, or a dictionary of labelled
        functions. By default the ten textbook tests, `likelihood_ratio` for 20 to 1,000 returns a
        day, and for several assets the co-jump tests that a jump in one asset does not mislead.
    alpha
        The level of each day's test, or with a `correction` that of all an asset's days together.
    correction
        For testing many days: "bonferroni" bounds the chance of any false alarm, and "fdr"
        (Benjamini-Hochberg) their expected share among the days found.
    periodicity
        Remove the intraday pattern from the textbook statistics too, as
        `mcsim.measures.periodicity_factors` estimates it. The fitted p-values never need this.
    locate
        The test that dates the jumps. By default it is "likelihood_ratio" under a simulated null
        with 20 to 1,000 returns a day, "medrv" without a fit, and otherwise "abd". A test that has
        no verdict on single returns dates a rejected day's largest.
    null
        In the place of the fit: "asymptotic" for the textbook p-values, a config file from
        `calibrate`, or a process.
    seed
        For the randomised tests and the simulated null.
    **reading
        `every` is the sampling step, such as "30s": by default five minutes, or the length of
        longer bars. `hours` are the local trading hours: "09:30-16:00", "09:00-11:30,12:30-15:00"
        or "24h". `bar_stamps` says whether a bar is stamped at its "start" or its "end". Both are
        by default as the stamps suggest. `only` names the assets to keep. `drop_first` leaves out
        each day's first return. `keep` names what must not be left out: "overnight", "bad-prints",
        "closures", "rolls", "coarse-prices" or "all". `lone_prints` is "keep" or "drop", for a far
        leap at the end of a day or of the file, which no other price confirms. The other options
        are those of `mcsim.market.read_prices`, such as `tz` and `stamps_tz`.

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
    alpha, seed = checks.check_level(alpha), checks.check_count("seed", seed, at_least=0)
    textbook = Preparation(
        1, "estimated" if checks.check_flag("periodicity", periodicity) else None
    )
    if correction is not None:
        checks.check_choice("correction", correction, CORRECTIONS)
    sampled = read_sampled(prices, **reading)
    battery(tests, [locate or LOCATOR], sampled.returns)  # a mistake is refused before the fit
    check, simulated, tested = xr.Dataset(), None, textbook
    if null is None:
        fit = fitted(sampled)
        check, simulated, tested = fit.check, fit.null(sampled), Preparation(1, "of the null")
    elif null != "asymptotic":
        # The user's null need not have the data's pattern, so with `periodicity` that is estimated
        # in the same way on both.
        simulated = Null.given(null, sampled)
        tested = textbook if periodicity else Preparation(1, "of the null")
    level = alpha / (len(sampled.grid.days) if correction else 1)
    detector = Detector(sampled, simulated, textbook, tested, alpha, level, seed, correction)
    found, options = run_tests(detector, tests, locate)
    return detection(sampled, found, "detect", options, reading, seed).assign(check.data_vars)


def run_tests(
    detector: "Detector", tests: Tests | None, locate: str | None, cojumps: bool = True
) -> tuple[Found, dict[str, Any]]:
    """The variables of a detection, and the options that its config records."""
    sampled, null, assets = detector.sampled, detector.null, range(len(detector.sampled.assets))
    unfitted = null.unfitted if null else ()
    locators = [locate or locator(sampled.returns, bool(null), a not in unfitted) for a in assets]
    # Co-exceedance finds more with ABD, so that stays first unless the user chose.
    entries = battery(tests, [locate or LOCATOR, *locators], sampled.returns)
    singles = [entry for entry in entries if not on_several(entry)]
    joint = [entry for entry in entries if on_several(entry) and cojumps]
    # Without a fit, a test is judged only if it is robust, or if the user asked for it.
    named = [] if tests is None else battery(tests, [ROBUST[0]], sampled.returns)
    asked = {locate, *(entry.label for entry in named)}
    fragile = [entry.label for entry in singles + joint if unfitted and entry.label not in ROBUST]
    if withheld := [label for label in fragile if label not in asked]:
        sampled.notes.tell(
            f"without a fit {', '.join(withheld)} may not keep their level, and are not reported; "
            "give more days, or see their textbook p-values with --null asymptotic"
        )
    if risked := [label for label in fragile if label in asked]:
        sampled.notes.warn(f"without a fit {', '.join(risked)} may not keep the level")
    if null and null.panel is None and joint:
        sampled.notes.warn("the null describes other assets, so co-jump tests keep their p-values")

    found = side_by_side(
        [detector.run(singles, a, locators[a], withheld * (a in unfitted)) for a in assets]
    )
    found |= detector.run(joint, None, withheld=withheld)
    if detector.tested.pattern:
        found["periodicity"] = detector.tested.factors(sampled, null)
    any_fit = len(unfitted) < len(assets)
    return found, {
        "alpha": detector.alpha,
        "correction": detector.correction,
        "periodicity": bool(detector.tested.pattern) and any_fit,
        "locate": locate or locator(sampled.returns, bool(null), any_fit),
        "tests": [entry.label for entry in singles if any_fit or entry.label not in withheld],
        "cojump_tests": [entry.label for entry in joint if entry.label not in withheld],
        "null": null and null.text,
        "titles": {entry.label: entry.printed_name for entry in entries},
    }


class _Answers(NamedTuple):
    """A test's result for every day. One that dates jumps has `flagged`, and may have `scores`."""

    statistic: Floats
    pvalue: Floats
    evidence: Floats
    size: Floats
    flagged: Bools | None
    scores: Floats


@dataclass(frozen=True)
class Detector:
    """Runs tests on the prices, and decides at the level `alpha`.

    A test's statistic and its own p-value are of the returns as `textbook` prepares them. With a
    `null`, the p-value that decides is simulated, for the returns as `tested` prepares them. The
    simulation is long enough for p-values as small as `least_pvalue`.
    """

    sampled: Sampled
    null: Null | None
    textbook: Preparation
    tested: Preparation
    alpha: float
    least_pvalue: float
    seed: int
    correction: str | None = None
    _known: dict[Any, Laws] = field(default_factory=dict, init=False)

    def run(
        self,
        entries: list[Entry],
        asset: int | None,
        dating: str = "",
        withheld: Sequence[str] = (),
    ) -> Found:
        """The variables of tests on one asset, or with None on all of them.

        The test labelled `dating` also dates the `jumps`. Those `withheld` are not simulated, and
        so are undefined.
        """
        laws = self._laws([entry for entry in entries if entry.label not in withheld], asset)
        found, raw = {}, Preparation(self.tested.merged)
        for entry in entries:
            answers = cache(partial(self._answers, entry, asset))
            textbook = answers(self.textbook)
            own = {"statistic": textbook.statistic, "pvalue": textbook.pvalue}
            if laws is not None:
                own["asymptotic"] = textbook.pvalue
                if self.tested != self.textbook:
                    own["filtered_statistic"] = answers(self.tested).statistic
                own["pvalue"] = _largest_pvalue(laws, entry.label, answers(self.tested).evidence)
            pvalue = own["pvalue"]
            if self.correction:
                own["adjusted"] = pvalue = corrected(pvalue, self.correction)
            own["reject"] = np.where(np.isnan(pvalue), np.nan, pvalue <= self.alpha)
            if asset is not None:
                flagged = self._flagged(answers(self.tested), pvalue <= self.alpha)
                # A size is that of the price's own move, whatever the pattern.
                size = np.sum(self._returns[raw][:, asset], axis=-1, where=flagged) + 0 * pvalue
                own["size"] = 0.0 + (answers(raw).size if textbook.flagged is None else size)
                if entry.label == dating:
                    found["jumps"] = self._dated(flagged, pvalue <= self.alpha, asset)
            found |= {f"{entry.label}_{name}": values for name, values in own.items()}
        return found

    @cached_property
    def _returns(self) -> dict[Preparation, Floats]:
        unfiltered, unmerged = replace(self.tested, pattern=None), replace(self.tested, merged=1)
        return {
            kind: merge_returns(self.sampled.returns, kind.merged, missing=np.nan)
            / kind.factors(self.sampled, self.null)
            for kind in {self.textbook, self.tested, unfiltered, unmerged}
        }

    def _laws(self, entries: list[Entry], asset: int | None) -> list[tuple[Any, Laws]] | None:
        """The tests' laws under each null, with the days that it judges. None if there is no null.

        A co-jump test has several nulls. A short day, such as a currency's Sunday evening, must
        also be extreme among simulated days of about its length.
        """
        null, every_day = self.null, slice(None)
        if null is None or (asset is None and null.panel is None):
            return None
        laws: list[tuple[Any, Laws]] = []
        if not entries:
            return laws
        if asset is None:
            assert null.panel is not None
            size, order = lone_jumps(self._returns[Preparation(self.tested.merged)])
            order, assets = [null.places[one] for one in order], null.panel.assets
            for movers in {entry.movers(assets) for entry in entries}:
                alike = [entry for entry in entries if entry.movers(assets) == movers]
                nulls = null.panel.nulls(movers, size=size, order=order)
                laws += [(every_day, self._simulated(process, alike)) for process in nulls]
            return laws
        lengths = np.isfinite(self._returns[self.tested][:, asset]).sum(axis=-1)
        usual = len(self.sampled.grid.usual_ends) // self.tested.merged
        # The shortest of the days between two powers of two stands for them all.
        octaves = np.frexp(lengths)[1] * (lengths > 1) * (lengths < _SHORT_DAY * usual)
        for octave in np.union1d(octaves, 0):
            days = octaves == octave if octave else every_day
            length = int(lengths[days].min()) * self.tested.merged if octave else None
            process, place = null.of_asset(asset, length)
            key = (id(null.processes[asset]), place, length, *entries)
            if key not in self._known:  # one process may serve many assets
                self._known[key] = self._simulated(
                    process, [replace(e, asset=place) for e in entries]
                )
            laws.append((days, self._known[key]))
        return laws

    def _simulated(self, process: Process, entries: list[Entry]) -> Laws:
        lengths = np.isfinite(self.sampled.returns).sum(axis=-1)
        complete = int((lengths >= np.median(lengths, axis=0).clip(1)).sum(axis=0).min())
        return simulated_laws(process, entries, self.tested, complete, self.least_pvalue, self.seed)

    def _flagged(self, answers: _Answers, rejected: Bools) -> Bools:
        """The intervals that the test holds to be jumps, on the days that are rejected."""
        scores = np.abs(answers.scores)
        if answers.flagged is None:
            return np.zeros(scores.shape, bool)
        if (self.null is None and self.correction is None) or np.isnan(scores).all():
            return answers.flagged & rejected[:, None]
        # The test's own critical value no longer holds: use the least score that rejected a day.
        least = np.fmin.reduce(np.fmax.reduce(scores[rejected], axis=1), initial=np.inf)
        return (scores >= least) & rejected[:, None]

    def _dated(self, flagged: Bools, rejected: Bools, asset: int) -> np.ndarray:
        """The sign of the largest return in each flagged step, or else in each rejected day."""
        surprise = np.nan_to_num(self._returns[replace(self.tested, merged=1)][:, asset])
        parts = np.abs(np.pad(surprise, [(0, 0), (0, -surprise.shape[1] % self.tested.merged)]))
        parts = parts.reshape(*flagged.shape, -1)
        unplaced = np.flatnonzero(rejected & ~flagged.any(axis=1))
        flagged[unplaced, parts[unplaced].max(axis=-1).argmax(axis=-1)] = True
        day, step = np.nonzero(flagged)
        interval = step * self.tested.merged + parts[day, step].argmax(axis=-1)
        signs = np.zeros(surprise.shape, np.int8)
        signs[day, interval] = np.sign(surprise[day, interval])
        return signs

    def _answers(self, entry: Entry, asset: int | None, preparation: Preparation) -> _Answers:
        """Run a test on one asset, or on the intervals in which every asset has a return."""
        assets = slice(None) if asset is None else slice(asset, asset + 1)
        name = "" if asset is None else self.sampled.assets[asset]
        returns = self._returns[preparation][:, assets].swapaxes(1, 2)
        traded = self.sampled.traded[:, assets].astype(float)
        traded = merge_returns(traded, preparation.merged).swapaxes(1, 2)
        present = np.isfinite(returns.sum(axis=-1))
        # A stream of its own, so that an answer does not depend on the other tests or assets. The
        # first day's signs key it too: otherwise the same days of every file would get the same
        # random weights, and an unlucky draw would raise the false alarms in all of them.
        signs = (returns[present.any(axis=1).argmax()] > 0).tobytes()
        key = zlib.crc32(f"{entry.label} {name}".encode() + signs)
        rng = np.random.default_rng([self.seed, key])
        usable = present & (np.nan_to_num(returns) != 0).any(axis=(1, 2))[:, None]
        statistic, pvalue, evidence, size = np.full((4, len(returns)), np.nan)
        scores, flagged, refusal = np.full(present.shape, np.nan), None, ""
        for days, intervals in equal_days(present):
            where = (usable, days, intervals, entry.warmup(intervals.shape[1]))
            trades = _with_history(traded, *where) > 0 if "traded" in entry.asks else None
            try:
                result = ask(entry, _with_history(returns, *where), rng, traded=trades)
            except TooFewReturnsError as error:
                refusal = f"{entry.label} is undefined on every day: {error}"
                continue
            except InputError as error:
                raise InputError(f"the test {entry.label} failed: {error}") from None
            assert isinstance(result, TestResult)
            refusal = ""  # the longest days come last
            today = np.s_[:, -1] if entry.traits.span == "trailing" else np.s_[:]
            statistic[days], pvalue[days] = result.statistic[today], result.pvalue[today]
            evidence[days] = evidence_of(result)[today]
            if asset is not None and (sizes := result.jump_size(self.alpha)) is not None:
                size[days] = sizes[today]
            if asset is not None and (flags := result.flagged(self.alpha)) is not None:
                flagged = np.zeros(present.shape, bool) if flagged is None else flagged
                flagged[days[:, None], intervals] = flags[today]
                if (own := result.interval_statistic()) is not None:
                    scores[days[:, None], intervals] = own[today]
        if refusal and refusal not in self.sampled.notes:
            self.sampled.notes.warn(refusal)
        return _Answers(statistic, pvalue, evidence, size, flagged, scores)


def _largest_pvalue(laws: list[tuple[Any, Laws]], label: str, evidence: Floats) -> Floats:
    """Each day's largest p-value under the laws that judge it, or NaN if the test has none."""
    pvalue = np.full(len(evidence), np.nan)
    for days, own in laws:
        if label in own:
            pvalue[days] = np.fmax(pvalue[days], tail_probability(own[label], evidence[days]))
    return pvalue


def _with_history(
    values: np.ndarray, usable: Bools, days: Ints, intervals: Ints, history: int
) -> Floats:
    """Each of `days` as a path of its own, after `history` days cut from the usable values before.

    The values are `(day, interval, asset)`. The paths are `(path, day, asset, interval)`, without
    the asset axis if there is only one.
    """
    length, assets = intervals.shape[1], values.shape[-1]
    whole = values[days[:, None], intervals]
    if history:
        stream = np.concatenate([np.full((history * length, assets), np.nan), values[usable]])
        earlier = np.cumsum(usable.sum(axis=1)) - usable.sum(axis=1)
        past = stream[earlier[days, None] + np.arange(history * length)]
        whole = np.concatenate([past, whole], axis=1)
    whole = whole.reshape(len(days), history + 1, length, assets)
    return np.ascontiguousarray(whole.swapaxes(-1, -2) if assets > 1 else whole[..., 0])
