"""Where blocks run. The pool is the one parallel level; all below it is held to one thread."""

import functools
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

from mcsim._core.errors import McsimError
from mcsim.runner._dask import dask_client, dask_map
from mcsim.runner._experiment import Settings
from mcsim.runner._memory import keep_freed_memory, release_freed_memory
from mcsim.runner._shipping import PickledCall, Sender

_In = TypeVar("_In")
_Out = TypeVar("_Out")
_limit_threads = functools.cache(threadpool_limits)  # once in each worker


class Pool(ExitStack):
    """Workers that stay up for all the stages of a run, and start only if there is work.

    Use it in a `with` block, at whose end they stop.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings

    def map(self, function: Callable[[_In], _Out], items: Iterable[_In]) -> Generator[_Out]:
        """Each item's result, in order. A slow item does not keep workers from later ones."""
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
            message = "a worker died, perhaps for want of memory; the same command carries on"
            raise McsimError(message) from error

    def _start(self, function: Callable[[_In], _Out], items: Iterable[_In]) -> Generator[_Out]:
        config = self._config
        if config["backend"] == "threading":
            calls = (joblib.delayed(_call)(function, item) for item in items)
        else:
            packed = (self._sender.pickled((function, item)) for item in items)
            if config["backend"] == "dask":
                ahead = self.settings.target_mcse is None  # else a series may stop at any block
                return dask_map(config["client"], _call_remotely, packed, ahead)
            calls = (joblib.delayed(_call_remotely)(pickled, os.getpid()) for pickled in packed)
        return self._parallel(calls)

    @functools.cached_property
    def _parallel(self) -> Callable[[Iterable[Any]], Generator[Any]]:
        """One for all stages, since a new thread would not reuse an old one's memory."""
        with joblib.parallel_config(**self._config):
            return self.enter_context(joblib.Parallel(return_as="generator", max_nbytes=None))

    @functools.cached_property
    def _config(self) -> dict[str, Any]:
        settings = self.settings
        self.enter_context(threadpool_limits(1))
        keep_freed_memory()
        self.callback(release_freed_memory)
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


def in_parallel(
    function: Callable[[_In], _Out], items: Iterable[_In], settings: Settings
) -> list[_Out]:
    """`function` of each item, in order, on the runner's workers."""
    with Pool(settings) as pool:
        return list(pool.map(function, items))


def _call(function: Callable[[_In], _Out], item: _In) -> _Out:
    # A user's test that calls joblib itself gets a single worker.
    with joblib.parallel_config(backend="sequential"):
        return function(item)


def _call_remotely(pickled: PickledCall, parent: int | None = None) -> Any:
    with pickled.opened() as work:
        _limit_threads(1)
        keep_freed_memory()
        if parent is not None:
            exit_with(parent)
        return _call(*work)


@functools.cache
def exit_with(parent: int) -> None:
    """End this process when its parent is killed, so that it holds no core and no lock."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
