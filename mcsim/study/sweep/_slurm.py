"""A sweep's array in SLURM's queue, and the record by which a later command finds it."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from mcsim._core.errors import McsimError
from mcsim._core.files import write_text

_RECORD = "slurm.json"
_DEFAULT_ARRAY = 1001
OUT_OF_TIME = "it ran out of time; raise hydra.launcher.timeout_min or max_num_timeout"
ENDINGS = {
    "CANCELLED": "it was cancelled",
    "TIMEOUT": OUT_OF_TIME,
    "OUT_OF_MEMORY": "it ran out of memory; raise hydra.launcher.mem_gb",
    "COMPLETED": "it left no result; is the output on a file system that the nodes share?",
    **dict.fromkeys(("FAILED", "DEADLINE", "PREEMPTED", "REVOKED"), "it was stopped"),
    **dict.fromkeys(("NODE_FAIL", "BOOT_FAIL"), "its node failed"),
}


@dataclass(frozen=True)
class Array:
    """A SLURM job of ours. Ids come round again, so its script must also lie in `folder`."""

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

    def is_queued(self) -> bool:
        states = self.states()
        return states is None or not set(states.values()) <= set(ENDINGS)

    def wait(self, home: Path) -> dict[str, str]:
        """Say how the tasks stand whenever that changes, and return how they ended."""
        try:
            return self._watch()
        except KeyboardInterrupt:
            self.cancel(home)
            raise

    def _watch(self) -> dict[str, str]:
        seen: dict[str, str] = {}
        said, started = "", time.monotonic()
        while True:
            states = self.states()
            seen |= states or {}
            counts = Counter(sorted((states or {}).values()))
            line = ", ".join(f"{count:,} {_lowered(state)}" for state, count in counts.items())
            line = "squeue does not answer" if states is None else line
            if line and line != said:
                say(f"SLURM job {self.id}: {line}")
            if states is not None and set(counts) <= set(ENDINGS):
                return seen
            said = line
            time.sleep(min(30, 1 + (time.monotonic() - started) / 20))

    def cancel(self, home: Path) -> None:
        """The record stays, so that the next command waits until the tasks have gone."""
        replace(self, stamp="").record(home)
        answer = _ask("scancel", self.id)
        failure = f"could not be cancelled ({answer.stderr.strip()}); run: scancel {self.id}"
        say(f"SLURM job {self.id} {failure if answer.returncode else 'is cancelled'}")


def rejoin(home: Path, stamp: str) -> bool:
    """See to the jobs of a command that was killed. True if they did this command's work."""
    try:
        array = Array(**json.loads((home / _RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return False
    same = bool(stamp) and array.stamp == stamp
    if shutil.which("squeue") and array.is_queued():
        if same:
            say(f"Re-attached to SLURM job {array.id}")
        elif array.stamp:
            say(f"SLURM job {array.id} was to write this output for another command")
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


def _lowered(state: str) -> str:
    name, space, reason = state.partition(" ")
    return f"{name.lower().replace('_', ' ')}{space}{reason}"


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
