"""The volatility models against theory, and their kernels against plain NumPy."""

import numpy as np
import pytest
from monte_carlo import assert_mean
from scipy import stats

from mcsim import dgp
from mcsim._core.streams import Streams


def test_brownian_returns_are_numpys_own_normals():
    sample = dgp.Process(drift=0.002).simulate(Streams(3), 4, 5)
    shocks = Streams(3).rng("price").standard_normal((4, 5, 78))
    np.testing.assert_allclose(sample.returns, 0.002 / 78 + 0.01 / 78**0.5 * shocks, atol=1e-17)
    np.testing.assert_allclose(sample.integrated_variance, 1e-4)


def plain_square_root(model, shocks, jump):
    """V at the start of every step, for shocks `(day, step, path)`."""
    days, steps, paths = shocks.shape
    v, levels = np.full(paths, model.theta), np.empty(shocks.shape)
    for day, step in np.ndindex(days, steps):
        before = levels[day, step] = v
        move = model.sigma * np.sqrt(v / steps) * shocks[day, step]
        v = np.maximum(v + model.kappa * (model.theta - v) / steps + move, 0)
        v = v + jump(day, step, before)
    return levels


@pytest.mark.parametrize("arrivals", [dgp.FixedCount(time=0.5), dgp.StateDependent(0.3, 20)])
def test_the_square_root_kernel_is_the_euler_scheme(arrivals, monkeypatch):
    monkeypatch.setattr("mcsim.dgp._normals._TILE_VALUES", 5 * 3 * 9)
    jumps = dgp.Jumps(arrivals, dgp.FixedSize(0.05))
    model = dgp.SquareRootVariance(2, 0.02, 0.9, leverage=-0.6, days_per_year=250, jumps=jumps)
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

    shocks = streams.rng("variance").standard_normal((6, 12, 9))
    variance = plain_square_root(model, shocks, jump) / 12 / 250
    assert (variance == 0).any()

    def by_interval(fine):
        return fine.reshape(6, 4, 3, 9).sum(axis=2).transpose(2, 0, 1)

    own = streams.rng("price").standard_normal((9, 6, 4))
    returns = -0.6 * by_interval(variance**0.5 * shocks) + 0.8 * by_interval(variance) ** 0.5 * own
    np.testing.assert_allclose(sample.variance, by_interval(variance), rtol=1e-9, atol=1e-18)
    np.testing.assert_allclose(sample.returns, returns, rtol=1e-7, atol=1e-14)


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
    process = dgp.Process(dgp.SquareRootVariance(0, 1, 0), 10, jumps={"both": together})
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
def test_the_log_variance_kernel_is_the_euler_scheme(start):
    sigma, leverage = np.array([0.2, 0.4]), np.array([-0.6, -0.4])
    model = dgp.LogVariance(list(sigma), 2, 0.8, list(leverage), drift=-0.1, start=start)
    streams = Streams(7)
    sample = dgp.Process(model, intervals=5, steps=10, assets=2).simulate(streams, 3, 4)
    z, u = (streams.rng(name).standard_normal((3, 4, 2, 10)) for name in ("price", "variance"))
    x, returns = np.zeros((3, 2)), np.empty(z.shape)
    for day, step in np.ndindex(4, 10):
        x = x * (step > 0 or start == "path")
        returns[:, day, :, step] = sigma * np.exp(x / 2) * z[:, day, :, step] / 10**0.5
        shock = leverage * z[:, day, :, step] + np.sqrt(1 - leverage**2) * u[:, day, :, step]
        x = x + (-0.1 - 2 * x) / 10 + 0.8 * shock / 10**0.5
    np.testing.assert_allclose(sample.returns, returns.reshape(3, 4, 2, 5, 2).sum(axis=-1))


def test_stationary_log_variance_has_the_lognormal_mean():
    model = dgp.LogVariance(1, reversion=0.05, vol_of_vol=0.2, drift=-0.01, start="stationary")
    sample = dgp.Process(model, intervals=10).sample(paths=20_000, rng=4)
    assert_mean(sample.integrated_variance, np.exp(-0.2 + 0.2**2 / (4 * 0.05)))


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
