"""Text files, binary files and pandas frames behind one face."""

import io
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from mcsim._core.errors import InputError
from mcsim.prices.files._binary import kind_of, read_binary
from mcsim.prices.files._text import HEAD_ROWS, TextTable, open_text_table


class FrameTable:
    """A table that is already in memory. Its index counts as columns."""

    likely_encoding = None

    def __init__(self, frame: pd.DataFrame | pd.Series, description: str) -> None:
        if isinstance(frame, pd.Series):
            frame = frame.to_frame("price" if frame.name is None else frame.name)
        if frame.empty:
            raise InputError("the table has no rows")
        row_numbers = pd.api.types.is_integer_dtype(frame.index) and frame.index.max() < 3e8
        repeated = frame.index.name is not None and frame.index.name in frame.columns
        if not row_numbers and not repeated:
            # Of several unnamed levels, one may hold the symbols.
            unnamed = "time" if frame.index.nlevels == 1 else ""
            levels = [name or unnamed for name in frame.index.names]
            frame = frame.reset_index(names=levels, allow_duplicates=True)
        self.description = description
        self.names: list[str] | None = [
            " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name).strip()
            for name in frame.columns
        ]
        if not any(self.names):
            self.names = None
        self._frame = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
        for place, clock in self._frame.select_dtypes("timedelta").items():
            self._frame[place] = (pd.Timestamp(0) + clock).dt.time
        first = self._frame.head(HEAD_ROWS).astype(object)
        self.head = first.map(lambda cell: "" if pd.isna(cell) is True else str(cell).strip())

    def chunks(
        self, text: Collection[int], numbers: Collection[int], decimal: str
    ) -> Iterator[pd.DataFrame]:
        yield self._frame


Table = TextTable | FrameTable


def open_table(path: Path, encoding: str | None, sheet: str | None) -> Table:
    if not path.is_file():
        if path.is_dir():
            raise InputError("this is a folder; name the files in it")
        raise InputError("this is not a regular file" if path.exists() else "no such file")
    try:
        kind = kind_of(path)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}") from None
    if sheet is not None and kind not in ("workbook", "MATLAB file"):
        raise InputError("--sheet is for workbooks and MATLAB files, and this is neither")
    if kind is None:
        return open_text_table(path, encoding)
    frame = read_binary(path, kind, sheet)
    if kind != "workbook":
        return FrameTable(frame, f"a {kind}")
    # A sheet has titles, units and gaps just as its CSV would.
    text = frame.to_csv(sep="\t", header=False, index=False, lineterminator="\n")
    return TextTable(lambda progress: io.StringIO(text), "a workbook with a sheet")
