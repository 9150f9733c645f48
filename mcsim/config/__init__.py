"""From Hydra configs to an experiment that the runner can evaluate. Internal."""

from mcsim.config._battery import read_metrics
from mcsim.config._build import build, locate, target_of
from mcsim.config._compose import compose
from mcsim.config._design import Setup, process_from_file, set_up
from mcsim.config._folders import group_options, search_path
from mcsim.config._keys import RESERVED, grid_keys
from mcsim.config._overrides import override, spelled
from mcsim.config._template import resolve

__all__ = [
    "RESERVED",
    "Setup",
    "build",
    "compose",
    "grid_keys",
    "group_options",
    "locate",
    "override",
    "process_from_file",
    "read_metrics",
    "resolve",
    "search_path",
    "set_up",
    "spelled",
    "target_of",
]
