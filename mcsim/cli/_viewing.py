"""The commands that show a result: `table`, `compare`, `rank`, `plot` and `report`.

Each has a function that adds its arguments and one that runs it. They follow what they share.
"""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from mcsim._core.errors import InputError
from mcsim._core.files import as_path, check_new, write_text

FIGURES = (".png", ".pdf", ".svg")


def add_result(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=as_path, metavar="FILE", help="a result")
    parser.add_argument(
        "--select",
        action="append",
        default=[],
        metavar="DIM=A,B",
        help="keep these values of a dimension, as in test=bns,jo; may be repeated",
    )


def add_output(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("-o", "--output", type=as_path, help=purpose)
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def check_output(flag: str, path: Path | None, suffixes: tuple[str, ...], overwrite: bool) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        remedy = "; for a table use --format csv > FILE" * (path.suffix.lower() == ".csv")
        raise InputError(f"{flag} {path} must end in {' or '.join(suffixes)}{remedy}")
    check_new(path, overwrite)


def add_text_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=("text", "markdown", "latex", "csv"),
        help="default: text, or as the output's suffix (.md, .tex, .csv)",
    )
    add_output(parser, "a file to write in place of standard output")


def add_printing(parser: argparse.ArgumentParser) -> Any:
    """The options that tables and figures share, in a group to which a command may add."""
    add = parser.add_argument_group("for print").add_argument
    add(
        "--published",
        nargs="?",
        const=True,
        default=False,
        metavar="CSV",
        help="show the published values too: the result's own, or those of this table",
    )
    add(
        "--name",
        action="append",
        default=[],
        metavar="KEY=TEXT",
        help="the printed name of a test, metric, dimension or value; may be repeated",
    )
    add("--math", action="store_true", help="typeset $...$ in your names, caption or title")
    return add


def printing(args: argparse.Namespace) -> dict[str, Any]:
    names = {}
    for word in args.name:
        # A number's key is DIM=NUMBER.
        if not (found := re.fullmatch(r"([^=]+(?:=[-+.\de]+(?==))?)=(.+)", word, re.DOTALL)):
            raise InputError(f"--name {word} needs a key and its name, as in 'mine=My test'")
        names[found[1].strip()] = found[2]
    return {"published": args.published, "names": names, "math": args.math}


def selection(args: argparse.Namespace) -> dict[str, list[str]]:
    chosen: dict[str, list[str]] = {}
    for word in args.select:
        dim, _, values = word.partition("=")
        if not values:
            raise InputError(f"--select {word} needs a dimension and values, as in test=bns,jo")
        chosen.setdefault(dim.strip(), []).extend(map(str.strip, values.strip("[]").split(",")))
    return chosen


def text_format(args: argparse.Namespace) -> str:
    by_suffix = {".md": "markdown", ".tex": "latex", ".csv": "csv"}
    return args.format or by_suffix.get(args.output and args.output.suffix.lower(), "text")


def emit(text: str, args: argparse.Namespace) -> None:
    output: Path | None = args.output
    if output is None:
        sys.stdout.write(text)
        return
    for what, source in (("result", args.file), ("published table", vars(args).get("published"))):
        source = as_path(source) if isinstance(source, str | Path) else None
        if source and source.is_file() and output.is_file() and output.samefile(source):
            raise InputError(f"{output} is the {what} itself; choose another output")
    if output.is_file() and output.read_bytes() != text.encode():
        check_new(output, args.overwrite)
    write_text(output, text)
    print(output)


def table_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    parser.add_argument("--rows", metavar="DIM,DIM", help="the dimensions down the side")
    parser.add_argument("--columns", metavar="DIM,DIM", help="the dimensions across the top")
    add_text_output(parser)
    add = add_printing(parser)
    add("--caption", metavar="TEXT", help="the title; in LaTeX it makes the table a float")
    add("--label", metavar="NAME", help="LaTeX's name for the float, as in tab:size")
    add("--digits", type=int, metavar="N", help="decimals; default: as the errors warrant")
    add("--percent", action="store_true", help="give rates in percent")
    add("--no-errors", dest="errors", action="store_false", help="leave out the standard errors")


def show_table(args: argparse.Namespace) -> None:
    from mcsim.report import caveats, table
    from mcsim.store import load

    dataset, format = load(args.file), text_format(args)
    keys = ("rows", "columns", "caption", "label", "digits", "percent", "errors")
    options = {key: getattr(args, key) for key in keys} | printing(args)
    emit(table(dataset, format, select=selection(args), **options), args)
    for note in caveats(dataset, format) if format == "csv" else []:
        print(note, file=sys.stderr)


def compare_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    add_published(parser)
    add_text_output(parser)


def add_published(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--published",
        metavar="CSV",
        help="your own printed table, or a shipped one's name; default: the result's own",
    )


def show_compare(args: argparse.Namespace) -> None:
    from mcsim.report import Comparison

    comparison, format = Comparison(args.file, selection(args), args.published), text_format(args)
    emit(comparison.table(format).text(format), args)
    if format == "csv" or args.output:
        print(*comparison.table("csv").notes, sep="\n", file=sys.stderr)


_RANK_EXAMPLES = """examples:
  mcsim rank results/standard/five_minute.nc
  mcsim rank results/standard/five_minute.nc --select alpha=0.01 --select market=sv2f,stale
  mcsim plot results/standard/five_minute.nc --kind league -o league.png"""


def rank_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    add_text_output(parser)
    parser.epilog = _RANK_EXAMPLES


def show_rank(args: argparse.Namespace) -> None:
    from mcsim.report import League

    league, format = League(args.file, selection(args)), text_format(args)
    emit(league.table(format).text(format), args)
    for note in league.notes if format == "csv" else []:
        print(note, file=sys.stderr)


def plot_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    parser.add_argument(
        "--kind",
        help="curves, dots, heatmap, contour, surface, nested, trace, discrepancy, size_power, "
        "density, qq, published or league; default: what suits the result",
    )
    parser.add_argument("--x", metavar="DIM", help="the dimension along the axis")
    parser.add_argument("--y", metavar="DIM", help="the second one, for a map or surface")
    parser.add_argument("--lines", metavar="DIM", help="the dimension with a colour for each value")
    parser.add_argument("--panels", metavar="DIM,DIM", help="those with a panel for each value")
    parser.add_argument("--log", metavar="x,y", help="the logarithmic axes")
    add_output(parser, "a .png, .pdf or .svg file; default: a PNG beside the result")
    add = add_printing(parser)
    add("--size", type=_numbers, metavar="W,H", help="in inches; the height may be left out")
    add("--title", default=True, metavar="TEXT", help="a title of your own")
    add("--no-title", dest="title", action="store_false", help="for a figure with a caption")
    add("--style", choices=("colour", "journal"), default="colour", help="journal is in greys")
    for axis in "xy":
        words = f"an empty end is left as it is; write --{axis}lim=-1,1 for a negative one"
        add(f"--{axis}lim", type=_numbers, metavar="LOW,HIGH", help=words)


def _numbers(text: str) -> list[float | None]:
    try:
        return [float(part) if part.strip() else None for part in re.split("[,x]", text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text} must be numbers with a comma between") from None


def show_plot(args: argparse.Namespace) -> None:
    from mcsim.report import plot

    name = args.file.stem + (f"_{args.kind}" if args.kind and args.kind.isidentifier() else "")
    output = args.output or args.file.with_name(f"{name}.png")
    keys = ("kind", "x", "y", "lines", "panels", "log", "size", "title", "style", "xlim", "ylim")
    options = {key: getattr(args, key) for key in keys} | printing(args)
    plot(args.file, output, select=selection(args), overwrite=args.overwrite, **options)
    print(output)


def report_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results",
        nargs="+",
        type=as_path,
        metavar="FILE_OR_DIR",
        help="results, or folders of them",
    )
    add_published(parser)
    parser.add_argument(
        "--interactive",
        action="store_true",
        help="figures that answer to the mouse; needs the extra `interactive`",
    )
    parser.add_argument(
        "--n-jobs", type=int, default=-1, metavar="N", help="workers that draw; default: all cores"
    )
    add_output(parser, "the page; default: beside the result, or report.html in the folder")


def show_report(args: argparse.Namespace) -> None:
    from mcsim.report import html

    for path in args.results:
        if not path.exists():
            raise InputError(f"{path} does not exist")
    first: Path = args.results[0]
    output = args.output or (
        first / "report.html" if first.is_dir() else first.with_suffix(".html")
    )
    options = {key: getattr(args, key) for key in ("published", "interactive", "n_jobs")}
    html(args.results, output, overwrite=args.overwrite, **options)
    print(output)
