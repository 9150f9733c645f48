"""What a run would do, and what it would cost."""

import math
import time
from dataclasses import dataclass

import numpy as np

from mcsim._core.text import counted
from mcsim.runner._blocks import Block, evaluate
from mcsim.runner._experiment import Experiment, Settings, peak_bytes
from mcsim.runner._schedule import stages
from mcsim.runner._workers import in_parallel

_SECONDS_OF_TIMING = 0.1
_ONE_WORKER = Settings("serial")


@dataclass(frozen=True)
class Plan:
    """The size of a run. With a target precision, the counts and the time are upper bounds.

    `seconds` comes from timing one block, and is NaN where a block is a whole model fit.
    """

    cells: int
    tests: int
    replications: int
    days: int
    blocks: int
    workers: int
    memory_bytes: int
    seconds: float

    def __str__(self) -> str:
        duration = f"about {self.seconds:,.0f} s, plus start-up and any compilation"
        unknown = "not estimated: each block is a model fit"
        lines = {
            "cells": f"{self.cells:,}, with {self.tests} tests or measures each",
            "replications": f"{self.replications:,} of {counted(self.days, 'day')}",
            "blocks": f"{self.blocks:,}, on {counted(self.workers, 'worker')}",
            "memory": f"about {self.memory_bytes / 1e6:,.0f} MB of arrays for each worker",
            "time": unknown if math.isnan(self.seconds) else duration,
        }
        return "\n".join(f"{name:<13} {value}" for name, value in lines.items())


def make_plan(experiment: Experiment, settings: Settings) -> Plan:
    *_, main = every = list(stages(experiment, settings))
    blocks, seconds = 0, 0.0
    has_model = any(series.is_model for series in main.series.values())
    for stage in every:
        if chunks := list(stage.chunks(settings.workers)):
            units = [math.ceil(stage.replications / chunk[0].design.unit) for chunk in chunks]
            work = [sum(design.values for design in {s.design for s in chunk}) for chunk in chunks]
            largest = stage.block(chunks[np.argmax(work)], 0, stage.replications)
            (each,) = [math.nan] if has_model else in_parallel(_seconds_for, [largest], _ONE_WORKER)
            blocks += sum(units)
            seconds += each * float(np.dot(units, work)) / max(work)
    return Plan(
        cells=len(experiment.cells),
        tests=len(experiment.labels),
        replications=main.replications,
        days=experiment.days,
        blocks=blocks,
        workers=settings.workers,
        memory_bytes=max(peak_bytes(cell, experiment.days) for cell in experiment.cells),
        seconds=seconds / min(settings.workers, blocks),
    )


def _seconds_for(block: Block) -> float:
    evaluate(block)  # the first call loads or compiles the kernels
    started, calls = time.perf_counter(), 0
    while not calls or time.perf_counter() - started < _SECONDS_OF_TIMING:
        evaluate(block)
        calls += 1
    return (time.perf_counter() - started) / calls
