"""Text as people save and type it."""

import re
from pathlib import Path

from mcsim._core.errors import InputError

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"\s*([+-]?{_DECIMAL})\s*(?:(%)|/\s*({_DECIMAL}))?\s*")
_UNICODE = ("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")


def read_text(path: Path) -> str:
    """A small file in any Unicode encoding.

    A few letters cannot tell one code page from another. So in such a file they become U+FFFD,
    which a reader can notice, and not the letters of a guess.
    """
    from charset_normalizer import from_bytes

    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"path={path} cannot be read: {error.strerror}") from None
    # A table of numbers and signs is unlike prose, and no reading is to be refused for that.
    best = from_bytes(data, threshold=1, preemptive_behaviour=False).best()
    return str(best) if best and best.encoding in _UNICODE else data.decode(errors="replace")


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


def first_few(names: list[str], most: int = 6, separator: str = ", ") -> str:
    rest = len(names) - most
    return separator.join(names[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def in_reading_order(name: str) -> list[str | int]:
    """A key that sorts `table2` before `table10`."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
