import math
import pickle
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from range_reference import panel_z

from mcsim import InputError
from mcsim.cojumps import _panel_null, zmcp, zmcr, zmfhllc
from mcsim.measures._range_design import range_design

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
def simulations(monkeypatch):
    """An empty cache, and the list of nulls simulated into it."""
    simulate, specs = _panel_null._simulate, []
    monkeypatch.setattr(_panel_null, "_cache", OrderedDict())
    monkeypatch.setattr(_panel_null, "_simulate", lambda spec: specs.append(spec) or simulate(spec))
    return specs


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
def test_size_is_right_for_days_and_for_intervals(test, options, correlation):
    covariance = equicorrelation(3, correlation) if np.ndim(correlation) == 0 else correlation
    days = 5000
    result = test(brownian(days, covariance), correlation=correlation, null_days=days, **options)
    for rejected in result.reject(0.05), result.interval_reject(0.05).mean(axis=-1):
        # The null is as noisy as the sample that it judges.
        assert abs(rejected.mean() - 0.05) < 3.5 * rejected.std() * math.sqrt(2 / days)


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
    design = range_design(36, 12, 2)
    assert design.gaps == (2, 1)
    shocks = np.random.default_rng(_panel_null._SEED).standard_normal((50, 3, 12, 2))
    steps = np.insert(shocks * np.sqrt(design.gaps), 0, 0.0, axis=-1).reshape(50, 3, 36)
    null = _panel_null.null_sample(_panel_null.NullSpec(3, design, 0.0, 50), "range")
    np.testing.assert_allclose(null.maxima, np.sort(panel_z(steps, 12, 2, 0, 1).max(axis=-1)))


def test_one_simulation_serves_both_range_tests_all_threads_and_equal_designs(simulations):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda test: test(RETURNS, intervals=12, null_days=200), [zmcr, zmfhllc] * 2))
    zmcr(np.tile(RETURNS, 2), intervals=12, subintervals=5, null_days=200)
    assert len(simulations) == 1


def test_a_full_cache_forgets_and_simulates_the_same_null_again(simulations, monkeypatch):
    monkeypatch.setattr(_panel_null, "_CACHE_BYTES", 0)
    first = zmcr(RETURNS, null_days=200).pvalue
    zmcp(RETURNS, null_days=200)
    monkeypatch.setattr(_panel_null, "_NORMALS_AT_ONCE", 1000)
    np.testing.assert_array_equal(zmcr(RETURNS, null_days=200).pvalue, first)
    assert (len(simulations), len(_panel_null._cache)) == (3, 1)


def test_the_pool_of_intervals_is_bounded(simulations, monkeypatch):
    monkeypatch.setattr(_panel_null, "_POOLED_INTERVALS", 600)
    monkeypatch.setattr(_panel_null, "_NORMALS_AT_ONCE", 1000)
    zmcp(RETURNS, null_days=200)
    sample = _panel_null.null_sample(simulations[0], "returns")
    assert (len(sample.intervals), len(sample.maxima)) == (660, 200)
    assert sample.intervals.var() == pytest.approx(59 / 60)


def test_without_null_days_there_are_statistics_only(simulations):
    result = zmfhllc(RETURNS, null_days=0)
    assert np.isfinite(result.statistic).all()
    for answer in result.pvalue, result.interval_pvalue(), result.interval_reject():
        assert np.isnan(answer).all()
    assert result.flagged() is None
    assert not simulations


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
