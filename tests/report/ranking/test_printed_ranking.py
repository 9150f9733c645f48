"""A ranking in print uses the result's own names throughout."""

from closed_form import run_z, z_test

import mcsim
from mcsim.report._view import with_names
from mcsim.report.ranking._rank import ranking_text


def test_names_reach_the_latex_and_the_note_on_many_failures():
    grid = [f"+vol={list(range(1, 14))}", "dgp.volatility.sigma=${calc:vol/100}", "dgp.intervals=8"]
    always = {"always": lambda returns: z_test(returns) / 1000}
    result = run_z(*grid, jump_size=[0, 3], replications=100, tests=always)
    named = with_names(result, {"test": "Rule", "always": "Eager"}, math=False)
    text = ranking_text(mcsim.rank(named), "latex")
    assert "Rule & " in text
    assert "Eager fails on 13 nulls" in text
