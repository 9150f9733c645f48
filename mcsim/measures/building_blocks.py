"""The sums and filters behind the measures, for mcsim's own tests to build on.

They are internal: they take arrays that `as_returns` has checked, and may change in any release.
"""

# ruff: noqa: F401
from mcsim.measures._intervals import RangeDesign, interval_squares, range_design, return_design
from mcsim.measures._multipower import multipower, multipower_scale
from mcsim.measures._noise import (
    autocovariance,
    check_room,
    check_window,
    parzen,
    preaveraged_variation,
    preaverages,
    sparse_variance,
    squared_weights,
)
from mcsim.measures._robust_covariance import as_correlation, beyond_bound, rowcov_entries
from mcsim.measures._stale import nonzero_moves
from mcsim.measures._sums import (
    SplitSums,
    absolute_moment,
    by_day,
    coarse_power_sum,
    day_batches,
    day_return,
    finite_or_nan,
    for_each_window,
    merge_returns,
    run_mean,
    running_sums,
    split_sums,
    sum_of_squares,
)
from mcsim.measures._threshold import (
    LargeReturns,
    local_filter,
    locally_large,
    standardised_squares,
    threshold_multipower,
    truncation_bound,
)
