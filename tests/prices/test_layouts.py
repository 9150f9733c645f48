"""Each vendor's layout gives the true returns of a day that nothing else would settle."""

import numpy as np
import pandas as pd
import pytest
from price_frames import sample_of, walk

from mcsim.market import read_prices

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*too few to trust")

# Round the clock and cut at odd times, so that the stamps do not show the side of a bar.
TIMES = pd.date_range("2024-01-16 22:07", "2024-01-18 01:02", freq="1min")
PRICES = walk(TIMES, sd=3e-4).round(2)
BAR = "{o},{h},{l},{c}"
# A layout's header and row. `t` is the start of a bar and `e` its end, or the time of a tick.
RECOGNISED = {
    "taq": ("DATE,TIME_M,EX,SYM_ROOT,SIZE,PRICE", "{e:%Y%m%d,%H:%M:%S}.000000000,N,A,5,{c}"),
    "databento": (
        "ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume",
        "{t.value},33,1,5482," + BAR + ",7",
    ),
    "binance-klines": (None, "{ms}," + BAR + ",1.5,{last},150.2,13,0.4,40.1,0"),
    "binance-trades": (None, "{n},{c},1.5,150.2,{end},True,True"),
    "binance-aggtrades": (None, "{n},{c},1.5,{n}0,{n}1,{end},False,True"),
    "yfinance": ("Datetime,Open,High,Low,Close,Adj Close,Volume", "{t}+00:00," + BAR + ",{c},7"),
    "tradingview": ("time,open,high,low,close,Volume", "{t:%Y-%m-%dT%H:%M:%S}Z," + BAR + ",7"),
    "metatrader": (
        "<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<TICKVOL>,<VOL>,<SPREAD>",
        "{t:%Y.%m.%d,%H:%M:%S}," + BAR + ",7,0,2",
    ),
    "metatrader4": (None, "{t:%Y.%m.%d,%H:%M}," + BAR + ",7"),
    "histdata": (None, "{t:%Y%m%d %H%M%S};{o};{h};{l};{c};0"),
    "histdata-ticks": (None, "{e:%Y%m%d %H%M%S}000,{bid},{ask},0"),
    "dukascopy": ("Gmt time,Open,High,Low,Close,Volume", "{t:%d.%m.%Y %H:%M:%S}.000," + BAR + ",7"),
}
NAMED = {
    "kraken": (None, "{s}," + BAR + ",1.5,7"),
    "bitcoincharts": (None, "{second},{c},{o}"),
    "firstrate": (None, "{t}," + BAR + ",7"),
    "ninjatrader": (None, "{e:%Y%m%d %H%M%S};{o};{h};{l};{c};7"),
}


def write(path, header, row):
    lines = [header] if header else []
    for n, (t, e, o, c) in enumerate(zip(TIMES, TIMES[1:], PRICES, PRICES[1:], strict=False)):
        ms = t.value // 10**6
        cells = {"t": t, "e": e, "o": o, "h": max(o, c), "l": min(o, c), "c": c, "n": 10**6 + n}
        cells |= {"s": ms // 1000, "second": ms // 1000 + 60, "ms": ms, "last": ms + 59_999}
        cells |= {"end": ms + 60_000, "bid": f"{c - 0.01:.2f}", "ask": f"{c + 0.01:.2f}"}
        lines.append(row.format(**cells))
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize("name", RECOGNISED | NAMED)
def test_a_layout_gives_the_true_returns(name, tmp_path):
    path = write(tmp_path / "a.csv", *(RECOGNISED | NAMED)[name])
    sampled = sample_of(path, layout=name if name in NAMED else None)
    assert f"--layout {name}" in [decision["flag"] for decision in sampled.notes.decisions]
    expected = np.diff(np.log(PRICES["2024-01-17":"2024-01-18 00:00"][::5]))
    np.testing.assert_allclose(sampled.returns[1, 0], expected, atol=1e-12)


def test_a_layout_knows_the_zone_of_its_stamps(tmp_path):
    path = write(tmp_path / "a.csv", *NAMED["firstrate"])
    first = read_prices(path, layout="firstrate", tz="Europe/London")["time"][0]
    assert first == TIMES[0].tz_localize("America/New_York")


def test_a_databento_book_with_its_missing_price(tmp_path):
    header = "ts_recv,ts_event,instrument_id,action,price,bid_px_00,ask_px_00,bid_sz_00,ask_ct_00"
    rows = [
        f"{t.value},{t.value - 9},7,{action},{price},{whole - 10**7},{whole + 10**7},101,102"
        for t, whole in (PRICES * 1e9).round().astype("int64").items()
        for action, price in [("T", whole), ("R", 2**63 - 1)]
    ]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    for price in (None, "mid"):
        np.testing.assert_allclose(read_prices(tmp_path / "a.csv", price=price)["price"], PRICES)
