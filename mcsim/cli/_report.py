"""`mcsim report`."""

import argparse
from pathlib import Path

from mcsim._core.files import as_path
from mcsim.cli._compare import add_published
from mcsim.cli._viewing import add_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def main(args: argparse.Namespace) -> None:
    from mcsim._core.errors import InputError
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
