"""The return-product test of Gnabo, Hvozdyk and Lahaye."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import (
    Bools,
    Floats,
    Seed,
    as_asset_returns,
    check_choice,
    check_count,
    check_level,
)
from mcsim._core.jit import kernel
from mcsim._core.result import TestResult
from mcsim._core.traits import declare
from mcsim.cojumps._product_law import least_pvalues, refined, two_sided_pvalue
from mcsim.jumps.building_blocks import day_pvalue, interval_level
from mcsim.measures import (
    bipower_covariance,
    bipower_variation,
    realized_covariance,
    realized_variance,
)
from mcsim.measures.building_blocks import as_correlation, rowcov_entries

# A bipower correlation can leave [−1, 1].
_MAX_CORRELATION = 0.999
_NULL_MODELS = ("no_jump", "idiosyncratic")


@dataclass(frozen=True, eq=False)
class _ProductResult(TestResult):
    product: Floats = field(repr=False)
    correlation: Floats = field(repr=False)
    shift: Floats = field(repr=False)
    simulated: Floats | None = field(repr=False)  # the bootstrap's p-values

    def interval_statistic(self) -> Floats:
        return self.product

    def interval_pvalue(self) -> Floats:
        return two_sided_pvalue(*self._law) if self.simulated is None else self.simulated

    def interval_reject(self, alpha: float = 0.05) -> Floats:
        level, pvalues = check_level(alpha), self.simulated
        if pvalues is None:
            pvalues = refined(least_pvalues(*self._law), level, *self._law)
        return np.where(np.isnan(self.product), np.nan, pvalues <= level)

    @property
    def _law(self) -> tuple[Floats, Floats, Floats]:
        return self.product, self.correlation[..., None], self.shift

    def flagged(self, alpha: float = 0.05) -> Bools:
        return self.interval_reject(interval_level(alpha, self.product.shape[-1])) == 1


@declare(
    title="Product",
    assets="pair",
    source="Gnabo, Hvozdyk and Lahaye (2014), section 4.2",
    advisable=True,
)
def return_product(
    returns: ArrayLike,
    *,
    null_model: str = "no_jump",
    covariance: str = "bipower",
    method: str = "quadrature",
    draws: int = 100_000,
    rng: Seed = None,
) -> TestResult:
    """Gnabo-Hvozdyk-Lahaye test for a co-jump in each interval, from the product of two returns.

    With z = r / √(BV/n) for each asset, an interval's statistic is z₁z₂. Its null law is that of
    (X + δ)Y, for standard normals X and Y with the day's estimated correlation. The p-value is
    twice the smaller tail, so the paper's 0.0001 in each tail is `interval_reject(0.0002)`.

    The day's `statistic` is the product with the least p-value p, and its `pvalue` is
    1 − (1 − p)ⁿ (our own addition). Nothing depends on the unit, if both assets share it.

    Parameters
    ----------
    returns
        Log returns, `(..., 2, interval)`.
    null_model
        "no_jump" has δ = 0, and matches the paper's tables. A big jump in one asset alone often
        rejects it. "idiosyncratic" has δ = max(|z₁|, |z₂|), as the paper's text describes. It
        withstands such jumps, and has far less power.
    covariance
        Where the correlation comes from: "bipower" (`bipower_covariance`), "realized" (not robust
        to jumps) or "rowcov". It is clipped to ±0.999. The error of "bipower" makes the test
        oversized at a high correlation, where "rowcov" nearly keeps the level.
    method
        "quadrature" integrates the null law, to about six digits in the tails. "bootstrap"
        simulates it afresh for each day, and gives no p-value below 2 / (draws + 1).
    draws, rng
        For the bootstrap only: its size, and a seed or generator.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((2, 72))
    >>> returns[:, 30] += 5
    >>> np.flatnonzero(return_product(returns).interval_reject(0.0002))
    array([30])
    """
    pair = as_asset_returns(returns, pair=True, at_least=2)
    with_jump = check_choice("null_model", null_model, _NULL_MODELS) == "idiosyncratic"
    simulated = check_choice("method", method, ("quadrature", "bootstrap")) == "bootstrap"
    draws = check_count("draws", draws, at_least=100)
    n = pair.shape[-1]

    variances = bipower_variation(pair)
    correlation = _correlation(pair, variances, covariance)
    defined = ~np.isnan(correlation)[..., None] & (variances > 0).all(axis=-1, keepdims=True)
    z = pair * np.sqrt(n / np.where(defined, variances, np.nan))[..., None]
    product = z[..., 0, :] * z[..., 1, :]

    shift = np.abs(z).max(axis=-2) if with_jump else np.zeros_like(product)
    law, candidates, drawn = (product, correlation[..., None], shift), product, None
    if simulated:
        drawn = pvalues = _bootstrap(product, correlation, shift, draws, np.random.default_rng(rng))
    elif with_jump:
        bounds = least_pvalues(*law)
        likeliest = bounds.argmin(axis=-1, keepdims=True)
        own, by = (np.take_along_axis(values, likeliest, -1) for values in (product, shift))
        pvalues = refined(bounds, two_sided_pvalue(own, correlation[..., None], by), *law)
    else:
        candidates = np.stack([product.max(axis=-1), product.min(axis=-1)], axis=-1)
        pvalues = two_sided_pvalue(candidates, correlation[..., None])
    least = pvalues.argmin(axis=-1, keepdims=True)
    statistic = np.take_along_axis(candidates, least, axis=-1)[..., 0][()]
    pvalue = day_pvalue(pvalues.min(axis=-1), n)
    return _ProductResult(statistic, pvalue, product, correlation, shift, drawn)


def _correlation(pair: Floats, bipower: Floats, covariance: str) -> Floats:
    if check_choice("covariance", covariance, ("bipower", "realized", "rowcov")) == "bipower":
        correlation = as_correlation(bipower_covariance(pair), bipower)
    elif covariance == "realized":
        correlation = as_correlation(realized_covariance(pair), realized_variance(pair))
    else:
        entries = rowcov_entries(pair)
        correlation = as_correlation(entries[..., 1], entries[..., ::2])
    return np.asarray(np.clip(correlation, -_MAX_CORRELATION, _MAX_CORRELATION))


def _bootstrap(
    product: Floats, correlation: Floats, shift: Floats, draws: int, rng: np.random.Generator
) -> Floats:
    above = np.empty(product.shape)
    for day in np.ndindex(correlation.shape):
        y, noise = rng.standard_normal((2, draws))
        x = correlation[day] * y + np.sqrt(1 - correlation[day] ** 2) * noise
        _count_above(x, y, product[day], shift[day], above[day])
    pvalue = 2 * (np.minimum(above, draws - above) + 1) / (draws + 1)
    return np.where(np.isnan(product), np.nan, np.minimum(pvalue, 1))


@kernel
def _count_above(x: Floats, y: Floats, product: Floats, shift: Floats, out: Floats) -> None:
    for j in range(out.size):
        count = 0
        for draw in range(x.size):
            count += (x[draw] + shift[j]) * y[draw] > product[j]
        out[j] = count
