"""Every paper's and design's experiments, with their tables, figures and one scoreboard."""

import json
import os
import sys
import time
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError, MissingExtraError, suggest, warn_caller
from mcsim._core.files import PathLike, as_path, write_text
from mcsim._core.text import in_reading_order
from mcsim.config import group_options, resolve
from mcsim.report import each_result, plot, result_page, scoreboard, scoreboard_page
from mcsim.study._bundle import MANIFEST, Paths, requirements, rerun
from mcsim.study._request import Request
from mcsim.study._run import check_reports, run_setup

_MARK = "<!-- Written by mcsim reproduce -->\n"
_CONSTRAINTS_MARK = "# Written by mcsim reproduce"
_LIBRARIES = (  # those that can change a number, a file or a figure
    *("arviz", "arviz-stats", "hydra-core", "joblib", "llvmlite", "matplotlib", "netCDF4"),
    *("numba", "numpy", "omegaconf", "pandas", "scipy", "xarray"),
)


def reproduce(
    papers: PathLike | Sequence[str] = (),
    *,
    quick: bool = False,
    output: PathLike | None = None,
    without: str | Sequence[str] = (),
    overwrite: bool = False,
    n_jobs: int = -1,
    prices: Paths = (),
) -> pd.DataFrame:
    """Run the experiments that lie in folders, and return the scoreboard. A stopped run resumes.

    Each experiment leaves `<paper>/<experiment>.nc`, its table and comparison as `.md`, and its
    figure as `.png`. The scoreboard covers all the results in the folder that have published cells,
    and `constraints.txt` lists the versions of the libraries.

    Given a folder that `bundle` wrote, it runs that folder's code in a scratch place instead. It
    then returns a row for each variable of each result: its `numbers`, how many of them
    `came_back`, and the first `difference`.

    Parameters
    ----------
    papers, without
        Folders (`liao`) or experiments (`liao/table3`) to run, by default all, and to leave out.
    quick
        Run a small version of each.
    output
        The folder; by default `results/full`, or `results/quick`. A bundle's new results are kept
        only if it is given.
    overwrite
        Also replace files that this run would not give again.
    prices
        The price files that a bundle names and does not hold, under any names.
    """
    words = [os.fspath(papers)] if isinstance(papers, str | os.PathLike) else list(papers)
    if any((as_path(word) / MANIFEST).is_file() for word in words):
        if len(words) > 1 or quick or without:
            raise InputError("a bundle is rerun whole and on its own, with no quick and no without")
        return rerun(as_path(words[0]), prices, output, overwrite, n_jobs)
    if prices:
        raise InputError("prices are for a folder that mcsim bundle wrote; name one")
    folder = as_path(output or default_folder(quick))
    chosen, left_out = _matching(words) if words else _in_folders(), _matching(without)
    names = [name for name in chosen if name not in left_out]
    if not names:
        raise InputError("every chosen experiment is also left out")
    for page in (folder / "scoreboard.md", *(folder / f"{name}.md" for name in names)):
        if page.is_file() and not overwrite and not page.read_bytes().startswith(_MARK.encode()):
            raise InputError(f"{page} was not made by mcsim; choose another output, or overwrite")
    for number, name in enumerate(names, 1):
        started = time.monotonic()
        request = request_for(name, quick)
        place = {"output": folder / f"{name}.nc", "overwrite": overwrite, "runner.n_jobs": n_jobs}
        try:
            check_reports(setup := Request.of(name, request.overrides[1:], place).set_up())
        except MissingExtraError as error:
            warn_caller(f"{name} is left out: {error}")
            continue
        dataset = run_setup(setup, request.command())
        write_text(folder / f"{name}.md", _MARK + result_page(dataset))
        plot(dataset, folder / f"{name}.png", overwrite=overwrite)
        seconds = time.monotonic() - started
        print(f"[{number}/{len(names)}] {name} ({seconds:.0f} s)", file=sys.stderr)
    if not any(folder.rglob("*.nc")):
        raise InputError("none of the chosen experiments can run without that extra")
    results = list(each_result(folder))
    board = scoreboard(results)
    write_text(folder / "scoreboard.md", _MARK + scoreboard_page(board, results))
    _write_constraints(folder / "constraints.txt", results, overwrite)
    return board


def default_folder(quick: bool) -> Path:
    return Path("results", "quick" if quick else "full")


def request_for(name: str, quick: bool) -> Request:
    small = resolve(Request.of(name, (), {}).compose(), "quick") if quick else {}
    return Request.of(name, small, {})


def _in_folders() -> list[str]:
    names = (name for name in group_options("experiment") if "/" in name)
    return sorted(names, key=in_reading_order)


def _matching(wanted: str | Sequence[str]) -> list[str]:
    known = _in_folders()
    found = []
    for word in [wanted] if isinstance(wanted, str) else wanted:
        matches = [name for name in known if word.rstrip("/") in (name, name.partition("/")[0])]
        if not matches:
            papers = dict.fromkeys(name.partition("/")[0] for name in known)
            hint = suggest(word, known if "/" in word else papers)
            raise InputError(f"{word} is not a bundle, a paper or an experiment in one; {hint}")
        found += matches
    return list(dict.fromkeys(found))


def _write_constraints(path: Path, results: list[xr.Dataset], overwrite: bool) -> None:
    is_ours = not path.is_file() or path.read_bytes().startswith(_CONSTRAINTS_MARK.encode())
    if not (is_ours or overwrite):
        warn_caller(f"{path} is kept, as mcsim did not make it")
        return
    text = f"{_CONSTRAINTS_MARK}. To install these, add -c constraints.txt to pip install.\n"
    text += requirements(_LIBRARIES)
    for result in results:  # the folder may hold results of earlier runs
        own = json.loads(result.attrs.get("versions", "{}")).items()
        if others := [f"{name} {old}" for name, old in own if old != metadata.version(name)]:
            text += f"# {result.attrs['experiment']!r} used {', '.join(others)}.\n"
    write_text(path, text)
