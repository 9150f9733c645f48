"""Submitting through submitit, and watching the jobs until they end.

Hydra's launcher would wait in silence, leave the jobs behind on Ctrl-C, and stop at the first that
fails. It also asks `sacct`, which a cluster without accounting does not answer.
"""

import os
import signal
import time
from pathlib import Path
from typing import Any

from hydra.core.singleton import Singleton

from mcsim._core.errors import McsimError
from mcsim._core.interrupts import interrupts_ignored
from mcsim._core.text import counted
from mcsim.study.sweep._slurm import ENDINGS, OUT_OF_TIME, Array, say
from mcsim.study.sweep._task import Task

_SECONDS_FOR_FILES = 60  # a network file system may show a node's files this late


def run(launcher: Any, kind: str, batch: dict[int, Task], home: Path, stamp: str) -> None:
    """Submit a batch, and leave a note for each task that ends with neither result nor note."""
    if kind == "slurm":
        submitted, ended = _on_slurm(launcher, batch, home, stamp)
    else:
        submitted, ended = _on_this_machine(launcher, batch), {}
    patience = time.monotonic() + _SECONDS_FOR_FILES
    for job, task in zip(submitted, batch.values(), strict=True):
        state = ended.get(job.job_id, "FAILED")
        while not _has_ended(task) and state == "COMPLETED" and time.monotonic() < patience:
            time.sleep(1)
        if not _has_ended(task):
            log = f" (see {job.paths.stderr})" if job.paths.stderr.exists() else ""
            task.note.write_text(ENDINGS.get(state, ENDINGS["FAILED"]) + log, encoding="utf-8")


def _on_slurm(
    launcher: Any, batch: dict[int, Task], home: Path, stamp: str
) -> tuple[list[Any], dict[str, str]]:
    # Ctrl-C must not fall between a submission and the record of its id.
    with interrupts_ignored():
        submitted = _submit(launcher, "slurm", batch)
        logs = submitted[0].paths.get_first_id_independent_folder(
            launcher.params["submitit_folder"]
        )
        array = Array(submitted[0].job_id.partition("_")[0], str(logs), stamp)
        array.record(home)
        count = counted(len(batch), "job")
        say(f"Submitted {count} as SLURM job {array.id}, with logs in {logs}. Ctrl-C cancels")
    return submitted, array.wait(home)


def _on_this_machine(launcher: Any, batch: dict[int, Task]) -> list[Any]:
    submitted = _submit(launcher, "local", batch)
    try:
        while not all(job.done() for job in submitted):
            time.sleep(0.1)
    except KeyboardInterrupt:
        for job in submitted:
            job.cancel()
        raise
    return submitted


def _has_ended(task: Task) -> bool:
    return bool({task.result.name, task.note.name} & set(os.listdir(task.result.parent)))


def _submit(launcher: Any, kind: str, batch: dict[int, Task]) -> list[Any]:
    """What `launcher.launch` submits, with the parameters that it would give."""
    import submitit

    options = {key: value for key, value in launcher.params.items() if value is not None}
    folder = options.pop("submitit_folder")
    requeues = {key: options.pop(key) for key in ["max_num_timeout"] if key in options}
    common = submitit.AutoExecutor._valid_parameters() | {"stderr_to_stdout"}
    calls = [(task.words, "hydra.sweep.dir", at, str(at)) for at, task in batch.items()]
    try:
        executor = submitit.AutoExecutor(folder, kind, **_prefixed(requeues, kind, set()))
        executor.update_parameters(**_prefixed(options, kind, common))
        states = [Singleton.get_state()] * len(calls)
        return executor.map_array(launcher, *zip(*calls, strict=True), states)
    except (RuntimeError, OSError, ValueError) as error:
        raise McsimError(f"the jobs were not accepted: {error}") from error


def _prefixed(options: dict[str, Any], kind: str, common: set[str]) -> dict[str, Any]:
    return {key if key in common else f"{kind}_{key}": value for key, value in options.items()}


def end_cleanly(note: Path) -> None:
    """Within a job: end at once on a cancel or a time-out. The checkpoints are seconds old.

    submitit ignores a cancel, and meets a time-out by raising wherever the job happens to be, which
    may be in a user's test.
    """
    import submitit

    warning = signal.Signals[f"SIG{submitit.JobEnvironment.USR_SIG}"]
    requeue: Any = signal.getsignal(warning)

    def on_warning(*where: Any) -> None:
        try:
            requeue(*where)
        except SystemExit as requeued:
            os._exit(int(requeued.code or 0) % 256)
        except Exception:
            note.write_text(OUT_OF_TIME, encoding="utf-8")
            os._exit(1)

    signal.signal(warning, on_warning)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
