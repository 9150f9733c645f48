"""One writer at a time for an output file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from mcsim._core.errors import InputError, warn_caller

_PATIENCE = 0.1  # seconds; another writer may only be looking
_ours: ContextVar[frozenset[Path]] = ContextVar("ours", default=frozenset())


def checkpoint_folder(output: Path) -> Path:
    output = output.resolve() if output.is_symlink() else output
    return output.parent / f"{output.name}.checkpoints"


@contextmanager
def held(output: Path) -> Iterator[None]:
    """Refuse an output that a run is writing, and keep runs from it meanwhile.

    The holder may hold it again. Only a run makes the folder in which the lock lies.
    """
    lock = checkpoint_folder(output).resolve() / "lock"
    with ExitStack() as stack:
        if lock not in _ours.get() and lock.parent.is_dir():
            _acquire(lock, output, stack)
            stack.callback(_ours.reset, _ours.set(_ours.get() | {lock}))
        yield


def _acquire(lock: Path, output: Path, stack: ExitStack) -> None:
    from filelock import FileLock, Timeout  # slow to import, and most commands never need it

    try:
        # A soft lock is a file that outlives a killed job, and would refuse the requeued one.
        stack.enter_context(FileLock(lock, fallback_to_soft=False).acquire(timeout=_PATIENCE))
    except Timeout:
        message = f"another run is writing {output}; wait for it, or choose another output"
        raise InputError(message) from None
    except (OSError, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or "no locks on this file system"
        message = f"{output} cannot be locked ({cause}); let nothing else write it meanwhile"
        warn_caller(message)
