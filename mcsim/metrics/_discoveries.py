"""False alarms among all the days of a path."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcsim._core.checks import check_choice
from mcsim._core.multiplicity import CORRECTIONS, corrected
from mcsim.metrics._tally import MeanOfOutcomes, Outcomes
from mcsim.metrics._trial import Trial


@dataclass(frozen=True)
class FalseDiscoveryRate(MeanOfOutcomes):
    """The mean share of a path's rejected days that are false alarms; 0 if it has none."""

    correction: str | None = None
    is_rate: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.correction is not None:
            check_choice("correction", self.correction, CORRECTIONS)

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if trial.result is None or not trial.is_daily:
            return None
        pvalues = trial.by_day(trial.result.pvalue)
        rejected = (corrected(pvalues, self.correction) if self.correction else pvalues) <= level
        null = trial.truth.days if trial.traits.event_is_null else trial.truth.quiet_days
        share = (rejected & null).sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
        return Outcomes(np.where(np.isnan(pvalues).all(axis=1), np.nan, share))


@dataclass(frozen=True)
class FamilyWiseErrorRate(FalseDiscoveryRate):
    """The share of paths with a false alarm on any day."""

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        shares = super().outcomes(trial, level)
        return None if shares is None else Outcomes(np.sign(shares.values))
