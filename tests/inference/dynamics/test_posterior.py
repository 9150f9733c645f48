"""The fit as an experiment, its result file, and the table, comparison and figure of that."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcsim
from mcsim import InputError, McsimWarning
from mcsim._core.intervals import Z95
from mcsim.inference import PARAMETERS, import_arviz, jump_dynamics, summarise_draws
from mcsim.inference.dynamics import _dynamics
from mcsim.store import provenance

pytestmark = pytest.mark.filterwarnings(
    "ignore:the chains have not converged", "ignore::FutureWarning"
)
pytest.importorskip("arviz")
SHORT = {"draws": 10, "thin": 1, "burn_in": 10}


@pytest.fixture(scope="module")
def returns():
    returns = np.random.default_rng(0).normal(0, 0.001, (2, 250, 72))
    returns[:, ::10, 30] += 0.02
    return returns


@pytest.fixture(scope="module")
def table4(tmp_path_factory):
    path = tmp_path_factory.mktemp("posterior") / "table4.nc"
    mcsim.run("maneesoonthorn/table4", chain=[0, 1], draws=100, thin=1, burn_in=150, output=path)
    return path


def table_frame(result):
    return pd.read_csv(io.StringIO(mcsim.table(result, "csv")))


def made_up(record, truth=None, published=None):
    """The posterior of given draws (chain, replication, draw, parameter) for the test bns."""
    dims = ("test", "chain", "replication", "record_0", "record_1")
    attrs = provenance("experiment", name="made up", config={"published": published}, command="")
    return summarise_draws(
        xr.Dataset({"record": (dims, [record])}, {"test": ["bns"]}, attrs), truth=truth
    )


def independent_draws(replications=1):
    """Standard normal draws of mu and gamma; the model lacks the other parameters."""
    record = np.full((4, replications, 500, len(PARAMETERS)), np.nan)
    record[..., :2] = np.random.default_rng(1).standard_normal((4, replications, 500, 2))
    return record


def test_chains_differ_and_repeat_and_ignore_later_paths(returns):
    first = jump_dynamics(returns, **SHORT, rng=1)
    assert first.shape == (2, 10, len(PARAMETERS))
    np.testing.assert_array_equal(first[0], jump_dynamics(returns[0], **SHORT, rng=1))
    assert (first != jump_dynamics(returns, **SHORT, chain=1, rng=1)).all()


def test_an_undefined_day_spoils_only_its_own_path(returns):
    broken = returns.copy()
    broken[0, 100] = 0
    draws = jump_dynamics(broken, **SHORT, rng=1)
    assert np.isnan(draws[0]).all()
    np.testing.assert_array_equal(draws[1], jump_dynamics(returns, **SHORT, rng=1)[1])


@pytest.mark.parametrize("measure", _dynamics.MEASURES)
def test_simulated_returns_and_a_detection_use_the_same_variance(returns, measure, monkeypatch):
    seen = []
    monkeypatch.setattr(
        _dynamics.Sampler, "__call__", lambda _, days, *rest: seen.append(days) or 0.0
    )
    day = returns[0]
    jump_dynamics(day, measure=measure)
    estimator = {
        "bpv": mcsim.measures.bipower_variation,
        "ctbv": mcsim.measures.threshold_bipower_variation,
        "medrv": mcsim.measures.med_rv,
        "trv": mcsim.measures.truncated_variance,
    }[_dynamics.MEASURES[measure]]
    y, log_iv, rejected, magnitude = seen[0]
    excess = (day**2).sum(axis=1) - estimator(day)
    np.testing.assert_allclose(y, 250 * day.sum(axis=1))
    np.testing.assert_allclose(np.exp(log_iv), 250 * estimator(day))
    np.testing.assert_array_equal(rejected, getattr(mcsim.jumps, measure)(day).pvalue <= 0.01)
    np.testing.assert_array_equal(np.isnan(magnitude), excess < 1e-15)
    np.testing.assert_allclose(np.exp(magnitude[::10]), 250 * np.sqrt(excess[::10]))


@pytest.mark.parametrize(
    ("scale", "days", "options", "message"),
    [
        (1, 249, {}, "at least 250 consecutive days, and got 249"),
        (100, 250, {}, "median volatility is .* not decimal log returns"),
        (1, 250, {"measure": "medrvv"}, "did you mean medrv"),
        (1, 250, {"draws": 0}, "draws=0"),
        (1, 250, {"measurement_error": "no"}, "must be true or false"),
    ],
)
def test_bad_input_is_refused(returns, scale, days, options, message):
    with pytest.raises(InputError, match=message):
        jump_dynamics(scale * returns[0, :days], **options)


def test_table4_finds_the_process_behind_it(table4):
    result = mcsim.load(table4).isel(replication=0)
    fit = result.sel(test="medrv", parameter=list(PARAMETERS[:12]))
    true = [0.2, -7.9, 0, 0.02955, 0.02, 0.0197, 1, 0.5, 0.5, 0.0893, 0.0929, 0.0512]
    np.testing.assert_allclose(fit["true"], true, atol=5e-5)
    assert (abs(fit["estimate"] - fit["true"]) < 4 * fit["sd"]).all()
    asj = result.sel(test="asj", parameter="beta")
    assert abs(asj["estimate"] - 0.043) < 4 * asj["sd"] < 0.1  # its power in Table 2


def test_arviz_reads_the_file(table4):
    arviz = import_arviz()
    data, own = arviz.from_netcdf(table4), mcsim.load(table4).isel(replication=0)
    assert list(data.posterior) == list(PARAMETERS)
    assert data.posterior["kappa"].dims == ("chain", "draw", "test")
    for name, diagnose in (("r_hat", arviz.rhat), ("ess", arviz.ess)):
        found = diagnose(data, var_names="kappa")["kappa"]
        np.testing.assert_allclose(found, own[name].sel(parameter="kappa"))


def test_the_csv_has_true_and_published_values_and_diagnostics(table4):
    with pytest.warns(McsimWarning, match="have not converged in 4 of 4 fits"):
        frame = pd.read_csv(io.StringIO(mcsim.table(table4, "csv")))
    assert {"estimate", "hpd_lower", "hpd_upper", "r_hat", "ess"} <= set(frame)
    row = frame.set_index(["parameter", "test"]).loc["mu_p", "cpr"]
    assert row[["true", "published", "published_lower"]].tolist() == [1, 0.698, 0.526]


def test_the_comparison_covers_every_published_cell(table4):
    frame = mcsim.compare(table4).set_index(["parameter", "test"])
    assert len(frame) == 80
    assert "not run" not in set(frame["verdict"])
    assert frame.loc[("beta", "bns"), "verdict"] == "differs"  # 0.99 against 0.82
    assert "jump days only" in frame.loc[("sigma_mp", "bns"), "reason"]


def test_z_combines_both_posterior_spreads():
    frame = mcsim.compare(made_up(independent_draws() + 5, published="maneesoonthorn/table5"))
    mu = frame.iloc[0]
    assert mu["z"] == pytest.approx(
        (mu["estimate"] - 0.237) / np.hypot(mu["mcse"], 0.204 / 2 / Z95)
    )
    assert frame["verdict"][:2].tolist() == ["differs", "not run"]


@pytest.mark.parametrize(
    ("mean", "sd", "verdict"),
    [
        (0.25, 0.05, "agree"),
        (0.25, 0.2, "inconclusive"),
        (0.30, 0.01, "close"),
        (0.40, 0.05, "close"),
        (0.40, 0.01, "differs"),
    ],
)
def test_a_posterior_is_judged_by_both_intervals(mean, sd, verdict):
    posterior = made_up(mean + sd * independent_draws(), published="maneesoonthorn/table5")
    assert mcsim.compare(posterior)["verdict"][0] == verdict  # 0.237, from 0.131 to 0.335


def test_the_figure_has_a_panel_for_each_parameter(table4):
    page = mcsim.plot(mcsim.load(table4).sel(test="bns", parameter=["mu", "beta", "q0"]))
    page.savefig(io.BytesIO())
    assert [axes.get_title() for axes in page.axes] == ["μ", "β", "q₀"]


@pytest.mark.filterwarnings("error::mcsim.McsimWarning")
def test_only_a_stuck_chain_brings_the_warning():
    record = independent_draws()
    row = table_frame(made_up(record)).iloc[0]
    assert row[["hpd_lower", "hpd_upper"]].tolist() == pytest.approx([-Z95, Z95], abs=0.3)
    record[0, ..., 1] += 1
    with pytest.warns(McsimWarning, match=r"1 of 1 fits \(gamma\)"):
        table_frame(made_up(record))
    with pytest.warns(McsimWarning, match="one chain gives no R-hat"):
        table_frame(made_up(record[:1]))


def test_replications_give_bias_and_coverage():
    record = independent_draws(5)
    record += np.array([0, 1, 0, 7, np.nan])[:, None, None]
    row = table_frame(made_up(record, truth={"mu": 0.5})).iloc[0]
    assert row[["coverage", "n_trials", "n_undefined"]].tolist() == [0.75, 4, 1]
    assert row["bias"] == pytest.approx(1.5, abs=0.05)
    assert row["mcse"] == pytest.approx(np.std([0, 1, 0, 7], ddof=1) / 2, abs=0.05)


def test_table5_runs_over_a_grid_and_drops_what_its_model_lacks():
    options = {"days": 250, "chain": [0, 1], "replications": 2, "as_published": [True, False]}
    result = mcsim.run("maneesoonthorn/table5", **options, **SHORT)
    assert result["parameter"].values.tolist() == list(PARAMETERS[:15])
    assert len(table_frame(result)) == 15 * 4 * 2
    with pytest.raises(InputError, match="no dimension as_published"):
        mcsim.compare(result)


def test_a_posterior_of_format_1_still_opens():
    path = Path(__file__).parents[2] / "data" / "stored" / "b3e8ea4" / "posterior.nc"
    result = mcsim.load(path)
    assert result["theta"].shape == (2, 10, 1)
    row = table_frame(result).set_index("parameter").loc["theta"]
    assert row["estimate"] == pytest.approx(float(result["theta"].mean()), abs=1e-3)
    assert row[["true", "published"]].tolist() == [0.02, 0.021]
