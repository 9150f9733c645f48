"""`plot`, and writing figures and pages without replacing those of another result.

Each file carries a stamp with three digests of each result that it shows: of the result's numbers,
of its file's place, and of its design. A result read from a file may replace what has its numbers
(a redrawing) or its place (a rerun). A dataset in memory has no place, and goes by its design.
"""

import hashlib
import io
import json
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from mcsim._core.errors import InputError
from mcsim._core.files import PathLike, as_path, check_writable, replacing
from mcsim.report._compare import beside_published
from mcsim.report._presenter import presenter_of
from mcsim.report._select import Names, Result, Selection, narrow, opened
from mcsim.report._text import marked
from mcsim.report._view import with_names
from mcsim.store import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIGNATURE = "made by mcsim.report"

_STAMP = re.compile(re.escape(SIGNATURE).encode() + rb" from ([0-9a-f.,]+)")
# Where each format names its maker, and its date. Without a date, equal figures are equal files.
_METADATA = {".png": ["Software"], ".pdf": ["Creator", "CreationDate"], ".svg": ["Creator", "Date"]}
_NOT_DESIGN = ("replications", "null_days", "runner", "view", "published", "title", "description")


def plot(
    result: Result,
    output: PathLike | None = None,
    *,
    kind: str | None = None,
    x: str | None = None,
    y: str | None = None,
    lines: str | None = None,
    panels: Names | None = None,
    select: Selection | None = None,
    log: Names | None = None,
    overwrite: bool = False,
    size: float | Sequence[float] | None = None,
    title: bool | str = True,
    style: str = "colour",
    xlim: Sequence[float | None] | None = None,
    ylim: Sequence[float | None] | None = None,
    published: bool | PathLike = False,
    names: Mapping[str, str] | None = None,
    math: bool = False,
) -> "Figure":
    """Draw a result. What is not given comes from the experiment's `view`, or suits the grid.

    Parameters
    ----------
    result
        A dataset, or the path of a result file.
    output
        A `.png`, `.pdf` or `.svg` file to write as well.
    kind
        `curves`, `dots`, `heatmap`, `contour`, `surface`, `nested`, `trace`, `discrepancy`,
        `size_power`, `density`, `qq`, `published` or `league`.
    x, y, lines, panels
        The dimensions along the axes, with a colour for each value, and with a panel for each.
        One that fits nowhere is held at a single value, which the title gives.
    select
        A value or a list of values to keep, by dimension.
    log
        The logarithmic axes: `"x"`, `"y"` or `"x,y"`.
    overwrite
        Replace an `output` that is not a figure of this result, or of an earlier run of it.
    size
        The width in inches, or the width and the height.
    title
        A title of your own, or False for none.
    style
        `colour`, or `journal` for greys and a serif type.
    xlim, ylim
        The limits of every panel's axis; None leaves one end as it is.
    published
        Mark the published values on curves or dots: True for the result's own paper, or else a CSV
        file or the name of a shipped table.
    names
        Printed names by key, for tests, metrics, dimensions and their values.
    math
        Typeset `$...$` in the names and the title.

    Returns
    -------
    matplotlib.figure.Figure
        A figure that pyplot does not manage.
    """
    from mcsim.report.figures._sheet import Sheet

    dataset, select = opened(result), {} if select is None else select
    if output is not None and as_path(output).suffix.lower() not in _METADATA:
        raise InputError(f"output={output} must end in {', '.join(_METADATA)}")
    stamp = "" if output is None else claim(as_path(output), [(result, [dataset])], overwrite)
    title = marked(title) if math and isinstance(title, str) else title
    sheet = Sheet(size, title, style, xlim, ylim)
    given = {"kind": kind, "x": x, "y": y, "lines": lines, "panels": panels, "log": log}
    asked: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    asked |= {"published": published} if published else {}
    presenter = presenter_of(narrow(dataset := with_names(dataset, names, math), select))
    presenter.refuse(**asked)
    (options,) = presenter.plots(asked)
    dataset = beside_published(presenter.dataset, published) if published else dataset
    with sheet.styled():
        figure = presenter_of(dataset).figure(options, select, sheet)
    if output is not None:
        save_figure(figure, as_path(output), stamp)
    # A notebook draws a figure unasked only once pyplot has been used.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: "Figure") -> bytes:
    figure.savefig(file := io.BytesIO(), format="png")
    return file.getvalue()


def save_figure(figure: "Figure", path: Path, stamp: str = SIGNATURE) -> None:
    from matplotlib import rc_context

    suffix = path.suffix.lower()
    dots = 200 if suffix == ".png" else 300  # in a drawing, only maps and surfaces are pixels
    metadata = dict(zip(_METADATA[suffix], [stamp, None], strict=False))
    # Journals refuse matplotlib's default Type 3 fonts.
    embedded: Any = {"pdf.fonttype": 42, "pdf.use14corefonts": False, "svg.fonttype": "path"}
    with rc_context(embedded | {"svg.hashsalt": SIGNATURE}), replacing(path) as file:
        figure.savefig(file, format=suffix[1:], dpi=dots, metadata=metadata)


def claim(output: Path, sources: Sequence[tuple[Result, list[xr.Dataset]]], overwrite: bool) -> str:
    """The stamp for `output`, once it is clear that writing it loses nothing.

    `sources` holds each file, folder or dataset that the user gave, with the results found there.
    """
    check_writable(output)
    stamps, known, namesakes = [], set(), []
    for given, datasets in sources:
        numbers, design = _digest(map(_numbers, datasets)), _digest(map(_design, datasets))
        place = design
        if not isinstance(given, xr.Dataset):
            path = as_path(given).resolve()
            name = "" if path.is_dir() else datasets[0].attrs.get("experiment")
            common = next((up for up in path.parents if up in output.resolve().parents), path)
            # The path is taken from the folder that both files are in, so that this can be moved.
            place = _digest([path.relative_to(common).parts, name])
            namesake = path / "report.html" if path.is_dir() else path.with_suffix(output.suffix)
            namesakes.append(namesake)
        stamps.append(f"{numbers}.{place}.{design}")
        known |= {numbers, place}
    if output.exists() and not overwrite:
        old = output.read_bytes()
        if found := _STAMP.search(old):
            is_own = all(known & set(one.split(".")) for one in found[1].decode().split(","))
        else:  # `detect --plot` and `advise` sign a file without a stamp; its name must then tell
            is_own = output.resolve() in namesakes
        if SIGNATURE.encode() not in old or not is_own:
            why = "shows another result" if found else "was not made by mcsim from this result"
            raise InputError(f"{output} exists and {why}; choose another output, or overwrite it")
    return f"{SIGNATURE} from {','.join(stamps)}"


def _digest(parts: Iterable[Any]) -> str:
    return hashlib.sha256(json.dumps(list(parts), sort_keys=True).encode()).hexdigest()[:12]


def _numbers(dataset: xr.Dataset) -> list[int]:
    arrays = (dataset[name].values for name in sorted(map(str, dataset.data_vars)))
    return [zlib.crc32(array.tobytes()) for array in arrays if array.dtype.kind == "f"]


def _design(dataset: xr.Dataset) -> list[Any]:
    """A result that was not simulated, such as a detection, has only its numbers to go by."""
    config = config_of(dataset)
    design = {key: value for key, value in config.items() if key not in _NOT_DESIGN}
    return [dataset.attrs.get("experiment"), design, "replications" in config or _numbers(dataset)]
