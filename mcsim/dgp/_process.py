"""The process that puts the parts together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from mcsim._core.checks import Floats, Seed, check_count, check_number
from mcsim._core.errors import InputError
from mcsim._core.sample import JumpEvents, Sample, coarsen
from mcsim._core.sharing import frozen
from mcsim._core.streams import Streams
from mcsim.dgp._arrivals import Calendar
from mcsim.dgp._correlation import Correlation, CorrelationMatrix, Equicorrelation
from mcsim.dgp._frictions import Friction
from mcsim.dgp._history import drawn_apart, from_one_path
from mcsim.dgp._jumps import Jumps
from mcsim.dgp._parts import check_lengths, count, number, require_method, settle
from mcsim.dgp._patterns import Pattern
from mcsim.dgp._volatility import (
    ConstantVolatility,
    Diffusion,
    FunctionVolatility,
    Layout,
    Volatility,
)

MAX_ASSETS = 10_000
MAX_STEPS = 10_000_000


@dataclass(frozen=True)
class Process:
    """Log prices made of a diffusion, any jumps and any frictions.

    Parameters
    ----------
    volatility
        A volatility model, or a plain `function(shape, *, rng)` that gives continuous returns.
    intervals
        Returns delivered for each day.
    steps
        Euler steps a day, a multiple of `intervals`; by default the same number.
    correlation
        Between the assets' diffusive shocks: one number, a list of rows, or a correlation part.
    pattern
        An intraday pattern. It is held at its root mean square over each simulated return.
    drift, variance_premium
        A day's expected diffusive return is drift + variance_premium × its integrated variance.
    jumps, frictions
        Parts by name; the name keys a part's random stream. Frictions act in the order given.

    Examples
    --------
    >>> from mcsim.dgp import FixedCount, FixedSize, Jumps
    >>> process = Process(jumps={"price": Jumps(FixedCount(1), FixedSize(0.5), unit="daily_sd")})
    >>> sample = process.sample(days=3, rng=1)
    >>> sample.returns.shape, sample.jumps.size.tolist()
    ((1, 3, 78), [0.005, 0.005, 0.005])
    """

    volatility: Volatility | Callable[..., Floats] = field(default_factory=ConstantVolatility)
    intervals: int = 78
    steps: int | None = None
    assets: int = 1
    correlation: Correlation | float | Sequence[Sequence[float]] = 0.0
    pattern: Pattern | None = None
    drift: float = 0.0
    variance_premium: float = 0.0
    jumps: Mapping[str, Jumps] = field(default_factory=dict)
    frictions: Mapping[str, Friction] = field(default_factory=dict)

    def __post_init__(self) -> None:
        count(self, "intervals", at_most=MAX_STEPS)
        count(self, "assets", at_most=MAX_ASSETS)
        number(self, "drift")
        number(self, "variance_premium")
        self._settle_steps()
        self._settle_correlation()
        self._settle_named("jumps", "check", "mcsim.dgp.Jumps")
        self._settle_named("frictions", "apply", "mcsim.dgp.GaussianNoise")
        self._settle_volatility()
        if self.pattern is not None:
            require_method("pattern", self.pattern, "factors", "mcsim.dgp.QuadraticPattern")
        for name, source in self.jumps.items():
            source.check(f"jumps.{name}", self.assets)
        for name, friction in self.frictions.items():
            check_lengths(f"frictions.{name}", friction, self.assets)

    def _settle_steps(self) -> None:
        steps = self.intervals if self.steps is None else self.steps
        settle(self, "steps", check_count("steps", steps, at_most=MAX_STEPS))
        if self._steps % self.intervals:
            raise InputError(
                f"intervals={self.intervals} does not divide the day's steps={self.steps}; "
                "make steps a multiple of intervals"
            )

    def _settle_correlation(self) -> None:
        given: Any = self.correlation
        if isinstance(given, list | tuple | np.ndarray):
            try:
                given = CorrelationMatrix(list(given))
            except InputError as error:
                raise InputError(f"correlation {error}") from None
        elif not hasattr(given, "of_first_pair"):
            given = Equicorrelation(check_number("correlation", given, at_least=-1, at_most=1))
        check_lengths("correlation", given, self.assets)
        given.check(self.assets)
        settle(self, "correlation", given)

    def _settle_named(self, name: str, method: str, example: str) -> None:
        """A part set to None is switched off, which is how a config removes one."""
        given = getattr(self, name) or {}
        if not isinstance(given, Mapping):
            raise InputError(f"{name} must give each part a name, as in {name}: {{mine: ...}}")
        parts = {str(key): part for key, part in given.items() if part is not None}
        for key, part in parts.items():
            require_method(f"{name}.{key}", part, method, example)
        settle(self, name, parts)

    def _settle_volatility(self) -> None:
        if callable(self.volatility):
            adapted = FunctionVolatility(self.volatility, self.assets, self._resolution)
            settle(self, "volatility", adapted)
        require_method("volatility", self.volatility, "simulate", "mcsim.dgp.ConstantVolatility")
        check_lengths("volatility", self.volatility, self.assets)
        if variance_jumps := getattr(self.volatility, "jumps", None):
            variance_jumps.check("volatility.jumps", self.assets)
        if (reversion := getattr(self.volatility, "fastest_reversion", 0)) > self._steps:
            raise InputError(
                f"steps={self.steps} is too few for a mean reversion of {reversion:g} a day; "
                "the Euler scheme needs at least that many"
            )
        if isinstance(self.volatility, FunctionVolatility) and self.variance_premium:
            raise InputError("variance_premium needs a volatility model whose variance is known")

    @property
    def _steps(self) -> int:
        return cast(int, self.steps)

    @property
    def _model(self) -> Volatility:
        return cast(Volatility, self.volatility)

    @property
    def _resolution(self) -> int:
        """Returns simulated a day: those delivered, unless a friction needs every step."""
        fine = any(friction.grid == "steps" for friction in self.frictions.values())
        return self._steps if fine else self.intervals

    @property
    def values_per_day(self) -> int:
        """The size of a day's working arrays, from which the runner sizes its blocks."""
        weight = self._model.step_weight
        weight = 1 if weight and self.assets > 1 else weight
        return self.assets * max(self._resolution, int(self._steps * weight))

    def without_jumps(self) -> "Process":
        """The same process with no jump in its prices. Variance jumps stay."""
        return replace(self, jumps={})

    def sample(self, days: int = 1, *, paths: int = 1, rng: Seed = None) -> Sample:
        """Simulate `paths` independent paths of `days` days."""
        seed = int(np.random.default_rng(rng).integers(2**63))
        return self.simulate(Streams(seed), check_count("paths", paths), check_count("days", days))

    def simulate(self, streams: Streams, paths: int, days: int) -> Sample:
        """`sample` on the runner's streams, through which cells share their draws."""
        correlation = cast(Correlation, self.correlation)
        layout = Layout(paths, days, self.assets, self._steps, self._resolution, correlation)
        key = (self.volatility, layout, self.pattern, self.drift, self.variance_premium)
        returns, variance, state = streams.cached(key, lambda: self._continuous(streams, layout))
        events, intensity = self._draw_jumps(streams, layout, state)
        if events.size.size:
            returns = returns.copy()
            day = (events.path * days + events.day) * self.assets + events.asset
            at = day * layout.intervals + events.interval(layout.intervals)
            np.add.at(returns.reshape(-1), at, events.size)
        if self.frictions:
            returns = self._observe(streams.within("frictions"), returns)
        shape = returns.shape if self.assets > 1 else (paths, days, self.intervals)
        if variance is not None:
            fine = np.broadcast_to(variance, (*variance.shape[:-1], layout.intervals))
            coarse = coarsen(fine, self.intervals)
            variance = np.broadcast_to(coarse, returns.shape).reshape(shape)
        pair = correlation.of_first_pair() if self.assets > 1 else np.nan
        return Sample(frozen(returns.reshape(shape)), events, variance, pair, intensity)

    def with_history(self, streams: Streams, sample: Sample, days: int) -> Sample:
        parts = [self.volatility, *(source.arrivals for source in self.jumps.values())]
        independent = all(getattr(part, "has_independent_days", False) for part in parts)
        return (drawn_apart if independent else from_one_path)(self, streams, sample, days)

    def _continuous(
        self, streams: Streams, layout: Layout
    ) -> tuple[Floats, Floats | None, Floats | None]:
        """Returns and variances with the pattern and drift, and the variances without."""
        diffusion: Diffusion = self._model.simulate(streams, layout)
        returns, variance = diffusion
        if self.pattern is not None:
            weight = (self.pattern.factors(layout.steps) ** 2).reshape(layout.intervals, -1).mean(1)
            returns *= np.sqrt(weight)
            variance = None if variance is None else variance * weight
        if self.variance_premium and variance is not None:
            returns += self.variance_premium * variance
        if self.drift:
            returns += self.drift / layout.intervals
        return frozen(returns), variance, diffusion.variance

    def _draw_jumps(
        self, streams: Streams, layout: Layout, variance: Floats | None
    ) -> tuple[JumpEvents, Floats]:
        calendar = Calendar(layout.paths, layout.days, layout.steps, self.intervals)
        if variance is not None:
            to_state = layout.intervals * getattr(self.volatility, "days_per_year", 1.0)
            calendar = calendar._replace(
                state=lambda: np.broadcast_to(variance * to_state, layout.shape)
            )
        drawn, intensity = [JumpEvents.none()], np.zeros((layout.paths, layout.days))
        for name, source in self.jumps.items():
            events, rate = source.draw(streams.within(f"jumps.{name}"), calendar, self.assets)
            if source.unit != "plain":
                sd = self._model.daily_sd(self.assets)
                sd = sd / np.sqrt(self.intervals) if source.unit == "interval_sd" else sd
                events = events._replace(size=events.size * sd[events.asset])
            drawn.append(events)
            intensity += rate
        if len(drawn) <= 2:
            return drawn[-1], intensity
        return JumpEvents(*map(np.concatenate, zip(*drawn, strict=True))), intensity

    def _observe(self, streams: Streams, returns: Floats) -> Floats:
        """Pass the efficient returns through the frictions, and sample the prices."""
        resolution = returns.shape[-1]
        prices = np.zeros((returns.shape[0] * returns.shape[1], self.assets, resolution + 1))
        np.cumsum(returns.reshape(-1, self.assets, resolution), axis=-1, out=prices[..., 1:])
        sampled_first = resolution == self.intervals
        late = (
            [] if sampled_first else [n for n, f in self.frictions.items() if f.grid == "intervals"]
        )
        for name, friction in self.frictions.items():
            if name not in late:
                friction.apply(streams.rng(name), prices)
        prices = np.ascontiguousarray(prices[..., :: resolution // self.intervals])
        for name in late:
            self.frictions[name].apply(streams.rng(name), prices)
        return np.diff(prices).reshape(*returns.shape[:-1], self.intervals)
