"""The `mcsim` command."""

from mcsim.cli._main import main, speed_up, start

__all__ = ["main", "speed_up", "start"]
