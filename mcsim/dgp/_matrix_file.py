"""A symmetric matrix as a spreadsheet saves it, or as R, Stata, MATLAB or Python prints it."""

import csv
import re
from itertools import dropwhile, zip_longest
from pathlib import Path

from mcsim._core.errors import InputError
from mcsim._core.text import as_typed, read_text

Row = list[str | float]
Rows = dict[int, Row]  # by line number

# Comments, and the numbers in MATLAB's and R's headings; then brackets, and stars of significance.
_NO_DATA = re.compile(r"(^|\s)(#(?![A-Z])|%|//).*|(?<=Column)s? \d.*|(?<=\[)(\d+,|,\d+)(?=\])")
_MISSING = re.compile(r"NA|N/A|NaN|#[A-Z].*|\.\.\.", re.IGNORECASE)
_DECORATION = re.compile(r"^(\w+ *= *)?(array\()?\s*\[+(?! \])|(?<!\[ )\]+\)?[,;]?\s*$|\*+")


def read_matrix(path: Path) -> list[list[float]]:
    text = re.sub("[−–]", "-", read_text(path))
    if re.fullmatch(r"[^\n]*\[[^\n]*\]\W*", text.strip()):  # MATLAB's or JSON's single line
        text = re.sub(r";|\],", "\n", text)
    lines = [_DECORATION.sub("", _NO_DATA.sub(" ", line)) for line in text.splitlines()]
    try:
        readings = [_printed(lines), *(_delimited(lines, mark) for mark in ";\t|,")]
    except (InputError, csv.Error, ValueError) as error:
        raise InputError(f"path={path}: {error}") from None
    rows = max(reversed(readings), key=_merit)
    if not rows:
        raise InputError(f"path={path} holds no numbers")
    return _square(rows, path)


def _merit(rows: Rows) -> tuple[bool, int, int]:
    """The right separator leaves no number that cannot be a correlation, and finds the most."""
    numbers = [cell for row in rows.values() for cell in row if not isinstance(cell, str)]
    plausible = len(numbers) > 1 and all(abs(number) < 5 for number in numbers)
    return plausible, len(numbers), -len(rows)


def _typed(cell: str) -> str | float:
    return as_typed(cell.strip().replace(",", "."))


def _holds_a_number(cells: Row | tuple[str | float, ...]) -> bool:
    return not all(isinstance(cell, str) for cell in cells)


def _delimited(lines: list[str], mark: str) -> Rows:
    """Rows and columns that hold no number are titles, labels or padding."""
    table = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    rows = {line: list(map(_typed, row)) for line, row in enumerate(table, 1) if len(row) > 0}
    _check_none_is_empty({line: row for line, row in rows.items() if not _holds_a_number(row)})
    rows = {line: row for line, row in rows.items() if _holds_a_number(row)}
    columns = list(filter(_holds_a_number, zip_longest(*rows.values(), fillvalue="")))
    if not columns:
        return {}
    # Labels may be numbers too: then the corner is blank, or there is one row too many.
    corner = columns[0][0] == "" and columns[0] == tuple(column[0] for column in columns)
    corner = corner and all(isinstance(label, int) for label in columns[0][1:])
    heading = len(rows) == len(columns) + 1 and all(isinstance(c[0], int) for c in columns)
    cells = map(list, zip(*columns[corner:], strict=True))
    return dict(list(zip(rows, cells, strict=False))[corner or heading :])


def _check_none_is_empty(wordy: Rows) -> None:
    """To pass over an asset that has no numbers would move those after it."""
    labels: set[str | float] = set()
    for line, (first, *rest) in wordy.items():
        filled = [str(cell) for cell in rest if cell]
        if rest and (
            (first and first in labels) or (filled and all(map(_MISSING.fullmatch, filled)))
        ):
            raise InputError(f"line {line} has no numbers; fill in that asset, or remove it")
        labels.update(rest)


def _printed(lines: list[str]) -> Rows:
    """Columns aligned by spaces. A wide matrix goes on in blocks, each under a line of labels."""
    blocks: list[Rows] = [{}]
    words = _without_indices([line.rpartition("|")[2].split() for line in lines])
    for number, cells in enumerate(words, 1):
        if row := list(dropwhile(_is_label, map(_typed, cells))):
            # A dash before the diagonal fills a gap. Before any other number it may be a sign.
            is_loose_sign = row[0] != 1 and cells[: -len(row)][-1:] == ["-"]
            blocks[-1][number] = [f"- {cells[-len(row)]}", *row[1:]] if is_loose_sign else row
        elif blocks[-1] and "".join(cells).strip("-+"):
            blocks.append({})
    rows = blocks[0]
    for block in blocks[1:]:
        for row, more in zip(reversed(rows.values()), reversed(block.values()), strict=False):
            row += more
    return rows


def _is_label(cell: str | float) -> bool:
    return isinstance(cell, str) or (isinstance(cell, int) and abs(cell) > 1)


def _without_indices(lines: list[list[str]]) -> list[list[str]]:
    """pandas numbers the columns in a line of their own, and the rows in the same way."""
    for place, heading in enumerate(lines):
        below = lines[place + 1 : place + 1 + len(heading)]
        if len(heading) > 1 and [row[:1] for row in below] == [[label] for label in heading]:
            return [[] for _ in range(place + 1)] + [row[1:] for row in lines[place + 1 :]]
    return lines


def _square(rows: Rows, path: Path) -> list[list[float]]:
    lines, matrix = list(rows), list(rows.values())
    size = max(map(len, matrix))
    if len(matrix) > size:
        raise InputError(
            f"path={path} has {len(matrix)} rows of numbers and {size} columns; "
            f"remove the row that is no asset's, such as a total on line {lines[-1]}"
        )
    upper = all(len(row) == size - i for i, row in enumerate(matrix))
    pads: list[Row] = [[""] * (size - len(row)) for row in matrix]
    matrix = [pad + row if upper else row + pad for row, pad in zip(matrix, pads, strict=True)]
    if len(matrix) == size:
        below = [(i, k) for i in range(size) for k in range(i)]
        for half in (below, [(k, i) for i, k in below]):
            if all(matrix[i][k] == "" for i, k in half):
                for i, k in half:  # a bad cell is reported where it stands
                    matrix[i][k] = 0 if isinstance(matrix[k][i], str) else matrix[k][i]
                break
    for line, row in zip(lines, matrix, strict=True):
        for cell in row:
            if isinstance(cell, str):
                raise InputError(f"path={path} has {cell!r} on line {line}, where a number belongs")
    return [list(map(float, row)) for row in matrix]
