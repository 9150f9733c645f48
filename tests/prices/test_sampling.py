"""Which returns a day has."""

import numpy as np
import pandas as pd
import pytest
from price_frames import sample_of, session_times, walk

from mcsim import InputError, McsimWarning

pytestmark = pytest.mark.filterwarnings("error")

NEW_YORK = "America/New_York"


def returns_of(found):
    return found.returns[np.isfinite(found.returns)]


def lengths(found):
    counts = np.isfinite(found.returns[:, 0]).sum(axis=-1).tolist()
    return {str(day)[5:]: count for day, count in zip(found.grid.days, counts, strict=True)}


def log_returns(prices):
    return np.diff(np.log(prices.to_numpy()))


def test_ticks_against_a_plain_previous_tick_rule():
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.choice(7 * 3600, 2000, replace=False))
    prices = walk(pd.Timestamp("2024-01-13 09:15") + pd.to_timedelta(seconds, "s"))
    found = sample_of(prices, hours="09:30-16:00")
    expected = prices.asof(session_times(["2024-01-13"]))
    np.testing.assert_array_equal(returns_of(found), log_returns(expected))
    assert found.grid.local_ends()[0, 0] == np.datetime64("2024-01-13T09:35")


def test_a_tick_on_the_grid_counts_and_one_just_after_does_not():
    times = session_times(["2024-01-12"])
    prices = walk(times)
    late = (prices + 0.01).shift(freq="1ns")
    found = sample_of(pd.concat([prices, late]).sort_index(), hours="09:30-16:00")
    np.testing.assert_array_equal(returns_of(found), log_returns(prices))


def test_nights_half_days_and_late_starts_add_no_returns():
    days = [
        walk(session_times(["2024-01-12"])),
        walk(session_times(["2024-01-13"], end="13:00"), level=110),
        walk(session_times(["2024-01-14"], start="11:00"), level=90),
    ]
    outside = walk(["2024-01-13 05:00", "2024-01-13 18:00", "2024-01-14 05:00"], level=200)
    found = sample_of(pd.concat([*days, outside]), hours="09:30-16:00")
    assert lengths(found) == {"01-12": 78, "01-13": 42, "01-14": 60}
    np.testing.assert_array_equal(returns_of(found), np.concatenate([*map(log_returns, days)]))


def test_the_first_trade_opens_the_day_unless_it_is_alone():
    times = session_times(["2024-01-12"], start="09:35")
    first = walk(["2024-01-12 09:30:00.2"], level=101)
    found = sample_of(pd.concat([first, walk(times)]), hours="09:30-16:00")
    np.testing.assert_array_equal(returns_of(found), log_returns(pd.concat([first, walk(times)])))
    assert lengths(sample_of(walk(times), hours="09:30-16:00")) == {"01-12": 77}


@pytest.mark.parametrize("form", ["naive", "epoch", "offset"])
@pytest.mark.parametrize(
    ("zone", "days"),
    [(NEW_YORK, ["2024-03-08", "2024-03-11"]), ("Australia/Sydney", ["2024-04-05", "2024-04-08"])],
)
def test_days_are_local_across_daylight_saving_and_utc_midnight(zone, days, form):
    prices = walk(session_times(days))
    local = prices.index.tz_localize(zone)
    stamps = {
        "naive": local.tz_convert(None),
        "epoch": local.as_unit("ms").asi8,
        "offset": local.astype(str),
    }[form]
    frame = pd.DataFrame({"time": stamps, "price": prices.to_numpy()})
    found = sample_of(frame, tz=zone, stamps_tz="UTC" if form == "naive" else None)
    assert lengths(found) == {day[5:]: 78 for day in days}
    np.testing.assert_array_equal(returns_of(found), np.delete(log_returns(prices), 78))


@pytest.mark.parametrize("hours", [None, "09:00-11:30,12:30-15:00"])
def test_no_return_spans_a_lunch_break(hours):
    morning = walk(session_times(["2024-01-12"], "09:00", "11:30", "1min"))
    afternoon = walk(session_times(["2024-01-12"], "12:30", "15:00", "1min"), level=105)
    found = sample_of(pd.concat([morning, afternoon]), hours=hours)
    expected = np.concatenate([log_returns(morning[::5]), log_returns(afternoon[::5])])
    np.testing.assert_array_equal(returns_of(found), expected)


@pytest.mark.parametrize("filled", [False, True])
def test_a_break_inside_the_hours_is_pointed_out(filled):
    prices = walk(session_times(["2024-01-12", "2024-01-15"], "09:00", "15:00"))
    prices = prices.mask(prices.index.isin(prices.between_time("11:31", "12:29").index))
    with pytest.warns(McsimWarning, match=r"2 outages: .* 11:30 to 12:30.* a daily break"):
        found = sample_of(prices.ffill() if filled else prices.dropna(), hours="09:00-15:00")
    assert set(lengths(found).values()) == {60}


def test_prices_that_stand_still_after_the_close_are_left_out():
    prices = walk(session_times(["2024-01-12", "2024-01-15"], "09:00", "15:00"))
    assert str(sample_of(prices.mask(prices.index.hour >= 14).ffill()).grid.hours) == "09:00-13:55"


@pytest.mark.parametrize("hours", [None, "24h", "00:00-24:00"])
def test_round_the_clock_no_return_is_lost_or_counted_twice(hours):
    times = pd.date_range("2024-01-12", "2024-01-15", freq="97s").union(
        [pd.Timestamp("2024-01-15")]
    )
    prices = walk(times)
    found = sample_of(prices, hours=hours)
    assert lengths(found) == {"01-12": 288, "01-13": 288, "01-14": 288}
    assert returns_of(found).sum() == pytest.approx(log_returns(prices).sum(), abs=1e-12)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("first", "middle"), [("2024-03-09", 276), ("2024-11-02", 300)])
def test_round_the_clock_when_the_clocks_change(first, middle, order):
    times = pd.date_range(first, periods=288 * 2 + middle + 1, freq="5min", tz=NEW_YORK)
    prices = walk(times.tz_localize(None))
    found = sample_of(prices[::order], tz=NEW_YORK)
    assert list(lengths(found).values()) == [288, middle, 288]
    np.testing.assert_array_equal(returns_of(found), log_returns(prices))


def test_a_weekend_is_not_filled():
    friday = walk(pd.date_range("2024-01-12 00:00", "2024-01-12 17:00", freq="5min"))
    sunday = walk(pd.date_range("2024-01-14 17:00", "2024-01-15 00:00", freq="5min"), level=110)
    found = sample_of(pd.concat([friday, sunday]), hours="24h")
    assert lengths(found) == {"01-12": 204, "01-14": 84}
    assert np.abs(returns_of(found)).max() < 0.01


@pytest.mark.parametrize("hours", [None, "18:00-17:00"])
def test_an_overnight_session_is_named_after_its_close(hours):
    nights = [pd.date_range(f"2024-01-{day} 18:00", periods=277, freq="5min") for day in (14, 15)]
    found = sample_of(walk(nights[0].append(nights[1])), hours=hours)
    assert lengths(found) == {"01-15": 276, "01-16": 276}


def bars_of(prices, label):
    bars = prices[1:].resample("1min", closed="right", label=label).ohlc()
    bars["open"] = prices[::6].to_numpy()[:-1]
    return bars.assign(high=bars.max(axis=1), low=bars.min(axis=1))


@pytest.mark.parametrize("hours", [None, "09:30-16:00"])
@pytest.mark.parametrize("label", ["left", "right"])
def test_bars_stamped_at_either_end_give_the_same_returns_and_ranges(label, hours):
    prices = walk(session_times(["2024-01-12"], step="10s"))
    found = sample_of(bars_of(prices, label), hours=hours)
    np.testing.assert_array_equal(returns_of(found), log_returns(prices[::30]))
    windows = np.lib.stride_tricks.sliding_window_view(np.log(prices.to_numpy()), 31)[::30]
    ranges = np.log(found.bars["high"] / found.bars["low"])
    np.testing.assert_allclose(ranges[0, 0], np.ptp(windows, axis=1), atol=1e-14)


def test_bar_options():
    bars = bars_of(walk(session_times(["2024-01-12"], step="10s")), "left")
    found = sample_of(bars, hours="09:30-16:00", bar_stamps="end")
    np.testing.assert_array_equal(returns_of(found)[:-1], log_returns(bars["close"][::5]))
    with pytest.raises(InputError, match="multiple of asset's bars of 1min"):
        sample_of(bars, every="90s")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "5"}, "every='5' must be a length of time"),
        ({"every": "0min"}, "every='0min'"),
        ({"every": "12h", "hours": "09:30-16:00"}, "longer than a session"),
        ({"every": "130min"}, "at most 3 returns a day"),
        ({"every": "0.1ms"}, "sample less often"),
        ({"hours": "9:30am"}, "hours='9:30am' must look like"),
        ({"hours": "09:00-12:00,11:00-15:00"}, "overlap"),
        ({"hours": "01:00-05:00"}, "no returns within the hours 01:00-05:00.*--stamps-tz"),
        ({"evry": "1min"}, "option='evry' .* did you mean every"),
        ({"only": "other"}, "only='other'"),
    ],
)
def test_bad_sampling_options(options, message):
    with pytest.raises(InputError, match=message):
        sample_of(walk(session_times(["2024-01-12"])), **options)


def test_a_step_that_does_not_divide_the_hours():
    with pytest.warns(McsimWarning, match="15:50-16:00 is not used"):
        found = sample_of(walk(session_times(["2024-01-12"], "08:30")), every="20min")
    assert lengths(found) == {"01-12": 22}


def test_stamps_on_another_clock_than_the_hours_are_pointed_out():
    prices = walk(session_times(["2024-01-12"], "12:30", "19:00"))
    with pytest.raises(InputError, match=r"--stamps-tz UTC --tz America/Sao_Paulo: .* 78 returns"):
        sample_of(prices, hours="09:30-16:00")


def test_sessions_that_move_with_daylight_saving_show_stamps_in_utc():
    times = session_times(pd.bdate_range("2024-03-07", periods=6).strftime("%Y-%m-%d"))
    found = sample_of(walk(times.tz_localize(NEW_YORK).tz_convert(None)))
    assert f"read as with --stamps-tz UTC --tz {NEW_YORK}" in found.notes[0]
    assert list(lengths(found).values()) == [78] * 6


def test_a_stray_trade_after_an_early_close_is_pointed_out():
    prices = walk(session_times(pd.bdate_range("2024-01-08", periods=20).strftime("%Y-%m-%d")))
    prices = prices.drop(prices["2024-01-12 13:01":"2024-01-12 15:54"].index)
    with pytest.warns(McsimWarning, match="1 outage: .* 2024-01-12 13:00 to 15:55"):
        assert lengths(sample_of(prices))["01-12"] == 43


def test_prices_that_come_every_quarter_of_an_hour_are_not_padded_with_zeros():
    prices = walk(session_times(["2024-01-12"], step="15min"))
    np.testing.assert_array_equal(returns_of(sample_of(prices)), log_returns(prices))
