"""`mcsim calibrate`."""

import argparse
import shlex
import sys
from pathlib import Path

from mcsim.cli._prices import add_prices, command_line, price_options, showing_notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_prices(parser)
    parser.add_argument(
        "-o", "--output", type=Path, help="such as my_conf/dgp/mine.yaml (default: print it)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def main(args: argparse.Namespace) -> None:
    from mcsim.study._calibrate import calibrated, check_config_output, write_config

    if args.output:
        check_config_output(args.output, args.overwrite)
    with showing_notes():
        _, text = calibrated(**price_options(args))
    if not args.output:
        print(text, end="")
        return
    write_config(text, args.output)
    print(args.output)
    print(_next_steps(args), file=sys.stderr)


def _next_steps(args: argparse.Namespace) -> str:
    config = args.output
    if config.parent.name == "dgp":
        words = ["--config-dir", str(config.parents[1]), "experiment=power_curve"]
        words += [f"dgp={config.stem}", f"output={config.stem}.nc"]
        run = f"Size and power on such prices: mcsim run {shlex.join(words)}"
    else:
        run = "For mcsim run to find it, put it in a folder named dgp, as in my_conf/dgp/mine.yaml"
    # The null fits only the same sampling, so the flags are carried over.
    detect = command_line("detect", args.prices, price_options(args) | {"null": config})
    return f"{run}\nJumps against this null: {detect}"
