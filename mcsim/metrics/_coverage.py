"""A measure's confidence interval: how often it holds the truth, and how long it is."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcsim._core.checks import Floats, check_flag
from mcsim._core.estimate import Estimate
from mcsim.metrics._tally import MeanOfOutcomes, Outcomes
from mcsim.metrics._trial import Trial


def _ends(trial: Trial, level: float) -> tuple[Floats, Floats] | None:
    if not isinstance(trial.answer, Estimate):
        return None
    lower, upper = trial.answer.interval(level)
    return trial.by_day(lower), trial.by_day(upper)


@dataclass(frozen=True)
class Coverage(MeanOfOutcomes):
    """The share of days on which a measure's 1 − alpha interval holds the truth."""

    is_rate: ClassVar[bool] = True

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if (ends := _ends(trial, level)) is None or (truth := trial.estimand) is None:
            return None
        lower, upper = ends
        undefined = np.isnan(lower) | np.isnan(upper) | np.isnan(truth)
        return Outcomes(np.where(undefined, np.nan, (lower <= truth) & (truth <= upper)))


@dataclass(frozen=True)
class IntervalLength(MeanOfOutcomes):
    """The mean length of that interval; if `relative`, as a share of each day's truth."""

    relative: bool = False

    def __post_init__(self) -> None:
        check_flag("relative", self.relative)

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        unit = trial.estimand if self.relative else 1.0
        if (ends := _ends(trial, level)) is None or unit is None:
            return None
        with np.errstate(all="ignore"):
            return Outcomes((ends[1] - ends[0]) / np.abs(unit))
