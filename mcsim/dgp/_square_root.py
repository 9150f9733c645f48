"""Square-root (Heston) variance with leverage and jumps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.jit import kernel
from mcsim._core.sample import JumpEvents, coarsen
from mcsim._core.sharing import frozen
from mcsim._core.streams import Streams
from mcsim.dgp._arrivals import Calendar, StateDependent
from mcsim.dgp._jumps import Jumps
from mcsim.dgp._normals import normals_by_tile, shared_normals, tiles
from mcsim.dgp._parts import number
from mcsim.dgp._volatility import Diffusion, Layout, add_own_shocks


@kernel
def _euler(
    shocks: Floats,
    first: int,
    v: Floats,
    terms: tuple[float, float, float, float, float],
    jumps: tuple[Ints, Floats],
    clocks: Floats,
    clock_size: Floats,
    level: Floats,
    noise: Floats,
) -> None:
    """Step many variances side by side, so that the recursion runs on vector instructions.

    `shocks` is `(interval, step, lane)` from interval number `first` on, and `v` carries the
    variances from call to call. Known jumps come as sorted flat indices into the shocks of all
    days, and sizes. A state-dependent jump of `clock_size` fires when the hazard has used up that
    day's `clocks` `(day, lane)`. `level` and `noise`, `(lane, day, interval)`, get ΣV and
    Σ√V·shock.
    """
    keep, pull, scale, base_hazard, hazard_slope = terms
    jump_at, jump_size = jumps
    rows, steps, lanes = shocks.shape
    levels, noises = np.zeros((rows, lanes)), np.zeros((rows, lanes))
    pending = np.searchsorted(jump_at, first * steps * lanes)
    for row in range(rows):
        day = (first + row) // level.shape[2] if clocks.size else 0
        for step in range(steps):
            if clocks.size:
                for lane in range(lanes):
                    clocks[day, lane] -= base_hazard + hazard_slope * v[lane]
            for lane in range(lanes):
                moved = np.sqrt(v[lane]) * shocks[row, step, lane]
                levels[row, lane] += v[lane]
                noises[row, lane] += moved
                v[lane] = max(keep * v[lane] + pull + scale * moved, 0.0)
            if clocks.size:
                for lane in range(lanes):
                    if clocks[day, lane] < 0:
                        v[lane] = max(v[lane] + clock_size[day, lane], 0.0)
                        clocks[day, lane] = np.inf
            passed = ((first + row) * steps + step) * lanes
            while pending < jump_at.size and jump_at[pending] < passed + lanes:
                lane = jump_at[pending] - passed
                v[lane] = max(v[lane] + jump_size[pending], 0.0)
                pending += 1
    all_levels, all_noises = level.reshape(lanes, -1), noise.reshape(lanes, -1)
    for lane in range(lanes):
        for row in range(rows):
            at = np.uint64(first + row)
            all_levels[lane, at], all_noises[lane, at] = levels[row, lane], noises[row, lane]


@dataclass(frozen=True)
class SquareRootVariance:
    """dV = kappa (theta − V) dt + sigma √V dW + jumps, floored at zero, from V = `start`.

    Time is in days, and a day's return has variance V / `days_per_year`, so that V can be
    annualised. `leverage` is the correlation of W with the asset's own price shock. Each asset
    has a variance of its own with these parameters. `start` defaults to theta.
    """

    kappa: float
    theta: float
    sigma: float
    leverage: float = 0.0
    start: float | None = None
    days_per_year: float = 1.0
    jumps: Jumps | None = None
    takes_variance_jumps: ClassVar[bool] = True
    step_weight: ClassVar[float] = 0.125

    def __post_init__(self) -> None:
        number(self, "kappa", at_least=0)
        number(self, "theta", above=0)
        number(self, "sigma", at_least=0)
        number(self, "leverage", at_least=-1, at_most=1)
        number(self, "days_per_year", above=0)
        if self.start is not None:
            number(self, "start", at_least=0)
        if self.jumps is None:
            return
        if not isinstance(self.jumps, Jumps) or self.jumps.variance_size is not None:
            raise InputError("jumps must be a mcsim.dgp.Jumps whose size is that of V's jump")
        if self.jumps.unit != "plain":
            raise InputError(f"jumps.unit={self.jumps.unit} is for prices; state these in V's unit")

    def check(self, assets: int) -> None:
        if self.jumps is not None:
            self.jumps.check("volatility.jumps", assets)

    @property
    def runs_backwards(self) -> bool:
        """A diffusion in one dimension has the same law in both directions; jumps do not."""
        return self.jumps is None and self.start is None and self.sigma > 0

    @property
    def fastest_reversion(self) -> float:
        return self.kappa

    def daily_sd(self, assets: int) -> Floats:
        return np.full(assets, np.sqrt(self.theta / self.days_per_year))

    def simulate(self, streams: Streams, layout: Layout) -> Diffusion:
        if layout.assets > 1:
            return self._step_by_step(streams, layout)
        run, width = layout.as_run(), layout.steps // layout.intervals
        shocks = normals_by_tile(streams, "variance", (run.days * run.intervals, width, run.paths))
        level, noise = self._variance_path(
            streams, replace(layout, days=run.days), shocks, run.intervals
        )
        if layout.ends_at:  # V makes the opposite move against the same drift
            drift = self.kappa * (self.theta * width - level) / np.sqrt(layout.steps)
            noise = -noise - 2 * drift / self.sigma
        unit = 1 / (layout.steps * self.days_per_year)
        level *= unit
        noise *= self.leverage * np.sqrt(unit)
        add_own_shocks(streams, noise, level, 1 - self.leverage**2)
        return Diffusion(layout.in_order(noise), layout.in_order(level))

    def _step_by_step(self, streams: Streams, layout: Layout) -> Diffusion:
        """Correlated assets need every price shock, since their variances differ in each step."""
        price = layout.price_shocks(streams, layout.steps)
        own = shared_normals(streams, "variance", price.shape)
        shocks = self.leverage * price + np.sqrt(1 - self.leverage**2) * own
        by_lane = shocks.transpose(1, 3, 0, 2).reshape(layout.days * layout.steps, 1, -1)
        by_lane = frozen(by_lane.copy())  # the type for which the kernel is already compiled
        pieces = (by_lane[cut] for cut in tiles(by_lane.shape))
        level, _ = self._variance_path(streams, layout, pieces, layout.steps)
        variance = level.reshape(layout.paths, layout.assets, layout.days, -1).swapaxes(1, 2)
        variance = np.ascontiguousarray(variance) / (layout.steps * self.days_per_year)
        price *= np.sqrt(variance)
        return Diffusion(coarsen(price, layout.intervals), coarsen(variance, layout.intervals))

    def _variance_path(
        self, streams: Streams, layout: Layout, pieces: Iterable[Floats], intervals: int
    ) -> tuple[Floats, Floats]:
        days, steps, lanes = layout.days, layout.steps, layout.paths * layout.assets
        calendar = Calendar(layout.paths, days, steps, layout.intervals)
        of_prices = calendar._replace(intervals=layout.delivered)
        drawn = [
            source.draw_for_variance(streams.within(f"jumps.{name}"), of_prices, layout.assets)
            for name, source in layout.variance_jumps
        ]
        clocks = clock_size = np.empty((0, 0))
        hazard = (0.0, 0.0)
        streams = streams.within("variance jumps")
        if self.jumps is not None and isinstance(self.jumps.arrivals, StateDependent):
            hazard = (self.jumps.arrivals.base / steps, self.jumps.arrivals.slope / steps)
            clocks = streams.rng("arrivals").standard_exponential((days, lanes))
            sizes = self.jumps.size.draw(streams.rng("sizes"), days * lanes)
            scale = self.jumps.scale_by_asset(layout.assets)
            clock_size = (sizes.reshape(-1, layout.assets) * scale).reshape(days, lanes)
        elif self.jumps is not None:
            drawn.append(self.jumps.draw(streams, calendar, layout.assets)[0])
        events = JumpEvents.joined(drawn)
        at = (events.day * steps + events.interval(steps)) * lanes
        at += events.path * layout.assets + events.asset
        order = np.argsort(at, kind="stable")
        jumps = (at[order], events.size[order])
        v = np.full(lanes, self.theta if self.start is None else self.start)
        reversion = self.kappa / steps
        terms = (1 - reversion, reversion * self.theta, self.sigma / steps**0.5, *hazard)
        level, noise = np.empty((lanes, days, intervals)), np.empty((lanes, days, intervals))
        first = 0
        for shocks in pieces:
            _euler(shocks, first, v, terms, jumps, clocks, clock_size, level, noise)
            first += len(shocks)
        return level, noise
