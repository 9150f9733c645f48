"""Factor and rough volatility against theory, and the kernels against a plain Euler loop."""

import numpy as np
import pytest
from monte_carlo import assert_mean, assert_same_mean
from scipy import stats

from mcsim import dgp
from mcsim._core.draws import Draws
from mcsim._core.files import shipped
from mcsim._core.streams import Streams
from mcsim.config import process_from_file

SLOW, FAST = dgp.Factor(0.5, 0.4, -0.3), dgp.Factor(1.386, 1.5, -0.5, feedback=0.25)


@pytest.mark.parametrize(("intervals", "steps"), [(3, 9), (2, 8), (5, 5)])
def test_the_kernels_are_the_plain_scheme(intervals, steps):
    model = dgp.FactorVolatility(0.01, {"slow": SLOW, "fast": FAST}, level=-0.2, splice=1.5)
    streams, paths, days = Streams(3), 20, 4
    sample = dgp.Process(model, intervals, steps).simulate(streams, paths, days)

    first = streams.within("start")
    z, *own = (Draws(first, name).normals((paths,)) for name in ("price", "variance", "variance 1"))
    rho = np.array([-0.3, -0.5])
    values, vectors = np.linalg.eigh(np.eye(2) - np.outer(rho, rho))
    v = np.outer(rho, z) + vectors * values**0.5 @ vectors.T @ own
    scale = 2 * 1.386 / 0.25**2
    v[1] = (stats.invgamma(1 + scale, scale=scale).ppf(stats.norm.cdf(v[1])) - 1) / 0.25
    shocks = np.array(
        [Draws(streams, f"factor {k}").normals((paths, days * steps)) for k in (0, 1)]
    )
    reversion, volatility = np.array([[0.5], [1.386]]), np.empty((paths, days * steps))
    keep, knot = np.exp(-reversion / steps), np.log(1.5)
    for step in range(days * steps):
        u = -0.2 + 0.4 * v[0] + 1.5 * v[1]
        spliced = np.where(u > knot, 1.5 * np.sqrt(1 - knot + u**2 / knot), np.exp(u))
        volatility[:, step] = 0.01 * spliced / steps**0.5
        shock = np.sqrt((1 - keep**2) / (2 * reversion)) * shocks[:, :, step]
        v = keep * v + (1 + [[0], [0.25]] * v) * shock

    def by_interval(fine):
        return fine.reshape(paths, days, intervals, -1).sum(axis=-1)

    variance = by_interval(volatility**2)
    rest = np.sqrt((1 - rho @ rho) * variance) * Draws(streams, "price").normals(variance.shape)
    assert 0.1 < (volatility > 0.015 / steps**0.5).mean() < 0.9
    np.testing.assert_allclose(sample.variance, variance, rtol=1e-9)
    returns = by_interval(volatility * np.tensordot(rho, shocks, 1)) + rest
    np.testing.assert_allclose(sample.returns, returns, rtol=1e-7)


def log_volatility(process, days=1, paths=20_000):
    sample = process.sample(days, paths=paths, rng=1)
    return sample, np.log(sample.variance * process.intervals) / 2


def test_a_factor_is_exact_even_when_it_is_faster_than_the_steps():
    model = dgp.FactorVolatility(1, [dgp.Factor(12, 3), SLOW])
    x = log_volatility(dgp.Process(model, 6, 6))[1][:, 0]
    for first, lag in [(0, 0), (5, 0), (2, 1), (0, 5)]:
        expected = 9 / 24 * np.exp(-12 * lag / 6) + 0.16 * np.exp(-0.5 * lag / 6)
        assert_mean(x[:, first] * x[:, first + lag], expected)


def test_a_factor_with_feedback_starts_in_its_stationary_law():
    model = dgp.FactorVolatility(1, [dgp.Factor(1.386, 1, feedback=0.5)])
    v = log_volatility(dgp.Process(model, 100, 100), days=2, paths=10_000)[1]
    assert_mean(v[:, 0, 0] ** 2, 1 / (2 * 1.386 - 0.25))
    assert stats.ks_2samp(v[:, 0, 0], v[:, -1, -1]).pvalue > 1e-3


def test_assets_keep_their_correlation_leverage_and_common_volatility():
    factor = dgp.Factor(2, [1, 2], leverage=[-0.6, 0], common=0.5)
    process = dgp.Process(dgp.FactorVolatility([1, 3], [factor]), 50, 50, assets=2, correlation=0.4)
    sample, x = log_volatility(process, paths=4000)
    v = (x[:, 0] - np.log([[1], [3]])) / [[1], [2]]
    moves = (v[..., 1:] - np.exp(-2 / 50) * v[..., :-1]) / np.sqrt(-np.expm1(-4 / 50) / 4)
    z = (sample.returns / np.sqrt(sample.variance))[:, 0, :, :-1]
    assert_mean(z[:, 0] * z[:, 1], 0.4)
    assert_mean(z[:, 0] * moves[:, 0], -0.6)
    assert_mean(z[:, 1] * moves[:, 1], 0)
    assert_mean(moves[:, 0] * moves[:, 1], 0.5 * 0.8)
    assert_mean(4 * v[:, 0, 0] * v[:, 1, 0], 0.5 * 0.8)


def test_sv1f_is_the_log_variance_model():
    sv1f = process_from_file(shipped("conf") / "dgp" / "sv1f.yaml").volatility
    first, second = (
        dgp.Process(model, 2, 20).sample(3, paths=10_000, rng=rng).returns.sum(-1)
        for rng, model in enumerate(
            [sv1f, dgp.LogVariance(0.01, 0.1, 0.25, -0.62, start="stationary")]
        )
    )
    for view in (
        lambda r: r[:, 0] ** 2,
        lambda r: r[:, 0] * r[:, 1] ** 2,
        lambda r: abs(r).prod(1),
    ):
        assert_same_mean(view(first), view(second))


@pytest.mark.parametrize("hurst", [0.1, 0.5])
def test_rough_log_variance_has_its_autocovariance_within_and_across_days(hurst):
    model = dgp.RoughVolatility([1, 1], hurst, vol_of_vol=0.9, sd=0.8)
    sample, half = log_volatility(dgp.Process(model, 13, 13, assets=2, correlation=0.5), 3, 10_000)
    x = 2 * half[:, :, 0].reshape(-1, 39)
    for first, lag in [(0, 0), (38, 0), (5, 1), (10, 6), (0, 38)]:
        covariance = 0.64 * np.exp(-0.81 * (lag / 13) ** (2 * hurst) / 1.28)
        assert_mean(x[:, first] * x[:, first + lag], covariance)
        if lag:
            assert_mean((x[:, first] - x[:, first + lag]) ** 2, 2 * (0.64 - covariance))
    assert_mean(half[:, 0, 0, 0] * half[:, 0, 1, 0], 0)
    assert_mean((sample.returns / np.sqrt(sample.variance)).prod(axis=2), 0.5)


def test_impossible_leverages_are_refused():
    with pytest.raises(ValueError, match=r"squares add up to 1\.28"):
        dgp.Process(dgp.FactorVolatility(1, [dgp.Factor(1, 1, -0.8)] * 2))
