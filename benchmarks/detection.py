"""How often `mcsim.detect` with no options finds jumps that are not there, and those that are.

python benchmarks/detection.py [SEED [SCALE [MARKET ...]]]

Each market is cut into files of 5, 20, 100 and 500 days of five-minute prices, and each file is
given to `detect` alone. False alarms are counted on files without jumps. In other files, one day in
five has a jump of one standard deviation of that day. SCALE multiplies the number of files.
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import mcsim
from mcsim import dgp
from mcsim._core.files import shipped
from mcsim.config import process_from_file
from mcsim.store import config_of

# By the days in a file: the number of files without jumps, and with them.
FILES = {5: (100, 30), 20: (25, 8), 100: (8, 3), 500: (3, 1)}
STEP = np.timedelta64(5, "m")
U_SHAPE = dgp.ExponentialPattern()
# Log volatility has a part that halves in 20 days, and one that halves in a quarter of a day.
MOVING = dgp.FactorVolatility(0.012, [dgp.Factor(0.035, 0.08), dgp.Factor(2.8, 0.47)])


def standard(name: str) -> dgp.Process:
    process = process_from_file(shipped("conf") / "dgp" / f"{name}.yaml")
    return replace(process, steps=780, pattern=U_SHAPE)


USUAL = dgp.Process(MOVING, steps=390, pattern=U_SHAPE)
MARKETS = {
    "flat": dgp.Process(),
    "moving": replace(USUAL, pattern=None),
    "usual": USUAL,
    "stale": replace(USUAL, frictions={"trades": dgp.InfrequentTrading(3.1)}),  # 15% zeros
    "extended": dgp.Process(intervals=192, pattern=dgp.StepPattern([1] * 11 + [4] * 13 + [1] * 8)),
    "overnight": dgp.Process(),
    "bad_prints": dgp.Process(),
    "weekends": dgp.Process(intervals=288),
    "sv2f": standard("sv2f"),
    "rough": standard("rough"),
}


def prices_of(market: str, returns: np.ndarray, rng: np.random.Generator) -> pd.Series:
    """Prices from returns `(day, interval)`, with the flaw that the market is named after."""
    days, intervals = returns.shape
    if market == "weekends":  # round the clock, with the last price repeated on days off
        dates = pd.bdate_range("2022-01-03", periods=days).to_numpy()
        times = (dates[:, None] + np.arange(1, intervals + 1) * STEP).ravel()
        return pd.Series(np.exp(returns.cumsum()), times).asfreq("5min").ffill()
    nights = rng.normal(0, 0.007, (days, 1))
    prices = 100 * np.exp(np.hstack([nights, returns]).cumsum().reshape(days, -1))
    if market == "overnight":
        prices[1:, 0] = prices[:-1, -1]
    if market == "bad_prints":
        spoilt = np.flatnonzero(rng.random(days) < 0.02)
        prices[spoilt, rng.integers(2, intervals - 2, spoilt.size)] *= 1.1
    opening = "04:00" if market == "extended" else "09:30"
    opens = pd.bdate_range(f"2022-01-03 {opening}", periods=days, normalize=False).to_numpy()
    return pd.Series(prices.ravel(), (opens[:, None] + np.arange(intervals + 1) * STEP).ravel())


def rejections(market: str, days: int, jumps: bool, rng: np.random.Generator) -> pd.DataFrame:
    """The reported tests' decisions on one file: on all its days, or on those with a jump."""
    returns = MARKETS[market].sample(days, rng=rng).returns[0].copy()
    planted = np.arange(rng.integers(5), days, 5) if jumps else np.arange(0)
    sizes = np.sqrt((returns[planted] ** 2).sum(axis=1)) * rng.choice([-1, 1], planted.size)
    returns[planted, rng.integers(returns.shape[1], size=planted.size)] += sizes
    # Now and then the night undoes a jump at the close, and the reader would ask about it.
    found = mcsim.detect(prices_of(market, returns, rng).to_frame("A"), lone_prints="keep")
    config = config_of(found)
    frame = pd.DataFrame(
        {test: found[f"{test}_reject"][:, 0].to_pandas() for test in config["tests"]}
    )
    frame["dated"] = frame[config["locate"]]
    return (
        frame.reindex(pd.bdate_range("2022-01-03", periods=days)[planted]).fillna(0)
        if jumps
        else frame
    )


def main(seed: str = "7000", scale: str = "1", *markets: str) -> None:
    warnings.simplefilter("ignore", mcsim.McsimWarning)
    print("market      days  false alarms: worst test, mean  found: dating test, bns  CPU s a file")
    for market in markets or MARKETS:
        for days, counts in FILES.items():
            rng = np.random.default_rng([int(seed), list(MARKETS).index(market), days])
            files, started = [max(round(float(scale) * n), 1) for n in counts], time.process_time()
            quiet, jumping = (
                pd.concat([rejections(market, days, jumps, rng) for _ in range(n)]).mean()
                for jumps, n in zip((False, True), files, strict=True)
            )
            quiet, seconds = quiet.drop("dated"), (time.process_time() - started) / sum(files)
            print(
                f"{market:11} {days:4}  {quiet.idxmax():>18} {quiet.max():6.1%} {quiet.mean():5.1%}"
                f"  {jumping['dated']:18.0%} {jumping['bns']:4.0%}  {seconds:12.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
