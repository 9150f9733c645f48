"""What a run would do, and what it would cost."""

import math
import time
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from mcsim._core.streams import GENERATORS
from mcsim._core.text import counted
from mcsim.runner._backends import Settings
from mcsim.runner._block import Block, evaluate
from mcsim.runner._experiment import Experiment
from mcsim.runner._limits import peak_bytes
from mcsim.runner._memory import freed_memory_kept
from mcsim.runner._schedule import Design, Stage
from mcsim.runner._stage_run import block_of
from mcsim.runner._stages import main_stage, needs_nulls, null_stage

_MUCH_FASTER = 1.5
_SECONDS_OF_TIMING = 0.1


@dataclass(frozen=True)
class Plan:
    """The size of a run. With a target precision, the counts and the time are upper bounds.

    `seconds` comes from timing one block, and is NaN where a block is a whole model fit.
    `faster` is another generator and how many times as fast it is, where that is worth knowing.
    """

    cells: int
    tests: int
    replications: int
    days: int
    blocks: int
    workers: int
    memory_bytes: int
    seconds: float
    faster: tuple[str, float] | None = None

    def __str__(self) -> str:
        duration = f"about {self.seconds:,.0f} s, plus start-up and any compilation"
        lines = {
            "cells": f"{self.cells:,}, with {self.tests} tests or measures each",
            "replications": f"{self.replications:,} of {counted(self.days, 'day')}",
            "blocks": f"{self.blocks:,}, on {counted(self.workers, 'worker')}",
            "memory": f"about {self.memory_bytes / 1e6:,.0f} MB of arrays for each worker",
            "time": "not estimated: each block is a model fit"
            if math.isnan(self.seconds)
            else duration,
        }
        if self.faster:
            name, gain = self.faster
            lines["faster"] = f"generator={name} is {gain:.1f} times as fast, with other draws"
        return "\n".join(f"{name:<13} {value}" for name, value in lines.items())


def make_plan(experiment: Experiment, settings: Settings) -> Plan:
    main = main_stage(experiment, settings, {})[0]
    stages = [null_stage(experiment, settings)[0], main] if needs_nulls(experiment) else [main]
    blocks, seconds, cpu = 0, 0.0, dict.fromkeys(GENERATORS, 0.0)
    for stage in stages:
        chunks = stage.chunks()
        units = [math.ceil(stage.replications / chunk[0].unit) for chunk in chunks]
        blocks += sum(units)
        if chunks:
            work = sum(count * _work(chunk) for count, chunk in zip(units, chunks, strict=True))
            largest = max(chunks, key=_work)
            block, times = block_of(stage, largest, 0)[0], work / _work(largest)
            for name in GENERATORS:
                elapsed, used = _time_block(stage, replace(block, generator=name))
                seconds += elapsed * times if name == experiment.generator else 0
                cpu[name] += used * times
    fastest = min(cpu, key=cpu.__getitem__)
    gain = cpu[experiment.generator] / cpu[fastest] if cpu[fastest] else math.nan
    return Plan(
        cells=len(experiment.cells),
        tests=len(experiment.labels),
        replications=main.replications,
        days=experiment.days,
        blocks=blocks,
        workers=settings.workers,
        memory_bytes=max(peak_bytes(cell, experiment.days) for cell in experiment.cells),
        seconds=seconds / min(settings.workers, blocks),
        faster=(fastest, gain) if gain >= _MUCH_FASTER else None,
    )


def _work(chunk: list[Design]) -> int:
    return sum(design.values for design in chunk)


def _time_block(stage: Stage, block: Block) -> tuple[float, float]:
    """Seconds on the clock, and of CPU. Only the latter compare fairly on a busy machine."""
    if any(series.task.entry.traits.kind == "model" for series in stage.series.values()):
        return math.nan, math.nan
    with threadpool_limits(1), freed_memory_kept():
        evaluate(block)  # the first call loads or compiles the kernels
        started, used, calls = time.perf_counter(), time.process_time(), 0
        while not calls or time.perf_counter() - started < _SECONDS_OF_TIMING:
            evaluate(block)
            calls += 1
        return (time.perf_counter() - started) / calls, (time.process_time() - used) / calls
