"""The sampler's speed, and the long form of its validation.

    python benchmarks/mcmc.py            # cost of a sweep, and effective samples a second
    python benchmarks/mcmc.py --validate # Geweke's test of the joint law

Times are CPU time, without compilation. The data come from the daily model itself.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim.inference import PARAMETERS, import_arviz
from mcsim.inference.dynamics._chain import Chain, Sampler, sweep

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from inference import daily_model

LENGTHS = (2_000, 5_000, 10_000, 20_000)


def sweep_cost(rng: np.random.Generator) -> None:
    chains = []
    for days in LENGTHS:
        chain = Chain.start(daily_model.simulate(daily_model.TYPICAL, days, rng)[0], True, 0.0, rng)
        sweep(chain, rng, 20, True)
        sweep(chain, rng, 180, False)
        chains.append(chain)
    best = np.full(len(LENGTHS), np.inf)
    for _ in range(5):  # interleaved, so that a busy moment does not fall on one length
        for index, chain in enumerate(chains):
            start = time.process_time()
            sweep(chain, rng, 100, False)
            best[index] = min(best[index], (time.process_time() - start) / 100)
    per_day = best / LENGTHS
    table = {"ms a sweep": 1e3 * best, "ns a day": 1e9 * per_day, "ratio": per_day / per_day[0]}
    print(pd.DataFrame(table, pd.Index(LENGTHS, name="days")).round(2), end="\n\n")


def effective_samples(rng: np.random.Generator) -> None:
    arviz = import_arviz()
    days, _ = daily_model.simulate(daily_model.TYPICAL, 2_000, rng)
    table = {}
    for label, error in (("with measurement error", True), ("without", False)):
        sampler = Sampler(error, draws=5_000, thin=1, burn_in=1_000)
        start = time.process_time()
        draws = np.array([sampler(days, 0.0, chain) for chain in rng.spawn(4)])
        seconds = time.process_time() - start
        table[label] = [arviz.ess(draws[..., index]) / seconds for index in range(12)]
    print("Effective samples a second, 2,000 days, burn-in included")
    print(pd.DataFrame(table, PARAMETERS[:12]).round().astype(int))


def joint_law(rng: np.random.Generator) -> None:
    # The last has a test of known level.
    for chains, days, known in (
        (20_000, 10, (0.0, 0.0)),
        (4_000, 100, (0.0, 0.0)),
        (20_000, 10, (0.3, 0.6)),
    ):
        z = pd.Series(daily_model.geweke(rng, chains=chains, steps=20, days=days, known=known))
        print(
            f"Geweke, {chains:,} chains of {days} days: the largest |z| of {len(z)} is "
            f"{z.abs().max():.2f} ({z.abs().idxmax()}); root mean square {np.mean(z**2) ** 0.5:.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--validate", action="store_true", help="check correctness, not speed")
    validate = parser.parse_args().validate
    for part in (joint_law,) if validate else (sweep_cost, effective_samples):
        part(np.random.default_rng(0))
