"""Each metric on answers whose scores can be worked out by hand or in plain NumPy."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim._core.estimate import Estimate
from mcsim._core.multiplicity import corrected
from mcsim._core.sample import JumpEvents, Sample
from mcsim._core.traits import Traits
from mcsim.metrics import METRICS, Trial, Truth
from mcsim.metrics._tally import Outcomes, tally

NAN = np.nan


@dataclass(frozen=True)
class Answer(mcsim.TestResult):
    size: np.ndarray = None
    by_interval: np.ndarray = None

    def jump_size(self, alpha=0.05):
        return self.size

    def interval_pvalue(self):
        return self.by_interval


def events(*rows):
    """From rows of path, day, asset, time and size."""
    columns = np.array(rows).T
    return JumpEvents(*columns[:3].astype(int), *columns[3:])


def scored(name, answer, sample, traits=None, event="jump", **options):
    metric = METRICS[name](**options)
    trial = Trial(
        answer,
        traits or Traits(),
        Truth(sample, {"cojump": 2, "multijump": sample.assets}.get(event, event), 0),
        len(sample.returns),
        0,
        (0.05,),
    )
    summary = metric.summarise([metric.score(trial)], (0.05,))
    return summary._replace(**{key: value.item() for key, value in summary._asdict().items()})


@pytest.mark.parametrize("per_path", [False, True])
def test_the_tally_kernel_against_numpy(per_path):
    rng = np.random.default_rng(0)
    values, counted = rng.normal(size=(30, 7)), rng.random((30, 7)) < 0.4
    values[rng.random((30, 7)) < 0.2] = NAN
    used = counted & ~np.isnan(values)
    y, n = np.where(used, values, 0).sum(axis=1), used.sum(axis=1)
    y, n = (y / np.maximum(n, 1), np.sign(n)) if per_path else (y, n)
    expected = [(n > 0).sum(), y.sum(), n.sum(), y @ y, n @ n, y @ n, used.sum()]
    found = tally([Outcomes(values, counted)], per_path=per_path)
    np.testing.assert_allclose(found[:8], [*expected, counted.sum() - used.sum()])


def test_daily_scores_by_hand():
    jumps = events((0, 0, 0, 0.1, 2), (0, 1, 0, 0.1, -3), (1, 2, 0, 0.9, 1), (1, 0, 0, 0.5, 1))
    sample = Sample(np.zeros((2, 3, 4)), jumps)
    pvalue = np.array([[0.01, 0.5, 0.01], [NAN, 0.9, 0.02]])
    answer = Answer(pvalue, pvalue, np.array([[1, 3, 9], [NAN, 9, 3]]))
    rate = scored("rejection_rate", answer, sample)
    assert (rate.estimate, rate.n_trials, rate.n_undefined, rate.is_size) == (0.6, 5, 1, False)
    assert scored("dj", answer, sample).estimate == pytest.approx(2 / 3)
    assert scored("dj", answer, sample, per_path=True).estimate == 0.75
    assert scored("ndj", answer, sample).estimate == 0.5
    assert scored("mse", answer, sample, scale=2).estimate == pytest.approx(4 * (1 + 0 + 4) / 3)
    signs = scored("scd", answer, sample)
    assert (signs.estimate, signs.n_undefined) == (pytest.approx(2 / 3), 1)


def test_interval_scores_count_co_jumps_and_not_lone_jumps():
    jumps = events((0, 0, 0, 0.1, 1), (0, 0, 1, 0.1, 1), (0, 0, 0, 0.6, 1), (0, 0, 2, 0.7, 1))
    sample = Sample(np.zeros((1, 2, 3, 4)), jumps)
    answer = Answer(*np.ones((2, 1, 2)), by_interval=np.array([[[0, 1, 0, 1], [1, 1, 1, 1.0]]]))

    def estimate(name, event="cojump", **options):
        return scored(name, answer, sample, event=event, **options).estimate

    assert estimate("interval_power") == 1
    assert estimate("interval_false_alarm_rate") == pytest.approx(1 / 7)
    assert estimate("interval_false_alarm_rate", over="all") == 1 / 8
    assert estimate("interval_false_alarm_rate", event="multijump") == 2 / 8
    assert estimate("any_interval_rejection_rate") == 0.5


@pytest.mark.parametrize("movers", [1, 2, 3, 4])
def test_a_co_jump_counts_each_asset_once_at_a_moment(movers):
    at = np.random.default_rng(movers).integers((3, 2, 4, 5), size=(150, 4)).T
    jumps = JumpEvents(*at[:3].copy(), (at[3] + 0.5) / 5, np.ones(150))
    moved = np.zeros((3, 2, 4, 5), bool)
    moved[tuple(at)] = True
    truth = Truth(Sample(np.zeros(moved.shape), jumps), movers, None)
    np.testing.assert_array_equal(truth.intervals(5), moved.sum(axis=2) >= movers)


def test_serial_dependence_is_the_markov_likelihood_ratio_test():
    rng = np.random.default_rng(1)
    wrong = rng.random((200, 80)) < 0.3
    wrong[:100, 1::4] = wrong[:100, ::4]
    tables = [stats.contingency.crosstab(path[:-1], path[1:]).count for path in wrong]
    pvalues = [stats.chi2_contingency(t, False, "log-likelihood").pvalue for t in tables]
    found = scored("sde", Answer(1.0 - wrong, 1.0 - wrong), Sample(np.zeros((200, 80, 1))))
    assert 0.1 < found.estimate == np.mean(np.less(pvalues, 0.05))


def test_standard_errors_respect_dependence_inside_a_path():
    by_path = np.random.default_rng(2).random((400, 1))
    repeated = np.tile(by_path, 50)
    found = scored("rejection_rate", Answer(repeated, repeated), Sample(np.zeros((400, 50, 1))))
    assert found.mcse == pytest.approx(stats.sem(by_path[:, 0] <= 0.05))


def test_bias_and_rmse_of_realized_variance_are_the_analytic_ones():
    rv = {"rv": mcsim.measures.realized_variance}
    metrics = [{"name": "bias", "relative": True}, {"name": "rmse", "relative": True}]
    result = mcsim.run(
        "power_curve", ["~battery", "+battery={}"], tests=rv, metrics=metrics, jump_size=0
    )
    assert "alpha" not in result.dims
    estimate, mcse = result["estimate"].values.ravel(), result["mcse"].values.ravel()
    assert (np.abs(estimate - [0, np.sqrt(2 / 78)]) < 4 * mcse).all()
    np.testing.assert_allclose(mcse, np.sqrt([2 / 78, 1 / 78]) / 100, rtol=0.1)


def test_timing_error_by_hand():
    class Located(mcsim.TestResult):
        def flagged(self, alpha=0.05):
            return np.array([[1, 0, 0, 1], [0, 0, 0, 1], [1, 0, 0, 0], [0] * 4, [0] * 4], bool)

    times = [(0, 0.125), (0, 0.625), (1, 0.125), (3, 0.125), (4, 0.125)]
    sample = Sample(np.zeros((1, 5, 4)), events(*((0, day, 0, time, 1) for day, time in times)))
    pvalue = np.array([0, 0, 0, 1, NAN])
    found = scored("timing_error", Located(pvalue, pvalue), sample, scale=4)
    assert (found.estimate, found.n_trials, found.n_undefined) == ((0.5 + 3) / 2, 2, 1)


def test_false_discoveries_by_hand():
    sample = Sample(np.zeros((4, 4, 1)), events((0, 0, 0, 0.5, 1), (1, 0, 0, 0.5, 1)))
    pvalue = np.array([[0.001, 0.03, 0.5, NAN], [0.01, 0.04, 0.9, 0.9], [0.9] * 4, [NAN] * 4])
    wanted = {None: (1 / 3, 2 / 3), "fdr": (1 / 6, 1 / 3), "bonferroni": (0, 0)}
    for correction, rates in wanted.items():
        for name, rate in zip(("false_discovery", "family_wise_error"), rates, strict=True):
            found = scored(f"{name}_rate", Answer(pvalue, pvalue), sample, correction=correction)
            assert (found.estimate, found.n_undefined) == (pytest.approx(rate), 1)


def test_the_false_discovery_correction_is_scipys():
    pvalues = np.random.default_rng(3).random((5, 40)) ** 3
    gappy = np.insert(pvalues, [0, 7], NAN, axis=1)
    wanted = np.insert(stats.false_discovery_control(pvalues, axis=1), [0, 7], NAN, axis=1)
    np.testing.assert_allclose(corrected(gappy, "fdr"), wanted)


def test_coverage_and_length_of_the_variances_intervals():
    def known_error(returns):
        return Estimate((returns**2).sum(axis=-1), 1e-4 * np.sqrt(2 / 390))

    shipped = mcsim.measures.variance_with_interval
    tests = {
        "known": mcsim.declare(kind="measure", estimand="variance")(known_error),
        "rv": shipped,
        "bv": partial(shipped, jump_robust=True, log=False),
        "none": mcsim.measures.realized_variance,
    }
    metrics = ["coverage", {"name": "interval_length", "relative": True}]
    keys = {"jump_size": 0, "levels": 0.1, "dgp.intervals": 390, "replications": 4000}
    result = mcsim.run("power_curve", ["battery=none"], tests=tests, metrics=metrics, **keys)
    (coverage, length), mcse = result["estimate"].squeeze().values.T, result["mcse"].max().item()
    assert (np.abs(coverage[:3] - 0.9) < 3 * mcse).all()
    spread = np.array([2, 2, np.pi**2 / 4 + np.pi - 3])
    np.testing.assert_allclose(length[:3], 2 * 1.644854 * np.sqrt(spread / 390), rtol=0.02)
    assert result["n_trials"].sel(test="none").sum() == 0
