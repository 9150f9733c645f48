"""Parts in the wrong place, and parameters beyond what a float can hold."""

import warnings

import numpy as np
import pytest

from mcsim import InputError, dgp

DAILY, ONE = dgp.FixedCount(), dgp.FixedSize(1)


@pytest.mark.parametrize(
    ("parts", "place"),
    [
        ({"volatility": dgp.LogVariance(0.01, 0.001, 50, start="stationary")}, "volatility"),
        ({"volatility": dgp.FactorVolatility(0.01, [dgp.Factor(1e-6, 1.5)])}, "volatility"),
        ({"volatility": dgp.RoughVolatility(sd=1000)}, "volatility"),
        ({"jumps": {"big": dgp.Jumps(DAILY, dgp.SignedLogNormalSize(800, 1))}}, "jumps.big"),
        ({"frictions": {"noise": dgp.GaussianNoise(1e308)}}, "frictions"),
    ],
)
def test_an_overflow_is_named_and_nothing_else_is_said(parts, place):
    with warnings.catch_warnings(action="error"), pytest.raises(InputError) as refusal:
        dgp.Process(**parts).sample(paths=50, rng=1)
    assert refusal.match(f"^{place}: .* overflow")


def test_rounding_leaves_a_price_that_is_too_large_for_a_float():
    jumps = {"stable": dgp.Jumps(dgp.FixedCount(time=0.5), dgp.FixedSize(1000))}
    plain = dgp.Process(jumps=jumps).sample(rng=1)
    rounded = dgp.Process(jumps=jumps, frictions={"ticks": dgp.Rounding(0.01)}).sample(rng=1)
    np.testing.assert_allclose(rounded.returns, plain.returns, atol=2e-4)


def test_a_burst_can_halt_the_price():
    halt = dgp.VolatilityBurst(1e-9, duration=0.3, arrivals=dgp.FixedCount(time=0.5))
    returns = dgp.Process(bursts={"halt": halt}).sample(rng=1).returns
    assert np.abs(returns[..., 30:48]).max() < 1e-9


def test_a_daily_intensity_too_high_to_draw_from_is_refused():
    jumps = {"many": dgp.Jumps(dgp.Hawkes(500, 0.9, 0.89), ONE)}
    with pytest.raises(InputError, match=r"jumps\.many: the intensity rose"):
        dgp.Process(jumps=jumps).sample(400, paths=10, rng=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dgp.Jumps(ONE, ONE), "arrivals=FixedSize.* not the right kind"),
        (lambda: dgp.Jumps(DAILY, dgp.StableJumps(1, 1)), "size=StableJumps.* not the right kind"),
        (lambda: dgp.Process(jumps={"x": dgp.IntradayHawkes(1, 9, 1)}), "jumps.x=.* not the right"),
        (lambda: dgp.Process(pattern=dgp.ExponentialPattern), r"as in ExponentialPattern\("),
        (lambda: dgp.Process(pattern=lambda t, *, rng: t), r"pattern: <lambda> must take \(t\)"),
        (lambda: dgp.Process(drift=lambda: 0), r"drift: <lambda> must take \(t\)"),
        (lambda: dgp.Jumps(DAILY, ONE, timing="distinct", duration=0.2), "gradual jumps apart"),
    ],
)
def test_what_does_not_fit_is_refused_before_anything_is_drawn(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_an_overflow_is_refused_though_the_first_path_has_none():
    with pytest.raises(InputError, match="overflow"):
        dgp.Process(dgp.ConstantVolatility(1e308), intervals=1).sample(paths=200, rng=1)
