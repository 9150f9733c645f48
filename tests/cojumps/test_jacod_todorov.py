import numpy as np
import pytest
from cojump_days import assert_rate, normal_days, with_jumps
from scipy import stats

from mcsim import jumps
from mcsim._core.errors import InputError
from mcsim.cojumps import jt_disjoint, jt_joint
from mcsim.cojumps._truncation import _weighted_chi2_tail
from mcsim.measures import bipower_variation


def weighted_tail(weights, bounds):
    return _weighted_chi2_tail(np.indices(weights.shape)[0].ravel(), weights.ravel(), bounds)


def plain_critical_terms(day, k=8):
    """V²B² of the joint test and the weights of the disjoint one, interval by interval."""
    n = day.shape[1]
    large = np.abs(day) > 3 * np.sqrt(bipower_variation(day))[:, None] * n**-0.49
    calm = day * ~large.any(axis=0)
    variance, weights = 0.0, []
    for i in range(k, n - k - 1):
        near = calm[:, [*range(i - k, i), *range(i + 2, i + k + 2)]]
        c, (x, y) = near @ near.T / (2 * k), day[:, i]
        if large[:, i].all():
            gradient = np.array([2 * x * y * y, 2 * x * x * y])
            variance += gradient @ c @ gradient
        if large[:, i].any():
            weights += [x * x * c[1, 1], y * y * c[0, 0]]
    return variance, np.array(weights), np.sum(calm.prod(axis=0) ** 2)


def test_both_tests_match_a_plain_version():
    day = normal_days(1, intervals=80)[0]
    day[:, 30] += 6
    day[0, [2, 50, 75]] += 7
    day[1] *= 5
    variance, weights, calm_part = plain_critical_terms(day)
    fine = np.sum(day.prod(axis=0) ** 2)
    coarse = np.sum((day[:, ::2] + day[:, 1::2]).prod(axis=0) ** 2)
    z = abs(coarse - fine) / np.sqrt(variance)
    options = {"edges": "skip", "pretest": None}

    joint = jt_joint(day, **options)
    assert joint.statistic == pytest.approx(coarse / fine)
    assert joint.pvalue == pytest.approx(2 * stats.norm.sf(z))
    assert jt_joint(day, region="chebyshev", **options).pvalue == pytest.approx(min(z**-2, 1))

    disjoint = jt_disjoint(day, region="markov", **options)
    assert disjoint.statistic == pytest.approx(fine / np.sqrt(np.sum(day**4, axis=1).prod()))
    assert disjoint.pvalue == pytest.approx((weights.sum() + calm_part) / fine)
    limit = weighted_tail(weights[None], np.array([fine - calm_part]))
    assert jt_disjoint(day, **options).pvalue == pytest.approx(limit[0])


@pytest.mark.parametrize("step", [2, 3])
def test_the_joint_test_shortens_its_window_at_the_open(step):
    day = normal_days(1, intervals=80)[0]
    day[:, 2] = 7, -9
    day *= [[0.5], [4.0]]
    (x, y), near = day[:, 2], day[:, [0, 1, *range(4, 12)]]
    gradient = np.array([2 * x * y * y, 2 * x * x * y])
    variance = (step - 1) * gradient @ near @ near.T @ gradient / 10
    whole = day[:, : 80 // step * step]
    fine, coarse = (np.sum(whole.reshape(2, -1, k).sum(2).prod(0) ** 2) for k in (1, step))
    result = jt_joint(day, step=step, pretest=None)
    assert result.statistic == pytest.approx(coarse / fine)
    assert result.pvalue == pytest.approx(2 * stats.norm.sf(abs(coarse - fine) / variance**0.5))


@pytest.mark.parametrize("degrees", [1, 3, 60])
def test_the_saddlepoint_tail_is_close_to_chi_squared(degrees):
    exact = np.array([0.9, stats.chi2.sf(degrees, degrees), 0.1, 0.05, 0.01, 1e-200])
    tail = weighted_tail(np.full((6, degrees), 3.0), 3 * stats.chi2.isf(exact, degrees))
    np.testing.assert_allclose(tail[:-1], exact[:-1], rtol=0.02)
    np.testing.assert_allclose(tail[-1], exact[-1], rtol=0.15)


def test_the_saddlepoint_tail_is_close_to_simulation_for_unequal_weights():
    weights = np.array([5.0, 0.0, 3.0, 0.2, 0.1])
    draws = np.random.default_rng(0).standard_normal((200_000, 5)) ** 2 @ weights
    for bound in (10.0, 25.0, 40.0):
        (tail,) = weighted_tail(weights[None], np.array([bound]))
        assert_rate(draws >= bound, tail, rounding=0.02 * tail)


@pytest.mark.parametrize("intervals", [400, 1600])
def test_each_test_has_its_level_and_full_power_when_sampling_is_fine(intervals):
    calm, size = normal_days(1200, intervals=intervals), 0.9 * np.sqrt(intervals)
    together, apart = (with_jumps(calm, size, together=flag) for flag in (True, False))
    assert_rate(jt_joint(together, threshold=4).reject(), 0.05)
    assert_rate(jt_disjoint(apart, threshold=4).reject(), 0.05)
    assert jt_joint(apart[:200], threshold=4).reject().mean() > 0.98
    assert jt_disjoint(together[:200], threshold=4).reject().mean() > 0.98


def test_a_days_tail_does_not_depend_on_the_other_days():
    weights = np.random.default_rng(0).lognormal(0, 2, (30, 4))
    bounds = np.geomspace(0.01, 1e4, 30)
    alone = [weighted_tail(weights[[day]], bounds[[day]])[0] for day in range(30)]
    np.testing.assert_array_equal(weighted_tail(weights, bounds), alone)


def test_the_joint_test_has_its_level_at_another_step():
    returns = with_jumps(normal_days(1000, intervals=800), 40, together=True)
    assert_rate(jt_joint(returns, step=3).reject(), 0.05)


def test_pretests_keep_days_without_jumps_out():
    calm = normal_days(500)
    assert jt_disjoint(calm, pretest=None).reject().mean() > 0.05
    assert jt_disjoint(calm).reject().mean() < 0.01
    assert np.median(jt_disjoint(calm).pvalue) == 1
    assert np.isnan(jt_joint(calm).pvalue).mean() > 0.99


def test_a_cojump_at_the_open_rejects_only_if_edges_are_skipped():
    returns = normal_days(200, intervals=400)
    returns[:, :, 0] += 30
    assert jt_joint(returns, edges="skip").reject().all()
    assert jt_joint(returns).reject().mean() < 0.15


@pytest.mark.parametrize("pretest", [jumps.lm, jumps.pz, "bns", jt_joint])
def test_an_unfit_pretest_is_refused(pretest):
    with pytest.raises(InputError, match=r"^pretest"):
        jt_disjoint(normal_days(2), pretest=pretest)
