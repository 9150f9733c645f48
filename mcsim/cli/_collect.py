"""`mcsim collect`."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="results to merge")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the merged result")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def main(args: argparse.Namespace) -> None:
    from mcsim._core.errors import InputError
    from mcsim._core.files import check_writable
    from mcsim.store import collect, save

    if args.output.exists() and not args.overwrite:
        raise InputError(f"{args.output} exists; choose another output, or add --overwrite")
    check_writable(args.output)
    save(collect(args.files), args.output, overwrite=True)
    print(args.output)
