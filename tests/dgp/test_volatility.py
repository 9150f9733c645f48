"""The volatility models against theory, and their kernels against plain NumPy."""

import numpy as np
import pytest
from monte_carlo import assert_mean
from scipy import stats

from mcsim import dgp
from mcsim._core.draws import Draws
from mcsim._core.streams import Streams


def test_brownian_returns_are_scaled_normals():
    sample = dgp.Process(drift=0.002).simulate(Streams(3), 4, 5)
    shocks = Draws(Streams(3), "price").normals((4, 5, 78))
    np.testing.assert_allclose(sample.returns, 0.002 / 78 + 0.01 / 78**0.5 * shocks, atol=1e-17)
    np.testing.assert_allclose(sample.integrated_variance, 1e-4)


def plain_step(model, v, shock, h):
    """The step's integrated variance, and its integral of √V dW."""
    if model.scheme == "euler":
        return v * h, np.sqrt(v * h) * shock
    weight = -np.expm1(-model.kappa * h) / model.kappa
    mean, slope = weight * v + model.theta * (h - weight), model.sigma * weight
    ratio = slope**2 / mean
    share = 1 - np.sqrt(1 - np.minimum(ratio, 2) / 2)
    square = mean * (np.sqrt(1 - share) + np.sqrt(share) * shock) ** 2
    y = ratio * shock**2
    large = mean * (1 + y / 2 + np.sqrt(y + y**2 / 4))
    rises = (shock > 0) & (np.abs(shock) * 2**24 % 1 < 2 * mean / (mean + large))
    u = np.where(ratio > 0.25, np.where(rises, large, mean**2 / large), square)
    return u, (u - mean) / slope


def plain_square_root(model, shocks, jump):
    """Those two in every step, for shocks `(day, step, path)`."""
    days, steps, paths = shocks.shape
    v, found = np.full(paths, model.theta), np.empty((2, *shocks.shape))
    for day, step in np.ndindex(days, steps):
        u, z = found[:, day, step] = plain_step(model, v, shocks[day, step], 1 / steps)
        moved = v + model.kappa * (model.theta / steps - u) + model.sigma * z
        assert model.scheme == "euler" or (moved > 0).all()
        v = np.maximum(moved, 0) + jump(day, step, v)
    return found


@pytest.mark.parametrize("scheme", ["implicit", "euler"])
@pytest.mark.parametrize("arrivals", [dgp.FixedCount(time=0.5), dgp.StateDependent(0.3, 20)])
def test_the_square_root_kernel_is_the_plain_scheme(arrivals, scheme, monkeypatch):
    monkeypatch.setattr("mcsim._core.draws._TILE_VALUES", 5 * 3 * 9)
    jumps = dgp.Jumps(arrivals, dgp.FixedSize(0.05))
    model = dgp.SquareRootVariance(2, 0.02, 0.4, -0.6, None, 250, jumps, scheme=scheme)
    streams = Streams(5)
    sample = dgp.Process(model, intervals=4, steps=12).simulate(streams, 9, 6)
    clocks = streams.within("variance jumps").rng("arrivals").standard_exponential((6, 9))

    def jump(day, step, v):
        if isinstance(arrivals, dgp.FixedCount):
            return 0.05 * (step == 6)
        clocks[day] -= (0.3 + 20 * v) / 12
        fired = clocks[day] < 0
        clocks[day, fired] = np.inf
        return 0.05 * fired

    shocks = Draws(streams, "variance").normals((6, 12, 9))
    level, noise = plain_square_root(model, shocks, jump)
    variance, noise = level / 250, noise / 250**0.5
    assert (variance == 0).any() == (scheme == "euler")

    def by_interval(fine):
        return fine.reshape(6, 4, 3, 9).sum(axis=2).transpose(2, 0, 1)

    own = Draws(streams, "price").normals((9, 6, 4))
    returns = -0.6 * by_interval(noise) + 0.8 * by_interval(variance) ** 0.5 * own
    np.testing.assert_allclose(sample.variance, by_interval(variance), rtol=1e-9, atol=1e-18)
    np.testing.assert_allclose(sample.returns, returns, rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize("assets", [1, 2])
def test_where_fellers_condition_fails_the_mean_is_right_and_no_return_is_zero(assets):
    """2 kappa theta / sigma² is 0.1."""
    model = dgp.SquareRootVariance(kappa=2, theta=1, sigma=40**0.5, leverage=-0.7)
    sample = dgp.Process(model, 20, 20, assets).sample(5, paths=4000, rng=1)
    assert sample.returns.all()
    for daily in ((sample.returns**2).sum(axis=-1), sample.integrated_variance):
        assert_mean(daily.reshape(4000, -1).mean(axis=1), 1)
    assert_mean(sample.returns.reshape(4000, -1).sum(axis=1), 0)


@pytest.mark.parametrize("sigma", [1, 40**0.5])
def test_integrated_variance_has_the_law_of_cox_ingersoll_and_ross(sigma):
    """E exp(−u IV) is the price of their bond. A large u weighs the time spent near zero.

    Where Feller's condition fails, the scheme nears that price slowly. At the default 208 steps it
    is 0.7% too high for u = 3, and at these 1,040 still 2.5% for u = 30: two standard errors.
    """
    kappa, theta, start = 2, 1, 0.3
    model = dgp.SquareRootVariance(kappa, theta, sigma, start=start)
    variance = dgp.Process(model, 26, 1040).sample(paths=20_000, rng=2).integrated_variance
    for u in (0.3, 3, 30 if sigma > 1 else 6):
        root = np.sqrt(kappa**2 + 2 * sigma**2 * u)
        below = (root + kappa) * np.expm1(root) + 2 * root
        level = (2 * root * np.exp((root + kappa) / 2) / below) ** (2 * kappa * theta / sigma**2)
        assert_mean(np.exp(-u * variance), level * np.exp(-2 * u * start * np.expm1(root) / below))


def test_leverage_keeps_the_correlation_of_square_root_assets():
    model = dgp.SquareRootVariance(kappa=1, theta=1, sigma=1, leverage=-0.9)
    sample = dgp.Process(model, 78, 78, 2, 0.6).sample(paths=10_000, rng=1)
    assert_mean(sample.returns.prod(axis=2).sum(axis=-1) - sample.integrated_covariance, 0)


def test_variance_jumps_that_follow_each_variance_cannot_be_shared():
    jumps = dgp.Jumps(dgp.StateDependent(1, 1), dgp.FixedSize(1))
    with pytest.raises(ValueError, match="set timing=independent"):
        dgp.Process(dgp.SquareRootVariance(1, 1, 1, jumps=jumps), assets=2)


def test_the_one_asset_shortcut_has_the_law_of_the_plain_scheme():
    model = dgp.SquareRootVariance(kappa=1, theta=1, sigma=1.4, leverage=-0.8)
    short = dgp.Process(model, 2, 20).sample(paths=40_000, rng=1).returns[:, 0]
    plain = dgp.Process(model, 2, 20, assets=2).sample(paths=40_000, rng=2).returns[:, 0, 1]
    assert stats.skew(short[:, 0]) < -0.5
    for view in (lambda r: r[:, 0], lambda r: r.sum(axis=1), lambda r: r[:, 0] * r[:, 1] ** 2):
        assert stats.ks_2samp(view(short), view(plain)).pvalue > 1e-3


def test_square_root_moments_with_variance_jumps_and_a_premium():
    jumps = dgp.Jumps(dgp.Poisson(0.5), dgp.ExponentialSize(0.4))
    model = dgp.SquareRootVariance(kappa=1, theta=0.3, sigma=0.3, start=0.5, jumps=jumps)
    sample = dgp.Process(model, 10, 100, variance_premium=-2).sample(3, paths=10_000, rng=3)
    mean = 0.3 + 0.5 * 0.4 / 1
    assert_mean(sample.integrated_variance.mean(axis=1), mean)
    assert_mean(sample.returns.sum(axis=-1).mean(axis=1), -2 * mean)
    shocks = sample.returns + 2 * sample.variance
    assert_mean((shocks**2).sum(axis=-1) - sample.integrated_variance, 0)


def test_price_and_variance_jump_together_and_the_null_keeps_the_variance_jump():
    together = dgp.Jumps(dgp.FixedCount(), dgp.FixedSize(-2), variance_size=dgp.FixedSize(3))
    process = dgp.Process(dgp.SquareRootVariance(0, 1, 0), 10, 10, jumps={"both": together})
    sample = process.sample(paths=50, rng=1)
    after = np.arange(10) > sample.jumps.interval(10)[:, None]
    np.testing.assert_allclose(sample.variance[:, 0], (1 + 3 * after) / 10)
    null = process.without_jumps().sample(paths=50, rng=1)
    assert null.jumps.size.size == 0
    np.testing.assert_array_equal(null.variance, sample.variance)
    with pytest.raises(ValueError, match="needs a variance that can jump"):
        dgp.Process(jumps={"both": together})


def test_jumps_that_were_moved_apart_take_their_variance_jumps_along():
    size = dgp.FixedSize(1)
    apart = dgp.Jumps(dgp.FixedCount(), size, timing="distinct", variance_size=size)
    parts = {"jumps": {"both": apart}, "frictions": {"every step": dgp.InfrequentTrading(1)}}
    sample = dgp.Process(dgp.SquareRootVariance(0, 1, 0), 2, 20, 2, **parts).sample(paths=50, rng=1)
    after = 1 - sample.jumps.time - 0.5 / 20
    np.testing.assert_allclose(sample.integrated_variance.ravel(), 1 + after)


@pytest.mark.parametrize("start", ["day", "path"])
def test_the_log_variance_kernel_is_the_exact_recursion(start):
    sigma, leverage = np.array([0.2, 0.4]), np.array([-0.6, -0.4])
    model = dgp.LogVariance(list(sigma), 2, 0.8, list(leverage), drift=-0.1, start=start)
    streams = Streams(7)
    sample = dgp.Process(model, intervals=5, steps=10, assets=2).simulate(streams, 3, 4)
    z, u = (Draws(streams, name).normals((3, 4, 2, 10)) for name in ("price", "variance"))
    x, returns = np.zeros((3, 2)), np.empty(z.shape)
    for day, step in np.ndindex(4, 10):
        x = x * (step > 0 or start == "path")
        returns[:, day, :, step] = sigma * np.exp(x / 2) * z[:, day, :, step] / 10**0.5
        shock = leverage * z[:, day, :, step] + np.sqrt(1 - leverage**2) * u[:, day, :, step]
        x = -0.05 + np.exp(-0.2) * (x + 0.05) + 0.8 * np.sqrt(-np.expm1(-0.4) / 4) * shock
    np.testing.assert_allclose(sample.returns, returns.reshape(3, 4, 2, 5, 2).sum(axis=-1))


@pytest.mark.parametrize("reversion", [0.05, 30])
def test_stationary_log_variance_has_the_lognormal_mean_at_any_step(reversion):
    vol_of_vol = (0.8 * reversion) ** 0.5
    model = dgp.LogVariance(1, reversion, vol_of_vol, drift=-0.3 * reversion, start="stationary")
    sample = dgp.Process(model, 10, 10).sample(paths=20_000, rng=4)
    assert_mean(sample.integrated_variance, np.exp(-0.3 + 0.2))


def test_patterns_move_variance_within_the_day():
    sample = dgp.Process(pattern=dgp.StepPattern([2, 1]), intervals=3).sample(paths=20_000, rng=5)
    expected = 1e-4 * np.array([4, 2.5, 1]) / 7.5
    np.testing.assert_allclose(sample.variance[0, 0], expected)
    assert_mean(sample.returns[..., 0] ** 2, expected[0])
    np.testing.assert_allclose(dgp.QuadraticPattern(4, -4, 2, 2).factors(2), [1, 0.5])


def test_the_u_shape_has_a_mean_square_of_one():
    t = (np.arange(390) + 0.5) / 390
    factors = dgp.ExponentialPattern().factors(390)
    np.testing.assert_allclose(
        factors, 0.88929198 + 0.75 / np.exp(10 * t) + 0.25 / np.exp(10 - 10 * t)
    )
    assert np.mean(factors**2) == pytest.approx(1, abs=1e-4)


def test_a_plain_function_stands_in_for_the_volatility():
    def student(shape, *, rng):
        return rng.standard_t(10, shape)

    jumps = {"price": dgp.Jumps(dgp.FixedCount(), dgp.FixedSize(1), unit="daily_sd")}
    sample = dgp.Process(student, jumps=jumps).sample(2, rng=1)
    assert sample.integrated_variance is None
    np.testing.assert_allclose(sample.jumps.size, np.sqrt(78 * 10 / 8), rtol=0.01)


@pytest.mark.parametrize("volatility", [dgp.ConstantVolatility(), dgp.SquareRootVariance(1, 1, 1)])
def test_the_drift_is_a_constant_and_a_premium_on_the_variance(volatility):
    plain, drifting = (
        dgp.Process(volatility, intervals=7, assets=2, **drift).sample(3, paths=2, rng=0)
        for drift in ({}, {"drift": 0.7, "variance_premium": -2.0})
    )
    np.testing.assert_allclose(drifting.returns, plain.returns + 0.1 - 2 * plain.variance)


@pytest.mark.parametrize("assets", [1, 2])
def test_no_leverage_is_the_limit_of_a_small_one(assets):
    none, small = (
        dgp.Process(
            dgp.SquareRootVariance(2, 0.04, 0.2, leverage, days_per_year=250), 8, 16, assets
        )
        for leverage in (0.0, 1e-12)
    )
    for name in ("returns", "variance"):
        found, near = (getattr(one.sample(3, paths=4, rng=0), name) for one in (none, small))
        np.testing.assert_allclose(found, near, rtol=1e-7)
