"""Models of log volatility: a sum of mean-reverting factors, or a rough Gaussian process.

Each gives the log of volatility over its typical level for a tile of days at a time, and
`_integrate` adds the steps up into returns.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Annotated, Any

import numpy as np
from scipy import fft, special

from mcsim._core.checks import Floats, check_number
from mcsim._core.draws import Draws, shared_normals, tiles
from mcsim._core.errors import InputError
from mcsim._core.fields import Fraction, NonNegative, Positive, Real, number, one_of, set_field
from mcsim._core.jit import inlined_kernel, kernel, summing_kernel
from mcsim._core.sample import coarsen
from mcsim._core.streams import Streams
from mcsim._core.vector_math import exponentiate, fma, log
from mcsim.dgp._parts import (
    NonNegativePerAsset,
    Part,
    PerAsset,
    PositivePerAsset,
    by_asset,
    per_asset,
)
from mcsim.dgp._volatility import (
    Diffusion,
    SimulationPlan,
    Volatility,
    add_own_shocks,
    enough_steps,
)

# Some rows of all paths' days, and the log volatility and price shocks of their steps.
Tile = tuple[slice, Floats, Floats]


@inlined_kernel
def _two_steps(shock: Floats, at: int, terms: tuple[float, ...]) -> tuple[float, ...]:
    """The a and b of y → a·y + b, for step number `at`, and for that step with the next."""
    (keep, feedback, pull, sd), one, two = terms, shock[at], shock[at + 1]
    a, next_a = (fma(feedback, one, keep), fma(feedback, two, keep)) if feedback else (keep, keep)
    b, next_b = fma(sd, one, pull), fma(sd, two, pull)
    return a, b, next_a * a, fma(next_a, b, next_b)


@inlined_kernel
def _walk(shock: Floats, y: float, terms: tuple[float, ...], path: Floats) -> float:
    """Fill the `path` of y' = (keep + feedback·ε) y + pull + sd·ε, and give the y that follows it.

    A step is linear in y, so four are taken at once, and fewer operations wait in turn.
    """
    keep, feedback, pull, sd = terms
    for four in range(shock.size // 4):
        a1, b1, a2, b2 = _two_steps(shock, 4 * four, terms)
        a3, b3, a4, b4 = _two_steps(shock, 4 * four + 2, terms)
        path[4 * four], path[4 * four + 1] = y, fma(a1, y, b1)
        path[4 * four + 2] = halfway = fma(a2, y, b2)
        path[4 * four + 3] = fma(a3, halfway, b3)
        y = fma(a4 * a2, y, fma(a4, b2, b4))
    for step in range(shock.size // 4 * 4, shock.size):
        path[step], y = y, keep * y + pull + (feedback * y + sd) * shock[step]
    return y


@kernel
def _advance(
    shocks: Floats, first: int, days: int, start: Floats, y: Floats, terms: Floats, level: float
) -> Floats:
    """y = level + loading·x before each step, where x' = keep·x + pull + sd (1 + feedback·x) ε.

    The arrays are `(day, asset, step)` from day `first` on. After every `days` days, x takes the
    next row of `start`.
    """
    (rows, assets, _), out = shocks.shape, np.empty(shocks.shape)
    for row in range(rows):
        for asset in range(assets):
            keep, pull, sd, feedback, loading = terms[asset]
            pull = level * (1 - keep) + loading * pull
            shock, path, now = shocks[row, asset], out[row, asset], y[asset]
            if (first + row) % days == 0:
                now = level + loading * start[(first + row) // days, asset]
            if feedback:
                of_y = keep, sd * feedback, pull, sd * (loading - feedback * level)
                now = _walk(shock, now, of_y, path)
            else:  # as a constant, the zero leaves a shorter loop
                now = _walk(shock, now, (keep, 0.0, pull, sd * loading), path)
            y[asset] = now
    return out


@kernel
def _retreat(
    shocks: Floats, first: int, days: int, start: Floats, x: Floats, terms: Floats, level: float
) -> Floats:
    """`_advance` into the past, for one asset. Each shock becomes the one that leads forwards.

    Without feedback, x is a Gaussian autoregression, which has the same law in both directions.
    """
    keep, pull, sd, _, loading = terms[0]
    now, out = x[0], np.empty(shocks.shape)
    for row in range(len(shocks)):
        if (first + row) % days == 0:
            now = start[(first + row) // days, 0]
        shock, total = shocks[row, 0], out[row, 0]
        for step in range(shock.size):
            earlier = fma(keep, now, pull + sd * shock[step])
            if sd > 0:
                shock[step] = (now - keep * earlier - pull) * (1 / sd)
            total[step] = level + loading * earlier
            now = earlier
    x[0] = now
    return out


@kernel
def _add_multiple(total: Floats, weight: float, values: Floats) -> None:
    total, values = total.reshape(-1), values.reshape(-1)
    for i in range(total.size):
        total[i] += weight * values[i]


@kernel
def _splice(log_volatility: Floats, knot: float) -> None:
    """Volatility stays below the knot for long, so most stretches need no logarithms."""
    for first in range(0, log_volatility.size, 256):
        u, above = log_volatility[first : first + 256], False
        for i in range(u.size):
            above |= u[i] > knot
        for i in range(u.size if above else 0):
            spliced = knot + 0.5 * log(1 - knot + u[i] * u[i] * (1 / knot))
            u[i] = spliced if knot < u[i] < 1e150 else u[i]


@summing_kernel
def _sum_steps(
    ratio: Floats, shocks: Floats, sd: Floats, returns: Floats, variance: Floats
) -> None:
    """From `(day, asset, step)` to the returns and variances of intervals."""
    days, assets, steps = ratio.shape
    intervals = returns.shape[2]
    width = steps // intervals
    for day in range(days):
        for asset in range(assets):
            level, shock, unit = ratio[day, asset], shocks[day, asset], sd[asset]
            moves, squares = returns[day, asset], variance[day, asset]
            if width == 1:
                for i in range(intervals):
                    moves[i] = unit * level[i] * shock[i]
                    squares[i] = (unit * level[i]) ** 2
                continue
            for i in range(intervals):
                move = square = 0.0
                for step in range(i * width, (i + 1) * width):
                    move += level[np.uint64(step)] * shock[np.uint64(step)]
                    square += level[np.uint64(step)] ** 2
                moves[i], squares[i] = unit * move, unit * unit * square


def _integrate(
    plan: SimulationPlan, step_sd: Floats, steps: Iterable[Tile]
) -> tuple[Floats, Floats, Floats | None]:
    """The fields of a `Diffusion`, from tiles of steps. It overwrites their log volatility."""
    returns, variance = np.empty(plan.shape), np.empty(plan.shape)
    by_day = [part.reshape(-1, *plan.shape[2:]) for part in (returns, variance)]
    crosses = []
    for cut, ratio, shocks in steps:
        exponentiate(ratio.reshape(-1))
        _sum_steps(ratio, shocks, step_sd, by_day[0][cut], by_day[1][cut])
        if plan.assets > 1 and plan.steps > plan.intervals:
            crosses.append(coarsen(ratio[:, 0] * ratio[:, 1] * step_sd[:2].prod(), plan.intervals))
    cross = np.concatenate(crosses).reshape(plan.paths, plan.days, -1) if crosses else None
    return returns, variance, cross


def _steps_for_factors(intervals: int, factors: Sequence["Factor"]) -> int:
    """`enough_steps` for the sum of these factors, in the asset that needs the most."""
    rows = [np.atleast_1d(f.reversion, f.loading, f.leverage, f.feedback) for f in factors]
    table = np.array(np.broadcast_arrays(*chain(*rows))).reshape(len(factors), 4, -1)
    reversion, loading, leverage, feedback = table.swapaxes(0, 1)
    variance = 4 * loading**2 / (2 * reversion - feedback**2)  # of its term in log variance
    speed = np.sqrt(reversion * variance)
    joint = (speed * leverage).sum(axis=0) / np.maximum(np.linalg.norm(speed, axis=0), 1e-300)

    def variogram(lag: float) -> float:
        return float((-2 * variance * np.expm1(-reversion * lag)).sum(axis=0).max())

    return enough_steps(intervals, variogram, np.abs(joint).max())


def _factor_shocks(price: Floats, own: list[Floats], leverage: Floats) -> list[Floats]:
    """Shocks that are independent of each other, and have these correlations with the price's.

    With ρ the leverages `(factor, asset)`, they are ρ·price + (I − ρρ')^½ own.
    """
    rho = leverage[..., None]
    shrink = rho / (1 + np.sqrt(np.maximum(1 - (rho**2).sum(axis=0), 0)))
    rest = price - sum(weight * shock for weight, shock in zip(shrink, own, strict=True))
    return [shock + weight * rest for weight, shock in zip(rho, own, strict=True)]


def _own_shocks(streams: Streams, shape: tuple[int, int, int], common: Floats) -> list[Floats]:
    """For each factor, normals `(day, asset, step)` with its `common` correlation."""
    drawn = []
    for factor, share in enumerate(common):
        name = f"variance {factor}" if factor else "variance"
        shocks = shared_normals(streams, name, shape)
        if share:
            joint = shared_normals(streams, f"common {name}", (shape[0], 1, shape[2]))
            shocks = np.sqrt(1 - share) * shocks + np.sqrt(share) * joint
        drawn.append(shocks)
    return drawn


@dataclass(frozen=True, eq=False)
class _FactorSimulator:
    """Volatility daily_sd · exp(level + Σ loading·x), spliced above the log `knot` if there is one.

    `terms` is `(factor, asset, 5)`, as `_advance` reads it. `start` is `(factor, row, asset)`, with
    a row for each path, or for each day if the factors start afresh every day.
    """

    daily_sd: Floats
    terms: Floats
    start: Floats
    leverage: Floats
    common: Floats
    level: float = 0.0
    knot: float | None = None

    def simulate(self, streams: Streams, plan: SimulationPlan) -> Diffusion:
        run = plan.as_run()
        shape, sd = (run.paths * run.days, run.assets, run.steps), self.daily_sd / plan.steps**0.5
        if run.assets > 1:
            return Diffusion(*_integrate(run, sd, self._with_price_shocks(streams, run, shape)))
        returns, variance, _ = _integrate(run, sd, self._alone(streams, run, shape))
        weight, share = max(self.leverage[:, 0], key=abs), max(1 - (self.leverage**2).sum(), 0.0)
        add_own_shocks(streams, returns, weight, variance, share)
        return Diffusion(plan.in_order(returns), plan.in_order(variance))

    def _with_price_shocks(
        self, streams: Streams, plan: SimulationPlan, shape: tuple[int, int, int]
    ) -> Iterator[Tile]:
        price = plan.price_shocks(streams, plan.steps).reshape(shape)
        own, state = _own_shocks(streams, shape, self.common), np.empty(self.leverage.shape)
        for cut in tiles(shape):
            shocks = _factor_shocks(price[cut], [part[cut] for part in own], self.leverage)
            yield cut, self._log_ratio(plan, cut, shocks, state), price[cut]

    def _alone(
        self, streams: Streams, plan: SimulationPlan, shape: tuple[int, int, int]
    ) -> Iterator[Tile]:
        """One asset's tiles. Its shock is the factors' part alone, over the largest leverage."""
        draws = [Draws(streams, f"factor {factor}") for factor in range(len(self.terms))]
        state, rho = np.empty(self.leverage.shape), self.leverage[:, 0]
        first, *others = np.argsort(-np.abs(rho), kind="stable")[: max(1, np.count_nonzero(rho))]
        for cut in tiles(shape):
            shocks = [one.normals((cut.stop - cut.start, *shape[1:])) for one in draws]
            ratio = self._log_ratio(plan, cut, shocks, state)
            for other in others:
                _add_multiple(shocks[first], rho[other] / rho[first], shocks[other])
            yield cut, ratio, shocks[first]

    def _log_ratio(
        self, plan: SimulationPlan, cut: slice, shocks: list[Floats], state: Floats
    ) -> Floats:
        days = plan.paths * plan.days // self.start.shape[1]
        step = _retreat if plan.ends_at else _advance
        factors = enumerate(zip(self.start, state, self.terms, strict=True))
        total, *others = (
            step(shocks[k], cut.start, days, *own, 0.0 if k else self.level) for k, own in factors
        )
        for other in others:
            total += other
        if self.knot is not None:
            _splice(total.reshape(-1), self.knot)
        return total


@dataclass(frozen=True)
class LogVariance(Volatility):
    """Variance sigma²·exp(x), with dx = (drift − reversion·x) dt + vol_of_vol dW.

    `leverage` is the correlation of W with the asset's own price shock. `start` says where x
    begins: at 0 on every "day", at 0 once on each "path", or from its "stationary" law. A step of
    any length has the exact law of x.
    """

    sigma: PositivePerAsset
    reversion: PositivePerAsset
    vol_of_vol: NonNegativePerAsset
    leverage: Annotated[PerAsset, per_asset(at_least=-1, at_most=1)] = 0.0
    drift: Annotated[PerAsset, per_asset()] = 0.0
    start: Annotated[str, one_of("day", "path", "stationary")] = "path"
    runs_backwards = True
    step_weight = 1.0

    def steps_per_return(self, intervals: int) -> int:
        loading = (np.asarray(self.vol_of_vol) / 2).tolist()
        return _steps_for_factors(intervals, [Factor(self.reversion, loading, self.leverage)])

    @property
    def has_independent_days(self) -> bool:
        return self.start == "day"

    def daily_sd(self, assets: int) -> Floats:
        return by_asset(self.sigma, assets)

    def simulate(self, streams: Streams, plan: SimulationPlan) -> Diffusion:
        reversion, vol_of_vol, leverage, drift = (
            by_asset(value, plan.assets)
            for value in (self.reversion, self.vol_of_vol, self.leverage, self.drift)
        )
        rows = plan.paths * (plan.days if self.start == "day" else 1)
        start = np.zeros((rows, plan.assets))
        if self.start == "stationary":
            shocks = shared_normals(plan.ends_at or streams, "start", start.shape)
            start = drift / reversion + vol_of_vol / np.sqrt(2 * reversion) * shocks
        faded = -np.expm1(-reversion / plan.steps)
        sd = vol_of_vol * np.sqrt(faded * (2 - faded) / (2 * reversion))
        terms = np.broadcast_arrays(1 - faded, faded * drift / reversion, sd, 0.0, 0.5)
        model = _FactorSimulator(
            self.daily_sd(plan.assets),
            np.stack(terms, axis=-1)[None],
            start[None],
            leverage[None],
            common=np.zeros(1),
        )
        return model.simulate(streams, plan)


@dataclass(frozen=True)
class Factor(Part):
    """A term loading·v of log volatility, with dv = −reversion·v dt + (1 + feedback·v) dB.

    `leverage` is the correlation of B with the asset's own price shock, and `common` that of the
    rest of B between any two assets. The term's standard deviation is
    loading / √(2·reversion − feedback²).
    """

    reversion: PositivePerAsset
    loading: NonNegativePerAsset
    leverage: Annotated[PerAsset, per_asset(at_least=-1, at_most=1)] = 0.0
    common: Fraction = 0.0
    feedback: NonNegative = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        limit = float(np.sqrt(2 * np.min(self.reversion)))
        check_number("feedback", self.feedback, at_least=0, below=limit)

    def terms(self, assets: int, steps: int) -> Floats:
        """One step of the factor, which is exact at any size if there is no feedback."""
        reversion = by_asset(self.reversion, assets)
        sd = np.sqrt(-np.expm1(-2 * reversion / steps) / (2 * reversion))
        terms = (np.exp(-reversion / steps), 0.0, sd, self.feedback, by_asset(self.loading, assets))
        return np.stack(np.broadcast_arrays(*terms), axis=-1)

    def stationary(self, normals: Floats) -> Floats:
        """v at these normal quantiles `(path, asset)`. 1 + feedback·v is inverse gamma."""
        twice = 2 * by_asset(self.reversion, normals.shape[-1])
        if not self.feedback:
            return normals / np.sqrt(twice)
        scale = twice / self.feedback**2
        return (scale / special.gammaincinv(1 + scale, special.ndtr(-normals)) - 1) / self.feedback


@dataclass(frozen=True)
class FactorVolatility(Volatility):
    """Volatility sigma·exp(level + the sum of any number of independent `factors`).

    The factors, a list or a mapping by name, start from their stationary laws. With `splice`,
    exp(u) gives way above u₀ = log(splice) to splice·√(1 − u₀ + u²/u₀), which grows linearly.

    Examples
    --------
    >>> slow, fast = Factor(reversion=0.02, loading=0.08), Factor(5, 0.9, leverage=-0.5)
    >>> FactorVolatility(0.01, [slow, fast]).daily_sd(assets=1)
    array([0.01])
    """

    sigma: PositivePerAsset
    factors: Sequence[Factor] | Mapping[str, Factor]
    level: Real = 0.0
    splice: Annotated[float | None, number(above=1)] = None
    step_weight = 0.125

    def __post_init__(self) -> None:
        super().__post_init__()
        given = list(self.factors.values()) if isinstance(self.factors, Mapping) else self.factors
        factors = [one for one in given if one is not None] if isinstance(given, Sequence) else []
        if not factors or not all(isinstance(factor, Factor) for factor in factors):
            raise InputError("factors must hold one or more of mcsim.dgp.Factor")
        set_field(self, "factors", tuple(factors))

    def check(self, name: str, assets: int) -> None:
        super().check(name, assets)
        for index, factor in enumerate(self._factors):
            factor.check(f"{name}.factors.{index}", assets)
        if (total := (self._leverage(assets) ** 2).sum(axis=0).max()) > 1 + 1e-12:
            raise InputError(
                f"{name}.factors have leverages whose squares add up to {total:.3g}; "
                "the factors are independent, so that must be at most 1"
            )

    @property
    def _factors(self) -> list[Factor]:
        return list(self.factors)  # type: ignore[arg-type]

    def _leverage(self, assets: int) -> Floats:
        return np.array([by_asset(factor.leverage, assets) for factor in self._factors])

    @property
    def runs_backwards(self) -> bool:
        return not any(factor.feedback for factor in self._factors)

    @property
    def fewest_steps(self) -> float:
        """Only a factor with feedback is not stepped exactly."""
        return max(float(np.max(f.reversion)) * bool(f.feedback) for f in self._factors)

    def steps_per_return(self, intervals: int) -> int:
        steady = math.ceil(10 * self.fewest_steps / intervals)
        return max(_steps_for_factors(intervals, self._factors), steady)

    def daily_sd(self, assets: int) -> Floats:
        return by_asset(self.sigma, assets) * np.exp(self.level)

    def simulate(self, streams: Streams, plan: SimulationPlan) -> Diffusion:
        factors, leverage = self._factors, self._leverage(plan.assets)
        common = np.array([factor.common for factor in factors])
        # The first states have the same correlations as the shocks that would have driven them.
        first, shape = (plan.ends_at or streams).within("start"), (plan.paths, plan.assets, 1)
        price = replace(plan, days=1).price_shocks(first, 1).reshape(shape)
        normals = _factor_shocks(price, _own_shocks(first, shape, common), leverage)
        return _FactorSimulator(
            by_asset(self.sigma, plan.assets),
            np.array([factor.terms(plan.assets, plan.steps) for factor in factors]),
            np.array([f.stationary(z[..., 0]) for f, z in zip(factors, normals, strict=True)]),
            leverage,
            common,
            self.level,
            None if self.splice is None else np.log(self.splice),
        ).simulate(streams, plan)


@dataclass(frozen=True)
class RoughVolatility(Volatility):
    """Variance sigma²·exp(x), where x is stationary, Gaussian and as rough as fractional noise.

    x has mean 0, standard deviation `sd`, and at a lag of h days the autocorrelation
    exp(−vol_of_vol²·h^(2·hurst) / (2·sd²)). Over short lags it moves as `vol_of_vol` times a
    fractional Brownian motion. Each asset has an x of its own, independent of the price shocks.
    """

    sigma: PositivePerAsset = 0.01
    hurst: Annotated[float, number(above=0, at_most=0.5)] = 0.1
    vol_of_vol: NonNegative = 0.6
    sd: Positive = 1.0
    step_weight = 1.0

    def steps_per_return(self, intervals: int) -> int:
        return enough_steps(intervals, lambda lag: 2 * (self.sd**2 - self._covariance(lag)), 0.0)

    def _covariance(self, lag: Any) -> Any:
        decay = self.vol_of_vol**2 * lag ** (2 * self.hurst) / (2 * self.sd**2)
        return self.sd**2 * np.exp(-decay)

    def daily_sd(self, assets: int) -> Floats:
        return by_asset(self.sigma, assets)

    def simulate(self, streams: Streams, plan: SimulationPlan) -> Diffusion:
        step_sd = self.daily_sd(plan.assets) / np.sqrt(plan.steps)
        returns, variance, cross = _integrate(plan, step_sd, self._tiles(streams, plan))
        if plan.assets == 1:
            add_own_shocks(streams, returns, 0.0, variance, 1.0)
        return Diffusion(returns, variance, cross)

    def _tiles(self, streams: Streams, plan: SimulationPlan) -> Iterator[Tile]:
        days, assets, steps = plan.days, plan.assets, plan.steps
        price = None  # one asset gets a single shock for each return, afterwards
        if assets > 1:
            price = plan.price_shocks(streams, steps).reshape(-1, assets, steps)
        amplitude, draws = self._amplitude(days * steps, steps), Draws(streams, "variance")
        for cut in tiles((plan.paths, assets, amplitude.size)):
            waves = draws.normals((cut.stop - cut.start, assets, amplitude.size, 2))
            waves *= amplitude[:, None]
            half = fft.irfft(waves.view(np.complex128)[..., 0], norm="ortho")[..., : days * steps]
            half = half.reshape(-1, assets, days, steps).swapaxes(1, 2).reshape(-1, assets, steps)
            rows = slice(cut.start * days, cut.stop * days)
            shocks = np.zeros(half.shape) if price is None else price[rows]
            yield rows, np.ascontiguousarray(half), shocks

    def _amplitude(self, length: int, steps: int) -> Floats:
        """The amplitude of each frequency of x/2.

        This is circulant embedding. It is exact, since a convex autocovariance has no negative
        eigenvalue.
        """
        lags = np.arange(fft.next_fast_len(length, real=True) + 1) / steps
        eigenvalues = fft.dct(self._covariance(lags) / 4, type=1)
        eigenvalues[1:-1] /= 2  # these frequencies have a real and an imaginary part
        return np.sqrt(np.maximum(eigenvalues, 0))
