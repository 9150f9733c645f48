"""Made-up files, each of a kind that invites a misreading. The right values are from pandas."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from price_frames import readings, sample_of

from mcsim import InputError
from mcsim.market import read_prices

FOLDER = Path(__file__).with_name("inputs")
REGULAR, MID = {"hours": "09:30-16:00"}, {"price": "mid"}
NIGHT = {"hours": "21:00-23:00,09:00-10:15,10:30-11:30,13:30-15:00"}
TICKS, PLAIN = 7.681854e-05, 6.638122e-05


def path(name):
    return FOLDER / f"{name}.csv.xz"


@pytest.mark.parametrize(
    ("names", "options", "day", "returns", "variances", "warning"),
    [
        ("fund_5min index_5min", REGULAR, "03-18", 78, [2.092734e-04, 2.126965e-04], None),
        ("open_0915", {"hours": "09:15-15:30"}, "03-18", 75, [1.560560e-04], None),
        ("first_day_partial", {}, "03-19", 78, [5.379958e-05], None),
        ("taq_share_classes", {}, "03-18", 78, [TICKS, 6.155912e-05], None),
        ("chinese_header_gbk", {"encoding": "gbk"}, "03-18", 48, [3.644440e-05], None),
        ("yf_two_tickers", {}, "03-18", 78, [7.936025e-05, 6.772067e-05], None),
        ("log_price", {}, "03-12", 78, [PLAIN], None),
        ("best_bid_ask", MID, "03-18", 78, [TICKS], None),
        ("bid_ask_no_header", MID, "03-18", 78, [TICKS], None),
        ("mt5_ticks", MID, "03-18", 78, [6.896008e-05], "1 quote without"),
        ("agg_trades", {}, "03-18", 78, [TICKS], None),
        ("seconds_after_midnight", {}, "01-01", 78, [TICKS], "--date"),
        ("seconds_after_midnight", {"date": "2024-03-18"}, "03-18", 78, [TICKS], None),
        ("date_and_seconds", {}, "03-18", 78, [7.805590e-05], None),
        ("matlab_datenum", {}, "03-18", 77, [7.473796e-05], None),
        ("extended_hours_utc", REGULAR, "03-06", 78, [5.783182e-05], None),
        ("futures_utc_clock_change", {}, "03-07", 276, [2.482189e-04], None),
        ("one_evening_session", {}, "10-01", 75, None, None),
        ("night_session", {}, "03-18", 69, [5.595610e-05], None),
        ("outage", {}, "03-12", 65, None, "2024-03-12 12:00 to 13:05"),
        ("crossed", MID, "03-12", 78, None, "dropped 1 quote whose sides cross"),
        ("stamp1970", {}, "03-12", 78, [PLAIN], "dropped 1 row"),
        ("quoted_rows", {}, "03-18", 78, [6.052755e-05], None),
        ("newline_symbol", {}, "03-12", 78, [PLAIN], None),
    ],
)
def test_right_values(names, options, day, returns, variances, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        sampled = sample_of([path(name) for name in names.split()], **options)
    assert [warning in str(one.message) for one in caught] == [True] * bool(warning)
    found = sampled.returns[[str(date)[5:] for date in sampled.grid.days].index(day)]
    assert np.isfinite(found).sum(axis=-1).tolist() == [returns] * len(found)
    assert np.nanmax(np.abs(found)) < 0.02
    if variances:
        assert np.nansum(found**2, axis=-1) == pytest.approx(variances, rel=1e-6)


@pytest.mark.parametrize("swapped", [False, True])
def test_two_levels_of_names_in_a_frame_and_in_its_file(swapped, tmp_path):
    frame = pd.read_csv(path("yf_two_tickers"), header=[0, 1], index_col=0, parse_dates=True)
    frame = frame.swaplevel(axis=1).sort_index(axis=1) if swapped else frame
    frame.to_csv(tmp_path / "two.csv")
    expected = sample_of(path("yf_two_tickers"))
    for sampled in (sample_of(frame), sample_of(tmp_path / "two.csv", price="Close")):
        assert sampled.assets == ["AAA", "BBB"]
        np.testing.assert_allclose(sampled.returns, expected.returns, atol=1e-14)


def test_a_grid_far_finer_than_the_prices_is_refused():
    with pytest.raises(InputError, match="46,800,000 returns from 158 prices"):
        sample_of(path("two_days"), every="1ms")


def test_decisions_name_their_evidence_and_their_flag():
    alone = sample_of(path("index_5min"))
    together = sample_of([path("index_5min"), path("fund_5min")])
    forced = sample_of(path("index_5min"), bar_stamps="start")
    for sampled, basis in [(alone, "open"), (together, "clear"), (forced, "given")]:
        (side,) = (one for one in sampled.notes.decisions if "--bar-stamps" in one["flag"])
        assert (side["flag"], side["basis"]) == ("--bar-stamps start", basis)
        assert bool(side["evidence"]) == (basis != "given")
    assert together.sources == ["index_5min.csv.xz", "fund_5min.csv.xz"]
    assert str(FOLDER) not in "".join(together.notes)


NEW_YORK, START = {"exchange": "XNYS"}, {"bar_stamps": "start"}
MARKET_CLOSE = {"price": "marketClose"}
# The file and its options; the reading to choose if it is refused; its days; and one day's values.
KINDS = [
    ("night_trading_date.csv", {}, None, 10, "06-04", 69, 6.931e-5),
    ("night_trading_date.csv", NIGHT, None, 10, "06-04", 69, 6.931e-5),
    ("closes_only.csv", {}, START, 10, "06-04", 48, 2.319e-4),
    ("closing_row.csv", NEW_YORK, START, 10, "06-04", 78, 6.537e-5),
    ("hourly_epoch.csv", {}, START, 10, "06-06", 24, 5.785e-4),
    ("hourly_epoch.csv", {"layout": "kraken"}, None, 10, "06-06", 24, 5.785e-4),
    ("bars.json", {}, START, 10, "06-06", 24, 5.785e-4),
    ("roll.csv", {}, None, 10, "06-12", 276, 4.390e-5),
    ("bad_bar.csv", {}, None, 10, "06-05", 78, 8.356e-5),
    ("bad_bar.csv", {"keep": "bad-prints"}, None, 10, "06-05", 78, 3.391e-3),
    ("list_column.parquet", {}, None, 20, "04-01", 78, 7.142e-5),
    ("zoned_date.csv", {}, None, 20, "04-01", 78, 7.142e-5),
    ("zoned_date.csv", {"time": "date,time"}, None, 20, "04-01", 78, 7.142e-5),
    ("later_close.csv", {}, None, 24, "11-07", 66, 5.839e-5),
    ("yymmdd.txt", {}, None, 3, "03-19", 78, 7.780e-5),
    ("yymmdd.txt", {"date_order": "ymd"}, None, 3, "03-19", 78, 7.780e-5),
    ("extended_hours_utc_winter.csv", {}, None, 2, "01-19", 192, 1.991e-4),
    ("auction_gap.csv", {}, None, 10, "09-04", 105, 5.761e-5),
    ("crash_bar_side.csv", {}, START, 4, "08-02", 288, 2.253e-3),
    ("filled_days.csv", {}, None, 5, "04-01", 78, 6.455e-5),
    ("french_months.csv", {}, None, 5, "08-01", 102, 6.137e-5),
    ("french_months.csv", {"time_format": "%d-%b-%Y %H:%M"}, None, 5, "08-01", 102, 6.137e-5),
    ("lively_open.csv", {}, None, 22, "01-05", 48, 2.355e-6),
    ("long_outage.csv", {"hours": "12:00-13:05"}, None, 1, "05-14", 5, 1.701e-5),
    ("other_clock.csv", {}, None, 15, "10-29", 78, 4.866e-5),
    ("second_bar_set.csv", {}, MARKET_CLOSE, 2, "06-03", 78, 5.134e-5),
    ("thin_extended.csv", REGULAR, START, 1, "04-09", 78, 6.396e-5),
]


def stored(name):
    if name.endswith("parquet"):
        pytest.importorskip("pyarrow")
        return FOLDER / name
    return FOLDER / f"{name}.xz"


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
@pytest.mark.parametrize(("name", "options", "reading", "days", "day", "returns", "rv"), KINDS)
def test_the_right_value_or_a_flag_that_gives_it(name, options, reading, days, day, returns, rv):
    if "exchange" in options:
        pytest.importorskip("exchange_calendars")
    if reading:
        with pytest.raises(InputError) as refusal:
            sample_of(stored(name), **options)
        assert reading in readings(refusal.value)
    sampled = sample_of(stored(name), **options | (reading or {}))
    found = sampled.returns[[str(date)[5:] for date in sampled.grid.days].index(day)]
    assert (len(sampled.grid.days), np.isfinite(found).sum()) == (days, returns)
    assert np.nansum(found**2) == pytest.approx(rv, rel=3e-4)


def test_prices_with_too_few_digits_are_refused():
    with pytest.raises(InputError, match="too few digits"):
        sample_of(stored("six_decimals.csv"))


def test_times_of_day_in_nanoseconds():
    first = read_prices(stored("nanosecond_times.parquet"))["time"][0]
    assert first == pd.Timestamp("2024-04-01 09:30:00.000000123")


def test_bars_that_do_not_cover_their_interval_have_no_range():
    assert sample_of(stored("every_fifth_bar.csv")).bars == {}
    assert sample_of(stored("lively_open.csv")).bars.keys() == {"open", "high", "low"}
