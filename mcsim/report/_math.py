r"""Mathematics within text. Only a formula that `marked` has set apart is typeset.

The marks are characters of Unicode's private use area, so that a name keeps its formula while it is
joined, wrapped and put in a frame, and every `$` that is left is a plain dollar.
"""

import re
from collections.abc import Callable
from functools import cache

from mcsim._core.errors import InputError

_OPEN, _CLOSE, _SPACE = "\ue000", "\ue001", "\ue002"
_FORMULA = re.compile(f"{_OPEN}([^{_OPEN}{_CLOSE}]+){_CLOSE}")
# What matplotlib lets through and TeX would obey: any command within \text, and special characters.
_UNSAFE = re.compile(r"\\text\s*\{[^}]*\\|\^\^|(?<!\\)[%#&$]|[^ -~]")


def marked(text: str) -> str:
    r"""The text with each `$...$` as a formula. `\$` is a dollar."""
    parts = re.split(r"(?<!\\)\$(.+?)(?<!\\)\$", text)
    return "".join(
        _OPEN + part.replace(" ", _SPACE) + _CLOSE if place % 2 else part.replace(r"\$", "$")
        for place, part in enumerate(parts)
    )


def typeset(text: str, words: Callable[[str], str], formula: Callable[[str], str]) -> str:
    """The text with one function applied to its words, and another to each formula."""
    return "".join(
        formula(_checked(part.replace(_SPACE, " "))) if place % 2 else words(part)
        for place, part in enumerate(_FORMULA.split(text))
    )


def as_written(text: str) -> str:
    """For a place that cannot typeset."""
    return _FORMULA.sub(r"$\1$", text).replace(_SPACE, " ")


def length(text: str) -> int:
    """Roughly the characters that the text takes once it is typeset."""
    return len(_FORMULA.sub(lambda found: re.sub(r"\\[a-zA-Z]+", "x", found[1]), text))


@cache
def _checked(formula: str) -> str:
    """A result may come from anyone, so TeX is given only what matplotlib can also draw."""
    from matplotlib.mathtext import MathTextParser

    try:
        if _UNSAFE.search(formula):
            raise ValueError(formula)
        MathTextParser("path").parse(f"${formula}$")
    except ValueError:
        raise InputError(
            f"${formula}$ cannot be typeset; write it in the part of TeX that matplotlib's "
            "mathtext knows, in ASCII"
        ) from None
    return formula
