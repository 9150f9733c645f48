"""`mcsim infer`, on what `mcsim detect` makes of a price table."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from price_frames import prices_of

import mcsim
from mcsim import InputError, McsimWarning, dgp
from mcsim.cli import main

pytestmark = pytest.mark.filterwarnings(
    "ignore:the chains have not converged", "ignore::FutureWarning"
)
pytest.importorskip("arviz")
SHORT = {"chains": 2, "draws": 10, "thin": 1, "burn_in": 10}
FLAGS = ["--chains=2", "--draws=10", "--thin=1", "--burn-in=10"]


@pytest.fixture(scope="module")
def detection():
    """Two assets with 16% volatility; A jumps by 3% on one day in eight."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=400)
    returns = rng.normal(0, 0.01 / 78**0.5, (400, 79, 2))
    returns[:, 40, 0] += 0.03 * rng.choice([-1, 0, 1], 400, p=[1 / 16, 7 / 8, 1 / 16])
    clock = pd.timedelta_range("09:30:00", "16:00:00", freq="5min")
    stamps = pd.DatetimeIndex((days.values[:, None] + clock.values).ravel())
    prices = pd.DataFrame(100 * np.exp(returns.reshape(-1, 2).cumsum(axis=0)), stamps, ["A", "B"])
    return mcsim.detect(
        prices, hours="09:30-16:00", tests="bns,medrv", locate="bns", null=dgp.Process()
    )


@pytest.fixture
def saved(detection, tmp_path, here):
    mcsim.save(detection, tmp_path / "found.nc")
    return tmp_path / "found.nc"


def test_the_planted_jumps_are_found(detection):
    with pytest.warns(McsimWarning, match="have not converged"):
        result = mcsim.infer(detection, asset="A", measure="medrv", draws=100, thin=1, burn_in=200)
    for name, true in (("delta0_p", 1 / 8), ("mu_p", np.log(250 * 0.03)), ("pi_p", 0.5)):
        assert abs(result[name].mean() - true) < 4 * result[name].std() < 0.5
    assert result["theta"].median() == pytest.approx(0.025, rel=0.25)  # three standard errors


@pytest.mark.parametrize(("rate", "stale"), [(0.02, 0), (0.04, 0.15), (0.3, 0)])
def test_neither_false_alarms_nor_tiny_excesses_pass_for_jumps(rate, stale):
    """Either would raise the rate of rare jumps, and lower their size."""
    volatility = dgp.FactorVolatility(0.011, [dgp.Factor(0.035, 0.08), dgp.Factor(2.8, 0.47)])
    null = dgp.Process(volatility, frictions={"stale": dgp.StalePrices(stale)})
    rng, count = np.random.default_rng(0), round(1000 * rate)
    returns, sizes = null.sample(1000, rng=rng).returns[0].copy(), rng.normal(2, 0.2, count)
    planted = rng.choice(1000, count, replace=False)
    returns[planted, 40] += rng.choice([-1, 1], count) * np.exp(sizes) / 250
    found = mcsim.detect(prices_of(returns[:, None]), tests="medrv", locate="medrv", null=null)
    result = mcsim.infer(found, measure="medrv", chains=2, draws=150, thin=1, burn_in=200)
    for name, true in (("delta0_p", rate), ("mu_p", sizes.mean())):
        assert abs(result[name].median() - true) < 3 * result[name].std(), name
    assert result["mu_p"].std() < 0.1


def test_the_corrected_pvalues_are_used_and_the_notes_are_kept(detection):
    own = mcsim.infer(detection, asset="A", **SHORT)
    unused = detection.assign(bns_asymptotic=0 * detection["bns_asymptotic"])
    assert mcsim.infer(unused, asset="A", **SHORT).equals(own)
    used = detection.assign(bns_pvalue=0 * detection["bns_pvalue"])
    assert not mcsim.infer(used, asset="A", **SHORT).equals(own)
    assert detection.attrs["notes"] in own.attrs["notes"]


def test_prices_without_jumps_get_no_invented_ones(detection):
    with pytest.raises(InputError, match=r"no evidence of jumps .* 4 are expected by chance"):
        mcsim.infer(detection, asset="B")
    exact = mcsim.infer(detection, asset="B", measurement_error=False, **SHORT | {"burn_in": 200})
    assert exact["delta0_p"].median() < 0.05


def test_textbook_pvalues_are_warned_of(detection):
    textbook = detection.assign_attrs(config='{"null": null}')
    with pytest.warns(McsimWarning, match="has textbook p-values"):
        assert "textbook p-values" in mcsim.table(mcsim.infer(textbook, asset="A", **SHORT))


def test_the_draws_depend_on_neither_the_workers_nor_the_other_measures(detection):
    alone = mcsim.infer(detection.sel(asset="A"), measure="medrv", n_jobs=1, **SHORT)
    both = mcsim.infer(detection, asset="A", measure=["bns", "medrv"], n_jobs=2, **SHORT)
    np.testing.assert_array_equal(alone["kappa"], both["kappa"].sel(test=["medrv"]))


def test_the_command_saves_prints_and_can_be_repeated(saved, tmp_path, capsys):
    first, second = tmp_path / "first.nc", tmp_path / "second.nc"
    words = ["infer", str(saved), "--asset=A", "--exact-jumps", *FLAGS]
    assert main([*words, "--format=csv", "-o", str(first)]) == 0
    frame = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(frame) == [
        "parameter",
        "test",
        "estimate",
        "hpd_lower",
        "hpd_upper",
        "r_hat",
        "ess",
    ]
    assert len(frame) == 15
    assert main([*shlex.split(mcsim.load(first).attrs["command"])[1:], "-o", str(second)]) == 0
    assert mcsim.load(first).identical(mcsim.load(second))


def test_the_command_loses_no_file(saved, tmp_path, capsys):
    (other := tmp_path / "other.nc").write_text("mine")
    before = saved.read_bytes()
    assert main(["infer", str(saved), "--asset=A", "-o", str(other)]) == 2
    assert main(["infer", str(saved), "--asset=A", "-o", str(saved), "--overwrite"]) == 2
    assert "is the detection itself" in capsys.readouterr().err
    assert (other.read_text(), saved.read_bytes()) == ("mine", before)


def test_gaps_are_refused_unless_skipped(detection):
    hole = detection.drop_isel(day=range(100, 120))
    with pytest.raises(InputError, match="no day between 2020-05-19 and 2020-06-17"):
        mcsim.infer(hole, asset="A")
    stale = detection.copy(deep=True)
    stale["bpv"][10] = 0
    with pytest.raises(InputError, match="bns is undefined on 1 of its days, first on 2020-01-15"):
        mcsim.infer(stale, asset="A")
    assert mcsim.infer(stale, asset="A", skip_gaps=True, **SHORT)["n_days"] == 399
    assert mcsim.infer(stale, asset="A", start="2020-02", end="2021-02", **SHORT)["n_days"] == 280


def test_days_before_an_asset_is_listed_are_no_gap(detection):
    late = detection.copy(deep=True)
    late["rv"][:50, 0] = np.nan
    assert mcsim.infer(late, asset="A", **SHORT)["n_days"] == 350


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"asset": None}, "several assets; set --asset to one of A, B"),
        ({"asset": "C"}, "asset='C' is not known"),
        ({"measure": "asj"}, "no variable asj_pvalue"),
        ({"measure": "lm"}, "measure='lm' is not known"),
        ({"end": "2020-06"}, "at least 250 consecutive days, and got 130"),
        ({"start": "2030"}, "and got 0"),
        ({"start": "01/02/2020"}, "start=01/02/2020 must be a date"),
        ({"chains": 1}, "chains=1 must be at least 2"),
    ],
)
def test_bad_options_are_refused(detection, options, message):
    with pytest.raises(InputError, match=message):
        mcsim.infer(detection, **{"asset": "A"} | options)


def test_another_kind_of_result_is_refused(detection):
    with pytest.raises(InputError, match="infer reads a detection"):
        mcsim.infer(detection.assign_attrs(kind="posterior"))
