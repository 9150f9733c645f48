"""`mcsim plot`."""

import argparse

from mcsim.cli._viewing import add_output, add_result, selection


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    parser.add_argument(
        "--kind",
        help="curves, dots, heatmap, surface, nested, trace, discrepancy, size_power, density, qq, "
        "published or league; default: what suits the result",
    )
    parser.add_argument("--x", metavar="DIM", help="the dimension along the axis")
    parser.add_argument("--y", metavar="DIM", help="the second one, for a heat map or surface")
    parser.add_argument("--lines", metavar="DIM", help="the dimension with a colour for each value")
    parser.add_argument("--panels", metavar="DIM,DIM", help="those with a panel for each value")
    parser.add_argument("--log", metavar="x,y", help="the logarithmic axes")
    add_output(parser, "a .png, .pdf or .svg file; default: a PNG beside the result")


def main(args: argparse.Namespace) -> None:
    from mcsim.report import plot
    from mcsim.store import load

    dataset = load(args.file)
    name = args.file.stem + (f"_{args.kind}" if args.kind and args.kind.isidentifier() else "")
    output = args.output or args.file.with_name(f"{name}.png")
    layout = {key: getattr(args, key) for key in ("kind", "x", "y", "lines", "panels", "log")}
    plot(dataset, output, select=selection(args), overwrite=args.overwrite, **layout)
    print(output)
