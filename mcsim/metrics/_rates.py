"""How often a test rejects: on days, on intervals and over a path, with and without a jump."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from scipy import special

from mcsim._core.checks import Floats, check_level
from mcsim._core.fields import Flag, one_of
from mcsim._core.multiplicity import CORRECTIONS, corrected
from mcsim.metrics._metric import Trial
from mcsim.metrics._tally import MeanOfOutcomes, Outcomes


class _Rate(MeanOfOutcomes):
    is_rate = True


class RejectionRate(_Rate):
    """The share of days rejected: size under the null, and power otherwise."""

    name, title = "rejection_rate", "Rejection rate"
    counts = "days"

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        rejected = trial.rejections(level)
        return None if rejected is None else Outcomes(rejected, is_size=trial.null_holds)


class PairedDifference(MeanOfOutcomes):
    """The rejection rate less that of the test named by `baseline`, on the same days."""

    is_paired = True
    name, title = "paired_difference", "Rejection rate less the baseline's"
    brief = "Difference"
    useless = np.nan

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if trial.pair is None or trial.pair[1].is_daily != trial.is_daily:
            return None
        own, other = (one.rejections(level) for one in trial.pair)
        return None if own is None or other is None else Outcomes(own - other)

    def judged(self, trial: Trial) -> Sequence[Trial]:
        return trial.pair or ()


def _found(trial: Trial, level: float) -> Floats | None:
    """1 on the days where the test speaks for the event, whichever hypothesis that is."""
    rejected = trial.rejections(level) if trial.is_daily else None
    return 1 - rejected if rejected is not None and trial.traits.event_is_null else rejected


class DetectionRate(_Rate):
    """DJ: the share of true jump (or co-jump) days that are detected."""

    name, title = "dj", "Jump days detected"
    brief = "DJ"
    counts = "days"
    per_path: Flag = False

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        found = _found(trial, level)
        return None if found is None else Outcomes(found, trial.truth.days)


class NonDetectionRate(DetectionRate):
    """NDJ: the share of days without a jump (or co-jump) on which none is detected."""

    name, title = "ndj", "Quiet days left alone"
    brief = "NDJ"
    useless = 1.0

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        found = _found(trial, level)
        return None if found is None else Outcomes(1 - found, trial.truth.quiet_days)


class SerialDependenceRate(_Rate):
    """SDE: the share of paths on which the detection errors are found to be serially dependent.

    By the likelihood ratio of a first-order Markov chain against independence, χ²(1) at `level`.
    """

    name, title = "sde", "Paths with dependent errors"
    brief = "SDE"
    level: Annotated[float, lambda name, value: check_level(value, name)] = 0.05

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        found = _found(trial, level)
        if found is None or found.shape[1] < 2:
            return None
        wrong, right = found == trial.truth.quiet_days, found == trial.truth.days
        states = (right, wrong)  # an undefined day is in neither, and breaks the chain
        moves = np.array(
            [[np.count_nonzero(a[:, :-1] & b[:, 1:], axis=1) for b in states] for a in states],
            dtype=np.float64,
        )
        with np.errstate(all="ignore"):
            total = moves.sum(axis=(0, 1))
            expected = moves.sum(axis=1, keepdims=True) * moves.sum(axis=0, keepdims=True) / total
            ratio = 2 * special.rel_entr(moves, expected).sum(axis=(0, 1))
        return Outcomes(np.where(total > 0, ratio > special.chdtri(1, self.level), np.nan))


class AnyIntervalRejectionRate(_Rate):
    """The share of days with at least one rejection, when each interval is tested at the level."""

    name, title = "any_interval_rejection_rate", "Days with a rejected interval"
    brief = "Days rejected"
    counts = "any interval"

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        rejected = trial.interval_rejections(level)
        return None if rejected is None else Outcomes(np.fmax.reduce(rejected, axis=-1))


class IntervalPower(_Rate):
    """The share of true jump (or co-jump) intervals rejected, each tested at the level."""

    name, title = "interval_power", "Jump intervals detected"
    brief = "Interval power"
    counts = "intervals"

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if not trial.truth.is_timed or (rejected := trial.interval_rejections(level)) is None:
            return None
        return Outcomes(rejected, trial.truth.intervals(rejected.shape[-1]))


class IntervalFalseAlarmRate(_Rate):
    """Rejected intervals without a jump (or co-jump), `over` the "quiet" intervals or "all"."""

    name, title = "interval_false_alarm_rate", "False alarms per interval"
    brief = "False alarms"
    counts = "intervals"
    over: Annotated[str, one_of("quiet", "all")] = "quiet"

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if not trial.truth.is_timed or (rejected := trial.interval_rejections(level)) is None:
            return None
        quiet = ~trial.truth.intervals(rejected.shape[-1])
        if self.over == "quiet":
            return Outcomes(rejected, quiet, is_size=True)
        return Outcomes(rejected * quiet, is_size=trial.always(trial.truth.quiet_days))


class FalseDiscoveryRate(MeanOfOutcomes):
    """The mean share of a path's rejected days that are false alarms; 0 if it has none."""

    name, title = "false_discovery_rate", "False discovery rate"
    correction: Annotated[str | None, one_of(*CORRECTIONS)] = None
    is_rate = True

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if trial.result is None or not trial.is_daily:
            return None
        pvalues = trial.by_day(trial.result.pvalue)
        rejected = (corrected(pvalues, self.correction) if self.correction else pvalues) <= level
        null = trial.truth.days if trial.traits.event_is_null else trial.truth.quiet_days
        share = (rejected & null).sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
        return Outcomes(np.where(np.isnan(pvalues).all(axis=1), np.nan, share))


class FamilyWiseErrorRate(FalseDiscoveryRate):
    """The share of paths with a false alarm on any day."""

    name, title = "family_wise_error_rate", "Family-wise error rate"

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        shares = super().outcomes(trial, level)
        return None if shares is None else Outcomes(np.sign(shares.values))
