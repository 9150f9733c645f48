"""The noise-robust variances against their formulas, and their tuning against its derivation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from univariate_reference import gaussian_days

from mcsim import measures

pytestmark = pytest.mark.filterwarnings("ignore:.* is negative on some days")

N = 400
DAYS = np.vstack([gaussian_days(1, 3, N, noise=noise) for noise in (0, 0.003, 0.03, 0.3)])
X = np.linspace(0, 1, 20_001)
KERNELS = {
    "tukey_hanning": np.sin(np.pi / 2 * (1 - X) ** 2) ** 2,
    "parzen": np.where(X <= 0.5, 1 - 6 * X**2 + 6 * X**3, 2 * (1 - X) ** 3),
    "bartlett": 1 - X,
}


def prices(day):
    return np.append(0, np.cumsum(day))


def noise_ratio(day):
    """RV/2n over the variance from overlapping returns of a twentieth of the day."""
    moves = prices(day)[N // 20 :] - prices(day)[: -N // 20]
    return day @ day / (2 * N) / (20 * np.mean(moves**2))


def best_bandwidth(kernel, flat_top, ratio):
    """From the kernel's integrals. The constant has two decimals, as in the sources."""
    slope = np.gradient(KERNELS[kernel], X, edge_order=2)
    bend = np.gradient(slope, X, edge_order=2)
    k0, k1, k2 = (np.trapezoid(f**2, X) for f in (KERNELS[kernel], slope, bend))
    if kernel == "bartlett" and flat_top:
        return round(np.cbrt(4 / k0), 2) * (ratio * N) ** (2 / 3)
    if kernel == "bartlett":
        return round(np.cbrt(2 / k0), 2) * ratio ** (2 / 3) * N
    if flat_top:
        constant = np.sqrt(k1 / k0 * (1 + np.sqrt(1 + 3 * k0 * k2 / k1**2)))
        return round(constant, 2) * np.sqrt(ratio * N)
    return round((bend[0] ** 2 / k0) ** 0.2, 2) * ratio**0.4 * N**0.6


def assert_tuned(measure, option, rule, at_most, **options):
    chosen = [min(math.ceil(rule(noise_ratio(day))), at_most) for day in DAYS]
    expected = [measure(day, **{option: k}, **options) for day, k in zip(DAYS, chosen, strict=True)]
    assert_allclose(measure(DAYS, **options), expected)
    assert len(set(chosen)) > 3


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("flat_top", [True, False])
def test_a_kernels_default_bandwidth_has_the_least_error(kernel, flat_top):
    def rule(ratio):
        return best_bandwidth(kernel, flat_top, ratio)

    options = {"kernel": kernel, "flat_top": flat_top}
    assert_tuned(measures.realized_kernel, "bandwidth", rule, N - 1, **options)


@pytest.mark.parametrize(
    ("measure", "option", "rule", "at_most"),
    [
        (measures.two_scale_variance, "scale", lambda x: np.cbrt(12 * x**2 * N**2), 200),
        (measures.multi_scale_variance, "scales", lambda x: 3.68 * np.sqrt(x * N), 200),
        (measures.subsampled_kernel, "grids", lambda x: 5.74 * np.sqrt(x * N) / 3, 80),
        (measures.modulated_bipower_variation, "window", lambda x: 2.4914 * np.sqrt(x * N), 86),
    ],
)
def test_the_other_defaults_are_as_documented(measure, option, rule, at_most):
    assert_tuned(measure, option, rule, at_most)


def test_the_end_correction_is_the_default_of_flat_tops_only():
    for flat_top in (True, False):
        options = {"bandwidth": 6, "flat_top": flat_top}
        plain = measures.realized_kernel(DAYS, end_correction=False, **options)
        corrected = (N * plain - np.sum(DAYS**2, axis=1)) / (N - 1)
        assert_allclose(measures.realized_kernel(DAYS, **options), corrected if flat_top else plain)


def test_the_subsampled_kernel_is_the_mean_over_shifted_grids():
    grids = [np.diff(prices(DAYS[4])[first::7]) for first in range(7)]
    each = [measures.realized_kernel(r, bandwidth=4) * N / (7 * r.size) for r in grids]
    assert_allclose(measures.subsampled_kernel(DAYS[4], bandwidth=4, grids=7), np.mean(each))


def test_multi_scale_variance_scales_each_term_up_to_the_day():
    x, k = prices(DAYS[4]), np.arange(1, 7)
    each = [N / step * np.mean((x[step:] - x[:-step]) ** 2) for step in k]
    expected = 12 * k * (k - 3.5) / (6**3 - 6) @ each
    assert_allclose(measures.multi_scale_variance(DAYS[4], scales=6), expected)


@pytest.mark.parametrize(("window", "blocks"), [(5, 34), (11, 15), (86, 2)])
def test_modulated_bipower_variation(window, blocks):
    length = N // blocks
    moves = np.eye(length + 1)[window:] - np.eye(length + 1)[:-window]
    of_prices = moves.mean(axis=0)
    a, b = np.sum(np.cumsum(of_prices) ** 2) / N, np.sum(of_prices**2)
    starts = np.linspace(0, N - length, blocks).astype(int)
    sizes = np.abs([of_prices @ prices(DAYS[4])[s : s + length + 1] for s in starts])
    noise = DAYS[4] @ DAYS[4] / (2 * N)
    expected = (np.pi / 2 * np.mean(sizes[1:] * sizes[:-1]) - b * noise) / (a - b / (2 * N))
    assert_allclose(measures.modulated_bipower_variation(DAYS[4], window=window), expected)


def test_noise_variance():
    products = np.mean(DAYS[:, 1:] * DAYS[:, :-1], axis=1)
    assert products.max() > 0
    assert_allclose(measures.noise_variance(DAYS), np.maximum(-products, 0))
    assert_allclose(measures.noise_variance(DAYS, method="realized"), np.mean(DAYS**2, axis=1) / 2)
