"""The commands `run`, `simulate`, `solve`, `collect`, `reproduce` and `bundle`."""

import argparse
import shlex
import sys
from dataclasses import replace
from pathlib import Path

from mcsim import config, report, store, study
from mcsim._core.errors import InputError, McsimError
from mcsim._core.files import check_new
from mcsim.cli import _showing
from mcsim.cli._main import add_output


def _add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="+key=value adds a key")
    _showing.add_config_dir(parser)


def run_arguments(parser: argparse.ArgumentParser) -> None:
    _add_overrides(parser)
    add = parser.add_argument
    add("-m", "--multirun", action="store_true", help="sweep with a Hydra launcher")
    add("--plan", action="store_true", help="print cells, blocks, memory and time only")
    add("-c", "--cfg", choices=["job", "hydra", "all"], help="print that part of the config only")
    add("--resolve", action="store_true", help="with --cfg: resolve the interpolations")
    add("-p", "--package", metavar="KEY", help="with --cfg: print only what is under this key")
    topics = f"Hydra's account of {', '.join(_showing.TOPICS)}"
    add("-i", "--info", nargs="?", const="all", metavar="TOPIC", help=topics)
    add("-sc", "--shell-completion", metavar="install=SHELL", help="tab completion for bash or zsh")


def run(args: argparse.Namespace) -> None:
    """Examples:

      mcsim run experiment=power_curve
      mcsim run experiment=maneesoonthorn/table2 replications=100 output=t2.nc runner.n_jobs=2
      mcsim run experiment=power_curve +battery.mine._target_=my_tests.my_test
      mcsim run -m experiment=power_curve jump_size=0.2,0.4 output=sweep.nc
      eval "$(mcsim run -sc install=bash)"

    The result goes to results/<experiment>.nc unless output= is given. An interrupted run carries
    on when the same command is given again.
    """
    if args.shell_completion:
        return _showing.complete(args.shell_completion)
    if args.info and "=" in args.info:  # `--info` took the override that follows it
        args.info, args.overrides = "all", [args.info, *args.overrides]
    if (args.resolve or args.package) and not args.cfg:
        raise InputError("--resolve and --package go with --cfg, as in --cfg job --resolve")
    if sum(map(bool, (args.cfg, args.plan, args.info))) > 1:
        raise InputError("give only one of --cfg, --info and --plan")
    request = _request(args)
    if args.info:
        return _showing.show_info(request, args.info)
    if args.cfg:
        return _showing.show_configs(request, args.multirun, args.cfg, args.package, args.resolve)
    asked = study.read_jobs(request, args.multirun)
    if args.plan:
        from mcsim.runner import make_plan

        setups = (study.fitted(asked, job) for job in asked.jobs)
        return print(*(make_plan(one.experiment, one.settings) for one in setups), sep="\n\n")
    for output in study.run_jobs(asked):
        _announce(output, _best_view(asked.jobs[0].config["view"]))


def _best_view(view: object) -> str:
    """A league's whole table runs to hundreds of lines. `view` is plain data, not yet resolved."""
    plots = report.listed(view.get("plot", [])) if isinstance(view, dict) else []
    is_league = any(isinstance(plot, dict) and plot.get("kind") == "league" for plot in plots)
    return "rank" if is_league else "table"


def simulate_arguments(parser: argparse.ArgumentParser) -> None:
    _add_overrides(parser)
    add_output(parser, "a .nc, .csv, .parquet or .mat file")
    add = parser.add_argument
    add("--same-draws", action="store_true", help="the samples that run tests, not fresh ones")


def simulate(args: argparse.Namespace) -> None:
    """Examples:

    mcsim simulate experiment=power_curve replications=100 -o paths.nc
    mcsim simulate experiment=power_curve jump_size=0.5 replications=250 -o prices.csv
    """
    request = _request(args)
    setup = request.set_up()
    if (output := args.output or setup.output) is None:
        raise InputError("simulate needs a file to write, as in -o paths.nc")
    setup = replace(setup, output=output, overwrite=args.overwrite or setup.overwrite)
    print(study.simulate_setup(setup, request, args.same_draws))


solve_arguments = _add_overrides


def solve(args: argparse.Namespace) -> None:
    """Examples:

    mcsim solve experiment=power_curve solve.vary=jump_size solve.power=0.8 output=s.nc
    mcsim solve experiment=power_curve solve.vary=jump_size solve.metric=size_adjusted_power
    mcsim solve experiment=power_curve jump_size=0.4 solve.vary=dgp.intervals solve.high=2000
    """
    request = _request(args)
    composed = study.with_default_output(request.compose(), suffix="-solved")
    study.solve_config(composed, request)
    _announce(config.output_of(composed))


def collect_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="results to merge")
    add_output(parser, "the merged result", required=True)


def collect(args: argparse.Namespace) -> None:
    check_new(args.output, args.overwrite)
    store.save(store.collect(args.files), args.output, overwrite=True)
    print(args.output)


def reproduce_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("papers", nargs="*", metavar="PAPER", help="liao, liao/table3 or a bundle; by default all")
    add("--quick", action="store_true", help="run a small version of each")
    add_output(parser, "default: results/full, or results/quick", "other results", metavar="DIR")
    add("--without", action="append", default=[], metavar="NAME", help="a paper or table to skip")
    add("--n-jobs", type=int, default=-1, help="workers; by default all cores")
    add("--prices", nargs="+", default=[], metavar="FILE", help="the price files of a bundle")


def reproduce(args: argparse.Namespace) -> None:
    """Rerunning a bundle runs the code in it, with your rights."""
    folder = args.output or study.default_folder(args.quick)
    board = study.reproduce(**vars(args))
    if "came_back" in board:
        for name, rows in board.groupby("result", sort=False):
            print(f"{name}: {rows.came_back.sum():,} of {rows.numbers.sum():,} numbers came back")
            print("".join(f"  {text}\n" for text in rows.difference if text), end="", flush=True)
        if lost := (board.numbers - board.came_back).sum():
            raise McsimError(f"{lost:,} numbers did not come back; see its requirements.txt")
    elif len(board):
        print(report.Table(report.with_total(board)).text(), end="", flush=True)
        print(f"The reasons are in {folder / 'scoreboard.md'}", file=sys.stderr)
    else:
        print(f"The results are in {folder}; none has published cells", file=sys.stderr)


def bundle_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="+", type=Path, metavar="RESULT", help="made in the working folder")
    add_output(parser, "the bundle", "an earlier bundle", required=True, metavar="FOLDER")
    add("--include", nargs="+", default=[], metavar="FILE", help="more files that the code needs")
    add("--with-prices", action="store_true", help="copy the price files, not only their digests")


def bundle(args: argparse.Namespace) -> None:
    for name in study.bundle(**vars(args)):
        print(args.output / name)
    folder = shlex.quote(str(args.output))
    print(f"Rerun it from nothing with: mcsim reproduce {folder}", file=sys.stderr)


def _announce(output: object, view: str = "table") -> None:
    """The result's path on standard output, for scripts, and the next step on standard error."""
    print(output, flush=True)
    path = f"./{output}" if str(output).startswith("-") else str(output)
    print(f"See it with: mcsim {view} {shlex.quote(path)}", file=sys.stderr)


def _request(args: argparse.Namespace) -> "study.Request":
    return study.Request(tuple(args.overrides), tuple(args.config_dir))
