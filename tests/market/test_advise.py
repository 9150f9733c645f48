"""`advise` chooses a test that keeps its level, applies it, and says what it did."""

import contextlib
import io
import shlex

import numpy as np
import pandas as pd
import pytest
from price_frames import prices_of, session_times, walk

import mcsim
from mcsim import dgp, jumps
from mcsim.cli import main
from mcsim.market._advise import NullCase, Procedure, ranking
from mcsim.market._null import Preparation
from mcsim.market.views import advice_text
from mcsim.runner import Entry

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")

ODD, DAYS, PLANTED = "<b>$x_{$", 120, np.arange(5, 120, 10)


def shown(found, name):
    return pd.read_csv(io.StringIO(advice_text(found, "csv", name)))


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """The screen, the dataset and the page for a pair with a U-shape and stale prices."""
    folder = tmp_path_factory.mktemp("advice")
    stale = {"stale": dgp.StalePrices([0, 0.25])}
    process = dgp.Process(intervals=39, assets=2, pattern=dgp.ExponentialPattern(), frictions=stale)
    # Prices go stale at the step of ten minutes that is tested, as they do in the fit.
    returns = (process.sample(DAYS, rng=0).returns[0] / 2).repeat(2, axis=-1)
    returns[PLANTED, :, 40] += 0.025
    prices_of(returns).set_axis(["A", ODD], axis=1).to_csv(folder / "p.csv")
    words = ["advise", folder / "p.csv", "--every=10min", "--alpha=0.05", "-o", folder / "a.nc"]
    with contextlib.redirect_stdout(io.StringIO()) as screen:
        assert main(list(map(str, words))) == 0
    return screen.getvalue(), mcsim.load(folder / "a.nc"), (folder / "a.html").read_text("utf-8")


def test_the_advised_test_finds_the_jumps_and_little_else(command):
    _, found, _ = command
    assert found["advised_pvalue"].dims == found["advised_reject"].dims == ("day", "asset")
    quiet, most = np.setdiff1d(np.arange(DAYS), PLANTED), 0.05 + 3.5 * np.sqrt(0.05 * 0.95 / 108)
    for rejected in (*found["advised_reject"].values.T, found["advised_cojump_reject"].values):
        assert rejected[PLANTED].mean() > 0.9
        assert rejected[quiet].mean() < most
    assert (
        (found["abd_asymptotic"][quiet] <= 0.05).mean() > most > found["abd_reject"][quiet].mean()
    )
    assert (found["jumps"][PLANTED, :, 20] == 1).mean() > 0.9
    np.testing.assert_array_equal(
        (found["jumps"] != 0).any("interval"), found["advised_reject"] == 1
    )


def test_the_stated_false_alarms_are_those_of_the_quiet_days(command):
    _, found, _ = command
    quiet = found.drop_isel(day=PLANTED)
    rows = shown(found, "ranking").query("test in ['bns', 'abd'] and not periodicity")
    assert len(rows) == 4
    for row in rows.itertuples():
        seen = (quiet[f"{row.test}_asymptotic"].sel(asset=row.asset) <= 0.05).mean()
        error = np.sqrt(row.false_alarms * (1 - row.false_alarms) * (1 / 108 + 1 / 500))
        assert abs(seen - row.false_alarms) < 3.5 * error


def test_the_screen_and_the_page(command):
    screen, found, page = command
    for words in (f"{ODD}: use ", "four times in five", "about 6.0 by chance", "false-discovery"):
        assert words in " ".join(screen.split())
    assert "<b>" not in page
    assert "&lt;b&gt;$x_{$: use" in page
    assert page.count("<img") == 2
    assert shlex.split(found.attrs["command"])[:2] == ["mcsim", "advise"]
    for show in ("ranking", "fit", "jumps", "cojumps", "days"):
        assert len(shown(found, show))
        assert "Note: " in advice_text(found, "text", show)
    assert "advised" in mcsim.table(found)
    assert "What it is: " in screen
    assert "neither shown to exceed 7.5% nor estimated above 10%" in " ".join(screen.split())


def test_the_stated_rule_is_the_one_applied(command):
    table = shown(command[1], "ranking")
    assert table.query("worst_size <= 0.075")["keeps_level"].all()
    assert not table.query("worst_size > 0.1")["keeps_level"].any()


def test_every_cojump_day_is_listed_and_drawn(command):
    _, found, _ = command
    days = int(found["advised_cojump_reject"].sum())
    listed = shown(found, "cojumps")
    circles = [line for line in mcsim.plot(found).axes[0].lines if line.get_label() == "co-jump"]
    assert len(listed) == len(circles[0].get_xdata()) == days
    assert listed["time"].str.endswith("13:00:00").sum() >= 0.9 * len(PLANTED)


def test_no_folder_is_named(command, tmp_path_factory):
    _, found, page = command
    assert str(tmp_path_factory.getbasetemp()) not in page + str(list(found.attrs.values()))


def test_with_too_few_days_only_robust_tests_compete():
    returns = np.random.default_rng(0).normal(0, 1e-3, (4, 1, 24))
    found = mcsim.advise(prices_of(returns), alpha=0.05)
    assert set(found["candidate_test"].values) == {"bns", "cpr", "minrv", "medrv", "kr"}
    assert not found["candidate_periodicity"].any()
    assert "too few days of S0" in advice_text(found)
    assert "too few days of S0" in mcsim.report.html(found)


def test_scheduled_news_is_found_and_dated_at_the_shortest_step():
    returns, news = np.random.default_rng(0).normal(0, 1e-3, (80, 1, 48)), np.arange(0, 80, 2)
    returns[news, 0, 11] += 0.008
    found = mcsim.advise(prices_of(returns), alpha=0.05)
    assert (found["jumps"][news, 0, 11] == 1).mean() > 0.9


def ranked(field, **versions):
    procedures = [
        Procedure(Entry(k, f), Preparation(), "", reach, False, None) for k, f, reach in field
    ]
    return ranking(procedures, [NullCase(dgp.Process(), versions)], 0.05, 0).set_index("test")


def test_neither_a_fragile_test_nor_a_blind_one_wins():
    def blind(returns, *, rng):
        return rng.random(returns.shape[:-1])

    field = [("abd", jumps.abd, 1), ("blind", blind, 1), ("bns", jumps.bns, 1)]
    u_shape = dgp.Process(pattern=dgp.ExponentialPattern(opening=1.2))
    table = ranked([*field, ("late", jumps.bns, 0.3)], fit=dgp.Process(), U=u_shape)
    assert table.index.tolist() == ["bns", "abd", "late", "blind"]
    assert table["mean_power"].idxmax() == "abd"
    assert table.loc["abd", ["worst_at", "keeps_level"]].tolist() == ["U", False]
    # A separate simulation, at the size that it states.
    returns = np.random.default_rng(0).normal(0, 78**-0.5, (4000, 78))
    returns[:, 30] += table["smallest_jump"].iloc[0]
    assert jumps.bns(returns).reject(0.05).mean() == pytest.approx(0.8, abs=0.08)


def test_a_size_is_measured_against_the_same_draws_of_the_null():
    """So a version that equals the null has the level itself, and not a noisy estimate of it."""
    table = ranked([("abd", jumps.abd, 1), ("bns", jumps.bns, 1)], fit=dgp.Process())
    np.testing.assert_allclose(table["worst_size"], 0.05, atol=1.5 / 500)


def test_a_level_too_small_to_simulate_is_refused():
    with pytest.raises(mcsim.InputError, match="too small to compare tests"):
        mcsim.advise("absent.csv", alpha=1e-5)


def test_an_undefined_day_is_a_miss_and_no_false_alarm():
    def patchy(returns):
        return np.where(returns[..., 0] > 0.0012, np.nan, jumps.abd(returns).pvalue)

    table = ranked([("abd", jumps.abd, 1), ("patchy", patchy, 1)], fit=dgp.Process())
    assert table["keeps_level"].all()
    assert table["mean_power"].pct_change().iloc[1] == pytest.approx(-0.145, abs=0.05)


@pytest.mark.parametrize(
    ("step", "hours", "steps"),
    [
        ("1min", "09:30-16:00", ["1min", "3min", "5min", "15min"]),
        ("5min", "09:30-11:15,11:45-16:00", ["5min", "15min"]),
    ],
)
def test_the_steps_that_prices_allow(step, hours, steps):
    prices = walk(session_times(["2024-01-02", "2024-01-03"], step=step)).to_frame()
    found = mcsim.advise(prices, hours=hours, alpha=0.1)
    assert set(found["candidate_every"].values) == set(steps)
