"""A table as booktabs tabulars that fit a portrait page: in smaller type, or else in parts."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from mcsim.report.tables._grid import Grid

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθκλμνξπρστφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΣΦΩ"}
_SIGNS = {"×": "times", "±": "pm", "√": "surd", "≤": "leq", "≥": "geq", "∞": "infty"}
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "_%&#${}"}
    | {sign: f"${sign}$" for sign in "<>|"}
    | {sign: f"$\\{name}$" for sign, name in (_GREEK | _SIGNS).items()}
    | {chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    # After a line break, LaTeX would read a bracket or a star as the break's own option.
    | {"[": "{[}", "]": "{]}", "*": "{*}", "−": "$-$"}
)

# Widths are in digits of Computer Modern, and hold for the class `article` at 10 to 12 points.
_LETTERS = {".,:;'ijl": 0.56, "()frst _": 0.78, "cez": 0.89, "bdhknpquvxy": 1.12, "-=%mwMW": 1.7}
_WIDTHS = {letter: width for letters, width in _LETTERS.items() for letter in letters}
_PROSE, _PARAGRAPH = 60, ("p{5cm}", 36)  # a cell of more characters is set as a paragraph


@dataclass(frozen=True)
class _Setting:
    """A size of type, the page that it leaves, and the gap between two columns."""

    commands: str
    width: float
    lines: int
    gap: float
    captioned: bool = False  # the outermost row label takes a line in place of a column

    def fits(self, grid: Grid) -> bool:
        widths = grid.widths(_width, self.gap)[self.captioned :]
        return sum(widths) + self.gap * (len(widths) - 1) <= self.width


_NORMAL = _Setting("", 64, 36, 2.4)
_SMALL = _Setting(r"\footnotesize\setlength{\tabcolsep}{3pt}", 76, 40, 1.45)
_SMALLEST = _Setting(r"\scriptsize\setlength{\tabcolsep}{2.5pt}", 83, 50, 1.25)


def _setting(grid: Grid) -> _Setting:
    """The largest that holds the table's width, or else the smallest."""
    settings = [_NORMAL, _SMALL, _SMALLEST]
    if grid.stubs > 1:
        settings[2:] = [replace(setting, captioned=True) for setting in (_SMALL, _SMALLEST)]
    return next((setting for setting in settings if setting.fits(grid)), settings[-1])


def fits_across(grid: Grid) -> bool:
    return _setting(grid).fits(grid)


def latex(grid: Grid, notes: Sequence[str]) -> str:
    setting = _setting(grid)
    parts = [part for block in _across(grid, setting) for part in _down(block, setting)]
    text = "\n\n\\medskip\n".join(_tabular(part, setting.captioned) for part in parts)
    if setting.commands:
        text = f"{{{setting.commands}\n{text}\\par}}"
    lines = [r"% Needs \usepackage{booktabs}", text]
    if notes:
        lines += ["", r"{\smallskip\footnotesize\raggedright"]
        lines += [*(rf"{_escaped(note)}\par" for note in notes), "}"]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"(?<![\w.$])-(?=\.?\d)", "$-$", text.strip().translate(_ESCAPES))


def _width(text: str) -> float:
    if len(text) > _PROSE:
        return _PARAGRAPH[1]
    return sum(_WIDTHS.get(letter, 1.5 if letter.isupper() else 1) for letter in text)


def _across(grid: Grid, setting: _Setting) -> Iterator[Grid]:
    """Blocks of columns, each with the row labels, parted under as high a heading as will do."""
    start, count = grid.stubs, len(grid.numeric)
    while start < count:
        ends = [end for end in range(start + 1, count + 1) if not grid.is_aside(end)]
        fitting = [end for end in ends if setting.fits(grid.columns(start, end))]
        end = max(fitting or ends[:1], key=lambda end: (-grid.shared_headings(end), end))
        yield grid.columns(start, end)
        start = end


def _down(grid: Grid, setting: _Setting) -> Iterator[Grid]:
    """Blocks of rows, since a tabular cannot break over pages. A group stays whole if it can."""
    depths = [
        next((place for place in range(grid.stubs) if row[place]), grid.stubs) for row in grid.body
    ]
    heights = [1 + (0.5 + setting.captioned) * (grid.stubs > 1 and not depth) for depth in depths]
    edges, room = [0], setting.lines - 1.5 * (len(grid.head) - 1)
    while sum(heights[(start := edges[-1]) :]) > room:
        ends = range(start + 1, min(start + setting.lines + 1, len(heights)))
        full = [end for end in ends if room / 3 <= sum(heights[start:end]) <= room] or ends
        edges.append(max(full, key=lambda end: (-depths[end], end)))
    return (grid.rows(start, end) for start, end in pairwise([*edges, len(heights)]))


def _tabular(grid: Grid, captioned: bool) -> str:
    def row_of(cells: list[str]) -> str:
        return " & ".join(map(_escaped, cells[captioned:])) + r" \\"

    columns = [
        "r" if right else _PARAGRAPH[0] if any(len(row[at]) > _PROSE for row in grid.body) else "l"
        for at, right in enumerate(grid.numeric)
    ][captioned:]
    lines = [rf"\noindent\begin{{tabular}}{{@{{}}{''.join(columns)}@{{}}}}", r"\toprule"]
    for line in range(len(grid.head) - 1):
        cells, rules, end = [], [], 0
        for label, count in grid.spans(line)[captioned:]:
            end += count
            align = "c@{}" if end == len(columns) else "c"
            spanning = rf"\multicolumn{{{count}}}{{{align}}}{{{_escaped(label)}}}"
            cells += [spanning] if label else [""] * count
            rules += [rf"\cmidrule(l){{{end - count + 1}-{end}}}"] if label else []
        lines += [" & ".join(cells) + r" \\", " ".join(rules)]
    lines += [row_of(grid.head[-1]), r"\midrule"]
    for number, row in enumerate(grid.body):
        lines += [r"\addlinespace"] if number and grid.stubs > 1 and row[0] else []
        if captioned and row[0]:
            caption = _escaped(f"{grid.head[-1][0]}: {row[0]}")
            lines.append(rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\emph{{{caption}}}}} \\")
        lines.append(row_of(row))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
