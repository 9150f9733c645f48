"""Composing a config from files and overrides, and saying in one line what is wrong with it."""

import functools
import os
import re
import shlex
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import OmegaConfBaseException

from mcsim._core.errors import InputError, import_extra, suggest, warn_caller
from mcsim._core.files import PathLike, check_writable, shipped
from mcsim._core.text import as_typed
from mcsim.config import _hydra
from mcsim.config._files import group_options, portable, search_path
from mcsim.config._grid import RESERVED
from mcsim.config._overrides import GROUPS, key_of, parsed, quoted, spelled
from mcsim.config._values import Config, Values, path_of, walk, with_texts, words_in_references
from mcsim.store import leaves

_UNSET = "."  # `hydra.run.dir` and `hydra.sweep.dir` in conf/config.yaml
_OF_THE_JOB = re.compile(r"\$\{(?:hydra|now):[^${}]*\}")


def compose(overrides: Sequence[str], config_dirs: Sequence[PathLike] = ()) -> Config:
    """The config of one run in this process. Only `mcsim run` sweeps, and launches jobs."""
    composed = Composition(overrides, config_dirs)
    if composed.mode == "MULTIRUN":
        raise InputError(
            "hydra.mode=MULTIRUN asks for a sweep, which only the command mcsim run makes; use it, "
            "or add hydra.mode=RUN for one run"
        )
    unread = composed.asked_of_hydra() + ["hydra.sweeper.params"] * bool(composed.sweeps())
    if unread and composed.mode is None:
        message = f"only the command mcsim run acts on {', '.join(unread)}"
        warn_caller(message)
    return composed.config()


class Composition:
    """One job as Hydra composes it: mcsim's config, and the section `hydra` on how to launch it.

    Attributes
    ----------
    words
        The overrides, with the quotes that Hydra needs.
    data, hydra
        The config and the section, as plain data with their references unresolved.
    mode
        "RUN" or "MULTIRUN" if `hydra.mode` is set, and otherwise None.
    launcher
        "basic", "joblib", "local" or "slurm", or the name of another launcher.
    """

    def __init__(self, overrides: Sequence[str], config_dirs: Sequence[PathLike] = ()) -> None:
        self.words = [quoted(word) for word in overrides]
        for word in (word for word in overrides if parsed(quoted(word)).is_sweep_override()):
            raise InputError(f"{word} is a sweep: add -m to mcsim run, or write 'key=[1,2]'")
        self._folders = search_path(config_dirs)
        try:
            self.data, self._layers = _hydra.load(self.words, self._folders)
        except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
            raise InputError(_reason(error, overrides, config_dirs)) from None
        self.hydra, self._moment = self.data.pop("hydra"), datetime.now()
        if more := [path.removeprefix("file://") for path in self.hydra["searchpath"]]:
            search_path([*config_dirs, *filter(os.path.isdir, more)])
        self.choices: dict[str, Any] = self.hydra["runtime"]["choices"]
        self.mode: str | None = self.hydra["mode"]
        target = self.hydra["launcher"]["_target_"]
        self.launcher: str = target.rpartition(".")[2].removesuffix("Launcher").lower()

    def config(self) -> Config:
        """The checked config, which no longer needs the section `hydra`."""
        choice = self.choices.get("experiment")
        if "experiment" in self.data:
            path = group_options("experiment", self._folders).get(choice or "", choice)
            raise InputError(f"{path} needs the line '# @package _global_' above its first key")
        _check_sections(self.data)
        # An override may leave a shipped parameter unused; only the user's own keys are in doubt.
        added = [path_of(key_of(word))[0] for word in self.words if word[:1] == "+"]
        is_shipped = (shipped("conf") / f"experiment/{choice}.yaml").is_file()
        _check_used(self.data, added if is_shipped else self.data)
        if "dgp" in map(key_of, self.words):
            self._check_chosen_process()
        # Only a Hydra job has `${hydra:...}` and `${now:...}`, so they are filled in now.
        filled = functools.partial(_OF_THE_JOB.sub, lambda found: self.text(found[0]))
        return with_texts(self.data, lambda text, _: filled(text))

    def _check_chosen_process(self) -> None:
        """`dgp=heston` must not label a result whose volatility the experiment's file replaced."""
        names = ("dgp.volatility", "dgp.volatility._target_")
        sources = [source for source, values in self._layers if leaves(values).keys() & names]
        if sources and sources[0].startswith("dgp/") and sources[-1].startswith("experiment/"):
            raise InputError(
                f"dgp={self.choices['dgp']} would not be simulated, because {sources[-1]}.yaml "
                "names a volatility of its own; leave dgp out, or override dgp.volatility"
            )

    def fixed_under(self, swept: Collection[str]) -> dict[str, Any]:
        """What is set under the swept groups or parts by anything but the sweep, by dotted key.

        In a sweep of `dgp`, that is the experiment's own jumps or an overridden friction. The
        sweep's labels do not show them, and `collect` must know whether two sweeps share them.
        """
        keys: set[str] = set()
        for source, values in self._layers:
            own = leaves(values).keys()
            keys = keys - own if source.partition("/")[0] in swept else keys | own
        inside = tuple(f"{key}." for key in swept if key != "runner")
        final = leaves(self.data)
        fixed = {key: final.get(key) for key in sorted(keys) if key.startswith(inside)}
        return portable(with_texts(fixed, lambda text, _: as_typed(text)))

    def text(self, text: str) -> str:
        """The text with its references resolved, those to the section `hydra` included.

        Within a user's own Hydra job, that job's section is meant.
        """
        tree = self.data | {"hydra": _hydra.host_section() or self.hydra, text: text}
        values = Values(tree, now=self._moment.strftime, hydra=self._of_hydra)
        return str(values.raw((text,)))

    def _of_hydra(self, key: str) -> str:
        return self.text(f"${{hydra.{key}}}")

    def setting(self, key: str) -> str | None:
        """A value of the section `hydra`, such as `launcher.nodes`, as text."""
        return None if (value := self._of_hydra(key)) == "None" else value

    def section(self, resolved: bool) -> Any:
        """The section `hydra` for `--cfg`, without Hydra's help pages."""

        def value_at(text: str, _: object) -> str:
            with suppress(InputError):  # such as a job's number, which only a job has
                return self.text(text)
            return text

        shown = {key: value for key, value in self.hydra.items() if not key.endswith("help")}
        return with_texts(shown, value_at) if resolved else shown

    def folder(self, mode: str) -> str | None:
        """`hydra.run.dir` or `hydra.sweep.dir`, if the user has set it."""
        is_set = self.hydra[mode]["dir"] != _UNSET
        return os.path.expanduser(self._of_hydra(f"{mode}.dir")) if is_set else None

    def sweeps(self) -> list[str]:
        """The overrides in `hydra.sweeper.params` whose keys the command leaves alone."""
        given = set(map(key_of, self.words))
        return [
            quoted(f"{key}={self.text(str(value))}", sweeping=True)
            for key, value in (self.hydra["sweeper"].get("params") or {}).items()
            if key_of(key) not in given
        ]

    def asked_of_hydra(self) -> list[str]:
        """The settings that take effect only when Hydra starts the job."""
        hydra = self.hydra
        asked = {
            "hydra/launcher": self.launcher != "basic",
            "hydra.run.dir": hydra["run"]["dir"] != _UNSET,
            "hydra.sweep.dir": hydra["sweep"]["dir"] != _UNSET,
            "hydra.job.chdir": hydra["job"]["chdir"],
            "hydra.job.env_set": hydra["job"]["env_set"],
            "hydra.callbacks": hydra["callbacks"],
            "hydra/job_logging": hydra["job_logging"].get("root"),
            "hydra/hydra_logging": hydra["hydra_logging"].get("root"),
            "hydra.verbose": hydra["verbose"],
            "hydra.output_subdir": hydra["output_subdir"],
        }
        return [key for key, value in asked.items() if value]

    def place(self, number: int | None, first: "Composition") -> str:
        """Make this the job `number` of the sweep that `first` begins, and return its folder.

        A plain run has no number. All jobs of a sweep share one moment for `${now:...}`.
        """
        self._moment = first._moment
        folder = self.folder("run" if number is None else "sweep") or _UNSET
        if number is not None:
            self.hydra["job"] |= {"num": number, "id": str(number)}
            folder = os.path.join(folder, self._of_hydra("sweep.subdir"))
        self.hydra["runtime"]["output_dir"] = os.path.abspath(folder)
        return folder

    def run(self, job: Callable[[], Any]) -> None:
        """Call `job` as Hydra runs one: in its folder, with its callbacks, logs and environment."""
        _hydra.run(self._words_for("run", _UNSET), self._folders, job)

    def launching(self, job: Callable[[int], None], logs: Path) -> AbstractContextManager[Any]:
        """Hydra's launcher for the sweep that this job begins. It calls `job` with each number.

        Its logs go to `logs`, unless `hydra.sweep.dir` is set.
        """
        words = [*self._words_for("sweep", logs), "hydra.mode=MULTIRUN"]
        return _hydra.launching(words, self._folders, job)

    def _words_for(self, mode: str, default: PathLike) -> list[str]:
        """A folder that the user names gets Hydra's usual record of each job, in `.hydra`."""
        if folder := self.folder(mode):
            check_writable(Path(folder, "config.yaml"))
        record = ["hydra.output_subdir=.hydra"] * bool(folder and not self.hydra["output_subdir"])
        place = spelled("", Path(folder or default).absolute())
        return [*record, *self.words, f"hydra.{mode}.dir={place}"]

    def print_info(self, topic: str) -> None:
        """Hydra's own `--info`."""
        _hydra.print_info(self.words, self._folders, topic)


def _check_sections(data: dict[str, Any]) -> None:
    """In a file, `dgp: heston` puts a word in the section's place, and chooses nothing."""
    if missing := [key for key in RESERVED if key not in data]:
        raise InputError(f"{missing[0]} cannot be removed; set it to another value")
    for key in ("dgp", "battery", "runner", "solve"):
        if not isinstance(value := data[key], dict) and "${" not in str(value):
            remedy = f"to choose one in a file, list `- override /{key}: {value}` under defaults"
            raise InputError(f"{key}={value} must be a mapping{f'; {remedy}' if value else ''}")


def _check_used(data: dict[str, Any], keys: Collection[str]) -> None:
    """A top-level key that nothing reads is most likely a misspelling."""
    used = {*RESERVED, *words_in_references(data), *re.findall(r"[\w-]+", str(data["grid"]))}
    for key in keys:
        if key in data and str(key) not in used:
            hint = suggest(str(key), [name for name in data if name in used])
            if not hint.startswith("did"):
                if isinstance(data[key], dict) and _is_shipped(key):  # an inherited store of parts
                    continue
                hint = f"move it under dgp or battery, refer to it as ${{{key}}}, or remove it"
            raise InputError(f"{key} is not a setting, and nothing refers to it; {hint}")


def _is_shipped(key: str) -> bool:
    files = (shipped("conf") / "experiment").rglob("*.yaml")
    return any(f"\n{key}:\n" in path.read_text(encoding="utf-8") for path in files)


def _reason(error: Exception, overrides: Sequence[str], dirs: Sequence[PathLike]) -> str:
    """Hydra's account of a failed composition, as one line."""
    if isinstance(error, InputError):
        return str(error)
    text = " ".join(str(error).split("Config search path")[0].split())
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.partition("/")
        if group in GROUPS:
            if any(Path(folder, group, f"{name}.yml").exists() for folder in dirs):
                return f"{group}/{name}.yml must be named {name}.yaml for Hydra to find it"
            return f"{group}={name} is not known; {suggest(name, group_options(group, dirs))}"
        if launcher := re.match("launcher/(joblib|submitit)", name):
            import_extra(f"hydra_plugins.hydra_{launcher[1]}_launcher", "launchers")
    if unknown := re.match(r"Could not override '([^']+)'|Key '.*' is not in struct", text):
        key = unknown[1] or getattr(error, "full_key", "")
        others = [word for word in overrides if word.partition("=")[0] != key]
        if given := [word for word in overrides if word not in others]:
            paths = dict(walk(Composition(others, dirs).data))
            known = ["experiment", *map(".".join, paths)]
            remedy = shlex.quote(f"+{given[0]}")
            if key in known:
                return f"{given[0]} adds keys to {key}; write {remedy}"
            place = key.removesuffix("._target_")
            if place != key and (place in known or place.count(".") == 1):
                return f"{place} names no part yet; to add one, write {remedy}"
            hint = suggest(key, known)
            hint = hint if hint.startswith("did") else "--cfg job prints the keys."
            return f"{key} is not a key of this experiment; {hint} To add it, write {remedy}"
    if "You must specify 'experiment'" in text:
        return "name an experiment, as in experiment=power_curve; `mcsim list` shows them all"
    cause = " ".join(str(error.__cause__ or "").split("full_key")[0].split())
    return f"cannot compose the config: {text}{f': {cause}' if cause and cause not in text else ''}"
