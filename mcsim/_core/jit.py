"""The one way in which mcsim compiles a kernel."""

import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile with numba: cached on disk, free of the GIL, and giving NaN for 0/0.

    numba notices a change only in the kernel's own file, so a kernel, the kernels it calls and
    its constants share one file. A test enforces this.
    """
    return _compile(function, fastmath=False)


def summing_kernel(function: _F) -> _F:
    """A `kernel` whose sums may be reordered and fused, so that they vectorise.

    NaN and infinity still propagate: the flags that would assume them away stay off.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def inlined_kernel(function: _F) -> _F:
    """A scalar `kernel` that becomes part of its callers' loops, so that they can vectorise."""
    return _compile(function, fastmath=False, inline=True)


def _compile(function: _F, *, fastmath: bool | set[str], inline: bool = False) -> _F:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    # Each caller holds its own optimised copy of a callee, and which copy runs depends on what was
    # loaded first. With reordered sums the copies differ in the last bit, so none is left to share.
    options["forceinline"] = inline or bool(fastmath)
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return cast(_F, numba.njit(**options)(function))
    if hasattr(compiled, "_cache"):  # absent under NUMBA_DISABLE_JIT
        _survive_cache_faults(compiled._cache)
    return cast(_F, compiled)


def _survive_cache_faults(cache: Any) -> None:
    """A cache file cut short, or a full disk, should cost a compilation and not the run."""
    load, save = cache.load_overload, cache.save_overload

    def load_overload(*args: Any) -> Any:
        try:
            return load(*args)
        except (EOFError, pickle.UnpicklingError):
            cache.flush()
            return None

    def save_overload(*args: Any) -> None:
        try:
            save(*args)
        except OSError:
            cache.disable()

    cache.load_overload, cache.save_overload = load_overload, save_overload
