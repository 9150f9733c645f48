"""Truth and answers in, mergeable scores with standard errors out.

Internal: configs name metrics by the keys of `METRICS`, and `mcsim list metrics` describes them.
Only `power_envelope` is public, as the target of a battery's entry.
"""

from mcsim.metrics._accuracy import Bias
from mcsim.metrics._envelope import power_envelope
from mcsim.metrics._function import FunctionMetric
from mcsim.metrics._metric import METRICS, Metric, Trial, evidence_of
from mcsim.metrics._quantiles import (
    LEAST_EXCEEDANCES,
    NullAgreement,
    NullEvidence,
    PooledDraws,
    critical_values,
)
from mcsim.metrics._rates import PairedDifference
from mcsim.metrics._record import Record
from mcsim.metrics._sketch import tail_probability
from mcsim.metrics._truth import Truth, TruthView, jump_returns
