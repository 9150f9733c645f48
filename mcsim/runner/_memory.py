"""Reusing one block's memory for the next.

glibc hands a block's freed arrays back to the system, and the next block then pays a page fault
for every page: a third of the time of some experiments. Other allocators are left as they are.
"""

import ctypes
import os
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_OPTIONS = {"trim_threshold": -1, "top_pad": -2, "mmap_threshold": -3, "mmap_max": -4}  # malloc.h
_MB = 1 << 20
_IN_A_RUN = {"trim_threshold": 512 * _MB, "top_pad": 64 * _MB, "mmap_max": 0}
# Where glibc's limits start, and where large arrays drive them unless one of them has been set.
_AT_THE_START = dict.fromkeys(_OPTIONS, _MB // 8) | {"mmap_max": 65_536}
_ADAPTED = _AT_THE_START | {"trim_threshold": 64 * _MB, "mmap_threshold": 32 * _MB}
_LIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    _configure(_IN_A_RUN)


def release_freed_memory() -> None:
    """Give the memory back, and return to the limits that this process was started with."""
    if _LIBC:
        chosen = _chosen()
        _configure(_AT_THE_START | chosen if chosen else _ADAPTED)
        _LIBC.malloc_trim(0)


def _chosen() -> dict[str, int]:
    """Limits set by MALLOC_* or GLIBC_TUNABLES. glibc cannot be asked, and reads them only once."""
    environment = "\0".join(map("=".join, os.environ.items()))
    with suppress(OSError):
        environment = Path("/proc/self/environ").read_text(encoding="latin-1")
    chosen = {}
    for name in _OPTIONS:
        for key in (f"MALLOC_{name.upper()}_", f"glibc.malloc.{name}"):
            if found := re.search(rf"\b{key}=(0x[0-9a-fA-F]+|\d+)", environment):
                chosen[name] = int(found[1], 16 if "x" in found[1] else 10)
    return chosen


def _configure(limits: Mapping[str, int]) -> None:
    if _LIBC:
        for name, value in limits.items():
            _LIBC.mallopt(_OPTIONS[name], min(value, 2**31 - 1))
