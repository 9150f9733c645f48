from functools import lru_cache, partial

import numpy as np
import pytest
import univariate_reference as reference
from monte_carlo import assert_mean
from numpy.lib.stride_tricks import sliding_window_view as windows
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from univariate_reference import gaussian_days, rough_days

from mcsim import InputError, McsimWarning, measures, run
from mcsim._core.errors import TooFewReturnsError
from mcsim._core.sharing import frozen, sharing
from mcsim.measures.building_blocks import local_filter, locally_large

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:.* is negative on some days"
)

same_days = lru_cache(maxsize=2)(gaussian_days)
NOISE_ROBUST = [
    measures.two_scale_variance,
    measures.multi_scale_variance,
    measures.realized_kernel,
    measures.subsampled_kernel,
    measures.modulated_bipower_variation,
]
ALL = [
    measures.realized_variance,
    measures.bipower_variation,
    measures.tripower_variation,
    measures.multipower_variation,
    measures.tripower_quarticity,
    measures.quadpower_quarticity,
    measures.min_rv,
    measures.med_rv,
    measures.min_rq,
    measures.med_rq,
    measures.truncated_variance,
    measures.threshold_bipower_variation,
    measures.local_variance,
    measures.noise_variance,
    measures.jump_share,
    *NOISE_ROBUST,
]


@pytest.mark.parametrize("n", [10, 71, 203])
@pytest.mark.parametrize(
    ("power", "terms"), [(2, 1), (4, 1), (1, 2), (2 / 3, 3), (4 / 3, 3), (1.5, 4), (0.8, 10)]
)
def test_multipower_equals_numpy(n, power, terms):
    r = rough_days(n)
    ours = measures.multipower_variation(r, power=power, terms=terms)
    assert_allclose(ours, reference.multipower(r, power, terms), rtol=1e-12)


def test_the_compiled_cube_root_is_exact_over_the_range_of_floats():
    x = np.geomspace(1e-290, 1e290, 5001)
    ours = measures.multipower_variation(x[:, None], power=2 / 3, terms=1)
    assert_allclose(ours * reference.moment(2 / 3), np.cbrt(x) ** 2, rtol=2e-15)


@pytest.mark.parametrize("n", [3, 71, 203])
def test_nearest_neighbour_measures_equal_numpy(n):
    r, pi = rough_days(n), np.pi
    least = windows(np.abs(r), 2, axis=1).min(axis=2)
    median = np.median(windows(np.abs(r), 3, axis=1), axis=2)
    assert_allclose(measures.min_rv(r), pi / (pi - 2) * n * np.mean(least**2, axis=1))
    assert_allclose(measures.min_rq(r), pi / (3 * pi - 8) * n**2 * np.mean(least**4, axis=1))
    assert_allclose(measures.med_rv(r), 1.4193583 * n * np.mean(median**2, axis=1))
    assert_allclose(measures.med_rq(r), 0.9233016 * n**2 * np.mean(median**4, axis=1))


@pytest.mark.parametrize("n", [4, 20, 80, 150])
@pytest.mark.parametrize(
    "options",
    [{}, {"passes": 1}, {"passes": 2}, {"window": 7, "threshold": 2}, {"window": 2}],
    ids=str,
)
def test_local_variance_equals_numpy(n, options):
    r = rough_days(n)
    expected = reference.local_variance(r, **options)
    assert_allclose(measures.local_variance(r, **options), expected, rtol=1e-11)


@pytest.mark.parametrize("n", [4, 9, 78, 1000])
@pytest.mark.parametrize("window", [2, 3, 8, 25, 120])
@pytest.mark.parametrize(("threshold", "passes"), [(3, None), (2, None), (3, 1), (2.5, 2)])
def test_the_search_finds_what_the_whole_local_variance_does(n, window, threshold, passes):
    r = rough_days(n, days=20) * np.exp(2 * np.sin(np.arange(n) / 30))
    r[1, 2], r[2, 2], r[3, : n // 2], r[4, 1::2], r[5, 0] = np.nan, np.inf, 0.0, 0.0, 1e9
    variance = measures.local_variance(r, threshold=threshold, window=window, passes=passes)
    large = locally_large(r, local_filter(n, threshold, window, passes))
    assert_array_equal(large.undefined, (np.isnan(variance) & (r != 0)).any(axis=1))
    order = np.argsort(large.places)
    order = order[~large.undefined[large.places[order] // n]]
    beyond = (r**2 > threshold**2 * variance) & ~large.undefined[:, None]
    assert_array_equal(large.places[order], np.flatnonzero(beyond))
    assert_allclose(large.variance[order], variance[beyond], rtol=1e-8)


def test_local_variance_leaves_out_the_return_and_its_neighbours():
    r = np.ones(80)
    r[40] = 2.0
    moved = np.flatnonzero(np.abs(measures.local_variance(r) - 1) > 1e-9)
    assert moved.tolist() == [*range(15, 39), *range(42, 66)]


def test_threshold_measures_equal_numpy():
    r = rough_days(78)
    variance = reference.local_variance(r)
    corrected = reference.threshold_multipower(r, variance, 1, 2)
    zeroed = reference.multipower(r * (r**2 <= 9 * variance), 1, 2)
    assert_allclose(measures.threshold_bipower_variation(r), corrected)
    assert_allclose(measures.threshold_bipower_variation(r, corrected=False), zeroed)
    assert_allclose(measures.truncated_variance(r), np.sum(r**2 * reference.small(r), axis=1))


@pytest.mark.parametrize(
    ("measure", "n", "noise", "expected"),
    [
        (measures.realized_variance, 78, 0, 1),
        (measures.bipower_variation, 78, 0, 1),
        (measures.tripower_variation, 78, 0, 1),
        (measures.min_rv, 78, 0, 1),
        (measures.med_rv, 78, 0, 1),
        (measures.truncated_variance, 78, 0, 1),
        (measures.threshold_bipower_variation, 78, 0, 1),
        (partial(measures.bipower_variation, finite_sample=False), 78, 0, 77 / 78),
        (measures.realized_variance, 390, 0.01, 8.8),
        (partial(measures.two_scale_variance, scale=13), 390, 0.01, 1),
        (partial(measures.multi_scale_variance, scales=10), 390, 0.01, 1),
        (partial(measures.multi_scale_variance, scales=10, end_correction=False), 390, 0.01, 0.955),
        (partial(measures.realized_kernel, bandwidth=11), 390, 0.01, 1),
        (partial(measures.realized_kernel, bandwidth=11, end_correction=False), 390, 0.01, 1.02),
        (partial(measures.subsampled_kernel, grids=13), 390, 0.01, 1),
        (partial(measures.modulated_bipower_variation, window=39), 390, 0.01, 1),
        (measures.noise_variance, 390, 0.01, 0.01),
        (partial(measures.noise_variance, method="realized"), 390, 0.01, 0.01 + 1 / 780),
    ],
)
def test_mean_over_integrated_variance(measure, n, noise, expected):
    ratios = measure(same_days(1, 8000, n, noise=noise)) / 1e-4
    assert abs(ratios.mean() - expected) < 3.5 * ratios.std() / np.sqrt(ratios.size)


@pytest.mark.parametrize("measure", NOISE_ROBUST)
def test_default_tuning_adapts_to_the_noise(measure):
    """Tuning on the same day costs under 2% of bias, while RV is nine times too large."""
    spreads = []
    for noise in (0, 0.01):
        ratios = measure(same_days(2, 3000, 390, noise=noise)) / 1e-4
        assert abs(ratios.mean() - 1) < 0.02 + 3.5 * ratios.std() / np.sqrt(ratios.size)
        spreads.append(ratios.std())
    assert spreads[0] < spreads[1] < 0.45


def test_only_modulated_bipower_resists_both_noise_and_a_jump():
    r = gaussian_days(3, 100, 23_400, noise=1e-4, jump=23_400**0.5)  # the jump doubles RV
    assert measures.realized_kernel(r).mean() / 1e-4 == pytest.approx(2, abs=0.05)
    assert measures.bipower_variation(r).mean() / 1e-4 > 5
    assert measures.modulated_bipower_variation(r).mean() / 1e-4 == pytest.approx(1, abs=0.1)


def test_a_negative_variance_is_kept_and_announced():
    bouncing = np.tile([1.0, -1.0], 20)
    with pytest.warns(McsimWarning, match="realized_kernel is negative"):
        assert measures.realized_kernel(bouncing, bandwidth=1) < 0
    noise = gaussian_days(4, 500, 30, noise=5.0)
    assert measures.realized_kernel(noise, kernel="parzen", flat_top=False).min() >= 0


def test_one_grid_is_the_plain_kernel():
    r = rough_days(78)
    assert_allclose(
        measures.subsampled_kernel(r, grids=1), measures.realized_kernel(r, bandwidth=3)
    )


def test_jump_share():
    r = gaussian_days(5, 50, 78)
    share = 1 - reference.multipower(r, 2 / 3, 3) / np.sum(r**2, axis=1)
    assert share.min() < 0
    assert_allclose(measures.jump_share(r, clip=False), share)
    assert_allclose(measures.jump_share(r), np.maximum(share, 0))
    assert np.isnan(measures.jump_share(np.zeros(78)))


@pytest.mark.parametrize("measure", ALL)
def test_a_batch_equals_its_days_with_or_without_sharing(measure):
    r = frozen(rough_days(78, days=12))
    alone = np.array([measure(day) for day in r])
    with sharing():
        for _ in range(2):
            assert_array_equal(measure(r), alone)
    assert_array_equal(measure(r.reshape(3, 4, 78)).reshape(alone.shape), alone)
    assert len(measure(r[:0])) == 0


@pytest.mark.parametrize("measure", ALL)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_bad_return_anywhere_spoils_only_its_day(measure, bad):
    r = gaussian_days(6, 41, 39)
    r[np.arange(39), np.arange(39)] = bad
    r[40] = 0.0
    values = measure(r)
    assert np.isnan(values[:39]).all()
    assert np.isfinite(values[39]).all()
    assert measure is measures.jump_share or not values[40].any()


@pytest.mark.parametrize("measure", ALL)
def test_every_short_day_is_refused_or_measured(measure):
    for n in range(14):
        try:
            assert np.isfinite(measure(np.resize([1.0, 1.1, -0.9], n))).all()
        except TooFewReturnsError:
            assert n < 10


@pytest.mark.parametrize(
    ("measure", "name", "value"),
    [
        (measures.realized_kernel, "kernel", "Parzen"),
        (measures.realized_kernel, "bandwidth", 78),
        (measures.two_scale_variance, "scale", 1),
        (measures.subsampled_kernel, "grids", 40),
        (measures.modulated_bipower_variation, "window", 18),
        (measures.local_variance, "passes", 0),
        (measures.truncated_variance, "exponent", 0.6),
        (measures.multipower_variation, "power", 0),
        (measures.jump_share, "robust", "bpv"),
    ],
)
def test_a_bad_option_is_named(measure, name, value):
    with pytest.raises(InputError, match=f"^{name}="):
        measure(np.ones(78), **{name: value})


@pytest.mark.parametrize("index", [1.0, 1.5, 2.0])
def test_jump_activity_finds_the_index_of_a_stable_process(index):
    """Its reciprocal is linear in the logarithms of the sums, and so has next to no bias."""
    returns = stats.levy_stable.rvs(index, 0, size=(200, 1001), random_state=0)
    assert_mean(1 / measures.jump_activity(returns), 1 / index)


def test_the_bias_of_multipower_variation_is_against_the_power_that_it_estimates():
    words = "battery=none +battery.third={_target_:mcsim.measures.multipower_variation,power:0.75}"
    tests = {
        "second": measures.multipower_variation,
        "fourth": partial(measures.multipower_variation, power=4, terms=1),
    }
    metrics = [{"name": "bias", "relative": True}]
    result = run("power_curve", words, tests=tests, jump_size=0, metrics=metrics, replications=2000)
    assert result["test"].size == 3
    assert (abs(result["estimate"]) < 4 * result["mcse"]).all()
