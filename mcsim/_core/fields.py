"""Frozen dataclasses whose fields name their checks in their annotations, as `sd: Positive`."""

from abc import ABC
from collections.abc import Callable
from dataclasses import fields
from functools import cache, partial
from typing import Annotated, Any

from mcsim._core.checks import check_choice, check_count, check_flag, check_number

Check = Callable[[str, Any], Any]  # from a field's name and value to the value that is stored


def number(**bounds: Any) -> Check:
    return partial(check_number, **bounds)


def whole_number(**bounds: Any) -> Check:
    return partial(check_count, **bounds)


def one_of(*choices: str) -> Check:
    return partial(check_choice, choices=choices)


Real = Annotated[float, number()]
Positive = Annotated[float, number(above=0)]
NonNegative = Annotated[float, number(at_least=0)]
Fraction = Annotated[float, number(at_least=0, at_most=1)]
Flag = Annotated[bool, check_flag]


def set_field(part: object, name: str, value: Any) -> None:
    """Store the checked form of a frozen dataclass's field."""
    object.__setattr__(part, name, value)


@cache
def _checks(kind: Any) -> list[tuple[str, Check, bool]]:
    """Each annotated field's name, its check, and whether it may be None."""
    return [
        (one.name, check, one.default is None)
        for one in fields(kind)
        for check in getattr(one.type, "__metadata__", ())
    ]


class Checked(ABC):  # noqa: B024  (its subclasses have abstract methods)
    """Checks each field when it is made. One whose default is None may also be None."""

    def __init_subclass__(cls) -> None:
        # Cells with equal parts share their draws, and a written `__init__` may set more than the
        # fields that a dataclass compares. So such an object equals only itself.
        if "__init__" in vars(cls):
            cls.__eq__, cls.__hash__ = object.__eq__, object.__hash__  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        for name, check, optional in _checks(type(self)):
            value = getattr(self, name)
            if value is not None or not optional:
                set_field(self, name, check(name, value))
