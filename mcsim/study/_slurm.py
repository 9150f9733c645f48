"""Running a sweep's jobs on SLURM: fitting them to their memory, submitting and watching them.

Hydra's own launcher would wait in silence, leave the jobs behind on Ctrl-C, and stop at the first
that fails. It also asks `sacct`, which a cluster without accounting does not answer. So mcsim
submits the same jobs and asks `squeue`. It keeps a record of the array beside the checkpoints, by
which a later command finds the jobs of one that was killed.
"""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from mcsim._core.errors import InputError, McsimError
from mcsim._core.files import write_text
from mcsim._core.interrupts import interrupts_ignored
from mcsim._core.text import counted
from mcsim.config import Composition, Config, Setup, resolve, set_up, submit
from mcsim.runner import Settings, peak_bytes

_RECORD = "slurm.json"
_DEFAULT_ARRAY = 1001
_PROCESS_GB = 0.5  # Python with mcsim's libraries and compiled kernels
_GB = {"K": 2**-20, "M": 2**-10, "": 2**-10, "G": 1, "T": 2**10}
_OUT_OF_TIME = "it ran out of time; raise hydra.launcher.timeout_min or max_num_timeout"
ENDINGS = {
    "CANCELLED": "it was cancelled",
    "TIMEOUT": _OUT_OF_TIME,
    "OUT_OF_MEMORY": "it ran out of memory; raise hydra.launcher.mem_gb",
    "COMPLETED": "it left no result; is the output on a file system that the nodes share?",
    **dict.fromkeys(("FAILED", "DEADLINE", "PREEMPTED", "REVOKED"), "it was stopped"),
    **dict.fromkeys(("NODE_FAIL", "BOOT_FAIL"), "its node failed"),
}


def set_up_for(first: Composition, config: Config) -> Setup:
    """A job with as many workers as the cores and the memory that it asks of SLURM can hold.

    That memory takes the place of `runner.max_memory_gb`, unless this is set.
    """
    cores = int(first.setting("launcher.cpus_per_task") or 1)
    memory = float(first.setting("launcher.mem_gb") or 0)  # 0 leaves it to the cluster
    if found := re.match(r"(\d+)([KMGT]?)", (first.setting("launcher.mem_per_cpu") or "").upper()):
        memory = cores * int(found[1]) * _GB[found[2]]
    if memory and resolve(config, "runner.max_memory_gb") == Settings.max_memory_gb:
        config = config | {"runner": resolve(config, "runner") | {"max_memory_gb": 1e9}}
    setup = set_up(config)
    settings, experiment = setup.settings, setup.experiment
    workers = settings.n_jobs if settings.n_jobs > 0 else max(1, cores + 1 + settings.n_jobs)
    if memory and not settings.address:
        each = max(peak_bytes(cell, experiment.days) for cell in experiment.cells) / 1e9
        each += _PROCESS_GB * (settings.backend in ("processes", "dask"))
        least = workers if settings.n_jobs > 0 and settings.backend != "serial" else 1
        if (needed := _PROCESS_GB + least * each) > memory:
            raise InputError(
                f"a job with {counted(least, 'worker')} needs about {needed:,.1f} GB, and asks "
                f"SLURM for {memory:g}; set hydra.launcher.mem_gb={math.ceil(needed)}"
            )
        workers = min(workers, int((memory - _PROCESS_GB) / each))
        settings = replace(settings, max_memory_gb=min(memory, settings.max_memory_gb))
    return replace(setup, settings=replace(settings, n_jobs=workers))


def run(
    launcher: Any, batch: dict[int, Any], home: Path, stamp: str
) -> dict[int, tuple[str, Path]]:
    """Run each number's words in one array, and give each job's last state and its log."""
    # Ctrl-C must not fall between a submission and the record of its id.
    with interrupts_ignored():
        jobs = submit(launcher, batch)
        logs = jobs[0].paths.get_first_id_independent_folder(launcher.params["submitit_folder"])
        array = Array(jobs[0].job_id.partition("_")[0], str(logs), stamp)
        array.record(home)
        count = counted(len(batch), "job")
        _say(f"Submitted {count} as SLURM job {array.id}, with logs in {logs}. Ctrl-C cancels")
    states = array.wait(home)
    endings = ((states.get(job.job_id, "FAILED"), job.paths.stderr) for job in jobs)
    return dict(zip(batch, endings, strict=True))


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
            note.write_text(_OUT_OF_TIME, encoding="utf-8")
            os._exit(1)

    signal.signal(warning, on_warning)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


@dataclass(frozen=True)
class Array:
    """A job array that mcsim submitted.

    SLURM reuses ids, so a queued job is this one only if its script lies in `folder`. `stamp` is a
    digest of the work, and is empty once the array has been cancelled.
    """

    id: str
    folder: str
    stamp: str

    def record(self, home: Path) -> None:
        write_text(home / _RECORD, json.dumps(asdict(self)))

    def states(self) -> dict[str, str] | None:
        """The state of each task that SLURM remembers; None if it does not answer."""
        answer = _ask("squeue", "-h", "-r", "-t", "all", "-j", self.id, "-o", "%i|%T|%r|%o")
        if answer.returncode and "Invalid job id" not in answer.stderr:
            return None
        rows = (line.split("|", 3) for line in answer.stdout.splitlines() if line.count("|") > 2)
        return {
            task: f"{state} ({reason})" if state == "PENDING" and reason != "None" else state
            for task, state, reason, script in rows
            if script.startswith(self.folder)
        }

    def wait(self, home: Path) -> dict[str, str]:
        """Say how the tasks stand whenever that changes, and return how they ended."""
        seen: dict[str, str] = {}
        said, started = "", time.monotonic()
        try:
            while not _have_ended(states := self.states()):
                seen |= states or {}
                counts = Counter(sorted((states or {}).values())).items()
                line = ", ".join(f"{n:,} {state.lower()}" for state, n in counts)
                if (line := line or "squeue does not answer") != said:
                    _say(f"SLURM job {self.id}: {(said := line)}")
                time.sleep(min(30, 1 + (time.monotonic() - started) / 20))
        except KeyboardInterrupt:
            self.cancel(home)
            raise
        return seen | (states or {})

    def cancel(self, home: Path) -> None:
        """The record stays, so that the next command waits until the tasks have gone."""
        replace(self, stamp="").record(home)
        answer = _ask("scancel", self.id)
        failure = f"could not be cancelled ({answer.stderr.strip()}); run: scancel {self.id}"
        _say(f"SLURM job {self.id} {failure if answer.returncode else 'is cancelled'}")


def rejoin(home: Path, stamp: str) -> bool:
    """Wait for the jobs that a killed command left behind, if they do this command's work.

    Then the answer is True. Jobs that do other work are cancelled.
    """
    try:
        array = Array(**json.loads((home / _RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return False
    same = bool(stamp) and array.stamp == stamp
    if shutil.which("squeue") and not _have_ended(array.states()):
        if same:
            _say(f"Re-attached to SLURM job {array.id}")
        elif array.stamp:
            _say(f"SLURM job {array.id} was to write this output for another command")
            array.cancel(home)
        array.wait(home)
    return same


def forget(home: Path) -> None:
    (home / _RECORD).unlink(missing_ok=True)


def largest_array() -> int:
    if not shutil.which("sbatch"):
        raise McsimError("sbatch is not found; run this on a SLURM cluster, or name no launcher")
    found = re.search(r"MaxArraySize\s*=\s*(\d+)", _ask("scontrol", "show", "config").stdout)
    return max(1, int(found[1])) if found else _DEFAULT_ARRAY


def _ask(*command: str) -> subprocess.CompletedProcess[str]:
    # Users' SQUEUE_* and SCANCEL_* settings would filter the answer.
    env = {key: value for key, value in os.environ.items() if not re.match("SQUEUE_|SCANCEL_", key)}
    return subprocess.run(command, capture_output=True, text=True, errors="replace", env=env)


def _have_ended(states: dict[str, str] | None) -> bool:
    return states is not None and set(states.values()) <= set(ENDINGS)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
