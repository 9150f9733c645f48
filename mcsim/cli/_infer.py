"""`mcsim infer`."""

import argparse
import sys
import warnings
from pathlib import Path

from mcsim._core.errors import InputError, McsimWarning
from mcsim.cli._prices import command_line
from mcsim.cli._viewing import check_output

_EXAMPLES = """examples:
  mcsim detect prices.csv -o found.nc
  mcsim infer found.nc --asset SPY --measure bns,medrv -o posterior.nc

A fit of 2,000 days takes about 10 seconds of CPU time."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("detection", type=Path, metavar="DETECTION.nc", help="saved by `detect`")
    parser.epilog = _EXAMPLES
    # An option that is not given stays out of the arguments, and takes the default of `infer`.
    add = parser.add_argument_group(
        "data and model", argument_default=argparse.SUPPRESS
    ).add_argument
    add("--asset", help="needed where the detection has several")
    add("--measure", metavar="A,B", help="from bns (default), cpr, medrv and asj")
    add("--alpha", type=float, help="the level of the test (default: 0.01)")
    add("--exact-jumps", action="store_true", help="take the measured jumps as free of error")
    add("--start", metavar="DATE", help="the first day, month or year to use")
    add("--end", metavar="DATE", help="the last")
    add("--skip-gaps", action="store_true", help="treat the usable days as consecutive")
    add = parser.add_argument_group("sampler", argument_default=argparse.SUPPRESS).add_argument
    add("--chains", type=int, help="independent chains (default: 4)")
    add("--draws", type=int, help="kept from each chain (default: 500)")
    add("--thin", type=int, help="sweeps for each draw kept (default: 15)")
    add("--burn-in", type=int, help="sweeps before the first (default: 1000)")
    add("--seed", type=int, help="(default: 0)")
    add("--n-jobs", type=int, help="chains run at once (default: one for each core)")
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=["text", "markdown", "latex", "csv"], default="text")
    add("-o", "--output", type=Path, metavar="FILE.nc", help="save the draws")
    add("--overwrite", action="store_true", help="replace an existing output")


def main(args: argparse.Namespace) -> None:
    options = dict(vars(args))
    detection, format, output, overwrite = map(
        options.pop, ("detection", "format", "output", "overwrite")
    )
    if output and output.exists() and detection.exists() and output.samefile(detection):
        raise InputError(f"--output {output} is the detection itself; choose another output")
    check_output("--output", output, (".nc",), overwrite)

    from mcsim.config import portable
    from mcsim.report import table
    from mcsim.store import save
    from mcsim.study import infer

    command = command_line("infer", [portable(str(detection))], options)
    exact = options.pop("exact_jumps", False)
    with warnings.catch_warnings():
        # The table warns of the same.
        warnings.filterwarnings("ignore", "the chains have not converged", McsimWarning)
        posterior = infer(detection, measurement_error=not exact, **options)
    posterior.attrs["command"] = command
    if output is not None:
        save(posterior, output, overwrite=overwrite)
    for note in posterior.attrs["notes"].splitlines():
        print(f"mcsim: {note}", file=sys.stderr)
    print(table(posterior, format), end="")
