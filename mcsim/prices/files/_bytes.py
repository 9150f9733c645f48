"""A file's bytes, unpacked within limits and with a progress bar."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from mcsim._core.errors import InputError
from mcsim._core.progress import progress_bar

# Prices shrink to about a tenth when packed. Only rows that repeat shrink to a hundredth.
_MOST_EXPANSION, _ANY_EXPANSION = 100, 200_000_000
_LONGEST_LINE = 2_000_000
_WORTH_A_BAR = 20_000_000
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def check_expansion(packed: int, unpacked: int) -> None:
    if unpacked > max(_ANY_EXPANSION, _MOST_EXPANSION * packed):
        raise InputError(
            f"it unpacks to over {_ANY_EXPANSION // 10**6} MB and over {_MOST_EXPANSION} times "
            "its size, which prices do not; if it does hold prices, unpack it first"
        )


class _Metered(io.RawIOBase):
    """Reports the number of bytes read so far, and stops at a line without end."""

    def __init__(self, file: IO[bytes], report: Callable[[int], None]) -> None:
        self._file, self._report, self._count, self._line = file, report, 0, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._file.read(len(buffer))
        buffer[: (length := len(block))] = block
        self._count += length
        self._line = 0 if b"\n" in block or b"\r" in block else self._line + length
        if self._line > _LONGEST_LINE:
            raise InputError(f"it has a line of over {_LONGEST_LINE // 10**6} MB")
        self._report(self._count)
        return length


@contextmanager
def open_bytes(path: Path, *, progress: bool = False) -> Iterator[IO[bytes]]:
    """Unpacks according to the file's first bytes rather than its name."""
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            file: Any = raw
            start, size = raw.peek(8), path.stat().st_size
            if start.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                file = stack.enter_context(archive.open(_only_member(archive)))
            for mark, unpack in _PACKED.items():
                if start.startswith(mark):
                    file = stack.enter_context(unpack(file))
            shown = progress and size >= _WORTH_A_BAR and bool(sys.stderr and sys.stderr.isatty())
            show = stack.enter_context(progress_bar(f"reading {path.name}", shown))

            def report(unpacked: int) -> None:
                check_expansion(raw.tell(), unpacked)
                show(raw.tell() / max(size, 1))

            yield io.BufferedReader(_Metered(file, report), 1 << 18)
    except (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise InputError(f"the file is damaged or cannot be read: {e}") from None


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    files = [name for name in names if not name.endswith("/")]
    if len(files) != 1:
        raise InputError(f"the archive holds {len(files)} files; unpack it and name the files")
    return files[0]
