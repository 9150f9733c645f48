"""Dispatch to a sub-command, and turn a user's mistake into one line.

A sub-command is a row of `COMMANDS`. Only the chosen row's module is imported, and the packages
that it names load on first use, so that `--help` is quick. The flags that several commands share
stand at the end.
"""

import argparse
import atexit
import codecs
import errno
import gc
import inspect
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from mcsim import __version__
from mcsim._core.errors import InputError, McsimError, McsimWarning, suggest
from mcsim._core.files import as_path

# For each command: the function in `mcsim.cli` that takes the parsed arguments, and its purpose.
# Beside the function stands one that adds the arguments to a parser. It has the command's name, as
# in `table_arguments`. The function's docstring, if it has one, ends the command's help.
COMMANDS = {
    # Experiments
    "run": ("_experiments.run", "run an experiment and save its dataset"),
    "list": ("_showing.list_sections", "list the experiments, processes, methods and metrics"),
    # Views of a result
    "table": ("_viewing.show_table", "print a result as a table"),
    "compare": ("_viewing.show_compare", "print a result beside the published cells"),
    "rank": ("_viewing.show_rank", "rank the tests of a result by their size and power"),
    "plot": ("_viewing.show_plot", "draw a result"),
    "report": ("_viewing.show_report", "write a self-contained HTML page for a result or a folder"),
    # More work with experiments
    "collect": ("_experiments.collect", "merge results into one dataset"),
    "simulate": ("_experiments.simulate", "write an experiment's samples with their truth"),
    "solve": ("_experiments.solve", "find the parameter value at which each test reaches a power"),
    # The user's prices
    "advise": ("_market.advise", "say which test to trust on your intraday prices, and apply it"),
    "detect": ("_market.detect", "test your own intraday prices for jumps"),
    "calibrate": ("_market.calibrate", "turn your own intraday prices into a process config"),
    # After detection
    "infer": ("_market.infer", "estimate the dynamics of jumps from a saved detection"),
    # The papers
    "reproduce": ("_experiments.reproduce", "regenerate the papers' results, or rerun a bundle"),
    "bundle": ("_experiments.bundle", "pack results with their code, for a referee"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def start() -> int:
    """The program `mcsim`."""
    speed_up()
    return main()


def speed_up() -> None:
    """Set up a process that does nothing but run commands."""
    # The runner's pool is the only parallel level, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make some 300,000 lasting objects. Searching them for garbage, then and at exit, takes
    # a quarter of a short command's time. So the first search waits until they are all made.
    gc.set_threshold(400_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(100_000))
    atexit.register(gc.freeze)
    # xarray imports Dask as soon as it holds an array, which takes a tenth of a short command's
    # time. So Dask is hidden, until a config names it or a module of the user's.
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    _allow_any_character()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
    except McsimError as error:
        if os.environ.get("MCSIM_TRACEBACK"):
            raise
        print("mcsim: error:", " ".join(str(error).split()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("mcsim: interrupted; the same command carries on", file=sys.stderr)
        return 130
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        with suppress(OSError):  # or Python would try to flush it again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:  # as in `mcsim table t.nc | head`
            return 141
        target = error.filename or "standard output"
        print(f"mcsim: error: cannot write {target}: {error.strerror}", file=sys.stderr)
        return 2
    return 0


def _allow_any_character() -> None:
    """On Windows a pipe or file has a legacy code page, which lacks Greek and mathematics."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            chosen = stream.encoding if os.environ.get("PYTHONIOENCODING") else "utf-8"
            stream.reconfigure(encoding=chosen, errors="backslashreplace")


def _dispatch(words: list[str]) -> None:
    if not words or words[0] in ("-h", "--help"):
        print(_overview())
    elif words[0] == "--version":
        print(f"mcsim {__version__}")
    elif words[0] not in COMMANDS:
        raise InputError(f"{words[0]} is not a command; {suggest(words[0], COMMANDS)}")
    else:
        parser, work = load_command(words[0])
        # Windows' shells leave ~ alone, and ~key is Hydra's.
        words = [os.path.expanduser(w) if w[:2] in ("~/", "~\\") else w for w in words]
        arguments = parser.parse_intermixed_args(words[1:])
        try:
            work(arguments)
        except SystemExit as stop:  # which could otherwise end with status 0 and no result
            raise InputError(f"a function of yours called sys.exit({stop.code!r})") from stop


def load_command(name: str) -> tuple[argparse.ArgumentParser, Callable[[argparse.Namespace], None]]:
    """The command's parser, and the function that does its work."""
    target, purpose = COMMANDS[name]
    home, function = target.split(".")
    module = import_module(f"mcsim.cli.{home}")
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(prog=f"mcsim {name}", description=purpose, formatter_class=layout)
    parser.epilog = inspect.getdoc(getattr(module, function))
    getattr(module, f"{name}_arguments")(parser)
    return parser, getattr(module, function)


def _overview() -> str:
    commands = "\n".join(f"  {name:<10} {purpose}" for name, (_, purpose) in COMMANDS.items())
    return (
        "usage: mcsim [--version] COMMAND ...\n\n"
        "A Monte Carlo laboratory for jump and co-jump tests on high-frequency prices.\n\n"
        f"commands:\n{commands}\n\n"
        "Start with: mcsim run experiment=power_curve. `mcsim COMMAND --help` says more."
    )


def _show_warning(
    shown: set[str], message: Warning | str, category: type[Warning], file: str, line: int, *_: Any
) -> None:
    """Once each: workers make Python forget which it has shown. Another's says where it arose."""
    ours = issubclass(category, McsimWarning)
    text = f"warning: {message}" if ours else f"{category.__name__}: {message} ({file}:{line})"
    if text not in shown:
        shown.add(text)
        print(f"mcsim: {text}", file=sys.stderr)


def add_output(parser: Any, purpose: str, replaces: str = "an existing output", **how: Any) -> None:
    """`parser` may also be one of its groups."""
    parser.add_argument("-o", "--output", type=as_path, help=purpose, **how)
    parser.add_argument("--overwrite", action="store_true", help=f"replace {replaces}")


def check_is_not(output: Path | None, source: object, what: str) -> None:
    """Even `--overwrite` does not replace a file that the command reads."""
    is_file = isinstance(source, str | Path) and as_path(source).is_file()
    if output and output.is_file() and is_file and output.samefile(as_path(str(source))):
        raise InputError(f"{output} is the {what} itself; choose another output")
