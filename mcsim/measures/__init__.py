"""Realized measures of a day's variance, quarticity and covariance.

Each takes log returns with time on the last axis, and any leading axes as a batch. A day that
holds a NaN or an infinity gives NaN.
"""

from mcsim.measures._asynchronous import hayashi_yoshida as hayashi_yoshida
from mcsim.measures._asynchronous import multivariate_kernel as multivariate_kernel
from mcsim.measures._bias_correction import bias_corrected_covariance as bias_corrected_covariance
from mcsim.measures._bias_correction import bias_corrected_variance as bias_corrected_variance
from mcsim.measures._local import local_variance as local_variance
from mcsim.measures._local import smoothed_realized_variance as smoothed_realized_variance
from mcsim.measures._multipower import bipower_variation as bipower_variation
from mcsim.measures._multipower import jump_activity as jump_activity
from mcsim.measures._multipower import med_rq as med_rq
from mcsim.measures._multipower import med_rv as med_rv
from mcsim.measures._multipower import min_rq as min_rq
from mcsim.measures._multipower import min_rv as min_rv
from mcsim.measures._multipower import multipower_variation as multipower_variation
from mcsim.measures._multipower import quadpower_quarticity as quadpower_quarticity
from mcsim.measures._multipower import realized_variance as realized_variance
from mcsim.measures._multipower import tripower_quarticity as tripower_quarticity
from mcsim.measures._multipower import tripower_variation as tripower_variation
from mcsim.measures._multipower import variance_with_interval as variance_with_interval
from mcsim.measures._noise import modulated_bipower_variation as modulated_bipower_variation
from mcsim.measures._noise import multi_scale_variance as multi_scale_variance
from mcsim.measures._noise import noise_variance as noise_variance
from mcsim.measures._noise import realized_kernel as realized_kernel
from mcsim.measures._noise import subsampled_kernel as subsampled_kernel
from mcsim.measures._noise import two_scale_variance as two_scale_variance
from mcsim.measures._periodicity import MIN_DAYS as MIN_DAYS
from mcsim.measures._periodicity import coperiodicity_factors as coperiodicity_factors
from mcsim.measures._periodicity import periodicity_factors as periodicity_factors
from mcsim.measures._periodicity import remove_coperiodicity as remove_coperiodicity
from mcsim.measures._periodicity import remove_periodicity as remove_periodicity
from mcsim.measures._preaveraging import (
    preaveraged_bipower_variation as preaveraged_bipower_variation,
)
from mcsim.measures._preaveraging import preaveraged_variance as preaveraged_variance
from mcsim.measures._range import bar_fhll_variance as bar_fhll_variance
from mcsim.measures._range import bar_range_variance as bar_range_variance
from mcsim.measures._range import fhll_covariance as fhll_covariance
from mcsim.measures._range import fhll_variance as fhll_variance
from mcsim.measures._range import realized_corange as realized_corange
from mcsim.measures._range import realized_covariance as realized_covariance
from mcsim.measures._range import realized_range as realized_range
from mcsim.measures._robust_covariance import bipower_covariance as bipower_covariance
from mcsim.measures._robust_covariance import rowcov as rowcov
from mcsim.measures._robust_covariance import (
    threshold_bipower_correlation as threshold_bipower_correlation,
)
from mcsim.measures._robust_covariance import (
    threshold_bipower_covariance as threshold_bipower_covariance,
)
from mcsim.measures._robust_covariance import truncated_covariance as truncated_covariance
from mcsim.measures._stale import kr_bipower_variation as kr_bipower_variation
from mcsim.measures._stale import kr_variance as kr_variance
from mcsim.measures._threshold import jump_share as jump_share
from mcsim.measures._threshold import threshold_bipower_variation as threshold_bipower_variation
from mcsim.measures._threshold import truncated_variance as truncated_variance

# The functions above. MIN_DAYS is for mcsim's own use.
__all__ = [name for name in dir() if not name.startswith(("_", "MIN_DAYS"))]
