"""A table as rows of strings, from which every format but CSV is written."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby, takewhile

# The headings of columns that remark on the estimate before them.
ASIDES = ("published", "size", "undefined")


@dataclass(frozen=True)
class Grid:
    """The first `stubs` columns label the rows; a label that repeats is blank."""

    head: list[list[str]]
    body: list[list[str]]
    stubs: int
    numeric: list[bool]

    def spans(self, line: int) -> list[tuple[str, int]]:
        """The labels of one header line, with the number of columns that each covers."""
        if line == len(self.head) - 1:
            return [(label, 1) for label in self.head[line]]
        paths = list(zip(*self.head[: line + 1], strict=True))
        groups = groupby(paths[self.stubs :])
        stubs = [(label, 1) for label in self.head[line][: self.stubs]]
        return stubs + [(path[-1], len(list(group))) for path, group in groups]

    def widths(self, measure: Callable[[str], float], gap: float) -> list[float]:
        """Each column's width. The last one under a heading grows to make room for it."""
        cells = zip(self.head[-1], *self.body, strict=True)
        widths = [max(map(measure, set(column))) for column in cells]
        for line in range(len(self.head) - 1):
            end = 0
            for label, count in self.spans(line):
                end += count
                room = sum(widths[end - count : end]) + gap * (count - 1)
                widths[end - 1] += max(0, measure(label) - room)
        return widths

    def is_aside(self, column: int) -> bool:
        return column < len(self.numeric) and self.head[-1][column] in ASIDES

    def shared_headings(self, column: int) -> int:
        """How many upper headings span both this column and the one before it."""
        lines = self.head[:-1] if column < len(self.numeric) else []
        return len(list(takewhile(lambda line: line[column - 1] == line[column], lines)))

    def columns(self, start: int, end: int) -> "Grid":
        """These columns and the row labels."""
        head, body = (
            [row[: self.stubs] + row[start:end] for row in rows] for rows in (self.head, self.body)
        )
        return Grid(head, body, self.stubs, self.numeric[: self.stubs] + self.numeric[start:end])

    def rows(self, start: int, end: int) -> "Grid":
        """These rows, the first with its labels spelt out."""
        labels = [""] * self.stubs
        for row in self.body[: start + 1]:
            first = next((place for place in range(self.stubs) if row[place]), self.stubs)
            labels[first:] = row[first : self.stubs]
        top = [labels + row[self.stubs :] for row in self.body[start : start + 1]]
        return replace(self, body=top + self.body[start + 1 : end])
