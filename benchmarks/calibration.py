"""How well `calibrate` recovers a process, and the size of BNS under its critical values.

A second table compares the fitted rate of jumps with the true one, for several laws of sizes.

python benchmarks/calibration.py
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from mcsim import McsimWarning, calibrate, dgp, jumps
from mcsim.config import build

SAMPLES, DAYS, FRESH_DAYS, LEVEL = 10, 500, 10_000, 0.05
SLOW, FAST = dgp.Factor(0.1, 0.15, -0.4, common=0.6), dgp.Factor(10, 1, -0.4, common=0.6)
PROCESS = dgp.Process(
    volatility=dgp.FactorVolatility(0.01, [SLOW, FAST]),
    steps=78,
    assets=2,
    correlation=0.6,
    pattern=dgp.QuadraticPattern(3, -3.5, 2),
    jumps={"price": dgp.Jumps(dgp.Poisson(0.2), dgp.NormalSize(0.01), timing="independent")},
    frictions={"noise": dgp.GaussianNoise(2e-4), "stale": dgp.StalePrices(0.1)},
)
# Jumps a day, their law and its unit.
JUMPS = {
    "0.2 a day of 1 daily sd": (0.2, dgp.FixedSize(1.0, 0.5), "own_sd"),
    "0.05 a day of 1.5": (0.05, dgp.FixedSize(1.5, 0.5), "own_sd"),
    "0.6 a day of 0.7": (0.6, dgp.FixedSize(0.7, 0.5), "own_sd"),
    "0.2 a day of 0.5": (0.2, dgp.FixedSize(0.5, 0.5), "own_sd"),
    "0.2 a day of 1%": (0.2, dgp.FixedSize(0.01, 0.5), "plain"),
    "0.2 a day, lognormal around 1": (0.2, dgp.SignedLogNormalSize(0, 0.5), "own_sd"),
    "0.2 a day, normal with sd 1%": (0.2, dgp.NormalSize(0.01), "plain"),
}


def leverage(factors: list[dgp.Factor]) -> float:
    """A unit price shock's mean effect on the next day's log volatility, however it is split."""
    lasting = [-np.expm1(-factor.reversion) / factor.reversion for factor in factors]
    return np.dot([np.ravel(f.leverage)[0] * np.ravel(f.loading)[0] for f in factors], lasting)


def parameters(process: dgp.Process) -> dict[str, float]:
    """Those of the first asset."""
    factors, source = list(process.volatility.factors), process.jumps["price"]
    variances = {f.reversion: np.ravel(f.loading)[0] ** 2 / (2 * f.reversion) for f in factors}
    values = {
        "sigma": process.volatility.sigma,
        "variance over days": sum(v for reversion, v in variances.items() if reversion < 1),
        "variance within days": sum(v for reversion, v in variances.items() if reversion > 1),
        "leverage": leverage(factors),
        "common variance": sum(
            f.common * np.prod(np.resize(f.loading, 2)) / (2 * f.reversion) for f in factors
        ),
        "pattern at the open": process.pattern.factors(78)[0],
        "correlation": process.correlation.rho,
        "jump intensity": source.arrivals.intensity,
        "noise sd": process.frictions["noise"].sd if "noise" in process.frictions else 0,
        "stale share": process.frictions["stale"].share,
    }
    return {name: np.ravel(value)[0] for name, value in values.items()}


def sizes(fitted: dgp.Process, rng: np.random.Generator) -> dict[str, float]:
    null, fresh = (
        jumps.bns(process.without_jumps().sample(FRESH_DAYS, rng=rng).returns)
        for process in (fitted, PROCESS)
    )
    critical = np.quantile(null.statistic[..., 0], 1 - LEVEL)
    return {
        "BNS size, asymptotic": fresh.reject(LEVEL)[..., 0].mean(),
        "BNS size, simulated": (fresh.statistic[..., 0] > critical).mean(),
    }


def fit(returns: np.ndarray) -> dgp.Process:
    """To returns `(day, asset, interval)`, as five-minute prices."""
    logs = np.pad(returns, ((0, 0), (0, 0), (1, 0))).cumsum(axis=-1).swapaxes(1, 2)
    opens = pd.date_range("2020-01-01 09:30", periods=len(returns)).to_numpy()
    times = opens[:, None] + np.arange(logs.shape[1]) * np.timedelta64(5, "m")
    prices = pd.DataFrame(100 * np.exp(np.concatenate(logs)), times.ravel())
    return build(calibrate(prices.add_prefix("asset"), lone_prints="keep"), "dgp")


def rate_ratios(rng: np.random.Generator) -> pd.DataFrame:
    """The fitted rate over that of the sample's own jumps, for one asset without frictions."""
    ratios = {}
    for name, (rate, size, unit) in JUMPS.items():
        source = dgp.Jumps(dgp.Poisson(rate), size, unit=unit)
        process = replace(PROCESS, assets=1, correlation=0, jumps={"price": source}, frictions={})
        samples = (process.sample(DAYS, rng=rng) for _ in range(SAMPLES))
        ratios[name] = [
            fit(one.returns[0][:, None]).jumps["price"].arrivals.intensity
            * DAYS
            / one.jumps.size.size
            for one in samples
        ]
    frame = pd.DataFrame(ratios)
    return frame.agg(["mean", "min", "max"]).T.assign(
        within_a_quarter=((frame - 1).abs() <= 0.25).sum()
    )


def main() -> None:
    warnings.simplefilter("ignore", McsimWarning)
    rng, rows = np.random.default_rng(600), []
    for _ in range(SAMPLES):
        fitted = fit(PROCESS.sample(DAYS, rng=rng).returns[0])
        rows.append(parameters(fitted) | sizes(fitted, rng))
    table = pd.DataFrame(rows).agg(["mean", "std"]).T
    table.insert(0, "true", pd.Series(parameters(PROCESS)))
    print(table.to_string(float_format="{:.3g}".format, na_rep=""))
    print(rate_ratios(rng).to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
