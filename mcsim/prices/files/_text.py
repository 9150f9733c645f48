"""Delimited text: its encoding, and its rows a chunk at a time."""

import io
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

import pandas as pd

from mcsim._core.errors import InputError
from mcsim._core.text import encoding_of, likely_encoding
from mcsim.prices.files._bytes import open_bytes
from mcsim.prices.files._dialect import SEPARATORS, Dialect, find_dialect, is_quoted, unquoted
from mcsim.prices.files._numbers import MISSING

HEAD_ROWS = 1000
_GUESSED_ENCODING = "windows-1252"
_CHUNK_ROWS = 250_000

Opener = Callable[..., AbstractContextManager[IO[str]]]  # takes `progress`


class TextTable:
    """Columns are known by position; `head` holds the first rows as text."""

    def __init__(self, opener: Opener, kind: str, likely_encoding: str | None = None) -> None:
        self._open, self.likely_encoding = opener, likely_encoding
        with opener(progress=False) as file:
            lines = _first_lines(file)
        self._quoted = is_quoted(lines)
        self._dialect: Dialect = find_dialect([*map(unquoted, lines)] if self._quoted else lines)
        self.names, self.head = self._dialect.names, self._dialect.head
        skipped = self._dialect.skipped
        self.description = (
            kind.replace(" text", f" text with {SEPARATORS[self._dialect.separator]}")
            + (" and a header" if self.names else " and no header")
            + (f", data from line {skipped + 1}" if skipped > bool(self.names) else "")
        )

    def chunks(
        self, text: Collection[int], numbers: Collection[int], decimal: str
    ) -> Iterator[pd.DataFrame]:
        """The rows, a bounded number at a time. `text` columns keep leading zeros.

        The other types are left to pandas: naming that of the stamps would make it far slower.
        """
        separator, skipped = self._dialect.separator, self._dialect.skipped
        with self._open(progress=True) as lines:
            for _ in range(skipped):
                lines.readline()
            try:
                yield from pd.read_csv(
                    _Unquoted(lines) if self._quoted else lines,
                    sep=r"\s+" if separator == " " else separator,
                    header=None,
                    names=list(self.head.columns),
                    dtype=dict.fromkeys(text, object),  # a category would read 0005 as 5
                    decimal=decimal,
                    skipinitialspace=True,
                    keep_default_na=False,  # NA and NULL are also symbols
                    na_values=dict.fromkeys(numbers, MISSING),
                    chunksize=_CHUNK_ROWS,
                    low_memory=False,
                )
            except pd.errors.ParserError as error:
                if "out of memory" in str(error):
                    raise MemoryError from None
                cause = re.sub(
                    r"(line|row) (\d+)",
                    lambda match: f"line {int(match[2]) + skipped + (match[1] == 'row')}",
                    str(error).rpartition("error: ")[2].strip(),
                )
                raise InputError(f"the table is broken ({cause}); mend that line") from None


@dataclass
class _Unquoted(io.TextIOBase):
    """A file whose every row was saved as one quoted field."""

    file: IO[str]

    def read(self, size: int | None = -1) -> str:
        return "".join(map(unquoted, self.file.readlines(size or -1)))


def open_text_table(path: Path, encoding: str | None) -> TextTable:
    likely = None
    if encoding:
        try:
            "".encode(encoding)
        except LookupError:
            raise InputError(f"encoding={encoding!r} is not known; try utf-8 or cp1252") from None
    else:
        with open_bytes(path) as file:
            start = file.read(1 << 18)
        if not (encoding := encoding_of(start)):
            encoding, likely = _GUESSED_ENCODING, likely_encoding(start) or _GUESSED_ENCODING
        if b"\0" in start and encoding in ("utf-8", _GUESSED_ENCODING):
            raise InputError("it holds NUL bytes, so it is not plain text; export it as CSV")
    kind = f"{encoding.removesuffix('-sig')} text"
    return TextTable(partial(_open_text, path, encoding), kind, likely)


@contextmanager
def _open_text(path: Path, encoding: str, *, progress: bool) -> Iterator[IO[str]]:
    # Escaping an undecodable byte keeps two symbols apart, where replacing it might merge them.
    with (
        open_bytes(path, progress=progress) as file,
        io.TextIOWrapper(file, encoding, errors="backslashreplace") as text,
    ):
        yield text


def _first_lines(file: IO[str]) -> list[str]:
    lines = list(islice(file, HEAD_ROWS))
    if not any(line.strip() for line in lines):
        raise InputError("the file is empty" + " at its start" * (len(lines) == HEAD_ROWS))
    return lines
