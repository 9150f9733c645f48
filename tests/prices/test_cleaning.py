"""`clean` drops bad prints, keeps jumps, and counts."""

import numpy as np
import pandas as pd
import pytest
from price_frames import sample_of, session_times, walk

from mcsim.market import read_prices

pytestmark = pytest.mark.filterwarnings("error")

TIMES = session_times(["2024-01-11", "2024-01-12"], step="1min")
PRICES = walk(TIMES, sd=3e-4).round(2)


def lost(prices, **options):
    kept = read_prices(prices, clean=True, **options)
    return np.flatnonzero(~prices.index.isin(kept["time"])).tolist(), kept.attrs["notes"][-1]


@pytest.mark.parametrize("rows", [[], [100], [100, 101, 102], [0], [390], [391], [50, 60]])
def test_a_print_that_bounces_back_is_dropped(rows):
    prices = PRICES.copy()
    prices.iloc[rows] *= 1.02
    prices.iloc[rows[1:2]] *= 1 + 9 * (rows == [50, 60])  # one wild print hides the other
    dropped, note = lost(prices)
    assert dropped == rows
    assert f"outlier {len(rows)}" in note


@pytest.mark.parametrize("row", [2, 388, 391, 781])
@pytest.mark.parametrize("steps", [1, 3])
def test_a_jump_is_kept_even_in_steps_or_at_the_ends_of_a_day(row, steps):
    share = np.clip((np.arange(len(PRICES)) - row + 1) / steps, 0, 1)
    assert lost(PRICES * (1 - 0.05 * share))[0] == []


def test_a_single_tick_of_a_resting_price_is_kept():
    prices = pd.Series(10.0, TIMES, name="price")
    prices.iloc[::97] = 10.01
    assert lost(prices)[0] == []


def test_the_rules_for_trades():
    trades = PRICES.to_frame().assign(ex="N", cond="@ F", corr="00")
    trades = trades.assign(bid=PRICES - 0.01, ask=PRICES + 0.01)
    for row, column, value in [(5, "ex", "P"), (6, "corr", "08"), (7, "cond", "@ Z")]:
        trades.loc[TIMES[row], column] = value
    trades.loc[TIMES[8:10], "price"] += [0.04, 0.03]
    dropped, note = lost(trades)
    assert dropped == [5, 6, 7, 8]
    for rule in ("not on exchange N", "corrected", "abnormal sale condition", "outside the quotes"):
        assert f"{rule} 1," in note


def test_the_rules_for_quotes():
    quotes = pd.DataFrame({"bid": PRICES - 0.01, "ask": PRICES + 0.01})
    quotes.loc[TIMES[5]] += [-0.6, 0.6]
    quotes.loc[TIMES[6]] += [-0.4, 0.4]
    dropped, note = lost(quotes, price="mid")
    assert dropped == [5]
    assert "wide spread 1," in note


def test_a_stamp_has_its_median_and_no_earlier_trade_opens_the_day():
    early = pd.Series(PRICES.iloc[0] + 0.1, [TIMES[0] - pd.Timedelta("1min")], name="price")
    prices = pd.concat([early, PRICES[1:], PRICES[1:] - 0.01, PRICES[1:] + 0.05]).sort_index()
    sampled = sample_of(prices, hours="09:30-16:00", clean=True)
    assert sampled.returns[0, 0, 0] == pytest.approx(np.log(PRICES.iloc[5] / PRICES.iloc[1]))
    np.testing.assert_array_equal(sampled.prices[0, 0], PRICES[5:391:5])
