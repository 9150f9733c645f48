"""The rules that keep the scoreboard from claiming too much."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.report import scoreboard


@pytest.fixture
def judge(make, paper):
    def one_cell(printed, estimate, mcse, reading="", metric="rejection_rate", **options):
        paper(f"test,value a,{printed}", f"replications: 1000\n{reading}")
        coords = {"test": ["a"], "alpha": [0.01], "metric": [metric]}
        return mcsim.compare(make(coords, estimate, mcse, published=True, **options)).iloc[0]

    return one_cell


@pytest.mark.parametrize(
    ("printed", "metric", "reading", "verdict"),
    [
        ("0.040", "rejection_rate", "", "inconclusive"),
        ("0.045", "rejection_rate", "", "agree"),
        ("0.990", "rejection_rate", "", "agree"),
        ("0.990", "ndj", "", "inconclusive"),  # a test that never rejects scores 1
        ("0.000", "bias", "", "agree"),
        ("0.500", "mean", "useless: 0.52", "inconclusive"),
    ],
)
def test_a_band_that_holds_a_useless_answer_is_inconclusive(
    judge, printed, metric, reading, verdict
):
    assert judge(printed, float(printed), 0.01, reading, metric)["verdict"] == verdict  # band 0.043


def test_a_label_does_not_hide_what_is_useless_for_a_metric(judge):
    metrics = [{"name": "ndj", "label": "quiet"}]
    assert judge("0.990", 0.99, 0.01, metric="quiet", metrics=metrics)["verdict"] == "inconclusive"


@pytest.mark.parametrize(
    ("printed", "estimate", "verdict"),
    [
        ("0.9853", 0.9596, "differs"),
        ("0.0147", 0.0404, "differs"),
        ("0.0404", 0.0147, "differs"),
        ("0.9862", 0.9840, "close"),
        ("0.5000", 0.5257, "close"),
        ("1.0000", 0.9990, "differs"),
    ],
)
def test_a_rate_is_close_only_with_like_odds(judge, printed, estimate, verdict):
    reading = "error: rescaled\nclose: {absolute: 0.03}"
    assert judge(printed, estimate, 1e-4, reading, is_rate=True)["verdict"] == verdict
    assert judge(printed, estimate, 1e-4, reading, is_rate=False)["verdict"] == "close"


def test_few_replications_widen_the_band_to_students(judge):
    limit = stats.t.ppf(stats.norm.cdf(3), 4) * 0.1 * np.sqrt(1 + 5 / 1000)
    for share, verdict in ((0.99, "agree"), (1.01, "differs")):
        assert judge("9.0000", 9 + share * limit, 0.1, replications=5)["verdict"] == verdict


def test_a_rate_of_single_days_takes_its_error_from_the_printed_rate(judge):
    row = judge("0.200", 0.25, 0.001, is_rate=True)
    assert row["z"] == pytest.approx(0.05 / np.hypot(0.001, np.sqrt(0.2 * 0.8 / 1000)))


def test_a_reason_is_shown_only_with_its_own_evidence(judge):
    shown = "rules: [{reason: A slip., shown: Run this.}"
    assert judge("0.9", 0.1, 0.01, shown + "]")[["reason", "basis"]].tolist() == [
        "A slip. Run this.",
        "shown",
    ]
    assert judge("0.9", 0.1, 0.01, shown + ", {reason: Other.}]")["basis"] == "inferred"
    with pytest.raises(mcsim.InputError, match="shown needs the reason"):
        judge("0.9", 0.1, 0.01, "shown: Trust me.")


@pytest.mark.parametrize(("estimate", "verdict"), [(0.01, "agree"), (0.0001, "differs")])
def test_pooling_tells_what_no_single_cell_can(make, paper, estimate, verdict):
    paper("rho,value " + " ".join(f"{n},0.010" for n in range(50)), "replications: 200")
    coords = {"rho": np.arange(50), "test": ["a"], "alpha": [0.01], "metric": ["rejection_rate"]}
    result = make(coords, estimate, 1e-4, replications=10**6, is_rate=True, published=True)
    frame = mcsim.compare(result)
    assert set(frame["verdict"]) == {"inconclusive"}
    assert [(pool["cells"], pool["verdict"]) for pool in frame.attrs["pooled"]] == [(50, verdict)]
    counts = scoreboard(result).iloc[0][["agree", "inconclusive", "pools", "pools_agree"]]
    assert counts.tolist() == [0, 50, 1, verdict == "agree"]


def test_choosing_the_weak_cells_does_not_bias_their_mean(make, paper):
    """Right cells at the edge of the band, where choosing by the verdict would."""
    printed, ours = 3.4 + np.random.default_rng(0).normal(size=(2, 300)) * [[1], [0.5]]
    cells = " ".join(f"{n},{value:.4f}" for n, value in enumerate(printed))
    paper(f"n,value {cells}", "replications: 250000")
    coords = {"n": np.arange(300), "test": ["a"], "alpha": [0.01], "metric": ["mean"]}
    result = make(coords, ours.reshape(-1, 1, 1, 1), 0.5, replications=10**6, published=True)
    frame, error = mcsim.compare(result), np.hypot(1, 0.5)
    (pool,), passed = frame.attrs["pooled"], frame.query("verdict == 'inconclusive'")
    assert abs(pool["estimate"] - pool["published"]) < 4 * error / pool["cells"] ** 0.5
    assert (passed["estimate"] - passed["published"]).mean() > 4 * error / len(passed) ** 0.5


def test_the_error_of_a_simulated_null_is_not_rescaled_to_the_papers_replications(make, paper):
    paper("test,value a,0.300", "replications: 250\nerror: rescaled")
    coords = {"test": ["a"], "alpha": [0.01], "metric": ["rejection_rate"]}
    result = make(coords, 0.35, 0.005, published=True)
    row = mcsim.compare(result.assign(shared_mcse=0 * result["mcse"] + 0.004)).iloc[0]
    assert row["mcse"] == 0.005
    assert row["z"] == pytest.approx(0.05 / np.hypot(0.005, 2 * 0.003))
