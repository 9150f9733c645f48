"""The parts of the jump tests that the co-jump tests and the papers' variants build on.

They are internal, and may change in any release.
"""

# ruff: noqa: F401
from mcsim.jumps._combine import check_univariate, minus_log10, result_of
from mcsim.jumps._power import TAU, SwapResult, flip_coins, pz_given_sums
from mcsim.jumps._results import SignedResult, VariationResult, near_largest
from mcsim.jumps._standardised import (
    GumbelResult,
    PeakResult,
    beyond,
    day_pvalue,
    gumbel_test,
    interval_level,
    largest_standardised,
    trailing_variance,
)
from mcsim.jumps._variation import cpr_given_large
