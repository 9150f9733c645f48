from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.metrics import power_envelope

ABD = {"abd": mcsim.jumps.abd}


def test_the_statistic_is_the_likelihood_ratio():
    rng = np.random.default_rng(0)
    variance = rng.uniform(0.5, 2, (4, 9))
    returns = rng.normal(size=(4, 9)) * np.sqrt(variance)
    truth = SimpleNamespace(variance=variance, integrated_variance=variance.sum(axis=-1))
    law = stats.norm(scale=np.sqrt(variance))
    ratio = (law.pdf(returns - 3) + law.pdf(returns + 3)) / 2 / law.pdf(returns)
    found = power_envelope(returns, size=3, unit="plain", truth=truth, rng=rng)
    np.testing.assert_allclose(found.statistic, np.log(ratio.mean(axis=-1)))
    assert np.isfinite(power_envelope(1e4 * returns, size=50, truth=truth).statistic).all()


def test_its_power_is_that_of_a_separate_simulation_and_it_takes_no_rank():
    keys = {"jump_size": [0, 0.3, 0.5], "levels": 0.05, "metrics": ["rejection_rate"]}
    result = mcsim.run("envelope", ["battery=none"], tests=ABD, replications=3000, **keys)
    envelope = result.sel(test="envelope").squeeze()
    assert (abs(envelope["estimate"] - [0.05, 0.266, 0.853]) < 3 * envelope["mcse"]).all()
    assert (result["estimate"].sel(jump_size=0.5).idxmax("test") == "envelope").all()
    ranking = mcsim.rank(result)
    assert "envelope" not in ranking["test"].values
    assert "handed the truth: envelope" in ranking.attrs["notes"][0]


def test_it_needs_the_truth():
    with pytest.raises(mcsim.InputError, match="whose variance is known"):
        power_envelope(np.ones((2, 5)), size=1)
