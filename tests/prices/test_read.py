"""The same prices, saved in every way that people save them, read the same."""

import bz2
import gzip
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from price_frames import session_times, walk

from mcsim import InputError, McsimWarning
from mcsim.market import read_prices
from mcsim.prices import _tables

pytestmark = pytest.mark.filterwarnings("error")

TIMES = session_times(["2024-01-12", "2024-01-13"], "11:00", "14:00")
PRICES = walk(TIMES, level=1234.5).round(2).to_numpy()
SIZES = np.random.default_rng(1).integers(1, 900, len(TIMES))


def lines(row, header=None, times=TIMES):
    rows = [row.format(t=t, p=p, n=n) for t, p, n in zip(times, PRICES, SIZES, strict=True)]
    return "\n".join(([header] if header else []) + rows) + "\n"


PLAIN = lines("{t},{p},{n}", "time,price,size")
TABLE = pd.DataFrame({"time": TIMES.astype(str), "price": PRICES, "size": SIZES})
SEMICOLONS = PLAIN.replace(",", ";")


@pytest.fixture
def read(tmp_path):
    def read(content, name="XYZ.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(path, **options)

    return read


def assert_as_written(frame, times=TIMES):
    assert frame["time"].tolist() == list(times)
    np.testing.assert_allclose(frame["price"], PRICES, rtol=1e-14)


FILES = {
    "plain": PLAIN,
    "no header": lines("{t},{p},{n}"),
    "size first, no header": lines("{n},{p},{t}"),
    "capitals and spaces": lines("{t} , {p} , {n}", " TIME , Price , SIZE "),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", "|"),
    "spaces": lines("{t}   {p} {n}", "time price size"),
    "quoted": lines('"{t}","{p}"', '"time","price"'),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands commas": lines('{t},"{p:,}"', "time,price"),
    "thousands points": lines("{t};{p:_}", "Zeit;Kurs").replace(".", ",").replace("_", "."),
    "thousands spaces": lines("{t};{p:_}").replace(".", ",").replace("_", "\xa0"),
    "full-width digits": PLAIN.replace(",1234.", ",１２３４."),
    "dollars": lines("{t},${p}", "time,price"),
    "title": 'Prices of "XYZ, Inc.\n\nExported,2024-02-01\n' + PLAIN,
    "padded title, no header": "Prices,,\n" + lines("{t},{p},{n}"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "units": PLAIN.replace("size\n", "size\nET,USD,shares\n"),
    "empty rows": PLAIN.replace("0\n", "0\n\n  \n,,\n") + ",,\n\n",
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "row names of R": lines('"{n}",{t},{p}', '"time","price"'),
    "unnamed index": lines("{t},{p}", ",price"),
    "brackets": lines("{t:%Y%m%d},{t:%H%M%S},{p}", "<DATE>,<TIME>,<CLOSE>"),
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "utf-8 with mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without mark": PLAIN.encode("utf-16-be"),
    "code page": ("Société Générale\n" + PLAIN).encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "zstd": _tables.zstd.compress(PLAIN.encode()),
    **{f"json {o}": TABLE.to_json(orient=o) for o in ("records", "split", "columns", "index")},
    "json lines": TABLE.to_json(orient="records", lines=True),
    "json arrays": f'{{"result": {{"rows": {TABLE.to_json(orient="values")}, "last": 7}}}}',
    "json columns of lists": json.dumps(TABLE.to_dict("list")),
    "xz": lzma.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("kind", FILES)
def test_layouts(read, kind):
    frame = read(FILES[kind])
    assert_as_written(frame)
    assert set(frame["asset"]) == {"XYZ"}


@pytest.mark.parametrize(
    "stamp",
    [
        "{t:%Y-%m-%dT%H:%M}",
        "{t:%Y/%m/%d %H:%M:%S}",
        "{t:%Y.%m.%d};{t:%H:%M}",
        "{t:%Y%m%d %H%M%S}",
        "{t:%Y%m%d %H%M%S}000",
        "{t:%Y%m%d%H%M%S}",
        "{t:%Y%m%d-%H:%M:%S}.000",
        "{t:%Y%m%d};{t:%H%M}",
        "{t:%d/%m/%Y %H:%M}",
        "{t:%m/%d/%Y %I:%M:%S %p}",
        "{t:%m/%d/%y};{t:%I:%M %p}",
        "{t:%d.%m.%Y %H:%M:%S},000",
        "{t:%d-%b-%Y %H:%M}",
        "{t:%d%b%Y:%H:%M:%S}",
        "{t:%B %d, %Y %H:%M}",
        "{t:%Y-%m-%d} 00:00:00;{t:%H:%M:%S}",
    ],
)
def test_spellings_of_time(read, stamp):
    assert_as_written(read(lines(stamp + ";{p}")))


@pytest.mark.parametrize("decimals", [5, 10])
def test_spreadsheet_dates_land_on_their_second(read, decimals):
    serials = ((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")).to_numpy().round(decimals)
    assert_as_written(read(lines("{t},{p}", "date,price", serials)))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_epoch_time_is_exact(read, unit):
    epochs = TIMES.as_unit(unit).asi8 + 1
    frame = read(lines("{t},{p},{n}", times=epochs))
    assert_as_written(frame, TIMES.tz_localize("UTC") + pd.Timedelta(1, unit))


@pytest.mark.parametrize(
    ("stamp", "zone", "hours"),
    [
        ("{t}", "Z", 0),
        ("{t}", "-05:00", 5),
        ("{t:%d.%m.%Y %H:%M}", " GMT+0100", -1),
        ("{t:%Y-%m-%d},{t:%H:%M:%S}", " UTC", 0),
        ("{t:%Y-%m-%d},{t:%H:%M:%S}", "-05:00", 5),
    ],
)
def test_offsets(read, stamp, zone, hours):
    frame = read(lines(stamp + zone + ",{p}"), tz="Asia/Tokyo")
    assert_as_written(frame, TIMES.tz_localize("UTC") + pd.Timedelta(hours=hours))


def test_the_last_chunk_can_settle_the_order_of_dates(read, monkeypatch):
    monkeypatch.setattr(_tables, "_CHUNK_ROWS", 7)
    monkeypatch.setattr(_tables, "_HEAD_ROWS", 10)
    assert_as_written(read(lines("{t:%d/%m/%Y %H:%M},{p}")))


AMBIGUOUS = {
    "--price 2": (lines("{t},{p},{p}1"), {"price": 2}),
    "--price last": (lines("{t},{p}1,{p}", "time,last,close"), {"price": "CLOSE"}),
    "--time 1": (lines("{t},{p},{t}.5"), {"time": 3}),
    "--stamps-tz": (lines("{t} EST,{p}"), {"stamps_tz": "America/New_York"}),
    "--tz": (lines("{t}Z,{p}").replace("Z", "+01:00", 3).replace("Z", "+00:00"), {"tz": "UTC"}),
}


@pytest.mark.parametrize("flag", AMBIGUOUS)
def test_ambiguity_names_the_flag_that_settles_it(read, flag):
    text, options = AMBIGUOUS[flag]
    with pytest.raises(InputError, match=flag):
        read(text)
    assert set(read(text, **options)["price"]) <= set(PRICES)


def test_readings_that_agree_need_no_flag(read):
    frame = read(lines("{t},{p},{p}", "time,last,close"))
    assert_as_written(frame)
    assert [one["flag"] for one in frame.attrs["decisions"] if one["basis"] == "open"] == [
        "--price last"
    ]


def test_day_or_month_first(read):
    times = TIMES - pd.Timedelta("5D")
    text = lines("{t:%d/%m/%Y %H:%M},{p}", times=times)
    with pytest.raises(InputError, match=r"(?s)07/01/2024 .*dmy: 2024-01-07 .*mdy: 2024-07-01"):
        read(text)
    assert_as_written(read(text, date_order="dmy"), times)


def test_six_digits_have_no_century(read):
    times = TIMES - (pd.Timestamp("2024-01-12") - pd.Timestamp("2020-03-18"))
    text = lines("{t:%y%m%d},{t:%H:%M},{p}", "date,time,price", times)
    assert_as_written(read(text, date_order="ymd"), times)


def test_decimals_or_thousands(read):
    text = "time;price\n2024-01-12 10:00;1,234\n2024-01-12 10:05;1,235\n"
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert read(text, decimal="comma")["price"].tolist() == [1.234, 1.235]
    assert read(text, decimal="point")["price"].tolist() == [1234, 1235]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,price\n", "no row has both a date and a price"),
        ("date,price\n2024-01-12,5.5\n2024-01-13,5.6\n", "without a time of day"),
        (lines("{t},{p}", "time,price").replace(".", ","), "semicolons"),
        (PLAIN + "2024-01-13 14:05:00,1234,5,77\n", "3 fields in line 76, saw 4"),
        (PLAIN + "2024-01-13 14:05:00+01:00,1234,5\n", "some stamps have an offset"),
        (PLAIN.replace("2024-01-13 13", "13 Smarch 13"), "12 rows with no readable time"),
        (gzip.compress(PLAIN.encode())[:-30], "cannot be read"),
        (_tables.zstd.compress(PLAIN.encode())[:-30], "cannot be read"),
        (b"PAR1 and no more", "Parquet"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_unusable_files_say_why(read, content, message):
    if message == "Parquet":
        pytest.importorskip("pyarrow")
    with pytest.raises(InputError, match=rf"XYZ\.csv: .*{message}"):
        read(content)


def test_a_broken_line_far_down_is_numbered(read, monkeypatch):
    monkeypatch.setattr(_tables, "_HEAD_ROWS", 10)
    with pytest.raises(InputError, match="line 77"):
        read("Title\n" + PLAIN + "2024-01-13 14:05:00,1234,5,77\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-01-13 15:00:00,0,1\n2024-01-13 15:05:00,-3,1", "2 missing, infinite, zero or"),
        ("2024-01-13 15:00:00,inf,1", "1 missing, infinite"),
        ("2024-01-13 15:00:00,,1", "1 missing"),
        ("2024-01-13 15:00:00,#DIV/0!,1", "1 row with no readable price, such as '#DIV/0!'"),
        ('2024-01-13 15:00:00,"96,05",1', "no readable price"),
        ("Total,91234.5,7", "1 row with no readable time"),
    ],
)
def test_bad_rows_are_dropped_and_counted(read, row, message):
    with pytest.warns(McsimWarning) as caught:
        assert_as_written(read(PLAIN + row))
    assert message in str(caught[0].message)


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_latest_of_repeated_stamps_counts(read, newest_first):
    rows = lines("{t},{p}1\n{t},{p}").splitlines()
    assert_as_written(read("\n".join(rows[::-1] if newest_first else rows)))


def test_shuffled_rows_are_sorted(read):
    rows = np.random.default_rng(0).permutation(lines("{t},{p}").splitlines())
    assert_as_written(read("\n".join(rows)))


@pytest.mark.parametrize("header", ["time,symbol,price", "time,Titel,Stand", None])
@pytest.mark.parametrize("by_symbol", [False, True])
def test_long_tables(read, header, by_symbol):
    parts = ["{t},NA,{p}", "{t},B,20.{p:.0f}"]
    text = (
        lines(parts[0], header) + lines(parts[1]) if by_symbol else lines("\n".join(parts), header)
    )
    frame = read(text)
    assert list(frame["asset"].cat.categories) == ["NA", "B"]
    assert_as_written(frame[frame["asset"] == "NA"])


def test_symbols_stay_text(read):
    frame = read(
        lines("{t},0005,{p}\n{t},a\x1b[31m,{p}\n{t},é,{p}\n{t},e\u0301,{p}", "time,ric,px")
    )
    assert list(frame["asset"].cat.categories) == ["0005", r"a\x1b[31m", "é"]


def test_doubtful_symbols_are_pointed_out(read):
    with pytest.warns(McsimWarning, match="ａbc and ABC look alike"):
        read(lines("{t},ａbc,{p}\n{t},ABC,{p}", "time,symbol,price"), asset="symbol")
    stray = lines("{t},é,{p}", "time,symbol,price").encode().replace("é".encode(), b"\xe9", 1)
    stray += "2024-01-12 10:00:00,é,1234.5".encode()
    with pytest.warns(McsimWarning, match="not all UTF-8"):
        read(stray)
    russian = lines("{t},Сбер,{p}", "time,symbol,price").encode("cp1251")
    with pytest.warns(McsimWarning, match="--encoding"):
        read(russian)
    assert set(read(russian, encoding="cp1251")["asset"]) == {"Сбер"}


def test_wide_tables_keep_tickers_that_look_like_column_names(read):
    frame = read(lines("{t},{p},{p},{p},{p},{n}", "time,IBM,C,LOW,INDEX,volume"))
    assert list(frame["asset"].cat.categories) == ["IBM", "C", "LOW", "INDEX"]


def test_an_asset_of_a_wide_table_may_start_late(read, monkeypatch):
    monkeypatch.setattr(_tables, "_HEAD_ROWS", 10)
    frame = read(lines("{t},{p},", "time,A,B") + "2024-01-13 12:01:00,,7.5\n")
    assert frame["asset"].value_counts().to_dict() == {"A": len(TIMES), "B": 1}


@pytest.mark.parametrize("header", [True, False])
def test_bars(read, header):
    first = np.roll(PRICES, 1)
    high, low = np.maximum(first, PRICES) + 0.5, np.minimum(first, PRICES)
    bars = pd.DataFrame({"Open": first, "High": high, "Low": low, "Close": PRICES, "Vol": SIZES})
    frame = read(bars.set_index(TIMES).to_csv(header=header))
    assert_as_written(frame)
    np.testing.assert_allclose(frame[["open", "high", "low"]], bars[["Open", "High", "Low"]])
    pd.testing.assert_frame_equal(read_prices(frame), frame)


def test_one_file_for_each_asset_or_for_each_day(tmp_path):
    paths = [tmp_path / "A.csv", tmp_path / "B.csv.gz"]
    series = pd.Series(PRICES, TIMES, name="Stand")
    series[:30].to_csv(paths[0])
    series[30:].to_csv(paths[1])
    with pytest.warns(McsimWarning, match="A, B follow one another.* --name"):
        assert read_prices(paths)["asset"].unique().tolist() == ["A", "B"]
    assert_as_written(read_prices(paths[::-1], name="both"))


def test_archives(tmp_path):
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.writestr("prices.csv", PLAIN)
    assert_as_written(read_prices(tmp_path / "one.zip"))
    with zipfile.ZipFile(tmp_path / "one.zip", "a") as archive:
        archive.writestr("[Content_Types].xml", "")
    with pytest.raises(InputError, match="workbook cannot be read"):
        read_prices(tmp_path / "one.zip")


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    times = TIMES.tz_localize("Europe/Paris")
    pd.DataFrame({"A": PRICES}, times).to_parquet(tmp_path / "prices.parquet")
    assert_as_written(read_prices(tmp_path / "prices.parquet"), times)


FRAMES = {
    "series": pd.Series(PRICES, TIMES),
    "text": pd.DataFrame({"time": TIMES.astype(str), "price": PRICES.astype(str)}),
    "dates and times": pd.DataFrame({"date": TIMES.date, "time": TIMES.time, "price": PRICES}),
    "midnights and durations": pd.DataFrame(
        {"date": TIMES.normalize(), "time": TIMES - TIMES.normalize(), "price": PRICES}
    ),
    "two levels": pd.DataFrame(
        {"price": PRICES}, pd.MultiIndex.from_product([["A"], TIMES], names=["symbol", None])
    ),
    "nullable": pd.DataFrame({"time": TIMES, "price": PRICES, "size": SIZES}).convert_dtypes(),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames_are_read_and_left_alone(kind):
    before = FRAMES[kind].copy()
    assert_as_written(read_prices(FRAMES[kind]))
    assert FRAMES[kind].equals(before)


def test_bad_options_name_themselves(read):
    for options, message in [
        ({"tz": "new york"}, "tz='new york' .* America/New_York"),
        ({"price": "prize"}, "price='prize' .* did you mean price"),
        ({"encoding": "klingon"}, "unknown encoding: klingon"),
        ({"timeformat": "excel"}, "option='timeformat' .* did you mean time_format"),
        ({"date_order": "european"}, "date_order='european'"),
    ]:
        with pytest.raises(InputError, match=message):
            read(PLAIN, **options)
    with pytest.raises(InputError, match=r"mcsim\.jumps"):
        read_prices(PRICES)


@pytest.mark.parametrize("symbols", [("A", "B"), ("10001", "10002")])
def test_a_column_that_tells_repeated_stamps_apart_holds_symbols(read, symbols):
    rows = "\n".join(f"{{t}},{symbol},{{p}}" for symbol in symbols)
    assert tuple(read(lines(rows, "when,what,level"))["asset"].cat.categories) == symbols


def test_a_shuffled_wide_table_keeps_an_asset_that_has_moved_far():
    frame = pd.DataFrame({"A": PRICES, "B": np.geomspace(10.5, 40.5, len(TIMES))}, TIMES)
    assert read_prices(frame.sample(frac=1, random_state=0))["asset"].nunique() == 2


def test_long_comments_repeated_headers_and_the_end_of_a_day(read):
    assert_as_written(read("# a remark\n" * 200 + PLAIN * 12))
    last = read(PLAIN + "2024-01-13 24:00:00,1234,5\n")["time"].iloc[-1]
    assert last == pd.Timestamp("2024-01-14")


def test_a_column_has_one_role(read):
    with pytest.raises(InputError, match="price can hold only one of"):
        read(PLAIN, asset="price", price="price")


@pytest.mark.parametrize("symbols", [["0005", "5"], ["1.10", "1.1"], ["TRUE", "1E3"]])
def test_symbols_that_look_like_numbers_stay_text(read, symbols):
    first, second = (lines(f"{{t}},{symbol},{{p}}") for symbol in symbols)
    assert read(f"time,symbol,price\n{first}{second}")["asset"].unique().tolist() == symbols


def test_symbols_in_an_unnamed_level_of_the_index():
    wide = pd.DataFrame({"A": PRICES, "B": walk(TIMES, seed=1)})
    pd.testing.assert_frame_equal(read_prices(wide.stack()), read_prices(wide))


def test_tickers_that_spell_a_bar():
    wide = pd.DataFrame({name: walk(TIMES, seed=seed) for seed, name in enumerate("OHLCX")})
    assert read_prices(wide)["asset"].unique().tolist() == list("OHLCX")
