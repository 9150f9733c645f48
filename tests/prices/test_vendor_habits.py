"""Habits of vendors and programs that could give other returns than the true ones."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from price_frames import readings, sample_of, session_times, walk

from mcsim import InputError, McsimWarning
from mcsim.market import read_returns

pytestmark = pytest.mark.filterwarnings("error")

DAYS = ["2024-05-13", "2024-05-14"]
TIMES = session_times(DAYS)
CLOCKS = TIMES - TIMES.normalize()
SECONDS = CLOCKS.total_seconds().astype(int)
DATES = TIMES.strftime("%Y-%m-%d")
PRICES = walk(TIMES).round(2).to_numpy()
OTHER = walk(TIMES, seed=1, level=104).round(2).to_numpy()


def returns_of(prices):
    return np.diff(np.log(prices).reshape(len(DAYS), -1))


def bars_of(prices, times=TIMES):
    """Stamped at their start."""
    days = prices.reshape(len(DAYS), -1)
    first, last = days[:, :-1].ravel(), days[:, 1:].ravel()
    return {
        "time": times.to_numpy().reshape(days.shape)[:, :-1].ravel(),
        "open": first,
        "high": np.maximum(first, last) + 0.01,
        "low": np.minimum(first, last) - 0.01,
        "close": last,
    }


@pytest.fixture
def read(tmp_path):
    def read(columns, header=True, **options):
        pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False, header=header)
        return sample_of(tmp_path / "a.csv", **options)

    return read


def assert_true(sampled, *prices):
    expected = np.stack([*map(returns_of, prices or [PRICES])], axis=1)
    np.testing.assert_allclose(sampled.returns, expected, atol=1e-12)
    assert sampled.grid.days.astype(str).tolist() == DAYS
    assert sampled.grid.local_ends()[0, 0] == TIMES[1]


@pytest.mark.parametrize(
    "stamps",
    [
        {"date": DATES, "time": pd.Timestamp("1960") + CLOCKS},
        {"date": DATES, "time": TIMES.strftime("1899-12-31T%H:%M:%SZ")},
        {"date": TIMES.strftime("%m/%d/%Y 0:00:00"), "time": TIMES.strftime("12/30/1899 %H:%M")},
        {"date": (TIMES - pd.Timestamp("1960")).days, "time": SECONDS},
        {"date": DATES, "time": [f"{second:,}" for second in SECONDS]},
        {"date": DATES, "time": CLOCKS},
        {"time": [f"{time.value // 10**9:,}" for time in TIMES]},
        {"time": TIMES.strftime("%Y%m%d %H:%M:%S US/Eastern")},
        {"time": TIMES.strftime("%Y.%m.%dD%H:%M:%S.000000000")},
        {"time": TIMES.strftime("%Y%m%d %H%M%S 0000000")},
        {"time": TIMES.strftime("%Y年%m月%d日 %H:%M")},
    ],
)
def test_stamps(read, stamps):
    assert_true(read(stamps | {"price": PRICES}))


def test_the_time_may_be_named_before_the_date(read):
    assert_true(read({"d": DATES, "t": TIMES.time, "price": PRICES}, time="t,d"))


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ({"bid": "price"}, "--bid and --ask together"),
        ({"date": DAYS[0]}, "has its own"),
        ({"price": "mid"}, "no columns look like a bid and an ask"),
        ({"drop_first": True, "hours": "24h"}, "days with a night"),
        ({"time_format": "%Q"}, "cannot be used"),
    ],
)
def test_flags_that_do_not_suit_the_file(read, options, refusal):
    with pytest.raises(InputError, match=refusal):
        read({"time": TIMES, "price": PRICES}, **options)


def test_the_first_return_may_be_dropped(read):
    sampled = read({"time": TIMES, "price": PRICES}, drop_first=True)
    np.testing.assert_allclose(sampled.returns[:, 0], returns_of(PRICES)[:, 1:], atol=1e-12)


def test_a_named_zone_is_that_of_the_stamps(read):
    stamps = (TIMES - pd.Timedelta("1h")).strftime("%Y%m%d %H:%M:%S US/Central")
    assert_true(read({"time": stamps, "price": PRICES}, tz="America/New_York"))


def test_a_time_in_many_columns(read):
    clock = {"hour": TIMES.hour, "minute": TIMES.minute, "price": PRICES}
    with pytest.raises(InputError, match="--time-format"):
        read({"year": TIMES.year, "month": TIMES.month, "day": TIMES.day} | clock)
    with pytest.raises(InputError, match="--time date,hour,minute --time-format '%Y-%m-%d %H %M'"):
        read({"date": DATES} | clock)
    assert_true(
        read({"date": DATES} | clock, time="date,hour,minute", time_format="%Y-%m-%d %H %M")
    )


def test_midnight_may_be_written_as_a_date_alone(read):
    prices = walk(pd.date_range("2024-05-13", "2024-05-15", freq="5min")).round(2)
    stamps = prices.index.strftime("%m/%d/%Y %H:%M").str.removesuffix(" 00:00")
    sampled = read({"time": stamps, "price": prices.to_numpy()})
    np.testing.assert_allclose(sampled.returns[:, 0], np.diff(np.log(prices)).reshape(2, 288))


def test_a_12_hour_clock_without_its_halves(read):
    columns = {"time": TIMES.strftime("%F %I:%M"), "half": TIMES.strftime("%p"), "price": PRICES}
    with pytest.raises(InputError, match="12-hour clock"):
        read(columns)
    assert_true(read(columns, time="time,half", time_format="%Y-%m-%d %I:%M %p"))


def test_tables_side_by_side_keep_their_own_stamps(read):
    columns = {"date": TIMES - pd.Timedelta("5min"), "A": OTHER, "time": TIMES, "B": PRICES}
    assert_true(read(columns, time="time"))
    with pytest.raises(InputError) as error:
        read(columns)
    assert readings(error.value) == [{"time": "date"}, {"time": "time"}]


def test_symbols_that_are_numbers(read):
    assets = [PRICES, OTHER, PRICES + 9, OTHER - 12]
    parts = [pd.DataFrame({"id": n, "time": TIMES, "price": p}) for n, p in enumerate(assets, 11)]
    mixed = pd.concat(parts).sort_values("time", kind="stable")
    assert_true(read(mixed), *assets)
    with pytest.raises(InputError, match="several assets"):
        read(mixed.drop(columns="id"))


def test_sizes_are_no_symbols(read):
    sizes = np.random.default_rng(0).integers(1, 4, len(TIMES)) * 100
    assert_true(read({"time": TIMES, "A": PRICES, "lot": sizes, "worth": sizes * PRICES}, price=2))


def test_stacked_assets_without_symbols(read):
    with pytest.raises(InputError, match="stamps start again"):
        read({"time": TIMES.append(TIMES), "price": np.append(PRICES, PRICES + 1)})


def test_a_first_row_with_a_line_break_is_no_title(read):
    notes = ["two\nlines"] + ["one"] * (len(TIMES) - 1)
    assert_true(read({"time": TIMES, "note": notes, "price": PRICES}, asset="none"))


def test_ids_and_zeros_make_no_bar(read):
    rows = np.arange(len(TIMES))
    assert_true(read({"time": TIMES, "tape": 3, "big": rows + 10**9, "price": PRICES, "n": rows}))
    named = dict(zip(["time", "Start", "Max", "Min", "End"], bars_of(PRICES).values(), strict=True))
    assert_true(read({"SecurityID": 2505077} | named))
    assert_true(read({"time": TIMES, "bid": PRICES - 0.01, "ask": PRICES + 0.01, "last": 0}))


def test_the_days_running_extremes_make_no_bar(read):
    days = pd.Series(PRICES).groupby(DATES)
    columns = {"open": days.transform("first"), "high": days.cummax(), "low": days.cummin()}
    assert_true(read({"time": TIMES, **columns, "last": PRICES}))
    assert_true(read({"time": TIMES, **columns, "close": 99.5, "now": PRICES}))


def test_bars_of_bids_and_asks(read):
    bid, ask = bars_of(PRICES), bars_of(PRICES + 0.04)
    columns = {"time": bid.pop("time")} | {f"Bid{field}": bid[field] for field in bid}
    columns |= {f"Ask{field}": ask[field] for field in bid}
    assert_true(read(columns, price="mid"), PRICES + 0.02)
    assert_true(read(columns, price="Askclose"), PRICES + 0.04)
    assert_true(read(columns), PRICES + 0.02)


@pytest.mark.parametrize("name", ["price_{}", "AAA.{}", "{}Bid", "mid_{:.1}", "{} LOW"])
def test_a_bar_whose_fields_share_a_word(read, name):
    bars = bars_of(PRICES)
    assert_true(read({"time": bars.pop("time")} | {name.format(f): bars[f] for f in bars}))


def test_a_mark_or_yesterdays_close_is_not_the_price(read):
    quotes = {"time": TIMES, "bid": PRICES - 0.01, "ask": PRICES + 0.01}
    assert_true(read(quotes | {"markPrice": OTHER}))
    assert read({"time": TIMES, "value": PRICES, "PrevClose": 99.5}).assets[0] == "value"


def test_two_sets_of_bars(read):
    second = {f"{field}.1": values for field, values in bars_of(OTHER).items() if field != "time"}
    with pytest.raises(InputError, match=r"--price close\.1"):
        read(bars_of(PRICES) | second)
    assert_true(read(bars_of(PRICES) | second, price="close,close.1"), PRICES, OTHER)


def test_parts_of_a_bar(read):
    bars = pd.DataFrame(bars_of(PRICES))
    assert_true(read(bars[["time", "open", "close"]]))
    np.testing.assert_array_equal(read(bars[["time", "close"]]).prices[:, 0, -1], PRICES[[78, -1]])
    assert_true(read({"time": TIMES, "close": PRICES}))


@pytest.mark.parametrize("blank", [np.nan, 0, np.inf])
def test_a_day_without_an_open(read, blank):
    bars = pd.DataFrame(bars_of(PRICES))
    bars.loc[78, "open"] = blank
    sampled = read(bars)
    np.testing.assert_allclose(sampled.returns[1, 0], [np.nan, *returns_of(PRICES)[1, 1:]])
    assert "fewer on 1 day, down to 77" in sampled.notes[-1]


def test_bars_that_give_both_ends(read):
    bars = bars_of(PRICES)
    begin = bars.pop("time")
    assert_true(read(bars | {"begin": begin, "end": begin + np.timedelta64(299, "s")}))


@pytest.mark.parametrize("late", ["0min", "30min"])
def test_long_bars_need_no_side_where_it_leaves_the_returns_alone(read, late):
    times = session_times(DAYS, "09:00", "17:30", "30min")
    prices = walk(times).round(2).to_numpy()
    bars = bars_of(prices, times + pd.Timedelta(late))
    with pytest.warns(McsimWarning) as caught:
        sampled = read(bars, every="30min")
    assert ["under 20 returns" in str(one.message) for one in caught] == [True]
    np.testing.assert_allclose(sampled.returns[:, 0], returns_of(prices))


@pytest.mark.parametrize("place", [1, 3, 5])
def test_an_average_is_neither_open_nor_close(read, place):
    bars = pd.DataFrame(bars_of(PRICES))
    bars.insert(place, "average", (bars["open"] + bars["close"]) / 2)
    assert_true(read(bars, header=False))


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize("tickers", [("AAA", "BBB"), ("LOW", "OPEN")])
def test_a_header_of_fields_over_tickers(read, tickers, merged):
    assets = dict(zip(tickers, (bars_of(PRICES), bars_of(OTHER)), strict=True))
    columns = [["Price", "Ticker", *pd.to_datetime(bars_of(PRICES)["time"])]]
    for field in ("close", "high", "low", "open"):
        for ticker, bars in assets.items():
            name = "" if merged and ticker != tickers[0] else field.title()
            columns.append([name, ticker, *bars[field]])
    sampled = read(dict(enumerate(columns)), header=False)
    assert sampled.assets == list(tickers)
    assert_true(sampled, PRICES, OTHER)


def test_32nds_are_not_thousands(read):
    parts = np.divmod((PRICES * 32).astype(int), 32)
    with pytest.raises(InputError, match="32nds"):
        read({"time": TIMES, "price": [*map("{}'{:02d}5".format, *parts)]})
    assert_true(
        read({"time": TIMES, "price": [f"{p * 1000:_.0f}".replace("_", "'") for p in PRICES]})
    )


def test_eighths_are_not_thousands(read):
    parts = np.divmod((PRICES * 32).astype(int), 8)
    with pytest.raises(InputError, match="eighths"):
        read({"time": TIMES, "price": [*map("{}'{}".format, *parts)]})


@pytest.mark.parametrize("other", ["aaa", "AAA.", "ＡＡＡ", " AAA  ", "AAA\0"])
@pytest.mark.parametrize("rows", [slice(0, 1), slice(None, None, 3), slice(100, None)])
def test_spellings_of_one_symbol(other, rows):
    symbols = np.full(len(TIMES), "AAA", object)
    symbols[rows] = other
    warnings.filterwarnings("ignore", "AAA is in .* spellings that overlap")
    sampled = sample_of(pd.DataFrame({"time": TIMES, "symbol": symbols, "price": PRICES}))
    assert sampled.assets == ["AAA"]
    assert_true(sampled)


def test_letter_case_may_tell_two_assets_apart(read):
    symbols = np.repeat(["BCPC", "BCpC"], len(TIMES))
    columns = {"time": TIMES.append(TIMES), "symbol": symbols, "price": np.append(PRICES, OTHER)}
    with pytest.raises(InputError, match=r"overlap at other prices.*--asset"):
        read(columns)
    with pytest.warns(McsimWarning, match="look alike"):
        assert_true(read(columns, asset="symbol"), PRICES, OTHER)


def test_files_of_one_name_that_overlap_at_other_prices():
    files = [pd.Series(PRICES, TIMES), pd.Series(OTHER, TIMES + pd.Timedelta("1s"))]
    with pytest.raises(InputError, match="overlap at other prices"):
        sample_of(files, name="one")


def test_bars_that_share_a_stamp(read):
    """Two venues' bars are not one asset's, but a bar may be saved before it is complete."""
    bars = pd.DataFrame(bars_of(PRICES)).assign(exchange="A")
    second = pd.DataFrame(bars_of(PRICES + 0.02)).assign(exchange="B")
    venues = pd.concat([bars, second]).sort_index(kind="stable")
    with pytest.raises(InputError, match=r"different bars.*--where"):
        read(venues)
    assert_true(read(venues, where="exchange=A"))
    assert_true(read(pd.concat([bars.assign(close=bars["open"]), bars]).sort_index(kind="stable")))


@pytest.mark.parametrize("night", [None, 0.0])
def test_returns_whose_first_row_is_the_night(read, night):
    returns = np.diff(np.log(PRICES), prepend=np.log(PRICES[0]))
    if night is not None:
        returns[::79] = night
    with pytest.raises(InputError) as refusal:
        read({"time": TIMES, "log_return": returns})
    assert {"bar_stamps": "end"} in readings(refusal.value)
    assert_true(read({"time": TIMES, "log_return": returns}, bar_stamps="end"))


@pytest.mark.parametrize("end", ["00:00", "02:00"])
def test_the_small_hours_may_keep_the_date_of_the_day_before(read, end):
    spans = [
        pd.date_range(f"{day} 09:00", periods=181 + 12 * int(end[:2]), freq="5min") for day in DAYS
    ]
    times = spans[0].append(spans[1])
    prices = walk(times).round(2).to_numpy()
    sampled = read({"date": np.repeat(DAYS, len(spans[0])), "time": times.time, "price": prices})
    np.testing.assert_allclose(sampled.returns[:, 0], returns_of(prices), atol=1e-12)
    assert sampled.grid.days.astype(str).tolist() == DAYS


def test_a_download_that_starts_again_keeps_its_dates(read):
    times = pd.date_range(DAYS[0], periods=2 * 288 + 1, freq="5min")
    prices = walk(times).round(2)
    sampled = read(pd.concat([prices[:570], prices[288:]]).reset_index())
    np.testing.assert_allclose(sampled.returns.ravel(), np.diff(np.log(prices)), atol=1e-12)


def test_a_western_week_on_an_eastern_clock(read):
    week = pd.bdate_range(DAYS[0], periods=5).strftime("%F")
    times = session_times(week) + pd.Timedelta("12h")
    assert read(walk(times).reset_index()).grid.days.astype(str).tolist() == [*week]


def test_numbers_of_intervals_are_not_minutes(read):
    with pytest.raises(InputError, match="number intervals"):
        read({"date": DATES, "time": np.arange(len(TIMES)) % 79, "price": PRICES})
    assert_true(read({"date": DATES, "time": SECONDS // 60, "price": PRICES}))


@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_of_days_and_times(read, turned):
    matrix = pd.DataFrame(PRICES.reshape(2, -1), DAYS, TIMES[:79].strftime("%H:%M"))
    with pytest.raises(InputError, match="a row for each stamp"):
        read((matrix.T if turned else matrix).reset_index())


def test_a_change_of_unit_is_no_jump(read):
    columns = {"time": TIMES, "price": PRICES * np.where(np.arange(len(TIMES)) < 100, 1, 100)}
    with pytest.raises(InputError, match=r"check the unit.*--keep bad-prints"):
        read(columns)
    with pytest.warns(McsimWarning, match="1 return beyond 25%"):
        assert read(columns, keep="bad-prints").returns.max() == pytest.approx(np.log(100), 0.01)


def test_nights_that_resampling_left_empty(read):
    prices = pd.Series(PRICES, TIMES, name="price").resample("1min").last()
    with pytest.warns(McsimWarning, match="missing"):
        assert_true(read(prices.reset_index()))


def test_an_asset_that_bloomberg_lacks_at_first(read):
    late = np.where(DAYS[0] == DATES, "#N/A N/A", OTHER.astype(str))
    sampled = read({"time": TIMES, "A": PRICES, "B": late})
    np.testing.assert_allclose(sampled.returns[1], [returns_of(PRICES)[1], returns_of(OTHER)[1]])


@pytest.mark.parametrize("wrapped", [False, True])
def test_json_of_one_column_or_beside_remarks(tmp_path, wrapped):
    frame = pd.DataFrame({"price": PRICES}, TIMES.astype(str).rename("time"))
    remarks = {"meta": {"a": 1, "b": 2}, "links": {"a": 3, "b": 4}}
    value = (
        remarks | {"data": frame.reset_index().to_dict("records")} if wrapped else frame.to_dict()
    )
    (tmp_path / "a.json").write_text(json.dumps(value))
    assert_true(sample_of(tmp_path / "a.json"))


def test_a_first_day_that_begins_at_noon_has_no_overnight_move():
    times = session_times(pd.bdate_range(DAYS[0], periods=9).date)
    prices = walk(times).to_numpy().reshape(9, -1) * 1.01 ** np.arange(9)[:, None]
    prices[1:, 0] = prices[:-1, -1]
    returns = read_returns(pd.Series(prices.ravel(), times)[30:])
    assert returns.count(["asset", "interval"]).values.tolist() == [48] + [77] * 8
    assert "--hours 09:30-16:00" in [one["flag"] for one in json.loads(returns.attrs["decisions"])]
