"""Tests for jumps in one asset.

Each takes log returns with time on the last axis, and any leading axes as a batch, and gives a
`mcsim.TestResult`. A day on which a test is undefined gives NaN, never "no jump".
"""

from mcsim.jumps._combine import combine as combine
from mcsim.jumps._drift_burst import drift_burst as drift_burst
from mcsim.jumps._likelihood_ratio import likelihood_ratio as likelihood_ratio
from mcsim.jumps._noisy import ajl as ajl
from mcsim.jumps._noisy import lm_preaveraged as lm_preaveraged
from mcsim.jumps._noisy import preaveraged as preaveraged
from mcsim.jumps._power import asj as asj
from mcsim.jumps._power import css as css
from mcsim.jumps._power import jo as jo
from mcsim.jumps._power import pz as pz
from mcsim.jumps._standardised import abd as abd
from mcsim.jumps._standardised import interval_level as interval_level
from mcsim.jumps._standardised import lm as lm
from mcsim.jumps._variation import bns as bns
from mcsim.jumps._variation import bns_bootstrap as bns_bootstrap
from mcsim.jumps._variation import cpr as cpr
from mcsim.jumps._variation import kr as kr
from mcsim.jumps._variation import medrv as medrv
from mcsim.jumps._variation import minrv as minrv
from mcsim.jumps._volatility_jump import volatility_jump as volatility_jump

# The tests above. interval_level is for mcsim's own use.
__all__ = [name for name in dir() if not name.startswith(("_", "interval_level"))]
