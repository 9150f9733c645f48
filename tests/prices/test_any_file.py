"""Known prices, saved in a random way, give their returns, or a refusal whose flags do."""

import os
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from price_frames import readings, sample_of

from mcsim import InputError

FILES = int(os.environ.get("MCSIM_RANDOM_FILES", 20))
FIRST = int(os.environ.get("MCSIM_FIRST_FILE", 0))
MARKETS = [
    ("America/New_York", "09:30-16:00"),
    ("Europe/London", "08:00-16:30"),
    ("Asia/Kolkata", "09:15-15:30"),
    ("Asia/Shanghai", "09:30-11:30,13:00-15:00"),
    ("Australia/Sydney", "10:00-16:00"),
    ("America/Chicago", "17:00-16:00"),
    ("Europe/Moscow", "10:00-18:45"),
]
FIRST_DAYS = ["2024-01-16", "2024-03-07", "2024-03-27", "2024-07-17", "2024-10-31"]
NAMES = {
    "utf-8": ["time", "open", "high", "low", "close", "price", "bid", "ask", "symbol"],
    "utf-16": ["Time", "Open", "High", "Low", "Close", "Last", "Best Bid", "Best Ask", "Ticker"],
    "cp1252": ["Zeit", "Eröffnung", "Hoch", "Tief", "Schluss", "Kurs", "Geld", "Brief", "Titel"],
    "cp1251": ["Время", "Откр", "Макс", "Мин", "Закр", "Цена", "Спрос", "Предл", "Код"],
    "gbk": ["时间", "开盘", "最高", "最低", "收盘", "价格", "买价", "卖价", "代码"],
}


def days_since(times, zero):
    return (times - pd.Timestamp("1970")) / pd.Timedelta("1D") + zero


BARE = {
    "iso": lambda t: [t.astype(str)],
    "dotted": lambda t: [t.strftime("%d.%m.%Y %H:%M")],
    "american": lambda t: [t.strftime("%m/%d/%Y"), t.strftime("%I:%M:%S %p")],
    "packed": lambda t: [t.strftime("%Y%m%d"), t.hour * 10_000 + t.minute * 100],
    "seconds": lambda t: [t.strftime("%Y%m%d"), t.hour * 3600 + t.minute * 60],
    "excel": lambda t: [days_since(t, 25_569)],
    "matlab": lambda t: [days_since(t, 719_529)],
}
ABSOLUTE = {
    "epoch": lambda t: [t.as_unit("s").asi8],
    "epoch ms": lambda t: [t.as_unit("ms").asi8],
    "offset": lambda t: [t.astype(str)],
}


def write(path, rng):
    """The options that a user might give, the returns, and the choices that were made."""

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    (zone, hours), width = pick(MARKETS), pick([1, 5, 5, 15])
    layout = pick(["bars", "bars", "reordered bars", "prices", "quotes", "logs", "long"])
    spans = []
    for day in pd.bdate_range(pick(FIRST_DAYS), periods=2 if width == 1 else 4):
        for start, end in (session.split("-") for session in hours.split(",")):
            opening = pd.Timestamp(f"{day.date()} {start}") - pd.Timedelta(days=int(start > end))
            closing = pd.Timestamp(f"{day.date()} {end}")
            spans.append(pd.date_range(opening, closing, freq=f"{width}min", tz=zone))
    step = max(width, 5)
    paths = [
        (100 * np.exp(rng.normal(0, 0.005) + rng.normal(0, 1e-3, len(span)).cumsum())).round(4)
        for span in spans
    ]
    returns = np.concatenate([np.diff(np.log(one[:: step // width])) for one in paths])

    encoding, side, options = pick(NAMES), pick(["start", "end"]), {"every": f"{step}min"}
    time, *names = NAMES[encoding]
    prices = np.concatenate(paths)
    if "bars" in layout:
        spans = [span[:-1] if side == "start" else span[1:] for span in spans]
        first = np.concatenate([one[:-1] for one in paths])
        last = np.concatenate([one[1:] for one in paths])
        up, down = rng.integers(0, 4, (2, len(last))) / 100
        bars = [first, np.maximum(first, last) + up, np.minimum(first, last) - down, last]
        order = range(4) if layout == "bars" else rng.permutation(4)
        columns = {names[place]: bars[place].round(4) for place in order}
    elif layout == "quotes":
        half = rng.integers(1, 4, len(prices)) / 100
        columns = {names[5]: (prices - half).round(4), names[6]: (prices + half).round(4)}
        options |= pick([{"price": "mid"}, {"price": "mid"}, {}])
    elif layout == "logs":
        columns = {pick(["log_price", "x"]): np.log(prices)}
    else:
        columns = {names[4]: prices} | ({names[7]: "AAA"} if layout == "long" else {})
    if pick([True, False]):
        columns["volume"] = rng.integers(1, 90_000, sum(map(len, spans)))

    times, stamp, clock = spans[0].append(spans[1:]), pick(BARE | ABSOLUTE), pick([zone, "UTC"])
    times = times.tz_convert(clock)
    stamps = BARE[stamp](times.tz_localize(None)) if stamp in BARE else ABSOLUTE[stamp](times)
    labels = [time] if len(stamps) == 1 else ["date", "time"]
    frame = pd.DataFrame(dict(zip(labels, stamps, strict=True)) | columns)
    separator, decimal = pick([",.", ";,", "\t.", ";."])
    header = pick([True, True, False])
    frame[:: pick([1, 1, -1])].to_csv(
        path, sep=separator, decimal=decimal, index=False, header=header, encoding=encoding
    )
    options |= pick([{}, {"hours": hours}])
    options |= pick([{}, {"tz": zone}, {"tz": zone, "stamps_tz": clock}])
    return options, returns, (layout, side, width, stamp, zone, clock, encoding, header, options)


def outcome(path, options, expected):
    try:
        returns = sample_of(path, **options).returns
    except InputError as error:
        if not (choices := readings(error)):
            return f"refused without a reading: {error}"
        found = [outcome(path, options | one, expected) for one in choices]
        return "right with a flag" if "right" in found else f"no flag is right: {error}"
    returns = returns[np.isfinite(returns)]
    right = returns.shape == expected.shape and np.allclose(returns, expected, rtol=0, atol=1e-9)
    return "right" if right else "wrong"


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_no_file_gives_wrong_returns(tmp_path):
    outcomes, faults = Counter(), []
    for seed in range(FIRST, FIRST + FILES):
        options, returns, choices = write(tmp_path / "a.csv", np.random.default_rng(seed))
        outcomes[found := outcome(tmp_path / "a.csv", options, returns)] += 1
        faults += [f"{seed} {choices}: {found}"] * (not found.startswith("right"))
    print(
        outcomes["right"], "right,", outcomes["right with a flag"], "with a flag", *faults, sep="\n"
    )
    assert not faults
    assert outcomes["right"] > 2 * FILES / 3  # a reader that always asks is of no use
