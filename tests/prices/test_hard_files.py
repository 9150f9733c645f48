"""Made-up files, each of a kind that invites a misreading. The right values are from pandas."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from price_frames import sample_of

from mcsim import InputError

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
        ("extended_hours_utc", REGULAR, "03-06", 78, [5.783182e-05], "--tz America/New_York"),
        ("futures_utc_clock_change", {}, "03-07", 276, [2.482189e-04], None),
        ("one_evening_session", {}, "10-01", 75, None, None),
        ("night_session", {}, "03-18", 69, [5.595610e-05], None),
        ("night_session", NIGHT, "03-18", 69, [5.595610e-05], None),
        ("outage", {}, "03-12", 65, None, "2024-03-12 12:00 to 13:05"),
        ("crossed", MID, "03-12", 78, None, "dropped 1 crossed quote"),
        ("stamp1970", {}, "03-12", 78, [PLAIN], "dropped 1 row"),
        ("quoted_rows", {}, "03-18", 78, [6.052755e-05], None),
        ("trailing_rows", {}, "03-12", 78, [PLAIN], None),
        ("newline_symbol", {}, "03-12", 78, [PLAIN], None),
        ("clean", {}, "03-12", 78, [PLAIN], None),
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
    with pytest.warns(match="not clear: .* 09:30 .* 16:15 .* --bar-stamps start or"):
        alone = sample_of(path("index_5min"))
    together = sample_of([path("index_5min"), path("fund_5min")])
    forced = sample_of(path("index_5min"), bar_stamps="start")
    for sampled, basis in [(alone, "weak"), (together, "clear"), (forced, "given")]:
        (side,) = (one for one in sampled.decisions if "--bar-stamps" in one["flag"])
        assert (side["answer"], side["basis"]) == ("start", basis)
        assert bool(side["evidence"]) == (basis != "given")
