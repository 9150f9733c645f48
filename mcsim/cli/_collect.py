"""`mcsim collect`."""

import argparse
from pathlib import Path

from mcsim._core.files import check_new


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="results to merge")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the merged result")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def main(args: argparse.Namespace) -> None:
    from mcsim.store import collect, save

    check_new(args.output, args.overwrite)
    save(collect(args.files), args.output, overwrite=True)
    print(args.output)
