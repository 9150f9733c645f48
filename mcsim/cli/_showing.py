"""What is on offer and what would run: `mcsim list`, `run --cfg`, `--info`, and tab completion."""

import argparse
import functools
import hashlib
import inspect
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import cache_from_source
from itertools import pairwise
from pathlib import Path
from typing import Any

from mcsim import config, study
from mcsim._core.errors import InputError, McsimError, suggest
from mcsim._core.files import write_text
from mcsim._core.text import read_text
from mcsim.cli._main import COMMANDS, load_command

_GROUPS = {"experiments": "experiment", "batteries": "battery", "processes": "dgp"}
_SECTIONS = (*_GROUPS, "parts", "tests", "measures", "metrics", "tools", "layouts")
TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def add_config_dir(parser: argparse.ArgumentParser) -> None:
    purpose = "a folder with your own experiment/, dgp/ or battery/ configs"
    add = parser.add_argument
    add("--config-dir", "-cd", action="append", default=[], metavar="DIR", help=purpose)


# mcsim list


def list_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(_SECTIONS))
    add_config_dir(parser)


def list_sections(args: argparse.Namespace) -> None:
    blocks = []
    for section in args.sections or _SECTIONS:
        if section not in _SECTIONS:
            raise InputError(f"{section} is not a section; {suggest(section, _SECTIONS)}")
        group = _GROUPS.get(section)
        rows = dict(_configs(group, args.config_dir)) if group else _catalogue()[section]
        width = max(map(len, rows))
        lines = [f"  {name:<{width}}  {purpose}".rstrip() for name, purpose in rows.items()]
        blocks.append("\n".join([section.capitalize(), *lines]))
    print("\n\n".join(blocks))


def _configs(group: str, config_dirs: Sequence[str]) -> Iterator[tuple[str, str]]:
    """An experiment is described by its `title`, and any other config by its first comment."""
    for name, path in config.group_options(group, config.search_path(config_dirs)).items():
        text = read_text(path)
        found = re.findall(r"(?m)^title:(.*)", text) or re.findall(
            r"(?m)^#(?!.*@package)(.*)", text
        )
        yield name, found[0].strip().strip("\"'") if found else ""


@functools.cache
def _catalogue() -> dict[str, dict[str, str]]:
    """The library's components by section, each with the first line of its docstring.

    Importing them all takes over a second. So the list is kept beside Python's compiled files,
    under a name that changes whenever one of mcsim's source files does.
    """
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    stamps = [(str(file), file.stat().st_mtime_ns) for file in sources]
    stamp = hashlib.blake2s(repr(stamps).encode()).hexdigest()
    kept = Path(cache_from_source(__file__)).with_name("catalogue.json")
    with suppress(FileNotFoundError, KeyError):
        return json.loads(kept.read_bytes())[stamp]
    found: dict[str, dict[str, str]] = {section: {} for section in _SECTIONS}
    for section, name, described, source in _components():
        found[section][name] = (inspect.getdoc(described) or "").partition("\n")[0] + source
    layouts = import_module("mcsim.prices").LAYOUTS
    found["layouts"] = {name: layout.description for name, layout in layouts.items()}
    with suppress(McsimError):  # a read-only install imports them every time
        write_text(kept, json.dumps({stamp: found}))
    return found


def _components() -> Iterator[tuple[str, str, Any, str]]:
    for name, metric in import_module("mcsim.metrics").METRICS.items():
        yield "metrics", name, metric, ""
    for package in ("mcsim.dgp", "mcsim.jumps", "mcsim.cojumps", "mcsim.measures"):
        for name in (module := import_module(package)).__all__:
            component = getattr(module, name)
            if traits := getattr(component, "mcsim_traits", None):
                section = "tests" if traits.kind == "test" else "measures"
            else:
                section = "parts" if package == "mcsim.dgp" else "tools"
            yield section, f"{package}.{name}", component, f" [{traits.source}]" if traits else ""


# --cfg and --info


def show_configs(
    request: "study.Request", multirun: bool, part: str, package: str | None, resolved: bool
) -> None:
    """Print one YAML document for each job."""
    trees: list[Any] = [{}]
    if part != "hydra":
        jobs = study.read_jobs(request, multirun).jobs
        trees = [config.resolved(job.config) if resolved else job.config for job in jobs]
    if part != "job":
        trees = [{"hydra": _first_job(request).section(resolved)} | tree for tree in trees]
    print("---\n".join(_as_yaml(tree, package) for tree in trees), end="")


def show_info(request: "study.Request", topic: str) -> None:
    if topic not in TOPICS:
        raise InputError(f"--info {topic} is not known; {suggest(topic, TOPICS)}")
    _first_job(request).print_info(topic)


def _first_job(request: "study.Request") -> "config.Composition":
    words, _ = next(study.spread(list(map(config.quoted, request.overrides)), request.config_dirs))
    if "experiment" not in map(config.key_of, words):  # Hydra's own settings need none
        words.insert(0, "~experiment")
    return config.Composition(words, request.config_dirs)


def _as_yaml(tree: Any, package: str | None) -> str:
    from omegaconf import OmegaConf

    if package in (None, "_global_"):
        return OmegaConf.to_yaml(tree)
    for name in package.split("."):
        known = tree if isinstance(tree, dict) else {}
        if name not in known:
            raise InputError(f"--package {package} is not in the config; {suggest(name, known)}")
        tree = known[name]
    if isinstance(tree, dict | list):
        return f"# @package {package}\n{OmegaConf.to_yaml(tree)}"
    return f"{tree}\n"


# Tab completion. Hydra's own knows no sub-commands, and no choices in a group's subfolders.

_UNINSTALL = {
    "uninstall=bash": "complete -r mcsim; unset -f _mcsim",
    "uninstall=zsh": "compdef -d mcsim; unfunction _mcsim",
}


def complete(request: str) -> None:
    if request.startswith("query="):
        _, *words = os.environ.get("COMP_LINE", "mcsim ").split(" ")
        *before, word = words or [""]
        found = _candidates([earlier for earlier in before if earlier], word)
        for answer in sorted(answer for answer in found if answer.startswith(word)):
            print(answer if answer[-1] in "=." else f"{answer} ")
    elif request in ("install=bash", "install=zsh"):
        print(Path(__file__).with_name(request.replace("install=", "completion.")).read_text())
    elif request in _UNINSTALL:
        print(_UNINSTALL[request])
    else:
        raise InputError("--shell-completion takes install=SHELL or uninstall=SHELL: bash or zsh")


def _candidates(before: list[str], word: str) -> set[str]:
    if not before:
        return set(COMMANDS)
    if before[0] not in COMMANDS:
        return set()
    actions = load_command(before[0])[0]._actions
    if word.startswith("-"):
        return {flag for action in actions for flag in action.option_strings}
    for action in actions:
        if before[-1] in action.option_strings and action.nargs != 0:
            return set(map(str, action.choices or ()))
    if not any(action.dest == "overrides" for action in actions):
        return set()
    folders = [b for a, b in pairwise(before) if a in ("--config-dir", "-cd")]
    return _overrides([earlier for earlier in before if "=" in earlier], folders, word)


def _overrides(overrides: list[str], folders: list[str], word: str) -> set[str]:
    key, equals, _ = word.partition("=")
    if equals:
        start = word[: max(word.rfind(","), len(key)) + 1]
        names = [*config.group_options(key, folders)] if key else []
        names += ["basic", "joblib", "submitit_local"] * (key == "hydra/launcher")
        return {start + name for name in names}
    found = {f"{group}=" for group in (*config.GROUPS, "hydra/launcher")}
    chosen = any(earlier.startswith("experiment=") for earlier in overrides)
    words = [earlier for earlier in overrides if "," not in earlier and earlier[0] not in "-'\""]
    try:
        composed = config.Composition(words + ["~experiment"] * (not chosen), folders)
    except McsimError:
        return found
    node: Any = composed.data | {"hydra": composed.hydra}
    *parents, _ = key.split(".")
    for name in parents:
        node = node.get(name) if isinstance(node, dict) else None
    for last, value in node.items() if isinstance(node, dict) else ():
        found.add(".".join([*parents, str(last)]) + ("." if isinstance(value, dict) else "="))
    return found
