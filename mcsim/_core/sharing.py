"""Work that several tests of a battery need is done once, without the tests knowing."""

import functools
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

_F = TypeVar("_F", bound=Callable[..., Any])
_memo: ContextVar[dict[Hashable, tuple[np.ndarray, Any]] | None] = ContextVar("memo", default=None)


@contextmanager
def sharing() -> Iterator[None]:
    """Remember the results of `shared` functions. Their inputs must not change meanwhile."""
    token = _memo.set({})
    try:
        yield
    finally:
        _memo.reset(token)


def shared(function: _F) -> _F:
    """Inside `sharing()`, compute `function(array, *hashable)` once for each array and options.

    Callers get the same object back, so they must not write to it.
    """

    @functools.wraps(function)
    def remembered(array: np.ndarray, *args: Hashable, **options: Hashable) -> Any:
        memo = _memo.get()
        if memo is None or not is_frozen(array):
            return function(array, *args, **options)
        address = array.__array_interface__["data"][0]
        key = (function, address, array.shape, array.strides, args, tuple(options.items()))
        if key not in memo:
            # Holding the array keeps its address from being given to another.
            memo[key] = (array, _freeze(function(array, *args, **options)))
        return memo[key][1]

    return cast(_F, remembered)


def is_shared(array: np.ndarray) -> bool:
    """Whether this is a frozen array inside `sharing()`, as all the returns of a run are."""
    return _memo.get() is not None and is_frozen(array)


def is_frozen(array: np.ndarray) -> bool:
    """A read-only view of a writable buffer does not count: its owner may reuse the buffer."""
    owner = array.base if isinstance(array.base, np.ndarray) else array
    return not owner.flags.writeable


def _freeze(value: Any) -> Any:
    return frozen(value) if isinstance(value, np.ndarray) else value


def frozen(array: np.ndarray) -> np.ndarray:
    """Make an array, and the buffer behind it, read-only, so that work on it can be shared."""
    if isinstance(array.base, np.ndarray):
        array.base.flags.writeable = False
    array.flags.writeable = False
    return array
