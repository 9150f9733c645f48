"""Vendors' files, which cannot be shipped. MCSIM_MARKET_DATA names the folder that holds them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from price_frames import sample_of

from mcsim import detect
from mcsim.market import read_prices

FOLDER = os.environ.get("MCSIM_MARKET_DATA")
pytestmark = [
    pytest.mark.skipif(not FOLDER, reason="MCSIM_MARKET_DATA is not set"),
    pytest.mark.filterwarnings("error", "ignore::mcsim.McsimWarning"),
]
SPY = {"tz": "America/New_York", "stamps_tz": "UTC", "hours": "09:30-16:00", "name": "SPY"}
VARIABLES = {name: name for name in ("rv", "bpv", "minrv", "medrv", "tpq")} | {
    "bns_ratio_max": "bns_statistic",
    "medrv_ratio_max": "medrv_statistic",
}


@pytest.mark.parametrize(
    ("prices", "expected", "options", "rows"),
    [
        ("one_minute.csv", "one_minute_5min_expected.csv", {}, 308),
        ("spy_minute_semicolon.csv", "spy_5min_expected.csv", SPY, 115),
    ],
)
def test_against_the_r_packages(prices, expected, options, rows):
    """highfrequency 1.0.1 and JumpTest 1.1; rows with a package's own convention are left out."""
    found = detect(Path(FOLDER, prices), tests="bns,medrv", null="asymptotic", **options)
    table = pd.read_csv(Path(FOLDER, expected)).query("quantity in @VARIABLES")
    values = [
        found[VARIABLES[row.quantity]].sel(day=row.day, asset=row.asset).item()
        for row in table.itertuples()
    ]
    assert len(values) == rows
    np.testing.assert_allclose(values, table["value"], rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "options", "assets", "returns"),
    [
        ("multi_trades.csv", {}, 3, [78]),
        ("trades_us.csv", {}, 1, [78] * 2),
        ("trades_us_raw.csv.gz", {"hours": "09:30-16:00"}, 1, [78] * 2),
        ("trades_europe.csv", {}, 1, [102]),
        ("index_5min_date_time.csv", {"keep": "overnight"}, 1, [102] * 21),
        ("mtgox_trades_epoch_us.csv", {}, 1, [287]),  # the file's first interval has one trade
        ("bitstamp_trades_epoch_s.csv", {}, 1, [196, *[288] * 9, 105]),
    ],
)
def test_every_layout(name, options, assets, returns):
    found = np.isfinite(sample_of(Path(FOLDER, name), **options).returns).sum(axis=-1)
    assert found.T.tolist() == [returns] * assets


REGULAR = {"hours": "09:30-16:00"}


def more(name):
    return next(Path(FOLDER, "more").glob(f"{name}*"))


@pytest.mark.parametrize(
    ("name", "options", "days", "day", "variance"),
    [
        ("tv_nifty", {"hours": "09:15-15:30"}, 268, "2024-06-03", 1.003e-4),
        ("yf_aapl", {}, 6, "2025-05-12", 3.194e-4),
        ("AMZN", {}, 1, "2012-06-21", 2.167e-4),
    ],
)
def test_known_variances(name, options, days, day, variance):
    sampled = sample_of(more(name), **options)
    assert len(sampled.grid.days) == days
    assert "bad print" not in "".join(sampled.notes)
    returns = sampled.returns[sampled.grid.days == np.datetime64(day)]
    assert np.nansum(returns**2) == pytest.approx(variance, abs=5e-8)


@pytest.mark.parametrize(
    ("name", "options", "flags"),
    [
        ("duka", {}, {"bar_stamps": "start"}),
        ("spy_1m", REGULAR, {"stamps_tz": "UTC", "tz": "America/New_York"}),
        ("eurusd", {}, {"bar_stamps": "start"}),
        ("SBER", {}, {"bar_stamps": "end"}),
        ("histdata_m1", {}, {"bar_stamps": "start"}),
        ("taq_trades", {}, {"time": "Time", "price": "Trade_Price"}),
        ("tv_xau", {}, {"tz": "America/New_York"}),
        ("histdata_ticks", {}, {"bid": 2, "ask": 3}),
        ("taq_quotes", {}, {"bid": "Bid_Price", "ask": "Offer_Price"}),
    ],
)
def test_no_flags_give_what_the_flags_would(name, options, flags):
    """The real swings of these bars are not taken for bad prints, either."""
    swings = {"keep": "bad-prints"} if "bar_stamps" in flags or name == "tv_xau" else {}
    forced = sample_of(more(name), **options | flags | swings)
    np.testing.assert_array_equal(sample_of(more(name), **options).returns, forced.returns)


def test_a_fund_moves_with_its_index():
    returns = sample_of([more("frd_SPY"), more("frd_SPX")], **REGULAR).returns
    assert np.corrcoef(*returns.swapaxes(0, 1).reshape(2, -1))[0, 1] > 0.98


def test_cleaning_gives_the_trades_that_highfrequency_kept():
    raw = read_prices(Path(FOLDER, "trades_us_raw.csv.gz"), where="EX=N", clean=True)
    kept = raw.set_index("time").between_time("09:30", "16:00")
    pd.testing.assert_frame_equal(
        kept, read_prices(Path(FOLDER, "trades_us.csv")).set_index("time")
    )


def test_an_index_that_opens_on_the_last_close():
    assert sample_of(Path(FOLDER, "index_5min_date_time.csv")).returns.shape == (21, 1, 101)
