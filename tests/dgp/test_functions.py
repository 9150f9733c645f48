"""A user's plain function in each place of a process."""

import numpy as np
import pytest

from mcsim import dgp


def with_variance(shape, *, rng):
    variance = rng.uniform(1, 2, (shape[0], *[1] * (len(shape) - 1)))
    return np.sqrt(variance) * rng.standard_normal(shape), variance


def first_step(shape, *, rng):
    jumps = np.zeros(shape)
    jumps[..., 0] = 5
    return jumps


def every_other(prices, *, rng):
    prices[..., 1::2] = prices[..., :-1:2]
    return prices


@pytest.mark.parametrize("assets", [1, 2])
def test_functions_compose_with_shipped_parts_and_keep_the_truth(assets):
    own_sizes = dgp.Jumps(dgp.FixedCount(time=0.9), lambda count, *, rng: [7] * count)
    options = {
        "intervals": 4,
        "steps": 8,
        "assets": assets,
        "frictions": {"none": lambda p, rng: p},
    }
    plain = dgp.Process(with_variance, **options).sample(3, paths=2, rng=1)
    process = dgp.Process(
        with_variance,
        pattern=lambda t: np.where(t < 0.5, 3, 1),
        drift=lambda t: 8 * t,
        variance_premium=2,
        jumps={"mine": first_step, "sized": own_sizes},
        **options,
    )
    sample = process.sample(3, paths=2, rng=1)
    np.testing.assert_allclose(sample.variance, plain.variance * [9, 9, 1, 1])
    drift = np.array([1, 5, 9, 13]) / 8 + 2 * sample.variance
    np.testing.assert_allclose(sample.returns, plain.returns * [3, 3, 1, 1] + drift + [5, 0, 0, 7])
    assert sorted(sample.jumps.size) == [5] * 6 * assets + [7] * 6 * assets
    assert set(sample.jumps.time) == {0.5 / 8, 7.5 / 8}
    assert process.without_jumps().sample(rng=1).jumps.size.size == 0


def test_a_price_that_a_users_friction_repeats_is_no_trade():
    sample = dgp.Process(intervals=4, frictions={"mine": every_other}).sample(rng=1)
    assert sample.traded[0, 0].tolist() == [False, True, False, True]
    efficient = dgp.Process(intervals=4).sample(rng=1).returns
    np.testing.assert_allclose(sample.returns[0, 0, 1::2], efficient.reshape(2, 2).sum(axis=1))


def giving(value):
    def mine(data, *, rng=None):
        return value(np.shape(data) if isinstance(data, np.ndarray) else data)

    return mine


PLACES = {
    "volatility": lambda f: {"volatility": f},
    "pattern": lambda f: {"pattern": f},
    "drift": lambda f: {"drift": f},
    "jumps.x": lambda f: {"jumps": {"x": f}},
    "jumps.x: size": lambda f: {"jumps": {"x": dgp.Jumps(dgp.FixedCount(), f)}},
    "frictions.x": lambda f: {"frictions": {"x": f}},
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("value", "fault"),
    [
        (lambda shape: np.ones((7, 2)), r"(value of )?shape \(7, 2\)"),
        (lambda shape: np.full(shape, np.nan), "NaN"),
        (lambda shape: np.full(shape, np.inf), "infinity"),
        (lambda shape: None, "nothing"),
    ],
)
def test_a_bad_answer_names_its_place_and_function(place, value, fault):
    with pytest.raises(ValueError, match=f"^{place}: mine returned {fault}"):
        dgp.Process(**PLACES[place](giving(value))).sample()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volatility": giving(lambda shape: (np.ones(shape), -1.0))}, "negative variance -1"),
        ({"pattern": lambda t: t - 0.5}, "factor -0.5"),
        ({"jumps": {"x": lambda shape: 0}}, r"jumps.x: <lambda> must take \(shape, \*, rng\)"),
        ({"volatility": giving(np.ones), "variance_premium": 1}, r"returning \(returns, variance"),
    ],
)
def test_other_faults_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        dgp.Process(**options).sample()
