"""SLURM's commands are stand-ins here; scripts/try_slurm.sh tries the real ones."""

import subprocess

import pytest
from closed_form import Z_ONLY

from mcsim.study import Request, _slurm, fitted, read_jobs

WORDS = ["experiment=power_curve", *Z_ONLY, "jump_size=1", "hydra/launcher=slurm"]
LONG = ["dgp.intervals=23400", "days=1000"]  # 1.9 GB a worker


def settings(*words):
    asked = read_jobs(Request((*WORDS, *words)), multirun=False)
    return fitted(asked, asked.jobs[0]).settings


def test_workers_fit_the_cores_and_the_memory_that_are_asked_for():
    assert settings().n_jobs == 4
    assert (settings(*LONG).n_jobs, settings(*LONG).max_memory_gb) == (2, 6)
    assert settings(*LONG, "days=5000", "hydra.launcher.mem_gb=16").n_jobs == 1
    with pytest.raises(ValueError, match=r"set hydra\.launcher\.mem_gb=8"):
        settings(*LONG, "runner.n_jobs=4")


@pytest.fixture
def queue(monkeypatch):
    """Each `squeue` gives the next of `answers`; `asked` lists the other commands."""
    answers, asked = [], []

    def ask(*command):
        if command[0] != "squeue":
            asked.append(command)
            return subprocess.CompletedProcess(command, 0, "", "")
        answer = answers.pop(0)
        if answer is KeyboardInterrupt:
            raise answer
        return subprocess.CompletedProcess(command, answer is None, answer or "", "")

    monkeypatch.setattr(_slurm, "_ask", ask)
    monkeypatch.setattr(_slurm.time, "sleep", lambda _: None)
    monkeypatch.setattr(_slurm.shutil, "which", str)
    return answers, asked


def rows(*states, folder="/logs"):
    return "".join(f"7_{at}|{state}|Priority|{folder}/a.sh\n" for at, state in enumerate(states))


def test_waiting_outlasts_a_silent_controller_and_says_how_each_task_ended(queue, here, capsys):
    queue[0].extend([rows("RUNNING", "PENDING"), None, rows("OUT_OF_MEMORY", "COMPLETED")])
    assert _slurm.Array("7", "/logs", "s").wait(here) == {
        "7_0": "OUT_OF_MEMORY",
        "7_1": "COMPLETED",
    }
    assert "SLURM job 7: 1 pending (priority), 1 running" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("stamp", "folder", "kept", "cancelled"),
    [("s", "/logs", True, False), ("new", "/logs", False, True), ("new", "/other", False, False)],
)
def test_earlier_jobs_are_rejoined_or_cancelled_if_ours(
    queue, here, stamp, folder, kept, cancelled
):
    _slurm.Array("7", "/logs", "s").record(here)
    queue[0].extend([rows("RUNNING", folder=folder), ""])
    assert _slurm.rejoin(here, stamp) == kept
    assert queue[1] == [("scancel", "7")] * cancelled


def test_ctrl_c_cancels_and_leaves_nothing_to_rejoin(queue, here):
    queue[0].extend([KeyboardInterrupt, ""])
    with pytest.raises(KeyboardInterrupt):
        _slurm.Array("7", "/logs", "s").wait(here)
    assert queue[1] == [("scancel", "7")]
    assert not _slurm.rejoin(here, "s")
