"""Truth and answers in, mergeable scores with standard errors out.

Internal: configs name metrics by the keys of `METRICS`, and `mcsim list metrics` describes them.
Only `power_envelope` is public, as the target of a battery's entry.
"""

from mcsim.metrics._accuracy import Bias, Mean, Rmse, SignAccuracy, SizeError, TimingError
from mcsim.metrics._adjusted import NullEvidence, SizeAdjustedPower, critical_values
from mcsim.metrics._coverage import Coverage, IntervalLength
from mcsim.metrics._discoveries import FalseDiscoveryRate, FamilyWiseErrorRate
from mcsim.metrics._envelope import power_envelope
from mcsim.metrics._function import FunctionMetric
from mcsim.metrics._metric import Metric
from mcsim.metrics._quantiles import AsymptoticQuantile, IntervalQuantile, UpperQuantile
from mcsim.metrics._rates import (
    AnyIntervalRejectionRate,
    DetectionRate,
    IntervalFalseAlarmRate,
    IntervalPower,
    NonDetectionRate,
    PairedDifference,
    RejectionRate,
    SerialDependenceRate,
)
from mcsim.metrics._record import Record
from mcsim.metrics._sketch import tail_probability
from mcsim.metrics._trial import Trial, evidence_of
from mcsim.metrics._truth import Truth, jump_returns
from mcsim.metrics._view import TruthView

METRICS: dict[str, type[Metric]] = {
    "rejection_rate": RejectionRate,
    "size_adjusted_power": SizeAdjustedPower,
    "paired_difference": PairedDifference,
    "dj": DetectionRate,
    "ndj": NonDetectionRate,
    "sde": SerialDependenceRate,
    "mse": SizeError,
    "scd": SignAccuracy,
    "timing_error": TimingError,
    "false_discovery_rate": FalseDiscoveryRate,
    "family_wise_error_rate": FamilyWiseErrorRate,
    "any_interval_rejection_rate": AnyIntervalRejectionRate,
    "interval_power": IntervalPower,
    "interval_false_alarm_rate": IntervalFalseAlarmRate,
    "mean": Mean,
    "bias": Bias,
    "rmse": Rmse,
    "coverage": Coverage,
    "interval_length": IntervalLength,
    "upper_quantile": UpperQuantile,
    "interval_upper_quantile": IntervalQuantile,
    "asymptotic_upper_quantile": AsymptoticQuantile,
    "record": Record,
}

__all__ = [
    "METRICS",
    "FunctionMetric",
    "Metric",
    "NullEvidence",
    "PairedDifference",
    "Record",
    "SizeAdjustedPower",
    "Trial",
    "Truth",
    "TruthView",
    "critical_values",
    "evidence_of",
    "jump_returns",
    "power_envelope",
    "tail_probability",
]
