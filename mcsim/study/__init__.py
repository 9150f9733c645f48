"""The calls behind the commands. They are public as `mcsim.run` and so on."""

from mcsim.study._infer import infer
from mcsim.study._reproduce import reproduce
from mcsim.study._run import plan, replay, run
from mcsim.study._simulate import simulate
from mcsim.study._solve import solve
from mcsim.study.advice._advise import advise

__all__ = ["advise", "infer", "plan", "replay", "reproduce", "run", "simulate", "solve"]
