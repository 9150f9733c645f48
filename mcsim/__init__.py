"""A Monte Carlo laboratory for jump and co-jump tests on high-frequency prices."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from mcsim._core.errors import InputError, McsimError, McsimWarning
    from mcsim._core.estimate import Estimate
    from mcsim._core.result import TestResult
    from mcsim._core.traits import declare
    from mcsim.market import calibrate, detect
    from mcsim.report import compare, plot, rank, table
    from mcsim.store import collect, load, save
    from mcsim.study._infer import infer
    from mcsim.study._reproduce import reproduce
    from mcsim.study._run import plan, replay, run
    from mcsim.study._simulate import simulate
    from mcsim.study._solve import solve
    from mcsim.study.advice._advise import advise

# Names load on first use, so that `mcsim --help` does not wait for numba and xarray.
_HOMES = {
    "_core.errors": ("InputError", "McsimError", "McsimWarning"),
    "_core.estimate": ("Estimate",),
    "_core.result": ("TestResult",),
    "_core.traits": ("declare",),
    "market": ("calibrate", "detect"),
    "report": ("compare", "plot", "rank", "table"),
    "store": ("collect", "load", "save"),
    "study._infer": ("infer",),
    "study._reproduce": ("reproduce",),
    "study._run": ("plan", "replay", "run"),
    "study._simulate": ("simulate",),
    "study._solve": ("solve",),
    "study.advice._advise": ("advise",),
}
_PACKAGES = (
    "cojumps", "conformance", "dgp", "inference", "jumps", "market", "measures", "metrics",
    "papers", "report",
)  # fmt: skip

__all__ = [
    "Estimate",
    "InputError",
    "McsimError",
    "McsimWarning",
    "TestResult",
    "advise",
    "calibrate",
    "collect",
    "compare",
    "declare",
    "detect",
    "infer",
    "load",
    "plan",
    "plot",
    "rank",
    "replay",
    "reproduce",
    "run",
    "save",
    "simulate",
    "solve",
    "table",
]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"mcsim.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mcsim.{home}"), name)
    raise AttributeError(f"module 'mcsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES])
