"""Where blocks run. The pool is the one parallel level; all below it is held to one thread."""

import functools
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

from mcsim._core.errors import McsimError
from mcsim.runner._dask import dask_client, dask_map
from mcsim.runner._experiment import Settings
from mcsim.runner._memory import freed_memory_kept, keep_freed_memory
from mcsim.runner._shipping import PickledCall, Sender

_In = TypeVar("_In")
_Out = TypeVar("_Out")


class Pool(ExitStack):
    """Workers that stay up for all the stages of a run, and start only if there is work.

    Use it in a `with` block, at whose end they stop.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings

    @functools.cached_property
    def _config(self) -> dict[str, Any]:
        settings = self._settings
        self.enter_context(threadpool_limits(1))
        self.enter_context(freed_memory_kept())
        if settings.backend == "dask":
            client = self.enter_context(dask_client(settings.address, settings.workers))
            return {"backend": "dask", "client": client}
        if settings.backend == "processes" and settings.workers > 1:
            # joblib would keep its workers, and with them any module as it was first imported.
            self.callback(lambda: get_reusable_executor(reuse=True).shutdown(kill_workers=True))
            return {"backend": "loky", "n_jobs": settings.workers, "inner_max_num_threads": 1}
        return {"backend": "threading", "n_jobs": settings.workers}

    @functools.cached_property
    def _sender(self) -> Sender:
        return Sender()

    def in_order(self, function: Callable[[_In], _Out], items: Sequence[_In]) -> list[_Out]:
        results = dict(self.map(function, enumerate(items))) if items else {}
        return [results[number] for number in sorted(results)]

    def _start(
        self, function: Callable[[_In], _Out], items: Iterable[tuple[int, _In]]
    ) -> Generator[tuple[int, _Out], None, None]:
        backend = self._config["backend"]
        if backend == "threading":
            calls = (joblib.delayed(_call)(function, *item) for item in items)
        else:
            packed = (self._sender.pickled((function, *item)) for item in items)
            if backend == "dask":
                ahead = self._settings.target_mcse is None  # else a series may stop at any block
                return dask_map(self._config["client"], _call_remotely, packed, ahead)
            calls = (joblib.delayed(_call_remotely)(pickled, os.getpid()) for pickled in packed)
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


def in_parallel(
    function: Callable[[_In], _Out], items: Iterable[_In], settings: Settings | None = None
) -> list[_Out]:
    """`function` of each item, in order, on the runner's workers."""
    with Pool(settings or Settings()) as workers:
        return workers.in_order(function, list(items))


def _call(function: Callable[[_In], _Out], number: int, item: _In) -> tuple[int, _Out]:
    # A user's test that calls joblib itself gets a single worker.
    with joblib.parallel_config(backend="sequential"):
        return number, function(item)


def _call_remotely(pickled: PickledCall, parent: int | None = None) -> tuple[int, Any]:
    with pickled.opened() as work:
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
