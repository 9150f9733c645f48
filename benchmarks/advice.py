"""How the advised test fares on fresh days of processes outside the fitted family.

python benchmarks/advice.py [FIRST_SEED [FILES [DAYS]]]

Each file has five-minute prices. The test that `advise` chooses for it, with critical values from
its fit, is then run on fresh days of the true process.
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
from mcsim.config import process_from_file, read_metrics
from mcsim.market._battery import shipped_tests
from mcsim.market._calibrate import calibration
from mcsim.market._null import Preparation
from mcsim.runner import Cell, Entry, Experiment, Settings, execute

FRESH_DAYS, INTERVALS, STEPS = 20_000, 78, 390
PRICE, TICK, STALE = 50.0, 0.01, 0.15
# Each day opens at the same price, so a jump at the close looks as if it had bounced back.
READING = {"lone_prints": "keep"}
FACTS = ("test", "every", "periodicity", "worst_size")


def true_process(name: str, frictions: bool) -> dgp.Process:
    process = process_from_file(shipped("conf") / "dgp" / f"{name.removeprefix('very ')}.yaml")
    if name == "very rough":
        process = replace(process, volatility=replace(process.volatility, vol_of_vol=1.5, sd=1.5))
    parts = {"tick": dgp.Rounding(TICK, PRICE), "stale": dgp.StalePrices(STALE)}
    pattern = dgp.ExponentialPattern()
    return replace(process, steps=STEPS, pattern=pattern, frictions=parts if frictions else {})


def with_jumps(process: dgp.Process, arrivals: object) -> dgp.Process:
    size = dgp.FixedSize(1.5, negative=0.5)
    return replace(process, jumps={"price": dgp.Jumps(arrivals, size, unit="own_sd")})


def prices(process: dgp.Process, days: int, seed: int) -> pd.Series:
    """Frictions are applied to the prices themselves, so that these lie on their tick."""
    rng = np.random.default_rng(seed)
    efficient = replace(process, frictions={}).sample(days, rng=rng)
    logs = np.pad(efficient.returns[0], ((0, 0), (1, 0))).cumsum(axis=1)
    levels = (PRICE + TICK * rng.uniform(-0.5, 0.5, (days, 1))) * np.exp(logs)
    if process.frictions:
        traded = np.arange(INTERVALS + 1) * (rng.random(levels.shape) >= STALE)
        levels = np.take_along_axis(levels.round(2), np.maximum.accumulate(traded, axis=1), axis=1)
    opens = pd.date_range("2020-01-01 09:30", periods=days).to_numpy()
    times = opens[:, None] + np.arange(INTERVALS + 1) * np.timedelta64(5, "m")
    return pd.Series(levels.ravel(), times.ravel(), name="A")


def judged(truth: dgp.Process, file: dgp.Process, days: int, seed: int) -> dict[str, object]:
    started = time.process_time()
    frame = prices(file, days, seed).to_frame()
    advice = mcsim.advise(frame, **READING)
    seconds = time.process_time() - started
    null = calibration(frame, None, False, **READING).model.cautious().process().without_jumps()
    winner = {name: advice[f"candidate_{name}"].values[0] for name in FACTS}
    merged = int(winner["every"].removesuffix("min")) // 5
    preparation = Preparation(merged, "of the null" if winner["periodicity"] else None)
    entry = preparation.of_entry(Entry("advised", shipped_tests()[winner["test"]]), null)
    cases = {"quiet": truth, "jump": with_jumps(truth, dgp.FixedCount(1))}
    experiment = Experiment(
        grid={"case": list(cases)},
        cells=tuple(Cell({}, case, (entry,), null) for case in cases.values()),
        metrics=read_metrics(["size_adjusted_power"], None),
        levels=(0.01,),
        replications=FRESH_DAYS // days,
        days=days,
        seed=seed + 1_000_000,
    )
    false_alarms, found = execute(experiment, Settings(), title="fresh")["estimate"].values.ravel()
    return {
        "advised": f"{winner['test']} {winner['every']}{' filtered' * bool(preparation.pattern)}",
        "false alarms": 100 * false_alarms,
        "found": 100 * found,
        "stated worst": 100 * winner["worst_size"],
        "own days rejected": int(advice["advised_reject"].sum()),
        "CPU s": seconds,
    }


def main(first_seed: int = 4000, files: int = 1, days: int = 500) -> None:
    """Of each kind, `files` files without jumps, and one with a jump every five days."""
    warnings.simplefilter("ignore", mcsim.McsimWarning)
    rows = []
    for name in ("sv2f", "rough", "very rough"):
        for frictions in (False, True):
            truth = true_process(name, frictions)
            for file in [truth] * files + [with_jumps(truth, dgp.Poisson(0.2))]:
                kind = {"process": name, "frictions": frictions, "jumps": bool(file.jumps)}
                rows.append(kind | judged(truth, file, days, first_seed + len(rows)))
    print(pd.DataFrame(rows).to_string(float_format="{:.2f}".format, index=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
