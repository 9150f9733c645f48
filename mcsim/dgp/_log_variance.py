"""Stochastic volatility whose log variance is an Ornstein–Uhlenbeck process."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcsim._core.checks import Floats, check_choice
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.sample import coarsen
from mcsim._core.streams import Streams
from mcsim.dgp._normals import shared_normals
from mcsim.dgp._parts import PerAsset, per_asset, spread
from mcsim.dgp._volatility import Diffusion, Layout


@summing_kernel
def _half_log_variance(
    price: Floats, own: Floats, start: Floats, terms: Floats, restart: bool, out: Floats
) -> None:
    """x/2 at the start of each step, where x' = keep·x + pull + a·price + b·own.

    The arrays are `(path, day, asset, step)`, and `terms` holds keep, pull, a, b for each asset.
    """
    paths, days, assets, steps = price.shape
    for path in range(paths):
        for asset in range(assets):
            keep, pull, a, b = terms[asset]
            x = start[path, asset]
            for day in range(days):
                if restart:
                    x = 0.0
                z, u, half = price[path, day, asset], own[path, day, asset], out[path, day, asset]
                for step in range(steps):
                    half[step] = 0.5 * x
                    x = keep * x + (pull + a * z[step] + b * u[step])


@kernel
def _scale(shocks: Floats, ratio: Floats, sd: Floats) -> None:
    """In place on `(day, asset, step)`: shocks to returns, and volatility ratios to variances."""
    days, assets, steps = shocks.shape
    for day in range(days):
        for asset in range(assets):
            z, level, unit = shocks[day, asset], ratio[day, asset], sd[asset]
            for step in range(steps):
                volatility = unit * level[step]
                z[step] *= volatility
                level[step] = volatility * volatility


@dataclass(frozen=True)
class LogVariance:
    """Variance sigma²·exp(x), with dx = (drift − reversion·x) dt + vol_of_vol dW.

    `leverage` is the correlation of W with the asset's own price shock. `start` says where x
    begins: at 0 on every "day", at 0 once on each "path", or from its "stationary" law.
    """

    sigma: PerAsset
    reversion: PerAsset
    vol_of_vol: PerAsset
    leverage: PerAsset = 0.0
    drift: PerAsset = 0.0
    start: str = "path"
    step_weight: ClassVar[float] = 1.0

    def __post_init__(self) -> None:
        per_asset(self, "sigma", above=0)
        per_asset(self, "reversion", above=0)
        per_asset(self, "vol_of_vol", at_least=0)
        per_asset(self, "leverage", at_least=-1, at_most=1)
        per_asset(self, "drift")
        check_choice("start", self.start, ("day", "path", "stationary"))

    @property
    def fastest_reversion(self) -> float:
        return float(np.max(self.reversion))

    @property
    def has_independent_days(self) -> bool:
        return self.start == "day"

    def daily_sd(self, assets: int) -> Floats:
        return spread(self.sigma, assets)

    def simulate(self, streams: Streams, layout: Layout) -> Diffusion:
        reversion, vol_of_vol, leverage, drift = (
            spread(value, layout.assets)
            for value in (self.reversion, self.vol_of_vol, self.leverage, self.drift)
        )
        start = np.zeros((layout.paths, layout.assets))
        if self.start == "stationary":
            spread_of_x = vol_of_vol / np.sqrt(2 * reversion)
            start = drift / reversion + spread_of_x * shared_normals(streams, "start", start.shape)
        dt = 1 / layout.steps
        shock = vol_of_vol * np.sqrt(dt)
        terms = np.column_stack(
            [1 - reversion * dt, drift * dt, shock * leverage, shock * np.sqrt(1 - leverage**2)]
        )
        returns = layout.price_shocks(streams, layout.steps)
        variance = np.empty(returns.shape)
        own = shared_normals(streams, "variance", returns.shape)
        _half_log_variance(returns, own, start, terms, self.start == "day", variance)
        np.exp(variance, out=variance)  # NumPy's exp is vectorised; numba's is not
        by_day = (-1, layout.assets, layout.steps)
        sd = self.daily_sd(layout.assets) * np.sqrt(dt)
        _scale(returns.reshape(by_day), variance.reshape(by_day), sd)
        return Diffusion(coarsen(returns, layout.intervals), coarsen(variance, layout.intervals))
