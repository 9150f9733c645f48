"""Running an experiment: hand out blocks, merge their scores in order, and know when to stop."""

import itertools
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, McsimWarning
from mcsim._core.progress import progress_bar
from mcsim.metrics import Metric, Record
from mcsim.runner._blocks import Block, digest_answers, evaluate
from mcsim.runner._checkpoints import Checkpoints
from mcsim.runner._dataset import assemble
from mcsim.runner._experiment import Experiment, Settings, check_feasible
from mcsim.runner._identity import digest
from mcsim.runner._schedule import Series, Stage, State, null_stage, stages
from mcsim.runner._screening import screen
from mcsim.runner._workers import Pool

# Before stored work is reused, a user's code answers these days again, or this share of the run.
_REPLAYED_DAYS, _REPLAYED_SHARE = 1000, 1 / 20


def execute(
    experiment: Experiment,
    settings: Settings,
    *,
    title: str,
    folder: Path | None = None,
    announce_reuse: bool = True,
) -> xr.Dataset:
    """Score every cell, with checkpoints in `folder` if one is given."""
    settings = screen(experiment, settings)
    changed: set[str] = set()
    with Pool(settings) as workers:
        while True:
            checkpoints = Checkpoints(folder if settings.checkpoints else None)
            for path in checkpoints.damaged if not changed else ():
                message = f"{path} is damaged, so its work is done again"
                warnings.warn(message, McsimWarning, stacklevel=2)
            try:
                for stage in stages(experiment, settings):
                    heading = f"{title} ({stage.name})" if stage.name else title
                    _StageRun(stage, settings, workers, checkpoints, changed).run(
                        heading, announce_reuse
                    )
                break
            except _OtherAnswers as found:  # its earlier stages may have been reused too
                changed |= found.labels
    checkpoints.tidy()
    dataset = assemble(experiment, stage)
    dataset.encoding["code_changed"] = bool(changed)
    if not (dataset["n_trials"].values.any() or dataset["n_undefined"].values.any()):
        raise InputError(
            f"metrics={list(experiment.metrics)} apply to nothing in this battery and process; "
            "`mcsim list metrics` shows those for tests and those for measures"
        )
    _warn_of_silence(dataset, experiment.unfit)
    if settings.target_mcse is not None:
        _warn_of_imprecision(dataset, settings.target_mcse)
    return dataset


def simulate_nulls(experiment: Experiment, settings: Settings) -> dict[str, Floats]:
    """The sketch of each test's evidence under the first cell's `null`."""
    check_feasible(experiment, settings)
    settings = screen(experiment, settings)
    stage, nulls = null_stage(experiment, settings)
    with Pool(settings) as workers:
        _StageRun(stage, settings, workers, Checkpoints(None), set()).run(
            "simulating the null", False
        )
    return {label: laws[0].state.totals[0] for (cell, label), laws in nulls.items() if cell == 0}


class _OtherAnswers(Exception):
    """The user's code behind these entries no longer gives the answers that were stored."""

    def __init__(self, labels: set[str]) -> None:
        self.labels = labels


class _Issued(NamedTuple):
    """A block that a worker has. `order` is its turn among the blocks of its chunk."""

    chunk: int
    order: int
    series: list[Series]
    paths: int
    unit_size: int


class _StageRun:
    """Floating-point sums depend on their order, so a block that is early waits for its turn."""

    def __init__(
        self,
        stage: Stage,
        settings: Settings,
        workers: Pool,
        checkpoints: Checkpoints,
        changed: set[str],
    ) -> None:
        self._changed = changed  # the labels whose stored work is not to be trusted
        self._stage, self._settings = stage, settings
        self._workers, self._checkpoints = workers, checkpoints
        self._chunks = stage.chunks(settings.workers)
        self._issued: dict[int, _Issued] = {}
        self._early: dict[tuple[int, int], tuple[_Issued, list[tuple[Floats, ...]]]] = {}
        self._turn: dict[int, int] = {}
        self._done = 0

    def run(self, title: str, announce_reuse: bool) -> None:
        every, wanted = self._stage.series.values(), self._stage.replications
        self._restore()
        for series in every:
            series.finished = self._is_finished(series)
        reused = sum(series.state.replications for series in every)
        to_do = sum(wanted - series.state.replications for series in every if not series.finished)
        if reused and announce_reuse:
            print(
                f"{title}: reused {reused:,} test replications from checkpoints, "
                f"{reused / (reused + to_do):.0%} of the work",
                file=sys.stderr,
            )
        if to_do == 0:
            return
        results = self._workers.map(evaluate, enumerate(self._blocks()))
        with closing(results), progress_bar(title, self._settings.progress) as report:
            try:
                for number, scores in results:
                    self._receive(self._issued.pop(number), scores)
                    self._checkpoints.save_if_due()
                    report(self._done / to_do)
            finally:
                self._checkpoints.save()

    def _restore(self) -> None:
        """Take up stored totals, unless the user's code now answers their first days otherwise."""
        stage = self._stage
        if self._checkpoints.folder is None:
            return
        for design in stage.designs.values():
            for series in design.series:
                series.state = self._checkpoints.restore(
                    series.key, stage.replications, design.unit
                )
        users = [series for series in stage.series.values() if series.has_users_code]
        for series in users:
            if series.labels & self._changed:
                series.state = State()
                self._checkpoints.forget(series.key)
        stored = {series: series.state.replayed for series in users if series.state.replications}
        if others := [s for s, found in self._replay(stored).items() if found != s.state.answers]:
            raise _OtherAnswers({label for series in others for label in series.labels})
        count = max(1, int(min(_REPLAYED_DAYS / stage.days, _REPLAYED_SHARE * stage.replications)))
        longer = {series: count for series in users if series.state.replayed < count}
        for series, answers in self._replay(longer).items():
            series.state = series.state._replace(replayed=count, answers=answers)

    def _replay(self, counts: Mapping[Series, int]) -> dict[Series, str]:
        """A digest of each series' answers on so many of its first replications."""
        blocks = [
            self._stage.block(chunk, unit, count, lambda one: counts.get(one) == count)  # noqa: B023
            for count in set(counts.values())
            for chunk in self._chunks
            for unit in range(-(-count // chunk[0].unit))
        ]
        blocks = [(block, due) for block, due in blocks if due]
        digests: dict[Series, str] = defaultdict(str)
        found = self._workers.in_order(digest_answers, [block for block, _ in blocks])
        for (_, due), own in zip(blocks, found, strict=True):
            for series, answers in zip(due, own, strict=True):
                digests[series] = digest(digests[series], answers)
        return digests

    def _is_finished(self, series: Series) -> bool:
        if series.state.replications >= self._stage.replications:
            return True
        return self._stage.stops and _is_precise(series, self._stage.metrics, self._settings)

    def _blocks(self) -> Iterator[Block]:
        """Drawn lazily by joblib, so that a series which has stopped gets no more work."""
        numbers, wanted = itertools.count(), self._stage.replications
        for index, chunk in enumerate(self._chunks):
            size, order = chunk[0].unit, itertools.count()
            done = min(series.state.replications for one in chunk for series in one.series)
            for unit in range(done // size, -(-wanted // size)):

                def is_due(series: Series, start: int = unit * size) -> bool:
                    return not series.finished and series.state.replications <= start

                block, due = self._stage.block(chunk, unit, wanted, is_due)
                if due:
                    self._issued[next(numbers)] = _Issued(
                        index, next(order), due, block.paths, size
                    )
                    yield block
                elif all(series.finished for one in chunk for series in one.series):
                    break

    def _receive(self, issued: _Issued, scores: list[tuple[Floats, ...]]) -> None:
        chunk = issued.chunk
        self._early[chunk, issued.order] = issued, scores
        while ready := self._early.pop((chunk, self._turn.get(chunk, 0)), None):
            self._turn[chunk] = ready[0].order + 1
            for series, score in zip(ready[0].series, ready[1], strict=True):
                if not series.finished:
                    self._merge(series, score, ready[0])

    def _merge(self, series: Series, score: tuple[Floats, ...], issued: _Issued) -> None:
        before, totals, *_ = series.state
        if before:
            score = tuple(
                metric.merge(total, part) if total.size and part.size else max(part, total, key=len)
                for metric, total, part in zip(self._stage.metrics, totals, score, strict=True)
            )
        # One assignment, so that an interrupt cannot leave the count and the totals apart.
        series.state = series.state._replace(replications=before + issued.paths, totals=score)
        self._checkpoints.keep(series.key, series.state, issued.unit_size)
        series.finished = self._is_finished(series)
        self._done += self._stage.replications - before if series.finished else issued.paths


def _is_precise(series: Series, metrics: Sequence[Metric], settings: Settings) -> bool:
    """Whether every score of the series has reached `target_mcse`.

    It is asked after each unit, in the units' order, so the answer does not depend on workers.
    """
    target, (replications, totals, *_) = settings.target_mcse, series.state
    if target is None or replications < settings.min_replications:
        return False
    for metric, total in zip(metrics, totals, strict=True):
        if total.size == 0 or isinstance(metric, Record):
            continue
        summary = metric.summarise([total], series.scoring.levels)
        own = summary.own_mcse
        from_null = np.sqrt(np.maximum(summary.mcse**2 - own**2, 0))
        if metric.is_rate:
            # Two successes and two failures more, so that a run of equal outcomes is not "exact".
            count = np.where(own > 0, summary.n_trials, np.minimum(summary.n_trials, replications))
            rate = (summary.estimate * count + 2) / (count + 4)
            own = np.maximum(own, np.sqrt(rate * (1 - rate) / (count + 4)))
        # More replications do nothing for a critical value's error; do not chase it for ever.
        reached = (np.hypot(own, from_null) <= target) | ((from_null >= target) & (own <= target))
        if not np.all(reached | (summary.n_trials == 0)):
            return False
    return True


def _warn_of_silence(dataset: xr.Dataset, unfit: str) -> None:
    hint = (
        "with unfit=error, a run says why"
        if unfit == "undefined"
        else "if it looks back, declare its warmup"
    )
    counts = (dataset.variables[name] for name in ("n_trials", "n_undefined"))
    defined, undefined = (one.any(set(one.dims) - {"test"}).values for one in counts)
    for label in dataset["test"].values[undefined & ~defined]:
        warnings.warn(
            f"battery.{label} is undefined in every cell; {hint}",
            McsimWarning,
            stacklevel=3,
        )


def _warn_of_imprecision(dataset: xr.Dataset, target: float) -> None:
    if missed := int((dataset["mcse"] > target).sum()):
        warnings.warn(
            f"{missed} estimates stopped above runner.target_mcse={target:g} (the largest error "
            f"is {float(dataset['mcse'].max()):.2g}); raise runner.max_replications or null_days",
            McsimWarning,
            stacklevel=3,
        )
