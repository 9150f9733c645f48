"""Each reading can be forced, and where a file leaves it open the message names the flag."""

import gzip
import io
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from price_frames import sample_of, session_times, walk
from scipy.io import savemat

from mcsim import InputError, McsimWarning
from mcsim.cli import main
from mcsim.market import read_prices
from mcsim.prices import _tables

pytestmark = pytest.mark.filterwarnings("error")

TIMES = session_times(["2024-01-12"])
PRICES = walk(TIMES).round(2).to_numpy()
OTHER = walk(TIMES, seed=1, level=50).round(2).to_numpy()
SECONDS = (TIMES - TIMES.normalize()).total_seconds().astype(int)
SINCE_1960 = (TIMES - pd.Timestamp("1960")).total_seconds().astype(int)
DOTNET_TICKS = TIMES.as_unit("us").asi8 * 10 + 621_355_968_000_000_000
DATENUMS = SINCE_1960 / 86_400 + 715_876


@pytest.fixture
def saved(tmp_path):
    def saved(name="a.csv", header=True, **columns):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False, header=header)
        return tmp_path / name

    return saved


def assert_as_written(frame):
    assert frame["time"].dt.tz_localize(None).tolist() == list(TIMES)
    np.testing.assert_allclose(frame["price"], PRICES, rtol=1e-14)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    ("stamps", "options"),
    [
        (TIMES.strftime("%d_%m_%y %Hh%M"), {"time_format": "%d_%m_%y %Hh%M", "time": 1}),
        (TIMES.strftime("%y%j%H%M"), {"time_format": "%y%j%H%M"}),
        (SINCE_1960, {"time_format": "sas"}),
        (SINCE_1960 * 1000, {"time_format": "stata"}),
        (DOTNET_TICKS, {"time_format": "dotnet"}),
        (TIMES.as_unit("ns").asi8, {"time_format": "epoch-ns"}),
        (TIMES.strftime("%H:%M:%S"), {"date": "2024-01-12"}),
        (TIMES.strftime("%Hh%M"), {"date": "2024-01-12", "time": 1, "time_format": "%Hh%M"}),
        (TIMES.strftime("%H%M%S000000000"), {"date": TIMES[0].date()}),
        (SECONDS * 1000, {"date": "20240112"}),
        (SECONDS // 60, {"date": "2024-01-12", "time_format": "minutes"}),
    ],
)
def test_stamps(saved, stamps, options, header):
    assert_as_written(read_prices(saved(time=stamps, price=PRICES, header=header), **options))


def test_dotnet_ticks_do_not_pass_for_nanoseconds_of_1990(saved):
    with pytest.raises(InputError, match="--time-format dotnet"):
        read_prices(saved(time=DOTNET_TICKS, price=PRICES))


def test_a_first_price_in_full_width_characters_is_no_title(saved):
    wide = str(PRICES[0]).translate(str.maketrans("0123456789.", "０１２３４５６７８９．"))
    assert_as_written(read_prices(saved(time=TIMES, price=[wide, *PRICES[1:]])))


def test_a_date_in_the_name_serves_a_file_without_one(saved):
    assert_as_written(read_prices(saved("A_20240112.csv", time=SECONDS, price=PRICES)))
    with pytest.raises(InputError, match="--date"):
        read_prices(saved(time=SECONDS, price=PRICES), stamps_tz="UTC")
    with pytest.raises(InputError, match="times of day start again"):
        read_prices(saved(time=[*SECONDS] * 2, price=[*PRICES] * 2), date="2024-01-12")


def test_stamps_from_1960_are_pointed_out(saved):
    ahead = (pd.Timestamp.now() - pd.Timestamp("1960")).days * 86_400 + SECONDS
    with pytest.raises(InputError, match="--time-format sas"):
        read_prices(saved(time=ahead, price=PRICES))


@pytest.mark.parametrize(
    ("kind", "convert"),
    [
        ("returns", np.positive),
        ("simple-returns", np.expm1),
        ("percent-returns", lambda r: 100 * r),
    ],
)
def test_returns_are_known_but_their_kind_is_asked_for(saved, kind, convert):
    returns = np.diff(np.log([PRICES, OTHER]))
    path = saved(time=TIMES[1:], A=convert(returns[0]), B=convert(returns[1]))
    with pytest.raises(InputError, match=f"--values {kind}"):
        read_prices(path)
    sampled = sample_of(path, values=kind)
    np.testing.assert_allclose(sampled.returns[0], returns, atol=1e-14)
    assert (str(sampled.grid.hours), sampled.bars) == ("09:30-16:00", {})


def test_quotes_under_unknown_names(saved):
    path = saved(time=TIMES, Geld=PRICES - 0.25, Brief=PRICES + 0.25)
    with pytest.raises(InputError, match=r"(?s)--price mid.*--price Geld,Brief"):
        read_prices(path)
    assert_as_written(read_prices(path, bid="Geld", ask=3))
    with pytest.raises(InputError, match="bid above the ask"):
        read_prices(path, bid="Brief", ask="Geld")


def test_symbols_in_parts_and_rows_by_condition(saved, capsys):
    rows = {"time": TIMES.repeat(2), "price": np.column_stack([PRICES, OTHER]).ravel()}
    path = saved(**rows, symbol="ES", term=np.tile([3, 6], len(TIMES)), size=5)
    assert read_prices(path, where="term=3")["asset"].unique().tolist() == ["ES"]
    for options in ({}, {"asset": "symbol,term"}):
        assert read_prices(path, **options)["asset"].unique().tolist() == ["ES.3", "ES.6"]
    for where in ("term=03,9", ["size>=5", "TERM != 6"], "term<6;symbol=es"):
        assert_as_written(read_prices(path, where=where))
    assert main(["detect", str(path), "--where=size>5", "--where=term=3"])
    assert "no row has size>5 and term=3" in capsys.readouterr().err
    with pytest.raises(InputError, match="must look like"):
        read_prices(path, where="size>big")


def test_a_share_class_joins_the_name_only_beside_another(saved):
    paths = [
        saved(f"{k}.csv", time=TIMES, sym_root="BRK", sym_suffix=k, price=PRICES) for k in "AB"
    ]
    assert read_prices(paths[1])["asset"].unique().tolist() == ["BRK"]
    assert read_prices(paths)["asset"].unique().tolist() == ["BRK.A", "BRK.B"]


def test_buys_and_sells_are_one_asset(saved):
    side = np.random.default_rng(0).integers(2, size=len(TIMES))
    prices = 10 + (side + np.arange(len(TIMES)) // 20) / 100
    path = saved(time=TIMES, symbol="F", hit=np.array(["B", "A"])[side], price=prices)
    assert read_prices(path)["asset"].unique().tolist() == ["F"]


def test_seconds_that_begin_below_the_range_of_dates_are_all_read(saved):
    frame = read_prices(saved(time=SECONDS - 9000, price=PRICES), date="2024-01-12")
    assert_as_written(frame.assign(time=frame["time"] + pd.Timedelta("9000s")))


def test_assets_that_nothing_tells_apart_are_pointed_out(saved):
    with pytest.raises(InputError, match=r"as if of several assets.* --asset"):
        read_prices(saved(time=[*TIMES, *TIMES.shift(1, "s")], price=[*PRICES, *OTHER]))


def test_of_an_order_books_events_only_trades_count(saved):
    prices = np.column_stack([PRICES, PRICES + 1]).ravel()
    events = np.tile(["TRADE", "BEST_ASK"], len(TIMES))
    assert_as_written(read_prices(saved(time=TIMES.repeat(2), type=events, price=prices)))
    columns = {"type": np.tile([4, 1], len(TIMES)), "order": 400_000_000, "size": 5}
    columns = {"time": SECONDS.repeat(2), **columns, "price": (prices * 10**4).round().astype(int)}
    frame = read_prices(saved("A_2024-01-12.csv", False, **columns, direction=-1))
    assert_as_written(frame)


FRAME = pd.DataFrame({"time": TIMES, "price": PRICES})
WRITERS = {
    "xlsx": ("python_calamine", partial(FRAME.to_excel, startrow=2, startcol=1, index=False)),
    "dta": ("pandas", partial(FRAME.to_stata, write_index=False)),
    "13.dta": ("pandas", partial(FRAME.to_stata, version=117)),
    "feather": ("pyarrow", FRAME.to_feather),
    "mat": ("scipy", partial(savemat, mdict={"t": DATENUMS, "price": PRICES, "note": "a"})),
    "struct.mat": ("scipy", partial(savemat, mdict={"a": {"t": DATENUMS, "p": PRICES}})),
    "matrix.mat": ("scipy", partial(savemat, mdict={"a": np.column_stack([DATENUMS, PRICES])})),
    "mfe.mat": ("scipy", partial(savemat, mdict={"a": np.c_[[20240112] * 79, SECONDS, PRICES]})),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_programs_files(suffix, tmp_path):
    library, write = WRITERS[suffix]
    pytest.importorskip(library)
    write(path := tmp_path / f"a.{suffix}")
    assert_as_written(read_prices(path))
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(InputError, match="cannot be read"):
        read_prices(path)


def test_one_of_several_sheets(tmp_path):
    pytest.importorskip("python_calamine")
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        FRAME.assign(price=OTHER).to_excel(book, sheet_name="B")
        FRAME.assign(date=TIMES.date, time=TIMES.time).to_excel(book, sheet_name="A")
    with pytest.raises(InputError, match=r"any of B, A; .* --sheet"):
        read_prices(path)
    assert_as_written(read_prices(path, sheet="A"))


def test_a_likely_encoding_is_named(tmp_path):
    names = {"Сбербанк России": PRICES, "Газпром нефть": OTHER}
    pd.DataFrame(names, TIMES.rename("Время сделки")).to_csv(tmp_path / "a.csv", encoding="cp1251")
    with pytest.warns(McsimWarning, match="--encoding .*cp1251"):
        read_prices(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"2024-01-12 09:30:00,1.5\n" * 150_000, "unpack it first"),
        (b"1" * 2**22, "a line of over 2 MB"),
    ],
    ids=["rows", "line"],
)
def test_a_file_that_unpacks_without_end_is_refused(content, message, tmp_path, monkeypatch):
    monkeypatch.setattr(_tables, "_ANY_EXPANSION", 3 * 10**6)
    (tmp_path / "a.gz").write_bytes(gzip.compress(content))
    with pytest.raises(InputError, match=message):
        read_prices(tmp_path / "a.gz")


def test_a_terminal_shows_the_progress_of_a_large_file(saved, monkeypatch):
    monkeypatch.setattr(_tables, "_WORTH_A_BAR", 100)
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    monkeypatch.setenv("TERM", "xterm")
    path = saved(time=TIMES, price=PRICES)
    read_prices(path)
    assert not screen.getvalue()
    screen.isatty = lambda: True
    read_prices(path)
    assert "reading a.csv" in screen.getvalue()
