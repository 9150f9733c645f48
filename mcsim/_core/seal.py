"""A checksum of a file's every byte, at its end.

HDF5 and zip readers pass over it, and a program that saves or edits the file drops it. So a
result that its owner changed on purpose is never taken for a damaged one.
"""

import hashlib

_MARK = b"\nmcsim sha256 "
_LENGTH = len(_MARK) + 64


def sealed(content: bytes) -> bytes:
    return content + _seal_of(content)


def is_intact(data: bytes) -> bool | None:
    """Whether the bytes are those that were sealed; None if there is no seal."""
    found, due = data[-_LENGTH:], _seal_of(memoryview(data)[:-_LENGTH])
    if found.startswith(_MARK) or found.endswith(due[len(_MARK) :]):
        return found == due
    return None


def _seal_of(content: bytes | memoryview) -> bytes:
    return _MARK + hashlib.sha256(content).hexdigest().encode()
