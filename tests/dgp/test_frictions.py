import numpy as np
import pytest
from monte_carlo import assert_mean
from scipy import signal, stats

from mcsim import dgp
from mcsim._core.draws import Draws
from mcsim._core.streams import Streams
from mcsim.dgp._frictions import PricePaths


def applied(friction, prices):
    paths = PricePaths(prices.copy(), np.ones(prices.shape, bool), None, None)
    friction.apply(Draws(Streams(1), "friction"), paths)
    return paths.prices


def uniforms(shape):
    return Draws(Streams(1), "friction").uniforms(shape)


@pytest.fixture
def prices():
    return np.random.default_rng(0).normal(0, 0.001, (5, 2, 40)).cumsum(axis=-1)


def test_noise_and_bounce_against_numpy(prices):
    noise = Draws(Streams(1), "friction").normals(prices.shape) * [[0.1], [0.2]]
    np.testing.assert_allclose(applied(dgp.GaussianNoise([0.1, 0.2]), prices), prices + noise)
    side = np.where(uniforms(prices.shape) < 0.5, -1, 1)
    np.testing.assert_allclose(applied(dgp.BidAskBounce(0.075), prices), prices + 0.0375 * side)


@pytest.mark.parametrize("synchronous", [False, True])
def test_the_last_trade_carries_forward(prices, synchronous):
    trades = uniforms((5, 1 if synchronous else 2, 40)) >= 0.75
    last = np.maximum.accumulate(np.where(trades, np.arange(40), 0), axis=-1)
    observed = applied(dgp.InfrequentTrading(4, synchronous), prices)
    np.testing.assert_array_equal(observed, np.take_along_axis(prices, last, axis=-1))


def test_rounding_against_numpy(prices):
    opening = 400 + uniforms((5, 2, 1)) - 0.5
    prices[0, 0, 5:7] = -800, 800
    with np.errstate(over="ignore"):
        expected = np.log(np.maximum(np.rint(opening * np.exp(prices)), 1) / opening)
    expected[0, 0, 6] = 800
    np.testing.assert_allclose(applied(dgp.Rounding(0.05, 20), prices), expected, rtol=1e-14)


def test_rounded_prices_move_by_whole_ticks():
    process = dgp.Process(frictions={"tick": dgp.Rounding(tick=0.05, price=20)})
    returns = process.sample(20, rng=1).returns
    ticks = returns / (0.05 / 20)
    assert np.abs(ticks - np.rint(ticks)).max() < 0.1
    assert 0.3 < (returns == 0).mean() < 0.9


def test_stale_prices_count_delivered_returns_even_behind_a_finer_friction():
    frictions = {"stale": dgp.StalePrices(0.1), "thin": dgp.InfrequentTrading(1.5)}
    zeros = (
        dgp.Process(intervals=20, steps=400, frictions=frictions).sample(2000, rng=2).returns == 0
    )
    assert stats.binomtest(int(zeros.sum()), zeros.size, 0.1).pvalue > 1e-3


def test_noise_adds_its_known_bias_and_leaves_the_truth():
    sample = dgp.Process(frictions={"noise": dgp.GaussianNoise(0.001)}).sample(5000, rng=3)
    excess = (sample.returns**2).sum(axis=-1)[0] - sample.integrated_variance[0]
    assert abs(excess.mean() - 2 * 78 * 1e-6) < 4 * stats.sem(excess)


def noise_of(noise, **options):
    clean, noisy = (
        dgp.Process(**options, frictions={"noise": part}).sample(paths=8000, rng=1)
        for part in (dgp.Noise(0, autocorrelation=noise.autocorrelation), noise)
    )
    return (noisy.returns - clean.returns)[:, 0], noisy


def test_autocorrelated_noise_is_stationary_and_moves_by_the_step():
    changes, _ = noise_of(dgp.Noise(2, "step_sd", autocorrelation=0.8), intervals=5, steps=15)
    for interval in (0, 4):
        assert_mean(changes[:, interval] ** 2, 2 * (4e-4 / 15) * (1 - 0.8**3))


def test_the_autoregression_against_scipy(prices):
    shocks = Draws(Streams(1), "friction").normals(prices.shape)
    shocks[..., 1:] *= 0.8
    noise = 0.1 * signal.lfilter([1], [1, -0.6], shocks)
    np.testing.assert_allclose(applied(dgp.Noise(0.1, autocorrelation=0.6), prices), prices + noise)


def test_student_noise_has_the_stated_sd_and_fat_tails():
    noise = applied(dgp.Noise(3, df=5), np.zeros((100, 1, 200))).ravel()
    assert stats.kstest(noise, stats.t(5, scale=3 * 0.6**0.5).cdf).pvalue > 1e-3


def test_noise_can_follow_the_spot_volatility():
    changes, sample = noise_of(dgp.Noise(2, "spot_sd"), volatility=dgp.RoughVolatility(), steps=156)
    step_variance = sample.variance[:, 0] / 2
    assert_mean(changes[:, 9] ** 2 / (step_variance[:, 8] + step_variance[:, 9]), 4)


def test_staleness_follows_the_time_of_day_and_keeps_its_mean():
    stale = dgp.StalePrices(0.2, pattern=dgp.StepPattern([1, 3]))
    sample = dgp.Process(intervals=10, frictions={"stale": stale}).sample(3000, rng=1)
    assert_mean(sample.returns[..., :5] == 0, 0.1)
    assert_mean(sample.returns[..., 5:] == 0, 0.3)


def test_a_sample_says_when_each_asset_traded():
    frictions = {"thin": dgp.InfrequentTrading([2, 5]), "stale": dgp.StalePrices(0.3)}
    sample = dgp.Process(intervals=20, steps=60, assets=2, frictions=frictions).sample(50, rng=1)
    np.testing.assert_array_equal(sample.traded, sample.returns != 0)
    rounded = dgp.Process(frictions={"tick": dgp.Rounding(1), "thin": dgp.InfrequentTrading(2)})
    assert_mean(rounded.sample(50, rng=1).traded, 0.5)
    assert dgp.Process(frictions={"noise": dgp.GaussianNoise(1)}).sample().traded is None
