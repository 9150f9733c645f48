"""Carrying work, with the user's code in it, to another process."""

import contextlib
import io
import pickle
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

from mcsim._core.errors import InputError, McsimError
from mcsim.runner._user_modules import is_users, running_only

_T = TypeVar("_T")
_PROCESS = uuid.uuid4().hex
_PLAIN = ("builtins", "collections", "functools", "mcsim", "numpy.random", "random")
_PICKLING = threading.Lock()  # cloudpickle's list of modules to send by value is global


def single_file_modules() -> list[ModuleType]:
    """The user's loaded modules that are no package, such as `my_tests.py`."""
    return [
        module
        for name, module in list(sys.modules.items())
        if "." not in name
        and name == getattr(module, "__name__", None) != "__main__"
        and not hasattr(module, "__path__")
        and is_users(name)
    ]


class Parcel:
    """Work that only the worker that runs it opens.

    `modules` travel by value, so a worker neither needs them nor runs an old copy. Dask sees a
    small object, and so does not scatter it to a worker that may die. `sources` are the
    digests of the user's files, for the modules that the worker has to import.
    """

    def __init__(
        self, contents: Any, modules: list[ModuleType], sources: Mapping[str, str]
    ) -> None:
        self._sources, self._sender = sources, _PROCESS
        for attempt in (modules, []):  # a module that holds a lock, say, has to go by name
            try:
                with _PICKLING, _by_value(attempt):
                    self._data = cloudpickle.dumps(contents)
                return
            except Exception as error:
                cause = error
        raise InputError(f"a test or process cannot go to a worker ({cause}); use runner=threads")

    @property
    def size(self) -> int:
        return len(self._data)

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        # A Dask worker may be a thread of the sender, whose modules must stay.
        with running_only({} if self._sender == _PROCESS else self._sources):
            try:
                contents = cloudpickle.loads(self._data)
            except Exception as error:
                raise McsimError(
                    f"a worker cannot load its work: {error}; install it there"
                ) from error
            yield contents


def copy_of(contents: _T) -> _T:
    """With the user's functions, and the state that they keep. Itself, if that cannot be done."""
    shared: list[Any] = []

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            home = type(value).__module__
            # Loading a class would rewrite the original's methods; a library's object may be huge.
            if isinstance(value, type | ModuleType) or not (
                home.startswith(_PLAIN) or is_users(home)
            ):
                shared.append(value)
                return len(shared) - 1
            return None

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: Any) -> Any:
            return shared[number]

    try:
        with _PICKLING, _by_value(single_file_modules()), io.BytesIO() as file:
            Packer(file).dump(contents)
            file.seek(0)
            copy: _T = Unpacker(file).load()
    except Exception:
        return contents
    return copy


@contextlib.contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
