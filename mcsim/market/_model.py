"""The numbers of a fit, and the process that they describe."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np

from mcsim import dgp
from mcsim._core.checks import Floats
from mcsim._core.sample import Sample
from mcsim._core.streams import Streams
from mcsim.config import build

Config = dict[str, Any]

MOST_STALE = 0.99
# In 500 days of 78 returns, these changes are about two standard errors of the estimates.
_AMPLE_RETURNS, _MOST_DOUBT = 39_000, 8.0
_FAST_VARIANCE, _BUSY_RISE, _STALE_RISE = 0.01, 0.05, 0.05
_DRIFT = 1.5  # volatility moves so far against a tick or noise, however long the sample
_MARGIN = 0.2  # of those changes in the variances, for a null


class JumpLaw(NamedTuple):
    """Jumps a day, their typical size, the spread of log sizes, and the law's log likelihood."""

    rate: float = 0.0
    size: float = 0.01
    spread: float = 0.0
    support: float = 0.0


class JumpLaws(NamedTuple):
    """Two laws of sizes, fitted to the same returns. All the assets of a process share one.

    Under `normal`, `size` is the standard deviation of a jump, and most jumps are small. Under
    `lognormal` it is the median in standard deviations of the jump's day, and none need be small.
    """

    normal: JumpLaw = JumpLaw()
    lognormal: JumpLaw = JumpLaw()


@dataclass(frozen=True, eq=False)
class AssetModel:
    """One asset. Log volatility is a sum of factors with these `variances`, fastest first.

    `sigma` is the median daily volatility. `leverage` is the correlation of the price with each
    factor that outlasts one return, times the root of their number. `noise` is a variance, and
    `stale` the chance of a stale price at each time of day. `news` counts the days with scheduled
    news, by interval, and `returns` the returns behind the fit.
    """

    sigma: float
    pattern: Floats
    reversions: Floats
    variances: Floats
    stale: Floats
    leverage: float = 0.0
    jumps: JumpLaws = field(default_factory=JumpLaws)
    noise: float = 0.0
    tick: float = 0.0
    price: float = 100.0
    news: Mapping[int, int] = field(default_factory=dict)
    returns: int = _AMPLE_RETURNS

    @property
    def doubt(self) -> float:
        """The estimates' error over that in 500 days. It stops at 1, as no model is exact."""
        return float(np.clip(np.sqrt(_AMPLE_RETURNS / self.returns), 1, _MOST_DOUBT))

    @property
    def log_tick(self) -> float:
        return self.tick / self.price

    @property
    def leverage_weights(self) -> Floats:
        lasting = (self.variances > 0) & (self.reversions < len(self.pattern))
        return lasting / np.sqrt(max(lasting.sum(), 1))

    @property
    def loadings(self) -> Floats:
        return np.sqrt(2 * self.reversions * self.variances)

    # Versions that the data could as well have come from, and that trouble the tests more.

    def wilder(self, tails: float = 0.0, bursts: float = 0.0) -> "AssetModel":
        """More variance in the factor of one return, and in each other one within a day."""
        shares = bursts * ((self.reversions > 1) & (self.reversions < len(self.pattern)))
        shares[0] = tails
        return replace(self, variances=self.variances + shares * _FAST_VARIANCE * self.doubt)

    def steeper(self) -> "AssetModel":
        pattern = self.pattern.copy()
        pattern[np.argsort(-pattern)[: -(-len(pattern) // 10)]] *= 1 + _BUSY_RISE * self.doubt
        return replace(self, pattern=pattern / np.sqrt(np.mean(pattern**2)))

    def staler(self) -> "AssetModel":
        odds = self.stale / (1 - self.stale) * (1 + _STALE_RISE * self.doubt)
        return replace(self, stale=odds / (1 + odds))


@dataclass(frozen=True, eq=False)
class Model:
    """Assets that have one grid of reversions, and how they move together.

    A version of a fit `is_padded` with the brief factors that it lacks. All versions then have the
    same list of factors, and so share their random draws.
    """

    assets: tuple[AssetModel, ...]
    correlation: Floats | None = None
    common: float = 0.0
    shared_jumps: bool = False
    same_size: bool = False
    is_padded: bool = False

    def config(self) -> Config:
        """The config of a `mcsim.dgp.Process`. It has one pattern, the mean of the assets' own."""
        pattern = np.sqrt(np.mean([asset.pattern**2 for asset in self.assets], axis=0))
        config = _part(
            "Process",
            intervals=len(pattern),
            steps=len(pattern),  # finer steps would average the fastest factor away
            assets=len(self.assets),
            volatility=self._volatility(),
        )
        if np.ptp(pattern) > 0:
            config["pattern"] = _part("StepPattern", values=_rounded(pattern))
        if self.correlation is not None:
            matrix = self.correlation.round(4).tolist()
            config["correlation"] = matrix[0][1] if len(matrix) == 2 else matrix
        return config | {"jumps": {"price": self._jumps()}, "frictions": self._frictions()}

    def process(self) -> dgp.Process:
        return cast(dgp.Process, build(self.config(), "dgp"))

    def simulate(self, paths: int, days: int, *, unit: int = 0, jumps: bool = True) -> Sample:
        """On fixed streams, so that a fit is a function of the data alone."""
        process = self.process() if jumps else self.process().without_jumps()
        return process.simulate(Streams(0, unit, ("calibration",)), paths, days)

    def alone(self, asset: int) -> "Model":
        return Model((self.assets[asset],))

    def cautious(self) -> "Model":
        """The model from which p-values are simulated: this one, with slightly wilder volatility.

        A fit that is too calm adds more false alarms than one that is too wild takes away. So the
        fit itself would reject too often on average, and the more so the shorter the sample.
        """
        return self._with(lambda asset: asset.wilder(_MARGIN, _MARGIN))

    def versions(self) -> dict[str, "Model"]:
        """The fit, and then those versions of it on which an advised test must keep its level."""
        changes: dict[str, Callable[[AssetModel], AssetModel]] = {
            "the fit as it is": lambda asset: asset,
            "fatter tails": lambda asset: asset.wilder(tails=1.0),
            "burstier volatility": lambda asset: asset.wilder(bursts=1.0),
            "a steeper pattern": AssetModel.steeper,
        }
        if any(asset.stale.any() for asset in self.assets):
            changes["more stale prices"] = AssetModel.staler
        if any(asset.tick or asset.noise for asset in self.assets):
            changes["lower volatility"] = lambda asset: replace(asset, sigma=asset.sigma / _DRIFT)
            changes["higher volatility"] = lambda asset: replace(asset, sigma=asset.sigma * _DRIFT)
        return {name: self._with(change) for name, change in changes.items()}

    def _with(self, change: Callable[[AssetModel], AssetModel]) -> "Model":
        return replace(self, assets=tuple(map(change, self.assets)), is_padded=True)

    def _each(self, name: str) -> Floats:
        return np.array([getattr(asset, name) for asset in self.assets])

    def _volatility(self) -> Config:
        sigma, loadings = _rounded(self._each("sigma")), self._each("loadings").T
        if not (loadings.any() or self.is_padded):
            return _part("ConstantVolatility", sigma=sigma)
        leverages = self._each("leverage") * self._each("leverage_weights").T
        factors = []
        for place, reversion in enumerate(self.assets[0].reversions):
            if loadings[place].any() or (self.is_padded and reversion > 1):
                factor = {"reversion": _rounded([reversion]), "loading": _rounded(loadings[place])}
                if leverages[place].any():
                    factor["leverage"] = _rounded(leverages[place])
                if self.common:
                    factor["common"] = _rounded([self.common])
                factors.append(_part("Factor", **factor))
        return _part("FactorVolatility", sigma=sigma, factors=factors)

    def _jumps(self) -> Config:
        """One source, so that a study can switch it off."""
        normal, lognormal = self._each("jumps").transpose(1, 2, 0)
        is_normal = normal[-1].sum() >= lognormal[-1].sum()
        rates, sizes, spreads, _ = normal if is_normal else lognormal
        intensity = _rounded([rates.mean()] if self.shared_jumps else rates)
        jumps = _part("Jumps", arrivals=_part("Poisson", intensity=intensity))
        if is_normal:
            jumps["size"] = _part("NormalSize", sd=_rounded(sizes[:1]))
        else:
            mu, sigma = _rounded(np.log(sizes[:1])), _rounded([np.average(spreads, weights=rates)])
            jumps |= {"size": _part("SignedLogNormalSize", mu=mu, sigma=sigma), "unit": "own_sd"}
        if len(self.assets) > 1:
            jumps["scale"] = _rounded(sizes / sizes[0])
            jumps["timing"] = "shared" if self.shared_jumps else "independent"
        if self.shared_jumps:
            jumps["same_size"] = self.same_size
        return jumps

    def _frictions(self) -> Config:
        noise, ticks, prices, stale = map(self._each, ("noise", "tick", "price", "stale"))
        frictions = {}
        if noise.any():
            frictions["noise"] = _part("GaussianNoise", sd=_rounded(np.sqrt(noise)))
        if ticks.any():
            ticks = np.where(ticks > 0, ticks, prices * 1e-9)
            frictions["rounding"] = _part("Rounding", tick=_rounded(ticks), price=_rounded(prices))
        if stale.any():
            shares, chances = stale.mean(axis=1), stale.mean(axis=0)
            frictions["stale"] = _part("StalePrices", share=_rounded(shares))
            if np.ptp(chances) > 0:
                # Flattened, if need be, until the stalest asset still trades at all times of day.
                rises, room = chances / chances.mean() - 1, MOST_STALE / shares.max() - 1
                values = np.maximum(1 + rises * np.clip(room / rises.max(), 0, 1), 1e-4)
                frictions["stale"]["pattern"] = _part("StepPattern", values=_rounded(values))
        return frictions


def _part(name: str, **options: Any) -> Config:
    return {"_target_": f"mcsim.dgp.{name}", **options}


def _rounded(values: Iterable[float]) -> float | list[float]:
    numbers = [float(f"{value:z.4g}") for value in values]
    return numbers[0] if len(numbers) == 1 else numbers
