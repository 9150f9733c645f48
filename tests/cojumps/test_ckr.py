import numpy as np
import pytest
from cojump_days import assert_rate, normal_days, with_jumps
from scipy import stats

from mcsim._core.errors import InputError
from mcsim._core.sharing import frozen, sharing
from mcsim.cojumps import ckr, coexceedance, multijump_variation, select_bandwidth
from mcsim.jumps.building_blocks import flip_coins
from mcsim.measures import local_variance, smoothed_realized_variance


def plain_statistic(returns, bandwidth, finite_sample, seed):
    bits = flip_coins(returns, seed)
    eta = 0.95 + 0.1 * bits[:, : returns.shape[-1]].reshape(returns.shape)
    kernel = np.exp(-(returns**2) / (2 * bandwidth**2 * local_variance(returns, passes=2)))
    mass = kernel.mean(axis=-1) if finite_sample else 1
    randomised = np.sum(returns**2 * kernel * eta, axis=-1) / mass
    kept = kernel + np.prod(1 - kernel, axis=-2, keepdims=True)
    with_multijumps = np.sum(returns**2 * kept, axis=-1) / mass
    quarticity = np.sum(returns**4 * kernel**2, axis=-1) / mass
    return np.sum((randomised - with_multijumps) ** 2 / quarticity, axis=-1) / 0.05**2


@pytest.mark.parametrize("finite_sample", [False, True])
@pytest.mark.parametrize(("assets", "intervals"), [(2, 64), (5, 130)])
def test_the_statistic_is_equation_12(assets, intervals, finite_sample):
    returns = with_jumps(normal_days(300, assets, intervals), 4, together=True)
    result = ckr(returns, bandwidth=3, finite_sample=finite_sample, rng=7)
    np.testing.assert_allclose(
        result.statistic, plain_statistic(returns, 3, finite_sample, 7), 1e-9
    )


def test_the_smoothed_measures_are_equation_5_and_remark_2():
    returns = with_jumps(normal_days(5, 3, 500), 6, together=True) * [[1], [0.1], [7]]
    kernel = np.exp(-(returns**2) / (50 * local_variance(returns, passes=2)))
    every = np.prod(1 - kernel, axis=1, keepdims=True)
    for measure, weight in (smoothed_realized_variance, kernel), (multijump_variation, every):
        expected = np.sum(returns**2 * weight, axis=-1) / kernel.mean(axis=-1)
        np.testing.assert_allclose(measure(returns, bandwidth=5), expected)
    result = ckr(returns, bandwidth=5, rng=7)
    np.testing.assert_allclose(result.interval_statistic(), every[:, 0], atol=1e-15)
    np.testing.assert_allclose(result.pvalue, stats.chi2.sf(result.statistic, 3))


def test_bandwidths_that_share_the_local_variance_give_the_same_answers():
    returns = frozen(normal_days(20, 4))
    alone = [ckr(returns, bandwidth=h, rng=0).statistic for h in (2, 5)]
    with sharing():
        together = [ckr(returns, bandwidth=h, rng=0).statistic for h in (2, 5)]
    np.testing.assert_array_equal(together, alone)


def test_the_null_law_is_chi_squared_when_sampling_is_fine():
    assert_rate(ckr(normal_days(2000, 4, 1000), rng=0).reject(0.05), 0.05)


def test_the_default_bandwidth_grows_on_long_days_and_so_keeps_the_level():
    returns = normal_days(250, 2, 23_400)
    assert_rate(ckr(returns, rng=0).reject(), 0.05)
    assert ckr(returns, bandwidth=7, rng=0).reject().mean() > 0.12


@pytest.mark.parametrize(
    ("assets", "intervals", "bandwidth"),
    [(2, 390, 7), (4, 80, 6), (8, 80, 5.375), (64, 26, 3.75), (600, 26, 3), (2, 6240, 7 * 2**0.5)],
)
def test_the_default_bandwidths(assets, intervals, bandwidth):
    returns = with_jumps(normal_days(1, assets, intervals), 30, together=True)
    expected = multijump_variation(returns, bandwidth=bandwidth)
    np.testing.assert_allclose(multijump_variation(returns), expected)
    assert ckr(returns, rng=0).statistic == pytest.approx(
        ckr(returns, bandwidth=bandwidth, rng=0).statistic
    )


@pytest.mark.parametrize("assets", [2, 4, 16])
def test_the_default_bandwidth_tells_all_assets_from_all_but_one(assets):
    calm = normal_days(3000, assets, 80, correlation=0.3)
    jumped = with_jumps(calm, 8, together=True)
    assert ckr(jumped, rng=0).reject().mean() > 0.4
    jumped[:, 0] = calm[:, 0]
    assert ckr(jumped, rng=0).reject().mean() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 3000)


def test_no_fixed_bandwidth_guards_against_a_huge_lone_jump():
    """The other asset's 1 − K is about z²/(2h²), and the jump's square outgrows it."""
    returns = normal_days(2000, 2, 80, correlation=0.3)
    returns[:, 0, 30] += 50
    assert ckr(returns, rng=0).reject().mean() > 0.7
    assert coexceedance(returns).reject().mean() < 0.01


def test_multijumps_are_flagged_and_sized_and_lone_jumps_are_not():
    returns = normal_days(1, 3, 2000)[0]
    returns[:, 100], returns[:, 900], returns[0, 1500] = (40, -50, 60), (30, 40, 80), 90
    assert np.flatnonzero(ckr(returns, rng=0).flagged()).tolist() == [100, 900]
    expected = returns[:, 100] ** 2 + returns[:, 900] ** 2
    np.testing.assert_allclose(multijump_variation(returns), expected, rtol=0.03)


def test_the_chosen_bandwidth_keeps_the_level_on_fresh_days_and_a_smaller_one_does_not():
    choice = select_bandwidth(
        4, jumping=2, correlation=0, bandwidths=np.arange(2, 7), null_days=3000, rng=0
    )
    calm = normal_days(3000, 4, 80, correlation=0.0, seed=5)
    returns = np.hstack([with_jumps(calm[:, :2], 8, together=True), calm[:, 2:]])
    np.testing.assert_allclose(choice.mcse, stats.binom.std(3000, choice.size) / 3000)
    chosen = choice.bandwidths.tolist().index(choice.bandwidth)
    assert choice.size[chosen] <= 0.05 < choice.size[chosen - 1]
    for index in (chosen - 1, chosen):
        rejected = ckr(returns, bandwidth=choice.bandwidths[index], rng=1).reject()
        assert_rate(rejected, choice.size[index], reference_trials=3000)


def test_the_default_candidates():
    np.testing.assert_allclose(
        select_bandwidth(2, null_days=50, alpha=0.3, rng=0).bandwidths, np.linspace(0.5, 10, 39)
    )


def test_a_correlation_matrix_and_its_one_number_select_alike():
    options = {"bandwidths": [3, 9], "null_days": 200, "rng": 0}
    by_matrix = select_bandwidth(2, correlation=[[1, 0.4], [0.4, 1]], **options)
    assert by_matrix.size.tolist() == select_bandwidth(2, correlation=0.4, **options).size.tolist()
    by_covariance = select_bandwidth(2, correlation=[[9, 3.6], [3.6, 9]], **options)
    assert by_covariance.size.tolist() == by_matrix.size.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jumping": 4}, "jumping=4 must be at most 3"),
        ({"correlation": -0.5}, "correlation=-0.5 must be above"),
        ({"correlation": 2 * np.eye(4) - 1}, "not positive semi-definite"),
        ({"correlation": np.eye(3)}, "4 × 4 matrix"),
        ({"bandwidths": []}, "at least one bandwidth"),
        ({"bandwidths": [1, -2]}, "bandwidths=-2 must be above 0"),
        ({"bandwidths": [1], "null_days": 100}, "add larger values"),
    ],
)
def test_selection_refuses_a_design_that_it_cannot_use(options, message):
    with pytest.raises(InputError, match=message):
        select_bandwidth(4, rng=0, **options)
