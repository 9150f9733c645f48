"""Find the table in a text file: compression, encoding, separator, title and header."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from mcsim._core.errors import InputError
from mcsim._core.text import encoding_of
from mcsim.prices.files._names import role_of
from mcsim.prices.files._numbers import MISSING, NUMBER
from mcsim.prices.files._spellings import spelling_of

HEAD_ROWS = 1000
GUESSED_ENCODING = "windows-1252"
_PROBE_ROWS = 120
_CHUNK_ROWS = 250_000
# In order of preference: commas and spaces also occur inside the cells of other tables.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas", " ": "spaces"}
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


@dataclass(frozen=True)
class TextTable:
    """A delimited file. Columns are known by position; `head` holds its first rows as text."""

    path: Path
    encoding: str
    separator: str
    skipped: int
    names: list[str] | None
    head: pd.DataFrame

    @property
    def description(self) -> str:
        header = "a header" if self.names else "no header"
        start = f", data from line {self.skipped + 1}" if self.skipped > bool(self.names) else ""
        encoding = self.encoding.removesuffix("-sig")
        return f"{encoding} text with {_SEPARATORS[self.separator]} and {header}{start}"

    def chunks(
        self, text: Collection[int], numbers: Collection[int], decimal: str
    ) -> Iterator[pd.DataFrame]:
        """The rows, a bounded number at a time. `text` columns keep leading zeros.

        The other types are left to pandas: naming that of the stamps would make it far slower.
        """
        with _open_text(self.path, self.encoding) as lines:
            for _ in range(self.skipped):
                lines.readline()
            try:
                yield from pd.read_csv(
                    lines,
                    sep=r"\s+" if self.separator == " " else self.separator,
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
                cause = re.sub(
                    r"(line|row) (\d+)",
                    lambda match: f"line {int(match[2]) + self.skipped + (match[1] == 'row')}",
                    str(error).rpartition("error: ")[2].strip(),
                )
                raise InputError(f"the table is broken ({cause}); mend that line") from None


def open_text_table(path: Path, encoding: str | None) -> TextTable:
    encoding = _checked(encoding) if encoding else _encoding_of(path)
    with _open_text(path, encoding) as file:
        lines = list(islice(file, HEAD_ROWS))
    if not any(line.strip() for line in lines):
        raise InputError("the file is empty")

    probes = {mark: _split(lines[-_PROBE_ROWS:], mark) for mark in _SEPARATORS}
    shapes = {mark: [_data_shape(row) for row in rows] for mark, rows in probes.items()}
    separator = max(shapes, key=lambda mark: sum(map(bool, shapes[mark])))
    found = Counter(filter(None, shapes[separator]))
    if not found:
        last = next(line for line in reversed(lines) if line.strip()).strip()
        raise InputError(
            f"no row has both a date and a price (one reads {last[:80]!r}); "
            "each row needs a stamp such as 2024-01-31 09:30:00, and a number"
        )
    width, stamp = found.most_common(1)[0][0]

    rows = _split(lines, separator)
    first = next(
        number
        for number, row in enumerate(rows)
        if _data_shape(row) or (len(row) == width and spelling_of(row[stamp]))
        if len(row) > stamp and spelling_of(row[stamp])
    )
    data = [row for row in rows[first:] if any(row)]
    names = _header(rows[:first], data, width)
    width = max(width, len(names or ()))
    for number, row in enumerate(rows[first:], first + 1):
        if any(row[width:]):
            raise InputError(
                f"line {number} has {len(row)} fields and the others {width}; mend that line"
            )
    columns = range(max(width, *map(len, data)))
    head = pd.DataFrame(data, dtype=object).reindex(columns=columns).astype(object).fillna("")
    if names:
        names += [""] * (len(columns) - len(names))
    return TextTable(path, encoding, separator, first, names, head)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Line by line, so that a stray quote in a title cannot swallow the table."""
    if separator == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    rows = (
        next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
        for line in lines
    )
    return [[cell.strip() for cell in row] for row in rows]


def _data_shape(row: list[str]) -> tuple[int, int] | None:
    """The width of a row that holds a date and another number, and the date's place in it."""
    dated = [place for place, cell in enumerate(row) if spelling_of(cell) not in (None, "clock")]
    if not dated:
        return None
    # A price can look like a spreadsheet's serial date, so any other spelling goes first.
    stamp = min(dated, key=lambda place: spelling_of(row[place]) == "serial")
    numeric = any(NUMBER.fullmatch(cell) for place, cell in enumerate(row) if place != stamp)
    return (len(row), stamp) if numeric else None


def _header(above: list[list[str]], data: list[list[str]], width: int) -> list[str] | None:
    """Of the rows above the data, the one that names the columns: not a title, nor the units."""
    used = 1 + max(place for row in data for place, cell in enumerate(row[:width]) if cell)
    candidates = [
        row
        for row in reversed(above)
        if (len(row) >= used and any(row[1:used]) and len(row) <= width + 1)
        or (len(row) > 1 and all(row) and any(map(role_of, row)))
        or (len(row) > 1 and all(row) and len(row) == used - 1)
    ]
    if not candidates:
        return None
    names = max(candidates, key=lambda row: sum(role_of(cell) is not None for cell in row))
    names = [names[0].lstrip("# "), *names[1:]]
    if len(names) >= used:
        return names
    # R leaves its row names unnamed, and spaces cut a stamp in two.
    if len(names) == used - 1 and (role_of(names[0]) != "time" or spelling_of(data[0][1])):
        return ["", *names]
    raise InputError(
        f"the header has {len(names)} fields and the rows have {used}; if commas serve both as "
        "separators and as decimal marks, export the file with semicolons"
    )


def _checked(encoding: str) -> str:
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"encoding={encoding!r} is not known; try utf-8 or cp1252") from None
    return encoding


def _encoding_of(path: Path) -> str:
    with _open_bytes(path) as file:
        start = file.read(1 << 18)
    encoding = encoding_of(start) or GUESSED_ENCODING
    if b"\0" in start and encoding in ("utf-8", GUESSED_ENCODING):
        raise InputError("it holds NUL bytes, so it is not plain text; export the prices as CSV")
    return encoding


@contextmanager
def _open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    # Escaping an undecodable byte keeps two symbols apart, where replacing it might merge them.
    with (
        _open_bytes(path) as file,
        io.TextIOWrapper(file, encoding, errors="backslashreplace") as text,
    ):
        yield text


@contextmanager
def _open_bytes(path: Path) -> Iterator[Any]:
    """The file's bytes, unpacked according to its first bytes rather than its name."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            start = file.peek(8)
            if start.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                file = stack.enter_context(archive.open(_only_member(archive)))
            for mark, unpack in _PACKED.items():
                if start.startswith(mark):
                    file = stack.enter_context(unpack(file))
            yield file
    except (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise InputError(f"the file is damaged or cannot be read: {e}") from None


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    files = [name for name in names if not name.endswith("/")]
    if "[Content_Types].xml" in files:
        raise InputError("this is a workbook; save its sheet as CSV")
    if len(files) != 1:
        raise InputError(f"the archive holds {len(files)} files; unpack it and name the files")
    return files[0]
