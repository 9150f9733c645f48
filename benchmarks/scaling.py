"""Time and memory at ten times the replications, and the cost of checkpoints.

Run it as `python benchmarks/scaling.py`. With `memory`, it prints instead the peak memory of every
shipped experiment on one worker. Each run has a process of its own.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing import get_context
from typing import Any

from draw_floor import peak_megabytes, seconds_a_normal

import mcsim
from mcsim.config import group_options
from mcsim.runner._checkpoints import Checkpoints

ONE_WORKER = ["runner=serial", "runner.progress=false"]
A_TENTH = {"maneesoonthorn/table2": 100, "liao/table3": 9000}  # of the published counts


def timed(method: Callable[..., Any], spent: list[float]) -> Callable[..., Any]:
    def wrapper(*args: Any) -> Any:
        started = time.perf_counter()
        result = method(*args)
        spent[0] += time.perf_counter() - started
        return result

    return wrapper


def scaled(job: tuple[str, int]) -> str:
    """Checkpoints are timed where they happen: the difference of two runs would be all noise."""
    name, replications = job
    mcsim.run(name, ONE_WORKER, replications=2)
    spent = [0.0]
    for method in ("restore", "keep", "save", "tidy"):
        setattr(Checkpoints, method, timed(getattr(Checkpoints, method), spent))
    before, started = seconds_a_normal(), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        mcsim.run(name, ONE_WORKER, replications=replications, output=f"{folder}/result.nc")
    seconds = time.process_time() - started
    normals = seconds / ((before + seconds_a_normal()) / 2) / replications
    return (
        f"{name:<24}{replications:>13,}{seconds:>8.1f}{normals:>16,.0f}{peak_megabytes():>9.0f}"
        f"{spent[0] / seconds:>13.2%}"
    )


def memory(name: str) -> str:
    mcsim.run(name, ONE_WORKER)
    return f"{name:<36}{peak_megabytes():>6.0f} MB"


def main() -> None:
    with get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        if sys.argv[1:2] == ["memory"]:
            lines = fresh.imap(memory, sys.argv[2:] or group_options("experiment"))
        else:
            print(f"{'':<24}{'replications':>13}{'CPU s':>8}{'each, in draws':>16}", end="")
            print(f"{'peak MB':>9}{'checkpoints':>13}")
            jobs = [(name, count * times) for name, count in A_TENTH.items() for times in (1, 10)]
            lines = fresh.imap(scaled, jobs)
        for line in lines:
            print(line, flush=True)


if __name__ == "__main__":
    main()
