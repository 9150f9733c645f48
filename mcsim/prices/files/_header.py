"""A table's column names, with its first rows as evidence."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from shlex import quote

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, suggest
from mcsim._core.text import first_few
from mcsim.prices.files._names import as_symbol, role_of
from mcsim.prices.files._numbers import MISSING, NUMBER, decimal_mark, to_floats
from mcsim.prices.files._options import Columns


class Header:
    """The first rows of a table, as text, under its column names if it has any."""

    def __init__(self, head: pd.DataFrame, names: list[str] | None) -> None:
        self.head = head
        self.places = list(head.columns)
        self.names = names or [""] * head.shape[1]
        self.roles = [role_of(name) for name in self.names]
        self.named = names is not None
        self._values: dict[int, Floats] = {}

    def with_rows(self, head: pd.DataFrame) -> "Header":
        return Header(head.reset_index(drop=True), self.names if self.named else None)

    def name(self, place: int) -> str:
        return as_symbol(self.names[place]) or f"column {place + 1}"

    def label(self, *places: int) -> str:
        return first_few([self.name(place) for place in places], 12)

    def flag(self, option: str, places: Iterable[int]) -> str:
        """The flag that names these columns, as it would be typed."""

        def typed(place: int) -> str:
            name = self.names[place]
            plain = name.isascii() and name.isprintable() and "," not in name
            return name if name and plain and self.names.count(name) == 1 else str(place + 1)

        return f"--{option} {quote(','.join(map(typed, places)))}"

    def find(self, option: str, wanted: Columns) -> list[int]:
        """The columns that an option names, by name in any case or by number from 1."""
        folded = [name.casefold() for name in self.names]
        if isinstance(wanted, str) and wanted.casefold() not in folded:
            wanted = wanted.split(",")
        places = []
        for word in [wanted] if isinstance(wanted, str | int) else wanted:
            name = str(word).strip()
            if name and name.casefold() in folded:
                exact = name in self.names
                places.append(self.names.index(name) if exact else folded.index(name.casefold()))
            elif name.isdecimal() and 1 <= int(name) <= len(folded):
                places.append(int(name) - 1)
            else:
                choices = [known or str(place + 1) for place, known in enumerate(self.names)]
                raise InputError(f"{option}={word!r} is not a column; {suggest(name, choices)}")
        if not places:
            raise InputError(f"{option}={wanted!r} names no column")
        return list(dict.fromkeys(places))

    def with_role(self, places: Sequence[int], *roles: str | None) -> list[int]:
        return [place for place in places if self.roles[place] in roles]

    def cells(self, place: int) -> list[str]:
        return [cell for cell in self.head[place].tolist() if cell not in MISSING]

    def is_numeric(self, place: int) -> bool:
        cells = self.cells(place)[:100]
        return 2 * sum(NUMBER.fullmatch(cell) is not None for cell in cells) >= len(cells)

    def values(self, place: int) -> Floats:
        if place not in self._values:
            self._values[place] = self._parsed(place)
        return self._values[place]

    def _parsed(self, place: int) -> Floats:
        with suppress(ValueError):  # plain numbers, which spares a wide table the work below
            return np.array([float(cell or "nan") for cell in self.head[place].tolist()])
        try:
            mark = decimal_mark(self.cells(place))
        except InputError:  # either reading shows whether a column moves like a price
            mark = ","
        return to_floats(self.head[place], mark)

    def groups(self, places: Sequence[int]) -> np.ndarray | None:
        """A number for each row, the same where these columns agree."""
        return self.head.groupby(list(places)).ngroup().to_numpy() if places else None

    def ambiguous(
        self, what: str, places: Sequence[int], option: str, more: str = ""
    ) -> InputError:
        return InputError(
            f"{what} could be in any of {self.label(*places)}; "
            f"say which, as in {self.flag(option, places[:1])}{more}"
        )
