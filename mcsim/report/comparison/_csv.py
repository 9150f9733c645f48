"""A table of printed cells, as people type it and spreadsheets save it."""

import csv
import io
import re
from decimal import Decimal

import pandas as pd

from mcsim._core.errors import InputError

_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?) ?(%?)")
_WITH_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)? ?%?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_NOT_PRINTED = ("", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "nan", "null", "none")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def printed_number(text: str, where: str) -> tuple[float, int]:
    """A number and its count of decimals: `5.2%` is 0.052, with three."""
    if not (match := _NUMBER.fullmatch(text)):
        raise InputError(f"{where}: {text!r} is not a number; write one such as 0.052 or 5.2%")
    number = Decimal(match[1]).scaleb(-2 if match[2] else 0)
    return float(number), max(0, -int(number.as_tuple().exponent))


def read_cells(text: str, name: str) -> pd.DataFrame:
    """The rows that have a value, as text with decimal points, indexed by their line."""
    if "\0" in text:
        raise InputError(f"{name} is not text; save the table as CSV")
    delimiter, rows = _from_header(text.translate(_INVISIBLE).replace("−", "-"), name)
    header = ["value" if word.lower() == "value" else word for word in rows.pop(min(rows))]
    width = max(place for place, word in enumerate(header) if word) + 1
    if twice := [word for word in header if word and header.count(word) > 1]:
        raise InputError(f"{name} has two columns called {twice[0]}; rename one")
    for line, row in rows.items():
        if len(row) < width or any(row[width:]):
            raise InputError(
                f"{name}, line {line} has {len(row)} fields and the header has {width}; "
                "give each row every column, and begin a note with #"
            )
    cells = pd.DataFrame([row[:width] for row in rows.values()], list(rows), header[:width], object)
    cells = cells.loc[~cells["value"].str.lower().isin(_NOT_PRINTED), cells.columns != ""]
    if cells.empty:
        raise InputError(f"{name} has no row with a value; give one for each printed cell")
    return _with_points(cells, delimiter, name)


def _from_header(text: str, name: str) -> tuple[str, dict[int, list[str]]]:
    """The delimiter under which some line names the column `value`, and the rows from there on."""
    found = []
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        rows: dict[int, list[str]] = {}
        try:
            for fields in reader:
                row = [field.strip() for field in fields]
                is_note = not any(row) or row[0].startswith("#")
                if not is_note and (rows or "value" in map(str.lower, row)):
                    rows[reader.line_num] = row
        except csv.Error as error:
            raise InputError(f"{name}, line {reader.line_num} is not CSV: {error}") from None
        found += [(delimiter, rows)] if rows else []
    if not found:
        raise InputError(
            f"{name} has no column called value; it needs a row for each printed cell, "
            "under a header such as jump_size,test,alpha,value"
        )
    return found[0]


def _with_points(cells: pd.DataFrame, delimiter: str, name: str) -> pd.DataFrame:
    """A comma in a number is the decimal mark, unless the file's values have points."""
    if cells["value"].str.contains(".", regex=False).any() and delimiter != ";":
        cells = cells.map(lambda text: text.replace(",", "") if _GROUPED.fullmatch(text) else text)
    with_comma = [text for text in cells.values.ravel() if _WITH_COMMA.fullmatch(text)]
    if with_comma and delimiter != ";" and all(map(_GROUPED.fullmatch, with_comma)):
        raise InputError(f"{name}: the comma in {with_comma[0]} is ambiguous; use a point, or none")
    return cells.map(lambda text: text.replace(",", ".") if _WITH_COMMA.fullmatch(text) else text)
