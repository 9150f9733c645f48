"""`detect` gives what the library's functions give on the same returns."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from price_frames import prices_of, session_times

import mcsim
from mcsim import InputError, McsimWarning, cojumps, jumps, measures
from mcsim.market import read_returns, sample_path
from mcsim.market.views import advice_text, detection_text

pytestmark = pytest.mark.filterwarnings("error")


def detect(prices, **options):
    return mcsim.detect(prices, null="asymptotic", **options)


def shown(found, name):
    return pd.read_csv(io.StringIO(detection_text(found, "csv", name)))


def planted(days=30):
    returns = np.random.default_rng(0).normal(0, 1e-3, (days, 2, 78))
    returns[10, :, 20] = 0.02, 0.03
    returns[11, :, 50] = 0.02, -0.02
    returns[12, 1, 77] = -0.02
    return returns


@pytest.fixture(scope="module")
def found():
    return detect(prices_of(planted()), alpha=1e-5)


def test_measures_and_tests_are_the_librarys(found):
    returns = planted()
    expected = {
        "daily_return": returns.sum(axis=-1),
        "rv": measures.realized_variance(returns),
        "bpv": measures.bipower_variation(returns),
        "medrv": measures.med_rv(returns),
        "ctbv": measures.threshold_bipower_variation(returns),
        "trv": measures.truncated_variance(returns),
        "lm_pvalue": jumps.lm(returns.swapaxes(0, 1)).pvalue.T,
        "coexceedance_pvalue": cojumps.coexceedance(returns).pvalue,
    }
    for name in ("bns", "cpr", "minrv", "medrv", "asj", "abd", "jo"):
        result = getattr(jumps, name)(returns)
        expected[f"{name}_statistic"], expected[f"{name}_pvalue"] = result.statistic, result.pvalue
    expected["bns_size"] = jumps.bns(returns).jump_size()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-5, atol=1e-14, err_msg=name)


def test_summaries_count_the_planted_jumps(found):
    assert shown(found, "jumps")[["time", "asset", "assets_jumping"]].values.tolist() == [
        ["2020-01-11T11:15:00", "S0", 2],
        ["2020-01-11T11:15:00", "S1", 2],
        ["2020-01-12T13:45:00", "S0", 2],
        ["2020-01-12T13:45:00", "S1", 2],
        ["2020-01-13T16:00:00", "S1", 1],
    ]
    assert shown(found, "signs").values.tolist() == [[1, 0, 1, 0], [2, 1, 0, 1]]
    times = shown(found, "times")
    assert times[times["jumps"] > 0].values.tolist() == [
        ["11:00", 2, 1],
        ["13:30", 2, 1],
        ["15:30", 1, 0],
    ]
    row = shown(found, "tests").set_index(["asset", "test"]).loc["S1", "abd"]
    rv, bpv = found["rv"].values[:, 1], found["bpv"].values[:, 1]
    assert row["share_of_days"] == 0.1
    assert row["share_of_variation"] == pytest.approx((rv - bpv)[10:13].sum() / rv.sum())
    assert found["abd_size"].values[11] == pytest.approx([0.02, -0.02])
    assert found["ckr_reject"].values.nonzero()[0].tolist() == [10, 11]


@pytest.mark.parametrize("locate", ["abd", "lm"])
def test_a_jump_in_one_asset_is_no_cojump_by_default(locate):
    returns = np.random.default_rng(0).normal(0, 1e-3, (200, 2, 78))
    returns[:, 0, 30] += 0.01
    returns[100, 1, 30] += 0.02
    found = detect(prices_of(returns), locate=locate)
    shares = shown(found, "cojumps").set_index("test")["share_of_days"]
    assert shares.index.tolist() == ["coexceedance", "ckr"]
    assert shares["ckr"] < 0.1
    together = (found["jumps"] != 0).all("asset").any("interval")
    assert np.flatnonzero(found["coexceedance_reject"] == 1).tolist() == [100]
    assert np.flatnonzero(together).tolist() == [100]


def test_a_large_panel_gets_the_cross_product_test():
    returns = np.random.default_rng(0).normal(0, 1e-3, (3, 10, 78))
    expected = cojumps.zmcp(returns, null_days=0).statistic
    np.testing.assert_allclose(detect(prices_of(returns))["zmcp_statistic"], expected)


@pytest.mark.parametrize("format", ["text", "markdown", "latex"])
def test_the_notes_are_below_every_table(found, format):
    noted = found.assign_attrs(notes="a roll was left out")
    tables = [detection_text(noted, format, show) for show in ("tests", "signs", "days")]
    for table in [*tables, mcsim.table(noted, format)]:
        assert "a roll was left out" in table
        assert "the textbook p-values take" in table


def test_a_printed_table_has_the_tests_titles(found):
    assert "| MedRV |" in mcsim.table(found, "markdown")


def test_the_notes_are_on_the_figure_and_the_page(found):
    noted = found.assign_attrs(notes="a roll was left out")
    assert any("a roll was left out" in text.get_text() for text in mcsim.plot(noted).texts)
    assert "a roll was left out" in mcsim.report.html(noted)


def test_read_returns_gives_those_of_a_detection(found):
    returns = read_returns(prices_of(planted()))
    xr.testing.assert_equal(returns, found["returns"])
    np.testing.assert_allclose(returns, planted(), atol=1e-12)
    assert read_returns(sample_path(), every="15min", only="THIN").shape == (120, 1, 26)


def bars_of(changes, days=40):
    """Five-minute bars of a price with a daily variance of 1e-4 that changes so often in each."""
    moves = np.random.default_rng(0).normal(0, 0.01 / (78 * changes) ** 0.5, (days * 78, changes))
    trades = 100 * np.exp(moves.cumsum().reshape(moves.shape))
    times = session_times(pd.bdate_range("2024-01-02", periods=days).date, end="15:55")
    columns = [trades[:, 0], trades.max(axis=1), trades.min(axis=1), trades[:, -1]]
    return pd.DataFrame(np.transpose(columns), times, ["open", "high", "low", "close"])


@pytest.mark.parametrize("changes", [4, 12, 60])
def test_ranges_allow_for_the_number_of_price_changes(changes):
    found = detect(bars_of(changes), tests="bns", bar_stamps="start", hours="09:30-16:00")
    for name in ("rrv", "fhllv"):
        assert found[name].mean() == pytest.approx(1e-4, rel=3.5 * np.sqrt(2 / 78 / 40))
    assert found["rrv"].std() < found["rv"].std()


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_bars_that_do_not_cover_their_interval_have_no_ranges():
    bars = bars_of(12)
    bars[["open", "high", "low"]] = bars[["close"]].to_numpy() * [1, 1.0001, 0.9999]
    assert detect(bars, tests="bns", bar_stamps="start").get("rrv", xr.DataArray()).count() == 0


def test_short_missing_and_flat_days():
    returns = planted()
    returns[7] = 0
    prices = prices_of(returns)
    prices.loc["2020-01-06 13:01":"2020-01-06 23:00", "S0"] = np.nan
    prices.loc["2020-01-07", "S1"] = np.nan
    with warnings.catch_warnings(action="ignore"):
        found = detect(prices, tests="bns,lm,return_product", keep="closures")

    assert found["n_returns"].values[5:7].tolist() == [[42, 78], [78, 0]]
    assert found["bns_statistic"][5, 0] == pytest.approx(jumps.bns(returns[5, 0, :42]).statistic)
    pair = cojumps.return_product(returns[5, :, :42])
    assert found["return_product_pvalue"][5] == pytest.approx(pair.pvalue)
    assert found["bns_reject"].sel(day=slice("2020-01-08", "2020-01-08")).count() == 0
    assert np.isnan(found["bns_reject"][6, 1])
    # The window reaches back through the half day, and over the flat one.
    earlier = np.concatenate([*returns[:5, 0], returns[5, 0, :42], returns[6, 0], returns[8, 0]])
    expected = jumps.lm(earlier[-5 * 78 :].reshape(5, 78)).statistic[-1]
    assert found["lm_statistic"].sel(day="2020-01-09")[0] == pytest.approx(expected)


def test_randomised_tests_repeat_whatever_else_is_run(found):
    alone = detect(prices_of(planted()), tests="pz2", only="S1")["pz2_statistic"]
    xr.testing.assert_equal(alone, found["pz2_statistic"].sel(asset=["S1"]))
    other = detect(prices_of(planted()), tests="pz2", only="S1", seed=1)["pz2_statistic"]
    assert not other.equals(alone)


def test_another_file_gets_other_random_weights(found):
    # PZ reads only the sizes of returns, so with the same weights it would not notice their signs.
    mirrored = detect(prices_of(-planted()), tests="pz2")["pz2_statistic"]
    assert not np.isclose(mirrored[:10], found["pz2_statistic"][:10]).any()


def test_the_periodicity_correction_stops_a_volatile_open_passing_for_jumps():
    returns = planted(300)
    returns[..., :3] *= 3
    plain = detect(prices_of(returns), tests="bns")
    corrected = detect(prices_of(returns), tests="bns", periodicity=True)
    assert plain["abd_reject"].mean() > 0.3
    assert corrected["abd_reject"].mean() < 0.06
    expected = jumps.bns(measures.remove_periodicity(returns, day_axis=-3)).statistic
    np.testing.assert_allclose(corrected["bns_statistic"], expected, atol=1e-8)
    xr.testing.assert_equal(corrected[["rv", "bns_size"]], plain[["rv", "bns_size"]])
    assert corrected["abd_size"][10, 1] == pytest.approx(0.03)
    with pytest.raises(InputError, match=r"periodicity of S0: .* 20 complete days"):
        detect(prices_of(returns[:13]), periodicity=True, lone_prints="keep")


@pytest.mark.parametrize("correction", ["bonferroni", "fdr"])
def test_corrections_for_many_days(correction):
    found = detect(prices_of(planted(300)), tests="lm", correction=correction, locate="lm")
    pvalues = np.sort(found["lm_pvalue"].values[4:, 0])
    expected = np.minimum(pvalues * 296, 1)
    if correction == "fdr":
        expected = np.minimum.accumulate((pvalues * 296 / np.arange(1, 297))[::-1])[::-1]
    np.testing.assert_allclose(np.sort(found["lm_adjusted"].values[4:, 0]), expected)
    assert (found["lm_pvalue"] < 0.01).sum() > 5
    assert found["lm_reject"].sum() == np.count_nonzero(found["jumps"]) == 5


def test_a_users_own_test():
    def biggest(returns):
        return np.where(np.abs(returns).max(axis=-1) > 0.01, 0.0, 1.0)

    assert detect(prices_of(planted()), tests=[biggest])["biggest_reject"].sum() == 5
    with pytest.raises(InputError, match="the test mine failed: it returned shape"):
        detect(prices_of(planted()), tests={"mine": np.abs})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": "bsn"}, "tests='bsn' is not known"),
        ({"tests": "ckr", "only": "S0"}, "for several assets"),
        ({"tests": "jt_joint"}, "not a daily test whose null"),
        ({"locate": "ckr"}, "must be a test on one asset"),
        ({"locate": "adb"}, "locate='adb' is not known"),
        ({"alpha": 0.95}, "alpha=0.95"),
        ({"correction": "holm"}, "correction='holm'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        detect(prices_of(planted()), **options)


def test_a_test_for_which_every_day_is_too_short_says_why():
    with pytest.warns(McsimWarning, match="lm_preaveraged is undefined on every day: .*390"):
        detect(prices_of(planted()), tests="lm_preaveraged")


def test_noisy_prices_have_a_locator_of_their_own():
    times, rng = session_times(["2024-01-02"], step="5s"), np.random.default_rng(0)
    logs = rng.normal(0, 1e-4, (len(times), 2)).cumsum(axis=0) + rng.normal(
        0, 2e-4, (len(times), 2)
    )
    logs[2000:, 0] += 0.005
    prices = pd.DataFrame(100 * np.exp(logs), times, ["A", "B"])
    found = detect(prices, every="5s", locate="lm_preaveraged", alpha=0.001)
    assert np.argwhere(found["jumps"].values).tolist() == [[0, 0, 1999]]


def test_the_summary_gives_the_count_expected_by_chance():
    found = detect(prices_of(planted()), tests="bns", alpha=0.05)
    assert "Expected by chance: 1.5 of 30 days" in detection_text(found)


@pytest.mark.parametrize("name", ["0756b7e/detection", "0756b7e/advice", "b3e8ea4/detection"])
def test_stored_results_still_show(name):
    old = mcsim.load(Path(__file__).parents[1] / "data" / "stored" / f"{name}.nc")
    np.testing.assert_allclose(old["rv"], (old["returns"] ** 2).sum("interval"))
    assert old.attrs["notes"].splitlines()[-1] in mcsim.table(old)
    assert len(shown(old, "days")) == old["rv"].count()
    assert len(mcsim.plot(old).axes) == old.sizes["asset"]
    if "advice" in name:
        assert ": use " in advice_text(old)
        assert ": use " in mcsim.report.html(old)
