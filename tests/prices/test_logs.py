"""Log prices never pass for prices where the file can tell, and low prices need no flag."""

import numpy as np
import pandas as pd
import pytest
from price_frames import readings, session_times, walk

from mcsim import InputError, McsimWarning
from mcsim.market import read_prices

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.bdate_range("2024-01-08", periods=4).date


def prices_at(level, volatility, minutes=5, seed=0):
    """A price with this daily volatility."""
    times = session_times(DAYS, step=f"{minutes}min")
    return walk(times, seed=seed, level=level, sd=volatility * (minutes / 390) ** 0.5)


def assert_asked(frame):
    with pytest.raises(InputError) as refusal:
        read_prices(frame)
    assert "--values log-prices: " in str(refusal.value)
    return readings(refusal.value)


@pytest.mark.parametrize(
    ("level", "volatility", "places", "decimals"),
    [
        (0.3, 0.04, 4, 5),
        (1.1, 0.005, 5, 6),
        (3, 0.012, 2, 4),
        (5, 0.03, 2, 3),
        (30, 0.012, 2, 4),
        (100, 0.06, 2, 5),
        (150, 0.006, 3, 6),
        (60_000, 0.035, 2, 15),
    ],
)
def test_logs_of_quoted_prices_need_no_flag(level, volatility, places, decimals):
    logs = np.log(prices_at(level, volatility).round(places)).round(decimals)
    np.testing.assert_allclose(read_prices(logs)["price"], np.exp(logs))


@pytest.mark.parametrize(
    ("level", "volatility", "minutes", "decimals"),
    [
        (0.65, 0.006, 5, 4),
        (1.004, 0.005, 5, 6),
        (1.1, 0.005, 5, 5),
        (1.35, 0.006, 5, 15),
        (3, 0.03, 5, 5),
        (5, 0.012, 5, 15),
        (30, 0.012, 5, 3),
        (100, 0.06, 30, 4),
        (149, 0.002, 5, 6),  # all within 0.01 of a whole number
        (60_000, 0.035, 65, 5),
        (9e7, 0.03, 5, 6),
    ],
)
def test_other_logs_are_asked_about(level, volatility, minutes, decimals):
    assert_asked(np.log(prices_at(level, volatility, minutes)).round(decimals))


@pytest.mark.parametrize(
    ("level", "volatility", "decimals"),
    [
        (1e-5, 0.06, 10),
        (0.0067, 0.006, 6),
        (0.03, 0.08, 4),
        (0.5, 0.04, 4),
        (0.65, 0.006, 15),
        (1.1, 0.005, 5),
        (1.1, 0.012, 15),
        (1.9, 0.006, 5),
        (3, 0.012, 2),
        (3, 0.05, 4),
        (4.6, 0.015, 3),
        (10, 0.002, 2),
        (20, 0.012, 15),
    ],
)
def test_exchange_rates_and_penny_stocks_need_no_flag(level, volatility, decimals):
    prices = prices_at(level, volatility).round(decimals)
    np.testing.assert_array_equal(read_prices(prices)["price"], prices)


def test_ticks_show_through_single_precision_and_in_half_cents():
    prices = prices_at(4, 0.012)
    for quoted in (prices.round(2).astype("float32"), (2 * prices).round(3) / 2):
        np.testing.assert_array_equal(read_prices(quoted)["price"], quoted)


@pytest.mark.parametrize("name", ["log_price", "lnP", "Close (log)", "logSPY", "SPY_ln", "LPRICE"])
def test_logs_by_their_name(name):
    logs = np.log(prices_at(3, 0.005)).round(4).rename(name)
    np.testing.assert_allclose(read_prices(logs)["price"], np.exp(logs))
    with pytest.raises(InputError, match="logs times a factor"):
        read_prices(100 * logs)


@pytest.mark.parametrize(
    ("name", "convert", "refusal"),
    [
        ("p", lambda prices: 100 * np.log(prices), "logs times a factor"),
        ("p", lambda prices: np.log10(prices).round(8), "logs times a factor"),
        ("log10_price", lambda prices: np.log10(prices).round(3), "logs times a factor"),
        ("r", lambda prices: (prices / prices.shift()).dropna(), "gross returns"),
    ],
)
def test_values_that_no_flag_describes_do_not_pass_for_prices(name, convert, refusal):
    values = convert(prices_at(187, 0.012).round(2)).rename(name)
    with pytest.raises(InputError, match=refusal):
        read_prices(values)
    np.testing.assert_array_equal(read_prices(values, values="prices")["price"], values)


def test_a_pegged_price_is_no_gross_return():
    peg = prices_at(1, 0.0).round()
    peg += np.random.default_rng(0).integers(-3, 4, len(peg)) / 10_000
    np.testing.assert_array_equal(read_prices(peg)["price"], peg)


@pytest.mark.parametrize("name", ["VOD LN", "LOG.MC"])
def test_tickers_are_not_named_as_logs(name):
    prices = prices_at(4.6, 0.02).round(2).rename(name)
    np.testing.assert_array_equal(read_prices(prices)["price"], prices)


@pytest.mark.parametrize("form", [pd.DataFrame.copy, pd.DataFrame.stack])
def test_a_table_holds_one_kind_of_values(form):
    low, high = prices_at(3, 0.012), prices_at(100, 0.012, seed=1)
    logs = np.log(pd.DataFrame({"A": low, "B": high})).round(5)
    assert assert_asked(form(logs)) == [{"values": "prices"}, {"values": "log-prices"}]
    prices = pd.DataFrame({"A": prices_at(7.1, 0.003), "B": high}).round(4)
    np.testing.assert_array_equal(read_prices(form(prices))["price"], prices.unstack())


def test_bars_and_quotes_of_logs():
    price = prices_at(100, 0.012).round(2)
    bars = pd.DataFrame({"open": price.shift().bfill(), "close": price})
    for frame in (bars, pd.DataFrame({"bid": price - 0.01, "ask": price + 0.01})):
        assert_asked(np.log(frame * np.pi).round(5))
        np.testing.assert_allclose(read_prices(np.log(frame))["price"], price)


def test_a_total_below_the_logs():
    logs = np.log(prices_at(100, 0.012).round(2))
    frame = pd.DataFrame({"time": [*logs.index.astype(str), "Total"], "A": [*logs, logs.sum()]})
    with pytest.warns(McsimWarning, match="no readable time"):
        np.testing.assert_allclose(read_prices(frame)["price"], np.exp(logs))
