"""The process, and how it puts its parts together.

A sample is made in this order: the volatility model's returns; the pattern, bursts and drift; the
jumps; the frictions. Each part draws from a stream of its own, so a change in one part moves no
other's numbers.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple, cast

import numpy as np

from mcsim._core.checks import Floats, Seed, check_count, check_number
from mcsim._core.errors import InputError
from mcsim._core.fields import Real, set_field, whole_number
from mcsim._core.jit import summing_kernel
from mcsim._core.sample import JumpEvents, Sample, coarsen
from mcsim._core.sharing import frozen
from mcsim._core.streams import Streams
from mcsim._core.vector_math import fma
from mcsim.dgp._arrivals import Calendar, FixedCount
from mcsim.dgp._bursts import Burst
from mcsim.dgp._correlation import Correlation, check_correlation
from mcsim.dgp._frictions import Friction, FunctionFriction, observe
from mcsim.dgp._jumps import FunctionJumps, Jumps, Source
from mcsim.dgp._parts import Part, errors_of, is_function
from mcsim.dgp._patterns import FunctionOfTime, Pattern, check_pattern
from mcsim.dgp._shared_returns import SharedReturns
from mcsim.dgp._sizes import FixedSize
from mcsim.dgp._volatility import (
    MAX_STEPS,
    STEPS_FOR_VARIANCE_JUMPS,
    ConstantVolatility,
    Diffusion,
    FunctionVolatility,
    SimulationPlan,
    Volatility,
    volatility_products,
)

MAX_ASSETS = 10_000
_TIMES_PER_RETURN = 20
_LONG_PATH = 50  # histories long; such a path can spare its first days as the history


class _Chosen(int):
    """Steps that nobody stated. `dataclasses.replace` hands them on, and they are chosen again."""


class _Continuous(NamedTuple):
    """Returns before jumps and frictions. `state` is their variance before pattern and bursts."""

    returns: SharedReturns
    variance: Floats | None
    state: Floats | None
    bursts: dict[str, JumpEvents]
    covariance: Floats | None
    variance_jumps: JumpEvents
    drift_bursts: JumpEvents


def _check_drift(name: str, given: Any) -> Any:
    return FunctionOfTime(given, name).function if is_function(given) else check_number(name, given)


@dataclass(frozen=True)
class Process(Part):
    """Log prices made of a diffusion, any bursts, any jumps and any frictions.

    Parameters
    ----------
    volatility
        A volatility model, or a `function(shape, *, rng)` that gives continuous returns, or those
        and their variances.
    intervals
        Returns delivered for each day.
    steps
        Steps a day, a multiple of `intervals`. By default the volatility takes enough that more
        would move no test's size by a point.
    correlation
        Between the assets' diffusive shocks: one number, a list of rows, or a correlation part.
    pattern
        An intraday pattern, or a `function(t)` of the time of day. It is held at its root mean
        square over each simulated return.
    drift, variance_premium
        A day's expected diffusive return is drift + variance_premium × its integrated variance.
        `drift` may be a `function(t)`.
    jumps, frictions, bursts
        Parts by name; the name keys a part's random stream. Frictions act in the order given. A
        source of jumps may be a `function(shape, *, rng)` that gives each step's jump, and a
        friction a `function(prices, *, rng)` that gives the observed log prices.

    Attributes
    ----------
    price_steps
        The steps that frictions and functions for jumps see: `steps` if stated, or `intervals`.
    timing_steps
        The times of day at which jumps and bursts can arrive, and at which the pattern and drift
        are read: `steps` if stated, or 20 for each return.

    Examples
    --------
    >>> from mcsim.dgp import FixedCount, FixedSize, Jumps
    >>> process = Process(jumps={"price": Jumps(FixedCount(1), FixedSize(0.5), unit="daily_sd")})
    >>> sample = process.sample(days=3, rng=1)
    >>> sample.returns.shape, sample.jumps.size.tolist()
    ((1, 3, 78), [0.005, 0.005, 0.005])
    """

    volatility: Volatility | Callable[..., Floats] = field(default_factory=ConstantVolatility)
    intervals: Annotated[int, whole_number(at_most=MAX_STEPS)] = 78
    steps: int | None = None
    assets: Annotated[int, whole_number(at_most=MAX_ASSETS)] = 1
    correlation: Annotated[Correlation | float | Sequence[Sequence[float]], check_correlation] = 0.0
    pattern: Annotated[Pattern | Callable[..., Any] | None, check_pattern] = None
    drift: Annotated[float | Callable[..., Any], _check_drift] = 0.0
    variance_premium: Real = 0.0
    jumps: Mapping[str, Source | Callable[..., Any]] = field(default_factory=dict)
    frictions: Mapping[str, Friction | Callable[..., Any]] = field(default_factory=dict)
    bursts: Mapping[str, Burst] = field(default_factory=dict, kw_only=True)
    price_steps: int = field(init=False, repr=False)
    timing_steps: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        is_stated = not (self.steps is None or isinstance(self.steps, _Chosen))
        steps = check_count("steps", self.steps if is_stated else self.intervals, at_most=MAX_STEPS)
        if steps % self.intervals:
            raise InputError(
                f"intervals={self.intervals} does not divide the day's steps={self.steps}; "
                "make steps a multiple of intervals"
            )
        for name in ("steps", "price_steps", "timing_steps"):
            set_field(self, name, steps)
        self._correlation.check("correlation", self.assets)
        self._accept_named("jumps", Source, FunctionJumps)
        self._accept_named("frictions", Friction, FunctionFriction)
        self._accept_named("bursts", Burst)
        self._accept_volatility()
        if not is_stated:
            self._choose_steps()
        elif self._model.fewest_steps > steps:
            raise InputError(
                f"steps={steps} is too few for a mean reversion of {self._model.fewest_steps:g} a "
                "day; the Euler scheme needs at least that many"
            )

    def _accept_named(self, name: str, kind: type[Part], adapter: Any = None) -> None:
        """A part set to None is switched off, which is how a config removes one."""
        given, parts = getattr(self, name) or {}, {}
        if not isinstance(given, Mapping):
            raise InputError(f"{name} must give each part a name, as in {name}: {{mine: ...}}")
        for key, part in given.items():
            if part is not None:
                parts[str(key)] = kind.accept(f"{name}.{key}", part, adapter)
                parts[str(key)].check(f"{name}.{key}", self.assets)
        set_field(self, name, parts)

    def _accept_volatility(self) -> None:
        given = self.volatility
        if isinstance(given, FunctionVolatility):  # after `replace`, its sizes may be stale
            given = given.function
        adapter = partial(FunctionVolatility, assets=self.assets, intervals=self._resolution)
        set_field(self, "volatility", Volatility.accept("volatility", given, adapter))
        self._model.check("volatility", self.assets)
        if self._variance_jumps and not self._model.takes_variance_jumps:
            raise InputError(
                f"jumps.{self._variance_jumps[0][0]}.variance_size needs a variance that can jump; "
                "use mcsim.dgp.SquareRootVariance, as in dgp=heston"
            )

    def _choose_steps(self) -> None:
        least = STEPS_FOR_VARIANCE_JUMPS if self._variance_jumps else 1
        most = MAX_STEPS // self.intervals
        per_return = max(self._model.steps_per_return(self.intervals), least)
        if per_return > most:
            raise InputError(
                f"volatility moves so fast that it needs over {MAX_STEPS:,} steps a day; "
                "choose less extreme parameters, or state steps"
            )
        set_field(self, "steps", _Chosen(per_return * self.intervals))
        set_field(self, "timing_steps", min(_TIMES_PER_RETURN, most) * self.intervals)

    # The fields in their checked forms.
    @property
    def _correlation(self) -> Correlation:
        return cast(Correlation, self.correlation)

    @property
    def _model(self) -> Volatility:
        return cast(Volatility, self.volatility)

    @property
    def _sources(self) -> Mapping[str, Source]:
        return cast(Mapping[str, Source], self.jumps)

    @property
    def _frictions(self) -> Mapping[str, Friction]:
        return cast(Mapping[str, Friction], self.frictions)

    @property
    def _variance_jumps(self) -> tuple[tuple[str, Jumps], ...]:
        return tuple(
            (name, source.in_variance_alone())
            for name, source in self.jumps.items()
            if isinstance(source, Jumps) and source.variance_size is not None
        )

    @cached_property
    def _resolution(self) -> int:
        """Returns simulated a day: those delivered, unless a friction needs every step."""
        fine = any(friction.grid == "steps" for friction in self._frictions.values())
        return self.price_steps if fine else self.intervals

    @cached_property
    def values_per_day(self) -> int:
        """The size of a day's working arrays, from which the runner sizes its blocks."""
        weight = self._model.step_weight
        weight = 1 if weight and self.assets > 1 else weight  # correlated shocks are kept whole
        grids = (self.timing_steps, self.price_steps)
        jumps = [source.values_per_day(*grids) for source in self._sources.values()]
        return self.assets * max(self._resolution, int(cast(int, self.steps) * weight), *jumps)

    @cached_property
    def _pattern_weights(self) -> Floats:
        """The pattern's mean square over each simulated return."""
        factors = cast(Pattern, self.pattern).factors(self.timing_steps)
        return (factors**2).reshape(self._resolution, -1).mean(axis=1)

    def without_jumps(self) -> "Process":
        """The same process with no jump in its prices. Variance jumps and bursts stay."""
        return replace(self, jumps=dict(self._variance_jumps))

    def without(self, event: str) -> "Process":
        """The same process with no "variance_jump", or with no "drift_burst"."""
        bursts = {
            name: burst.calmed() if burst.event == event else burst
            for name, burst in self.bursts.items()
        }
        if event == "drift_burst":
            return replace(self, bursts=bursts)
        jumps = {
            name: replace(source, variance_size=None) if isinstance(source, Jumps) else source
            for name, source in self.jumps.items()
        }
        model: Any = self.volatility
        model = replace(model, jumps=None) if model.takes_variance_jumps else model
        return replace(self, volatility=model, jumps=jumps, bursts=bursts)

    def nulls(
        self, movers: int = 1, *, size: float | None = None, order: Sequence[int] | None = None
    ) -> tuple["Process", ...]:
        """Processes under which it is false that at least `movers` assets jump together.

        A co-jump test's least favourable null is sought among them. The first has no price jumps,
        and for `movers=1` it is the only one. In the other three, one asset too few jumps every
        day: the most liquid assets, the least liquid, and the most liquid twice a day (for a
        pair: two assets, never in one interval). Variance jumps and bursts stay.

        Parameters
        ----------
        size
            Of those jumps, in daily standard deviations. The default is ten standard deviations
            of one return, so that processes which differ only in their jumps share their nulls.
        order
            All the assets, from the most liquid. By default they stand in that order.
        """
        calm = self.without_jumps()
        if check_count("movers", movers, at_most=self.assets) == 1:
            return (calm,)
        size = 10 / self.intervals**0.5 if size is None else check_number("size", size, above=0)
        order = list(range(self.assets) if order is None else order)
        if sorted(order) != list(range(self.assets)):
            raise InputError(f"order={order} must name each of the {self.assets} assets once")
        liquid = Jumps(
            FixedCount(1),
            FixedSize(size, negative=0.5),
            assets=sorted(order[: movers - 1]),
            # A user's own volatility need not say what each day's variance is.
            unit="daily_sd" if isinstance(self.volatility, FunctionVolatility) else "own_sd",
        )
        thin = replace(liquid, assets=sorted(order[::-1][: movers - 1]))
        twice = replace(liquid, arrivals=FixedCount(2))
        if movers == 2:
            twice = replace(liquid, assets=[order[0], order[-1]], timing="distinct")
        sources = ({**calm.jumps, "lone jumps": lone} for lone in (liquid, thin, twice))
        return (calm, *(replace(calm, jumps=jumps) for jumps in sources))

    def sample(self, days: int = 1, *, paths: int = 1, rng: Seed = None) -> Sample:
        """Simulate `paths` independent paths of `days` days."""
        streams = Streams(int(np.random.default_rng(rng).integers(2**63)))
        return self.simulate(streams, check_count("paths", paths), check_count("days", days))

    def simulate(self, streams: Streams, paths: int, days: int) -> Sample:
        """`sample` on the runner's streams, through which cells share their draws."""
        return self._simulate(streams, self._plan(paths, days))

    def with_history(self, streams: Streams, sample: Sample, days: float) -> Sample:
        """The `sample` with the `days` before it, for a test that looks back.

        The history and the sample form one path. The sample keeps its own days if days are
        independent, or if the volatility can run backwards. Otherwise a path is cut in two.
        """
        (paths, scored), whole = sample.returns.shape[:2], math.ceil(days)
        earlier, plan = streams.within("warm-up"), self._plan(paths, whole)
        events = [*self._sources.values(), *(burst.times for burst in self.bursts.values())]
        if all(source.has_independent_days for source in events):
            if self._model.has_independent_days:
                return replace(sample, history=self._simulate(earlier, plan))
            if self._model.runs_backwards and self.assets == 1 and not plan.variance_jumps:
                # The start of the first day can stay flat, unless a friction or a jump reads it.
                is_read = any(friction.grid != "any" for friction in self._frictions.values())
                is_read |= any(one.reads_variance or one.unit == "own_sd" for one in events)
                unread = 0 if is_read else max(math.floor((whole - days) * plan.intervals) - 1, 0)
                plan = replace(plan, ends_at=streams, unread=unread)
                return replace(sample, history=self._simulate(earlier, plan))
        if scored < _LONG_PATH * whole:
            sample = self.simulate(earlier, paths, whole + scored)
        return replace(sample.days(whole), history=sample.days(0, whole))

    def doubts(self) -> list[str]:
        """Each way in which a user's volatility function contradicts the truth."""
        model = self.volatility
        return model.doubts(self._correlation) if isinstance(model, FunctionVolatility) else []

    def _plan(self, paths: int, days: int) -> SimulationPlan:
        sizes = (paths, days, self.assets, int(cast(int, self.steps)), self._resolution)
        return SimulationPlan(
            *sizes, self._correlation, self._variance_jumps, self.intervals, self.timing_steps
        )

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # overflows are refused below
    def _simulate(self, streams: Streams, plan: SimulationPlan) -> Sample:
        shared = (self.volatility, self.pattern, self.drift, self.variance_premium)
        # Cells that differ only in their jumps and frictions share their continuous returns.
        # A key that held the streams would keep their cache, and so itself, alive.
        sizes = (replace(plan, ends_at=None), plan.ends_at is None)
        key = (*shared, sizes, self.intervals, *self.bursts.items())
        continuous = streams.cached(key, lambda: self._continuous(streams, plan))
        events, intensity = self._jumps(streams, plan, continuous)
        returns, variance, traded = continuous.returns.plus(events), continuous.variance, None
        if self.frictions:
            by_day = (-1, *plan.shape[2:])
            returns, traded = observe(
                self._frictions,
                streams.within("frictions"),
                returns.reshape(by_day),
                None if variance is None else np.broadcast_to(variance, plan.shape).reshape(by_day),
                lambda: self._model.daily_sd(plan.assets),
                steps=self.price_steps,
                intervals=self.intervals,
                unread=plan.unread if plan.days == 1 else 0,
            )
            _check_finite("frictions: the observed prices", returns)
        full = (*plan.shape[:3], self.intervals)
        shape = full if plan.assets > 1 else (plan.paths, plan.days, self.intervals)
        if variance is not None:
            fine = np.broadcast_to(variance, (*variance.shape[:-1], plan.intervals))
            variance = np.broadcast_to(coarsen(fine, self.intervals), full).reshape(shape)
        return Sample(
            frozen(returns.reshape(shape)),
            events,
            variance,
            plan.correlation.of_first_pair() if plan.assets > 1 else np.nan,
            intensity,
            None if traded is None else frozen(traded.reshape(shape)),
            continuous.bursts,
            covariance=continuous.covariance,
            variance_jumps=continuous.variance_jumps,
            drift_bursts=continuous.drift_bursts,
        )

    def _continuous(self, streams: Streams, plan: SimulationPlan) -> _Continuous:
        returns, state, *_ = diffusion = self._model.simulate(streams, plan)
        returns, variance, n = np.ascontiguousarray(returns), state, plan.intervals
        if self.pattern is not None:
            returns *= np.sqrt(self._pattern_weights)
            variance = None if variance is None else variance * self._pattern_weights
        bursts, effects = {}, []
        for name, burst in self.bursts.items():
            calendar = self._calendar(plan, state)
            bursts[name] = burst.draw(streams.within(f"bursts.{name}"), calendar, plan.assets)
            effects.append(burst.effects(bursts[name], n))
        if effects and variance is not None:
            variance = np.broadcast_to(variance, plan.shape).copy()
        for at, _, factor in effects:
            np.multiply.at(returns, at, np.sqrt(factor))
            if variance is not None:
                np.multiply.at(variance, at, factor)
        for at, drift, _ in effects:
            np.add.at(returns, at, drift * self._model.daily_sd(plan.assets)[at[2]])
        if callable(self.drift):
            drift = FunctionOfTime(self.drift, "drift").values(plan.timing_steps)
            returns += coarsen(drift, n) / plan.timing_steps
        constant = 0.0 if callable(self.drift) else self.drift / n
        if self.variance_premium:
            known = np.broadcast_to(_known(variance, "variance_premium"), plan.shape)
            witness = np.array(_add_drift(returns, constant, self.variance_premium, known))
        else:
            if constant:
                returns += constant
            witness = returns
            if variance is not None and variance.size < returns.size:
                witness = returns[:1] + variance  # it is alike on all paths, and overflows first
        _check_finite("volatility: the returns", witness)
        covariance = _covariance(plan, variance, diffusion)
        found = {"variance_jump": [diffusion.jumps], "drift_burst": []}
        for name, burst in self.bursts.items():
            found[burst.event].append(
                burst.as_event(bursts[name], self._model.daily_sd(plan.assets))
            )
        events = map(JumpEvents.joined, found.values())
        return _Continuous(SharedReturns(returns), variance, state, bursts, covariance, *events)

    def _calendar(self, plan: SimulationPlan, state: Floats | None) -> Calendar:
        to_state = plan.intervals * self._model.days_per_year
        return Calendar(
            *(plan.paths, plan.days, plan.timing_steps, self.intervals),
            state=None if state is None else lambda: np.broadcast_to(state * to_state, plan.shape),
            resolution=plan.intervals,
            price_steps=self.price_steps,
        )

    def _jumps(
        self, streams: Streams, plan: SimulationPlan, continuous: _Continuous
    ) -> tuple[JumpEvents, Floats]:
        calendar = self._calendar(plan, continuous.state)
        drawn, intensity = [], np.zeros((plan.paths, plan.days))
        for name, source in self._sources.items():
            with errors_of(f"jumps.{name}"):
                events, rate = source.draw(streams.within(f"jumps.{name}"), calendar, plan.assets)
                if source.unit == "own_sd":
                    variance = _known(continuous.variance, "unit=own_sd")
                    sd = np.sqrt(coarsen(variance, 1) * (plan.intervals / variance.shape[-1]))
                    events = events.scaled(np.full(plan.shape[:3], sd[..., 0]))
                elif source.unit != "plain":
                    sd = self._model.daily_sd(plan.assets)
                    sd = sd / np.sqrt(self.intervals) if source.unit == "interval_sd" else sd
                    events = events.scaled(np.full(plan.shape[:3], sd))
                _check_finite("the sizes", events.size)
            drawn.append(events)
            intensity += rate
        return JumpEvents.joined(drawn), intensity


@summing_kernel
def _add_drift(returns: Floats, constant: float, premium: float, variance: Floats) -> float:
    """Gives the sum of the new returns."""
    total = 0.0
    for path in range(len(returns)):
        row, own = returns[path].reshape(-1), np.ascontiguousarray(variance[path]).reshape(-1)
        for j in range(row.size):
            row[j] += fma(premium, own[j], constant)
            total += row[j]
    return total


def _covariance(
    plan: SimulationPlan, variance: Floats | None, diffusion: Diffusion
) -> Floats | None:
    """`Sample.covariance`, if the delivered returns' variances are too coarse to give it."""
    _, state, cross, _ = diffusion
    is_coarse = cross is not None or plan.intervals > plan.delivered
    if plan.assets == 1 or variance is None or state is None or not is_coarse:
        return None
    products = volatility_products(variance)
    if cross is not None:  # the pattern and bursts scale it as they scale the products
        unscaled = volatility_products(state)
        products *= np.divide(cross, unscaled, out=np.ones(cross.shape), where=unscaled > 0)
    total = np.broadcast_to(products, (*products.shape[:-1], plan.intervals)).sum(axis=-1)
    return np.broadcast_to(plan.correlation.of_first_pair() * total, plan.shape[:2])


def _check_finite(what: str, values: Floats) -> None:
    """Refuse an overflow. Tests would leave such days out, and be scored on the calmer rest."""
    if not np.isfinite(np.einsum("i->", values.reshape(-1))):
        raise InputError(f"{what} overflow to infinity or NaN; choose less extreme parameters")


def _known(variance: Floats | None, reader: str) -> Floats:
    if variance is None:
        raise InputError(
            f"{reader} needs a volatility whose variance is known; a function gives it by "
            "returning (returns, variance)"
        )
    return variance
