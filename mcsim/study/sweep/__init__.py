"""What `mcsim run` adds to a run in this process: Hydra's sweeps, launchers and folders."""

from mcsim.study.sweep._jobs import read_jobs
from mcsim.study.sweep._launch import run_here
from mcsim.study.sweep._resources import fitted
from mcsim.study.sweep._sweep import run_sweep

__all__ = ["fitted", "read_jobs", "run_here", "run_sweep"]
