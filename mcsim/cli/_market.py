"""The commands on users' prices: `detect`, `advise` and `calibrate`, and `infer` after them."""

import argparse
import shlex
import sys
import warnings
from pathlib import Path
from typing import Any

from mcsim._core.errors import InputError, McsimWarning
from mcsim._core.files import shipped, write_text
from mcsim.cli._prices import add_prices, command_line, price_options, showing_notes
from mcsim.cli._viewing import FIGURES, check_output

_FORMATS = ("text", "markdown", "latex", "csv")


def _add_testing(parser: argparse.ArgumentParser) -> Any:
    add_prices(parser)
    add = parser.add_argument_group("testing").add_argument
    add("--alpha", type=float, default=0.01, help="the level (default: 0.01)")
    add("--seed", type=int, default=0, help="for simulations and randomised tests (default: 0)")
    return add


def _add_output(parser: argparse.ArgumentParser, formats: tuple[str, ...], saved: str) -> Any:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=formats, default="text")
    add("-o", "--output", type=Path, metavar="FILE.nc", help=f"save {saved}")
    add("--overwrite", action="store_true", help="replace existing outputs")
    return add


def _tested(args: argparse.Namespace, function: Any, *names: str) -> Any:
    """The result of `detect` or `advise` with the options of these `names`, saved if asked."""
    from mcsim.config import portable
    from mcsim.store import save

    options = price_options(args) | {
        name: getattr(args, name) for name in ("alpha", "seed", *names)
    }
    with showing_notes():
        found = function(**options)
    options["null"] = portable(options.get("null"))
    found.attrs["command"] = command_line(function.__name__, portable(args.prices), options)
    if args.output:
        save(found, args.output, overwrite=args.overwrite)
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
    add = _add_output(parser, _FORMATS, "the dataset")
    tables = ["tests", "cojumps", "signs", "times", "days", "jumps"]
    add("--show", choices=tables, help="print one table (default: the first four, or days for csv)")
    add("--plot", type=Path, metavar="FILE.png", help="draw the prices with their jumps")


def detect(args: argparse.Namespace) -> None:
    check_output("--output", args.output, (".nc",), args.overwrite)
    check_output("--plot", args.plot, FIGURES, args.overwrite)

    from mcsim import market, report
    from mcsim.market.views import by_chance, detection_text

    found = _tested(args, market.detect, "tests", "correction", "periodicity", "locate", "null")
    if args.plot:
        report.plot(found, args.plot, overwrite=args.overwrite)
    if args.show or args.format == "csv":  # the summary says it too
        print(f"mcsim: {by_chance(found)}", file=sys.stderr)
    print(detection_text(_to_print(found), args.format, args.show), end="")


def advise_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Here --every is the shortest step to try: by default 1min if the prices allow."
    _add_testing(parser)
    add = _add_output(parser, ("text", "csv"), "the dataset, and FILE.html")
    tables = ["ranking", "fit", "jumps", "cojumps", "days"]
    add("--show", choices=tables, help="print one table (default: the advice, or days for csv)")


def advise(args: argparse.Namespace) -> None:
    check_output("--output", args.output, (".nc",), args.overwrite)
    page = args.output and args.output.with_suffix(".html")
    check_output("--output", page, (".html",), args.overwrite)

    from mcsim import market
    from mcsim.market.views import advice_page, advice_text

    advice = _tested(args, market.advise)
    if page:
        write_text(page, advice_page(advice))
        print(f"mcsim: wrote {args.output} and {page}", file=sys.stderr)
    print(advice_text(_to_print(advice), args.format, args.show), end="")


def calibrate_arguments(parser: argparse.ArgumentParser) -> None:
    add_prices(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, help="such as my_conf/dgp/mine.yaml (default: print it)")
    add("--plot", type=Path, metavar="FILE.png", help="draw the data beside the fit")
    add("--overwrite", action="store_true", help="replace existing outputs")


def calibrate(args: argparse.Namespace) -> None:
    check_output("--plot", args.plot, FIGURES, args.overwrite)

    from mcsim.market import calibration
    from mcsim.market.views import fit_figure, fit_text
    from mcsim.report import save_figure

    with showing_notes():
        fit = calibration(output=args.output, overwrite=args.overwrite, **price_options(args))
    print(fit_text(fit.check), file=sys.stderr)
    if args.plot:
        save_figure(fit_figure(fit.check, fit.check.attrs["notes"].replace("\n", "; ")), args.plot)
    if not args.output:
        print(fit.text, end="")
        return
    print(args.output)
    # The null fits only the same sampling, so the flags are carried over.
    again = command_line("detect", args.prices, price_options(args) | {"null": args.output})
    print(f"{_run_command(args.output)}\nJumps against this null: {again}", file=sys.stderr)


def _run_command(config: Path) -> str:
    from mcsim.config import override

    if config.parent.name != "dgp":
        return "For mcsim run to find it, put it in a folder named dgp, as in my_conf/dgp/mine.yaml"
    own = shipped("conf") / "dgp" / config.name
    if own.exists() and not own.samefile(config):
        return f"For mcsim run to find it, give it another name: mcsim ships a dgp={config.stem}"
    words = [f"--config-dir={config.parents[1]}", "experiment=power_curve"]
    words += [override("dgp", config.stem), override("output", f"{config.stem}.nc")]
    return f"Size and power on such prices: mcsim run {shlex.join(words)}"


def infer_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("detection", type=Path, metavar="DETECTION.nc", help="saved by `detect -o`")
    parser.epilog = "example: mcsim infer found.nc --asset SPY --measure bns,medrv -o posterior.nc"
    _add_output(parser, _FORMATS, "the draws")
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
    detection, output = args.detection, args.output
    if output and output.exists() and detection.exists() and output.samefile(detection):
        raise InputError(f"--output {output} is the detection itself; choose another output")
    check_output("--output", output, (".nc",), args.overwrite)

    from mcsim import report, store, study
    from mcsim.config import portable

    not_of_fit = ("detection", "format", "output", "overwrite")
    options = {name: value for name, value in vars(args).items() if name not in not_of_fit}
    command = command_line("infer", [portable(str(detection))], options)
    options["measurement_error"] = not options.pop("exact_jumps", False)
    with warnings.catch_warnings():
        # The table warns of the same.
        warnings.filterwarnings("ignore", "the chains have not converged", McsimWarning)
        posterior = study.infer(detection, **options).assign_attrs(command=command)
    if output:
        store.save(posterior, output, overwrite=args.overwrite)
    for note in posterior.attrs["notes"].splitlines() if args.format == "csv" else []:
        print(f"mcsim: {note}", file=sys.stderr)  # the other formats have them below the table
    print(report.table(posterior, args.format), end="")
