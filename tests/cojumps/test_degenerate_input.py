"""What the tests on returns of several assets do with input that has no answer."""

from functools import partial

import numpy as np
import pytest
from cojump_days import normal_days, with_jumps

from mcsim import cojumps
from mcsim._core.errors import InputError

FOR_PAIRS = {
    "return_product": cojumps.return_product,
    "realized": partial(cojumps.return_product, covariance="realized", null_model="idiosyncratic"),
    "rowcov": partial(
        cojumps.return_product, covariance="rowcov", method="bootstrap", draws=100, rng=0
    ),
    "jt_joint": cojumps.jt_joint,
    "jt_joint_alone": partial(cojumps.jt_joint, pretest=None),
    "jt_disjoint": cojumps.jt_disjoint,
    "jt_disjoint_alone": partial(cojumps.jt_disjoint, pretest=None),
    "mg": partial(cojumps.mg, rng=0),
}
FOR_PANELS = {
    "ckr": partial(cojumps.ckr, rng=0),
    "coexceedance": cojumps.coexceedance,
    "gst": cojumps.gst,
    "gst_sequential": partial(cojumps.gst, locate="sequential"),
}
EVERY = FOR_PAIRS | FOR_PANELS


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EVERY)
def test_a_degenerate_day_is_undefined_and_spoils_no_other(name):
    clean = with_jumps(normal_days(7), 20, together=True)
    returns = clean.copy()
    returns[0, 0, 5], returns[1, 1, 5], returns[2], returns[3, 1] = np.nan, np.inf, 0.0, 0.0
    returns[4, 0, ::2] = 0.0 if name != "ckr" else np.nan  # no bipower variation
    result = EVERY[name](returns)
    assert np.isnan(result.pvalue[:5]).all()
    assert np.isnan(result.statistic[:5]).all()
    np.testing.assert_allclose(result.pvalue[5:], EVERY[name](clean).pvalue[5:], equal_nan=False)
    if (flagged := result.flagged()) is not None:
        assert not flagged[:5].any()
    if (rejected := result.interval_reject()) is not None:
        assert np.isnan(rejected[:5]).all()


@pytest.mark.parametrize("name", EVERY)
def test_days_may_lie_on_several_axes(name):
    returns = with_jumps(normal_days(6), 20, together=True)
    nested = EVERY[name](returns.reshape(2, 3, 2, 78))
    flat = EVERY[name](returns)
    np.testing.assert_allclose(nested.pvalue, flat.pvalue.reshape(2, 3))
    if flat.flagged() is not None:
        np.testing.assert_array_equal(nested.flagged(0.3), flat.flagged(0.3).reshape(2, 3, 78))


@pytest.mark.parametrize("name", EVERY)
def test_no_days_give_no_answers(name):
    assert EVERY[name](np.empty((0, 2, 78))).pvalue.shape == (0,)


@pytest.mark.parametrize("name", FOR_PAIRS)
def test_a_test_for_pairs_refuses_three_assets(name):
    with pytest.raises(InputError, match=r"^this method is for a pair of assets.*got 3$"):
        FOR_PAIRS[name](normal_days(2, 3))


@pytest.mark.parametrize("name", FOR_PANELS)
def test_a_test_for_panels_refuses_one_asset(name):
    with pytest.raises(InputError, match=r"^this method is for two or more assets.*got 1$"):
        FOR_PANELS[name](normal_days(2, 1))
