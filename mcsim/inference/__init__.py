"""What the papers estimate after detection: the dynamics of jumps, and their consequences."""

from mcsim.inference._regressions import (
    HarSystem,
    certainty_equivalent_loss,
    correlation_har,
    premium_regression,
    variance_har,
    variance_risk_premium,
)
from mcsim.inference.dynamics._chain import PARAMETERS
from mcsim.inference.dynamics._chain import Sampler as Sampler
from mcsim.inference.dynamics._dynamics import chosen_days as chosen_days
from mcsim.inference.dynamics._dynamics import jump_dynamics
from mcsim.inference.dynamics._dynamics import known_level as known_level
from mcsim.inference.dynamics._dynamics import observed_days as observed_days
from mcsim.inference.dynamics._summary import import_arviz as import_arviz
from mcsim.inference.dynamics._summary import posterior_dataset as posterior_dataset
from mcsim.inference.dynamics._summary import summarise_draws

__all__ = [
    "PARAMETERS",
    "HarSystem",
    "certainty_equivalent_loss",
    "correlation_har",
    "jump_dynamics",
    "premium_regression",
    "summarise_draws",
    "variance_har",
    "variance_risk_premium",
]
