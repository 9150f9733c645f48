"""`mcsim report`."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mcsim.cli._compare import add_published
from mcsim.cli._viewing import add_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", nargs="+", type=Path, metavar="FILE_OR_DIR", help="results, or folders of them"
    )
    add_published(parser)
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
    html(_announced(args.results), output, overwrite=args.overwrite, published=args.published)
    print(output)


def _announced(paths: list[Path]) -> Iterator[Any]:
    """The results, each named as its turn comes: a folder of them takes a minute to draw."""
    from mcsim.report.comparison._scoreboard import each_result

    for dataset in each_result(paths):
        if sys.stderr.isatty():
            print(f"drawing {dataset.attrs.get('experiment')}", file=sys.stderr)
        yield dataset
