"""`mcsim plot`."""

import argparse
import re

from mcsim.cli._viewing import add_output, add_printing, add_result, printing, selection


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def main(args: argparse.Namespace) -> None:
    from mcsim.report import plot
    from mcsim.store import load

    dataset = load(args.file)
    name = args.file.stem + (f"_{args.kind}" if args.kind and args.kind.isidentifier() else "")
    output = args.output or args.file.with_name(f"{name}.png")
    keys = ("kind", "x", "y", "lines", "panels", "log", "size", "title", "style", "xlim", "ylim")
    options = {key: getattr(args, key) for key in keys} | printing(args)
    plot(dataset, output, select=selection(args), overwrite=args.overwrite, **options)
    print(output)
