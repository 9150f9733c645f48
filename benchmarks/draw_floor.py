"""What the benchmarks measure against: a bare numba loop drawing from NumPy's default generator."""

import resource
import time
from collections.abc import Callable

import numba
import numpy as np


@numba.njit(nogil=True)
def draw(rng: np.random.Generator, count: int) -> float:
    total = 0.0
    for _ in range(count):
        total += rng.standard_normal()
    return total


@numba.njit(nogil=True)
def draw_into(rng: np.random.Generator, buffer: np.ndarray, rounds: int) -> None:
    for _ in range(rounds):
        for i in range(buffer.size):
            buffer[i] = rng.standard_normal()


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def wall_seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def seconds_a_normal(count: int = 10_000_000) -> float:
    """The faster of a loop that adds its draws up and one that stores them in the cache."""
    rng, buffer = np.random.default_rng(0), np.empty(10_000)
    draw(rng, 1)
    draw_into(rng, buffer, 1)
    loops = (lambda: draw(rng, count), lambda: draw_into(rng, buffer, count // buffer.size))
    return min(map(cpu_seconds, loops)) / count


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
