"""Whether options and examples do what the docstring says."""

import doctest
import functools
import inspect
import re
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

from mcsim._core.errors import described
from mcsim.conformance._subject import Answer, Fault, Subject, difference

_NONSENSE = "no_such_thing"
_PARAMETERS = re.compile(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", re.MULTILINE | re.DOTALL)
_QUOTED_WORD = re.compile(r"""["']([\w-]+)["']""")


def options(subject: Subject) -> None:
    """Each documented option exists, and each option can change the answer."""
    known = inspect.signature(subject.function).parameters
    if missing := [name for name in _documented(subject) if name not in known]:
        raise Fault(f"the docstring describes {', '.join(missing)}, which the function lacks")
    if idle := [name for name in subject.settings if _is_idle(subject, name)]:
        raise Fault(f"no other value of {', '.join(idle)} changes the answer")


def unknown_options(subject: Subject) -> None:
    """An unknown option is an error, and so is an unknown name of a method, which it repeats."""
    try:
        subject.answer(subject.sample, **{_NONSENSE: 1})
    except (TypeError, ValueError):
        pass
    else:
        raise Fault(f"the unknown option {_NONSENSE}=1 is accepted")
    for name in (name for name, value in subject.settings.items() if isinstance(value, str)):
        try:
            subject.answer(subject.sample, **{name: _NONSENSE})
        except Exception as error:
            if _NONSENSE not in str(error) and name not in str(error):
                raise Fault(f"{name}={_NONSENSE!r} raises only {described(error)}") from None
        else:
            raise Fault(f"{name}={_NONSENSE!r} is accepted, and runs something else")


def examples(subject: Subject) -> None:
    """The docstring's examples run and print what they show."""
    names = {**getattr(inspect.unwrap(subject.inner), "__globals__", {})}
    names[subject.name] = subject.inner
    text = inspect.getdoc(subject.inner) or ""
    test = doctest.DocTestParser().get_doctest(text, names, subject.name, None, 0)
    report: list[str] = []
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    if doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append).failed:
        words = report[0].partition("Failed example:")[2].split()
        shown = words if len(words) <= 30 else [*words[:15], "…", *words[-15:]]
        raise Fault(f"an example in the docstring fails: {' '.join(shown)}")


def _documented(subject: Subject) -> list[str]:
    section = _PARAMETERS.search(inspect.getdoc(subject.inner) or "")
    lines = re.findall(r"^(\w+(?:, \w+)*)(?: ?:.*)?$", section[1] if section else "", re.MULTILINE)
    return [name for line in lines for name in line.split(", ")]


def _is_idle(subject: Subject, name: str) -> bool:
    """True if other values were accepted and none mattered, even beside another method or flag."""
    accepted = False
    for context in _contexts(subject, name):
        if (baseline := _attempt(subject, context)) is None:
            continue
        for value in _other_values(subject, subject.settings[name]):
            if (answer := _attempt(subject, {**context, name: value})) is not None:
                if difference(answer, baseline):
                    return False
                accepted = True
    return accepted


def _contexts(subject: Subject, name: str) -> Iterator[dict[str, Any]]:
    yield {}
    for other, value in subject.settings.items():
        if other != name and isinstance(value, bool | str):
            yield from ({other: choice} for choice in _other_values(subject, value))


def _attempt(subject: Subject, changes: dict[str, Any]) -> Answer | None:
    try:
        return subject.answer(subject.sample, **changes)
    except Exception:  # a guessed value may be refused in any way
        return None


def _other_values(subject: Subject, value: Any) -> list[Any]:
    guesses: list[Any]
    if isinstance(value, bool):
        guesses = [not value]
    elif isinstance(value, int):
        guesses = [value // 2, value + 1, value - 1, 2 * value, value + 2, 1]
    elif isinstance(value, Real):
        guesses = [float(value) * factor for factor in (0.5, 0.9, 2, 0.1, 10)] + [0.25]
    elif isinstance(value, str):
        described_in = f"{inspect.getdoc(subject.inner)} {inspect.signature(subject.function)}"
        guesses = list(dict.fromkeys(_QUOTED_WORD.findall(described_in)))
    elif value is None:
        guesses = [2, 3, 1, 10, 0.5, True, False]
    elif callable(value):
        guesses = [_on_other_returns(value)]
    else:
        guesses = []
    return [guess for guess in guesses if guess != value]


def _on_other_returns(component: Callable[..., Any]) -> Callable[..., Any]:
    """A stand-in for an option that is itself a test or measure, with other answers."""

    @functools.wraps(component)
    def stand_in(returns: Any, *args: Any, **options: Any) -> Any:
        return component(returns * abs(returns) / abs(returns).mean(), *args, **options)

    return stand_in
