"""The multi-jump test of Caporin, Kolokolov and Renò."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from mcsim._core.checks import (
    Bools,
    Floats,
    Seed,
    as_asset_returns,
    check_count,
    check_flag,
    check_level,
    check_number,
)
from mcsim._core.errors import InputError
from mcsim._core.jit import inlined_kernel, summing_kernel
from mcsim._core.result import TestResult
from mcsim._core.sharing import frozen, sharing
from mcsim._core.traits import declare
from mcsim._core.vector_math import join_exp, split_exp
from mcsim.cojumps._correlated import check_correlation, correlate, root_of
from mcsim.jumps.building_blocks import TAU, flip_coins, near_largest
from mcsim.measures.building_blocks import by_day, standardised_squares

_PAPER = "Caporin, Kolokolov and Renò (working paper)"
# What `select_bandwidth` chooses at a correlation of 0.3 (0.5 for a pair), by number of assets.
_CAUTIOUS_BANDWIDTH = {2: 7.0, 4: 6.0, 16: 4.75, 64: 3.75, 512: 3.0}
_LONGEST_DAY = 390  # in returns: up to it, those bandwidths keep the level on a day without jumps


@dataclass(frozen=True, eq=False)
class _MultijumpResult(TestResult):
    all_large: Floats = field(repr=False)

    def interval_statistic(self) -> Floats:
        return self.all_large

    def flagged(self, alpha: float = 0.05) -> Bools:
        return near_largest(self.all_large, self.reject(alpha))


@declare(title="CKR", assets="panel", event="multijump", source=f"{_PAPER}, eq. 12", advisable=True)
def ckr(
    returns: ArrayLike,
    *,
    bandwidth: float | None = None,
    finite_sample: bool = False,
    passes: int | None = 2,
    rng: Seed = None,
) -> TestResult:
    """Caporin-Kolokolov-Renò test for a multi-jump: all assets jumping in one interval.

    With K_ij = exp(−r_ij² / (2h²V_ij)), V from `local_variance`, P_j = Π_i (1 − K_ij), and
    η_ij = 1 ± τ by independent fair coins, τ = 0.05:

        S = Σ_i [Σ_j r_ij² (K_ij (η_ij − 1) − P_j)]² / (τ² Σ_j r_ij⁴ K_ij²).

    Without a multi-jump S is asymptotically χ²(N) for N assets, and the test rejects in the upper
    tail. S is free of units and its cost is linear in N. The result's `interval_statistic` is P_j,
    and `flagged` marks the intervals of a rejected day with P_j above half the day's largest (our
    own rule).

    Parameters
    ----------
    returns
        Log returns, `(..., asset, interval)`.
    bandwidth
        h, in local standard deviations. A smaller h finds smaller multi-jumps, but also rejects
        when only most of the assets jump. The default keeps the level when all but one jump by 8
        standard deviations, at about 80 returns a day: 7, 6 and 4.75 for 2, 4 and 16 assets, where
        the paper has 6.5, 5.5 and 4.5. **Larger jumps still reject:** one of 16 in one asset of a
        pair does so on a third of days. Beyond n = 390 returns the default grows by the factor
        (n/390)^(1/4N), or days without jumps would reject. For other designs see
        `select_bandwidth`.
    finite_sample
        Divide each of an asset's sums by its mean K (remark 1). This makes S larger.
    passes
        As in `local_variance`.
    rng
        Seed or generator for the coins.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((4, 80))
    >>> returns[:, 30] += 12
    >>> result = ckr(returns, rng=1)
    >>> bool(result.pvalue < 1e-6), np.flatnonzero(result.flagged())
    (True, array([30]))
    """
    array = as_asset_returns(returns, at_least=4)
    assets, n = array.shape[-2:]
    bandwidth = _bandwidth(bandwidth, assets, n)
    finite_sample = check_flag("finite_sample", finite_sample)
    squares = by_day(standardised_squares(array, passes))
    statistic, all_large = np.empty(array.shape[:-2]), np.ones((len(squares) // assets, n))
    given = by_day(array), squares, flip_coins(array, rng), bandwidth, TAU, finite_sample
    _fill_statistic(*given, statistic.reshape(-1), all_large)
    pvalue, all_large = chdtrc(assets, statistic), all_large.reshape(*array.shape[:-2], n)
    return _MultijumpResult(statistic[()], pvalue, all_large, tail="upper", law=("chi2", assets))


@declare(
    title="Multi-jump variation",
    kind="model",
    assets="panel",
    unit_power=2,
    source=f"{_PAPER}, remark 2",
)
def multijump_variation(
    returns: ArrayLike, *, bandwidth: float | None = None, passes: int | None = 2
) -> Floats:
    """Each asset's sum of squared jumps over the day's multi-jumps.

    Σ_j r_ij² P_j over the asset's mean K, in the notation of `ckr` (remark 2 of its paper) and in
    the squared unit of the returns. P_j is near 1 only when every jump is well beyond h local
    deviations, so the estimate is too low otherwise: use a small `bandwidth`.

    Parameters
    ----------
    returns, bandwidth, passes
        As in `ckr`.

    Returns
    -------
    `(..., asset)`.

    Examples
    --------
    >>> returns = np.array([[1.0, -1.0] * 40] * 3)
    >>> returns[:, 30] = 20, -30, 40
    >>> np.sqrt(multijump_variation(returns, bandwidth=5)).round()
    array([20., 30., 41.])
    """
    array = as_asset_returns(returns, at_least=4)
    bandwidth = _bandwidth(bandwidth, *array.shape[-2:])
    weight = np.exp(-standardised_squares(array, passes) / (2 * bandwidth**2))
    all_large = np.prod(1 - weight, axis=-2, keepdims=True)
    return np.sum(array**2 * all_large, axis=-1) / weight.mean(axis=-1)


def _bandwidth(bandwidth: float | None, assets: int, n: int) -> float:
    """The given bandwidth, or the default for so many assets and returns.

    Without jumps, the bias of the sums over their error goes as √n / h^(2N), so h must grow with n.
    """
    if bandwidth is not None:
        return check_number("bandwidth", bandwidth, above=0)
    sizes, values = zip(*_CAUTIOUS_BANDWIDTH.items(), strict=True)
    growth = max(n / _LONGEST_DAY, 1) ** (1 / (4 * assets))
    return growth * float(np.interp(np.log(assets), np.log(sizes), values))


@inlined_kernel
def _fill_weights(squares: Floats, factor: float, scales: Floats, out: Floats) -> None:
    """exp(factor × square), with a loop for each half of the work."""
    for k in range(out.size):
        scales[k], out[k] = split_exp(factor * squares[k])
    for k in range(out.size):
        out[k] = join_exp(scales[k], out[k])


@summing_kernel
def _fill_statistic(
    returns: Floats, standardised: Floats, heads: Bools, bandwidth: float, tau: float,
    finite_sample: bool, statistic: Floats, all_large: Floats,
) -> None:  # fmt: skip
    """Rows are a day's assets, day after day. `all_large` comes as ones, and is left holding P."""
    n, assets = returns.shape[1], len(returns) // max(statistic.size, 1)
    weight, factor = np.empty((assets, n)), -0.5 / bandwidth**2
    all_weights, all_squares = weight.reshape(-1), standardised.reshape(-1)
    scales = np.empty(weight.size)
    for day in range(statistic.size):
        _fill_weights(all_squares[day * weight.size :], factor, scales, all_weights)
        for asset in range(assets):
            for j in range(n):
                all_large[day, j] *= 1 - weight[asset, j]
        total = 0.0
        for asset in range(assets):
            row, difference, quarticity, mass = day * assets + asset, 0.0, 0.0, 0.0
            for j in range(n):
                square, noise = returns[row, j] ** 2, tau if heads[row, j] else -tau
                difference += square * (weight[asset, j] * noise - all_large[day, j])
                quarticity += (square * weight[asset, j]) ** 2
                mass += weight[asset, j]
            total += difference**2 / quarticity * (n / mass if finite_sample else 1.0)
        statistic[day] = total / tau**2 if total < np.inf else np.nan


# --- Choosing the bandwidth of the multi-jump test by simulating its null.

_RETURNS_AT_A_TIME = 500_000


@dataclass(frozen=True, eq=False)
class BandwidthChoice:
    """The answer of `select_bandwidth`.

    Attributes
    ----------
    bandwidth
        The smallest candidate whose simulated size is within the level.
    bandwidths, size, mcse
        Each candidate, its rejection rate under the null, and that rate's standard error.
    """

    bandwidth: float
    bandwidths: Floats = field(repr=False)
    size: Floats = field(repr=False)
    mcse: Floats = field(repr=False)


def select_bandwidth(
    assets: int,
    *,
    jumping: int | None = None,
    jump_size: float = 8.0,
    correlation: float | ArrayLike = 0.3,
    intervals: int = 80,
    alpha: float = 0.05,
    bandwidths: ArrayLike | None = None,
    null_days: int = 10_000,
    rng: Seed = None,
) -> BandwidthChoice:
    """The smallest bandwidth at which `ckr` keeps its level when only some assets jump.

    Simulates correlated normal returns in which `jumping` assets jump in one interval, and tests
    the same days with the same coins at every candidate (Caporin, Kolokolov and Renò, working
    paper, appendix B.1). With the chosen bandwidth, a rejection points to a jump in more than
    `jumping` assets. Where the size curve is flat the choice is noisy; the result holds the curve.

    Parameters
    ----------
    assets, intervals
        The shape of a day of your data.
    jumping
        How many assets jump under the null. By default all but one.
    jump_size
        In standard deviations of one return. The level is not kept against larger jumps.
    correlation
        One number for all pairs, or a correlation or covariance matrix.
    alpha
        The level to keep.
    bandwidths
        The candidates. By default 0.5 to 10 in steps of 0.25.
    null_days
        Days to simulate.
    rng
        Seed or generator.

    Examples
    --------
    >>> select_bandwidth(4, bandwidths=[2, 4, 8], null_days=500, rng=0)
    BandwidthChoice(bandwidth=8.0)
    """
    assets = check_count("assets", assets, at_least=2)
    if jumping is None:
        jumping = assets - 1
    jumping = check_count("jumping", jumping, at_least=0, at_most=assets - 1)
    jump_size = check_number("jump_size", jump_size)
    intervals = check_count("intervals", intervals, at_least=4)
    null_days = check_count("null_days", null_days)
    alpha, candidates = check_level(alpha), _candidates(bandwidths)
    root = root_of(check_correlation(correlation, assets))
    deviations = np.linalg.norm(root, axis=1)[:jumping] if isinstance(root, np.ndarray) else 1.0
    generator = np.random.default_rng(rng)

    rejections = np.zeros(candidates.size)
    step = max(_RETURNS_AT_A_TIME // (assets * intervals), 1)
    for first in range(0, null_days, step):
        days = min(step, null_days - first)
        returns = correlate(generator.standard_normal((days, assets, intervals)), root)
        when = generator.integers(intervals, size=days)
        returns[np.arange(days), :jumping, when] += jump_size * deviations
        coins = int(generator.integers(2**63))
        with sharing():
            for index, bandwidth in enumerate(candidates):
                pvalue = ckr(frozen(returns), bandwidth=bandwidth, rng=coins).pvalue
                rejections[index] += np.count_nonzero(pvalue <= alpha)

    size = rejections / null_days
    if size.min() > alpha:
        raise InputError(
            f"bandwidths has none that keeps alpha={alpha}: the least size is {size.min():.3f}, "
            f"at {candidates[size.argmin()]:g}; add larger values, or more null_days"
        )
    mcse = np.sqrt(size * (1 - size) / null_days)
    return BandwidthChoice(float(candidates[size <= alpha][0]), candidates, size, mcse)


def _candidates(bandwidths: ArrayLike | None) -> Floats:
    if bandwidths is None:
        return np.arange(2, 41) / 4
    values = [check_number("bandwidths", value, above=0) for value in np.ravel(bandwidths).tolist()]
    if not values:
        raise InputError(f"bandwidths={bandwidths!r} must hold at least one bandwidth")
    return np.unique(values)
