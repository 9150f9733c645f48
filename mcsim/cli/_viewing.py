"""Arguments and output that the commands which read or write a result have in common."""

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
