"""Turning the checks that apply to a function into cases, and running them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError, McsimError, described
from mcsim._core.text import counted
from mcsim.conformance import _methods, _parts
from mcsim.conformance._methods import Checks, Fault, Subject


class ConformanceError(McsimError, AssertionError):
    """A function lacks some properties. `failures` maps the name of each to what was found."""

    def __init__(self, function: str, failures: dict[str, str]) -> None:
        super().__init__(function, failures)
        self.function, self.failures = function, failures

    def __str__(self) -> str:
        count = counted(len(self.failures), "conformance check")
        lines = [f"  {name}: {found}" for name, found in self.failures.items()]
        return "\n".join([f"{self.function} fails {count}:", *lines])


@dataclass(frozen=True)
class Case:
    """One property of one function. Calling it raises `ConformanceError` if it does not hold."""

    name: str
    _subject: Subject | _parts.Part = field(repr=False)
    _check: Callable[[Any], None] = field(repr=False)

    def __call__(self) -> None:
        try:
            self._check(self._subject)
        except Fault as fault:
            raise ConformanceError(self._subject.name, {self.name: str(fault)}) from None
        except (Exception, SystemExit) as error:
            found = f"it raises {described(error)}"
            raise ConformanceError(self._subject.name, {self.name: found}) from error

    def __str__(self) -> str:
        return f"{self._subject.name}-{self.name}"


def cases(function: Callable[..., Any], /, **options: Any) -> list[Case]:
    """The checks that apply to `function(returns, **options)`. None runs until it is called.

    What the function has declared with `mcsim.declare` selects them, less those it is `exempt`
    from. A function that declares nothing is checked as a test on one asset and one day.

    Examples
    --------
    >>> from mcsim.measures import realized_range
    >>> [str(case) for case in cases(realized_range)][:2]
    ['realized_range-shape', 'realized_range-unit']
    """
    subject = Subject(_checked(function), options)
    return _cases(subject, _methods.checks_of(subject))


def part_cases(place: str, function: Callable[..., Any], /, **options: Any) -> list[Case]:
    """The checks of a function that stands in a process, or among the metrics.

    `place` is "volatility", "pattern", "drift", "jump_size", "jumps", "friction" or "metric".

    Examples
    --------
    >>> [str(case) for case in part_cases("drift", abs)]
    ['abs-shape', 'abs-repeatable', 'abs-pickling']
    """
    part = _parts.Part(check_choice("place", place, _parts.PLACES), _checked(function), options)
    return _cases(part, _parts.checks_of(place))


def _checked(function: Callable[..., Any]) -> Callable[..., Any]:
    if not callable(function):
        raise InputError(f"function={function!r} must be the function itself, not its name")
    return function


def _cases(subject: Subject | _parts.Part, checks: Checks) -> list[Case]:
    exempt, named = subject.traits.exempt, {one.__name__: one for one in checks}
    for name in exempt:
        check_choice("exempt", name, named)
    applying = (name for name, one in named.items() if checks[one] and name not in exempt)
    return [Case(name, subject, named[name]) for name in applying]


def check(function: Callable[..., Any], /, **options: Any) -> None:
    """Run all of a function's `cases`, and raise one `ConformanceError` that lists the failures.

    Examples
    --------
    >>> from mcsim.measures import realized_range
    >>> check(realized_range, intervals=12)
    """
    _run(cases(function, **options))


def check_part(place: str, function: Callable[..., Any], /, **options: Any) -> None:
    """Run all of a function's `part_cases`, and raise one `ConformanceError` as `check` does.

    Examples
    --------
    >>> import numpy as np
    >>> check_part("pattern", np.cosh)
    """
    _run(part_cases(place, function, **options))


def _run(chosen: list[Case]) -> None:
    failures: dict[str, str] = {}
    cause = None
    for case in chosen:
        try:
            case()
        except ConformanceError as error:
            failures |= error.failures
            cause = cause or error.__cause__
            if case.name == "shape":  # every other check would only repeat it
                break
    if failures:
        raise ConformanceError(chosen[0]._subject.name, failures) from cause
