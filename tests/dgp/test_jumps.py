import numpy as np
import pytest
from scipy import stats

from mcsim import InputError, dgp
from mcsim._core.sample import JumpEvents
from mcsim.dgp import Calendar

UNIT = dgp.FixedSize(1)


def sample_of(jumps, days=1, paths=20_000, **options):
    options = {"intervals": 8} | options
    return dgp.Process(jumps={"price": jumps}, **options).sample(days, paths=paths, rng=11)


def counts(sample):
    total = np.zeros(sample.returns.shape[:2])
    np.add.at(total, (sample.jumps.path, sample.jumps.day), 1)
    return total


def assert_mean(by_path, expected):
    assert abs(by_path.mean() - expected) < 4 * stats.sem(by_path)


def test_the_kernels_that_scale_and_add_events_against_numpy():
    rng = np.random.default_rng(0)
    at = tuple(rng.integers(3, size=(3, 200)))
    events, factors = JumpEvents(*at, rng.random(200), rng.normal(size=200)), rng.random((3, 3, 3))
    expected = np.ones((3, 3, 3, 7))
    np.add.at(expected, (*at, events.interval(7)), events.size * factors[at])
    np.testing.assert_array_equal(events.scaled(factors).added_to(np.ones((3, 3, 3, 7))), expected)


def test_jumps_land_in_the_returns_where_the_truth_says():
    jumps = dgp.Jumps(dgp.Poisson(3), dgp.NormalSize(1), timing="independent")
    with_jumps = sample_of(jumps, days=4, paths=5, assets=3, steps=80)
    without = dgp.Process(intervals=8, steps=80, assets=3).sample(4, paths=5, rng=11)
    events, planted = with_jumps.jumps, np.zeros(without.returns.shape)
    np.add.at(planted, (events.path, events.day, events.asset, events.interval(8)), events.size)
    np.testing.assert_allclose(with_jumps.returns - without.returns, planted, atol=1e-14)


def test_the_hawkes_kernel_is_poisson_inversion_on_the_recursion():
    arrived = dgp.Hawkes(0.8, 0.5, 0.3).draw(np.random.default_rng(1), Calendar(5, 40, 8, 8))
    uniform = np.random.default_rng(1).random((5, 40))
    intensity, drawn = np.full((5, 41), 0.8), np.zeros((5, 40))
    for day in range(40):
        drawn[:, day] = stats.poisson.ppf(uniform[:, day], intensity[:, day])
        intensity[:, day + 1] = 0.5 * 0.32 + 0.5 * intensity[:, day] + 0.3 * drawn[:, day]
    np.testing.assert_allclose(arrived.intensity[..., 0], intensity[:, :40])
    np.testing.assert_array_equal(np.bincount(arrived.slot, minlength=200), drawn.ravel())


def test_the_hawkes_mean_intensity():
    sample = sample_of(dgp.Jumps(dgp.Hawkes(0.105, 0.094, 0.059), UNIT), days=500, paths=400)
    assert_mean(sample.intensity.mean(axis=1), 0.105)
    assert_mean(counts(sample).mean(axis=1), 0.105)


@pytest.mark.parametrize("arrivals", [dgp.Poisson(2, first_only=True), dgp.StateDependent(1, 1e4)])
def test_a_first_arrival_has_an_exponential_wait(arrivals):
    sample = sample_of(dgp.Jumps(arrivals, UNIT), steps=8000)
    assert counts(sample).max() == 1
    assert_mean(counts(sample)[:, 0], 1 - np.exp(-2))
    assert stats.kstest(sample.jumps.time, stats.truncexpon(2, scale=0.5).cdf).pvalue > 1e-3
    np.testing.assert_allclose(sample.intensity, 2)


def test_state_dependent_intensity_follows_the_annualised_variance():
    model = dgp.SquareRootVariance(0.03, 0.02, 0.02, days_per_year=250)
    sample = sample_of(dgp.Jumps(dgp.StateDependent(0.1, 0.5), UNIT), 50, 4, volatility=model)
    np.testing.assert_allclose(sample.intensity, 0.1 + 0.5 * 250 * sample.integrated_variance)


@pytest.mark.parametrize(
    ("size", "law"),
    [
        (dgp.NormalSize(2, mean=8), stats.norm(8, 2)),
        (dgp.ExponentialSize(0.03), stats.expon(scale=0.03)),
        (dgp.SignedLogNormalSize(1, 0.5, negative=0), stats.lognorm(0.5, scale=np.e)),
    ],
)
def test_size_laws(size, law):
    assert stats.kstest(size.draw(np.random.default_rng(2), 20_000), law.cdf).pvalue > 1e-3


def test_signs_units_and_zero_sizes():
    assert_mean(dgp.SignedLogNormalSize(0, 1, 0.3).draw(np.random.default_rng(3), 9999) < 0, 0.3)
    jumps = dgp.Jumps(dgp.FixedCount(time=0.5), dgp.FixedSize(4), unit="interval_sd")
    events = sample_of(jumps, paths=1, intervals=16).jumps
    assert (events.size.tolist(), events.interval(16).tolist()) == ([0.01], [8])
    assert sample_of(dgp.Jumps(dgp.FixedCount(), dgp.FixedSize(0))).jumps.size.size == 0


def test_shared_jumps_are_scaled_by_beta_in_the_chosen_assets():
    jumps = dgp.Jumps(dgp.FixedCount(), dgp.NormalSize(1), assets=[0, 2], scale=[1, 3])
    events = sample_of(jumps, paths=50, assets=4).jumps
    assert events.asset.tolist() == [0, 2] * 50
    np.testing.assert_array_equal(events.time[::2], events.time[1::2])
    np.testing.assert_allclose(events.size[1::2], 3 * events.size[::2])


def test_distinct_jumps_never_share_an_interval():
    jumps = dgp.Jumps(dgp.FixedCount(), UNIT, timing="distinct")
    slots = sample_of(jumps, paths=4000, assets=6, steps=16).jumps.interval(8).reshape(-1, 6)
    assert (np.diff(np.sort(slots)) > 0).all()
    assert stats.chisquare(np.bincount(slots[:, 5])).pvalue > 1e-3
    with pytest.raises(InputError, match="cannot fit"):
        sample_of(jumps, paths=1, assets=9)
