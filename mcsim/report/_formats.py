"""A pandas frame as text, Markdown, LaTeX, HTML or CSV. In each, a user's text stays text.

`Grid` turns the frame into rows of strings. Text and Markdown are joined from those here, and
`templates/_table.html` and `templates/table.tex` lay out the other two.
"""

import base64
import html
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby, pairwise, takewhile
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError
from mcsim.report._text import as_written, length, spell, typeset, without_folders

FORMATS = ("text", "markdown", "latex", "csv")
TEMPLATES = Path(__file__).with_name("templates")

_NUMBER = re.compile(r"[+-]?(\d[\d,]*\.?\d*|\.\d+)([eE][+-]?\d+)?%?")
_IN_MARKDOWN_MATH = str.maketrans({"|": r"\vert ", "<": r"\lt ", ">": r"\gt "})


class Table(NamedTuple):
    """A frame, and the notes below it. Without a title, it takes the result's.

    A named index labels the rows and an unnamed one is left out. Columns may have several levels.
    """

    frame: pd.DataFrame
    notes: Sequence[str] = ()
    title: str = ""

    def text(self, format: str = "text", label: str | None = None) -> str:
        """The table between its title and notes (CSV has neither). It ends in a newline.

        With a `label`, even an empty one, LaTeX is a float whose caption is the title.
        """
        if check_choice("format", format, FORMATS) == "csv":
            return _csv(self.frame)
        grid, title, notes = Grid(self.frame), spell(self.title), list(map(spell, self.notes))
        if format == "text":
            return as_written(f"{title}\n\n" * bool(title) + _text(grid, notes))
        if format == "markdown":
            return f"**{_markdown_text(title)}**\n\n" * bool(title) + _markdown(grid, notes)
        return _latex(grid, notes, title, label)


def tables_text(tables: Sequence[Table], format: str) -> str:
    """Several tables as text, Markdown or LaTeX, each under its title as a heading."""
    forms = {"text": "%s\n\n", "markdown": "### %s\n\n", "latex": "\\paragraph{%s}\\mbox{}\n\n"}
    form = forms[check_choice("format", format, forms)]
    words = {"markdown": _markdown_text, "latex": _tex}.get(format, str)
    return "\n".join(form % words(t.title) + Table(t.frame, t.notes).text(format) for t in tables)


class Grid:
    """A frame as strings. The first `stubs` columns label the rows; a label that repeats is blank.

    `spans` has the upper header lines, as labels with the number of columns that each covers.
    `depths` says of each row how many of its labels are blank.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        names = [spell(name) for name in frame.index.names if name is not None]
        self.frame, self.stubs = frame, len(names)
        self.paths = [list(map(spell, _levels(key))) for key in frame.columns]
        self.head = names + [path[-1] for path in self.paths]
        self.spans = [
            [("", 1)] * self.stubs
            + [(top[-1], len(list(own))) for top, own in groupby(path[:end] for path in self.paths)]
            for end in range(1, frame.columns.nlevels)
        ]
        keys = [list(map(spell, _levels(key)[: self.stubs])) for key in frame.index]
        self.depths = [_shared(*pair) for pair in pairwise([[], *keys])]
        self.body = [
            [""] * depth + key[depth:] + list(map(spell, row))
            for depth, key, row in zip(self.depths, keys, frame.astype(object).values, strict=True)
        ]
        self.columns = list(zip(self.head, *self.body, strict=True))  # each under its heading
        self.numeric = [False] * self.stubs + [
            any(_NUMBER.fullmatch(text.partition(" ")[0]) for text in column[1:])
            for column in self.columns[self.stubs :]
        ]

    def widths(self, measure: Callable[[str], Any], gap: float) -> list[Any]:
        """Each column's width. The last one under a heading grows to make room for it."""
        widths = [max(map(measure, set(column))) for column in self.columns]
        for spans in self.spans:
            end = 0
            for label, count in spans:
                end += count
                room = sum(widths[end - count : end]) + gap * (count - 1)
                widths[end - 1] += max(0, measure(label) - room)
        return widths


def _levels(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _shared(first: Sequence[str], second: Sequence[str]) -> int:
    """How many labels the two have in common at their start."""
    return len(list(takewhile(bool, map(str.__eq__, first, second))))


def _text(grid: Grid, notes: Sequence[str]) -> str:
    widths = grid.widths(len, 2)

    def spanning(spans: list[tuple[str, int]]) -> list[str]:
        room = iter(widths)
        return [text.center(sum(next(room) + 2 for _ in range(count)) - 2) for text, count in spans]

    def aligned(row: list[str]) -> list[str]:
        cells = zip(row, widths, grid.numeric, strict=True)
        return [text.rjust(width) if right else text.ljust(width) for text, width, right in cells]

    rows = [grid.head, ["-" * width for width in widths], *grid.body]
    lines = ["  ".join(row) for row in (*map(spanning, grid.spans), *map(aligned, rows))]
    return "".join(f"{line.rstrip()}\n" for line in [*lines, *[""] * bool(notes), *notes])


def _markdown(grid: Grid, notes: Sequence[str]) -> str:
    def line(row: Sequence[str]) -> str:
        return f"| {' | '.join(map(_markdown_text, row))} |"

    # Markdown has one header line. A label that spans every column goes under the table.
    *upper, last = list(zip(*grid.paths, strict=True)) or [()]
    notes = [*(f"Columns: {line[0]}." for line in upper if len(set(line)) == 1), *notes]
    kept = zip(*(line for line in upper if len(set(line)) > 1), last, strict=True)
    head = [", ".join(filter(None, labels)) for labels in kept]
    rule = f"|{'|'.join('---:' if right else ':---' for right in grid.numeric)}|"
    table = "\n".join([line(grid.head[: grid.stubs] + head), rule, *map(line, grid.body)])
    return "\n\n".join([table, *map(_markdown_text, notes)]) + "\n"


def _markdown_text(text: str) -> str:
    def words(text: str) -> str:
        # An underscore inside a word is not emphasis, so names such as jump_size stay readable.
        marked = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
        return html.escape(marked, quote=False)

    # A bar would end the table's cell, even within a formula.
    return typeset(text.strip(), words, lambda math: f"${math.translate(_IN_MARKDOWN_MATH)}$")


def html_text(text: str) -> str:
    return typeset(without_folders(text), html.escape, _formula_picture)


@cache
def _formula_picture(formula: str) -> str:
    """A drawing needs no script, font or network."""
    from matplotlib import mathtext, rc_context

    with rc_context({"savefig.transparent": True, "svg.hashsalt": "", "svg.fonttype": "path"}):
        depth = mathtext.math_to_image(f"${formula}$", file := io.BytesIO(), format="svg")
    drawing = re.sub(rb"<metadata>.*</metadata>", b"", file.getvalue(), flags=re.DOTALL)
    return (
        f'<img alt="{html.escape(formula)}" style="display: inline; margin: 0; vertical-align: '
        f'{-depth:g}pt" src="data:image/svg+xml;base64,{base64.b64encode(drawing).decode()}">'
    )


def csv_cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if pd.isna(value) else str(value)
    text = spell(value)
    # A spreadsheet runs a cell that starts like a formula, unless an apostrophe leads.
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def _csv(frame: pd.DataFrame) -> str:
    frame = frame.reset_index(drop=not any(frame.index.names))
    head = [csv_cell(", ".join(filter(None, map(spell, _levels(key))))) for key in frame]
    # Each distinct value is spelt once: a tidy table of a large grid repeats most of them.
    columns = [
        np.array([*map(csv_cell, distinct.tolist()), ""], dtype=object)[codes]
        for codes, distinct in (pd.factorize(values) for _, values in frame.items())
    ]
    cells = pd.DataFrame(np.transpose(columns), columns=head)
    return str(cells.to_csv(index=False, lineterminator="\n"))


# LaTeX, as pdflatex must be given it with no package but booktabs.

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_SIGNS = {"×": "times", "±": "pm", "√": "surd", "≤": "leq", "≥": "geq", "∞": "infty", "≈": "approx"}
_MARKS = {"°": "circ", "†": "dagger", "‡": "ddagger", "↑": "uparrow", "↓": "downarrow"}
_SYMBOLS = {ord(sign): f"\\{name} " for sign, name in (_GREEK | _SIGNS | _MARKS).items()}
_BELOW, _ABOVE = "₀-₉ₐₑₒₓₕ-ₜᵢ-ᵥ", "⁰¹²³⁴-⁹⁺⁻ⁿ°†‡↑↓"
_MATHEMATICS = re.compile(
    f"([{''.join(_GREEK | _SIGNS)}<>|−]|(?<!\\w)[a-zA-Z](?=[{_BELOW}])|(?=[{_BELOW}{_ABOVE}]))"
    f"([{_BELOW}]*)([{_ABOVE}]*)"
)
_MARKED = re.compile(r"([-+\d.e ()]+)([°†‡↑↓?])")
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "_%&#${}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    # After a line break, LaTeX would read a bracket or a star as the break's own option.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
# Widths are in digits of Computer Modern, and hold for the class `article` at 10 to 12 points.
_LETTERS = {".,:;'ijl": 0.56, "()frst _": 0.78, "cez": 0.89, "bdhknpquvxy": 1.12, "-=%mwMW": 1.7}
_WIDTHS = {letter: width for letters, width in _LETTERS.items() for letter in letters}
_PROSE, _PARAGRAPH = 60, 36  # a cell of more characters is set as a paragraph of this width
# The headings of columns that remark on the estimate before them, and so must stay beside it.
ASIDES = ("published", "size", "undefined")


def _tex(text: str) -> str:
    def formula(found: re.Match[str]) -> str:
        parts = (unicodedata.normalize("NFKC", part).replace("−", "-") for part in found.groups())
        sign, below, above = (part.translate(_SYMBOLS).strip() for part in parts)
        return f"${sign}{below and f'_{{{below}}}'}{above and f'^{{{above}}}'}$"

    def words(text: str) -> str:
        with_minus = re.sub(r"(?<![\w.$])-(?=\.?\d)", "−", text)
        return _MATHEMATICS.sub(formula, with_minus.translate(_ESCAPES))

    return typeset(text.strip(), words, "${}$".format)


def _width(text: str) -> float:
    if len(text) > _PROSE:
        return _PARAGRAPH
    if length(text) < len(text):
        return length(text)
    return sum(_WIDTHS.get(letter, 1.5 if letter.isupper() else 1) for letter in text)


class _Type(NamedTuple):
    """A size of type: the page that it leaves, in digits and lines, and the gap between columns."""

    commands: str
    width: float
    lines: int
    gap: float
    grouped: bool = False  # the outermost row label takes a line in place of a column

    def across(self, grid: Grid) -> float:
        widths = grid.widths(_width, self.gap)[self.grouped :]
        return float(sum(widths) + self.gap * (len(widths) - 1))

    def heights(self, grid: Grid) -> list[float]:
        """The lines that each row takes, with the space and the heading of a new group."""
        return [1 + (0.5 + self.grouped) * (grid.stubs > 1 and not own) for own in grid.depths]

    def down(self, grid: Grid) -> float:
        return sum(self.heights(grid)) + 1.5 * len(grid.spans)


_NORMAL = _Type("", 64, 36, 2.4)
_SMALL = _Type(r"\footnotesize\setlength{\tabcolsep}{3pt}", 76, 40, 1.45)
_SMALLEST = _Type(r"\scriptsize\setlength{\tabcolsep}{2.5pt}", 83, 50, 1.25)


def _type_for(grid: Grid) -> _Type:
    """The largest that holds the table's width, or else the smallest."""
    grouped = [size._replace(grouped=grid.stubs > 1) for size in (_SMALL, _SMALLEST)]
    sizes = [_NORMAL, _SMALL, *grouped]
    return next((size for size in sizes if size.across(grid) <= size.width), sizes[-1])


def fits_across(frame: pd.DataFrame) -> bool:
    """Whether LaTeX can set all of the frame's columns side by side."""
    size = _type_for(grid := Grid(frame))
    return size.across(grid) <= size.width


def _latex(grid: Grid, notes: Sequence[str], title: str, label: str | None) -> str:
    """Tabulars that each fit a portrait page: in smaller type, or else as parts of the table."""
    if not re.fullmatch(r"[\w:./+-]*", label or "", re.ASCII):
        raise InputError(f"label={label} may hold only letters, digits and : . / + - _")
    size = _type_for(grid)
    # A float's notes are as wide as the table, unless that would make a column of them.
    width = min(max(size.across(grid), 0.7 * size.width), size.width)
    caption, below = math.ceil(len(title) / 65), math.ceil(len(" ".join(notes)) / width)
    if label is None:
        pages = [[part for block in _across(grid, size) for part in _down(block, size, size.lines)]]
    else:
        size = (
            _SMALL if size is _NORMAL and size.down(grid) + caption + below > size.lines else size
        )
        *pages, last = _pages(_across(grid, size), size, size.lines - caption)
        pages += _pages(last, size, size.lines - caption - below)  # the last float has the notes
    words = {"title": title, "comment": as_written(title), "label": label, "notes": notes}
    return str(_tex_template().render(pages=pages, size=size, width=width, **words))


def _pages(blocks: Iterable[Grid], size: _Type, lines: int) -> list[list[Grid]]:
    """The blocks, cut to pages of so many lines. Short ones share a page."""
    pages: list[list[Grid]] = []
    for part in (part for block in blocks for part in _down(block, size, max(lines, 10))):
        if pages and sum(size.down(own) + 3 for own in [*pages[-1], part]) <= lines + 3:
            pages[-1].append(part)
        else:
            pages.append([part])
    return pages


def _across(grid: Grid, size: _Type) -> Iterator[Grid]:
    """Blocks of columns, each with the row labels, parted under as high a heading as will do."""
    start, paths = 0, [*grid.paths, [""]]
    while start < len(grid.paths):
        ends = [end for end in range(start + 1, len(paths)) if paths[end][-1] not in ASIDES]
        blocks = ((end, Grid(grid.frame.iloc[:, start:end])) for end in ends)
        fit = [end for end, _ in takewhile(lambda own: size.across(own[1]) <= size.width, blocks)]
        end = max(fit or ends[:1], key=lambda end: (-_shared(paths[end - 1], paths[end]), end))
        yield Grid(grid.frame.iloc[:, start:end])
        start = end


def _down(grid: Grid, size: _Type, lines: float) -> Iterator[Grid]:
    """Blocks of rows, since a tabular cannot break over pages. A group stays whole if it can."""
    start, heights, room = 0, size.heights(grid), lines - 1.5 * len(grid.spans)
    while sum(heights[start:]) > room and start + 1 < len(heights):
        ends = range(start + 1, min(start + size.lines + 1, len(heights)))
        full = [end for end in ends if room / 3 <= sum(heights[start:end]) <= room] or ends[:1]
        end = max(full, key=lambda end: (-grid.depths[end], end))
        yield Grid(grid.frame.iloc[start:end])
        start = end
    yield Grid(grid.frame.iloc[start:])


@cache
def _tex_template() -> Any:
    from jinja2 import Environment

    # Braces and percent signs are LaTeX's own.
    delimiters = ("<%", "%>", "<<", ">>", "<#", "#>")
    environment = Environment(*delimiters, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"tex": _tex, "marked": _MARKED.fullmatch}
    environment.tests["prose"] = lambda text: len(text) > _PROSE
    return environment.from_string((TEMPLATES / "table.tex").read_text(encoding="utf-8"))
