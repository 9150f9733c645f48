"""Telling the user what was assumed, and what was left out."""

import logging
import warnings

from mcsim._core.errors import McsimWarning

LOGGER = logging.getLogger("mcsim.market")


class Notes(list[str]):
    """Each note is logged as it is made, and kept so that the result can carry it."""

    def __init__(self) -> None:
        super().__init__()
        self.decisions: list[dict[str, str]] = []
        self.silent = False

    def tell(self, message: str) -> None:
        self.append(message)
        if not self.silent:
            LOGGER.info("%s", message)

    def warn(self, message: str) -> None:
        self.append(message)
        if not self.silent:
            warnings.warn(message, McsimWarning, stacklevel=2)

    def branch(self) -> "Notes":
        """A copy that goes its own way."""
        notes = Notes()
        notes += self
        notes.decisions += self.decisions
        return notes
