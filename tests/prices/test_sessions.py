"""Calendars, outages, the first return, and what the hours leave out."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from price_frames import readings, sample_of, session_times, walk

from mcsim import InputError, McsimError, McsimWarning

pytestmark = pytest.mark.filterwarnings("error")

WEEK = [f"2024-01-{day:02}" for day in range(8, 13)]


def lengths(sampled):
    counts = np.isfinite(sampled.returns[:, 0]).sum(axis=-1).tolist()
    return {str(day)[5:]: count for day, count in zip(sampled.grid.days, counts, strict=True)}


def ticks(days, wait, seed=0):
    rng = np.random.default_rng(seed)
    spans = [
        pd.Timestamp(f"{day} 09:30")
        + pd.to_timedelta(np.sort(rng.choice(23_400, 23_400 // wait, replace=False)), "s")
        for day in days
    ]
    return walk(spans[0].append(spans[1:]), sd=1e-4)


@pytest.mark.parametrize("hours", [None, "09:30-15:55"])
def test_a_calendar_knows_holidays_and_half_days(hours):
    pytest.importorskip("exchange_calendars")
    prices = walk(session_times(["2023-11-22", "2023-11-23", "2023-11-24"], step="1min"))
    with pytest.warns(McsimWarning, match="1 day of trading .* closed, first 2023-11-23"):
        sampled = sample_of(prices.tz_localize("America/New_York"), exchange="xnys", hours=hours)
    assert lengths(sampled) == {"11-22": 77 if hours else 78, "11-24": 42}
    np.testing.assert_array_equal(sampled.prices[1, 0, :42], prices["2023-11-24"][5:211:5])


def test_a_calendar_knows_breaks_and_shows_stamps_in_utc():
    pytest.importorskip("exchange_calendars")
    days = ["2024-02-08", "2024-02-09"]  # the second is a half day
    times = session_times(days, "01:30", "04:00").union(session_times(days[:1], "05:00", "08:00"))
    sampled = sample_of(walk(times), exchange="XHKG")
    assert "read as with --stamps-tz UTC" in sampled.notes[0]
    assert str(sampled.grid.hours) == "09:30-12:00,13:00-16:00"
    assert lengths(sampled) == {"02-08": 66, "02-09": 30}
    with pytest.raises(InputError, match="did you mean XHKG"):
        sample_of(walk(times), exchange="XHKGG")


def test_a_missing_calendar_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    with pytest.raises(McsimError, match=r"pip install .*calendars"):
        sample_of(walk(session_times(WEEK)), exchange="XLON")


@pytest.mark.parametrize(
    ("wait", "end", "returns"), [(2, "12:07", 78), (2, "12:12", 77), (60, "13:01", 67)]
)
def test_no_return_spans_a_halt(wait, end, returns):
    prices = ticks(WEEK[:2], wait)
    prices = prices.drop(prices[f"{WEEK[1]} 12:02" : f"{WEEK[1]} {end}"].index)
    prices[f"{WEEK[1]} {end}" :] *= 1.1
    with pytest.warns(McsimWarning, match=f"1 outage: .* {WEEK[1]} 1[12]:"):
        sampled = sample_of(prices)
    assert np.nanmax(np.abs(sampled.returns)) < 0.01
    assert lengths(sampled) == {"01-08": 78, "01-09": returns}


@pytest.mark.parametrize("wait", [30, 120, 600])
def test_thin_trading_is_no_outage(wait):
    prices = ticks(pd.bdate_range("2024-01-01", periods=60).date, wait)
    sampled = sample_of(prices, hours="09:30-16:00")
    ends = prices.index.ceil("5min").unique().to_numpy()
    np.testing.assert_array_equal(sampled.traded[:, 0], np.isin(sampled.grid.local_ends(), ends))


def test_quiet_extended_hours_are_counted_and_busy_ones_pointed_out():
    times = session_times(WEEK, "07:00", "19:00")
    regular = times.isin(session_times(WEEK, "09:35"))
    steps = np.random.default_rng(0).normal(0, np.where(regular, 1e-3, 3e-4))
    prices = pd.Series(100 * np.exp(steps.cumsum()), times)
    assert "leave out 330 of 725 prices" in "".join(sample_of(prices, hours="09:30-16:00").notes)
    with pytest.raises(InputError, match="more of the trading on another clock"):
        sample_of(prices.shift(freq="5h"), hours="09:30-16:00")


def test_hours_in_utc_across_a_change_of_the_clocks_get_local_ones():
    times = session_times(pd.bdate_range("2024-03-05", periods=8).date)
    prices = walk(times.tz_localize("America/New_York").tz_convert(None))
    with pytest.raises(InputError) as refusal:
        sample_of(prices, hours="13:30-20:00")
    local = readings(refusal.value)[0]
    assert local["hours"] == "09:30-16:00"
    assert set(lengths(sample_of(prices, **local)).values()) == {78}


def test_weeks_in_which_two_countries_clocks_differ_are_whole():
    times = session_times(pd.bdate_range("2024-01-01", "2024-09-30").date)
    prices = walk(times.tz_localize("America/New_York").tz_convert("Europe/Berlin"))
    assert set(lengths(sample_of(prices.tz_localize(None))).values()) == {78}
    assert set(lengths(sample_of(prices, tz="America/New_York")).values()) == {78}


def test_an_evening_session_of_unknown_day_is_pointed_out():
    times = session_times(WEEK, "09:00", "15:00").union(session_times(WEEK, "21:00", "23:00"))
    with pytest.raises(InputError, match="--hours 21:00-23:00,09:00-15:00"):
        sample_of(walk(times))


def test_files_whose_stamps_disagree_by_a_step_are_pointed_out():
    prices = walk(session_times(WEEK))
    with pytest.warns(McsimWarning, match="B follows A one step late"):
        sample_of([prices.rename("A"), prices.shift(freq="5min").rename("B")], hours="09:35-16:00")


def test_another_step_needs_no_second_reading():
    prices = ticks(WEEK, 30)
    again, direct = sample_of(prices).at("15min"), sample_of(prices, every="15min")
    np.testing.assert_array_equal(again.returns, direct.returns)
    assert (again.notes, again.notes.decisions) == (direct.notes, direct.notes.decisions)


@pytest.mark.parametrize(
    ("start", "end", "returns", "step"),
    [
        ("15:00", "16:30", 78, "5min"),
        ("15:00", "15:10", 62, "1min"),
        ("15:00", "15:10", 62, "5min"),
        ("08:00", "09:00", 72, "1min"),
        ("11:30", "12:30", 72, "5min"),
    ],
)
def test_one_longer_day_is_whole(start, end, returns, step):
    days = pd.bdate_range("2024-01-08", periods=20).date
    times = session_times(days, "09:00", "11:30", step)
    times = times.union(session_times(days, "12:30", "15:00", step))
    prices = walk(times.union(session_times(["2024-01-17"], start, end, step)))
    with warnings.catch_warnings(action="ignore", category=McsimWarning):  # lunch is now an outage
        found = lengths(sample_of(prices))
    assert (found.pop("01-17"), set(found.values())) == (returns, {60})


def test_stray_prints_do_not_lengthen_the_day():
    late = walk([f"{WEEK[1]} 16:20", f"{WEEK[1]} 17:05", f"{WEEK[3]} 16:40"])
    assert str(sample_of(pd.concat([ticks(WEEK, 10), late])).grid.hours) == "09:30-16:00"


def test_an_evening_session_that_begins_late_in_the_file():
    days = pd.bdate_range("2024-01-08", periods=20).date
    times = session_times(days, "10:00", "18:40").union(session_times(days[-3:], "20:00", "23:50"))
    assert list(lengths(sample_of(walk(times))).values()) == [104] * 17 + [150] * 3
