"""One sample, with what its battery shares: prepared returns, truths and rivals' answers."""

from typing import Any, NamedTuple

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.result import TestResult
from mcsim._core.sample import Sample, Simulator, coarsen
from mcsim._core.sharing import frozen
from mcsim._core.streams import Streams
from mcsim.metrics import Trial, Truth, TruthView
from mcsim.runner._answers import Answer, ask
from mcsim.runner._experiment import Entry
from mcsim.runner._schedule import Task


class _Reading(NamedTuple):
    """What an entry reads: the days that go with `history`, behind the `needed` days before."""

    asset: int | None
    intervals: int
    history: float
    needed: int


class Bench:
    """The first `paths` of a `unit`. With `lenient`, an entry that cannot read it is undefined."""

    def __init__(
        self,
        process: Simulator,
        streams: Streams,
        unit: Sample,
        paths: int,
        rivals: frozenset[Entry] = frozenset(),
        lenient: bool = False,
    ) -> None:
        self._process, self._streams, self._unit, self._paths = process, streams, unit, paths
        self._rivals, self._lenient = rivals, lenient
        self._samples: dict[float, Sample] = {}
        self._prepared: dict[tuple[Any, ...], Floats] = {}
        self._truths: dict[tuple[float, str, int], Truth] = {}
        self._answers: dict[tuple[Entry, _Reading], Answer] = {}

    def trial(self, task: Task) -> Trial:
        history = self._history(task.entry)
        trial = self._trial(task, history)
        if task.rival is not None:
            # Both tests must read the same days, and those go with the longer history.
            longest = max(history, self._history(task.rival))
            own = self._trial(task, longest) if longest > history else trial
            trial.pair = (own, self._trial(Task(task.rival, task.levels), longest))
        return trial

    def inputs(self, entry: Entry) -> tuple[Floats, dict[str, Any]]:
        """The returns and the keywords with which to `ask` the entry."""
        return self._inputs(entry, self._reading(entry, self._history(entry)))

    def _fits(self, entry: Entry) -> bool:
        return not self._lenient or entry.fits(self._process)

    def _history(self, entry: Entry) -> float:
        return entry.history(self._process.intervals) if self._fits(entry) else 0

    def _reading(self, entry: Entry, history: float) -> _Reading:
        process = self._process
        if not self._fits(entry):
            return _Reading(None if process.assets > 1 else 0, process.intervals, history, 0)
        asset, intervals = entry.read_asset(process.assets), entry.intervals or process.intervals
        return _Reading(asset, intervals, history, entry.warmup(process.intervals))

    def _trial(self, task: Task, history: float) -> Trial:
        entry, reading = task.entry, self._reading(task.entry, history)
        answer = self._answers.get((entry, reading))
        if answer is None:
            answer = self._answer(entry, reading)
            if entry in self._rivals:
                self._answers[entry, reading] = answer
        return Trial(
            answer,
            entry.traits,
            self._truth(entry, reading),
            self._paths,
            _unscored(entry, reading),
            task.levels,
            task.critical,
            view=self._view(entry, reading),
        )

    def _answer(self, entry: Entry, reading: _Reading) -> Answer:
        if self._fits(entry):
            try:
                returns, extras = self._inputs(entry, reading)
                rng = self._streams.rng(f"battery.{entry.label}") if entry.randomised else None
                return ask(entry, returns, rng, **extras)
            except TooFewReturnsError:
                if not self._lenient or entry.traits.kind == "model":
                    raise
        undefined = np.full(self._view(entry, reading).has_jump.shape, np.nan)
        return TestResult(undefined, undefined) if entry.traits.kind == "test" else undefined

    def _inputs(self, entry: Entry, reading: _Reading) -> tuple[Floats, dict[str, Any]]:
        traded = self._traded(reading) if "traded" in entry.asks else None
        return self._returns(entry, reading), {
            "traded": traded,
            "truth": self._view(entry, reading),
        }

    def _truth(self, entry: Entry, reading: _Reading) -> Truth:
        event = entry.traits.event or ("cojump" if reading.asset is None else "jump")
        if (about := (reading.history, event, reading.asset or 0)) not in self._truths:
            self._truths[about] = Truth(self._sample(reading.history), event, reading.asset or 0)
        return self._truths[about]

    def _view(self, entry: Entry, reading: _Reading) -> TruthView:
        truth, span = self._truth(entry, reading), entry.traits.span
        return TruthView(truth, reading.asset, reading.intervals, span, _unscored(entry, reading))

    def _sample(self, history: float) -> Sample:
        if history not in self._samples:
            sample = self._unit
            if history:
                sample = self._process.with_history(self._streams, sample, history)
            whole = self._paths == len(sample.returns)
            self._samples[history] = sample if whole else sample.paths(0, self._paths)
        return self._samples[history]

    def _returns(self, entry: Entry, reading: _Reading) -> Floats:
        if (key := (reading, entry.prefilter)) not in self._prepared:
            returns = coarsen(self._read("returns", reading), reading.intervals)
            if entry.prefilter is not None:
                returns = _filtered(entry, returns)
            self._prepared[key] = frozen(np.ascontiguousarray(returns))
        return self._prepared[key]

    def _traded(self, reading: _Reading) -> Bools | None:
        if self._sample(reading.history).traded is None:
            return None
        traded = self._read("traded", reading)
        if reading.intervals < traded.shape[-1]:
            traded = traded.reshape(*traded.shape[:-1], reading.intervals, -1).any(axis=-1)
        return frozen(np.ascontiguousarray(traded))

    def _read(self, name: str, reading: _Reading) -> Any:
        sample = self._sample(reading.history)
        parts = [getattr(sample, name)]
        if reading.needed and sample.history:
            parts.insert(0, getattr(sample.history, name)[:, -reading.needed :])
        if reading.asset is not None and sample.assets > 1:
            parts = [part[:, :, reading.asset] for part in parts]
        return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]


def _unscored(entry: Entry, reading: _Reading) -> int:
    return reading.needed if entry.traits.span == "trailing" else 0


def _filtered(entry: Entry, returns: Floats) -> Floats:
    assert entry.prefilter is not None
    by_asset = np.moveaxis(returns, 1, -2)  # the day goes next to the interval
    filtered = np.asarray(entry.prefilter(by_asset), dtype=np.float64)
    if filtered.shape[:-1] != by_asset.shape[:-1]:
        raise InputError(f"_prefilter_ turned shape {by_asset.shape} into {filtered.shape}")
    return np.moveaxis(filtered, -2, 1)
