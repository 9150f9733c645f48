"""Find the table in the first lines of a text: separator, title and header."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from mcsim._core.errors import InputError
from mcsim.prices.files._names import role_of
from mcsim.prices.files._numbers import NUMBER
from mcsim.prices.files._spellings import DAY_COUNTS, spelling_of

# In order of preference: commas and spaces also occur inside the cells of other tables.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas", " ": "spaces"}
_PROBE_ROWS = 120
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"[,;]*\s*')

Row = list[str]


@dataclass(frozen=True)
class Dialect:
    separator: str
    skipped: int
    names: list[str] | None
    head: pd.DataFrame


def is_quoted(lines: list[str]) -> bool:
    """Whether each row is one quoted field, as after a spreadsheet has missed the separator."""
    probe = _probe(lines)
    return sum(_QUOTED.fullmatch(line) is not None for line in probe) > 0.9 * len(probe)


def unquoted(line: str) -> str:
    match = _QUOTED.fullmatch(line)
    return match[1].replace('""', '"') + "\n" if match else line


def find_dialect(lines: list[str]) -> Dialect:
    separator, width, stamp = _shape(_probe(lines))
    if separator == " ":
        lines = [line.strip().replace("\t", " ") + "\n" for line in lines]
    rows = _split(lines, separator)
    first = _first_data_row(rows, width, stamp)
    if first > 1 and all(line.count('"') % 2 for line in lines[first - 2 : first]):
        (above,) = _split([lines[first - 2].rstrip() + lines[first - 1]], separator)
        first -= 2 * (_dated_shape(above) == (width, stamp))  # a row with a line break, no title

    reader = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True)
    try:  # all together now, because a quoted cell may hold a line break
        numbered = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"the table is broken ({error}); look for an unclosed quote") from None
    data = [row for _, row in numbered if any(row)]
    names = _header(rows[:first], data, width)
    width = max(width, len(names or ()))
    for number, row in numbered:
        if any(row[width:]):
            raise InputError(
                f"line {number} has {len(row)} fields and the others {width}; mend that line"
            )
    columns = range(max(width, *map(len, data)))
    head = pd.DataFrame([row + [""] * (len(columns) - len(row)) for row in data], dtype=object)
    if names:
        names += [""] * (len(columns) - len(names))
    return Dialect(separator, first, names, head)


def _probe(lines: list[str]) -> list[str]:
    return [line for line in lines if re.search(r"\w", line)][-_PROBE_ROWS:] or lines[:1]


def _split(lines: list[str], separator: str) -> list[Row]:
    """Line by line, so that a stray quote in a title cannot swallow the table."""
    if separator == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    rows = (
        next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
        for line in lines
    )
    return [[cell.strip() for cell in row] for row in rows]


def _shape(lines: list[str]) -> tuple[str, int, int | None]:
    """The separator, the number of fields, and the place of a date if the rows spell one."""
    probes = {mark: _split(lines, mark) for mark in SEPARATORS}
    dated = {mark: [*filter(None, map(_dated_shape, rows))] for mark, rows in probes.items()}
    plain = {mark: [len(row) for row in rows if _is_data(row)] for mark, rows in probes.items()}
    with_dates = max(dated, key=lambda mark: len(dated[mark]))
    without = max(plain, key=lambda mark: len(plain[mark]))
    spaced = with_dates == " " != without and len(plain[without]) >= len(dated[" "])
    if dated[with_dates] and not spaced:
        (width, stamp), rows = Counter(dated[with_dates]).most_common(1)[0]
        if 2 * rows >= plain[with_dates].count(width) and 10 * rows >= len(plain[without]):
            return with_dates, width, stamp
    if not plain[without]:
        raise InputError(
            f"no row has both a date and a price (one reads {lines[-1].strip()[:80]!r}); "
            "each row needs a stamp such as 2024-01-31 09:30:00, and a number"
        )
    return without, Counter(plain[without]).most_common(1)[0][0], None


def _dated_shape(row: Row) -> tuple[int, int] | None:
    """The width of a row that holds a date and another number, and the date's place in it."""
    dated = [place for place, cell in enumerate(row) if spelling_of(cell) not in (None, "clock")]
    if not dated:
        return None
    # A price can look like a count of days, so any other spelling goes first.
    stamp = min(dated, key=lambda place: spelling_of(row[place]) in DAY_COUNTS)
    numeric = any(NUMBER.fullmatch(cell) for place, cell in enumerate(row) if place != stamp)
    return (len(row), stamp) if numeric else None


def _is_data(row: Row) -> bool:
    """Whether a row could hold a time, in whatever spelling, and a number."""
    figures = [cell for cell in row if re.search(r"\d", cell)]
    numbering = row == [str(place) for place in range(len(row))]  # pandas' default header
    return len(figures) > 1 and any(map(NUMBER.fullmatch, figures)) and not numbering


def _first_data_row(rows: list[Row], width: int, stamp: int | None) -> int:
    def like_data(row: Row) -> bool:
        named = any(role_of(cell) in ("time", "asset") for cell in row)
        return len(row) == width and _is_data(row) and not named

    if stamp is None:
        fitting = (number for number, row in enumerate(rows) if like_data(row))
        return next(fitting, next(n for n, row in enumerate(rows) if _is_data(row)))
    first = next(
        number
        for number, row in enumerate(rows)
        if len(row) > stamp and spelling_of(row[stamp])
        if _dated_shape(row) or len(row) == width
    )
    # Numbers may only drift into the range of dates, as seconds after midnight do.
    counted = spelling_of(rows[first][stamp]) in (*DAY_COUNTS, "epoch")
    while (
        counted
        and first
        and like_data(rows[first - 1])
        and NUMBER.fullmatch(rows[first - 1][stamp])
    ):
        first -= 1
    return first


def _header(above: list[Row], data: list[Row], width: int) -> list[str] | None:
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
    names = _with_symbols(names, candidates)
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


def _with_symbols(names: Row, rows: list[Row]) -> Row:
    """Where names repeat, another row of the header may tell them apart: Close AAA, Close BBB."""
    fields = [name for name in names[1:] if name]
    repeated = len(set(fields)) < len(fields)
    for row in rows:
        symbols = _unmerged(row[1:])
        crossed = len(set(symbols)) > 1 and len(set(symbols)) * len(fields) == len(names) - 1
        spans = names[1:] if repeated else _unmerged(names[1:])
        pairs = [f"{a} {b}".strip() for a, b in zip(spans, symbols, strict=False)]
        if (repeated or crossed) and len(set(pairs)) == len(names) - 1:
            return ["time" if role_of(names[0]) else names[0], *pairs]
    return names


def _unmerged(cells: Row) -> Row:
    """A spreadsheet's merged cell leaves the rest of its span empty."""
    return [*pd.Series([cell or None for cell in cells], dtype=object).ffill().fillna("")]
