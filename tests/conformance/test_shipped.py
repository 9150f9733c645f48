"""Every declared measure and test passes every check that applies to it."""

import pytest

from mcsim import cojumps, jumps, measures
from mcsim.conformance import check
from mcsim.papers import caporin, gnabo, maneesoonthorn

HOMES = (measures, jumps, cojumps, caporin, gnabo, maneesoonthorn)
PUBLIC = [getattr(home, name) for home in HOMES for name in home.__all__]
DECLARED = [function for function in PUBLIC if hasattr(function, "mcsim_traits")]


def options(function):
    if function is jumps.bns_bootstrap:
        return {"draws": 99}
    return {"null_days": 500} if function.mcsim_traits.null_draws else {}


@pytest.mark.parametrize("function", DECLARED, ids=lambda function: function.__name__)
def test_conformance(function):
    check(function, **options(function))


def test_discovery_reaches_every_package():
    assert {measures.realized_variance, jumps.bns, cojumps.zmcp, gnabo.lm} <= set(DECLARED)


def test_a_bootstrap_with_one_draw_a_day_can_be_checked():
    check(jumps.bns_bootstrap, draws=1)
