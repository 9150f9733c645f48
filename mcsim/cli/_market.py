"""The commands on users' prices: `detect`, `advise` and `calibrate`, and `infer` after them."""

import argparse
import shlex
import sys
import warnings
from pathlib import Path
from typing import Any

import mcsim
from mcsim import config, report, store
from mcsim._core.errors import InputError, McsimWarning
from mcsim._core.files import check_new, shipped, write_text
from mcsim.cli._main import add_output, check_is_not
from mcsim.cli._prices import add_prices, command_line, price_options, showing_notes
from mcsim.cli._viewing import FORMATS

_FIGURES = (".png", ".pdf", ".svg")


def _add_testing(parser: argparse.ArgumentParser) -> Any:
    add_prices(parser)
    add = parser.add_argument_group("testing").add_argument
    add("--alpha", type=float, default=0.01, help="the level (default: 0.01)")
    add("--seed", type=int, default=0, help="for simulations and randomised tests (default: 0)")
    return add


def _add_output(parser: argparse.ArgumentParser, formats: tuple[str, ...], saved: str) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=formats, default="text")
    add_output(group, f"save {saved}", "existing outputs", metavar="FILE.nc")
    return group.add_argument


def _check_output(flag: str, path: Path | None, suffixes: tuple[str, ...], overwrite: bool) -> None:
    if path and path.suffix.lower() not in suffixes:
        remedy = "; for a table use --format csv > FILE" * (path.suffix.lower() == ".csv")
        raise InputError(f"{flag} {path} must end in {' or '.join(suffixes)}{remedy}")
    if path:
        check_new(path, overwrite)


def _tested(args: argparse.Namespace, function: Any, *names: str) -> Any:
    """The result of `detect` or `advise` with the options of these `names`, saved if asked."""
    own = {name: getattr(args, name) for name in ("alpha", "seed", *names)}
    with showing_notes():
        found = function(**(options := price_options(args) | own))
    options["null"] = config.portable(options.get("null"))
    found.attrs["command"] = command_line(function.__name__, config.portable(args.prices), options)
    if args.output:
        store.save(found, args.output, overwrite=args.overwrite)
    return found


def _to_print(found: Any) -> Any:
    """A terminal has just shown the notes on standard error. A file or a pipe must carry them."""
    return found.assign_attrs(notes="") if sys.stdout.isatty() and sys.stderr.isatty() else found


def detect_arguments(parser: argparse.ArgumentParser) -> None:
    add = _add_testing(parser)
    add("--tests", metavar="A,B", help="such as bns,lm or my_tests.my_test (default: the usual)")
    add("--correction", choices=["bonferroni", "fdr"], help="allow for testing many days")
    add("--periodicity", action="store_true", help="textbook statistics without the pattern too")
    add("--locate", metavar="TEST", help="what dates the jumps (default: likelihood_ratio, or abd)")
    add("--null", help="asymptotic for textbook p-values, or calibrate's config (default: a fit)")
    add = _add_output(parser, FORMATS, "the dataset")
    tables = ["tests", "cojumps", "signs", "times", "days", "jumps"]
    add("--show", choices=tables, help="print one table (default: the first four, or days for csv)")
    add("--plot", type=Path, metavar="FILE.png", help="draw the prices with their jumps")


def detect(args: argparse.Namespace) -> None:
    _check_output("--output", args.output, (".nc",), args.overwrite)
    _check_output("--plot", args.plot, _FIGURES, args.overwrite)
    found = _tested(args, mcsim.detect, "tests", "correction", "periodicity", "locate", "null")
    if args.plot:
        report.plot(found, args.plot, overwrite=args.overwrite)
    if args.show or args.format == "csv":  # the summary says it too
        print(f"mcsim: {mcsim.market.views.by_chance(found)}", file=sys.stderr)
    print(mcsim.market.views.detection_text(_to_print(found), args.format, args.show), end="")


def advise_arguments(parser: argparse.ArgumentParser) -> None:
    _add_testing(parser)
    add = _add_output(parser, ("text", "csv"), "the dataset, and FILE.html")
    tables = ["ranking", "fit", "jumps", "cojumps", "days"]
    add("--show", choices=tables, help="print one table (default: the advice, or days for csv)")


def advise(args: argparse.Namespace) -> None:
    """Here --every is the shortest step to try: by default 1min if the prices allow."""
    _check_output("--output", args.output, (".nc",), args.overwrite)
    page = args.output and args.output.with_suffix(".html")
    _check_output("--output", page, (".html",), args.overwrite)
    advice = _tested(args, mcsim.advise)
    if page:
        write_text(page, mcsim.market.views.advice_page(advice))
        print(f"mcsim: wrote {args.output} and {page}", file=sys.stderr)
    print(mcsim.market.views.advice_text(_to_print(advice), args.format, args.show), end="")


def calibrate_arguments(parser: argparse.ArgumentParser) -> None:
    add_prices(parser)
    add_output(parser, "such as my_conf/dgp/mine.yaml (default: print it)", "existing outputs")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE.png", help="draw the data beside the fit"
    )


def calibrate(args: argparse.Namespace) -> None:
    _check_output("--plot", args.plot, _FIGURES, args.overwrite)
    market, reading = mcsim.market, price_options(args)
    with showing_notes():
        fit = market.calibration(output=args.output, overwrite=args.overwrite, **reading)
    print(market.views.fit_text(fit.check), file=sys.stderr)
    if args.plot:
        notes = fit.check.attrs["notes"].replace("\n", "; ")
        report.save_figure(market.views.fit_figure(fit.check, notes), args.plot)
    if not args.output:
        print(fit.text, end="")
        return
    print(args.output)
    # The null fits only the same sampling, so the flags are carried over.
    again = command_line("detect", args.prices, reading | {"null": args.output})
    print(f"{_run_command(args.output)}\nJumps against this null: {again}", file=sys.stderr)


def _run_command(file: Path) -> str:
    if file.parent.name != "dgp":
        return "For mcsim run to find it, put it in a folder named dgp, as in my_conf/dgp/mine.yaml"
    own = shipped("conf") / "dgp" / file.name
    if own.exists() and not own.samefile(file):
        return f"For mcsim run to find it, give it another name: mcsim ships a dgp={file.stem}"
    words = [f"--config-dir={file.parents[1]}", "experiment=power_curve"]
    words += [config.override("dgp", file.stem), config.override("output", f"{file.stem}.nc")]
    return f"Size and power on such prices: mcsim run {shlex.join(words)}"


def infer_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("detection", type=Path, metavar="DETECTION.nc", help="saved by `detect -o`")
    _add_output(parser, FORMATS, "the draws")
    # An option that is not given stays out of the arguments, and takes the default of `infer`.
    add = parser.add_argument_group("the fit", argument_default=argparse.SUPPRESS).add_argument
    add("--asset", help="needed where the detection has several")
    add("--measure", metavar="A,B", help="from bns (default), cpr, medrv and asj")
    add("--alpha", type=float, help="the level of the test (default: 0.01)")
    add("--exact-jumps", action="store_true", help="take the measured jumps as free of error")
    add("--start", metavar="DATE", help="the first day, month or year to use")
    add("--end", metavar="DATE", help="the last")
    add("--skip-gaps", action="store_true", help="treat the usable days as consecutive")
    add("--chains", type=int, help="independent chains (default: 4)")
    add("--draws", type=int, help="kept from each chain (default: 500)")
    add("--thin", type=int, help="sweeps for each draw kept (default: 15)")
    add("--burn-in", type=int, help="sweeps before the first (default: 1000)")
    add("--seed", type=int, help="(default: 0)")
    add("--n-jobs", type=int, help="chains run at once (default: one for each core)")


def infer(args: argparse.Namespace) -> None:
    """Example: mcsim infer found.nc --asset SPY --measure bns,medrv -o posterior.nc"""
    check_is_not(args.output, args.detection, "detection")
    _check_output("--output", args.output, (".nc",), args.overwrite)
    not_of_fit = ("detection", "format", "output", "overwrite")
    options = {name: value for name, value in vars(args).items() if name not in not_of_fit}
    command = command_line("infer", [config.portable(str(args.detection))], options)
    options["measurement_error"] = not options.pop("exact_jumps", False)
    with warnings.catch_warnings():
        # The table warns of the same.
        warnings.filterwarnings("ignore", "the chains have not converged", McsimWarning)
        posterior = mcsim.infer(args.detection, **options).assign_attrs(command=command)
    if args.output:
        store.save(posterior, args.output, overwrite=args.overwrite)
    for note in posterior.attrs["notes"].splitlines() if args.format == "csv" else []:
        print(f"mcsim: {note}", file=sys.stderr)  # the other formats have them below the table
    print(report.table(posterior, args.format), end="")
