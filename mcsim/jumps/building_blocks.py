"""The parts of the jump tests that the co-jump tests and the papers' variants build on.

They are internal, and may change in any release.
"""

from mcsim.jumps._combine import check_univariate as check_univariate
from mcsim.jumps._combine import minus_log10 as minus_log10
from mcsim.jumps._combine import result_of as result_of
from mcsim.jumps._power import TAU as TAU
from mcsim.jumps._power import SwapResult as SwapResult
from mcsim.jumps._power import flip_coins as flip_coins
from mcsim.jumps._power import pz_given_sums as pz_given_sums
from mcsim.jumps._results import PeakResult as PeakResult
from mcsim.jumps._results import SignedResult as SignedResult
from mcsim.jumps._results import VariationResult as VariationResult
from mcsim.jumps._results import beyond as beyond
from mcsim.jumps._results import largest_standardised as largest_standardised
from mcsim.jumps._results import near_largest as near_largest
from mcsim.jumps._standardised import GumbelResult as GumbelResult
from mcsim.jumps._standardised import day_pvalue as day_pvalue
from mcsim.jumps._standardised import gumbel_test as gumbel_test
from mcsim.jumps._standardised import interval_level as interval_level
from mcsim.jumps._standardised import trailing_variance as trailing_variance
from mcsim.jumps._variation import cpr_given_large as cpr_given_large
