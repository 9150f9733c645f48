"""Realized measures of a day's variance, quarticity and covariance.

Each takes log returns with time on the last axis, and any leading axes as a batch. A day that
holds a NaN or an infinity gives NaN.
"""

# ruff: noqa: F401
from mcsim.measures._asynchronous import hayashi_yoshida, multivariate_kernel
from mcsim.measures._bias_correction import bias_corrected_covariance, bias_corrected_variance
from mcsim.measures._multipower import (
    bipower_variation,
    jump_activity,
    med_rq,
    med_rv,
    min_rq,
    min_rv,
    multipower_variation,
    quadpower_quarticity,
    realized_variance,
    tripower_quarticity,
    tripower_variation,
    variance_with_interval,
)
from mcsim.measures._noise import (
    modulated_bipower_variation,
    multi_scale_variance,
    noise_variance,
    preaveraged_bipower_variation,
    preaveraged_variance,
    realized_kernel,
    subsampled_kernel,
    two_scale_variance,
)
from mcsim.measures._periodicity import (
    MIN_DAYS,
    coperiodicity_factors,
    periodicity_factors,
    remove_coperiodicity,
    remove_periodicity,
)
from mcsim.measures._range import (
    bar_fhll_variance,
    bar_range_variance,
    fhll_covariance,
    fhll_variance,
    realized_corange,
    realized_covariance,
    realized_range,
)
from mcsim.measures._robust_covariance import (
    bipower_covariance,
    rowcov,
    threshold_bipower_correlation,
    threshold_bipower_covariance,
    truncated_covariance,
)
from mcsim.measures._stale import kr_bipower_variation, kr_variance
from mcsim.measures._threshold import (
    jump_share,
    local_variance,
    smoothed_realized_variance,
    threshold_bipower_variation,
    truncated_variance,
)

# The functions above. MIN_DAYS is for mcsim's own use.
__all__ = [name for name in dir() if not name.startswith(("_", "MIN_DAYS"))]
