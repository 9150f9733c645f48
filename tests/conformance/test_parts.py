"""Sound parts pass every check, and each check catches the fault that it is for."""

import sys

import numpy as np
import pytest

from mcsim import InputError, declare
from mcsim.conformance import ConformanceError, cases, check_part, part_cases

LEGACY = np.random  # its functions share one global generator


def student(shape, *, rng, df=3):
    variance = np.broadcast_to(rng.lognormal(-14, 1, (*shape[:-1], 1)), shape)
    return np.sqrt(variance * (df - 2) / df) * rng.standard_t(df, shape), variance


def smile(t):
    return 1 + (t - 0.5) ** 2


def cauchy(count, *, rng):
    return 0.01 * rng.standard_cauchy(count)


def one_size(count, *, rng):
    return np.full(count, 0.01)


def in_the_second_asset(shape, *, rng):
    jumps = np.zeros(shape)
    jumps[:, :, 1, 7] = 0.01 * (rng.random(shape[:2]) < 0.05)
    return jumps


def noise(prices, *, rng):
    prices += rng.normal(0, 1e-4, prices.shape)
    return prices


def rounding(prices, *, rng):
    return prices.round(3)


def missed(answer, truth, alpha):
    return np.where(truth.has_jump, 1 - answer.reject(alpha), np.nan)


def squared_error(answer, truth):
    return (answer - truth.integrated_variance) ** 2


@pytest.mark.parametrize(
    ("place", "function"),
    [
        ("volatility", student),
        ("pattern", smile),
        ("drift", smile),
        ("jump_size", cauchy),
        ("jump_size", one_size),
        ("jumps", in_the_second_asset),
        ("friction", noise),
        ("friction", rounding),
        ("metric", missed),
        ("metric", squared_error),
    ],
)
def test_sound_parts_pass(place, function):
    check_part(place, function)


@pytest.mark.parametrize(
    ("place", "name", "function"),
    [
        ("volatility", "shape", lambda shape, *, rng: rng.normal(size=shape).squeeze()),
        ("volatility", "shape", lambda shape, *, rng: sys.exit()),
        ("pattern", "shape", lambda t: t - 0.5),
        ("drift", "shape", lambda t: t * np.nan),
        ("friction", "shape", lambda prices, *, rng: np.diff(prices)),
        ("metric", "shape", lambda answer, truth: np.mean(answer.pvalue)),
        ("jump_size", "repeatable", lambda count, *, rng: LEGACY.normal(size=count)),
        ("jumps", "repeatable", lambda shape, *, rng: np.random.default_rng().normal(size=shape)),
        ("drift", "pickling", lambda t: t),
        ("jump_size", "fresh_draws", lambda count, *, rng: np.random.default_rng(1).random(count)),
        ("friction", "fresh_draws", lambda p, *, rng: p + rng.normal(size=p.shape[-1])),
        ("volatility", "variance", lambda s, *, rng: (rng.normal(0, 0.1, s), np.full(s, 0.1))),
        ("friction", "batch", lambda prices, *, rng: (prices + np.roll(prices, 1, axis=0)) / 2),
        ("metric", "batch", lambda answer, truth: answer.pvalue - answer.pvalue.mean()),
        ("metric", "undefined_days", lambda answer, truth, alpha: answer.pvalue <= alpha),
    ],
)
def test_each_fault_is_caught(place, name, function):
    (case,) = (case for case in part_cases(place, function) if case.name == name)
    with pytest.raises(ConformanceError, match=name):
        case()


def test_options_exemptions_and_places():
    with pytest.raises(ConformanceError, match="student fails 1 conformance check:\n  shape"):
        check_part("volatility", student, df=-1)
    check_part("drift", declare(exempt={"pickling": "a lambda"})(lambda t: t))
    with pytest.raises(InputError, match="did you mean friction"):
        check_part("frictions", noise)


@pytest.mark.parametrize(
    ("count", "fault"),
    [
        (lambda traded: traded.mean(axis=-1), None),
        (lambda traded: traded.sum(axis=-1), "if all traded"),
    ],
)
def test_a_function_that_takes_traded_is_tried_on_thin_days(count, fault):
    @declare(kind="measure")
    def per_trade(returns, *, traded=None):
        return np.square(returns).sum(axis=-1) / (1 if traded is None else count(traded))

    named = {case.name: case for case in cases(per_trade)}
    named["options"]()
    if fault is None:
        named["trades"]()
    else:
        with pytest.raises(ConformanceError, match=fault):
            named["trades"]()
