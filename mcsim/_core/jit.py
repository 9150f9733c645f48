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
from numba.core.runtime import rtsys

_F = TypeVar("_F", bound=Callable[..., Any])
_COMMON_CODE = hashlib.blake2s(
    Path(__file__).read_bytes() + Path(__file__).with_name("vector_math.py").read_bytes()
).hexdigest()
_operators: dict[bool, dict[Any, Any]] = {True: {}, False: {}}  # by whether sums may be reordered


def kernel(function: _F) -> _F:
    """Compile with numba: cached on disk, free of the GIL, and giving NaN for 0/0.

    numba notices a change only in the kernel's own file, so a kernel, the kernels it calls and
    its constants share one file. A test enforces this. The exception is `vector_math`, whose text
    is part of every cached kernel's name.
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
        _cache_by_digest(compiled._cache, fastmath, inline)
    return cast(_F, compiled)


def _cache_by_digest(cache: Any, fastmath: bool | set[str], inline: bool) -> None:
    """Name each file of machine code by all that it was compiled from, and keep no index.

    numba writes an index first and the code second, under a name that it reuses when the source
    changes. If the second write fails, its later runs load the previous version's code. Here a
    full disk, or a file cut short, costs a compilation and nothing else.
    """
    files, save_overload = cache._cache_file, cache.save_overload
    options = (sorted(fastmath) if isinstance(fastmath, set) else fastmath, inline)

    def name(key: Any) -> str:
        origin = repr((key, files._source_stamp, options, _COMMON_CODE, numba.__version__))
        digest = hashlib.blake2s(origin.encode(), digest_size=8).hexdigest()
        return str(files._data_name(int(digest, 16)))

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
