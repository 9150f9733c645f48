r"""Values and formulas as text, the same way in every view.

Only a formula that `marked` has set apart is typeset. The marks are characters of Unicode's private
use area, so that a name keeps its formula while it is joined, wrapped and put in a frame, and every
`$` that is left is a plain dollar.
"""

import math
import re
from collections.abc import Callable, Iterable
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError

_OPEN, _CLOSE, _SPACE = "\ue000", "\ue001", "\ue002"
_FORMULA = re.compile(f"{_OPEN}([^{_OPEN}{_CLOSE}]+){_CLOSE}")
# What matplotlib lets through and TeX would obey: any command within \text, and special characters.
_UNSAFE = re.compile(r"\\text\s*\{[^}]*\\|\^\^|(?<!\\)[%#&$]|[^ -~]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
# The folders of an absolute path, on POSIX or Windows. A folder's name may be several words.
_WORD = r"""[^\s/\\'"=,]+"""
_FOLDERS = re.compile(rf"""(?<![^\s'"=\[(,])(?:/|[A-Za-z]:[/\\]+)(?:{_WORD}(?: {_WORD})*[/\\]+)+""")


def spell(value: Any) -> str:
    """A value on one line, as a person would write it."""
    if isinstance(value, str):
        return _CONTROL.sub(" ", value)
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1e5 <= abs(float(value)) < 1e15 else f"{value:z.6g}"
    return spell(str(value))


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def span(counts: Any) -> str:
    """As in `1,000`, or `1,000 to 4,000` if the counts differ."""
    return " to ".join(dict.fromkeys(f"{end:,.0f}" for end in (counts.min(), counts.max())))


def rounded(values: Any, forms: str | Iterable[str]) -> np.ndarray:
    """Numbers in a format such as `.3f`, or each in its own. NaN is blank, and zero has no sign."""
    pairs = zip(values.tolist(), repeat(forms) if isinstance(forms, str) else forms, strict=False)
    return np.array(["" if math.isnan(own) else f"{own:z{form}}" for own, form in pairs], object)


def number_formats(mcse: Floats, estimate: Floats, least: int = 0) -> tuple[str, str]:
    """Formats for estimates and their errors, with digits enough to show most of the errors."""
    sizes = mcse[np.isfinite(mcse) & (mcse > 0)]
    if not len(sizes):
        sizes = abs(estimate[np.isfinite(estimate) & (estimate != 0)]) / 1000
    decimals = -math.floor(math.log10(np.quantile(sizes, 0.25) / 2)) if len(sizes) else 0
    return (".3e", ".1e") if decimals > 7 else (f".{max(decimals, least)}f",) * 2


def without_folders(text: str) -> str:
    """The text with `/home/me/prices.csv` as `prices.csv`, for a figure or page to publish."""
    return _FOLDERS.sub("", text)


def drawn(text: Any) -> str:
    """Text for matplotlib, which would read `$...$` as mathematics."""
    plain = without_folders(str(text))
    return typeset(plain, lambda words: words.replace("$", r"\$"), "${}$".format)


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
