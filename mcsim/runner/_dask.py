"""Blocks on Dask: the user's scheduler, or a local cluster.

joblib's Dask back end sizes its window of tasks once, from the workers that it finds at the
start. Behind a queue those are few or none, so the tasks are submitted here.
"""

import logging
import os
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from mcsim._core.errors import InputError, McsimError, import_extra
from mcsim._core.interrupts import interrupts_ignored
from mcsim.runner._memory import release_freed_memory
from mcsim.runner._shipping import PickledCall

# An adaptive cluster asks for workers by the work that is waiting at its scheduler.
_BACKLOG, _BACKLOG_BYTES = 1000, 200_000_000
_SECONDS_BETWEEN_COUNTS = 0.5


@contextmanager
def dask_client(address: str | None, local_workers: int) -> Iterator[Any]:
    distributed = import_extra("distributed", "dask")
    with ExitStack() as stack:
        cluster: Any = address
        if address is None:
            from unittest.mock import patch

            # Dask passes settings such as MALLOC_TRIM_THRESHOLD_ to its workers through our own.
            stack.enter_context(patch.dict(os.environ))
            # The workers inherit this, so Ctrl-C reaches only the process that stops them.
            with interrupts_ignored():
                cluster = distributed.LocalCluster(
                    n_workers=local_workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    scheduler_port=0,
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
            stack.enter_context(cluster)
        try:
            client = distributed.Client(cluster, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"runner.address={address} has no Dask scheduler: {error}") from None
        stack.callback(client.close)
        if not client.nthreads():
            print(f"Waiting for a Dask worker to join {address}", file=sys.stderr)
        if address is not None:
            stack.callback(_restore_workers, client)
        yield client


def _restore_workers(client: Any) -> None:
    with suppress(Exception):  # a worker may be leaving
        if client.status == "running":
            client.run(release_freed_memory, on_error="ignore")


def dask_map(
    client: Any, call: Callable[[PickledCall], Any], packed: Iterable[PickledCall], ahead: bool
) -> Generator[Any]:
    """The results in order. Without `ahead`, only two calls for each thread are unfinished."""
    waiting, run = enumerate(packed), uuid.uuid4().hex
    futures: deque[Any] = deque()
    unfinished: dict[Any, int] = {}  # each future, with the bytes that it holds
    threads, counted, news = 0, -_SECONDS_BETWEEN_COUNTS, threading.Event()

    def has_room() -> bool:
        spare = ahead and len(unfinished) < _BACKLOG and sum(unfinished.values()) < _BACKLOG_BYTES
        return spare or len(unfinished) < 2 * max(threads, 1)

    try:
        while True:
            if time.monotonic() - counted >= _SECONDS_BETWEEN_COUNTS:
                threads, counted = sum(client.nthreads().values()), time.monotonic()
            while has_room() and (numbered := next(waiting, None)):
                number, pickled = numbered
                future = client.submit(call, pickled, key=f"mcsim-{run}{number}", priority=-number)
                future.add_done_callback(lambda _: news.set())
                futures.append(future)
                unfinished[future] = len(pickled.data)
            if not futures:
                return
            news.wait(_SECONDS_BETWEEN_COUNTS)
            news.clear()
            while futures and futures[0].done():
                yield futures.popleft().result()
            unfinished = {future: size for future, size in unfinished.items() if not future.done()}
    except (OSError, CancelledError) as error:
        message = f"the Dask scheduler was lost ({error}); the same command carries on"
        raise McsimError(message) from error
    finally:
        for future in futures:
            future.release()
