"""The one way in which mcsim compiles a kernel."""

import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

_F = TypeVar("_F", bound=Callable[..., Any])
_COMMON_CODE = hashlib.blake2s(
    Path(__file__).read_bytes() + Path(__file__).with_name("vector_math.py").read_bytes()
).hexdigest()
_operators: dict[bool, dict[Any, Any]] = {True: {}, False: {}}  # by whether sums may be reordered


def kernel(function: _F) -> _F:
    """Compile with numba: cached on disk, free of the GIL, and giving NaN for 0/0.

    It may call kernels that its file imports by name. Its constants must stand in its own file, or
    a change to them would not reach the cache. A test enforces this.
    """
    return _compile(function, fastmath=False)


def summing_kernel(function: _F) -> _F:
    """A `kernel` whose sums may be reordered and fused, so that they vectorise.

    NaN and infinity still propagate: the flags that would assume them away stay off.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def inlined_kernel(function: _F) -> _F:
    """A `kernel` that becomes part of its callers, so that their loops can vectorise.

    It makes no arrays, and one that it writes must not overlap another argument. The compiler then
    counts no references and checks for no overlaps, which would cost more than a short loop does.
    """
    return _compile(function, fastmath=False, inline=True)


class _Pipeline(Compiler):
    def define_pipelines(self) -> Any:
        flags = self.state.flags
        flags.noalias = not flags.nrt  # an `inlined_kernel`
        # numba compiles an operator such as `**` once, under the fast-math flags of its first user.
        # A kernel's last bits would then depend on what had been compiled before it.
        self.state.targetctx.cached_internal_func = _operators[bool(flags.fastmath)]
        return super().define_pipelines()


def _compile(function: _F, *, fastmath: bool | set[str], inline: bool = False) -> _F:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    # Each caller holds its own optimised copy of a callee, and which copy runs depends on what was
    # loaded first. With reordered sums the copies differ in the last bit, so none is left to share.
    options["forceinline"] = inline or bool(fastmath)
    options["no_cfunc_wrapper"] = True  # less to compile: no kernel is passed as a pointer
    options |= {"pipeline_class": _Pipeline, "_nrt": not inline}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return cast(_F, numba.njit(**options)(function))
    if hasattr(compiled, "_cache"):  # absent under NUMBA_DISABLE_JIT
        # numba notices a change only in the kernel's own file, and not in those of its callees.
        imported = [
            one.origin
            for one in function.__globals__.values()
            if isinstance(one, Dispatcher) and one.__module__ != function.__module__
            if hasattr(one, "origin")
        ]
        compiled.origin = _digest(compiled._cache._cache_file._source_stamp, imported)
        _cache_by_digest(compiled._cache, compiled.origin)
    return cast(_F, compiled)


def _digest(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2s(repr(parts).encode(), digest_size=8).digest())


def _cache_by_digest(cache: Any, origin: int) -> None:
    """Name each file of machine code by all that it was compiled from, and keep no index.

    numba writes an index first and the code second, under a name that it reuses when the source
    changes. If the second write fails, its later runs load the previous version's code. Here a
    full disk, or a file cut short, costs a compilation and nothing else.
    """
    files, save_overload = cache._cache_file, cache.save_overload

    def name(key: Any) -> str:
        return str(files._data_name(_digest(key, origin, _COMMON_CODE, numba.__version__)))

    def load(key: Any) -> Any:
        try:
            return files._load_data(name(key))
        except (OSError, EOFError, pickle.UnpicklingError):
            _announce_compiling()
            return None

    def save_if_possible(*args: Any) -> None:
        with suppress(OSError):
            save_overload(*args)

    def load_overload(signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler, a sixth of a short run's time.

        Machine code needs only the runtime, unless it hashes text, which no kernel may do.
        """
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    files.load, files.save = load, lambda key, code: files._save_data(name(key), code)
    cache.load_overload, cache.save_overload = load_overload, save_if_possible


@functools.cache
def _announce_compiling() -> None:
    """A first run would otherwise seem to hang."""
    if sys.stderr.isatty():
        print("mcsim: compiling what this needs; later runs start sooner", file=sys.stderr)
