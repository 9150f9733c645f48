"""`mcsim compare`."""

import argparse
import sys

from mcsim.cli._viewing import add_result, add_text_output, emit, selection, text_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    add_text_output(parser)


def main(args: argparse.Namespace) -> None:
    from mcsim.report.comparison._compare import closing_notes, compare, comparison_text

    frame, format = compare(args.file, select=selection(args)), text_format(args)
    emit(comparison_text(frame, format), args)
    if format == "csv" or args.output:
        print(*closing_notes(frame), sep="\n", file=sys.stderr)
