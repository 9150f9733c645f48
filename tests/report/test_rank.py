"""The league table: its rule by hand, and that no cheat gains a place."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from closed_form import coin_test, half_day_z_test, run_z, z_power, z_test

import mcsim
from mcsim.report import League
from mcsim.runner import execute
from mcsim.study import Request

GRID = ["+vol=[1,1.5]", "dgp.volatility.sigma=${calc:vol/100}", "dgp.intervals=8"]
BOTH = ["rejection_rate", "size_adjusted_power"]


def undefined_where(condition):
    return lambda returns: np.where(condition(returns), np.nan, z_test(returns))


def without(result, **scores):
    """The result as `collect` leaves it where these scores were never run."""
    result = result.copy(deep=True)
    for name, blank in {"estimate": np.nan, "mcse": np.nan, "n_trials": 0}.items():
        result[name].loc[scores] = blank
    return result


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
def test_a_cheat_falls_behind_a_coin(result, metrics):
    place = mcsim.rank(result.sel(metric=metrics)).set_index("test")["rank"]
    cheats = ["eager", "always", "never", "absent", "picky", "hiding"]
    assert place["z"] < place["timid"] < place["coin"] < place[cheats].min()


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


def test_the_penalty_for_size_has_no_cliff(make):
    tests = [f"{number:02}" for number in range(71)]
    coords = {"shift": [0, 1], "test": tests, "alpha": [0.05], "metric": BOTH}
    rates = np.array([np.linspace(0.04, 0.11, 71), np.full(71, 0.8)])[..., None, None]
    result = make(coords, rates, 1e-9)
    result["size_verdict"][0, ..., 0], result["mcse"][0] = 0, 0.002
    table = mcsim.rank(result).sort_values("test", ignore_index=True)
    assert table["score"][[0, 10, 35, 60]].tolist() == pytest.approx([0.8, 0.8, 0.8 / 4, 0])
    assert -0.05 < np.diff(table["score"]).min() <= np.diff(table["score"]).max() <= 0
    # The powers have no error here, so this is the sizes', and it makes neighbours tie.
    assert table["score_mcse"][35] == pytest.approx(0.8 * 37.5 * 0.002, rel=0.02)
    assert table["rank"][35] in (table["rank"][34], table["rank"][36])


def test_over_seeds_the_scores_spread_as_their_errors_say():
    """A small league, with sizes on the slope of the penalty."""
    grid = {"market": ["constant", "u_shape", "noise"], "event": ["none", "one", "gradual"]}
    small = {"replications": 1000, "null_days": 1000, "levels": [0.05], "dgp.steps": 78}
    off = ["asj", "pz2", "pz4", "jo", "lm", "kr", "bns_staggered", "likelihood_ratio"]
    words = ["runner=serial", "runner.progress=false", *(f"battery.{test}=null" for test in off)]
    setup = Request.of("standard/five_minute", words, grid | small).set_up()
    runs = (replace(setup.experiment, seed=seed) for seed in range(12))
    tables = pd.concat(mcsim.rank(execute(run, setup.settings, title="")) for run in runs)
    tables = tables.groupby("test")
    ratios = tables["score"].var() / tables["score_mcse"].apply(lambda errors: (errors**2).mean())
    assert 0.7 < np.sqrt(ratios.mean()) < 1.4


def test_a_test_that_lacks_the_adjusted_power_is_not_scored_zero(result):
    lacking = without(result, test="twin", metric="size_adjusted_power")
    table = mcsim.rank(lacking).set_index("test")
    assert abs(table["score"]["twin"] - table["score"]["z"]) < 3 * table["score_mcse"]["z"]
    assert any(note.endswith("probits: twin.") for note in table.attrs["notes"])
    table = mcsim.rank(without(result, test="twin", metric="rejection_rate"))
    assert "twin" not in table["test"].tolist()
    assert "run without rejection_rate: twin" in table.attrs["notes"][0]


def test_tests_that_have_no_alternative_do_not_outvote_one_that_has(result):
    others = result.copy(deep=True)
    others["size_verdict"].loc[{"test": list(TESTS), "metric": "rejection_rate"}] = 0
    table = mcsim.rank(others.drop_sel(test="absent"))
    assert table["test"].tolist() == ["z"]
    assert "test another null hypothesis: twin, half" in table.attrs["notes"][0]


def test_a_statistic_is_ranked_by_its_size_adjusted_power(result):
    bare = without(result, test="eager", metric="rejection_rate")
    bare["size_verdict"].loc[{"test": "eager"}] = np.nan
    bare["size_verdict"].loc[{"test": "eager", "jump_size": 0, "metric": BOTH[1]}] = 0
    table = mcsim.rank(bare)
    assert table.set_index("test")["rank"][["z", "eager"]].tolist() == [1, 1]
    text = League(bare).table("text").text("text")
    assert [line.split()[1] for line in text.splitlines() if "  by construction" in line] == [
        "eager"
    ]
    assert "No p-value: eager." in text
    assert "Real prices supply no such value" in text
    assert mcsim.rank(bare, select={"metric": BOTH[1]})["test"].tolist() == ["eager"]


def test_a_cell_that_one_test_lacks_counts_for_none(result):
    table = mcsim.rank(without(result, test="twin", jump_size=3))
    assert table["score"].equals(mcsim.rank(result, select={"jump_size": [0, 2]})["score"])
    assert "Left out for all tests: 1 cell without twin." in table.attrs["notes"]


def test_metrics_are_found_by_what_they_are():
    swapped = [{"name": name, "label": label} for name, label in zip(BOTH, BOTH[::-1], strict=True)]
    keys = {"jump_size": [0, 2], "replications": 300, "null_days": 1000}
    plain, labelled = (mcsim.rank(run_z(metrics=metrics, **keys)) for metrics in (BOTH, swapped))
    pd.testing.assert_frame_equal(plain, labelled)


def test_copies_of_the_cells_do_not_shrink_the_error(two_markets):
    once, often = mcsim.rank(two_markets), mcsim.rank(two_markets.expand_dims(unread=range(5)))
    np.testing.assert_allclose(often[["score", "score_mcse"]], once[["score", "score_mcse"]])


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


def test_few_days_are_no_excuse_for_twice_the_level_and_give_no_certainty(make):
    coords = {"shift": [0, 1], "test": ["a", "b"], "alpha": [0.05], "metric": ["rejection_rate"]}
    result = make(coords, np.reshape([0.2, 0, 1, 1], (2, 2, 1, 1)), 0, replications=5)
    result["size_verdict"][0], result["upper"][0], result["lower"][1] = 2, 0.6, 0.48
    table = mcsim.rank(result).set_index("test")
    assert table["keeps_level"].to_dict() == {"b": 1, "a": 0}
    assert table["score_mcse"]["b"] > 0.3
    assert "2 of the 2 sizes are inconclusive" in " ".join(table.attrs["notes"])


def test_names_reach_the_latex_and_the_note_on_many_failures(make):
    coords = {"n": range(13), "shift": [0, 1], "test": ["a"], "alpha": [0.05], "metric": BOTH}
    result = make(coords, 0.9, view={"labels": {"test": "Rule", "a": "Eager"}})
    result["size_verdict"][:, 0] = 1
    text = League(result).table("latex").text("latex")
    assert "Rule & " in text
    assert "Eager fails on 13 nulls" in text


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
    earned = [int(text.get_text()) for text in powers.texts][2:]
    assert earned == [pytest.approx(100 * z_power(3, 0.05), abs=5), 0]
