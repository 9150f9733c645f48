"""Running an experiment: hand out blocks, merge their scores in order, and know when to stop."""

import itertools
import math
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, warn_caller
from mcsim._core.progress import progress_bar
from mcsim.metrics import Record
from mcsim.runner._blocks import Block, digest_answers, evaluate
from mcsim.runner._checkpoints import Checkpoints
from mcsim.runner._dataset import assemble
from mcsim.runner._experiment import Experiment, Settings, check_feasible
from mcsim.runner._identity import digest
from mcsim.runner._schedule import Chunk, Series, Stage, null_stage, stages
from mcsim.runner._screening import screen
from mcsim.runner._workers import Pool

# Before stored work is reused, a user's code answers these days again, or this share of the run.
_REPLAYED_DAYS, _REPLAYED_SHARE = 1000, 1 / 20
_Issued = deque[tuple[Block, Chunk]]  # the blocks that the pool has, each with its series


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
    checkpoints = Checkpoints(folder if settings.checkpoints else None)
    with Pool(settings) as pool:
        run = _Run(pool, checkpoints, title, announce_reuse)
        while True:
            with suppress(_OtherAnswers):  # the earlier stages may have been reused too
                for stage in stages(experiment, settings):
                    run.complete(stage)
                break
    checkpoints.tidy()
    dataset = assemble(experiment, stage)
    dataset.encoding["code_changed"] = bool(run.changed)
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
    with Pool(settings) as pool:
        _Run(pool, Checkpoints(None), "simulating").complete(stage)
    return {label: laws[0].state.totals[0] for (cell, label), laws in nulls.items() if cell == 0}


class _OtherAnswers(Exception):
    """The user's code no longer gives the answers that were stored, so the run starts again."""


@dataclass
class _Run:
    """Runs one stage after another. `changed` holds the labels whose stored work is outdated."""

    pool: Pool
    checkpoints: Checkpoints
    title: str
    announce_reuse: bool = False
    changed: set[str] = field(default_factory=set)

    def complete(self, stage: Stage) -> None:
        """Bring each of the stage's series to its end, going on from any checkpoint."""
        settings, every = self.pool.settings, stage.series.values()
        title = f"{self.title} ({stage.name})" if stage.name else self.title
        chunks = list(stage.chunks(settings.workers))
        if self.checkpoints.folder is not None:
            self._restore(stage, chunks)
        for series in every:
            series.finished = _is_finished(series, stage, settings)
        reused = sum(series.state.replications for series in every)
        to_do = sum(stage.replications - s.state.replications for s in every if not s.finished)
        if reused and self.announce_reuse:
            share = f"{reused / (reused + to_do):.0%} of the work"
            news = f"{title}: reused {reused:,} test replications from checkpoints, {share}"
            print(news, file=sys.stderr)
        if to_do == 0:
            return
        issued: _Issued = deque()
        results, done = self.pool.map(evaluate, _blocks(stage, chunks, issued)), 0
        with closing(results), progress_bar(title, settings.progress) as report:
            try:
                for scores in results:  # in order, on which floating-point sums depend
                    block, due = issued.popleft()
                    for series, score in zip(due, scores, strict=True):
                        done += 0 if series.finished else self._merge(stage, series, block, score)
                    self.checkpoints.save_if_due()
                    report(done / to_do)
            finally:
                self.checkpoints.save()

    def _merge(self, stage: Stage, series: Series, block: Block, score: tuple[Floats, ...]) -> int:
        """Add a block's score to the totals. Return the replications that this settles."""
        before, totals, *_ = series.state
        if before:
            score = tuple(
                metric.merge(total, part) if total.size and part.size else max(part, total, key=len)
                for metric, total, part in zip(stage.metrics, totals, score, strict=True)
            )
        # One assignment, so that an interrupt cannot leave the count and the totals apart.
        series.state = series.state._replace(replications=before + block.paths, totals=score)
        self.checkpoints.keep(series)
        series.finished = _is_finished(series, stage, self.pool.settings)
        return stage.replications - before if series.finished else block.paths

    def _restore(self, stage: Stage, chunks: list[Chunk]) -> None:
        """Take up stored totals, unless the user's code now answers their first days otherwise."""
        for series in stage.series.values():
            if series.has_users_code and series.labels & self.changed:
                self.checkpoints.forget(series)
            series.state = self.checkpoints.restore(series, stage.replications)
        users = [series for series in stage.series.values() if series.has_users_code]
        stored = {series: series.state.replayed for series in users if series.state.replications}
        found = self._replay(stage, chunks, stored)
        if others := [series for series in found if found[series] != series.state.answers]:
            self.changed.update(*(series.labels for series in others))
            raise _OtherAnswers
        count = max(1, int(min(_REPLAYED_DAYS / stage.days, _REPLAYED_SHARE * stage.replications)))
        longer = {series: count for series in users if series.state.replayed < count}
        for series, answers in self._replay(stage, chunks, longer).items():
            series.state = series.state._replace(replayed=count, answers=answers)

    def _replay(
        self, stage: Stage, chunks: list[Chunk], counts: Mapping[Series, int]
    ) -> dict[Series, str]:
        """A digest of each series' answers on so many of its first replications."""
        work = [
            (due, stage.block(due, unit, count))
            for count, chunk in itertools.product(set(counts.values()), chunks)
            if (due := [series for series in chunk if counts.get(series) == count])
            for unit in range(math.ceil(count / due[0].design.unit))
        ]
        found = self.pool.map(digest_answers, (block for _, block in work)) if work else ()
        digests: dict[Series, str] = {}
        for (due, _), own in zip(work, found, strict=True):
            for series, answers in zip(due, own, strict=True):
                digests[series] = digest(digests.get(series, ""), answers)
        return digests


def _blocks(stage: Stage, chunks: list[Chunk], issued: _Issued) -> Iterator[Block]:
    """The work that is left, unit by unit. Each block also goes into `issued`.

    The pool asks for a block only when it has room, so a series that has stopped gets no more.
    """
    for chunk in chunks:
        size, done = chunk[0].design.unit, min(series.state.replications for series in chunk)
        for unit in range(done // size, math.ceil(stage.replications / size)):
            if not (running := [series for series in chunk if not series.finished]):
                break
            if due := [series for series in running if series.state.replications <= unit * size]:
                issued.append((block := stage.block(due, unit, stage.replications), due))
                yield block


def _is_finished(series: Series, stage: Stage, settings: Settings) -> bool:
    """Whether the series has all its replications, or every score has reached `target_mcse`.

    It is asked after each unit, in the units' order, so the answer does not depend on workers.
    """
    target, (replications, totals, *_) = settings.target_mcse, series.state
    if replications >= stage.replications:
        return True
    if not stage.stops or target is None or replications < settings.min_replications:
        return False
    for metric, total in zip(stage.metrics, totals, strict=True):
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
    hint = "if it looks back, declare its warmup"
    if unfit == "undefined":
        hint = "with unfit=error, a run says why"
    counts = (dataset.variables[name] for name in ("n_trials", "n_undefined"))
    defined, undefined = (one.any(set(one.dims) - {"test"}).values for one in counts)
    for label in dataset["test"].values[undefined & ~defined]:
        warn_caller(f"battery.{label} is undefined in every cell; {hint}")


def _warn_of_imprecision(dataset: xr.Dataset, target: float) -> None:
    if missed := int((dataset["mcse"] > target).sum()):
        warn_caller(
            f"{missed} estimates stopped above runner.target_mcse={target:g} (the largest error "
            f"is {float(dataset['mcse'].max()):.2g}); raise runner.max_replications or null_days"
        )
