"""The distribution of a statistic: its quantiles, and power at simulated critical values."""

from collections.abc import Sequence

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.intervals import Z95
from mcsim._core.result import Bootstrap, toward
from mcsim.metrics._metric import NOT_APPLICABLE, Metric, Summary, Trial
from mcsim.metrics._sketch import merge_sketches, sketch, upper_quantiles
from mcsim.metrics._tally import Outcomes, summarise_tallies, tally

LEAST_EXCEEDANCES = 10  # null days beyond a critical value


class UpperQuantile(Metric):
    """The value that a day's statistic or measure exceeds with probability alpha."""

    name, title = "upper_quantile", "Upper quantile"

    def score(self, trial: Trial) -> Floats:
        return NOT_APPLICABLE if trial.traits.kind == "model" else sketch(trial.value)

    def merge(self, total: Floats, score: Floats) -> Floats:
        return merge_sketches(total, score)

    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        found = [upper_quantiles(total, np.array(levels))[:5] for total in totals]
        value, lower, upper, trials, undefined = map(np.array, zip(*found, strict=True))
        with np.errstate(invalid="ignore"):
            mcse = (upper - lower) / (2 * Z95)
        zero = np.zeros(value.shape)
        return Summary(value, mcse, trials[:, None] + zero, undefined[:, None] + zero, zero, mcse)


class IntervalQuantile(UpperQuantile):
    """The value that an interval's statistic exceeds with probability alpha."""

    name, title = "interval_upper_quantile", "Upper quantile over intervals"
    brief = "Quantile"

    def score(self, trial: Trial) -> Floats:
        statistic = trial.result.interval_statistic() if trial.result else None
        return NOT_APPLICABLE if statistic is None else sketch(trial.by_interval(statistic))


class AsymptoticQuantile(Metric):
    """The same quantile of the statistic's asymptotic null law, for comparison."""

    name, title = "asymptotic_upper_quantile", "Asymptotic upper quantile"
    brief = "Asymptotic quantile"

    def score(self, trial: Trial) -> Floats:
        if trial.result is None or trial.result.law is None:
            return NOT_APPLICABLE
        from scipy import stats  # slow to import, and seldom needed

        name, *shape = trial.result.law
        return np.concatenate([[trial.value.size], getattr(stats, name).isf(trial.levels, *shape)])

    def merge(self, total: Floats, score: Floats) -> Floats:
        return np.concatenate([total[:1] + score[:1], total[1:]])

    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        table = np.array(totals)
        zero = np.zeros((len(totals), len(levels)))
        return Summary(table[:, 1:], zero, table[:, :1] + zero, zero, zero, zero)


class NullEvidence(UpperQuantile):
    """The distribution of a test's evidence, which the runner takes on the null's own draws.

    Where the event is a user's function, the null is those days on which it is false.
    """

    def score(self, trial: Trial) -> Floats:
        if (evidence := trial.evidence) is None:
            return NOT_APPLICABLE
        if callable(trial.traits.event):
            holds = trial.truth.days if trial.is_daily else trial.truth.days.any(1, keepdims=True)
            evidence = np.where(holds, np.nan, evidence)
        return sketch(evidence)


class PooledDraws(UpperQuantile):
    """The distribution of a warp-speed bootstrap's draws, over all the days of a cell."""

    def score(self, trial: Trial) -> Floats:
        answer = trial.answer
        if not isinstance(answer, Bootstrap):  # it cannot read this cell
            return sketch(trial.value)
        return sketch(trial.by_day(toward(answer.side, answer.draws[..., 0])))


def critical_values(nulls: Sequence[Floats], levels: tuple[float, ...]) -> Floats:
    """`(level, 3, 2)`: each critical value and the ends of its interval, with a tie's weight.

    At each level it is that of the least favourable of the `nulls`, which are sketches of evidence.
    """
    found = [upper_quantiles(null, np.array(levels)) for null in nulls]
    # A null on which the test is seldom defined, or its event seldom false, says too little.
    found = [one for one in found if one.trials * min(levels) >= LEAST_EXCEEDANCES] or found
    each = np.array([np.transpose([one[:3], one.tied]) for one in found])
    # Of equal critical values, that with more days beyond it gives a tie the least weight.
    order = np.lexsort((-each[..., 0, 1], np.nan_to_num(each[..., 0, 0], nan=-np.inf)), axis=0)
    return each[order[-1], np.arange(len(levels))]


class SizeAdjustedPower(Metric):
    """The share of days beyond a critical value simulated under the null, on independent draws.

    The standard error includes that value's own: the power is also taken at both ends of its
    interval, and their distance gives the slope of the delta method.
    """

    name, title = "size_adjusted_power", "Size-adjusted power"
    needs_critical_values = is_rate = scores_stacks = True

    def score(self, trial: Trial) -> Floats:
        if (rejected := _beyond_critical_values(trial)) is None:
            return NOT_APPLICABLE
        # A statistic has no other test than this one, so under a null this rate is its size.
        return _tallies(trial, rejected, is_size=trial.result is None and trial.null_holds)

    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        power, at_lower, at_upper = summarise_tallies(totals, len(levels))
        from_null = (at_lower.estimate - at_upper.estimate) / (2 * Z95)
        return power._replace(mcse=np.hypot(power.mcse, from_null))


class PairedAdjustedDifference(Metric):
    """Size-adjusted power less that of the test named by `baseline`, on the same days.

    The standard error includes both critical values'. These come from the same null days, so their
    errors partly cancel, by the correlation that `NullAgreement` finds.
    """

    name, title = "paired_adjusted_difference", "Size-adjusted power less the baseline's"
    brief = "Adjusted difference"
    useless = np.nan
    needs_critical_values = is_paired = scores_stacks = True

    def score(self, trial: Trial) -> Floats:
        if trial.pair is None or trial.pair[1].is_daily != trial.is_daily:
            return NOT_APPLICABLE
        own, other = map(_beyond_critical_values, trial.pair)
        if own is None or other is None:
            return NOT_APPLICABLE
        # The correlation rides along as the mean of a constant.
        correlation = np.zeros(len(own)) if trial.correlation is None else trial.correlation
        spans = [one[:, 1] - one[:, 2] for one in (own, other)]
        constant = correlation[:, None, None] + np.zeros(own.shape[2:])
        return _tallies(trial, np.stack([own[:, 0] - other[:, 0], *spans, constant], axis=1))

    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        difference, *spans, correlation = summarise_tallies(totals, len(levels))
        own, other = (span.estimate / (2 * Z95) for span in spans)
        from_nulls = own**2 + other**2 - 2 * correlation.estimate * own * other
        return difference._replace(mcse=np.sqrt(difference.mcse**2 + np.maximum(from_nulls, 0)))


class NullAgreement(Metric):
    """The correlation between two tests' rejection rates on the null's days."""

    def score(self, trial: Trial) -> Floats:
        assert trial.baseline is not None
        own, other = map(_beyond_critical_values, (trial, trial.baseline))
        if own is None or other is None or own.shape != other.shape:
            return NOT_APPLICABLE
        return _tallies(trial, np.stack([own[:, 0], other[:, 0], own[:, 0] - other[:, 0]], axis=1))

    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        summaries = summarise_tallies(totals, len(levels))
        own, other, difference = (summary.mcse for summary in summaries)
        with np.errstate(all="ignore"):
            correlation = np.nan_to_num((own**2 + other**2 - difference**2) / (2 * own * other))
        return summaries[0]._replace(estimate=correlation.clip(-1, 1))


def _beyond_critical_values(trial: Trial) -> Floats | None:
    """`(level, 3, path, day)`: rejections at each critical value, and at its interval's ends."""
    if trial.critical is None or (evidence := trial.evidence) is None:
        return None
    value, tied = np.moveaxis(trial.critical, -1, 0)[..., None, None]
    # A day exactly at the critical value counts in part, as in a randomised test.
    rejected = (evidence > value) + tied * (evidence == value)
    return np.where(np.isnan(evidence) | np.isnan(value), np.nan, rejected)


def _tallies(trial: Trial, outcomes: Floats, is_size: Bools | bool = False) -> Floats:
    return tally([Outcomes(one, None, is_size) for level in outcomes for one in level], trial.cells)
