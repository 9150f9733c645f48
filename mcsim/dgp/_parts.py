"""What all parts of a process share: checked fields, and one adapter for users' functions.

A part is a frozen dataclass under the base class of its kind, such as `Size` or `Friction`. Each
field names its check in its annotation::

    @dataclass(frozen=True)
    class UniformSize(Size):
        high: Positive

        def draw(self, rng, count):
            return rng.uniform(0, self.high, count)
"""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from mcsim._core.checks import Floats, check_number
from mcsim._core.errors import InputError
from mcsim._core.fields import Check, Checked
from mcsim._core.text import counted
from mcsim._core.traits import name_of

PerAsset = float | Sequence[float]


class _ForEachAsset(tuple[float, ...]):
    """Marks a field whose length must equal the number of assets."""


def per_asset(**bounds: float) -> Check:
    """One number for all assets, or a list with one for each."""

    def check(name: str, value: Any) -> PerAsset:
        if isinstance(value, list | tuple | np.ndarray):
            return _ForEachAsset(check_number(name, item, **bounds) for item in value)
        return check_number(name, value, **bounds)

    return check


PositivePerAsset = Annotated[PerAsset, per_asset(above=0)]
NonNegativePerAsset = Annotated[PerAsset, per_asset(at_least=0)]


def by_asset(value: PerAsset, assets: int) -> Floats:
    return np.full(assets, value, dtype=np.float64)


class Part(Checked):
    """The base of every part. Each kind of part names an `example`, for error messages."""

    example: ClassVar[str]

    def check(self, name: str, assets: int) -> None:
        """Refuse what does not fit this many assets. `name` is the part's place in the process."""
        for key, value in vars(self).items():
            if isinstance(value, _ForEachAsset) and len(value) != assets:
                raise InputError(
                    f"{name}.{key} has {len(value)} values for {counted(assets, 'asset')}; give "
                    "one number, or one for each asset (to sweep it, name the key in grid)"
                )

    @classmethod
    def accept(cls, name: str, given: Any, adapter: Callable[..., Any] | None = None) -> Self:
        """`given` as a part of this kind. The `adapter` makes one of a user's function."""
        if adapter and is_function(given):
            given = adapter(given, name)
        if not isinstance(given, cls):
            raise _wrong_kind(name, given, f"mcsim.dgp.{cls.example}")
        return given


def _wrong_kind(name: str, part: object, example: str) -> InputError:
    if isinstance(part, type):
        return InputError(f"{name}={part.__name__} is a class; call it, as in {part.__name__}(...)")
    return InputError(f"{name}={part!r} is not the right kind of part; use one such as {example}")


def is_function(part: object) -> bool:
    return callable(part) and not isinstance(part, type)


@dataclass(frozen=True)
class UserFunction(Part):
    """A user's function at a `place` in a process. It checks the signature and every answer.

    A subclass names the function's `argument`. A function of the time `t` takes no `rng`.
    """

    function: Callable[..., Any]
    place: str = field(compare=False)
    argument: ClassVar[str]

    def __post_init__(self) -> None:
        form, keywords = f"({self.argument}, *, rng), and draw from that rng alone", {"rng": None}
        if self.argument == "t":
            form, keywords = "(t), an array of times of day, and draw nothing", {}
        try:
            inspect.signature(self.function).bind(None, **keywords)
        except ValueError:  # a compiled function need not have a signature
            return
        except TypeError as error:
            raise self.fault(f"must take {form}; {error}") from None

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.place}: {name_of(self.function)} {text}")

    def checked(self, answer: Any, shape: tuple[int, ...], what: str = "") -> Floats:
        """Its answer as a new array of finite numbers. One that `what` names may broadcast."""
        try:
            if answer is None or np.iscomplexobj(answer):
                raise TypeError
            values = np.array(answer, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            found = "nothing" if answer is None else f"a {type(answer).__name__}"
            wanted = f"real numbers of shape {shape}"
            raise self.fault(f"returned {found}; it was asked for {wanted}") from None
        lengths = zip(values.shape[::-1], shape[::-1], strict=False)
        if what and values.ndim <= len(shape) and all(got in (1, want) for got, want in lengths):
            values = np.broadcast_to(values, shape).copy()
        if values.shape != shape:
            found = f"{what} of shape" if what else "shape"
            raise self.fault(f"returned {found} {values.shape}; it was asked for {shape}")
        if not np.isfinite(values).all():
            found = "NaN" if np.isnan(values).any() else "infinity"
            found += f" as a {what}" if what else ""
            raise self.fault(f"returned {found}; every value must be finite")
        return values


def users_shape(full: tuple[int, int, int, int]) -> tuple[int, ...]:
    """`(path, day, asset, time)` as a user's function sees it: one asset has no axis."""
    return full if full[2] > 1 else (full[0], full[1], full[3])


@contextmanager
def errors_of(place: str) -> Iterator[None]:
    """Begin the message of an `InputError` with the place of the part that raised it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None
