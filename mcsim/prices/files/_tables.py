"""Text files, Parquet files and pandas frames behind one face."""

from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from mcsim._core.errors import InputError, import_extra
from mcsim.prices.files._text import HEAD_ROWS, TextTable, open_text_table


class FrameTable:
    """A table that is already in memory. Its index counts as columns."""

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


def open_table(path: Path, encoding: str | None) -> Table:
    if not path.is_file():
        if path.is_dir():
            raise InputError("this is a folder; name the files in it")
        raise InputError("this is not a regular file" if path.exists() else "no such file")
    try:
        with path.open("rb") as file:
            is_parquet = file.read(4) == b"PAR1"
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}") from None
    if not is_parquet:
        return open_text_table(path, encoding)
    arrow = import_extra("pyarrow", "parquet")
    try:
        frame = pd.read_parquet(path)
    except (OSError, arrow.ArrowException) as error:
        raise InputError(f"the Parquet file is damaged: {error}") from None
    return FrameTable(frame, "Parquet")
