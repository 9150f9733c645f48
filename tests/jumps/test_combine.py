"""Several tests as one."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcsim
from mcsim import conformance, measures
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.traits import warmup_days
from mcsim.jumps import abd, bns, combine, lm, medrv, pz
from mcsim.measures.building_blocks import merge_returns

RETURNS = np.random.default_rng(0).standard_normal((8, 390))


def test_each_rule_is_its_formula_over_tests_and_steps():
    sampled = RETURNS, RETURNS.reshape(8, 78, 5).sum(axis=-1)
    p = np.array([test(r).pvalue for test in (bns, medrv) for r in sampled])
    expected = {
        "all": p.max(axis=0),
        "any": p.min(axis=0),
        "bonferroni": np.minimum(4 * p.min(axis=0), 1),
        "cauchy": stats.cauchy.sf(stats.cauchy.isf(np.minimum(p, 0.99)).mean(axis=0)),
    }
    for rule, pvalue in expected.items():
        assert_allclose(
            combine(RETURNS, tests=[bns, medrv], steps=[1, 5], rule=rule).pvalue, pvalue
        )


def test_a_ragged_end_is_a_shorter_return_or_an_undefined_one():
    returns = np.arange(1.0, 8)
    assert_array_equal(merge_returns(returns, 3), [6, 15, 7])
    assert_array_equal(merge_returns(returns, 3, missing=np.nan), [6, 15, np.nan])
    assert merge_returns(np.empty((0, 7)), 3).shape == (0, 3)


def test_a_coarse_flag_lands_on_the_jump_also_in_a_short_last_return():
    returns = RETURNS[:2].copy()
    returns[[0, 1], [100, 388]] -= 40
    result = combine(returns, tests=[bns, abd], steps=7)
    assert np.argwhere(result.flagged(0.001)).tolist() == [[0, 100], [1, 388]]
    assert_allclose(result.jump_size(0.001), -40, atol=4 * np.sqrt(7))
    assert combine(returns, tests=bns).flagged() is None


def test_the_warm_up_is_the_longest_that_a_member_needs_at_its_step():
    options = {"tests": [bns, partial(lm, window=100)], "steps": [1, 10]}
    assert warmup_days(combine, 390, options) == 3
    assert np.isnan(combine(RETURNS, **options).pvalue).tolist() == [True] * 3 + [False] * 5


def test_randomised_members_follow_the_seed_and_draw_apart():
    first, again, other = (combine(RETURNS, tests=[pz, pz], rng=seed) for seed in (1, 1, 2))
    assert_array_equal(first.pvalue, again.pvalue)
    assert (first.pvalue != other.pvalue).any()
    assert (first.members[0][0].pvalue != first.members[1][0].pvalue).any()


def test_it_conforms_with_members_that_draw_and_look_back():
    conformance.check(combine, tests=[pz, partial(lm, window=100)], steps=[1, 2], rule="all")


def test_it_runs_from_a_config(here):
    members = "[{_target_:mcsim.jumps.pz,power:4},{_target_:mcsim.jumps.lm,window:100}]"
    entry = f"+battery.both={{_target_:mcsim.jumps.combine,tests:{members},steps:[1,2],rule:any}}"
    result = mcsim.run(
        "power_curve",
        ["battery=none", entry, "jump_size=[0,3]", "replications=100", "runner=serial"],
    )
    rates = result["estimate"].sel(test="both", metric="rejection_rate").sel(alpha=0.05)
    assert rates.sel(jump_size=0) < 0.4 < 0.9 < rates.sel(jump_size=3)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tests": []}, InputError, "tests is empty"),
        ({"tests": "bns"}, InputError, "must be a function"),
        ({"tests": measures.realized_variance}, InputError, "must be a daily test"),
        ({"tests": lambda r: r.sum(axis=-1)}, InputError, "not p-values"),
        ({"steps": [1, 0]}, InputError, "steps=0"),
        ({"steps": 5}, TooFewReturnsError, "lm_preaveraged at steps=5"),
    ],
)
def test_a_bad_member_is_named(options, error, message):
    with pytest.raises(error, match=message):
        combine(RETURNS, **options)
