"""Where blocks run. The pool is the one parallel level; all below it is held to one thread."""

import functools
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

from mcsim._core.checks import check_choice, check_count, check_flag, check_number
from mcsim._core.errors import InputError, McsimError
from mcsim.runner._dask import dask_client, dask_map
from mcsim.runner._memory import freed_memory_kept, keep_freed_memory
from mcsim.runner._parcel import Parcel, copy_of, single_file_modules
from mcsim.runner._user_modules import loaded_sources

_In = TypeVar("_In")
_Out = TypeVar("_Out")
MAX_REPLICATIONS = 10**12


@dataclass(frozen=True)
class Settings:
    """The config group `runner`. Only `target_mcse` and its two bounds can change a result."""

    backend: str = "threads"
    n_jobs: int = -1
    address: str | None = None
    progress: bool = True
    checkpoints: bool = True
    max_memory_gb: float = 8.0
    target_mcse: float | None = None
    min_replications: int = 200
    max_replications: int = 1_000_000

    def __post_init__(self) -> None:
        check_choice("backend", self.backend, ("serial", "threads", "processes", "dask"))
        check_flag("progress", self.progress)
        check_flag("checkpoints", self.checkpoints)
        check_number("max_memory_gb", self.max_memory_gb, above=0)
        counts = {
            "n_jobs": (-1024, 1024),
            "min_replications": (2, MAX_REPLICATIONS),
            "max_replications": (2, MAX_REPLICATIONS),
        }
        for name, (least, most) in counts.items():
            value = check_count(name, getattr(self, name), at_least=least, at_most=most)
            object.__setattr__(self, name, value)
        if self.n_jobs == 0:
            raise InputError("n_jobs=0 must be a number of workers, or -1 for all cores")
        if self.address is not None and self.backend != "dask":
            raise InputError(f"address={self.address} needs runner=dask")
        if self.target_mcse is not None:
            check_number("target_mcse", self.target_mcse, above=0)
            if self.min_replications > self.max_replications:
                raise InputError(
                    f"min_replications={self.min_replications} must be at most "
                    f"max_replications={self.max_replications}"
                )

    @property
    def workers(self) -> int:
        if self.backend == "serial":
            return 1
        return self.n_jobs if self.n_jobs > 0 else max(1, joblib.cpu_count() + 1 + self.n_jobs)


class Pool:
    """Workers that stay up for all the stages of a run, and start only if there is work."""

    def __init__(self, settings: Settings, stack: ExitStack) -> None:
        self._settings, self._stack = settings, stack

    @functools.cached_property
    def _config(self) -> dict[str, Any]:
        settings = self._settings
        self._stack.enter_context(threadpool_limits(1))
        self._stack.enter_context(freed_memory_kept())
        if settings.backend == "dask":
            client = self._stack.enter_context(dask_client(settings.address, settings.workers))
            return {"backend": "dask", "client": client}
        if settings.backend == "processes" and settings.workers > 1:
            # joblib would keep its workers, and with them any module as it was first imported.
            self._stack.callback(
                lambda: get_reusable_executor(reuse=True).shutdown(kill_workers=True)
            )
            return {"backend": "loky", "n_jobs": settings.workers, "inner_max_num_threads": 1}
        return {"backend": "threading", "n_jobs": settings.workers}

    @functools.cached_property
    def _sources(self) -> dict[str, str]:
        return loaded_sources()

    def on_a_copy(self, function: Callable[[_In], _Out], item: _In) -> _Out:
        """One call that leaves the state of the user's functions as it was."""
        local = self._config["backend"] == "threading"
        ((_, result),) = self.map(function, [(0, copy_of(item) if local else item)])
        return result

    def _start(
        self, function: Callable[[_In], _Out], items: Iterable[tuple[int, _In]]
    ) -> Generator[tuple[int, _Out], None, None]:
        backend = self._config["backend"]
        if backend == "threading":
            calls = (joblib.delayed(_call)(function, *item) for item in items)
        else:
            modules = single_file_modules()
            parcels = (Parcel((function, *item), modules, self._sources) for item in items)
            if backend == "dask":
                ahead = self._settings.target_mcse is None  # else a series may stop at any block
                return dask_map(self._config["client"], _call_remotely, parcels, ahead)
            calls = (joblib.delayed(_call_remotely)(parcel, os.getpid()) for parcel in parcels)
        with joblib.parallel_config(**self._config):
            parallel = joblib.Parallel(return_as="generator_unordered", max_nbytes=None)
            results: Generator[tuple[int, _Out], None, None] = parallel(calls)
        return results

    def map(
        self, function: Callable[[_In], _Out], items: Iterable[tuple[int, _In]]
    ) -> Generator[tuple[int, _Out], None, None]:
        """Each numbered item's result, as it finishes."""
        try:
            results = self._start(function, items)
            try:
                for result in results:  # noqa: UP028  (`yield from` would close it aloud)
                    yield result
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib counts cancelled tasks
                    results.close()
        except Exception as error:
            if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
                raise
            raise McsimError(
                "a worker died, perhaps for want of memory; the same command carries on"
            ) from error


@contextmanager
def pool(settings: Settings) -> Iterator[Pool]:
    with ExitStack() as stack:
        yield Pool(settings, stack)


def in_parallel(
    function: Callable[[_In], _Out], items: Iterable[_In], settings: Settings | None = None
) -> list[_Out]:
    """`function` of each item, in order, on the runner's workers."""
    with pool(settings or Settings()) as workers:
        results = dict(workers.map(function, enumerate(items)))
    return [results[number] for number in sorted(results)]


def _call(function: Callable[[_In], _Out], number: int, item: _In) -> tuple[int, _Out]:
    # A user's test that calls joblib itself gets a single worker.
    with joblib.parallel_config(backend="sequential"):
        return number, function(item)


def _call_remotely(parcel: Parcel, parent: int | None = None) -> tuple[int, Any]:
    with parcel.opened() as work:
        _limit_threads()
        keep_freed_memory()
        if parent is not None:
            exit_with(parent)
        return _call(*work)


@functools.cache
def _limit_threads() -> None:
    threadpool_limits(1)


@functools.cache
def exit_with(parent: int) -> None:
    """End this process when its parent is killed, so that it holds no core and no lock."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
