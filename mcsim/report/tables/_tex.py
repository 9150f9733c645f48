"""Text as pdflatex must be given it, with no package."""

import re
import unicodedata

from mcsim.report._math import typeset

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_SIGNS = {"×": "times", "±": "pm", "√": "surd", "≤": "leq", "≥": "geq", "∞": "infty", "≈": "approx"}
_SYMBOLS = str.maketrans(
    {sign: f"\\{name} " for sign, name in (_GREEK | _SIGNS).items()}
    | {"−": "-", "°": r"\circ", "†": r"\dagger", "‡": r"\ddagger"}
    | {"↑": r"\uparrow", "↓": r"\downarrow"}
)
_BELOW, _ABOVE = "₀-₉ₐₑₒₓₕ-ₜᵢ-ᵥ", "⁰¹²³⁴-⁹⁺⁻ⁿ°†‡↑↓"
_MATHEMATICS = re.compile(
    f"([{''.join(_GREEK | _SIGNS)}<>|−]|(?<!\\w)[a-zA-Z](?=[{_BELOW}])|(?=[{_BELOW}{_ABOVE}]))"
    f"([{_BELOW}]*)([{_ABOVE}]*)"
)
MARKED = re.compile(r"([-+\d.e ()]+)([°†‡↑↓])")
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "_%&#${}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    # After a line break, LaTeX would read a bracket or a star as the break's own option.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)


def escaped(text: str) -> str:
    return typeset(text.strip(), _words, "${}$".format)


def escaped_cell(text: str) -> str:
    """A mark after a number hangs in the gap between the columns, so that digits line up."""
    if found := MARKED.fullmatch(text):
        return rf"{escaped(found[1])}\rlap{{{escaped(found[2])}}}"
    return escaped(text)


def _words(text: str) -> str:
    text = re.sub(r"(?<![\w.$])-(?=\.?\d)", "−", text)
    return _MATHEMATICS.sub(_formula, text.translate(_ESCAPES))


def _formula(found: re.Match[str]) -> str:
    sign, below, above = (
        unicodedata.normalize("NFKC", part).translate(_SYMBOLS).strip() for part in found.groups()
    )
    return f"${sign}{below and f'_{{{below}}}'}{above and f'^{{{above}}}'}$"
