"""Jump-robust covariances of a pair: by bipower variation, truncation or outlyingness weights."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Bools, Floats, as_asset_returns, check_choice, check_number
from mcsim._core.traits import declare
from mcsim.measures._declarations import declare_covariance
from mcsim.measures._multipower import bipower_variation
from mcsim.measures._threshold import local_filter, locally_large, truncation_bound

_CKR = "Caporin, Kolokolov and Renò (working paper), appendix B.3"


@declare_covariance(
    title="Bipower covariance",
    source="Brandt and Diebold (2006); Gnabo, Hvozdyk and Lahaye (2014), section 4.2",
)
def bipower_covariance(returns: ArrayLike, *, form: str = "portfolio") -> Floats:
    """Jump-robust covariance of a pair, from the bipower variation of their portfolios.

    In the squared unit of the returns. It is not bounded by √(BV(x) BV(y)). With realized
    variance in place of BV, both forms are `realized_covariance`.

    Parameters
    ----------
    returns
        Log returns x and y, `(..., 2, interval)`.
    form
        "portfolio" is Brandt and Diebold's [BV(x + y) − BV(x) − BV(y)] / 2, with equal weights.
        "polarization" is [BV(x + y) − BV(x − y)] / 4.

    Examples
    --------
    >>> x = np.array([1.0, -1.0] * 39)
    >>> bipower_covariance([x, 2 * x]) / bipower_variation(x)
    np.float64(2.0)
    """
    pair = as_asset_returns(returns, pair=True, at_least=2)
    x, y = pair[..., 0, :], pair[..., 1, :]
    with np.errstate(invalid="ignore"):
        of_sum = bipower_variation(x + y)
        if check_choice("form", form, ("portfolio", "polarization")) == "portfolio":
            return (of_sum - bipower_variation(pair).sum(axis=-1)) / 2
        return (of_sum - bipower_variation(x - y)) / 4


@declare_covariance(title="Threshold bipower covariance", source=_CKR)
def threshold_bipower_covariance(
    returns: ArrayLike, *, threshold: float = 3.0, window: int = 25, passes: int | None = None
) -> Floats:
    """Covariance of a pair by polarization of bipower variation, with large returns set to zero.

    [BV(x + y) − BV(x − y)] / 4 of the returns with r² ≤ c²V, where V is each asset's
    `local_variance` (eq. 42). In the squared unit of the returns. BV has its factor n/(n − 1),
    which the paper omits. Zeroing also takes the tail of the continuous returns, which biases the
    estimate down by about 6%.

    Parameters
    ----------
    returns
        Log returns x and y, `(..., 2, interval)`.
    threshold, window, passes
        As in `local_variance`.

    Examples
    --------
    >>> x = np.array([1.0, -1.0] * 39)
    >>> jumped = np.where(np.arange(78) == 40, 50.0, x)
    >>> threshold_bipower_covariance([jumped, x]).round()  # 123 without the jump
    np.float64(121.0)
    """
    return bipower_covariance(
        _locally_small(returns, threshold, window, passes), form="polarization"
    )


@declare(
    title="Threshold bipower correlation",
    kind="measure",
    assets="pair",
    estimand="correlation",
    source=_CKR,
)
def threshold_bipower_correlation(
    returns: ArrayLike, *, threshold: float = 3.0, window: int = 25, passes: int | None = None
) -> Floats:
    """Jump-robust correlation of a pair, from threshold bipower covariance.

    `threshold_bipower_covariance` over the root of the two assets' own (eq. 44). It can fall
    slightly outside [−1, 1], so clip it before a Fisher transformation.

    Parameters
    ----------
    returns, threshold, window, passes
        As in `threshold_bipower_covariance`.

    Examples
    --------
    >>> x = np.array([1.0, -1.0] * 39)
    >>> threshold_bipower_correlation([x, -2 * x]).round(6)
    np.float64(-1.0)
    """
    small = _locally_small(returns, threshold, window, passes)
    return as_correlation(bipower_covariance(small, form="polarization"), bipower_variation(small))


@declare_covariance(title="Truncated covariance", source="Mancini and Gobbi (2012)")
def truncated_covariance(
    returns: ArrayLike, *, threshold: float = 5.0, exponent: float = 0.47
) -> Floats:
    """Covariance of a pair over the intervals in which both returns are small.

    Σ xy 1{|x| ≤ u_x, |y| ≤ u_y}, in the squared unit of the returns, with each asset's bound
    u = c √BV n^(−ϖ). Realized covariance less this estimates the sum of the co-jump products.

    Parameters
    ----------
    returns
        Log returns x and y, `(..., 2, interval)`.
    threshold, exponent
        c and ϖ, as in `truncated_variance`.

    Examples
    --------
    >>> x = [1.0, -1.0] * 39 + [20.0]
    >>> truncated_covariance([x, x])
    np.float64(78.0)
    """
    pair = as_asset_returns(returns, pair=True, at_least=2)
    large, defined = beyond_bound(pair, threshold, exponent)
    with np.errstate(invalid="ignore"):
        total = np.sum(pair.prod(axis=-2), axis=-1, where=~large.any(axis=-2))
    return np.where(defined, total, np.nan)[()]


def beyond_bound(returns: Floats, threshold: float, exponent: float) -> tuple[Bools, Bools]:
    """The returns beyond their asset's bound, and the days on which every bound is positive."""
    bound = truncation_bound(returns, threshold, exponent)
    return np.abs(returns) > bound[..., None], np.asarray((bound > 0).all(axis=-1))


def as_correlation(covariance: Floats, variances: Floats) -> Floats:
    """A covariance over the root of the two `variances` on the last axis; NaN if either is 0."""
    scale = np.sqrt(variances).prod(axis=-1)
    return covariance / np.where(scale > 0, scale, np.nan)


def _locally_small(returns: ArrayLike, threshold: float, window: int, passes: int | None) -> Floats:
    pair = as_asset_returns(returns, pair=True, at_least=4)
    large = locally_large(pair, local_filter(pair.shape[-1], threshold, window, passes))
    small = pair.copy()
    small.flat[large.places] = 0.0
    return small


# --- Realized outlyingness weighted covariance of a pair.
#
# A 2 × 2 scatter matrix is held as its three entries (xx, xy, yy), and a day's returns as the same
# three products for each interval.

_ELEMENTAL_STARTS = 7
_SINGULAR = 1e-12


@declare_covariance(
    title="ROWCov",
    source="Boudt, Croux and Laurent (2011); Gnabo, Hvozdyk and Lahaye (2014), eqs. 5.1 to 5.3",
)
def rowcov(returns: ArrayLike, *, quantile: float = 0.95, subset: float = 0.75) -> Floats:
    """ROWCov: the covariance of a pair with outlying returns weighted down.

    Σ w(d) xy / β, in the squared unit of the returns. d is an interval's squared Mahalanobis
    distance under the day's minimum covariance determinant (MCD) scatter about zero. The weight
    is the soft rejection w = min(1, k/d), with k the β-quantile of χ²(2). Unlike bipower
    variation it withstands jumps in a row. A day with a singular scatter gives NaN.

    The MCD is sought by concentration steps from eight fixed, affine-equivariant starts, so the
    result is repeatable but, as with any MCD search, may be a local minimum.

    Parameters
    ----------
    returns
        Log returns x and y, `(..., 2, interval)`.
    quantile
        β.
    subset
        The share of the day's intervals on which the MCD rests.

    Examples
    --------
    >>> returns = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 4000).T
    >>> returns[:, 100:103] += 100  # three co-jumps in a row
    >>> (rowcov(returns) / 4000).round(1)
    np.float64(0.5)
    """
    return rowcov_entries(returns, quantile=quantile, subset=subset)[..., 1][()]


def rowcov_entries(returns: ArrayLike, *, quantile: float = 0.95, subset: float = 0.75) -> Floats:
    """`(..., 3)`: the first variance, the covariance and the second variance."""
    pair = as_asset_returns(returns, pair=True, at_least=8)
    quantile = check_number("quantile", quantile, at_least=0.5, below=1)
    subset = check_number("subset", subset, at_least=0.5, below=1)
    n = pair.shape[-1]
    x, y = pair.reshape(-1, 2, n).swapaxes(0, 1)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        products = np.stack([x * x, x * y, y * y], axis=1)
        distance = _distance(products, _mcd(products, min(math.ceil(subset * n), n - 1)))
        weight = np.minimum(1, _chi2_quantile(quantile) / np.abs(distance))
        entries = np.einsum("dej,dj->de", products, weight) / quantile
    return entries.reshape(*pair.shape[:-2], 3)


def _mcd(products: Floats, size: int) -> Floats:
    """The scatter of the `size` intervals with the least determinant, consistent for normals."""
    n = products.shape[-1]
    best = _concentrate(products, products.mean(axis=-1), size)
    for first in np.unique(np.linspace(0, n // 2 - 1, _ELEMENTAL_STARTS).astype(int)):
        rival = _concentrate(products, products[..., first] + products[..., first + n // 2], size)
        better = _determinant(rival) < _determinant(best)
        best[better] = rival[better]
    cut = _chi2_quantile(size / n)
    chi2_4_below_cut = 1 - (1 + cut / 2) * math.exp(-cut / 2)
    return best * (size / n) / chi2_4_below_cut


def _concentrate(products: Floats, start: Floats, size: int) -> Floats:
    """Refit on the `size` nearest intervals for as long as the determinant falls."""
    scatter = _refit(products, start, size)
    days = np.arange(len(scatter))
    while days.size:
        refitted = _refit(products[days], scatter[days], size)
        fell = _determinant(refitted) < _determinant(scatter[days])
        scatter[days] = refitted
        days = days[fell]
    return scatter


def _refit(products: Floats, scatter: Floats, size: int) -> Floats:
    distance = _distance(products, scatter)
    nearest = np.argpartition(distance, size - 1, axis=-1)[:, :size]
    chosen = np.zeros_like(distance)
    np.put_along_axis(chosen, nearest, 1.0, axis=-1)
    chosen[np.isnan(distance)] = np.nan
    return np.einsum("dej,dj->de", products, chosen) / size


def _distance(products: Floats, scatter: Floats) -> Floats:
    inverse = scatter[:, ::-1] * (1, -2, 1) / _determinant(scatter)[:, None]
    return np.einsum("dej,de->dj", products, inverse)


def _determinant(scatter: Floats) -> Floats:
    """NaN where the scatter is singular to within rounding."""
    xx, xy, yy = scatter.T
    determinant = xx * yy - xy * xy
    return np.where(determinant > _SINGULAR * xx * yy, determinant, np.nan)


def _chi2_quantile(probability: float) -> float:
    """For two degrees of freedom."""
    return -2 * math.log1p(-probability)
