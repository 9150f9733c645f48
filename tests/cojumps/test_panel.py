import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from range_reference import panel_z

from mcsim import InputError
from mcsim._core.draws import Draws
from mcsim._core.streams import Streams
from mcsim.cojumps import _panel, zmcp, zmcr, zmfhllc

DESIGNS = [
    (zmcp, {"intervals": 12}),
    (zmcr, {"intervals": 12, "subintervals": 2}),
    (zmfhllc, {"intervals": 12}),
]


def equicorrelation(assets, rho):
    return rho + (1 - rho) * np.eye(assets)


def brownian(days, covariance, steps=60):
    shocks = np.random.default_rng(days).normal(size=(days, len(covariance), steps))
    return np.linalg.cholesky(covariance) @ shocks


RETURNS = brownian(70, equicorrelation(4, 0.3))


@pytest.fixture
def simulations():
    """Empties the cache of nulls, and gives a function that counts those simulated since."""
    _panel._simulate.cache_clear()
    return lambda: _panel._simulate.cache_info().misses


def assert_size(rejected):
    """The null has as many days as the sample, and is as noisy."""
    by_day = rejected.reshape(len(rejected), -1).mean(axis=-1)
    assert abs(by_day.mean() - 0.05) < 3.5 * by_day.std() * math.sqrt(2 / len(by_day))


@pytest.mark.parametrize("subintervals", [None, 3])
@pytest.mark.parametrize(("test", "weights"), [(zmcr, (0, 1)), (zmfhllc, (1 - math.log(4), 0.5))])
def test_range_statistics_match_numpy(test, weights, subintervals):
    result = test(RETURNS, intervals=6, subintervals=subintervals, null_days=0)
    expected = panel_z(RETURNS, 6, subintervals, *weights)
    np.testing.assert_allclose(result.interval_statistic(), expected, atol=1e-12)
    np.testing.assert_allclose(result.statistic, expected.max(axis=-1))


def test_zmcp_is_the_studentised_mean_over_all_pairs():
    first, second = np.triu_indices(4, 1)
    mcp = (RETURNS[:, first] * RETURNS[:, second]).mean(axis=1)
    expected = (mcp - mcp.mean(axis=1, keepdims=True)) / mcp.std(axis=1, ddof=1, keepdims=True)
    np.testing.assert_allclose(
        zmcp(RETURNS, null_days=0).interval_statistic(), expected, atol=1e-12
    )


@pytest.mark.parametrize(("test", "options"), DESIGNS)
@pytest.mark.parametrize("correlation", [0.3, -0.4, [[1, 0, 0], [0, 9, 2], [0, 2, 1]]])
def test_size_is_right_at_a_given_correlation(test, options, correlation):
    covariance = equicorrelation(3, correlation) if np.ndim(correlation) == 0 else correlation
    returns = brownian(3000, covariance)
    result = test(returns, correlation=correlation, null_days=3000, **options)
    assert_size(result.reject())
    assert_size(result.interval_reject())


MARKETS = [([1, 1], 0.5), ([1, 1], -0.9), ([1, 5], 0), (np.geomspace(1, 4, 8), 0.2)]
MORE_MARKETS = [*(([1, 1], rho) for rho in (0, 0.8, -0.5)), ([1] * 8, 0), ([1] * 8, 0.5)]


@pytest.mark.parametrize(
    ("test", "options", "volatilities", "correlation"),
    [
        *((zmcp, {}, *market) for market in MARKETS + MORE_MARKETS),
        *((*design, *market) for design in DESIGNS[1:] for market in MARKETS),
    ],
)
def test_size_is_right_at_an_unknown_correlation(test, options, volatilities, correlation):
    scales = np.outer(volatilities, volatilities)
    returns = brownian(4000, scales * equicorrelation(len(scales), correlation), steps=48)
    result = test(returns, null_days=4000, **options)
    assert_size(result.reject())
    assert_size(result.interval_reject())


def test_the_cojump_under_test_does_not_raise_its_own_critical_value():
    returns = np.repeat(brownian(50, np.eye(2))[None], 2, axis=0)
    returns[..., 30] = np.array([7, 700])[:, None, None]
    angles = _panel._estimated_angle(returns, 60).reshape(2, -1)
    np.testing.assert_allclose(angles[0], angles[1])
    rho = [np.delete(x * y, 30).sum() for x, y in returns[0]] / np.linalg.norm(
        np.delete(returns[0], 30, axis=-1), axis=-1
    ).prod(axis=-1)
    np.testing.assert_allclose(np.tan(angles[0]), (1 - rho) / (1 + rho))


def test_a_days_answer_does_not_depend_on_the_other_days():
    days = np.concatenate([brownian(3, equicorrelation(2, rho)) for rho in (-0.8, 0, 0.9)])
    alone = [zmcp(day, null_days=500).pvalue for day in days]
    np.testing.assert_array_equal(zmcp(days, null_days=500).pvalue, alone)


def test_the_counting_kernel_matches_numpy():
    rng = np.random.default_rng(0)
    low, high = np.sort(rng.normal(size=(2, 101))).astype(np.float32)
    z, weight = 2 * rng.normal(size=(5, 7)), rng.random(5)
    low.flags.writeable = high.flags.writeable = False
    draws = np.outer(1 - weight, low) + np.outer(weight, high)
    expected = (draws[:, None] >= z[..., None]).sum(axis=-1)
    np.testing.assert_array_equal(_panel._count_at_or_above(z, low, high, weight), expected)


@pytest.mark.parametrize(("test", "options"), DESIGNS)
@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.29])
def test_decisions_agree_with_pvalues(test, options, alpha):
    result = test(brownian(3000, equicorrelation(4, 0.3)), null_days=99, **options)
    np.testing.assert_array_equal(result.interval_reject(alpha), result.interval_pvalue() <= alpha)
    np.testing.assert_array_equal(result.flagged(alpha).any(axis=-1), result.reject(alpha))


@pytest.mark.parametrize(("test", "options"), DESIGNS)
def test_a_cojump_is_found_and_an_own_jump_is_not(test, options):
    returns = brownian(200, equicorrelation(20, 0.3))
    own, common = returns.copy(), returns.copy()
    own[:, 0, 32] += 10
    common[:, :, 32] += 40
    assert test(own, null_days=999, **options).reject(0.05).mean() < 0.12
    found = test(common, null_days=999, **options)
    assert found.flagged(0.05)[:, 6].all()
    assert found.pvalue.min() == 1 / 1000


def test_the_null_reads_prices_at_the_same_uneven_times():
    """Its own draws, spread over steps that are read after two and after three, rank 1 to 50."""
    shocks = Draws(Streams(0), _panel._STREAM).normals((50, 3, 12, 2))
    steps = np.insert(shocks * np.sqrt([2, 1]), 0, 0.0, axis=-1).reshape(50, 3, 36)
    result = zmcr(steps, intervals=12, subintervals=2, correlation=0, null_days=50)
    # Rounding decides whether a draw reaches itself.
    ranks = 51 * result.pvalue[np.argsort(-result.statistic)] - np.arange(1, 51)
    assert set(ranks.round()) <= {0, 1}


def test_one_simulation_serves_both_range_tests_all_threads_and_equal_designs(simulations):
    options = {"intervals": 12, "correlation": 0.3, "null_days": 200}
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda test: test(RETURNS, **options), [zmcr, zmfhllc] * 2))
    zmcr(np.tile(RETURNS, 2), subintervals=5, **options)
    assert simulations() == 1


def test_only_the_nulls_beside_a_days_estimate_are_simulated(simulations):
    zmcp(brownian(100, equicorrelation(20, 0.4)), null_days=200)
    assert simulations() == 2


def test_the_null_is_the_same_however_its_draws_are_cut(simulations, monkeypatch):
    first = zmcr(RETURNS, null_days=200).pvalue
    _panel._simulate.cache_clear()
    monkeypatch.setattr(_panel, "_NORMALS_AT_ONCE", 1000)
    np.testing.assert_array_equal(zmcr(RETURNS, null_days=200).pvalue, first)


def test_the_declared_null_draws_are_those_behind_the_smallest_pvalues(simulations, monkeypatch):
    monkeypatch.setattr(_panel, "_POOLED_INTERVALS", 600)
    returns = RETURNS[0] + 50 * (np.arange(60) == 9)
    result = zmcp(returns, null_days=201)
    assert zmcp.mcsim_traits.null_draws(60, intervals=None, null_days=201) == (201, 660)
    assert (result.pvalue, result.interval_pvalue().min()) == (1 / 202, 1 / 661)


def test_without_null_days_there_are_statistics_only(simulations):
    result = zmfhllc(RETURNS, null_days=0)
    assert np.isfinite(result.statistic).all()
    for answer in result.pvalue, result.interval_pvalue(), result.interval_reject():
        assert np.isnan(answer).all()
    assert result.flagged() is None
    assert not simulations()


def test_a_pickled_result_leaves_the_null_behind():
    result = zmcp(RETURNS[0], null_days=2000)
    packed = pickle.dumps(result)
    assert len(packed) < 5000
    np.testing.assert_array_equal(pickle.loads(packed).interval_pvalue(), result.interval_pvalue())


@pytest.mark.parametrize("test", [zmcp, zmcr, zmfhllc])
def test_days_without_spread_in_the_products_are_undefined(test):
    one_moves = RETURNS[0] * [[0], [0.1], [0], [0]]
    assert np.isnan(test([one_moves, np.full((4, 60), 0.1)], null_days=99).pvalue).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervals": 2}, "intervals=2 must be at least 3"),
        ({"correlation": -0.5}, "correlation=-0.5 must be above -0.333"),
        ({"correlation": np.eye(3)}, "4 × 4 matrix"),
        ({"correlation": [[1, 0], [1]]}, "4 × 4 matrix"),
        ({"correlation": np.tri(4)}, "symmetric"),
        ({"correlation": equicorrelation(4, -0.9)}, "not positive semi-definite"),
        ({"null_days": -1}, "null_days=-1 must be at least 0"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        zmcr(RETURNS, **options)


def test_a_level_beyond_the_null_draws_is_refused():
    with pytest.raises(InputError, match="raise null_days"):
        zmcp(RETURNS, null_days=99).flagged(0.001)
