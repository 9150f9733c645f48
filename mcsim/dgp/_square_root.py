"""Square-root (Heston) variance with leverage and jumps.

A step of length h draws the integrated variance U = ∫V dt together with Z = ∫√V dW, and then moves
V by exactly kappa (theta h − U) + sigma Z. As in Abi Jaber's (2024) implicit scheme, U = mean +
slope × Z, where `mean` is the exact expectation of U given V, and Z has mean 0 and variance `mean`.
V then stays positive without a floor, and the mean of V and of a squared return are exact for a
step of any length.

Near zero, Z has the law that makes U inverse Gaussian, as in that paper. Elsewhere U is the square
of a normal, as in Andersen's (2008) scheme: Z is then a smooth function of its shock, so that
correlated assets keep their correlation. Euler's scheme is the case of mean = V h and slope = 0.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from scipy import special

from mcsim._core.checks import Floats, Ints
from mcsim._core.draws import normals_by_tile, shared_normals, tiles
from mcsim._core.errors import InputError
from mcsim._core.fields import NonNegative, Positive, number, one_of
from mcsim._core.jit import inlined_kernel, kernel
from mcsim._core.sample import JumpEvents, coarsen
from mcsim._core.sharing import frozen
from mcsim._core.streams import Streams
from mcsim._core.vector_math import fma
from mcsim.dgp._arrivals import Calendar, StateDependent
from mcsim.dgp._jumps import Jumps
from mcsim.dgp._volatility import (
    STEPS_FOR_VARIANCE_JUMPS,
    Diffusion,
    SimulationPlan,
    Volatility,
    add_own_shocks,
    enough_steps,
    volatility_products,
)

_REVERSION_PER_STEP = 0.02  # at most; the variance of V is too low by about this share
_NEAR_ZERO = 4  # U is inverse Gaussian where its mean is below this many slope²
_NORMAL, _QUADRATIC, _EITHER = range(3)  # laws of Z: Euler's, away from zero, and near it


@inlined_kernel
def _quadratic(mean: float, slope: float, shock: float) -> float:
    """The Z for which U is the square of a normal. It needs a `mean` above slope² / 2."""
    root = np.sqrt(mean * (mean - slope * slope / 2))
    spread = np.sqrt(2 * mean * root * (mean + root))
    return fma(spread, shock, slope * mean / 2 * (shock * shock - 1)) * (1 / (mean + root))


@inlined_kernel
def _inverse_gaussian(mean: float, slope: float, shock: float) -> float:
    """One of the two roots of Z² = U × shock², chosen as by Michael, Schucany and Haas (1976).

    The choice needs a uniform. The shock's digits past the seventh are one, and save a draw.
    """
    size = abs(shock)
    root = slope * size / 2 + np.sqrt(mean + (slope * size / 2) ** 2)
    uniform = size * 2.0**24 - np.floor(size * 2.0**24)
    rises = (shock > 0) & (uniform * (root * root + mean) < 2 * mean)
    return size * root if rises else -size * mean / root


@inlined_kernel
def _step(
    shocks: Floats,
    at: tuple[int, int],
    v: Floats,
    terms: Any,
    level: Floats,
    noise: Floats,
    law: int,
) -> None:
    """Move each lane by the shocks `at` a row and step, and add U and Z to `level` and `noise`.

    Callers give the `law` of Z as a constant, so that each law gets a vector loop of its own.
    """
    (weight, base, slope, pull, kappa, sigma, _, _), (row, step) = terms, at
    for lane in range(v.size):
        u, shock = fma(weight, v[lane], base), shocks[row, step, lane]
        z = np.sqrt(u) * shock if law == _NORMAL else _quadratic(u, slope, shock)
        if law == _EITHER:
            z = _inverse_gaussian(u, slope, shock) if u < _NEAR_ZERO * slope**2 else z
        if law != _NORMAL:
            u = _positive(fma(slope, z, u))
        level[row, lane] += u
        noise[row, lane] += z
        v[lane] = _positive(fma(sigma, z, fma(-kappa, u, v[lane] + pull)))


@inlined_kernel
def _positive(x: float) -> float:
    return 0.0 if x < 0 else x


@kernel
def _advance(
    shocks: Floats,
    first: int,
    start: Floats,
    terms: tuple[float, ...],
    jumps: tuple[Ints, Floats],
    clocks: Floats,
    clock_size: Floats,
    fired: Ints,
    level: Floats,
    noise: Floats,
) -> Floats:
    """Step many variances side by side, one in each lane, from `start` to those returned.

    `shocks` is `(interval, step, lane)` from interval number `first` on. Known jumps come as sorted
    flat indices into the shocks of all days, and sizes. A state-dependent jump of `clock_size`
    fires when the hazard has used up that day's `clocks` `(day, lane)`, and `fired` gets its step,
    counted over all days. `level` and `noise`, `(lane, day, interval)`, get ΣU and ΣZ; `noise` may
    be empty.
    """
    weight, base, slope, _, _, _, base_hazard, hazard_slope = terms
    jump_at, jump_size = jumps
    rows, steps, lanes = shocks.shape
    v, levels, noises = start.copy(), np.zeros((rows, lanes)), np.zeros((rows, lanes))
    pending = np.searchsorted(jump_at, first * steps * lanes)
    for row in range(rows):
        day = (first + row) // level.shape[2] if clocks.size else 0
        for step in range(steps):
            if clocks.size:
                for lane in range(lanes):
                    clocks[day, lane] -= base_hazard + hazard_slope * v[lane]
            near_zero = False
            for lane in range(lanes if slope else 0):
                near_zero |= fma(weight, v[lane], base) < _NEAR_ZERO * slope**2
            if near_zero:
                _step(shocks, (row, step), v, terms, levels, noises, _EITHER)
            elif slope:
                _step(shocks, (row, step), v, terms, levels, noises, _QUADRATIC)
            else:
                _step(shocks, (row, step), v, terms, levels, noises, _NORMAL)
            if clocks.size:
                for lane in range(lanes):
                    if clocks[day, lane] < 0:
                        v[lane] = max(v[lane] + clock_size[day, lane], 0.0)
                        clocks[day, lane], fired[day, lane] = np.inf, (first + row) * steps + step
            passed = ((first + row) * steps + step) * lanes
            while pending < jump_at.size and jump_at[pending] < passed + lanes:
                lane = jump_at[pending] - passed
                v[lane] = max(v[lane] + jump_size[pending], 0.0)
                pending += 1
    _store(levels, first, level.reshape(lanes, -1))
    if noise.size:
        _store(noises, first, noise.reshape(lanes, -1))
    return v


@inlined_kernel
def _store(sums: Floats, first: int, out: Floats) -> None:
    for lane in range(len(out)):
        for row in range(len(sums)):
            out[lane, np.uint64(first + row)] = sums[row, lane]


@dataclass(frozen=True)
class SquareRootVariance(Volatility):
    """dV = kappa (theta − V) dt + sigma √V dW + jumps, from V = `start`.

    Time is in days, and a day's return has variance V / `days_per_year`, so that V can be
    annualised. `leverage` is the correlation of W with the asset's own price shock. Each asset
    has a variance of its own with these parameters. `start` defaults to theta.

    The default `scheme`, "implicit", has no bias in the mean, whether or not Feller's condition
    holds. "euler" floors V at zero, which raises it; that is for papers that did so.
    """

    kappa: NonNegative
    theta: Positive
    sigma: NonNegative
    leverage: Annotated[float, number(at_least=-1, at_most=1)] = 0.0
    start: Annotated[float | None, number(at_least=0)] = None
    days_per_year: Positive = 1.0
    jumps: Jumps | None = None
    scheme: Annotated[str, one_of("implicit", "euler")] = field(default="implicit", kw_only=True)
    takes_variance_jumps = True
    step_weight = 0.0625  # steps take little memory, and more paths side by side run faster

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.jumps is None:
            return
        if not isinstance(self.jumps, Jumps) or self.jumps.variance_size is not None:
            raise InputError("jumps must be a mcsim.dgp.Jumps whose size is that of V's jump")
        if self.jumps.unit != "plain":
            raise InputError(f"jumps.unit={self.jumps.unit} is for prices; state these in V's unit")

    def check(self, name: str, assets: int) -> None:
        if (jumps := self.jumps) is None:
            return
        jumps.check(f"{name}.jumps", assets)
        is_joint = jumps.timing != "independent" and jumps.members(assets).size > 1
        if jumps.reads_variance and (is_joint or jumps.duration):
            raise InputError(
                f"{name}.jumps with state-dependent arrivals come at once, and to each asset by "
                "its own variance; set timing=independent, and no duration"
            )

    @property
    def runs_backwards(self) -> bool:
        """A diffusion in one dimension has the same law in both directions; jumps do not."""
        return self.jumps is None and self.start is None and self.sigma > 0

    @property
    def fewest_steps(self) -> float:
        return self.kappa if self.scheme == "euler" else 0.0

    def steps_per_return(self, intervals: int) -> int:
        """Log V moves as sigma / √V, so the rule takes a low V: its stationary law's first decile.

        Below sigma² / intervals, V forgets its level within a return and moves no faster.
        """
        least = math.ceil(self.kappa / intervals / _REVERSION_PER_STEP)
        least = max(least, STEPS_FOR_VARIANCE_JUMPS if self.jumps else 1)
        if not self.sigma:
            return least
        feller = 2 * self.kappa * self.theta / self.sigma**2
        low = special.gammaincinv(feller, 0.1) / feller * self.theta if feller else 0.0
        rate = self.sigma**2 / max(low, self.sigma**2 / intervals)
        return max(enough_steps(intervals, lambda lag: rate * lag, self.leverage), least)

    def daily_sd(self, assets: int) -> Floats:
        return np.full(assets, np.sqrt(self.theta / self.days_per_year))

    def simulate(self, streams: Streams, plan: SimulationPlan) -> Diffusion:
        if plan.assets > 1:
            return self._step_by_step(streams, plan)
        run, width = plan.as_run(), plan.steps // plan.intervals
        shocks = normals_by_tile(streams, "variance", (run.days * run.intervals, width, run.paths))
        level, noise, jumps = self._variance_path(
            streams, replace(plan, days=run.days), shocks, run.intervals
        )
        if not self.leverage:
            noise = np.empty_like(level)  # room for the returns
        elif plan.ends_at:  # forwards, V makes the opposite move under the same drift
            theta, sigma = self._daily
            noise = -noise - 2 * self.kappa * (theta / plan.intervals - level) / sigma
        add_own_shocks(streams, noise, self.leverage, level, 1 - self.leverage**2)
        return Diffusion(plan.in_order(noise), plan.in_order(level), jumps=jumps)

    def _step_by_step(self, streams: Streams, plan: SimulationPlan) -> Diffusion:
        """Correlated assets need every price shock, since their variances differ in each step."""
        price = plan.price_shocks(streams, plan.steps)
        own = shared_normals(streams, "variance", price.shape)
        shocks = self.leverage * price + np.sqrt(1 - self.leverage**2) * own
        by_lane = shocks.transpose(1, 3, 0, 2).reshape(plan.days * plan.steps, 1, -1)
        by_lane = frozen(by_lane.copy())  # the type for which the kernel is already compiled
        pieces = (by_lane[cut] for cut in tiles(by_lane.shape))
        by_day = (plan.paths, plan.assets, plan.days, -1)
        level, noise, jumps = self._variance_path(streams, plan, pieces, plan.steps)
        level = level.reshape(by_day).swapaxes(1, 2)
        # The price shock less its part in V's shock is independent of V's path.
        price -= self.leverage * shocks
        price *= np.sqrt(level)
        if self.leverage:
            price += self.leverage * noise.reshape(by_day).swapaxes(1, 2)
        variance, returns, cross = np.ascontiguousarray(level), coarsen(price, plan.intervals), None
        if plan.steps > plan.intervals:
            cross = coarsen(volatility_products(variance), plan.intervals)
        return Diffusion(returns, coarsen(variance, plan.intervals), cross, jumps)

    @property
    def _daily(self) -> tuple[float, float]:
        """Theta and sigma of V / `days_per_year`, which is what is simulated."""
        return self.theta / self.days_per_year, self.sigma / math.sqrt(self.days_per_year)

    def _terms(self, steps: int) -> tuple[float, ...]:
        """A step's mean is weight × V + base. Then come the slope, and the terms of V's move."""
        weight = 1 / steps * (special.exprel(-self.kappa / steps) if self.scheme != "euler" else 1)
        theta, sigma = self._daily
        slope, pull = sigma * weight * (self.scheme != "euler"), self.kappa * theta / steps
        return weight, theta * (1 / steps - weight), slope, pull, self.kappa, sigma

    def _variance_path(
        self, streams: Streams, plan: SimulationPlan, pieces: Iterable[Floats], intervals: int
    ) -> tuple[Floats, Floats, JumpEvents]:
        """ΣU and ΣZ `(lane, day, interval)`, and V's jumps. `_advance` reads the `pieces`.

        ΣZ is empty without leverage, where no price needs it.
        """
        days, steps, lanes = plan.days, plan.steps, plan.paths * plan.assets
        year = self.days_per_year
        calendar = Calendar(plan.paths, days, plan.timing_steps, plan.delivered)
        drawn = [
            source.draw_for_variance(streams.within(f"jumps.{name}"), calendar, plan.assets)
            for name, source in plan.variance_jumps
        ]
        clocks = clock_size = np.empty((0, 0))
        hazard = (0.0, 0.0)
        streams = streams.within("variance jumps")
        if self.jumps is not None and isinstance(self.jumps.arrivals, StateDependent):
            hazard = (self.jumps.arrivals.base / steps, self.jumps.arrivals.slope * year / steps)
            clocks = streams.rng("arrivals").standard_exponential((days, lanes))
            sizes = self.jumps.size.draw(streams.rng("sizes"), days * lanes)
            scale = self.jumps.scale_by_asset(plan.assets) / year
            clock_size = (sizes.reshape(-1, plan.assets) * scale).reshape(days, lanes)
        elif self.jumps is not None:
            drawn.append(self.jumps.draw(streams, calendar, plan.assets)[0])
        events = JumpEvents.joined(drawn)
        events = events._replace(size=events.size / year)
        at = (events.day * steps + events.interval(steps)) * lanes
        at += events.path * plan.assets + events.asset
        order = np.argsort(at, kind="stable")
        jumps = (at[order], events.size[order])
        v = np.full(lanes, (self.theta if self.start is None else self.start) / year)
        terms = (*self._terms(steps), *hazard)
        level = np.empty((lanes, days, intervals))
        noise = np.empty(level.shape if self.leverage else (0, 0, 0))
        first, fired = 0, np.full(clocks.shape, -1)
        for shocks in pieces:
            v = _advance(shocks, first, v, terms, jumps, clocks, clock_size, fired, level, noise)
            first += len(shocks)
        day, lane = np.nonzero(fired >= 0)
        (path, asset), time = np.divmod(lane, plan.assets), (fired[day, lane] % steps + 0.5) / steps
        events = JumpEvents.joined(
            [events, JumpEvents(path, day, asset, time, clock_size[day, lane])]
        )
        return level, noise, events.where(events.size != 0)
