"""Running an experiment from its cells to its dataset."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, McsimWarning
from mcsim._core.progress import progress_bar
from mcsim.runner._audition import Audition, audition_for
from mcsim.runner._backends import Pool, Settings, pool
from mcsim.runner._checkpoints import Checkpoints
from mcsim.runner._dataset import assemble
from mcsim.runner._experiment import Experiment
from mcsim.runner._limits import check_feasible
from mcsim.runner._schedule import Series, Stage
from mcsim.runner._stage_run import StageRun
from mcsim.runner._stages import Places, main_stage, needs_nulls, null_stage
from mcsim.runner._stopping import is_precise


def execute(
    experiment: Experiment,
    settings: Settings,
    *,
    title: str,
    folder: Path | None = None,
    announce_reuse: bool = True,
) -> xr.Dataset:
    """Score every cell, with checkpoints in `folder` if one is given."""
    checkpoints = Checkpoints(folder if settings.checkpoints else None)
    for path in checkpoints.damaged:
        warnings.warn(f"{path} is damaged, so its work is done again", McsimWarning, stacklevel=2)
    with pool(settings) as workers:
        whole = _Run(settings, workers, checkpoints, title, announce_reuse)
        nulls = whole.run_nulls(experiment) if needs_nulls(experiment) else {}
        stage, places = main_stage(experiment, settings, nulls)
        whole.run(stage, lambda series: is_precise(series, stage.metrics, settings))
    checkpoints.tidy()
    dataset = assemble(experiment, stage, places)
    if not (dataset["n_trials"] + dataset["n_undefined"]).any():
        raise InputError(
            f"metrics={list(experiment.metrics)} apply to nothing in this battery and process; "
            "`mcsim list metrics` shows those for tests and those for measures"
        )
    if experiment.unfit == "undefined":
        _warn_of_silence(dataset)
    if settings.target_mcse is not None:
        _warn_of_imprecision(dataset, settings.target_mcse)
    return dataset


def simulate_nulls(experiment: Experiment, settings: Settings) -> dict[str, Floats]:
    """The sketch of each test's evidence under the first cell's matching null."""
    check_feasible(experiment, settings)
    with pool(settings) as workers:
        nulls = _Run(settings, workers, Checkpoints(None), "simulating").run_nulls(experiment)
    return {label: null.state.totals[0] for (cell, label), null in nulls.items() if cell == 0}


@dataclass(frozen=True)
class _Run:
    """What the stages of one run share."""

    settings: Settings
    workers: Pool
    checkpoints: Checkpoints
    title: str
    announce_reuse: bool = True
    heard: set[str] = field(default_factory=set)

    def run_nulls(self, experiment: Experiment) -> Places:
        stage, places = null_stage(experiment, self.settings)
        self.run(stage, lambda series: False)
        return places

    def run(self, stage: Stage, precise: Callable[[Series], bool]) -> None:
        title = " ".join([self.title, *(f"({name})" for name in stage.scope)])
        run = StageRun(stage, self.checkpoints, precise)
        if run.reused and self.announce_reuse:
            print(
                f"{title}: reused {run.reused:,} test replications from checkpoints, "
                f"{run.reused / (run.reused + run.to_do):.0%} of the work",
                file=sys.stderr,
            )
        later_round = run.reused and not self.announce_reuse  # the first gave the warnings
        if not later_round and (audition := audition_for(stage, self.heard)):
            for fault in self.workers.on_a_copy(Audition.faults, audition):
                warnings.warn(fault, McsimWarning, stacklevel=3)
        with progress_bar(title, self.settings.progress) as report:
            run.run(self.workers, report)


def _warn_of_silence(dataset: xr.Dataset) -> None:
    totals = dataset[["n_trials", "n_undefined"]].sum(set(dataset["n_trials"].dims) - {"test"})
    for label in totals["test"].values[(totals["n_trials"] == 0) & (totals["n_undefined"] > 0)]:
        warnings.warn(
            f"battery.{label} is undefined in every cell; with unfit=error, a run says why",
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
