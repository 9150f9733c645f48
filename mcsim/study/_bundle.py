"""A package for a referee: results, with all that it takes to compute them again.

A result stores the commands that made it. `bundle` runs them in the working folder, in a child
process that notes each file that is opened. It copies those files, and then runs the commands on
the copies alone. Both runs start from the result's checkpoints, so they are quick. `rerun`, which
is behind `mcsim reproduce FOLDER`, starts from nothing.
"""

import hashlib
import io
import itertools
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import redirect_stderr, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from omegaconf import OmegaConf

from mcsim import __version__
from mcsim._core.errors import InputError, McsimError, warn_caller
from mcsim._core.files import PathLike, as_path, check_new, shipped, write_text
from mcsim._core.locks import checkpoint_folder
from mcsim.config import override, portable, resolved
from mcsim.runner import digest
from mcsim.store import collect, config_of, load, piece_commands, save
from mcsim.study._jobs import read_jobs
from mcsim.study._request import Request
from mcsim.study._sweep import run_jobs

Paths = PathLike | Sequence[PathLike]
Results = Mapping[str, xr.Dataset]  # by file name
MANIFEST = "mcsim-bundle.json"
_CHILD = "import mcsim.cli as c; c.speed_up(); import mcsim.study._bundle as b; b.watched(c.main)"
_UNNAMED = re.compile(r"\S*(?:__main__\.|<lambda>|<locals>|=\?\?\?)\S*")
_READ_PRICES = ("mcsim.prices", "mcsim.store")  # the store reads the detection that `infer` takes
_SYSTEM = ("/dev", "/etc", "/lib", "/proc", "/sys", "/usr", "/Library", "/System", "/Windows")
# Hidden files and libraries; then the caches of Python, numba, matplotlib and ArviZ, which a user's
# environment may put in any folder.
_NOT_USERS = re.compile(
    r"\..*|(site|dist)-packages|__pycache__|.*\.(pyc|nb[ci])|fontlist-.*\.json|daily_warning"
)


def bundle(
    results: Paths,
    output: PathLike,
    *,
    include: Paths = (),
    with_prices: bool = False,
    overwrite: bool = False,
) -> list[str]:
    """Write a folder from which `reproduce` computes these results again, and list its files.

    Call it in the folder in which the results were made. Nothing is written unless the copied code
    gives the stored numbers.

    Parameters
    ----------
    results
        Result files of `run`, `solve`, `collect`, or the commands `detect`, `advise` and `infer`.
    include
        More files to copy, such as one that compiled code opens.
    with_prices
        Copy the price files too. Otherwise they are only named, with their digests, and a
        detection goes without its sampled prices and returns.
    overwrite
        Replace an earlier bundle, unless its files have been changed or added to.
    """
    target, sources, more = as_path(output), _paths(results), _paths(include)
    _check_target(target, overwrite)
    for file in itertools.filterfalse(Path.is_file, more):
        raise InputError(f"--include {file} is not a file")
    datasets = {source.name: load(source) for source in sources}
    if not sources or len(datasets) < len(sources):
        raise InputError("name one result or more, each with a file name of its own")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch = Path(name).resolve()
        stage, outputs, elsewhere = scratch / "bundle", scratch / "outputs", scratch / "elsewhere"
        _copy_checkpoints(sources, datasets, outputs)
        advice = "bundle it in the folder where it was made, with its code and inputs as they were"
        seen = _confirmed(datasets, outputs, [Path.cwd()], advice)
        manifest, prices = _gather(stage, seen, more, with_prices)
        _describe(stage, datasets, seen, manifest, with_prices)
        advice = "the copied files are not enough; name the missing one with --include"
        seen = _confirmed(datasets, outputs, _unpack(stage, manifest, prices, elsewhere), advice)
        if stray := [file for file in seen["files"] if not Path(file).is_relative_to(elsewhere)]:
            raise InputError(
                f"{stray[0]} is read by its absolute path, which no other machine has; put it in "
                "this folder, and name it by a relative path"
            )
        manifest |= {"results": list(datasets), "files": _digests(stage)}
        _check_no_absolute_path(stage, manifest)
        write_text(stage / MANIFEST, json.dumps(manifest, indent=1))
        _check_target(target, overwrite)
        try:
            for old in target.glob("*"):
                shutil.rmtree(old) if old.is_dir() else old.unlink()
            shutil.copytree(stage, target, dirs_exist_ok=True)
        except OSError as error:
            raise McsimError(f"cannot write {target}: {error.strerror or error}") from error
    return list(manifest["files"])


def rerun(
    package: Path, prices: Paths, output: PathLike | None, overwrite: bool, n_jobs: int
) -> pd.DataFrame:
    """Compute a bundle's results again, and compare them with the stored ones."""
    manifest = _manifest(package)
    if changed := [n for n, sha in manifest["files"].items() if _sha256(package / n) != sha]:
        warn_caller(f"changed or lost since the bundle was made: {', '.join(changed)}")
    datasets = {name: load(package / "results" / name) for name in manifest["results"]}
    kept = {name: as_path(output) / name for name in datasets} if output else {}
    for file in kept.values():
        check_new(file, overwrite)
    copied = [package / manifest["folder"] / name for name in manifest["prices"]]
    offered = {_sha256(file): file for file in (*copied, *_paths(prices))}
    for name, sha in manifest["prices"].items():
        if sha not in offered:
            raise InputError(f"the bundle needs {name}, with SHA-256 {sha}; give it with --prices")
    found = {name: offered[sha] for name, sha in manifest["prices"].items()}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        path, advice = _unpack(package, manifest, found, Path(scratch)), "see the bundle's README"
        again, _ = _in_child(datasets, Path(scratch, "outputs"), path, advice, n_jobs)
    for name, file in kept.items():
        again[name].attrs["command"] = datasets[name].attrs["command"]
        save(again[name], file, overwrite=True)
    return pd.DataFrame([row for n in datasets for row in _compared(n, datasets[n], again[n])])


# Running the commands


def _commands(name: str, dataset: xr.Dataset) -> list[str]:
    if not (lines := piece_commands(dataset)):
        raise InputError(f"{name} came from a Python call and has no command; make it with one")
    if unnamed := _UNNAMED.search("\n".join(lines)):
        raise InputError(
            f"{name} has {unnamed[0]}, which no other Python process can find; define each "
            "function with def in a .py file, give it plain options, and run it again"
        )
    return lines


def _piece(outputs: Path, command: str) -> Path:
    return outputs / f"{digest(command)}.nc"


def _copy_checkpoints(sources: list[Path], datasets: Results, outputs: Path) -> None:
    """Those of the results, and of any piece of a collected one that still lies beside it."""
    wanted = {line for name, dataset in datasets.items() for line in _commands(name, dataset)}
    for file in {*sources, *(file for source in sources for file in source.parent.glob("*.nc"))}:
        old = checkpoint_folder(file)
        with suppress(InputError):  # a damaged neighbour is no concern of ours
            if old.is_dir() and (command := load(file).attrs["command"]) in wanted:
                wanted.remove(command)
                new = checkpoint_folder(_piece(outputs, command))
                for saved in old.rglob("*.npz"):
                    _copy(saved, new / saved.relative_to(old))


def _confirmed(datasets: Results, outputs: Path, path: list[Path], advice: str) -> dict[str, Any]:
    """Run the commands, insist on the stored numbers, and say what the commands used."""
    again, seen = _in_child(datasets, outputs, path, advice, -1)
    for name, stored in datasets.items():
        for row in _compared(name, stored, again[name]):
            if row["difference"]:
                raise InputError(f"{name} does not come back: {row['difference']}; {advice}")
    return seen


def _in_child(
    datasets: Results, outputs: Path, path: list[Path], advice: str, n_jobs: int
) -> tuple[Results, dict[str, Any]]:
    """The results again, and what their commands used. They run in the first folder of `path`.

    It takes a new Python, so that no module of this one stands in for a file.
    """
    pieces = {line: name for name, one in datasets.items() for line in _commands(name, one)}
    write_text(report := outputs / "job.json", json.dumps({"pieces": pieces, "n_jobs": n_jobs}))
    folders = (os.path.abspath(str(folder)) for folder in (*path, *sys.path))
    env = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    command = [sys.executable, "-BP", "-c", _CHILD, str(report)]
    status = subprocess.run(command, cwd=path[0], env=env, stdout=subprocess.DEVNULL).returncode
    if "files" not in (seen := json.loads(report.read_bytes())):
        raise InputError(f"{seen.get('error', f'the rerun ended with status {status}')}; {advice}")
    again = {}
    for name, stored in datasets.items():
        files = [_piece(outputs, line) for line in piece_commands(stored)]
        with warnings.catch_warnings(action="ignore"):  # of gaps, which the stored result has too
            again[name] = collect(files) if len(files) > 1 else load(files[0])
    return again, seen


def watched(main: Callable[[list[str]], int]) -> None:
    """The child process. It runs the commands in a job's file, and writes there what they used."""
    report = Path(sys.argv[1])
    job = json.loads(report.read_text(encoding="utf-8"))
    opened: dict[str, str] = {}  # "read", "written" or "prices", by absolute path
    programs, configs = set(), dict.fromkeys(job["pieces"].values(), "")

    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "mcsim.script":
            programs.add(arguments[0])
            opened.update({str(f): "read" for f in arguments[1] if str(f) not in opened})
        elif event == "open" and not isinstance(arguments[0], int):
            file, frame = os.path.abspath(os.fsdecode(arguments[0])), sys._getframe()
            opened.setdefault(file, "written" if arguments[2] & os.O_CREAT else "read")
            while opened[file] == "read" and (frame := frame.f_back):  # type: ignore[assignment]
                if str(frame.f_globals.get("__name__")).startswith(_READ_PRICES):
                    opened[file] = "prices"

    sys.addaudithook(listen)
    for line, name in job["pieces"].items():
        try:
            configs[name] += _execute(line, _piece(report.parent, line), job["n_jobs"], main)
        except McsimError as error:
            report.write_text(json.dumps({"error": f"{name} cannot be rerun: {error}"}))
            return
    ours = (Path(__file__).parents[1], shipped("conf"), shipped("experiments"), report.parent)
    others = {os.path.abspath(at) for at in (*ours, sys.prefix, sys.base_prefix, *_SYSTEM)}
    roots, libraries = set(), set()
    for name, module in list(sys.modules.items()):
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str):
            if _is_users(file := os.path.abspath(file), others):
                opened[file] = "read"  # Python may have opened only its .pyc
                roots.add(str(Path(file).parents[name.count(".") + file.endswith("__init__.py")]))
            else:
                libraries.add(name.partition(".")[0])
    read = {file: use for file, use in opened.copy().items() if use != "written"}
    files = {file: use for file, use in read.items() if _is_users(file, others)}
    lists = {"roots": sorted(roots), "libraries": sorted(libraries), "programs": sorted(programs)}
    report.write_text(json.dumps({"files": files, **lists, "configs": configs}))


def _execute(line: str, output: Path, n_jobs: int, main: Callable[[list[str]], int]) -> str:
    """Run one stored command on this machine, never on a cluster, and give its jobs' configs."""
    verb, *words = shlex.split(line)[1:]
    here = [override("output", output), "overwrite=true", f"runner.n_jobs={n_jobs}"]
    here += ["runner.address=null", "runner.checkpoints=true"]
    if verb != "run":
        with redirect_stderr(io.StringIO()) as said:
            if main([verb, *words, *(here if verb == "solve" else [f"-o{output}", "--overwrite"])]):
                raise McsimError(said.getvalue().rpartition("mcsim: error: ")[2].strip())
        return ""
    is_sweep = words[0] == "-m"  # it comes first, then the config folders, then the overrides
    words, end = words[is_sweep:], 2 * words.count("--config-dir")
    asked = read_jobs(Request((*words[end:], *here), tuple(words[1:end:2])), is_sweep)
    list(run_jobs(asked, in_process=True))
    trees = (resolved(job.config) | {"output": None, "overwrite": False} for job in asked.jobs)
    return "".join(f"---\n{OmegaConf.to_yaml(portable(tree))}" for tree in trees)


def _is_users(file: str, others: set[str]) -> bool:
    """Whether it is the user's, and in none of the `others`: mcsim's and the system's folders.

    The working folder is the user's even inside one of those.
    """
    here = os.getcwd()
    parts = set(file.split(os.sep)) - set(here.split(os.sep))
    nearest = next((at for at in map(str, Path(file).parents) if at == here or at in others), here)
    return nearest == here and os.path.isfile(file) and not any(map(_NOT_USERS.fullmatch, parts))


def _compared(name: str, stored: xr.Dataset, again: xr.Dataset) -> Iterator[dict[str, Any]]:
    """A row for each variable. Eight digits must agree, since processors round differently."""
    stored = stored.drop_vars(["process_id", "test_id", "code_id"], errors="ignore")
    for variable, old in stored.items():
        came_back, difference = 0, f"{variable} now has other cells"
        with suppress(KeyError, ValueError):
            new = again[variable].reindex_like(old).transpose(*old.dims).values
            same = (old.values == new) | (old.isnull().values & pd.isna(new))
            if old.dtype.kind == "f":
                same |= np.isclose(new, old.values, rtol=1e-8, atol=0)
            came_back, difference = int(same.sum()), ""
            for at in map(tuple, np.argwhere(~same)[:1]):
                cell = ", ".join(f"{d}={old[d].values[at[n]]}" for n, d in enumerate(old.dims))
                difference = f"{variable} at {cell} was {old.values[at]} and is {new[at]}"
        row = {"result": name, "variable": variable, "numbers": old.size}
        yield row | {"came_back": came_back, "difference": difference}


# The folder


def _gather(stage: Path, seen: Any, include: list[Path], with_prices: bool) -> tuple[Any, Any]:
    """Copy the user's files. Gives the manifest so far, and the price files by their names.

    A file keeps its place relative to the working folder, which lies as deep in `code` as a name
    such as ../data/x.csv needs. Modules from elsewhere on Python's path move into that folder.
    """
    roots = sorted(map(Path, seen["roots"]), key=lambda root: -len(root.parts))
    uses = dict.fromkeys(map(os.path.abspath, include), "read") | seen["files"]
    names = {}
    for file in map(Path, uses):
        root = next((at for at in (Path.cwd(), *roots) if file.is_relative_to(at)), Path.cwd())
        names[Path(os.path.relpath(file, root)).as_posix()] = file
    folder = "code" + "/work" * max((name.split("/").count("..") for name in names), default=0)
    prices = {name: file for name, file in names.items() if uses[str(file)] == "prices"}
    for name in names.keys() - (set() if with_prices else prices.keys()):
        _copy(names[name], Path(os.path.normpath(stage / folder / name)))
    inner = [root.relative_to(Path.cwd()) for root in roots if root.is_relative_to(Path.cwd())]
    path = [".", *(root.as_posix() for root in inner)]
    digests = {name: _sha256(file) for name, file in prices.items()}
    return {"folder": folder, "path": path, "prices": digests}, prices


def _describe(stage: Path, datasets: Results, seen: Any, manifest: Any, with_prices: bool) -> None:
    """Write all but the code: the results, their configs, the versions and the README."""
    for name, dataset in datasets.items():
        withheld = [] if with_prices else ["prices", "returns"]  # a detection holds them
        save(dataset.drop_vars(withheld, errors="ignore"), stage / "results" / name)
        config = seen["configs"][name] or OmegaConf.to_yaml(config_of(dataset))
        write_text(stage / "configs" / f"{name}.yaml", config)
    owners = metadata.packages_distributions()
    versions = requirements({owner for name in seen["libraries"] for owner in owners.get(name, ())})
    for program in seen["programs"]:
        said = subprocess.run([program, "--version"], capture_output=True, text=True)
        versions += f"# {(said.stdout or said.stderr).splitlines()[0]}\n"
    write_text(stage / "requirements.txt", versions)
    commands = "".join(f"# {name}\n{one.attrs['command']}\n" for name, one in datasets.items())
    prices = "\n".join(f"{sha}  {name}" for name, sha in manifest["prices"].items()) or "none"
    blocks = (textwrap.indent(block, "    ") for block in (commands, prices))
    readme = Path(__file__).with_name("bundle_readme.txt").read_text(encoding="utf-8")
    write_text(stage / "README.md", readme.format(__version__, manifest["folder"], *blocks))


def requirements(libraries: Iterable[str]) -> str:
    """The versions of those that are installed, as pip reads them, below mcsim's and Python's."""
    text = f"# mcsim {__version__} on Python {platform.python_version()}\n"
    for name in sorted(set(libraries) - {"mcsim"}, key=str.lower):
        with suppress(metadata.PackageNotFoundError):
            text += f"{name}=={metadata.version(name)}\n"
    return text


def _unpack(package: Path, manifest: Any, prices: Mapping[str, Path], top: Path) -> list[Path]:
    """Copy the code and the prices under `top`. Gives Python's path, the working folder first."""
    folder = top / manifest["folder"]
    folder.mkdir(parents=True)
    for file in filter(Path.is_file, (package / "code").rglob("*")):
        _copy(file, top / file.relative_to(package))
    for name, file in prices.items():
        _copy(file, folder / name)
    return [folder / entry for entry in manifest["path"]]


def _check_target(target: Path, overwrite: bool) -> None:
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return
    if not (target / MANIFEST).is_file():
        raise InputError(f"{target} exists and is not a bundle; choose another output")
    if not _digests(target).items() <= _manifest(target)["files"].items():
        raise InputError(f"{target} has been changed or added to; choose another output")
    if not overwrite:
        raise InputError(f"{target} holds a bundle; choose another output, or add --overwrite")


def _check_no_absolute_path(stage: Path, manifest: dict[str, Any]) -> None:
    own = [re.escape(os.fsencode(at)) for at in (Path.cwd(), Path.home()) if at.name]
    pattern = rb"(?<![\w.])(%b)(?![\w-])" % b"|".join(own)
    for name in manifest["files"] if own else ():
        if found := re.search(pattern, (stage / name).read_bytes()):
            raise InputError(
                f"{name} would publish the path {os.fsdecode(found[0])}, which no other machine "
                "has; write a relative path there"
            )


def _manifest(package: Path) -> dict[str, Any]:
    try:
        found = json.loads((package / MANIFEST).read_bytes())
        return {key: found[key] for key in ("folder", "path", "prices", "results", "files")}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{package / MANIFEST} is damaged; copy the bundle again") from None


def _digests(folder: Path) -> dict[str, str | None]:
    files = sorted(set(filter(Path.is_file, folder.rglob("*"))) - {folder / MANIFEST})
    return {file.relative_to(folder).as_posix(): _sha256(file) for file in files}


def _sha256(file: Path) -> str | None:
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)


def _paths(given: Paths) -> list[Path]:
    return [as_path(one) for one in ([given] if isinstance(given, str | os.PathLike) else given)]
