"""Errors that the command line prints as one line, without a traceback."""

import difflib
import inspect
import re
import warnings
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class McsimError(Exception):
    """A failure whose message names the cause and the remedy."""


class InputError(McsimError, ValueError):
    """An argument, config value or file that cannot be used as given."""


class TooFewReturnsError(InputError):
    """A method needs more returns a day than it was given."""


class MissingExtraError(McsimError):
    """An optional dependency is not installed."""


class McsimWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: its near match, or else the choices."""
    known = [str(choice) for choice in choices]
    if near := difflib.get_close_matches(word, known, n=1):
        return f"did you mean {near[0]}?"
    return f"choose from {', '.join(known)}" if known else "there are none to choose from"


def described(error: BaseException) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        from importlib import metadata

        # The libraries are named, since the `mcsim` on PyPI is another package.
        listed = (line.partition(";") for line in metadata.requires("mcsim") or ())
        names_it = re.compile(rf"\b{extra}\b").search
        needed = [f'"{name.strip()}"' for name, _, marker in listed if names_it(marker)]
        raise MissingExtraError(
            f"{module} is not installed; for the extra {extra}, run: pip install {' '.join(needed)}"
        ) from error


def warn_caller(message: str) -> None:
    """Warn at the line that called mcsim, so that nested calls do not repeat the message."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("mcsim."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, McsimWarning, stacklevel=level)
