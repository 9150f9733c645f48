"""A worker's job: simulate one unit for some designs, run their batteries, and score them."""

import traceback
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError, McsimError, TooFewReturnsError
from mcsim._core.result import TestResult
from mcsim._core.sample import Sample, Simulator, coarsen
from mcsim._core.sharing import frozen, sharing
from mcsim._core.streams import Streams
from mcsim.metrics import Metric, Trial, Truth
from mcsim.runner._answers import ask
from mcsim.runner._experiment import Entry
from mcsim.runner._identity import own_code
from mcsim.runner._schedule import Task


class Job(NamedTuple):
    process: Simulator
    where: str
    tasks: tuple[Task, ...]


@dataclass(frozen=True, eq=False)
class Block:
    """The first `paths` replications of unit number `unit`, which has `unit_size`."""

    seed: int
    generator: str
    scope: tuple[str, ...]
    unit: int
    unit_size: int
    paths: int
    days: int
    metrics: tuple[Metric, ...]
    jobs: tuple[Job, ...]
    code: str


def evaluate(block: Block) -> list[tuple[Floats, ...]]:
    """The scores of every task, in order."""
    if block.code != own_code():
        raise McsimError("a worker has another version of mcsim, NumPy, SciPy or numba than this")
    streams = Streams(block.seed, block.unit, block.scope, block.generator)
    scores = []
    for job in block.jobs:
        culprit = "dgp"
        try:
            with sharing():
                bench = _Bench(block, job, streams)
                for task in job.tasks:
                    culprit = f"battery.{task.entry.label}"
                    trial = bench.trial(task)
                    scores.append(tuple(metric.score(trial) for metric in block.metrics))
        except Exception as error:
            raise _explained(culprit, error, job.where) from error
        del bench  # free this sample before the next is drawn
    return scores


def _explained(culprit: str, error: Exception, where: str) -> McsimError:
    if isinstance(error, TooFewReturnsError) and "dgp.intervals" not in str(error):
        return InputError(f"{culprit}: {error}; raise dgp.intervals{where}")
    if isinstance(error, McsimError):
        return InputError(f"{culprit}: {error}{where}")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if "site-packages" not in frame.filename]
    last = (own or frames)[-1]
    return McsimError(
        f"{culprit} raised {type(error).__name__}: {error} at {last.filename}:{last.lineno}{where}"
    )


class _View(NamedTuple):
    """What an entry reads: the days that go with `history`, behind the `needed` days before."""

    asset: int | None
    intervals: int | None
    history: int
    needed: int


class _Bench:
    """One sample, with what its battery shares: prepared returns, truths and rivals' answers."""

    def __init__(self, block: Block, job: Job, streams: Streams) -> None:
        self._block, self._process, self._streams = block, job.process, streams
        # The whole unit is drawn even where less is needed, so that a path never depends on that.
        self._unit = job.process.simulate(streams, block.unit_size, block.days)
        self._samples: dict[int, Sample] = {}
        self._prepared: dict[tuple[Any, ...], Floats] = {}
        self._truths: dict[tuple[int, str, int], Truth] = {}
        self._answers: dict[tuple[Entry, int], TestResult | Floats] = {}
        self._paired = {task.rival for task in job.tasks if task.rival}

    def trial(self, task: Task) -> Trial:
        history = task.entry.warmup(self._process.intervals)
        trial = self._trial(task, history)
        if task.rival is not None:
            # Both tests must read the same days, and those go with the longer history.
            longest = max(history, task.rival.warmup(self._process.intervals))
            own = self._trial(task, longest) if longest > history else trial
            trial.pair = (own, self._trial(Task(task.rival, task.levels), longest))
        return trial

    def _trial(self, task: Task, history: int) -> Trial:
        entry = task.entry
        asset, needed = (
            entry.read_asset(self._process.assets),
            entry.warmup(self._process.intervals),
        )
        event = entry.traits.event or ("cojump" if asset is None else "jump")
        if (about := (history, event, asset or 0)) not in self._truths:
            self._truths[about] = Truth(self._sample(history), event, asset or 0)
        answer = self._answers.get((entry, history))
        if answer is None:
            view = _View(asset, entry.intervals, history, needed)
            answer = ask(
                entry,
                self._returns(view, entry),
                self._streams.rng(f"battery.{entry.label}") if entry.randomised else None,
                traded=self._traded(view) if "traded" in entry.asks else None,
                truth=self._truths[about],
            )
            if entry in self._paired:
                self._answers[entry, history] = answer
        return Trial(
            answer,
            entry.traits,
            self._truths[about],
            self._block.paths,
            needed if entry.traits.span == "trailing" else 0,
            task.levels,
            task.critical,
        )

    def _sample(self, history: int) -> Sample:
        if history not in self._samples:
            sample, paths = self._unit, self._block.paths
            if history:
                sample = self._process.with_history(self._streams, sample, history)
            whole = paths == self._block.unit_size
            self._samples[history] = sample if whole else sample.paths(0, paths)
        return self._samples[history]

    def _returns(self, view: _View, entry: Entry) -> Floats:
        if (key := (view, entry.prefilter)) not in self._prepared:
            returns = self._read("returns", view)
            returns = coarsen(returns, view.intervals or returns.shape[-1])
            if entry.prefilter is not None:
                returns = _filtered(entry, returns)
            self._prepared[key] = frozen(np.ascontiguousarray(returns))
        return self._prepared[key]

    def _traded(self, view: _View) -> Bools | None:
        if self._sample(view.history).traded is None:
            return None
        traded = self._read("traded", view)
        if view.intervals is not None:
            traded = traded.reshape(*traded.shape[:-1], view.intervals, -1).any(axis=-1)
        return frozen(np.ascontiguousarray(traded))

    def _read(self, name: str, view: _View) -> Any:
        sample = self._sample(view.history)
        values = getattr(sample, name)
        if view.needed and sample.history:
            earlier = getattr(sample.history, name)[:, -view.needed :]
            values = np.concatenate([earlier, values], axis=1)
        return values[:, :, view.asset] if view.asset is not None and values.ndim == 4 else values


def _filtered(entry: Entry, returns: Floats) -> Floats:
    assert entry.prefilter is not None
    by_asset = np.moveaxis(returns, 1, -2)  # the day goes next to the interval
    filtered = np.asarray(entry.prefilter(by_asset), dtype=np.float64)
    if filtered.shape[:-1] != by_asset.shape[:-1]:
        raise InputError(f"_prefilter_ turned shape {by_asset.shape} into {filtered.shape}")
    return np.moveaxis(filtered, -2, 1)
