"""What `detect` and `calibrate` share: naming files of prices, and how to read them."""

import argparse
import logging
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_SAMPLE = "sample"
_SAMPLING: dict[str, tuple[str | None, str]] = {
    "every": ("STEP", "the sampling step, such as 30s (default: 5min, or the file's if longer)"),
    "hours": ("HOURS", "local: 09:30-16:00, 09:00-11:30,12:30-15:00 or 24h (default: inferred)"),
    "exchange": ("CODE", "such as XNYS: its zone, hours, breaks, half days and holidays"),
    "tz": ("ZONE", "the exchange's time zone, such as America/New_York (default: the stamps')"),
    "stamps_tz": ("ZONE", "the zone of stamps that have no offset (default: --tz)"),
    "only": ("A,B", "the assets to keep"),
    "where": ("CONDITION", "the rows to keep, such as EX=N or TYPE=4,5; may be repeated"),
    "clean": (None, "apply the standard rules for trades and quotes, and count what each drops"),
    "drop_first": (None, "leave out each day's first return, whatever it holds"),
    "keep": (
        "WHAT",
        "overnight, bad-prints, closures, rolls, coarse-prices or all: not to leave out",
    ),
}
_READING: dict[str, tuple[str | None, str]] = {
    "layout": ("NAME", "a vendor's, from `mcsim list layouts` (default: known by its header)"),
    "time": ("COLUMN", "the column of stamps, or DATE,TIME; by name, or by number from 1"),
    "time_format": ("FORMAT", "such as '%%d/%%m/%%Y %%H:%%M', epoch-ms, excel, matlab or seconds"),
    "date": ("DATE", "of a file that has only times of day (default: the one in its name)"),
    "price": ("COLUMN", "the column of prices; A,B for an asset each; or mid, of bid and ask"),
    "bid": ("COLUMN", "the column of bids; with --ask, the price is their mean"),
    "ask": ("COLUMN", "the column of asks"),
    "values": ("KIND", "prices, log-prices, returns (logs), simple-returns or percent-returns"),
    "asset": ("COLUMN", "the column of symbols; A,B for a symbol in parts; or none"),
    "name": ("NAME", "the asset in files of one asset, which are then joined"),
    "lone_prints": ("WHAT", "keep or drop a far leap in a first or last row that nothing confirms"),
    "bar_stamps": ("SIDE", "start or end: when in its span a bar is stamped"),
    "date_order": ("ORDER", "dmy, mdy or ymd, for dates such as 01/02/2024"),
    "decimal": ("MARK", "point or comma"),
    "encoding": ("NAME", "of a text file that is not UTF-8, such as cp1251"),
    "sheet": ("NAME", "the sheet of a workbook, a MATLAB variable, or the key of a JSON array"),
}


class _Conditions(argparse.Action):
    """A second --where narrows the first, rather than replacing it."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        setattr(namespace, self.dest, ";".join(filter(None, [namespace.where, values])))


def add_prices(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "prices",
        nargs="+",
        metavar="PRICES",
        help=f"files of ticks or bars, as text or tables; the word {_SAMPLE} gives simulated ones",
    )
    groups = {"sampling": _SAMPLING, "reading (where the file leaves it open)": _READING}
    for title, options in groups.items():
        group = parser.add_argument_group(title)
        for name, (metavar, purpose) in options.items():
            kind: dict[str, Any] = {"metavar": metavar} if metavar else {"action": "store_true"}
            kind |= {"action": _Conditions} if name == "where" else {}
            group.add_argument(f"--{name.replace('_', '-')}", help=purpose, **kind)


def price_options(args: argparse.Namespace) -> dict[str, Any]:
    from mcsim.market import sample_path

    files = [sample_path() if f == _SAMPLE and not Path(f).is_file() else f for f in args.prices]
    options = {name: getattr(args, name) for name in _SAMPLING | _READING}
    return {"prices": files} | {
        name: value for name, value in options.items() if value is not False
    }


def command_line(command: str, files: list[str], options: dict[str, Any]) -> str:
    """The command that has these options, with the `files` as the user typed them."""
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in options.items()
        if name != "prices" and value is not None and value is not False
    ]
    return shlex.join(["mcsim", command, *files, *flags])


@contextmanager
def showing_notes() -> Iterator[None]:
    """Say on standard error how the prices were read."""
    logger, handler = logging.getLogger("mcsim.market"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("mcsim: %(message)s"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
