"""Running the jobs of `mcsim run`: one in this process, or a sweep through Hydra's launcher.

A sweep has three steps. Every job is checked before the first starts. The jobs are launched, and
each gives a result, or else leaves a note in the output's checkpoint folder on why it failed.
The results of the jobs that share an output are then merged into one dataset.
"""

import contextlib
import functools
import json
import os
import time
import traceback
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import joblib
import xarray as xr

from mcsim._core.errors import InputError, McsimError, McsimWarning, described, warn_caller
from mcsim._core.files import write_text
from mcsim._core.locks import checkpoint_folder
from mcsim._core.text import first_few
from mcsim.config import Composition, Setup, check_read, is_hydras, key_of, set_up
from mcsim.runner import design_ids, digest, exit_with, own_code
from mcsim.store import FLAGS, load, merge, save
from mcsim.study import _slurm
from mcsim.study._jobs import MAX_JOBS, Invocation, Job, label, named
from mcsim.study._output import claimed, loss, save_output
from mcsim.study._run import check_reports, compute, run_setup

_NOTE = ".error"  # beside a job's result
_SECONDS_FOR_FILES = 60  # a network file system may show a node's files this late
_MOST_NAMED = 10


@dataclass
class _Checked:
    """A job of a sweep that is ready to run, and then its result."""

    job: Job
    setup: Setup
    output: Path
    dataset: xr.Dataset | None = None

    @functools.cached_property
    def result(self) -> Path:
        """Named by the job's values, so that a longer sweep finds its checkpoints again."""
        name = digest(repr(sorted(self.job.point.items())))[:16]
        return checkpoint_folder(self.output).resolve() / f"job-{name}.nc"

    @property
    def note(self) -> Path:
        return self.result.with_suffix(_NOTE)

    def text(self) -> str:
        """The config that a launched job reads."""
        own = {"runner": asdict(self.setup.settings), "output": str(self.result)}
        return json.dumps(self.job.config | own)

    def has_ended(self) -> bool:
        # Listing the folder makes a network file system look again.
        return bool({self.result.name, self.note.name} & set(os.listdir(self.result.parent)))

    def failure(self) -> str:
        return self.note.read_text("utf-8") if self.note.exists() else "it did not run"

    def leave_note(self, reason: str) -> None:
        if not self.has_ended():
            self.note.write_text(reason, encoding="utf-8")


def fitted(invocation: Invocation, job: Job) -> Setup:
    """The job, checked, with its workers fitted to the cores and memory that it will be given."""
    first, kind = invocation.first, invocation.first.launcher if invocation.is_sweep else "basic"
    for key in ("nodes", "tasks_per_node") if kind in ("local", "slurm") else ():
        if first.setting(f"launcher.{key}") != "1":
            raise InputError(
                f"hydra.launcher.{key} must be 1, since a job is one process; for more cores, "
                "raise hydra.launcher.cpus_per_task"
            )
    setup = _slurm.set_up_for(first, job.config) if kind == "slurm" else set_up(job.config)
    check_reports(setup)
    # These start many jobs on this machine, and one level of parallelism is enough.
    if kind in ("joblib", "local") and len(invocation.jobs) > 1 and setup.settings.n_jobs == -1:
        return replace(setup, settings=replace(setup.settings, n_jobs=1, progress=False))
    return setup


def run_jobs(invocation: Invocation, *, in_process: bool = False) -> Iterator[Path]:
    """Yield each output once it is whole. Jobs with the same `output` share a dataset.

    With `in_process` the jobs run here in turn, whatever the config asks of Hydra.
    """
    first = invocation.first
    first.launcher = "basic" if in_process else first.launcher
    through_hydra = bool(first.asked_of_hydra()) and not in_process
    setups = [(job, fitted(invocation, job)) for job in invocation.jobs]
    jobs = [_Checked(job, setup, Path(str(setup.output))) for job, setup in setups]
    if invocation.is_sweep:
        yield from _run_sweep(invocation, jobs, through_hydra)
        return
    output = jobs[0].output
    setup = replace(jobs[0].setup, output=output.absolute() if through_hydra else output)
    work = functools.partial(run_setup, setup, invocation.request.command())
    first.run(work) if through_hydra else work()
    yield output


def _run_sweep(invocation: Invocation, jobs: list[_Checked], through_hydra: bool) -> Iterator[Path]:
    groups = _grouped((one.result.parent, one) for one in jobs).values()
    for group in groups:
        _check_one_dataset(group)
        with _claimed(group):  # refuses now what would be refused after the jobs have run
            pass
    kept = []
    # One lock is held throughout, since there may be more outputs than files can be open.
    with _claimed(next(iter(groups))) as home:
        _launch(invocation.first, jobs, home.resolve(), through_hydra)
        for group in groups:
            if done := [one for one in group if one.dataset is not None]:
                with _claimed(group):
                    place = _save(_merged(invocation, group, len(groups) == 1), group, done)
                yield from [place] * (len(done) == len(group))
                kept.append(str(place))
    if failed := [one for one in jobs if one.dataset is None]:
        raise McsimError(_account(failed, len(jobs), kept))


def _grouped(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for key, member in pairs:
        groups[key].append(member)
    return groups


def _claimed(group: list[_Checked]) -> contextlib.AbstractContextManager[Path]:
    return claimed(group[0].output, [one.setup for one in group])


def _check_one_dataset(group: list[_Checked]) -> None:
    if len({(one.setup.name, one.job.point.get("experiment")) for one in group}) > 1:
        raise InputError(
            f"several experiments cannot share output={group[0].output}; leave it out, or "
            "give each a file, as in 'output=results/${name}.nc'"
        )
    points = dict.fromkeys(pair for one in group for pair in one.job.point.items())
    swept = _grouped((key_of(key), text) for key, text in points)
    grid = {key: texts for key, texts in swept.items() if key in group[0].setup.experiment.grid}
    check_read([one.job.config for one in group], grid)


# Launching


def _launch(first: Composition, jobs: list[_Checked], home: Path, through_hydra: bool) -> None:
    """Give each job that succeeds its `dataset`. `home` is a folder that this sweep holds."""
    stamp = _stamp(first, jobs) if first.launcher == "slurm" else ""
    is_rejoined = _slurm.rejoin(home, stamp)
    waiting = {at: one for at, one in enumerate(jobs) if not (is_rejoined and one.result.exists())}
    for one in waiting.values():
        one.result.unlink(missing_ok=True)
        one.note.unlink(missing_ok=True)
    if through_hydra:
        _through_hydra(first, waiting, home, stamp)
    for one in jobs:
        if through_hydra:
            one.dataset = load(one.result) if one.result.exists() else None
        else:  # Hydra would only call the jobs in turn, and compose each of them again
            with contextlib.suppress(McsimError), _failure_noted(one.result):
                one.dataset = _computed(one.setup, one.result)
    _slurm.forget(home)
    done = [(one.job.point, one.dataset) for one in jobs if one.dataset is not None]
    given = ((text, named(at)) for at, own in done for text in json.loads(own.attrs.pop("warned")))
    for text, at in _grouped(given).items():
        warn_caller(text if len(at) == len(jobs) else f"{first_few(at, _MOST_NAMED)}: {text}")


def _through_hydra(first: Composition, jobs: dict[int, _Checked], home: Path, stamp: str) -> None:
    for number, one in jobs.items():
        write_text(home / "jobs" / f"{number}.json", one.text())
    kind, numbers = first.launcher, list(jobs)
    size = max(0, int(first.setting("sweeper.max_batch_size") or 0)) or MAX_JOBS
    if kind in ("local", "slurm"):
        size = min(size, _slurm.largest_array() if kind == "slurm" else joblib.cpu_count())
    # The launcher adds the words of the section `hydra` itself.
    words = {at: [word for word in jobs[at].job.words if not is_hydras(word)] for at in jobs}
    function = functools.partial(_run_launched, home / "jobs", Path.cwd(), kind, os.getpid())
    with first.launching(function, home / "launcher") as launcher:
        for start in range(0, len(numbers), size):
            batch = {number: words[number] for number in numbers[start : start + size]}
            if kind == "slurm":
                _note_endings(jobs, _slurm.run(launcher, batch, home, stamp))
                continue
            try:
                launcher.launch(list(batch.values()), initial_job_idx=min(batch))
            except Exception as error:  # as when a worker dies; finished jobs are still of use
                for number in batch:
                    jobs[number].leave_note(f"the launcher failed: {_brief(error)}")


def _note_endings(jobs: dict[int, _Checked], endings: dict[int, tuple[str, Path]]) -> None:
    """Say how the queue saw each job end that left neither a result nor a note."""
    patience = time.monotonic() + _SECONDS_FOR_FILES
    for number, (state, log) in endings.items():
        while not jobs[number].has_ended() and state == "COMPLETED" and time.monotonic() < patience:
            time.sleep(1)
        reason = _slurm.ENDINGS.get(state, _slurm.ENDINGS["FAILED"])
        jobs[number].leave_note(f"{reason} (see {log})" if log.exists() else reason)


def _run_launched(folder: Path, start: Path, kind: str, parent: int, number: int) -> None:
    """What a launcher runs, perhaps on another machine: the config that was checked for it."""
    config = json.loads((folder / f"{number}.json").read_bytes())
    result = Path(config["output"])
    if kind == "joblib":
        exit_with(parent)
    elif kind in ("local", "slurm"):
        _slurm.end_cleanly(result.with_suffix(_NOTE))
    with _failure_noted(result):
        with contextlib.chdir(start), warnings.catch_warnings(action="ignore"):  # given already
            check_reports(setup := set_up(config))
        save(_computed(setup, result), result, overwrite=True)


def _computed(setup: Setup, result: Path) -> xr.Dataset:
    """Nobody reads a job's log, so its warnings travel with its result."""
    with claimed(result, ()) as folder, warnings.catch_warnings(record=True) as given:
        dataset = compute(setup, "", folder)
    return dataset.assign_attrs(warned=json.dumps(sorted({_brief(one.message) for one in given})))


@contextlib.contextmanager
def _failure_noted(result: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        result.with_suffix(_NOTE).write_text(_brief(error), encoding="utf-8")
        if os.environ.get("MCSIM_TRACEBACK"):
            traceback.print_exc()
        raise McsimError(_brief(error)) from None  # for Hydra's callbacks; other jobs go on


def _brief(error: Any) -> str:
    return str(error) if isinstance(error, McsimError | McsimWarning) else described(error)


def _stamp(first: Composition, jobs: list[_Checked]) -> str:
    """Equal for two commands that would submit the same work in the same way."""
    ids = (str(ids.tolist()) for one in jobs for ids in design_ids(one.setup.experiment))
    return digest(own_code(), str(first.hydra["launcher"]), *(one.text() for one in jobs), *ids)


def _account(failed: list[_Checked], total: int, kept: list[str]) -> str:
    reasons = _grouped((one.failure(), named(one.job.point)) for one in failed)
    if total == 1:
        return str(*reasons)
    lines = [f"{first_few(at, _MOST_NAMED)}: {reason}" for reason, at in reasons.items()]
    rest = f" The other jobs' cells are in {first_few(kept)}." if kept else ""
    return (
        f"{len(failed):,} of {total:,} jobs failed.{rest} The same command carries on. "
        f"Missing: {first_few(lines, _MOST_NAMED, ' | ')}"
    )


# Merging


def _save(dataset: xr.Dataset, group: list[_Checked], done: list[_Checked]) -> Path:
    """After failures, the merged result must not replace one that holds more."""
    output = group[0].output
    if len(done) < len(group) and loss(output, [one.setup for one in done]):
        save(dataset, aside := checkpoint_folder(output) / "finished.nc", overwrite=True)
        return aside
    save_output(dataset, output, group[0].setup.overwrite)
    return output


def _merged(invocation: Invocation, group: list[_Checked], is_alone: bool) -> xr.Dataset:
    """The cells of a job that failed are in the dataset too, empty."""
    points = [one.job.point for one in group]
    same = {key: text for key, text in points[0].items() if all(p[key] == text for p in points)}
    # A file for each seed is what a plain run gives, which `collect` can pool.
    plain = {"experiment", "output", "name"} | (set() if is_alone else {"seed"})
    hidden = plain & set(map(key_of, same))
    parts, axes = [], []
    for one in group:
        grid = one.setup.experiment.grid
        more = {  # a dimension for each swept key that the job's own result does not have
            {"replications": "planned_replications"}.get(key_of(key), key_of(key)): [label(text)]
            for key, text in one.job.point.items()
            if key_of(key) not in {*grid, "levels", "metrics", *hidden}
        }
        axes.append({**grid, **more})
        if (own := one.dataset) is not None:
            flags = {name: own[name] for name in FLAGS if name in own}
            parts.append((named(one.job.point), own.expand_dims(more).assign(flags)))
    dataset = merge(parts, axes) if len(group) > 1 else parts[0][1]
    words = list(invocation.request.overrides)
    if not is_alone:  # `choice` sweeps over one value, so that the key stays a dimension
        words = [word for word in words if key_of(word) not in map(key_of, same)]
        for key, text in same.items():
            words.append(f"{key}={text}" if key_of(key) in hidden else f"{key}=choice({text})")
    command = replace(invocation.request, overrides=tuple(words)).command("run -m")
    return dataset.assign_attrs(command=command, fixed=json.dumps(_fixed(group), sort_keys=True))


def _fixed(group: list[_Checked]) -> dict[str, Any]:
    """What the jobs set under the swept keys, apart from dimensions.

    A key that is switched off in every job has the text "null", so that it differs from no key.
    """
    pairs = [pair for one in group for pair in one.job.fixed.items()]
    fixed = {key: "null" for key, _ in pairs} | {key: own for key, own in pairs if own is not None}
    return {key: value for key, value in fixed.items() if key not in group[0].setup.experiment.grid}
