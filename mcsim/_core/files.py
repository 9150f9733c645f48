"""Finding shipped files, and writing users' files without ever leaving half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mcsim._core.errors import InputError, McsimError
from mcsim._core.locks import held

PathLike = str | os.PathLike[str]


def shipped(folder: str) -> Path:
    """`conf` or `experiments`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder


def as_path(path: PathLike) -> Path:
    """A user's path. Only a shell would have expanded `~`, and not every shell does."""
    return Path(os.path.expanduser(path))


def check_new(path: Path, overwrite: bool) -> None:
    """For an output that only the flag --overwrite may replace."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another output, or add --overwrite")
    check_writable(path)


def check_writable(path: Path) -> None:
    """Make the file's folder, and prove that the file can be made and no run is writing it."""
    with _writable(path):
        pass


@contextmanager
def _writable(path: Path) -> Iterator[None]:
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _sibling(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where a folder is needed" if in_the_way else error.strerror
        raise InputError(f"cannot write {path}: {cause}; choose another output") from None
    with held(path):
        yield


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only once it is whole."""
    path = Path(path).resolve() if Path(path).is_symlink() else Path(path)
    scratch = _sibling(path)
    with _writable(path):
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            os.replace(scratch, path)
        except OSError as error:
            # The folder has just been written to, so this is Windows guarding an open file.
            in_use = isinstance(error, PermissionError) and path.exists()
            hint = "; close it in any other program, or choose another output" * in_use
            raise McsimError(f"cannot write {path}: {error.strerror or error}{hint}") from error
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Whole or not at all, in UTF-8, and with the same line ends on every system."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def _sibling(path: Path) -> Path:
    return path.parent / f".partial-{uuid.uuid4().hex[:12]}{path.suffix}"
