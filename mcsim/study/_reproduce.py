"""Every paper's experiments, with their tables, figures and one scoreboard."""

import re
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError, McsimWarning, MissingExtraError, suggest
from mcsim._core.files import PathLike, replacing
from mcsim.config import group_options, resolve
from mcsim.report import compare, plot, scoreboard, table
from mcsim.report.comparison._compare import comparison_text, has_published
from mcsim.report.tables._formats import render
from mcsim.study._request import Request
from mcsim.study._run import run_setup

_MARK = "<!-- Written by mcsim reproduce -->\n"


def reproduce(
    papers: str | Sequence[str] = (),
    *,
    quick: bool = False,
    output: PathLike | None = None,
    without: str | Sequence[str] = (),
    overwrite: bool = False,
    n_jobs: int = -1,
) -> pd.DataFrame:
    """Run the papers' experiments and return the scoreboard. An interrupted run carries on.

    Each experiment leaves `<paper>/<experiment>.nc`, its table and comparison as `.md`, and its
    figure as `.png`. The scoreboard covers all the results in the folder.

    Parameters
    ----------
    papers, without
        Papers (`liao`) or experiments (`liao/table3`) to run, by default all, and to leave out.
    quick
        Run a small version of each.
    output
        The folder; by default `results/full`, or `results/quick`.
    overwrite
        Also replace files that this run would not give again.
    """
    folder = Path(output or default_folder(quick))
    chosen, left_out = _matching(papers or _papers()), _matching(without)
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
            setup = Request.of(name, request.overrides[1:], place).set_up()
        except MissingExtraError as error:
            warnings.warn(f"{name} is left out: {error}", McsimWarning, stacklevel=2)
            continue
        dataset = run_setup(setup, request.command())
        _write_page(folder / f"{name}.md", _page(dataset))
        plot(dataset, folder / f"{name}.png", overwrite=overwrite)
        seconds = time.monotonic() - started
        print(f"[{number}/{len(names)}] {name} ({seconds:.0f} s)", file=sys.stderr)
    if not any(folder.rglob("*.nc")):
        raise InputError("none of the chosen experiments can run without that extra")
    board = scoreboard(folder)
    _write_page(folder / "scoreboard.md", _scoreboard_page(board))
    return board


def default_folder(quick: bool) -> Path:
    return Path("results", "quick" if quick else "full")


def request_for(name: str, quick: bool) -> Request:
    plain = Request.of(name, (), {})
    small = resolve(plain.compose(), "quick") if quick else {}
    return Request.of(name, small, {})


def _papers() -> list[str]:
    return sorted({name.partition("/")[0] for name in group_options("experiment") if "/" in name})


def _matching(wanted: str | Sequence[str]) -> list[str]:
    known = sorted(
        (name for name in group_options("experiment") if "/" in name),
        key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(3), name),
    )
    found = []
    for word in [wanted] if isinstance(wanted, str) else wanted:
        matches = [name for name in known if word.rstrip("/") in (name, name.partition("/")[0])]
        if not matches:
            hint = suggest(word, known if "/" in word else _papers())
            raise InputError(f"{word} is not a paper or one of its experiments; {hint}")
        found += matches
    return list(dict.fromkeys(found))


def _page(dataset: xr.Dataset) -> str:
    parts = [table(dataset, "markdown")]
    if has_published(dataset):
        parts += ["## Beside the published cells\n", comparison_text(compare(dataset), "markdown")]
    return "\n".join([*parts, f"```text\n{dataset.attrs['command']}\n```\n"])


def with_total(board: pd.DataFrame) -> pd.DataFrame:
    """The scoreboard's counts, and a last row that adds them up."""
    counts = board.drop(columns="why").set_index("table")
    return pd.concat([counts, counts.sum().to_frame("all").T]).rename_axis("table")


def _scoreboard_page(board: pd.DataFrame) -> str:
    parts = [
        "# Scoreboard\n",
        "A cell agrees within three combined standard errors plus rounding. What counts as close "
        "is set for each table in `experiments/`.\n",
        render(with_total(board), "markdown"),
    ]
    for name, why in zip(board["table"], board["why"], strict=True):
        if why:
            reasons = pd.DataFrame([line.split(" × ", 1) for line in why.splitlines()])
            reasons.columns = ["cells", "why they do not agree"]
            parts += [f"## {name}\n", render(reasons, "markdown")]
    return "\n".join(parts)


def _write_page(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes((_MARK + text).encode())
