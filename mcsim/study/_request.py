"""What the user asked for: overrides and config folders, from Python or the command line."""

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mcsim import config
from mcsim._core.errors import InputError
from mcsim._core.files import PathLike
from mcsim.config import key_of, override, portable

Overrides = str | Sequence[str] | Mapping[str, Any]
ConfigDirs = PathLike | Sequence[PathLike]
Tests = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Request:
    """The words of a command. `of` turns the arguments of a Python call into them."""

    overrides: tuple[str, ...]
    config_dirs: tuple[PathLike, ...] = ()
    tests: Tests = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        experiment: str,
        overrides: Overrides,
        keys: Mapping[str, Any],
        config_dir: ConfigDirs = (),
        tests: Tests | None = None,
    ) -> "Request":
        if isinstance(overrides, Mapping):
            keys, overrides = {**overrides, **keys}, ()
        words = overrides.split() if isinstance(overrides, str) else list(overrides)
        # A function is a whole part, which may be new.
        words += [
            override(f"++{key.lstrip('+')}" if callable(value) else key, value)
            for key, value in keys.items()
        ]
        folders = [config_dir] if isinstance(config_dir, str | os.PathLike) else config_dir
        tests = {str(label): test for label, test in (tests or {}).items()}
        return cls((override("experiment", experiment), *words), tuple(folders), tests)

    def compose(self) -> config.Config:
        return config.compose(self.overrides, self.config_dirs)

    def set_up(self) -> "config.Setup":
        return config.set_up(self.compose(), self.tests)

    def command(self, verb: str = "run") -> str:
        """The command that a result stores. It gives the same numbers, and names no output."""
        words = [word for word in self.overrides if key_of(word) not in ("output", "overwrite")]
        folders = [w for at in self.config_dirs for w in ("--config-dir", portable(str(at)))]
        for label, test in self.tests.items():
            plain = re.fullmatch(r"[A-Za-z_][\w-]*", label, re.ASCII)
            entry = f"++battery.{label}" if plain else f"++battery[{label}]"
            if label in config.Composition(self.overrides, self.config_dirs).data["battery"]:
                words.append(f"{entry}=null")  # the test takes that entry's place whole
            words.append(override(f"{entry}._target_", config.target_of(test, label)))
            for option, value in getattr(test, "keywords", {}).items():
                try:
                    words.append(override(f"{entry}.{option}", value))
                except InputError:
                    words.append(f"{entry}.{option}=???")
        words = [config.portable_word(word, sweeping="-m" in verb.split()) for word in words]
        return shlex.join(["mcsim", *verb.split(), *folders, *words])
