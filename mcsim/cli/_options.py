"""What the commands that take Hydra overrides have in common."""

import argparse
import shlex
import sys


def add_config_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config-dir",
        "-cd",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with your own experiment/, dgp/ or battery/ configs",
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "overrides", nargs="*", metavar="key=value", help="Hydra overrides; +key=value adds a key"
    )
    add_config_dir(parser)


def announce(output: object, view: str = "table") -> None:
    """The result's path on standard output, for scripts, and the next step on standard error."""
    print(output, flush=True)
    path = f"./{output}" if str(output).startswith("-") else str(output)
    print(f"See it with: mcsim {view} {shlex.quote(path)}", file=sys.stderr)
