"""Tests for jumps in one asset.

Each takes log returns with time on the last axis, and any leading axes as a batch, and gives a
`mcsim.TestResult`. A day on which a test is undefined gives NaN, never "no jump".
"""

# ruff: noqa: F401
from mcsim.jumps._combine import combine
from mcsim.jumps._drift_burst import drift_burst
from mcsim.jumps._likelihood_ratio import likelihood_ratio
from mcsim.jumps._noisy import ajl, lm_preaveraged, preaveraged
from mcsim.jumps._power import asj, css, jo, pz
from mcsim.jumps._standardised import abd, lm
from mcsim.jumps._variation import bns, bns_bootstrap, cpr, kr, medrv, minrv
from mcsim.jumps._volatility_jump import volatility_jump

__all__ = [name for name in dir() if not name.startswith("_")]
