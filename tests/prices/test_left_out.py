"""What would pass for a jump is left out and told of, and real jumps stay."""

import numpy as np
import pandas as pd
import pytest
from price_frames import prices_of, readings, sample_of, session_times, walk

from mcsim import InputError, McsimWarning

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.bdate_range("2024-01-08", periods=20).date
MINUTES = 390


def moves(seed=0):
    """`(day, 1 + minute)`: the night, and then the minutes of a day with 1.2% volatility."""
    rng = np.random.default_rng(seed)
    return np.c_[rng.normal(0, 0.007, len(DAYS)), rng.normal(0, 6e-4, (len(DAYS), MINUTES))]


def prices_from(steps):
    return pd.Series(100 * np.exp(steps.cumsum()), session_times(DAYS, step="1min"), name="price")


def true_returns(steps):
    return steps[:, 1:].reshape(len(DAYS), -1, 5).sum(axis=-1)


def bars_from(prices):
    days = prices.to_numpy().reshape(len(DAYS), -1)
    paths = np.lib.stride_tricks.sliding_window_view(days, 6, axis=1)[:, ::5].reshape(-1, 6)
    bars = {"open": paths[:, 0], "high": paths.max(1), "low": paths.min(1), "close": paths[:, -1]}
    return pd.DataFrame(bars, session_times(DAYS, end="15:55"))


@pytest.mark.parametrize("form", [pd.Series.copy, bars_from])
def test_an_open_at_the_last_close(form):
    steps = moves()
    steps[:, 1], steps[:, 0] = steps[:, :2].sum(axis=1), 0
    sampled = sample_of(form(prices_from(steps)))
    np.testing.assert_allclose(sampled.returns[:, 0], true_returns(steps)[:, 1:], atol=1e-12)
    assert len(sampled.grid.usual_ends) == 77
    assert "--keep overnight" in "".join(sampled.notes)
    kept = sample_of(form(prices_from(steps)), keep="overnight")
    np.testing.assert_allclose(kept.returns[:, 0], true_returns(steps), atol=1e-12)


@pytest.mark.parametrize("form", [pd.Series.copy, bars_from])
@pytest.mark.parametrize("kind", ["at the open", "undoes the night", "lively", "news", "undone"])
def test_real_moves_stay(kind, form):
    steps = moves()
    if kind == "at the open":
        steps[::2, 1] += 0.015
    elif kind == "undoes the night":
        steps[5, :2] = 0.015, -0.015
    elif kind == "lively":
        steps[:, 0], steps[:, 1:6] = 0, 2 * steps[:, 1:6]
    elif kind == "news":
        steps[::2, 31] += 0.05
    else:
        steps[3, [100, 115]] += [0.03, -0.03]
    sampled = sample_of(form(prices_from(steps)))
    np.testing.assert_allclose(sampled.returns[:, 0], true_returns(steps), atol=1e-12)


@pytest.mark.parametrize("rows", [[100], [99, 100], [390], [391], [50, 60]])
def test_a_print_that_bounces_back(rows):
    prices = prices_from(moves())
    prices.iloc[rows] *= 1.2
    sampled = sample_of(prices)
    assert np.nanmax(np.abs(sampled.returns)) < 0.007
    assert f"left out {len(rows)} bad print" in "".join(sampled.notes)
    assert np.nanmax(np.abs(sample_of(prices, keep="all").returns)) > 0.15


@pytest.mark.parametrize("fields", ["high", "high,close", "open,high", "open,high,low,close"])
def test_a_bad_print_in_a_bar(fields):
    bars = bars_from(prices_from(moves()))
    bars.loc[bars.index[100], fields.split(",")] *= 1.05
    sampled = sample_of(bars)
    assert np.nanmax(np.abs(sampled.returns)) < 0.007
    assert np.nanmax(np.log(sampled.bars["high"] / sampled.bars["low"])) < 0.01


def test_a_slipped_decimal_point_in_several_bars():
    bars = bars_from(prices_from(moves()))
    bars.iloc[100:103] *= 10
    with pytest.warns(McsimWarning, match="1 outage"):
        assert np.nanmax(np.abs(sample_of(bars).returns)) < 0.007


def test_weekends_that_were_filled_in():
    prices = walk(pd.date_range("2024-01-08", "2024-01-26 23:55", freq="5min"))
    filled = prices.mask(prices.index.day_of_week > 4).ffill()
    sampled = sample_of(filled)
    assert np.is_busday(sampled.grid.days).all()
    assert not (sampled.returns == 0).any()
    assert len(sample_of(filled, keep=["closures"]).grid.days) == 19


def test_a_holiday_filled_with_copies_of_the_last_bar():
    bars = bars_from(prices_from(moves()))
    bars.iloc[78:156] = bars.iloc[77]
    assert len(sample_of(bars).grid.days) == len(DAYS) - 1


def test_a_coarse_tick_is_no_closure():
    assert np.isfinite(sample_of((prices_from(moves()) / 25).round(2)).returns).all()


def test_stale_prices_are_no_closure():
    prices = prices_from(moves())
    stale = prices.mask(np.random.default_rng(1).random(len(prices)) < 0.8).ffill().bfill()
    assert np.isfinite(sample_of(stale).returns).all()


def rolled(column, old, new):
    """Four days of prices with a gap of 2% where `column` changes, beyond a table's first rows."""
    prices = prices_from(moves())[: 4 * (MINUTES + 1)]
    later = np.arange(len(prices)) > 1100
    return (prices * (1 + 0.02 * later)).to_frame().assign(**{column: np.where(later, new, old)})


@pytest.mark.parametrize(
    ("column", "old", "new", "others", "options", "name"),
    [
        ("contract", "M", "U", {}, {}, "asset"),
        ("contract", "M", "U", {"symbol": "ES"}, {}, "ES"),
        ("contract", "M", "U", {"symbol": "ES"}, {"asset": "symbol"}, "ES"),
        ("symbol", "ESH4", "ESM4", {}, {}, "ES"),
        ("symbol", "ESH4", "ESM4", {}, {"asset": "none"}, "asset"),
        ("symbol", "6EZ2023", "6EH2024", {"instrument_id": 7}, {}, "6E"),
        ("ticker", "CLG24 Comdty", "CLH24 Comdty", {}, {}, "CL"),
        ("ticker", "ES 03-24", "ES 06-24", {}, {}, "ES"),
        ("ticker", "Si-9.24", "Si-12.24", {}, {}, "Si"),
        ("code", "rb2405.SHF", "rb2410.SHF", {}, {}, "rb"),
        ("symbol", "NIFTY24JANFUT", "NIFTY24FEBFUT", {}, {}, "NIFTY"),
        ("Kontrakt", "FDAXH4", "FDAXM4", {"symbol": "DAX"}, {}, "DAX"),
        ("symbol", "FB", "META", {}, {"name": "Meta"}, "Meta"),
    ],
)
def test_a_roll_within_a_session(column, old, new, others, options, name):
    sampled = sample_of(rolled(column, old, new).assign(**others), **options)
    expected = true_returns(moves())[:4]
    expected[2, 63] = np.nan
    np.testing.assert_allclose(sampled.returns[:, 0], expected, atol=1e-12)
    assert sampled.assets == [name]
    assert "--keep rolls" in "".join(sampled.notes)


def test_a_roll_between_files_or_back_again_and_one_that_is_kept():
    frame = rolled("symbol", "ESH4", "ESM4")
    assert np.isnan(sample_of([frame[:1101], frame[1101:]]).returns).sum() == 1
    assert sample_of(frame, only="ESH4").assets == ["ESH4"]
    assert np.abs(sample_of(frame, keep="rolls").returns).max() > 0.015
    frame.iloc[1300:1400] = frame[1300:1400].assign(symbol="ESH4", price=frame["price"] / 1.02)
    sampled = sample_of(frame)
    assert (sampled.assets, np.isnan(sampled.returns).sum()) == (["ES"], 3)


@pytest.mark.parametrize("symbols", [["AAPL", "MSFT"], ["ESH4", "NQH4"], ["SH600000", "SH600036"]])
def test_other_symbols_in_turn_stay_apart(symbols):
    with pytest.warns(McsimWarning, match="--name|under 20 returns"):
        assert sample_of(rolled("symbol", *symbols)).assets == symbols


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ([{"symbol": "ES", "expiry": 3}, {"symbol": "ES", "expiry": 6}], ["ES.3", "ES.6"]),
        ([{"symbol": "ESH4"}, {"symbol": "ESM4"}], ["ESH4", "ESM4"]),
    ],
)
def test_contracts_that_trade_side_by_side_are_assets(columns, names):
    parts = [prices_from(moves(n))[:782].to_frame().assign(**one) for n, one in enumerate(columns)]
    for table in (parts, pd.concat(parts)):
        assert sample_of(table).assets == names
    assert sample_of(pd.concat(parts), asset="symbol").assets == names


def spoiled(form, row, factor):
    """Minutes, or bars whose last trade or whose every price is off by `factor`."""
    prices = prices_from(moves())
    if form == "whole bar":
        bars = bars_from(prices)
        bars.iloc[row // 391 * 78 + min(row % 391 // 5, 77)] *= factor
        return bars
    prices.iloc[row] *= factor
    return bars_from(prices) if form == "bar" else prices


@pytest.mark.parametrize("form", ["minutes", "bar", "whole bar"])
def test_a_days_last_print_that_the_next_open_undoes(form):
    sampled = sample_of(spoiled(form, 3 * 391 - 1, 1.04))
    assert np.nanmax(np.abs(sampled.returns)) < 0.007
    assert "left out 1 bad print" in "".join(sampled.notes)


@pytest.mark.parametrize(
    ("form", "row"), [("minutes", -1), ("bar", -1), ("whole bar", -1), ("minutes", 0), ("bar", 0)]
)
def test_a_far_leap_at_an_end_of_the_file_is_asked_about(form, row):
    with pytest.raises(InputError, match="a jump or a bad print") as refusal:
        sample_of(prices := spoiled(form, row, 1.1))
    kept, dropped = (sample_of(prices, **one).returns for one in readings(refusal.value))
    assert np.abs(kept).max() > 0.09
    assert np.nanmax(np.abs(dropped)) < 0.007


@pytest.mark.parametrize("form", [pd.Series.copy, bars_from])
def test_true_jumps_in_last_rows_stay(form):
    steps = moves()
    steps[:-1:2, -1] += 0.03  # the next open confirms these
    steps[-1, -1] += 0.012  # nothing can confirm this one, but it is of a usual size
    sampled = sample_of(form(prices_from(steps)))
    np.testing.assert_allclose(sampled.returns[:, 0], true_returns(steps), atol=1e-12)


def test_simulated_days_that_open_anew_do_not_undo_a_jump():
    returns = true_returns(moves())[:, None]
    returns[3, 0, -1] = 0.05
    np.testing.assert_allclose(sample_of(prices_of(returns)).returns, returns, atol=1e-12)


def test_an_unknown_thing_to_keep():
    with pytest.raises(InputError, match="did you mean overnight"):
        sample_of(prices_from(moves()), keep="rolls,overnite")
