"""Files of any container, and pandas frames, as tables: names, first rows, and chunks of rows."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
import sys
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes
from pandas.api.types import is_list_like

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError, McsimError, described, import_extra
from mcsim._core.files import PathLike, as_path
from mcsim._core.progress import progress_bar
from mcsim.prices._options import VENDORS, role_of
from mcsim.prices._stamps import as_text, spelling_of

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MISSING = {"", *VENDORS["missing"]}
NUMBER = re.compile(r"[$€£¥]?\s*[-+]?[.,]?\d[\d.．,'’\s]*(?:[eE][-+]?\d+)?\s*[$€£¥]?")
_HEAD_ROWS, _CHUNK_ROWS = 1000, 250_000
# Prices shrink to about a tenth when packed. Only rows that repeat shrink to a hundredth.
_MOST_EXPANSION, _ANY_EXPANSION = 100, 200_000_000
_LONGEST_LINE = 2_000_000
_WORTH_A_BAR = 20_000_000
# What files begin with.
_ZIP = b"PK\x03\x04"
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zX": lzma, b"(\xb5/\xfd": zstd}
_BINARY = {
    "Parquet file": rb"PAR1",
    "Feather file": rb"ARROW1|FEA1",
    "Stata file": rb"<stata_dta>|[f-s][\x01\x02]\x01",
    "MATLAB file": rb"MATLAB \d",
    "workbook": rb"\xd0\xcf\x11\xe0",
}
# In order of preference: commas and spaces also occur inside the cells of other tables.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas", " ": "spaces"}
_QUOTED_ROW = re.compile(r'^"((?:[^"\n]|"")*+)"[,; ]*$', re.M)

Source: TypeAlias = PathLike | pd.DataFrame | pd.Series
Row = list[str]
Frames = dict[str, pd.DataFrame]


class Table(NamedTuple):
    """Columns are known by position. `names` are empty without a header.

    `chunks(text, numbers, decimal)` gives all rows, and keeps the `text` columns as written.
    """

    description: str
    names: list[str]
    head: pd.DataFrame  # the first rows, as text
    chunks: Callable[[Collection[int], Collection[int], str], Iterator[pd.DataFrame]]
    encoding: str = "utf_8"


def open_table(source: Source, encoding: str | None, sheet: str | None) -> Table:
    """A file's kind is known by its first bytes, whatever its name."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return _frame_table(source, "a pandas frame")
    if not (path := as_path(source)).is_file():
        raise InputError("name regular files, not folders" if path.exists() else "no such file")
    if kind := _binary_kind(path):
        with _reading(kind):
            frame = _chosen(_binary_tables(path, kind), sheet)
        if kind != "workbook":
            return _frame_table(frame, f"a {kind}")
        # A sheet has titles, units and gaps just as its CSV would.
        text = frame.to_csv(sep="\t", header=False, index=False, lineterminator="\n")
        return _text_table(lambda **_: io.StringIO(text), "utf_8", "a workbook's sheet")

    codec = encoding or _encoding_of(path)
    with _open_text(path, codec, longest_line=sys.maxsize) as file:
        if re.match(r'\s*(\{\s*"|\[\s*[\[{])', start := file.read(1000)):
            # One value, or one on each line, becomes a list of them.
            text = re.sub(r"(?<=[]}])\s*\n\s*(?=[{\[])", ",", start + file.read())
            tables = _nested_tables(json.loads(f"[{text}]"), "data")
            return _frame_table(_chosen(tables, sheet), "JSON")
    return _text_table(partial(_open_text, path, codec), codec, f"{codec} text")


def _frame_table(frame: pd.DataFrame | pd.Series, description: str) -> Table:
    """A table that is already in memory. Its index counts as columns."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("price" if frame.name is None else frame.name)
    if frame.empty:
        raise InputError("the table has no rows")
    row_numbers = pd.api.types.is_integer_dtype(frame.index) and frame.index.max() < 3e8
    if not row_numbers and not (frame.index.name and frame.index.name in frame.columns):
        unnamed = "time" if frame.index.nlevels == 1 else ""  # of several, one may hold symbols
        levels = [name or unnamed for name in frame.index.names]
        frame = frame.reset_index(names=levels, allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    names = ["" if _is_numbering(names) else name.strip() for name in names]
    rows = frame.set_axis(range(len(names)), axis=1).reset_index(drop=True)
    head = rows.head(_HEAD_ROWS).astype(object).map(as_text).astype(object)
    return Table(description, names, head, lambda *_: iter([rows]))


def _is_numbering(names: Row) -> bool:
    """Whether these are the 0, 1, 2 that pandas gives to columns without names."""
    return all(name == str(place) for place, name in enumerate(names))


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Each library has errors of its own for a damaged file, so its words are passed on."""
    try:
        yield
    except (McsimError, MemoryError, ImportError, Warning):
        raise
    except Exception as error:
        raise InputError(f"the {kind} cannot be read: {described(error)}") from None


# Bytes


def _check_expansion(packed: int, unpacked: int) -> None:
    if unpacked > max(_ANY_EXPANSION, _MOST_EXPANSION * packed):
        raise InputError(
            f"it unpacks to over {_ANY_EXPANSION // 10**6} MB and over {_MOST_EXPANSION} times "
            "its size, which prices do not; if it does hold prices, unpack it first"
        )


class _Metered(io.RawIOBase):
    """Reports the bytes read so far, and the length of the line that they end in."""

    def __init__(self, file: IO[bytes], report: Callable[[int, int], None]) -> None:
        self._file, self._report, self._line = file, report, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._file.read(len(buffer))
        buffer[: len(block)] = block
        self._line = 0 if b"\n" in block or b"\r" in block else self._line + len(block)
        self._report(self._file.tell(), self._line)
        return len(block)


@contextmanager
def _open_text(
    path: Path, encoding: str, longest_line: int = _LONGEST_LINE, progress: bool = False
) -> Iterator[io.TextIOWrapper]:
    """The file's text, unpacked within the limits."""
    with _reading("file"), path.open("rb") as raw:
        start, size = raw.peek(8), path.stat().st_size
        file = next((one.open(raw) for mark, one in _PACKED.items() if start.startswith(mark)), raw)
        if start.startswith(_ZIP):
            archive = zipfile.ZipFile(raw)
            members = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
            if len(members) != 1:
                raise InputError(f"the archive holds {len(members)} files; unpack it and name them")
            file = archive.open(members[0])
        shown = progress and size >= _WORTH_A_BAR and bool(sys.stderr and sys.stderr.isatty())

        def report(unpacked: int, line: int) -> None:
            _check_expansion(raw.tell(), unpacked)
            if line > longest_line:
                raise InputError(f"it has a line of over {longest_line // 10**6} MB")
            show(raw.tell() / max(size, 1))

        metered = io.BufferedReader(_Metered(file, report), 1 << 18)
        codec = "utf-8-sig" if "é".encode(encoding, "replace") == "é".encode() else encoding
        # Escaping an undecodable byte keeps two symbols apart, where replacing it might merge them.
        with file, progress_bar(f"reading {path.name}", shown) as show:
            yield io.TextIOWrapper(metered, codec, errors="backslashreplace")


def _encoding_of(path: Path) -> str:
    with _open_text(path, "ascii") as file:
        start = bytes(file.buffer.read(1 << 16))
    if b"\0" not in start:  # end on a whole character
        start = start[: start.rfind(b"\n") + 1] or start
    matches = from_bytes(start, cp_isolation=(known := VENDORS["encodings"]), threshold=0.5)
    if not matches and b"\0" in start:
        raise InputError("it is not text in a known encoding; export it as CSV, or give --encoding")
    # A few words fit many code pages equally well, and then the commonest is taken.
    chaos = {name: one.chaos for one in matches for name in one.could_be_from_charset}
    fitting = [one for one in known if one in chaos and (one == "utf_8" or not chaos[one])]
    return [*fitting, *chaos, "utf_8"][0]


# Delimited text


def _text_table(opener: Callable[..., Any], encoding: str, kind: str) -> Table:
    """`opener` opens the text at its start, each time that it is called."""
    with opener() as file:
        lines = list(islice(file, _HEAD_ROWS))
        # The longest lines have all their cells, where others may be stamps without prices.
        if not (probe := sorted((one for one in lines if re.search(r"\w", one)), key=len)[-120:]):
            raise InputError("the file is empty" + " at its start" * (len(lines) == _HEAD_ROWS))
        # A spreadsheet that did not know the separator saves each row as one quoted field.
        if np.mean([_QUOTED_ROW.match(line) is not None for line in probe]) > 0.9:
            text = _QUOTED_ROW.sub(lambda row: row[1].replace('""', '"'), "".join([*lines, *file]))
            return _text_table(lambda **_: io.StringIO(text), encoding, kind)
    with _reading("table"):
        separator, usual = _separator(probe)
        first = _first_data_line(lines, separator, usual)
        data = [row for row in _split(lines[first:], separator) if any(row)]
        names = _header([_split([line], separator)[0] for line in lines[:first]], usual)
    width = max(len(usual[0]), len(names))
    head = pd.DataFrame([(row + [""] * width)[:width] for row in data], dtype=object)

    def chunks(text: Collection[int], numbers: Collection[int], decimal: str) -> Iterator[Any]:
        with opener(progress=True) as file:
            for _ in range(first):  # `skiprows` would stumble over a stray quote in a title
                file.readline()
            try:
                yield from pd.read_csv(
                    file,
                    sep=r"\s+" if separator == " " else separator,
                    names=range(max(width, len(data[0]))),
                    dtype=dict.fromkeys(text, object),  # a category would read 0005 as 5
                    decimal=decimal,
                    skipinitialspace=True,
                    keep_default_na=False,  # NA and NULL are also symbols
                    na_values=dict.fromkeys(numbers, MISSING),
                    chunksize=_CHUNK_ROWS,
                    low_memory=False,
                )
            except pd.errors.ParserError as error:
                cause = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + first), str(error))
                raise InputError(f"the table cannot be read: {cause.strip()}") from None

    description = f"{kind} with {_SEPARATORS[separator]} and {'a' if names else 'no'} header"
    return Table(description, names + [""] * (width - len(names)), head, chunks, encoding)


def _split(lines: list[str], separator: str) -> list[Row]:
    lines = [" ".join(line.split()) for line in lines] if separator == " " else lines
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in rows]


def _has_data(row: Row) -> bool:
    """Whether a row could hold a time, in whatever spelling, and a number."""
    figures = [cell for cell in row if re.search(r"\d", cell)]
    return len(figures) > 1 and any(map(NUMBER.fullmatch, figures))


def _separator(lines: list[str]) -> tuple[str, list[Row]]:
    """The first separator that splits the lines into rows of data, and the rows of usual width.

    Each line is split alone, because a title may hold a stray quote.
    """
    split = {mark: [_split([line], mark)[0] for line in lines] for mark in _SEPARATORS}
    found = {mark: [*filter(_has_data, rows)] for mark, rows in split.items()}
    if not (most := max(map(len, found.values()))):
        raise InputError(
            f"no row has both a date and a price (one reads {lines[-1].strip()[:80]!r}); "
            "each row needs a stamp such as 2024-01-31 09:30:00, and a number"
        )
    mark = next(mark for mark, rows in found.items() if 2 * len(rows) > most)
    width = Counter(map(len, found[mark])).most_common(1)[0][0]
    return mark, [row for row in found[mark] if len(row) == width]


def _first_data_line(lines: list[str], separator: str, usual: list[Row]) -> int:
    """The first line that spells its time as the `usual` rows do. Titles and headers lie above."""
    spellings = [spelling_of(cells) for cells in zip(*usual, strict=True)]
    spelled = [place for place, one in enumerate(spellings) if one not in (None, "number")]
    place = (spelled or [place for place, one in enumerate(spellings) if one] or [0])[0]
    for number, line in enumerate(lines):
        # A quoted cell may hold a line break.
        row = _split(lines[number : number + 1 + line.count('"') % 2], separator)[0]
        names = _is_numbering([*filter(None, row)]) or "time" in map(role_of, row)
        if len(row) > place and _has_data(row) and not names:
            timed = spelling_of([row[place]]) not in (None, "number")
            if timed if spelled else len(row) == len(usual[0]) and row[place]:
                return number
    raise InputError("no row has both a date and a price")


def _header(above: list[Row], usual: list[Row]) -> Row:
    """Of the rows above the data, the one that names the columns in use: no title, nor units."""
    used = max(place + 1 for row in usual for place, cell in enumerate(row) if cell)

    def may_be_names(row: Row) -> bool:
        whole = len(row) > 1 and all(row) and (any(map(role_of, row)) or len(row) == used - 1)
        return whole or (used <= len(row) <= len(usual[0]) + 1 and any(row[1:used]))

    rows = [*filter(may_be_names, reversed(above))]
    names = max(rows, key=lambda row: sum(role_of(cell) is not None for cell in row), default=[])
    if _is_numbering(names):
        return []
    for row in rows if len(set(names[1:]) - {""}) < len(names) - 1 else []:
        # A second level, as pandas writes it, tells repeated names apart: Close AAA, Close BBB.
        levels = pd.DataFrame([names[1:], row[1:]]).replace("", None).ffill(axis=1).fillna("")
        pairs = [f"{upper} {lower}".strip() for upper, lower in levels.to_numpy().T]
        whole = all(names[1:]) or levels.nunique(axis=1).prod() == len(pairs)
        if whole and len(set(pairs)) == len(names) - 1:
            return ["datetime", *pairs]
    if len(names) >= used:
        return [names[0].lstrip("# "), *names[1:]]
    # R leaves its row names unnamed, and spaces cut a stamp in two.
    shifted = role_of(names[0]) != "time" or spelling_of(usual[0][1:2]) not in (None, "number")
    if len(names) == used - 1 and shifted:
        return ["", *names]
    raise InputError(
        f"the header has {len(names)} fields and the rows have {used}; if commas serve both as "
        "separators and as decimal marks, export the file with semicolons"
    )


# JSON and binary files


def _binary_kind(path: Path) -> str | None:
    """None for text, packed or not."""
    with _reading("file"), path.open("rb") as file:
        if (start := file.read(16)).startswith(_ZIP):
            sizes = {one.filename: one.file_size for one in zipfile.ZipFile(file).infolist()}
            _check_expansion(path.stat().st_size, sum(sizes.values()))
            return "workbook" if sizes.keys() & {"[Content_Types].xml", "content.xml"} else None
    return next((kind for kind, mark in _BINARY.items() if re.match(mark, start)), None)


def _binary_tables(path: Path, kind: str) -> Frames:
    if kind == "Stata file":
        return {"data": pd.read_stata(path)}
    if kind == "MATLAB file":
        from scipy.io import loadmat

        return _nested_tables(loadmat(path, simplify_cells=True), "vectors")
    if kind == "workbook":
        import_extra("python_calamine", "excel")
        # pandas leaves out an argument that newer versions of calamine ask for.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            cells = {"header": None, "dtype": object, "na_filter": False}
            return pd.read_excel(path, sheet_name=None, engine="calamine", **cells)
    arrow = import_extra("pyarrow", "parquet")
    table = import_extra(f"pyarrow.{kind.split()[0].lower()}", "parquet").read_table(path)
    for place, column in enumerate(table.schema):
        if arrow.types.is_time(column.type):  # Python's times of day have no nanoseconds
            table = table.set_column(place, column.name, table[place].cast(arrow.string()))
    return {"data": table.to_pandas()}


def _nested_tables(value: Any, name: str) -> Frames:
    """The tables among the lists and objects of JSON or MATLAB, each under its key."""
    if not isinstance(value, dict):  # a list of rows
        if len(value) == 1:
            return _nested_tables(value[0], name)
        frame = pd.json_normalize(value) if isinstance(value[0], dict) else pd.DataFrame(value)
        return {name: frame.rename(columns=lambda column: str(column).removeprefix("hd."))}
    if value.keys() >= {"columns", "data"}:  # pandas' "split"
        return {name: pd.DataFrame(value["data"], value.get("index"), value["columns"])}
    members = {key: one for key, one in value.items() if is_list_like(one) and len(one)}
    firsts = {k: next(iter(v.values() if isinstance(v, dict) else v)) for k, v in members.items()}
    flat = {key: members[key] for key in members if not is_list_like(firsts[key])}
    longest, tables = max(map(len, flat.values()), default=0), Frames()
    columns = {key: one for key, one in flat.items() if 2 * len(one) > longest}
    for key, one in members.items():
        if isinstance(one, np.ndarray) and one.ndim == 2 and len(one) == longest:
            columns |= {f"{key}{n}": column for n, column in enumerate(one.T, 1)}
        elif key not in flat:
            tables |= _nested_tables(one, key)
    if len(columns) < 2 and not any(isinstance(one, dict) for one in columns.values()):
        return tables
    frame = pd.DataFrame(columns)  # keyed by column and then by row, or the other way round
    frame = frame.T if frame.shape[1] > len(frame) else frame
    return {name: frame.reset_index(drop=True) if frame.index[0] == "0" else frame} | tables


def _chosen(tables: Frames, wanted: str | None) -> pd.DataFrame:
    """The table that `--sheet` names, or else the only long one. A table of remarks is short."""
    if not tables:
        raise InputError("it holds no rows, matrix or vectors; export the prices as CSV")
    longest = max(map(len, tables.values()))
    names = [name for name, rows in tables.items() if 10 * len(rows) >= longest]
    if wanted is None and len(names) > 1:
        raise InputError(f"the prices could be in any of {', '.join(names)}; choose with --sheet")
    return tables[check_choice("sheet", wanted or names[0], tables)]
