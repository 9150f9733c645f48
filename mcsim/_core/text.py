"""Text as people save and type it."""

import codecs
import re
from pathlib import Path

from mcsim._core.errors import InputError

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"\s*([+-]?{_DECIMAL})\s*(?:(%)|/\s*({_DECIMAL}))?\s*")
_MARKS = {  # UTF-32 first, because its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
]


def encoding_of(start: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show, or None if they are in a code page."""
    for marks, encoding in _MARKS.items():
        if start.startswith(marks):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return None if text.count("\ufffd") > beyond_ascii / 10 else "utf-8"


def likely_encoding(start: bytes) -> str | None:
    """The code page that these bytes are most like. A few words can mislead, so only suggest it."""
    from charset_normalizer import from_bytes

    lines = dict.fromkeys(line for line in start.splitlines()[:2000] if not line.isascii())
    words = re.findall(rb"[^\d\s,;]*[\x80-\xff][^\s,;]*", b" ".join(lines)[:20_000])
    match = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return match.encoding if match else None


def read_text(path: Path) -> str:
    """A small file in any Unicode encoding. Labels in a code page may be garbled."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"path={path} cannot be read: {error.strerror}") from None
    return data.decode(encoding_of(data) or "utf-8", errors="replace")


def as_typed(text: str) -> str | int | float:
    """The number that `-.5`, `1e-3`, `1/78` or `5%` stands for; other text as it is."""
    match = _NUMBER.fullmatch(text)
    if match is None or float(match[3] or 1) == 0:
        return text
    if re.fullmatch(r"\s*[+-]?\d+\s*", text):
        return int(text)
    return float(match[1]) / (100 if match[2] else float(match[3] or 1))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(names: list[str], most: int = 6) -> str:
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def in_reading_order(name: str) -> list[str | int]:
    """A key that sorts `table2` before `table10`."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
