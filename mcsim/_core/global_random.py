"""The generators that NumPy and Python keep for everyone, and that no seed of ours controls."""

import pickle
import random
from typing import Any

import numpy as np


class GlobalRandom:
    """Their state now. As a context, it puts that state back at the end."""

    def __init__(self) -> None:
        self._numpy = np.random.get_state(legacy=False)  # noqa: NPY002
        self._python = random.getstate()

    def is_untouched(self) -> bool:
        return random.getstate() == self._python and self.numpy_is_untouched()

    def numpy_is_untouched(self) -> bool:
        """All that can be told on a Dask worker, whose own threads draw from Python's."""
        return pickle.dumps(GlobalRandom()._numpy) == pickle.dumps(self._numpy)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: Any) -> None:
        np.random.set_state(self._numpy)  # noqa: NPY002
        random.setstate(self._python)
