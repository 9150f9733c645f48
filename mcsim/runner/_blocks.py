"""A worker's job: simulate one unit for some processes, run their tests, and score them.

Small cells that have the same tests are **stacked**: their samples become the paths of one, so that
each test and metric is called once for them all. That changes no number, since a shipped test's
answer for a day never depends on the other rows. A test that is the user's, or that draws more
than coins, is called for each cell.
"""

import hashlib
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError, McsimError, TooFewReturnsError
from mcsim._core.result import Bootstrap, TestResult, toward
from mcsim._core.sample import Sample, Simulator, coarsen, stacked
from mcsim._core.sharing import frozen, sharing
from mcsim._core.streams import Streams
from mcsim._core.traits import Event
from mcsim.metrics import Metric, Trial, Truth, TruthView, tail_probability
from mcsim.runner._answers import Answer, ask
from mcsim.runner._experiment import Cell, Entry, Experiment, unit_of
from mcsim.runner._identity import digest, own_code

_T = TypeVar("_T")
Samples = Callable[[float], Sample]  # a cell's sample, behind so many days of history
_STACK_VALUES = 600_000  # returns in a stack; more would fall out of the processor's cache


@dataclass(frozen=True, eq=False)
class Scoring:
    """What a worker needs to score one entry in one cell.

    `event` is what `Cell.event_of` gives, and `rival` the baseline's scoring. Earlier stages supply
    the rest: `critical` values, their `correlation` with the rival's, and the sketch of a
    warp-speed bootstrap's `pooled` draws.
    """

    entry: Entry
    event: Event | int | bool
    levels: tuple[float, ...] = ()
    critical: Floats | None = None
    pooled: Floats | None = None
    rival: "Scoring | None" = None
    correlation: Floats | None = None

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        """Its own, and any baseline's."""
        return (self.entry, self.rival.entry) if self.rival else (self.entry,)

    @cached_property
    def key(self) -> str:
        """A digest of all that decides its scores on a sample, but for a user's code."""
        arrays = (self.critical, self.pooled, self.correlation)
        return digest(
            *(self.entry.design, repr(self.levels), "departs" * (self.event is True)),
            *("" if array is None else array.tobytes().hex() for array in arrays),
            self.rival.key if self.rival else "",
        )


class Workload(NamedTuple):
    """A process, its cell in words, and what to score on its sample."""

    process: Simulator
    where: str
    scorings: tuple[Scoring, ...]


@dataclass(frozen=True, eq=False)
class Block:
    """The first `paths` replications of unit number `unit`. `code` is the sender's version."""

    seed: int
    scope: tuple[str, ...]
    unit: int
    paths: int
    days: int
    metrics: tuple[Metric, ...]
    workloads: tuple[Workload, ...]
    code: str
    lenient: bool


def evaluate(block: Block) -> list[tuple[Floats, ...]]:
    """The scores of every entry, in order."""

    def scores(trial: Trial) -> Iterable[tuple[Floats, ...]]:
        by_metric = (metric.score(trial).reshape(trial.cells, -1) for metric in block.metrics)
        return zip(*by_metric, strict=True)

    return _each_trial(block, scores, all(metric.scores_stacks for metric in block.metrics))


def digest_answers(block: Block) -> list[str]:
    """For every entry, a digest of its raw answers and of its scores."""

    def digests(trial: Trial) -> list[str]:
        answer = trial.answer
        raw = [answer.statistic, answer.pvalue] if isinstance(answer, TestResult) else [answer]
        arrays = (*raw, *(metric.score(trial) for metric in block.metrics))
        return [hashlib.blake2s(b"".join(np.asarray(one).tobytes() for one in arrays)).hexdigest()]

    return _each_trial(block, digests, may_stack=False)


def _each_trial(
    block: Block, summarise: Callable[[Trial], Iterable[_T]], may_stack: bool
) -> list[_T]:
    """`summarise` gives an item for each cell of a trial."""
    if block.code != own_code():
        raise McsimError("a worker has another version of mcsim, NumPy, SciPy or numba than this")
    models = [getattr(one.process, "volatility", None) for one in block.workloads]
    rereads = any(model != models[0] for model in models)
    streams, found = Streams(block.seed, block.unit, block.scope, rereads), []
    for (assets, intervals, unit, _), group in groupby(block.workloads, _likeness):
        # Longer paths are large enough alone, and their histories may differ in length.
        room = _STACK_VALUES if may_stack and block.days == 1 else 0
        alike, most = list(group), max(1, room // (unit * assets * intervals))
        for first in range(0, len(alike), most):
            with sharing():
                found += _run_alike(block, streams, alike[first : first + most], summarise)
    return found


def _likeness(workload: Workload) -> tuple[int, int, int, list[str]]:
    process = workload.process
    keys = [scoring.key for scoring in workload.scorings]
    return process.assets, process.intervals, unit_of(process, 1), keys


def _run_alike(
    block: Block,
    streams: Streams,
    workloads: list[Workload],
    summarise: Callable[[Trial], Iterable[_T]],
) -> list[_T]:
    def evaluator(workload: Workload, samples: list[Samples]) -> SampleEvaluator:
        rivals = frozenset(one.rival.entry for one in workload.scorings if one.rival)
        return SampleEvaluator(workload.process, streams, samples, rivals, block.lenient)

    samples = []
    for process, where, _ in workloads:
        with _blaming("dgp", where):
            unit = _draw(process, streams, block.days)
        samples.append(samples_behind(process, streams, unit, block.paths))
    alone = [(one, evaluator(one, [own])) for one, own in zip(workloads, samples, strict=True)]
    known = {(own(0).variance is None, own(0).traded is None) for own in samples}
    can_stack = len(samples) > 1 and len(known) == 1
    together = [(workloads[0], evaluator(workloads[0], samples))] if can_stack else alone
    by_scoring: list[list[_T]] = []
    for number, scoring in enumerate(workloads[0].scorings):
        by_scoring.append([])
        for workload, one in together if all(e.reads_stacks for e in scoring.entries) else alone:
            with _blaming(f"battery.{scoring.entry.label}", workload.where):
                by_scoring[-1] += summarise(one.trial(workload.scorings[number]))
    return [item for cell in zip(*by_scoring, strict=True) for item in cell]


@contextmanager
def _blaming(culprit: str, where: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise explained(culprit, error, where) from error


def _draw(process: Simulator, streams: Streams, days: int) -> Sample:
    """The whole unit is drawn even where less is needed, so that a path never depends on that."""
    return process.simulate(streams, unit_of(process, days), days)


def samples_behind(process: Simulator, streams: Streams, unit: Sample, paths: int) -> Samples:
    """The first `paths` of a unit that these streams gave, behind any length of history."""

    @cache
    def behind(history: float) -> Sample:
        sample = process.with_history(streams, unit, history) if history else unit
        return sample if paths == len(sample.returns) else sample.paths(0, paths)

    return behind


def _cell_sample(experiment: Experiment, cell: Cell, streams: Streams, history: float) -> Sample:
    with _blaming("dgp", cell.where):
        sample = _draw(cell.process, streams, experiment.days)
        return cell.process.with_history(streams, sample, history) if history else sample


def replay_cell(experiment: Experiment, cell: Cell, replication: int, history: float = 0) -> Sample:
    """The sample behind one replication; with `history`, behind so many earlier days."""
    unit, path = divmod(replication, unit_of(cell.process, experiment.days))
    sample = _cell_sample(experiment, cell, Streams(experiment.seed, unit), history)
    return sample.paths(path, path + 1)


def draw_units(
    experiment: Experiment, cell: Cell, scope: tuple[str, ...] = ()
) -> Iterator[tuple[int, Sample]]:
    """A cell's samples, each with the number of its first replication.

    With no `scope` they are those that a run tests. Any other scope gives independent ones.
    """
    size = unit_of(cell.process, experiment.days)
    for first in range(0, experiment.replications, size):
        sample = _cell_sample(experiment, cell, Streams(experiment.seed, first // size, scope), 0)
        yield first, sample.paths(0, min(size, experiment.replications - first))


def explained(culprit: str, error: BaseException, where: str) -> McsimError:
    """One line that names the failed part, the line of its code, and the cell."""
    if isinstance(error, TooFewReturnsError) and "dgp.intervals" not in str(error):
        return InputError(f"{culprit}: {error}; raise dgp.intervals{where}")
    if isinstance(error, McsimError):
        return InputError(f"{culprit}: {error}{where}")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if "site-packages" not in frame.filename]
    last = (own or frames)[-1]
    deed = f"raised {type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        deed = f"was stopped by sys.exit({error.code!r})"
    return McsimError(f"{culprit} {deed} at {last.filename}:{last.lineno}{where}")


class _Input(NamedTuple):
    """Which returns an entry is given: of which asset, how many a day, and how many earlier days.

    The sample is drawn with `history` earlier days, and the last `needed` of them are passed on.
    A test that is paired with a baseline may be drawn a longer history than it needs.
    """

    asset: int | None
    intervals: int
    history: float
    needed: int


class SampleEvaluator:
    """Runs tests on the `samples` of one cell, or of several that are stacked, and caches inputs.

    The answers of `rivals` are kept too, since every other test is paired with them. With
    `lenient`, an entry that cannot read the process is undefined, rather than an error.
    """

    def __init__(
        self,
        process: Simulator,
        streams: Streams,
        samples: Sequence[Samples],
        rivals: frozenset[Entry] = frozenset(),
        lenient: bool = False,
    ) -> None:
        self._process, self._streams, self._cells = process, streams, samples
        self._rivals, self._lenient = rivals, lenient
        self._samples: dict[float, Sample] = {}
        self._prepared: dict[tuple[Any, ...], Floats] = {}
        self._truths: dict[tuple[Any, ...], Truth] = {}
        self._answers: dict[tuple[Entry, _Input], Answer] = {}

    def trial(self, scoring: Scoring) -> Trial:
        history = self._history(scoring.entry)
        trial = self._trial(scoring, history)
        if (rival := scoring.rival) is not None:
            # Both tests must read the same days, and those go with the longer history.
            theirs = self._history(rival.entry)
            trial.baseline = self._trial(rival, theirs)
            trial.pair = (
                self._trial(scoring, theirs) if theirs > history else trial,
                self._trial(rival, history) if history > theirs else trial.baseline,
            )
        return trial

    def inputs(self, entry: Entry) -> tuple[Floats, dict[str, Any]]:
        """The returns and the keywords with which to `ask` the entry."""
        reading = self._reading(entry, self._history(entry))
        return self._inputs(Scoring(entry, entry.event(self._process.assets)), reading)

    def _fits(self, entry: Entry) -> bool:
        return not self._lenient or entry.fits(self._process)

    def _history(self, entry: Entry) -> float:
        return entry.history(self._process.intervals) if self._fits(entry) else 0

    def _reading(self, entry: Entry, history: float) -> _Input:
        process = self._process
        if not self._fits(entry):
            return _Input(None if process.assets > 1 else 0, process.intervals, history, 0)
        asset, intervals = entry.read_asset(process.assets), entry.intervals or process.intervals
        return _Input(asset, intervals, history, entry.warmup(process.intervals))

    def _trial(self, scoring: Scoring, history: float) -> Trial:
        entry, reading = scoring.entry, self._reading(scoring.entry, history)
        answer = self._answers.get((entry, reading))
        if answer is None:
            answer = self._answer(scoring, reading)
            if entry in self._rivals:
                self._answers[entry, reading] = answer
        truth = self._truth(scoring, reading)
        trial = Trial(
            *(answer, entry.traits, truth, len(truth.sample.returns)),
            *(_unscored(entry, reading), scoring.levels, scoring.critical),
            view=self._view(scoring, reading),
            correlation=scoring.correlation,
            cells=len(self._cells),
        )
        if scoring.pooled is not None and isinstance(answer, Bootstrap) and not answer.has_pvalue:
            own, drawn = (
                tail_probability(scoring.pooled, toward(answer.side, values))
                for values in (answer.statistic, answer.draws[..., 0])
            )
            trial.answer = TestResult(answer.statistic, own, tail=answer.side)
            trial.drawn = trial.by_day(drawn)
        return trial

    def _answer(self, scoring: Scoring, reading: _Input) -> Answer:
        entry = scoring.entry
        if self._fits(entry):
            try:
                returns, extras = self._inputs(scoring, reading)
                name, cells = f"battery.{entry.label}", len(self._cells)
                rng = self._streams.rng(name, cells) if entry.randomised else None
                return ask(entry, returns, rng, **extras)
            except TooFewReturnsError:
                if not self._lenient or entry.traits.kind == "model":
                    raise
        undefined = np.full(self._view(scoring, reading).has_jump.shape, np.nan)
        return TestResult(undefined, undefined) if entry.traits.kind == "test" else undefined

    def _inputs(self, scoring: Scoring, reading: _Input) -> tuple[Floats, dict[str, Any]]:
        entry = scoring.entry
        traded = self._traded(reading) if "traded" in entry.asks else None
        return self._returns(entry, reading), {
            "traded": traded,
            "truth": self._view(scoring, reading),
        }

    def _truth(self, scoring: Scoring, reading: _Input) -> Truth:
        event = scoring.event
        if (about := (reading.history, type(event), event, reading.asset)) not in self._truths:
            self._truths[about] = Truth(self._sample(reading.history), event, reading.asset)
        return self._truths[about]

    def _view(self, scoring: Scoring, reading: _Input) -> TruthView:
        truth, entry = self._truth(scoring, reading), scoring.entry
        unscored = _unscored(entry, reading)
        return TruthView(truth, reading.asset, reading.intervals, entry.traits.span, unscored)

    def _sample(self, history: float) -> Sample:
        if history not in self._samples:
            self._samples[history] = stacked([behind(history) for behind in self._cells])
        return self._samples[history]

    def _returns(self, entry: Entry, reading: _Input) -> Floats:
        if (key := (reading, entry.prefilter)) not in self._prepared:
            returns = prefiltered(entry, coarsen(self._read("returns", reading), reading.intervals))
            self._prepared[key] = frozen(np.ascontiguousarray(returns))
        return self._prepared[key]

    def _traded(self, reading: _Input) -> Bools | None:
        if self._sample(reading.history).traded is None:
            return None
        traded = self._read("traded", reading)
        if reading.intervals < traded.shape[-1]:
            traded = traded.reshape(*traded.shape[:-1], reading.intervals, -1).any(axis=-1)
        return frozen(np.ascontiguousarray(traded))

    def _read(self, name: str, reading: _Input) -> Any:
        sample = self._sample(reading.history)
        parts = [getattr(sample, name)]
        if reading.needed and sample.history:
            parts.insert(0, getattr(sample.history, name)[:, -reading.needed :])
        if reading.asset is not None and sample.assets > 1:
            parts = [part[:, :, reading.asset] for part in parts]
        return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]


def _unscored(entry: Entry, reading: _Input) -> int:
    return reading.needed if entry.traits.span == "trailing" else 0


def prefiltered(entry: Entry, returns: Floats) -> Floats:
    if entry.prefilter is None:
        return returns
    by_asset = np.moveaxis(returns, 1, -2)  # the day goes next to the interval
    filtered = np.asarray(entry.prefilter(by_asset), dtype=np.float64)
    if filtered.shape[:-1] != by_asset.shape[:-1]:
        raise InputError(f"_prefilter_ turned shape {by_asset.shape} into {filtered.shape}")
    return np.moveaxis(filtered, -2, 1)
