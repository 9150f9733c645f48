"""SLURM's commands are stand-ins here; scripts/try_slurm.sh tries the real ones."""

import os
import time
from pathlib import Path

import pytest
from closed_form import Z_ONLY, run_z

import mcsim
from mcsim.study import Request, fitted, read_jobs

WORDS = ["experiment=power_curve", *Z_ONLY, "jump_size=1", "hydra/launcher=slurm"]
LONG = ["dgp.intervals=23400", "days=1000"]  # 1.9 GB a worker
SWEEP = ["run", "-m", *WORDS, "dgp.intervals=2", "seed=1,2", "output=z.nc"]
STAND_INS = {
    "sbatch": 'echo "$1" >script; cp "$1" job.sh; echo "Submitted batch job 7"',
    "scancel": 'echo "$1" >>cancelled',
    # Each call gives the states on the next line of `answers`.
    "squeue": """set -- $(head -n 1 answers); tail -n +2 answers >rest; mv rest answers; task=0
        [ "$1" != SILENT ] || exit 1
        [ "$1" != RUN ] || { SLURM_JOB_ID=7 bash job.sh >&2; exit; }
        for state; do echo "7_$task|$state|Priority|$(cat script)"; task=$((task + 1)); done""",
    "srun": 'until [ "$2" = -u ]; do shift; done; exec "$@"',  # python -u -m submitit...
    **dict.fromkeys(("scontrol", "sacct"), "true"),
}


def settings(*words):
    asked = read_jobs(Request((*WORDS, *words)), multirun=False)
    return fitted(asked, asked.jobs[0]).settings


def test_workers_fit_the_cores_and_the_memory_that_are_asked_for():
    assert settings().n_jobs == 4
    assert (settings(*LONG).n_jobs, settings(*LONG).max_memory_gb) == (2, 6)
    assert settings(*LONG, "days=5000", "hydra.launcher.mem_gb=16").n_jobs == 1
    with pytest.raises(ValueError, match=r"set hydra\.launcher\.mem_gb=8"):
        settings(*LONG, "runner.n_jobs=4")


class Killed(BaseException):
    """The command ends with no chance to tidy up."""


@pytest.fixture
def sweep(command, here, monkeypatch):
    """Runs the sweep while `squeue` gives these answers. `stop` is raised at the first pause."""
    (here / "bin").mkdir()
    for name, script in STAND_INS.items():
        (here / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (here / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=os.pathsep)

    def call(answers, *words, stop=None):
        def pause(_):
            if stop:
                raise stop

        Path("answers").write_text("\n".join([*answers, ""]))
        monkeypatch.setattr(time, "sleep", pause)
        return command(*SWEEP, *words)

    return call


def test_a_submitted_job_gives_the_numbers_of_a_plain_run(sweep):
    small = ["metrics=[rejection_rate]", "replications=50"]
    status, _, err = sweep(["RUN"], "seed=choice(1)", *small)
    assert status == 0, err
    plain = run_z(*small, jump_size=1, seed=1)["estimate"]
    assert (mcsim.load("z.nc")["estimate"].sel(seed=1) == plain).all()


def test_waiting_outlasts_a_silent_controller_and_says_how_each_task_ended(sweep):
    status, _, err = sweep(["RUNNING PENDING", "SILENT", "OUT_OF_MEMORY CANCELLED"])
    assert status == 2
    assert "SLURM job 7: 1 pending (priority), 1 running\nSLURM job 7: squeue does not" in err
    assert "seed=1: it ran out of memory; raise hydra.launcher.mem_gb | seed=2: it was canc" in err


@pytest.mark.parametrize(
    ("words", "is_ours", "rejoined", "cancelled"),
    [([], True, True, False), (["days=2"], True, False, True), (["days=2"], False, False, False)],
)
def test_earlier_jobs_are_rejoined_or_cancelled_if_ours(sweep, words, is_ours, rejoined, cancelled):
    with pytest.raises(Killed):
        sweep(["RUNNING RUNNING"], stop=Killed)
    if not is_ours:  # SLURM has given the id to another job
        Path("script").write_text("/other/job.sh")
    err = sweep(["RUNNING RUNNING"], *words)[2]
    assert ("Re-attached" in err, Path("cancelled").exists()) == (rejoined, cancelled)


def test_ctrl_c_cancels_and_leaves_nothing_to_rejoin(sweep):
    assert sweep(["RUNNING RUNNING"], stop=KeyboardInterrupt)[0] == 130
    assert "Re-attached" not in sweep(["COMPLETING COMPLETING"])[2]
    assert Path("cancelled").read_text() == "7\n"
