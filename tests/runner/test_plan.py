"""A plan names the other generator only where it is much faster."""

import pytest
from closed_form import Z_ONLY

import mcsim
from mcsim.runner import _plan


@pytest.mark.parametrize(
    ("generator", "vector_seconds", "advice"),
    [("numpy", 0.25, "generator=vector is 4.0 times"), ("numpy", 0.9, ""), ("vector", 0.25, "")],
)
def test_the_faster_generator_is_named(monkeypatch, generator, vector_seconds, advice):
    seconds = {"numpy": 1, "vector": vector_seconds}
    monkeypatch.setattr(_plan, "_time_block", lambda _, block: (seconds[block.generator],) * 2)
    keys = {"jump_size": 0, "replications": 1000, "metrics": ["rejection_rate"]}
    plan = mcsim.plan("power_curve", Z_ONLY, generator=generator, **keys)
    assert plan.seconds == seconds[generator]
    assert ("faster" in str(plan)) == bool(advice)
    assert advice in str(plan)
