"""One asset's unit must not leak into another's part of a formula."""

from functools import partial

import numpy as np
import pytest
from cojump_days import assert_rate, normal_days, with_jumps
from numpy.testing import assert_allclose

from mcsim import cojumps, measures

SCALES = np.array([[2e-4], [5e-3]])
DAYS = with_jumps(with_jumps(normal_days(30), 7, together=True), 9, together=False, seed=2)

SCALE_FREE = {
    "ckr": partial(cojumps.ckr, rng=0),
    "mg": partial(cojumps.mg, rng=0),
    "coexceedance": cojumps.coexceedance,
    "gst": cojumps.gst,
    "gst_sequential": partial(cojumps.gst, locate="sequential"),
    "jt_joint": partial(cojumps.jt_joint, pretest=None),
    "jt_disjoint": partial(cojumps.jt_disjoint, pretest=None),
    "jt_markov": partial(cojumps.jt_disjoint, pretest=None, region="markov"),
    "product_realized": partial(cojumps.return_product, covariance="realized"),
    "product_rowcov": partial(cojumps.return_product, covariance="rowcov"),
}


@pytest.mark.parametrize("name", SCALE_FREE)
def test_each_asset_may_have_its_own_unit(name):
    scaled, plain = SCALE_FREE[name](SCALES * DAYS), SCALE_FREE[name](DAYS)
    assert_allclose(scaled.statistic, plain.statistic, rtol=1e-8, equal_nan=False)
    assert_allclose(scaled.pvalue, plain.pvalue, rtol=1e-7)


@pytest.mark.parametrize(
    "measure",
    [measures.truncated_covariance, measures.rowcov, cojumps.cojump_products],
    ids=lambda measure: measure.__name__,
)
def test_a_covariance_takes_both_units(measure):
    assert_allclose(measure([[3.0], [0.01]] * DAYS), 0.03 * measure(DAYS))


@pytest.mark.parametrize("form", ["portfolio", "polarization"])
def test_bipower_covariance_stays_unbiased(form):
    estimates = measures.bipower_covariance(SCALES * normal_days(4000), form=form) / 78e-6
    assert abs(estimates.mean() - 0.5) < 3 * estimates.std() / np.sqrt(estimates.size)


def test_lone_jumps_do_not_move_the_level_of_mg():
    returns = SCALES * with_jumps(normal_days(2000, intervals=200), 12, together=False)
    assert_rate(cojumps.mg(returns, rng=0).reject(), 0.05)
