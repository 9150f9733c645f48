"""What a test or measure declares about itself, for the runner and the conformance suite."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar, get_args

from mcsim._core.checks import check_choice, check_count, check_number
from mcsim._core.errors import InputError

_F = TypeVar("_F", bound=Callable[..., Any])

Kind = Literal["test", "measure", "model"]
Assets = Literal["one", "pair", "panel"]
Span = Literal["day", "trailing", "path"]
Tail = Literal["upper", "lower", "both"]
Event = str | Mapping[str, int] | Callable[..., Any]
Estimand = str | float | Callable[..., Any]
JUMP_EVENTS = ("jump", "cojump", "multijump")
EVENTS = (*JUMP_EVENTS, "variance_jump", "drift_burst")
ESTIMANDS = ("variance", "quarticity", "covariance", "correlation", "jump_share", "spot_variance")


@dataclass(frozen=True)
class Traits:
    """The arguments of `declare`, which documents them. A statistic is a test with a `tail`."""

    kind: Kind = "test"
    assets: Assets | None = None
    span: Span = "day"
    warmup: Callable[..., float] | float | None = None
    event: Event | None = None
    event_is_null: bool = False
    null: Mapping[str, Any] | None = None
    tail: Tail | None = None
    estimand: Estimand | None = None
    unit_power: float | None = 0
    source: str = ""
    exempt: Mapping[str, str] = field(default_factory=dict)
    title: str = ""
    advisable: bool = False
    null_draws: Callable[..., tuple[int, int]] | None = None

    def declaring(self, **given: Any) -> "Traits":
        """These traits with others in their place. None leaves one as it is."""
        given = {name: value for name, value in given.items() if value is not None}
        if "estimand" in given and self.kind == "test":
            given.setdefault("kind", "measure")
        if "tail" in given and given.get("kind") != "statistic" and not self.tail:
            raise InputError("tail is for a bare statistic; declare that kind too, or leave it out")
        if "kind" in given:
            kind = check_choice("kind", given["kind"], (*get_args(Kind), "statistic"))
            given.setdefault("tail", "upper" if kind == "statistic" else None)
            given["kind"] = "test" if kind == "statistic" else kind
        if given.keys() & {"event", "null"}:
            given = {"event": None, "null": None} | given
        return replace(self, **given)

    def __post_init__(self) -> None:
        for name, choices in {"assets": Assets, "span": Span, "tail": Tail}.items():
            if (value := getattr(self, name)) is not None:
                check_choice(name, value, get_args(choices))
        if isinstance(self.event, Mapping) and self.event.keys() == {"at_least"}:
            check_count("event.at_least", self.event["at_least"])
        elif not (self.event is None or callable(self.event)):
            check_choice("event", self.event, (*EVENTS, "{at_least: 3}"))
        if isinstance(self.estimand, str):
            check_choice("estimand", self.estimand, ESTIMANDS)
        elif not (self.estimand is None or callable(self.estimand)):
            check_number("estimand", self.estimand)
        if self.null is not None and not (isinstance(self.null, Mapping) and self.null):
            raise InputError(f"null={self.null} must give values of the grid, as in {{index: 1}}")
        if self.null and (self.event or self.event_is_null):
            raise InputError("null and event each state the hypothesis; give only one of them")
        if self.kind != "test" and (self.tail or self.null):
            raise InputError(f"kind={self.kind} has no tail and no null; those are for a test")

    @property
    def may_give_intervals(self) -> bool:
        """Whether it may give a value for each interval, as a measure of the spot variance does."""
        return self.estimand == "spot_variance" or callable(self.estimand)

    @property
    def is_about_jumps(self) -> bool:
        names_jumps = isinstance(self.event, Mapping) or self.event in (None, *JUMP_EVENTS)
        return names_jumps and not self.null


def declare(
    *,
    kind: Kind | Literal["statistic"] | None = None,
    assets: Assets | None = None,
    span: Span = "day",
    warmup: Callable[..., float] | float | None = None,
    event: Event | None = None,
    event_is_null: bool = False,
    null: Mapping[str, Any] | None = None,
    tail: Tail | None = None,
    estimand: Estimand | None = None,
    unit_power: float | None = 0,
    source: str = "",
    exempt: Mapping[str, str] | None = None,
    title: str = "",
    advisable: bool = False,
    null_draws: Callable[..., tuple[int, int]] | None = None,
) -> Callable[[_F], _F]:
    """Describe a test or measure. The function itself is returned, unwrapped.

    A function that declares nothing is a test that reads one day at a time.

    Parameters
    ----------
    kind
        A "test", the default, gives p-values, a `TestResult` or a `Bootstrap`. A "statistic" is a
        test with no p-value, which only simulated critical values judge. A "measure", the default
        with an `estimand`, gives an estimate. A "model" gives an array of any shape for each path,
        and is slow enough to be a block of work of its own.
    assets
        "one" reads `(..., interval)`; "pair" and "panel" read `(..., asset, interval)`.
        None reads whatever the process delivers.
    span
        "day": each day stands alone. "trailing": the axis before these is the day, and a day's
        answer may use earlier days. "path": that axis is the day too, and there is one answer
        for all days together.
    warmup
        For "trailing": the earlier days needed, or `warmup(n, **options)` for n returns a day.
        That receives every option of the function, defaults included. A fraction of a day says that
        only that much of the earliest day is read, at its end; the rest of it may then be zeros.
    event
        What the test looks for: a "jump" in its asset, a "cojump" of two or more assets, a
        "multijump" of all, `{"at_least": 3}` assets at once, a "variance_jump", a "drift_burst",
        or a function `f(truth)` that is true on the days that hold the event. By default a jump
        for one asset and a co-jump for several.
    event_is_null
        True where the event is the null hypothesis rather than the alternative.
    null
        In the place of an event, for a hypothesis about a parameter: the values of the grid at
        which it holds, such as `{"index": 1}`. A list gives several.
    tail
        For a statistic: whether it rejects in the "upper" tail, the default, the "lower", or "both"
        for large absolute values.
    estimand
        The truth against which a measure's bias is taken: the day's "variance", "quarticity",
        "covariance", "correlation" or "jump_share"; "spot_variance", for a value in each interval;
        a number; or a function `f(truth)` that gives a value for each day or each interval. It
        also receives those options of the measure that it names as keyword-only arguments.
    unit_power
        Multiplying the returns by c multiplies the answer by c to this power: 0 for most tests,
        2 for a variance. None where the answer depends on the unit in some other way.
    source
        The paper and equation.
    exempt
        Conformance checks that do not apply, each with its reason.
    title
        Its name in tables and figures, such as "MedRV".
    advisable
        True for a shipped test that `advise` may recommend.
    null_draws
        For a test whose p-values come from one simulated null, which all replications share:
        `null_draws(n, **options)` gives the number of days in that null, and of intervals. Their
        error then enters `mcse`. It receives the options as `warmup` does.

    Examples
    --------
    >>> @declare(kind="measure", assets="one", estimand="variance", unit_power=2)
    ... def sum_of_squares(returns):
    ...     return (returns**2).sum(axis=-1)
    """
    traits = Traits(unit_power=unit_power).declaring(**locals())  # None is a value of unit_power

    def attach(function: _F) -> _F:
        function.__dict__["mcsim_traits"] = traits
        return function

    return attach


def traits_of(function: Callable[..., Any]) -> Traits:
    """The declared traits of a function, or of the function inside a `functools.partial`."""
    return getattr(getattr(function, "func", function), "mcsim_traits", Traits())


def name_of(function: Callable[..., Any]) -> str:
    """That of a function, of the one inside a `functools.partial`, or of a callable's class."""
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def asked_for(function: Callable[..., Any], options: Mapping[str, Any]) -> frozenset[str]:
    """Which of `rng`, `traded` and `truth` the function is to be handed beside its returns."""
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # a compiled function that does not say
        return frozenset()
    unset = {name for name, own in parameters.items() if own.default is None} - options.keys()
    return frozenset(parameters.keys() & {"rng"} | unset & {"traded", "truth"})


def is_randomised(function: Callable[..., Any]) -> bool:
    return "rng" in asked_for(function, {})


def warmup_days(function: Callable[..., Any], intervals: int, options: Mapping[str, Any]) -> int:
    """How many earlier days `function(returns, **options)` needs at this many returns a day."""
    return math.ceil(days_read(function, intervals, options))


def days_read(function: Callable[..., Any], intervals: int, options: Mapping[str, Any]) -> float:
    """The same, counting only the part of the earliest day that is read."""
    warmup = traits_of(function).warmup
    if warmup is None:
        return 0
    days = warmup(intervals, **with_defaults(function, options)) if callable(warmup) else warmup
    # Rounding keeps the error of a product such as 0.1 * 30 from adding a day.
    return round(check_number("warmup", float(days), at_least=0), 9)


def with_defaults(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The value of every option of the function."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty} | dict(options)
