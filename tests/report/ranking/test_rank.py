"""The league table: its rule by hand, and that no cheat gains a place."""

import io

import numpy as np
import pandas as pd
import pytest
from closed_form import coin_test, half_day_z_test, run_z, z_power, z_test

import mcsim

GRID = ["+vol=[1,1.5]", "dgp.volatility.sigma=${calc:vol/100}", "dgp.intervals=8"]
BOTH = ["rejection_rate", "size_adjusted_power"]


def undefined_where(condition):
    return lambda returns: np.where(condition(returns), np.nan, z_test(returns))


TESTS = {
    "twin": lambda returns: z_test(returns),
    "half": half_day_z_test,
    "coin": coin_test,
    "eager": lambda returns: z_test(returns, stretch=1.6),
    "always": lambda returns: z_test(returns) * 0,
    "never": lambda returns: 0.5 + z_test(returns) / 2,  # orders the days as well as z does
    "timid": lambda returns: z_test(returns, stretch=0.6),
    "absent": undefined_where(lambda returns: np.ones(len(returns), bool)),
    "picky": undefined_where(lambda returns: returns.sum(axis=-1) < 0),
    "hiding": lambda returns: np.where(
        (z_test(returns) > 0.05) & (z_test(returns) < 0.2), np.nan, z_test(returns) / 4
    ),
}


@pytest.fixture(scope="module")
def result():
    keys = {"metrics": BOTH, "replications": 4000, "null_days": 10000}
    return run_z(jump_size=[0, 2, 3], tests=TESTS, **keys)


@pytest.fixture(scope="module")
def two_markets():
    """The z-test takes the volatility for 1%, and is oversized at 1.5%."""
    wide = {"wide": lambda returns: z_test(returns / 1.5)}
    return run_z(*GRID, jump_size=[0, 3], tests=wide, metrics=BOTH, replications=4000)


def test_the_columns_are_the_closed_forms(result):
    table = mcsim.rank(result).set_index("test")
    row, exact = table.loc["z"], z_power(np.array([2, 3]), 0.05).mean()
    assert (row["rank"], row["keeps_level"], row["nulls"], row["fails"]) == (1, 1, 1, "")
    assert abs(row["score"] - exact) < 3 * row["score_mcse"]
    assert abs(row["mean_power"] - exact) < 3 * row["score_mcse"]
    assert row["worst_size"] == result["estimate"].sel(test="z", alpha=0.05)[0, 0]
    strict = mcsim.rank(result, select={"alpha": 0.01}).set_index("test").loc["z"]
    assert abs(strict["score"] - z_power(np.array([2, 3]), 0.01).mean()) < 3 * strict["score_mcse"]


@pytest.mark.parametrize("metrics", [BOTH, BOTH[:1]], ids=["adjusted", "raw"])
@pytest.mark.parametrize("cheat", ["eager", "always", "never", "absent", "picky", "hiding"])
def test_a_cheat_falls_behind_a_coin(result, cheat, metrics):
    place = mcsim.rank(result.sel(metric=metrics)).set_index("test")["rank"]
    assert place["z"] < place["timid"] < place["coin"] < place[cheat]


def test_without_simulated_critical_values_an_oversized_test_is_discounted(result):
    table = mcsim.rank(result, select={"metric": "rejection_rate"}).set_index("test")
    assert table["mean_power"]["eager"] == pytest.approx(table["mean_power"]["z"], abs=0.03)
    assert "probit" in table.attrs["notes"][0]


def test_only_scores_within_monte_carlo_error_share_a_rank(result):
    def places(gap):
        moved = result.sel(test=["z", "twin", "half"]).copy(deep=True)
        moved["estimate"].loc[{"test": "twin", "jump_size": [2, 3]}] -= gap
        return mcsim.rank(moved)["rank"].tolist()

    error = np.sqrt(2) * mcsim.rank(result)["score_mcse"][0]
    assert places(0) == places(1.8 * error) == [1, 1, 3]
    assert places(2.1 * error) == [1, 2, 3]


def test_a_narrow_failure_of_the_level_is_no_tie(result):
    moved = result.sel(test=["z", "twin"]).copy(deep=True)
    moved["lower"].loc[{"test": "twin", "jump_size": 0}] = 0.0751
    assert mcsim.rank(moved)["rank"].tolist() == [1, 2]


def test_power_counts_only_where_the_level_is_kept(two_markets):
    table = mcsim.rank(two_markets).set_index("test")
    assert table.loc["z", ["keeps_level", "worst_at", "fails"]].tolist() == [1, *["vol = 1.5"] * 2]
    assert table["score"]["z"] == pytest.approx(z_power(3, 0.05) / 2 / 2, abs=0.01)
    assert table["mean_power"]["z"] == pytest.approx(z_power(3, 0.05), abs=0.02)
    assert table["rank"].to_dict() == {"wide": 1, "z": 2}


def test_a_test_of_another_hypothesis_takes_no_place():
    opposite = mcsim.declare(event_is_null=True)(lambda returns: 1 - z_test(returns))
    tests = {"opposite": opposite, "half": half_day_z_test, "rv": mcsim.measures.realized_variance}
    table = mcsim.rank(run_z(jump_size=[0, 3], tests=tests, replications=500))
    assert table["test"].tolist() == ["z", "half"]
    assert "another null hypothesis: opposite" in table.attrs["notes"][0]


def test_a_small_run_says_how_lenient_it_is():
    """Clopper and Pearson's interval for 13 of 100 starts at 0.071, and for 14 at 0.079."""
    notes = mcsim.rank(run_z(jump_size=[0, 3], replications=100)).attrs["notes"]
    assert notes[0].startswith("On 100 days a rate of 0.130 still keeps the level")


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"jump_size": 0}, "needs an alternative"),
        ({"jump_size": 2}, "needs a null"),
        ({"metric": "size_adjusted_power"}, "needs the metric rejection_rate"),
    ],
)
def test_what_cannot_be_ranked(result, select, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.rank(result, select=select)


def test_the_command_and_the_figure(two_markets, command):
    mcsim.save(two_markets, "r.nc")
    status, out, _ = command("rank", "r.nc", "--format", "csv")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0
    assert list(table)[:5] == ["test", "rank", "worst_size", "keeps_level", "mean_power"]
    np.testing.assert_allclose(table["score"], mcsim.rank(two_markets)["score"])
    assert "z fails on: vol = 1.5." in command("rank", "r.nc")[1]
    sizes, powers = mcsim.plot("r.nc", kind="league").axes
    assert [text.get_fontweight() for text in sizes.texts] == ["normal"] * 3 + ["bold"]
    assert [text.get_text() for text in powers.texts][2:] == ["91", "0"]
