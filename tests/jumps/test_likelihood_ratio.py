"""The likelihood-ratio test: its kernel against plain NumPy, and what its manual claims."""

import numpy as np
import pytest
from scipy import special, stats

from mcsim import InputError
from mcsim.jumps import kr, likelihood_ratio
from mcsim.jumps._likelihood_ratio import _model

DEVIATIONS = 2 ** ((np.arange(12) - 5) / 2)


def typical(returns):
    moves = np.abs(returns[returns != 0])
    size = 1.5 * np.sqrt(moves).mean() ** 2
    for _ in range(3):
        size = np.sqrt(np.mean(moves[moves < 3.5 * size] ** 2))
    return size


def densities(returns, jump_scale):
    """Of each return in each state, `(interval, mode × level)`."""
    n, is_zero = len(returns), returns == 0
    moved, tick = 1 - is_zero.mean(), np.abs(returns[~is_zero]).min()
    traded = min(1, moved / (2 * stats.norm.sf(tick / 2, scale=typical(returns) * moved**0.5)))
    last_move = np.maximum.accumulate(np.where(is_zero, -1, np.arange(n)))
    zeros_before = np.arange(n) - 1 - np.r_[-1, last_move[:-1]]
    wait = 1 + zeros_before * (1 - traded) / max(1 - moved, 1 / n)
    scale = typical(returns / wait**0.5) * (moved / traded) ** 0.5
    scale = max(scale, 0.4 * tick * (traded == 1 and is_zero.any()))
    x = np.where(is_zero, 0.4 * traded * tick, returns / wait**0.5)[:, None] / scale
    flat = np.where(is_zero, max(1 - traded, 1e-3) / traded * scale / tick, 1e-30)[:, None]
    null = [stats.norm.pdf(x, scale=times * DEVIATIONS) + flat for times in (1, 2, 4)]
    y = returns / scale / jump_scale
    jump = wait**1.5 * 2 * y**2 / (np.pi * jump_scale * (1 + y**2) ** 2)
    gradual = stats.chi.pdf(np.abs(x), 5, scale=2**0.5 * DEVIATIONS) / 2 * ~is_zero[:, None]
    return np.hstack([*null, np.tile(jump[:, None], 12), gradual])


def reference(returns):
    """The statistic and the jump probabilities, from products of dense matrices."""
    n, model = len(returns), _model(len(returns))
    density = densities(returns, model.jump_scale)
    agree = np.sign(returns * np.r_[0, returns[:-1]])
    neighbours = np.eye(12, k=1) + np.eye(12, k=-1) + np.diag([1] + [0] * 10 + [1])
    is_jump = np.arange(60) >= 36
    # Row t forbids a jump at t, the next row forbids none, and the last forbids all.
    forbidden = np.vstack([np.eye(n), np.zeros(n), np.ones(n)])
    likelihoods = []
    for start, moves, trend, step in zip(*model[:4], strict=True):
        levels = (1 - 2 * step) * np.eye(12) + step * neighbours
        state = np.tile(np.repeat(start / 12, 12), (n + 2, 1))
        by_sign = {sign: np.kron(moves + sign * np.diag(trend), levels) for sign in (-1, 0, 1)}
        for t in range(n):
            state = state @ by_sign[agree[t]] * density[t]
            state *= 1 - np.outer(forbidden[:, t], is_jump)
        likelihoods.append(state.sum(axis=1))
    *not_at, anything, jumpless = model.jump_weight @ likelihoods
    null = (model.null_weight @ likelihoods)[-1]
    return np.log((anything - jumpless) / null), (anything - not_at) / (anything - jumpless + null)


def gaussian(days, n=78):
    return np.random.default_rng(n).standard_normal((days, n))


def rounded(returns, tick):
    prices = np.cumsum(np.c_[np.linspace(0, 50, len(returns)), returns], axis=1)
    return np.diff(np.round(prices / tick) * tick)


def stale(returns, share):
    prices = np.cumsum(np.c_[np.zeros(len(returns)), returns], axis=1)
    is_trade = np.random.default_rng(1).random(prices.shape) > share
    last = np.maximum.accumulate(is_trade * np.arange(prices.shape[1]), axis=1)
    return np.diff(np.take_along_axis(prices, last, axis=1))


@pytest.mark.parametrize("n", [21, 78])
def test_the_kernel_agrees_with_dense_matrices(n):
    days = gaussian(5, n)
    days[1, [0, -1]] += 7
    days[2, 8:10] -= 6
    days[3, 5:10] += 3
    days[4, 10:16] *= 4
    days = np.vstack([days, rounded(days, 2.5), stale(days, 0.4), stale(rounded(days, 1), 0.3)])
    result = likelihood_ratio(days)
    statistic, probability = zip(*map(reference, days), strict=True)
    np.testing.assert_allclose(result.statistic, statistic, atol=1e-8)
    np.testing.assert_allclose(result.jump_probability, probability, atol=1e-8)


def test_a_day_has_the_same_bits_in_any_lane_and_alone():
    days = np.vstack([gaussian(20), stale(gaussian(20), 0.4)])
    whole, alone = likelihood_ratio(days), likelihood_ratio(days[37])
    assert whole.statistic[37] == alone.statistic
    np.testing.assert_array_equal(whole.jump_probability[37], alone.jump_probability)


def wandering(returns):
    steps = np.random.default_rng(2).standard_normal(returns.shape) / returns.shape[1] ** 0.5
    return returns * np.exp(0.6 * steps.cumsum(axis=1))


NULLS = {
    "constant": lambda returns: returns,
    "wandering": wandering,
    "open": lambda returns: returns * (1 + 2 * np.exp(-np.linspace(0, 10, returns.shape[1]))),
    "stale": lambda returns: stale(returns, 0.4),
    "ticks": lambda returns: rounded(returns, 3),
}


@pytest.mark.parametrize("n", [20, 78, 1000])
@pytest.mark.parametrize("market", NULLS)
def test_it_keeps_its_level(market, n):
    days = 200 if n > 100 else 1000
    result = likelihood_ratio(NULLS[market](gaussian(days, n)))
    for alpha in 0.05, 0.01:
        assert np.nanmean(result.reject(alpha)) < alpha + 3 * np.sqrt(alpha / days)


@pytest.mark.parametrize("jumps", [[5], [5, 5]], ids=["single", "neighbouring"])
@pytest.mark.parametrize("market", ["constant", "wandering"])
def test_it_finds_more_jumps_than_kr(market, jumps):
    returns = NULLS[market](gaussian(500))
    returns[:, 30 : 30 + len(jumps)] += jumps
    gain = likelihood_ratio(returns).reject() - kr(returns).reject()
    assert gain.mean() > 3.5 * stats.sem(gain)


def test_it_dates_and_measures_neighbouring_jumps():
    returns = gaussian(2)
    returns[0, [20, 21, 60]] = 12, 10, -9
    result = likelihood_ratio(returns)
    assert np.argwhere(result.flagged()).tolist() == [[0, 20], [0, 21], [0, 60]]
    assert result.jump_size().tolist() == [13, 0]
    scores = result.interval_statistic()
    assert np.array_equal(np.sign(scores), np.sign(returns))
    np.testing.assert_allclose(2 * special.ndtr(-np.abs(scores)), result.interval_pvalue())


def test_enormous_jumps_do_not_overflow():
    returns = gaussian(3, 390)
    returns[0, 7], returns[1, ::20], returns[2, 7:9] = 1e12, 1e4, 1e4
    result = likelihood_ratio(returns)
    assert (result.pvalue < 1e-6).all()
    assert np.array_equal(result.jump_probability > 0.5, returns > 100)


def test_returns_whose_squares_underflow_are_undefined():
    returns = gaussian(3) * [[1e-170], [1e-170], [1]]
    returns[1, 3] = 1
    assert np.isnan(likelihood_ratio(returns).pvalue).tolist() == [True, True, False]


def test_it_needs_twenty_returns_and_three_moves():
    with pytest.raises(InputError, match="at least 20 returns"):
        likelihood_ratio(gaussian(1, 19))
    result = likelihood_ratio(gaussian(2) * (np.arange(78) < [[2], [3]]))
    assert np.isnan(result.pvalue).tolist() == [True, False]
    assert np.isnan(result.jump_probability).all(axis=1).tolist() == [True, False]
