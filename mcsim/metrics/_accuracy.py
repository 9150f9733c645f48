"""How far estimates lie from the truth: measures, their intervals, and a jump's size and time."""

from collections.abc import Sequence

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.estimate import Estimate
from mcsim._core.fields import Flag, Positive
from mcsim.metrics._metric import Summary, Trial
from mcsim.metrics._tally import MeanOfOutcomes, Outcomes


class Mean(MeanOfOutcomes):
    """The mean of a measure, or of a test's statistic."""

    name, title = "mean", "Mean"
    uses_levels = False

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        return None if trial.traits.kind == "model" else Outcomes(trial.value)


class Bias(MeanOfOutcomes):
    """A measure's mean error against each day's truth; if `relative`, as a share of that truth."""

    name, title = "bias", "Bias"
    useless = np.nan
    relative: Flag = False
    uses_levels = False

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if (truth := trial.estimand) is None:
            return None
        with np.errstate(all="ignore"):
            return Outcomes(trial.value / truth - 1 if self.relative else trial.value - truth)


class Rmse(Bias):
    """A measure's root mean squared error; if `relative`, as a share of each day's truth."""

    name, title = "rmse", "RMSE"
    useless = 0.0

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        errors = super().outcomes(trial, level)
        return None if errors is None else Outcomes(errors.values**2)

    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        squared = super().summarise(totals, levels)
        root = np.sqrt(squared.estimate)
        mcse = squared.mcse / np.where(root > 0, 2 * root, 1)  # the delta method
        return squared._replace(estimate=root, mcse=mcse, own_mcse=mcse)


class SizeError(MeanOfOutcomes):
    """MSE: the mean squared error of a jump's absolute size times `scale`, on true jump days."""

    name, title = "mse", "MSE of the jump's size"
    brief = "MSE"
    scale: Positive = 1.0
    per_path: Flag = False

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        size = trial.result.jump_size(level) if _sizes_one_jump(trial) and trial.result else None
        if size is None:
            return None
        error = self.scale * (np.abs(trial.by_day(size)) - np.abs(trial.truth.jump_size))
        return Outcomes(error * error, trial.truth.days)


class SignAccuracy(MeanOfOutcomes):
    """SCD: the share of true jump days on which the jump's sign is found."""

    name, title = "scd", "Jump signs found"
    brief = "SCD"
    per_path: Flag = False
    is_rate = True

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        sign = trial.result.jump_sign(level) if _sizes_one_jump(trial) and trial.result else None
        if sign is None:
            return None
        agreement = trial.by_day(sign) * trial.truth.jump_size
        return Outcomes(np.where(np.isnan(agreement), np.nan, agreement > 0), trial.truth.days)


class TimingError(MeanOfOutcomes):
    """The time from a flagged interval to the nearest true jump, in days times `scale`.

    It is averaged over a day's flags, and then over the jump days on which any is raised.
    """

    name, title = "timing_error", "Timing error"
    scale: Positive = 1.0

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        result = trial.result if trial.is_daily and trial.truth.is_timed else None
        if result is None or (flagged := result.flagged(level)) is None:
            return None
        days, events = trial.truth.days, trial.truth.events
        path, day, interval = np.nonzero(trial.by_interval(flagged) * days[..., None])
        # Complex numbers sort by the day and then by its time, and a difference rounds neither.
        slot = path * days.shape[1] + day
        moments = slot + 1j * (interval + 0.5) / flagged.shape[-1]
        jumps = np.sort(events.path * days.shape[1] + events.day + 1j * events.time)
        after = np.searchsorted(jumps, moments)
        gaps = jumps.take([after - 1, after], mode="clip") - moments
        distance = np.where(gaps.real == 0, np.abs(gaps.imag), np.inf).min(axis=0)
        total = np.bincount(slot, distance, days.size).reshape(days.shape)
        flags = np.bincount(slot, None, days.size).reshape(days.shape)
        mean = np.where(flags > 0, self.scale * total / np.maximum(flags, 1), np.nan)
        return Outcomes(mean, (flags > 0) | (days & np.isnan(trial.value)))


def _sizes_one_jump(trial: Trial) -> bool:
    return trial.is_daily and trial.truth.is_price_jump and trial.traits.assets in ("one", None)


def _ends(trial: Trial, level: float) -> tuple[Floats, Floats] | None:
    if not isinstance(trial.answer, Estimate):
        return None
    lower, upper = trial.answer.interval(level)
    return trial.by_day(lower), trial.by_day(upper)


class Coverage(MeanOfOutcomes):
    """The share of days on which a measure's 1 − alpha interval holds the truth."""

    name, title = "coverage", "Coverage"
    is_rate = True

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if (ends := _ends(trial, level)) is None or (truth := trial.estimand) is None:
            return None
        lower, upper = ends
        undefined = np.isnan(lower) | np.isnan(upper) | np.isnan(truth)
        return Outcomes(np.where(undefined, np.nan, (lower <= truth) & (truth <= upper)))


class IntervalLength(MeanOfOutcomes):
    """The mean length of that interval; if `relative`, as a share of each day's truth."""

    name, title = "interval_length", "Interval length"
    relative: Flag = False

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        unit = trial.estimand if self.relative else 1.0
        if (ends := _ends(trial, level)) is None or unit is None:
            return None
        with np.errstate(all="ignore"):
            return Outcomes((ends[1] - ends[0]) / np.abs(unit))
