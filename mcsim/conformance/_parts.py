"""What must hold of a user's part of a process, and of a user's metric."""

import functools
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from mcsim import dgp, jumps, measures
from mcsim._core.checks import Floats
from mcsim._core.global_random import GlobalRandom
from mcsim._core.traits import name_of, traits_of
from mcsim.conformance._methods import Checks, Fault, difference, through_pickle
from mcsim.dgp import misstated_variance
from mcsim.measures import variance_with_interval
from mcsim.metrics import Truth, TruthView

_IN_A_PROCESS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "volatility": lambda function: {"volatility": function},
    "pattern": lambda function: {"pattern": function},
    "drift": lambda function: {"drift": function},
    "jump_size": lambda function: {"jumps": {"mine": dgp.Jumps(dgp.Poisson(0.5), function)}},
    "jumps": lambda function: {"jumps": {"mine": function}},
    "friction": lambda function: {"frictions": {"mine": function}},
}
PLACES = (*_IN_A_PROCESS, "metric")
# The first of these (assets, intervals) that suits a part is its design.
_DESIGNS = tuple((assets, intervals) for intervals in (78, 390, 2340) for assets in (1, 2, 3))
_ROWS = 400


class Part:
    """A function in a place. `values` has a row for each path, day, jump or time of day."""

    def __init__(
        self, place: str, function: Callable[..., Any], options: Mapping[str, Any]
    ) -> None:
        self.place, self.traits = place, traits_of(function)
        self.function = functools.partial(function, **options) if options else function
        self.name = name_of(function)

    def process(self, assets: int, intervals: int) -> dgp.Process:
        parts = _IN_A_PROCESS[self.place](self.function)
        return dgp.Process(assets=assets, intervals=intervals, **parts)

    @cached_property
    def design(self) -> tuple[int, int]:
        for design in _DESIGNS:
            with suppress(Exception, SystemExit):
                self.process(*design).sample(days=2, paths=3, rng=0)
                return design
        return _DESIGNS[0]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        assets, intervals = self.design
        return (_ROWS, 1, assets, intervals) if assets > 1 else (_ROWS, 1, intervals)

    def prices(self) -> Floats:
        """The same day in every row, so that only the friction's draws can tell them apart."""
        assets, intervals = self.design
        steps = np.random.default_rng(0).normal(0, 0.01 / intervals**0.5, (assets, intervals + 1))
        return np.tile(np.cumsum(steps, axis=-1) - steps[:, :1], (_ROWS, 1, 1))

    def call(self, seed: int = 0) -> Any:
        if self.place == "metric":
            return self.score(*self.judged(self.scored))
        if self.place in ("pattern", "drift"):
            return self.function(np.arange(self.design[1]) / self.design[1])
        given = {"jump_size": _ROWS, "friction": self.prices()}.get(self.place, self.shape)
        return self.function(given, rng=np.random.default_rng(seed))

    def values(self, seed: int = 0) -> Floats:
        answer = self.call(seed)
        return _floats(answer[0] if isinstance(answer, tuple) else answer)

    @cached_property
    def scored(self) -> Callable[..., Any]:
        """The first kind of test or measure that the metric has something to say of."""
        kinds = (jumps.bns, jumps.abd, measures.realized_variance, variance_with_interval)
        for function in kinds:
            with suppress(Exception, SystemExit):
                if self.score(*self.judged(function)) is not None:
                    return function
        return kinds[0]

    def judged(
        self, function: Callable[..., Any], days: int = _ROWS, undefined: bool = False
    ) -> tuple[Any, TruthView]:
        """Its answer on the first days of one sample, some with jumps; and their truth."""
        planted = dgp.Jumps(dgp.Poisson(0.5), dgp.FixedSize(0.01))
        sample = dgp.Process(jumps={"planted": planted}).sample(paths=_ROWS, rng=0).paths(0, days)
        returns = sample.returns[:, 0] + (np.nan if undefined else 0)
        truth = TruthView(Truth(sample, "jump", 0), 0, returns.shape[-1], "day", 0)
        return function(returns), truth

    def score(self, answer: Any, truth: TruthView) -> Any:
        level = {"alpha": 0.05} if "alpha" in inspect.signature(self.function).parameters else {}
        return self.function(answer, truth, **level)


def _floats(values: Any) -> Floats:
    return np.ma.filled(np.ma.array(values, dtype=np.float64, copy=True), np.nan)


def _differs(first: Floats, second: Floats) -> str | None:
    return difference({"a value": first}, {"a value": second})


def shape(part: Part) -> None:
    """A process takes it for one path or many, and for one day or several."""
    if part.place == "metric":
        if (found := np.shape(part.call())) != (_ROWS,):
            raise Fault(f"{_ROWS} days give shape {found}; return a value for each day")
        return
    for paths, days in (3, 2), (1, 1), (2, 5):
        part.process(*part.design).sample(days=days, paths=paths, rng=0)


def repeatable(part: Part) -> None:
    """The same call gives the same values, and global random state is left alone."""
    seeded = GlobalRandom()
    how = _differs(part.values(), part.values())
    if not seeded.is_untouched():
        raise Fault("it uses global random state; draw from rng alone")
    if how:
        raise Fault(f"on a second call, {how}; draw from rng alone, and keep no state")


def pickling(part: Part) -> None:
    """It survives the trip to a worker process."""
    through_pickle(part.function)


def fresh_draws(part: Part) -> None:
    """What is random differs between seeds and between rows. Standard errors rest on both."""
    first = part.values(0)
    by_seed, by_row = not np.array_equal(first, part.values(1)), (first != first[0]).any()
    if by_row and not by_seed:
        raise Fault("another rng gives the same values, so blocks would repeat; draw from rng")
    if by_seed and not by_row:
        raise Fault("every path gets the same draws; draw an array of the whole shape")


def variance(part: Part) -> None:
    """A stated variance is that of each return."""
    answer = part.call()
    if isinstance(answer, tuple) and (fault := misstated_variance(*map(_floats, answer))):
        raise Fault(fault)


def batch(part: Part) -> None:
    """A day's values ignore the other days, which belong to other replications."""
    if part.place == "metric":
        few = _floats(part.score(*part.judged(part.scored, days=_ROWS // 2)))
        how = _differs(few, part.values()[: len(few)])
    else:
        first, second = np.random.default_rng(0), np.random.default_rng(0)
        changed = part.prices()
        changed[:-1] *= 3
        beside_others = _floats(part.function(changed, rng=first))[-1]
        how = _differs(beside_others, _floats(part.function(part.prices(), rng=second))[-1])
        if first.random() != second.random():  # it drew more or less for the other days
            return
    if how:
        raise Fault(f"when other days change, {how}; treat each row on its own")


def undefined_days(part: Part) -> None:
    """A day on which the answer is NaN is left out."""
    with np.errstate(all="ignore"):
        values = _floats(part.score(*part.judged(part.scored, undefined=True)))
    if not np.isnan(values).all():
        raise Fault(
            f"a day on which the answer is undefined scores {np.nanmax(values):g}; a comparison "
            "with NaN is false, so return NaN there"
        )


def checks_of(place: str) -> Checks:
    """Every check of a part, and whether it applies in this place."""
    return {
        shape: True,
        repeatable: True,
        pickling: True,
        fresh_draws: place in ("volatility", "jump_size", "jumps", "friction"),
        variance: place == "volatility",
        batch: place in ("friction", "metric"),
        undefined_days: place == "metric",
    }
