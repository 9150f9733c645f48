"""What makes a figure fit a page: its style, size, title, legend, note and limits."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.colors import ListedColormap, to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from mcsim._core.checks import check_choice, check_number
from mcsim._core.errors import InputError
from mcsim.report._select import listed
from mcsim.report.figures._kind import wrapped

Limits = Sequence[float | None]
_NOTE_LINE, _TITLE_LINE = 0.125, 0.17  # inches
_STYLES = {"colour": ["base.mplstyle"], "journal": ["base.mplstyle", "journal.mplstyle"]}
_LUMA = np.array([0.299, 0.587, 0.114])


@dataclass(frozen=True)
class Sheet:
    """The options of `plot` that every kind of figure takes."""

    size: float | Sequence[float] | None = None
    title: bool | str = True
    style: str = "colour"
    xlim: Limits | None = None
    ylim: Limits | None = None
    said: str | None = None  # a heading above the figure, which its title need not repeat

    def __post_init__(self) -> None:
        check_choice("style", self.style, _STYLES)
        if self.size is not None and len(listed(self.size)) not in (1, 2):
            raise InputError(f"size={self.size} must be a width, or a width and a height")
        for inches in [] if self.size is None else listed(self.size):
            check_number("size, in inches,", inches, at_least=1.5, at_most=40)
        for name, limits in self._limits.items():
            ends = [check_number(f"{name}lim", end) for end in listed(limits) if end is not None]
            if len(listed(limits)) != 2 or ends != sorted(set(ends)):
                raise InputError(f"{name}lim={limits} must be two limits, the lower first")

    @property
    def _limits(self) -> dict[str, Limits]:
        return {name: own for name, own in (("x", self.xlim), ("y", self.ylim)) if own is not None}

    def styled(self) -> AbstractContextManager[None]:
        """The context in which a figure is to be drawn and finished."""
        return style.context([Path(__file__).with_name(name) for name in _STYLES[self.style]])

    def width(self, usual: float) -> float:
        return usual if self.size is None else float(listed(self.size)[0])

    def finish(self, figure: Figure, title: str, settings: str, notes: Sequence[str]) -> Figure:
        """Without a title, the values at which dimensions are held go into the note."""
        width, height = self.width(figure.get_figwidth()), figure.get_figheight()
        if self.title and title != self.said:
            lines = (title if self.title is True else str(self.title), settings)
            heading = "\n".join(wrapped(line, int(13 * width)) for line in lines if line)
            figure.suptitle(heading)
            height += _TITLE_LINE * (heading.count("\n") - 1)
        else:
            if figure.get_suptitle():
                figure.suptitle("").set_in_layout(False)
            height -= 2 * _TITLE_LINE
            notes = [f"{settings}.", *notes] if settings else notes
        note = wrapped(" ".join(notes), int(18 * width))
        below = _NOTE_LINE * (note.count("\n") + 1.4) * bool(note)
        height += below + _gather_legends(figure, width)
        given = listed(self.size)
        figure.set_size_inches(width, given[1] if len(given) == 2 else height)
        if note:
            _add_note(figure, note, below / figure.get_figheight())
        for ax in (ax for ax in figure.axes if ax.get_label() != "<colorbar>"):
            for name, limits in self._limits.items():
                _set_limits(ax, name, limits)
        figure.findobj()  # this makes the ticks, which would otherwise miss the style
        if self.style == "journal":
            _drain_colours(figure)
        return figure


def _set_limits(ax: Any, name: str, limits: Limits) -> None:
    axis = getattr(ax, f"{name}axis")
    # A user would give an axis's values, and these ticks stand at 0, 1, 2 and so on.
    if isinstance(axis.get_major_locator(), FixedLocator):
        raise InputError(f"{name}lim does not apply to an axis of cases; use select")
    if axis.get_scale() == "log" and any(end is not None and end <= 0 for end in limits):
        raise InputError(f"{name}lim={limits} must be positive on a logarithmic axis")
    getattr(ax, f"set_{name}bound")(*limits)  # which keeps the axis's direction


def _gather_legends(figure: Figure, width: float) -> float:
    """Put one legend below, in as many columns as fit. Return the inches that further rows take."""
    entries: dict[str, Any] = {}
    for old in [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]:
        title = old.get_title().get_text()
        said = old.axes.get_title().split(", ") if old.axes else []
        own = zip((text.get_text() for text in old.texts), old.legend_handles, strict=True)
        entries |= {label: handle for label, handle in own if label not in said}
        old.remove()
    if not entries:
        return 0
    labels = sorted(entries, key=lambda label: label == "published")  # after every panel's lines
    rows = math.ceil(len(labels) / max(1, int(15 * width) // (max(map(len, labels)) + 10)))
    handles, columns = [entries[label] for label in labels], math.ceil(len(labels) / rows)
    figure.legend(handles, labels, title=title, loc="outside lower center", ncols=columns)
    return 0.17 * (rows - 1)


def _add_note(figure: Figure, note: str, share: float) -> None:
    figure.text(0.01, 0.04 / figure.get_figheight(), note, fontsize=7, va="bottom", gid="note")
    for legend in figure.legends:  # the layout leaves no room for a legend that has been moved
        legend.set_bbox_to_anchor((0, share, 1, 1 - share))
        share += (legend.get_window_extent().height / figure.dpi + 0.08) / figure.get_figheight()
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0, share, 1, 1 - share))


def _drain_colours(figure: Figure) -> None:
    """Greys in place of the colours that were asked for by name, which no style sheet reaches."""

    def grey(colours: Any, lightest: float = 0.8) -> Any:
        """A grey stays as it is. A colour darkens, so as to print as a thin line."""
        rgba = to_rgba_array(colours)
        coloured = np.ptp(rgba[:, :3], axis=1) > 0
        rgba[coloured, :3] = lightest * (rgba[coloured, :3] @ _LUMA)[:, None]
        return rgba[0] if len(rgba) == 1 else rgba

    artist: Any
    for artist in figure.findobj():
        if hasattr(artist, "get_array") and artist.get_array() is not None:
            artist.set_cmap(ListedColormap(grey(artist.get_cmap()(np.linspace(0, 1, 256)), 1)))
        elif hasattr(artist, "get_markerfacecolor"):
            face, edge = to_rgba(artist.get_markerfacecolor()), artist.get_markeredgecolor()
            artist.set(color=grey(artist.get_color()), mfc=grey(face), mec=grey(edge))
        elif hasattr(artist, "get_edgecolor") and getattr(artist.axes, "name", "") != "3d":
            artist.set_facecolor(grey(artist.get_facecolor()))
            artist.set_edgecolor(grey(artist.get_edgecolor()))
        elif hasattr(artist, "get_fontsize"):
            artist.set_color(grey(artist.get_color()))
