"""The commands that show a result: `table`, `compare`, `rank`, `plot` and `report`.

A flag has the name of the keyword that it stands for in the Python call, so it is passed on as it
is. Only `--select` and `--name` are parsed here.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any

from mcsim import report, store
from mcsim._core.errors import InputError
from mcsim._core.files import as_path, check_new, write_text
from mcsim.cli._main import add_output, check_is_not

FORMATS = ("text", "markdown", "latex", "csv")
_KINDS = (
    "curves, dots, heatmap, contour, surface, nested, trace, discrepancy, size_power, density, qq, "
    "published or league; default: what suits the result"
)
_OWN_TABLE = "your own printed table, or a shipped one's name; default: the result's own"


def table_arguments(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    parser.add_argument("--rows", metavar="DIM,DIM", help="the dimensions down the side")
    parser.add_argument("--columns", metavar="DIM,DIM", help="the dimensions across the top")
    _add_text_output(parser)
    add = _add_printing(parser)
    add("--caption", metavar="TEXT", help="the title; in LaTeX it makes the table a float")
    add("--label", metavar="NAME", help="LaTeX's name for the float, as in tab:size")
    add("--digits", type=int, metavar="N", help="decimals; default: as the errors warrant")
    add("--percent", action="store_true", help="give rates in percent")
    add("--no-errors", dest="errors", action="store_false", help="leave out the standard errors")


def show_table(args: argparse.Namespace) -> None:
    dataset, format = store.load(args.file), _format(args)
    text = report.table(dataset, format, **_keywords(args))
    _emit(args, text, report.caveats(dataset, format) if format == "csv" else ())


def compare_arguments(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    parser.add_argument("--published", metavar="CSV", help=_OWN_TABLE)
    _add_text_output(parser)


def show_compare(args: argparse.Namespace) -> None:
    found, format = report.Comparison(args.file, _selection(args), args.published), _format(args)
    notes = found.table("csv").notes if format == "csv" or args.output else ()
    _emit(args, found.table(format).text(format), notes)


def rank_arguments(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    _add_text_output(parser)


def show_rank(args: argparse.Namespace) -> None:
    """Examples:

    mcsim rank results/standard/five_minute.nc
    mcsim rank results/standard/five_minute.nc --select alpha=0.01 --select market=sv2f,stale
    mcsim plot results/standard/five_minute.nc --kind league -o league.png
    """
    league, format = report.League(args.file, _selection(args)), _format(args)
    _emit(args, league.table(format).text(format), league.notes if format == "csv" else ())


def plot_arguments(parser: argparse.ArgumentParser) -> None:
    _add_result(parser)
    parser.add_argument("--kind", help=_KINDS)
    parser.add_argument("--x", metavar="DIM", help="the dimension along the axis")
    parser.add_argument("--y", metavar="DIM", help="the second one, for a map or surface")
    parser.add_argument("--lines", metavar="DIM", help="the dimension with a colour for each value")
    parser.add_argument("--panels", metavar="DIM,DIM", help="those with a panel for each value")
    parser.add_argument("--log", metavar="x,y", help="the logarithmic axes")
    add_output(parser, "a .png, .pdf or .svg file; default: a PNG beside the result")
    add = _add_printing(parser)
    add("--size", type=_numbers, metavar="W,H", help="in inches; the height may be left out")
    add("--title", default=True, metavar="TEXT", help="a title of your own")
    add("--no-title", dest="title", action="store_false", help="for a figure with a caption")
    add("--style", choices=("colour", "journal"), default="colour", help="journal is in greys")
    for axis in "xy":
        words = f"an empty end is left as it is; write --{axis}lim=-1,1 for a negative one"
        add(f"--{axis}lim", type=_numbers, metavar="LOW,HIGH", help=words)


def show_plot(args: argparse.Namespace) -> None:
    name = args.file.stem + (f"_{args.kind}" if args.kind and args.kind.isidentifier() else "")
    output = args.output or args.file.with_name(f"{name}.png")
    report.plot(args.file, output, overwrite=args.overwrite, **_keywords(args))
    print(output)


def report_arguments(parser: argparse.ArgumentParser) -> None:
    add, mouse = parser.add_argument, "figures that answer to the mouse"
    add("results", nargs="+", type=as_path, metavar="FILE_OR_DIR", help="results, or their folders")
    add("--published", metavar="CSV", help=_OWN_TABLE)
    add("--interactive", action="store_true", help=f"{mouse}; needs the extra `interactive`")
    add("--n-jobs", type=int, default=-1, metavar="N", help="workers that draw; default: all cores")
    add_output(parser, "the page; default: beside the result, or report.html in the folder")


def show_report(args: argparse.Namespace) -> None:
    for path in args.results:
        if not path.exists():
            raise InputError(f"{path} does not exist")
    if args.output is None:
        first = args.results[0]
        args.output = first / "report.html" if first.is_dir() else first.with_suffix(".html")
    report.html(**vars(args))
    print(args.output)


# What the commands share


def _add_result(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=as_path, metavar="FILE", help="a result")
    kept = "keep these values of a dimension, as in test=bns,jo; may be repeated"
    parser.add_argument("--select", action="append", default=[], metavar="DIM=A,B", help=kept)


def _add_text_output(parser: argparse.ArgumentParser) -> None:
    usual = "default: text, or as the output's suffix (.md, .tex, .csv)"
    parser.add_argument("--format", choices=FORMATS, help=usual)
    add_output(parser, "a file to write in place of standard output")


def _add_printing(parser: argparse.ArgumentParser) -> Any:
    """The options that tables and figures share, in a group to which a command may add."""
    add = parser.add_argument_group("for print").add_argument
    published = "show the published values too: the result's own, or those of this table"
    add("--published", nargs="?", const=True, default=False, metavar="CSV", help=published)
    name = "the printed name of a test, metric, dimension or value; may be repeated"
    add("--name", dest="names", action="append", default=[], metavar="KEY=TEXT", help=name)
    add("--math", action="store_true", help="typeset $...$ in your names, caption or title")
    return add


def _numbers(text: str) -> list[float | None]:
    try:
        return [float(part) if part.strip() else None for part in re.split("[,x]", text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text} must be numbers with a comma between") from None


def _keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `table` or `plot`, other than those that say what is read and written."""
    names = {}
    for word in args.names:
        # A number's key is DIM=NUMBER.
        if not (found := re.fullmatch(r"([^=]+(?:=[-+.\de]+(?==))?)=(.+)", word, re.DOTALL)):
            raise InputError(f"--name {word} needs a key and its name, as in 'mine=My test'")
        names[found[1].strip()] = found[2]
    given = vars(args) | {"select": _selection(args), "names": names}
    return {key: given[key] for key in given.keys() - {"file", "format", "output", "overwrite"}}


def _selection(args: argparse.Namespace) -> dict[str, list[str]]:
    chosen: dict[str, list[str]] = {}
    for word in args.select:
        dim, _, values = word.partition("=")
        if not values:
            raise InputError(f"--select {word} needs a dimension and values, as in test=bns,jo")
        chosen.setdefault(dim.strip(), []).extend(map(str.strip, values.strip("[]").split(",")))
    return chosen


def _format(args: argparse.Namespace) -> str:
    by_suffix = {".md": "markdown", ".tex": "latex", ".csv": "csv"}
    return args.format or by_suffix.get(args.output and args.output.suffix.lower(), "text")


def _emit(args: argparse.Namespace, text: str, notes: Sequence[str]) -> None:
    """Print or write the table. Its `notes`, for which CSV has no place, go to standard error."""
    if (output := args.output) is not None:
        check_is_not(output, args.file, "result")
        check_is_not(output, vars(args).get("published"), "published table")
        if output.is_file() and output.read_bytes() != text.encode():
            check_new(output, args.overwrite)
        write_text(output, text)
    sys.stdout.write(text if output is None else f"{output}\n")
    sys.stderr.writelines(f"{note}\n" for note in notes)
