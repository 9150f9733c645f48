"""Numbers as locales spell them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError

MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "-", "."]
NUMBER = re.compile(r"[$€£¥]?\s*[-+]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\s*[$€£¥]?")
_ORNAMENTS = r"[\s'’$€£¥]"
_THIRTY_SECONDS = re.compile(r"\d+'([0-2]\d|3[01])[\d+]?")
_GROUPED_BY_COMMAS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark of these cells, unless a comma in them could mean either thing."""
    cells = list(cells)
    if cells and "'" in cells[0] and all(map(_THIRTY_SECONDS.fullmatch, cells)):
        raise InputError(
            f"prices such as {cells[0]} look like 32nds; convert them to decimals, or if the "
            "apostrophe marks thousands give --decimal point"
        )
    if "," not in "".join(cells):
        return "."
    numbers = [re.sub(_ORNAMENTS, "", cell) for cell in cells if NUMBER.fullmatch(cell)]
    commas = [cell for cell in numbers if "," in cell]
    if both := [cell for cell in commas if "." in cell]:
        return "," if both[0].rfind(",") > both[0].rfind(".") else "."
    decimal_commas = sum(not _GROUPED_BY_COMMAS.fullmatch(cell) for cell in commas)
    points = sum("." in cell for cell in numbers)
    if decimal_commas or points or not commas:
        return "," if decimal_commas > points else "."
    raise InputError(
        f"the comma in {commas[0]} may mark decimals or thousands; "
        "say which with --decimal comma or --decimal point"
    )


def to_floats(column: pd.Series, decimal: str) -> Floats:
    """NaN where a cell is empty or is no number."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    codes, cells = pd.factorize(column)
    text = pd.Series([str(cell) for cell in cells], dtype=object).str.normalize("NFKC")
    # The other mark counts as grouping only before three digits, so that 96,05 is never 9605.
    grouping = r",(?=\d{3}(?!\d))" if decimal == "." else r"\.(?=\d{3}(?!\d))"
    text = text.str.replace(f"{_ORNAMENTS}|{grouping}", "", regex=True).str.replace(decimal, ".")
    values = pd.to_numeric(text, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    return np.append(values, np.nan)[codes]


def to_text(column: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(column) == "string":
        return column.fillna("")
    return column.astype(object).map(as_text)


def as_text(cell: object) -> str:
    """A stamp such as 20240131093000 is parsed as a number, and as a float beside an empty row."""
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def to_numbers(column: pd.Series) -> np.ndarray:
    """Integers stay integers, because a float cannot hold epoch nanoseconds."""
    if pd.api.types.is_integer_dtype(column):
        return column.to_numpy(np.int64, na_value=-1)
    if not pd.api.types.is_numeric_dtype(column):
        column = to_text(column).str.strip()
        commas = column[column.str.contains(",", regex=False)]
        grouped = commas.str.fullmatch(_GROUPED_BY_COMMAS.pattern + r"(\.\d+)?").all()
        column = column.str.replace(",", "" if grouped else ".")
        whole = column.str.fullmatch(r"[0-8]?\d{1,18}").to_numpy(bool)
        if whole.any() and not column.str.fullmatch(r"\d+\.\d+.*").any():
            return column.where(whole, "-1").to_numpy().astype(np.int64)
    return to_floats(column, ".")
