"""The sums and filters behind the measures, for mcsim's own tests to build on.

They are internal: they take arrays that `as_returns` has checked, and may change in any release.
"""

from mcsim.measures._intervals import RangeDesign as RangeDesign
from mcsim.measures._intervals import interval_squares as interval_squares
from mcsim.measures._intervals import range_design as range_design
from mcsim.measures._intervals import return_design as return_design
from mcsim.measures._local import LargeReturns as LargeReturns
from mcsim.measures._local import local_filter as local_filter
from mcsim.measures._local import locally_large as locally_large
from mcsim.measures._local import standardised_squares as standardised_squares
from mcsim.measures._multipower import multipower as multipower
from mcsim.measures._multipower import multipower_scale as multipower_scale
from mcsim.measures._noise import autocovariance as autocovariance
from mcsim.measures._noise import parzen as parzen
from mcsim.measures._noise import running_sums as running_sums
from mcsim.measures._noise import sparse_variance as sparse_variance
from mcsim.measures._preaveraging import check_room as check_room
from mcsim.measures._preaveraging import check_window as check_window
from mcsim.measures._preaveraging import local_deviation as local_deviation
from mcsim.measures._preaveraging import preaveraged_variation as preaveraged_variation
from mcsim.measures._preaveraging import preaverages as preaverages
from mcsim.measures._preaveraging import squared_weights as squared_weights
from mcsim.measures._robust_covariance import as_correlation as as_correlation
from mcsim.measures._robust_covariance import beyond_bound as beyond_bound
from mcsim.measures._robust_covariance import rowcov_entries as rowcov_entries
from mcsim.measures._stale import nonzero_moves as nonzero_moves
from mcsim.measures._sums import SplitSums as SplitSums
from mcsim.measures._sums import absolute_moment as absolute_moment
from mcsim.measures._sums import by_day as by_day
from mcsim.measures._sums import coarse_power_sum as coarse_power_sum
from mcsim.measures._sums import day_batches as day_batches
from mcsim.measures._sums import day_return as day_return
from mcsim.measures._sums import finite_or_nan as finite_or_nan
from mcsim.measures._sums import for_each_window as for_each_window
from mcsim.measures._sums import merge_returns as merge_returns
from mcsim.measures._sums import run_mean as run_mean
from mcsim.measures._sums import split_sums as split_sums
from mcsim.measures._sums import sum_of_squares as sum_of_squares
from mcsim.measures._threshold import threshold_multipower as threshold_multipower
from mcsim.measures._threshold import truncation_bound as truncation_bound
